import pickle
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from scipy.stats import norm

import gametheory_sd as gt
from gametheory_sd.models import bounded_normal_mean
from gametheory_sd.models.normal.rules import Interpolated, PosteriorMean
from tests.models.normal_truth import (
    bayes_risk,
    posterior_mean,
    precise_error,
    precise_posterior_mean,
    squared_errors,
)
from tests.truth import assert_encloses

ZERO = gt.Mixture([0.0])


@pytest.mark.parametrize(
    ("bound", "value", "digits"),
    [
        (1, 0.44959951, 8),
        (2, 0.64480087, 8),
        (3, 0.750625, 6),
        (4, 0.81508876, 8),
        (5, 0.85730097, 8),
        (9, 0.93512354, 8),
    ],
)
def test_known_values(bound, value, digits):
    solution = gt.solve(bounded_normal_mean(bound), 1e-8)
    assert solution.converged
    assert solution.certificate.guarantee == "proved"
    assert_encloses(solution, value, 10.0**-digits)


def test_a_small_bound_gives_the_hyperbolic_tangent():
    solution = gt.solve(bounded_normal_mean(1), 1e-10)
    x = np.linspace(-6, 6, 25)
    assert solution.decide(x) == pytest.approx(np.tanh(x), abs=1e-14)
    assert dict(solution.prior) == {-1: 0.5, 1: 0.5}
    assert_encloses(solution, precise_error(mp.tanh, 1.0, []))


def test_the_prior_for_bound_four_has_its_six_atoms():
    solution = gt.solve(bounded_normal_mean(4), 1e-9)
    atoms = [-4, -2.12641, -0.59847, 0.59847, 2.12641, 4]
    assert solution.prior.strategies == pytest.approx(atoms, abs=2e-5)
    assert len(solution.rule) == 1


@pytest.mark.parametrize(("bound", "epsilon"), [(1.06, 1e-10), (2.01, 1e-10), (20, 1e-6)])
def test_the_bounds_hold_for_what_is_returned(bound, epsilon):
    solution = gt.solve(bounded_normal_mean(bound), epsilon)
    assert solution.converged
    worst = squared_errors(solution.decide, np.linspace(-bound, bound, 1001)).max()
    assert solution.certificate.lower <= bayes_risk(solution.prior) <= worst
    assert worst <= solution.certificate.upper


@pytest.mark.parametrize("sigma", [1e-90, 0.3, 7e80])
def test_units_do_not_matter(sigma):
    solution = gt.solve(bounded_normal_mean(2 * sigma, sigma))
    assert solution.converged
    assert solution.value / sigma**2 == pytest.approx(0.64480087, abs=1e-6)
    unit = gt.solve(bounded_normal_mean(2))
    assert solution.decide(1.5 * sigma) / sigma == pytest.approx(unit.decide(1.5), abs=1e-4)


@pytest.mark.parametrize(
    ("points", "weights", "theta"),
    [
        ([-1.0, 0.3, 2.0], [0.2, 0.5, 0.3], 0.7),
        ([-6.0, 6.0], [0.5, 0.5], 0.4),  # a steep rule
        ([0.0, 9.0], [1.0, 1e-40], 9.0),  # which here switches beyond the interval
        ([0.0, 8.0], [1.0, 1e-12], 0.0),  # a tiny risk
    ],
)
def test_a_posterior_means_risk_is_enclosed(points, weights, theta):
    rule = PosteriorMean(np.array(points), np.array(weights), 9.0)
    (value,), (error,) = rule.risks(np.array([theta]))
    exact = partial(precise_posterior_mean, points, weights)
    truth = precise_error(exact, theta, np.arange(-20, 20, 0.5))
    assert abs(value - truth) <= error <= 1e-10 * np.sqrt(value)


def test_a_tables_risk_is_enclosed():
    x, y = [-2.0, 0.5, 0.5 + 1e-9, 1.0, 3.0], [-1.0, 0.0, 2.0, -0.5, 2.5]

    def exact(t):
        t = min(max(t, x[0]), x[-1])
        i = min(np.searchsorted(x, float(t), "right"), len(x) - 1)
        return y[i - 1] + (y[i] - y[i - 1]) * (mp.mpf(t) - x[i - 1]) / (mp.mpf(x[i]) - x[i - 1])

    thetas = np.array([-3.0, 0.5, 2.2])
    values, errors = Interpolated(np.array([x, y]), 3.0).risks(thetas)
    for theta, value, error in zip(thetas, values, errors, strict=True):
        assert abs(value - precise_error(exact, theta, x)) <= error <= 1e-7


@pytest.mark.parametrize("seed", range(8))
def test_verify_is_sound_and_tight_for_any_pair(seed):
    rng = np.random.default_rng(seed)
    bound = rng.uniform(0.2, 6)
    *beliefs, prior = (
        gt.Mixture(rng.uniform(-bound, bound, n), rng.dirichlet(np.full(n, 0.3)))
        for n in rng.integers(1, 7, 3)
    )
    rule = gt.Mixture(beliefs, [0.3, 0.7])
    certificate = gt.verify(bounded_normal_mean(bound), rule, prior, epsilon=1e-9)

    def risks(thetas):
        return rule.weights @ [squared_errors(partial(posterior_mean, b), thetas) for b in beliefs]

    thetas = np.linspace(-bound, bound, 201)
    for _ in range(3):
        near = np.linspace(-1, 1, 101) * (thetas[1] - thetas[0])
        thetas = np.unique((thetas[risks(thetas).argmax()] + near).clip(-bound, bound))
    assert certificate.guarantee == "proved"
    assert 0 <= certificate.upper - risks(thetas).max() <= 1e-8
    assert -1e-28 <= bayes_risk(prior) - certificate.lower <= 1e-10


def test_the_best_linear_rule_has_the_risk_that_is_reported():
    game = bounded_normal_mean(3, 2)
    x = np.array([-100.0, 100.0])
    upper = gt.verify(game, gt.Mixture([(x, game.linear_slope * x)]), ZERO, epsilon=1e-9).upper
    assert game.linear_risk == pytest.approx(36 / 13)
    assert 0 <= upper - game.linear_risk <= 1e-8
    assert "best linear rule" in repr(gt.solve(game))


def test_clipping_the_observation_has_its_closed_form_risk():
    # The worst θ is zero, where the risk is E min(Z², 4).
    risk = 2 * norm.cdf(2) - 1 - 4 * norm.pdf(2) + 8 * norm.sf(2)
    upper = gt.verify(bounded_normal_mean(2), gt.Mixture([([-2, 2], [-2, 2])]), ZERO).upper
    assert 0 <= upper - risk <= 1e-7


def test_a_gap_out_of_reach_leaves_true_bounds():
    with pytest.warns(gt.ConvergenceWarning):
        solution = gt.solve(bounded_normal_mean(1), 1e-16)
    assert solution.certificate.gap < 1e-11
    assert_encloses(solution, precise_error(mp.tanh, 1.0, []))


def test_the_double_oracle_agrees():
    solution = gt.solve(bounded_normal_mean(2), 1e-2, method="double-oracle")
    assert solution.converged
    assert_encloses(solution, 0.64480087)


def test_a_saved_solution_decides_verifies_and_resumes(tmp_path):
    rough = gt.solve(bounded_normal_mean(1.5, 0.5), 1e-3)
    rough.save(tmp_path / "rough.json")
    for loaded in (gt.load(tmp_path / "rough.json"), pickle.loads(pickle.dumps(rough))):
        assert loaded.decide(0.4) == rough.decide(0.4)
        assert gt.verify(loaded.game, loaded.rule, loaded.prior).gap <= 1e-3
        assert_encloses(gt.solve(loaded.game, 1e-9, start=loaded), 0.750625 / 4, 1e-6)


def test_decide_keeps_the_shape_and_survives_huge_data():
    solution = gt.solve(bounded_normal_mean(2))
    assert solution.decide(0) == 0
    assert solution.decide([[-1e308, 1e308]]).tolist() == [[-2, 2]]
    with pytest.raises(gt.InputError, match="must be finite"):
        solution.decide([1, np.nan])


def test_the_atoms_are_drawn_on_the_highest_peaks():
    solution = gt.solve(bounded_normal_mean(3), 1e-8)
    curve = solution.game.risk_curve(solution)
    assert np.interp(curve.atoms, curve.x, curve.y) == pytest.approx(curve.y.max(), abs=1e-6)
    rule = solution.game.decision_curve(solution)
    assert rule.reference == pytest.approx(0.9 * rule.x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "bound must be positive"),
        ((1, -1), "sigma must be positive"),
        ((np.inf,), "bound must be finite"),
        (("4",), "bound must be a number"),
        ((201,), "at most 200 sigma"),
        ((1e-60, 1e60), "bound / sigma must lie between"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(gt.GameError, match=message):
        bounded_normal_mean(*arguments)


@pytest.mark.parametrize(
    ("rule", "theta", "message"),
    [
        (ZERO, 2.001, "prior's points must lie in"),
        (ZERO, np.nan, "prior's points must lie in"),
        (ZERO, (1, 2), "must be numbers"),
        (gt.Mixture([1e9]), 0, "rule's points must lie in"),
        (np.tanh, 0, "is not a rule"),
        (([1, 0], [0, 1]), 0, "rising order"),
        (([0, 1], [0, np.nan]), 0, "finite numbers"),
        ((0, 1, 2), 0, "two rows"),
    ],
)
def test_verify_refuses_what_is_not_in_the_game(rule, theta, message):
    with pytest.raises(gt.GameError, match=message):
        gt.verify(bounded_normal_mean(2), gt.Mixture([rule]), gt.Mixture([theta]))
