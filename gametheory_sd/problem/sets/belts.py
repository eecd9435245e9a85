"""Confidence sets from a continuous datum. Each η accepts some intervals of the data: a belt."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...bounds import confidence_sets as bounds
from ...bounds.confidence_sets import Coverage
from ...bounds.data.minorant import LinearMinorant
from ...bounds.expression.cases import enclose
from ...bounds.expression.graph import Graph
from ...core import checks
from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats, midpoint, subdivided
from ...numerics.rounding import gamma
from .. import steps
from ..answers import answers
from ..data import formulas
from ..functions import NoProofError
from ..space import Prior
from .experiment import Grid, GridSet, Sets, windows

_FAR = 1e-12  # the chance of the data beyond a belt's end, at the least
_MOST_RUNS = 4  # intervals that one η accepts
_SLIGHT = 1e-9  # the chance of a gap that is closed; intervals under 1,000 times it are dropped
_MOST_STEPS = 1 << 17  # of a length
_BLOCK = 1 << 16
_TRIED, _READ = 1 << 13, 1024  # data at which a user's function is called, and the η read off it


class Belt(NamedTuple):
    """Between two knots of η, the ends of the intervals that it accepts move in straight lines.

    `ends` (pieces, 2 × intervals, 2) has them, as they rise, at each piece's start and end.
    """

    knots: Floats
    ends: Floats


class ReadBelt(Belt):
    """One that stands for a function of the datum. It is right only at its pieces' middles."""


class Belts(Sets):
    """For a family with a location and a scale."""

    @cached_property
    def without_data(self) -> Belt:
        """All of Θ."""
        return Belt(np.array(self.ends), np.array([[[-1e100] * 2, [1e100] * 2]]))

    def checked(self, given: Any) -> Any:
        """Take a function from the datum to an interval or a list of them, or a `Belt`."""
        if isinstance(given, GridSet | ReadBelt):
            return given
        if callable(given):
            return self._read_off(given)
        if not isinstance(given, tuple | list) or len(given) != 2 or np.ndim(given[1]) != 3:
            raise InputError(
                "a confidence set must be a function of the datum, or one that solve returned"
            )
        knots, ends = (checks.floats("a confidence set", x).copy() for x in given)
        fits = (
            knots.shape == (len(ends) + 1,)
            and ends.shape[1] % 2 == 0
            and ends.shape[2] == 2
            and ends.size
        )
        if not (fits and tuple(knots[[0, -1]]) == self.ends and np.all(np.diff(knots) > 0)):
            raise InputError("a belt's knots must rise across theta, with ends for each piece")
        if not (np.all(np.diff(ends, axis=1) >= 0) and np.abs(ends).max() <= 1e100):
            raise InputError("the ends of a belt's intervals must be finite, and rise")
        return Belt(knots, ends)

    def lay_out(self, step: float) -> Grid:
        """The tests are at the middles of the pieces.

        Those lose far less than the margin does, so they can be wider than the step; all the more
        where a density's moving ends make the lattice fine.
        """
        (lattice,), margin = self.lengths.lattice, self.margin(step)
        knots = self.knots(step := min(step * (10 if self.moving else 1.5), 0.2))
        etas = midpoint(knots[:-1], knots[1:])
        edges = steps.cut(lattice, np.full(len(lattice) - 1, math.ceil(0.1 / step)), False)
        starts, masses = windows(self.data.masses(etas[:, None], (edges,))[0])
        return Grid(knots, etas, np.diff(knots), edges, starts, masses, margin)

    def interpolated(self, sets: Sequence[GridSet], weights: Floats) -> Belt:
        """Take the mean of the quantiles' levels at which they accept, and join near neighbours."""
        grid = sets[0].grid
        levels = np.array([_levels(x.chances.astype(float), grid.masses) for x in sets])
        runs = (np.diff(levels, axis=2)[..., ::2] > 0).sum(axis=2)
        votes = np.array([weights @ (runs == count) for count in range(_MOST_RUNS + 1)])
        shares = weights[:, None] * (runs == votes.argmax(axis=0))
        mean = np.einsum("dp,dpe->pe", shares / shares.sum(axis=0), levels)[:, : 2 * runs.max()]
        near = np.abs(np.diff(mean, axis=0)).max(axis=1, keepdims=True) < (1 - self.coverage) / 10
        joined = midpoint(mean[:-1], mean[1:])
        sides = (
            np.vstack([mean[:1], np.where(near, joined, mean[1:])]),
            np.vstack([np.where(near, joined, mean[:-1]), mean[-1:]]),
        )
        wanted = np.full(len(mean), self.coverage + grid.margin)
        for _ in range(3):  # an end's path may bend, or its level move, between the knots
            ends = [
                self._quantiles(x, _widened(own, wanted))
                for x, own in zip((grid.knots[:-1], grid.knots[1:]), sides, strict=True)
            ]
            belt = Belt(grid.knots, np.maximum.accumulate(np.stack(ends, axis=2), axis=1))
            inner = (grid.knots[:-1] + share * grid.weights for share in (0.25, 0.5, 0.75))
            short = (
                self.coverage
                + grid.margin
                - np.min([self.coverages(belt, x) for x in inner], axis=0)
            )
            if short.max() <= grid.margin / 5:
                break
            wanted = np.minimum(wanted + 1.1 * short.clip(0), 1)
        return belt

    def length_steps(self, rule: Belt, side: int, tolerance: float) -> tuple[Floats, Floats]:
        """The length at x is A(x) − B(x), and both rise with x, so a cell's edges bound them.

        A measures the η whose lower ends are at most x, and B those whose upper ends are below it.
        """
        edges = np.unique(np.quantile(rule.ends, np.linspace(0, 1, 512)))
        (lattice,) = self.lengths.lattice
        fine = steps.cut(lattice, np.full(len(lattice) - 1, 16), False)
        edges = np.union1d(edges[np.abs(edges) < 1e100], fine)
        for _ in range(2):  # the second finds what the first cut too coarsely
            rises = np.diff(np.add(*self._below(rule, edges)))
            most_rise = max(2 * tolerance, rises.sum() / _MOST_STEPS)
            edges = subdivided(edges, np.ceil(rises / most_rise).clip(1).astype(int))
        if not side:  # at the middles, as a length may jump at an edge
            middles = np.concatenate([edges[:1], midpoint(edges[:-1], edges[1:]), edges[-1:]])
            return edges, np.subtract(*self._below(rule, middles))
        lower, upper = self._below(rule, np.concatenate([[-np.inf], edges, [np.inf]]))
        rounding = gamma(4 * rule.ends.size + 16) * rule.ends.shape[1] * self.width
        most, least = lower[1:] - upper[:-1] + rounding, lower[:-1] - upper[1:] - rounding
        return edges, most if side > 0 else least

    def least_coverage(self, rule: Belt, goal: Any, prove: bool) -> Coverage:
        """Enclose the standard distribution function at each end's extremes over a cell of η."""
        if prove and isinstance(rule, ReadBelt):
            raise NoProofError("the set is a function, which was tried at finitely many data")

        def on_cells(lows: Floats, highs: Floats) -> Floats:
            values = self.coverages(rule, middles := midpoint(lows, highs))
            if not prove:
                return np.array([values, values, middles])
            found = []
            for at in clock.paced(range(0, len(lows), _BLOCK)):
                z = self._standardised(rule, lows[at : at + _BLOCK], highs[at : at + _BLOCK])
                below = enclose(self._standard, *[z.reshape(-1, 1)] * 2)
                least, most = (x.reshape(z.shape) for x in (below.lo, below.hi))
                inside = (least[:, 1::2] - most[:, ::2]).clip(0).sum(axis=1)
                found.append(inside - gamma(4 * z.shape[1]))
            return np.array([np.concatenate(found), values, middles])

        return bounds.least_coverage(rule.knots, on_cells, goal)

    def coverages(self, rule: Belt, etas: Floats) -> Floats:
        """Return about the coverage at these values of θ."""
        pieces = (np.searchsorted(rule.knots, etas, side="right") - 1).clip(0, len(rule.ends) - 1)
        ends = bounds.ends_at(*rule, pieces, etas)
        return self.data.masses(etas[:, None], (ends,))[0][:, 1::2].sum(axis=1)

    def errors(self, knots: Floats, budget: float) -> Floats:
        """Lay a minorant under the standard density, with a ramp where that may jump."""
        values, deviations = self.parameters(knots)
        if np.ptp(values[:-2], axis=1).any() or deviations[:-2].any():
            raise NoProofError("a shape of the distribution depends on theta")
        name, rows = self.data.form.families[0], np.append(values[:-2, 0], [0, 1])[None]
        far = -special.ndtri(min(budget, 1e-3) / 5)
        levels = special.ndtr(np.linspace(-far, far, 1 + 2 * int(far / min(budget, 1e-3) ** 0.5)))
        z = np.unique(
            formulas.quantiles(
                name, rows, np.array([1e-3 * levels[0], *levels, 1 - 1e-3 * levels[0]])
            )
        )
        heights = LinearMinorant(formulas.density(name, rows), z, least=0.0).values[0]
        heights = np.pad(heights[1:-1] * formulas.safety(rows[:, :-2])[0], 1)
        return bounds.location_scale_errors(z, heights, values[-2:], deviations[-2:])

    def under(self, etas: Floats, prior: Prior, budget: float) -> tuple[Floats, Floats]:
        """Lay minorants on common knots."""
        points = np.vstack([prior.points, etas[:, None]])
        found = self.family.between_jumps(self.data.function.rows(points))
        if found is None:
            weights = np.append(prior.weights, Prior.even(etas).weights) / 2
            found = self.data.under(points, weights).masses(budget / 2)[0]
        atoms, masses = np.split(found, [len(prior.points)])
        return atoms[:, (used := masses.any(axis=0))], masses[:, used]

    def intervals(self, rule: Belt, datum: float, draw: float) -> list[tuple[float, float]]:
        """In each piece, find the η at which both ends of an interval are on their sides."""
        start, stop = np.moveaxis(
            (rule.ends - datum) * np.resize([1, -1], rule.ends.shape[1])[:, None], 2, 0
        )
        crossing = start / np.where(start == stop, 1, start - stop)
        lows = np.where(start <= 0, 0, np.where(stop <= 0, crossing, 2))
        highs = np.where(stop <= 0, 1, np.where(start <= 0, crossing, -1))
        lows, highs = (
            np.maximum(lows[:, ::2], lows[:, 1::2]),
            np.minimum(highs[:, ::2], highs[:, 1::2]),
        )
        pieces, shares = (
            np.nonzero(kept := lows < highs)[0][:, None],
            np.column_stack([lows[kept], highs[kept]]),
        )
        start, stop = rule.knots[pieces], rule.knots[pieces + 1]  # so no double is rounded out
        return self.read(np.where(shares < 1, start + shares * (stop - start), stop))

    @cached_property
    def _standard(self) -> Graph:
        """The distribution function at location 0 and scale 1."""
        return self.data.distribution_function(standard=True)

    def _standardised(self, rule: Belt, lows: Floats, highs: Floats) -> Floats:
        """Return `bounds.standardised_ends` on cells of η, which rise and do not overlap."""
        knots = np.union1d(lows, highs)
        (values, deviations), at = self.parameters(knots), np.searchsorted(knots, lows)
        places = values[-2:, [at, at + 1]]
        return bounds.standardised_ends(*rule, np.array([lows, highs]), places, deviations[-2:, at])

    def _quantiles(self, etas: Floats, levels: Floats) -> Floats:
        return self.data.quantiles(etas[:, None], levels.clip(_FAR, 1 - _FAR))[0]

    def _below(self, rule: Belt, places: Floats) -> Floats:
        """Return A and B at places that rise. Each end counts in part only where it passes."""
        sums, widths = np.zeros((2, len(places) + 1)), np.diff(rule.knots)
        for side, total in enumerate(sums):
            low, high = np.sort(rule.ends[:, side::2], axis=2).reshape(-1, 2).T
            own = widths.repeat(rule.ends.shape[1] // 2)
            firsts = np.searchsorted(places, low, side="right")
            lasts = np.maximum(
                np.searchsorted(places, high, side="right" if side else "left"),
                firsts - (low == high) * (1 - side) * np.isin(low, places),
            )
            total += np.bincount(lasts, own, len(total)).cumsum()
            if (counts := (lasts - firsts).clip(0)).sum() > 128 * _MOST_STEPS:
                raise InputError("the ends of this belt sweep across the data too many times")
            rows = np.arange(len(own)).repeat(counts)
            at = firsts[rows] + np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
            total += np.bincount(
                at, own[rows] * (places[at] - low[rows]) / (high - low)[rows], len(total)
            )
        return sums[:, :-1]

    def _read_off(self, function: Any) -> ReadBelt:
        """Call it on fine data, and find where each of many η enters and leaves the set."""
        (lattice,) = self.lengths.lattice
        data = steps.cut(lattice, np.full(len(lattice) - 1, 1 + _TRIED // len(lattice)), False)
        sets = [self.read(x) or [(np.inf, -np.inf)] for x in answers(function, data.tolist())]
        size = max(map(len, sets))
        lows, highs = np.array([own + own[-1:] * (size - len(own)) for own in sets]).T
        inner = self.spaced(0.02, _READ)
        knots = np.union1d(
            inner,
            [inner[0] + 1e-6 * (inner[1] - inner[0]), inner[-1] - 1e-6 * (inner[-1] - inner[-2])],
        )
        rows = []
        for eta in clock.paced(midpoint(knots[:-1], knots[1:])):
            inside = np.pad(((lows <= eta) & (eta <= highs)).any(axis=0), 1)
            rows.append(np.flatnonzero(np.diff(inside)))
        if (count := max(2, *map(len, rows))) > 16 * _MOST_RUNS:
            raise InputError(
                f"some theta enters or leaves this set {count:,} times as the datum rises"
            )
        cells = np.array([np.pad(row, (count - len(row), 0)) for row in rows])
        around = np.concatenate([data[:1], data, data[-1:]])
        left, right, etas = (
            around[cells],
            around[cells + 1],
            midpoint(knots[:-1], knots[1:]).repeat(count),
        )
        left, right, entering = left.ravel(), right.ravel(), np.resize([True, False], left.size)
        for _ in clock.paced(range(8)):
            middles = midpoint(left, right)
            found = map(self.read, answers(function, middles.tolist()))
            inside = np.array(
                [any(x <= eta <= y for x, y in own) for eta, own in zip(etas, found, strict=True)]
            )
            left, right = (
                np.where(inside == entering, left, middles),
                np.where(inside == entering, middles, right),
            )
        ends = np.maximum.accumulate(midpoint(left, right).reshape(-1, count), axis=1)
        return ReadBelt(knots, ends[:, :, None].repeat(2, axis=2))


def _levels(chances: Floats, masses: Floats) -> Floats:
    """Return the levels of the quantiles at the ends of the intervals that each row accepts.

    Part of a cell lies towards the neighbour that has more. Only the widest gaps stay open, and a
    row with fewer intervals repeats its last end.
    """
    kept, beside = chances * masses, np.pad(chances, ((0, 0), (1, 1)))
    stops = masses.cumsum(axis=1) - (masses - kept) * (beside[:, :-2] >= beside[:, 2:])
    rows, starts, stops = np.nonzero(kept)[0], (stops - kept)[kept > 0], stops[kept > 0]

    def gaps() -> Floats:
        return np.append(np.inf, np.where(np.diff(rows), np.inf, starts[1:] - stops[:-1]))

    def joined(opens: Any) -> tuple[Any, Floats, Floats]:
        return rows[opens], starts[opens], stops[np.roll(opens, -1)]

    rows, starts, stops = joined(gaps() > _SLIGHT)
    used = stops - starts >= _SLIGHT * np.bincount(rows, stops - starts)[rows] * 1000
    rows, starts, stops = rows[used], starts[used], stops[used]
    ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
    widest = np.empty(len(rows), dtype=bool)
    widest[np.lexsort((-gaps(), rows))] = ranks < _MOST_RUNS
    rows, starts, stops = joined(widest)
    levels = np.zeros((len(chances), _MOST_RUNS, 2))
    levels[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = np.c_[starts, stops]
    return np.maximum.accumulate(levels.reshape(len(levels), -1), axis=1).clip(0, 1)


def _widened(levels: Floats, wanted: Floats) -> Floats:
    """Shrink the chances of the gaps alike, until the intervals have the chance that is wanted."""
    parts = np.diff(levels, axis=1, prepend=0, append=1)
    for own, total in (parts[:, ::2], 1 - wanted), (parts[:, 1::2], wanted):
        own *= (total / np.maximum(own.sum(axis=1), 1e-300))[:, None]
    return parts.cumsum(axis=1)[:, :-1]
