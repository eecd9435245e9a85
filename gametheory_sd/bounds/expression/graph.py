"""A function of θ as plain data: a list of nodes, each a vector that is made from earlier ones.

| primitive | arguments | data | value |
|---|---|---|---|
| `theta` | | an axis | that coordinate of θ |
| `constant` | | numbers | those numbers |
| `take` | one or more | indices | those entries of the arguments, laid end to end |
| `dot` | x | a matrix (n, m) | x, cut into rows of n, times the matrix |
| `negative` | x | | −x |
| `add`, `subtract`, `multiply`, `divide` | x, y | | x + y, and so on |
| `select` | x, below, at, above | | one of the last three, by the sign of x |
| a name in `PRIMITIVES` | x, constant parameters | | that function of x |

From `negative` on they act entry by entry, and an argument with one entry stands for all. A
`select` is undefined where x is, and does not depend on the arguments that it passes over.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from .primitives import PRIMITIVES

OPERATORS = {"negative": 1, "add": 2, "subtract": 2, "multiply": 2, "divide": 2, "select": 4}
"""The number of arguments of each operation that acts entry by entry and is not in the table."""

_DATA = {"theta": ("iu", 1), "take": ("iu", 1), "constant": ("f", 1), "dot": ("f", 2)}


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """One step. `arguments` are the places of earlier nodes, and `size` counts its entries."""

    primitive: str
    arguments: tuple[int, ...]
    size: int
    data: Any = None

    def __post_init__(self) -> None:
        if self.data is not None:
            data, kinds = np.array(self.data), {"i": np.intp, "u": np.intp, "f": float}
            data = data.astype(kinds.get(data.dtype.kind, object))
            data.flags.writeable = False
            object.__setattr__(self, "data", data)

    @property
    def key(self) -> tuple[Any, ...]:
        """What two nodes share if and only if they are the same step."""
        data = () if self.data is None else (self.data.shape, self.data.tobytes())
        return (self.primitive, self.arguments, self.size, *data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Node, (self.primitive, self.arguments, self.size, self.data)


@dataclass(frozen=True)
class Graph:
    """A function from `dimension` coordinates to the entries of the last node.

    The constructor raises `InputError` unless every node is well formed.
    """

    dimension: int
    nodes: tuple[Node, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", tuple(self.nodes))
        if type(self.dimension) is not int or self.dimension < 1 or not self.nodes:
            raise InputError("a graph needs at least one coordinate and one node")
        for index, node in enumerate(self.nodes):
            if flaw := self._flaw(index, node):
                raise InputError(f"node {index} of the graph {flaw}")

    def __repr__(self) -> str:
        return f"<Graph: {len(self.nodes):,} nodes, from {self.dimension} to {self.size:,} numbers>"

    @property
    def size(self) -> int:
        """The number of values."""
        return self.nodes[-1].size

    @property
    def entries(self) -> int:
        """The number of entries in all nodes, which measures the work of an evaluation."""
        return sum(node.size for node in self.nodes)

    @property
    def axes(self) -> list[int]:
        """The coordinates that are used."""
        return sorted({int(node.data[0]) for node in self.nodes if node.primitive == "theta"})

    def _flaw(self, index: int, node: Node) -> str | None:
        name, data = node.primitive, node.data
        if type(name) is not str or not (name in _DATA or name in OPERATORS or name in PRIMITIVES):
            return f"has an unknown primitive, {name!r:.40}"
        if type(node.arguments) is not tuple or not all(
            type(place) is int and 0 <= place < index for place in node.arguments
        ):
            return "has an argument that is not an earlier node"
        kinds, rank = _DATA.get(name, ("", 0))
        if (data is None) == bool(rank) or (
            rank and (data.dtype.kind not in kinds or data.ndim != rank or not data.size)
        ):
            return f"has the wrong kind of data for {name}"
        size = self._size(node, [self.nodes[place] for place in node.arguments])
        if size is None:
            return f"has arguments or data that do not suit {name}"
        if type(node.size) is not int or node.size != size:
            return f"has {size} entries, not {node.size!r:.40}"
        return None

    def _size(self, node: Node, arguments: list[Node]) -> int | None:
        """Return the size that a node must have, or None if its parts do not fit together."""
        name, data, sizes = node.primitive, node.data, [argument.size for argument in arguments]
        if name == "theta":
            return 1 if not sizes and len(data) == 1 and 0 <= data[0] < self.dimension else None
        if name == "constant":
            return None if sizes else len(data)
        if name == "take":
            return len(data) if data.min() >= 0 and data.max() < sum(sizes) else None
        if name == "dot":
            fits = len(sizes) == 1 and not sizes[0] % len(data) and np.isfinite(data).all()
            return sizes[0] // len(data) * data.shape[1] if fits else None
        if name in OPERATORS:
            fits = len(sizes) == OPERATORS[name]
        else:
            fits = bool(sizes) and all(given.primitive == "constant" for given in arguments[1:])
            fits = fits and PRIMITIVES[name].allows(*(given.data for given in arguments[1:]))
        return max(sizes) if fits and set(sizes) <= {1, max(sizes)} else None
