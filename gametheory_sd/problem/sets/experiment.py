"""The experiment whose rules are confidence sets, and whose risk is their expected length.

Against a prior, the shortest set accepts each η on the data where the prior's marginal density is
least beside η's own: a Neyman-Pearson test (Pratt, 1961). `bounds.confidence_sets` has the proofs.
"""

import math
import reprlib
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...bounds import confidence_sets as bounds
from ...bounds.confidence_sets import Coverage
from ...bounds.data.minorant import LinearMinorant
from ...bounds.data.risk import GRAIN
from ...bounds.expression.builder import Builder
from ...core import checks
from ...core.mixture import Mixture
from ...core.player import LOOSEN, Effort, InfeasibleError, Response
from ...errors import At, InputError
from ...numerics import clock
from ...numerics.arrays import Floats, Indices, subdivided
from ...numerics.rounding import UNIT, gamma
from ...tracing.distributions import FAMILIES, Family
from ..cells.experiment import CellExperiment
from ..data.families import Families
from ..experiment import ROOM, Approximate, Experiment, Penalty, Precision
from ..functions import NoProofError
from ..space import Prior
from ..steps import Steps
from .neyman_pearson import neyman_pearson, within_cells

_FEWEST, _MOST_KNOTS = 64, 1 << 17
_KNOTS_AT_A_TIME = 256
_MOST_TRIES = 2  # at a lower bound
_RARE = 1e-11  # data in a tail so unlikely are never accepted
_DIGITS = 4e-4  # of the length: the default ε
_DIGITS_WITH_JUMPS = 1e-3  # a support that moves makes each digit cost ten times as many knots


class Grid(NamedTuple):
    """Values of η, each with the `masses` of a window of the data's `cells`, from its `start` on.

    `weights` integrate over η, and `margin` is the coverage that a set on this grid adds. For
    counts, `halfway` has the masses of each window but the last, halfway to the next knot.
    """

    knots: Floats
    etas: Floats
    weights: Floats
    edges: Floats
    starts: Indices
    masses: Floats
    margin: float
    halfway: Floats | None = None

    @property
    def cells(self) -> Indices:
        """The numbers of the cells in each window."""
        return self.starts[:, None] + np.arange(self.masses.shape[1])


class GridSet(NamedTuple):
    """A set at a grid's η alone: the `chances` of accepting each in the cells of its window."""

    grid: Grid
    chances: Floats
    lengths: Steps


class Sets(Experiment):
    """A subclass gives the form of a set, for counts or for a continuous datum.

    A solver's answers are `GridSet`s, and `merge` makes a set of them that covers between their η.

    Attributes
    ----------
    lengths
        The experiment in which a rule's risk is the mean of its length, as a share of Θ's.
    """

    def __init__(self, lengths: CellExperiment, coverage: float) -> None:
        assert isinstance(lengths.data, Families)
        self.theta, self.grid, self.lengths = lengths.theta, lengths.grid, lengths
        self.data, self.loss, self.coverage = lengths.data, lengths.loss, coverage
        self.ends = float(self.continuum.lows[0]), float(self.continuum.highs[0])
        self.width = float(lengths.loss.loss_inputs.own_rows(self.grid[:1]).max())
        self.learnt: list[Any] = []
        self._grids: dict[int, Grid] = {}
        self._last: tuple[Any, Any] = None, None

    @property
    def family(self) -> Family:
        """That of the datum."""
        return FAMILIES[self.data.form.families[0]]

    @abstractmethod
    def lay_out(self, step: float) -> Grid:
        """Return a grid whose knots are about `step` standard errors apart."""

    @abstractmethod
    def interpolated(self, sets: Sequence[GridSet], weights: Floats) -> Any:
        """Return about the mean of some sets on a grid as one set, which covers at every η."""

    @abstractmethod
    def length_steps(self, rule: Any, side: int, tolerance: float) -> tuple[Floats, Floats]:
        """Return edges of cells, and the set's length in each.

        With `side` +1 or −1 that is at least or at most its length, and about `tolerance` off.
        """

    @abstractmethod
    def least_coverage(self, rule: Any, goal: Any, prove: bool) -> Coverage:
        """Return `bounds.least_coverage`. Its bound means nothing, unless told to `prove`."""

    @abstractmethod
    def errors(self, knots: Floats, budget: float) -> Floats:
        """Bound, between each two knots, how far any test's mean is from the line through its ends.

        That is the δ of `bounds.confidence_sets`. The part of it that closer knots would not
        remove is well under `budget`.
        """

    @abstractmethod
    def under(self, etas: Floats, prior: Prior, budget: float) -> tuple[Floats, Floats]:
        """Return masses on common cells, under the distribution at each atom and at each η."""

    @abstractmethod
    def intervals(self, rule: Any, datum: float, draw: float) -> list[tuple[float, float]]:
        """Return a set, for one value of the datum and of a uniform draw."""

    @abstractmethod
    def coverages(self, rule: Any, etas: Floats) -> Floats:
        """Return about a set's coverage at values of θ that rise."""

    @cached_property
    def moving(self) -> bool:
        """Whether an end of a density's support depends on θ."""
        ends = self.data.quantiles(self.coarse_grid, np.array([0.0, 1.0]))[0]
        return not self.data.counts[0] and bool(np.any(ends != ends[0]))

    def read(self, given: Any) -> list[tuple[float, float]]:
        """Return an interval, a list of them or None as disjoint intervals that rise, cut to Θ."""
        ends = checks.floats("a confidence set", [] if given is None else given)
        if np.isnan(ends).any() or (ends.size and (ends.ndim not in (1, 2) or ends.shape[-1] != 2)):
            raise InputError(
                "a confidence set must be an interval (low, high), a list of them, or None if it "
                f"is empty; the rule returned {reprlib.repr(given)}"
            )
        found: list[tuple[float, float]] = []
        for low, high in sorted(ends.reshape(-1, 2).tolist()):
            low, high = max(low, self.ends[0]), min(high, self.ends[1])
            if found and low <= min(high, found[-1][1]):
                found[-1] = found[-1][0], max(high, found[-1][1])
            elif low <= high:
                found.append((low, high))
        return found

    @cached_property
    def coarse_grid(self) -> Floats:
        """Points that are half a standard error apart, or nearer."""
        return self.spaced(0.5, 16)[:, None]

    @cached_property
    def precision(self) -> Precision:
        """By default ε leaves the length three digits."""
        first = self._shortest(Prior.even(self.coarse_grid), self._grid(0))[0]
        length = float(self.lengths.risks(first.lengths, self.coarse_grid).max())
        digits = _DIGITS_WITH_JUMPS if self.moving else _DIGITS
        return Precision(float(f"{digits * length:.0e}"), 2 * digits, 1e-5 * length, length)

    def spaced(self, step: float, fewest: int) -> Floats:
        """Return values of θ that are so many standard errors apart, by Hellinger's distance."""
        points, lengths = self._arc
        count = int(np.clip(lengths[-1] / step, fewest, _MOST_KNOTS / 8))
        inner = np.interp(np.linspace(0, lengths[-1], count + 1 + count % 2), lengths, points)
        inner = inner.round(11 - math.floor(math.log10(self.width))) + 0.0  # so that 0 is 0
        return np.union1d(inner[1:-1].clip(*self.ends), self.ends)

    def knots(self, step: float) -> Floats:
        """Return those of a grid. A short Θ gets more than its standard errors call for."""
        return self.spaced(step, int(_FEWEST * 0.2 / step))

    def margin(self, step: float) -> float:
        """Return about the coverage that a set loses between knots that are `step` apart."""
        return step**2 / 30 * min(20 * (1 - self.coverage), 1)

    def prepare(self, effort: Effort) -> None:
        """Trace the likelihood, if that is allowed."""
        self.lengths.prepare(effort)

    def merge(self, rules: Mixture) -> Mixture:
        """Make one set of those on a grid."""
        own = rules.support()
        if isinstance(own.strategies[0], GridSet):
            return self.only(self.interpolated(own.strategies, own.weights))
        if len(own) > 1:
            raise InputError("give one confidence set, and not a mixture of several")
        return rules

    def risks(self, rule: Any, points: Floats) -> Floats:
        """Return about the expected length."""
        return self.lengths.risks(self._steps(rule), points)

    def span(self, rules: Sequence[Any] = ()) -> tuple[float, float]:
        """No set is longer than Θ."""
        return 0.0, self.width

    def least_loss(self, points: Floats) -> float:
        """No length is negative."""
        return 0.0

    def peaks(
        self, rules: Mixture, starts: Floats, effort: Effort, penalty: Penalty | None = None
    ) -> tuple[Floats, Floats]:
        """Search the expected length."""
        return self.lengths.peaks(self.step_rule(rules.strategies[0]), starts, effort)

    def worst_case(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None = None,
        peaks: Floats | None = None, limit: float | None = None,
    ) -> Response:  # fmt: skip
        """Hold a set to its coverage, and bound its expected length over Θ."""
        return self._covering(rules, None, effort)

    def mean_risk(self, rules: Mixture, prior: Prior, effort: Effort) -> Response:
        """Do the same under a prior."""
        return self._covering(rules, prior, effort)

    def length(self, rule: Any, prior: Prior | None, effort: Effort) -> Response:
        """Return the worst expected length or its mean, whatever the coverage."""
        tolerance = effort.tolerance or self.precision.epsilon / 4
        steps = self.step_rule(rule, int(effort.prove), min(tolerance, self.scale) / 2)
        effort = replace(effort, tolerance=tolerance / 4)
        if prior:
            found = self.lengths.mean_risk(steps, prior, effort)
        else:
            found = self.lengths.worst_case(steps, effort)
            prior = Prior.even(self.points([found.strategy]))
        risks = np.minimum(prior.weights @ self.risks(rule, prior.points), found.risks)
        others = [Response(x.strategy, np.minimum(x.risks, risks), None) for x in found.others]
        return replace(found, risks=risks, others=others)

    def step_rule(self, rule: Any, side: int = 0, tolerance: float = 0.0) -> Mixture:
        """Return a set's length as a rule of `lengths`, rounded to a `side` that is not zero."""
        if not side:
            return self.lengths.only(self._steps(rule))
        edges, lengths = self.length_steps(rule, side, tolerance)
        return self.lengths.only(self._as_steps(edges, lengths + side * 4 * GRAIN * self.width))

    def bayes_rule(
        self, prior: Prior, effort: Effort, start: Approximate | None = None
    ) -> Response:
        """Return the shortest set; with `effort.prove`, and a bound for all with this coverage."""
        tolerance = effort.tolerance or self.precision.epsilon / 4
        level = max(math.ceil(math.log2(self.scale / min(tolerance, self.scale) / 220)), 0)
        shortest, price = self._shortest(support := prior.support(), self._grid(level))
        risks = self.risks(shortest, prior.points)
        if not effort.prove:
            return Response(shortest, risks, None, basis="Neyman-Pearson tests on a grid")
        attained, rule = float(prior.weights @ risks), self.interpolated([shortest], np.ones(1))
        response = Response(rule, self.risks(rule, prior.points), None, margin=tolerance)
        if tolerance == math.inf:
            return replace(response, bound=0.0, basis="no length is negative")
        budget, bound = tolerance / price / 1.5, 0.0
        try:
            for _ in range(_MOST_TRIES):
                before, bound = bound, max(bound, self._lower_bound(support, budget))
                if attained - bound <= tolerance or bound == before or clock.late():
                    break
                budget *= max(0.6 * tolerance / (attained - bound), 0.3)
        except NoProofError as error:
            return replace(response, basis=f"Neyman-Pearson tests on a grid, as {error}")
        basis = "the Neyman-Pearson lemma at every theta, for all sets with this coverage"
        return replace(
            response, bound=min(bound, max(attained - ROOM.lower * tolerance, 0)), basis=basis
        )

    def parameters(self, knots: Floats) -> tuple[Floats, Floats]:
        """Return the parameters at some knots, and bounds on their deviations from chords."""
        builder = Builder(1)
        slots = self.data.function.slots(builder)
        graph = builder.graph(np.append(slots, builder.apply("negative", slots)))
        values = self.data.function.rows(knots[:, None]).T
        signed = np.vstack([values, -values])
        below = np.array([signed[:, :-1], signed[:, 1:]]) - LinearMinorant(graph, knots).ends
        deviations = below.reshape(4, len(slots), -1).max(axis=0).clip(0) * (1 + 4 * UNIT)
        constant = np.array([builder.values(slots[[at]]) is not None for at in range(len(slots))])
        return values, np.where(constant[:, None], 0, np.nan_to_num(deviations, nan=np.inf))

    @cached_property
    def _arc(self) -> tuple[Floats, Floats]:
        """Points of Θ, and the distance to each in standard errors, with a little of θ's own."""
        points, edges = np.linspace(*self.ends, 129), self.lengths.lattice
        for _ in range(3):
            roots = np.sqrt(self.data.masses(points[:, None], edges)[0])
            steps = 2 * np.linalg.norm(np.diff(roots, axis=0), axis=1)
            steps += np.diff(points) / self.width * max(steps.sum() / 8, 1e-3)
            found = points, np.append(0, steps.cumsum())
            if steps.max() < 0.5:
                break
            points = np.union1d(
                points, np.interp(np.arange(0, found[1][-1], 0.3), found[1], points)
            )
        return found

    def _grid(self, level: int) -> Grid:
        """Each level halves what the grid loses, which goes with the square of its step."""
        if (level := min(level, 10)) not in self._grids:
            self._grids[level] = self.lay_out(0.2 / 2 ** (level / 2))
        return self._grids[level]

    def _shortest(self, prior: Prior, grid: Grid) -> tuple[GridSet, float]:
        """Return the tests against a prior, and what a unit of coverage adds to the length."""
        marginal = prior.weights @ self.data.masses(prior.points, (grid.edges,))[0]
        solve = neyman_pearson if self.data.counts[0] else within_cells
        lengths, price = np.zeros(len(marginal)), 0.0
        chances = np.empty(grid.masses.shape, np.float16)  # a solver keeps many, and repairs follow
        for at in range(0, len(chances), _KNOTS_AT_A_TIME):
            rows = slice(at, at + _KNOTS_AT_A_TIME)
            part = grid._replace(etas=grid.etas[rows], starts=grid.starts[rows])
            cells, reach = part.cells, self._reach(part) if self.moving else 1
            tests = solve(marginal[cells] * reach, grid.masses[rows], self.coverage)
            shares = grid.weights[rows, None] * tests.shares * reach
            lengths += np.bincount(cells.ravel(), shares.ravel(), len(marginal))
            chances[rows] = tests.chances
            price += float(grid.weights[rows] @ tests.critical)
        steps = self._as_steps(grid.edges, lengths, joined=False)
        return GridSet(grid, chances, steps), max(price, 1e-3 * self.width)

    def _reach(self, grid: Grid) -> Floats:
        """Return the share of each cell that lies within the support at its η."""
        ends = self.data.quantiles(grid.etas[:, None], np.array([0.0, 1.0]))[0]
        cells = grid.cells.clip(1, len(grid.edges) - 1)
        lows, highs = grid.edges[cells - 1], grid.edges[cells]
        inside = np.minimum(highs, ends[:, 1:]) - np.maximum(lows, ends[:, :1])
        return np.where(cells == grid.cells, inside / (highs - lows), 1).clip(0, 1)

    def _steps(self, rule: Any) -> Steps:
        if isinstance(rule, GridSet):
            return rule.lengths
        if self._last[0] is not rule:
            self._last = rule, self._as_steps(*self.length_steps(rule, 0, self.scale / 1000))
        return self._last[1]

    def _as_steps(self, edges: Floats, lengths: Floats, joined: bool = True) -> Steps:
        shares = (lengths / self.width).clip(0, 1)
        table = np.column_stack([1 - shares, shares])
        return self.lengths.rule((edges,), table) if joined else Steps((edges,), table)

    def _covering(self, rules: Mixture, prior: Prior | None, effort: Effort) -> Response:
        self.prepare(effort)
        rule, why = self.merge(rules).support().strategies[0], None
        try:
            found = self.least_coverage(rule, lambda _: self.coverage, effort.prove)
        except NoProofError as error:
            found, why = self.least_coverage(rule, lambda _: self.coverage, False), str(error)
        if found.least < self.coverage - 1e-9:
            raise InfeasibleError(
                f"the set's coverage is under {self.coverage:g}: near {At(found.theta)} it is "
                f"{found.least:.10g}. gt.worst_case(game, rule) audits any set",
                Response(found.theta, None, None), lambda: self.only(self.without_data),
            )  # fmt: skip
        response = self.length(rule, prior, effort)
        for answer in (response, *response.others):
            answer.risks = answer.risks.repeat(len(rules))
        if not effort.prove or response.bound is None:
            return replace(response, bound=None)
        if why or found.bound < self.coverage:
            why = why or f"its coverage is proved only to be at least {found.bound!r}; {LOOSEN}"
            return replace(response, bound=None, basis=f"a search, as {why}")
        return replace(response, basis=f"{response.basis}; its coverage is proved at every theta")

    def _lower_bound(self, prior: Prior, budget: float) -> float:
        """Cut Θ until each δ is within the budget, and solve the tests at the knots."""
        self.data.confirm_atoms(*prior)
        knots = self.spaced(min(4 * budget**0.5, 0.2), _FEWEST)
        for cuts_left in reversed(range(16)):
            errors = self.errors(knots, budget)
            if errors @ np.diff(knots) <= budget * self.width or not cuts_left:
                break
            pieces = np.ceil(np.sqrt(errors / budget).clip(1, 16)).astype(int)
            if pieces.sum() > _MOST_KNOTS:
                budget *= 1.5
            else:
                knots = subdivided(knots, pieces)
        errors = np.pad(errors.clip(max=1), 1)
        misses = 1 - self.coverage + UNIT + np.maximum(errors[:-1], errors[1:])
        values, multipliers = np.zeros((2, len(knots)))
        # No block is so short that `under` would leave the traced parameters, which δ is about.
        blocks = np.array_split(np.arange(len(knots)), math.ceil(len(knots) / _KNOTS_AT_A_TIME))
        for own in clock.paced(blocks):
            atoms, masses = self.under(knots[own], prior, budget)
            marginal = prior.weights @ atoms / prior.weights.sum() * (1 - gamma(2 * len(atoms) + 8))
            wanted = (masses.sum(axis=1) - misses[own]).clip(0)
            multipliers[own] = neyman_pearson(marginal[None], masses, wanted[:, None]).critical
            values[own] = bounds.dual_values(marginal, masses, multipliers[own], misses[own])
        return bounds.least_length(knots, values, multipliers)


def windows(masses: Floats) -> tuple[Indices, Floats]:
    """Return where each row's likely cells start, and the masses from there, as many for each."""
    likely = np.minimum(masses.cumsum(axis=1), masses[:, ::-1].cumsum(axis=1)[:, ::-1]) > _RARE
    size = int(likely.sum(axis=1).max())
    starts = np.minimum(likely.argmax(axis=1), masses.shape[1] - size)
    return starts, np.take_along_axis(masses * likely, starts[:, None] + np.arange(size), axis=1)
