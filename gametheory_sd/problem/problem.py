"""The one game: the least risk, among the rules that meet some constraints.

    minimise  R₀(rule)  subject to  Rⱼ(rule) ≤ limitⱼ,  j = 1, 2, ...

Each R is a `Part`: a risk's worst case over a set of θ, or over the priors with given moments, or
its mean under one prior. Nature plays a prior for the objective, and Lagrange multipliers on the
values of θ of each constraint. `testing` has the problems of tests.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.mixture import Mixture, unchecked
from ..core.player import Effort, Response
from ..errors import InputError
from ..numerics.arrays import Floats
from .experiment import Approximate, Experiment
from .lagrangian import Lagrangian, Part
from .space import Prior


class Slater(NamedTuple):
    """A rule that meets the first few constraints with slack, and about its risk in those parts."""

    rule: Mixture
    risks: Floats


class Problem:
    """An objective, and any constraints.

    A prior of the game has the objective's values of θ, and a pair (name, θ) for each multiplier
    of a constraint. The multipliers are its weights over the total of the objective's.

    Attributes
    ----------
    parts
        The objective, and then the constraints.
    slater
        Found by a solver. It restores a rule that just misses a constraint.
    greatest
        What no rule's objective is above.
    hypotheses
        If the rules are tests, the alternative and the null.
    elsewhere
        Gives the objective's experiment on any values of θ, if those need not be in its own Θ.
    """

    slater: Slater | None = None
    greatest = np.inf
    hypotheses: tuple[Part, Part] | None = None
    elsewhere: Callable[[Any], Experiment] | None = None

    def __init__(self, objective: Part, constraints: Sequence[Part] = ()) -> None:
        self.parts, self.constraints = (objective, *constraints), tuple(constraints)
        self.objective, self.experiment = objective, objective.experiment

    @property
    def limits(self) -> Floats:
        """Those of the parts. The objective's is zero."""
        return np.array([part.limit for part in self.parts])

    @property
    def scale(self) -> float:
        """About the size of the objective."""
        return 1.0 if self.hypotheses else self.experiment.scale

    @property
    def slacks(self) -> Floats:
        """What the Slater point has to spare in each constraint."""
        risks = self.slater.risks if self.slater else np.zeros(1)
        return (self.limits[: len(risks)] - risks)[1:]

    @property
    def usual_prices(self) -> Floats:
        """For each part, about how much a unit of its risk is worth in the objective.

        A price is at most the objective's range over the slack; but if that is tiny, far less.
        """
        prices = (
            part.price or self.scale / 20 / max(slack, part.experiment.scale / 30)
            for part, slack in zip(self.constraints, self.slacks, strict=True)
        )
        return np.array([1, *prices])

    @property
    def is_plain(self) -> bool:
        """Whether every rule and every prior is allowed."""
        return not (self.constraints or self.objective.prior or self.objective.moments)

    @property
    def is_listed(self) -> bool:
        """Whether nature's strategies are the values of θ in the last part, and no others."""
        return not (self.constraints or self.objective.prior)

    def tighten(self, amounts: Floats) -> None:
        """Lower the limits of the constraints."""
        pairs = zip(self.constraints, amounts.tolist(), strict=True)
        self.constraints = tuple(part._replace(limit=part.limit - x) for part, x in pairs)
        self.parts = (self.objective, *self.constraints)

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        for part in self.parts:
            part.experiment.prepare(effort)
            if part.moments:
                part.moments.prepare(effort)

    def label(self, index: int, point: Floats) -> Any:
        """Return a point of one part as it appears in a prior."""
        theta = self.parts[index].experiment.label(point)
        return (self.parts[index].name, theta) if index else theta

    def place(self, atom: Any) -> list[tuple[int, Floats]]:
        """Undo `label`. Return each part that holds an atom, with its point there."""
        names = [part.name for part in self.parts]
        named = isinstance(atom, tuple) and len(atom) == 2 and isinstance(atom[0], str)
        index = names.index(atom[0], 1) if named and atom[0] in names[1:] else 0
        point = self.parts[index].experiment.place(atom[1] if index else atom)
        return [] if point is None else [(index, point)]

    def split(self, prior: Mixture) -> list[Prior]:
        """Return the objective's prior, and the multipliers of each constraint."""
        if not self.constraints:
            points = self.experiment.points(prior.strategies)
            return [self.objective.prior or Prior(points, prior.weights)]
        priors = self._by_part(prior)
        if (total := priors[0].weights.sum()) < 1e-100:  # or the multipliers would overflow
            raise InputError("the prior must put some weight on theta, beside its multipliers")
        return [
            part.prior.times(own.weights.sum() / total) if part.prior else own.times(1 / total)
            for part, own in zip(self.parts, priors, strict=True)
        ]

    def multipliers(self, prior: Mixture) -> list[Prior]:
        """Do the same, with the most that a multiplier can be if the prior leaves it open."""
        return self.split(prior)

    def in_objective(self, prior: Mixture) -> Prior:
        """Return the objective's own prior, or else the atoms of this one that it holds."""
        return self.objective.prior or self._by_part(prior)[0]

    def prior(self, priors: Sequence[Prior]) -> Mixture:
        """Undo `split`."""
        if not self.constraints:
            return self.experiment.prior(*priors[0])
        own = [prior.support().sorted() for prior in priors]
        atoms = tuple(self.label(i, point) for i, x in enumerate(own) for point in x.points)
        weights = np.concatenate([prior.weights for prior in own])
        return unchecked(atoms, weights / weights.sum())

    def points(self, response: Response) -> list[Floats]:
        """Return, for each part, the points in nature's response."""
        found = [[part.experiment.grid[:0]] for part in self.parts]
        for answer in (response, *response.others):
            own = answer.strategy
            for atom in own.support().strategies if isinstance(own, Mixture) else [own]:
                for index, point in self.place(atom):
                    found[index].append(point[None])
        return list(map(np.vstack, found))

    def first_priors(self) -> list[Prior]:
        """Return an allowed prior from all over each part, with multipliers of the usual size."""
        return [x.first_prior.times(y) for x, y in zip(self.parts, self.usual_prices, strict=True)]

    def preferred(self, prior: Mixture) -> Part:
        """Return the Bayes risk under a prior of `prefer=`, which need not meet the moments."""
        prior = prior.support()
        experiment, points = self.at(prior.strategies)
        return Part(experiment, Prior(points, prior.weights))

    def at(self, thetas: Sequence[Any]) -> tuple[Experiment, Floats]:
        """Return the objective's experiment at some values of θ, and its points for them."""
        if self.elsewhere is None:
            return self.experiment, self.experiment.points(thetas)
        return (experiment := self.elsewhere(thetas)), experiment.grid

    def restored(self, rules: Mixture, risks: Floats, allowed: Floats) -> tuple[Mixture, float]:
        """Mix in just enough of the Slater point to bring risks down to `allowed`. Say how much."""
        assert self.slater is not None
        rule, own = self.slater
        over = np.flatnonzero(risks[1:] > allowed[1:]) + 1
        share = float(((risks - allowed)[over] / (risks - own)[over]).max(initial=0))
        return self.experiment.blend(rules, rule, share) if share else rules, share

    def best_price(
        self, lagrangian: Lagrangian, effort: Effort, start: Any, spare: float = 0.0
    ) -> tuple[Approximate, float] | None:
        """Where a prior leaves a multiplier open, set the best. Return its rule, and the value."""
        return None

    def evident(self, index: int, rules: Mixture) -> Response | None:
        """Return a bound on one part that needs no search, if there is one."""
        return None

    def basis(self, objective: Response, checks: Sequence[Response]) -> str:
        """Say what an upper bound rests on."""
        return f"{objective.basis}; the rule is {self._shown} to meet each constraint"

    def breach(self, index: int, where: str, risk: str) -> str:
        """Say that a rule breaks a constraint."""
        part = self.parts[index]
        return f"the rule breaks {part.name}: {where}, that mean is {risk}"

    @property
    def _shown(self) -> str:
        return "shown" if self.experiment.stochastic else "proved"

    def _by_part(self, prior: Mixture) -> list[Prior]:
        found: list[list[tuple[Floats, float]]] = [[] for _ in self.parts]
        for atom, weight in prior.support():
            if not (places := self.place(atom)):
                raise InputError(f"the prior's atom {atom!r} is outside {self._sets}")
            for index, point in places:
                found[index].append((point, weight))
        return [
            Prior(np.vstack([part.experiment.grid[:0], *(x for x, _ in own)]), weights)
            for part, own in zip(self.parts, found, strict=True)
            for weights in [np.array([weight for _, weight in own])]
        ]

    _sets = "theta, and is no pair of a constraint's name and one of its values of theta"
