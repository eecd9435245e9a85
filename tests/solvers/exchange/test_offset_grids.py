"""Losses that jump at an action that moves with θ."""

import math

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

UNIT = gt.Interval(0, 1)


def lost_revenue(value, price):
    return value - price * (price <= value)


@pytest.mark.parametrize(
    ("likelihood", "loss", "value"),
    [
        (lambda v: [1.0], lost_revenue, 1 / math.e),
        (lambda t: stats.binom(2, t), lambda t, a: a != t, 1),
    ],
)
def test_the_gap_closes_on_the_known_value(likelihood, loss, value):
    solution = gt.solve(gt.Game.from_experiment(likelihood, loss, UNIT, UNIT))
    found = solution.certificate
    assert solution.converged and found.guarantee == "proved"
    assert found.lower <= value <= found.upper < found.lower + 0.011


def test_the_upper_bound_holds_for_the_prices_that_the_rule_draws():
    game = gt.Game.from_experiment(lambda v: stats.norm(v, 0.3), lost_revenue, UNIT, UNIT)
    solution = gt.solve(game, 0.02)
    (edges,), table = solution.rule.strategies[0]
    values = np.unique(table[..., 0]).clip(1e-9) - 1e-9  # just too low to buy
    masses = np.diff(stats.norm.cdf(edges, values[:, None], 0.3), prepend=0, append=1)
    losses = (lost_revenue(values[:, None, None], table[..., 0]) * table[..., 1]).sum(axis=2)
    worst = (masses * losses).sum(axis=1).max()
    assert solution.converged and solution.certificate.guarantee == "proved"
    assert solution.certificate.lower < worst <= solution.certificate.upper
