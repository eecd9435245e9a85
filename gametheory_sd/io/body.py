"""The numbers in a table's body."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .compiled import read_plain
from .headings import Headed
from .layout import Block
from .matrix import EXACT_DIGITS
from .numbers import (
    currency,
    decimal_mark,
    floats,
    is_accounting,
    is_dash,
    is_missing,
    is_number,
    parse,
)
from .rows import Row
from .source import note

_COMPILED_FROM = 100_000  # cells; below this, loading pandas takes longer than it saves
_BATCH = 1_000_000  # characters


@dataclass(frozen=True)
class Numbers:
    """A table's cells as the nearest floats, which are not finite where a cell holds no number.

    `dressed` lists the rows that the compiled reader did not take.
    """

    table: Headed
    decimal: str
    values: NDArray[np.float64]
    dressed: list[Row]

    def keep(self, rows: list[int], columns: list[int]) -> "Numbers":
        """Return the rows and columns at these places."""
        if (len(rows), len(columns)) == self.values.shape:
            return self
        table = self.table.keep([self.table.body.columns[j] for j in columns])
        body = Block([table.body.rows[i] for i in rows], table.body.columns)
        table = replace(
            table, body=body, row_names=table.row_names and [table.row_names[i] for i in rows]
        )
        kept = {row.number for row in body.rows}
        dressed = [row for row in self.dressed if row.number in kept]
        return Numbers(table, self.decimal, self.values[np.ix_(rows, columns)], dressed)

    def check(self) -> None:
        """Refuse a cell that holds no number, and sums in several currencies."""
        if self.dressed and not (finite := np.isfinite(self.values)).all():
            i, j = np.argwhere(~finite)[0]
            raise bad_cell(self.table, self.table.body.rows[i], j, self.decimal)
        if len(signs := sorted(set(map(currency, self._dressed_cells())) - {""})) > 1:
            raise InputError(f"the table mixes the currencies {' and '.join(signs)}; use one")

    def read_dashes(self, padded: bool) -> None:
        """Take dashes for zero in accounts: beside currencies or brackets, or if `padded` so."""
        body, gaps = self.table.body, np.argwhere(np.isnan(self.values)) if self.dressed else ()
        if len(gaps) and (padded or any(map(is_accounting, self._dressed_cells()))):
            dashes = [(i, j) for i, j in gaps if is_dash(body.rows[i].cell(body.columns[j]))]
            for place in dashes:
                self.values[place] = 0
            if dashes:
                row = body.rows[dashes[0][0]].number
                note(f"Each dash, as in row {row}, was read as zero, as accounts write it.")

    def has_fractions(self) -> bool:
        """Whether some cell is written like 2/3."""
        body = self.table.body
        return any("/" in row.packed and "/" in "".join(body.across(row)) for row in self.dressed)

    def fractions(self) -> NDArray[Any]:
        """Return the numbers exactly, as Fractions."""
        body, exact = self.table.body, np.empty(self.values.shape, object)
        for i, row in enumerate(body.rows):
            exact[i] = [parse(cell, self.decimal) or 0 for cell in body.across(row)]
        return exact

    def decimals(self) -> NDArray[Any]:
        """Return the numbers exactly, as Decimals, which are quicker. None may be like 2/3."""
        body, exact = self.table.body, np.empty(self.values.shape, object)
        with localcontext(prec=EXACT_DIGITS):
            for i, row in enumerate(body.rows):
                cells = body.across(row)
                with suppress(ArithmeticError):
                    if self.decimal == ".":
                        exact[i] = list(map(Decimal, cells))
                        continue
                numbers = (parse(cell, self.decimal) or 0 for cell in cells)
                exact[i] = [Decimal(x.numerator) / x.denominator for x in numbers]
        return exact

    def _dressed_cells(self) -> Iterator[str]:
        cells = (cell for row in self.dressed for cell in self.table.body.across(row))
        return (cell for cell in cells if cell.strip("0123456789.,+-eE"))


def read_numbers(table: Headed, decimal: str | None, delimiter: str | None) -> Numbers:
    """Read a body with the given decimal mark, or for None with the one that it shows."""
    decimal = decimal or _find_decimal(table.body, delimiter)
    rows, columns = table.body.rows, table.body.columns
    if decimal == ",":
        rows = [_with_commas(row) if row.stored else row for row in rows]
    body = Block(rows, columns)
    values = np.empty((len(rows), len(columns)))
    dressed: list[Row] = []
    step = max(1, _BATCH // len(rows[0].packed))
    for start in range(0, len(rows), step):
        batch, part = rows[start : start + step], values[start : start + step]
        large = values.size >= _COMPILED_FROM
        if large and (plain := read_plain(map(body.packed, batch), decimal, part.size)) is not None:
            part[:] = plain.reshape(part.shape)
        else:
            part[:] = [floats(body.across(row), decimal) for row in batch]
            dressed += batch
    return Numbers(replace(table, body=body), decimal, values, dressed)


def bad_cell(table: Headed, row: Row, j: int, decimal: str) -> InputError:
    """Return the error for a cell that should hold a number."""
    column = table.body.columns[j]
    cell = row.cell(column)
    place = f"row {row.number}, column {column + 1}"
    if table.column_names and table.column_names[j]:
        place += f" ({table.column_names[j]!r})"
    if not cell:
        return InputError(f"{place} is empty, but every cell of the table needs a number")
    if is_missing(cell) or (is_number(cell) and parse(cell) is parse(cell, ",") is None):
        hint = "; if it stands for zero, write 0" * is_dash(cell)
        return InputError(f"{place}: {cell[:40]!r} is not a finite number{hint}")
    hint = f" with {decimal!r} as the decimal mark" if is_number(cell) else ""
    return InputError(f"{place}: {cell[:40]!r} is not a number{hint}")


def _with_commas(row: Row) -> Row:
    cells = (c.replace(".", ",") if row.is_stored(j) else c for j, c in enumerate(row.cells()))
    return row._replace(packed="\0".join(cells))


def _find_decimal(body: Block, delimiter: str | None) -> str:
    """Return the decimal mark of the cells that are text."""

    def texts(rows: list[Row]) -> Iterator[tuple[Row, str]]:
        for row in rows:
            cells = zip(body.columns, body.across(row), strict=True)
            yield from ((row, cell) for j, cell in cells if not row.is_stored(j))

    commas = any("," in row.packed and "," in body.packed(row) for row in body.rows)
    if not commas and not any(currency(cell) for _, cell in islice(texts(body.rows), 200)):
        return "."
    alone = not any("." in body.packed(row) for row in body.rows)
    if mark := decimal_mark((cell for _, cell in texts(body.rows)), alone):
        return mark
    sign = "," if commas else "."
    found = [(row, cell) for row, cell in texts(body.rows) if is_number(cell)]
    row, cell = next(
        (pair for pair in found if sign in pair[1]), next(p for p in found if not p[1].isdigit())
    )
    advice = "pass --decimal , or --decimal . (decimal= in Python)"
    if delimiter != ";" or not commas:
        raise InputError(
            f"row {row.number}: {cell!r} is ambiguous, since its {'comma' if commas else 'point'} "
            f"may mark decimals or thousands; {advice}"
        )
    note(f"{cell!r} in row {row.number} was read with a decimal comma. To settle it, {advice}.")
    return ","
