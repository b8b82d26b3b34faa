"""Results on a terminal. Users' text goes in as plain Text, never as markup."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment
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
#: Control characters but tab and newline, those that reverse the direction of text, and the
#: surrogates that stand for a file name's undecodable bytes.
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def escaped(text: str) -> str:
    """The text with whatever a terminal would obey, such as ESC, spelled out as Python does."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


@dataclass(frozen=True)
class _Escaped:
    """Any renderable, escaped as it is drawn, so that no view has to remember to."""

    part: RenderableType

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Segment]:
        for segment in console.render(self.part, options):
            yield Segment(escaped(segment.text), segment.style)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A heading that starts with ">" is aligned right."""
    grid = Table(box=None, header_style="bold", pad_edge=False)
    for heading in headings:
        justify = "right" if heading.startswith(">") else "left"
        title = Text(escaped(heading.removeprefix(">")))
        grid.add_column(title, justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        grid.add_row(*(Text(escaped(str(cell)), _STYLES.get(str(cell), "")) for cell in row))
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
        console.print(_Escaped(part), soft_wrap=isinstance(part, Text))


def as_text(view: View) -> str:
    buffer = io.StringIO()
    show(view, Console(file=buffer, force_terminal=False, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
