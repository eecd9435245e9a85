"""Rules that are constant on cells of the data, and their risks."""

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...bounds.data.listed import Masses
from ...bounds.data.risk import at_a_point
from ...bounds.expression.builder import Builder
from ...bounds.expression.cases import enclose
from ...bounds.expression.graph import Graph
from ...bounds.smoothness import Smoothness
from ...core.mixture import Mixture
from ...core.player import Effort, Response
from ...errors import At, InputError
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.frames import space_filling
from ...numerics.rounding import average
from .. import steps
from ..data.data import Data
from ..experiment import Experiment
from ..functions import NoProofError
from ..losses.choices import Choices
from ..losses.loss import Loss
from ..source import OVER_ONE
from ..space import Prior, Space
from ..steps import Edges, Sampled, Steps
from .seed_points import near_changes

_COARSE_GRID = 33  # values of θ that show where the data may fall, and twice as many beyond a line
_BLOCK = 1 << 17  # probabilities that are held at a time while risks are computed
_ALWAYS = 256  # values of θ at which a risk is enclosed, however late it is


class Cells(Experiment):
    """Its rules are `Steps`.

    Attributes
    ----------
    smoothness
        What was declared of every rule's risk, if anything.
    partners
        With constraints, the experiments of all parts of the problem. The cells suit them all.
    """

    smoothness: Smoothness | None = None
    partners: Sequence["Cells"] = ()

    def __init__(self, space: Space, data: Data, loss: Loss) -> None:
        self.theta, self.grid, self.data, self.loss = space.theta, space.grid, data, loss
        self.learnt: list[Edges] = []
        self.exact = data.outcomes is not None and loss.closed_form
        self._loss_inputs: Floats | None = None

    @cached_property
    def coarse_grid(self) -> Floats:
        """A few points from all over Θ, and the seed points."""
        found = self.seed_points
        return np.unique(np.vstack([self._spread, found]), axis=0) if len(found) else self._spread

    @cached_property
    def seed_points(self) -> Floats:
        """Points around the changes of the best decision, where a peak may be very narrow."""
        if self.domain is None or self.data.outcomes:
            return self.grid[:0]
        return near_changes(self.domain, self._spread, self.data, self.loss)

    @cached_property
    def _spread(self) -> Floats:
        grid, domain = self.grid, self.domain
        if domain is None or domain.rank < 2:
            return grid[np.unique(np.linspace(0, len(grid) - 1, _COARSE_GRID).round().astype(int))]
        unit = space_filling(2 * _COARSE_GRID, domain.rank)
        return np.unique(domain.truncated(16.0).place(unit), axis=0)

    @cached_property
    def lattice(self) -> Edges:
        """The coarse cells from which every rule starts."""
        if not self.partners or self.data.outcomes:
            edges = self.data.lattice(self.coarse_grid)
        elif self is not self.partners[0]:
            return self.partners[0].lattice
        else:
            every: Any = self.pooled([(own, own.coarse_grid) for own in self.partners], False)
            edges = every.data.lattice(every.grid)
        cells = np.prod(steps.shape(edges), dtype=float)
        if not self.data.outcomes and cells > most_cells(2):
            raise InputError("the data take too many values together; use a sufficient statistic")
        return edges

    @cached_property
    def rough(self) -> bool:
        """Whether a least-favorable prior may have a density.

        That can happen in estimation from continuous data, when the loss or the density is not
        smooth.
        """
        if all(self.data.counts) or self.loss.labels:
            return False
        return max(map(len, self.data.support_ends(self.picks))) > 2 or self.roughness > 0

    @cached_property
    def roughness(self) -> int:
        """1 if the loss seems to have a kink in the action, 2 if a jump, and else 0."""
        return self.loss.roughness(self.coarse_grid)

    @property
    def many_peaks(self) -> bool:
        """Whether counts are so many that a kink in the loss gives the risk very many peaks."""
        many = all(self.data.counts) and math.prod(steps.shape(self.lattice)) > 64
        return many and self.domain is not None and self.roughness > 0

    @cached_property
    def target_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest targets that are met on a continuous Θ."""
        met = self.loss.loss_inputs.own_rows(np.vstack([self.grid, self.continuum.extremes()]))
        return met.min(axis=0), met.max(axis=0)

    @cached_property
    def diffuse_costs(self) -> Floats:
        """For listed outcomes and actions, the costs under a prior all over Θ. They settle ties."""
        assert isinstance(self.loss, Choices)
        losses, allowed = self.loss.loss_inputs.rows(self.grid), self.loss.allowed
        costs = self.data.diffuse_totals(self.grid, losses - losses.min(axis=1, keepdims=True))
        costs = costs.reshape(-1, losses.shape[1])
        if allowed is not None:
            most = np.where(allowed, costs, 0).max(axis=1, keepdims=True)
            costs = np.where(allowed, costs, most + (most.mean() or 1))
        columns = np.ascontiguousarray(costs.T)  # NumPy is slow along short rows
        least = columns.min(axis=0)
        return np.where(columns > least * (1 + 1e-10), columns - least, 0).T.copy()

    @cached_property
    def diffuse(self) -> Steps:
        """The rule that is best, on the coarse cells, for a prior all over Θ."""
        if self.exact and isinstance(self.loss, Choices):
            costs = self.diffuse_costs
            return Steps(self.lattice, self.loss.best(costs, costs))
        return self.best_on(
            self.lattice, Prior.even(self.grid if self.data.outcomes else self.coarse_grid)
        )

    @cached_property
    def without_data(self) -> Steps:
        """The best rule that ignores the data, for that prior."""
        return self.best_on(tuple(x[:0] for x in self.lattice), Prior.even(self.coarse_grid))

    @cached_property
    def scale(self) -> float:
        """About the size of the risks: the worst regret of the diffuse rule."""
        points = self.grid if self.exact else self.coarse_grid
        least = self.loss.least(points)
        risks, most = self.ordinary_risks(points), self.risks(self.without_data, points)
        regrets = risks - least
        at_stake = (most - least)[regrets >= 1e-2 * regrets.max()].max(initial=0)  # not far out
        sizes: tuple[float, ...] = regrets.max(), 1e-3 * at_stake, 1e-3 * np.abs(risks).max()
        if not max(sizes) and self.loss.labels:  # the grid misses what is at stake
            sizes = (1e-2 * np.abs(self.loss.loss_inputs.rows(points)).max(), 0.0, 0.0)
        if not max(sizes) and self.partners and not self.loss.closed_form:  # others raise it
            sizes = (-1e-2 * self.loss.negated().least(points).min(), 0.0, 0.0)
        if not self.loss.labels and self.loss.closed_form:  # round-off in a constant target
            sizes += (1e-20 * np.square(self.loss.loss_inputs.rows(points)).max(),)
        return float(max(*sizes, 1e-100))

    def ordinary_risks(self, points: Floats) -> Floats:
        """Return the risks of the diffuse rule. A constraint's may be all that keeps them up."""
        others = self.partners if self.domain is None else ()
        return np.max([self.risks(own.diffuse, points) for own in (self, *others)], axis=0)

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed and no constant is declared."""
        if self.smoothness is None:
            self.data.prepare(effort)
            self.loss.prepare(effort)
        if self._loss_inputs is None:  # now, as the user's code may be what stops a run
            ends = [self.coarse_grid, self.domain.extremes()] if self.domain else []
            self._loss_inputs = self.loss.loss_inputs.rows(np.vstack(ends or [self.grid]))

    def negated(self) -> Self:
        """Keep the data."""
        return type(self)(self, self.data, self.loss.negated())

    def rule(self, edges: Edges, table: Floats) -> Steps:
        """Return one of our own tables as a rule that can be proved."""
        rule = self.data.canonical(Steps(edges, self.loss.checked(table, steps.shape(edges))))
        return Steps(rule.edges, self.loss.restricted(rule.table))

    def table_of(self, rule: Any) -> Floats:
        """Return the table of one of the statistician's strategies."""
        return rule.table

    def constant(self, entry: Floats) -> Steps:
        """Return the rule of one cell."""
        axes = len(self.data.counts)
        return self.rule((np.empty(0),) * axes, entry.reshape(*[1] * axes, *entry.shape))

    def chances(self, rules: Mixture) -> tuple[float, float]:
        """Read them off the tables, unless those stand for a function."""
        if Sampled in map(type, rules.strategies):
            return 0.0, 1.0
        second = [rule.table[..., 1] for rule in rules.strategies]
        return float(min(map(np.min, second))), float(max(map(np.max, second)))

    def only(self, rule: Any) -> Mixture:
        """Return the mixture that always uses this rule, which may then not be changed."""
        rule = self.data.canonical(rule) if self.data.outcomes else rule
        self.loss.restricted(rule.table)  # every proof starts here, so none is of a forbidden rule
        for array in (*rule.edges, rule.table):
            array.flags.writeable = False
        return super().only(rule)

    def merge(self, rules: Mixture) -> Mixture:
        """Take the mean of the tables."""
        return rules if len(rules) == 1 else self.only(self.mean(rules.strategies, rules.weights))

    def mean(self, rules: Sequence[Steps], weights: Floats) -> Steps:
        """Return one rule that is as good as a mixture."""
        edges = steps.union([rule.edges for rule in rules])
        mean = self.rule(edges, self.loss.mean([rule.on(edges) for rule in rules], weights))
        return Sampled(*mean) if Sampled in map(type, rules) else mean

    def risks(self, rule: Steps, points: Floats) -> Floats:
        """Return about a rule's risk at these points."""
        step = self._block(rule)
        if len(points) <= step:
            return self.risks_from(self.data.masses(points, rule.edges), points, rule)
        blocks = (points[at : at + step] for at in clock.paced(range(0, len(points), step)))
        return np.concatenate([self.risks(rule, block) for block in blocks])

    def risks_from(self, masses: Masses, points: Floats, rule: Steps) -> Floats:
        """Do the same, given the probabilities of the rule's cells."""
        if self.exact and not self.loss.labels:  # this sum keeps the digits of a tiny risk
            inputs = self.loss.loss_inputs.rows(points)
            return self.loss.enclosed(masses, 0, inputs, rule.table)[0]
        return self.loss.risks(masses, points, self._by_axis(rule))

    def span(self, rules: Sequence[Steps] = ()) -> tuple[float, float]:
        """Take the limits over a grid on Θ."""
        if self._loss_inputs is None:
            return -np.inf, np.inf
        tables: list[Any] = [rule.table for rule in rules] or [None]
        lows, highs = zip(*(self.loss.span(self._loss_inputs, x) for x in tables), strict=True)
        return min(lows), max(highs)

    def least_loss(self, points: Floats) -> float:
        """Enclose the loss."""
        least = self.loss.span(self.loss.loss_inputs.own_rows(points), None)[0]
        return least - OVER_ONE * abs(least)

    def loss_ranges(self, effort: Effort) -> Floats:
        """Return rows of inputs whose box holds those at every θ, or raise `NoProofError`."""
        self.loss.prepare(effort)
        if (domain := self.domain) is None:
            return self.loss.loss_inputs.own_rows(self.grid)
        found = enclose(self.loss.loss_inputs.traced(), domain.lows[None], domain.highs[None])
        return np.vstack([found.lo, found.hi])

    def greatest_loss(self, effort: Effort) -> float:
        """Return what no action's loss is above, at any θ."""
        try:
            return self.loss.span(self.loss_ranges(effort), None)[1]
        except NoProofError:
            return np.inf

    def graphs(self, rules: Sequence[Any]) -> tuple[Graph, Graph]:
        """Return about each rule's risk, and at least that risk, as functions of θ."""
        builder = Builder(self.grid.shape[1])
        risks, errors = self._slots(builder, rules, None)
        return builder.graph(risks), builder.graph(builder.apply("add", risks, errors))

    def enclosure(self, rules: Sequence[Any], points: Floats, insist: bool = True) -> Floats:
        """Return proved bounds (2, points, rules), below and above, on the risks."""
        if self.exact:
            step = self._block(rules[0])
            blocks = (points[at : at + step] for at in clock.paced(range(0, len(points), step)))
            return np.hstack([self._sums(rules, block) for block in blocks])
        found, began = [], time.monotonic()
        for done, point in enumerate(points):
            if done >= _ALWAYS and not insist:
                needed = (time.monotonic() - began) * (len(points) / done - 1)
                if clock.late(-needed):
                    raise NoProofError("a proof would not end within the time limit")
            found.append(self._at_a_point(rules, point))
        return np.stack(found, axis=1)

    def margins(self, rules: Sequence[Any], points: Floats, risks: Floats) -> Floats | None:
        """Take the distance to the further end of an enclosure."""
        try:
            lows, highs = self.enclosure(rules, points)
        except NoProofError:
            return None
        return np.nextafter(np.maximum(highs - risks, risks - lows), np.inf)

    def mean_risk(self, rules: Mixture, prior: Prior, effort: Effort) -> Response:
        """Enclose the risk at each atom."""
        risks = prior.weights @ self.risk_table(rules.strategies, prior.points)
        response = Response(self.label(prior.points[0]), risks, None, basis="its mean risk")
        try:
            if effort.prove:
                highs = average(prior.weights, self.enclosure(rules.strategies, prior.points)[1])[1]
                response.bound = float(average(rules.weights, highs[:, None])[1][0])
        except NoProofError as error:
            response.basis += f", as {error}"
        return response

    def best_on(self, edges: Edges, prior: Prior, tolerance: float = np.inf) -> Steps:
        """Return the best rule that is constant on these cells."""
        masses, loss = self.data.masses(prior.points, edges), self.loss
        if self.exact and isinstance(loss, Choices) and len(edges[0]):
            costs = loss.costs(masses, prior).reshape(self.diffuse_costs.shape)
            return Steps(edges, loss.best(costs, self.diffuse_costs))
        table = loss.bayes(masses, prior, tolerance).table
        return Steps(edges, table.reshape(*steps.shape(edges), *table.shape[len(masses) :]))

    def _block(self, rule: Steps) -> int:
        """Return at how many points to compute a rule's risk at a time."""
        termwise = self.exact and not self.loss.labels
        width = rule.table.size if termwise else self.loss.width(self._by_axis(rule))
        return max((_BLOCK << 3 * len(self.data.shape(rule.edges)[1:2])) // width, 1)

    def _by_axis(self, rule: Steps) -> Floats:
        """Return a rule's table with an axis for each array of the data's masses."""
        if not self.data.outcomes:
            return rule.table
        return rule.table.reshape(*self.data.shape(rule.edges), *rule.table.shape[1:])

    def _sums(self, rules: Sequence[Steps], points: Floats) -> Floats:
        masses, inputs = self.data.own_masses(points), self.loss.loss_inputs.own_rows(points)
        found = [self.loss.enclosed(masses, self.data.roundings, inputs, x.table) for x in rules]
        risks, errors = np.transpose(found, (1, 2, 0))
        return np.array([risks - errors, risks + errors])

    def _at_a_point(self, rules: Sequence[Steps], point: Floats) -> Floats:
        builder = Builder(1)
        risks, errors = self._slots(builder, rules, point)
        both = [builder.apply(step, risks, errors) for step in ("subtract", "add")]
        found = at_a_point(builder.graph(np.concatenate(both)))
        if not np.isfinite(found.size).all():
            raise NoProofError(f"the risk may be undefined at {At(self.label(point))}")
        return np.array([found.lo[: len(rules)], found.hi[len(rules) :]])

    def _slots(self, builder: Builder, rules: Sequence[Steps], point: Floats | None) -> Indices:
        if Sampled in map(type, rules):
            raise NoProofError("the rule is a function, which was tried at finitely many data")
        return np.array([self.loss.slots(builder, self.data, rule, point) for rule in rules]).T


def most_cells(axes: int) -> int:
    """Return how many cells a rule may have."""
    return 1 << (17 if axes == 1 else 21)
