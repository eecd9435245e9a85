"""The textbook simplex method, for small games: quicker than setting up HiGHS, or else exact."""

from fractions import Fraction

import numpy as np
from scipy.linalg.blas import dger

from ...numerics.arrays import Floats


@np.errstate(all="ignore")
def tableau_simplex(losses: Floats, low: float, high: float) -> tuple[Floats, Floats] | None:
    """Return weights on rows (the minimiser) and on columns, or None if the pivots go astray.

    With losses A scaled from [`low`, `high`] to [1, 2], maximise Σ x subject to Aᵀx ≤ 1 and x ≥ 0.
    The rows' weights are in proportion to x, and the columns' to the duals.
    """
    rows, columns = losses.shape
    if columns > rows:  # keep the constraints few
        flipped = tableau_simplex(-losses.T, -high, -low)
        return flipped and (flipped[1], flipped[0])
    tableau = np.zeros((columns + 1, rows + columns + 1))
    tableau[:-1, :rows] = (losses.T - low) / (high - low or 1) + 1
    tableau.ravel()[rows : -rows - columns - 1 : rows + columns + 2] = 1
    tableau[:-1, -1], tableau[-1, :rows] = 1, -1
    costs, limits, transposed = tableau[-1, :-1], tableau[:-1, -1], tableau.T
    basis = list(range(rows, rows + columns))
    for _ in range(10 * (rows + columns)):
        entering = costs.argmin()
        if costs[entering] > -1e-14:
            amounts = np.zeros(rows + columns)
            amounts[basis] = limits
            return _scaled(amounts[:rows]), _scaled(costs[rows:])
        column = transposed[entering].copy()
        leaving = int((column[:-1] / limits).argmax())
        if not column[leaving] > 1e-9 or not limits[leaving] > 0:  # a degenerate vertex
            return None
        row = tableau[leaving] / column[leaving]
        dger(-1.0, row, column, 1, 1, transposed, 0, 0, 1)  # in place
        tableau[leaving], basis[leaving] = row, int(entering)
    return None


def _scaled(amounts: Floats) -> Floats:
    weights = amounts * (amounts > 1e-14)
    return weights / weights.sum()


def exact_simplex(losses: Floats) -> tuple[Floats, Floats]:
    """Solve the same programme in integers, for entries too far apart for doubles.

    Each pivot divides exactly by the one before (Edmonds), and Bland's rule prevents cycles.
    """
    rows, columns = losses.shape
    entries = np.array([[Fraction(x) for x in row] for row in losses.T.tolist()], dtype=object)
    entries = entries * max(x.denominator for x in entries.flat)
    tableau = np.zeros((columns + 1, rows + columns + 1), dtype=object)
    tableau[:-1, :rows] = (entries - entries.min()) // 1 + 1
    tableau[range(columns), range(rows, rows + columns)] = 1
    tableau[:-1, -1], tableau[-1, :rows] = 1, -1
    basis, before = list(range(rows, rows + columns)), 1
    while (gains := tableau[-1] < 0).any():
        column = tableau[:, entering := int(gains.argmax())]
        _, _, leaving = min(
            (Fraction(tableau[i, -1], column[i]), basis[i], i) for i in np.flatnonzero(column > 0)
        )
        row = tableau[leaving]
        tableau = (tableau * column[leaving] - np.outer(column, row)) // before
        tableau[leaving], basis[leaving], before = row, entering, column[leaving]
    amounts = np.zeros(rows + columns, dtype=object)
    amounts[basis] = tableau[:-1, -1]
    mixer, opponent = amounts[:rows], tableau[-1, rows:-1]
    return (mixer / mixer.sum()).astype(float), (opponent / opponent.sum()).astype(float)
