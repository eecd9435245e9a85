"""Advice for the ramp bound: the multipliers for a box, what to trim, and where to cut.

The multipliers are the duals of a linear programme. In it each site mixes a few points of its grid,
and each group a few points (a, m) on the edge of its polygon. Rows tie a and m to the sites'
mixtures, and ramps are added as they are violated.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.special import ndtr

from ....numerics import clock
from ....numerics.arrays import Floats, Indices
from ....numerics.highs import DEVEX, new_highs, run_simplex
from ....numerics.workers import Workers
from .ramps import CELLS, Box, Grid, Multipliers, Ramps
from .regret import upper_envelope
from .tree import Incumbent, Step, Verdict, depth_for, grow

_MOST_ROUNDS = 6  # of new ramps
_LEAST_GAIN = 0.4  # of what is left to the goal, for a round to be followed by another
_SHRINKAGE = 0.75  # a box that is trimmed to less than this is not cut
_PRODUCT_SHARE = 0.3  # of the gap, past which an offset is cut
_SIGN_WEIGHT, _SOURCE_WEIGHT = 2.0, 0.5  # in the score by which a site is chosen for a cut
_LEVELS = 6  # quantiles of the solution, at which that score is taken
_KNOTS = 5  # the points of a site at which ramps begin and end
_STRIDE = 2  # a source mixes every second point, so as to follow Φ
_ATOMS = 3  # of a site's mixture, that are read back
_AROUND = 0.002 * 1.8 ** np.arange(10)
_AROUND = np.concatenate([[-1], -_AROUND[::-1], [0], _AROUND, [1]])
_PENALTY = 30.0  # on leaving a or m untied, so that the programme is always feasible
_MOST_PIVOTS = 20_000
_STATUSES = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}


class Start(NamedTuple):
    """What a box hands down: its ramps, by the ranks of their knots; a basis; each group's a."""

    ramps: Indices = np.zeros((0, 4), dtype=np.intp)
    basis: Any = None
    a: Any = 0.5

    def __reduce__(self) -> tuple[Any, ...]:
        """Spell out the basis, which HiGHS cannot pickle."""
        if isinstance(basis := self.basis, highspy.HighsBasis):
            basis = bytes(map(int, basis.col_status)), bytes(map(int, basis.row_status))
        return Start, (self.ramps, basis, self.a)


class Mix(NamedTuple):
    """A programme's solution: each site's atoms and their weights, and each group's means."""

    atoms: Floats
    weights: Floats
    a: Floats
    m: Floats
    product: Floats

    @property
    def means(self) -> Floats:
        """Each site's mean effect."""
        return (self.atoms * self.weights).sum(axis=1)

    def quantiles(self, count: int) -> Floats:
        """Return rows of effects, from low to high, of which the solution is about an even mix."""
        sites, order = np.arange(len(self.atoms)), np.argsort(self.atoms, axis=1)
        sums = self.weights[sites[:, None], order].cumsum(axis=1)[:, :-1]
        levels = (np.arange(count)[:, None, None] + 0.5) / count
        return self.atoms[sites, order[sites, (sums < levels).sum(axis=2)]]


class Program:
    """The programme for one box after another. `work` is what the present box has cost."""

    def __init__(self, bound: Ramps) -> None:
        self.bound = bound
        self._highs = new_highs(
            **DEVEX,
            dual_simplex_cost_perturbation_multiplier=0.0,
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-9,
        )
        self._fine = np.arange(0, CELLS + 1, _STRIDE)
        self._used = np.tile(np.arange(len(self._fine)) < _KNOTS, (bound.sites, 1))
        self._used[bound.regret.sources] = True
        self._columns = (self._used.cumsum().reshape(self._used.shape) - 1).astype(np.int32)
        self._size = int(self._used.sum())
        self._sites = np.arange(bound.sites)[:, None]
        self._fixed = bound.sites + 3 * len(bound.shares)
        self._gain = 4.0 * bound.sites  # makes the costs of order one
        self.work = 0.0

    def load(self, grid: Grid, start: Start) -> None:
        """Set up the programme for a box."""
        bound, regret, used = self.bound, self.bound.regret, self._used
        self._grid, self._ramps, self._knots = grid, start.ramps, self._choose_knots(grid)
        self.work = 1e-3
        places = np.zeros(used.shape, dtype=np.intp)
        places[:, :_KNOTS], places[regret.sources] = self._knots, self._fine
        self._points = points = grid.points[self._sites, places]
        chances = grid.chances[:, self._fine]

        lines = bound.lines(grid)[:, [0, CELLS, -2, -1]]
        left, right = bound.spans(grid, lines)
        around = np.reshape(start.a, (-1, 1, 1)) + _AROUND
        a = np.minimum(np.maximum(around, left[:, :2, None]), right[:, :2, None])
        groups = len(a)
        a = np.concatenate([a.reshape(groups, -1), left[:, 2:3], right[:, 3:]], axis=1)
        m = np.repeat(lines, [len(_AROUND), len(_AROUND), 1, 1], axis=1) + bound.slopes[:, None] * a
        self._edge = np.array([a, m, a * m])

        # The columns are the sites' points, the groups' points, and the slacks.
        size, each, group = self._size, a.shape[1], np.arange(groups)
        own = size + np.arange(a.size).reshape(a.shape)
        width = size + a.size + 4 * groups
        ties: Floats = np.zeros((2, groups, width))
        ties[0, :, :size] = bound.loadings[:, np.nonzero(used)[0]] * points[used]
        ties[1][:, self._columns[regret.sources]] = bound.mixes[..., None] * chances
        ties[:, group[:, None], own] = -m, -a
        ties = ties.reshape(2 * groups, width)
        ties[:, size + a.size :] = np.hstack([np.eye(2 * groups), -np.eye(2 * groups)])
        gains = [
            (regret.weights[:, None] * np.maximum(points, 0))[used],
            -(bound.shares[:, None] * a * m).ravel(),
            -_PENALTY * np.tile(bound.shares, 4),
        ]
        row, column = np.nonzero(ties)
        counts, columns, values = self._rows(start.ramps)
        counts = np.concatenate([used.sum(axis=1), [each] * groups, np.bincount(row), counts])
        columns = np.concatenate([np.arange(size + a.size), column, columns])
        values = np.concatenate([np.ones(size + a.size), ties[row, column], values])
        upper = (np.arange(len(counts)) < bound.sites + groups) * 1.0
        lower = np.where(np.arange(len(counts)) < self._fixed, upper, -np.inf)
        most = np.where(np.arange(width) < size + a.size, 1.0, 64.0)
        self._highs.passModel(
            width, len(counts), len(values), 2, 1, 0.0,  # by rows; minimise; no constant
            -self._gain * np.concatenate(gains), np.zeros(width), most, lower, upper,
            _starts(counts), columns.astype(np.int32), values, np.zeros(width, dtype=np.int32),
        )  # fmt: skip
        if start.basis is not None:
            self._highs.setBasis(_basis(start.basis))

    def solve(self, enough: float) -> tuple[float, Multipliers]:
        """Return the programme's value and its duals. It may stop at a value below `enough`."""
        highs, bound = self._highs, self.bound
        highs.setOptionValue("objective_bound", -self._gain * enough)
        rows, sites = self._fixed + len(self._ramps), bound.sites
        pivots = run_simplex(highs, _MOST_PIVOTS)
        self.work += 4e-4 + 6e-6 * sites + 1e-7 * sites**2 + pivots * (3e-6 + 1e-7 * rows)
        self._solution = highs.getSolution()
        duals = _finite(self._solution.row_dual, self._fixed + len(self._ramps)) / -self._gain
        ties, weights = duals[bound.sites + len(bound.shares) : self._fixed], duals[self._fixed :]
        prices = np.clip(ties.reshape(2, -1) / bound.shares, -_PENALTY, _PENALTY)
        active = weights > 1e-12
        prices, weights = (x.astype(np.float32).astype(float) for x in (prices, weights[active]))
        multipliers = Multipliers(prices, self._on_grid(self._ramps[active]), weights)  # as saved
        return -highs.getObjectiveValue() / self._gain, multipliers

    def mix(self) -> Mix:
        """Return the last solution."""
        x = _finite(self._solution.col_value, self._highs.getNumCol())
        weights = np.maximum(x[self._columns], 1e-12) * self._used
        heaviest = self._sites, np.argsort(-weights, axis=1)[:, :_ATOMS]
        weights, edge = weights[heaviest], self._edge
        means = (edge * x[self._size : self._size + edge[0].size].reshape(edge[0].shape)).sum(2)
        return Mix(self._points[heaviest], weights / weights.sum(axis=1, keepdims=True), *means)

    def separate(self, mix: Mix) -> int:
        """Trade the idle ramps for ones that the solution violates. Return how many are new."""
        highs = self._highs
        slack = _finite(self._solution.row_value, highs.getNumRow())[self._fixed :]
        idle = slack < -1e-7
        if idle.any():
            highs.deleteRows(int(idle.sum()), (self._fixed + np.flatnonzero(idle)).astype(np.int32))
        new = _violated(self._grid.points[self._sites, self._knots], mix, self.bound.regret.limits)
        if count := len(new):
            counts, columns, values = self._rows(new)
            ends = np.full(count, -np.inf), np.zeros(count)
            highs.addRows(count, *ends, len(values), _starts(counts), columns, values)
        self._ramps = np.concatenate([self._ramps[~idle], new])
        return count

    def start(self, mix: Mix) -> Start:
        """Return what the parts of this box begin with."""
        return Start(self._ramps, self._highs.getBasis(), mix.a)

    def _choose_knots(self, grid: Grid) -> Indices:
        """Return five points of each site's grid, with the middle one at zero if that is inside."""
        points = grid.points[: self.bound.sites]
        zero = np.abs(points).argmin(axis=1)
        middle = np.where((zero > 1) & (zero < CELLS - 1), zero, CELLS // 2)[:, None]
        knots = (middle * [0, 1, 2, 1, 0] + CELLS * np.array([0, 0, 0, 1, 2])) // 2
        sources = self.bound.regret.sources
        knots[sources] = (knots[sources] + _STRIDE // 2) // _STRIDE * _STRIDE
        return knots

    def _on_grid(self, ramps: Indices) -> Indices:
        return np.concatenate([ramps[:, :2], self._knots[ramps[:, :2], ramps[:, 2:]]], axis=1)

    def _rows(self, ramps: Indices) -> tuple[Indices, Any, Floats]:
        """Return the number of entries in each ramp's row, their columns and their values."""
        bottom, top, limit = self.bound.ramp_ends(self._grid.points, self._on_grid(ramps))
        sites = ramps[:, :2]
        values = self._points[sites]
        values[:, 1] += limit
        values = np.minimum(np.maximum(values, bottom[..., None]), top[..., None])
        values -= bottom[..., None]
        entries = (values > 0) & self._used[sites]
        values[:, 1] *= -1
        return entries.sum(axis=(1, 2)), self._columns[sites][entries], values[entries]


def cover_by_ramps(best: Incumbent, workers: Workers) -> Iterator[tuple[float, float]]:
    """Branch on boxes, with a linear programme for each."""
    regret = best.regret
    centre = (regret.limits @ regret.weights).argmin()
    ramps = Ramps(regret, np.array([depth_for(regret, best.value), centre]))
    chunk = max(1, 100 // ramps.sites)
    yield from grow(ramps, partial(_steps, ramps), Start(), best, workers, chunk)


def _steps(ramps: Ramps, goal: float, value: float, boxes: list[tuple[Box, Start]]) -> list[Step]:
    program = Program(ramps)
    return [_step(program, box, start, goal, value) for box, start in boxes]


def _step(program: Program, box: Box, start: Start, goal: float, value: float) -> Step:
    ramps, regret = program.bound, program.bound.regret
    if (grid := ramps.grid(box)) is None:
        return Step(ramps.advice(), Verdict(-np.inf, -np.inf, []), 1e-4)
    program.load(grid, start)
    last, enough, mix = np.inf, goal - (goal - value) / 4, None
    for _ in range(_MOST_ROUNDS):
        relaxed, multipliers = program.solve(enough)
        if relaxed <= enough:
            if (bounds := ramps.cell_bounds(grid, multipliers)).max() <= goal:
                break
            relaxed, multipliers = program.solve(enough := -np.inf)
        mix = program.mix()
        slow = last - relaxed < _LEAST_GAIN * (relaxed - goal)
        if not program.separate(mix) or slow or relaxed <= goal or clock.late():
            break
        last = relaxed
    if relaxed > enough:
        bounds = ramps.cell_bounds(grid, multipliers)
    if mix is None or bounds.max() <= goal:
        advice = ramps.advice(*multipliers)
        return Step(advice, ramps.verdict(grid, bounds, *advice[3:]), program.work)

    above = bounds > goal
    kept = np.array([above.argmax(axis=1), CELLS - above[:, ::-1].argmax(axis=1)])
    box = Box(*grid.points[np.arange(len(bounds)), kept])
    gap, unseen = bounds.max() - value, bounds.max() - relaxed
    widths = np.array([box.high - box.low, grid.points[:, -1] - grid.points[:, 0]])
    after, before = widths[:, : ramps.sites] @ regret.importance
    misplaced = unseen > gap / 2 and np.abs(mix.a - start.a).max() > 0.02
    cut: tuple[Any, ...] = ()
    if after >= _SHRINKAGE * before and not misplaced:  # else the same box is worth a new try
        cut = _offset(ramps, box, mix, gap) or _site(ramps, box, mix, multipliers, unseen)
    advice = ramps.advice(*multipliers, kept, *cut)
    unconstrained = np.array([mix.means, *mix.quantiles(2)])
    effects = upper_envelope(unconstrained, regret.limits)
    verdict = ramps.verdict(grid, bounds, *advice[3:])
    return Step(advice, verdict, program.work, program.start(mix), effects)


def _offset(ramps: Ramps, box: Box, mix: Mix, gap: float) -> tuple[int, float] | None:
    """Cut a group's offset, if the products owe much of the gap to their range."""
    errors = ramps.shares * (mix.a * mix.m - mix.product)
    if errors.sum() <= _PRODUCT_SHARE * gap:
        return None
    side = ramps.sites + int(group := errors.argmax())
    low, high = box.low[side], box.high[side]
    offset = np.clip(mix.m[group] - ramps.slopes[group] * mix.a[group], low, high)
    return side, (2 * offset + low + high) / 4


def _site(
    ramps: Ramps, box: Box, mix: Mix, multipliers: Multipliers, unseen: float
) -> tuple[int, float]:
    """Cut a site's range at its mean.

    The solution mixes high effects with low ones, and gains by the covariance of a and m. A cut
    clips them, at the site and near it. We take the one that costs the most on both sides.
    """
    regret = ramps.regret
    sources, weights, mean = regret.sources, regret.weights, mix.means
    low, high = box.low[: ramps.sites], box.high[: ramps.sites]
    spread = _deviation(mix.atoms, mix.weights) + 1e-12
    chances = _deviation(ndtr(mix.atoms[sources] / regret.sigma[:, None]), mix.weights[sources])
    mixed = (np.abs(mix.atoms) * mix.weights).sum(axis=1) - np.abs(mean)
    mixed, follows = np.maximum(mixed, 0) / (2 * spread), regret.follow * weights[:, None]
    loadings = follows @ chances / 4 + _SIGN_WEIGHT * weights * mixed
    loadings[sources] += _SOURCE_WEIGHT * chances / spread[sources] * (spread @ follows) / 4
    alpha, mu = multipliers.prices * ramps.shares

    def gain(effects: Floats) -> Floats:
        treated = ndtr(effects[..., sources] / regret.sigma) @ (mu @ ramps.mixes)
        return np.maximum(effects, 0) @ weights - effects @ (alpha @ ramps.loadings) - treated

    levels, score = mix.quantiles(_LEVELS)[:, None], np.ones(ramps.sites)
    for clip, sign in ((np.minimum, 1), (np.maximum, -1)):
        clipped = clip(levels, mean[:, None] + sign * regret.limits)
        losses = np.maximum(gain(levels) - gain(clipped), 0)
        losses += sign * (levels - clipped) @ loadings
        score *= np.sqrt(losses.mean(axis=0) + 1e-12 * (high - low))
    curvature = regret.influence * np.minimum((high - low)[sources] / regret.sigma, 30) ** 2
    score[sources] += max(unseen, 0) * curvature / (curvature.sum() + 1e-300)
    site = int(score.argmax())
    if weights[site] > 0 and low[site] < 0 < high[site] and mixed[site] > 0.3:
        return site, 0.0
    quarter = (high[site] - low[site]) / 4
    return site, np.clip(mean[site], low[site] + quarter, high[site] - quarter)


def _deviation(values: Floats, weights: Floats) -> Floats:
    mean = (values * weights).sum(axis=1, keepdims=True)
    return np.sqrt(((values - mean) ** 2 * weights).sum(axis=1))


def _violated(knots: Floats, mix: Mix, limits: Floats) -> Indices:
    """Return the most violated ramp above each site, and below it. More only slow the programme.

    With D(x) = E (τ_i − x)⁺ − E (τ_j + c − x)⁺, the ramp from A to B is violated by D(A) − D(B).
    """
    atoms = np.where(mix.weights > 1e-7, mix.atoms, mix.atoms[:, :1])
    i, j = np.nonzero(atoms.max(axis=1)[:, None] - atoms.min(axis=1) > limits + 1e-8)
    own = (mix.weights.T[:, None] * np.maximum(atoms.T[:, None] - knots.T, 0)).sum(axis=0)
    knots, limit = np.ascontiguousarray(knots.T), limits[i, j]
    bottom, top = knots.take(i, 1), knots.take(j, 1) + limit
    first, second = own.take(i, 1), own.take(j, 1)
    for atom, weight in zip(atoms.T, mix.weights.T, strict=True):
        first -= weight[j] * np.maximum(atom[j] + limit - bottom, 0)
        second -= weight[i] * np.maximum(atom[i] - top, 0)
    scores = first.astype(np.float32)[:, None] + second.astype(np.float32)
    scores = (scores * (top > bottom[:, None])).reshape(len(knots) ** 2, -1)
    worst, chosen = np.zeros(limits.shape), np.zeros(limits.shape, dtype=bool)
    worst[i, j], sites = scores.max(axis=0), np.arange(len(limits))
    chosen[sites, worst.argmax(axis=1)] = chosen[worst.argmax(axis=0), sites] = True
    kept = np.flatnonzero((chosen & (worst > 1e-7))[i, j])
    return np.column_stack([i[kept], j[kept], *np.divmod(scores[:, kept].argmax(0), len(knots))])


def _starts(counts: Indices) -> Any:
    return (counts.cumsum() - counts).astype(np.int32)


def _finite(numbers: list[float], size: int) -> Floats:
    """Return the solver's numbers, or zeros if it failed."""
    array = np.array(numbers)
    return array if len(array) == size and np.isfinite(array).all() else np.zeros(size)


def _basis(given: Any) -> Any:
    if isinstance(given, highspy.HighsBasis):
        return given
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = ([_STATUSES[code] for code in codes] for codes in given)
    basis.valid, basis.alien = True, False
    return basis
