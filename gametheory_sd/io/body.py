"""The numbers in a table's body. Many plain ones go through the compiled reader of pandas."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from io import BytesIO
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .contents import Row, Table
from .numbers import (
    currency,
    decimal_mark,
    estimate,
    floats,
    form,
    is_dash,
    is_missing,
    is_number,
    pair,
    parse,
)
from .source import note, question

_COMPILED_FROM = 100_000  # cells; below this, loading pandas takes longer than it saves
_UNUSUAL = re.compile(r"[^0-9.,+eE\0-]").search
_BATCH = 1_000_000  # characters


@dataclass(frozen=True, kw_only=True)
class Numbers(Table):
    """A table with its cells as the nearest floats, not finite where a cell holds no number.

    `dressed` has the numbers of the rows that the compiled reader did not take.
    """

    decimal: str
    values: NDArray[np.float64]
    dressed: set[int]

    def part(self, rows: list[int], columns: list[int]) -> "Numbers":
        """Return the rows and columns at these places."""
        if (len(rows), len(columns)) == self.values.shape:
            return self
        values, columns = self.values[np.ix_(rows, columns)], [self.columns[j] for j in columns]
        return replace(self, rows=[self.rows[i] for i in rows], columns=columns, values=values)

    def check(self) -> None:
        """Refuse a cell that holds no number, and sums in several currencies."""
        if self.dressed and not (finite := np.isfinite(self.values)).all():
            raise self.bad_cell(*np.argwhere(~finite)[0])
        if len(signs := sorted(set(map(currency, self.unusual_cells())) - {""})) > 1:
            raise InputError(f"the table mixes the currencies {' and '.join(signs)}; use one")

    def bad_cell(self, i: int, j: int) -> InputError:
        """Return the error for a cell that should hold a number."""
        self.account({})  # hidden cells are the likelier cause
        cell = self.rows[i].cell(self.columns[j])
        place = f"row {self.rows[i].number}, {self.title(self.columns[j])}"
        problem, gaps = f": {cell[:40]!r} is not a number", np.isnan(self.values)
        if not cell:
            problem = " is empty, but every cell of the table needs a number"
        elif is_missing(cell) or (is_number(cell) and parse(cell) is parse(cell, ",") is None):
            problem = f": {cell[:40]!r} is not a finite number"
            problem += "; if it stands for zero, write 0" * is_dash(cell)
            problem += ", but a spreadsheet's error; mend the formula" * cell.startswith("#")
        elif is_number(cell):
            problem += f" with {self.decimal!r} as the decimal mark"
        if re.fullmatch(r"[\d.-]+ ?[:|\\&] ?[\d.-]+", cell):
            problem += ". If it is a pair of payoffs, write (a, b)"
        if len(self.columns) > 1 and gaps[:, j].all() and cell:
            problem += ". The column holds no numbers; recode it, or choose others with --columns"
        elif i == 0 and gaps[0].mean() >= 0.5 and not re.match(r"#|.*\d$", cell):
            lone = is_missing(cell) and gaps[0].sum() == 1
            problem += ". If the row gives units, or more headings, delete it" * (not lone)
        return InputError(place + problem)

    def read_dashes(self) -> None:
        """Take dashes for zero in accounts: beside currencies or brackets, or if padded so."""
        gaps = np.argwhere(np.isnan(self.values)) if self.dressed else ()
        dashes = [(i, j) for i, j in gaps if is_dash(self.rows[i].cell(self.columns[j]))]
        if dashes and (self.file.padded or "money" in map(form, self.unusual_cells())):
            self.values[tuple(np.transpose(dashes))] = 0
            note("Each dash was read as zero, as accounts write it.")

    def exactly(self, fractions: bool) -> NDArray[Any]:
        """Return the numbers as Fractions; or as Decimals, which are quicker but hold no 2/3."""
        exact = np.empty(self.values.shape, object)
        for i, cells in enumerate(map(self.across, self.rows)):
            with suppress(ArithmeticError):
                if self.decimal == "." and not fractions:
                    exact[i] = list(map(Decimal, cells))
                    continue
            row = [parse(cell, self.decimal) or 0 for cell in cells]
            exact[i] = row if fractions else [Decimal(x.numerator) / x.denominator for x in row]
        return exact

    def unusual_cells(self) -> Iterator[str]:
        """Yield the cells that are more than digits, signs and marks."""
        rows = (self.packed(row) for row in self.rows if row.number in self.dressed)
        return (x for row in filter(_UNUSUAL, rows) for x in filter(_UNUSUAL, row.split("\0")))


def read_numbers(table: Table, decimal: str | None) -> Numbers:
    """Read a body with the given decimal mark, or for None with the one that it shows."""
    table = _without_errors(table)
    decimal = decimal or _find_decimal(table)
    rows = [_as_stored(row, table, decimal) for row in table.rows]
    table.file.facts["Decimal mark"] = "comma" * (decimal == ",")
    values, dressed = np.empty((len(rows), len(table.columns))), set()
    step, large = max(1, _BATCH // len(rows[0].packed)), values.size >= _COMPILED_FROM
    for start in range(0, len(rows), step):
        batch, part = rows[start : start + step], values[start : start + step]
        plain = read_plain(map(table.packed, batch), decimal, part.size) if large else None
        if plain is not None:
            part[:] = plain.reshape(part.shape)
        else:
            part[:] = [floats(table.across(row), decimal) for row in batch]
            dressed |= {row.number for row in batch}
    layout = table.columns, table.span, table.header, table.label
    return Numbers(table.file, rows, *layout, decimal=decimal, values=values, dressed=dressed)


def _as_stored(row: Row, table: Table, decimal: str) -> Row:
    """Write a row's typed numbers with this decimal mark, and in place of any value labels."""
    if not row.coded and (decimal == "." or not row.stored):
        return row
    cells, coded = row.cells(), (row.coded or row.packed).split("\0")
    for j in (j for j in table.columns if j < min(len(cells), len(coded)) and row.is_stored(j)):
        cells[j] = coded[j].replace(".", decimal)
    return row._replace(packed="\0".join(cells))


def _find_decimal(body: Table) -> str:
    """Return the decimal mark of the cells that are text."""

    def texts() -> Iterator[str]:
        for row in body.rows:
            cells = zip(body.columns, body.across(row), strict=True)
            yield from (cell for j, cell in cells if not row.is_stored(j))

    commas = any("," in row.packed and "," in body.packed(row) for row in body.rows)
    if not commas and not any(map(currency, islice(texts(), 200))):
        return "."
    if mark := decimal_mark(texts(), not any("." in body.packed(row) for row in body.rows)):
        return mark
    cell = max(filter(is_number, texts()), key=lambda x: ("," in x, "." in x))
    where = f"{cell!r} in row {next(row.number for row in body.rows if cell in row.packed)}"
    advice = "pass --decimal , or --decimal . (decimal= in Python)"
    if body.file.delimiter != ";" or not commas:
        raise InputError(f"{where} is ambiguous, since it may have decimals or thousands; {advice}")
    note(f"{where} was read with a decimal comma. To settle it, {advice}.")
    return ","


def read_plain(packed: Iterable[str], decimal: str, count: int) -> NDArray[np.float64] | None:
    """Return the nearest float to each of `count` cells, or None unless all are plain and finite.

    The caller then reads them one by one, so that an error is the same on either path.
    """
    import pandas as pd

    text = "\0".join([*packed, ""])
    # pandas might take True and False, a space within a number, or the other decimal mark.
    if not text.isascii() or text[:1].isalpha() or " " in text or (decimal == "," and "." in text):
        return None
    codes = np.frombuffer(text.encode(), np.uint8)  # a cell on each line is what it reads fastest
    column = BytesIO((codes + (codes == 0).view(np.uint8) * ord("\n")).tobytes())
    options: dict[str, Any] = {"sep": "\t", "quoting": csv.QUOTE_NONE, "decimal": decimal}
    options |= {"header": None, "dtype": float, "na_filter": False, "low_memory": False}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # it rounds rightly only if asked
        options["float_precision"] = "round_trip"
    try:
        values = pd.read_csv(column, **options).to_numpy().ravel()
    except ValueError:
        return None
    return values if len(values) == count and np.isfinite(values).all() else None


def _without_errors(table: Table) -> Table:
    """Keep the 3.1 of 3.1 (0.2) or 3.1 ± 0.2, and drop nameless rows of errors in brackets."""
    top = [cell for row in table.rows[:20] for cell in table.packed(row)[:500].split("\0")]
    if found := list(filter(estimate, top)):
        table = _with_cells(table, lambda cell: estimate(cell) or cell)
    elif table.label is not None and not any(row.cell(table.label) for row in table.rows[1::2]):
        found = [cell for row in table.rows[1::2] for cell in table.across(row) if cell]
        found *= all(re.fullmatch(r"[(\[].*\d.*[)\]]", cell) for cell in found)
        table = replace(table, rows=table.rows[::2]) if found else table
    if found:
        table.file.facts["Cells"] = said = f"estimates, without their errors as in {found[0]!r}"
        note(f"The cells were read as {said}. No bound allows for those errors.")
    return table


def without_pairs(table: Table, decimal: str | None) -> Table | None:
    """Keep the first of each pair of payoffs such as (3, -3); or return None if there are none."""
    top = [cell for row in table.rows[:20] for cell in table.across(row)[:20] if cell]
    certain = "pair" in map(form, top)  # some cell is no single number
    halves = [cell.split("/") for cell in top if re.fullmatch(r"\d{1,9}/\d{1,9}", cell)]
    if len(halves) == len(top) and len(set(top)) > 2 > len({int(a) + int(b) for a, b in halves}):
        if decimal is None:
            raise _pair_or(top[0], "be a fraction")
        if decimal == ".":
            return without_pairs(_with_cells(table, lambda x: x.replace("/", "; ")), decimal)
    if 2 * sum(map(bool, map(pair, top))) <= len(top) or (decimal == "," and not certain):
        return None
    cells = [cell for row in table.rows for cell in table.across(row) if pair(cell)]
    sums = {cell: sum(parse(x) or parse(x, ",") or 0 for x in pair(cell)) for cell in set(cells)}
    odd = next((cell for cell in cells if sums[cell] != sums[cells[0]]), None)
    if not certain and not (all(map(pair, top)) and None in map(parse, top)):  # as 1,250 is
        return None
    if not certain and decimal is None:
        if not _may_be_pairs(top, odd is None, table.file.delimiter):
            return None
        raise _pair_or(cells[0], "have a decimal comma")
    if odd is not None:
        raise InputError(
            f"the cells are pairs of payoffs, but the game is not constant-sum: {cells[0]!r} and "
            f"{odd!r} have different sums. For a player's maximin strategy, give only their payoffs"
        )
    table.file.facts["Cells"] = f"pairs such as {cells[0]!r}, of which the rows get the first"
    return _with_cells(table, lambda cell: (pair(cell) or [cell])[0])


def _pair_or(cell: str, other: str) -> InputError:
    problem = f"{cell!r} is ambiguous: it may be a pair of payoffs, or {other}"
    advice = "Pass --decimal . for pairs, or else --decimal , (decimal= in Python)"
    return question(problem, "decimal", advice, ".,")


def _may_be_pairs(cells: list[str], constant: bool, delimiter: str | None) -> bool:
    """Whether cells such as 62,38 have more in common with payoffs than with decimals."""
    own, other = zip(*map(pair, cells), strict=True)
    if len(set(cells)) < 2 or any(re.match(r"0\d", part) for part in other):
        return False
    if cells[0].startswith("(") or (len(cells) > 3 and (constant or sorted(own) == sorted(other))):
        return True
    # Decimals have one length, or else no zeros at their end.
    ragged = len(set(map(len, other))) > 1 and any(part.endswith("0") for part in other)
    alike = max(map(len, own)) == max(map(len, other)) and not set(other) <= {"0", "5"}
    return delimiter != ";" and (ragged or (delimiter == "|" and alike))


def _with_cells(table: Table, change: Callable[[str], str]) -> Table:
    body, rows = set(table.columns), []
    for row in table.rows:
        cells = (change(cell) if j in body else cell for j, cell in enumerate(row.cells()))
        rows.append(row._replace(packed="\0".join(cells)))
    return replace(table, rows=rows)
