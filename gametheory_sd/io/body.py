"""The numbers in a table's body."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .headings import Headed
from .layout import Block
from .numbers import decimal_mark, is_missing, is_number, parse
from .rows import Row
from .source import note

_REMARKS = re.compile(r"(note|remark|comment|description)s?", re.I)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.I)


def without_remarks(table: Headed) -> Headed:
    """Drop a column of a risk table that is headed as remarks, and holds no number."""
    body, kept = table.body, {}
    for column, name in zip(body.columns, table.column_names or (), strict=False):
        if _REMARKS.fullmatch(name) and not any(map(is_number, body.down(column))):
            note(f"Column {column + 1} ({name!r}) was skipped, since it holds only remarks.")
        else:
            kept[column] = name
    if not kept:
        return table
    return replace(table, body=Block(body.rows, list(kept)), column_names=list(kept.values()))


def find_decimal(body: Block, delimiter: str | None) -> str:
    """Return the body's decimal mark."""
    if not any("," in row.packed for row in body.rows):
        return "."
    if mark := decimal_mark(cell for row in body.rows for cell in body.across(row)):
        return mark
    row, cell = next(
        (row, cell)
        for row in body.rows
        for cell in body.across(row)
        if "," in cell and is_number(cell)
    )
    advice = "pass --decimal , or --decimal . (decimal= in Python)"
    if delimiter != ";":
        raise InputError(
            f"row {row.number}: {cell!r} is ambiguous, since its comma may mark decimals "
            f"or thousands; {advice}"
        )
    note(f"{cell!r} in row {row.number} was read with a decimal comma. To settle it, {advice}.")
    return ","


def floats(cells: list[str], decimal: str) -> NDArray[np.float64]:
    """Return the nearest float to each cell, and NaN or infinity where it holds no number."""
    text = "\0".join(cells)
    if "_" not in text and (decimal == "." or "." not in text):  # Python would take 1_0 for 10
        with suppress(ValueError):
            return np.array(cells if decimal == "." else text.replace(",", ".").split("\0"), float)
    numbers = (parse(cell, decimal) for cell in cells)
    return np.array([np.nan if number is None else float(number) for number in numbers])


def read_numbers(table: Headed, decimal: str, exact: bool) -> NDArray[Any]:
    """Return a body that holds numbers only: as Fractions if `exact`, or if it has any."""
    body = table.body
    values = np.empty((len(body.rows), len(body.columns)))
    for i, row in enumerate(body.rows):
        cells = body.across(row)
        values[i] = floats(cells, decimal)
        if not (finite := np.isfinite(values[i])).all():
            raise _bad_cell(table, row, int(finite.argmin()), decimal)
        exact = exact or "/" in "".join(cells)
    refuse_total(values, table.row_names, "row")
    refuse_total(values.T, table.column_names, "column")
    if not exact:
        return values
    fractions = values.astype(object)
    for i, row in enumerate(body.rows):
        fractions[i] = [parse(cell, decimal) or 0 for cell in body.across(row)]
    return fractions


def refuse_total(values: NDArray[np.float64], names: list[str] | None, line: str) -> None:
    """Refuse a last row that is called a total, and is the sum of the others."""
    if names and len(names) > 2 and _TOTAL.fullmatch(names[-1]):
        with np.errstate(all="ignore"):
            if np.isclose(values[:-1].sum(axis=0), values[-1], rtol=0.01).any():
                raise InputError(f"the last {line}, {names[-1]!r}, adds up the others; delete it")


def _bad_cell(table: Headed, row: Row, j: int, decimal: str) -> InputError:
    column = table.body.columns[j]
    cell = row.cell(column)
    place = f"row {row.number}, column {column + 1}"
    if table.column_names and table.column_names[j]:
        place += f" ({table.column_names[j]!r})"
    if not cell:
        return InputError(f"{place} is empty, but every cell of the table needs a number")
    if is_missing(cell) or (is_number(cell) and parse(cell) is parse(cell, ",") is None):
        return InputError(f"{place}: {cell[:40]!r} is not a finite number")
    hint = f" with {decimal!r} as the decimal mark" if is_number(cell) else ""
    return InputError(f"{place}: {cell[:40]!r} is not a number{hint}")
