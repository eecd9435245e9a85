"""The double oracle on a table: solve a small sub-table, and add the best responses to it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ..double_oracle import Subgame
from .table_run import TableRun, top

_FIRST = 4  # strategies of each side, evenly spaced, to begin with
_SPARE = 24  # strategies that a sub-table has room for, beyond twice its support
_CROWDED = 1.5  # times that room, at which unused strategies are dropped


def double_oracle(
    play: TableRun, opening: tuple[Indices, Indices] | None = None
) -> Iterator[tuple[int, int, int]]:
    """Run one iteration at a time, and yield the sub-table's shape and its smaller support.

    It ends when no strategy outside the sub-table improves on its solution.
    """
    run = play.run
    game = Subgame(play.table.block, *(opening or (_opening(play, side) for side in Side)))
    dropped = {side: np.zeros(play.size(side), dtype=bool) for side in Side}
    while run.proceed():
        gap = min(run.ledger.gap, 2 * run.target.scale)
        weights = game.solve(max(run.aim / 100, gap / 1e4))
        played = {side: np.array(game.played[side]) for side in Side}
        losses = play.record_pair(play.in_full(side, weights[side], played[side]) for side in Side)
        if run.closed:
            return
        support = min(int(np.count_nonzero(own)) for own in weights.values())
        yield len(played[Side.STATISTICIAN]), len(played[Side.NATURE]), support
        new = {side: responses(losses[side.other], played[side], 2 + support // 2) for side in Side}
        if not any(map(len, new.values())) and run.ledger.gap >= gap:
            return
        for side in Side:
            game.drop(side, _idle(weights[side], losses[side.other], played[side], dropped[side]))
        for side in Side:
            game.add(side, new[side].tolist())


def run_double_oracle(play: TableRun, opening: tuple[Indices, Indices] | None = None) -> None:
    """Run all the iterations."""
    for _ in double_oracle(play, opening):
        pass


def _idle(weights: Floats, gains: Floats, present: Indices, dropped: Any) -> Indices:
    """Pick the worst unused strategies of a crowded sub-table; each only once, to avoid cycles."""
    room = 2 * int(np.count_nonzero(weights)) + _SPARE
    if len(present) < _CROWDED * room:
        return present[:0]
    worst = np.argsort(gains[present])[: len(present) - room]
    idle = np.sort(worst[(weights[worst] == 0) & ~dropped[present[worst]]])
    dropped[present[idle]] = True
    return idle


def responses(losses: Floats, present: Indices, count: int) -> Indices:
    """Pick up to `count` strategies that beat all those present.

    In a table of a smooth risk, neighbours are near-copies, so we take local peaks only.
    """
    peak = losses > losses[present].max()
    peak[1:] &= losses[1:] > losses[:-1]
    peak[:-1] &= losses[:-1] >= losses[1:]
    found = np.flatnonzero(peak)
    return found[top(losses[found], count)]


def _opening(play: TableRun, side: Side) -> Indices:
    if play.run.start:
        return np.flatnonzero(play.run.start[side].weights)
    size = play.size(side)
    return np.unique(np.linspace(0, size - 1, min(size, _FIRST)).astype(np.intp))
