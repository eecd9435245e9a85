"""Rules that are constant on the cells of a lattice in the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..errors import InputError
from ..numerics.arrays import Floats, Indices, subdivided

Edges = tuple[Floats, ...]
"""For each axis, places that rise. Cell j is above edge j − 1, and up to and including edge j."""


class Steps(NamedTuple):
    """A rule. `table` has an axis for each of the data's, and then what the loss takes."""

    edges: Edges
    table: Floats

    def at(self, data: Sequence[Floats] | Floats) -> Floats:
        """Return the table's rows for data, given as an array for each axis."""
        return self.table[tuple(map(np.searchsorted, self.edges, data))]

    def on(self, edges: Edges) -> Floats:
        """Return the table on other cells. Each takes what is done at its middle."""
        return self.at(np.ix_(*map(middles, edges)))

    def joined(self) -> "Steps":
        """Return the same rule, without the edges at which nothing changes."""
        edges, table = list(self.edges), self.table
        for axis in range(len(edges)):
            rows = np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1)
            kept = (rows[1:] != rows[:-1]).any(axis=1)
            edges[axis], table = edges[axis][kept], table.compress(np.append(kept, True), axis)
        return Steps(tuple(edges), table)


class Sampled(Steps):
    """Steps that stand for a function of the data. It may differ between the points tried.

    Attributes
    ----------
    rough
        The same function on fewer cells, which shows about what the cells cost.
    """

    rough: Steps | None = None


class Cuts(NamedTuple):
    """A rule on cells of the data as observed, where those are not a `Data`'s own coordinates."""

    edges: Edges
    table: Floats


class Slanted(NamedTuple):
    """A rule on cells of `matrix` @ x, where x is the data as observed."""

    matrix: Floats
    edges: Edges
    table: Floats


def is_pair(given: Any) -> bool:
    """Tell a user's pair (edges, table) from the rows of two outcomes, which have one length."""
    if not isinstance(given, tuple | list) or len(given) != 2 or not all(map(depth, given)):
        return False
    return depth(given[0]) > 1 or len(given[0]) != len(given[1])


def depth(given: Any) -> int:
    """Return the number of axes of an array or of nested lists, going by their first entries."""
    if isinstance(given, tuple | list | range):
        return 1 + (depth(given[0]) if given else 0)
    return int(getattr(given, "ndim", 0))


def checked_edges(given: Any, axes: int) -> Edges:
    """Return a copy of a user's edges: a list for each datum, or just the list for one."""
    lists = given if depth(given) > 1 else [given]
    edges = tuple(checks.floats("a rule's edges", axis).copy() for axis in lists)
    if len(edges) != axes or not all(
        x.ndim == 1 and np.all(np.abs(x) < 1e300) and np.all(np.diff(x) > 0) for x in edges
    ):
        raise InputError(
            f"a rule's edges must be {axes} lists of finite numbers that rise"
            + f", as an observation is {axes} numbers" * (axes > 1)
        )
    return edges


def middles(edges: Floats) -> Floats:
    """Return a point of each cell: an inner one's middle, the first edge, and then infinity."""
    inner = np.maximum(edges[:-1] / 2 + edges[1:] / 2, np.nextafter(edges[:-1], np.inf))
    return np.concatenate([edges[:1], inner, [np.inf]])


def shape(edges: Edges) -> tuple[int, ...]:
    """Return the number of cells along each axis."""
    return tuple(len(axis) + 1 for axis in edges)


def union(lattices: Sequence[Edges]) -> Edges:
    """Return the coarsest lattice that has all these edges."""
    return tuple(np.unique(np.concatenate(axes)) for axes in zip(*lattices, strict=True))


def cut(edges: Floats, pieces: Indices, counts: bool) -> Floats:
    """Cut each inner cell into so many pieces; for `counts`, at whole numbers only."""
    finer = subdivided(edges, pieces)
    return np.unique(np.floor(finer)) if counts else finer
