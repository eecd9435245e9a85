"""The inspection game: its two players, and how its solutions are shown."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ...core.game import FIVE_DIGITS, Recipe
from ...core.mixture import Mixture, unchecked
from ...core.player import Player, Response, listed, to_any_mixture
from ...core.result import Result
from ...core.types import Side
from ...games.constructors import Game
from ...numerics.arrays import Floats
from ...numerics.rounding import TINY, gamma
from ...report.view import Curve
from .flow import max_flow
from .graph import Network, frozen

_MOST_DRAWN = 40  # edges in a picture


def network_inspection(
    graph: Any, source: Any, target: Any, detection: Any = None
) -> "NetworkInspection":
    """Choose a path from `source` to `target` while nature inspects one edge.

    The risk is the edge's detection probability if the path uses it, and zero if not. The default ε
    is 1e-9, or 1e-5 of the value if that is less.

    Parameters
    ----------
    graph
        A networkx graph, directed or not, with parallel edges or without. Also the form in which
        it is saved: `{"directed": bool, "edges": [(u, v), ...]}`.
    source, target
        Two of its nodes.
    detection
        The name of an edge attribute, a mapping from edges to probabilities, or one probability
        for all. By default the attribute "detection". An edge that is given none has 1.

    Returns
    -------
    Game
        A rule is a tuple of nodes or, in a multigraph, of steps (from, to, key). θ is an edge.

    Examples
    --------
    >>> import networkx as nx
    >>> game = gt.models.network_inspection(nx.cycle_graph(4), 0, 2)  # two separate paths
    >>> round(gt.solve(game).value, 3)
    0.5
    """
    return NetworkInspection(Network(graph, source, target, detection))


class NetworkInspection(Game):
    """The game that `network_inspection` returns."""

    def __init__(self, network: Network) -> None:
        self._network, self._inspector = network, _Inspector(network)
        source, target = network.nodes[network.source], network.nodes[network.target]
        super().__init__(
            _Traveller(network),
            self._inspector,
            risk_range=(0, float(network.detection.max())),
            default_epsilon=1e-9,
            title=f"Network inspection: {len(network.edges):,} edges, from {source} to {target}",
        )
        self.resolution = FIVE_DIGITS
        self.methods["max-flow"] = partial(max_flow, network=network)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        network = self._network
        risks = np.array([_risks(network, path) for path in rules])
        return risks if thetas is network.edges else risks[:, list(map(network.number, thetas))]

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. An undirected edge may be named from either end."""
        if side is Side.STATISTICIAN:
            paths = super().mixture(side, given)
            return unchecked(tuple(map(frozen, paths.strategies)), paths.weights)
        pairs = list(given.items()) if hasattr(given, "items") else given
        if pairs is not given or isinstance(given, Mixture):
            edges, number = self._network.edges, self._network.number
            given = Mixture([edges[number(edge)] for edge, _ in pairs], [w for _, w in pairs])
        return super().mixture(side, given)

    def recipe(self) -> Recipe:
        network = self._network
        chances = zip(network.edges, network.detection.tolist(), strict=True)
        parameters = {
            "graph": {"directed": network.directed, "edges": network.edges},
            "source": network.nodes[network.source],
            "target": network.nodes[network.target],
            "detection": {edge: chance for edge, chance in chances if chance != 1},
        }
        return Recipe("network_inspection", parameters)

    def label(self, side: Side, strategy: Any) -> str:
        """Name a path or an edge, with the keys of parallel edges in brackets."""
        network = self._network
        if side is Side.STATISTICIAN and not network.multigraph:
            return " > ".join(map(str, strategy))
        steps = strategy if side is Side.STATISTICIAN else [strategy]
        joint = " > " if side is Side.STATISTICIAN or network.directed else " - "
        stops = (" ".join([str(v), *(f"[{key}]" for key in keys)]) for _, v, *keys in steps)
        return joint.join([str(steps[0][0]), *stops])

    def risk_curve(self, solution: Result) -> Curve:
        """Return the chance of being found on each edge; of many, on those that matter most."""
        edges, prior = self._network.edges, self.mixture(Side.NATURE, solution.prior)
        risks = self._inspector.risks(solution.rule)
        drawn = np.sort(np.lexsort([-risks, -prior.weights])[:_MOST_DRAWN])
        whole = prior.weights[drawn].sum() > 1 - 1e-9
        return Curve(
            x=[edges[edge] for edge in drawn],
            y=risks[drawn],
            xlabel="inspected edge"
            + f" ({len(drawn)} of {len(edges):,})" * (len(drawn) < len(edges)),
            ylabel="chance of being found",
            atoms=solution.prior.strategies if whole else None,
        )


class _Traveller(Player):
    """Takes a shortest path, where an edge's length is its weight times its detection."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @to_any_mixture
    def best_response(self, opponent: Mixture) -> Response:
        """Rounding is monotone, so Dijkstra's distance is at most any path's rounded length.

        That has a product and a sum for each edge, and the weights' total has a sum for each.
        """
        network, size = self._network, len(opponent)
        path, distance = network.shortest(opponent.weights * network.detection)
        least = distance / opponent.weights.sum() * (1 - gamma(2 * size + 8)) - 2 * size * TINY
        bound = max(float(least), 0.0)
        return Response(path, _risks(network, path), bound=bound, basis="a shortest path")

    def check(self, own: Mixture) -> None:
        for path in own.strategies:
            self._network.edges_of(path)


class _Inspector(Player):
    """Tries every edge. Its work grows with the paths' lengths, and not with paths × edges."""

    def __init__(self, network: Network) -> None:
        self._network, self.strategies = network, network.edges

    def risks(self, rule: Mixture) -> Floats:
        """Return the chance of being found on each edge."""
        network, paths = self._network, list(map(self._network.edges_of, rule.strategies))
        edges = np.fromiter(chain.from_iterable(paths), np.intp)
        loads = np.bincount(edges, rule.weights.repeat(list(map(len, paths))), len(network.edges))
        return loads / rule.weights.sum() * network.detection

    @to_any_mixture
    def best_response(self, opponent: Mixture) -> Response:
        """A risk is a quotient of two sums over the paths, times a probability."""
        risks = self.risks(opponent)
        bound = float(risks.max()) * (1 + gamma(2 * len(opponent) + 8)) + 2 * TINY
        edge = self._network.edges[int(risks.argmax())]
        return Response(edge, bound=bound, basis=listed(Side.NATURE))


def _risks(network: Network, path: Any) -> Floats:
    risks, edges = np.zeros(len(network.edges)), network.edges_of(path)
    risks[edges] = network.detection[edges]
    return risks
