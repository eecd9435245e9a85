"""Making one graph from others, with no more steps than it needs."""

from collections import defaultdict

import numpy as np

from ...numerics.arrays import Floats, Indices
from .builder import Builder
from .graph import Graph, Node

_NARROW = 64  # entries in a node, under which calling NumPy costs more than its arithmetic
_WORTH_JOINING = 4  # such nodes


def compact(graph: Graph) -> Graph:
    """Return the same function, in fewer nodes and entries if it can."""
    builder = Builder(graph.dimension)
    return builder.graph(copy(builder, graph))


def mean(graph: Graph, weights: Floats, centre: float = 0.0) -> Graph:
    """Return the mean of a graph's values, under weights that are scaled to sum to one exactly.

    The sum is taken about `centre`, which keeps a large common offset out of its round-off.
    """
    if graph.size == 1 and not centre:
        return graph
    builder, support = Builder(graph.dimension), np.flatnonzero(weights)
    values, offset = copy(builder, graph, support), builder.constant(centre)
    values = builder.apply("subtract", values, offset) if centre else values
    total = builder.dot(values, weights[support, None])
    result = builder.apply("divide", total, builder.sum(builder.constant(weights[support])))
    return builder.graph(builder.apply("add", result, offset) if centre else result)


def copy(
    builder: Builder, graph: Graph, wanted: Indices | None = None, theta: Indices | None = None
) -> Indices:
    """Add what some values of a graph need, by default all, and return their slots.

    `theta` holds the slots that stand for its θ, if those are not the builder's own.
    Narrow nodes that do the same at the same depth become one, so that a Python loop over
    the rules is bounded as fast as an expression in arrays.
    """
    nodes, wanted = graph.nodes, np.arange(graph.size) if wanted is None else wanted
    needed = _needed(nodes, wanted)
    slots = [np.zeros(node.size, dtype=np.intp) for node in nodes]
    for group in _schedule(nodes, needed):
        node, own = nodes[group[0]], needed[group[0]]
        if node.primitive == "theta":
            slots[group[0]] = (builder.theta() if theta is None else theta)[node.data]
        elif node.primitive == "constant":
            slots[group[0]] = builder.constant(node.data)
        elif node.primitive == "take":
            slots[group[0]] = np.concatenate([slots[at] for at in node.arguments])[node.data]
        elif node.primitive == "dot":
            matrix, width = node.data, node.data.shape[1]
            rows, columns = np.unique(own // width), np.unique(own % width)
            x = slots[node.arguments[0]].reshape(-1, len(matrix))[rows]
            result = builder.dot(x, matrix[:, columns])
            slots[group[0]].reshape(-1, width)[np.ix_(rows, columns)] = result
        else:
            parts = [
                [slots[at][needed[i] % nodes[at].size] for at in nodes[i].arguments] for i in group
            ]
            result = builder.apply(node.primitive, *map(np.concatenate, zip(*parts, strict=True)))
            for i in group:
                slots[i][needed[i]], result = result[: len(needed[i])], result[len(needed[i]) :]
    return slots[-1][wanted]


def _needed(nodes: tuple[Node, ...], wanted: Indices) -> list[Indices]:
    """Return the entries of each node on which the wanted entries of the last depend."""
    marks = [np.zeros(node.size, dtype=bool) for node in nodes]
    marks[-1][wanted] = True
    for node, own in zip(reversed(nodes), reversed(marks), strict=True):
        arguments = [marks[place] for place in node.arguments]
        if node.primitive == "take":
            joined = np.zeros(sum(map(len, arguments)), dtype=bool)
            joined[node.data[own]] = True
            for argument in arguments:
                argument |= joined[: len(argument)]
                joined = joined[len(argument) :]
        elif node.primitive == "dot":
            arguments[0] |= own.reshape(-1, node.data.shape[1]).any(axis=1).repeat(len(node.data))
        else:
            for argument in arguments:
                argument |= own if len(argument) == len(own) else own.any()
    return [np.flatnonzero(own) for own in marks]


def _schedule(nodes: tuple[Node, ...], needed: list[Indices]) -> list[list[int]]:
    """Group the needed nodes, in an order in which each group's arguments come before it."""
    depths: list[int] = []
    groups = defaultdict[tuple[int, str, int], list[int]](list)
    for index, node in enumerate(nodes):
        step = 1 if node.primitive == "take" else 2  # a `take` does not put a step out of line
        before = max((depths[place] for place in node.arguments), default=0)
        depths.append(before + step - (before % 2 if step == 2 else 0))
        joins = node.data is None and len(needed[index]) <= _NARROW
        if len(needed[index]):
            groups[depths[index], node.primitive, -1 if joins else index].append(index)
    ordered = (groups[key] for key in sorted(groups))
    return [
        part
        for group in ordered
        for part in ([group] if len(group) >= _WORTH_JOINING else [[index] for index in group])
    ]
