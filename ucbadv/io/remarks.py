"""The keys in a line of a CSV file that is no part of its table, such as "# discount: 0.9"."""

import re
from collections.abc import Iterator
from typing import Any

from ucbadv.errors import InputError
from ucbadv.io import keys
from ucbadv.io.choices import note
from ucbadv.io.numeric import is_number

#: These change the answer, so they are looked for anywhere in a line, with any kind of value.
DECISIVE = "horizon", "discount", "initial", "terminal"
_TABLES = "transitions", "rewards", "costs"
#: A word before a mark that assigns, or before a number.
_LAST_WORD = re.compile(r"[^\W\d]\w*(?:\s*([=:])\s*|(?:\s+(?:is|of))?[\s,;]+(?=\.?\d))")


def read_remark(number: int, line: str, document: dict[str, Any]) -> None:
    """Add the line's keys to the document. Whatever else it says is skipped, with a note."""
    text = line.strip('#%/",;\t\n ')
    if not text or re.fullmatch(r"sep=.?", text):
        return
    said = re.sub(r"\s+(#|//).*", "", text)
    settings = list(_decisive_settings(said)) or _other_setting(said)
    if not settings:
        note(f"Skipped line {number}, which is not part of the table: {text!r:.80}.")
    for key, written in settings:
        value = _value(key, written, number)
        if document.setdefault(key, value) != value:
            raise InputError(f"line {number} gives {key!r} again, with another value; keep one.")


def _decisive_settings(text: str) -> Iterator[tuple[str, str]]:
    """Each value reaches to the next key, as in "Machine (discount=0.5, horizon 4)"."""
    found = [each for match in _LAST_WORD.finditer(text) if (each := _key_before(text, match))]
    for (key, _, begin), (_, end, _) in zip(found, [*found[1:], ("", len(text), 0)], strict=False):
        value = text[begin:end].strip(",; \t\"'")
        if value.count(")") > value.count("("):
            value = value.rpartition(")")[0]
        # A title may use these words too, as in "Goal: reach the top".
        meaning = keys.meaning_of(key, value)
        if value and (meaning in DECISIVE or keys.is_weighty(key, value)):
            yield key, value


def _key_before(text: str, match: re.Match[str]) -> tuple[str, int, int] | None:
    """The key that ends in this word, where it begins, and where its value does."""
    words = list(re.finditer(r"\w+", text[: match.end()]))
    words = [word for word in words if word.start() <= match.start()][-3:]
    for first in words:  # the longest name first
        key = text[first.start() : words[-1].end()]
        meaning = keys.meaning_of(key, "1")
        # Without a mark, "T 3" and "Goal 3" are as likely to be part of a title.
        plainly = meaning in ("horizon", "discount") and len(keys.fold(key)) > 1
        if re.fullmatch(r"[\w -]+", key) and meaning in DECISIVE and (match[1] or plainly):
            return key, first.start(), match.end()
    # Any other key ends the value before it.
    return (words[-1][0], match.start(), match.end()) if match[1] and match.start() else None


def _other_setting(text: str) -> list[tuple[str, str]]:
    """A line that is one key and its value, as a spreadsheet's two cells are."""
    if setting := re.fullmatch(r"([\w ]+?)\s*([=:,;\t])\s*(.+)", text):
        key, mark, value = setting.groups()
        meaning = keys.meaning_of(key, value)
        if meaning in DECISIVE or (meaning and meaning not in _TABLES and " " not in value):
            return [(key, value.strip('"'))]
        if mark in "=:" and keys.is_weighty(key, value):
            return [(key, value)]
    return []


def _value(key: str, text: str, number: int) -> Any:
    """A comma may part states, mark decimals, or group thousands."""
    meaning = keys.meaning_of(key, text)
    if meaning == "horizon" and re.fullmatch(r"\d+[.,]\d{3}", text):
        raise InputError(
            f"line {number} gives the horizon as {text}, in which the mark can group thousands or "
            "begin decimals; write it with digits alone."
        )
    if meaning not in ("initial", "terminal"):
        return _with_point(text)
    listed = text[1:-1] if text[0] + text[-1] in ("[]", "{}") else text
    if ";" in listed:
        parts = [_with_point(part.strip()) for part in listed.split(";")]
    else:  # but not within brackets, as in the grid cell (0, 2)
        parts = [part.strip(" \"'") for part in re.split(r",(?![^(]*\))", listed)]
    if len(parts) == 1 and all(map(is_number, listed.split())):
        parts = listed.split()
    if len(parts) == 1:
        return parts[0]
    return [float(part) if part in ("0", "1") else part for part in parts]


def _with_point(text: str) -> str:
    return re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", text)
