import pytest
from rich.text import Text

from invariants.findings.terminal import as_text, escaped, table


@pytest.mark.parametrize(
    ("raw", "shown"),
    [("\x1b[2J", r"\x1b[2J"), ("\x9b2J", r"\x9b2J"), ("\u202e", r"\u202e"), ("\udcff", r"\udcff")],
)
def test_control_characters_are_spelled_out_in_every_part_of_a_view(raw, shown):
    view = [Text(raw, "bold"), table([raw, "next"], [[raw, "cell"]])]
    assert as_text(view).splitlines() == [shown, f"{shown}  next", f"{shown}  cell"]


def test_other_text_is_left_alone():
    text = "δ = 0.1\n\t[red]\\x1b"
    assert escaped(text) == text
    long = "word " * 99 + "end"
    assert as_text([Text(long), Text(), Text("[red]")]) == f"{long}\n\n[red]"
