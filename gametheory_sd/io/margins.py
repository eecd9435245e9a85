"""Rows and columns that sum up the others, or give probabilities, and so are no part of a game.

A margin is at an edge of the table, its whole name is a margin's, and its numbers are too.
"""

from itertools import product

import numpy as np

from ..numerics.arrays import Floats
from . import words
from .ambiguity import KEEP, Ambiguity, stem
from .source import note, question

_EITHER = f"If it is a margin, delete it or pass --margins; if not, pass {KEEP}"
_MOST = 8  # margins at one edge
_CLEAR = (words.TOTAL, words.PROBABILITY, words.CRITERION)
_SUMMARIES = (words.MOST, words.LEAST, words.EXTREME, words.MEAN, words.SPREAD)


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


def _is_whole(name: str) -> bool:
    """Whether the whole name is a margin's. Probabilities may have none."""
    weight = words.WEIGHT.says(name) or words.plain(name) in ("p", "pr")  # not Prior (flat)
    return not name or weight or any(kind.name(name) for kind in (*_CLEAR, *_SUMMARIES))


def _named_edges(names: list[str], game: bool) -> list[int]:
    """Return the places at either end whose whole names are margins', the innermost first."""
    found: list[int] = []
    for edge in (range(len(names))[::-1], range(len(names))):
        for at in edge[:_MOST]:
            if at in found or not (_is_whole(names[at]) and (game or names[at])):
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
    note(f"The {line} {name!r} was skipped, since it {reason}. To keep it, pass {KEEP}.")


def _equal(line: Floats, summary: Floats) -> bool:
    """Whether `line` is `summary`, but for rounding to its own digits by at most 1%."""
    size = np.abs(summary).max()
    digits = next((d for d in range(9) if (np.round(line, d) == line).all()), 9)
    slack = max(min(0.75 * 10.0**-digits, 0.01 * size), 1e-6 * size * (digits == 9))
    return bool(np.isfinite(size) and (np.abs(line - summary) <= slack).all())


def _is_distribution(line: Floats, percent: bool = False) -> bool:
    off = min(abs(line.sum() / total - 1) for total in (1, 100 if percent else 1))
    return len(line) > 1 and bool((line >= 0).all() and off <= 0.0201)
