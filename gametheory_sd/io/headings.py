"""Which row names the columns.

Words settle it. Where numbers could be names, we stop and ask if that is likely, and say what
we did if it is merely possible.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from . import words
from .layout import Block
from .numbers import floats, is_accounting, is_number, is_word
from .source import note

_HEADER_FLAGS = "--header or --no-header (header=True or False in Python)"
_YEAR = re.compile(r"(19|20)\d\d")


@dataclass(frozen=True)
class Headed:
    """A table's body, and the names that the file gives its rows, columns and label column."""

    body: Block
    row_names: list[str] | None
    column_names: list[str] | None
    corner: str = ""

    @property
    def headings(self) -> dict[int, str]:
        """The name of each column, by its place in the file; empty without a header."""
        return dict(zip(self.body.columns, self.column_names or (), strict=False))

    def keep(self, columns: Sequence[int]) -> "Headed":
        """Return the table with only these columns."""
        headings = self.headings
        names = [headings[column] for column in columns] if headings else None
        return replace(self, body=Block(self.body.rows, list(columns)), column_names=names)

    def without(self, column: int) -> "Headed":
        """Return the table without a column."""
        return self.keep([other for other in self.body.columns if other != column])

    def find(self, name: str | int) -> int:
        """Return the column with this heading, or else this number, counted from 1."""
        wanted, headings = str(name).strip(), self.headings
        for spelling in (str, str.casefold):
            found = [j for j, heading in headings.items() if spelling(heading) == spelling(wanted)]
            if len(found) > 1:
                raise InputError(f"several columns are headed {wanted!r}; give its number")
            if found:
                return found[0]
        if re.fullmatch("[0-9]{1,9}", wanted) and int(wanted) - 1 in self.body.columns:
            return int(wanted) - 1
        known = [headings.get(j) or j + 1 for j in self.body.columns[:12]]
        raise InputError(
            f"there is no column {wanted!r}; the columns are {', '.join(map(repr, known))}"
        )


def split_header(table: Block, header: bool | None, labels: bool | None) -> Headed:
    """Part the header from the body; `header` is None to find out."""
    table = _with_corner(table)
    if header is None:
        header = _has_header(table, labels)
    if not table.rows[header:]:
        raise InputError("the table has a header, but no rows below it")
    names = table.across(table.rows[0]) if header else None
    return Headed(Block(table.rows[header:], table.columns), None, names)


def without_chances(table: Block) -> Block:
    """Drop a row of probabilities that stands above the header."""
    if len(table.rows) < 3 or is_number(table.rows[1].cell(table.columns[-1])):
        return table
    (name, *top), (_, *second) = map(table.across, table.rows[:2])
    named = not name or words.PROBABILITY.occur(name) or words.WEIGHT.name(name)
    total = floats(top, "," if "," in "".join(top) else ".").clip(-1e9, 1e9).sum()
    if not (named and all(map(is_word, second)) and abs(total - 1) < 0.0201):
        return table
    note(f"Row {table.rows[0].number} was skipped, since it holds probabilities.")
    return Block(table.rows[1:], table.columns)


def without_remarks(table: Headed, wanted: Collection[str] = ()) -> Headed:
    """Drop each column that is headed as remarks, and holds no number."""
    for column, name in table.headings.items():
        if (
            name not in wanted
            and len(table.body.columns) > 1
            and not any(map(str.isdigit, name))
            and words.REMARKS.name(name)
            and not any(map(is_number, table.body.down(column)))
        ):
            note(f"Column {column + 1} ({name!r}) was skipped, since it holds only remarks.")
            table = table.without(column)
    return table


def _with_corner(table: Block) -> Block:
    """Put back the empty corner that R's `write.table` leaves out."""
    top, *rest = table.rows
    first = table.columns[0]
    if (
        rest
        and all(row.width == top.width + 1 for row in rest)
        and all(map(is_word, [*top.cells(), *(row.cell(first) for row in rest)]))
        and not words.CORNER.fullmatch(top.cell(first))
    ):
        top = top._replace(packed="\0" + top.packed, width=top.width + 1)
        return Block([top, *rest], table.columns)
    return table


def _has_header(table: Block, labels: bool | None) -> bool:
    top, below = table.rows[0], Block(table.rows[1:], table.columns)
    corner, *cells = first = table.across(top)
    second = table.across(below.rows[0]) if below.rows else []
    side = below.down(table.columns[0])
    if not any(map(is_number, first)):
        return any(map(is_word, first))
    if not below.rows:
        return False
    doubt = f"row {top.number} is ambiguous: it may name the columns, or hold their first values"
    if not corner or words.CORNER.fullmatch(corner):
        return True
    if is_word(corner) and _has_years(cells) and not _is_near_years(second[1:]):
        return True
    if all(is_accounting(cell) or is_word(cell) for cell in first) and is_bare(below):
        return True  # such as (1), (2) or $5, $10
    if any(is_word(a) and is_number(b) for a, b in zip(cells, second[1:], strict=True)):
        column, word = next((j, a) for j, a in enumerate(cells, start=1) if is_word(a))
        raise InputError(
            f"row {top.number}, column {table.columns[column] + 1}: {word!r} is not a number. "
            "If the row names the columns, pass --header (header=True in Python)"
        )
    if is_word(corner) and not labels and all(map(is_number, side)):
        if len(cells) < 2 or not is_ordered(cells):
            raise InputError(f"{doubt} ({corner!r} is not a number). Pass {_HEADER_FLAGS}")
        note(f"Row {top.number} was read as names. To be sure, pass {_HEADER_FLAGS}.")
        return True
    if is_word(corner):
        if stem(corner) == stem(side[0]) or len(set(cells)) < len(cells):
            return False
        likely, possible = is_ordered(cells), True
        if likely and (words.ALTERNATIVES.name(corner) or words.PLACES.name(corner)):
            note(f"Row {top.number} was read as names. To be sure, pass {_HEADER_FLAGS}.")
            return True
    else:
        likely = is_grid(first) and not is_grid(second)
        possible = len(first) > 2 and is_ordered(first)
    if likely:
        raise InputError(f"{doubt}. Pass {_HEADER_FLAGS}")
    if possible:
        note(f"Row {top.number} was read as values, not names. To be sure, pass {_HEADER_FLAGS}.")
    return False


def _has_years(cells: list[str]) -> bool:
    """Whether the numbers among the cells are years in order, and not just one alone."""
    numbers = list(filter(is_number, cells))
    years = len(cells) > 1 and bool(numbers) and all(map(_YEAR.fullmatch, numbers))
    return years and is_ordered(numbers)


def _is_near_years(cells: list[str]) -> bool:
    """Whether all the cells are of the size of years, so that years above them may be values."""
    return all(re.fullmatch(r"[12]\d{3}", cell) for cell in cells)


def is_bare(body: Block) -> bool:
    """Whether the top of a body has, past its first column, no currency and no brackets."""
    return not any(is_accounting(cell) for row in body.rows[:50] for cell in body.across(row)[1:50])


def stem(name: str) -> str:
    """Return what the names of a numbered family, such as d1 and d2, have in common."""
    return re.sub(r"-?[\d.]+", "0", name)


def _steps(cells: list[str]) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.diff(floats(cells, "," if any("," in cell for cell in cells) else "."))


def is_ordered(cells: list[str]) -> bool:
    steps = _steps(cells)
    return bool((steps > 0).all() or (steps < 0).all())


def is_grid(cells: list[str]) -> bool:
    """Whether five or more numbers rise in even steps, give or take their rounding."""
    steps = _steps(cells)
    return len(cells) >= 5 and bool(steps.min() > 0.95 * steps.max() > 0)
