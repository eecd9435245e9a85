"""Rows and columns that sum up the others, or give probabilities, and so are no part of a game.

A margin is at an edge of the table, has a margin's name, and has the numbers that the name says.
"""

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Floats
from . import words
from .source import note
from .summaries import is_margin, looks_like_margin

_KEEP = "--no-margins (margins=False in Python)"
_SKIP = "--margins (margins=True in Python)"
_MOST = 8  # margins at one edge
_CLEAR = (words.TOTAL, words.PROBABILITY, words.CRITERION)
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
    # A row of probabilities is often left without a name, just under the header.
    nameless = [""] if columns and margins is None else []
    suspects = [_named_edges(names[0], nameless), _named_edges(names[1], [])]
    if margins is False:
        suspects = [[], []]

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
                    if not is_margin(names[axis][place], *lines(axis, place), axis)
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
        core = values[np.ix_(*kept)] if any(suspects) else values
        if margins is None and columns != [] and any(names) and np.isfinite(core).all():
            for axis, line in enumerate(("row", "column")):
                if names[axis]:
                    _doubt(core.T if axis else core, [names[axis][i] for i in kept[axis]], line)
    return kept[0], kept[1]


def _named_edges(names: list[str], also: list[str]) -> list[int]:
    """Return the places at either end that have a margin's name, the innermost first."""
    found: list[int] = []
    for edge in (range(len(names))[::-1], range(len(names))):
        for place in edge[:_MOST]:
            name = names[place]
            if place in found or not (any(kind.occur(name) for kind in _NAMES) or name in also):
                break
            found.append(place)
    if len(found) == len(names):  # as in best, expected and worst case: few names stand out
        found = [at for at in found[:-1] if any(kind.name(names[at]) for kind in _CLEAR)]
    return found[::-1]


def _check_outermost(names: list[str], named: list[int], margins: list[int], line: str) -> None:
    """Refuse a line with a margin's name but not its numbers, if it lies beyond a margin."""
    core = next((place for place in range(len(names)) if place not in named), 0)
    for place in set(named) - set(margins):
        if any(min(core, place) < margin < max(core, place) for margin in margins):
            raise InputError(
                f"the {line} {names[place]!r} stands among margins, but its numbers are not what "
                f"its name says. Pass {_SKIP} to skip them all, or {_KEEP} to keep them"
            )


def _skip(names: list[str], place: int, line: str, asked: bool) -> None:
    name = names[place]
    if not asked and words.TOTAL.name(name):
        where = f"last {line}" if place == len(names) - 1 else line
        raise InputError(
            f"the {where}, {name!r}, adds up the others; delete it, or pass {_SKIP} to skip it "
            f"or {_KEEP} to keep it"
        )
    chances = words.PROBABILITY.occur(name) or words.WEIGHT.occur(name) or not name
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
            words.PROBABILITY.name(name) and ((values[place] >= 0) & (values[place] <= 1)).all()
        ):
            advice = "Delete it" if inside else f"Pass {_SKIP} to skip it"
            raise InputError(
                f"the {line} {name!r} is named like a margin, but its place or its numbers do not "
                f"bear that out. {advice}, or pass {_KEEP} to keep it"
            )
    if len(names) > 1 and (looks := looks_like_margin(values, names, line)):
        note(
            f"The {line} {looks[0]!r} was read as part of the table, though it {looks[1]}. "
            f"If it is a margin, delete it; if not, pass {_KEEP}."
        )
