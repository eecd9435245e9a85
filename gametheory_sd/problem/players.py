"""The statistician and nature, for every `Problem`.

`lagrangian` has the argument for the lower bound under constraints, and `bounds.moments` those for
known moments. A rule has an upper bound only if it is shown to meet every constraint.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..bounds.moments import topped_up
from ..core.mixture import Mixture
from ..core.player import AttainingResponse, Effort, InfeasibleError, Response, SearchingPlayer
from ..errors import At
from ..numerics import clock
from ..numerics.arrays import Floats
from .experiment import ROOM, Approximate, points_of
from .lagrangian import Lagrangian, Part
from .moments import Moments
from .problem import Problem
from .space import Prior

_NOISE = 1e-12  # relative, between two processors
_MOST_PROOFS = 3
_MOST_CHECKS = 6  # of a critical value, on finer cells
_MOST_ROUNDS = 200  # of adding atoms, for the worst prior with given moments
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
        priors, start = problem.split(opponent), hint and hint.prior is opponent and hint.bayes
        if problem.constraints:
            response = self._constrained(priors, effort, start or None)
        else:
            response = problem.experiment.bayes_rule(priors[0], effort, start or None)
        if problem.constraints or problem.objective.prior:  # its value stands at every atom
            value = response.risks if problem.constraints else priors[0].weights @ response.risks
            response.risks = np.full(len(opponent), value)
        if (moments := problem.objective.moments) and response.bound is not None:
            response.bound = self._topped_up(moments, priors[0], response.bound, effort)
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

    def _constrained(
        self, priors: list[Prior], effort: Effort, start: Approximate | None
    ) -> Response:
        """Return the Bayes rule of the Lagrangian, with the Lagrangian as its risk."""
        problem, tolerance = self._problem, effort.tolerance or 1e-7 * self._problem.scale
        lagrangian = Lagrangian(problem.parts, priors, effort.prove)
        pooled, near = lagrangian.experiment, replace(effort, tolerance=tolerance / 4)
        for _ in range(_MOST_CHECKS):
            known = len(pooled.learnt)
            if tested := problem.best_price(lagrangian, near, start and start.rule):
                start, value = tested
                if not effort.prove:
                    return Response(start.rule, value, None, basis="the Neyman-Pearson test")
            prior, own = lagrangian.prior, replace(effort, tolerance=tolerance / lagrangian.total)
            bayes = pooled.bayes_rule(prior, own, start)
            if not tested or len(pooled.learnt) == known:  # or else the critical value has moved
                break
        least, dual = problem.experiment.least_loss(priors[0].points), prior.weights @ bayes.risks
        rule = tested[0].rule if tested else bayes.strategy
        value = tested[1] if tested else max(lagrangian.value(dual), least)
        response = Response(rule, value, None, basis=bayes.basis, needs_room=bayes.needs_room)
        if bayes.bound is None or (bound := max(lagrangian.bound(bayes.bound), least)) == -math.inf:
            response.margin = max(value - max(lagrangian.value(dual - bayes.margin), least), 0.0)
            if tested:
                response.basis = bayes.basis.replace("the Bayes rule", "the Neyman-Pearson test", 1)
            return response
        response.bound, response.confidence = bound, bayes.confidence
        if bayes.confidence == 1 and tolerance < math.inf:
            response.basis = "Lagrange multipliers, for all rules that meet the constraints"
            if tested:
                response.basis = "the Neyman-Pearson lemma, for all tests of this level"
        return response

    def _topped_up(
        self, moments: Moments, prior: Prior, bound: float, effort: Effort
    ) -> float | None:
        """Allow for a prior's missing the restrictions by round-off."""
        added = moments.top_up(*prior.support()) if effort.prove else None
        if added is None:
            return None
        rough = replace(effort, tolerance=1e3 * (effort.tolerance or 0) or None)
        pairs = []
        for weight, point in added:
            alone = self._problem.experiment.bayes_rule(Prior.even(point[None]), rough)
            if alone.bound is None:  # with sampled data it is the least loss, and is not random
                return None
            pairs.append((weight, alone.bound))
        return topped_up(bound, pairs)


class Nature(SearchingPlayer):
    """Holds a rule to the constraints, and answers with the worst θ or allowed prior.

    `find_slater_point` gives the problem its `slater`, unless it has one.
    """

    def __init__(self, problem: Problem, find_slater_point: Callable[[Effort], None]) -> None:
        self._problem, self.stochastic = problem, problem.experiment.stochastic
        self._find_slater_point = find_slater_point
        space = problem.parts[-1].experiment
        if space.domain is None and problem.is_listed:
            self.strategies = space.theta  # type: ignore[assignment]
        else:
            centre = space.grid[0] if space.domain is None else space.domain.centre
            self.opening = problem.label(len(problem.constraints), centre)

    def check(self, own: Mixture) -> None:
        """Refuse a prior with an atom outside Θ, or one that does not meet the restrictions."""
        priors = self._problem.split(own)
        if moments := self._problem.objective.moments:
            moments.check(*priors[0])

    def most_loss(self, opponent: Mixture) -> float:
        """Return the rules' greatest loss."""
        problem = self._problem
        return 1.0 if problem.hypotheses else problem.experiment.span(opponent.strategies)[1]

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst answer found; raise `InfeasibleError` if a constraint is broken."""
        problem, hint = self._problem, effort.memory.get(self._problem)
        problem.prepare(effort)
        known = hint and hint.rule.strategies is opponent.strategies and hint.peaks
        peaks = known or [None] * len(problem.parts)
        if not problem.constraints:
            return worst(problem.objective, opponent, effort, peaks[0])
        each = 1 - (1 - effort.confidence) / len(problem.parts)
        share = replace(effort, tolerance=effort.tolerance or 1e-7 * problem.scale, confidence=each)
        checks = [self._held(i, opponent, share, x) for i, x in enumerate(peaks) if i]
        found = problem.evident(0, opponent) or worst(problem.objective, opponent, share, peaks[0])
        own = checks if problem.objective.prior else (found, *checks)
        answers = [x.strategy for answer in own for x in (answer, *answer.others)]
        first, *others = [x for x in answers if x is not None] or [self.opening]
        response = Response(
            first, found.risks, None, basis=problem.basis(found, checks),
            others=[Response(x, found.risks, None) for x in others],
            margin=found.margin if all(x.margin < math.inf for x in checks) else math.inf,
            confidence=effort.confidence if self.stochastic and effort.prove else 1.0,
            needs_room=any(x.needs_room for x in (found, *checks)),
        )  # fmt: skip
        for part, check in zip(problem.constraints, checks, strict=True):
            if self.stochastic and effort.prove and _most(check, opponent) > part.limit:
                response.basis = f"fresh draws, which leave open whether {part.name} is held"
                return replace(response, unfinished=True)
            if check.bound is None:
                return replace(response, basis=f"for {part.name}, {check.basis}")
            if check.bound > part.limit:
                shown = f"{part.sign * check.bound!r}"
                return replace(response, basis=f"{part.name} is proved only as far as {shown}")
        if found.bound is None:
            return replace(response, basis=found.basis)
        # Another machine must be able to confirm the bound, though it rounds otherwise.
        noise = _NOISE * max(abs(found.bound), problem.scale)
        return replace(response, bound=min(found.bound + noise, problem.greatest))

    def _held(self, index: int, rules: Mixture, effort: Effort, peaks: Floats | None) -> Response:
        """Search a constraint; and give its proof the room that the rule leaves under the limit."""
        part, check = self._problem.parts[index], partial(self._within, index, rules, effort)
        space, limit = part.experiment, part.limit
        if evident := self._problem.evident(index, rules):
            return evident
        if part.prior or part.moments:
            return check(worst(part, rules, effort, peaks))
        if self.stochastic and effort.prove:
            return check(space.worst_case(rules, effort, limit=limit))
        if peaks is None:
            size = (abs(limit) or space.scale) / self._problem.scale
            close = replace(effort, tolerance=(effort.tolerance or 0) * size / 10)
            peaks = space.peaks(rules, space.grid[:0], close)[0]
        found = check(space.ranked(peaks, space.risk_table(rules.strategies, peaks), rules))
        noise = 20 * _NOISE * (abs(limit) or 1e-3 * space.scale)
        for _ in range(_MOST_PROOFS * effort.prove):
            room = max(limit - float(rules.weights @ found.risks), noise)
            found = check(
                space.worst_case(rules, replace(effort, tolerance=0.7 * room), None, peaks)
            )
            if not limit < _most(found, rules) < math.inf or room == noise:
                break
        return found

    def _within(self, index: int, rules: Mixture, effort: Effort, found: Response) -> Response:
        """Name a constraint's answers as a prior does. Raise `InfeasibleError` if it is broken."""
        problem, part = self._problem, self._problem.parts[index]
        where = f"at {At(found.strategy)}" if not part.prior else "under its prior"
        for answer in (found, *found.others):
            point = None if part.prior or part.moments else part.experiment.place(answer.strategy)
            answer.strategy = None if point is None else problem.label(index, point)
        risk = float(rules.weights @ found.risks)
        sure = found.reached if isinstance(found, AttainingResponse) else risk
        if sure <= part.limit + 20 * _NOISE * abs(part.limit):
            return found

        def restored() -> Mixture:
            self._find_slater_point(effort)
            spare = min((effort.tolerance or 0) / problem.scale, 0.01) * np.append(
                0, problem.slacks
            )
            risks = np.where(np.arange(len(spare)) == index, risk, -np.inf)
            return problem.restored(rules, risks, problem.limits - spare)[0]

        shown = f"about {part.sign * risk:.4g}" if self.stochastic else f"{part.sign * risk:.12g}"
        raise InfeasibleError(problem.breach(index, where, shown), found, restored)


def worst(part: Part, rules: Mixture, effort: Effort, peaks: Floats | None = None) -> Response:
    """Return nature's answer in one part: a θ, a prior with given moments, or the one prior."""
    experiment, moments = part.experiment, part.moments
    if part.prior:
        found = experiment.mean_risk(rules, part.prior, effort)
        return replace(found, strategy=experiment.prior(*part.prior))
    if not moments:
        return experiment.worst_case(rules, effort, peaks=peaks)
    if effort.tolerance == math.inf:
        witness, found = moments.witness, experiment.worst_case(rules, effort)
        risks = witness.weights @ experiment.risk_table(rules.strategies, witness.points)
        return replace(found, strategy=experiment.prior(*witness), risks=risks, others=[])
    return _worst_prior(part, moments, rules, effort, peaks)


def _worst_prior(
    part: Part, moments: Moments, rules: Mixture, effort: Effort, peaks: Floats | None
) -> Response:
    """Solve for the prior and the multipliers on some atoms, and add the peaks to those."""
    experiment, proofs = part.experiment, _MOST_PROOFS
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
        known = (found[:, None] == points).all(axis=2).any(axis=1).all()
        settled = experiment.domain is None or experiment.stochastic or known or late
        if settled or heights[0] <= attained + tolerance / 4:
            near = replace(effort, tolerance=tolerance / 2)
            response = experiment.worst_case(rules, near, penalty, None if peaks is None else found)
            excess = max(float(rules.weights @ response.risks) - attained, 0)
            proofs, found = proofs - 1, points_of(experiment, response)
            if late or not proofs or excess <= tolerance / 2 or experiment.stochastic:
                break
        points = np.unique(np.vstack([points, found]), axis=0)
    bound = response.bound
    if bound is not None:
        bound = max(bound, attained + ROOM.upper * tolerance * (experiment.domain is not None))
    return Response(
        experiment.prior(*prior.support()).support(), prior.weights @ risks, None, bound=bound,
        basis=f"multipliers, and {response.basis}", margin=response.margin + excess,
        confidence=response.confidence, needs_room=response.needs_room,
    )  # fmt: skip


def _most(found: Response, rules: Mixture) -> float:
    return float(rules.weights @ found.risks) + found.margin if found.bound is None else found.bound
