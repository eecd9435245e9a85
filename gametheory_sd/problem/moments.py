"""Nature keeps to priors with given moments: the user's `moments=`, checked.

`bounds.moments` says what a slack is.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.cases import Cells, Intervals, Switches
from ..bounds.expression.graph import Graph
from ..bounds.moments import sure_top_up
from ..core import checks, sizes
from ..core.mixture import Mixture, normalised
from ..core.player import Effort
from ..errors import GameError, InputError, InputTypeError
from ..numerics.arrays import Floats
from ..numerics.highs import linear_programme
from ..numerics.rational import fractions, rounded_down
from ..oracles.continuous import ContinuousNature
from ..oracles.evaluation import RiskFunction
from .functions import Traced, of_theta
from .space import Prior, Space

_MET = 1e-9  # of a function's range: a restriction that is missed by less may be met exactly
_NEARLY = 1e-6  # a prior from outside may miss one by this much, which its bound then pays for
_MOST_ROUNDS = 100
_SPREAD = 33  # points of the grid that every programme starts from
_ONE = Mixture([0])
_SIZE = 100.0  # of the scaled risks, so that HiGHS's absolute tolerances are small beside them
_MOST = 1e7  # a multiplier, in scaled units; it keeps a programme on the edge of feasible bounded


class Moments:
    """Limits on the prior means of some functions of θ, which some prior meets.

    Attributes
    ----------
    functions, limits
        As given, with a row (low, high) for each.
    points
        A few values of θ, among which are the atoms of `witness`, which is such a prior.
    equalities
        Marks each slack whose negative is the next one.
    """

    def __init__(self, given: Any, space: Space, vectorized: bool) -> None:
        if not isinstance(given, list | tuple) or not all(
            isinstance(one, list | tuple) and len(one) == 3 for one in given
        ):
            raise InputTypeError(
                "moments must be a list of triples (g, low, high), each for low <= E g(theta) <= "
                "high, such as [(lambda theta: theta, 0.3, 0.3)]"
            )
        sizes.require("restrictions on the prior", len(given))
        self.space = space
        self.functions = [_function(i, one[0], space, vectorized) for i, one in enumerate(given)]
        self.limits = np.array([_limits(i, *one[1:]) for i, one in enumerate(given)])
        self._which, ends = np.nonzero(np.isfinite(self.limits))
        self._signs, self._ends = 1.0 - 2 * ends, self.limits[self._which, ends]
        values = self._values(space.grid)
        self._units = np.ptp(values, axis=0) + 1e-6 * np.abs(values).max(axis=0)
        self._units[self._units == 0] = 1
        spread = np.linspace(0, len(values) - 1, _SPREAD).round().astype(int)
        picks = np.concatenate([spread, values.argmin(axis=0), values.argmax(axis=0)])
        self.equalities = np.append((np.diff(self._which) == 0) & (np.diff(self._ends) == 0), False)
        self.witness = self._witness()
        self.points = np.unique(np.vstack([space.grid[picks], self.witness.points]), axis=0)

    def prepare(self, effort: Effort) -> None:
        """Trace the functions, if that is allowed."""
        for function in self.functions:
            function.prepare(effort)

    def stated(self) -> tuple[Any, ...] | None:
        """Return the triples with each function as a file holds it, or None."""
        pairs = zip(self.functions, self.limits.tolist(), strict=True)
        triples = tuple((function.stated(self.space.theta), *ends) for function, ends in pairs)
        return triples if all(triple[0] for triple in triples) else None

    def slacks(self, points: Floats) -> Floats:
        """Return about the slacks (k, restrictions), each in units of its function's range."""
        return (self._values(points, own=False) - self._ends) * (self._signs / self._units)

    def worst_prior(self, points: Floats, risks: Floats) -> tuple[Prior, "Multipliers"]:
        """Return the allowed prior on these points that has the highest mean of `risks`."""
        _, multipliers, weights = _saddle(risks[:, None], self.slacks(points))
        return Prior(points, weights), Multipliers(self, multipliers)

    def restored(self, prior: Prior) -> Prior | None:
        """Return weights near a prior's that meet the restrictions to round-off, or None."""
        slacks, weights = self.slacks(prior.points), prior.weights
        held = np.zeros(slacks.shape[1], dtype=bool)
        for _ in range(4 + len(held)):
            means = weights @ slacks
            if not (broken := means < -1e-15 * (weights @ np.abs(slacks))).any():
                return Prior(prior.points, weights)
            held |= broken
            roots = np.sqrt(weights)
            rows = np.vstack([roots, slacks[:, held].T * roots])
            change = np.linalg.lstsq(rows, np.append(1 - weights.sum(), -means[held]), 1e-10)[0]
            weights = normalised(np.maximum(weights + roots * change, 0))
        return Prior(prior.points, weights) if (weights @ slacks).min() >= -_MET / 1000 else None

    def check(self, points: Floats, weights: Floats) -> None:
        """Raise `InputError` if a prior is not near meeting the restrictions."""
        means = weights @ self.slacks(points)
        if means.min() < -_NEARLY:
            row = int(means.argmin())
            (low, high), mean = self.limits[self._which[row]], weights @ self._values(points)
            raise InputError(
                f"the prior does not meet moments[{self._which[row]}]: its mean is "
                f"{mean[row]:.10g}, which is not in [{low:.10g}, {high:.10g}]"
            )

    def top_up(self, points: Floats, weights: Floats) -> list[tuple[Fraction, Floats]] | None:
        """Return weights and atoms to add so that a prior meets the limits exactly; or None.

        The limits are read as doubles or else as decimals, since 0.3 and 0.7 sum to one only so.
        """
        points = np.vstack([points, self.points])
        lows, highs = np.dstack([_enclosed(g, points) for g in self.functions])[..., self._which]
        values = fractions(np.where(self._signs > 0, lows, highs))
        inexact = self.equalities & (lows < highs).any(axis=0)
        pairs = [(i, i + 1) for i in np.flatnonzero(inexact).tolist()]
        decimals = np.array([Fraction(repr(end)) for end in self._ends.tolist()])
        for ends in (fractions(self._ends), decimals):
            added = sure_top_up((values - ends) * fractions(self._signs), weights, pairs)
            if added is not None:
                return [(weight, points[atom]) for atom, weight in added.items()]
        return None

    def _peaks(self, height: Callable[[Floats], Floats], effort: Effort) -> Floats:
        """Search Θ for the peaks of a function of points."""
        space = self.space
        if space.domain is None:
            return space.grid[np.argsort(-height(space.grid), kind="stable")[:_SPREAD]]
        function = RiskFunction(lambda x: height(x.reshape(len(x), -1)), 1, vectorized=True)
        plain = Effort(prove=False, tolerance=effort.tolerance, deadline=effort.deadline)
        nature = ContinuousNature(function, space.domain)
        found = nature.respond(_ONE, plain)
        return space.points([answer.strategy for answer in (found, *found.others[:_SPREAD])])

    def penalty_graph(self, multipliers: Floats) -> Graph:
        """Return at least μ·s as a function of θ, whether a limit is read as a decimal or not."""
        builder = Builder(self.space.grid.shape[1])
        values = np.concatenate([function.slots(builder) for function in self.functions])
        slacks = builder.apply("subtract", values[self._which], builder.constant(self._widened))
        return builder.graph(
            builder.dot(slacks, (multipliers * self._signs / self._units)[:, None])
        )

    def penalty_bounds(self, multipliers: Floats, points: Floats) -> Floats:
        """Return the same at some points, rounded up."""
        slacks = fractions(self._values(points)) - fractions(self._widened)
        exact = slacks @ fractions(multipliers * self._signs / self._units)
        return np.array([-rounded_down(-value) for value in exact])

    @property
    def _widened(self) -> Floats:
        return np.nextafter(self._ends, -self._signs * np.inf)

    def _values(self, points: Floats, own: bool = True) -> Floats:
        columns = [g.own_rows(points) if own else g.rows(points) for g in self.functions]
        return np.hstack(columns)[:, self._which]

    def _witness(self) -> Prior:
        """Return a prior that meets the restrictions with most to spare, or raise."""
        points = self.space.grid
        for _ in range(_MOST_ROUNDS):
            slacks = self.slacks(points)
            shares, _, weights = _saddle(slacks, slacks[:, :0])
            if (spare := float((weights @ slacks).min())) >= -_MET / 1000:
                break
            found = self._peaks(
                lambda x, shares=shares: self.slacks(x) @ shares,  # type: ignore[misc]
                Effort(tolerance=-spare / 100),
            )
            if (self.slacks(found) @ shares).max() < 0.9 * spare:
                break
            points = np.vstack([points, found])
        if spare < -_MET:
            names = " and ".join(f"moments[{i}]" for i in np.unique(self._which[shares > 0]))
            where = self.space.domain or "these values of theta"
            searched = ", as far as a search finds; " if self.space.domain else "; "
            raise InputError(
                f"no prior on {where} meets the restrictions in {names}{searched}widen their limits"
                + ", or any very small set whose probability they state" * bool(self.space.domain)
            )
        return Prior(points[: len(weights)], weights).support()


class Multipliers:
    """The penalty μ·s, for multipliers μ that are not negative."""

    def __init__(self, moments: Moments, values: Floats) -> None:
        self._moments, self._values = moments, values

    def __call__(self, points: Floats) -> Floats:
        """Return about its values."""
        return self._moments.slacks(points) @ self._values

    def upper_bounds(self, points: Floats) -> Floats:
        """Return at least its values."""
        return self._moments.penalty_bounds(self._values, points)

    def graph(self) -> Graph:
        """Return at least its values, as a formula."""
        return self._moments.penalty_graph(self._values)


def _saddle(risks: Floats, slacks: Floats) -> tuple[Floats, Floats, Floats]:
    """Minimise the largest entry of `risks` @ shares + `slacks` @ multipliers.

    Return the shares, which sum to one, the multipliers, and the dual weights on the entries.
    """
    count, more = risks.shape[1], slacks.shape[1]
    far = np.abs(slacks).max(axis=1, initial=1)  # a θ far out needs only a tiny weight
    centred = risks - risks[far.argmin()].min()
    unit = float(np.abs(centred / far[:, None]).max()) / _SIZE or 1.0
    rows = np.column_stack([centred / unit, slacks, -np.ones(len(far))]) / far[:, None]
    sums = 1.0 * (np.arange(count + more + 1) < count)[None]
    found = linear_programme(
        np.append(np.zeros(count + more), 1), rows, np.zeros(len(far)), A_eq=sums, b_eq=[1],
        bounds=[(0, None)] * count + [(0, _MOST)] * more + [(None, None)],
    )  # fmt: skip
    if not found.success:
        raise GameError(f"the linear programme for the moments failed: {found.message}")
    weights = normalised(-found.ineqlin.marginals / far)
    return normalised(found.x[:count].clip(0)), found.x[count:-1].clip(0) * unit, weights


def _enclosed(function: Traced, points: Floats) -> Floats:
    """Return the ends (2, k, 1) of intervals that hold a function's values, in doubles and exactly.

    If it is not traced, or round-off may decide one of its branches, its own value stands.
    """
    own = function.own_rows(points)
    if function.graph is None:
        return np.array([own, own])
    switches = Switches(function.graph)
    intervals = Intervals(Cells.boxes(points, points, switches), switches)
    found = intervals.run(function.graph)
    clear = np.isfinite(found.size) & ~intervals.undecided.any(axis=1, keepdims=True)
    return np.where(clear, [np.minimum(found.lo, own), np.maximum(found.hi, own)], own)


def _function(index: int, given: Any, space: Space, vectorized: bool) -> Traced:
    name = f"function of moments[{index}]"
    if not callable(given):
        if space.domain is not None:
            raise InputTypeError(f"moments[{index}] must begin with a function of theta")
        if hasattr(given, "iloc"):
            checks.in_order(f"the values of moments[{index}]", given.index, "theta", space.theta)
        given = checks.floats(f"the {name}", given).reshape(-1, 1)
    function = of_theta(name, given, space, vectorized)
    if function.own_rows(space.grid[:1]).shape[1] != 1:
        raise InputError(f"the {name} must return one number; give each its own triple")
    return function


def _limits(index: int, low: Any, high: Any) -> Floats:
    given = [-math.inf if low is None else low, math.inf if high is None else high]
    limits = checks.floats(f"the limits of moments[{index}]", given)
    if limits.shape != (2,) or not np.isfinite(limits).any() or np.isnan(limits).any():
        raise InputError(f"the limits of moments[{index}] must be two numbers, one of them finite")
    if limits[0] > limits[1]:
        raise InputError(f"no prior meets moments[{index}], whose low limit is above its high one")
    return limits
