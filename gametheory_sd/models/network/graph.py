"""A network as arrays, and its shortest paths."""

import reprlib
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...core import checks
from ...core.mixture import key
from ...errors import InputError, InputTypeError
from ...numerics.arrays import Floats, Indices

Edge = tuple[Any, ...]


class Network:
    """Nodes and edges by number.

    An *arc* is a way to cross an edge, so an undirected edge has two. A *link* is an ordered pair
    of nodes with an arc from the first to the second.

    Attributes
    ----------
    edges
        Their labels: (u, v), or (u, v, key) in a multigraph.
    detection
        For each edge, the probability that inspecting it finds a path that uses it.
    source, target
        The numbers of the two ends.
    arcs
        Each arc's edge. They are sorted by link.
    starts, tails, heads
        Each link's first arc, and its two nodes.
    """

    def __init__(self, graph: Any, source: Any, target: Any, detection: Any) -> None:
        self.directed, self.edges = _edges(graph)
        self.multigraph = any(len(edge) == 3 for edge in self.edges)
        self._numbers = {edge: number for number, edge in enumerate(self.edges)}
        if not self.directed:
            self._numbers |= {(v, u, *rest): n for (u, v, *rest), n in self._numbers.items()}
        self.detection = self._detection(graph, detection)
        self.nodes = list(dict.fromkeys(node for edge in self.edges for node in edge[:2]))
        numbers = {node: number for number, node in enumerate(self.nodes)}
        for name, node in (("source", source), ("target", target)):
            if isinstance(node, Hashable) and node in numbers:
                continue
            if not isinstance(graph, Mapping) and node in graph:
                raise InputError(f"there is no path: the {name} {node!r} has no edges")
            raise InputError(f"the {name} {node!r} is not a node of the graph")
        self.source, self.target = numbers[source], numbers[target]
        if self.source == self.target:
            raise InputError(f"the source and the target must differ, and both are {source!r}")

        ends = np.array([(numbers[edge[0]], numbers[edge[1]]) for edge in self.edges])
        ends = ends if self.directed else np.vstack([ends, ends[:, ::-1]])
        codes = ends @ [len(self.nodes), 1]
        order = np.argsort(codes, kind="stable")
        self.arcs = order % len(self.edges)
        self._codes, self.starts = np.unique(codes[order], return_index=True)
        self.tails, self.heads = np.divmod(self._codes, len(self.nodes))
        self._rows = np.searchsorted(self.tails, np.arange(len(self.nodes) + 1))
        self.shortest(self.detection)

    def matrix(self, values: Any) -> Any:
        """Return a value for each link as a sparse matrix, in which a zero is still an entry."""
        indices, rows = self.heads.astype(np.int32), self._rows.astype(np.int32)
        return csr_array((values, indices, rows), shape=(len(self.nodes),) * 2)

    def arcs_of(self, link: int) -> Indices:
        """Return the edges by which a link can be crossed."""
        end = self.starts[link + 1] if link + 1 < len(self.starts) else len(self.arcs)
        return self.arcs[self.starts[link] : end]

    def shortest(self, lengths: Floats) -> tuple[Any, float]:
        """Return a shortest path, and the least of all paths' lengths as summed in doubles."""
        graph = self.matrix(np.minimum.reduceat(lengths[self.arcs], self.starts))
        distances, before = dijkstra(graph, indices=self.source, return_predecessors=True)
        if np.isinf(distances[self.target]):
            source, target = self.nodes[self.source], self.nodes[self.target]
            raise InputError(f"there is no path from {source!r} to {target!r}")
        nodes = [self.target]
        while nodes[-1] != self.source:
            nodes.append(int(before[nodes[-1]]))
        route = np.array(nodes[::-1])
        links = np.searchsorted(self._codes, route[:-1] * len(self.nodes) + route[1:])
        choices = map(self.arcs_of, links if self.multigraph else ())
        edges = [int(choice[lengths[choice].argmin()]) for choice in choices]
        return self.path(route.tolist(), edges), float(distances[self.target])

    def path(self, nodes: Sequence[int], edges: Sequence[int]) -> tuple[Any, ...]:
        """Return a path as a rule: its nodes or, in a multigraph, its steps (from, to, key)."""
        names = tuple(self.nodes[node] for node in nodes)
        if not self.multigraph:
            return names
        steps = zip(pairwise(names), edges, strict=True)
        return tuple((*ends, self.edges[edge][2]) for ends, edge in steps)

    def edges_of(self, path: Any) -> list[int]:
        """Return the edges of a rule, which must be a path between the two ends."""
        steps = frozen(path) if self.multigraph else tuple(pairwise(frozen(path)))
        edges = [self.number(step) for step in steps]
        ends = self.nodes[self.source], self.nodes[self.target]
        nodes = [ends[0], *(step[1] for step in steps)]
        if nodes != [*(step[0] for step in steps), ends[1]] or len(set(nodes)) < len(nodes):
            raise InputError(
                f"{reprlib.repr(path)} is not a path from {ends[0]!r} to {ends[1]!r} "
                "that visits no node twice"
            )
        return edges

    def number(self, edge: Any) -> int:
        """Return an edge's number. An undirected one may be named from either end."""
        try:
            return self._numbers[key(edge)]  # type: ignore[index]
        except KeyError:
            form = " (u, v, key)" if self.multigraph else ""
            raise InputError(f"{edge!r} is not an edge{form} of the graph") from None

    def _detection(self, graph: Any, given: Any) -> Floats:
        values: list[Any] = [1.0] * len(self.edges)
        if hasattr(given, "items"):
            named: dict[int, Any] = {}
            for edge, value in given.items():
                number = self.number(edge)
                if number in named and named[number] != value:
                    raise InputError(f"the edge {edge!r} is given two detection probabilities")
                values[number] = named[number] = value
        elif given is not None and not isinstance(given, str):
            values = [given] * len(self.edges)
        elif not isinstance(graph, Mapping):
            name, attributes = given or "detection", [data for *_, data in graph.edges(data=True)]
            if given and not any(name in data for data in attributes):
                raise InputError(f"no edge has the attribute {given!r}, for its detection")
            values = [data.get(name, 1.0) for data in attributes]
        for edge, value in zip(self.edges, values, strict=True):
            if type(value) is not float or not 0 <= value <= 1:
                name = f"the detection probability of edge {edge!r}"
                if not 0 <= checks.number(name, value) <= 1:
                    raise InputError(f"{name} must lie between 0 and 1, not {value}")
        return np.array(values, dtype=float)


def frozen(path: Any) -> Any:
    """Return a path from outside as a tuple, which is empty if the path is no sequence."""
    path = path.tolist() if isinstance(path, np.ndarray) else path
    return key(path) if isinstance(path, list | tuple) else ()


def _edges(graph: Any) -> tuple[bool, tuple[Edge, ...]]:
    """Return whether a graph is directed, and its edges."""
    if isinstance(graph, Mapping) and graph.keys() == {"directed", "edges"}:
        edges = tuple(map(tuple, graph["edges"]))
        ways = edges if graph["directed"] else [(frozenset(e[:2]), *e[2:]) for e in edges]
        if set(map(len, edges)) not in ({2}, {3}) or len(set(ways)) < len(edges):
            raise InputError("the edges must be distinct, and all (u, v) or all (u, v, key)")
        return bool(graph["directed"]), edges
    if not hasattr(graph, "is_multigraph"):
        raise InputTypeError(
            f"graph must be a networkx graph, not {type(graph).__name__}; "
            "networkx.Graph(edges) makes one from a list of edges"
        )
    return graph.is_directed(), tuple(graph.edges)
