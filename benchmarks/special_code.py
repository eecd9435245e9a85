"""Each built-in model against the same problem, stated on the general parts.

A model keeps code of its own only if that is five times faster, or reaches further.
"""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from scipy import special, stats

import gametheory_sd as gt

from .harness import heading, row, timed
from .problems import normal, regret

experiment, Interval, models = gt.Game.from_experiment, gt.Interval, gt.models
_LIMIT = 20.0  # seconds
_K = 2.0
_TARGET = "5×, or further"


def treatment(sigma: float, thresholds: int = 500) -> gt.Game:
    """Return `treatment_choice`, in μ* alone."""
    cuts = np.linspace(-_K, _K, thresholds)

    def risks(effects: Any) -> Any:
        sizes, signs = np.abs(effects)[:, None], np.sign(effects)[:, None]
        return sizes * special.ndtr((signs * cuts + _K - sizes) / sigma)

    return gt.Game.from_risk(risks, Interval(-np.inf, np.inf), rules=cuts, vectorized=True)


def even(points: int) -> gt.Mixture:
    """Return a prior of μ."""
    return gt.Mixture(np.linspace(-0.5, 0.5, points).tolist())


def robust(means: Any) -> gt.Game:
    """Return `robust_bayes`, with a μ* for each point of an even prior."""
    means, points = np.array(means), len(means)
    refusals = special.ndtr(np.linspace(-_K, _K, 500) - means[:, None])

    def risks(effects: Any) -> Any:
        return (
            np.maximum(effects, 0) @ refusals + np.maximum(-effects, 0) @ (1 - refusals)
        ) / points

    return gt.Game.from_risk(risks, gt.Box(means - _K, means + _K), vectorized=True)


def binned(points: int) -> gt.Game:
    """Return `robust_bayes` on quantiles of N(0, 1), as no general part takes a fixed density."""
    return robust(special.ndtri((np.arange(points) + 0.5) / points))


def trial(n: int) -> gt.Game:
    """Return `binary_trial`."""
    square = gt.Box([0, 0], [1, 1])
    return experiment(lambda p: stats.binom(n, p), lambda p: regret(p[1] - p[0]), square)


def binomial(n: int) -> gt.Game:
    """Return `binomial_mean`."""
    return experiment(lambda p: stats.binom(n, p), "squared", Interval(0, 1))


def mean(bound: float) -> gt.Game:
    """Return `bounded_normal_mean`."""
    return experiment(normal, "squared", Interval(-bound, bound))


def adaptive(rho: float) -> gt.Game:
    """Return `adaptive_estimation`, with the oracle's risk interpolated between a few solutions.

    So its certificate is about another problem, whereas the model encloses that risk.
    """
    bounds = np.sinh(np.linspace(0, np.arcsinh(9), 25))
    least = [0, *(gt.solve(mean(bound), 1e-4).value for bound in bounds[1:])]

    def loss(bias: Any, a: Any) -> Any:
        oracle = rho**2 * np.interp(abs(bias), bounds, least) + 1 - rho**2
        return (rho**2 * (a - bias) ** 2 + 1 - rho**2) / oracle

    return experiment(normal, loss, Interval(-9, 9), Interval(-9, 9))


def streets(side: int, across: bool = False) -> tuple[nx.Graph, int, int]:
    """Return a grid and two opposite corners, which two edges cut off; or two opposite sides."""
    graph, last = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)), side * side - 1
    for place in range(side * across):
        graph.add_edges_from([(-1, place), (last + 1, last - place)])
    chances = np.random.default_rng(0).uniform(0.1, 1, len(graph.edges))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, chances, strict=True)), "detection")
    return graph, 0 - across, last + across


def network(side: int, across: bool = False) -> gt.Game:
    """Return `network_inspection`, with shortest paths as the oracle."""
    graph, source, target = streets(side, across)
    places = {pair: i for i, edge in enumerate(graph.edges) for pair in (edge, edge[::-1])}
    chances = np.array([chance for *_, chance in graph.edges(data="detection")])

    def risks(path: Any) -> Any:
        used = np.zeros(len(chances))
        used[[places[pair] for pair in nx.utils.pairwise(path)]] = 1
        return used * chances

    def shortest(weights: Any) -> Any:
        lengths = (weights * chances).tolist()
        path = nx.bidirectional_dijkstra(
            graph, source, target, lambda u, v, _: lengths[places[u, v]]
        )
        return tuple(path[1]), risks(path[1])

    return gt.Game.from_oracle(shortest, theta=list(graph.edges), risks=risks)


def inspection(side: int, across: bool = False) -> gt.Game:
    """Return the model on the same streets."""
    return models.network_inspection(*streets(side, across))


Build = Callable[[Any], gt.Game]
CASES: list[tuple[str, Build, Build, list[Any], float]] = [
    ("treatment choice, σ =", treatment, partial(models.treatment_choice, k=_K), [1, 0.001], 1e-6),
    (
        "treatment choice, thresholds:",
        partial(treatment, 1),
        partial(models.treatment_choice, 1, _K),
        [100_000],
        1e-6,
    ),
    (
        "robust Bayes, points:",
        lambda n: robust(even(n).strategies),
        lambda n: models.robust_bayes(1, _K, even(n)),
        [2, 20],
        1e-6,
    ),
    (
        "robust Bayes, N(0, 1), bins:",
        binned,
        lambda _: models.robust_bayes(1, _K, stats.norm()),
        [40],
        1e-4,
    ),
    ("binary trial, per arm:", trial, lambda n: models.binary_trial(n, n), [10, 50], 1e-6),
    ("binomial mean, n =", binomial, models.binomial_mean, [16, 100, 5000], 1e-8),
    ("bounded normal mean, bound", mean, models.bounded_normal_mean, [4, 10, 20], 1e-6),
    ("adaptive estimation, ρ =", adaptive, models.adaptive_estimation, [0.77], 1e-4),
    ("network, corner to corner, side", network, inspection, [30], 1e-6),
    (
        "network, side to side, side",
        partial(network, across=True),
        partial(inspection, across=True),
        [8, 30],
        1e-6,
    ),
]
# These rows judge no code. What the treatment model has of its own is judged piece by piece.
_UNJUDGED = (treatment, network)


def solved(build: Build, size: Any, epsilon: float) -> tuple[float, str]:
    """Return the seconds to build and solve, and what is lacking from a closed and proved gap."""
    with warnings.catch_warnings(action="ignore", category=gt.ConvergenceWarning):
        seconds, solution = timed(lambda: gt.solve(build(size), epsilon, time_limit=_LIMIT), 5, 2)
    found = solution.certificate
    lacks = f", gap {found.gap:.1g}" * (not solution.converged)
    lacks += ", about an interpolated problem" * (build is adaptive)
    lacks += ", about a binned prior" * (build is binned)
    return seconds, lacks + f", {found.guarantee}" * (found.guarantee != "proved")


def over_all_rules() -> None:
    """Print the row of the treatment model's own lower bound on the Bayes risk."""
    game = models.treatment_choice(1, _K)
    solution = gt.solve(game)
    means, effects = np.transpose(solution.prior.strategies)

    def general() -> Any:
        atoms = experiment(lambda i: normal(means[i]), list(map(regret, effects)), len(means))
        return gt.bayes_risk(atoms, solution.prior.weights, epsilon=1e-7)

    ours, own = timed(general)[0], timed(lambda: game.bounds_over_all_rules(solution))[0]
    row(
        "treatment choice, a lower bound over all rules",
        _compared(ours, "", own),
        _TARGET,
        ours >= 5 * own,
    )


def curvature() -> None:
    """Print the row of the treatment model's own curvature and tails, on the proof of one rule."""
    model = partial(models.treatment_choice, 1, _K)
    rule = gt.solve(model()).rule
    ours, own = (
        timed(lambda build=build: gt.worst_case(build(), rule, epsilon=1e-6, prove=True), 9)[0]
        for build in (partial(treatment, 1), model)
    )
    row("treatment choice, the proof of a rule", _compared(ours, "", own), _TARGET, ours >= 5 * own)


def inspector(side: int = 50) -> None:
    """Print the row of the network model's own nature, by the memory that it takes for a rule."""
    game, peaks = inspection(side, across=True), []
    rule = gt.solve(game).rule
    for nature in (network(side, across=True).nature, game.nature):
        tracemalloc.start()
        nature.best_response(rule)
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    work = f"network, side to side, side {side}: the worst edge for {len(rule):,} paths"
    row(work, "{:.0f} MB; the model, {:.0f} MB".format(*peaks), _TARGET, peaks[0] >= 5 * peaks[1])


def _compared(ours: float, lacks: str, own: float) -> str:
    return f"{ours:.3g} s{lacks}; the model, {own:.3g} s, is {ours / own:.1f}× as fast"


def main() -> None:
    """Print the table."""
    heading("The general parts, against the built-in models")
    for name, general, model, sizes, epsilon in CASES:
        for size in sizes:
            (ours, lacks), (own, _) = (solved(build, size, epsilon) for build in (general, model))
            work = f"{name} {size}, proved {epsilon:g}"
            measured = _compared(ours, lacks, own)
            if (general, size) == (mean, 4):
                row(work, measured, "within 10×", not lacks and ours <= 10 * own)
            elif general is trial:  # the model has no search or proof of its own
                row(work, measured, "within 5×", not lacks and ours <= 5 * own)
            elif size == sizes[-1] and general not in _UNJUDGED:
                row(work, measured, _TARGET, bool(lacks) or ours >= 5 * own)
            else:
                row(work, measured)
    curvature()
    over_all_rules()
    inspector()


if __name__ == "__main__":
    main()
