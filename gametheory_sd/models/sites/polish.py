"""Climb to a local maximum of the regret by successive linear programs."""

from itertools import product

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.highs import DEVEX, new_highs, run_simplex
from .bounds.lipschitz import lower_envelope, upper_envelope
from .bounds.regret import Regret

_MAX_STEPS = 60
_MAX_ROUNDS = 8
_MOST_PIVOTS = 20_000
_MANY_SITES, _FEW_SOURCES = 150, 4  # where moving the sources alone beats a program
_BLOCK = 1 << 16  # limits at a time, so that their sums stay in the cache
_VIOLATION = 1e-7
_MOST_ROWS_A_SITE = 8


class Polisher:
    """A linear program over the Lipschitz effects, which learns the pairs of sites that bind.

    Nothing rests on the program's accuracy: each step is made feasible and then evaluated.
    """

    def __init__(self, limits: Floats) -> None:
        self._limits, self._sites = limits, np.arange(len(limits), dtype=np.int32)
        self._highs, self._unit = new_highs(**DEVEX), 0.0

    def climb(self, regret: Regret, effects: Floats, tolerance: float) -> Floats:
        """Return effects with at least the regret of `effects`, near a local maximum.

        The regret is convex in the effects outside the sources, so only the sources need a limit
        on their step. Each one's limit shrinks when it turns back, and all do when a step fails.
        """
        sites, sources = len(self._sites), regret.sources
        if sites > _MANY_SITES and len(sources) <= _FEW_SOURCES and _side(regret, effects):
            effects = _climb_envelope(regret, _side(regret, effects) * effects, tolerance)
            if _side(regret, effects):
                return effects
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
            run_simplex(highs, _MOST_PIVOTS)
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


def _side(regret: Regret, effects: Floats) -> int:
    """Return the sign that all policy sites but the sources share, or 0 if they share none."""
    signs = np.delete(np.sign(effects * regret.weights), regret.sources)
    return int(np.sign(signs.sum())) if signs.min() * signs.max() >= 0 else 0


def _climb_envelope(regret: Regret, effects: Floats, tolerance: float) -> Floats:
    """Climb among effects that are as high as the sources allow, by moving sets of sources."""
    moves = np.array(list(product([0, 1, -1], repeat=len(regret.sources))))
    t, radius = effects[regret.sources], regret.sigma.max() / 8
    for _ in range(_MAX_STEPS):
        trials = upper_envelope(t + radius * moves, regret.reach)
        values = regret(trials)
        t = trials[values.argmax(), regret.sources]
        if values.max() <= values[0] + tolerance / 10:
            radius /= 3
        if np.ptp(values) <= tolerance or clock.late():
            break
    return max(effects, trials[values.argmax()], key=lambda one: float(regret(one)))
