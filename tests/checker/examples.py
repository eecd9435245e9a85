"""A small honest file of each kind, and the means to write files by hand."""

import copy
from functools import cache

import numpy as np
from scipy import stats

import gametheory_sd as gt
from gametheory_sd import Constraint, Game, Interval, Mixture
from gametheory_sd.core.game import Recipe
from gametheory_sd.saved.format import FORMAT
from gametheory_sd.saved.problem import encode_problem
from gametheory_sd.saved.values import encode_mixture
from gametheory_sd.tracing.function import trace
from tests.checker.files import claiming, saved

EPSILON, UNIT, LINE = 1e-3, Interval(0, 1), Interval(-1, 1)


def coins(p):
    return stats.binom(4, p)


def arms(p):
    return [stats.binom(2, p[0]), stats.binom(2, p[1])]


def regret(gain):
    return [np.maximum(gain, 0), np.maximum(-gain, 0)]


HARM = Constraint(lambda t: [0, 1], high=0.1, theta=Interval(0, 0.3))
GAMES = {
    "matrix": lambda: Game.from_matrix([[0, 2, 1], [1, 0, 0.5]]),
    "risk": lambda: Game.from_risk(lambda t: [t * t, (1 - t) ** 2, np.cos(t) - 0.3], UNIT),
    "ball": lambda: Game.from_risk(lambda t: [t[0] + t[1], t[0] * t[1] - t[0]], gt.Ball([0, 0], 1)),
    "table": lambda: Game.from_experiment([[0.8, 0.2], [0.3, 0.7]], [[0, 1], [2, 0]], ["a", "b"]),
    "counts": lambda: Game.from_experiment(coins, "squared", UNIT),
    "Poisson": lambda: Game.from_experiment(stats.poisson, "squared", UNIT),
    "normal": lambda: Game.from_experiment(stats.norm, regret, Interval(-np.inf, np.inf)),
    "estimate": lambda: Game.from_experiment(stats.norm, "squared", LINE),
    "actions": lambda: Game.from_experiment(coins, lambda p, a: np.exp(a - p) - a + p, UNIT, UNIT),
    "test": lambda: Game.from_test(coins, Interval(0, 0.3), Interval(0.8, 1), 0.1),
    "normal test": lambda: Game.from_test(stats.norm, Interval(-3, 0), Mixture([2]), 0.1),
    "monotone": lambda: Game.from_experiment(
        arms, lambda p: regret(p[1] - p[0]), gt.Box([0, 0], [1, 1]), monotone=(-1, 1)
    ),
    "moments": lambda: Game.from_experiment(coins, "squared", UNIT, moments=[(np.exp, 1.3, 1.3)]),
    "constraint": lambda: Game.from_experiment(
        coins, lambda p: regret(p - 0.4), UNIT, subject_to=[HARM]
    ),
    "set": lambda: Game.from_confidence_set(coins, UNIT, 0.9),
    "Bernoulli set": lambda: Game.from_confidence_set(stats.bernoulli, UNIT, 0.7),
    "belt": lambda: Game.from_confidence_set(stats.norm, LINE, 0.8, prior=Mixture([0])),
}


@cache
def _solved(name):
    return saved(gt.solve(GAMES[name](), EPSILON * (10 if name == "belt" else 1)))


def honest(name):
    return copy.deepcopy(_solved(name))


def arguments(document):
    return document["game"]["arguments"]


def graph(function, theta=UNIT):
    return trace(function, theta, False)


def written(constructor, rule, prior, /, **given):
    """Return a file that claims no bounds yet. The rule and the prior are mixtures, or one rule."""
    rule = rule if isinstance(rule, Mixture) else Mixture([rule])
    document = {
        "format": FORMAT, "version": 1, "epsilon": 0.0, "rule": encode_mixture(rule),
        "game": encode_problem(Recipe(constructor, given)), "prior": encode_mixture(prior),
    }  # fmt: skip
    return claiming(document)
