"""Solving a simulated game, with draws spent where they narrow the gap."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from ..core.mixture import Mixture, unchecked
from ..core.player import Effort, Response
from ..core.result import Status
from ..core.types import Side
from ..core.verify import assess
from ..numerics.arrays import Floats
from .lp.restricted_game import RestrictedGame
from .run import Run
from .run.ledger import Entry

_MOST_ROUNDS = 60  # in pursuit of more digits; about three million draws at each θ in play


class Enclosure(Protocol):
    """Two tables, rules by θ, that hold the risks between them with high probability."""

    effort: Effort
    sizes: Floats  # the mean size of the losses drawn

    def losses(self, side: Side) -> Floats:
        """Return the most that `side` can lose, with its own strategies in rows."""

    def gains(self, weights: Floats) -> Floats:
        """Say how much one more draw at each θ narrows an average with these weights."""

    def refine(self, columns: Iterable[int]) -> None:
        """Draw more at these θ."""

    def response(self, side: Side, strategies: Sequence[Any], opponent: Mixture) -> Response:
        """Return `side`'s best answer, with a bound."""


def adaptive_sampling(run: Run, start: Callable[[Effort], Enclosure]) -> None:
    """Take the rule from the game on the upper table, and the prior from that on the lower one.

    A θ narrows the gap only if it has weight in one of the two games, so those get the draws, along
    with any θ that would take their place at once.
    """
    enclosure = run.draws = run.draws or start(run.referee.effort)
    enclosure.effort = run.referee.effort
    labels: dict[Side, Any] = {side: run.game.player(side).strategies for side in Side}
    wanted: list[int] = []
    while run.proceed():
        enclosure.refine(wanted)
        weights = {}
        for side in Side:
            weights[side] = RestrictedGame(enclosure.losses(side).T).solve(run.aim / 100)
            mixture = unchecked(labels[side], weights[side][0])
            response = enclosure.response(side.other, labels[side.other], mixture)
            run.referee.calls += 1
            entry = Entry(mixture, *assess(run.game, side, mixture, response))
            sizes = enclosure.sizes if side is Side.STATISTICIAN else enclosure.sizes.T
            entry.mean_abs_risk = float(weights[side][0] @ sizes @ weights[side][1])
            run.ledger.record(side, entry)
        run.target.observe(enclosure.sizes.clip(*run.game.risk_range or ()))
        if not run.closed and run.weary(_MOST_ROUNDS):
            run.budget.status = Status.ITERATION_LIMIT
        (rule, hardest), (prior, _) = weights.values()
        gains = enclosure.gains(hardest + prior)
        if not gains.any():
            return
        risks = rule @ enclosure.losses(Side.STATISTICIAN)
        next_in_line = (risks >= risks.max() - run.ledger.gap / 10) & (hardest + prior == 0)
        wanted = np.flatnonzero((gains >= gains.max() / 4) | next_in_line).tolist()
