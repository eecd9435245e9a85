"""The two players, who answer from fresh draws. `estimates` has the argument for their bounds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ...core.bracket import Reaching
from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer
from ...errors import At
from ...numerics import clock
from ...numerics.arrays import Floats
from ..hypotheses.neyman_pearson import most_powerful
from ..hypotheses.players import OversizedError
from ..hypotheses.sides import Sides
from . import estimates
from .estimates import Estimate
from .game import Drawn, spread
from .problem import Points, Posterior

_PILOT = 1 << 16  # draws from which a critical value is chosen
_AFFORDABLE = 1 << 14  # the range of one draw's term, over the tolerance
_NOISE = 1e-12  # relative, in a computed chance


class Statistician(SearchingPlayer):
    """Answers a prior with its Bayes rule, or with its Neyman-Pearson test."""

    stochastic = True

    def __init__(self, game: Drawn) -> None:
        self._game = game

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return that rule, and a confidence bound under every rule's risk."""
        game, tolerance = self._game, effort.tolerance or self._game.epsilon / 4
        if game.sides is None:
            prior, scale, shift = opponent.support(), 1.0, 0.0
            thetas, weights = tuple(prior.strategies), prior.weights
            loss_inputs = game.regions[0].loss_inputs(thetas)
        else:  # as in `hypotheses.neyman_pearson`
            thetas, weights, loss_inputs, value = self._critical(game.sides, opponent, effort)
            scale, shift = 1 + value, value * game.sides.level
        stream = estimates.bayes_risk(game.decisions, thetas, weights, loss_inputs, effort)
        found = until(stream, lambda x: scale * x.margins[0] <= tolerance)
        mean, margin = scale * float(found.means[0]) - shift, scale * float(found.margins[0])
        rule = Posterior(thetas, weights, loss_inputs, 1e-12 * float(np.ptp(loss_inputs)) or 1.0)
        promise: dict[str, Any] = {
            "bound": max(mean - margin, game.decisions.least_loss(loss_inputs)),
            "basis": f"a confidence bound for all rules, from {found.draws:,} fresh draws",
            "confidence": effort.confidence,
        }
        risks = np.full(len(opponent), mean)
        if game.sides is not None:  # the critical value is only about right
            return Response(rule, risks, None, **promise)
        return Reaching(
            rule, risks, None, reached=mean + margin, certainty=effort.confidence, **promise
        )

    def _critical(
        self, sides: Sides, prior: Mixture, effort: Effort
    ) -> tuple[tuple[Any, ...], Floats, Floats, float]:
        """Return the atoms of both hypotheses, their weights and losses, and a critical value."""
        null, alternative = parts = sides.split(prior)
        pairs = zip(sides.sides, parts, strict=True)
        thetas = tuple(side.space.label(x) for side, part in pairs for x in part.points)
        loss_inputs = np.eye(2)[::-1].repeat([len(null.weights), len(alternative.weights)], axis=0)
        mixing = loss_inputs.T[::-1] * np.append(null.weights, alternative.weights)
        points = Points(thetas, loss_inputs, mixing, 1)
        masses = mixing @ estimates.sample(self._game.decisions.model, points, _PILOT, effort)
        masses /= masses.sum(axis=1, keepdims=True)
        value = max(most_powerful(masses[0], masses[1], sides.level).value, 1e-9)
        return thetas, [value, 1] @ mixing / (1 + value), loss_inputs, value


class Nature(SearchingPlayer):
    """Estimates a rule's risk, or a test's size too, at every θ or at the peaks of a search."""

    stochastic = True

    def __init__(self, game: Drawn, strategies: Sequence[Any] | None) -> None:
        self._game, self.strategies, self._loss_inputs = (
            game,
            strategies,
            game.spread(1).loss_inputs,
        )

    def check(self, own: Mixture) -> None:
        """Refuse a prior with an atom outside Θ."""
        if self._game.sides is not None:
            self._game.sides.split(own)
        else:
            self._game.regions[0].loss_inputs(own.strategies)

    def most_loss(self, opponent: Mixture) -> float:
        """Return the rules' greatest loss."""
        limits = self._game.decisions.limits(opponent.strategies, self._loss_inputs)
        domain = self._game.regions[0].space.domain
        if limits is None or not (self._game.sides or domain is None or domain.bounded):
            return math.inf
        return float(limits[1].max())

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ. For a test, raise `OversizedError` if its size is too large."""
        game, tolerance = self._game, effort.tolerance or self._game.epsilon / 4
        level = game.sides.level if game.sides else np.inf
        if game.sides and (chance := constant_chance(opponent)) * (1 + _NOISE) <= level:
            risks, basis = np.full(len(opponent), 1 - chance), "the test ignores the data"
            theta = spread(game.regions[0].space)[0]
            return Response(theta, risks, bound=min(1 - chance + _NOISE, 1.0), basis=basis)
        if clock.late() and not game.sides and all(map(ignores_the_data, opponent.strategies)):
            return self._without_draws(opponent)
        points, complete = game.worst(opponent, replace(effort, tolerance=tolerance / 4))
        sizes, limits = points.sizes, game.decisions.limits(opponent.strategies, points.loss_inputs)
        if limits is not None and not (game.finite or game.sides):  # a search can do without them
            reach = (limits[1] - limits[0]).max() * len(points.thetas)
            limits = limits if reach <= _AFFORDABLE * tolerance else None

        # A size that is in doubt at this margin is given up on; sooner, if it looks too large.
        finest = tolerance * level**0.5 / 2

        def settled(found: Estimate) -> bool:
            means, margins, _ = found
            doubts = margins[:sizes][(means + margins)[:sizes] > level]
            sharp = (means + margins)[sizes:].max() - means[sizes:].max() <= tolerance
            refuted = (means - margins)[:sizes].max(initial=0) > level
            hopeless = ((means > level) & (margins <= 4 * finest))[:sizes].any()
            return bool(refuted or hopeless or (sharp and doubts.max(initial=0) <= finest))

        stream = estimates.risks(game.decisions, points, opponent, effort, limits is not None)
        found = until(stream, settled)
        lows, highs = found.means - found.margins, found.means + found.margins
        if lows[:sizes].max(initial=0) > level:
            _refuse(points, found, level)
        theta = points.thetas[int((highs[:sizes] if sizes else lows).argmax())]
        least, mean, most = (float(x[sizes:].max()) for x in (lows, found.means, highs))
        least = max(least, game.decisions.least_loss(points.loss_inputs))
        if limits is None:  # the highest of many means is too high, so it is no lower bound
            response = Response(theta, np.full(len(opponent), mean := least), None)
        else:
            risks, certainty = np.full(len(opponent), mean), effort.confidence
            response = Reaching(theta, risks, None, reached=least, certainty=certainty)
        response.confidence = effort.confidence
        response.margin = most - mean if complete else math.inf
        draws = f"{found.draws:,} fresh draws"
        if highs[:sizes].max(initial=0) > level:
            response.basis = f"{draws}, which leave open whether its size is within the level"
            response.unfinished = True
        elif not game.finite:
            response.basis = f"a search of theta, and {draws} at the peaks that it found"
        elif limits is None:
            response.basis = f"{draws} of a loss with no known bound"
        else:
            response.bound, response.basis = (
                most,
                f"a confidence bound at every theta, from {draws}",
            )
        return response

    def _without_draws(self, rules: Mixture) -> Response:
        """Answer rules that ignore the data, whose risks are their losses, and promise nothing."""
        decisions, points = self._game.decisions, self._game.spread(1)
        decided = np.vstack([decisions.decided(rule, np.ones((1, 1))) for rule in rules.strategies])
        risks = decisions.losses(decided, points.loss_inputs)
        worst = int((risks @ rules.weights).argmax())
        return Response(points.thetas[worst], risks[worst], None, margin=math.inf)


def ignores_the_data(rule: Any) -> bool:
    """Tell whether a rule is the Bayes rule of one atom."""
    return isinstance(rule, Posterior) and len(rule.thetas) == 1


def constant_chance(tests: Mixture) -> float:
    """Return a test's chance of rejecting if it has one atom, and so ignores the data; else NaN."""
    test = tests.strategies[0]
    if len(tests) > 1 or not ignores_the_data(test):
        return math.nan
    return float(special.softmax(-test.loss_inputs[0] / test.softness)[1])


def _refuse(points: Points, found: Estimate, level: float) -> None:
    worst = int(found.means[: points.sizes].argmax())
    theta, size = points.thetas[worst], float(found.means[worst])
    raise OversizedError(
        f"the test's size is above the level {level:g}: at {At(theta)} it rejects with "
        f"probability about {size:.4g}. gt.worst_case(game, test) audits any test",
        theta,
        size,
    )


def until(stream: Iterator[Estimate], enough: Callable[[Estimate], Any]) -> Estimate:
    """Return the first estimate that is good enough, or else the last."""
    for found in stream:
        if enough(found):
            break
    return found
