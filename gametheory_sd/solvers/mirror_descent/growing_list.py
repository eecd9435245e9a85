"""Mirror ascent for an experiment, over a growing list of nature's strategies.

A strategy is a value of θ; or a prior, where moments are known or the prior is given. With
constraints it also has one value of θ from one of them, or none, and its risk is the objective's
plus a penalty times (that constraint's risk − its limit). A penalty is exact if restoring a rule
with the Slater point costs no more. Hedge's work goes with its square, so it begins lower, and is
doubled whenever the multipliers use it up.

The engine plays the finite game on the list, against the statistician's best responses. Nature's
best response to the resulting rule bounds it, and joins the list. Nothing else is asked of either.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.game import BaseGame
from ...core.mixture import Mixture, unchecked
from ...core.player import Player, Response
from ...core.result import Result
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.players import Statistician
from ...problem.problem import Problem
from ...problem.space import Prior
from ..run import Run, prove
from ..thinning import fewer_atoms

_FIRST = 9  # values of θ from the objective, whose pairs with the constraints' begin the list
_MOST_NEW = 8  # strategies from one answer
_DOUBLINGS = 5  # that make a penalty exact
_PATIENCE = 12  # rounds without a narrower gap
_ROOM = (
    0.1  # of ε: what a rule gives up to keep under its limits, so that fresh draws can show that
)
_HEDGE = 1e-2  # of the risks' size: Hedge's default ε, since each digit costs a hundred times more


def over_a_growing_list(
    run: Run, problem: Problem, method: str, solve: Callable[..., Result]
) -> None:
    """Solve the listed game ever more closely, by `solve` with this method."""
    if method == "hedge" and not run.target.fixed:
        run.target.fixed = max(_HEDGE * problem.scale, run.target.coarsest)
    listed, gap, waited = _List(run, problem), math.inf, 0
    while waited <= _PATIENCE and run.proceed():
        tolerance = max(min(gap / 8, problem.scale / 30), run.aim / 3)
        left = run.budget.left
        found = solve(
            listed.game(tolerance), tolerance, method, side="nature", progress=False,
            max_iterations=None if left == math.inf else max(int(left) + 1, 1),
            time_limit=clock.time_limit(),
        )  # fmt: skip
        run.budget.iterations += max(found.iterations - 1, 0)
        run.referee.calls += found.oracle_calls
        run.ledger.incumbent.pop(Side.NATURE, None)
        run.ask(Side.NATURE, listed.prior(found.prior.weights), tolerance=run.aim / 20)
        answers = [run.ask(Side.STATISTICIAN, listed.rule(found.rule), tolerance=tolerance / 8)]
        if run.ready and (proof := prove(run).get(Side.STATISTICIAN)):
            answers.append(proof)
        listed.extend(answers, found.prior.weights)
        now = run.ledger.searched_gap
        gap, waited = (now, 0) if now < 0.9 * gap else (gap, waited + 1)


class _List:
    """A strategy is a row of weights on each part's points. A constraint's include its penalty."""

    def __init__(self, run: Run, problem: Problem) -> None:
        self._run, self._problem = run, copy(problem)
        self._penalties, usual = np.ones(len(problem.parts)), problem.usual_prices
        priced = problem.hypotheses and not problem.constraints[1:]  # a test's answer sets its own
        self._doublings = 0 if priced else _DOUBLINGS
        if problem.slater:
            worst = problem.slater.risks[0] - np.nan_to_num(problem.experiment.span()[0], neginf=0)
            self._penalties[1:] = max(worst, problem.scale) / problem.slacks / 2**self._doublings
            room = _ROOM * run.aim / (1 if problem.experiment.stochastic else 30) / usual[1:]
            self._problem.tighten(np.minimum(room, problem.slacks / 2))
        self._statistician = Statistician(self._problem)
        self._points = [part.experiment.grid[:0] for part in problem.parts]
        self._rows: list[Floats] = [np.empty((0, 0)) for _ in problem.parts]
        self._answers: list[Any] = []
        self._risks: list[Floats] = []
        first, *others = (part.first_prior for part in problem.parts)
        whole = problem.objective.prior or problem.objective.moments
        own = [first] if whole else _each(first.points)
        if run.start:
            own += [problem.split(run.start[Side.NATURE])[0].support()]
        own = own[:: 1 + len(own) // _FIRST] + own[-1:] if others else own
        self._add(own, [{}, *self._each([x.points for x in (first, *others)])])

    def game(self, tolerance: float) -> BaseGame:
        """Return the finite game on the list. Its rules are the numbers of the answers so far."""
        self._answers, self._risks, self._tolerance = [], [], tolerance
        nature = _Listed(range(len(self._rows[0])), self._risks)
        return BaseGame(_Bayes(self._answer), nature, lambda rule, row: self._risks[rule][row])

    def prior(self, weights: Floats) -> Mixture:
        """Return weights on the list as a prior of the game."""
        priors = [
            Prior(points, own + 1e-300 * (not own.any())).support()
            for points, own in zip(self._points, (weights @ x for x in self._rows), strict=True)
        ]
        return self._problem.prior(priors)

    def rule(self, found: Mixture) -> Mixture:
        """Return a mixture of the answers as one rule of the game, if it can be one."""
        numbers, game = np.array(found.strategies), self._run.game
        weights = fewer_atoms(found.weights, -np.array(self._risks)[numbers])
        rules = [self._answers[number] for number in numbers[weights > 0]]
        mixture = game.in_full(Side.STATISTICIAN, unchecked(tuple(rules), weights[weights > 0]))
        return game.statistician.merge(mixture)

    def extend(self, answers: list[Response], weights: Floats) -> None:
        """Add nature's answers. Pair each with the other parts' present weights too."""
        problem = self._problem
        present = [
            Prior(points, weights @ rows).support()
            for points, rows in zip(self._points, self._rows, strict=True)
        ]
        used = sum(
            x.weights.sum() / y for x, y in zip(present[1:], self._penalties[1:], strict=True)
        )
        if used > 0.8 and self._doublings:
            self._doublings -= 1
            self._penalties[1:] *= 2
            self._rows[1:] = [2 * rows for rows in self._rows[1:]]
        for answer in answers:
            points = problem.points(answer)
            found = [] if problem.objective.prior else _each(points[0][:_MOST_NEW])
            if problem.objective.moments:
                priors = (x.strategy for x in (answer, *answer.others))
                found = [
                    Prior(problem.experiment.points(x.strategies), x.weights)
                    for x in priors if isinstance(x, Mixture)
                ]  # fmt: skip
            if problem.constraints:
                self._add([*found[:2], present[0]], [{}, *self._each([x[:4] for x in points])])
                self._add(found[:2], [dict(enumerate(present))])
            else:
                self._add(found, [{}])

    def _each(self, points: list[Floats]) -> list[dict[int, Prior]]:
        """Return the penalty on each of these points of each constraint; or on its one prior."""
        return [
            {index: prior.times(self._penalties[index])}
            for index, part in enumerate(self._problem.constraints, 1)
            for prior in ([part.prior] if part.prior else _each(points[index]))
        ]

    def _add(self, objective: list[Prior], multipliers: list[dict[int, Prior]]) -> None:
        """Add each pair of these."""
        for pair in (more | {0: prior} for prior in objective for more in multipliers):
            rows = []
            for index, known in enumerate(self._points):
                points, weights = pair.get(index) or (known[:0], np.empty(0))
                new = ~(points[:, None] == known).all(axis=2).any(axis=1)
                self._points[index] = np.vstack([known, points[new]])
                self._rows[index] = np.pad(self._rows[index], ((0, 0), (0, new.sum())))
                rows.append(weights @ (points[:, None] == self._points[index]).all(axis=2))
            if not (np.hstack(self._rows) == np.concatenate(rows)).all(axis=1).any():
                self._rows = [np.vstack(x) for x in zip(self._rows, rows, strict=True)]

    def _answer(self, weights: Floats) -> Response:
        """Ask the statistician, and return the number of the rule with its risks on the list."""
        run, problem = self._run, self._problem
        effort = replace(run.referee.effort, prove=False, tolerance=self._tolerance / 4)
        rule = self._statistician.respond(self.prior(weights), effort).strategy
        risks = np.zeros(len(weights))
        for part, points, rows in zip(problem.parts, self._points, self._rows, strict=True):
            risks += rows @ (part.experiment.risk_table([rule], points)[:, 0] - part.limit)
        self._answers.append(rule)
        self._risks.append(risks)
        return Response(len(self._answers) - 1, risks, None)


class _Bayes(Player):
    delta = None

    def __init__(self, answer: Callable[[Floats], Response]) -> None:
        self._answer = answer

    def best_response(self, opponent: Mixture) -> Response:
        return self._answer(opponent.weights)


class _Listed(Player):
    def __init__(self, strategies: range, risks: list[Floats]) -> None:
        self.strategies, self._risks = strategies, risks

    def best_response(self, opponent: Mixture) -> Response:
        risks = np.array([self._risks[number] for number in opponent.strategies])
        worst = int((opponent.weights @ risks).argmax())
        return Response(worst, risks[:, worst])


def _each(points: Floats) -> list[Any]:
    return [Prior.even(point[None]) for point in points]
