"""The two bounds when nature may use only the priors that meet some restrictions.

Write each restriction as E s(θ) ≥ 0, where the *slack* s is g − low or high − g.

Above: for multipliers μ ≥ 0 and any such prior, E R ≤ E (R + μ·s) ≤ sup (R + μ·s). That supremum is
bounded like any other risk's, and it does not matter where μ came from.

Below: weights w in doubles rarely meet an equality. `top_up` finds, in fractions, more weights u
such that (w + u)/(1 + Σ u) does. The Bayes risk is concave in the prior, so that prior's is at
least the same mean of the Bayes risks of w and of each added atom alone.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.rational import fractions, rounded_down


def top_up(slacks: Any, weights: Floats) -> dict[int, Fraction] | None:
    """Return the least weights to add, by atom, so that no mean slack is negative; or None.

    `slacks` holds fractions (atoms, restrictions), and `weights`, which are scaled to sum to one,
    are those of the first atoms. This is the dual simplex method, with Bland's rule.
    """
    atoms, size = slacks.shape
    shares = fractions(weights)
    means = shares @ slacks[: len(shares)] / shares.sum()
    rows = np.column_stack([-slacks.T, fractions(np.eye(size)), means])
    costs = fractions(np.append(np.ones(atoms), np.zeros(size + 1)))
    basis = list(range(atoms, atoms + size))
    while short := [row for row in range(size) if rows[row, -1] < 0]:
        row = min(short, key=basis.__getitem__)
        entering = np.flatnonzero(rows[row, :-1] < 0)
        if not len(entering):
            return None
        basis[row] = column = int(entering[np.argmin(costs[entering] / -rows[row, entering])])
        pivot = rows[row] / rows[row, column]
        rows, costs = rows - np.outer(rows[:, column], pivot), costs - costs[column] * pivot
        rows[row] = pivot
    return {atom: x for atom, x in zip(basis, rows[:, -1], strict=True) if atom < atoms and x}


def topped_up(floor: float, added: Sequence[tuple[Fraction, float]]) -> float:
    """Return the mean of `floor`, with weight one, and of (weight, floor) pairs; rounded down."""
    total = Fraction(floor) + sum(weight * Fraction(own) for weight, own in added)
    return rounded_down(total / (1 + sum(weight for weight, _ in added)))
