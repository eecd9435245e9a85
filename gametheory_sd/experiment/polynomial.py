"""Nature where the data are binomials in coordinates of θ, and the loss is made of polynomials."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from ..core.mixture import Mixture
from ..core.player import Effort, Response, SearchingPlayer
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rounding import TINY, gamma
from ..oracles.prover import Prover
from ..proofs import bernstein
from ..proofs.counts import Factors
from ..proofs.expression.attempt import Budget
from ..proofs.expression.builder import Builder
from ..proofs.expression.compose import copy
from ..proofs.expression.graph import Graph
from ..proofs.expression.interpreter import Formula
from ..proofs.expression.polynomial import NotPolynomialError
from .actions import Actions
from .counted import CountedProblem
from .players import SearchingNature

_MOST_PEAKS = 12
_MOST_AXES = 8
_MOST_FACTORS = 64  # each takes a pass over a table
_LEAST_WORK, _WORK_PER_OUTCOME = 3e8, 3e4  # of a proof, before the general one takes over


class PolynomialNature(SearchingPlayer):
    """Climbs from the peaks on a lattice, and proves by the Bernstein coefficients.

    `general` answers where the problem turns out to have another form, or the proof stays open.
    It is not needed if the arms and the stakes are given as formulas.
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
        if not effort.prove or problem.confirmed(
            [x.strategy for x in (response, *response.others)]
        ):
            return response
        return general.respond(opponent, effort)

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

    def _polynomial(self, opponent: Mixture, effort: Effort) -> tuple[Response, bool]:
        """Return the response, and whether it is as close as was asked."""
        problem, domain = self._problem, self._problem.domain
        arms, stakes = problem.likelihood.arms, problem.stakes.graph
        tries = tuple(kind.tries for kind in problem.likelihood.counts.kinds)
        box, squared = (*domain.lows, *domain.highs), not isinstance(problem.rules, Actions)
        if not (
            arms and stakes and (form := _form(stakes, box, arms, tries, squared, problem.exact))
        ):
            raise NotPolynomialError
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
            bound, point = form.factors.ceiling(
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


class _Form:
    """The risk as a sum of features of the rule times factors, as `proofs.counts` takes it.

    For actions they are the chances and the losses. For an estimate d of a target t, both measured
    from a centre so that little cancels, they are (‖d‖², −2d, 1) and (1, t, ‖t‖²).
    """

    def __init__(
        self,
        stakes: Graph,
        box: Floats,
        arms: Sequence[int],
        tries: Sequence[int],
        squared: bool,
        exact: bool,
    ) -> None:
        self._box, self._arms, self._shape = box, arms, np.add(tries, 1)
        self._centre = Formula(stakes)(box.mean(axis=0)[None])[0] if squared else None
        if self._centre is not None:
            builder = Builder(stakes.dimension)
            target = builder.apply(
                "subtract", copy(builder, stakes), builder.constant(self._centre)
            )
            square = builder.sum(builder.apply("multiply", target, target))
            stakes = builder.graph(np.hstack([builder.constant(1.0), target, square]))
        self._graph, self.factors = stakes, Factors(stakes, box[0], box[1], arms, tries, exact)

    def features(self, tables: Sequence[Floats], weights: Floats) -> tuple[Floats, Floats]:
        """Return the mean of some rules' features, and the most that each is off by.

        A chance takes a rounding for each action, to scale its row to sum to one. A distance takes
        one, and a sum of m squares m + 2. A mean of several rules takes two for each.
        """
        total, sizes = np.zeros(()), np.zeros(())
        for table, weight in zip(tables, weights / weights.sum(), strict=True):
            own = table.reshape(self._shape.prod(), -1).T
            if self._centre is not None:
                own = own - self._centre[:, None]
                own = np.vstack([(own * own).sum(axis=0), -2 * own, np.ones(own.shape[1])])
            own = np.ascontiguousarray(own)
            total, sizes = total + weight * own, np.maximum(sizes, np.abs(own).max(axis=1))
        steps = np.full(len(total), len(total))
        if self._centre is not None:
            steps[1:-1], steps[-1] = 1, 0
        slips = np.array([gamma(own + 2 * len(tables) * (len(tables) > 1)) for own in steps])
        return total.reshape(-1, *self._shape), 1.01 * slips * sizes + 4 * len(tables) * len(
            total
        ) * TINY

    def peaks(self, features: Floats) -> Floats:
        """Return the highest local maxima on the lattice."""
        axes, factors = self._lattice
        means = partial(bernstein.on_lattice, axes=axes[: len(self._arms)])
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
        return [*self._arms, *(x for x in range(self._box.shape[1]) if x not in self._arms)]

    @cached_property
    def _lattice(self) -> tuple[list[Floats], Floats]:
        """Axes that are even in the data's standard errors, arms first; and the factors on them."""
        ends, arms = self._box.T[self._order], len(self._arms)
        sizes = np.minimum(self._shape + 1, 9 * (self._shape.min() + 1) + 200)  # the noisier blurs
        counts = np.append(17 + 2 * np.ceil(4 * np.sqrt(sizes)), 1 + 8 * (np.diff(ends[arms:]) > 0))
        share = min(1, ((2e5 if len(ends) < 3 else 3e4) / counts.prod()) ** (1 / len(ends)))
        counts = np.maximum(share * counts, counts.clip(max=2)).astype(int)
        axes = [
            bernstein.spread(low, high, count) if place < arms else np.linspace(low, high, count)
            for place, ((low, high), count) in enumerate(zip(ends, counts, strict=True))
        ]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[..., np.argsort(self._order)]
        factors = Formula(self._graph)(points.reshape(-1, len(ends)))
        return axes, np.ascontiguousarray(factors.T).reshape(-1, *counts)


@lru_cache(maxsize=4)
def _form(stakes: Graph, box: tuple[float, ...], *arguments: Any) -> _Form | None:
    if stakes.dimension > _MOST_AXES or stakes.size > _MOST_FACTORS:
        return None
    try:
        return _Form(stakes, np.reshape(box, (2, -1)), *arguments)
    except NotPolynomialError:
        return None
