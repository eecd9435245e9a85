"""Solving a table on some of its strategies, and adding those that beat that solution.

The double oracle begins with a few, and solves by the simplex method. The finish begins with those
that a rough solution uses, and solves by interior points.
"""

from collections.abc import Iterator

import numpy as np

from ...core.mixture import normalised
from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ..lp.interior_point import interior_point
from ..lp.simplex import GrowingGame
from .table_run import Scored, TableRun, top

_FIRST = 4  # strategies of each side, evenly spaced, to begin with
_MOST_ENTRIES = 1 << 27  # of a dense sub-table; the finish holds about five such arrays
_SIMPLEX_ENTRIES = 1 << 18  # of a sub-table on which the simplex method may find the last digits
_STEPS = 9  # of the interior-point method, as a rule, from a rough solution
_LEFT_OUT = 1e-3  # the weight of the lightest strategies, which the finish leaves out
_MARGIN = 1.12  # the best responses that it takes in, for each strategy with weight
_NEARLY_ALL = 0.7  # past this share, leaving out the rest saves less than a second solve would cost
# The default ε of a value near zero falls as the gap closes. On a banded table a few more steps
# cost less than solving again, so we go on to this share of the risks' range.
_BANDED_GAP = 1e-14


def double_oracle(play: TableRun, among: list[Indices] | None = None) -> Iterator[tuple[int, ...]]:
    """Run one iteration at a time, and yield the sub-table's shape and its smaller support.

    It ends when no strategy outside the sub-table improves on its solution.
    """
    run, programme = play.run, GrowingGame()
    rows, columns = among or (_opening(play, side) for side in Side)
    while run.proceed():
        gap = min(run.ledger.gap, 2 * run.target.scale)
        weights = programme.solve(play.table.block(rows, columns), max(run.aim / 100, gap / 1e4))
        rule, prior = play.record_pair(weights, (rows, columns))
        if run.closed:
            return
        support = min(int(np.count_nonzero(own)) for own in weights)
        yield len(rows), len(columns), support
        rows = np.append(rows, _peaks(prior.losses, rows, 2 + support // 2))
        columns = np.append(columns, _peaks(rule.losses, columns, 2 + support // 2))
        if (len(rows), len(columns)) == programme.shape and run.ledger.gap >= gap:
            return


def run_double_oracle(play: TableRun, among: list[Indices] | None = None) -> None:
    for _ in double_oracle(play, among):
        pass


class Finish:
    """A guess, from a rough rule and prior, at the rows and columns that the solution needs.

    A banded table is taken whole, which costs less than a wrong guess.
    """

    def __init__(self, play: TableRun, rule: Scored, prior: Scored) -> None:
        self._play, self._rough = play, (rule, prior)
        self._among = [_likely(rule.weights, prior.losses), _likely(prior.weights, rule.losses)]
        if play.bandwidth is not None:
            self._among = [np.arange(size) for size in play.table.shape]

    def seconds(self) -> float:
        """Estimate the time of a solve; infinite if the sub-table is too large to hold."""
        (small, large), width = sorted(map(len, self._among)), self._play.bandwidth
        if width is None and small * large > _MOST_ENTRIES:
            return np.inf
        if not self._play.sparse_product:
            return dense_seconds(small, large)
        forming = 4e-8 * self._play.table.risks.nnz**2 / max(self._play.table.shape)
        row = small * (3e-9 + 2e-11 * small) if width is None else 3e-7 + 6e-11 * width**2
        return _STEPS * (1e-3 + forming + small * row)

    def solve(self) -> None:
        """Solve the sub-table, and widen it until nothing outside beats its solution."""
        play, run, table, (rule, prior) = self._play, self._play.run, self._play.table, self._rough
        most = np.inf if play.bandwidth is None else _BANDED_GAP * run.target.scale
        while self.seconds() < np.inf and run.proceed():
            rows, columns = among = self._among
            start = (
                normalised(rule.weights[rows] + 1e-300),
                normalised(prior.weights[columns] + 1e-300),
            )
            block = table.risks[rows][:, columns] if table.sparse else table.block(rows, columns)
            *_, weights = interior_point(block, tolerance := min(run.aim / 2, most), start)
            rule, prior = play.record_pair(weights, among)
            self._among = [_widened(rows, prior.losses), _widened(columns, rule.losses)]
            widened = sum(map(len, self._among)) > len(rows) + len(columns)
            if not widened and run.aim >= tolerance:  # else the default ε has fallen meanwhile
                if not run.closed and len(rows) * len(columns) <= _SIMPLEX_ENTRIES:
                    run_double_oracle(play, among)
                return


def dense_seconds(rows: int, columns: int) -> float:
    """Estimate the time of an interior-point solve of a dense table."""
    small, entries = min(rows, columns), rows * columns
    return _STEPS * (3e-4 + 1e-8 * entries + 2e-11 * small * (entries + small * small))


def _opening(play: TableRun, side: Side) -> Indices:
    if play.run.start:
        return np.flatnonzero(play.run.start[side].weights)
    return np.unique(np.linspace(0, play.size(side) - 1, _FIRST).astype(np.intp))


def _likely(weights: Floats, gains: Floats) -> Indices:
    """Keep the strategies that carry the weight, and the next best responses as a margin."""
    order = np.argsort(weights)
    used = order[np.cumsum(weights[order]) > _LEFT_OUT]
    likely = np.union1d(used, top(gains, int(_MARGIN * len(used)) + 8))
    return likely if len(likely) < _NEARLY_ALL * len(gains) else np.arange(len(gains))


def _widened(present: Indices, gains: Floats) -> Indices:
    """Add the strategies that beat those present, and as many more that come near."""
    if not (beating := int(np.count_nonzero(gains > gains[present].max()))):
        return present
    outside = gains.copy()
    outside[present] = -np.inf
    nearest = top(outside, min(3 * beating + len(present) // 16, 8 + len(present) // 2))
    return np.unique(np.concatenate([present, nearest, _peaks(gains, present, len(present))]))


def _peaks(gains: Floats, present: Indices, count: int) -> Indices:
    """Pick up to `count` strategies that beat all those present.

    In a table of a smooth risk, neighbours are near-copies, so we take local peaks only.
    """
    peak = gains > gains[present].max()
    peak[1:] &= gains[1:] > gains[:-1]
    peak[:-1] &= gains[:-1] >= gains[1:]
    found = np.flatnonzero(peak)
    return found[top(gains[found], count)]
