"""Climb to a local maximum of the regret by successive linear programs."""

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...proofs.sites.lipschitz import lower_envelope, upper_envelope
from ...proofs.sites.regret import Regret
from .highs import new_highs, run

_MAX_STEPS = 60
_MAX_ROUNDS = 8
_BLOCK = 1 << 16  # limits at a time, so that their sums stay in the cache
_VIOLATION = 1e-7
_MOST_ROWS_A_SITE = 8


class Polisher:
    """A linear program over the Lipschitz effects, which learns the pairs of sites that bind.

    Nothing rests on the program's accuracy: each step is made feasible and then evaluated.
    """

    def __init__(self, limits: Floats) -> None:
        self._limits, self._sites = limits, np.arange(len(limits), dtype=np.int32)
        self._highs, self._unit = new_highs(), 0.0

    def climb(self, regret: Regret, effects: Floats, tolerance: float) -> Floats:
        """Return effects with at least the regret of `effects`, near a local maximum.

        The regret is convex in the effects outside the sources, so only the sources need a limit
        on their step. Each one's limit shrinks when it turns back, and all do when a step fails.
        """
        sites, sources = len(self._sites), regret.sources
        if not self._unit or self._highs.getNumRow() > _MOST_ROWS_A_SITE * sites:
            self._unit = regret.scale
            self._highs.clearModel()
            self._highs.addVars(sites, *np.zeros((2, sites)))
        value, last_move = regret(effects), np.zeros(len(sources))
        radius = regret.sigma / 8
        for _ in range(_MAX_STEPS):
            if clock.late():
                break
            gradient, t = regret.gradient(effects), effects[sources]
            trial = self._maximize(regret, gradient, t - radius, t + radius)
            if gradient @ (trial - effects) <= tolerance:
                break
            if (trial_value := regret(trial)) <= value:
                radius /= 3
                continue
            move = trial[sources] - t
            radius *= np.where(move * last_move < 0, 0.4, 1.5)
            effects, value, last_move = trial, trial_value, move
        return effects

    def _maximize(self, regret: Regret, gradient: Floats, low: Floats, high: Floats) -> Floats:
        """Return Lipschitz effects that nearly maximise a linear function while low ≤ t ≤ high."""
        highs, sites, unit = self._highs, self._sites, self._unit
        low, high = lower_envelope(low, regret.reach), upper_envelope(high, regret.reach)
        highs.changeColsCost(len(sites), sites, -len(sites) * gradient)
        highs.changeColsBounds(len(sites), sites, low / unit, high / unit)
        for _ in range(_MAX_ROUNDS):
            run(highs)
            point = np.array(highs.getSolution().col_value) * unit
            blocks = np.array_split(self._limits, 1 + self._limits.size // _BLOCK)
            binding = np.concatenate([(point + block).argmin(axis=1) for block in blocks])
            feasible = point[binding] + self._limits[sites, binding]
            violated = np.flatnonzero(point > feasible + _VIOLATION * unit)
            if not len(violated) or clock.late():
                break
            self._add_limits(violated, binding[violated])
        return feasible

    def _add_limits(self, above: Indices, below: Indices) -> None:
        count = len(above)
        self._highs.addRows(
            count,
            np.full(count, -np.inf),
            self._limits[above, below] / self._unit,
            2 * count,
            np.arange(0, 2 * count, 2, dtype=np.int32),
            np.column_stack([above, below]).ravel().astype(np.int32),
            np.tile([1.0, -1.0], count),
        )
