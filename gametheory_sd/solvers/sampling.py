"""Solving a simulated game, with draws spent where they narrow the gap."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.mixture import unchecked
from ..core.player import Effort
from ..core.result import Status
from ..core.types import Side
from ..core.verify import assess
from ..numerics.arrays import Floats
from ..oracles.simulation import MOST_DRAWS, Estimates
from .lp.simplex import GrowingGame
from .run import Run
from .run.ledger import Entry

_MOST_ROUNDS = 60  # in pursuit of more digits; about three million draws at each θ in play


def adaptive_sampling(run: Run, start: Callable[[Effort], Estimates]) -> None:
    """Take the rule from the game on the upper table, and the prior from that on the lower one.

    A θ narrows the gap only if it has weight in one of the two games, so those get the draws, along
    with any θ that would take their place at once.

    Confidence sequences hold at all times, so the best bound so far stands. A searched bound gives
    way to the next, as new points or rare losses may have shown it to be wrong.
    """
    estimates = run.draws = run.draws or start(run.referee.effort)
    estimates.effort = run.referee.effort
    rules: Any = run.game.statistician.strategies
    limited = run.options.max_iterations or run.options.time_limit
    record = run.ledger.replace if estimates.searched else run.ledger.record
    wanted: list[int] = []
    mixtures: dict[Side, Floats] = {}
    while run.proceed():
        estimates.refine(wanted)
        hopeful = estimates.settle(mixtures)
        weights, gap = {}, 0.0
        for side in Side:
            own, other = GrowingGame().solve(estimates.losses(side), run.aim / 100)
            if side is Side.STATISTICIAN:
                estimates.search(own, run.aim / 8)
                other = np.pad(other, (0, len(estimates.labels) - len(other)))
            weights[side], mixtures[side] = (own, other), own
            labels = {Side.STATISTICIAN: rules, Side.NATURE: estimates.labels}
            mixture = unchecked(labels[side], own)
            response = estimates.response(side.other, labels[side.other], mixture)
            run.referee.calls += 1
            if run.game.player(side).strategies is None:
                mixture = mixture.support()
            entry = Entry(mixture, *assess(run.game, side, mixture, response))
            if entry.attained == math.inf:  # no bound, but an estimate
                entry.attained = float((own @ estimates.losses(side)).max())
            sizes = estimates.sizes if side is Side.STATISTICIAN else estimates.sizes.T
            entry.mean_abs_risk = float(own @ sizes @ other)
            record(side, entry)
            gap += entry.attained
        run.target.observe(estimates.sizes.clip(*run.game.risk_range or (None, math.inf)))
        if run.game.risk_range is None:  # the losses that were met take its place
            run.target.observe(np.array([0, np.abs(estimates.extremes).max()]))
        spent = not estimates.searched or max(estimates.draws) >= MOST_DRAWS
        if not (run.closed or hopeful or limited) and estimates.waiting(mixtures):
            run.budget.status = Status.UNSETTLED
        elif not run.closed and spent and run.weary(_MOST_ROUNDS):
            run.budget.status = Status.ITERATION_LIMIT
        (rule, hardest), (prior, _) = weights.values()
        gains = estimates.gains(hardest + prior)
        if not gains.any():
            return
        risks = rule @ estimates.losses(Side.STATISTICIAN)
        near = gap / 30 if estimates.searched else run.ledger.gap / 10
        next_in_line = (risks >= risks.max() - near) & (hardest + prior == 0)
        wanted = np.flatnonzero((gains >= gains.max() / 4) | next_in_line).tolist()
