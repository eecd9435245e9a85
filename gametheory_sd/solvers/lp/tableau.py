"""The textbook simplex method, for a game so small that setting up HiGHS would take longer."""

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
