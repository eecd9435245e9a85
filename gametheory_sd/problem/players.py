"""The statistician and nature, for every `Problem`.

A constraint. Let a test have size at most α over the null, and so under any distribution π₀ on it.
For k ≥ 0, its type II error under π₁ is then at least that error plus k (size under π₀ − α). The
least of this sum over all tests is a Bayes risk, for the weights (k π₀, π₁), less k α. Any k gives
a true lower bound, and the critical value of the Neyman-Pearson test gives the best. A test has an
upper bound only if its size is shown to be at most α, so a certificate covers its size too.

Known moments. `bounds.moments` has the arguments.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..bounds.moments import topped_up
from ..core.mixture import Mixture
from ..core.player import AttainingResponse, Effort, InfeasibleError, Response, SearchingPlayer
from ..errors import At
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rational import fractions, rounded_down
from ..numerics.rounding import gamma
from .experiment import Approximate, points_of
from .moments import Moments
from .problem import Part, Problem
from .space import Prior

_NOISE = 1e-12  # in a computed size
_MOST_PROOFS = 3
_MOST_CHECKS = 6  # of a critical value, on finer cells
_MOST_ROUNDS = 200  # of adding atoms, for the worst prior with given moments
_ROOM = 0.2  # its bound gives up this share of the tolerance, so that a finer check confirms it
_INEXACT = (
    "a prior that meets the restrictions only to round-off, as they leave no room; "
    "widen their limits a little, or drop one that the others imply"
)


class Hint(NamedTuple):
    """What a solver knows of its pair. It is left in `effort.memory[problem]`, to spare a search.

    No bound rests on it. The rule's risks peak at `peaks`, which has points for each part.
    """

    rule: Mixture
    prior: Mixture
    peaks: list[Floats] | None
    bayes: Approximate | None


class Statistician(SearchingPlayer):
    """Answers a prior with its Bayes rule, and proves a lower bound for every allowed rule."""

    def __init__(self, problem: Problem) -> None:
        self._problem, experiment = problem, problem.experiment
        self.strategies, self.stochastic = experiment.strategies, experiment.stochastic

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return that rule; with `effort.prove`, and a bound that is near its Bayes risk."""
        problem, hint = self._problem, effort.memory.get(self._problem)
        problem.prepare(effort)
        priors = problem.split(opponent)
        response = self._best(
            priors, effort, hint.bayes if hint and hint.prior is opponent else None
        )
        if problem.constraints:  # the test's error is the risk at every atom
            response.risks = np.full(len(opponent), response.risks[0])
        if problem.moments and response.bound is not None:
            response.bound = self._topped_up(problem.moments, priors, response.bound, effort)
            met = response.basis + ", for a prior that meets the restrictions"
            response.basis = _INEXACT if response.bound is None and effort.prove else met
            response.delta = None
        return response

    def most_loss(self, opponent: Mixture) -> float:
        """Return minus the least loss."""
        return -self._problem.experiment.span()[0]

    def merge(self, own: Mixture) -> Mixture:
        """Return one rule that is as good as the mixture at every θ."""
        return self._problem.experiment.merge(own)

    def _best(self, priors: list[Prior], effort: Effort, start: Approximate | None) -> Response:
        problem = self._problem
        if not problem.constraints:
            return problem.experiment.bayes_rule(priors[0], effort, start)
        level, tolerance = problem.constraints[0].level, effort.tolerance or 1e-7
        if tolerance == math.inf:
            basis = "no test has a power above one"
            return Response(problem.blind(), np.array([1 - level]), None, bound=0.0, basis=basis)
        pooled, weights = pool(problem, priors, effort.prove)
        rule = start and start.rule
        for _ in range(_MOST_CHECKS):
            near, known = replace(effort, tolerance=tolerance / 4), len(pooled.learnt)
            rule, best = pooled.most_powerful(weights, level, near, rule)
            response = Response(rule, np.array([best.error]), None, basis="the Neyman-Pearson test")
            if not effort.prove:
                return response
            scale = 1 + best.value
            prior = Prior(pooled.grid, [1, best.value] @ weights / scale)
            near = replace(effort, tolerance=tolerance / scale)
            bayes = pooled.bayes_rule(prior, near, Approximate(rule))
            if len(pooled.learnt) == known:  # or else the critical value has moved
                break
        if bayes.bound is None:
            least = scale * (prior.weights @ bayes.risks - bayes.margin) - best.value * level
            response.margin = max(best.error - max(least, 0.0), 0.0)
            response.basis += bayes.basis.removeprefix("the Bayes rule")
            response.needs_room = bayes.needs_room
            return response
        response.bound = lagrangian_bound(bayes.bound, prior.weights, weights[1] > 0, level)
        response.confidence, response.basis = bayes.confidence, bayes.basis
        if bayes.confidence == 1:
            response.basis = "the Neyman-Pearson lemma, for all tests of this level"
        return response

    def _topped_up(
        self, moments: Moments, priors: list[Prior], bound: float, effort: Effort
    ) -> float | None:
        """Allow for a prior's missing the restrictions by round-off."""
        added = moments.top_up(*priors[0].support()) if effort.prove else None
        if added is None:
            return None
        rough = replace(effort, tolerance=1e3 * (effort.tolerance or 0) or None)
        pairs = []
        for weight, point in added:
            if self._problem.constraints:
                own: float | None = 0.0  # no error is less
            else:
                alone = self._problem.experiment.bayes_rule(Prior.even(point[None]), rough)
                own = alone.bound  # with sampled data it is the least loss, and is not random
            if own is None:
                return None
            pairs.append((weight, own))
        return topped_up(bound, pairs)


def pool(
    problem: Problem, priors: list[Prior], own: bool, more: tuple[Any, Prior] | None = None
) -> tuple[Any, Floats]:
    """Return the finite experiment on the atoms of all parts, and each part's weights as a row.

    `more` is a further experiment, with weights that join the objective's.
    """
    parts = [(part.experiment, x) for part, x in zip(problem.parts, priors, strict=True)]
    parts += [more] if more else []
    pooled = problem.experiment.pooled([(experiment, x.points) for experiment, x in parts], own)
    owners = (np.arange(len(parts)) % len(priors)).repeat([len(x.weights) for _, x in parts])
    weights = np.concatenate([x.weights for _, x in parts]) * (owners == np.c_[: len(priors)])
    weights[0] /= weights[0].sum() if more else 1
    return pooled, weights


def lagrangian_bound(bayes_risk: float, weights: Floats, in_null: Any, level: float) -> float:
    """Return the bound on every test's error, from one on the Bayes risk of the pooled weights.

    The weights as rounded define k and π₀. They move π₁ by under γ(8) in total variation.
    """
    k = fractions(weights[in_null]).sum() / fractions(weights[~in_null]).sum()
    bound = Fraction(bayes_risk) * (1 + k) - k * Fraction(level) - Fraction(gamma(8))
    return max(rounded_down(bound), 0.0)


class Nature(SearchingPlayer):
    """Holds a rule to the constraints, and answers with the worst θ or allowed prior."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.stochastic = problem, problem.experiment.stochastic
        free = [part.experiment for part in problem.parts if part.weights is None]
        if (domain := free[-1].domain) is not None:
            self.opening = domain.label(domain.centre)
        elif len(free) == 1:
            self.strategies = free[0].theta  # type: ignore[assignment]

    def check(self, own: Mixture) -> None:
        """Refuse a prior with an atom outside Θ, or one that does not meet the restrictions."""
        priors = self._problem.split(own)
        if self._problem.moments:
            self._problem.moments.check(*priors[0])

    def most_loss(self, opponent: Mixture) -> float:
        """Return the rules' greatest loss."""
        problem = self._problem
        return 1.0 if problem.constraints else problem.experiment.span(opponent.strategies)[1]

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst answer found; raise `InfeasibleError` if a constraint is broken."""
        problem, hint = self._problem, effort.memory.get(self._problem)
        problem.prepare(effort)
        known = hint and hint.rule.strategies is opponent.strategies and hint.peaks
        peaks = known or [None] * len(problem.parts)
        if not problem.constraints:
            return self._objective(opponent, effort, peaks[0])
        each = 1 - (1 - effort.confidence) / len(problem.parts)
        share = replace(effort, tolerance=effort.tolerance or 1e-7, confidence=each)
        size = self._size(problem.constraints[0], opponent, share, peaks[1])
        least, most = problem.experiment.chances(opponent)
        level = problem.constraints[0].level
        if most - least <= 4 * _NOISE * most and most <= level:
            risks, basis = np.full(len(opponent), 1 - least), "the test ignores the data"
            return Response(size.strategy, risks, bound=min(1 - least + _NOISE, 1.0), basis=basis)
        error = self._objective(opponent, share, peaks[0])
        response = Response(size.strategy, error.risks, None, basis=f"for its size, {size.basis}")
        response.margin = error.margin if size.margin < math.inf else math.inf
        response.confidence = effort.confidence if self.stochastic and effort.prove else 1.0
        response.needs_room = size.needs_room or error.needs_room
        answers = [x.strategy for x in (error, *error.others, *size.others)]
        response.others = [Response(x, error.risks, None) for x in answers if x is not None]
        if self.stochastic and effort.prove and _most(size, opponent) > level:
            response.basis = "fresh draws, which leave open whether its size is within the level"
            response.unfinished = True
        elif size.bound is not None and size.bound > level:
            response.basis = f"its size is proved only to be at most {size.bound!r}"
        elif size.bound is not None and error.bound is None:
            response.basis = f"for its power, {error.basis}"
        elif size.bound is not None and error.bound is not None:
            # Another machine must be able to confirm the bound, though it rounds otherwise.
            response.bound = min(error.bound + _NOISE, 1.0)
        return response

    def _objective(self, rules: Mixture, effort: Effort, peaks: Floats | None) -> Response:
        problem, experiment = self._problem, self._problem.experiment
        if problem.weights is not None:
            return experiment.mean_risk(rules, Prior(experiment.grid, problem.weights), effort)
        if problem.moments and effort.tolerance == math.inf:
            witness, found = problem.moments.witness, experiment.worst_case(rules, effort)
            risks = witness.weights @ experiment.risk_table(rules.strategies, witness.points)
            return replace(found, strategy=experiment.prior(*witness), risks=risks, others=[])
        if problem.moments:
            return self._worst_prior(problem.moments, rules, effort, peaks)
        return experiment.worst_case(rules, effort, peaks=peaks)

    def _size(self, part: Part, rules: Mixture, effort: Effort, peaks: Floats | None) -> Response:
        """Search; and for a proof, give that the room which the test leaves under the level."""
        null, level = part.experiment, part.level
        if null.chances(rules)[1] <= level:
            basis = "it never rejects with a greater chance"
            return Response(null.label(null.grid[0]), bound=level, basis=basis)
        check = partial(self._within_level, level, rules, effort)
        if self.stochastic and effort.prove:
            return check(null.worst_case(rules, effort, limit=level))
        if peaks is None:
            close = replace(effort, tolerance=(effort.tolerance or 0) * level / 10)
            points = null.peaks(rules, null.grid[:0], close)[0]
        risks = null.risk_table(rules.strategies, points := points if peaks is None else peaks)
        found, *others = (
            Response(null.label(points[i]), risks[i], None, basis="a search")
            for i in np.argsort(-risks @ rules.weights)
        )
        found = check(replace(found, others=others))
        for _ in range(_MOST_PROOFS * effort.prove):
            room = max(level - float(rules.weights @ found.risks), _NOISE)
            found = check(
                null.worst_case(rules, replace(effort, tolerance=0.7 * room), peaks=points)
            )
            if not level < _most(found, rules) < math.inf or room == _NOISE:
                break
        return found

    def _within_level(
        self, level: float, rules: Mixture, effort: Effort, found: Response
    ) -> Response:
        size = float(rules.weights @ found.risks)
        sure = found.reached if isinstance(found, AttainingResponse) else size
        if sure > level + min(_NOISE, 1e-6 * level):
            chance = f"about {size:.4g}" if self.stochastic else f"{size:.12g}"
            spare = 1 - min(effort.tolerance or 0, 0.01)
            raise InfeasibleError(
                f"the test's size is above the level {level:g}: at {At(found.strategy)} it rejects "
                f"with probability {chance}. gt.worst_case(game, test) audits any test",
                found,
                partial(self._problem.scaled_down, rules, spare * level / size),
            )
        return found

    def _worst_prior(
        self, moments: Moments, rules: Mixture, effort: Effort, peaks: Floats | None
    ) -> Response:
        """Solve for the prior and the multipliers on some atoms, and add the peaks to those."""
        experiment, proofs = self._problem.experiment, _MOST_PROOFS
        points = experiment.grid if experiment.domain is None else moments.points
        points = points if peaks is None else np.unique(np.vstack([points, peaks]), axis=0)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            risks = experiment.risk_table(rules.strategies, points)
            means = risks @ rules.weights
            prior, penalty = moments.worst_prior(points, means)
            tolerance = effort.tolerance or 1e-7 * float(np.ptp(means) or np.abs(means).max() or 1)
            attained, late = float(prior.weights @ means), clock.late() or not rounds_left
            near = replace(effort, tolerance=tolerance / 8)
            found, heights = experiment.peaks(rules, prior.support().points, near, penalty)
            settled = experiment.domain is None or self.stochastic or _among(found, points) or late
            if settled or heights[0] <= attained + tolerance / 4:
                near = replace(effort, tolerance=tolerance / 2)
                response = experiment.worst_case(
                    rules, near, penalty, None if peaks is None else found
                )
                excess = max(float(rules.weights @ response.risks) - attained, 0)
                proofs, found = proofs - 1, points_of(experiment, response)
                if late or not proofs or excess <= tolerance / 2 or self.stochastic:
                    break
            points = np.unique(np.vstack([points, found]), axis=0)
        bound = response.bound
        if bound is not None:
            bound = max(bound, attained + _ROOM * tolerance * (experiment.domain is not None))
        return Response(
            experiment.prior(*prior.support()).support(), prior.weights @ risks, None, bound=bound,
            basis=f"multipliers, and {response.basis}", margin=response.margin + excess,
            confidence=response.confidence, needs_room=response.needs_room,
        )  # fmt: skip


def _most(found: Response, rules: Mixture) -> float:
    return float(rules.weights @ found.risks) + found.margin if found.bound is None else found.bound


def _among(found: Floats, points: Floats) -> bool:
    return bool((found[:, None] == points).all(axis=2).any(axis=1).all())
