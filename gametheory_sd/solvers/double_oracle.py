"""The double oracle: solve the game on the strategies so far, and add the best responses to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.mixture import Mixture, key, unchecked
from ..core.player import Response
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from .lp.simplex import GrowingGame
from .run import Run, prove


def double_oracle(run: Run) -> None:
    """Solve a game in which neither player's strategies are listed."""
    game, programme = _Subgame(run, run.start or _opening(run)), GrowingGame()
    while run.proceed():
        aim, shape = run.aim, game.table.shape
        weights = programme.solve(game.table, aim / 100)
        for side, mixture in zip(Side, game.mixtures(weights), strict=True):
            game.add(side.other, run.ask(side, run.game.player(side).merge(mixture)))
        if run.ready or game.table.shape == shape:
            for side, response in prove(run).items():
                game.add(side.other, response)
        if game.table.shape == shape and run.aim > aim / 2:  # else the default ε has fallen
            return


class _Subgame:
    """The `table` of risks between the strategies that have been played."""

    def __init__(self, run: Run, start: dict[Side, Mixture]) -> None:
        self._run = run
        self._played = {side: list(start[side].support().strategies) for side in Side}
        self.table = self._risks(Side.STATISTICIAN, *self._played.values())

    def mixtures(self, weights: Sequence[Floats]) -> list[Mixture]:
        return [mixture.support() for mixture in map(unchecked, self._played.values(), weights)]

    def add(self, side: Side, response: Response) -> None:
        """Add those of `side`'s answers that are new, and hold them against the bounds so far."""
        answers = {key(x.strategy): x.strategy for x in (response, *response.others)}
        known = set(map(key, self._played[side]))
        if not (new := [strategy for name, strategy in answers.items() if name not in known]):
            return
        rows = self._risks(side, new, self._played[side.other])
        self.table = np.r_[self.table, rows] if side.sign > 0 else np.c_[self.table, rows.T]
        self._played[side] += new
        for entry in self._run.ledger.entries(side.other):
            risks = self._risks(side, new, entry.mixture.strategies).T
            entry.meet_answers(side.other, risks, self._run.target.noise)

    def _risks(self, side: Side, own: Sequence[Any], opposing: Sequence[Any]) -> Floats:
        """Return the risks between two lists, with `side`'s in rows."""
        between = self._run.game.cross_risks
        risks = between(own, opposing) if side is Side.STATISTICIAN else between(opposing, own).T
        self._run.target.observe(risks)
        return risks


def _opening(run: Run) -> dict[Side, Mixture]:
    """Begin with one player's `opening` strategy and the other's answer to it."""
    for side in Side:
        if (strategy := run.game.player(side).opening) is not None:
            first = Mixture([strategy])
            return {side: first, side.other: Mixture([run.ask(side, first).strategy])}
    raise InputError(
        "neither player lists its strategies, so the solver needs a place to begin: give one "
        "player an `opening` attribute (any one strategy of its own), or pass start=(rule, prior)"
    )
