"""The double oracle, for a game in which neither player's strategies are listed."""

from typing import Any

from ..core.mixture import Mixture, key, unchecked
from ..core.player import Response
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from .lp.restricted_game import RestrictedGame
from .run import Run, prove


def double_oracle(run: Run) -> None:
    """Solve the game on the strategies found so far, and add both best responses to it."""
    table = _GrowingTable(run)
    while run.proceed():
        rule, prior = table.solve()
        grew = False
        for side, mixture in zip(Side, (rule, prior), strict=True):
            merged = run.game.player(side).merge(mixture)
            grew |= table.add(side.other, run.ask(side, merged))
        if run.ready or not grew:
            for side, response in prove(run).items():
                grew |= table.add(side.other, response)
        if not grew:
            return


class _GrowingTable:
    """The strategies that each side has played, and the risks between them."""

    def __init__(self, run: Run) -> None:
        self._run = run
        start = run.start or _opening(run)
        self._played = {side: list(start[side].support().strategies) for side in Side}
        self._keys = {side: set(map(key, self._played[side])) for side in Side}
        rules, thetas = (self._played[side] for side in Side)
        self._game = RestrictedGame(self._risks(rules, thetas).T)

    def solve(self) -> tuple[Mixture, Mixture]:
        """Return the rule and the prior that solve the restricted game."""
        weights = self._game.solve(self._run.aim / 100)
        rule, prior = (
            unchecked(self._played[side], share).support()
            for side, share in zip(Side, weights, strict=True)
        )
        return rule, prior

    def add(self, side: Side, response: Response) -> bool:
        """Add `side`'s answers, and tell whether any is new."""
        answers = {key(answer.strategy): answer.strategy for answer in (response, *response.others)}
        new = [strategy for name, strategy in answers.items() if name not in self._keys[side]]
        if not new:
            return False
        if side is Side.STATISTICIAN:
            self._game.add_strategies(self._against(side, new, self._played[side.other]))
        else:
            self._game.add_cuts(self._against(side, new, self._played[side.other]))
        self._keys[side].update(answers)
        self._played[side] += new
        for entry in self._run.ledger.entries(side.other):
            risks = self._against(side, new, entry.mixture.strategies) @ entry.mixture.weights
            self._run.referee.confront(entry, float((side.other.sign * risks).max()))
        return True

    def _against(self, side: Side, own: Any, opposing: Any) -> Floats:
        if side is Side.STATISTICIAN:
            return self._risks(own, opposing)
        return self._risks(opposing, own).T

    def _risks(self, rules: Any, thetas: Any) -> Floats:
        risks = self._run.game.cross_risks(rules, thetas)
        self._run.target.observe(risks)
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
