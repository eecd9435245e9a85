"""The two players, who answer from fresh draws. `estimates` has the argument for their bounds."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.bracket import Reaching
from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer
from ...errors import At
from ...numerics.arrays import Floats
from ..hypotheses.neyman_pearson import most_powerful
from ..hypotheses.players import OversizedError
from ..hypotheses.sides import Sides
from . import estimates
from .estimates import Estimate
from .problem import Decisions, Points, Posterior

_PILOT = 1 << 16  # draws from which a critical value is chosen


class Drawn(NamedTuple):
    """A game whose data are sampled.

    Attributes
    ----------
    training, checking
        The points on which a rule is chosen, and those on which it is then bounded.
    finite
        Whether `checking` is all of Θ.
    stakes
        Gives the rows of stakes at some of nature's strategies, if this is not a test.
    sides
        The hypotheses, if it is.
    """

    decisions: Decisions
    training: Points
    checking: Points
    finite: bool
    epsilon: float
    stakes: Callable[[Sequence[Any]], Floats] | None = None
    sides: Sides | None = None


class Statistician(SearchingPlayer):
    """Answers a prior with its Bayes rule, or with its Neyman-Pearson test."""

    stochastic = True

    def __init__(self, game: Drawn) -> None:
        self._game = game

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return that rule, and a confidence bound under every rule's risk."""
        game, tolerance = self._game, effort.tolerance or self._game.epsilon / 4
        if game.sides is None:
            assert game.stakes is not None
            prior, scale, shift = opponent.support(), 1.0, 0.0
            thetas, weights = tuple(prior.strategies), prior.weights
            stakes = game.stakes(thetas)
        else:  # as in `hypotheses.neyman_pearson`
            thetas, weights, stakes, value = self._critical(game.sides, opponent, effort)
            scale, shift = 1 + value, value * game.sides.level
        stream = estimates.bayes_risk(game.decisions, thetas, weights, stakes, effort)
        found = until(stream, lambda x: scale * x.margins[0] <= tolerance)
        mean, margin = scale * float(found.means[0]) - shift, scale * float(found.margins[0])
        rule = Posterior(thetas, weights, stakes, 1e-12 * float(np.ptp(stakes)) or 1.0)
        promise: dict[str, Any] = {
            "bound": max(mean - margin, 0.0) if game.sides else mean - margin,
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
        stakes = np.eye(2)[::-1].repeat([len(null.weights), len(alternative.weights)], axis=0)
        mixing = stakes.T[::-1] * np.append(null.weights, alternative.weights)
        points = Points(thetas, stakes, mixing, 1)
        masses = mixing @ estimates.sample(self._game.decisions.model, points, _PILOT, effort)
        masses /= masses.sum(axis=1, keepdims=True)
        value = max(most_powerful(masses[0], masses[1], sides.level).value, 1e-9)
        return thetas, [value, 1] @ mixing / (1 + value), stakes, value


class Nature(SearchingPlayer):
    """Estimates a rule's risk at every point from one stream of draws; for a test, its size too."""

    stochastic = True

    def __init__(self, game: Drawn, strategies: Sequence[Any] | None) -> None:
        self._game, self.strategies = game, strategies

    def check(self, own: Mixture) -> None:
        """Refuse a prior with an atom outside Θ."""
        if self._game.sides is not None:
            self._game.sides.split(own)
        elif self._game.stakes is not None:
            self._game.stakes(own.strategies)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ. For a test, raise `OversizedError` if its size is too large."""
        game, points = self._game, self._game.checking
        tolerance, sizes = effort.tolerance or game.epsilon / 4, points.sizes
        bounded = game.decisions.limits(opponent.strategies, points.stakes) is not None
        level = game.sides.level if game.sides else np.inf

        # A size that is still in doubt at this margin is given up on.
        finest = tolerance * level**0.5 * (0.5 if game.finite else 2)

        def settled(found: Estimate) -> bool:
            means, margins, _ = found
            doubts = margins[:sizes][(means + margins)[:sizes] > level]
            sharp = (means + margins)[sizes:].max() - means[sizes:].max() <= tolerance
            refuted = (means - margins)[:sizes].max(initial=0) > level
            return bool(refuted or (sharp and doubts.max(initial=0) <= finest))

        found = until(estimates.risks(game.decisions, points, opponent, effort), settled)
        lows, highs = found.means - found.margins, found.means + found.margins
        if (lows if game.finite else found.means)[:sizes].max(initial=0) > level:
            self._refuse(found, level)
        theta, draws = points.thetas[lows[: sizes or None].argmax()], f"{found.draws:,} fresh draws"
        response = Response(theta, np.full(len(opponent), found.means[sizes:].max()), None)
        if bounded:
            least, certainty = float(lows[sizes:].max()), effort.confidence
            response = Reaching(theta, response.risks, None, reached=least, certainty=certainty)
        if not game.finite:
            response.basis = f"{draws}, at {len(points.thetas):,} values of theta only"
        elif not bounded:
            response.basis = f"{draws} of a loss with no known bound"
        elif highs[:sizes].max(initial=0) > level:
            response.basis = f"{draws}, which leave open whether its size is within the level"
        else:
            response.bound, response.confidence = float(highs[sizes:].max()), effort.confidence
            response.basis = f"a confidence bound at every theta, from {draws}"
        return response

    def _refuse(self, found: Estimate, level: float) -> None:
        points = self._game.checking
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
