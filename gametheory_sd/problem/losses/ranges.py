"""An interval of actions, with any loss."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...bounds.data import lower_bound, risk
from ...bounds.data.ends import beyond
from ...bounds.data.listed import Masses, totals
from ...bounds.data.minorant import LinearMinorant
from ...bounds.expression.builder import Builder
from ...bounds.expression.cases import enclose
from ...bounds.expression.graph import Graph
from ...bounds.expression.interpreter import Formula
from ...core.domain import Box, Interval
from ...core.mixture import Mixture
from ...core.player import Effort
from ...numerics import clock
from ...numerics.arrays import Floats, Indices, midpoint, piece_counts, subdivided
from ..data.data import Data
from ..functions import Negated, NoProofError, Tabled, Traced
from ..space import Prior
from ..steps import Steps
from .breaks import beside, breaks, switches
from .choices import grained
from .loss import Bayes, Loss, check_range, check_shape, numbers

_FIRST_ACTIONS = 129  # tried in each cell, before the best is refined
_CHECKS = 16  # actions at which a traced loss is compared with its own values
_MOST_HALVINGS = 44
_FEW = 32  # atoms, at which we look for jumps
_SIDES = np.array([[-1], [0], [1]])
_MOST_CUTS = 24
_MOST_CHANCES = 1 << 20  # in a table of cells by actions
_HUGE = 1e100  # a lower bound may take this in the place of a greater loss
_MOST_KNOTS = 1 << 15
_MOST_PRODUCTS = 1 << 34  # of a mass and a loss, in one pass


class Range(Loss):
    """An entry lists actions (r, 2), each with its chance. Most have only one.

    Parameters
    ----------
    loss_inputs, function
        The loss is `function` of the loss inputs and the action, in one row.
    actions
        Those that a search tries.
    allowed
        Those that a rule may take, which may be more.

    Attributes
    ----------
    averages
        Whether every loss of the problem seems convex in the action. No bound relies on it.
    """

    cost, closed_form, signed, averages = 8, False, True, False

    def __init__(
        self,
        loss_inputs: Traced,
        function: Traced,
        actions: Interval,
        allowed: Interval,
        words: str,
        power: int = 0,
    ) -> None:
        self.loss_inputs, self.function = loss_inputs, function
        self.words, self.power = words, power
        self.ends = float(actions.lo), float(actions.hi)
        self._allowed = float(allowed.lo), float(allowed.hi)

    def prepare(self, effort: Effort) -> None:
        """Trace the loss inputs and the loss."""
        super().prepare(effort)
        self.function.prepare(effort)

    def negated(self) -> "Range":
        """Return minus the loss."""
        actions, allowed = Interval(*self.ends), Interval(*self._allowed)
        return Range(
            self.loss_inputs, Negated(self.function), actions, allowed, self.words, self.power
        )

    def pooled(self, parts: Sequence[tuple[Any, Floats]], own: bool) -> Loss:
        """Where the parts have several functions, each row of inputs says which it is for."""
        if all(part.function is self.function for part, _ in parts):
            return super().pooled(parts, own)
        return _Pooled(self, [Loss.pooled(part, [(part, x)], own) for part, x in parts])

    @property
    def is_traced(self) -> bool:
        """Whether the loss has a formula."""
        return self.function.graph is not None

    def breaks(self, loss_inputs: Floats, ends: tuple[float, float]) -> Floats:
        """Return the actions at which the loss jumps or has a kink, at some row of inputs."""
        return breaks(self.function, loss_inputs, ends)

    def in_the_action(self, builder: Builder, loss_inputs: Floats) -> Indices:
        """Return the loss at each row of inputs, as a function of the builder's one coordinate."""
        arguments = [*map(builder.constant, loss_inputs.T), builder.theta()]
        return risk.inline(builder, self.function.traced(), arguments)[:, 0]

    def values(self, loss_inputs: Floats, actions: Floats) -> Floats:
        """Return the loss (k, ...) of any array of actions, at k rows of loss inputs."""
        return self.function.rows(_pairs(loss_inputs, actions)).reshape(-1, *actions.shape)

    def confirm(self, points: Floats, table: Floats) -> None:
        """Compare the loss too, at some of the table's actions."""
        super().confirm(points, table)
        actions = np.unique(table[..., 0])
        picks = np.unique(np.linspace(0, len(actions) - 1, _CHECKS).astype(int))
        self.function.confirm(_pairs(self.loss_inputs.own_rows(points), actions[picks]))

    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Take one action for each cell, or pairs of an action and its chance."""
        table = pure(table.reshape(cells)) if table.shape in (cells, (*cells, 1)) else table
        check_shape(table, (*cells, max(table.shape[-2] if table.ndim > 1 else 1, 1), 2))
        check_range(table[..., 0], *self._allowed)
        return np.stack([table[..., 0], grained(table[..., 1])], axis=-1)

    def entries(self, decisions: list[Any]) -> Floats:
        """Take actions."""
        return pure(numbers(decisions, 1)[:, 0])

    def decided(self, entries: Floats) -> Any:
        """Return the actions. Where a rule draws one at random, its answer is a `Mixture`."""
        if (entries[..., 1].max(axis=-1) == 1).all():
            return self.mean_decisions(entries)[..., 0]
        drawn = [_drawn(entry) for entry in entries.reshape(-1, *entries.shape[-2:])]
        return drawn if entries.ndim > 2 else drawn[0]

    def columns(self, table: Floats) -> tuple[list[Any], Floats]:
        """Name one action, or several with their chances."""
        count = table.shape[-2]
        if count == 1:
            return ["action"], table[..., 0].reshape(-1, 1)
        names = [f"{name} {i + 1}" for i in range(count) for name in ("action", "chance")]
        return names, table.reshape(-1, 2 * count)

    def mean_decisions(self, table: Floats) -> Floats:
        """Return the mean action."""
        return table.prod(axis=-1).sum(axis=-1, keepdims=True)

    def is_convex(self, points: Floats, strictly: bool) -> bool:
        """Tell whether the loss seems so in the action, wherever among these points it varies."""
        values = self.values(self.loss_inputs.rows(points), np.linspace(*self.ends, _FIRST_ACTIONS))
        sizes = np.ptp(values, axis=1)
        least = 1e-13 * (sizes if strictly else -np.abs(values).max(axis=1))
        return bool(np.all((np.diff(values, 2).min(axis=1) > least) | (sizes == 0)))

    def graphs(self) -> dict[str, Graph | None]:
        """Return the user's loss; or for a loss by name, the target."""
        own = self.function if self.loss_inputs.name == "theta" else self.loss_inputs
        return {own.name: own.graph}

    def risks(self, masses: Masses, points: Floats, table: Floats) -> Floats:
        """Return the mean loss."""
        used = table[..., 1] > 0
        cells, chances = np.nonzero(used)[:-1], table[used][:, 1]
        for axis, own in zip(masses, cells, strict=True):
            chances = chances * axis[:, own]
        return (chances * self.values(self.loss_inputs.rows(points), table[used][:, 0])).sum(axis=1)

    def bayes(self, masses: Masses, prior: Prior, tolerance: float) -> Bayes:
        """Take the best action on a grid that holds the breaks, and close in on it from each side.

        Between breaks the cost is smooth, so we try the foot of a parabola there too. Where the
        loss is not convex, we do the same from other dips that are nearly as low.
        """
        loss_inputs = self.loss_inputs.rows(prior.points)
        joint = totals(masses, np.diag(prior.weights))
        shape, joint = joint.shape[:-1], np.ascontiguousarray(joint.reshape(-1, len(loss_inputs)).T)
        tried = self._tried(loss_inputs)
        grid, columns, ranks = np.unique(tried, return_index=True, return_inverse=True)
        values = self.values(loss_inputs, tried)
        on_grid, count = joint.T @ values, joint.shape[1]
        owners, starts = np.arange(count), ranks[on_grid.argmin(axis=1)]
        if np.diff(values[:, :_FIRST_ACTIONS], 2).min() < -1e-9 * np.abs(values).max():
            more, rivals = _rivals(on_grid[:, columns], starts)
            owners, starts = np.append(owners, more), np.append(starts, rivals)
            joint = joint[:, owners]
        cells = np.arange(len(owners))

        def costs(actions: Floats) -> Floats:
            own = joint[:, : actions.shape[-1]]
            return np.einsum("kc,k...c->...c", own, self.values(loss_inputs, actions))

        # A break may be listed twice, a rounding apart. A bracket must reach past both.
        sides = np.searchsorted(grid, grid[starts] + 1e-10 * np.ptp(grid) * _SIDES[::2])
        around = np.array([sides[0] - 1, starts, sides[1]]).clip(0, len(grid) - 1)
        places, heights = grid[around], on_grid[owners, columns[around]]
        best, least = places[1], heights[1]
        for _ in range(_MOST_HALVINGS):
            middles = midpoint(places[:-1], places[1:])
            between = costs(middles)
            feet = _feet(places, heights, between)
            places, heights = (
                np.array([x[0], y[0], x[1], y[1], x[2]])
                for x, y in ((places, middles), (heights, between))
            )
            lowest = np.array([2, 1, 3])[heights[[2, 1, 3]].argmin(axis=0)] + _SIDES
            places, heights, before = places[lowest, cells], heights[lowest, cells], least
            for trial, cost in (places[1], heights[1]), (feet, costs(feet)):
                best, least = np.where(cost < least, trial, best), np.minimum(cost, least)
            # A parabola's next gain is a small part of its last. An unseen kink has no such rule.
            gain = (before - least) / 4 if self.is_traced else heights.max(axis=0) - least
            if gain.sum() <= tolerance:
                break
        order = np.lexsort((least, owners))
        best = best[order[np.searchsorted(owners[order], np.arange(count))]]
        return Bayes(pure(best.reshape(shape)), lambda t: costs(t[..., 0].ravel()).reshape(shape))

    def _tried(self, loss_inputs: Floats) -> Floats:
        """List the first actions to try. Of those that tie, the earlier are clear of any jump."""
        grid = np.linspace(*self.ends, _FIRST_ACTIONS)
        found = self.breaks(loss_inputs, self.ends)
        if not len(found):
            return grid
        few = loss_inputs[:: 1 + len(loss_inputs) // _FEW]
        own = found if len(few) == len(loss_inputs) else self.breaks(few, self.ends)
        values = self.values(few, np.vstack([beside(own, self.ends), own]))
        jumps = np.ptp(values, axis=1).max(initial=0) > 1e-8 * np.abs(values).max(initial=0)
        return np.concatenate([grid, beside(found, self.ends).ravel() if jumps else [], found])

    def slots(self, builder: Builder, data: Data, rule: Steps, point: Floats | None) -> Indices:
        """Return the risk, and what a distortion of the data can do to it."""
        table, listed = rule.table, data.probabilities(builder, point)
        cumulative = data.cumulative(builder, rule.edges, point) if listed is None else []
        graph, used = self.function.traced(), table[..., 1] > 0
        actions, which = np.unique(table[used][:, 0], return_inverse=True)
        arguments = [*self.loss_inputs.slots(builder, point)[:, None], builder.constant(actions)]
        each = risk.inline(builder, graph, arguments)[:, 0]
        if len(which) > 2 * len(actions) and len(actions) * used[..., 0].size < _MOST_CHANCES:
            chances = np.zeros((*used.shape[:-1], len(actions)))  # the cells share their actions
            np.add.at(chances, (*np.nonzero(used)[:-1], which), table[used][:, 1])
            if listed is not None:
                means = builder.dot(listed, chances)
                return risk.listed_risk(builder, means, each, data.distortion, self.signed)
            return risk.choice_risk(builder, cumulative, chances, each, data.distortion)
        losses = np.full(used.shape, builder.constant(0.0))
        losses[used] = each[which]
        own, mixed = losses.max(axis=-1), used.sum(axis=-1) > 1  # the constant zero is slot 0
        if mixed.any():
            shares = builder.constant(table[mixed][..., 1])
            own[mixed] = builder.sum(builder.apply("multiply", losses[mixed], shares))
        if listed is not None:
            return risk.listed_risk(builder, listed, own, data.distortion, self.signed)
        mean = risk.mean_loss(builder, cumulative, own, by_parts=not switches(graph))
        error = builder.constant(2 * data.distortion)
        if data.distortion:
            error = builder.apply("multiply", risk.largest(builder, np.unique(own)), error)
        return np.append(mean, error)

    def lower_bound(
        self, masses: Masses, distortion: float, prior: Prior, tolerance: float
    ) -> float:
        """Lay minorants under the losses, and cut them finer beside the actions that are taken."""
        loss_inputs, builder = self.loss_inputs.own_rows(prior.points), Builder(1)
        ends, whole = self._spans(loss_inputs)
        graph = builder.graph(self.in_the_action(builder, loss_inputs))
        sides = beside(found := self.breaks(loss_inputs, ends), ends)
        lowest = np.empty((len(loss_inputs), 1, 0))  # the most that a minorant can be, at a jump
        if len(found):
            lowest = self.values(loss_inputs, np.vstack([sides, found])).min(axis=1, keepdims=True)
        knots = np.union1d(np.linspace(*ends, _FIRST_ACTIONS).clip(*ends), np.append(sides, ends))
        rest = np.empty((len(loss_inputs), 0))
        for last, end in zip(ends, whole, strict=True):
            if last != end:
                more, lower_bounds = beyond(graph, last, end, ends[1] - ends[0])
                more = np.union1d(more, last)  # each is twice as far, too far for one model
                more = subdivided(more, np.full(len(more) - 1, 8))
                knots, rest = np.union1d(knots, more), np.column_stack([rest, lower_bounds])
        minorant = LinearMinorant(graph, knots)
        products = len(loss_inputs) * math.prod(x.shape[1] for x in masses)
        most = min(_MOST_KNOTS, _MOST_PRODUCTS // products)
        for _ in range(_MOST_CUTS):
            losses, knots = np.minimum(np.hstack([minorant.values, rest]), _HUGE), minorant.knots
            if not np.abs(losses).max() < 1e150:
                places = np.append(knots, np.setdiff1d(whole, ends))
                action = places[np.abs(losses).max(axis=0).argmax()]
                raise NoProofError(f"the loss may be undefined or unbounded near a = {action:.6g}")
            bound, usage = lower_bound.choice_lower_bound(masses, prior.weights, losses, distortion)
            true = np.fmin(Formula(graph)(knots[:, None]).T, _HUGE)
            true[:, np.searchsorted(knots, sides)] = lowest
            missed = prior.weights @ (usage[:, : len(knots)] * (true - losses[:, : len(knots)]))
            if missed.sum() <= tolerance or clock.late():
                break
            pieces = piece_counts(np.maximum(missed[:-1], missed[1:]), 0.9 * tolerance, 128)
            if pieces.sum() > most or not minorant.split(pieces):
                break
        return bound

    def _spans(self, loss_inputs: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
        """Return the actions that get minorants, and all those that a lower bound must cover."""
        return self.ends, self._allowed

    def mean(self, tables: Sequence[Floats], weights: Floats) -> Floats:
        """Lay the tables side by side; or take the mean action, if that is no worse."""
        shares = weights / weights.sum()
        table = np.concatenate([t * [1, w] for t, w in zip(tables, shares, strict=True)], axis=-2)
        if not self.averages:
            return table
        return pure(self.mean_decisions(table)[..., 0].clip(*self._allowed))

    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        """Enclose the loss by interval arithmetic, if it is traced."""
        if self.function.graph is None:
            return -np.inf, np.inf
        actions = np.array(self._allowed) if table is None else table[..., 0]
        lows, highs = (
            np.append(end(loss_inputs, axis=0), end(actions)) for end in (np.min, np.max)
        )
        found = enclose(self.function.graph, lows[None], highs[None])
        return float(np.fmax(found.lo.min(), -np.inf)), float(np.fmin(found.hi.max(), np.inf))

    def roughness(self, points: Floats) -> int:
        """Differences of order n fall as the step's nth power, unless the loss is too rough."""
        poles = np.isfinite(self._allowed) & np.not_equal(self._allowed, self.ends)
        low, high = self.ends + poles * np.array([1, -1]) * np.ptp(self.ends) / 8
        losses = self.values(self.loss_inputs.rows(points), np.linspace(low, high, 16 * 32 + 1))

        def rough(order: int) -> bool:
            fine, coarse = (np.abs(np.diff(losses[:, ::step], order)).max() for step in (1, 16))
            return bool(fine > 4 * coarse / 16**order + 1e-12 * np.abs(losses).max())

        return rough(2) * (1 + rough(1))

    def width(self, table: Floats) -> int:
        """Each action's loss is needed."""
        return 2 * int(np.count_nonzero(table[..., 1]))

    def least(self, points: Floats) -> Floats:
        """Return the least loss on a grid of actions; for a few points, and at the breaks."""
        inputs, grid = self.loss_inputs.rows(points), np.linspace(*self.ends, _FIRST_ACTIONS)
        return self.values(inputs, self._tried(inputs) if len(points) < 3 * _FEW else grid).min(1)


def pure(actions: Floats) -> Floats:
    """Return the table that takes these actions for sure."""
    return np.stack([actions, np.ones(actions.shape)], axis=-1)[..., None, :]


def _drawn(entry: Floats) -> Mixture:
    actions, which = np.unique(entry[:, 0], return_inverse=True)
    return Mixture(actions.tolist(), np.bincount(which, entry[:, 1])).support()


def _rivals(costs: Floats, best: Indices) -> tuple[Indices, Indices]:
    """Return the cells and places of other dips, which between grid points may be the lowest."""
    padded = np.pad(costs, ((0, 0), (1, 1)), "reflect")
    left, right = padded[:, :-2] - costs, padded[:, 2:] - costs
    excess = costs - costs.min(axis=1, keepdims=True)
    dips = (np.minimum(left, right) > 0) & (8 * excess < np.maximum(left, right))
    dips &= np.abs(np.arange(costs.shape[1]) - best[:, None]) > 1
    cells, places = np.nonzero(dips)
    kept = np.argsort(excess[cells, places], kind="stable")[: len(costs) + _FEW]
    return cells[kept], places[kept]


def _feet(places: Floats, heights: Floats, between: Floats) -> Floats:
    """Fit a parabola on each side of the middle of three places. Return the lower one's foot."""
    slopes, bends = (heights[1:] - heights[:-1]) / 2, (heights[1:] + heights[:-1]) / 2 - between
    shifts = (-slopes / np.maximum(np.maximum(2 * bends, np.abs(slopes)), 1e-300)).clip(-1, 1)
    feet = midpoint(places[:-1], places[1:]) + shifts * np.diff(places, axis=0) / 2
    depths = between + shifts * (slopes + shifts * bends)
    return np.where(depths[0] <= depths[1], *feet).clip(places[0], places[-1])


def _pairs(loss_inputs: Floats, actions: Floats) -> Floats:
    """Return a row for each row of loss inputs with each action."""
    rows = np.empty((loss_inputs.shape[1] + 1, len(loss_inputs), actions.size))
    rows[:-1], rows[-1] = loss_inputs.T[:, :, None], actions.ravel()
    return rows.reshape(len(rows), -1).T


class _Named(Range):
    """Squared or absolute loss."""

    signed = False

    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        """Such a loss is never negative."""
        return 0.0, super().span(loss_inputs, table)[1]


class _Convex(_Named):
    """The same, where every loss of the problem rises with the distance from its inputs."""

    averages = True

    def _spans(self, loss_inputs: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
        """No action beyond all the loss inputs is better than the nearest."""
        near = loss_inputs.clip(*self._allowed)
        ends = min(self.ends[0], float(near.min())), max(self.ends[1], float(near.max()))
        return ends, ends


class _Pooled(Range):
    """Several losses, each on a finite Θ. Its one input is the number of the point among all."""

    def __init__(self, first: Range, parts: Sequence[Any]) -> None:
        self.ends, self._allowed, self.words = first.ends, first._allowed, first.words
        self._parts = parts
        self._starts = np.cumsum([0, *(len(part.loss_inputs.table) for part in parts)])
        self.loss_inputs = Tabled("theta", np.arange(self._starts[-1] + 0.0)[:, None])

    @property
    def is_traced(self) -> bool:
        return all(part.is_traced for part in self._parts)

    def breaks(self, loss_inputs: Floats, ends: tuple[float, float]) -> Floats:
        found = [
            part.breaks(part.loss_inputs.rows(x), ends) for part, _, x in self._each(loss_inputs)
        ]
        return np.unique(np.concatenate(found))

    def in_the_action(self, builder: Builder, loss_inputs: Floats) -> Indices:
        slots = np.empty(len(loss_inputs), dtype=np.intp)
        for part, rows, points in self._each(loss_inputs):
            slots[rows] = part.in_the_action(builder, part.loss_inputs.rows(points))
        return slots

    def values(self, loss_inputs: Floats, actions: Floats) -> Floats:
        values = np.empty((len(loss_inputs), *actions.shape))
        for part, rows, points in self._each(loss_inputs):
            values[rows] = part.values(part.loss_inputs.rows(points), actions)
        return values

    def confirm(self, points: Floats, table: Floats) -> None:
        for part, _, own in self._each(points):
            part.confirm(own, table)

    def prepare(self, effort: Effort) -> None:
        """The parts' own experiments have been prepared."""

    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        each = self._each(loss_inputs)
        return _hull([part.span(part.loss_inputs.rows(x), table) for part, _, x in each])

    def _spans(self, loss_inputs: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
        """Beyond all the parts' own, no action is better for any part than the nearest."""
        each = [part._spans(part.loss_inputs.rows(x)) for part, _, x in self._each(loss_inputs)]
        return _hull([ends for ends, _ in each]), _hull([whole for _, whole in each])

    def _each(self, points: Floats) -> Iterator[tuple[Range, Indices, Floats]]:
        """Yield each part that has some of these points, with their rows and its own points."""
        owners = np.searchsorted(self._starts, points[:, 0], side="right") - 1
        for owner, part in enumerate(self._parts):
            if len(rows := np.flatnonzero(owners == owner)):
                yield part, rows, points[rows] - self._starts[owner]


def _hull(ranges: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def named_loss(
    name: str, target: Traced, actions: Interval, allowed: Interval, convex: bool = True
) -> Range:
    """Return "absolute" or "squared" loss, for one number. `convex` says that all others are."""
    builder = Builder(2)
    error = builder.apply("subtract", builder.theta()[1], builder.theta()[0])
    if name == "absolute":
        loss = builder.apply("select", error, builder.apply("negative", error), error, error)
    else:
        loss = builder.apply("multiply", error, error)
    function = Traced("loss", Formula(builder.graph(loss)), Box([-np.inf] * 2, [np.inf] * 2), True)
    kind, power = _Convex if convex else _Named, 1 if name == "absolute" else 2
    return kind(target, function, actions, allowed, f"{name} loss", power)
