from importlib.metadata import version

from tests.helpers import cli


def test_the_version_is_that_of_the_installed_package():
    result = cli("--version")
    assert (result.exit_code, result.stdout) == (0, f"ucbadv {version('ucbadv')}\n")
