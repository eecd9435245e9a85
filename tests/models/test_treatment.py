import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import gametheory_sd as gt
from tests.truth import assert_encloses


@pytest.mark.parametrize(
    ("sigma", "k", "thresholds", "value", "digits"),
    [
        (1, 2, 500, 1.0, 7),
        (1, 0.5, 501, 0.3102645, 7),
        (1, 0, 500, 0.1699712, 7),
        (0.05, 2, 21, 1.006050, 6),
        (0.1, 2, 500, 1.0, 6),
    ],
)
def test_reference_values(sigma, k, thresholds, value, digits):
    solution = gt.solve(gt.models.treatment_choice(sigma, k, thresholds), 1e-7)
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
    assert_encloses(solution, value, 10.0**-digits)
    assert len(solution.prior) <= thresholds


@pytest.mark.parametrize("epsilon", [1e-4, 1e-6, 1e-8])
def test_few_oracle_calls_give_the_smooth_rule_of_algorithm_1(epsilon):
    solution = gt.solve(gt.models.treatment_choice(1, 2), epsilon)
    assert solution.converged
    assert solution.oracle_calls <= 25
    estimates = np.array([-1.5, -1, -0.5, -0.1])
    assert solution.decide(estimates) == pytest.approx([0.110, 0.227, 0.360, 0.472], abs=3e-3)
    assert solution.decide(estimates) + solution.decide(-estimates) == pytest.approx(1, abs=2e-3)
    assert len(str(solution).splitlines()) <= 25


def test_a_sparse_rule_is_short():
    solution = gt.solve(gt.models.treatment_choice(1, 2), 1e-6, prefer="sparse")
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
    assert len(solution.rule.support()) <= 4


def test_algorithm_1_reproduces_section_4_1():
    game = gt.models.treatment_choice(1, 2)
    solution = gt.solve(game, 0.1, "hedge", early_stop=False)
    assert (game.risk_bound, game.rho_star) == pytest.approx((2.5294, 1.8797), abs=5e-5)
    assert solution.iterations == 7953
    assert solution.average_risk == pytest.approx(1.0033, abs=5e-5)
    assert solution.certificate.upper == pytest.approx(1.000134, abs=3e-6)
    assert solution.certificate.lower == pytest.approx(0.998835, abs=2e-5)
    estimates = np.linspace(-3, 3, 61)
    assert solution.decide(estimates) == pytest.approx(game.exact_rule(estimates), abs=0.05)


@pytest.mark.parametrize(("k", "value"), [(2, 1), (0.5, 0.3102645)])
def test_the_exact_rule_attains_the_exact_value(k, value):
    game = gt.models.treatment_choice(1, k)
    worst = max(
        effect
        * quad(
            lambda x, mu=effect - k: (1 - game.exact_rule(x)) * norm.pdf(x - mu),
            -12,
            3,
            points=[-game.rho_star, game.rho_star],
        )[0]
        for effect in np.linspace(0.8, 2.2, 29)
    )
    assert game.exact_value == pytest.approx(value, abs=1e-7)
    assert value - 2e-4 <= worst <= value + 1e-7


@pytest.mark.parametrize(("sigma", "thresholds"), [(1, 500), (1, 2), (0.3, 5)])
def test_bounds_over_all_rules(sigma, thresholds):
    game = gt.models.treatment_choice(sigma, 2, thresholds)
    solution = gt.solve(game)
    certificate = game.bounds_over_all_rules(solution)
    mu, effect = np.array(solution.prior.strategies).T
    x = np.linspace(-12, 12, 200_001)
    coefficients = norm.pdf(x[:, None], mu, sigma) * np.abs(effect) * solution.prior.weights
    bayes = np.trapezoid(np.minimum(coefficients @ (effect > 0), coefficients @ (effect < 0)), x)
    assert bayes - 1e-6 <= certificate.lower <= bayes
    assert_encloses(certificate, 1)


def test_decide():
    solution = gt.solve(gt.models.treatment_choice(1, 0.5, [0.4, 0, -0.4]))
    assert [solution.decide(x) for x in (-1, -0.01, 0, 1)] == pytest.approx([0, 0, 1, 1], abs=1e-4)
    with pytest.raises(ValueError, match="NaN"):
        solution.decide(np.nan)


def test_a_prior_outside_theta_is_refused():
    with pytest.raises(ValueError, match="mu\\*"):
        gt.verify(gt.models.treatment_choice(1, 2, 2), [1, 0], gt.Mixture([(0, 2.1)]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((0, 2), "sigma"), ((1, -1), "k must"), ((1, 2, 0), "thresholds"), ((1e-20, 1), "factor")],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(gt.InputError, match=cause):
        gt.models.treatment_choice(*arguments)
