"""Rows and columns that were read as risks, though their numbers suggest something else.

They are never dropped on that evidence. If the game's value is the same without them, a note
will do; if not, the reader stops.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..games.constructors import Game
from ..numerics.arrays import Floats
from ..solvers.solve import solve_quietly
from . import words
from .body import Numbers
from .numbers import is_number
from .source import AmbiguousError, Options, note

HEADER_FLAGS = "--header or --no-header (header=True or False in Python)"
LABEL_FLAGS = "--labels or --no-labels (labels=True or False in Python)"
KEEP = "--no-margins (margins=False in Python)"
_SAMPLE = 200  # rows and columns whose looks are judged
_MOST_CELLS = 250_000  # of a game that is solved to see whether a doubt matters


class Doubt(NamedTuple):
    """A row (axis 0) or column, what to say of it, and the option that settles it."""

    axis: int
    place: int
    message: str
    option: str = "margins"


def settle(doubts: list[Doubt], values: Floats, game: Callable[[Floats], Game] | None) -> None:
    """Stop, unless the `game` of the values is known to have the same value without the lines."""
    rest = values
    for axis in (0, 1):
        rest = np.delete(rest, [doubt.place for doubt in doubts if doubt.axis == axis], axis)
    if rest.size and game and values.size <= _MOST_CELLS:
        one, other = (solve_quietly(game(part)).certificate for part in (values, rest))
        if max(one.lower, other.lower) <= min(one.upper, other.upper):
            return note(f"The value is the same either way, but {doubts[0].message}.")
    raise AmbiguousError(". Also, ".join(doubt.message for doubt in doubts[:3]), doubts[0].option)


def odd_lines(table: Numbers, options: Options) -> Iterator[Doubt]:
    """Yield the lines that may be names, sizes or settings, but for those that `options` settle."""
    values, names = table.values[:_SAMPLE, :_SAMPLE], list(table.headings.values())[:_SAMPLE]
    if min(values.shape) < 2:
        return
    if table.header is None and options.header is None:
        (corner, second), row = table.row_names[:2] or ("", "?"), f"row {table.rows[0].number}"
        apart = stem(corner) != stem(second) and _is_distinct(values[0])
        if len(values) > 2 and table.rows[0].cells() == [str(len(table.rows) - 1), "2"]:
            yield Doubt(0, 0, f"{row} may be a size line. Pass {HEADER_FLAGS}", "header")
        elif apart and corner and _may_be_names(corner, values[0], values[1:]):
            yield Doubt(0, 0, f"{row} may name the columns. Pass {HEADER_FLAGS}", "header")
        elif apart and (corner or (values.shape[1] > 2 and is_ordered(values[0]))):
            note(f"The first row was read as values, not names. To be sure, pass {HEADER_FLAGS}.")
    stems, settled = list(map(stem, names)) or [""], options.margins is False
    percent = ["%" in "".join(row.cell(j) for row in table.rows[:3]) for j in table.columns[:3]]
    for j in (j for j, own in enumerate(stems) if stems.count(own) == 1 and not options.columns):
        title, line, others = table.title(table.columns[j]), values[:, j], np.delete(values, j, 1)
        if j == 0 and table.label is None and options.labels is None and _is_distinct(line):
            odd = names[2:] and _may_be_names(names[0], line, others)
            if odd or (percent[0] and sum(percent) == 1):
                yield Doubt(1, 0, f"{title} may name the rows. Pass {LABEL_FLAGS}", "labels")
                continue
            if len(line) > (2 if names else 3) and is_ordered(line):
                note(f"Column 1 was read as values, not names. To be sure, pass {LABEL_FLAGS}.")
        if names and not settled and (why := _setting(names[j], line, others)):
            cure = f"Choose the columns with --columns (columns= in Python), or pass {KEEP}"
            yield Doubt(1, j, f"{title} {why}, and not a state. {cure}")
    for i in {0, len(table.rows) - 1} if table.label is not None and names and not settled else ():
        if _is_count(table.values[i, :_SAMPLE], values[:-1] if i else values[1:]):
            doubt = f"row {table.rows[i].number} may hold sample sizes, and not risks"
            yield Doubt(0, i, f"{doubt}. Delete it, or pass {KEEP}")


def check_orientation(table: Numbers, options: Options) -> None:
    """Speak of rows that seem to be states: they are headed so, or are many and have no names."""
    headings, names = list(table.headings.values())[:50], table.row_names
    if options.transpose is not None or not table.header or any(map(is_number, headings)):
        return
    advice = (
        "If the rules are in columns, pass --transpose (transpose=True); if not, --no-transpose"
    )
    if table.label is not None and words.STATE.name(table.header.cell(table.label)):
        if all(map(is_number, names)) and options.labels is None:
            doubt = f"{table.title(table.label)} seems to name states"
            raise AmbiguousError(f"{doubt}. {advice}", "transpose")
        note(f"The rows are headed as states, but were read as rules. {advice}.")
    elif 2 < 1.5 * len(headings) < len(table.rows) > 4 and (not names or counts(names)):
        note(f"{len(table.rows):,} rows without names were read as rules. {advice}.")


def _may_be_names(name: str, line: Floats, others: Floats) -> bool:
    named = words.ALTERNATIVES.name(name) or words.PLACES.name(name) or words.CORNER.fullmatch(name)
    return bool(named and (is_ordered(line) or not (line % 1).any())) or stands_apart(line, others)


def _setting(name: str, line: Floats, others: Floats) -> str:
    """Say why a column may hold something else than risks, or return ""."""
    whole = not (line % 1).any() and line.min() > 0
    named = words.REPLICATION.name(name) or words.plain(name) in ("n", "sample size")
    if line[0] and (line == line[0]).all():
        large = whole and line[0] >= 10 and len(line) > 2
        if named or large or _is_outside(line, others) or (whole and _is_coarse(line, others)):
            return "is constant, so it may be a sample size or another setting"
    if (whole and named) or _is_count(line, others):
        return "may hold sample sizes, names or another setting"
    return "may hold standard errors" * (words.ERROR.occur(name) and " " in words.plain(name))


def stands_apart(line: Floats, others: Floats) -> bool:
    """Whether numbers differ from the others in size or in roundness, more than states do."""
    far = np.median(line) / 10 >= np.abs(others).max() or 0 < line.max() <= np.abs(others).min() / 3
    coarse = _is_coarse(line, others) and (len(line) > 2 or _is_outside(line, others))
    return coarse or bool(far and not (line % 1).any() and line.min() >= 0)


def _is_count(line: Floats, others: Floats) -> bool:
    large = not (line % 1).any() and line.min() / 10 >= np.abs(others).max() > 0
    return bool(large and (others % 1 != 0).mean() > 0.5)


def _is_outside(line: Floats, others: Floats) -> bool:
    return bool(line.min() > others.max() or line.max() < others.min())


def _is_coarse(line: Floats, others: Floats) -> bool:
    """Whether nearly all the others need a digit that none of these numbers has."""
    digits = next((d for d in range(-1, 6) if (line.round(d) == line).all()), None)
    return digits is not None and bool((others.round(digits) != others).mean() >= 0.8)


def _is_distinct(line: Floats) -> bool:
    return len(np.unique(line)) == len(line)


def counts(cells: list[str]) -> bool:
    """Whether the cells are 1, 2, 3, … or 0, 1, 2, …"""
    return len(cells) > 1 and any(all(x == str(n) for n, x in enumerate(cells, s)) for s in (0, 1))


def is_ordered(line: Floats) -> bool:
    return bool((line[1:] > line[:-1]).all() or (line[1:] < line[:-1]).all())


def stem(name: str) -> str:
    """Return what the names of a family, such as d1 and d2 or plan A and plan B, have in common."""
    return re.sub(r"-?[\d.]+|(?<![^\W_])([A-Z]|[IVX]+)$", "0", name)
