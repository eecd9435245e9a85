"""The double oracle: solve the game on the strategies so far, and add the best responses to it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.mixture import Mixture, key, unchecked
from ..core.player import Response
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats, Indices
from .lp.restricted_game import RestrictedGame
from .run import Run, prove


class Subgame:
    """The game on the strategies that each side has `played`.

    `risks(rules, thetas)` gives the table between any two lists.
    """

    def __init__(self, risks: Callable[[Any, Any], Floats], rules: Any, thetas: Any) -> None:
        self._risks, self._game = risks, RestrictedGame(risks(rules, thetas).T)
        self.played = {Side.STATISTICIAN: list(rules), Side.NATURE: list(thetas)}

    def solve(self, tolerance: float) -> dict[Side, Floats]:
        """Return each side's weights on what it has played."""
        return dict(zip(Side, self._game.solve(tolerance), strict=True))

    def risks(self, side: Side, own: Sequence[Any], opposing: Sequence[Any]) -> Floats:
        """Return the risks between two lists, with `side`'s in rows."""
        if side is Side.STATISTICIAN:
            return self._risks(own, opposing)
        return self._risks(opposing, own).T

    def add(self, side: Side, new: list[Any]) -> None:
        """Give a side more strategies."""
        if new:
            add = self._game.add_strategies if side is Side.STATISTICIAN else self._game.add_cuts
            add(self.risks(side, new, self.played[side.other]))
            self.played[side] += new

    def drop(self, side: Side, places: Indices) -> None:
        """Take away the strategies at these places of a side's list, which rise."""
        if len(places):
            drop = self._game.drop_strategies if side is Side.STATISTICIAN else self._game.drop_cuts
            drop(places)
            for place in places[::-1]:
                del self.played[side][place]


def double_oracle(run: Run) -> None:
    """Solve a game in which neither player's strategies are listed."""
    start = run.start or _opening(run)
    game = Subgame(partial(_risks, run), *(start[side].support().strategies for side in Side))
    while run.proceed():
        weights = game.solve(run.aim / 100)
        mixtures = {side: unchecked(game.played[side], weights[side]).support() for side in Side}
        grew = False
        for side, mixture in mixtures.items():
            merged = run.game.player(side).merge(mixture)
            grew |= _add(run, game, side.other, run.ask(side, merged))
        if run.ready or not grew:
            for side, response in prove(run).items():
                grew |= _add(run, game, side.other, response)
        if not grew:
            return


def _add(run: Run, game: Subgame, side: Side, response: Response) -> bool:
    """Add `side`'s answers, and tell whether any is new. Hold them against the bounds so far."""
    answers = {key(answer.strategy): answer.strategy for answer in (response, *response.others)}
    known = set(map(key, game.played[side]))
    game.add(side, new := [strategy for name, strategy in answers.items() if name not in known])
    for entry in run.ledger.entries(side.other) if new else ():
        risks = game.risks(side, new, entry.mixture.strategies) @ entry.mixture.weights
        run.referee.confront(entry, float(np.max(side.other.sign * risks)))
    return bool(new)


def _risks(run: Run, rules: Any, thetas: Any) -> Floats:
    risks = run.game.cross_risks(rules, thetas)
    run.target.observe(risks)
    return risks


def _opening(run: Run) -> dict[Side, Mixture]:
    """Begin with one player's `opening` strategy and the other's answer to it."""
    for side in Side:
        strategy = run.game.player(side).opening
        if strategy is not None:
            first = Mixture([strategy])
            return {side: first, side.other: Mixture([run.ask(side, first).strategy])}
    raise InputError(
        "neither player lists its strategies, so the solver needs a place to begin: give one "
        "player an `opening` attribute (any one strategy of its own), or pass start=(rule, prior)"
    )
