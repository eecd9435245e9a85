"""Proposals from a maximum flow (Washburn and Wood, 1995). No bound rests on them.

Give each edge the capacity 1/detection. The paths of a maximum flow F, used in proportion, are
found with probability at most 1/F on any edge. Inspecting a minimum cut in proportion to its
capacities finds every path with at least that probability.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ...core.mixture import Mixture, normalised, unchecked
from ...core.types import Side
from ...numerics.arrays import Floats
from ...solvers.run import Run
from .graph import Network

_UNITS = 2**29  # SciPy's flows are 32-bit integers
_MOST_ROUNDS = 50


def max_flow(run: Run, network: Network) -> None:
    """Propose the paths of a maximum flow and the edges of a minimum cut."""
    path, length = network.shortest(network.detection)
    if length <= max(run.aim / 2, 1e-300):  # so safe a path has a capacity without limit
        if run.proceed():
            run.ask(Side.STATISTICIAN, Mixture([path]))
            run.ask(Side.NATURE, Mixture(network.edges))
        return
    # The uniform prior gains length / edges, so F ≤ edges / length: a wider edge is never full.
    capacities = 1 / np.maximum(network.detection / length, 0.5 / len(network.edges))
    links = np.add.reduceat(capacities[network.arcs], network.starts)
    for flows, inside in _refinements(network, links, max(run.aim / 10, 1e-15)):
        if not run.proceed():
            return
        sizes = np.diff(network.starts, append=len(network.arcs))
        cut = np.repeat(inside[network.tails] & ~inside[network.heads], sizes)
        weights = np.bincount(network.arcs, cut, len(network.edges)) * capacities
        run.ask(Side.NATURE, unchecked(network.edges, normalised(weights)))
        paths, amounts = zip(*_paths(network, flows, capacities), strict=True)
        run.ask(Side.STATISTICIAN, unchecked(paths, normalised(np.array(amounts))))


def _refinements(
    network: Network, capacities: Floats, tolerance: float
) -> Iterator[tuple[Floats, Any]]:
    """Yield the flow on each link and the source's side of a cut, once within `tolerance`.

    Each round finds a maximum flow in whole units of what may still be missing, so it gains about
    29 bits, less those of the cut's size.
    """
    ends, limits = (network.tails, network.heads), network.matrix(capacities)
    net = csr_array(limits.shape)
    missing = float(capacities[network.tails == network.source].sum())
    for _ in range(_MOST_ROUNDS):
        unit = 2.0 ** np.ceil(np.log2(missing / _UNITS))
        room = limits - net
        room.data = (room.data.clip(0, missing) / unit).astype(np.int32)
        more = maximum_flow(room, network.source, network.target).flow
        net = net + more * unit
        inside = np.zeros(len(network.nodes), dtype=bool)
        inside[breadth_first_order(room > more, network.source, return_predecessors=False)] = True
        flows = net[ends].clip(min=0)
        cut = inside[network.tails] & ~inside[network.heads]
        total = float(net[[network.source]].sum())
        missing = min(missing, float(capacities[cut].sum()) - total)
        if missing <= tolerance * total:
            yield flows, inside
        if missing <= 1e-15 * total:
            return


def _paths(network: Network, flows: Floats, capacities: Floats) -> Iterator[tuple[Any, float]]:
    """Take a flow apart into paths and their amounts, dropping cycles and dead ends."""
    exits: list[list[list[Any]]] = [[] for _ in network.nodes]  # [amount, edge, head] by tail
    for link in np.flatnonzero(flows).tolist():
        left, head = float(flows[link]), int(network.heads[link])
        for edge in network.arcs_of(link).tolist():  # fill parallel edges one after another
            if left > 0:
                exits[network.tails[link]].append([min(left, capacities[edge]), edge, head])
                left -= capacities[edge]
    for arcs in exits:
        arcs.sort()
    while exits[network.source]:
        places: dict[int, int] = {}  # the nodes that a walk has left, in order
        node, trail = network.source, []
        while exits[node] and node not in places and node != network.target:
            places[node] = len(places)
            trail.append(exits[node][-1])
            node = trail[-1][2]
        # The walk has reached the target, closed a cycle, or taken its last arc to a dead end.
        start = 0 if node == network.target else places.get(node, len(trail) - 1)
        amount = min(arc[0] for arc in trail[start:])
        if node == network.target:
            yield network.path([*places, node], [arc[1] for arc in trail]), amount
        for tail, arc in zip(list(places)[start:], trail[start:], strict=True):
            arc[0] -= amount
            if arc[0] <= 0:
                exits[tail].pop()
