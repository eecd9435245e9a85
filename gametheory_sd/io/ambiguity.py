"""Rows and columns of numbers that may be no part of the game.

A margin sums up the other lines, or gives probabilities. A line is dropped as one only if it is at
an edge of the table, its whole name is a margin's, and its numbers are too. Any other odd line
stays. If the game's value is the same without it, a note will do; if not, the reader stops.
"""

import re
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ..games.constructors import Game
from ..numerics.arrays import Floats
from ..solvers.solve import solve_quietly
from . import words
from .body import Numbers
from .numbers import is_number
from .source import AmbiguousError, Options, note, question

_KEEP = "--no-margins (margins=False in Python)"
_SAMPLE = 200  # rows and columns whose looks are judged
_MOST_CELLS = 250_000  # of a game that is solved to see whether an ambiguity matters

Ambiguity = tuple[int, int, AmbiguousError]  # of a row (axis 0) or a column, at a place
_EITHER = f"If it is a margin, delete it or pass --margins; if not, pass {_KEEP}"
_MOST = 8  # margins at one edge
_CLEAR = (words.TOTAL, words.PROBABILITY, words.CRITERION)
_SUMMARIES = (words.MOST, words.LEAST, words.EXTREME, words.MEAN, words.SPREAD)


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
            cure = f"Choose the columns with --columns (columns= in Python), or pass {_KEEP}"
            if j or not labels:
                yield 1, j, question(f"{table.title(table.columns[j])} {why}", "margins", cure)
        for i, why in _settings(rules, values, False) if rules else ():
            cure = f"Delete it, or pass {_KEEP}"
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


def find_margins(
    values: Floats, names: tuple[list[str], list[str]], margins: bool | None, rules: int | None
) -> tuple[list[list[int]], list[Ambiguity]]:
    """Return the rows and the columns to keep, and those of them that may yet be margins.

    `margins` is True to go by the name or the numbers alone, and False to keep all. An empty cell
    is NaN. `rules` is the axis along which the rules lie, or None if the table is no game.
    """
    named = [[] if margins is False else _named_edges(side, rules is not None) for side in names]
    found = [list(side) for side in named]

    def holds(axis: int, place: int) -> bool:
        name, table = names[axis][place], values.T if axis else values
        table = np.delete(table, found[1 - axis], axis=1)
        others = np.delete(table, found[axis], axis=0)
        return bool(margins) or _agree(name, table[place], others, rules)

    # The innermost line that fails is part of the table, which may change what the others sum.
    while failed := [(a, place) for a in (0, 1) for place in found[a] if not holds(a, place)]:
        found[failed[0][0]].remove(failed[0][1])
    kept, unsure = [], []
    for axis, (side, table) in enumerate(zip(names, (values, values.T), strict=True)):
        line, judged = ("row", "column")[axis], margins is not False and rules is not None
        strays = _strays(side, table, found[axis], rules) if judged and side else {}
        skipped = {*found[axis], *(strays if margins else ())}
        kept.append([at for at in range(len(table)) if at not in skipped])
        for at in sorted(skipped):
            _skip(side, at, line, bool(margins), rules == 1 - axis)
        core = next((at for at in range(len(side)) if at not in named[axis]), 0)
        for place, at in enumerate(kept[axis] if judged and 0 < len(side) < 1000 else ()):
            title, chances = f"the {line} {side[at]!r}", ((table[at] >= 0) & (table[at] <= 1)).all()
            beyond = at in named[axis] and any(min(core, at) < x < max(core, at) for x in skipped)
            criterion = axis != rules and words.CRITERION.name(side[at])
            misfit = beyond or criterion or (chances and words.PROBABILITY.name(side[at]))
            if at in strays:
                unsure.append((axis, place, question(f"{title} {strays[at]}", "margins", _EITHER)))
            elif misfit and not margins:
                problem = "is named like a margin, but its place or its numbers are not one's"
                raise question(f"{title} {problem}", "margins", _EITHER)
    return kept, unsure


def _strays(names: list[str], table: Floats, found: list[int], rules: int | None) -> dict[int, str]:
    """Return the other outer lines that have a margin's numbers, with the reason."""
    rest, strays = np.delete(np.arange(len(names)), found), dict[int, str]()
    table = table[:, :20][:, np.isfinite(table[rest, :20]).all(axis=0)]
    for edge, count in product((rest[::-1], rest), (3, 2, 1)):
        core = edge[count:][~np.isin(edge[count:], list(strays))]
        if len(core) < 2 or table.shape[1] < 2:
            continue
        # A margin is not one of a numbered family, such as s1, s2 and s3.
        if (name := names[edge[0]]).isalpha() or stem(name) != stem(names[core[0]]):
            reasons = {at: _reason(names[at], table[at], table[core], rules) for at in edge[:count]}
            strays |= reasons if all(reasons.values()) else {}
    return strays


def _reason(name: str, line: Floats, others: Floats, rules: int | None) -> str:
    """Say why a line may be a margin, by a part of its name or by more than chance; or ""."""
    weights = words.WEIGHT.name(name) or words.PROBABILITY.occur(name.split(" ")[-1])
    small = line.max() < 1 and np.median(np.abs(others[:50])) >= 5
    if _is_distribution(line, weights) and (weights or small):
        return "adds up as probabilities do"
    if (others == line).all(axis=1).any():  # a copy changes nothing
        return ""
    if _agree(name, line, others, rules):
        return "has a margin's numbers"
    few = not (line % 1).any() and np.abs(line).max() < 10
    if few and (np.ptp(others) + 1) ** min(len(set(line)), 4) < 500:  # it may agree by chance
        return ""
    kinds = [(kind.__name__, kind(others, axis=0)) for kind in (np.max, np.min, np.sum, np.mean)]
    kinds += [("largest regret", regret) for regret in _regrets(others)]
    return next((f"is the {kind} of the others" for kind, x in kinds if _equal(line, x)), "")


def _regrets(others: Floats) -> list[Floats]:
    """Return each rule's largest regret, for losses and for payoffs."""
    return [(x - x.min(axis=1, keepdims=True)).max(axis=0) for x in (others, -others)]


def _names_margin(name: str) -> bool:
    """Whether the whole name is a margin's. Probabilities may have none."""
    weight = words.WEIGHT.says(name) or words.plain(name) in ("p", "pr")  # not Prior (flat)
    return not name or weight or any(kind.name(name) for kind in (*_CLEAR, *_SUMMARIES))


def _named_edges(names: list[str], game: bool) -> list[int]:
    """Return the places at either end whose whole names are margins', the innermost first."""
    found: list[int] = []
    for edge in (range(len(names))[::-1], range(len(names))):
        for at in edge[:_MOST]:
            if at in found or not (_names_margin(names[at]) and (game or names[at])):
                break
            found.append(at)
    if len(found) == len(names):  # as in best, expected and worst case: few names stand out
        found = [at for at in found[:-1] if any(kind.name(names[at]) for kind in _CLEAR)]
    return found[::-1]


def _agree(name: str, line: Floats, others: Floats, rules: int | None) -> bool:
    """Whether a line has the numbers of a margin of this name."""
    if words.PROBABILITY.name(name) or (words.WEIGHT.name(name) and "%" in name):
        return len(others) > 0 and _is_distribution(line, percent=True)
    if words.WEIGHT.name(name) or not name:
        clear = rules is not None and (len(name) > 4 or bool((np.abs(others) > 1).any()))
        return clear and _is_distribution(line) and line.max() < 1
    known = np.isfinite(line) & np.isfinite(others).all(axis=0)
    line, others = line[known], others[:, known]
    if len(others) < 2 or len(line) < (1 if words.TOTAL.name(name) else 2):
        return False
    if words.TOTAL.occur(name):  # a total may skip rates and shares; a sum of zeros is no evidence
        agree = np.isclose(others.sum(axis=0), line, rtol=0.01)
        real = (agree & (np.count_nonzero(others, axis=0) > 1)).sum()
        return bool(agree.all() or real >= (1 if rules is None else len(line) / 2))
    if not any(kind.occur(name) for kind in (words.CRITERION, *_SUMMARIES)):
        return False
    most, least, mean = others.max(axis=0), others.min(axis=0), others.mean(axis=0)
    if words.CRITERION.name(name) and ((least <= line) & (line <= most)).all():
        return True  # an average under some weights
    spreads = [spread(others, axis=0, ddof=d) for spread in (np.std, np.var) for d in (0, 1)]
    regrets, middles = _regrets(others), [mean, np.median(others, axis=0)][: len(line) - 1]
    lines = [most, *regrets], [least], [most, least, *regrets], middles, [most - least, *spreads]
    kinds = zip(_SUMMARIES, lines, strict=True)
    return any(_equal(line, x) for kind, summaries in kinds if kind.occur(name) for x in summaries)


def _skip(names: list[str], place: int, line: str, asked: bool, state: bool) -> None:
    name = names[place]
    chances = words.PROBABILITY.name(name) or words.WEIGHT.name(name) or not name
    if not asked and words.TOTAL.name(name):
        where = f"last {line}" if place == len(names) - 1 else line
        raise question(f"the {where}, {name!r}, adds up the others", "margins", _EITHER)
    if not asked and chances and state:
        problem = f"the {line} {name!r} holds probabilities, so the rules seem to be states"
        raise question(f"{problem}; see --transpose", "margins", _EITHER)
    reason = "holds probabilities" if chances else "sums up the others"
    note(f"The {line} {name!r} was skipped, since it {reason}. To keep it, pass {_KEEP}.")


def _equal(line: Floats, summary: Floats) -> bool:
    """Whether `line` is `summary`, but for rounding to its own digits by at most 1%."""
    size = np.abs(summary).max()
    digits = next((d for d in range(9) if (np.round(line, d) == line).all()), 9)
    slack = max(min(0.75 * 10.0**-digits, 0.01 * size), 1e-6 * size * (digits == 9))
    return bool(np.isfinite(size) and (np.abs(line - summary) <= slack).all())


def _is_distribution(line: Floats, percent: bool = False) -> bool:
    off = min(abs(line.sum() / total - 1) for total in (1, 100 if percent else 1))
    return len(line) > 1 and bool((line >= 0).all() and off <= 0.0201)
