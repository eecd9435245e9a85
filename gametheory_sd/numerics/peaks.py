"""Moving many points at once to nearby peaks of a smooth function. It proves nothing."""

import math
import time
from collections.abc import Callable
from functools import cache

import numpy as np

from .arrays import Floats, Indices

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
    deadline: float = math.inf,
) -> tuple[Floats, Floats]:
    """Go uphill in a box until a step gains under `tolerance`. Return the points and heights.

    `height` takes points as rows. A Newton step is at most `reach` times the box's width.
    """

    def place(unit: Floats) -> Floats:
        return (lows * (1 - unit) + highs * unit).clip(lows, highs)

    def heights_at(unit: Floats) -> Floats:
        return height(place(unit).reshape(-1, len(lows))).reshape(unit.shape[:-1])

    unit = (starts - lows) / np.where(highs > lows, highs - lows, 1)
    heights, moving = heights_at(unit), np.arange(len(unit))
    if len(lows) > _MOST_FOR_NEWTON:
        for at in range(0, len(unit), 4):
            _quasi_newton(heights_at, unit[at : at + 4], heights[at : at + 4], tolerance, deadline)
        return place(unit), heights
    for _ in range(_MOST_STEPS):
        steps = _newton_steps(heights_at, unit[moving], reach)
        trials = (unit[moving, None] + _LENGTHS * steps[:, None]).clip(0, 1)
        gains = heights_at(trials) - heights[moving, None]
        best, gain = trials[np.arange(len(moving)), gains.argmax(axis=1)], gains.max(axis=1)
        unit[moving[gain > 0]] = best[gain > 0]
        heights[moving] += gain.clip(min=0)
        moving = moving[gain > tolerance]
        if not len(moving) or time.monotonic() > deadline:
            break
    return place(unit), heights


def _newton_steps(heights_at: Callable[[Floats], Floats], unit: Floats, reach: float) -> Floats:
    """Return steps uphill, of at most `reach`, that stay on the edges they press."""
    size, nudge = unit.shape[1], _NUDGE * reach
    axes, (i, j) = np.eye(size), _pairs(size)
    centres = unit.clip(nudge, 1 - nudge)
    stencil = np.vstack([np.zeros(size), axes, -axes, axes[i] + axes[j]])
    heights = heights_at(centres[:, None] + nudge * stencil)
    up, down, across = np.split(heights[:, 1:] - heights[:, :1], [size, 2 * size], axis=1)
    hessians = (up + down)[:, None] * axes
    hessians[:, i, j] = hessians[:, j, i] = across - up[:, i] - up[:, j]
    slopes = (up - down) / 2 + np.einsum("kij,kj->ki", hessians, (unit - centres) / nudge)
    free = np.where(slopes > 0, unit < 1, unit > 0)
    bends, frames = np.linalg.eigh(hessians * (free[:, None] & free[..., None]) / nudge)
    along = np.einsum("kij,ki->kj", frames, slopes * free)
    lengths = along / np.maximum(np.maximum(np.abs(bends), np.abs(along) / reach), 1e-300)
    return np.einsum("kij,kj->ki", frames, lengths)


def _quasi_newton(
    heights_at: Callable[[Floats], Floats],
    unit: Floats,
    heights: Floats,
    tolerance: float,
    deadline: float,
) -> None:
    """Raise the sum of a few points' heights by L-BFGS-B, and keep each one's best, in place."""
    from scipy.optimize import Bounds, minimize  # here, as it would double our import time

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
        if time.monotonic() > deadline:
            raise StopIteration

    scale = max(float(np.abs(probe(unit.flatten())[1]).max()), tolerance) or 1.0
    options = {"ftol": max(tolerance / scale / 10, 1e-15), "gtol": 1e-9, "maxfun": 200}
    minimize(
        descent, unit.flatten(), jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options,
        callback=on_time,
    )  # fmt: skip


@cache
def _pairs(size: int) -> tuple[Indices, ...]:
    return np.triu_indices(size, 1)
