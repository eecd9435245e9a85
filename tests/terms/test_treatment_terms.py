"""The bounds on the regret of thresholds, each on a case that one of its terms decides."""

from fractions import Fraction
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.bounds.smoothness import Sides
from gametheory_sd.models.treatment import laws
from gametheory_sd.models.treatment.choice import least_bayes_regret
from gametheory_sd.models.treatment.quadrature import Quadrature
from gametheory_sd.models.treatment.robust_nature import LineNature, PointNature
from gametheory_sd.models.treatment.thresholds import Thresholds

UNIT = np.array([0.0, 1.0])


def regret(mu, effect, cut=0.0):
    return abs(effect) * ndtr(np.sign(effect) * (cut - mu))


def atom(place):
    """A prior that shows nothing but its cdf."""
    return SimpleNamespace(cdf=lambda x: 1.0 * (x >= place))


@pytest.mark.parametrize(
    ("prior", "pieces", "ends", "limits", "mean"),
    [
        (stats.uniform(), 1000, (0, 1), (2, 2, 1), 1 / 3),  # x²
        (atom(0.501), 2, (0, 1), (0, 1, 1), 0.501),  # x
        (SimpleNamespace(cdf=lambda x: x * (1 - 9e-15)), 1, (1, 1), (0, 0, 1), 1),
    ],
)
def test_the_quadrature_is_within_its_error(prior, pieces, ends, limits, mean):
    cells = Quadrature.on(prior, UNIT, np.array([pieces]))
    assert abs(np.append(cells.left, cells.right) @ ends - mean) <= cells.error(*limits)


def test_nature_could_change_sides_inside_a_cell():
    rules, prior = Thresholds(1, 2, 1), stats.uniform(-0.05, 0.1)
    nature = LineNature(rules, prior, 1e-2)
    cells = Quadrature.on(prior, np.array([-0.05, 0.05]), np.array([10_000]))
    nature.ready()
    nature._use(cells)
    response = nature.best_response(gt.Mixture([0.0]))
    best = 20 * integrate.quad(lambda mu: regret(mu, mu - 2), 0, 0.05)[0]
    assert best <= response.risks[0] + response.delta + cells.error(rules.curvature, 2, 2)


@pytest.mark.parametrize(("k", "places"), [(100, np.linspace(0.1, 0.4, 7)), (1, [-3.5])])
def test_a_bayes_regret_is_within_natures_error(k, places):
    for mu in places:
        nature = LineNature(Thresholds(1, k, 1), atom(mu), 1e-4)
        assert abs(nature.risks(())[0] - regret(mu, mu - k)) <= nature.error


class Light(type(stats.bernoulli)):
    def _pmf(self, x, p):
        return super()._pmf(x, p) * (1 - 1e-7)


class Narrow(type(stats.norm)):
    def _cdf(self, x):
        return ndtr(1.2 * x)


def test_a_pmf_that_differs_from_the_cdf_widens_the_error():
    nature = LineNature(Thresholds(1, 2, 1), Light(b=1)(0.5), 1e-9)
    assert abs(nature.risks(())[0] - (regret(0, -2) + regret(1, -1)) / 2) <= nature.error


def test_a_cdf_that_differs_from_the_pdf_widens_the_error(monkeypatch):
    monkeypatch.setattr(laws, "_MOST_DISCREPANCY", 1)
    nature = LineNature(Thresholds(1, 2, 1), Narrow()(), 1e-3)
    mean = stats.norm.expect(lambda mu: regret(mu, mu - 2), lb=-9, ub=9, points=[2])
    assert abs(nature.risks(())[0] - mean) <= nature.error


def test_a_sum_over_many_points_is_within_natures_error():
    # Each of the light points is lost when it is added to the heavy one.
    count, rules = 20_000, Thresholds(1, 2, [0, 0.5])
    prior = gt.Mixture(np.zeros(count), np.append(1, np.full(count - 1, 5e-17)))
    nature = PointNature(rules, prior)
    terms = prior.weights * rules.regret(np.zeros(1), np.full(1, 2.0))[0, 0]
    assert abs(Fraction(terms.cumsum()[-1]) - sum(map(Fraction, terms))) <= nature.error


@pytest.mark.parametrize(("k", "cut"), [(0, 0), (1e6, 1e6)])
def test_a_regret_is_within_its_round_off(k, cut):
    game = gt.models.treatment_choice(1, k, [cut])
    mu = cut + 0.7
    with mp.workdps(40):
        exact = (mu + k) * mp.ncdf(cut - mu * (1 + mp.mpf(2) ** -52))
        assert abs(game.nature.risks((mu, mu + k))[0] - exact) <= game.risk_error


@pytest.mark.parametrize("k", [0, 0.5, 30])
def test_the_curvature_and_the_last_peak(k):
    rules, effects = Thresholds(1, k, 1), np.linspace(0, k + 6, 6001)
    curve = regret(effects - k, effects)
    assert (-np.diff(curve, 2) / effects[1] ** 2).max() <= rules.curvature
    assert effects[curve.argmax()] <= rules.last_peak


def test_regret_can_rise_across_a_whole_cell():
    rules = Thresholds(1e-6, 0.99, 1)
    rise = rules.smoothness.rise(np.zeros((1, 2)), Sides(np.ones((1, 1)), square=True))
    assert rise[0] >= 0.98  # regret is 0 at μ* = 0 and at 1, and 0.98 at 0.98


def test_the_least_bayes_regret_allows_for_its_lattice():
    least = least_bayes_regret(np.array([-0.5, 0.5]), np.array([-0.5, 0.5]), 1)
    assert ndtr(-0.5) - 1e-7 <= least <= ndtr(-0.5)
