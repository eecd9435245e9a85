"""Cells that hold two numbers: an estimate with its error, or both players' payoffs."""

import re
from collections.abc import Callable
from dataclasses import replace

from ..errors import InputError
from .layout import Table
from .numbers import estimate, form, pair, parse
from .source import note, question


def without_errors(table: Table) -> Table:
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
