"""Both treatment models at random and extreme parameters, against independent evaluations."""

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import gametheory_sd as gt
from tests.hunt.searching import highest

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield


def regrets(sigma, cuts, mu, effect):
    """Each threshold's regret, to forty digits."""
    treated = (mpmath.ncdf((mpmath.mpf(mu) - cut) / sigma) for cut in cuts)
    return np.array([effect * ((effect > 0) - share) for share in treated])


def dense_regrets(sigma, cuts, mu, effect):
    treated = ndtr((mu[:, None] - np.array(cuts)) / sigma)
    return effect[:, None] * ((effect[:, None] > 0) - treated)


def settings(rng, batch):
    sigma = 10 ** rng.uniform(-9, 9) if batch % 2 else 1.0
    return sigma, sigma * (batch % 7 > 0) * 10 ** rng.uniform(-2, 3), int(rng.integers(1, 40))


@pytest.mark.hunt(8, 300)
def test_treatment_choice(batch):
    rng = np.random.default_rng(batch)
    sigma, k, thresholds = settings(rng, batch)
    options = [{}, {}, {"max_iterations": 3}, {"method": "hedge", "max_iterations": 50}][batch % 4]
    epsilon = max(sigma, k) * 10 ** rng.uniform(-9, -2)
    solution = gt.solve(gt.models.treatment_choice(sigma, k, thresholds), epsilon, **options)
    cuts, weights = solution.rule.strategies, solution.rule.weights

    def risk(effects):
        return dense_regrets(sigma, cuts, effects - np.sign(effects) * k, effects) @ weights

    effect = highest(risk, -3 * k - 12 * sigma, 3 * k + 12 * sigma, 60_001)
    worst = regrets(sigma, cuts, mpmath.mpf(effect) - np.sign(effect) * k, effect) @ weights
    bayes = min(sum(share * regrets(sigma, cuts, *theta) for theta, share in solution.prior))
    assert solution.certificate.lower <= bayes
    assert worst <= solution.certificate.upper
    assert solution.converged or options


@pytest.mark.hunt(6, 200)
def test_robust_bayes_with_points(batch):
    rng = np.random.default_rng(batch)
    sigma, k, thresholds = settings(rng, batch)
    points = rng.normal(size=rng.integers(1, 8)) * (sigma + k)
    prior = gt.Mixture(points, rng.dirichlet(np.ones(len(points))))
    solution = gt.solve(gt.models.robust_bayes(sigma, k, prior, thresholds))
    cuts, weights = solution.rule.strategies, solution.rule.weights
    worst = sum(
        mass
        * max(regrets(sigma, cuts, mu, mu + mpmath.mpf(k) * end) @ weights for end in (-1, 0, 1))
        for mu, mass in prior
    )
    bayes = sum(
        share * mass * regrets(sigma, cuts, mu, effect)
        for effects, share in solution.prior
        for (mu, mass), effect in zip(prior, effects, strict=True)
    )
    assert solution.certificate.lower <= min(bayes) <= worst + 1e-15 * (sigma + k)
    assert worst <= solution.certificate.upper
    assert solution.converged


@pytest.mark.hunt(7, 140)
def test_robust_bayes_with_a_distribution(batch):
    rng = np.random.default_rng(batch)
    sigma = 10 ** rng.uniform(-6, 6)
    k = sigma * 10 ** rng.uniform(-1, 1.3)
    place = {"loc": k * rng.normal() / 2, "scale": k * 10 ** rng.uniform(-3, 1)}
    prior = [
        stats.norm(**place), stats.cauchy(**place), stats.uniform(**place), stats.expon(**place),
        stats.beta(0.2, 0.5, **place), stats.laplace(**place), stats.lognorm(2, **place),
    ][batch % 7]  # fmt: skip
    game = gt.models.robust_bayes(sigma, k, prior, int(rng.integers(1, 12)))
    solution = gt.solve(game, max(sigma, k) * 10 ** rng.uniform(-5.3, -3))
    cuts, weights = solution.rule.strategies, solution.rule.weights

    # The midpoint rule on quantiles, with every switch as a cell's edge.
    switches = np.concatenate(solution.prior.strategies)
    edges = np.union1d(np.linspace(0, 1, 2**18 + 1), prior.cdf(switches))
    mu, masses = prior.ppf((edges[1:] + edges[:-1]) / 2), np.diff(edges)
    mu = mu.clip(-1e3 * (k + sigma), 1e3 * (k + sigma))
    down, up = (dense_regrets(sigma, cuts, mu, mu + shift) for shift in (-k, k))
    worst = masses @ np.maximum(down @ weights, up @ weights)
    bayes = sum(
        share * masses @ np.where(np.searchsorted(strategy, mu)[:, None] % 2, up, down)
        for strategy, share in solution.prior
    )
    assert solution.certificate.lower <= bayes.min()
    assert worst <= solution.certificate.upper
    assert solution.converged
