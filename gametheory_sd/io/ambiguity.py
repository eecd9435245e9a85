"""Rows and columns that were read as risks, though their numbers suggest something else.

They are never dropped on that evidence. If the game's value is the same without them, a note
will do; if not, the reader stops.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

from ..games.constructors import Game
from ..numerics.arrays import Floats
from ..solvers.solve import solve_quietly
from . import words
from .body import Numbers
from .numbers import is_number
from .source import AmbiguousError, Options, note, question

KEEP = "--no-margins (margins=False in Python)"
_SAMPLE = 200  # rows and columns whose looks are judged
_MOST_CELLS = 250_000  # of a game that is solved to see whether an ambiguity matters

Ambiguity = tuple[int, int, AmbiguousError]  # of a row (axis 0) or a column, at a place


def settle(
    ambiguities: list[Ambiguity], values: Floats, game: Callable[[Floats], Game] | None
) -> None:
    """Stop, unless the `game` of the values is known to have the same value without the lines."""
    rest, (*_, error) = values, ambiguities[0]
    for axis in (0, 1):
        rest = np.delete(rest, [place for along, place, _ in ambiguities if along == axis], axis)
    if game and rest.size and values.size <= _MOST_CELLS and np.isfinite(values).all():
        one, other = (solve_quietly(game(part)).certificate for part in (values, rest))
        if max(one.lower, other.lower) <= min(one.upper, other.upper):
            return note(f"The value is the same either way, but {error}.")
    error.args = (". Also, ".join(str(each) for *_, each in ambiguities[:3]),)
    raise error


def odd_lines(table: Numbers, options: Options) -> Iterator[Ambiguity]:
    """Yield the lines that may be names, sizes or settings, but for those that `options` settle."""
    values, rules = table.values[:_SAMPLE, :_SAMPLE], table.row_names[:_SAMPLE]
    states, top = list(table.headings.values())[:_SAMPLE], table.rows[0]
    if min(values.shape) < 2 or not np.isfinite(values).all():
        return
    if table.header is None and options.header is None:
        if len(values) > 2 and sorted(top.cells()) == sorted([str(len(table.rows) - 1), "2"]):
            yield 0, 0, question(f"row {top.number} may be a size line", "header")
        elif _may_be_names(rules, values, False):
            problem = f"row {top.number} is ambiguous: it may name the columns, or be a rule"
            yield 0, 0, question(problem, "header")
    percent = ["%" in top.cell(j) or j in table.file.percent for j in table.columns[:50]]
    free = table.label is None and options.labels is None and not options.columns
    if labels := free and (percent[0] > any(percent[1:]) or _may_be_names(states, values.T, True)):
        problem = (
            f"{table.title(table.columns[0])} is ambiguous: it may name the rows, or be a state"
        )
        yield 1, 0, question(problem, "labels")
    if options.margins is not False and (rules or states):
        for j, why in _settings(states, values.T, True) if not options.columns else ():
            cure = f"Choose the columns with --columns (columns= in Python), or pass {KEEP}"
            if j or not labels:
                yield 1, j, question(f"{table.title(table.columns[j])} {why}", "margins", cure)
        for i, why in _settings(rules, values, False) if rules else ():
            cure = f"Delete it, or pass {KEEP}"
            yield 0, i, question(f"the row {rules[i]!r} {why}", "margins", cure)


def check_orientation(table: Numbers, options: Options) -> None:
    """Stop at rows that are headed as states, and give a hint if many have no names."""
    headings, names = list(table.headings.values())[:50], table.row_names
    if options.transpose is not None or not table.header or any(map(is_number, headings)):
        return
    advice = "If each column is a rule, pass --transpose (transpose=True); if not, --no-transpose"
    corner = "" if table.label is None else table.header.cell(table.label)
    # The corner may also head its row, as in "State, s1, s2".
    if words.STATE.name(corner) and not re.match(
        r"(?i)(s|state|scenario|theta|θ)\W*\w$", headings[0]
    ):
        raise question(f"{table.title(table.label)} seems to name states", "transpose", advice)
    if 2 < 1.5 * len(headings) < len(table.rows) > 4 and (not names or counts(names)):
        note(f"{len(table.rows):,} rows without names were read as rules. {advice}.")


def _may_be_names(names: list[str], lines: Floats, columns: bool) -> bool:
    """Whether the first of these lines, which may have `names`, may name the other side."""
    line, others, stems = lines[0], lines[1:], list(map(stem, names))
    if len(np.unique(line)) < len(line) or (names and stems.count(stems[0]) > 1):
        return False
    if len(line) > 4 and is_even(line) and not is_even(others[0]):
        return True
    if len(names) < 3:  # they are bare numbers, or as names would leave a single line
        return bool(names and words.CORNER.fullmatch(names[0]))
    named = words.names_rows(names[0]) or (columns and words.AMOUNTS.name(names[0]))
    named = named or bool(words.CORNER.fullmatch(names[0]))
    first, *rest = map(_traits, stems)
    unlike = set.intersection(*rest) - first and not words.BASELINE.occur(names[0])
    short = all(x >= 0 and (x % 1 == 0 or float(f"{x:.2g}") == x) for x in line)
    if (named and (short or is_ordered(line))) or (unlike and columns and short):
        return True
    grid = np.sort(line)
    even = is_even(grid) and (_is_coarse(line, others, 0.5) or (line[0], line[1]) == (1, 2))
    listed = len(line) > 2 and (even or np.allclose(grid[1:], 10 * grid[:-1], atol=0))
    return bool(listed) or stands_apart(line, others)


def _traits(name: str) -> set[object]:
    """Return what the names of states tend to share: words, a capital, more than one letter."""
    return {*re.findall(r"[^\W_]+", name), name[:1].isupper(), "long" if name[1:] else name}


def _settings(names: list[str], lines: Floats, columns: bool) -> Iterator[tuple[int, str]]:
    """Yield the place of each line that may hold something else than risks, and the reason."""
    parts, stems = np.abs(lines[lines % 1 != 0]), list(map(stem, names))
    large = 10 * max(parts.max(), 1) if 3 * parts.size >= lines.size else np.inf
    for at, line in enumerate(lines):
        own = names[at] if names and stems.count(stems[at]) == names.count(names[at]) else ""
        others, whole = np.delete(lines, at, 0), _is_whole(line) and line.min() > 0
        counted = own and (words.SAMPLE.name(own) or words.REPLICATION.name(own))
        if own and columns and line[0] and (line == line[0]).all():
            odd = counted or _is_outside(line, others) or (whole and _is_coarse(line, others))
            size, fine = whole and line[0] >= 10, line[0] % 0.5 != 0
            if (odd and (size or fine or len(line) > 2)) or (size and len(line) > 2):
                yield at, "is constant, so it may hold a sample size or another setting, not risks"
                continue
        repeats = 2 * line.max() <= len(line) or line.min() > max(others.max(), 9) if counted else 0
        far = own and columns and len(others) > 1 and line.min() > 100 * np.abs(others).max() > 0
        if whole and (repeats or far or line.min() >= large):
            yield at, "may hold sample sizes, names or another setting, not risks"
        elif own and words.ERROR.occur(own) and 0 <= 2 * line.mean() < np.abs(others).mean():
            yield at, "may hold standard errors, not risks"


def stands_apart(line: Floats, others: Floats) -> bool:
    """Whether numbers differ from the others in size or in roundness, more than states do."""
    far = np.median(line) / 10 >= np.abs(others).max() or 0 < line.max() <= np.abs(others).min() / 3
    coarse = _is_coarse(line, others) and (len(line) > 2 or _is_outside(line, others))
    return coarse or bool(far and _is_whole(line) and line.min() >= 0)


def _is_outside(line: Floats, others: Floats) -> bool:
    return bool(line.min() > others.max() or line.max() < others.min())


def _is_coarse(line: Floats, others: Floats, share: float = 0.8) -> bool:
    """Whether nearly all the others need a digit that none of these numbers has."""
    digits = next((d for d in range(-1, 6) if (line.round(d) == line).all()), None)
    return digits is not None and bool((others.round(digits) != others).mean() >= share)


def _is_whole(line: Floats) -> bool:
    return not (line % 1).any()


def is_even(line: Floats) -> bool:
    """Whether numbers go in even steps, give or take their rounding: by ones, if there are two."""
    steps = np.abs(np.diff(line))
    even = len(line) > 1 and is_ordered(line) and steps.min() > 0.95 * steps.max()
    return bool(even and (len(line) > 2 or (steps[0] == 1 and _is_whole(line))))


def counts(cells: list[str]) -> bool:
    """Whether the cells are 1, 2, 3, … or 0, 1, 2, …"""
    return len(cells) > 1 and any(all(x == str(n) for n, x in enumerate(cells, s)) for s in (0, 1))


def is_ordered(line: Floats) -> bool:
    return bool((line[1:] > line[:-1]).all() or (line[1:] < line[:-1]).all())


def stem(name: str) -> str:
    """Return what the names of a family, such as d1 and d2 or plan A and plan B, have in common."""
    return re.sub(r"-?[\d.]+|(?<![^\W_])([A-Z]|[IVX]+)$", "0", name)
