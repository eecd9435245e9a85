"""The problem of a test: the least type II error, among the tests whose size is within a level.

Given a distribution on each hypothesis, the multiplier that gives the best lower bound is the
critical value of the Neyman-Pearson test. A test has an upper bound only if its size is shown to be
within the level, so a certificate covers its size too.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..bounds.data.risk import GRAIN
from ..core.mixture import Mixture, unchecked
from ..core.player import Effort, Response
from ..errors import InputError
from ..numerics.arrays import Floats
from .experiment import Approximate
from .lagrangian import Lagrangian, Part
from .problem import Problem, Slater
from .space import Prior

ACTIONS = ("accept", "reject")


class TestProblem(Problem):
    """Its first constraint is the size."""

    greatest = 1.0

    def __init__(self, alternative: Part, null: Part, others: Sequence[Part]) -> None:
        null = null._replace(name="the size", price=1.0)
        super().__init__(alternative, [null, *others])
        self.hypotheses = alternative, null
        self.slater = Slater(self._constant(0.0), np.array([1.0, 0.0]))

    @property
    def level(self) -> float:
        """The most that the size may be."""
        return self.constraints[0].limit

    @property
    def coin(self) -> Mixture:
        """The test that ignores the data, and rejects as often as it may."""
        level = self.level * (1 - 1e-9 * self.experiment.stochastic)
        return self._constant(np.floor(level / GRAIN) * GRAIN)

    def evident(self, index: int, rules: Mixture) -> Response | None:
        """The size is at most the greatest chance of rejecting; and a coin's power is known."""
        least, most = self.experiment.chances(rules)
        if index == 1 and most <= self.level:
            basis = "it never rejects with a greater chance"
            return Response(None, np.full(len(rules), most), bound=self.level, basis=basis)
        if index == 0 and most - least <= 4e-12 * most:
            basis = "the test ignores the data"
            return Response(None, np.full(len(rules), 1 - least), bound=1 - least, basis=basis)
        return None

    def basis(self, objective: Response, checks: Sequence[Response]) -> str:
        """Speak of the size, which is the harder to prove."""
        others = f"; it is {self._shown} to meet each constraint" * (len(checks) > 1)
        return f"for its size, {checks[0].basis}{others}"

    def breach(self, index: int, where: str, risk: str) -> str:
        """Speak of the size."""
        if index > 1:
            return super().breach(index, where, risk)
        return (
            f"the test's size is above the level {self.level:g}: {where} it rejects with "
            f"probability {risk}. gt.worst_case(game, test) audits any test"
        )

    def _constant(self, chance: float) -> Mixture:
        return self.experiment.only(self.experiment.constant(np.array([1 - chance, chance])))


class NeymanPearson(TestProblem):
    """A test with no other constraint. Its priors need no names, and leave the multiplier open.

    A prior is the least-favorable distribution on the null. If the alternative is a set, that has
    half the weight, and one on the alternative has the rest.
    """

    @property
    def _sets(self) -> str:  # type: ignore[override]
        both = " and the alternative" * (self.objective.prior is None)
        return f"the null{both}; a prior must put its weight on the null{both}"

    @property
    def is_listed(self) -> bool:
        """A weighted alternative leaves nature only the null."""
        return self.objective.prior is not None

    def label(self, index: int, point: Floats) -> Any:
        """Return θ itself."""
        return self.parts[index].experiment.label(point)

    def place(self, atom: Any) -> list[tuple[int, Floats]]:
        """An atom may be in both hypotheses."""
        free = ((i, x.experiment.place(atom)) for i, x in enumerate(self.parts) if not x.prior)
        return [(index, point) for index, point in free if point is not None]

    def split(self, prior: Mixture) -> list[Prior]:
        """Return a distribution on each. A prior in two halves is taken apart there, if it fits."""
        priors = self._halves(prior) or self._by_part(prior)
        priors[0] = self.objective.prior or priors[0]
        for name, own in zip(("alternative", "null"), priors, strict=True):
            if not own.weights.any():
                raise InputError(f"the prior must put some weight on the {name}")
        return [own.times(1 / own.weights.sum()) for own in priors]

    def multipliers(self, prior: Mixture) -> list[Prior]:
        """The power is concave in the level, so the critical value is at most one over that."""
        alternative, null = self.split(prior)
        return [alternative, null.times(1 / self.level)]

    def prior(self, priors: Sequence[Prior]) -> Mixture:
        """Undo `split`. If an atom is in both hypotheses, no prior is worse than it alone."""
        alternative, null = (
            part.experiment.prior(own.points, own.weights / own.weights.sum())
            for part, own in zip(self.parts, priors, strict=True)
        )
        if self.objective.prior:
            return null
        alternative, null = alternative.support(), null.support()
        thetas = (*null.strategies, *alternative.strategies)
        for theta in () if self.objective.moments else thetas:
            if len(self.place(theta)) == 2:
                return unchecked((theta,), np.ones(1))
        return unchecked(thetas, np.append(null.weights, alternative.weights) / 2)

    def best_price(
        self, lagrangian: Lagrangian, effort: Effort, start: Any, spare: float = 0.0
    ) -> tuple[Approximate, float]:
        """Take the critical value, for a size that is `spare` under the level."""
        pooled = lagrangian.experiment
        rule, best = pooled.most_powerful(lagrangian.shares, self.level - spare, effort, start)
        lagrangian.prices = np.array([1, best.value])
        return Approximate(rule), best.error - best.value * spare

    def _halves(self, prior: Mixture) -> list[Prior] | None:
        half = int(np.abs(prior.weights.cumsum() - 0.5).argmin()) + 1
        if self.objective.prior or abs(prior.weights[:half].sum() - 0.5) > 1e-9:
            return None
        priors = []
        for part, own in zip(self.parts, (slice(half, None), slice(half)), strict=True):
            points = list(map(part.experiment.place, prior.strategies[own]))
            if any(point is None for point in points):
                return None
            priors.append(Prior(np.array(points), prior.weights[own]))
        return priors
