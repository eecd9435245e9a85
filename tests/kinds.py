"""A small game of each kind, by name, with a gap that it closes at once."""

import math
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse, stats

import gametheory_sd as gt
from tests.solvers.test_two_players import game_of

Game, models, UNIT, LINE = gt.Game, gt.models, gt.Interval(0, 1), gt.Interval(-1, 1)
TABLE = np.array([[0, 2, 1], [1, 0, 0.9], [0.7, 0.7, 1.5]])
SQUARE, MEAN = gt.Box([0, 0], [1, 1]), [(lambda t: t, 0.1, 0.3)]
TRIANGLE = gt.Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1])
SETS = {
    "box": SQUARE, "box of one side": gt.Box([0], [1]), "ball": gt.Ball([0, 0], 1),
    "ball on a line": gt.Ball([0], 1), "simplex": gt.Simplex(3), "polytope": TRIANGLE,
    "segment": gt.Simplex(2), "point": gt.Interval(1, 1), "points": [(0, 1), (1, 0), (1, 1)],
    "vectors": np.eye(12), "numbers": np.linspace(0, 1, 30), "one number": [0.5],
}  # fmt: skip


def ends(theta):
    return [np.ravel(theta)[0] ** 2, (1 - np.ravel(theta)[0]) ** 2]


def shrinking(theta):
    factors = np.linspace(0, 1, 41)
    return factors**2 + (1 - factors) ** 2 * theta**2


def calls(chance, rng):
    return [rng.random() > chance, rng.random() < chance, rng.random()]


def column(weights, rng=None):
    best = int((weights @ TABLE).argmax())
    return best, TABLE[:, best] + (rng.uniform(-0.1, 0.1, 3) if rng else 0)


def row(weights, rng=None):
    best = int((TABLE @ weights).argmin())
    return best, TABLE[best] + (rng.uniform(-0.1, 0.1, 3) if rng else 0)


def regret(theta):
    return [max(theta, 0), max(-theta, 0)]


def coins(p):
    return stats.binom(6, p)


def arms(p):
    return [stats.binom(4, p[0]), stats.binom(4, p[1])]


def plane(mean):
    return stats.multivariate_normal(mean)


def repeated(mean):
    return stats.norm(np.full(3, mean))


def sample(mean):
    return stats.norm(mean, [1, 1, 1.001])


def mean_of(prior):
    return prior.weights @ np.array(prior.strategies)


def distance(guess, theta):
    return np.sum((guess - np.asarray(theta)) ** 2)


def sites():
    places = pd.DataFrame(np.random.default_rng(0).random((6, 2)), list("abcdef"))
    return models.site_selection(places, list("abc"), lipschitz=1, sigma=1)


def streets():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    nx.set_edge_attributes(graph, 0.5, "detection")
    return models.network_inspection(graph, 0, 8)


risk, experiment, hypotheses, oracle, bayes = (
    partial(partial, build)
    for build in (
        Game.from_risk, Game.from_experiment, Game.from_test, Game.from_oracle, Game.from_bayes_rule
    )
)  # fmt: skip
NOISY = {"risk_range": (-0.1, 2.1), "stochastic": True}

KINDS = {
    "table": partial(Game.from_matrix, TABLE),
    "table of one number": partial(Game.from_matrix, [[3]]),
    "table of zeros": partial(Game.from_matrix, np.zeros((2, 2))),
    "table of one rule": partial(Game.from_matrix, TABLE[:1]),
    "table of one theta": partial(Game.from_matrix, TABLE[:2, :1]),
    "table, sparse": partial(Game.from_matrix, sparse.eye_array(2, 30)),
    "table, odd labels": partial(
        Game.from_matrix, TABLE[:2], rules=[None, ("a", 1)], theta=[1j, frozenset([2]), True]
    ),
    **{f"risk, {name}": risk(ends, theta) for name, theta in SETS.items()},
    "risk, interval": risk(shrinking, LINE, np.linspace(0, 1, 41)),
    "risk, half-line": risk(lambda t: [np.exp(-t), 1 - np.exp(-t)], gt.Interval(0, np.inf)),
    "risk, whole line": risk(lambda t: [np.tanh(t), -np.tanh(t)], gt.Interval(-np.inf, np.inf)),
    "risk, open edge": risk(lambda t: [math.sin(t) / t, t], UNIT),
    "risk, names": risk({"calm": [0, 1], "storm": [2, 0]}.get, ["calm", "storm"]),
    "risk, curvature": risk(ends, UNIT, curvature=2),
    "risk, moments": risk(ends, UNIT, moments=MEAN),
    "risk, moments on a list": risk(ends, [0, 0.5, 1], moments=MEAN),
    "simulation": partial(Game.from_simulation, calls, [0.2, 0.5, 0.9], 3, (0, 1)),
    "simulation, two rules": partial(
        Game.from_simulation, lambda p, rng: calls(p, rng)[:2], np.linspace(0, 1, 12), 2, (0, 1)
    ),
    "oracle of nature": oracle(column, 3),
    "oracle of the statistician": oracle(row, theta=3),
    "oracle, searched": oracle(column, 3, None),
    "oracle of nature, random": oracle(column, 3, **NOISY),
    "oracle of the statistician, random": oracle(row, theta=3, **NOISY),
    "oracle, random, with risks": oracle(row, theta=3, risks=TABLE.__getitem__, **NOISY),
    **{
        f"players, {lists} listed, {answers}, {source}": partial(
            game_of, lists, [answers] * 2, source
        )
        for lists in ("rules", "theta", "both", "none")
        for answers in ("exact", "stochastic")
        for source in ("answers", "function")[lists == "none" :]
    },
    "Bayes rule, interval": bayes(mean_of, distance, UNIT),
    "Bayes rule, list": bayes(mean_of, distance, [0, 0.3, 1]),
    "Bayes rule, box": bayes(mean_of, distance, SQUARE),
    "outcomes, tables": experiment(
        [[0.8, 0.2], [0.3, 0.7]], 1 - np.eye(2), ["well", "ill"], outcomes=["-", "+"]
    ),
    "outcomes, squared": experiment(coins, "squared", UNIT),
    "outcomes, absolute": experiment(coins, "absolute", UNIT),
    "outcomes, three actions": experiment(coins, lambda p: abs(np.array([0, 0.5, 1]) - p), UNIT),
    "outcomes, monotone": experiment(coins, lambda p: regret(p - 0.4), UNIT, monotone=True),
    "outcomes, moments": experiment(coins, "squared", UNIT, moments=MEAN),
    "outcomes, open edge": experiment(coins, lambda p: [-p * math.log(p), p / 2], UNIT),
    "outcomes, two arms": experiment(arms, lambda p: np.max(p) - p, SQUARE),
    "outcomes, two estimates": experiment(arms, "squared", SQUARE),
    "outcomes, multinomial": experiment(
        lambda p: stats.multinomial(3, p), "squared", gt.Simplex(3)
    ),
    "data, squared": experiment(stats.norm, "squared", LINE),
    "data, absolute": experiment(stats.norm, "absolute", LINE),
    "data, any loss": experiment(stats.norm, lambda t, a: np.exp(a - t) - a + t - 1, LINE, LINE),
    "data, interval estimate": experiment(
        stats.norm, lambda t, a: 1.0 * (abs(a - t) > 0.6), LINE, LINE
    ),
    "data, two actions": experiment(stats.norm, regret, gt.Interval(-np.inf, np.inf)),
    "data, three actions": experiment(stats.norm, lambda t: abs(np.arange(3) - 1 - t), [-1, 0, 1]),
    "data, Poisson": experiment(stats.poisson, "squared", gt.Interval(0, 2)),
    "data, uniform": experiment(lambda t: stats.uniform(t, 1), "squared", UNIT),
    "data, moments": experiment(stats.norm, "squared", LINE, moments=MEAN),
    "data, plane": experiment(plane, "squared", SQUARE),
    "data, plane, actions": experiment(plane, lambda t: np.max(t) - t, SQUARE),
    "a statistic": experiment(repeated, "squared", LINE),
    "sampled, squared": experiment(sample, "squared", [-1, 0, 1]),
    "sampled, actions": experiment(sample, lambda t: np.minimum(regret(t), 9), LINE),
    "studies": experiment(sample, regret, LINE),
    "sampled, points": experiment(stats.multivariate_normal, "squared", np.eye(3)),
    "test, table": hypotheses([[0.8, 0.2], [0.3, 0.7]], [0], [1]),
    "test, counts": hypotheses(coins, gt.Interval(0, 0.3), 0.8),
    "test, two arms": hypotheses(arms, [(0.3, 0.3), (0.6, 0.6)], [(0.2, 0.8)]),
    "test, normal": hypotheses(stats.norm, gt.Interval(-np.inf, 0), gt.Interval(2, 3)),
    "test, two-sided": hypotheses(stats.norm, [0], gt.Mixture([-2, 2])),
    "test, names": hypotheses(
        {"thin": stats.norm(), "wide": stats.norm(0, 3)}.get, ["thin"], ["wide"]
    ),
    "test, plane": hypotheses(plane, [(0, 0), (0, 1)], [(2, 0)]),
    "test, a statistic": hypotheses(repeated, [-0.5, 0], [1]),
    "test, sampled": hypotheses(sample, [-0.5, 0], [1]),
    "test, sampled, points": hypotheses(stats.multivariate_normal, [(0, 0, 0)], [(1, 1, 1)]),
    "treatment": partial(models.treatment_choice, 1, 2, 50),
    "robust Bayes": partial(models.robust_bayes, 1, 2, gt.Mixture([-1, 1]), 50),
    "trial": partial(models.binary_trial, 4, 5),
    "binomial": partial(models.binomial_mean, 5),
    "normal mean": partial(models.bounded_normal_mean, 2),
    "adaptive": partial(models.adaptive_estimation, 0.6, 3),
    "sites": sites,
    "network": streets,
}
