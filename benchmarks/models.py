"""Each built-in model, beside well-tuned alternatives on the same problem and to the same error.

The tuning is free: a baseline is timed with the step or the grid that turned out best for it.
"""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from networkx.algorithms import flow
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.models.normal.adaptive import minimax_risk

from . import model_baselines as peers
from .harness import heading, row, timed

Rivals = dict[str, Iterable[Callable[[], float]]]
LP = "a grid and HiGHS"


def compare(name: str, game: Callable[[], Any], epsilon: float, rivals: Rivals) -> None:
    """Time our proved solve, and each rival's quickest setting whose value is within ε."""
    ours, solution = timed(lambda: gt.solve(game(), epsilon))
    assert solution.converged and solution.certificate.guarantee == "proved"
    results = [f"{ours:.3g} s"]
    for rival, settings in rivals.items():
        best = np.inf
        for work in settings:
            with contextlib.suppress(TimeoutError):
                seconds, value = timed(work, 3, 1)
                if abs(value - solution.value) <= epsilon + solution.certificate.gap / 2:
                    if seconds > 2 * best:
                        break
                    best = min(best, seconds)
        speed = f"{best:.3g} s ({best / ours:.2g}×)" if best < np.inf else f">{peers.SECONDS:g} s"
        results.append(f"{rival} {speed}")
    row(f"{name}, {epsilon:g}", "; ".join(results))


def estimation(name: str, game: Any, epsilon: float, grid: Callable[[], Any], size: float) -> None:
    """Compare on a problem with squared loss, whose risks are of about this size."""
    ascents = [
        lambda step=step: peers.mirror_ascent(grid(), epsilon, step / size)
        for step in (4, 2, 1, 0.5)
    ]
    newton = [lambda: peers.quasi_newton(grid(), epsilon)]
    compare(name, game, epsilon, {"mirror ascent": ascents, "L-BFGS-B": newton})


def normal() -> None:
    for bound, epsilon, step in ((4, 1e-3, 0.2), (4, 1e-6, 0.01), (20, 1e-3, 0.5)):
        game = partial(gt.models.bounded_normal_mean, bound)
        grid = partial(peers.normal_grid, bound, step)
        estimation(f"normal mean, bound {bound}", game, epsilon, grid, 1)


def binomial() -> None:
    game, grid = partial(gt.models.binomial_mean, 50), partial(peers.binomial_grid, 50)
    estimation("binomial mean, n = 50", game, 1e-7, grid, 0.004)


def adaptive(rho: float = 0.77) -> None:
    """The rivals are given the oracle's risks, which take most of our time in a cold solve."""
    grid = peers.normal_grid(9, 0.1)
    bounds = np.abs(grid.thetas).round(6)
    oracle = {b: gt.solve(gt.models.bounded_normal_mean(b)).value for b in set(bounds) - {0}}
    least = rho**2 * np.array([oracle.get(b, 0) for b in bounds]) + 1 - rho**2
    grid = grid._replace(scale=rho**2 / least, offset=(1 - rho**2) / least)

    def cold() -> Any:
        minimax_risk.cache_clear()
        return gt.models.adaptive_estimation(rho)

    warm = partial(gt.models.adaptive_estimation, rho)
    compare(f"adaptive estimate, rho {rho}, cold", cold, 1e-4, {})
    estimation("the same with the oracle's risks known", warm, 1e-4, lambda: grid, 1)


def treatment() -> None:
    for k in (0.5, 2):
        game, rival = partial(gt.models.treatment_choice, 1, k), partial(peers.treatment, k, 1e-6)
        compare(f"treatment choice, k = {k}", game, 1e-6, {LP: [rival]})
    grids = [partial(peers.robust_bayes, 2, nodes) for nodes in (11, 21, 41, 81, 161)]
    game = partial(gt.models.robust_bayes, 1, 2, stats.norm())
    compare("robust Bayes, N(0, 1)", game, 1e-4, {LP: grids})


def trials() -> None:
    for sizes, epsilon, nodes in (
        ((10, 10), 1e-6, (101, 201, 401, 801)),
        ((20, 30), 1e-5, (101, 201, 401)),
        ((100, 150), 1e-4, (101, 201)),
    ):
        grids = [partial(peers.trial, sizes, count, epsilon) for count in nodes]
        game = partial(gt.models.binary_trial, *sizes)
        compare("binary trial, {} and {}".format(*sizes), game, epsilon, {LP: grids})


def graphs() -> Iterator[tuple[str, nx.Graph, Any, Any]]:
    """Yield graphs of about 10,000 edges, each with its source and target."""
    grid = nx.grid_2d_graph(71, 71)
    grid.add_edges_from([("west", (0, j)) for j in range(71)])
    grid.add_edges_from([("east", (70, j)) for j in range(71)])
    yield "grid", grid, "west", "east"
    yield "random directed", nx.gnm_random_graph(500, 10_000, seed=0, directed=True), 0, 1
    yield "complete", nx.complete_graph(142), 0, 1
    yield "chain of parallel edges", nx.MultiGraph([(i, i + 1) for i in range(100)] * 100), 0, 100


def networks() -> None:
    """networkx finds only the value, and is spared the paths and the cut."""

    def value(graph: Any, ends: Any, detection: Any, method: Any) -> float:
        network = peers.flow_network(graph, detection)
        return 1 / nx.maximum_flow_value(network, *ends, flow_func=method)

    methods = flow.preflow_push, flow.boykov_kolmogorov, flow.shortest_augmenting_path
    for name, graph, *ends in graphs():
        chances = np.random.default_rng(0).uniform(0.05, 1, len(graph.edges)).tolist()
        drawn = dict(zip(graph.edges, chances, strict=True))
        for kind, detection in (("sure", None), ("random", drawn)):
            game = partial(gt.models.network_inspection, graph, *ends, detection)
            flows = [partial(value, graph, ends, detection, method) for method in methods]
            compare(f"10,000 edges, {name}, {kind} detection", game, 1e-6, {"networkx": flows})


def main() -> None:
    """Print the table, or the parts of it that the command line names."""
    heading("Built-in models")
    for part in (treatment, normal, binomial, adaptive, trials, networks):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()


if __name__ == "__main__":
    main()
