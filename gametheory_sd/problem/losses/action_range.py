"""Which actions to search, where an end of their interval is infinite or has no finite loss.

This is judged from a few values. The lower bound covers the other actions all the same.
"""

import math
from collections.abc import Callable

import numpy as np

from ...core.domain import Interval
from ...errors import InputError
from ...numerics.arrays import Floats

BOUNDED = (
    "what is estimated must be bounded, since a rule is constant far out in the data; "
    "give theta finite ends"
)
_MARGIN = 2.0**-24  # of the width
_POWERS = 2.0 ** np.arange(-40, 61, 2)
_ZOOMS, _FEW, _MANY = 24, 9, 1100
_GOLDEN = 0.6180339887  # takes the loss inputs in a scattered order

Losses = Callable[[Floats, Floats], Floats]
"""Of one row of loss inputs and some actions. They are infinite where the code breaks down."""


def searched(losses: Losses, loss_inputs: Floats, far: Floats, allowed: Interval) -> Interval:
    """Return the actions around those that are best at some θ. `far` ones must add little."""
    ends = np.array([allowed.lo, allowed.hi], dtype=float)
    every, loss_inputs = (
        loss_inputs,
        loss_inputs[np.unique(np.linspace(0, len(loss_inputs) - 1, _FEW).astype(int))],
    )
    shut = np.isfinite(ends)
    shut[shut] = np.isfinite([losses(row, ends[shut]) for row in loss_inputs]).all(axis=0)
    if shut.all():
        return allowed
    best = [_best(losses, row, *ends) for row in loss_inputs]
    low, high = min(best), max(best)
    for row in every[np.argsort(np.arange(len(every)) * _GOLDEN % 1)][:_MANY]:
        step = (high - low or abs(low) or 1.0) / 8
        tried = np.clip([low - step, high + step, low, high], *ends)
        outer, inner = losses(row, tried).reshape(2, 2)
        if (outer < inner).any():
            found = _best(losses, row, *ends)
            low, high = min(low, found), max(high, found)
    width = high - low or min(abs(low) or 1.0, ends[1] - ends[0])
    if not allowed.bounded:
        further = [_best(losses, row, *ends) for row in far]
        if np.ptp([low, high, *further]) > 100 * width:
            raise InputError(BOUNDED)
        low, high = min([low, *further]), max([high, *further])
    low = max(low - width / 2, (ends[0] + low) / 2, ends[0] + _MARGIN * width)
    high = min(high + width / 2, (ends[1] + high) / 2, ends[1] - _MARGIN * width)
    shut &= np.abs(ends - [low, high]) < 100 * width
    ends = np.where(shut, ends, [low, high])
    helps = not allowed.bounded or np.isfinite([losses(row, ends) for row in loss_inputs]).all()
    return Interval(*ends.tolist()) if helps else allowed


def _best(losses: Losses, loss_inputs: Floats, low: float, high: float) -> float:
    """Try actions of every size, and the loss inputs themselves; then close in on the best."""
    tried = np.concatenate([-_POWERS, [0], _POWERS, loss_inputs, [low, high]])
    tried = np.unique(tried.clip(max(low, -_POWERS[-1]), min(high, _POWERS[-1])))
    for zoom in range(_ZOOMS):
        values = losses(loss_inputs, tried)
        ties = np.flatnonzero(values == values.min())
        at = ties[np.abs(tried[ties] - loss_inputs[0]).argmin()]
        if not zoom and abs(tried[at]) == _POWERS[-1] and math.isfinite(values[at]):
            raise InputError(
                f"the loss keeps falling as the action goes to {tried[at] * np.inf}; "
                "give the actions a finite end"
            )
        left, best, right = tried[np.clip(at + np.array([-1, 0, 1]), 0, len(tried) - 1)]
        tried = np.union1d(np.linspace(left, best, 4), np.linspace(best, right, 4))
    return float(best)
