"""Making graphs. Every entry of every node has a number, its *slot*.

An array of slots is an array of functions of θ, so NumPy's own indexing, stacking and broadcasting
rearrange them. Equal steps share one node.
"""

from typing import Any

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices
from .graph import Graph, Node
from .interpreter import Doubles


class Builder:
    """A growing list of nodes. Slot 0 is the constant zero.

    With `fold`, a step on constants is carried out at once, in doubles, as the user's code does it.
    """

    def __init__(self, dimension: int, fold: bool = False) -> None:
        self.dimension, self._fold = dimension, fold
        self.nodes: list[Node] = []
        self.entries = 0
        self._places: dict[Node, int] = {}
        self._starts: list[int] = []
        self._owners: Any = np.empty(256, dtype=np.intp)  # these three are by slot
        self._values: Any = np.empty(256)
        self._fixed: Any = np.empty(256, dtype=bool)
        self.constant(0.0)

    def theta(self) -> Indices:
        """Return the coordinates of θ."""
        nodes = (Node("theta", (), 1, [axis]) for axis in range(self.dimension))
        return np.concatenate([self.slots(self._place(node)) for node in nodes])

    def constant(self, values: Any) -> Indices:
        """Return numbers, in their shape."""
        values = np.array(values, dtype=float)  # a copy: the traced code may refill its own
        if not values.size:
            return np.zeros(values.shape, dtype=np.intp)
        return self._shaped(self._constant(values.ravel()), values.shape)

    def apply(self, primitive: str, *arguments: Indices) -> Indices:
        """Apply a primitive entry by entry, with broadcasting."""
        shape = np.broadcast(*arguments).shape
        if 0 in shape:
            return np.zeros(shape, dtype=np.intp)
        places = tuple(
            self._node(slots if slots.size == 1 else np.broadcast_to(slots, shape))
            for slots in arguments
        )
        size = max(self.nodes[place].size for place in places)
        return self._shaped(self._step(Node(primitive, places, size)), shape)

    def dot(self, x: Indices, matrix: Floats) -> Indices:
        """Multiply along the last axis by a matrix of finite numbers."""
        shape = (*x.shape[:-1], matrix.shape[1])
        if not x.size or not matrix.size:
            return np.zeros(shape, dtype=np.intp)
        size = x.size // len(matrix) * matrix.shape[1]
        node = Node("dot", (self._node(x, whole=True),), size, np.array(matrix, dtype=float))
        return self._shaped(self._step(node), shape)

    def sum(self, x: Indices) -> Indices:
        """Add along the last axis."""
        return self.dot(x, np.ones((x.shape[-1], 1)))[..., 0]

    def is_constant(self, slots: Indices) -> bool:
        """Tell whether these slots all hold constants."""
        return bool(self._fixed[slots].all() if slots.ndim else self._fixed[slots])

    def constants(self, slots: Indices) -> Flags:
        """Mark the slots that hold constants."""
        return self._fixed[slots]

    def owners(self, slots: Indices) -> Indices:
        """Return the place of each slot's node."""
        return self._owners[slots]

    def span(self, place: int) -> slice:
        """Return the entries of a node, as a slice."""
        return slice(self._starts[place], self._starts[place] + self.nodes[place].size)

    def values(self, slots: Indices) -> Floats | None:
        """Return the numbers in these slots, if all are constants."""
        return self._values[slots] if self.is_constant(slots) else None

    def slots(self, place: int) -> Indices:
        """Return the entries of a node."""
        return np.arange(self._starts[place], self._starts[place] + self.nodes[place].size)

    def origin(self, slots: Indices) -> tuple[Node, Indices] | None:
        """Return the node that holds all these slots, if there is one, and their places in it."""
        owners = self._owners[slots]
        if not owners.size or owners.min() != owners.max():
            return None
        return self.nodes[owners.max()], slots - self._starts[owners.max()]

    def graph(self, slots: Indices) -> Graph:
        """Return the graph whose values are these slots, with only the nodes that it needs."""
        needed = {self._node(slots, whole=True)}
        waiting = list(needed)
        while waiting:
            new = set(self.nodes[waiting.pop()].arguments) - needed
            needed |= new
            waiting += new
        places = {old: new for new, old in enumerate(sorted(needed))}
        nodes = (
            Node(node.primitive, tuple(places[at] for at in node.arguments), node.size, node.data)
            for node in (self.nodes[place] for place in places)
        )
        return Graph(self.dimension, tuple(nodes))

    def _node(self, slots: Indices, whole: bool = False) -> int:
        """Return a node whose entries are these slots. Unless `whole`, one may stand for all."""
        if not slots.ndim and self.nodes[self._owners[slots]].size == 1:
            return int(self._owners[slots])
        flat = slots.ravel()
        if not whole and len(flat) > 1 and (flat == flat[0]).all():
            flat = flat[:1]
        owner = int(self._owners[flat[0]])
        if self.nodes[owner].size == len(flat) and (flat == self.slots(owner)).all():
            return owner
        if (values := self.values(flat)) is not None:
            return self._constant(values)
        owners, which = np.unique(self._owners[flat], return_inverse=True)
        sizes = np.array([self.nodes[place].size for place in owners])
        shifts = sizes.cumsum() - sizes - [self._starts[place] for place in owners]
        return self._place(Node("take", tuple(owners.tolist()), len(flat), flat + shifts[which]))

    def _constant(self, values: Floats) -> int:
        return self._place(Node("constant", (), len(values), values))

    def _step(self, node: Node) -> int:
        arguments = [self.nodes[place] for place in node.arguments]
        if not self._fold or any(argument.primitive != "constant" for argument in arguments):
            return self._place(node)
        nodes = [*arguments, Node(node.primitive, tuple(range(len(arguments))), 0, node.data)]
        with np.errstate(all="ignore"):
            values = Doubles(np.empty(0)).visit(nodes, -1, [a.data[None] for a in arguments])
        return self._constant(values[0])

    def _place(self, node: Node) -> int:
        place = self._places.setdefault(node, len(self.nodes))
        if place == len(self.nodes):
            start, self.entries = self.entries, self.entries + node.size
            if self.entries > len(self._owners):
                self._owners, self._values, self._fixed = (
                    np.concatenate([old, np.empty(self.entries, old.dtype)])
                    for old in (self._owners, self._values, self._fixed)
                )
            self.nodes.append(node)
            self._starts.append(start)
            self._owners[start : self.entries] = place
            self._fixed[start : self.entries] = node.primitive == "constant"
            if node.primitive == "constant":
                self._values[start : self.entries] = node.data
        return place

    def _shaped(self, place: int, shape: tuple[int, ...]) -> Indices:
        if not shape:
            return np.array(self._starts[place])
        slots = self.slots(place)
        return np.full(shape, slots[0]) if len(slots) == 1 else slots.reshape(shape)
