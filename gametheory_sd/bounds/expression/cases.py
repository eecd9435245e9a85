"""Intervals on cells of Θ, where a cell may also fix the signs on which the graph branches.

A *switch* is a quantity whose sign some `select` reads. A cell is the part of a box on which each
switch has one of a given set of signs. Once they are fixed the function has no jump or kink there,
and two terms that jump at the same place jump together.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices
from .graph import Graph, Node
from .interpreter import Arithmetic, Doubles, gathered
from .intervals import Enclosure
from .primitives import PRIMITIVES

SIGNS = BELOW, AT, ABOVE = 1, 2, 4
ANY_SIGN = BELOW | AT | ABOVE


def possible_signs(x: Enclosure) -> Indices:
    """Return the signs in each interval, as sums of `SIGNS`. An undefined one rules none out."""
    return ANY_SIGN - BELOW * (x.lo >= 0) - AT * ((x.lo > 0) | (x.hi < 0)) - ABOVE * (x.hi <= 0)


class Switches:
    """The switches of a graph, numbered in the order in which they are computed.

    Attributes
    ----------
    read
        For each `select`, the switch behind each entry of its first argument.
    made
        For each node that computes some, which of its entries they are, and their numbers.
    """

    def __init__(self, graph: Graph) -> None:
        starts = np.cumsum([0, *(node.size for node in graph.nodes)])
        slots: list[Indices] = []
        read = {}
        for index, node in enumerate(graph.nodes):
            if node.primitive == "take":
                slots.append(np.concatenate([slots[at] for at in node.arguments])[node.data])
            else:
                slots.append(np.arange(starts[index], starts[index + 1]))
            if node.primitive == "select":
                read[index] = slots[node.arguments[0]]
        distinct = np.unique(np.concatenate([np.empty(0, dtype=np.intp), *read.values()]))
        owners = np.searchsorted(starts, distinct, side="right") - 1
        self.count = len(distinct)
        self.read = {index: np.searchsorted(distinct, own) for index, own in read.items()}
        self.made = {
            owner: (distinct[owners == owner] - starts[owner], np.flatnonzero(owners == owner))
            for owner in np.unique(owners).tolist()
        }


class Cells(NamedTuple):
    """Boxes (n, d), and the signs (n, switches) that each allows, as sums of `SIGNS`.

    A switch that is undefined at some θ has no sign there, and only `ANY_SIGN` allows that.
    """

    lows: Floats
    highs: Floats
    signs: Any

    @classmethod
    def boxes(cls, lows: Floats, highs: Floats, switches: Switches) -> "Cells":
        """Return whole boxes."""
        return cls(lows, highs, np.full((len(lows), switches.count), ANY_SIGN, dtype=np.int8))

    def take(self, rows: Any) -> "Cells":
        """Return some of the cells."""
        return Cells(self.lows[rows], self.highs[rows], self.signs[rows])

    def by_sign(self, undecided: Flags) -> tuple["Cells", Indices]:
        """Split each cell by its first undecided switch, if any. Return the parts, and whose."""
        if not undecided.any():
            return self, np.arange(len(self.lows))
        first = undecided.argmax(axis=1)
        split = undecided[np.arange(len(first)), first]
        allowed = self.signs[np.arange(len(first)), first]
        rows, which = np.nonzero((allowed[:, None] & SIGNS) * split[:, None])
        parents = np.concatenate([rows, np.flatnonzero(~split)])
        parts = self.take(parents)
        parts.signs[np.arange(len(rows)), first[rows]] = np.take(SIGNS, which)
        return parts, parents


class Intervals(Arithmetic[Enclosure]):
    """Values are intervals (cells, entries); one row stands for all.

    Attributes
    ----------
    signs
        After a run, the signs that each switch can have on each cell.
    undecided
        After a run, the switches that are defined on a cell, and whose sign matters and may vary.
    """

    def __init__(self, cells: Cells, switches: Switches) -> None:
        self.cells, self.switches = cells, switches
        self.signs = cells.signs.copy()
        self.undecided = np.zeros(self.signs.shape, dtype=bool)

    @classmethod
    def on_boxes(cls, graph: Graph, lows: Floats, highs: Floats) -> "Intervals":
        """Return the arithmetic for a graph on whole boxes."""
        switches = Switches(graph)
        return cls(Cells.boxes(lows, highs, switches), switches)

    @property
    def empty(self) -> Flags:
        """After a run, the cells that hold no θ, since no θ gives the signs that they ask for."""
        return (self.signs == 0).any(axis=1)

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Enclosure]) -> Enclosure:
        return self.narrowed(index, super().visit(nodes, index, arguments))

    def narrowed(self, index: int, x: Enclosure) -> Enclosure:
        """Note the signs that a node's switches can have, and cut off those that are ruled out."""
        if index not in self.switches.made:
            return x
        entries, columns = self.switches.made[index]
        lo, hi = x.lo[:, entries], x.hi[:, entries]
        signs = self.signs[:, columns] = self.signs[:, columns] & possible_signs(Enclosure(lo, hi))
        shape = (len(signs), x.lo.shape[1])
        x = Enclosure(np.broadcast_to(x.lo, shape).copy(), np.broadcast_to(x.hi, shape).copy())
        x.lo[:, entries] = np.where(signs & BELOW, lo, np.maximum(lo, 0))
        x.hi[:, entries] = np.where(signs & ABOVE, hi, np.minimum(hi, 0))
        return x

    def branches(self, index: int, x: Enclosure, options: Sequence[Any]) -> list[tuple[int, Flags]]:
        """Return the place of each distinct option of a `select`, and where it may be chosen."""
        columns = self.switches.read[index]
        masks: dict[int, int] = {}
        for sign, option in zip(SIGNS, options, strict=True):
            first = next(at for at, other in enumerate(options) if other is option)
            masks[first] = masks.get(first, 0) | sign
        branches = [(at, (self.signs[:, columns] & mask) != 0) for at, mask in masks.items()]
        several = np.sum([chosen for _, chosen in branches], axis=0) > 1
        rows, entries = np.nonzero(several & ~np.isnan(x.lo))
        self.undecided[rows, columns[entries]] = True
        return branches

    def theta(self, axis: int) -> Enclosure:
        return Enclosure(self.cells.lows[:, axis, None], self.cells.highs[:, axis, None])

    def constant(self, values: Floats) -> Enclosure:
        return Enclosure.of(values[None], values[None])

    def take(self, parts: list[Enclosure], indices: Indices) -> Enclosure:
        lo, hi = [part.lo for part in parts], [part.hi for part in parts]
        return Enclosure(gathered(lo, indices), gathered(hi, indices))

    def dot(self, x: Enclosure, matrix: Floats) -> Enclosure:
        y = Enclosure(x.lo.reshape(-1, len(matrix)), x.hi.reshape(-1, len(matrix))) @ matrix
        y = y.unless(np.isnan(y.size))
        return Enclosure(y.lo.reshape(len(x.lo), -1), y.hi.reshape(len(x.lo), -1))

    def divide(self, x: Enclosure, y: Enclosure) -> Enclosure:
        """In doubles a zero may have either sign, and so may a quotient by it."""
        z = x / y
        pole = y.holds_zero & ~np.isnan(z.lo)
        return Enclosure(np.where(pole, -np.inf, z.lo), np.where(pole, np.inf, z.hi))

    def select(
        self, index: int, x: Enclosure, below: Enclosure, at: Enclosure, above: Enclosure
    ) -> Enclosure:
        options = below, at, above
        lo: Any = np.inf
        hi: Any = -np.inf
        for place, chosen in self.branches(index, x, options):
            lo = np.minimum(lo, np.where(chosen, options[place].lo, np.inf))
            hi = np.maximum(hi, np.where(chosen, options[place].hi, -np.inf))
        return Enclosure(lo, hi).unless(np.isnan(x.lo))

    def function(self, name: str, x: Enclosure, *parameters: Floats) -> Enclosure:
        return PRIMITIVES[name].enclose(x, *parameters)


def enclose(graph: Graph, lows: Floats, highs: Floats) -> Enclosure:
    """Return intervals (boxes, values) that hold a graph's values on each box."""
    result = Intervals.on_boxes(graph, lows, highs).run(graph)
    shape = (len(lows), graph.size)
    return Enclosure(np.broadcast_to(result.lo, shape), np.broadcast_to(result.hi, shape))


def cases(graph: Graph, lows: Floats, highs: Floats) -> Iterator[tuple[Enclosure, Any, Flags]]:
    """Split one box by ever more signs, until none is undecided.

    At each step, yield the values, the signs and the undecided switches of parts that cover it.
    """
    intervals = Intervals.on_boxes(graph, lows[None], highs[None])
    while True:
        found, live = intervals.run(graph), ~intervals.empty
        lo, hi = (np.broadcast_to(x, (len(live), graph.size))[live] for x in (found.lo, found.hi))
        cells = intervals.cells._replace(signs=intervals.signs).take(live)
        yield Enclosure(lo, hi), cells.signs, (undecided := intervals.undecided[live])
        if not undecided.any():
            return
        intervals = Intervals(cells.by_sign(undecided)[0], intervals.switches)


def round_off(graph: Graph, points: Floats) -> Floats:
    """Bound the error (points, values) of doubles, on the side of each jump that they take."""
    switches = Switches(graph)
    cells = Cells.boxes(points, points, switches)

    class Noting(Doubles):
        def select(self, index: int, x: Floats, below: Floats, at: Floats, above: Floats) -> Floats:
            cells.signs[:, switches.read[index]] = possible_signs(Enclosure(x, x))
            return super().select(index, x, below, at, above)

    Noting(points).run(graph)
    result = Intervals(cells, switches).run(graph)
    return np.broadcast_to(2 * (result.hi / 2 - result.lo / 2), (len(points), graph.size))
