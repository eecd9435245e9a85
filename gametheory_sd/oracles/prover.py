"""Proving a random rule's worst case from the user's own code, with no declared constant."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..bounds.expression.attempt import Budget
from ..bounds.expression.cases import enclose, round_off
from ..bounds.expression.compose import compact, mean
from ..bounds.expression.graph import Graph
from ..bounds.expression.interpreter import Formula
from ..bounds.expression.upper_bound import MOST_AXES
from ..bounds.global_bound import GlobalBound
from ..bounds.regions import partly_proved
from ..core.domain import Domain, Rectangle
from ..core.player import LOOSEN, Effort
from ..core.shapes import Ball, Polytope
from ..errors import At
from ..numerics.arrays import Floats, Indices
from ..numerics.rounding import add_up, average
from ..tracing.comparison import require_agreement
from ..tracing.function import GENEROUS, MODEST, trace
from ..tracing.refusal import CannotTraceError, TooLargeError
from .cache import RiskCache
from .evaluation import RiskFunction
from .traces import traced

_LEAST_WORK = 1e8  # that an attempt may take, however quick the search; about a tenth of a second
_MOST_WORK = 6e10  # that an attempt may take if the user insists and sets no time limit
_EDGE_WORK = 1e9  # more, to close in on faces that are left out
_EXTRA_WORK = 1e10  # that the attempts of one call share, beyond their own; about ten seconds
_MOST_COMPARED = 1 << 23  # entries, in the graph at the points of the search
_CHECKS = 8  # of the search's peaks, and as many of its other points
_MOST_NOISE = 1e-6  # of the risks' size, at a peak, in a proof that is left open


class Verdict(NamedTuple):
    """A proved bound or None, and what to say of it. `row` holds a worse θ, if one was found."""

    bound: float | None
    basis: str
    row: int | None = None
    needs_room: bool = False


class _NoProofError(Exception):
    """Says why, in words that complete "a global search, as ..."."""


class _NoRoomError(_NoProofError):
    """A larger tolerance might do."""


class Prover:
    """Traces the user's risk function, and bounds its graph.

    `slack` is the share by which computed risks may differ from their graph, by taking other steps.
    """

    def __init__(self, domain: Domain, function: RiskFunction, slack: float = 0.0) -> None:
        self._domain, self._function, self._slack = domain, function, 1e-13 + slack
        self.graph: Graph | None = None  # what was traced for the last proof
        # What an attempt may cost follows the θ that the search tried, and those that a solver got.
        self.evaluations, self.answers = 0, set[int]()
        self._too_large = ""

    def prove(
        self, cache: RiskCache, weights: Floats, peaks: Indices, tolerance: float, effort: Effort
    ) -> Verdict:
        """Bound a random rule's risk. `cache` must evaluate the same function.

        Unless the user insists or time has run out, a bound is given only if it is within
        `tolerance` of a risk that is attained, so that a proof never keeps a run from converging.
        """
        row = None
        try:
            graph = self._compact(whole := self._trace(effort))
            self._check_size(graph)
            others = np.linspace(0, len(cache) - 1, _CHECKS).astype(np.intp)
            others = np.append(others, self._suspects(graph, cache))
            noise, excess = self._check(graph, cache, weights, np.append(peaks[:_CHECKS], others))
            attained = _highest(cache, weights, peaks)
            asked = tolerance
            if effort.insist:
                tolerance = max(tolerance, 16 * noise)
            elif effort.tolerance is None:  # it was set by the risks' range, which may be nil
                tolerance = max(tolerance, min(16 * noise, 1e-8 * abs(attained)))
            if 2 * noise > tolerance:
                raise _noisy(noise)
            risk = mean(graph, weights, attained * (abs(attained) > 100 * (cache.high - cache.low)))
            budget = self._budget(whole, effort)
            budget.left += _EDGE_WORK * bool(cache.domain.left_out)
            with extra_work(budget, effort, tolerance):
                global_bound = GlobalBound(risk, cache.domain, attained, 0.8 * tolerance, budget)
                bound = global_bound.upper_bound()
            if effort.insist and attained + asked < bound <= attained + tolerance:
                # The allowance for noise is generous, and a file may claim less.
                closer = Budget(4 * _LEAST_WORK, effort.deadline)
                again = GlobalBound(risk, cache.domain, attained, max(asked, 1.6 * noise), closer)
                bound = min(bound, again.upper_bound())
            tops, found = cache.points[peaks[:_CHECKS]], global_bound.point
            if cache.domain.left_out:  # 0/0 is noisy beside a face
                _check_noise(risk, tops if found is None else np.vstack([tops, found]), tolerance)
            gain = global_bound.attained - attained
            if found is not None and _noise(risk, found[None]) <= max(tolerance, gain / 2):
                row, tops = int(cache.rows(found[None], effort)[0]), np.vstack([tops, found])
                excess = max(excess, self._check(graph, cache, weights, np.array([row]))[1])
                attained = max(attained, _highest(cache, weights, np.array([row])))
            bound = add_up(max(bound, attained), excess)
            any_bound = effort.insist or time.monotonic() > effort.deadline
            if not bound <= (np.finfo(float).max if any_bound else attained + tolerance):
                self.evaluations, self.answers = 0, set()  # that work has now been matched
                raise self._why_open(global_bound, effort)
            if any_bound and bound > attained + asked:
                size = max(abs(cache.low), abs(cache.high))
                _check_noise(risk, tops, max(asked, _MOST_NOISE * size))
        except (_NoProofError, CannotTraceError) as error:
            return Verdict(None, f"a global search, as {error}", row, type(error) is _NoRoomError)
        self.graph = whole
        basis = f"branch and bound over all theta, by {global_bound.method} of your code"
        return Verdict(bound, basis, row)

    def trace(self, effort: Effort) -> None:
        """Trace the function as a proof would, where that can be done and is allowed."""
        if effort.insist is not False:
            with suppress(_NoProofError):
                self._trace(effort)

    def _compact(self, graph: Graph) -> Graph:
        return compact(graph)

    def _check_size(self, graph: Graph) -> None:
        for part in self._domain.members:
            if (len(graph.axes) if isinstance(part, Rectangle) else part.rank) > MOST_AXES:
                raise _NoProofError(f"a proof is out of reach in more than {MOST_AXES} dimensions")
            if isinstance(part, Polytope) and not part.pieces:
                raise _NoProofError("the polytope has too many vertices for a proof")

    def _trace(self, effort: Effort) -> Graph:
        given = self._function
        if self._too_large and not effort.insist:
            raise _NoProofError(self._too_large)
        limits = GENEROUS if effort.insist else MODEST
        retrace = partial(trace, given.function, self._domain, given.vectorized, limits)
        try:
            graph = traced(given.function, self._domain, effort, retrace)
        except CannotTraceError as error:
            reason = f"the risk cannot be traced: {error}"
            if isinstance(error, TooLargeError) and not effort.insist:
                reason = self._too_large = f"{reason}, or pass prove=True"
            raise _NoProofError(reason) from None
        if graph.size != given.size:
            raise _NoProofError("the risk gives another number of values when it is traced")
        return graph

    def _suspects(self, graph: Graph, cache: RiskCache) -> Indices:
        """Return rows, among all that the search visited, at which the graph has other values."""
        step = 1 + len(cache) * graph.entries // _MOST_COMPARED
        rows = np.arange(0, len(cache), step)
        allowed = 1e-9 * (cache.high - cache.low) + self._slack * np.abs(cache.risks[rows])
        with np.errstate(all="ignore"):
            excess = np.abs(Formula(graph)(cache.points[rows]) - cache.risks[rows]) - allowed
        excess = np.nan_to_num(excess).max(axis=1)
        worst = np.argsort(-excess)[: 4 * _CHECKS]
        return rows[worst[excess[worst] > 0]]

    def _check(
        self, graph: Graph, cache: RiskCache, weights: Floats, rows: Indices
    ) -> tuple[float, float]:
        """Compare a graph with the function's own values, or give up.

        Return the usual radius of its enclosures, in the mean, and the most by which a mean of
        the values lies outside them. That is zero unless SciPy reaches a value by other steps.
        """
        points, values = cache.points[rows], cache.risks[rows]
        # One step on, a round number is no longer spared the round-off that others meet.
        enclosure = enclose(graph, points, np.nextafter(points, self._domain.highs))
        excess = enclosure.excess(values)
        allowed = 1e-9 * (cache.high - cache.low) + self._slack * np.abs(values).max() + 1e-60
        if excess.max() > allowed:
            require_agreement(graph, self._domain, points, values, allowed)
        radii = np.nan_to_num(enclosure.hi / 2 - enclosure.lo / 2, posinf=0)
        branches = any(node.primitive == "select" for node in graph.nodes)
        scale = cache.high - cache.low if branches else np.abs(values).max()
        if radii.max() > 1e-6 * scale:  # a peak beside a jump is no noise
            sided = (
                round_off(graph, x) for x in (points, np.nextafter(points, self._domain.highs))
            )
            radii = np.fmin(radii, np.maximum(*sided))
        closed = cache.domain.bounded and not cache.domain.left_out  # else far points mislead
        noise = np.median(radii @ weights) if closed else np.min(radii @ weights)
        return float(noise), 2 * float((excess @ weights).max())

    def _budget(self, graph: Graph, effort: Effort) -> Budget:
        """Allow about what the search has cost, judged by the size of what it evaluates.

        In many dimensions a proof is either quick or far out of reach, so it gets less.
        """
        if effort.insist:
            return Budget(_MOST_WORK if effort.deadline == math.inf else math.inf, effort.deadline)
        calls = 5 if self._function.vectorized else 15 + len(graph.nodes) // 4
        cost = 1000 * calls + 2 * graph.entries
        share = 1 / 4 if len(graph.axes) > 5 else 1
        parts = sum(map(_parts, self._domain.members))
        if isinstance(self._function.function, Formula):
            parts = 16  # it comes from a file that was proved
        answers, rules = len(self.answers), graph.size
        spent = self.evaluations * cost + 4 * answers * rules * min(answers, rules)
        return Budget(min(parts, 16) * _LEAST_WORK + share * spent, effort.deadline)

    def _why_open(self, global_bound: GlobalBound, effort: Effort) -> _NoProofError:
        if global_bound.radius is not None:
            return _NoProofError(
                partly_proved(self._domain, global_bound.radius, global_bound.near)
            )
        if global_bound.trouble is not None:
            theta = At(self._domain.label(global_bound.trouble.round(12) + 0.0))
            return _NoProofError(
                f"the risk may be undefined or unbounded near {theta}; keep theta away from there, "
                "or pass lipschitz= or curvature="
            )
        if global_bound.budget.exhausted:
            advice = "allow more time" if effort.insist else "pass prove=True to insist"
            return _NoProofError(f"a proof would take longer; {advice}")
        return _NoRoomError(f"round-off or a jump keeps the proof from closing; {LOOSEN}")


@contextmanager
def extra_work(budget: Budget, effort: Effort, tolerance: float) -> Iterator[None]:
    """Lend an attempt the work that is left to this call, but leave time for a search after it."""
    if effort.insist or tolerance < 1e-280:  # the allowance for underflow is larger than that
        yield
        return
    pool, now = effort.memory.get(extra_work, _EXTRA_WORK), time.monotonic()
    left = max(effort.deadline - now, 0)
    if 1e-9 * budget.left < left:  # or else the attempt's own work takes all the time
        budget.deadline = now + left / 2 + min(2e-9 * budget.left, 0.4 * left)
    budget.left += pool
    yield
    effort.memory[extra_work] = min(max(budget.left, 0), pool)


def _parts(domain: Domain) -> int:
    """Return about how many boxes' worth of work a convex set takes."""
    count = len(domain.pieces) if isinstance(domain, Polytope) else 1
    return count * (4 if isinstance(domain, Ball) or not domain.bounded else 1)


def _noise(risk: Graph, points: Floats) -> float:
    return float(np.fmax.reduce(round_off(risk, points)[:, 0]))


def _check_noise(risk: Graph, peaks: Floats, allowed: float) -> None:
    """Give up if a peak may be mere round-off, before a prior can take it in."""
    if (noise := _noise(risk, peaks)) > allowed:
        raise _noisy(noise)


def _noisy(noise: float) -> _NoRoomError:
    return _NoRoomError(
        f"round-off in the risk may reach {noise:.1g}; {LOOSEN}, or avoid taking "
        "differences of large numbers"
    )


def _highest(cache: RiskCache, weights: Floats, rows: Indices) -> float:
    return float(average(weights, cache.risks[rows].T)[1].max())
