"""The double oracle on a table: solve a small sub-table, and add the best replies to it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ..lp.restricted_game import RestrictedGame
from .table_run import TableRun


def double_oracle(
    play: TableRun, opening: tuple[Indices, Indices] | None = None
) -> Iterator[tuple[int, int, int]]:
    """Run one iteration at a time, and yield the sub-table's shape and its smaller support.

    It ends when no strategy outside the sub-table improves on its solution.
    """
    run, table = play.run, play.table
    rows, columns = opening or (_opening(play, side) for side in Side)
    dropped = {side: np.zeros(play.size(side), dtype=bool) for side in Side}
    game = RestrictedGame(table.block(rows, columns).T)
    while run.proceed():
        gap = min(run.ledger.gap, 2 * run.target.scale)
        rule, prior = game.solve(max(run.aim / 100, gap / 1e4))
        risks = play.offer(Side.STATISTICIAN, rule, rows)
        gains = play.offer(Side.NATURE, prior, columns)
        if run.closed:
            return
        support = int(min(np.count_nonzero(rule), np.count_nonzero(prior)))
        yield len(rows), len(columns), support
        batch = 2 + support // 2
        new_rows, new_columns = replies(gains, rows, batch), replies(risks, columns, batch)
        if not len(new_rows) and not len(new_columns) and run.ledger.gap >= gap:
            return
        if len(idle := _idle(rule, gains, rows, dropped[Side.STATISTICIAN])):
            game.drop_strategies(idle)
            rows = np.delete(rows, idle)
        if len(idle := _idle(prior, risks, columns, dropped[Side.NATURE])):
            game.drop_cuts(idle)
            columns = np.delete(columns, idle)
        if len(new_rows):
            game.add_strategies(table.block(new_rows, columns))
            rows = np.append(rows, new_rows)
        if len(new_columns):
            game.add_cuts(table.block(rows, new_columns).T)
            columns = np.append(columns, new_columns)


def _idle(weights: Floats, gains: Floats, present: Indices, dropped: Any) -> Indices:
    """Pick the worst unused strategies of a crowded sub-table; each only once, to avoid cycles."""
    room = 2 * int(np.count_nonzero(weights)) + 24
    if len(present) < 1.5 * room:
        return present[:0]
    worst = np.argsort(gains[present])[: len(present) - room]
    idle = np.sort(worst[(weights[worst] == 0) & ~dropped[present[worst]]])
    dropped[present[idle]] = True
    return idle


def replies(losses: Floats, present: Indices, count: int) -> Indices:
    """Pick up to `count` strategies that beat all those present.

    In a table of a smooth risk, neighbours are near-copies, so we take local peaks only.
    """
    peak = losses > losses[present].max()
    peak[1:] &= losses[1:] > losses[:-1]
    peak[:-1] &= losses[:-1] >= losses[1:]
    found = np.flatnonzero(peak)
    return found[top(losses[found], count)]


def top(values: Floats, count: int) -> Indices:
    """Return the places of the `count` largest values, or of all if there are no more."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(-values, count)[:count]


def _opening(play: TableRun, side: Side) -> Indices:
    if play.run.start:
        return np.flatnonzero(play.run.start[side].weights)
    size = play.size(side)
    return np.unique(np.linspace(0, size - 1, min(size, 4)).astype(np.intp))
