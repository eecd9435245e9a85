"""Rows of text cells: what every tabular format is turned into."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..errors import InputError
from .source import check_shape

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_INVISIBLE = dict.fromkeys([*range(32), *range(127, 160)], " ") | {0x200B: "", 0xFEFF: ""}


class Row(NamedTuple):
    """A row that is not empty.

    Attributes
    ----------
    number
        Its place in the file, from 1.
    packed
        Its cells, up to the last filled one, joined by NUL. One string a row takes a fraction
        of the memory of one string a cell.
    """

    number: int
    packed: str

    @property
    def width(self) -> int:
        return self.packed.count("\0") + 1

    def cells(self) -> list[str]:
        return self.packed.split("\0")

    def cell(self, column: int) -> str:
        cells = self.packed.split("\0", column + 1)
        return cells[column] if column < len(cells) else ""


def collect(records: Iterable[Sequence[str]]) -> list[Row]:
    """Trim the cells, drop the empty rows and enforce the size limit."""
    rows: list[Row] = []
    widest = 0
    for number, cells in enumerate(records, start=1):
        widest = max(widest, len(cells))
        check_shape(number, widest)
        plain = "".join(cells).isprintable()
        if packed := "\0".join(map(str.strip if plain else tidy, cells)).rstrip("\0"):
            rows.append(Row(number, packed))
    if not rows:
        raise InputError("the file is empty")
    return rows


def tidy(text: str) -> str:
    """Trim text, compose its accents and blank what a terminal would take for a command."""
    return unicodedata.normalize("NFC", _COLOUR.sub("", text).translate(_INVISIBLE)).strip()


def distinct(labels: Iterable[str]) -> list[str]:
    """Make labels distinct: a blank one becomes its position, and a second "a" is "a (2)"."""
    copies: dict[str, int] = {}
    for position, text in enumerate(labels, start=1):
        label = first = tidy(text) or str(position)
        while label in copies:
            copies[first] += 1
            label = f"{first} ({copies[first]})"
        copies[label] = 1
    return list(copies)
