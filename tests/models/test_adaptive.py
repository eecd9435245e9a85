from functools import cache, partial

import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.models import adaptive_estimate, adaptive_estimation, bounded_normal_mean
from gametheory_sd.models.normal.minimax_risk import MinimaxRisk
from tests.models.normal_truth import bayes_risk, posterior_mean, squared_errors
from tests.truth import assert_encloses

# The worked example of Armstrong, Kline and Sun.
EXAMPLE = {
    "unrestricted": 0.0043,
    "unrestricted_se": 0.0014,
    "restricted": 0.0026,
    "restricted_se": 0.0009,
    "correlation": 0.7236,
}


@cache
def minimax(bound):
    """r to 1e-9: the Bayes risk of the two ends where that is minimax, and else a solution."""
    if bound <= 1.05:
        return bayes_risk(gt.Mixture([-bound, bound]))
    return gt.solve(bounded_normal_mean(bound), 1e-9).value


def oracle_risks(rho, biases):
    return rho**2 * np.array([minimax(abs(float(b))) for b in biases]) + (1 - rho) * (1 + rho)


def ratios(rho, rule, biases):
    risks = rho**2 * squared_errors(rule, biases) + (1 - rho) * (1 + rho)
    return risks / oracle_risks(rho, biases)


def least_mean_ratio(rho, prior):
    tilted = prior.weights / oracle_risks(rho, prior.strategies)
    rule = partial(posterior_mean, gt.Mixture(prior.strategies, tilted / tilted.sum()))
    return prior.weights @ ratios(rho, rule, prior.strategies)


@pytest.mark.parametrize(("rho", "ratio"), [(0, 1), (0.52407, 1.1462), (0.77, 1.4422)])
def test_known_ratios(rho, ratio):
    solution = gt.solve(adaptive_estimation(rho))
    assert solution.certificate.gap <= 1e-4
    assert solution.certificate.guarantee == "proved"
    assert_encloses(solution, ratio, 5e-5)
    assert "|scaled bias| <= 9" in repr(solution)


@pytest.mark.parametrize(("rho", "max_bias"), [(-0.77, 9), (0.9999, 9), (1 - 1e-10, 1)])
def test_the_bounds_hold_for_what_is_returned(rho, max_bias):
    solution = gt.solve(adaptive_estimation(rho, max_bias))
    assert solution.converged
    biases = [*solution.prior.strategies, *np.geomspace(1e-6, 1, 30), *range(max_bias + 1)]
    assert ratios(rho, solution.decide, biases).max() <= solution.certificate.upper
    assert solution.certificate.lower <= least_mean_ratio(rho, solution.prior)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("epsilon", [0.1, 1e-5])
def test_verify_is_sound_however_coarse_r_is(seed, epsilon):
    rng = np.random.default_rng(seed)
    rho = rng.uniform(0.5, 0.99)
    belief, prior = (gt.Mixture(rng.uniform(-1, 1, 3), rng.dirichlet(np.ones(3))) for _ in "12")
    game = adaptive_estimation(rho, 1)
    certificate = gt.verify(game, gt.Mixture([belief]), prior, epsilon=epsilon)
    worst = ratios(rho, partial(posterior_mean, belief), np.linspace(-1, 1, 401)).max()
    assert 0 <= certificate.upper - worst <= epsilon + 1e-4 * worst
    assert 0 <= least_mean_ratio(rho, prior) - certificate.lower <= epsilon


@pytest.mark.parametrize("width", [1.0, 0.1, 1e-3])
def test_r_is_enclosed_between_its_nodes(width):
    risk = MinimaxRisk(5.0, 1e-4)
    lows = np.array([0, 0.7, 1.0566, 1.95, 3.3])
    lower_bounds = risk.lower_bounds(np.column_stack([lows, lows + width]), prove=True)
    for low, (first, last) in zip(lows, lower_bounds, strict=True):
        bound = low + 0.4 * width
        lower_bound, upper_bound = 0.6 * first + 0.4 * last, risk.upper_bound(bound)
        assert lower_bound <= minimax(bound) <= upper_bound
        assert upper_bound - lower_bound <= 3 * width**2 + 3e-4


def test_the_unrestricted_estimate_is_worst_at_no_bias():
    identity = gt.Mixture([([-50, 50], [-50, 50])])
    upper = gt.verify(adaptive_estimation(0.6, 3), identity, gt.Mixture([0])).upper
    assert 0 <= upper - 1 / (1 - 0.6**2) <= 1e-4


def test_a_smaller_epsilon_refines_r_and_a_saved_solution_resumes(tmp_path):
    rough = gt.solve(adaptive_estimation(0.8, 2), 1e-2)
    rough.save(tmp_path / "rough.json")
    loaded = gt.load(tmp_path / "rough.json")
    assert loaded.decide(1.2) == rough.decide(1.2)
    fine = gt.solve(loaded.game, 1e-6, start=loaded)
    assert fine.certificate.gap <= 1e-6
    assert_encloses(rough, fine.value)


def test_a_time_limit_cuts_the_work_on_r_short_and_leaves_true_bounds():
    with pytest.warns(gt.ConvergenceWarning, match="time_limit"):
        solution = gt.solve(adaptive_estimation(0.77), 1e-8, time_limit=1e-6)
    assert_encloses(solution, 1.4422)


def test_the_worked_example():
    result = adaptive_estimate(**EXAMPLE)
    assert result.statistic == pytest.approx(-1.75, abs=5e-3)
    assert result.rho == pytest.approx(-0.77, abs=5e-3)
    assert result.estimate == pytest.approx(0.0036, abs=5e-5)
    assert result.risk_ratio == pytest.approx(1.44, abs=5e-3)
    assert result.bias_covered == pytest.approx(9 * 0.0017 / -result.statistic)


def test_the_risk_ratio_is_that_of_the_final_estimate():
    # A noisier restricted estimate, so that ρ is positive. With no bias the oracle uses GMM.
    errors = {"unrestricted_se": 1.0, "restricted_se": 3.0, "correlation": 0.8}
    estimate = partial(adaptive_estimate, **errors, max_bias=3)
    result = estimate(unrestricted=0, restricted=1)
    covariance = np.array([[1, 2.4], [2.4, 9]])
    spread = np.sqrt(covariance.trace() - 2 * 2.4)
    shift = result.rho * (result.solution.decide(1 / spread) - 1 / spread)
    assert result.estimate == pytest.approx(shift)
    draws = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 200_000)
    t = (draws[:, 1] - draws[:, 0]) / spread
    risk = np.mean((draws[:, 0] + result.rho * (result.solution.decide(t) - t)) ** 2)
    assert risk * np.linalg.inv(covariance).sum() == pytest.approx(result.risk_ratio, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1,), "strictly between -1 and 1"),
        ((-1.2,), "strictly between -1 and 1"),
        ((np.nan,), "correlation must be finite"),
        ((0.5, 0), "max_bias must lie between"),
        ((0.5, 51), "max_bias must lie between"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(gt.InputError, match=message):
        adaptive_estimation(*arguments)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"correlation": 1}, "strictly between -1 and 1"),
        ({"restricted_se": 0}, "restricted standard error must be positive"),
        ({"restricted_se": 1e-20}, "perfectly correlated"),
        ({"unrestricted": np.inf}, "unrestricted estimate must be finite"),
        ({"restricted": 0.02}, "16.1 standard errors apart"),
    ],
)
def test_bad_estimates(change, message):
    with pytest.raises(gt.InputError, match=message):
        adaptive_estimate(**EXAMPLE | change)
