"""A linear programme whose duals are good multipliers for the ramp bound on a box.

Each site mixes a few points of its grid, and each group a few points (a, m) on the edge of its
polygon. Rows tie a and m to the sites' mixtures, and ramps are added as they are violated.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np

from ....numerics.arrays import Floats, Indices
from ....numerics.highs import DEVEX, new_highs, run_simplex
from ..bounds.ramps import CELLS, Grid, Multipliers, Ramps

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
    """The programme for one box after another.

    Attributes
    ----------
    work
        What the present box has cost.
    """

    def __init__(self, bound: Ramps) -> None:
        self._bound = bound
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
        bound, regret, used = self._bound, self._bound.regret, self._used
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
        highs, bound = self._highs, self._bound
        highs.setOptionValue("objective_bound", -self._gain * enough)
        rows, sites = self._fixed + len(self._ramps), bound.sites
        pivots = run_simplex(highs, _MOST_PIVOTS)
        self.work += 4e-4 + 6e-6 * sites + 1e-7 * sites**2 + pivots * (3e-6 + 1e-7 * rows)
        self._solution = highs.getSolution()
        duals = _finite(self._solution.row_dual, self._fixed + len(self._ramps)) / -self._gain
        ties, weights = duals[bound.sites + len(bound.shares) : self._fixed], duals[self._fixed :]
        prices = np.clip(ties.reshape(2, -1) / bound.shares, -_PENALTY, _PENALTY)
        active = weights > 1e-12
        multipliers = Multipliers(
            _single(prices), self._on_grid(self._ramps[active]), _single(weights[active])
        )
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
        new = _violated(self._grid.points[self._sites, self._knots], mix, self._bound.regret.limits)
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
        points = grid.points[: self._bound.sites]
        zero = np.abs(points).argmin(axis=1)
        middle = np.where((zero > 1) & (zero < CELLS - 1), zero, CELLS // 2)[:, None]
        knots = (middle * [0, 1, 2, 1, 0] + CELLS * np.array([0, 0, 0, 1, 2])) // 2
        sources = self._bound.regret.sources
        knots[sources] = (knots[sources] + _STRIDE // 2) // _STRIDE * _STRIDE
        return knots

    def _on_grid(self, ramps: Indices) -> Indices:
        return np.concatenate([ramps[:, :2], self._knots[ramps[:, :2], ramps[:, 2:]]], axis=1)

    def _rows(self, ramps: Indices) -> tuple[Indices, Any, Floats]:
        """Return the number of entries in each ramp's row, their columns and their values."""
        bottom, top, limit = self._bound.ramp_ends(self._grid.points, self._on_grid(ramps))
        sites = ramps[:, :2]
        values = self._points[sites]
        values[:, 1] += limit
        values = np.minimum(np.maximum(values, bottom[..., None]), top[..., None])
        values -= bottom[..., None]
        entries = (values > 0) & self._used[sites]
        values[:, 1] *= -1
        return entries.sum(axis=(1, 2)), self._columns[sites][entries], values[entries]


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


def _single(numbers: Floats) -> Floats:
    """Round to what a file holds."""
    return numbers.astype(np.float32).astype(float)


def _basis(given: Any) -> Any:
    if isinstance(given, highspy.HighsBasis):
        return given
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = ([_STATUSES[code] for code in codes] for codes in given)
    basis.valid, basis.alien = True, False
    return basis
