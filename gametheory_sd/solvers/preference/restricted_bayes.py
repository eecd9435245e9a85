"""The least Bayes risk under a prior, among rules whose worst case is at most a level.

This is the restricted Bayes rule of Hodges and Lehmann. Give nature one more strategy: to play the
prior, and have an allowance s taken off the risk. That game's value falls as s grows, and is convex
in s. Where it comes down to the level, its minimax rule is the one we want. Its slope is minus the
weight on the new strategy, so Newton's method finds that s from below.

No bound rests on this file: the rule that it finds is certified in the game itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ...core import sizes
from ...core.game import BaseGame
from ...core.mixture import Mixture, key
from ...core.player import Effort, FinitePlayer, Player, Response, SearchingPlayer
from ...core.result import Result
from ...core.table import Table
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Floats
from ..matrix.table_run import table_game
from ..run import Run, propose

_THE_PRIOR = object()  # nature's new strategy
_MOST_STEPS = 100


def restricted_bayes(
    run: Run, prior: Mixture, tolerance: float, solve: Callable[..., Result]
) -> bool:
    """Make that rule the run's own, to within `tolerance`. Return False if it was not reached."""
    game, side, effort = run.game, Side.STATISTICIAN, run.referee.effort
    level = run.aim - run.ledger.attained(Side.NATURE) - 3 * tolerance
    bayes = game.respond(side, prior, replace(effort, prove=False))
    allowance = float(prior.weights @ game.risks_of(side, bayes, prior)) - level
    start = [run.ledger.incumbent[player].mixture for player in Side]
    excess = run.target.scale
    for _ in range(_MOST_STEPS):
        wider = _with_prior(game, prior.support(), allowance, effort)
        found = solve(
            wider,
            precision := max(tolerance, excess / 20),
            time_limit=clock.time_limit(),
            start=start,
            executor=effort.workers.executor,
            progress=False,
            prove=None if effort.insist else effort.insist,
        )
        run.referee.calls += found.oracle_calls
        start, excess = [found.rule, found.prior], found.certificate.lower - level
        if found.certificate.upper <= level + 2 * tolerance:
            return propose(run, side, game.statistician.merge(game.mixture(side, found.rule)))[0]
        weight = sum(share for theta, share in found.prior if theta is _THE_PRIOR)
        if run.budget.late or (excess <= 0 and precision == tolerance):
            break
        allowance += max(excess, 0) / max(weight, 1e-12)
        excess = min(found.certificate.upper - level, 10 * precision)
    return False


def _with_prior(game: BaseGame, prior: Mixture, allowance: float, effort: Effort) -> BaseGame:
    if game.tabulate is None:
        return _WithPrior(game, prior, allowance)
    table = game.tabulate(effort)
    column = table.risks @ game.mixture(Side.NATURE, prior).weights - allowance
    risks = sizes.dense(table.risks, "prefer=")
    return table_game(
        Table(np.column_stack([risks, column]), table.rules, [*table.theta, _THE_PRIOR])
    )


class _WithPrior(BaseGame):
    """A game in which nature may also play a prior. Its players promise nothing."""

    def __init__(self, game: BaseGame, prior: Mixture, allowance: float) -> None:
        self.inner, self.prior, self._allowance = game, prior, allowance
        statistician: Player = _Statistician(self)
        self._listed: Floats | None = None
        if (rules := game.statistician.strategies) is not None:
            self._listed = self.bayes_risks(rules)
            statistician = FinitePlayer(rules, lambda theta: self.cross_risks(rules, [theta])[:, 0])
        super().__init__(statistician, _Nature(self))

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        plain = np.array([theta is not _THE_PRIOR for theta in thetas])
        risks = np.empty((len(rules), len(thetas)))
        if plain.any():
            risks[:, plain] = self.inner.cross_risks(rules, list(compress(thetas, plain)))
        if not plain.all():
            risks[:, ~plain] = self.bayes_risks(rules)[:, None]
        return risks

    def round_off(self, *arguments: Any) -> list[Any]:
        """No bound of this game is reported."""
        return []

    def bayes_risks(self, rules: Sequence[Any]) -> Floats:
        """Return the risks against the new strategy. Listed rules always come all at once."""
        if self._listed is not None:
            return self._listed
        risks = self.inner.cross_risks(rules, self.prior.strategies)
        return risks @ self.prior.weights - self._allowance


class _Statistician(Player):
    delta = None

    def __init__(self, game: _WithPrior) -> None:
        self._game = game

    def best_response(self, opponent: Mixture) -> Response:
        atoms: dict[Any, list[Any]] = {}
        for theta, weight in opponent:
            for atom, share in self._game.prior if theta is _THE_PRIOR else [(theta, 1.0)]:
                atoms.setdefault(key(atom), [atom, 0.0])[1] += weight * share
        inner = self._game.inner
        blend = inner.mixture(Side.NATURE, Mixture(*zip(*atoms.values(), strict=True)))
        return Response(inner.respond(Side.STATISTICIAN, blend, Effort(prove=False)).strategy)

    def merge(self, own: Mixture) -> Mixture:
        return self._game.inner.statistician.merge(own)


class _Nature(SearchingPlayer):
    def __init__(self, game: _WithPrior) -> None:
        self._game = game

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        inner, found = self._game.inner, self._game.inner.respond(Side.NATURE, opponent, effort)
        answers = [
            Response(answer.strategy, inner.risks_of(Side.NATURE, answer, opponent), None)
            for answer in (found, *found.others)
        ]
        answers.append(Response(_THE_PRIOR, self._game.bayes_risks(opponent.strategies), None))
        best, *best.others = sorted(answers, key=lambda answer: -opponent.weights @ answer.risks)
        return best
