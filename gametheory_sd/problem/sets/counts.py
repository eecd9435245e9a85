"""Confidence sets from a count. After each count, η is in the set with a chance."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...bounds import confidence_sets as bounds
from ...bounds.confidence_sets import Coverage
from ...core import checks, sizes
from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats, Indices, midpoint
from ...numerics.rounding import gamma
from ..answers import answers
from ..data import formulas
from ..functions import NoProofError
from ..space import Prior
from .experiment import Grid, GridSet, Sets, windows
from .neyman_pearson import neyman_pearson

_BLOCK = 256  # values of η at a time
_MOST_REPAIRS = 12
_RAREST = 1e-15  # the chance of the counts that are left out, in either tail
_SMALL = 1e-3  # a chance that an interpolated set does without


class Chances(NamedTuple):
    """For each count, points (η, chance) of a piecewise-linear function that is zero beyond them.

    They rise by count and then by η, and a repeated η is a jump. After a uniform draw u, the set
    has the η whose chance is above u.
    """

    counts: Floats
    etas: Floats
    chances: Floats


class CountSets(Sets):
    """For a count, of which only the rate depends on θ."""

    @cached_property
    def support(self) -> Floats:
        """The counts that are not all but impossible."""
        ends = self.data.spans(self.grid, _RAREST)[0]
        tries = self.tries
        low, high = (0, tries) if tries <= 10_000 else (ends[0], ends[1] + 1)
        return np.arange(
            low, low + sizes.require("counts of a confidence set", int(high - low) + 1)
        )

    @cached_property
    def without_data(self) -> Chances:
        """All of Θ."""
        return self.of_intervals(np.tile(self.ends, (len(self.support), 1)))

    def masses(self, etas: Floats, counts: Floats) -> Floats:
        """Return the probabilities (η, counts), rounded down."""
        return formulas.chances(
            self.data.form.families[0], self.data.function.rows(etas[:, None]), counts
        )

    def of_intervals(self, ends: Floats) -> Chances:
        """Return the set that is one interval after each count, cut to Θ."""
        ends = ends.clip(*self.ends)
        kept = ends[:, 0] <= ends[:, 1]
        return Chances(self.support[kept].repeat(2), ends[kept].ravel(), np.ones(2 * kept.sum()))

    def checked(self, given: Any) -> Any:
        """Take a function from a count to an interval or a list of them, or `Chances`."""
        if isinstance(given, GridSet):
            return given
        if callable(given):
            found = map(self.read, answers(given, self.support.astype(int).tolist()))
            points = [
                (x, eta, chance) for x, own in zip(self.support, found, strict=True)
                for low, high in own for eta, chance in ((low, 0), (low, 1), (high, 1), (high, 0))
            ]  # fmt: skip
            return Chances(*np.reshape(points, (-1, 3)).T.copy())
        rows = checks.floats("a confidence set", given)
        if rows.ndim != 2 or len(rows) != 3:
            raise InputError(
                "a confidence set must be a function of the count, or one that solve returned"
            )
        rule = Chances(*rows.copy())
        steps, inside = (
            np.diff(rule.counts),
            (self.ends[0] <= rule.etas) & (rule.etas <= self.ends[1]),
        )
        rising = np.all((steps > 0) | ((steps == 0) & (np.diff(rule.etas) >= 0)))
        if not (
            rising
            and inside.all()
            and np.isin(rule.counts, self.support).all()
            and np.all(np.abs(rule.chances - 0.5) <= 0.5)
        ):
            raise InputError(
                "a set's points must rise by count and by theta, with chances from 0 to 1"
            )
        return rule

    def lay_out(self, step: float) -> Grid:
        """Give each count a cell. The tests are at the knots, and are mixed between them."""
        knots, edges = self.knots(step), np.append(self.support[0] - 1, self.support)
        blocks = []
        for at in range(0, len(knots), _BLOCK):
            first, masses = self._likely(knots[at : at + _BLOCK])
            starts, own = windows(masses)
            blocks.append((1 + first + starts, own))
        size = max(own.shape[1] for _, own in blocks)
        starts, masses = np.concatenate([x for x, _ in blocks]), np.zeros((len(knots), size))
        shifts = (starts + size - len(edges)).clip(0)
        for at, (_, own) in zip(range(0, len(knots), _BLOCK), blocks, strict=True):
            places = (shifts[at : at + _BLOCK, None] + np.arange(own.shape[1])).clip(max=size - 1)
            np.put_along_axis(masses[at : at + _BLOCK], places, own, axis=1)
        weights = np.convolve(np.diff(knots), [0.5, 0.5])
        grid = Grid(knots, knots, weights, edges, starts - shifts, masses, self.margin(step) / 2)
        return grid._replace(halfway=self._halfway(grid))

    def interpolated(self, sets: Sequence[GridSet], weights: Floats) -> Chances:
        """Take their mean, and widen it beside each piece on which it falls short."""
        grid = sets[0].grid
        table = sum(w * x.chances.astype(float) for w, x in zip(weights, sets, strict=True))
        table = np.where(table < _SMALL, 0, np.where(table > 1 - _SMALL, 1, table))
        wanted, masses = self.coverage + grid.margin, grid.masses
        assert grid.halfway is not None
        before, after = grid.halfway, _shifted(grid.halfway, -np.diff(grid.starts))
        for _ in range(_MOST_REPAIRS):
            own = (table * masses).sum(axis=1)
            mixed = (table[:-1] * before + table[1:] * after).sum(axis=1) - (own[:-1] + own[1:]) / 2
            short = np.pad(wanted - bounds.least_of_a_product(own[:-1], mixed, own[1:]), 1)
            if (short := np.maximum(short[:-1], short[1:])).max() <= grid.margin / 20:
                break
            rows = np.flatnonzero(short > 0)  # the likeliest counts that are left cost least
            left = 1 - table[rows]
            added = neyman_pearson(left, left * masses[rows], short[rows, None]).chances
            table[rows] += left * added * (masses[rows] > 0)
        return self._points(grid, table.clip(0, 1))

    def length_steps(self, rule: Chances, side: int, tolerance: float) -> tuple[Floats, Floats]:
        """Integrate each count's chance. Of the counts beyond the `support` nothing is known."""
        areas = (
            np.diff(rule.etas)
            * (rule.chances[1:] + rule.chances[:-1])
            / 2
            * (np.diff(rule.counts) == 0)
        )
        lengths = np.bincount(
            (rule.counts[1:] - self.support[0]).astype(int), areas, len(self.support)
        )
        rounded = lengths * (1 + side * gamma(len(areas) + 8))
        return np.append(self.support[0] - 1, self.support), np.pad(
            rounded, 1, constant_values=self.width * (side > 0)
        )

    def least_coverage(self, rule: Chances, goal: Any, prove: bool) -> Coverage:
        """Between the set's points, its chances are linear, and the probabilities nearly so."""

        def on_cells(lows: Floats, highs: Floats) -> Floats:
            blocks = clock.paced(range(0, len(lows), _BLOCK))
            first, mixed, last = np.hstack(
                [self._products(rule, lows[i : i + _BLOCK], highs[i : i + _BLOCK]) for i in blocks]
            )
            least, places = np.minimum(first, last), np.where(first <= last, lows, highs)
            if not prove:
                return np.array([least, least, places])
            knots = np.union1d(lows, highs)
            errors = self.errors(knots, 0.0)[np.searchsorted(knots, lows)]
            found = (
                bounds.least_of_a_product(first, mixed, last)
                - errors
                - gamma(len(self.support) + 40)
            )
            return np.array([found, least, places])

        knots = np.union1d(rule.etas, self.ends)
        return bounds.least_coverage(
            knots if len(knots) > 256 and prove else np.union1d(knots, self.spaced(0.1, 64)),
            on_cells,
            goal,
        )

    def errors(self, knots: Floats, budget: float) -> Floats:
        """Only the rate may vary."""
        values, deviations = self.parameters(knots)
        if (
            np.ptp(others := np.delete(values, -3, axis=0), axis=1).any()
            or np.delete(deviations, -3, axis=0).any()
            or others[-2, 0]
        ):
            raise NoProofError("more than the rate of the counts depends on theta")
        own = self.family.counts
        assert own is not None
        functions = partial(own.information, *values[:-3, 0]), partial(own.speed, *values[:-3, 0])
        return bounds.count_errors(*functions, values[-3], deviations[-3], own.most_rate)

    def under(self, etas: Floats, prior: Prior, budget: float) -> tuple[Floats, Floats]:
        """Round the probabilities down."""
        first, masses = self._likely(etas)
        return self.masses(
            prior.points[:, 0], self.support[first : first + masses.shape[1]]
        ), masses

    def intervals(self, rule: Chances, datum: float, draw: float) -> list[tuple[float, float]]:
        """Find where the chance crosses the draw."""
        etas, chances = rule.etas[own := rule.counts == datum], rule.chances[own]
        etas, chances = np.concatenate([etas[:1], etas, etas[-1:]]), np.pad(chances, 1)
        at = np.flatnonzero(np.diff((chances > draw) | (chances == 1)))
        shares = (draw - chances[at]) / (chances[at + 1] - chances[at])
        ends = np.where(shares < 1, etas[at] + shares * (etas[at + 1] - etas[at]), etas[at + 1])
        return self.read(ends.reshape(-1, 2))

    def coverages(self, rule: Chances, etas: Floats) -> Floats:
        """Return about the coverage at values of θ that rise."""
        etas = np.minimum(etas, np.nextafter(self.ends[1], -np.inf))  # φ is read from the right
        blocks = np.split(etas, range(_BLOCK, len(etas), _BLOCK))
        found = [self._products(rule, own, own)[0] for own in blocks]
        return np.concatenate(found)

    @cached_property
    def tries(self) -> float:
        """The most that the count can be: a binomial's n, or infinity."""
        return float(self.family.support(*self.data.function.own_rows(self.grid[:1])[0, :-2])[1])

    def _halfway(self, grid: Grid) -> Floats:
        """Return the masses at the middle of each piece, in the window of its first knot."""
        etas, cells, found = midpoint(grid.knots[:-1], grid.knots[1:]), grid.cells[:-1], []
        for at in range(0, len(etas), _BLOCK):
            first, masses = self._likely(etas[at : at + _BLOCK])
            places = (cells[at : at + _BLOCK] - first).clip(0, masses.shape[1] + 1)
            found.append(np.take_along_axis(np.pad(masses, ((0, 0), (1, 1))), places, axis=1))
        return np.vstack(found)

    def _likely(self, etas: Floats) -> tuple[int, Floats]:
        """Return where in `support` the counts likely at these η start, and their masses."""
        rates = self.data.function.rows(etas[:, None])[:, -3]
        extremes = etas[[rates.argmin(), rates.argmax()], None]
        first, last = np.searchsorted(self.support, self.data.spans(extremes, _RAREST)[0] + [-2, 2])
        return int(first), self.masses(etas, self.support[first : last + 1])

    def _products(self, rule: Chances, lows: Floats, highs: Floats) -> Floats:
        """Return the Bernstein coefficients of Σ φ f on cells, within each of which φ is linear."""
        first, masses = self._likely(np.append(lows, highs))
        counts = self.support[first : first + masses.shape[1]]
        ends = np.searchsorted(rule.counts, [counts - 0.5, counts + 0.5])
        ranks = np.unique(np.append(rule.etas, lows), return_inverse=True)[1]
        keys, size = rule.counts * (ranks.max() + 1) + ranks[: len(rule.etas)], ranks.max() + 1
        after = np.searchsorted(keys, counts * size + ranks[len(rule.etas) :, None], side="right")
        inside = (ends[0] < after) & (after < ends[1])
        if not inside.any():
            return np.zeros((3, len(lows)))
        after = np.where(inside, after, after[inside][0])
        (start, stop), (low, high) = rule.etas[[after - 1, after]], rule.chances[[after - 1, after]]
        left, right = (
            inside * (low + (high - low) * ((x[:, None] - start) / (stop - start)).clip(0, 1))
            for x in (lows, highs)
        )
        under, over = np.split(masses, 2)
        return np.array([left * under, (left * over + right * under) / 2, right * over]).sum(axis=2)

    def _points(self, grid: Grid, table: Floats) -> Chances:
        """Keep of each count's chances those that differ from a neighbour's."""
        shifts = np.diff(grid.starts)
        before = np.vstack([np.zeros_like(table[:1]), _shifted(table[:-1], -shifts)])
        after = np.vstack([_shifted(table[1:], shifts), np.zeros_like(table[:1])])
        rows, places = np.nonzero((table != before) | (table != after))
        points = [(grid.cells[rows, places], rows, table[rows, places])]
        for step, other in (-1, before), (1, after):  # a zero that lies outside a window
            rows, places = np.nonzero((table > 0) & (other == 0))
            kept = (rows + step >= 0) & (rows + step < len(table))
            points.append((grid.cells[rows, places][kept], rows[kept] + step, np.zeros(kept.sum())))
        cells, rows, chances = np.hstack(points)
        order = np.unique(cells * len(table) + rows, return_index=True)[1]
        return Chances(
            self.support[0] - 1 + cells[order], grid.knots[rows[order].astype(int)], chances[order]
        )


def _shifted(table: Floats, shifts: Indices) -> Floats:
    """Return rows of windows as they appear in windows that start so many cells earlier."""
    places = np.arange(table.shape[1]) - shifts[:, None]
    inside = (places >= 0) & (places < table.shape[1])
    return np.take_along_axis(table, places * inside, axis=1) * inside
