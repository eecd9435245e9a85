"""For `benchmarks.limits`: a problem too hard for a second, of each model, method and command.

A case builds what it needs, and returns a function of the time limit.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse, special, stats

import gametheory_sd as gt

Case = Callable[[], Callable[[float | None], Any]]
Game, models, UNIT = gt.Game, gt.models, gt.Interval(0, 1)


def solving(build: Callable[[], Any], epsilon: float | None = None, **options: Any) -> Case:
    """Return the case of solving a game."""
    return lambda: partial(
        lambda game, limit: gt.solve(game, epsilon, time_limit=limit, seed=0, **options), build()
    )


def random(*shape: int) -> np.ndarray:
    """Return the same uniform numbers each time."""
    return np.random.default_rng(0).random(shape)


def table(size: int) -> Callable[[], Game]:
    """Return a builder of a square table."""
    return lambda: Game.from_matrix(random(size, size))


def oracle() -> Game:
    """Nature picks a column."""
    risks = random(2000, 1500)
    return Game.from_oracle(lambda p: (k := int((risks @ p).argmax()), risks[k]), 1500)


def waves(dimension: int, rules: int, pause: float = 0, **options: Any) -> Game:
    """Risks with many peaks, from a function that may be slow."""
    slopes = 9 * random(dimension, rules)

    def risk(theta: Any) -> Any:
        end = time.monotonic() + pause
        while pause and time.monotonic() < end:
            pass
        return np.sin(theta @ slopes + np.arange(rules))

    return Game.from_risk(risk, gt.Box([0] * dimension, [1] * dimension), **options)


def guessing(tries: int, actions: int, theta: Any = UNIT, **options: Any) -> Game:
    """Estimate a chance under absolute loss, with a list of estimates."""
    counts, guesses = np.arange(tries + 1), np.linspace(0, 1, actions)
    return Game.from_experiment(
        lambda p: stats.binom.pmf(counts, tries, p), lambda p: abs(guesses - p), theta, **options
    )


def capacity() -> Game:
    """Forecast a binomial count."""
    pmf = partial(stats.binom.pmf, np.arange(301), 300)
    return Game.from_bayes_rule(
        lambda prior: sum(weight * pmf(p) for p, weight in prior),
        lambda forecast, p: special.rel_entr(pmf(p), forecast).sum(),
        UNIT,
    )


def series(rho: float) -> Any:
    """Return the distribution of 20 terms of an autoregression."""
    lags = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    return stats.multivariate_normal(np.zeros(20), rho**lags / (1 - rho**2))


def plane(mean: Any) -> Any:
    """Return two correlated normal numbers."""
    return stats.multivariate_normal(mean, [[1, 0.7], [0.7, 1]])


def streets(side: int) -> nx.Graph:
    """Return a grid with random chances of detection."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    chances = zip(graph.edges, 0.1 + 0.9 * random(len(graph.edges)), strict=True)
    nx.set_edge_attributes(graph, dict(chances), "detection")
    return graph


def sites() -> Game:
    """Choose among 10 of 1,000 sites."""
    places = pd.DataFrame(random(1000, 4), index=[f"s{i}" for i in range(1000)])
    return models.site_selection(places, list(places.index[:10]), lipschitz=1, sigma=1)


def assessing(build: Callable[[], Any], rule: Any) -> Case:
    """Return the case of a rule's worst case."""
    return lambda: partial(
        lambda game, limit: gt.worst_case(game, rule, epsilon=1e-11, time_limit=limit), build()
    )


def normal(theta: float) -> Any:
    """Return one normal number."""
    return stats.norm(theta, 1)


def arms(size: int, count: int) -> Game:
    """Choose the best of some treatments."""
    return Game.from_experiment(
        lambda rates: [stats.binom(size, rate) for rate in rates],
        lambda rates: np.max(rates) - rates,
        gt.Box([0] * count, [1] * count),
    )


WIDE, GRID = gt.Interval(-20, 20), np.linspace(0, 1, 1000)
experiment, test = (partial(partial, f) for f in (Game.from_experiment, Game.from_test))
METHODS = ["simplex", "first-order", "interior-point", "double-oracle", "cutting-planes", "hedge"]

CALLS: dict[str, Case] = {
    "table": solving(table(4000), 1e-12),
    **{f"table, {name}": solving(table(2500), 1e-12, method=name) for name in METHODS},
    "table, sparse": solving(
        lambda: Game.from_matrix(sparse.random_array((30_000, 30_000), density=1e-3, rng=0)), 1e-12
    ),
    "table, prefer spread": solving(table(2000), 1e-2, prefer="spread"),
    "table, prefer sparse": solving(table(700), 1e-2, prefer="sparse"),
    "table, prefer a prior": solving(table(700), 1e-2, prefer=np.full(700, 1 / 700)),
    "oracle, bundle": solving(oracle, 1e-9),
    "simulation": solving(
        lambda: Game.from_simulation(lambda t, rng: rng.random(50), range(2000), 50, (0, 1)), 1e-4
    ),
    "risk, searched": solving(partial(waves, 30, 200), 1e-9, prove=False),
    "risk, slow": solving(partial(waves, 2, 20, 0.01), prove=False),
    "risk, curvature": solving(partial(waves, 6, 50, curvature=81), 1e-9),
    "risk, traced": solving(partial(waves, 6, 300), 1e-7, prove=True),
    "risk, moments": solving(partial(waves, 3, 300, moments=[(lambda t: t[0], 0.3, 0.3)]), 1e-9),
    "Bayes rule": solving(capacity, 1e-9),
    "1,002 outcomes, 501 actions": solving(partial(guessing, 1001, 501)),
    "the same, finite theta": solving(partial(guessing, 1001, 501, GRID)),
    "squared loss": solving(experiment(lambda p: stats.binom(3000, p), "squared", UNIT), 1e-12),
    "three arms": solving(partial(arms, 25, 3), 1e-7),
    "known mean": solving(
        experiment(lambda p: stats.binom(300, p), "squared", UNIT, moments=[(lambda p: p, 0, 0.3)]),
        1e-10,
    ),
    "normal data, squared": solving(experiment(normal, "squared", WIDE), 1e-9),
    "normal data, absolute": solving(experiment(normal, "absolute", WIDE), 1e-8),
    "normal data, any loss": solving(
        experiment(normal, lambda t, a: np.exp(a - t) - (a - t) - 1, *[gt.Interval(-3, 3)] * 2),
        1e-9,
    ),
    "data in the plane": solving(experiment(plane, "squared", gt.Ball([0, 0], 3)), 1e-7),
    "sampled data": solving(experiment(series, "squared", np.linspace(0, 0.9, 40)), 1e-5),
    "test, continuous": solving(test(plane, gt.Box([0, 0], [0, 12]), gt.Box([2, 0], [3, 9])), 1e-6),
    "test, counts": solving(
        test(
            lambda p: [stats.binom(150, p[0]), stats.binom(150, p[1])],
            gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 1, 0]),
            gt.Mixture([(0.4, 0.5)]),
        )
    ),
    "test, sampled": solving(test(series, np.linspace(0, 0.5, 20), gt.Mixture([0.9])), 1e-4),
    "treatment_choice": solving(partial(models.treatment_choice, 1, 2, 100_000), 1e-10),
    "robust_bayes": solving(partial(models.robust_bayes, 1, 2, stats.norm(0, 1)), 1e-9),
    "binary_trial": solving(partial(models.binary_trial, 2200, 2200)),
    "binomial_mean": solving(partial(models.binomial_mean, 20_000), 1e-13),
    "bounded_normal_mean": solving(partial(models.bounded_normal_mean, 100), 1e-10),
    "adaptive_estimation": solving(partial(models.adaptive_estimation, 0.99, 50), 1e-8),
    "network_inspection": solving(
        lambda: models.network_inspection(streets(300), 5000, 85_100), 1e-12
    ),
    "site_selection": solving(sites),
    "smallest_trial": lambda: lambda limit: models.smallest_trial(0.0027, time_limit=limit),
    "sweep": lambda: (
        lambda limit: gt.sweep(
            models.bounded_normal_mean,
            {"bound": [60, 70]},
            epsilon=1e-10,
            time_limit=limit and limit / 2,
        )
    ),
    "worst_case": assessing(partial(arms, 25, 3), lambda counts: int(np.argmax(counts))),
}

COMMANDS = [
    "solve table.npy --epsilon 1e-12",
    "treatment --thresholds 100000 --epsilon 1e-10",
    "robust-bayes --normal 0 1 --epsilon 1e-9",
    "trial --control 1000 --treated 1000",
    "trial --regret 0.0027",
    "binomial --n 20000 --epsilon 1e-13",
    "normal-mean --bound 100 --epsilon 1e-10",
    "adaptive --rho 0.99 --max-bias 50 --epsilon 1e-8",
    "network streets.csv --source 500 --target 9550 --epsilon 1e-12",
    "verify saved.json",
    "sites --example --experimental all --policy all --lipschitz 1 --sigma 1",
]


def write_inputs() -> None:
    """Write the files that the commands read, in the present folder."""
    np.save("table.npy", random(2500, 2500))
    nx.to_pandas_edgelist(streets(100)).to_csv("streets.csv", index=False)
    gt.solve(models.adaptive_estimation(0.9, 20), 3e-5).save("saved.json")
