"""Keeping the linear programme small: most outcomes are too rare to matter, or leave no doubt."""

from typing import Any

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.actions import cheapest
from ...problem.rules import Sample
from .programme import solve_programme

_CLEAR = 0.2  # an action is clearly best if it costs under this share of any other
_WORTH_GUESSING = 20_000  # likelihoods in a programme
_GUESSES = 2
_RUINOUS = 1e3  # an action that always costs this many times another's worst is left out


def minimax_table(sample: Sample, tilt: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Minimise the worst risk plus Σ `tilt` × table, to about `tolerance`. Return it and a prior.

    Where equal weights on θ clearly favour the action that `tilt` does, we guess that it is the
    minimax one too. A guess that the resulting prior does not bear out is withdrawn.
    """
    likelihood, lowest = sample.likelihood, sample.loss_inputs.min(axis=1)
    regrets = sample.loss_inputs - lowest[:, None]
    useful = regrets.min(axis=0) <= _RUINOUS * regrets.max(axis=0).min()
    if not useful.all() and regrets.max(axis=0).min() > 0:
        result: Floats = np.zeros(tilt.shape)
        rest = sample._replace(loss_inputs=sample.loss_inputs[:, useful])
        result[:, useful], weights = minimax_table(rest, tilt[:, useful], tolerance)
        return result, weights
    offsets, effects = lowest * likelihood.sum(axis=1), regrets.max(axis=1) @ likelihood
    live = np.flatnonzero(~_lightest(effects, tolerance / 8))
    chances, tilts = likelihood.take(live, axis=1), tilt[live]

    def risks(table: Floats) -> Floats:
        return ((chances @ table) * regrets).sum(axis=1)

    clock.checkpoint()
    table = cheapest(tilts)
    guessed = _clear(chances.T @ regrets, table) & (chances.size > _WORTH_GUESSING)
    for guesses_left in clock.paced(reversed(range(_GUESSES + 1))):
        fixed = risks(table * guessed[:, None])
        table[~guessed], weights = solve_programme(
            chances.compress(~guessed, axis=1),
            regrets,
            offsets + fixed,
            tilts[~guessed],
            tolerance / 20,
        )
        costs = chances.T @ (weights[:, None] * regrets) + tilts
        if ((table * costs).sum(axis=1) - costs.min(axis=1)) @ guessed <= tolerance / 8:
            break
        guessed &= _clear(costs, table) & (guesses_left > 1)

    # The solution is interior. Drop the actions that are not Bayes, as far as the risks allow.
    clock.checkpoint()
    result = cheapest(likelihood.T @ (weights[:, None] * regrets) + tilt)
    cleaned = table * (result[live] > 0) + 1e-300 * result[live]
    strays = 1 - cleaned.sum(axis=1)
    cleaned /= cleaned.sum(axis=1, keepdims=True)
    harmless = _lightest(effects[live] * strays, tolerance / 8)
    limit = (offsets + risks(table)).max() + tolerance / 4
    for share in (0.1, 1e-3, 1e-5, -1):
        rounded = np.where((harmless | (strays < share))[:, None], cleaned, table)
        if (offsets + risks(rounded)).max() <= limit:
            break
    for least in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9):
        swept = np.where(rounded < least * rounded.max(axis=1, keepdims=True), 0, rounded)
        swept /= swept.sum(axis=1, keepdims=True)
        if (offsets + risks(swept)).max() <= limit + tolerance / 4:
            rounded = swept
            break
    result[live] = rounded
    return result, weights


def _clear(costs: Floats, table: Floats) -> Any:
    """Mark the outcomes after which the table takes one action, and it is clearly the best."""
    others = np.where(table == 1, np.inf, costs).min(axis=1)
    return (table * costs).sum(axis=1) < _CLEAR * others


def _lightest(sizes: Floats, budget: float) -> Any:
    """Mark the smallest sizes, as many as add up to about `budget`."""
    ordered = np.sort(sizes[sizes > budget / 16 / (len(sizes) + 1)])
    count = np.searchsorted(ordered.cumsum(), budget, side="right")
    return sizes < (ordered[count] if count < len(ordered) else np.inf)
