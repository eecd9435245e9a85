"""What every format is turned into: a ready matrix, or rows of text cells; and a table of them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .source import check_shape, question

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_INVISIBLE = dict.fromkeys([*range(32), *range(127, 160)], " ") | {0x200B: "", 0xFEFF: ""}


class Row(NamedTuple):
    """A row that is not empty.

    `packed` is its `width` cells, up to the last filled one, joined by NUL: one string a row
    takes a fraction of the memory of one string a cell. `stored` has 1 for each cell that its
    format types as a number; such a cell has a decimal point, whatever mark the text cells have.
    Where `packed` shows Stata's value labels, `coded` has the numbers in their place.
    """

    number: int
    packed: str
    width: int
    stored: bytes = b""
    coded: str = ""

    def cells(self) -> list[str]:
        return self.packed.split("\0")

    def cell(self, column: int) -> str:
        if column >= self.width:
            return ""
        end = self.packed.find("\0", start := self.start(column))
        return self.packed[start : end if end >= 0 else None]

    def start(self, column: int) -> int:
        """Return where a cell begins in `packed`."""
        if column < 2:  # without a copy of the rest
            return column and self.packed.find("\0") + 1
        return len(self.packed) - len(self.packed.split("\0", column)[-1])

    def is_stored(self, column: int) -> bool:
        return column < len(self.stored) and bool(self.stored[column])


@dataclass(frozen=True)
class Cells:
    """A file's rows, and what its format says of them.

    `padded` tells of dashes that are spaced as a spreadsheet's accounting format writes zero.
    `hidden` has the rows' numbers and the columns' positions that a workbook does not show, and
    `percent` the columns that it shows so. `facts` gathers more for the account of the reading.
    """

    rows: list[Row]
    delimiter: str | None = None
    header: bool | None = None
    labels: bool | None = None
    padded: bool = False
    hidden: tuple[Collection[int], Collection[int]] = ((), ())
    percent: Collection[int] = ()
    facts: dict[str, str] = field(default_factory=dict)


def pack(cells: Sequence[str]) -> str:
    """Trim the cells, and join them."""
    check_shape(1, len(cells))
    text = "".join(cells)
    return "\0".join(map(str.strip if text.isascii() and text.isprintable() else tidy, cells))


def collect(records: Iterable[tuple[str, bytes]]) -> list[Row]:
    """Number the packed rows, drop the empty ones and enforce the size limit."""
    rows, widest = list[Row](), 0
    for number, (packed, stored) in enumerate(records, start=1):
        check_shape(number, 1)
        if packed := packed.rstrip("\0"):
            rows.append(Row(number, packed, _width(packed), stored))
            check_shape(len(rows), widest := max(widest, rows[-1].width))
    if not rows:
        raise InputError("the file is empty")
    return rows


def collect_values(records: Iterable[Iterable[object]]) -> list[Row]:
    """Return the rows of a format whose cells have types."""
    return collect(
        (pack(list(map(_text, cells))), bytes(isinstance(cell, Real) for cell in cells))
        for cells in map(list, records)
    )


def _text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _width(packed: str) -> int:
    if len(packed) < 5000:
        return packed.count("\0") + 1
    characters = np.frombuffer(packed.encode(errors="replace"), np.uint8)  # several times faster
    return len(characters) - int(np.count_nonzero(characters)) + 1


def tidy(text: str) -> str:
    """Trim text, compose its accents and blank what a terminal would take for a command."""
    if text.isascii() and text.isprintable():
        return text.strip()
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


@dataclass(frozen=True)
class Matrix:
    """A file's numbers; `payoffs` if it says they are. `places` say where the names stood."""

    values: NDArray[Any]
    rules: list[str] | None = None
    theta: list[str] | None = None
    payoffs: bool = False
    account: dict[str, str] = field(default_factory=dict)
    places: Sequence[str] = ("", "")


@dataclass(frozen=True)
class Table:
    """Some rows of a file, and the positions, in rising order, of the columns to read.

    The `header` names the columns, and the column `label` the rows. `span` has all the columns.
    """

    file: Cells
    rows: list[Row]
    columns: list[int]
    span: list[int]
    header: Row | None = None
    label: int | None = None

    @cached_property
    def headings(self) -> dict[int, str]:
        """The name of each column, by its position; empty without a header."""
        return dict(zip(self.columns, self.across(self.header), strict=True)) if self.header else {}

    @cached_property
    def row_names(self) -> list[str]:
        """The name of each row; empty without labels."""
        return [] if self.label is None else self.down(self.label)

    def across(self, row: Row) -> list[str]:
        """Return the cells of one row."""
        cells = row.cells()
        cells += [""] * (self.columns[-1] + 1 - len(cells))
        return [cells[column] for column in self.columns]

    def packed(self, row: Row) -> str:
        """Return the cells of one row, joined by NUL."""
        first, last = self.columns[0], self.columns[-1]
        if last - first >= len(self.columns) or row.width <= last:
            return "\0".join(self.across(row))
        end = row.start(last + 1) - 1 if row.width > last + 1 else None
        return row.packed[row.start(first) : end]

    def down(self, column: int) -> list[str]:
        """Return the cells of one column."""
        return [row.cell(column) for row in self.rows]

    def keep(self, columns: Iterable[int]) -> "Table":
        """Return the table with only these columns."""
        return replace(self, columns=sorted(columns))

    def without(self, column: int) -> "Table":
        """Return the table without a column."""
        return self.keep(other for other in self.columns if other != column)

    def find(self, name: str | int) -> int:
        """Return the column with this heading, or else this number, counted from 1."""
        wanted, headings = str(name).strip(), self.headings
        for spelling in (str, str.casefold):
            found = [j for j, heading in headings.items() if spelling(heading) == spelling(wanted)]
            if len(found) > 1:
                raise InputError(f"several columns are headed {wanted!r}; give its number")
            if found:
                return found[0]
        if re.fullmatch("[0-9]{1,9}", wanted) and int(wanted) - 1 in self.columns:
            return int(wanted) - 1
        known = [repr(headings.get(j) or j + 1) for j in self.columns]
        raise InputError(f"there is no column {wanted!r}; the columns are {listed(known, 12)}")

    def title(self, column: int | None) -> str:
        """Return a column's number and heading, as a message gives them."""
        name = self.header.cell(column) if self.header and column is not None else ""
        return "" if column is None else f"column {column + 1}" + f" ({name[:40]!r})" * bool(name)

    def account(self, facts: dict[str, str], also: Iterable[int] = ()) -> dict[str, str]:
        """Add to `facts` all that the file holds beside this table and the columns `also`."""
        file, columns = self.file, {*self.columns, *also, self.label}
        rows = {row.number for row in [*self.rows, self.header] if row}
        hidden = [f"row {row.number}" for row in self.rows if row.number in file.hidden[0]]
        if hidden := hidden + [self.title(j) for j in file.hidden[1] if j in columns]:
            advice = "Pass --no-hidden to leave hidden cells out, or --hidden to read them"
            raise question(f"the sheet hides {listed(hidden)}", "hidden", advice)
        rest = [self.title(j) for j in self.span if j not in columns]
        for row in (row for row in file.rows if row.number not in rows):
            rest.append(f"row {row.number} ({next(filter(None, row.cells()))[:40]!r})")
        facts = facts | {"Left out": listed(rest, 12) or "nothing"} | file.facts
        return {name: text for name, text in facts.items() if text}


def listed(items: Sequence[str], most: int = 5) -> str:
    """Return the items between commas: all, or the first few and the last."""
    return ", ".join(items if len(items) <= most else [*items[: most - 2], "...", items[-1]])


def counted(names: Sequence[object], where: str = "") -> str:
    """Say how many things were read, what they are called, and `where` their names stand."""
    if isinstance(names, range):
        return f"{len(names):,}, without names, counted from 0"
    shown = listed([repr(str(name)[:40]) for name in [*names[:5], *names[5:][-1:]]])
    return f"{len(names):,} ({shown})" + f", named in {where}" * bool(where)
