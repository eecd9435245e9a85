"""Mirror ascent for an experiment, over a growing list of nature's strategies.

A strategy is a value of θ; under known moments, a prior that meets them; and for a test, a pair of
one from the alternative and one from the null, or none. The pair's risk is the type II error, plus
(size − level)/level. That is an exact penalty: scaling a test down to its level costs no more.

The engine plays the finite game on the list, against the statistician's best responses. Nature's
best response to the resulting rule bounds it, and joins the list. Nothing else is asked of either.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.game import BaseGame
from ...core.mixture import Mixture, normalised, unchecked
from ...core.player import Player, Response
from ...core.result import Result
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.experiment import Experiment
from ...problem.players import Statistician
from ...problem.problem import Problem
from ...problem.space import Prior
from ..run import Run, prove
from ..thinning import fewer_atoms

_FIRST = 9  # values of θ from each part of a test, whose pairs begin the list
_MOST_NEW = 8  # strategies from one answer
_PATIENCE = 12  # rounds without a narrower gap
_ROOM = 0.1  # of ε: how far under its level a test is kept, so that fresh draws can show that
_HEDGE = 1e-2  # of the risks' size: Hedge's default ε, since each digit costs a hundred times more


def over_a_growing_list(
    run: Run, problem: Problem, method: str, solve: Callable[..., Result]
) -> None:
    """Solve the listed game ever more closely, by `solve` with this method."""
    if method == "hedge" and not run.target.fixed:
        run.target.fixed = max(_HEDGE * problem.experiment.scale, run.target.coarsest)
    listed, gap, waited = _List(run, problem), math.inf, 0
    while waited <= _PATIENCE and run.proceed():
        tolerance = max(min(gap / 8, problem.experiment.scale / 30), run.aim / 3)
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
    """A strategy is a row of weights on each part's points. The null's may be zero."""

    def __init__(self, run: Run, problem: Problem) -> None:
        room = _ROOM * run.aim / (1 if problem.experiment.stochastic else 30)
        parts = [x._replace(limit=max(x.level - room, x.level / 2)) for x in problem.constraints]
        self._run, self._problem = run, Problem(problem.parts[0], parts, problem.moments)
        self._statistician = Statistician(self._problem)
        self._points = [part.experiment.grid[:0] for part in problem.parts]
        self._rows: list[Floats] = [np.empty((0, 0)) for _ in problem.parts]
        self._answers: list[Any] = []
        self._risks: list[Floats] = []
        first = problem.first_priors()
        own = (
            [first[0]] if problem.weights is not None or problem.moments else _each(first[0].points)
        )
        if run.start:
            own += [problem.split(run.start[Side.NATURE])[0].support()]
        if problem.constraints:
            own = own[:: 1 + len(own) // _FIRST] + own[-1:]
            self._add(own, [None, *_each(first[1].points)])
        else:
            self._add(own, [])

    def game(self, tolerance: float) -> BaseGame:
        """Return the finite game on the list. Its rules are the numbers of the answers so far."""
        self._answers, self._risks, self._tolerance = [], [], tolerance
        nature = _Listed(range(len(self._rows[0])), self._risks)
        return BaseGame(_Bayes(self._answer), nature, lambda rule, row: self._risks[rule][row])

    def prior(self, weights: Floats) -> Mixture:
        """Return weights on the list as a prior of the game."""
        shares = (weights @ rows + 1e-300 * (weights @ rows == 0).all() for rows in self._rows)
        priors = [
            Prior(x, normalised(w)).support() for x, w in zip(self._points, shares, strict=True)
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
        """Add nature's answers. For a test, pair each with the other part's present prior too."""
        problem = self._problem
        for answer in answers:
            found = [_each(points[:_MOST_NEW]) for points in problem.points(answer)]
            if problem.moments:
                priors = (
                    x.strategy for x in (answer, *answer.others) if isinstance(x.strategy, Mixture)
                )
                found[0] = [
                    Prior(problem.experiment.points(x.strategies), x.weights) for x in priors
                ]
            if not problem.constraints:
                self._add(found[0], [])
                continue
            present = problem.split(
                self.prior(np.pad(weights, (0, len(self._rows[0]) - len(weights))))
            )
            own = [] if problem.weights is not None else found[0][:2]
            self._add([*own, present[0]], [None, *found[1][:4]])
            self._add(own, [present[1]])

    def _add(self, objective: list[Prior], null: list[Prior | None]) -> None:
        """Add each pair of these."""
        for pair in [(x, y) for x in objective for y in null] if null else zip(objective):
            rows = []
            for index, prior in enumerate(pair):
                points, weights = prior or (self._points[index][:0], np.empty(0))
                new = ~(points[:, None] == self._points[index]).all(axis=2).any(axis=1)
                self._points[index] = np.vstack([self._points[index], points[new]])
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
            own = _risks(part.experiment, rule, points)
            risks += rows @ (own if part.limit is None else own / part.level - 1)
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


def _risks(experiment: Experiment, rule: Any, points: Floats) -> Floats:
    return experiment.risk_table([rule], points)[:, 0]
