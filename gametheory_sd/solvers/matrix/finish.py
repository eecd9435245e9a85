"""The exact finish: an interior-point solve on the strategies that are still in play."""

import numpy as np

from ...core.mixture import normalised
from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ..lp.interior_point import interior_point
from . import costs
from .double_oracle import double_oracle, replies, top
from .table_run import TableRun

_MOST_ENTRIES = 1 << 27  # of a sub-table; the solve holds about five such arrays
_SIMPLEX_ENTRIES = 1 << 18


def in_play(play: TableRun) -> tuple[Indices, Indices]:
    """Guess the rows and the columns that the solution needs, from the best weights so far."""
    rows, columns = (_likely(play.best(side)[0], play.best(side.other)[1]) for side in Side)
    return rows, columns


def price(rows: Indices, columns: Indices) -> float:
    """Estimate the seconds that a finish takes; infinite if its sub-table is too large to hold."""
    fits = len(rows) * len(columns) <= _MOST_ENTRIES
    return costs.interior(len(rows), len(columns)) if fits else np.inf


def finish(play: TableRun, rows: Indices, columns: Indices) -> None:
    """Solve a sub-table, and widen it until nothing outside beats its solution."""
    run = play.run
    rule, prior = (play.best(side)[0] for side in Side)
    while len(rows) * len(columns) <= _MOST_ENTRIES and run.proceed():
        block = play.table.block(rows, columns)
        start = normalised(rule[rows] + 1e-300), normalised(prior[columns] + 1e-300)
        rule, prior = np.zeros_like(rule), np.zeros_like(prior)
        *_, (rule[rows], prior[columns]) = interior_point(block, run.aim / 2, start)
        risks, gains = play.offer(Side.STATISTICIAN, rule), play.offer(Side.NATURE, prior)
        wider = _widened(rows, gains), _widened(columns, risks)
        if len(wider[0]) + len(wider[1]) > len(rows) + len(columns):
            rows, columns = wider
            continue
        if not run.closed and block.size <= _SIMPLEX_ENTRIES:  # a vertex has the last few digits
            for _ in double_oracle(play, wider):
                pass
        return


def _likely(weights: Floats, gains: Floats) -> Indices:
    """Keep the strategies that carry the weight, and the next best replies as a margin."""
    order = np.argsort(weights)
    used = order[np.cumsum(weights[order]) > 1e-3]
    likely = np.union1d(used, top(gains, int(1.12 * len(used)) + 8))
    # Leaving out a few saves less than a second solve would cost.
    return likely if len(likely) < 0.7 * len(gains) else np.arange(len(gains))


def _widened(present: Indices, gains: Floats) -> Indices:
    """Add the strategies that beat those present, and as many more that come near."""
    beating = int(np.count_nonzero(gains > gains[present].max()))
    if not beating:
        return present
    outside = gains.copy()
    outside[present] = -np.inf
    nearest = top(outside, min(3 * beating + len(present) // 16, 8 + len(present) // 2))
    return np.unique(np.concatenate([present, nearest, replies(gains, present, len(present))]))
