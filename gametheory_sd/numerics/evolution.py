"""Finishing climbs that stopped at a kink or a jump, by an evolution strategy. It proves nothing.

Each generation is a normal sample about a point. Its best quarter sets the next mean and
covariance (the rank-μ update of CMA-ES), so that the samples come to lie along the edge.
"""

from collections.abc import Callable

import numpy as np

from . import clock
from .arrays import Flags, Floats
from .frames import Frames

_PROBE = 4e-3  # in the frames' coordinates, as is the next
_FIRST_SPREAD = 0.02
_LEARNING = 0.6  # the share of the covariance that a generation replaces
_GENERATIONS = 60  # the most, for each dimension

Height = Callable[[Floats], Floats]


def unsettled(height: Height, frames: Frames, tolerance: float) -> Flags:
    """Tell which points are not on a smooth peak, from two second differences along each axis."""
    unit, place = frames
    count, rank = unit.shape
    moves = _PROBE * np.array([1, -1, 1 / 4, -1 / 4])[:, None, None] * np.eye(rank)
    moves = np.vstack([np.zeros((1, rank)), moves.reshape(-1, rank)])
    values = _heights(height, place((unit[:, None] + moves).clip(0, 1)))
    rises = (values[:, 1:] - values[:, :1]).reshape(count, 2, 2, rank)
    far, near = rises.sum(axis=2).swapaxes(0, 1)
    kinks = (np.abs(far - 16 * near) > np.abs(far) / 4 + tolerance) & (np.abs(unit - 0.5) < 0.5)
    return np.asarray(kinks.any(axis=1) | (rises.max(axis=(1, 2, 3)) > tolerance))


def evolve(
    height: Height, starts: Floats, frames: Callable[[Floats], Frames], tolerance: float,
    rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """Return the best point met from each start. One that cannot catch up is left where it is."""
    points, heights, means = starts.copy(), height(starts), frames(starts).unit.copy()
    count, rank = means.shape
    factors, moving = np.tile(_FIRST_SPREAD * np.eye(rank), (count, 1, 1)), np.arange(count)
    for _ in clock.paced(range(_GENERATIONS * rank)):
        draws = rng.standard_normal((len(moving), 8 * rank, rank))
        unit = means[moving, None] + np.hstack([draws, -draws]) @ factors[moving]
        trials = frames(starts[moving]).place(unit := unit.clip(0, 1))
        values, rows = _heights(height, trials), np.arange(len(moving))[:, None]
        order = np.argsort(-values, axis=1, kind="stable")[:, : 4 * rank]
        values, best = values[rows, order], trials[rows, order][:, 0]
        better = values[:, 0] > heights[moving]
        points[moving[better]], heights[moving[better]] = best[better], values[better, 0]
        steps = unit[rows, order] - means[moving, None]
        means[moving] += steps.mean(axis=1)
        both = (1 - _LEARNING) ** 0.5 * factors[moving], (_LEARNING / 4 / rank) ** 0.5 * steps
        factors[moving] = np.linalg.qr(np.hstack(both), mode="r")
        spread = values[:, 0] - values[:, -1]
        moving = moving[(spread > tolerance) & (values[:, 0] + 100 * spread > heights.max())]
        if not len(moving) or clock.late():
            break
    return points


def _heights(height: Height, points: Floats) -> Floats:
    return height(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])
