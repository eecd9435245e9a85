import tracemalloc

import numpy as np
import pytest

import gametheory_sd as gt
from tests.truth import assert_encloses, lp_value, oracle_game, spread_out

RISK = np.random.default_rng(3).random((6, 9))
VALUE = lp_value(RISK)
both_sides = pytest.mark.parametrize("side", ["statistician", "nature"])


@both_sides
def test_it_is_algorithm_1(side):
    losses = RISK if side == "statistician" else -RISK.T
    epsilon, epochs = 0.1, int(np.ceil(2 * np.log(len(losses)) / 0.1**2))
    weights, played, answers = np.ones(len(losses)), [], []
    for _ in range(epochs):
        played.append(weights / weights.sum())
        answers.append(np.argmax(played[-1] @ losses))
        weights = weights * np.exp(-epsilon * losses[:, answers[-1]])

    game = oracle_game(RISK, side, risk_range=(0, 1))
    solution = gt.solve(game, epsilon, "hedge", early_stop=False)
    mixed, answered = solution.rule, solution.prior
    if side == "nature":
        mixed, answered = answered, mixed
    assert solution.iterations == epochs
    assert mixed.weights == pytest.approx(np.mean(played, axis=0))
    size = losses.shape[1]
    assert spread_out(answered, size) == pytest.approx(
        np.bincount(answers, minlength=size) / epochs
    )
    mean = np.mean([p @ losses[:, j] for p, j in zip(played, answers, strict=True)])
    assert solution.average_risk == pytest.approx(abs(mean))
    assert solution.converged
    assert_encloses(solution, VALUE)


@both_sides
@pytest.mark.parametrize("risk_range", [(0, 1), None])
def test_it_stops_early_with_or_without_a_range(side, risk_range):
    solution = gt.solve(oracle_game(RISK, side, risk_range=risk_range), 0.02, "hedge")
    assert solution.converged
    assert solution.iterations < gt.hedge_epochs(0.02, 1, 6)
    assert_encloses(solution, VALUE)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_adaptive_step_has_no_scale(scale):
    plain = gt.solve(oracle_game(RISK), 0.01, "hedge")
    scaled = gt.solve(oracle_game(scale * (RISK - 100)), 0.01 * scale, "hedge")
    assert scaled.converged
    assert scaled.iterations <= 1.5 * plain.iterations


@both_sides
def test_delta_widens_the_oracles_bound_and_comes_off_epsilon(side):
    exact = gt.solve(oracle_game(RISK, side, risk_range=(0, 1)), 0.1, "hedge", early_stop=False)
    game = oracle_game(RISK, side, risk_range=(0, 1), delta=0.05)
    loose = gt.solve(game, 0.15, "hedge", early_stop=False)
    assert loose.iterations == exact.iterations
    moved = (
        loose.certificate.lower - exact.certificate.lower,
        loose.certificate.upper - exact.certificate.upper,
    )
    assert moved == pytest.approx((0, 0.05) if side == "statistician" else (-0.05, 0))


def test_mirror_ascent_does_not_report_a_bayes_rule():
    solution = gt.solve(gt.Game.from_matrix(np.eye(2)), 0.02, "hedge", side="nature")
    assert solution.rule.weights == pytest.approx([0.5, 0.5], abs=0.02)


def test_resuming_goes_on_where_it_stopped():
    game = oracle_game(RISK, risk_range=(0, 1))
    whole = gt.solve(game, 0.01, "hedge")
    with pytest.warns(gt.ConvergenceWarning):
        part = gt.solve(game, 0.01, "hedge", max_iterations=whole.iterations * 2 // 3)
    rest = gt.solve(oracle_game(RISK, risk_range=(0, 1)), 0.01, "hedge", start=part)
    assert rest.converged
    assert rest.iterations < whole.iterations * 2 // 3
    assert_encloses(rest, VALUE)


def test_memory_does_not_grow_with_the_epochs():
    game = oracle_game(np.random.default_rng(0).random((400, 5)), risk_range=(0, 1))
    tracemalloc.start()
    solution = gt.solve(game, 0.035, "hedge", early_stop=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 400 * solution.iterations / 10


def test_the_prior_reduces_to_as_many_atoms_as_rules():
    def nature(weights):  # the risk set is a ball, so nearly every answer is new
        direction = weights / np.linalg.norm(weights)
        return tuple(direction), np.array([0, 0.2, 0.3]) + direction

    solution = gt.solve(gt.Game.from_oracle(nature, rules=3, risk_range=(0, 1.3)), 0.01, "hedge")
    reduced = gt.reduce_prior(solution)
    assert len(solution.prior) > 100
    assert len(reduced.prior) <= 3
    bayes_risk = (reduced.prior.weights @ np.array(reduced.prior.strategies) + [0, 0.2, 0.3]).min()
    assert solution.certificate.lower - 1e-12 <= reduced.certificate.lower <= bayes_risk


def test_planning_reproduces_section_5():
    assert gt.hedge_epochs(0.1, 4.5739**0.5, 3) == 1005
    assert gt.hedge_epsilon(1800, 0.35, 4.5739**0.5, 3) == pytest.approx(0.044, abs=5e-4)
    with pytest.raises(ValueError, match="delta"):
        gt.hedge_epochs(0.1, 1, 3, delta=0.1)


def test_all_epochs_need_a_number_of_epochs():
    with pytest.raises(ValueError, match="risk_range"):
        gt.solve(oracle_game(RISK), 0.1, "hedge", early_stop=False)
