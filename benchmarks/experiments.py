"""Binary trials and network inspection, against mirror ascent on a grid."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import gametheory_sd as gt

from .ascent_baseline import baseline_seconds
from .harness import heading, row, timed


def trial(n_control: int, n_treated: int, epsilon: float) -> gt.Solution:
    """Build the game and solve it."""
    return gt.solve(gt.models.binary_trial(n_control, n_treated), epsilon)


def network(*arguments: Any) -> gt.Solution:
    """Build the game from a networkx graph, and solve it."""
    return gt.solve(gt.models.network_inspection(*arguments), 1e-6)


def graphs() -> Iterator[tuple[str, nx.Graph, Any, Any]]:
    """Yield graphs of about 10,000 edges, each with its source and target."""
    grid = nx.grid_2d_graph(71, 71)
    grid.add_edges_from([("west", (0, j)) for j in range(71)])
    grid.add_edges_from([("east", (70, j)) for j in range(71)])
    yield "grid, side to side", grid, "west", "east"
    yield "random directed", nx.gnm_random_graph(500, 10_000, seed=0, directed=True), 0, 1
    yield "complete", nx.complete_graph(142), 0, 1
    yield "chain of parallel edges", nx.MultiGraph([(i, i + 1) for i in range(100)] * 100), 0, 100


def main() -> None:
    """Print the table."""
    heading("Trials and networks")
    reference = baseline_seconds()
    cases = [
        ("binary trial, 10 and 10, proved 1e-6", partial(trial, 10, 10, 1e-6), 0.1),
        ("binary trial, 100 and 150, proved 1e-4", partial(trial, 100, 150, 1e-4), 3),
        ("binary trial, 100 and 150, proved 1e-6", partial(trial, 100, 150, 1e-6), None),
    ]
    for name, graph, *ends in graphs():
        chances = np.random.default_rng(0).uniform(0.05, 1, len(graph.edges)).tolist()
        for kind, detection in (
            ("sure", None),
            ("random", dict(zip(graph.edges, chances, strict=True))),
        ):
            work = partial(network, graph, *ends, detection)
            cases.append((f"10,000 edges, {name}, {kind} detection, proved 1e-6", work, 1))
    for name, work, share in cases:
        seconds, solution = timed(work)
        proved = solution.converged and solution.certificate.guarantee == "proved"
        measured = f"{seconds:.3g} s, {seconds / reference:.2g} of the baseline"
        if share is None:
            row(name, measured if proved else "not proved")
        else:
            row(name, measured, f"under {share:g} of it", proved and seconds < share * reference)


if __name__ == "__main__":
    main()
