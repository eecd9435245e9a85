"""Cutting a long interval into parts, on each of which a wide graph has a narrower form.

Data far from θ have no mass, so on a part of Θ most terms of a risk's long sum hardly vary. We
enclose their total there, and let a new coordinate k, whose range is that enclosure, stand for it.
Then graph(θ) = narrower(θ, k) for some k in that range, so a bound on the narrower graph over the
larger box is one on the graph. The work of a proof then grows as the interval's length, and not as
its square.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...numerics.arrays import Floats, Indices, midpoint
from ...numerics.rounding import gamma
from .attempt import Attempt
from .cases import Intervals, enclose
from .compose import compact
from .graph import Graph, Node
from .intervals import UNDERFLOW, Enclosure

_LONG = 4096  # terms in a sum that is worth shortening
_MOST_COLUMNS = 8
_BLOCK = 128
_FLAT = 1e-11  # of the largest term: a term that varies by less is left out
_WORTH_CUTTING = 0.8  # the most that the halves may keep of the terms, on average


def parts(attempt: Attempt, crude: float = np.inf) -> Iterator[tuple[Attempt, float]]:
    """Yield attempts whose bounds together bound this one's graph, each with a crude bound."""
    halves = _halves(attempt)
    if not halves:
        yield attempt, crude
    for half, bound in halves:
        yield from parts(half, min(crude, bound))


def _halves(attempt: Attempt) -> list[tuple[Attempt, float]]:
    """Return the two halves, if their graphs are much narrower and about as precise; or nothing."""
    graph, axes = attempt.graph, attempt.axes
    sums = {index: node for index, node in enumerate(graph.nodes) if _is_long_sum(graph, node)}
    if not sums or len(axes) != 1 or attempt.spans or attempt.left_out or attempt.budget.exhausted:
        return []
    # The boxes are the lower half, the upper half, and the point at which they meet.
    lows, highs = np.tile(attempt.lows, (3, 1)), np.tile(attempt.highs, (3, 1))
    lows[1:, axes] = highs[::2, axes] = midpoint(attempt.lows[axes], attempt.highs[axes])
    seen: dict[int, Enclosure] = {}
    values = Intervals.on_boxes(graph, lows, highs).run(graph, seen=seen)
    attempt.budget.spend(100 * len(graph.nodes), 100 * graph.entries)
    terms = {index: seen[node.arguments[0]] for index, node in sums.items()}
    if not all(len(x.lo) == 3 and np.isfinite(x.size).all() for x in terms.values()):
        return []
    kept = [{index: _varying(x, row) for index, x in terms.items()} for row in (0, 1)]
    before = 2 * sum(len(node.data) for node in sums.values())
    if sum(len(x) for own in kept for x in own.values()) > _WORTH_CUTTING * before:
        return []
    halves = []
    for row, own in enumerate(kept):
        narrower = _shortened(graph, own)
        rests = [_rest(terms[at], row, sums[at].data, own[at]) for at in own]
        least, most = np.concatenate(rests, axis=1)
        noise = enclose(narrower, np.append(lows[2], least)[None], np.append(highs[2], most)[None])
        if not noise.width[0, 0] <= 1.25 * values.width[2, 0] + attempt.tolerance / 8:
            return []
        low, high = np.append(lows[row], least), np.append(highs[row], most)
        totals = attempt.totals + len(least)
        half = replace(attempt, graph=narrower, lows=low, highs=high, totals=totals)
        halves.append((half, float(np.fmin(values.hi[row, 0], np.inf))))
    return halves


def _is_long_sum(graph: Graph, node: Node) -> bool:
    if node.primitive != "dot" or node.size > _MOST_COLUMNS:
        return False
    return graph.nodes[node.arguments[0]].size == len(node.data) >= _LONG


def _varying(terms: Enclosure, row: int) -> Indices:
    """Return the terms that vary on one of the boxes, or else the one that varies most."""
    widths = terms.width[row]
    return np.flatnonzero(widths >= min(_FLAT * terms.size[row].max(), widths.max()))


def _shortened(graph: Graph, kept: dict[int, Indices]) -> Graph:
    """Keep only these terms of some sums, and add a new coordinate to each column of those."""
    nodes: list[Node] = []
    places, dimension = list[int](), graph.dimension

    def added(primitive: str, arguments: list[int], size: int, data: object = None) -> int:
        nodes.append(Node(primitive, tuple(arguments), size, data))
        return len(nodes) - 1

    for index, node in enumerate(graph.nodes):
        arguments, size = [places[at] for at in node.arguments], node.size
        if (rows := kept.get(index)) is None:
            places.append(added(node.primitive, arguments, size, node.data))
            continue
        near = added("dot", [added("take", arguments, len(rows), rows)], size, node.data[rows])
        coordinates = [added("theta", [], 1, [dimension + column]) for column in range(size)]
        places.append(added("add", [near, added("take", coordinates, size, range(size))], size))
        dimension += size
    return compact(Graph(dimension, tuple(nodes)))


def _rest(terms: Enclosure, row: int, matrix: Floats, kept: Indices) -> Floats:
    """Return bounds (2, columns) on a sum, exact or in doubles, less its terms that are kept.

    In doubles the n terms may be added in any order, so all of them count in a round-off of γ(n).
    Our own sum goes by blocks of b terms, and so errs by γ(b + n/b).
    """
    x = Enclosure(terms.lo[row], terms.hi[row])
    middles, radii = x.centred()
    middles[kept] = radii[kept] = 0
    n, sizes = len(matrix), np.abs(matrix)
    total = np.add.reduceat(middles[:, None] * matrix, np.arange(0, n, _BLOCK)).sum(axis=0)
    rounding = gamma(n + _BLOCK + n // _BLOCK + 8) * (x.size @ sizes)
    error = (radii @ sizes + rounding) * (1 + gamma(n + 8)) + UNDERFLOW
    return np.array([total - error, total + error])
