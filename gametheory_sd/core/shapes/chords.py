"""About how far a large polytope extends in each direction. Only a search relies on it."""

import numpy as np

from ...numerics.arrays import Floats
from .halfspaces import Halfspaces

_MOST_STEPS = 100


def along_chords(space: Halfspaces, directions: Floats) -> tuple[Floats, Floats]:
    """Return about how low each direction goes, and a middle. The sides' normals come first.

    An ellipsoid about the middle has the shape of the set (Dikin's). We go through its lowest point
    on to the edge, which is exact for a slanted box and for a simplex.
    """
    opens = space.opens()
    bounded = not opens.any() and np.linalg.matrix_rank(space.normals) == len(space.free)
    middle = _analytic_centre(space) if bounded else space.middle
    scaled = space.normals / (space.limits - space.normals @ middle)[:, None]
    inverse = np.linalg.pinv(scaled)
    moves = -directions @ inverse @ inverse.T
    with np.errstate(divide="ignore", invalid="ignore"):
        falls = np.sum(directions * moves, axis=1) / (moves @ scaled.T).max(axis=1).clip(0)
    endless = np.pad(opens, (0, len(directions) - len(opens)), constant_values=not bounded)
    return np.where(endless, -np.inf, directions @ middle + falls), middle


def _analytic_centre(space: Halfspaces) -> Floats:
    """Maximise the product of the slacks by Newton's method, halfway to the edge at most."""
    middle = space.middle
    for _ in range(_MOST_STEPS):
        scaled = space.normals / (space.limits - space.normals @ middle)[:, None]
        step = -np.linalg.lstsq(scaled, np.ones(len(scaled)))[0]
        shares = scaled @ step
        middle = middle + step / max(2 * shares.max(), 1)
        if shares @ shares < 1e-6:
            break
    return middle
