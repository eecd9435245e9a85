"""Moving many points at once to nearby peaks of a smooth function. It proves nothing."""

import math
import time
from collections.abc import Callable

import numpy as np

from .arrays import Floats

_NUDGE = 1e-5  # the step of a finite difference, as a share of the domain's width
_LENGTHS = np.array([1, 1 / 4, 1 / 16, 1 / 128])[:, None]
_MOST_STEPS = 20


def climb(
    height: Callable[[Floats], Floats],
    starts: Floats,
    lows: Floats,
    highs: Floats,
    tolerance: float,
    deadline: float = math.inf,
) -> tuple[Floats, Floats]:
    """Take damped Newton steps until they gain under `tolerance`. Return points and heights."""

    def place(unit: Floats) -> Floats:
        return (lows * (1 - unit) + highs * unit).clip(lows, highs)

    def heights_at(unit: Floats) -> Floats:
        return height(place(unit).reshape(-1, len(lows))).reshape(unit.shape[:-1])

    unit = (starts - lows) / np.where(highs > lows, highs - lows, 1)
    heights, moving = heights_at(unit), np.arange(len(unit))
    for _ in range(_MOST_STEPS):
        steps = _newton_steps(heights_at, unit[moving])
        trials = (unit[moving, None] + _LENGTHS * steps[:, None]).clip(0, 1)
        gains = heights_at(trials) - heights[moving, None]
        best, gain = trials[np.arange(len(moving)), gains.argmax(axis=1)], gains.max(axis=1)
        unit[moving[gain > 0]] = best[gain > 0]
        heights[moving] += gain.clip(min=0)
        moving = moving[gain > tolerance]
        if not len(moving) or time.monotonic() > deadline:
            break
    return place(unit), heights


def _newton_steps(heights_at: Callable[[Floats], Floats], unit: Floats) -> Floats:
    """Return steps uphill, of at most a tenth of the width, that stay on the edges they press."""
    size = unit.shape[1]
    axes, (i, j) = np.eye(size), np.triu_indices(size, 1)
    centres = unit.clip(_NUDGE, 1 - _NUDGE)
    stencil = np.vstack([np.zeros(size), axes, -axes, axes[i] + axes[j]])
    heights = heights_at(centres[:, None] + _NUDGE * stencil)
    up, down, across = np.split(heights[:, 1:] - heights[:, :1], [size, 2 * size], axis=1)
    hessians = (up + down)[:, None] * axes
    hessians[:, i, j] = hessians[:, j, i] = across - up[:, i] - up[:, j]
    slopes = (up - down) / 2 + np.einsum("kij,kj->ki", hessians, (unit - centres) / _NUDGE)
    free = np.where(slopes > 0, unit < 1, unit > 0)
    bends, frames = np.linalg.eigh(hessians * (free[:, None] & free[..., None]) / _NUDGE)
    along = np.einsum("kij,ki->kj", frames, slopes * free)
    lengths = along / np.maximum(np.maximum(np.abs(bends), 10 * np.abs(along)), 1e-300)
    return np.einsum("kij,kj->ki", frames, lengths)
