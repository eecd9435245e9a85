"""Running a graph entry by entry on a cell: a box, and the signs that some switches must have."""

import operator
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from ...numerics.arrays import Floats, Indices, midpoint
from ..expression.cases import ABOVE, ANY_SIGN, AT, BELOW, SIGNS, Switches
from ..expression.graph import Graph, Node
from ..expression.interpreter import Arithmetic
from .functions import Ball
from .spans import UNDEFINED, ZERO, Span

Entries = list[Any]


class Cell(NamedTuple):
    """The θ in a box at which each switch in `signs` has one of its signs, a sum of `SIGNS`."""

    lows: Floats
    highs: Floats
    signs: dict[int, int]

    def halves(self, axis: int) -> list["Cell"]:
        """Cut the box across an axis."""
        lows, highs = self.lows.copy(), self.highs.copy()
        lows[axis] = highs[axis] = midpoint(self.lows, self.highs)[axis]
        return [self._replace(highs=highs), self._replace(lows=lows)]

    def by_sign(self, undecided: dict[int, list[int]]) -> list["Cell"]:
        """Split by the first undecided switch."""
        switch = min(undecided)
        return [self._replace(signs=self.signs | {switch: signs}) for signs in undecided[switch]]


class EmptyCellError(Exception):
    """No θ in the box gives the switches their signs."""


class OnCell(Arithmetic[Entries]):
    """Values are lists of spans that hold on a cell. A subclass keeps more beside each span.

    A run raises `TimeoutError` after the deadline.

    Attributes
    ----------
    undecided
        After a run, each switch that may lead to several options, with the signs that lead to each.
    restricted
        After a run, the values of the switches whose signs the cell restricts.
    """

    def __init__(self, cell: Cell, switches: Switches, deadline: float) -> None:
        self.cell, self._switches, self._deadline = cell, switches, deadline
        self.undecided: dict[int, list[int]] = {}
        self.restricted: dict[int, Any] = {}

    def lift(self, span: Span) -> Any:
        """Return a value of which only its span is known."""
        return span

    def within(self, x: Any, span: Span) -> Any:
        """Return the same value, with a narrower span."""
        return span

    def apply(self, name: str, x: Any, parameters: list[Ball]) -> Any:
        """Apply a primitive to one entry."""
        return x.map(name, parameters)

    def range(self, x: Any) -> Span:
        """Return the narrowest span that is known of a value."""
        return x.span

    def signs(self, x: Any) -> int:
        """Return the signs that a value may have, if it is defined."""
        return _signs(self.range(x))

    def tick(self) -> None:
        """Stop if it is past the deadline."""
        if time.monotonic() > self._deadline:
            raise TimeoutError

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Entries]) -> Entries:
        values = super().visit(nodes, index, arguments)
        if self.cell.signs and index in self._switches.made:
            for entry, switch in np.transpose(self._switches.made[index]).tolist():
                if switch in self.cell.signs:
                    self.restricted[switch] = values[entry]
                    values[entry] = self._narrowed(values[entry], self.cell.signs[switch])
        return values

    def _narrowed(self, x: Any, signs: int) -> Any:
        span = self.range(x)
        if not span.defined:
            return x
        if not (signs := signs & _signs(span)):
            raise EmptyCellError
        lo = span.lo if signs & BELOW else max(span.lo, ZERO)
        return self.within(x, Span(lo, span.hi if signs & ABOVE else min(span.hi, ZERO)))

    def theta(self, axis: int) -> Entries:
        return [self.lift(Span(arb(self.cell.lows[axis]), arb(self.cell.highs[axis])))]

    def constant(self, values: Floats) -> Entries:
        return [self.lift(Span(x, x)) for x in map(arb, values.tolist())]

    def take(self, parts: list[Entries], indices: Indices) -> Entries:
        joined = parts[0] if len(parts) == 1 else list(chain.from_iterable(parts))
        return [joined[index] for index in indices.tolist()]

    def dot(self, x: Entries, matrix: Floats) -> Entries:
        result = []
        for start in range(0, len(x), len(matrix)):
            row = x[start : start + len(matrix)]
            finite = all(entry.span.finite for entry in row)  # else 0 × ∞ must be seen
            for column in matrix.T:
                used = np.flatnonzero(column) if finite else np.arange(len(column))
                result.append(self.combine([row[i] for i in used.tolist()], column[used]))
        return result

    def combine(self, terms: Entries, factors: Floats) -> Any:
        """Return the sum of terms times numbers."""
        total = self.lift(Span(ZERO, ZERO))
        for term, factor in zip(terms, map(arb, factors.tolist()), strict=True):
            self.tick()
            total = total + term * self.lift(Span(factor, factor))
        return total

    def select(
        self, index: int, x: Entries, below: Entries, at: Entries, above: Entries
    ) -> Entries:
        return self._each(self._chosen, self._switches.read[index].tolist(), x, below, at, above)

    def _chosen(self, switch: int, x: Any, *options: Any) -> Any:
        if not x.span.defined:
            return self.lift(UNDEFINED)
        signs = self.signs(x) & self.cell.signs.get(switch, ANY_SIGN)
        possible = {sign: x for sign, x in zip(SIGNS, options, strict=True) if sign & signs}
        distinct = list({id(option): option for option in possible.values()}.values())
        if not distinct:
            raise EmptyCellError
        if len(distinct) == 1:
            return distinct[0]
        groups = [sum(s for s, x in possible.items() if x is option) for option in distinct]
        self.undecided.setdefault(switch, groups)
        return self.lift(Span.around([end for x in distinct for end in (x.span.lo, x.span.hi)]))

    def function(self, name: str, x: Entries, *parameters: Floats) -> Entries:
        given = ([*map(arb, values.tolist())] for values in parameters)
        return self._each(lambda x, *rest: self.apply(name, x, list(rest)), x, *given)

    def negative(self, x: Entries) -> Entries:
        return self._each(operator.neg, x)

    def add(self, x: Entries, y: Entries) -> Entries:
        return self._each(operator.add, x, y)

    def multiply(self, x: Entries, y: Entries) -> Entries:
        return self._each(operator.mul, x, y)

    def divide(self, x: Entries, y: Entries) -> Entries:
        return self._each(operator.truediv, x, y)

    def _each(self, step: Callable[..., Any], *arguments: Entries) -> Entries:
        size, result = max(map(len, arguments)), []
        spread: Iterator[Any] = (x if len(x) == size else repeat(x[0], size) for x in arguments)
        for entries in zip(*spread, strict=True):
            self.tick()
            result.append(step(*entries))
        return result


def at_point(graph: Graph, switches: Switches, point: Any, deadline: float) -> list[Span]:
    """Return a graph's values at one θ, whose coordinates are doubles or fractions."""
    balls = [arb(fmpq(*x.as_integer_ratio())) for x in point]
    lows, highs = (np.fromiter(map(end, balls), object) for end in (arb.lower, arb.upper))
    return OnCell(Cell(lows, highs, {}), switches, deadline).run(graph)


def _signs(span: Span) -> int:
    lo, hi = span.lo, span.hi
    return BELOW * (lo < ZERO) + AT * (lo <= ZERO <= hi) + ABOVE * (hi > ZERO)
