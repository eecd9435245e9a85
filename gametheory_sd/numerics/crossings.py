"""Finding, for many cases at once, where a condition stops holding. It proves nothing."""

from collections.abc import Callable

import numpy as np

from .arrays import Flags, Floats

_FEW = 256  # cases; with so few, sixteen trials each cost little more than one


def crossings(
    holds: Callable[[Floats], Flags], inner: Floats, outer: Floats, bits: int
) -> tuple[Floats, Floats]:
    """Narrow brackets by a factor of 2^`bits`. The condition holds at `inner`, and not at `outer`.

    `holds` takes an array with a row of places for each case.
    """
    each = 4 if len(inner) <= _FEW else 1
    shares, cases = np.arange(1, 2**each) / 2**each, np.arange(len(inner))
    for _ in range(-(-bits // each) if len(inner) else 0):
        trials = inner[:, None] + (outer - inner)[:, None] * shares
        kept = np.logical_and.accumulate(holds(trials), axis=1).sum(axis=1)
        places = np.column_stack([inner, trials, outer])
        inner, outer = places[cases, kept], places[cases, kept + 1]
    return inner, outer
