"""Intervals of actions with an infinite end, or with an end at which the loss is not finite."""

import math

import numpy as np
import pytest
from scipy import special, stats

import gametheory_sd as gt
from gametheory_sd import Interval
from gametheory_sd.bounds.data.ends import beyond
from gametheory_sd.tracing.function import trace

experiment, LINE, UNIT = gt.Game.from_experiment, Interval(-np.inf, np.inf), Interval(0, 1)


def coin(p):
    return stats.binom(1, p)


def divergence(p, a):
    return special.rel_entr(p, a) + special.rel_entr(1 - p, 1 - a)


@pytest.mark.parametrize(
    ("likelihood", "loss", "theta", "actions", "value"),
    [
        (coin, divergence, UNIT, UNIT, math.log(5 / 4)),
        (coin, lambda p, a: -p * math.log(a) - (1 - p) * math.log(1 - a), UNIT, UNIT, math.log(2)),
        (stats.norm, lambda t, a: math.exp(a - t) - (a - t) - 1, Interval(-2, 2), LINE, 0.32380336),
        (
            stats.norm,
            lambda t, a: (a - t) ** 2,
            [1e6 - 1, 1e6 + 1],
            Interval(0, np.inf),
            0.44959951,
        ),
    ],
)
def test_the_value_is_proved_and_the_file_verifies(
    likelihood, loss, theta, actions, value, tmp_path
):
    game = experiment(likelihood, loss, theta, actions)
    gt.solve(game, 1e-5).save(tmp_path / "solution.json")
    loaded = gt.load(tmp_path / "solution.json")
    for found in loaded.certificate, gt.verify(loaded.game or game, loaded.rule, loaded.prior):
        assert found.guarantee == "proved"
        assert found.lower < value < found.upper < found.lower + 1e-5


@pytest.mark.parametrize(
    ("loss", "actions"),
    [
        (lambda t, a: (a - t) ** 2 * (abs(a - 777) > 0.01), LINE),
        (lambda t, a: (a - t) ** 2 * (abs(a + 3e15) > 1), LINE),
        (lambda t, a: ((a - t) ** 2 - np.log(a) / 100) * (abs(a - 1e-30) > 1e-31), Interval(0, 3)),
    ],
)
def test_the_lower_bound_covers_a_free_action_that_the_search_leaves_out(loss, actions):
    game = experiment(stats.norm, loss, [1.0, 2.0], actions)
    found = gt.bayes_risk(game, [0.5, 0.5], epsilon=1e-3, prove=True)
    assert found.lower <= 0


def test_the_lower_bound_goes_on_from_actions_that_are_a_hair_apart():
    graph = trace(lambda a: a * (abs(a - 777) > 0.01), LINE, False)
    assert beyond(graph, 1.0, np.inf, 2.0**-53)[1] <= 0


def test_a_short_interval_far_from_zero():
    game = experiment(stats.norm, lambda t, a: -np.log(a - 1e6), [0.0], Interval(1e6, 1e6 + 0.01))
    assert gt.solve(game, 1e-3).value == pytest.approx(math.log(100), abs=1e-3)


def test_the_lower_bound_covers_the_end_itself():
    def loss(t, a):
        if a == 0:
            return np.inf if t == 1 else 3
        return (a - t) ** 2 + 5

    game = experiment(stats.norm, loss, [1.0, 2.0], Interval(0, 3))
    assert gt.bayes_risk(game, [0, 1], epsilon=1e-3, prove=True).lower <= 3


def test_an_estimate_without_bound_is_refused():
    with pytest.raises(gt.InputError, match="must be bounded"):
        experiment(stats.norm, lambda t, a: (a - t) ** 2, LINE, LINE)


def test_a_penalty_for_the_wrong_sign_is_proved():
    signs = Interval(-1, 1)
    game = experiment(stats.norm, lambda t, a: (a - t) ** 2 + (a * t < 0), signs, signs)
    solution = gt.solve(game, 1e-3)
    assert solution.converged and solution.certificate.guarantee == "proved"
    assert solution.certificate.lower > 0.4496  # the value without the penalty


def test_the_bayes_rule_takes_the_lower_of_two_dips_that_nearly_tie():
    def loss(p, a):
        return (a - p) ** 2 / (1 / 16 + (a - p) ** 2)

    atoms, weights = np.array([0, 0.3414, 0.6586, 1]), np.array([0.1599, 0.34, 0.3401, 0.16])
    game = experiment(lambda p: stats.binom(2, p), loss, UNIT, UNIT)
    found = gt.bayes_risk(game, gt.Mixture(atoms, weights), epsilon=1e-8)
    joint = weights[:, None] * stats.binom(2, atoms[:, None]).pmf([0, 1, 2])
    least = (loss(atoms, np.linspace(0, 1, 100_001)[:, None]) @ joint).min(axis=0).sum()
    assert found.guarantee == "proved" and found.lower < least < found.upper + 1e-9
    assert found.gap < 1e-8


def test_a_steep_loss_away_from_zero_does_not_overflow_the_lower_bound():
    def linex(t, a):
        return np.exp(1e3 * (a - t)) - 1e3 * (a - t) - 1

    game = experiment(lambda t: stats.norm(t, 1e-3), linex, Interval(3.698, 3.702), LINE)
    found = gt.solve(game, 1e-5).certificate
    assert found.guarantee == "proved" and found.lower < 0.32380336 < found.upper


def test_the_actions_that_are_searched_suit_every_corner_of_theta():
    game = experiment(
        lambda p: stats.binom(2, p),
        lambda p, a: (a - p[0] + p[1]) ** 2,
        gt.Box([0, 0], [1, 1]),
        LINE,
    )
    found = gt.solve(game, 1e-4).certificate
    assert found.guarantee == "proved" and found.lower < 1 / 9 < found.upper  # 1/(1 + √(2n))²
