import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import rel_entr

import gametheory_sd as gt
from gametheory_sd.solvers.mirror_descent.bundle.step import Step, newton_change
from tests.truth import assert_encloses, lp_value, most_even, oracle_game


def ellipsoid(axes):
    def oracle(weights):
        return None, axes**2 * weights / np.linalg.norm(axes * weights)

    return gt.Game.from_oracle(oracle, len(axes))


def test_with_one_answer_the_step_is_the_papers():
    centre, risks = np.array([0.5, 0.3, 0.2]), np.array([1.0, 0.2, 3.0])
    weights = centre * np.exp(-0.7 * risks)
    step = Step(risks[None], -np.log(centre), 0.7, np.ones(1))
    assert step.weights == pytest.approx(weights / weights.sum())


@pytest.mark.parametrize("seed", range(5))
def test_the_step_minimises_the_model_plus_the_divergence(seed):
    rng = np.random.default_rng(seed)
    cuts, centre, eta = rng.random((7, 5)), rng.dirichlet(np.ones(5)), 10.0 ** (seed / 2)
    step = Step(cuts, -np.log(centre), eta, np.eye(7)[0])
    for _ in range(40):
        step = (step.worst - step.mean > 1e-12 and step.improved()) or step
    best = minimize(
        lambda x: x[0] + rel_entr(x[1:], centre).sum() / eta,
        np.append(1, centre),
        method="SLSQP",
        bounds=[(None, None)] + [(1e-12, 1)] * 5,
        constraints=[
            {"type": "eq", "fun": lambda x: x[1:].sum() - 1},
            {"type": "ineq", "fun": lambda x: x[0] - cuts @ x[1:]},
        ],
        tol=1e-13,
    )
    assert step.weights == pytest.approx(best.x[1:], abs=1e-4)


def test_a_newton_change_keeps_probabilities_and_raises_the_quadratic():
    rng = np.random.default_rng(0)
    for _ in range(300):
        size = rng.integers(2, 12)
        roots, gradient = rng.normal(size=(size, 3)), rng.normal(size=size)
        hessian, shares = roots @ roots.T + 1e-3 * np.eye(size), rng.dirichlet(np.ones(size))
        change = newton_change(hessian.copy(order="F"), gradient, shares)
        assert (shares + change).min() >= 0
        assert change.sum() == pytest.approx(0, abs=1e-8)
        assert gradient @ change - change @ hessian @ change / 2 > 0


@pytest.mark.parametrize("rules", [30, 3000, 30_000])
def test_calls_do_not_grow_with_the_number_of_rules(rules):
    axes = np.random.default_rng(0).uniform(0.5, 2, rules)
    solution = gt.solve(ellipsoid(axes), 1e-5)
    assert (solution.method, solution.converged) == ("bundle", True)
    assert solution.oracle_calls <= 20
    assert_encloses(solution, np.sum(axes**-2.0) ** -0.5, 1e-15)


def test_a_smooth_game_closes_far_below_what_its_gains_resolve():
    axes = np.random.default_rng(1).uniform(0.5, 2, 500)
    assert gt.solve(ellipsoid(axes), 1e-12).converged


def test_nature_hits_40_of_400():
    costs = np.random.default_rng(0).uniform(1, 2, 400)

    def oracle(weights):
        return None, costs * (np.argsort(np.argsort(-costs * weights)) < 40)

    solution = gt.solve(gt.Game.from_oracle(oracle, 400), 1e-6)
    assert solution.converged
    assert solution.oracle_calls < 1000
    assert_encloses(solution, 40 / np.sum(1 / costs), 1e-15)


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e9, 1e200])
def test_it_has_no_scale(scale):
    risk = np.random.default_rng(2).random((20, 30))
    plain, scaled = (gt.solve(oracle_game(k * (risk - 100)), k * 1e-6) for k in (1, scale))
    assert scaled.converged
    assert scaled.iterations <= 1.5 * plain.iterations
    assert_encloses(scaled, scale * (lp_value(risk) - 100), 1e-8 * scale)


@pytest.mark.parametrize("seed", range(12))
def test_the_rule_is_the_most_even_minimax_one_in_any_order_at_any_epsilon(seed):
    rng = np.random.default_rng(seed)
    risk = np.column_stack([np.ones(9), 1.9 * rng.random((9, 3))])  # one θ sets the value
    expected, order = most_even(risk), rng.permutation(9)
    for epsilon in (1e-4, 1e-9):
        solution = gt.solve(oracle_game(risk[order]), epsilon)
        assert solution.converged
        assert solution.rule.weights == pytest.approx(expected[order], abs=0.01)


def test_a_rule_that_is_alone_in_the_minimax_set_is_returned_alone():
    solution = gt.solve(gt.models.treatment_choice(1, 0.5, 501))
    assert dict(solution.rule.support()) == {0.0: 1.0}


def test_a_solver_cannot_hide_its_peaks_between_the_points_of_the_search():
    centres = np.linspace(0, 1, 150)

    def risk(theta):
        return 1 - np.exp(-(((theta - centres) / 0.004) ** 2) / 2)

    solution = gt.solve(gt.Game.from_risk(risk, gt.Interval(0, 1)), 1e-4, prove=False)
    worst = (risk(np.linspace(0, 1, 20_001)[:, None]) @ solution.rule.weights).max()
    assert solution.converged
    assert worst <= solution.certificate.upper + 1e-5
