"""Affine scaling (Dikin) in a large polytope, for its extent and for an ascent."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ...numerics import clock
from ...numerics.arrays import Floats
from .halfspaces import Halfspaces

_MOST_STEPS = 100
_DIFFERENCE = 1e-4  # the step of a finite difference, as a share of the ellipsoid
_LENGTHS = np.array([0.9, 0.5, 0.2, 0.05, 0.01])[:, None]  # shares of the way to the edge


def approximate_extent(space: Halfspaces, directions: Floats) -> tuple[Floats, Floats]:
    """Estimate each direction's minimum over the set, and its centre. Face normals come first.

    An ellipsoid about the middle has the shape of the set (Dikin's). We go through its lowest point
    on to the edge, which is exact for a slanted box and for a simplex.
    """
    opens = space.opens()
    bounded = not opens.any() and np.linalg.matrix_rank(space.normals) == len(space.free)
    middle = _analytic_centre(space) if bounded else space.middle
    scaled = space.normals / (space.limits - space.normals @ middle)[:, None]
    inverse = np.linalg.pinv(scaled)
    moves = -directions @ (inverse @ inverse.T)
    blocks = np.array_split(moves, 1 + len(moves) // 256)  # the whole product may fill the memory
    nearest = np.concatenate([(block @ scaled.T).max(axis=1) for block in blocks])
    with np.errstate(divide="ignore", invalid="ignore"):
        falls = np.sum(directions * moves, axis=1) / nearest.clip(0)
    endless = np.pad(opens, (0, len(directions) - len(opens)), constant_values=not bounded)
    return np.where(endless, -np.inf, directions @ middle + falls), middle


def affine_scaling_ascent(
    space: Halfspaces,
    height: Callable[[Floats], Floats],
    start: Floats,
    middle: Floats,
    tolerance: float,
) -> Floats:
    """Return a point at least as high as `start`, found by affine scaling.

    Each step is the steepest in Dikin's ellipsoid, which is flat towards a side that is near. So
    the climb does not get caught on the sides, and takes few steps however many they are.
    """
    point = (start + middle) / 2
    first, level = height(np.vstack([start, point]))
    for _ in range(_MOST_STEPS):
        slacks = space.limits - space.normals @ point
        if clock.late() or slacks.min() <= 0:
            break
        scaled = space.normals / slacks[:, None]
        factor, failed = linalg.lapack.dpotrf(scaled.T @ scaled)
        if failed:  # the point is all but on a side
            break
        axes = linalg.lapack.dtrtri(factor)[0].T
        step = (height(point + _DIFFERENCE * axes) - level) @ axes
        if not (nearest := (scaled @ step).max()) > 0:
            break
        trials = point + _LENGTHS * step / nearest
        heights = height(trials)
        if (gain := heights.max() - level) > 0:
            point, level = trials[heights.argmax()], heights.max()
        if not gain > tolerance / 10:
            break
    return point if level > first else start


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
