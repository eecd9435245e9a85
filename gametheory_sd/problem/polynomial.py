"""Nature where the data are binomials in coordinates of θ, and the loss is made of polynomials."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from ..bounds import bernstein
from ..bounds.counts import CountRisk
from ..bounds.expression.attempt import Budget
from ..bounds.expression.interpreter import Formula
from ..bounds.expression.polynomial import NotPolynomialError
from ..core.mixture import Mixture
from ..core.player import Effort, Response, SearchingPlayer
from ..numerics import clock
from ..numerics.arrays import Floats
from ..oracles.prover import Prover
from .actions import Actions
from .counted import CountedProblem
from .estimates import Estimates
from .players import SearchingNature, greatest_loss

_MOST_PEAKS = 12
_MOST_AXES = 8
_MOST_FACTORS = 64  # each takes a pass over a table
_LEAST_WORK, _WORK_PER_OUTCOME = 3e8, 3e4  # of a proof, before the general one takes over


class PolynomialNature(SearchingPlayer):
    """Climbs from the peaks on a lattice, and proves by the Bernstein coefficients.

    `general` answers where the problem turns out to have another form, or the proof stays open.
    It is not needed if the arms and the loss inputs are given as formulas.
    """

    def __init__(self, problem: CountedProblem, general: SearchingNature | None = None) -> None:
        self._problem, self._general = problem, general
        self.proof = general and general.proof
        self.opening = problem.domain.label(problem.domain.centre)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found and other peaks; with `effort.prove`, a bound over all θ."""
        problem, general = self._problem, self._general
        problem.prepare(effort)
        if general is None:
            return self._polynomial(opponent, effort)[0]
        response = self._either(general, opponent, effort)
        peaks = [answer.strategy for answer in (response, *response.others)]
        if not effort.prove or problem.confirmed(peaks):
            return response
        return general.respond(opponent, effort)

    def most_loss(self, opponent: Mixture) -> float:
        """Return the rules' greatest loss."""
        return greatest_loss(self._problem, opponent)

    def _either(self, general: SearchingNature, opponent: Mixture, effort: Effort) -> Response:
        if self in effort.memory:  # a proof of this run has stayed open
            return general.respond(opponent, effort)
        try:
            own, closed = self._polynomial(opponent, effort)
        except NotPolynomialError:
            return general.respond(opponent, effort)
        if effort.prove and isinstance(self.proof, Prover):
            self.proof.graphs = self._problem.graphs()
        if closed or clock.late():
            return own
        effort.memory[self] = None
        return _joined(own, general.respond(opponent, effort), opponent, effort)

    def _form(self) -> "_Form":
        problem, domain = self._problem, self._problem.domain
        arms, loss_inputs = problem.likelihood.arms, problem.loss_inputs.graph
        if (
            not arms
            or not loss_inputs
            or loss_inputs.dimension > _MOST_AXES
            or loss_inputs.size > _MOST_FACTORS
        ):
            raise NotPolynomialError
        tries = tuple(kind.tries for kind in problem.likelihood.counts.kinds)
        box = tuple(domain.lows), tuple(domain.highs)
        squared = isinstance(problem.rules, Estimates)
        if form := _known_form(loss_inputs, box, arms, tries, squared=squared, exact=problem.exact):
            return form
        raise NotPolynomialError

    def _polynomial(self, opponent: Mixture, effort: Effort) -> tuple[Response, bool]:
        """Return the response, and whether it is as close as was asked."""
        problem, domain = self._problem, self._problem.domain
        form = self._form()
        rules = [np.asarray(rule, float) for rule in opponent.strategies]

        def risks(points: Floats) -> Floats:
            return np.column_stack([problem.risks(rule, points) for rule in rules])

        def height(points: Floats) -> Floats:
            return risks(points) @ opponent.weights

        tables = map(problem.rules.table, rules) if isinstance(problem.rules, Actions) else rules
        features, doubts = form.features(list(tables), opponent.weights)
        starts = form.peaks(features)
        # A proof that is finer than was asked for costs little more.
        asked = effort.tolerance or 1e-7 * float(np.abs(height(starts)).max())
        points, heights = domain.climb(height, starts, asked / 32)
        points, bound = points[np.argsort(-heights)], None
        if effort.prove:
            work = _LEAST_WORK + _WORK_PER_OUTCOME * features[0].size
            budget = Budget(work * (20 if effort.insist else 1) if self._general else math.inf)
            bound, point = form.upper_bound(
                features, doubts, height, float(heights.max()), asked / 8, budget
            )
            points = points if point is None else np.vstack([point, points])
        response, *others = (
            Response(domain.label(point), row, None)
            for point, row in zip(points, risks(points), strict=True)
        )
        response.others, response.basis = others, "a global search"
        if bound is None:
            return response, True
        attained = float(response.risks @ opponent.weights)  # rounded up, perhaps past the bound
        response.bound = max(bound, attained)
        response.basis = "Bernstein coefficients over all theta"
        return response, bound - attained <= asked


def _joined(own: Response, other: Response, opponent: Mixture, effort: Effort) -> Response:
    """Return the peaks of both. Our open bound counts only if the user insists on one."""
    wide = own.bound if effort.insist and own.bound is not None else math.inf
    proof = own if wide < (math.inf if other.bound is None else other.bound) else other
    answers = [replace(x, others=()) for each in (own, other) for x in (each, *each.others)]
    best, *others = sorted(answers, key=lambda x: -x.risks @ opponent.weights)
    return replace(best, bound=proof.bound, basis=proof.basis, others=others)


class _Form(CountRisk):
    """Adds a search, which proves nothing."""

    def peaks(self, features: Floats) -> Floats:
        """Return the highest local maxima on the lattice."""
        axes, factors = self._lattice
        means = partial(bernstein.on_lattice, axes=axes[: len(self.arms)])
        values = sum(
            (factor.T * means(feature).T).T
            for feature, factor in zip(clock.paced(features), factors, strict=True)
        )
        around = np.array(values)
        for axis in range(around.ndim):
            line = around.swapaxes(0, axis)
            line[1:] = np.maximum(line[1:], line[:-1])
            line[:-1] = np.maximum(line[:-1], line[1:])
        places = np.argwhere(values >= around)
        places = places[np.argsort(-around[*places.T], kind="stable")[:_MOST_PEAKS]]
        points = np.column_stack([axis[place] for axis, place in zip(axes, places.T, strict=True)])
        return points[:, np.argsort(self._order)]

    @cached_property
    def _order(self) -> list[int]:
        return [*self.arms, *(x for x in range(self.box.shape[1]) if x not in self.arms)]

    @cached_property
    def _lattice(self) -> tuple[list[Floats], Floats]:
        """Axes that are even in the data's standard errors, arms first; and the factors on them."""
        ends, arms = self.box.T[self._order], len(self.arms)
        sizes = np.minimum(self.shape + 1, 9 * (self.shape.min() + 1) + 200)  # the noisier blurs
        counts = np.append(17 + 2 * np.ceil(4 * np.sqrt(sizes)), 1 + 8 * (np.diff(ends[arms:]) > 0))
        share = min(1, ((2e5 if len(ends) < 3 else 3e4) / counts.prod()) ** (1 / len(ends)))
        counts = np.maximum(share * counts, counts.clip(max=2)).astype(int)
        axes = [
            bernstein.spread(low, high, count) if place < arms else np.linspace(low, high, count)
            for place, ((low, high), count) in enumerate(zip(ends, counts, strict=True))
        ]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[..., np.argsort(self._order)]
        factors = Formula(self.factors)(points.reshape(-1, len(ends)))
        return axes, np.ascontiguousarray(factors.T).reshape(-1, *counts)


@lru_cache(maxsize=4)
def _known_form(*arguments: Any, **keywords: Any) -> _Form | None:
    try:
        return _Form(*arguments, **keywords)
    except NotPolynomialError:
        return None
