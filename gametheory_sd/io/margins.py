"""Rows and columns that sum up the others, or give probabilities, and so are no part of a game.

A margin is at an edge of the table, has a margin's name, and has the numbers that the name says.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import words
from .source import note

Floats = NDArray[np.float64]

_KEEP = "--no-margins (margins=False in Python)"
_SKIP = "--margins (margins=True in Python)"
_MOST = 8  # margins at one edge
_PLAIN_SUMMARIES: dict[str, Any] = {
    "maximum": np.max,
    "minimum": np.min,
    "sum": np.sum,
    "mean": np.mean,
}
_NAMES = (
    *(words.TOTAL, words.MOST, words.LEAST, words.EXTREME, words.MEAN, words.MEDIAN, words.SPREAD),
    *(words.EXPECTED, words.PROBABILITY, words.WEIGHT),
)


def find_margins(
    values: Floats, rows: list[str] | None, columns: list[str] | None, margins: bool | None
) -> tuple[list[int], list[int]]:
    """Return the rows and the columns to keep.

    `margins` is True to go by the names alone, and False to keep all. An empty cell is NaN.
    `columns` is [] if they are variables and not states: then only clear margins are mentioned.
    """
    names = (rows or [], columns or [])
    suspects = [_named_edges(side) if margins is not False else [] for side in names]

    def lines(axis: int, place: int) -> tuple[Floats, Floats]:
        """Return a row or column, and the others like it, without any that are suspects."""
        table = values.T if axis else values
        table = np.delete(table, suspects[1 - axis], axis=1)
        return table[place], np.delete(table, suspects[axis], axis=0)

    named = [list(side) for side in suspects]
    with np.errstate(all="ignore"):
        # The innermost suspect that fails is part of the table, which may change what others sum.
        while not margins and (
            cleared := next(
                (
                    (axis, place)
                    for axis in (0, 1)
                    for place in suspects[axis]
                    if not _is_margin(names[axis][place], *lines(axis, place), axis)
                ),
                None,
            )
        ):
            suspects[cleared[0]].remove(cleared[1])
        kept = [np.delete(np.arange(values.shape[a]), suspects[a]).tolist() for a in (0, 1)]
        for axis, line in enumerate(("row", "column")):
            _check_outermost(names[axis], named[axis], suspects[axis], line)
            for place in sorted(suspects[axis]):
                _skip(names[axis], place, line, bool(margins))
        if margins is None and columns != []:
            core = values[np.ix_(*kept)] if any(suspects) else values
            for axis, line in enumerate(("row", "column")):
                if names[axis]:
                    _doubt(core.T if axis else core, [names[axis][i] for i in kept[axis]], line)
    return kept[0], kept[1]


def _named_edges(names: list[str]) -> list[int]:
    """Return the places at either end that have a margin's name, the innermost first."""
    found: list[int] = []
    for edge in (range(len(names))[::-1], range(len(names))):
        for place in edge[:_MOST]:
            if place in found or not any(kind.occur(names[place]) for kind in _NAMES):
                break
            found.append(place)
    # Where every name is of the kind, as in best, expected and worst case, none stands out.
    return found[::-1] if len(found) < len(names) else []


def _check_outermost(names: list[str], named: list[int], margins: list[int], line: str) -> None:
    """Refuse a line with a margin's name but not its numbers, if it lies beyond a margin."""
    core = next((place for place in range(len(names)) if place not in named), 0)
    for place in set(named) - set(margins):
        if any(min(core, place) < margin < max(core, place) for margin in margins):
            raise InputError(
                f"the {line} {names[place]!r} stands among margins, but its numbers are not what "
                f"its name says. Pass {_SKIP} to skip them all, or {_KEEP} to keep them"
            )


def _is_margin(name: str, line: Floats, others: Floats, axis: int) -> bool:
    if words.PROBABILITY.name(name):
        return len(others) > 0 and (_is_distribution(line) or _is_distribution(line / 100))
    if words.PROBABILITY.occur(name) or (words.WEIGHT.occur(name) and not axis):
        return _is_distribution(line) and bool((np.abs(others) > 1).any()) and line.max() < 1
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


def _skip(names: list[str], place: int, line: str, asked: bool) -> None:
    name = names[place]
    if not asked and words.TOTAL.name(name):
        where = f"last {line}" if place == len(names) - 1 else line
        raise InputError(
            f"the {where}, {name!r}, adds up the others; delete it, or pass {_SKIP} to skip it "
            f"or {_KEEP} to keep it"
        )
    chances = words.PROBABILITY.occur(name) or words.WEIGHT.name(name)
    if not asked and chances and line == "column":
        raise InputError(
            f"the column {name!r} holds probabilities, so the rows seem to be states. Put the "
            f"rules in rows; or pass {_SKIP} to skip the column or {_KEEP} to keep it"
        )
    reason = "holds probabilities" if chances else "sums up the others"
    note(f"The {line} {name!r} was skipped, since it {reason}. To keep it, pass {_KEEP}.")


def _doubt(values: Floats, names: list[str], line: str) -> None:
    """Speak of a line that has only a margin's name, or only its numbers."""
    for place, name in enumerate(names if len(names) < 1000 else ()):
        inside = 0 < place < len(names) - 1
        if (line == "column" and words.CRITERION.name(name)) or (
            words.PROBABILITY.name(name) and (line == "row" or _is_distribution(values[place]))
        ):
            advice = "Delete it" if inside else f"Pass {_SKIP} to skip it"
            raise InputError(
                f"the {line} {name!r} is named like a margin, but its place or its numbers do not "
                f"bear that out. {advice}, or pass {_KEEP} to keep it"
            )
    if len(names) > 1 and (looks := _looks(values, names, line)):
        note(
            f"The {line} {looks[0]!r} was read as part of the table, though it {looks[1]}. "
            f"If it is a margin, delete it; if not, pass {_KEEP}."
        )


def _looks(values: Floats, names: list[str], line: str) -> tuple[str, str] | None:
    """Return a line at an edge whose numbers are a margin's by more than chance, and why."""
    for place, others in [(-1, values[:-1]), (0, values[1:])] if line == "row" else []:
        if (
            _is_distribution(values[place])
            and values[place].max() < 1
            and (words.WEIGHT.name(names[place]) or np.median(np.abs(others[:50])) >= 5)
        ):
            return names[place], "adds up to one, as probabilities do"
    last, others = values[-1], values[:-1]
    by_chance = len(last) < 4 and np.abs(last).max() < 10 and not (last % 1).any()
    if len(others) < 2 or len(last) < 2 or by_chance:
        return None
    for kind, summary in _PLAIN_SUMMARIES.items():
        agrees = all(_agrees(last[:n], summary(others[:, :n], axis=0)) for n in (20, None))
        if agrees and not (others == last).all(axis=1).any():
            return names[-1], f"is the {kind} of the others"
    return None
