"""The normal-mean models at random and extreme parameters, against independent evaluations."""

from functools import partial

import mpmath
import numpy as np
import pytest
from scipy.special import softmax

import gametheory_sd as gt
from tests.hunt.searching import highest
from tests.models.normal_truth import (
    bayes_risk,
    posterior_mean,
    precise_error,
    precise_posterior_mean,
    squared_errors,
)

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")

OPTIONS = [
    {},
    {},
    {"max_iterations": 1},
    {"method": "double-oracle", "max_iterations": 6},
    {"time_limit": 1e-3},
]


def errors(rule, thetas, step=1 / 64):
    """Mean squared errors on a lattice far finer than any smooth rule here needs."""
    thetas = np.asarray(thetas, dtype=float)[:, None]
    x = np.arange(thetas.min() - 13, thetas.max() + 13, step)
    x = x[0] + step * np.arange(len(x))
    density = np.exp(-((x - thetas) ** 2) / 2) / np.sqrt(2 * np.pi)
    return ((rule(x) - thetas) ** 2 * density).sum(axis=1) * step


def least_error(points, coefficients):
    """The least that any rule makes of Σ coefficients × mean squared error."""
    prior = gt.Mixture(points, coefficients / coefficients.sum()).support()
    return coefficients @ errors(partial(posterior_mean, prior), points)


def worst_error(rule, limit):
    thetas = [highest(partial(errors, rule), -limit, limit, 101 + 20 * int(limit))]
    return errors(rule, thetas)[0]


@pytest.mark.hunt(10, 700)
def test_bounded_normal_mean(batch):
    rng = np.random.default_rng(batch)
    sigma = 10 ** rng.uniform(-40, 40) if batch % 2 else 1.0
    limit = 10 ** (rng.uniform(-40, -1) if batch % 7 == 6 else rng.uniform(-1, 1.2))
    game = gt.models.bounded_normal_mean(limit * sigma, sigma)
    share, options = 10 ** rng.uniform(-11, -2), OPTIONS[batch % 5]
    solution = gt.solve(game, share * game.linear_risk, **options)

    worst = worst_error(lambda x: solution.decide(sigma * x) / sigma, limit)
    points = np.array(solution.prior.strategies)
    assert np.abs(points).max() <= limit * sigma
    assert solution.certificate.lower <= sigma**2 * least_error(
        points / sigma, solution.prior.weights
    )
    assert sigma**2 * worst <= solution.certificate.upper
    assert solution.converged or options or share < 1e-8


@pytest.mark.hunt(1, 30)
def test_bounds_at_the_limit_of_round_off(batch):
    rng = np.random.default_rng(batch)
    limit = 10 ** rng.uniform(-2, 0.6)
    solution = gt.solve(gt.models.bounded_normal_mean(limit), 1e-18)
    ((tilted, _),) = solution.rule

    def error(prior, theta):
        points = [mpmath.mpf(point) for point in prior.strategies]
        rule = partial(precise_posterior_mean, points, prior.weights.tolist())
        return precise_error(rule, theta, [])

    with mpmath.workdps(22):
        bayes = sum(weight * error(solution.prior, theta) for theta, weight in solution.prior)
        worst = max(error(tilted, theta) for theta in solution.prior.strategies)
        assert solution.certificate.lower <= bayes / mpmath.fsum(solution.prior.weights.tolist())
    assert worst <= solution.certificate.upper
    assert solution.certificate.gap <= 1e-9 * solution.value


@pytest.mark.hunt(6, 400)
def test_pairs_from_outside(batch):
    rng = np.random.default_rng(batch)
    limit, sigma = 10 ** rng.uniform(-1, 0.8), 2.0 ** rng.integers(-30, 30)

    def prior(widest):
        size = rng.integers(1, 7)
        weights = softmax(rng.normal(size=size) * rng.choice([1, 30]))
        return gt.Mixture(rng.uniform(-widest, widest, size) * sigma, weights)

    # The table's corners are edges of the panels of `squared_errors`.
    x = np.unique(rng.integers(-30, 30, rng.integers(1, 20))) / 4
    estimates = x * rng.random() + rng.normal(size=len(x)) * 10 ** rng.uniform(-3, 1)
    tilted, given, share = prior(1.5 * limit), prior(limit), rng.choice([0, 1, rng.random()])
    rule = gt.Mixture([tilted, (x * sigma, estimates * sigma)], [share, 1 - share])
    certificate = gt.verify(gt.models.bounded_normal_mean(limit * sigma, sigma), rule, given)

    smooth = partial(
        posterior_mean, gt.Mixture(np.array(tilted.strategies) / sigma, tilted.weights)
    )

    def risk(thetas):
        broken = squared_errors(lambda at: np.interp(at, x, estimates), thetas)
        return share * errors(smooth, thetas) + (1 - share) * broken

    worst = risk([highest(risk, -limit, limit, 201)])[0]
    least = least_error(np.array(given.strategies) / sigma, given.weights)
    assert certificate.lower <= sigma**2 * (least + 1e-28 * limit**2)
    assert sigma**2 * worst <= certificate.upper <= sigma**2 * (worst * (1 + 1e-5) + 1e-5)


def oracle_risk(size):
    """Enclose r(size). The package proposes a rule and a prior, and we evaluate them."""
    if size <= 1:  # the two ends are least favorable
        value = bayes_risk(gt.Mixture([-size, size])) if size else 0.0
        return value, value
    solution = gt.solve(gt.models.bounded_normal_mean(size), 1e-9)
    least = least_error(np.array(solution.prior.strategies), solution.prior.weights)
    return least, worst_error(solution.decide, size)


@pytest.mark.hunt(3, 120)
def test_adaptive_estimation(batch):
    rng = np.random.default_rng(batch)
    rho = [rng.random(), 1 - 10 ** rng.uniform(-7, -1), 10 ** rng.uniform(-9, -1)][batch % 3]
    rho *= rng.choice([-1, 1])
    limit = 10 ** (rng.uniform(-3, 0) if batch % 4 == 3 else rng.uniform(0, 1))
    options = OPTIONS[batch % 5]
    game = gt.models.adaptive_estimation(rho, limit)
    solution = gt.solve(game, 10 ** rng.uniform(-5.5, -2), **options)
    share, constant = rho**2, (1 - rho) * (1 + rho)

    # The ratio peaks at the prior's atoms if the rule is good, and near zero or an end if not.
    points, weights = np.array(solution.prior.strategies), solution.prior.weights
    others = limit * np.append([0, 1, rng.random()], 10 ** rng.uniform(-4, 0, 6))
    sizes, places = np.unique(np.abs(np.append(points, others)), return_inverse=True)
    lower_bounds, upper_bounds = (
        share * np.array([oracle_risk(size) for size in sizes]).T + constant
    )
    worst = np.maximum(errors(solution.decide, sizes), errors(solution.decide, -sizes))
    coefficients = weights / upper_bounds[places[: len(points)]]
    assert np.abs(points).max() <= limit
    assert solution.certificate.lower <= share * least_error(points, coefficients) + constant * sum(
        coefficients
    )
    assert ((share * worst + constant) / lower_bounds).max() <= solution.certificate.upper
    assert solution.converged or options
