"""Results on a terminal. Users' text goes in as plain Text, never as markup."""

import io
from collections.abc import Iterable, Sequence

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

View = list[RenderableType]
_STYLES = {
    "pass": "green",
    "holds": "green",
    "fail": "bold red",
    "refuted": "bold red",
    "inconclusive": "yellow",
}


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A heading that starts with ">" is aligned right."""
    grid = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        justify = "right" if heading.startswith(">") else "left"
        grid.add_column(heading.removeprefix(">"), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        grid.add_row(*(Text(str(cell), _STYLES.get(str(cell), "")) for cell in row))
    return grid


def verdict_line(verdict: str, rest: str) -> Text:
    return Text.assemble((verdict, _STYLES[verdict]), f": {rest}")


def count(number: float) -> str:
    return f"{number:,.0f}" if number < 1e9 else f"{number:.2e}"


def show(view: View, console: Console | None = None) -> None:
    console = console or Console()
    if not console.is_terminal:
        console.width = 160
    for part in view:
        # Text is left for the terminal to wrap, so that paths and code can be copied.
        console.print(part, soft_wrap=isinstance(part, Text))


def as_text(view: View) -> str:
    buffer = io.StringIO()
    show(view, Console(file=buffer, force_terminal=False, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
