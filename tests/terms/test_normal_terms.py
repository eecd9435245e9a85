"""The bounds on a normal mean's risk, each on a case that one of its terms decides."""

import math
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.models.normal import worst_risk as cubics
from gametheory_sd.models.normal.game import NormalGame
from gametheory_sd.models.normal.minimax_risk import MinimaxRisk, minorant
from gametheory_sd.models.normal.rules import Interpolated, PosteriorMean, bayes_lower_bound
from gametheory_sd.models.normal.worst_risk import RiskRatio
from tests.models import normal_truth as truth

ONE, HALVES, PAIR = np.ones(1), np.full(2, 0.5), np.array([-1.0, 1.0])
SHARES = [Fraction(i, 24) for i in range(25)]


def cubic(rule, low, high):
    """Return places in a cell, and the exact values there of the cubic that is above the risk."""
    cell = np.array([[low, high]])
    found = cubics._cubics([rule], ONE, cell, (cell @ cubics._THIRDS)[None])[1][0]
    return [Fraction(low) * (1 - t) + Fraction(high) * t for t in SHARES], [
        sum(math.comb(3, k) * t**k * (1 - t) ** (3 - k) * Fraction(c) for k, c in enumerate(found))
        for t in SHARES
    ]


def stated(size, risks, error=0.0):
    """A rule that is known by its risks alone."""
    return SimpleNamespace(size=size, odd=True, risks=lambda t: (risks(t), np.full(len(t), error)))


def test_a_cubic_is_above_the_risk_between_its_four_points():
    places, values = cubic(PosteriorMean(PAIR, HALVES, 1), 0.0, 1.0)
    assert np.all(truth.squared_errors(np.tanh, places) <= values)


def test_a_cubic_allows_for_the_worst_errors_at_its_points():
    rule = stated(3**0.25, lambda t: 1 + 0.01 * np.array([-1, -1, 1, -1]), 0.01)
    assert min(cubic(rule, 0.0, 1e-3)[1]) >= 1


def test_a_cubic_allows_for_points_that_are_rounded():
    for estimate in np.random.default_rng(0).uniform(100, 200, 5).tolist():
        rule = stated(2e-6, lambda t, estimate=estimate: (t - estimate) ** 2)
        for place, value in zip(*cubic(rule, estimate + 1e-6, estimate + 1.9e-6), strict=True):
            assert (place - Fraction(estimate)) ** 2 <= value


def test_a_cubic_allows_for_its_own_round_off():
    for risk in np.random.default_rng(0).random(20).tolist():
        assert min(cubic(stated(1, partial(np.full_like, fill_value=risk)), 0.0, 1e-9)[1]) >= risk


def test_the_upper_bound_allows_for_a_rounded_constant():
    rule, ratio = stated(1, np.zeros_like), RiskRatio(0.0, 1 - 2**-51)
    assert cubics.worst_risk([rule], ONE, 1.0, ratio, 1.0)[0] >= 1


def test_the_upper_bound_looks_at_both_signs():
    rule = Interpolated(np.array([[0.0], [1.0]]), 1)
    assert cubics.worst_risk([rule], ONE, 1.0, RiskRatio(), 1e-3)[0] >= 4


def fourth_norms(rule, thetas):
    z = np.linspace(-14, 14, 5601)
    weights = np.exp(z * z / -2) / np.exp(z * z / -2).sum()
    return [(weights @ (rule(theta + z) - theta) ** 4) ** 0.25 for theta in thetas]


@pytest.mark.parametrize(
    ("rule", "limit"),
    [
        (PosteriorMean(np.linspace(-9, 9, 73), np.full(73, 1 / 73), 1), 1),
        (PosteriorMean(np.zeros(1), ONE, 3), 3),
        (Interpolated(np.array([[9.01, 9.1], [0, 1e8]]), 1), 1),
        (Interpolated(np.array([[0.0], [-2.0]]), 1), 1),
    ],
)
def test_a_rules_size_bounds_its_error(rule, limit):
    assert max(fourth_norms(rule, np.linspace(-limit, limit, 9))) <= rule.size


@pytest.mark.parametrize("weight", [0.3, 0.1, 0.03, 0.01, 1e-100])
def test_the_slope_bounds_the_posterior_variance_off_the_lattice(weight):
    assert PosteriorMean(8 * PAIR, np.array([weight, 1]), 1)._slope >= 64


def test_the_risk_of_a_constant_rule_is_enclosed():
    thetas = np.linspace(0.1, 3, 9)
    for theta, value, error in zip(
        thetas, *PosteriorMean(np.zeros(1), ONE, 3).risks(thetas), strict=True
    ):
        assert abs(Fraction(theta) ** 2 - Fraction(value)) <= error


def two_point_risk(half):
    with mp.workdps(30):
        half = mp.mpf(half)
        return truth.precise_error(lambda x: half * mp.tanh(half * x), half, [])


def test_the_risk_allows_for_the_rounding_of_the_estimates():
    points = 100 + 2.0**-10 * PAIR
    values, errors = PosteriorMean(points, HALVES, 101).risks(points)
    assert abs(values - two_point_risk(2.0**-10)).max() <= errors[0]


@pytest.mark.parametrize(("points", "limit"), [([0, 0.01], 100), ([100, 100 + 1e-6], 101)])
def test_the_estimates_are_within_their_stated_error(points, limit):
    step, estimates, eta = PosteriorMean(np.array(points, float), HALVES, limit)._table
    with mp.workdps(40):
        for index in range(0, len(estimates), 13):
            x = mp.mpf((index - len(estimates) // 2) * step)
            assert abs(estimates[index] - truth.precise_posterior_mean(points, [1, 1], x)) <= eta


@pytest.mark.parametrize(("centre", "error"), [(0, 1e-3), (100, 0)])
def test_the_lower_bound_allows_for_errors_in_the_risks_and_in_the_points(
    centre, error, monkeypatch
):
    risk = float(two_point_risk(0.125))
    found = np.full(2, risk + error), np.full(2, error)
    monkeypatch.setattr(PosteriorMean, "risks", lambda *_: found)
    least = two_point_risk(mp.mpf(0.125) - centre * 2.0**-54)
    assert bayes_lower_bound(centre + PAIR / 8, HALVES) <= least


def test_a_minorant_is_below_the_minimax_risk_where_that_is_convex():
    # Up to 1.05, the prior on the two ends is least favorable.
    assert minorant(PAIR, HALVES, 0.1, 0.12).mean() <= truth.bayes_risk(gt.Mixture([-0.11, 0.11]))


def test_the_risk_of_saying_zero_is_rounded_up():
    minimax = MinimaxRisk(0.01, 1e-3)
    for bound in [1e-200, *np.random.default_rng(0).uniform(0, 1e-10, 9).tolist()]:
        square = Fraction(bound) ** 2
        assert square * (1 - square) <= minimax.upper_bound(bound)


class Doubtful(RiskRatio):
    """D is one, and is estimated a tenth too low."""

    def estimates(self, sizes):
        return np.full_like(sizes, 0.9)


def test_the_bounds_do_not_rest_on_the_estimate_of_the_divisor():
    game, prior = NormalGame(0.5, 1.0, Doubtful(), 1e-6, ""), gt.Mixture([-0.5, 0.5])
    risk = two_point_risk(0.5)
    assert game.statistician.respond(prior, gt.Effort(prove=True)).bound <= risk
    found = game.cross_risks([prior], [0.5])[0]
    assert abs(found[0] - risk) <= game.risk_margins([prior], 0.5, found)[0]


def test_the_margin_of_a_risk_holds_the_error_of_its_rule():
    game = gt.models.bounded_normal_mean(101)
    prior = gt.Mixture(100 + 2.0**-20 * PAIR)
    found = game.cross_risks([prior], prior.strategies[:1])[0]
    margin = game.risk_margins([prior], prior.strategies[0], found)[0]
    assert abs(found[0] - two_point_risk(2.0**-20)) <= margin
