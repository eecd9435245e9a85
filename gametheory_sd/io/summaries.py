"""Whether the numbers of a row or column are those of a margin."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from . import words

_PLAIN_SUMMARIES: dict[str, Any] = {
    "maximum": np.max,
    "minimum": np.min,
    "sum": np.sum,
    "mean": np.mean,
}


def is_margin(name: str, line: Floats, others: Floats, axis: int) -> bool:
    """Whether a row (axis 0) or a column has the numbers that its name says."""
    if words.PROBABILITY.name(name) or (words.WEIGHT.name(name) and "%" in name):
        return len(others) > 0 and (_is_distribution(line) or _is_distribution(line / 100))
    if words.PROBABILITY.occur(name) or (not axis and (words.WEIGHT.occur(name) or not name)):
        clear = (words.WEIGHT.name(name) and len(name) > 4) or bool((np.abs(others) > 1).any())
        return clear and _is_distribution(line) and line.max() < 1
    known = np.isfinite(line) & np.isfinite(others).all(axis=0)
    line, others = line[known], others[:, known]
    if len(others) < 2 or len(line) < (1 if words.TOTAL.name(name) else 2):
        return False
    if words.TOTAL.name(name):  # one agreement will do, as a total may skip rates and shares
        return bool(np.isclose(others.sum(axis=0), line, rtol=0.01).any())
    return any(_agrees(line, summary) for summary in _summaries(name, line, others, axis))


def _summaries(name: str, line: Floats, others: Floats, axis: int) -> Iterator[Floats]:
    """Yield what a line of this name may hold."""
    most, least = others.max(axis=0), others.min(axis=0)
    extreme = words.EXTREME.occur(name)
    if words.TOTAL.occur(name):
        yield others.sum(axis=0)
    if extreme or words.MOST.occur(name):
        yield most
        if axis:  # the largest regret, of payoffs or of losses
            yield (others.max(axis=1, keepdims=True) - others).max(axis=0)
            yield (others - others.min(axis=1, keepdims=True)).max(axis=0)
    if extreme or words.LEAST.occur(name):
        yield least
    if words.MEAN.occur(name) or words.EXPECTED.occur(name):
        yield others.mean(axis=0)
    if words.MEDIAN.occur(name) and len(line) > 2:
        yield np.median(others, axis=0)
    if words.SPREAD.occur(name):
        yield most - least
        for ddof in (0, 1):
            yield from (others.std(axis=0, ddof=ddof), others.var(axis=0, ddof=ddof))
    if axis and words.EXPECTED.occur(name) and len(words.plain(name)) > 1:
        yield from (_nearest_average(line, parts) for parts in (others, np.array([most, least])))


def _nearest_average(line: Floats, others: Floats) -> Floats:
    """Return the weighted average of `others` that is nearest to `line`."""
    from scipy.optimize import nnls

    scale = max(np.abs(others).max(), np.abs(line).max()) or 1.0
    system = np.vstack([others.T / scale, np.full(len(others), 1e3)])
    try:
        weights = nnls(system, np.append(line / scale, 1e3))[0]
    except RuntimeError:
        return np.full(len(line), np.nan)
    return weights / weights.sum() @ others


def _agrees(line: Floats, summary: Floats) -> bool:
    """Whether `line` is `summary`, but for rounding to its own digits by at most 1%."""
    size = np.abs(summary).max()
    digits = next((d for d in range(9) if (np.round(line, d) == line).all()), 9)
    slack = max(min(0.75 * 10.0**-digits, 0.01 * size), 1e-6 * size * (digits == 9))
    return bool(np.isfinite(size) and (np.abs(line - summary) <= slack).all())


def _is_distribution(line: Floats) -> bool:
    return len(line) > 1 and bool((line >= 0).all() and abs(line.sum() - 1) <= 0.0201)


def looks_like_margin(values: Floats, names: list[str], line: str) -> tuple[str, str] | None:
    """Return a line at an edge whose numbers are a margin's by more than chance, and why."""
    for place, others in [(-1, values[:-1]), (0, values[1:])] if line == "row" else []:
        if (words.WEIGHT.name(names[place]) and _is_distribution(values[place] / 100)) or (
            _is_distribution(values[place])
            and values[place].max() < 1
            and (words.WEIGHT.name(names[place]) or np.median(np.abs(others[:50])) >= 5)
        ):
            return names[place], "adds up as probabilities do"
    last, others = values[-1], values[:-1]
    by_chance = len(last) < 4 and np.abs(last).max() < 10 and not (last % 1).any()
    if len(others) < 2 or len(last) < 2 or by_chance:
        return None
    for kind, summary in _PLAIN_SUMMARIES.items():
        agrees = all(_agrees(last[:n], summary(others[:, :n], axis=0)) for n in (20, None))
        if agrees and not (others == last).all(axis=1).any():
            return names[-1], f"is the {kind} of the others"
    return None
