"""Advice for the pair bound: functions that are tuned for a region, and the next sign to fix."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....numerics.arrays import Floats, Indices
from ....proofs.sites.pairs import Pairs
from ....proofs.sites.regret import Regret
from .growth import Adviser, Step
from .tuning import SoftBound, State

_KNOTS = 14
_FIRST_HEATS = np.geomspace(0.1, 0.004, 32)  # as shares of the regret
_LATER_HEATS = np.geomspace(0.01, 0.004, 3)


class _Start(NamedTuple):
    """Where the tuning stands, and the temperatures that are still to come."""

    state: State
    heats: Floats


class SignAdviser(Adviser):
    """Tunes the functions at length for all effects, and briefly after each sign that is fixed."""

    relaxation: Pairs

    def __init__(self, regret: Regret, value: float) -> None:
        super().__init__(regret, value)
        sites, centre = len(regret.limits), (regret.limits @ regret.importance).argmax()
        settings = [self.depth, centre, value, 2 * sites, 3 * sites // 4 + 1]
        self.relaxation = Pairs(regret, np.concatenate([settings, self._spacing(regret).ravel()]))
        self._soft = SoftBound(self.relaxation)

    def steps(
        self, goal: float, value: float, regions: list[tuple[Indices, Any]]
    ) -> Iterator[Step]:
        """Take a step in each region. Long tuning is spread over many steps."""
        pairs, soft = self.relaxation, self._soft
        for signs, start in regions:
            state, heats = start or (soft.opening(), _FIRST_HEATS)
            now, later = float(heats[0]), heats[1:]
            state, count, doubts = soft.tune(state, signs, now, goal / pairs.unit - 1e-3)
            site = pairs.centre
            if not len(later):
                site = int(np.where(signs == 0, doubts, -np.inf).argmax())
                state, later = State(state.numbers), _LATER_HEATS
            advice = state.numbers.astype(Pairs.TYPES[0]), np.array([site], Pairs.TYPES[1])
            yield Step(
                advice, pairs.judge(signs, advice), (count + 4) * soft.work, _Start(state, later)
            )

    def _spacing(self, regret: Regret) -> Floats:
        """Space the knots evenly where the worst effects are likely, and widely past that."""
        steps, radii = np.linspace(0, 1, _KNOTS)[:, None], regret.radii(self.depth)
        likely = regret.influence @ regret.sigma + 0.65 * regret.limits @ regret.importance
        core = np.minimum(likely, radii)
        knots = core * steps + (radii - core) * steps**10
        return np.ceil(np.diff(knots, axis=0) / radii * 1e4)
