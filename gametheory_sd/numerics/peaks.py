"""Moving many points at once to nearby peaks of a function. It proves nothing.

`ascend` is the one local climb: Newton's method, or L-BFGS-B in many dimensions. A thorough search
lets `evolve` finish the climbs that stopped at a kink or a jump.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from . import clock
from .arrays import Flags, Floats, Indices
from .frames import Frames

_DIFFERENCE = 1e-4  # the step of a finite difference, as a share of the longest step
_LENGTHS = np.array([1, 1 / 4, 1 / 16, 1 / 128])[:, None]
_MOST_STEPS = 20
_MOST_FOR_NEWTON = 8  # dimensions; its stencil grows with their square
_PROBE = 4e-3  # in the frames' coordinates, as is the next
_FIRST_SPREAD = 0.02
_LEARNING = 0.6  # the share of the covariance that a generation replaces
_GENERATIONS = 60  # the most, for each dimension


Height = Callable[[Floats], Floats]
"""A function of points, which are given as rows."""


def ascend(
    height: Height,
    starts: Floats,
    frames: Callable[[Floats], Frames],
    tolerance: float,
    radius: float,
) -> tuple[Floats, Floats]:
    """Go uphill in a set until a step gains under `tolerance`. Return the points and heights.

    A Newton step is at most the trust `radius` in the frames' coordinates.
    """
    points, heights, moving = starts.copy(), np.array(height(starts)), np.arange(len(starts))
    with clock.within(clock.GRACE):  # a step may take many calls of a slow function
        for _ in clock.paced(range(_MOST_STEPS)):
            unit, place = frames(points[moving])
            if not unit.size:
                break
            if unit.shape[1] > _MOST_FOR_NEWTON:
                fours = (points[moving[at : at + 4]] for at in range(0, len(moving), 4))
                ends = [_quasi_newton(height, frames(four), tolerance) for four in fours]
                trials = np.concatenate(ends)
            else:
                steps = _newton_steps(height, Frames(unit, place), radius)
                trials = place((unit[:, None] + _LENGTHS * steps[:, None]).clip(0, 1))
            values = _heights(height, trials)
            best, top = trials[np.arange(len(moving)), values.argmax(axis=1)], values.max(axis=1)
            gain = top - heights[moving]
            points[moving[gain > 0]], heights[moving[gain > 0]] = best[gain > 0], top[gain > 0]
            moving = moving[gain > tolerance]
            if not len(moving) or clock.late():
                break
    return points, heights


def neighbours(points: Floats) -> Indices:
    """Return, in each row, a point's index and those of the points around it."""
    n, d = points.shape
    if d > 1:
        from scipy.spatial import KDTree

        return KDTree(points).query(points, min(n, 3**d, 4 * d + 1))[1].reshape(n, -1)
    order = np.argsort(points[:, 0])
    return order[(np.argsort(order)[:, None] + [-1, 0, 1]).clip(0, n - 1)]


def _heights(height: Height, points: Floats) -> Floats:
    return height(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])


def _newton_steps(height: Height, frames: Frames, radius: float) -> Floats:
    """Return steps uphill, of at most `radius`, that stay on the edges they press."""
    (unit, place), step = frames, _DIFFERENCE * radius
    centres = unit.clip(step, 1 - step)
    heights = _heights(height, place(centres[:, None] + step * _stencil(unit.shape[1])))
    slopes, hessians = _derivatives(heights, (unit - centres) / step)
    free = np.where(slopes > 0, unit < 1, unit > 0)
    bends, axes = np.linalg.eigh(hessians * (free[:, None] & free[..., None]) / step)
    along = np.einsum("kij,ki->kj", axes, slopes * free)
    lengths = along / np.maximum(np.maximum(np.abs(bends), np.abs(along) / radius), 1e-300)
    return np.einsum("kij,kj->ki", axes, lengths)


@cache
def _stencil(size: int) -> Floats:
    """Return the centre, a step up each axis, a step down each, and a step in each plane."""
    axes, (i, j) = np.eye(size), _pairs(size)
    return np.vstack([np.zeros(size), axes, -axes, axes[i] + axes[j]])


def _derivatives(heights: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Return slopes and Hessians from heights on a `_stencil`, so many steps off its centre."""
    size, rises = offsets.shape[1], heights[:, 1:] - heights[:, :1]
    up, down = rises[:, :size], rises[:, size : 2 * size]
    hessians = (up + down)[:, None] * np.eye(size)
    if size > 1:
        i, j = _pairs(size)
        hessians[:, i, j] = hessians[:, j, i] = rises[:, 2 * size :] - up[:, i] - up[:, j]
    return (up - down) / 2 + (hessians @ offsets[..., None])[..., 0], hessians


def _quasi_newton(height: Height, frames: Frames, tolerance: float) -> Floats:
    """Raise the sum of a few points' heights by L-BFGS-B. Return each one's best, (n, 1, d)."""
    from scipy.optimize import Bounds, minimize  # here, as it would double our import time

    unit = frames.unit.copy()
    heights = _heights(height, frames.place(unit[:, None]))[:, 0].copy()
    size, level = unit.shape[1], heights.max()
    probes = np.vstack([np.zeros(size), np.eye(size)])

    def probe(flat: Floats) -> tuple[Floats, Floats]:
        points = flat.reshape(-1, 1, size)
        step = np.where(points > 0.5, -1e-7, 1e-7)
        values = _heights(height, frames.place(points + step * probes))
        higher = values[:, 0] > heights
        unit[higher], heights[higher] = points[higher, 0], values[higher, 0]
        return values[:, 0], ((values[:, 1:] - values[:, :1]) / step[:, 0]).ravel()

    def descent(flat: Floats) -> tuple[float, Floats]:
        values, slopes = probe(flat)
        return float(np.sum(level - values)) / scale, -slopes / scale

    def on_time(_: Floats) -> None:
        if clock.late():
            raise StopIteration

    scale = max(float(np.abs(probe(unit.flatten())[1]).max()), tolerance) or 1.0
    options = {"ftol": max(tolerance / scale / 10, 1e-15), "gtol": 1e-9, "maxfun": 200}
    minimize(
        descent, unit.flatten(), jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options,
        callback=on_time,
    )  # fmt: skip
    return frames.place(unit[:, None])


@cache
def _pairs(size: int) -> tuple[Indices, ...]:
    return np.triu_indices(size, 1)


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
    """Return the best point met from each start. One that cannot catch up is left where it is.

    Each generation is a normal sample about a point. Its best quarter sets the next mean and
    covariance (the rank-μ update of CMA-ES), so that the samples come to lie along the edge.
    """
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
