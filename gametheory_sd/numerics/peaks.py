"""Moving many points at once to nearby peaks of a smooth function. It proves nothing."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from . import clock
from .arrays import Floats, Indices
from .frames import Frames, Ranges

_NUDGE = 1e-4  # the step of a finite difference, as a share of the longest step
_LENGTHS = np.array([1, 1 / 4, 1 / 16, 1 / 128])[:, None]
_MOST_STEPS = 20
_MOST_FOR_NEWTON = 8  # dimensions; its stencil grows with their square


def climb(
    height: Callable[[Floats], Floats],
    starts: Floats,
    lows: Floats,
    highs: Floats,
    tolerance: float,
    *,
    reach: float = 0.1,
) -> tuple[Floats, Floats]:
    """`ascend` in a box."""
    box = Ranges(lows, highs, math.inf)
    return ascend(height, starts, lambda x: Frames(box.locate(x), box.place), tolerance, reach)


def ascend(
    height: Callable[[Floats], Floats],
    starts: Floats,
    frames: Callable[[Floats], Frames],
    tolerance: float,
    reach: float,
) -> tuple[Floats, Floats]:
    """Go uphill in a set until a step gains under `tolerance`. Return the points and heights.

    `height` takes points as rows. A Newton step is at most `reach` in the frames' coordinates.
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
                steps = _newton_steps(partial(_heights, height, place), unit, reach)
                trials = place((unit[:, None] + _LENGTHS * steps[:, None]).clip(0, 1))
            values = _heights(height, np.asarray, trials)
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


def _heights(
    height: Callable[[Floats], Floats], place: Callable[[Floats], Floats], unit: Floats
) -> Floats:
    points = place(unit)
    return height(points.reshape(-1, points.shape[-1])).reshape(unit.shape[:-1])


def _newton_steps(heights_at: Callable[[Floats], Floats], unit: Floats, reach: float) -> Floats:
    """Return steps uphill, of at most `reach`, that stay on the edges they press."""
    nudge = _NUDGE * reach
    centres = unit.clip(nudge, 1 - nudge)
    heights = heights_at(centres[:, None] + nudge * stencil(unit.shape[1]))
    slopes, hessians = derivatives(heights, (unit - centres) / nudge)
    free = np.where(slopes > 0, unit < 1, unit > 0)
    bends, frames = np.linalg.eigh(hessians * (free[:, None] & free[..., None]) / nudge)
    along = np.einsum("kij,ki->kj", frames, slopes * free)
    lengths = along / np.maximum(np.maximum(np.abs(bends), np.abs(along) / reach), 1e-300)
    return np.einsum("kij,kj->ki", frames, lengths)


@cache
def stencil(size: int) -> Floats:
    """Return the centre, a step up each axis, a step down each, and a step in each plane."""
    axes, (i, j) = np.eye(size), _pairs(size)
    return np.vstack([np.zeros(size), axes, -axes, axes[i] + axes[j]])


def derivatives(heights: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """Return slopes and Hessians from heights on a `stencil`, so many steps off its centre."""
    size, rises = offsets.shape[1], heights[:, 1:] - heights[:, :1]
    up, down = rises[:, :size], rises[:, size : 2 * size]
    hessians = (up + down)[:, None] * np.eye(size)
    if size > 1:
        i, j = _pairs(size)
        hessians[:, i, j] = hessians[:, j, i] = rises[:, 2 * size :] - up[:, i] - up[:, j]
    return (up - down) / 2 + (hessians @ offsets[..., None])[..., 0], hessians


def _quasi_newton(height: Callable[[Floats], Floats], frames: Frames, tolerance: float) -> Floats:
    """Raise the sum of a few points' heights by L-BFGS-B. Return each one's best, (n, 1, d)."""
    from scipy.optimize import Bounds, minimize  # here, as it would double our import time

    unit, heights_at = frames.unit.copy(), partial(_heights, height, frames.place)
    heights = heights_at(unit[:, None])[:, 0].copy()
    size, level = unit.shape[1], heights.max()
    probes = np.vstack([np.zeros(size), np.eye(size)])

    def probe(flat: Floats) -> tuple[Floats, Floats]:
        points = flat.reshape(-1, 1, size)
        step = np.where(points > 0.5, -1e-7, 1e-7)
        values = heights_at(points + step * probes)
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
