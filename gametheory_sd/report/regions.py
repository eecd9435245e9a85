"""A rejection region, as a person would say it."""

import itertools
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..problem.data.data import Data
from ..problem.data.listed import Listed
from ..problem.steps import Steps
from ..report.printing import digits_apart, shown

_MOST_ROWS, _FIRST_ROWS, _MOST_CLAUSES = 26, 12, 5  # of a longer table, only the first are shown
_SLICES, _SLICE = 7, 2001  # values of one datum, and of the other beside each

Rows = list[tuple[str, str]]


def region(data: Data, test: Steps, spans: Floats) -> Rows:
    """Describe a test. `spans` holds, for each datum, the range in which it is likely."""
    chances = test.table[..., 1]
    if chances.size == 1:
        return [(f"reject with probability {chances.item():.4g}, whatever the data", "")]
    if isinstance(data, Listed):
        labels = data.outcomes.labels
        return _listed(labels, test.at([np.arange(len(labels) + 0.0)])[:, 1])
    if len(test.edges) == 1:
        digits = digits_apart(spans[0].tolist()) - 1
        return [(x, "") for x in _clauses("x", test.edges[0], chances, data.counts[0], digits)]
    if len(test.edges) > 2:
        return [("a table on cells of the data; see solution.decide", "")]
    slices = (_slices(data, test, spans, axis) for axis in (1, 0))
    return max(slices, key=lambda rows: min(sum(" if " in text for _, text in rows), 4))


def _clauses(name: str, edges: Floats, chances: Floats, whole: bool, digits: int) -> list[str]:
    """Say where a test on a line rejects, with one clause for each chance."""
    (edges,), chances = Steps((edges,), chances.round(4)).joined()
    if len(chances) == 1:
        return [{0: "never reject", 1: "reject"}.get(chances[0], _verb(chances[0]))]
    ends: dict[float, list[str]] = {}
    for low, high, chance in zip([None, *edges], [*edges, None], chances, strict=True):
        if chance > 0:
            ends.setdefault(float(chance), []).append(_stretch(name, low, high, whole, digits))
    clauses = [f"{_verb(x)} if {_few(ends[x], ' or ')}" for x in sorted(ends, reverse=True)]
    if len(clauses) > _MOST_CLAUSES:
        clauses[1 in ends :] = [f"randomise in {sum(len(ends[x]) for x in ends if x < 1):,} places"]
    return clauses


def _stretch(name: str, low: Any, high: Any, whole: bool, digits: int) -> str:
    if whole:
        low, high = (
            None if low is None else int(low // 1) + 1,
            None if high is None else int(high // 1),
        )
        if low == high:
            return f"{name} = {low}"
    low, high = (x if whole or x is None else f"{x + 0.0:.{digits}g}" for x in (low, high))
    if low is None or high is None:
        return f"{name} <= {high}" if low is None else f"{name} {'>=' if whole else '>'} {low}"
    return f"{low} {'<=' if whole else '<'} {name} <= {high}"


def _listed(labels: Sequence[Any], chances: Floats) -> Rows:
    """Where outcomes end in a count, give a row for each value of all that comes before it."""
    rows = [label if isinstance(label, tuple) else (label,) for label in labels]
    if not all(row and isinstance(row[-1], Real) and float(row[-1]).is_integer() for row in rows):
        chances = chances.round(4)
        return [
            (
                _verb(x),
                "after "
                + _few([shown(labels[i]) for i in np.flatnonzero(chances == x).tolist()], ", "),
            )
            for x in np.unique(chances[chances > 0])[::-1][:_MOST_ROWS]
        ]
    groups: dict[Any, list[tuple[float, float]]] = {}
    for row, chance in zip(rows, chances, strict=True):
        groups.setdefault(row[:-1], []).append((row[-1], chance))
    result, long = [], len(groups) > _MOST_ROWS
    for first, pairs in itertools.islice(groups.items(), _FIRST_ROWS if long else None):
        last, own = np.array(sorted(pairs)).T
        clauses = _clauses(f"x{len(first) + 1}" if first else "x", last[:-1], own, True, 0)
        name = ", ".join(f"x{i + 1} = {shown(x)}" for i, x in enumerate(first))
        result += [(name, "; ".join(clauses))] if first else [(x, "") for x in clauses]
    return result + [("...", "game.rule_table(solution) has them all")] * long


def _slices(data: Data, test: Steps, spans: Floats, axis: int) -> Rows:
    """Fix one datum at a few values, and say roughly where the other leads to rejection."""
    fixed, free = (
        np.linspace(spans[i, 0], spans[i, 1], n) for i, n in ((axis, _SLICES), (1 - axis, _SLICE))
    )
    fixed = np.unique(
        fixed.round(0 if data.counts[axis] else 1 - int(np.log10(np.ptp(fixed) or 1) // 1))
    )
    free, rows = np.unique(free.round()) if data.counts[1 - axis] else free, []
    for value in fixed + 0.0:
        points = np.insert(free[:, None], axis, value, axis=1)
        chances = test.at(data.coordinates(points))[:, 1]
        if not data.counts[1 - axis]:  # a slice grazes the corners of cells, so smooth it
            chances = np.convolve(np.pad(chances, 20, "edge"), np.ones(41) / 41, "valid").round()
        digits = digits_apart(spans[1 - axis].tolist()) - 4
        clauses = _clauses(f"x{2 - axis}", free[:-1], chances, data.counts[1 - axis], digits)
        rows.append(
            (f"x{axis + 1} = {value:.15g}", "about: " * (not all(data.counts)) + "; ".join(clauses))
        )
    return rows


def _verb(chance: float) -> str:
    return "reject" if chance == 1 else f"reject with probability {chance:g}"


def _few(items: list[str], between: str) -> str:
    return between.join(items[:_MOST_CLAUSES] + ["..."] * (len(items) > _MOST_CLAUSES))
