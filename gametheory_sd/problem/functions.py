"""A user's function, called on numbers or, which is much quicker, through its traced graph."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..bounds.data.risk import inline
from ..bounds.expression.builder import Builder
from ..bounds.expression.compose import compact
from ..bounds.expression.graph import Graph, Node
from ..bounds.expression.interpreter import Formula
from ..core.domain import Domain
from ..core.origin import ChangedError
from ..core.player import Effort
from ..numerics import clock
from ..numerics.arrays import Floats, Indices
from ..numerics.frames import space_filling
from ..oracles.evaluation import RiskFunction
from ..tracing.comparison import require_agreement
from ..tracing.function import GENEROUS, MODEST, trace
from ..tracing.refusal import CannotTraceError, TooLargeError
from .source import Source
from .space import Space
from .values import Values

NOT_ASKED = "prove=False was passed"
_LATE = "the time limit came before your code was traced; allow more time"
_CHECKS = 48  # points at which a graph is compared with the function's own values


class NoProofError(Exception):
    """Says why a bound is not proved, in words that follow "as"."""


class Traced:
    """A function from points of a domain to rows of numbers.

    Attributes
    ----------
    graph
        What was last traced, or None.
    roundings
        The values are within a relative γ(`roundings`) of those that the user stated.
    source
        What calls the function, and remembers its values.
    """

    def __init__(
        self, name: str, function: Any, domain: Domain, vectorized: bool, plain: Any = None
    ) -> None:
        self.name, self._function, self._domain = name, function, domain
        self._vectorized, self.source = vectorized, Source(name, function, vectorized)
        self.roundings = self.source.roundings
        self._plain: Callable[[Floats], Floats] | None = plain
        self.graph: Graph | None = None
        self._first: Graph | None = None
        self._why: str | None = NOT_ASKED
        self._sizes: Any = 0.0
        if isinstance(function, Formula):
            self.graph = function.graph

    def prepare(self, effort: Effort) -> None:
        """Trace the function, if that is allowed, once in each run."""
        if isinstance(self._function, Formula):
            return
        if effort.insist is False:
            if self not in effort.memory:  # or else this run only asks for a search, for once
                self.graph, self._why = None, NOT_ASKED
        elif self._why in (NOT_ASKED, _LATE) or (effort.prove and self not in effort.memory):
            effort.memory[self] = None
            try:
                self.graph, self._why = self._trace(effort), None
            except CannotTraceError as error:
                self.graph, self._why = None, f"the {self.name} cannot be traced: {error}"
                if isinstance(error, TooLargeError) and clock.late():  # a later call may have time
                    self._why = _LATE

    def learn(self, points: Floats, rows: list[Any]) -> None:
        """Take values of a slow function. They will serve to check its graph."""
        self.source.learn(self._domain.argument(points), rows)
        self._checks = np.vstack([points, self._checks[1:2]])

    def own_rows(self, points: Floats) -> Floats:
        """Return the function's own values, checked."""
        if self._plain is not None:
            return self._plain(points)
        return self.source.rows(self._domain.argument(points))

    def rows(self, points: Floats) -> Floats:
        """Return the values. Where the graph's are not finite, the function has the last word."""
        if self.graph is not None:
            given = self._function
            rows = (given if isinstance(given, Formula) else Formula(self.graph))(points)
            if np.abs(rows).max() <= 1e100:
                return rows
        return self.own_rows(points)

    def traced(self) -> Graph:
        """Return the graph, or raise `NoProofError`."""
        if self.graph is None:
            raise NoProofError(self._why)
        return self.graph

    def stated(self, theta: Any) -> Any:
        """Return the function on its Θ as a file holds it, or None."""
        return self.graph

    def slots(self, builder: Builder, point: Floats | None = None) -> Indices:
        """Return the values as functions of the builder's θ; or, at a point, as constants."""
        if point is not None:
            return builder.constant(self.own_rows(point[None])[0])
        return inline(builder, self.traced(), list(builder.theta()[:, None]))[0]

    def confirm(self, points: Floats) -> None:
        """Drop the graph and raise `NoProofError`, if it differs from the function here."""
        try:
            if self.graph is not None:
                self._compare(self.graph, points, self.own_rows(points))
        except CannotTraceError as error:
            self.graph, self._why = None, f"the {self.name} cannot be traced: {error}"
            raise NoProofError(self._why) from None

    def _trace(self, effort: Effort) -> Graph:
        domain, limits = self._domain, GENEROUS if effort.insist else MODEST
        graph = compact(trace(self._function, domain, self._vectorized, limits))
        if self._first not in (None, graph):
            raise ChangedError(f"the {self.name} has changed in use; it must depend on theta alone")
        self._first = graph
        self._sizes = np.abs(own := self.own_rows(self._checks)).max(axis=0)
        self._compare(graph, self._checks, own)
        return graph

    @cached_property
    def _checks(self) -> Floats:
        return self._domain.truncated(16.0).place(space_filling(_CHECKS, self._domain.rank))

    def _compare(self, graph: Graph, points: Floats, own: Floats) -> None:
        allowed = 1e-11 * np.maximum(np.abs(own).max(axis=0), self._sizes)
        require_agreement(graph, self._domain, points, own, allowed, defined=True)


class Tabled(Traced):
    """The same on a finite Θ, where every value is at hand and nothing needs tracing.

    `code` is what gave the values, unless they came as an array.
    """

    def __init__(
        self, name: str, rows: Floats, roundings: int = 0, code: RiskFunction | None = None
    ) -> None:
        self.name, self.table, self.graph, self.roundings = name, rows, None, roundings
        self.code = code

    def stated(self, theta: Any) -> Values:
        """Return the values."""
        return Values(theta, self.table, self.code)

    def prepare(self, effort: Effort) -> None:
        """Do nothing."""

    def own_rows(self, points: Floats) -> Floats:
        """Return rows of the table."""
        return self.table[points[:, 0].astype(int)]


class Negated(Traced):
    """Minus a function."""

    def __init__(self, function: Traced) -> None:
        self.name, self._own = function.name, function

    @property
    def graph(self) -> Graph | None:  # type: ignore[override]
        """Minus what was last traced."""
        return self._own.graph and self.traced()

    def prepare(self, effort: Effort) -> None:
        """Trace the function."""
        self._own.prepare(effort)

    def own_rows(self, points: Floats) -> Floats:
        """Return minus its own values."""
        return -self._own.own_rows(points)

    def rows(self, points: Floats) -> Floats:
        """Return minus its values."""
        return -self._own.rows(points)

    def traced(self) -> Graph:
        """Add one step to its graph."""
        graph = self._own.traced()
        last = Node("negative", (len(graph.nodes) - 1,), graph.size, None)
        return Graph(graph.dimension, (*graph.nodes, last))

    def confirm(self, points: Floats) -> None:
        """Compare the function with its graph."""
        self._own.confirm(points)


def of_theta(name: str, given: Any, space: Space, vectorized: bool) -> Traced:
    """Return a function of θ, or an array with a row for each value of a finite Θ."""
    if isinstance(space.theta, Domain):
        return Traced(name, given, space.theta, vectorized)
    source = Source(name, given, vectorized and not isinstance(given, Values))
    rows = source.rows(space.theta)
    return Tabled(name, rows, source.roundings, source.function if callable(given) else None)
