"""The players of a game, with nature kept to some priors. `bounds.moments` has the arguments."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...bounds.expression.builder import Builder
from ...bounds.expression.compose import copy
from ...bounds.expression.graph import Graph
from ...bounds.moments import topped_up
from ...core.certificate import Guarantee
from ...core.game import BaseGame
from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer
from ...core.types import Side
from ...core.verify import assess
from ...numerics.arrays import Floats
from ...numerics.rational import fractions, rounded_down
from ...numerics.rounding import add_up, average
from ...numerics.workers import Workers
from ...oracles.continuous import ContinuousNature
from ...oracles.evaluation import RiskFunction
from ...oracles.prover import Graphs, Prover
from ..functions import NOT_ASKED, NoProofError
from .programme import saddle
from .restrictions import Restrictions

_MOST_ROUNDS = 200
_ROOM = 0.2  # a bound gives up this share of its tolerance, so that a finer check confirms it
_INEXACT = (
    "a prior that meets the restrictions only to round-off, as they leave no room; "
    "widen their limits a little, or drop one that the others imply"
)


class Free(NamedTuple):
    """The game without restrictions.

    `risks(rules, points)` is an array (points, rules). On a continuous Θ, `proof(rules)` gives a
    prover, and the function from its graphs to that of these risks.
    """

    game: BaseGame
    risks: Callable[[Sequence[Any], Floats], Floats]
    proof: Callable[[Sequence[Any]], tuple[Prover, Callable[[Graphs], Graph]]]
    prepare: Callable[[Effort], None]

    def margins(self, rules: Sequence[Any], theta: Any, risks: Floats) -> Floats | None:
        """Bound how far computed risks at θ are from the truth, if that can be proved."""
        margins = getattr(self.game, "risk_margins", None)
        return np.zeros(len(rules)) if margins is None else margins(rules, theta, risks)


class Statistician(SearchingPlayer):
    """Answers as without restrictions, and allows for the prior's missing them by round-off."""

    def __init__(self, free: Free, restrictions: Restrictions) -> None:
        self._game, self._restrictions = free.game, restrictions
        self.strategies = free.game.statistician.strategies

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the Bayes rule; with `effort.prove`, and a lower bound on the game's value."""
        response, lower_bound = self._lower_bound(opponent, effort)
        answer = Response(response.strategy, response.risks, None, basis=response.basis)
        answer.margin = response.margin
        if lower_bound is None or not effort.prove:
            return answer
        space, used = self._restrictions.space, opponent.weights > 0
        points = space.points(opponent.strategies)
        self._restrictions.prepare(effort)
        added = self._restrictions.top_up(points[used], opponent.weights[used])
        if added is None:
            return replace(answer, basis=_INEXACT)
        pairs, rough = [], replace(effort, tolerance=1e3 * (effort.tolerance or 0) or None)
        for weight, point in added:
            own = self._lower_bound(space.prior(point[None], np.ones(1)), rough)[1]
            if own is None:
                return replace(answer, basis=_INEXACT)
            pairs.append((weight, own))
        answer.bound = topped_up(lower_bound, pairs)
        answer.basis += ", for a prior that meets the restrictions"
        return answer

    def check(self, own: Mixture) -> None:
        """Refuse what the game without restrictions refuses."""
        self._game.statistician.check(own)

    def most_loss(self, opponent: Mixture) -> float:
        """Answer as without restrictions."""
        return self._game.statistician.most_loss(opponent)

    def merge(self, own: Mixture) -> Mixture:
        """Merge as without restrictions."""
        return self._game.statistician.merge(own)

    def _lower_bound(self, prior: Mixture, effort: Effort) -> tuple[Response, float | None]:
        response = self._game.respond(Side.STATISTICIAN, prior, effort)
        bound = assess(self._game, Side.NATURE, prior, response)[1]
        lower_bound = -add_up(
            bound.loss, -self._game.risk_error
        )  # which the caller takes off again
        return response, lower_bound if bound.guarantee is Guarantee.PROVED else None


class Nature(SearchingPlayer):
    """Answers a rule with the worst prior that is allowed, which is the answer's strategy."""

    def __init__(self, free: Free, restrictions: Restrictions) -> None:
        self._free, self._restrictions = free, restrictions
        self.strategies = free.game.nature.strategies

    def check(self, own: Mixture) -> None:
        """Refuse a prior that does not meet the restrictions."""
        self._restrictions.check(self._restrictions.space.points(own.strategies), own.weights)

    def most_loss(self, opponent: Mixture) -> float:
        """Answer as without restrictions."""
        return self._free.game.nature.most_loss(opponent)

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        self._free.prepare(effort)
        self._restrictions.prepare(effort)

    def heights(self, rules: Mixture, multipliers: Floats, points: Floats) -> Floats:
        """Return R + μ·s at some points."""
        return self._penalised(rules.strategies, multipliers, points) @ rules.weights

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Solve for the prior and the multipliers on some atoms, and add the peaks to those."""
        self.prepare(effort)
        restrictions, space = self._restrictions, self._restrictions.space
        points = space.grid if space.domain is None else restrictions.points
        bound, basis, proofs = None, "multipliers, and a global search", 3 * effort.prove
        margin = 0.0
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            risks = self._free.risks(opponent.strategies, points)
            means = risks @ opponent.weights
            _, multipliers, weights = saddle(means[:, None], restrictions.slacks(points))
            tolerance = effort.tolerance or 1e-7 * float(np.ptp(means) or np.abs(means).max() or 1)
            attained, near = float(weights @ means), replace(effort, tolerance=tolerance / 8)
            height = partial(self.heights, opponent, multipliers)
            found = restrictions.peaks(height, near)
            late = time.monotonic() > effort.deadline or not rounds_left
            settled = space.domain is None or _among(found, points) or late
            if settled or height(found).max() <= attained + tolerance / 4:
                if not proofs:
                    break
                near = replace(effort, tolerance=tolerance / 2)
                bound, basis, found, margin = self._prove(opponent, multipliers, near)
                proofs, margin = proofs - 1, margin + max(height(found).max() - attained, 0)
                if late or not proofs or height(found).max() <= attained + tolerance / 2:
                    break
            points = np.unique(np.vstack([points, found]), axis=0)
        if bound is not None and space.domain is not None:
            bound = max(bound, attained + _ROOM * tolerance)
        prior = space.prior(points[weights > 0], weights[weights > 0]).support()
        return Response(prior, weights @ risks, None, bound=bound, basis=basis, margin=margin)

    def _prove(
        self, rules: Mixture, multipliers: Floats, effort: Effort
    ) -> tuple[float | None, str, Floats, float]:
        """Return a bound on R + μ·s or None, its basis, the highest points, and their margin."""
        space, own = self._restrictions.space, rules.strategies
        if space.domain is None:
            return (
                self._listed(rules, multipliers),
                "multipliers, at every theta",
                space.grid[:1],
                0,
            )
        function = RiskFunction(partial(self._penalised, own, multipliers), len(own), True)
        nature, why = ContinuousNature(function, space.domain), ""
        try:
            if effort.insist is False:
                raise NoProofError(NOT_ASKED)
            prover, risks = self._free.proof(own)
            builder = Builder(space.domain.dimension)
            penalty = builder.graph(self._restrictions.penalty(builder, multipliers))
            nature = ContinuousNature(function, space.domain, prover, partial(_sum, risks, penalty))
        except NoProofError as error:
            why = f"a global search, as {error}"
        nature.look_at(space.seed_points)
        found = nature.respond(rules, replace(effort, workers=Workers()))
        basis = (why or found.basis).replace(", or pass lipschitz= or curvature=", "")
        points = space.points([answer.strategy for answer in (found, *found.others)])
        return found.bound, f"multipliers, and {basis}", points, found.margin

    def _listed(self, rules: Mixture, multipliers: Floats) -> float | None:
        space = self._restrictions.space
        risks = self._free.risks(rules.strategies, space.grid)
        for point, row in zip(space.grid, risks, strict=True):
            margins = self._free.margins(rules.strategies, space.label(point), row)
            if margins is None:
                return None
            row[:] = np.nextafter(row + margins, np.inf)
        upper_bounds = fractions(average(rules.weights, risks.T)[1])
        most: Fraction = (
            upper_bounds + self._restrictions.upper_bounds(multipliers, space.grid)
        ).max()
        return -rounded_down(-most)

    def _penalised(self, rules: Sequence[Any], multipliers: Floats, thetas: Floats) -> Floats:
        points = thetas.reshape(len(thetas), -1)
        penalties = self._restrictions.slacks(points) @ multipliers
        return self._free.risks(rules, points) + penalties[:, None]


def _among(found: Floats, points: Floats) -> bool:
    return bool((found[:, None] == points).all(axis=2).any(axis=1).all())


def _sum(risks: Callable[[Graphs], Graph], penalty: Graph, graphs: Graphs) -> Graph:
    builder = Builder(penalty.dimension)
    return builder.graph(builder.apply("add", copy(builder, risks(graphs)), copy(builder, penalty)))
