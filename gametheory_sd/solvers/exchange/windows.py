"""The game whose loss is a window, such as that of an interval estimate of fixed length.

Its minimax rule has a continuum of actions, and steps of height h lose as much as h, which is too
many for a linear programme. But if the likelihood ratio is monotone then so is the rule, and each
θ's risk depends only on the two data at which the rule enters and leaves that θ's window. Given a
limit on the risk, each such threshold sets the next. We sweep along Θ, and bisect on the limit. The
thresholds that make a limit fail are a chain of windows, end to end: the least-favorable prior.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats, Indices
from ...problem.cells.risks import Cells
from ...problem.cells.windows import Windows
from ...problem.losses.ranges import pure
from ...problem.space import Prior
from ...problem.steps import Steps
from .restricted import SHARES, Proposal, RestrictedGame

_FIRST_PIECES = 256
_MOST_PIECES = 1 << 19
_MOST_ENTRIES = 1 << 24  # in the table of a count's distribution function


class WindowSweeps(RestrictedGame):
    """Sweeps on ever finer pieces of Θ. It is exhausted if such rules are not enough."""

    def __init__(self, windows: Windows) -> None:
        self._windows, self._width = windows, windows.ends[1] - windows.ends[0]
        experiment, self._most = windows.experiment, _MOST_PIECES
        if experiment.data.counts[0]:
            self._most = min(_MOST_PIECES, _MOST_ENTRIES // (len(_every_count(experiment)) + 2))
        self._step = 2.0 ** math.floor(math.log2(self._width / _FIRST_PIECES))
        self._low, self._high, self._setbacks = windows.level, math.inf, 0

    def advance(self, aim: float, gap: float) -> Proposal | None:
        """Sweep once, and choose the width of the next pieces from the gap."""
        experiment: Any = self._windows.experiment
        tolerance = SHARES.programme * aim
        while not (
            found := _Sweep(self._windows, self._step).solve(self._low, self._high, tolerance)
        ):
            if self._width / self._step > self._most / 4:
                return None
            self._step /= 4
        self._high, rule, prior = found
        bayes = experiment.bayes(prior, tolerance).rule
        self._low = float(prior.weights @ experiment.risks(bayes, prior.points))
        self._setbacks += self._high - self._low > gap / 1.5
        wanted = math.ceil(math.log2(max((self._high - self._low) / (0.5 * aim), 2)))
        halvings = min(wanted, 6, math.floor(math.log2(self._most * self._step / self._width)))
        self.exhausted, self._step = halvings < 1 or self._setbacks > 1, self._step / 2**halvings
        self.conclusive = halvings < 1 and not self._setbacks
        return Proposal(experiment.only(rule), self._high, experiment.prior(*prior), self._low)


class _Ranks:
    """Thresholds on the datum at many θ, turned if need be so that the data rise with the windows.

    For a count, threshold n + r takes the first n values, and a share r of the next.
    """

    def __init__(self, experiment: Cells, points: Floats) -> None:
        self._experiment, self._points, self._table = experiment, points, None
        self.edges = (
            _every_count(experiment) if experiment.data.counts[0] else experiment.lattice[0]
        )
        ends = experiment.data.masses(points[[0, -1]], (self.edges,))[0]
        self.way = 1 if (ends[1] - ends[0]) @ np.arange(ends.shape[1]) >= 0 else -1
        if experiment.data.counts[0]:
            masses = experiment.data.masses(points, (self.edges,))[0][:, :: self.way]
            self._table = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))

    def below(self, rows: Indices, thresholds: Floats) -> Floats:
        """Return the chance of being below a threshold of its own, at each of some θ."""
        if (table := self._table) is None:
            edges = (self.way * thresholds[:, None]).clip(-1e300, 1e300)
            return self._experiment.data.masses(self._points[rows], (edges,))[0][
                :, int(self.way < 0)
            ]
        places = thresholds.clip(0, table.shape[1] - 1)
        whole = np.minimum(places.astype(int), table.shape[1] - 2)
        return table[rows, whole] + (places - whole) * (table[rows, whole + 1] - table[rows, whole])

    def quantiles(self, rows: Indices, levels: Floats) -> Floats:
        """Undo `below`."""
        if (table := self._table) is None:
            own = (levels if self.way > 0 else 1 - levels)[:, None]
            return self.way * self._experiment.data.quantiles(self._points[rows], own)[0][:, 0]
        whole = (table[rows[0] : rows[-1] + 1, 1:-1] < levels[:, None]).sum(axis=1)
        mass = np.maximum(table[rows, whole + 1] - table[rows, whole], 1e-300)
        return whole + ((levels - table[rows, whole]) / mass).clip(0, 1)

    def likelihoods(self, rows: Indices, thresholds: Floats) -> Floats:
        """Return about the density at each threshold, times a factor that θ does not change."""
        if self._table is not None:
            whole = (np.ceil(thresholds) - 1).clip(0, self._table.shape[1] - 2)
            return self.below(rows, whole + 1) - self.below(rows, whole)
        step = 1e-4 * np.diff(self.edges).min()
        return self.below(rows, thresholds + step) - self.below(rows, thresholds - step)

    def rule(self, thresholds: Floats, actions: Floats) -> Steps:
        """Return the rule that takes each action up to its threshold. The last is infinite."""
        if self._table is None:
            cuts = np.unique(thresholds[np.isfinite(thresholds)])
            taken = actions[np.searchsorted(thresholds, np.append(cuts, np.inf))]
            return self._experiment.rule((self.way * cuts[:: self.way],), pure(taken[:: self.way]))
        count = len(self.edges) + 1
        cuts = np.union1d(thresholds.clip(0, count), np.arange(count + 1))
        taken = actions[np.searchsorted(thresholds, cuts[1:])][:: self.way]
        cells = cuts[:-1].astype(int) if self.way > 0 else count - 1 - cuts[-2::-1].astype(int)
        slots = np.arange(len(cells)) - np.searchsorted(cells, cells)
        table = np.tile([taken[0], 0.0], (count, slots.max() + 1, 1))
        table[cells, slots] = np.column_stack([taken, np.diff(cuts)[:: self.way]])
        return self._experiment.rule((self.edges,), table)


class _Pass(NamedTuple):
    """Each action's threshold, the θ that set it, and the θ and piece where the limit failed."""

    thresholds: Floats
    setters: Indices
    failure: tuple[int, int] | None


class _Sweep:
    """Piece k runs from θ number k to the next. Action k is the highest in all of its windows."""

    def __init__(self, windows: Windows, step: float) -> None:
        thetas = np.unique(
            np.append(np.arange(*windows.ends, step), windows.ends).clip(*windows.ends)
        )
        spans = windows.actions(thetas)
        way = 1 if spans[:, -1].sum() > spans[:, 0].sum() else -1
        self._points, self._level = thetas[::way, None], windows.level
        self._firsts, self._lasts = np.maximum.accumulate(spans[:, ::way], axis=1)
        self._before = (
            np.searchsorted(self._lasts[:-1], self._firsts[1:]) - 1
        )  # too low for a piece
        self._top = int(np.searchsorted(self._lasts, self._lasts[-2]))
        ends = np.array(windows.loss.ends)
        self._losses = windows.loss.values(self._points, ends).T - windows.level
        self._apart = 2.0**-32 * np.abs(ends).max()
        self._ranks = _Ranks(windows.experiment, self._points)

    def solve(self, low: float, high: float, tolerance: float) -> tuple[float, Steps, Prior] | None:
        """Return the least limit, its rule and a prior; or None if a piece has no action."""
        if np.isnan(self._lasts).any() or np.any(self._firsts[1:] > self._lasts[:-1]):
            return None
        if high == math.inf or (good := self._pass(high)).failure:
            good = self._pass(high := self._level + float(self._losses.max()) * (1 + 1e-9))
        bad = self._pass(low := min(low, high) - tolerance)
        while high - low > tolerance and low < (middle := (low + high) / 2) < high:
            if (trial := self._pass(middle)).failure:
                low, bad = middle, trial
            else:
                high, good = middle, trial
        return high, self._ranks.rule(good.thresholds[:-1], self._lasts[:-1]), self._prior(bad)

    def _pass(self, limit: float) -> _Pass:
        """Set each threshold as low as the limit allows, for as many pieces at a time as can be."""
        count, ranks, (under, over) = len(self._before), self._ranks, self._losses
        thresholds, setters = np.full(count + 1, -np.inf), np.zeros(count + 1, dtype=np.intp)
        start = 0  # the entries past the last piece stand for the time before the first
        while start < count:
            pieces = np.arange(start, np.searchsorted(self._before, start))
            needs = np.full((len(pieces), 2), np.inf)
            for end in (0, 1):
                rows = pieces + end
                missed = ranks.below(rows, thresholds[self._before[pieces]])
                if (room := limit - self._level - under[rows] * missed).min() < 0:
                    at = int((room < 0).argmax())
                    return _Pass(thresholds, setters, (int(rows[at]), int(pieces[at])))
                levels = 1 - room / np.maximum(over[rows], np.maximum(room, 1e-300))
                needs[:, end] = np.where(levels > 0, ranks.quantiles(rows, levels), -np.inf)
            needs[pieces >= self._top] = np.inf
            running = np.maximum.accumulate(np.append(thresholds[start - 1], needs))
            marks = np.where(needs.ravel() == running[1:], 2 * start + np.arange(needs.size), 0)
            thresholds[pieces] = running[2::2]
            setters[pieces] = np.maximum.accumulate(np.append(setters[start - 1], marks))[2::2]
            start += len(pieces)
        return _Pass(thresholds, setters, None)

    def _prior(self, failed: _Pass) -> Prior:
        """Follow a failure back. Weigh each two atoms so that they tie at their threshold."""
        row, piece = failed.failure or (0, 0)
        rows, cuts = [row], list[float]()
        while np.isfinite(cut := failed.thresholds[self._before[piece]]):
            piece, end = divmod(int(failed.setters[self._before[piece]]), 2)
            rows, cuts = [piece + end, *rows], [cut, *cuts]
        # The pieces have width, so these windows overlap a little. Push them apart.
        for at in range(1, len(rows)):
            clear = np.searchsorted(self._firsts, self._lasts[rows[at - 1]] + self._apart)
            rows[at] = min(max(rows[at], int(clear)), len(self._firsts) - 1)
        for at in reversed(range(len(rows) - 1)):
            clear = np.searchsorted(self._lasts, self._firsts[rows[at + 1]] - self._apart) - 1
            rows[at] = max(min(rows[at], int(clear)), 0)
        atoms, places = np.array(rows), np.array(cuts)
        logs = np.zeros(len(atoms))
        if cuts:
            left, right = (
                np.log(np.maximum(losses[x] * self._ranks.likelihoods(x, places), 1e-300))
                for losses, x in zip(self._losses[::-1], (atoms[:-1], atoms[1:]), strict=True)
            )
            logs[1:] = (left - right).cumsum()
        atoms, which = np.unique(atoms, return_inverse=True)
        weights = np.bincount(which, np.exp(np.maximum(logs - logs.max(), -200)))
        return Prior(self._points[atoms], weights / weights.sum())


def _every_count(experiment: Cells) -> Floats:
    (edges,) = experiment.lattice
    return np.arange(edges[0], edges[-1] + 1) if len(edges) else edges
