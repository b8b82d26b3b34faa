"""The `ucbadv` command. Each subcommand imports what it needs when it runs, so --help is quick."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from invariants.commands import audit, check, gate, listing, run
from invariants.commands.common import guarded

app = typer.Typer(
    help="Check the guarantees of tabular exploration algorithms.\n\n"
    "Exit codes: 0 pass, 1 fail, 2 bad usage or input, 3 inconclusive.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS: dict[str, Callable[..., None]] = {
    "check": check.check,
    "replay": check.replay,
    "fuzz": check.fuzz,
    "run": run.run,
    "baseline": gate.baseline,
    "compare": gate.compare,
    "audit": audit.audit,
    "list": listing.list_all,
}
for name, command in COMMANDS.items():
    app.command(name)(guarded(command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("ucbadv", version("ucbadv"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # a name must not cost an ASCII terminal its report
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="ucbadv")
