"""Data and a loss: the risk of a rule, the Bayes rule of a prior, and a proof for each."""

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...bounds.data.risk import at_a_point
from ...bounds.expression.builder import Builder
from ...bounds.expression.graph import Graph
from ...core import checks
from ...core.player import Effort
from ...errors import At, InputError
from ...numerics import clock
from ...numerics.arrays import Floats, Indices, piece_counts
from ...numerics.frames import space_filling
from .. import steps
from ..data.data import Data
from ..functions import NoProofError
from ..losses.choices import Choices
from ..losses.loss import Bayes, Loss, Prior
from ..losses.ranges import Range
from ..space import Space
from ..steps import Edges, Sampled, Steps
from .seed_points import near_changes

_COARSE_GRID = 33  # values of θ that show where the data may fall, and twice as many beyond a line
_BLOCK = 1 << 17  # probabilities that are held at a time while risks are computed
_LUMP = 0.4  # more probability than this is too much for one cell
_MOST_CUTS = 12
_MOST_CELLS = {1: 1 << 17}  # by the number of axes; with more, `_MOST_OF_ALL`
_MOST_OF_ALL = 1 << 21
_MOST_TRIES = 6  # at a lower bound


class Precision(NamedTuple):
    """The most that ε is by default, and the share of the value that it may be."""

    epsilon: float
    resolution: float


class DataProblem(Space):
    """An experiment whose rules are `Steps`.

    Attributes
    ----------
    learnt
        Edges that coarser cells were found to need. Every later Bayes rule has them.
    """

    def __init__(self, space: Space, data: Data, loss: Loss) -> None:
        self.theta, self.grid, self.data, self.loss = space.theta, space.grid, data, loss
        self.learnt: list[Edges] = []
        self._loss_inputs: Floats | None = None

    @cached_property
    def coarse_grid(self) -> Floats:
        """A few points from all over Θ, and the seed points."""
        found = self.seed_points
        return np.unique(np.vstack([self._spread, found]), axis=0) if len(found) else self._spread

    @cached_property
    def seed_points(self) -> Floats:
        """Points around the changes of the best decision that the spread does not show."""
        if self.domain is None:
            return self.grid[:0]
        return near_changes(self.domain, self._spread, self.data, self.loss)

    @cached_property
    def _spread(self) -> Floats:
        grid, domain = self.grid, self.domain
        if domain is None or domain.rank < 2:
            return grid[np.unique(np.linspace(0, len(grid) - 1, _COARSE_GRID).round().astype(int))]
        return np.unique(
            domain.reaching(16.0).place(space_filling(2 * _COARSE_GRID, domain.rank)), axis=0
        )

    @cached_property
    def lattice(self) -> Edges:
        """The coarse cells from which every rule starts."""
        edges = self.data.lattice(self.coarse_grid)
        if np.prod(steps.shape(edges), dtype=float) > _MOST_OF_ALL:
            raise InputError("the data take too many values together; use a sufficient statistic")
        return edges

    @cached_property
    def rough(self) -> bool:
        """Whether a least-favorable prior may have a density.

        It may if continuous data are estimated from, and the loss or the density is not smooth.
        """
        if all(self.data.counts) or isinstance(self.loss, Choices):
            return False
        moves = max(map(len, self.data.support_ends(self.picks))) > 2
        return moves or self.roughness > 0

    @cached_property
    def roughness(self) -> int:
        """1 if the loss seems to have a kink in the action, 2 if a jump, and else 0."""
        return self.loss.roughness(self.coarse_grid) if isinstance(self.loss, Range) else 0

    @cached_property
    def diffuse(self) -> Steps:
        """The rule that is best, on the coarse cells, for a prior all over Θ."""
        return self._diffuse(self.lattice)

    @cached_property
    def scale(self) -> float:
        """About the size of the risks: the worst regret of that rule."""
        blind, least = (
            self._diffuse(tuple(x[:0] for x in self.lattice)),
            self.loss.least(self.coarse_grid),
        )
        risks, most = (self.risks(rule, self.coarse_grid) for rule in (self.diffuse, blind))
        regrets = risks - least
        at_stake = (most - least)[regrets >= 1e-2 * regrets.max()].max(initial=0)  # not far out
        sizes = regrets.max(), 1e-3 * at_stake, 1e-3 * np.abs(risks).max()
        if not max(sizes) and isinstance(
            self.loss, Choices
        ):  # the coarse grid misses what is at stake
            sizes = (1e-2 * np.abs(self.loss.loss_inputs.rows(self.coarse_grid)).max(), 0.0, 0.0)
        return float(max(*sizes, 1e-100))

    @cached_property
    def precision(self) -> Precision:
        """By default ε is a power of ten near a millionth of the scale.

        Continuous data cost more in two dimensions, as do jumps in the loss; there it is a hundred
        times larger. So it is if the problem is rough, but then the solver aims higher for as long
        as the prior has few atoms.
        """
        jumps = self.domain is not None and self.roughness == 2
        hard = self.data.counts.count(False) > 1 or jumps
        digits = 3 if hard or self.rough else 5
        epsilon = float(f"1e{math.floor(math.log10(self.scale) - 0.3) - digits}")
        return Precision(
            epsilon, 5 * epsilon / self.scale / (100 if self.rough and not hard else 1)
        )

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        self.data.prepare(effort)
        self.loss.prepare(effort)
        if self._loss_inputs is None:  # now, as the user's code may be what stops a run
            ends = [self.coarse_grid, self.domain.extremes()] if self.domain else []
            self._loss_inputs = self.loss.loss_inputs.rows(np.vstack(ends or [self.grid]))

    def span(self, rule: Steps | None = None) -> tuple[float, float]:
        """Return limits on a rule's loss, or any rule's, over a grid on Θ."""
        if self._loss_inputs is None:
            return -np.inf, np.inf
        return self.loss.span(self._loss_inputs, rule and rule.table)

    def checked(self, given: Any) -> Steps:
        """Return a rule from outside as `Steps` of our own, or raise `InputError`."""
        axes = len(self.data.counts)
        if not isinstance(given, tuple | list) or len(given) != 2 or np.isscalar(given[0]):
            raise InputError("a rule must be a function of the data, or a pair (edges, table)")
        edges = given[0] if len(given[0]) and np.ndim(given[0][0]) else [given[0]]
        edges = tuple(checks.floats("a rule's edges", axis).copy() for axis in edges)
        if len(edges) != axes or not all(
            x.ndim == 1 and np.all(np.abs(x) < 1e300) and np.all(np.diff(x) > 0) for x in edges
        ):
            raise InputError(f"a rule's edges must be {axes} lists of finite numbers that rise")
        table = checks.floats("a rule's table", given[1]).copy()
        kind = Sampled if isinstance(given, Sampled) else Steps
        return kind(edges, self.loss.checked(table, steps.shape(edges)))

    def mean(self, rules: Sequence[Steps], weights: Floats) -> Steps:
        """Return one rule that is as good as a mixture."""
        edges = steps.union([rule.edges for rule in rules])
        mean = self.rule(edges, self.loss.mean([rule.on(edges) for rule in rules], weights))
        return Sampled(*mean) if Sampled in map(type, rules) else mean

    def rule(self, edges: Edges, table: Floats) -> Steps:
        """Return one of our own tables as a rule that can be proved."""
        return Steps(edges, self.loss.checked(table, steps.shape(edges))).joined()

    def risks(self, rule: Steps, points: Floats) -> Floats:
        """Return about a rule's risk at these points."""
        step = max(_BLOCK // self.loss.width(rule.table), 1)
        blocks = (points[at : at + step] for at in range(0, len(points), step))
        return np.concatenate(
            [self.loss.risks(self.data.masses(x, rule.edges), x, rule.table) for x in blocks]
        )

    def resolving(self, edges: Edges, points: Floats) -> Edges:
        """Add the ends of these points' supports, and cells for those whose data fall in a few."""
        data, lumps = self.data, np.zeros(len(points))
        for masses, axis, whole in zip(data.masses(points, edges), edges, data.counts, strict=True):
            wide = np.diff(axis, prepend=-np.inf, append=np.inf) > whole
            wide[[0, -1]] = not whole
            lumps = np.maximum(lumps, (masses * wide).max(axis=1))
        lattices = [edges, data.support_ends(points), *self.learnt]
        if lumps.max() > _LUMP:
            lattices.append(data.lattice(points[lumps > _LUMP]))
        return steps.union(lattices)

    def bayes(self, prior: Prior, tolerance: float, edges: Edges | None = None) -> Steps:
        """Cut cells until the best rule on them is within about `tolerance` of the Bayes rule."""
        edges = self.resolving(edges or self.lattice, prior.points)
        most = most_cells(len(edges))
        for _ in range(_MOST_CUTS):
            bayes = self.loss.bayes(self.data.masses(prior.points, edges), prior, tolerance / 8)
            rule, errors = Steps(edges, bayes.table), self._errors(edges, bayes)
            if sum(error.sum() for error in errors) <= tolerance or clock.late(clock.GRACE):
                break
            share = 0.9 * tolerance / sum(error.any() for error in errors)
            edges = tuple(
                steps.cut(axis, piece_counts(error, share), whole) if error.any() else axis
                for axis, error, whole in zip(edges, errors, self.data.counts, strict=True)
            )
            cells = steps.shape(edges)
            if cells == steps.shape(rule.edges) or np.prod(cells, dtype=float) > most:
                break
        return rule

    def lower_bound(
        self, prior: Prior, attained: float, tolerance: float, deadline: float
    ) -> float:
        """Bound the Bayes risk from below, if possible within `tolerance` of `attained`."""
        under = self.data.under(*prior)
        best: float = -np.inf
        regret = attained - float(prior.weights @ self.loss.least(prior.points))
        left_out = tolerance / self.loss.toll / max(regret, 20 * tolerance)
        idle = 0
        for tries in range(_MOST_TRIES):
            masses, share = under.masses(left_out), tolerance / 4 / max(tries, 1)
            bound = self.loss.lower_bound(masses, under.distortion, prior, share)
            # Once may be chance, as the chords may have been finer than was asked.
            idle = idle + 1 if attained - bound > 0.9 * (attained - best) else 0
            best = max(best, bound)
            if attained - best <= tolerance or idle > 1 or time.monotonic() > deadline:
                break
            left_out *= max(0.55 * tolerance / (attained - best), 1e-3) / (16 if idle else 1)
        return best

    def graphs(self, rules: Sequence[Steps]) -> tuple[Graph, Graph]:
        """Return about each rule's risk, and at least that risk, as functions of θ."""
        builder = Builder(self.grid.shape[1])
        risks, errors = self._slots(builder, rules, None)
        return builder.graph(risks), builder.graph(builder.apply("add", risks, errors))

    def enclosure(self, rules: Sequence[Steps], point: Floats) -> tuple[Floats, Floats]:
        """Return proved bounds, below and above, on each rule's risk at one point."""
        builder = Builder(1)
        risks, errors = self._slots(builder, rules, point)
        both = np.append(
            builder.apply("subtract", risks, errors), builder.apply("add", risks, errors)
        )
        found = at_a_point(builder.graph(both))
        if not np.isfinite(found.size).all():
            raise NoProofError(f"the risk may be undefined at {At(self.label(point))}")
        return found.lo[: len(rules)], found.hi[len(rules) :]

    def _diffuse(self, edges: Edges) -> Steps:
        prior = Prior(self.coarse_grid, np.full(len(self.coarse_grid), 1 / len(self.coarse_grid)))
        return Steps(
            edges, self.loss.bayes(self.data.masses(self.coarse_grid, edges), prior, np.inf).table
        )

    def _slots(self, builder: Builder, rules: Sequence[Steps], point: Floats | None) -> Indices:
        if Sampled in map(type, rules):
            raise NoProofError("the rule is a function, which was tried at finitely many data")
        return np.array([self.loss.slots(builder, self.data, rule, point) for rule in rules]).T

    def _errors(self, edges: Edges, bayes: Bayes) -> list[Floats]:
        """Estimate, for each inner cell of each axis, what is lost by not cutting it."""
        best = bayes.table if bayes.free is None else bayes.free
        own, errors = bayes.costs(best), []
        for axis, (places, whole) in enumerate(zip(edges, self.data.counts, strict=True)):
            cells = np.arange(len(places) + 1)
            others = (best.take(cells + step, axis, mode="clip") for step in (-1, 1))
            regrets = (np.moveaxis(bayes.costs(other) - own, axis, 0).clip(0) for other in others)
            down, up = (x.reshape(len(cells), -1).sum(axis=1) for x in regrets)
            across = (down[1:] + up[:-1]) / 2  # at each edge, of doing as on its other side
            totals = across[:-1] + across[1:]
            errors.append(totals * self.loss.coarseness * (np.diff(places) > whole))
        return errors


def most_cells(axes: int) -> int:
    """Return how many cells a rule may have."""
    return _MOST_CELLS.get(axes, _MOST_OF_ALL)
