"""The two bounds when nature may use only the priors that meet some restrictions.

Write each restriction as E s(θ) ≥ 0, where the *slack* s is g − low or high − g.

Above: for multipliers μ ≥ 0 and any such prior, E R ≤ E (R + μ·s) ≤ sup (R + μ·s). That supremum is
bounded like any other risk's, and it does not matter where μ came from.

Below: weights w in doubles rarely meet an equality. `top_up` finds, in fractions, more weights u
such that (w + u)/(1 + Σ u) does. The Bayes risk is concave in the prior, so that prior's is at
least the same mean of the Bayes risks of w and of each added atom alone.

Where g is known only to lie in an interval, each slack is taken at its least. Then no weights meet
both halves of an equality, so `sure_top_up` meets one half of each, in every way. Some mixture of
those priors meets all: take the equalities in turn, and mix two that differ in that one's half.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rational import fractions, rounded_down, whole_numbers

_MOST_PAIRS = 8
_FEW = 12  # slacks, for which the exact programme is quick


def sure_top_up(
    slacks: Any, weights: Floats, pairs: Sequence[tuple[int, int]]
) -> dict[int, Fraction] | None:
    """Return at least the weights to add. `pairs` are the columns of the inexact equalities."""
    if len(pairs) > _MOST_PAIRS:
        return None
    most: dict[int, Fraction] = {}
    for dropped in itertools.product(*pairs):
        if (added := top_up(np.delete(slacks, list(dropped), axis=1), weights)) is None:
            return None
        most |= {atom: max(x, most.get(atom, x)) for atom, x in added.items()}
    return most


def top_up(slacks: Any, weights: Floats) -> dict[int, Fraction] | None:
    """Return the least weights to add, by atom, so that no mean slack is negative; or None.

    `slacks` holds fractions (atoms, restrictions), and `weights`, which are scaled to sum to one,
    are those of the first atoms. A restriction joins the programme only once it is broken.
    """
    shares = fractions(weights)
    means = shares @ slacks[: len(shares)] / shares.sum()
    held = means < 0
    added: dict[int, Fraction] | None = _guess(slacks, means) if len(means) > _FEW else {}
    while added is not None:
        broken = means + sum(weight * slacks[atom] for atom, weight in added.items()) < 0
        if not broken.any():
            break
        held |= broken
        added = _dual_simplex(slacks[:, held], means[held])
    return added


def _guess(slacks: Any, means: Any) -> dict[int, Fraction]:
    """Return positive weights at the vertex that the programme has in doubles, found exactly."""
    from scipy.optimize import linprog  # slow to import, and most programs never need it

    if (scale := -means.min()) <= 0:
        return {}
    limits = np.minimum(means / scale, 1e9).astype(float)
    found = linprog(np.ones(len(slacks)), -slacks.T.astype(float), limits, method="highs-ds")
    if not found.success:
        return {}
    atoms, binding = np.flatnonzero(found.x > 0), np.flatnonzero(found.ineqlin.marginals)
    unit = math.lcm(*(mean.denominator for mean in means))  # keeps the other columns short
    equations = np.column_stack([slacks[atoms].T, -means * unit])[binding]
    rows, divisor, places = np.array(list(map(whole_numbers, equations)), object), 1, {}
    for row in clock.paced(range(len(rows))):  # Gauss-Jordan in whole numbers (Bareiss, 1968)
        if len(columns := np.flatnonzero(rows[row, :-1])):
            pivot, column = rows[row], columns[0]
            rows = (rows * pivot[column] - np.outer(rows[:, column], pivot)) // divisor
            rows[row], divisor, places[int(atoms[column])] = pivot, pivot[column], row
    weights = {atom: Fraction(rows[row, -1], divisor * unit) for atom, row in places.items()}
    return {atom: weight for atom, weight in weights.items() if weight > 0}


def _dual_simplex(slacks: Any, means: Any) -> dict[int, Fraction] | None:
    """Solve the programme of `top_up`, with Bland's rule."""
    atoms, size = slacks.shape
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
        rows = np.array([other - other[column] * pivot for other in clock.paced(rows)])
        costs = costs - costs[column] * pivot
        rows[row] = pivot
    return {atom: x for atom, x in zip(basis, rows[:, -1], strict=True) if atom < atoms and x}


def topped_up(lower_bound: float, added: Sequence[tuple[Fraction, float]]) -> float:
    """Return at most the mean of `lower_bound`, with weight one, and of (weight, bound) pairs.

    That is `lower_bound` less Σ weight × shortfall/(1 + Σ weight). We leave out the division, so
    that the result holds for smaller weights too.
    """
    first = Fraction(lower_bound)
    return rounded_down(
        first - sum(u * (first - Fraction(min(own, lower_bound))) for u, own in added)
    )
