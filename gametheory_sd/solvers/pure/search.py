"""The search: round the best random test, and let HiGHS choose anew near the region's edge."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Effort
from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices
from ...problem import steps
from ...problem.lagrangian import Lagrangian
from ...problem.losses.monotone import Monotone
from ...problem.space import Prior
from ...problem.steps import Edges, Steps
from ...problem.testing import TestProblem
from ..exchange.evidence import WEAK, p_values
from ..exchange.screening import lightest
from .programme import GAP, Programme
from .shape import ANY, Grid, Guide, Order, monotone_order

_STAGES = ((60, 200), (250, 500))  # cells that HiGHS may change, and nodes for each solve
_UNORDERED = ((60, 200), (1000, 500))  # with no order, a cell adds less work
_MOST_ROUNDS, _MOST_REPAIRS = 8, 100  # of adding peaks: in a stage, and for one test
_MOST_CELLS = 1 << 18  # up to so many, each count is a cell
_PIECES = 1 << 16  # into which the stretches of a line are cut, where the best test randomises
_SYMMETRY = 2e-3  # power that a symmetric test may cost
_STRONG = 0.1  # times the level: a p-value at which a test should reject
_LIGHT = 1e-4  # power that should not decide a region's shape


class Found(NamedTuple):
    """A test, or None. By HiGHS's search, no test of this `shape` has an error under `least`."""

    rules: Mixture | None
    shape: str
    least: float


def best_pure_test(
    problem: TestProblem,
    random: Steps,
    priors: list[Prior],
    points: list[list[Floats]],
    any_shape: bool,
) -> Found:
    """Search for the best test that does not randomise, from the solution of the game.

    Each of `points` has, for each part, values of θ that must be checked.
    """
    experiment: Any = problem.experiment
    data, edges = experiment.data, _cells(experiment, random)
    if not all(data.counts) and np.isin(random.table, (0, 1)).all() and len(points) == 1:
        return Found(experiment.only(random), ANY, -math.inf)
    cells, chances = steps.shape(edges), random.on(edges)[..., 1].ravel()
    programme, alone = Programme(problem, edges, priors), np.arange(len(chances))
    programme.add(list(map(np.vstack, zip(*points, strict=True))))
    programme.learn(chances)
    costs, least = _lagrangian(problem, edges, priors)

    order, shape, orbits = Order(len(alone)), ANY, alone
    if discrete := all(data.counts):
        evidence = p_values(problem.parts[0], problem.parts[1], edges) / problem.level
    else:  # only cells in which the best test randomises are in doubt
        evidence = np.where(chances > 0, 2 * WEAK * (1 - chances).round(2), np.inf)
    if discrete and (not data.outcomes or data.outcomes.are_numbers):
        grid = Grid(data.outcomes.points() if data.outcomes else 1.0 * np.argwhere(np.ones(cells)))
        orbits = grid.orbits(chances, costs.sum(axis=1))
        even = (np.bincount(orbits, chances) / np.bincount(orbits))[orbits]
        significant = (evidence < 1) & (len(problem.constraints) == 1)  # p-values know no others
        power, light = costs[:, 0] * (even + 1e-9), lightest(programme.stakes(), _LIGHT)
        order, shape = grid.order(Guide(even, power, light, evidence, significant, programme.error))
    if monotone := isinstance(experiment.loss, Monotone):
        order, shape = monotone_order(experiment.loss.layout(cells)), "tests that meet monotone="

    def searched(groups: Indices, order: Order, start: Flags | None = None) -> _Search:
        search = _Search(programme, groups, order, costs, least, evidence, discrete)
        search.run(chances > 0.5 if start is None else start)
        return search

    best = searched(orbits, order)
    symmetric, worth = orbits.max() < alone.max(), -math.inf if any_shape else _SYMMETRY
    if symmetric and best.error > least + worth:
        free = searched(alone, order, best.rejects)
        if free.error < best.error - worth:
            best, symmetric = free, False
    if any_shape and not monotone and shape != ANY:
        best, shape, symmetric = searched(alone, Order(len(alone)), best.rejects), ANY, False
    whole = discrete and all((np.diff(x) == 1).all() for x in edges)  # or cells hide some tests
    return Found(
        None if best.rejects is None else programme.rules(best.rejects),
        "symmetric " * bool(symmetric) + shape,
        best.bound if whole else -math.inf,
    )


class _Search:
    """Keeps the best test that decides alike in each group of cells.

    A test's error is at least `least`, plus the `costs` (cells, 2) of its decisions beyond the
    cheapest. `evidence` is about the p-value over the level. `bound` is the best lower bound on the
    error so far.
    """

    def __init__(
        self, programme: Programme, groups: Indices, order: Order, costs: Floats, least: float,
        evidence: Floats, discrete: bool,
    ) -> None:  # fmt: skip
        self._programme, self._groups, self._order = programme, groups, order.merged(groups)
        self._accepting, self._rejecting = (np.bincount(groups, x) for x in costs.T)
        self._evidence = np.bincount(groups, evidence) / np.bincount(groups)
        self._least = self.bound = least
        self._discrete = discrete
        self._best: Flags | None = None

    @property
    def rejects(self) -> Flags | None:
        """The best test's decision in each cell, or None if none has met the constraints."""
        return None if self._best is None else self._best[self._groups]

    @property
    def error(self) -> float:
        """Its type II error."""
        return math.inf if self._best is None else self._programme.error(self.rejects)

    def run(self, start: Flags) -> None:
        """Begin at the p-values and at `start`, and let HiGHS improve on the better."""
        enough = 4 * GAP if self._discrete else _LIGHT
        programme, order, groups, safe = self._programme, self._order, self._groups, False
        self._offer(rounded := ~order.below(np.bincount(groups, start) == 0))
        self._offer(~order.below(self._evidence >= 1))
        if self._best is None:
            self._offer(np.zeros_like(rounded))
        for count, nodes in _STAGES if len(order.weak) or not self._discrete else _UNORDERED:
            for _ in range(_MOST_ROUNDS):
                if not (undecided := self._undecided()).any():
                    self.bound = self.error
                if clock.late() or self.error <= self.bound + enough:
                    return
                centre = rounded if self._best is None else self._best
                live = undecided & self._nearest(centre, undecided, count)
                if not (found := programme.solve(centre, live, groups, order, nodes, safe)):
                    break
                rejects, bound = found
                if not safe and (live == undecided).all():
                    self.bound = max(self.bound, min(bound, self.error))
                missed = programme.learn(rejects[groups])
                borderline = not (safe or missed or programme.holds(rejects[groups]))
                self._offer(rejects)
                if not (missed or borderline):
                    break
                safe = borderline

    def _undecided(self) -> Flags:
        """Mark the groups in which a better test than the best so far may decide either way."""
        regrets, gap = self._accepting - self._rejecting, self.error - self._least + GAP
        return ~(self._order.above(regrets > gap) | self._order.below(regrets < -gap))

    def _nearest(self, rejects: Flags, undecided: Flags, count: int) -> Flags:
        """Mark the groups that are likeliest to matter: probable ones, near the region's edge."""
        depths = self._order.depths(rejects)
        scores = np.log(self._accepting + self._rejecting + 1e-300) - 3 * depths
        nearest = np.zeros(len(rejects), dtype=bool)
        nearest[np.argsort(np.where(undecided, -scores, np.inf), kind="stable")[:count]] = True
        return nearest

    def _offer(self, rejects: Flags) -> None:
        """Bring a test within the level, spend what is left, and keep it if it is the best."""
        programme, groups = self._programme, self._groups
        light = lightest(np.bincount(groups, programme.stakes()).astype(float), GAP / 2)
        rejects = self._order.above(rejects & (~light | (self._evidence < _STRONG)))
        wanted = self._evidence < np.where(light, WEAK, np.inf)
        for _ in clock.paced(range(_MOST_REPAIRS)):
            if clock.late(clock.GRACE) and self._best is not None:
                return
            rejects = self._trimmed(rejects)
            if not programme.learn((filled := self._filled(rejects, wanted))[groups]):
                if programme.holds(filled[groups]) and programme.error(filled[groups]) < self.error:
                    self._best = filled
                return

    def _trimmed(self, rejects: Flags) -> Flags:
        """Accept where that frees most of the excess size for the power that it costs."""
        programme, rejects = self._programme, rejects.copy()
        while (excess := programme.risks(rejects[self._groups]) - programme.limits).max() > 0:
            edge = np.flatnonzero(rejects & self._order.movable(rejects))
            if not len(edge):
                break
            freed = programme.effects(edge, self._groups)[excess.argmax()]
            reluctance = np.where(self._evidence[edge] < _STRONG, GAP, GAP / 100)
            worth = freed.clip(0, excess.max()) / (self._accepting[edge] + reluctance)
            ranked = np.argsort(-worth, kind="stable")[: 1 + np.count_nonzero(freed > 0) // 8]
            if freed[ranked[0]] <= 0:
                break
            rejects[edge[ranked[: 1 + (freed[ranked].cumsum() < excess.max() / 2).sum()]]] = False
        return rejects

    def _filled(self, rejects: Flags, wanted: Flags) -> Flags:
        """Reject wherever the constraints still allow it, the strongest evidence first."""
        programme, rejects, wanted = self._programme, rejects.copy(), wanted.copy()
        room = programme.limits - programme.risks(rejects[self._groups])
        while len(edge := np.flatnonzero(wanted & ~rejects & self._order.movable(rejects))):
            effects = programme.effects(edge, self._groups)
            fits = (effects <= room[:, None]).all(axis=0)
            wanted[edge[~fits]] = False
            ranked = np.flatnonzero(fits)[np.argsort(self._evidence[edge[fits]], kind="stable")]
            strong = int((self._evidence[edge[fits]] < _STRONG).sum())
            ranked = ranked[: 1 + max(len(ranked) // 4, strong)]
            together = (effects[:, ranked].cumsum(axis=1) <= room[:, None]).all(axis=0)
            taken = ranked[np.logical_and.accumulate(together)]
            rejects[edge[taken]], room = True, room - effects[:, taken].sum(axis=1)
            if not self._discrete and len(taken) < len(ranked):  # only crumbs would still fit
                break
        return rejects


def _cells(experiment: Any, random: Steps) -> Edges:
    """Give each outcome or count a cell. Cut a line finely where the best test randomises."""
    data = experiment.data
    if data.outcomes:
        return experiment.lattice
    edges = steps.union([experiment.lattice, random.edges])
    if all(data.counts) and math.prod(np.ptp(x) + 2 for x in edges) <= _MOST_CELLS:
        return tuple(np.arange(x[0], x[-1] + 1) for x in edges)
    if len(edges) > 1:
        return edges
    mixed = random.on(edges).min(axis=1)[1:-1] > 0
    return (steps.cut(edges[0], 1 + mixed * (_PIECES // max(mixed.sum(), 1)), data.counts[0]),)


def _lagrangian(problem: TestProblem, edges: Edges, priors: list[Prior]) -> tuple[Floats, float]:
    """Return the cost (cells, 2) of each decision under the multipliers, and their lower bound."""
    lagrangian = Lagrangian(problem.parts, priors)
    problem.best_price(lagrangian, Effort(prove=False, tolerance=GAP), None)
    pooled, prior = lagrangian.experiment, lagrangian.prior
    costs = pooled.loss.costs(pooled.data.masses(prior.points, edges), prior).reshape(-1, 2)
    bayes_risk = costs.min(axis=1).sum() + prior.weights @ pooled.loss.least(prior.points)
    return costs * lagrangian.total, lagrangian.value(float(bayes_risk))
