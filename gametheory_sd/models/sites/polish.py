"""Climb to a local maximum of the regret by successive linear programs."""

import highspy
import numpy as np

from ...numerics.arrays import Floats, Indices
from ...proofs.sites.lipschitz import lower_envelope, upper_envelope
from ...proofs.sites.regret import Regret

_MAX_STEPS = 60
_MAX_ROUNDS = 8
_VIOLATION = 1e-7


class Polisher:
    """A linear program over the Lipschitz effects, which learns the pairs of sites that bind.

    Nothing rests on the program's accuracy: each step is made feasible and then evaluated.
    """

    def __init__(self, regret: Regret) -> None:
        self._regret = regret
        self._limits = regret.limits / regret.scale
        self._sites = np.arange(len(regret.limits), dtype=np.int32)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.addVars(len(self._sites), *np.zeros((2, len(self._sites))))

    def climb(self, effects: Floats, tolerance: float) -> Floats:
        """Return effects with at least the regret of `effects`, near a local maximum.

        The regret is convex in the effects outside the sources, so only the sources need a limit
        on their step. Each one's limit shrinks when it turns back, and all do when a step fails.
        """
        regret, sources = self._regret, self._regret.sources
        value, last_move = regret(effects), np.zeros(len(sources))
        radius = regret.sigma / 8
        for _ in range(_MAX_STEPS):
            gradient, t = regret.gradient(effects), effects[sources]
            trial = self._maximize(gradient, t - radius, t + radius)
            if gradient @ (trial - effects) <= tolerance:
                break
            if (trial_value := regret(trial)) <= value:
                radius /= 3
                continue
            move = trial[sources] - t
            radius *= np.where(move * last_move < 0, 0.4, 1.5)
            effects, value, last_move = trial, trial_value, move
        return effects

    def _maximize(self, gradient: Floats, low: Floats, high: Floats) -> Floats:
        """Return Lipschitz effects that nearly maximise a linear function while low ≤ t ≤ high."""
        highs, sites, regret = self._highs, self._sites, self._regret
        low, high = lower_envelope(low, regret.reach), upper_envelope(high, regret.reach)
        highs.changeColsCost(len(sites), sites, -len(sites) * gradient)
        highs.changeColsBounds(len(sites), sites, low / regret.scale, high / regret.scale)
        for _ in range(_MAX_ROUNDS):
            highs.run()
            point = np.array(highs.getSolution().col_value)
            ceilings = point + self._limits
            binding = ceilings.argmin(axis=1)
            feasible = ceilings[sites, binding]
            violated = np.flatnonzero(point > feasible + _VIOLATION)
            if not len(violated):
                break
            self._add_limits(violated, binding[violated])
        return feasible * regret.scale

    def _add_limits(self, above: Indices, below: Indices) -> None:
        count = len(above)
        self._highs.addRows(
            count,
            np.full(count, -np.inf),
            self._limits[above, below],
            2 * count,
            np.arange(0, 2 * count, 2, dtype=np.int32),
            np.column_stack([above, below]).ravel().astype(np.int32),
            np.tile([1.0, -1.0], count),
        )
