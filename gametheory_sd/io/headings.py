"""Which row names the columns, and which column names the rows.

Words settle it. Where numbers could be names, we stop and ask if that is likely, and say what
we did if it is merely possible.
"""

import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .layout import Block
from .numbers import is_missing, is_number, is_word, parse
from .rows import Row
from .source import note

# What people write in the top left corner of a table.
_CORNER = re.compile(
    r"(decision[ _]?)?rules?|decisions?|strateg(y|ies)|thresholds?|theta|θ|labels?|names?|rows?"
    r"|index|sites?|fips|code|(.*[ _])?id|unnamed: 0|.*\\.*|rules? ?/.*",
    re.I,
)
_HEADER_FLAGS = "--header or --no-header (header=True or False in Python)"
_LABEL_FLAGS = "--labels or --no-labels (labels=True or False in Python)"


@dataclass(frozen=True)
class Headed:
    """A table's body, and the names that the file gives its rows, columns and label column."""

    body: Block
    row_names: list[str] | None
    column_names: list[str] | None
    corner: str


def split_headings(table: Block, header: bool | None, labels: bool | None) -> Headed:
    """Part the headings from the body; `header` and `labels` are None to find out."""
    table = _with_corner(table)
    if header is None:
        header = _has_header(table, labels)
    body = Block(table.rows[header:], table.columns)
    names = dict(zip(table.columns, table.across(table.rows[0]), strict=True)) if header else {}
    if not body.rows:
        raise InputError("the table has a header, but no rows below it")
    columns = table.columns
    if labels is None and _is_counter(body, names):
        body = Block(body.rows, columns := columns[1:])
    label = _label_column(body, names) if labels is None else columns[0] if labels else None
    columns = [column for column in columns if column != label]
    if not columns:
        raise InputError("the table has labels, but no column of numbers")
    return Headed(
        body=Block(body.rows, columns),
        row_names=None if label is None else body.down(label),
        column_names=[names[column] for column in columns] if header else None,
        corner="" if label is None else names.get(label, ""),
    )


def _with_corner(table: Block) -> Block:
    """Put back the empty corner that R's `write.table` leaves out."""
    top, *rest = table.rows
    first = table.columns[0]
    if (
        rest
        and all(row.width == top.width + 1 for row in rest)
        and all(map(is_word, [*top.cells(), *(row.cell(first) for row in rest)]))
        and not _CORNER.fullmatch(top.cell(first))
    ):
        return Block([Row(top.number, "\0" + top.packed), *rest], table.columns)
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
    if not corner or _CORNER.fullmatch(corner):
        return True
    if any(is_word(a) and is_number(b) for a, b in zip(cells, second[1:], strict=True)):
        column, word = next((j, a) for j, a in enumerate(cells, start=1) if is_word(a))
        raise InputError(
            f"row {top.number}, column {table.columns[column] + 1}: {word!r} is not a number. "
            "If the row names the columns, pass --header (header=True in Python)"
        )
    if is_word(corner) and not labels and all(map(is_number, side)):
        if len(cells) < 2 or not _is_ordered(cells):
            raise InputError(f"{doubt} ({corner!r} is not a number). Pass {_HEADER_FLAGS}")
        note(f"Row {top.number} and the first column were read as labels, not as risks.")
        return True
    if is_word(corner):
        if _stem(corner) == _stem(side[0]) or len(set(cells)) < len(cells):
            return False
        likely, possible = _is_ordered(cells), True
    else:
        likely = _is_grid(first) and not _is_grid(second)
        possible = len(first) > 2 and _is_ordered(first)
    if likely:
        raise InputError(f"{doubt}. Pass {_HEADER_FLAGS}")
    if possible:
        note(f"Row {top.number} was read as values, not names. To be sure, pass {_HEADER_FLAGS}.")
    return False


def _is_counter(body: Block, names: dict[int, str]) -> bool:
    """Whether the first column is the row count that R and pandas write before the labels."""
    first, *others = body.columns
    return (
        names.get(first) in ("", "index")
        and len(others) > 1
        and all(map(str.isdigit, body.down(first)))
        and all(map(is_word, body.down(others[0])))
    )


def _label_column(body: Block, names: dict[int, str]) -> int | None:
    first, *others = body.columns
    side = body.down(first)
    corner = names.get(first)
    if corner == "" or _CORNER.fullmatch(corner or ""):
        return first
    words, numbers = sum(map(is_word, side)), sum(map(is_number, side))
    if words > numbers:
        return first
    if words:
        row = next(row for row in body.rows if is_word(row.cell(first)))
        raise InputError(
            f"row {row.number}, column {first + 1}: {row.cell(first)!r} is not a number. "
            "If the column names the rows, pass --labels (labels=True in Python)"
        )
    texts = [
        j for j, cell in zip(body.columns, body.across(body.rows[0]), strict=True) if is_word(cell)
    ]
    if len(texts) == 1 and len(side) > 1:
        cells = body.down(texts[0])
        if all(map(is_word, cells)) and len(set(cells)) == len(cells):
            return texts[0]
    if not others or any(map(is_missing, side)):
        return None
    if corner and _stem(corner) == _stem(names[others[0]]):
        return None
    if _is_grid(side) and not _is_grid(body.down(others[0])):
        raise InputError(
            f"column {first + 1} is ambiguous: its evenly spaced numbers may name the rows, "
            f"or be values. Pass {_LABEL_FLAGS}"
        )
    if len(side) > (2 if names else 3) and _is_ordered(side):
        note(f"Column {first + 1} was read as values, not names. To be sure, pass {_LABEL_FLAGS}.")
    return None


def _stem(name: str) -> str:
    """Return what the names of a numbered family, such as d1 and d2, have in common."""
    return re.sub(r"-?[\d.]+", "0", name)


def _steps(cells: list[str]) -> np.ndarray:
    numbers = (parse(cell, "," if "," in cell else ".") for cell in cells)
    with np.errstate(over="ignore"):
        return np.diff([np.nan if number is None else float(number) for number in numbers])


def _is_ordered(cells: list[str]) -> bool:
    steps = _steps(cells)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_grid(cells: list[str]) -> bool:
    """Whether five or more numbers rise in even steps, give or take their rounding."""
    steps = _steps(cells)
    return len(cells) >= 5 and bool(steps.min() > 0.95 * steps.max() > 0)
