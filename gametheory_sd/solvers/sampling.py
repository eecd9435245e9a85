"""Solving a simulated game, with draws spent where they narrow the gap."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.mixture import unchecked
from ..core.player import Effort
from ..core.result import Status
from ..core.types import Side
from ..core.verify import assess
from ..oracles.simulation import Estimates
from .lp.simplex import GrowingGame
from .run import Run
from .run.ledger import Entry

_MOST_ROUNDS = 60  # in pursuit of more digits; about three million draws at each θ in play


def adaptive_sampling(run: Run, start: Callable[[Effort], Estimates]) -> None:
    """Take the rule from the game on the upper table, and the prior from that on the lower one.

    A θ narrows the gap only if it has weight in one of the two games, so those get the draws, along
    with any θ that would take their place at once.
    """
    estimates = run.draws = run.draws or start(run.referee.effort)
    estimates.effort = run.referee.effort
    labels: dict[Side, Any] = {side: run.game.player(side).strategies for side in Side}
    wanted: list[int] = []
    while run.proceed():
        estimates.refine(wanted)
        weights = {}
        for side in Side:
            weights[side] = GrowingGame().solve(estimates.losses(side), run.aim / 100)
            mixture = unchecked(labels[side], weights[side][0])
            response = estimates.response(side.other, labels[side.other], mixture)
            run.referee.calls += 1
            entry = Entry(mixture, *assess(run.game, side, mixture, response))
            sizes = estimates.sizes if side is Side.STATISTICIAN else estimates.sizes.T
            entry.mean_abs_risk = float(weights[side][0] @ sizes @ weights[side][1])
            run.ledger.record(side, entry)
        run.target.observe(estimates.sizes.clip(*run.game.risk_range or ()))
        if not run.closed and run.weary(_MOST_ROUNDS):
            run.budget.status = Status.ITERATION_LIMIT
        (rule, hardest), (prior, _) = weights.values()
        gains = estimates.gains(hardest + prior)
        if not gains.any():
            return
        risks = rule @ estimates.losses(Side.STATISTICIAN)
        next_in_line = (risks >= risks.max() - run.ledger.gap / 10) & (hardest + prior == 0)
        wanted = np.flatnonzero((gains >= gains.max() / 4) | next_in_line).tolist()
