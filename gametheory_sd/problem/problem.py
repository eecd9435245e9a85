"""The one game: the least worst-case risk, among the rules that meet some constraints.

    minimise  sup over the allowed priors π of ∫ R(rule, θ) dπ,
    subject to  Rⱼ(rule, θ) ≤ limitⱼ  at every θ in Θⱼ.

Estimation and choice have no constraint. Known moments say which priors are allowed, and a weighted
alternative allows only one. A test's risk is its type II error, and its one constraint is its size.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..bounds.data.risk import GRAIN
from ..core.mixture import Mixture, unchecked
from ..core.player import Response
from ..errors import InputError
from ..numerics.arrays import Floats
from .experiment import Experiment
from .moments import Moments
from .space import Prior

ACTIONS = ("accept", "reject")


class Part(NamedTuple):
    """A risk that counts: the objective, or a constraint, which has a `limit`.

    What counts is its worst case over Θ; or if there are `weights` on a finite Θ, its mean.
    """

    experiment: Experiment
    limit: float | None = None
    weights: Floats | None = None

    @property
    def level(self) -> float:
        """The limit of a constraint."""
        assert self.limit is not None
        return self.limit


class Problem:
    """An objective, any restrictions on its priors, and for a test the constraint on its size.

    A prior of the game gives each part an equal weight, but none to one whose weights are fixed.

    Attributes
    ----------
    parts
        The objective, and then the constraints.
    elsewhere
        For a test, gives the objective's experiment on any values of θ.
    """

    elsewhere: Callable[[Any], Experiment] | None = None

    def __init__(
        self, objective: Part, constraints: Sequence[Part] = (), moments: Moments | None = None
    ) -> None:
        self.parts, self.constraints, self.moments = (objective, *constraints), constraints, moments
        self.experiment, self.weights = objective.experiment, objective.weights

    def prepare(self, effort: Any) -> None:
        """Trace the user's code, if that is allowed."""
        for part in self.parts:
            part.experiment.prepare(effort)
        if self.moments:
            self.moments.prepare(effort)

    def split(self, prior: Mixture) -> list[Prior]:
        """Return a prior's share in each part, scaled to sum to one.

        An atom may be in several. But one that `prior` made is taken apart as it was put together.
        """
        if not self.constraints:
            return [Prior(self.experiment.points(prior.strategies), prior.weights)]
        if halves := self._halves(prior):
            return halves
        priors, strays = [], set(np.flatnonzero(prior.weights).tolist())
        for experiment, limit, fixed in self.parts:
            if fixed is not None:
                priors.append(Prior(experiment.grid, fixed))
                continue
            found = enumerate(map(experiment.place, prior.strategies))
            places = {index: point for index, point in found if point is not None}
            if not (weights := prior.weights[list(places)]).any():
                name = "alternative" if limit is None else "null"
                raise InputError(f"the prior must put some weight on the {name}")
            priors.append(Prior(np.array(list(places.values())), weights / weights.sum()))
            strays -= set(places)
        for stray in strays:
            where = "the null" + " and the alternative" * (self.weights is None)
            raise InputError(f"the prior's atom {prior.strategies[stray]!r} is outside {where}")
        return priors

    def _halves(self, prior: Mixture) -> list[Prior] | None:
        half = int(np.abs(prior.weights.cumsum() - 0.5).argmin()) + 1
        if self.weights is not None or abs(prior.weights[:half].sum() - 0.5) > 1e-9:
            return None
        priors = []
        for part, own in zip(self.parts, (slice(half, None), slice(half)), strict=True):
            points, weights = (
                list(map(part.experiment.place, prior.strategies[own])),
                prior.weights[own],
            )
            if any(point is None for point in points):
                return None
            priors.append(Prior(np.array(points), weights / weights.sum()))
        return priors

    def prior(self, priors: Sequence[Prior]) -> Mixture:
        """Undo `split`. If an atom is in every part, no prior is worse than it alone."""
        pairs = zip(self.parts, priors, strict=True)
        free = [part.experiment.prior(*own) for part, own in pairs if part.weights is None]
        if len(free) == 1:
            return free[0]
        free = [mixture.support() for mixture in reversed(free)]
        thetas = tuple(theta for mixture in free for theta in mixture.strategies)
        for theta in () if self.moments else thetas:
            if all(part.experiment.place(theta) is not None for part in self.parts):
                return unchecked((theta,), np.ones(1))
        return unchecked(thetas, np.concatenate([x.weights for x in free]) / len(free))

    def points(self, response: Response) -> list[Floats]:
        """Return, for each part, the points in nature's response."""
        thetas: list[Any] = []
        for answer in (response, *response.others):
            own = answer.strategy
            thetas += own.support().strategies if isinstance(own, Mixture) else [own]
        found = []
        for experiment, _, _ in self.parts:
            points = [x for x in map(experiment.place, thetas) if x is not None]
            found.append(np.vstack([experiment.grid[:0], *points]))
        return found

    def first_priors(self) -> list[Prior]:
        """Return an allowed prior from all over each part."""
        priors = [
            Prior.even(experiment.coarse_grid)
            if weights is None
            else Prior(experiment.grid, weights)
            for experiment, _, weights in self.parts
        ]
        return [self.moments.witness, *priors[1:]] if self.moments else priors

    def preferred(self, prior: Mixture) -> tuple[Experiment, Prior]:
        """Return a prior of `prefer=`. It need not meet the moments, nor keep to an alternative."""
        prior = prior.support()
        if self.elsewhere is None:
            return self.experiment, Prior(self.experiment.points(prior.strategies), prior.weights)
        experiment = self.elsewhere(prior.strategies)
        return experiment, Prior(experiment.grid, prior.weights)

    def blind(self) -> Any:
        """Return a rule that ignores the data: for a test, one that rejects as often as it may."""
        if not self.constraints:
            return self.experiment.blind
        level = min(part.level for part in self.constraints)
        chance = np.floor(level * (1 - 1e-9 * self.experiment.stochastic) / GRAIN) * GRAIN
        return self.experiment.constant(np.array([1 - chance, chance]))

    def scaled_down(self, tests: Mixture, share: float) -> Mixture:
        """Return the test that rejects only this share as often."""
        never = self.experiment.constant(np.array([1.0, 0.0]))
        weights = np.append(share * tests.weights, 1 - share)
        return self.experiment.merge(unchecked((*tests.strategies, never), weights))
