"""Running a graph in an arithmetic, and the plainest of them: doubles."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from .graph import Graph, Node
from .primitives import PRIMITIVES

Value = TypeVar("Value")


class Arithmetic(ABC, Generic[Value]):
    """A meaning for each primitive. A value stands for a node's entries at many θ, or cells."""

    def run(
        self, graph: Graph, until: int | None = None, seen: dict[int, Value] | None = None
    ) -> Value:
        """Return the value of the last node, or of the one at `until`.

        `seen`, if given, receives the value of every node, by its place.
        """
        nodes = graph.nodes[: None if until is None else until + 1]
        values: dict[int, Value] = {} if seen is None else seen
        last_use = {place: index for index, node in enumerate(nodes) for place in node.arguments}
        with np.errstate(all="ignore"):
            for index, node in enumerate(nodes):
                clock.checkpoint()
                arguments = [values[at] for at in node.arguments]
                values[index] = self.visit(nodes, index, arguments)
                for place in node.arguments:
                    if last_use[place] == index and seen is None:
                        values.pop(place, None)
        return values[len(nodes) - 1]

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Value]) -> Value:
        """Return the value of one node, from those of its arguments."""
        node = nodes[index]
        match node.primitive:
            case "theta":
                return self.theta(int(node.data[0]))
            case "constant":
                return self.constant(node.data)
            case "take":
                return self.take(arguments, node.data)
            case "dot":
                return self.dot(arguments[0], node.data)
            case "select":
                return self.select(index, *arguments)
            case name if name in PRIMITIVES:
                parameters = (nodes[place].data for place in node.arguments[1:])
                return self.function(name, arguments[0], *parameters)
            case name:
                return getattr(self, name)(*arguments)

    @abstractmethod
    def theta(self, axis: int) -> Value:
        """Return a coordinate."""

    @abstractmethod
    def constant(self, values: Floats) -> Value:
        """Return numbers."""

    @abstractmethod
    def take(self, parts: list[Value], indices: Indices) -> Value:
        """Return some entries of the parts, laid end to end."""

    @abstractmethod
    def dot(self, x: Value, matrix: Floats) -> Value:
        """Return x, cut into rows, times a matrix."""

    @abstractmethod
    def select(self, index: int, x: Value, below: Value, at: Value, above: Value) -> Value:
        """Choose by the sign of x. `index` is this node's place in the graph."""

    @abstractmethod
    def function(self, name: str, x: Value, *parameters: Floats) -> Value:
        """Apply an entry of `PRIMITIVES`."""

    # By default, the values' own operators.

    def negative(self, x: Any) -> Value:
        """Return −x."""
        return -x

    def add(self, x: Any, y: Any) -> Value:
        """Return x + y."""
        return x + y

    def subtract(self, x: Any, y: Any) -> Value:
        """Return x − y."""
        return self.add(x, self.negative(y))

    def multiply(self, x: Any, y: Any) -> Value:
        """Return x y."""
        return x * y

    def divide(self, x: Any, y: Any) -> Value:
        """Return x / y."""
        return x / y


class Doubles(Arithmetic[Floats]):
    """Values are arrays (points, entries); one row stands for all. `points` is (n, d)."""

    def __init__(self, points: Floats) -> None:
        self._points = points

    def theta(self, axis: int) -> Floats:
        return self._points[:, axis, None]

    def constant(self, values: Floats) -> Floats:
        return values[None]

    def take(self, parts: list[Floats], indices: Indices) -> Floats:
        return gathered(parts, indices)

    def dot(self, x: Floats, matrix: Floats) -> Floats:
        return (x.reshape(-1, len(matrix)) @ matrix).reshape(len(x), -1)

    def select(self, index: int, x: Floats, below: Floats, at: Floats, above: Floats) -> Floats:
        chosen = np.where(x > 0, above, below) if at is below else np.where(x < 0, below, above)
        if at is not below and at is not above:
            chosen = np.where(x == 0, at, chosen)
        return np.where(undefined, np.nan, chosen) if (undefined := x != x).any() else chosen

    def function(self, name: str, x: Floats, *parameters: Floats) -> Floats:
        return PRIMITIVES[name].function(x, *parameters)


def gathered(parts: Sequence[Floats], indices: Indices) -> Floats:
    """Take columns from arrays laid side by side, in which one row may stand for all."""
    if len(parts) == 1:
        return parts[0].take(indices, axis=1)
    rows = max(map(len, parts))
    full = [part if len(part) == rows else part.repeat(rows, axis=0) for part in parts]
    return np.concatenate(full, axis=1).take(indices, axis=1)


@dataclass(frozen=True)
class Formula:
    """A graph as a vectorized function of θ. It can stand in for the code that it came from."""

    graph: Graph

    def __call__(self, thetas: Any) -> Floats:
        """Return a row of values for each θ, given as an array (n,) or (n, d)."""
        points = np.asarray(thetas, dtype=float).reshape(len(thetas), self.graph.dimension)
        values = Doubles(points).run(self.graph)
        result = np.empty((len(points), self.graph.size))
        result[:] = values
        return result
