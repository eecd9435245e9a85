"""The statistician and nature, where the risks are simulated."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.player import Effort, Response, SearchingPlayer
from ..core.types import Side
from ..numerics import clock
from ..numerics.arrays import Floats
from .simulated_peaks import ContinuousEstimates, arguments
from .simulation import MOST_DRAWS, TASK_DRAWS, Estimates, Simulator

_SHOWN_DRAWS, _SHOWN_LOSSES = 4096, 1 << 19  # enough for a picture of a list: at one θ, or in all
_DIGITS = 0.02  # of the losses' size: the default width of an answer, if no range is declared


class SimulatedPlayer(SearchingPlayer):
    """Answers from fresh simulations, spent on the θ that decide the answer."""

    stochastic = True

    def __init__(
        self, side: Side, simulator: Simulator, rules: Sequence[Any], theta: Sequence[Any] | Domain
    ) -> None:
        self._side, self._simulator, self._rules, self._theta = side, simulator, rules, theta
        listed = None if isinstance(theta, Domain) else theta
        self.strategies = rules if side is Side.STATISTICIAN else listed

    def check(self, own: Mixture) -> None:
        if self.strategies is None:
            self._arguments(own.strategies)

    def estimates(self, effort: Effort) -> Estimates:
        """Start a new round of simulations."""
        if isinstance(self._theta, Domain):
            return ContinuousEstimates(self._simulator, self._theta, effort)
        return Estimates(self._simulator, self._theta, effort)

    def mean_losses(self, rule: Floats, thetas: Sequence[Any], draws: int | None = None) -> Floats:
        """Estimate a rule's risk at these θ from about so many fresh draws, as time allows.

        Every θ has the same random numbers, so that a curve is smooth.
        """
        most = draws or min(_SHOWN_DRAWS, _SHOWN_LOSSES / len(rule) / len(thetas))
        thetas, stream = self._arguments(thetas), np.random.SeedSequence(0)
        totals, done = np.zeros(len(thetas)), 0
        while not done or (done < most and not clock.late()):
            seed, count = stream.spawn(1)[0], min(max(32, done // 2), TASK_DRAWS)
            losses = (self._simulator((theta, seed, count)) for theta in clock.paced(thetas))
            totals, done = totals + [x.sum(axis=0) @ rule for x in losses], done + count
        return totals / done

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Simulate until the best value is known to within five tolerances, or time is up."""
        side, weights, declared = self._side, opponent.weights, self._simulator.risk_range
        if side is Side.STATISTICIAN and isinstance(self._theta, Domain):
            atoms = self._arguments(opponent.strategies)
            estimates = Estimates(self._simulator, atoms, effort, searched=True)
        else:
            estimates = self.estimates(effort)
        asked = 5 * effort.tolerance if effort.tolerance else None
        width = asked or ((declared[1] - declared[0]) / 200 if declared else math.inf)
        while True:
            hopeful = time.monotonic() < effort.deadline and estimates.settle({side.other: weights})
            estimates.search(weights, width / 8)
            if not (asked or declared):
                sizes = estimates.sizes
                size = (weights @ sizes).max() if side is Side.NATURE else (sizes @ weights).min()
                width = _DIGITS * size if max(estimates.draws) < MOST_DRAWS else math.inf
            if side is Side.NATURE:
                upper = weights @ estimates.losses(Side.STATISTICIAN)
                wanted = upper > (weights @ estimates.lower).max() + width
            else:
                uncertainty = (estimates.upper @ weights).min() - (estimates.lower @ weights).min()
                gains = estimates.gains(weights)
                wanted = (gains >= gains.max() / 4) & (uncertainty > width)
            if not (hopeful or effort.deadline < math.inf) or time.monotonic() >= effort.deadline:
                break
            if not (wanted.any() or estimates.waiting({side.other: weights})):
                break
            estimates.refine(np.flatnonzero(wanted).tolist())
        own = self._rules if side is Side.STATISTICIAN else estimates.labels
        return estimates.response(side, own, opponent)

    def _arguments(self, thetas: Sequence[Any]) -> Sequence[Any]:
        """Return values of θ as the user's function takes them. Refuse any outside a set."""
        if not isinstance(domain := self._theta, Domain):
            return thetas
        return arguments(domain, np.array([domain.point(theta) for theta in thetas]))
