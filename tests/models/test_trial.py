"""The binary trial, against known values and dense evaluation."""

import math
from functools import partial

import numpy as np
import pytest
from scipy.stats import binom

import gametheory_sd as gt
from gametheory_sd.solvers.solve import solve_quietly


def dense_regret(rule):
    p = np.sin(np.linspace(0, np.pi / 2, 901)) ** 2
    control, treated = (binom.pmf(range(size), size - 1, p[:, None]) for size in rule.shape)
    effects = p - p[:, None]
    return (effects.clip(min=0) - effects * (control @ rule @ treated.T)).max()


def bayes_regret(prior, n_control, n_treated):
    costs = np.zeros((2, n_control + 1, n_treated + 1))
    for (p, q), weight in prior:
        control = binom.pmf(range(n_control + 1), n_control, p)
        costs[int(p > q)] += (
            weight * abs(q - p) * np.outer(control, binom.pmf(range(n_treated + 1), n_treated, q))
        )
    return costs.min(axis=0).sum()


@pytest.mark.parametrize(
    ("sizes", "value"),
    [((1, 1), 0.125), ((2, 2), 0.087019), ((10, 10), 0.038209), ((5, 10), 0.046019)],
)
def test_known_values(sizes, value):
    solution = gt.solve(gt.models.binary_trial(*sizes))
    assert solution.converged
    assert solution.certificate.guarantee == "proved"
    assert solution.value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("sizes", [(1, 30), (13, 7), (30, 31), (100, 150)])
def test_both_bounds_hold_for_what_is_returned(sizes):
    solution = gt.solve(gt.models.binary_trial(*sizes))
    (rule,), certificate = solution.rule.strategies, solution.certificate
    assert solution.converged
    assert certificate.upper - 1e-5 <= dense_regret(rule) <= certificate.upper
    assert bayes_regret(solution.prior, *sizes) == pytest.approx(certificate.lower, abs=1e-12)
    assert len(solution.prior) <= 6
    assert solution.decide([(0, sizes[1]), (sizes[0], 0)]).tolist() == [1, 0]


def test_atoms_that_nearly_coincide_do_not_stall_a_fine_gap():
    assert gt.solve(gt.models.binary_trial(9, 1), 1e-10).converged


def test_the_proof_finds_the_worst_case_of_an_erratic_rule():
    rule = np.random.default_rng(0).random((9, 14))
    assert 0 <= gt.models.binary_trial(8, 13).worst_case_regret(rule) - dense_regret(rule) < 1e-5


def test_the_proof_does_not_rest_on_the_search(monkeypatch):
    peaks = "gametheory_sd.problem.cells.polynomial._Form.peaks"
    monkeypatch.setattr(peaks, lambda *_: np.zeros((1, 2)))
    game = gt.models.binary_trial(12, 20)
    rule = game.test_rule()
    assert 0 <= game.worst_case_regret(rule) - dense_regret(rule) < 1e-5


def test_the_usual_rules():
    game = gt.models.binary_trial(4, 6)
    assert game.empirical_success_rule()[2].tolist() == [0, 0, 0, 0.5, 1, 1, 1]
    # After no control success, z is 1.29 for two treated successes and 1.69 for three.
    assert game.test_rule()[0].tolist() == [0, 0, 0, 1, 1, 1, 1]
    expected = [dense_regret(game.empirical_success_rule()), dense_regret(game.test_rule())]
    assert list(game.usual_regrets.values()) == pytest.approx(expected, abs=1e-5)
    assert "5% test" in repr(gt.solve(game))


@pytest.mark.parametrize(("regret", "size"), [(0.9, 1), (0.125, 2), (0.0383, 10), (0.0382, 11)])
def test_the_smallest_trial(regret, size):
    solution = gt.models.smallest_trial(regret)
    assert (solution.game.n_control, solution.game.n_treated) == (size, size)
    assert solution.certificate.upper < regret


def test_the_smallest_trial_with_unequal_arms():
    game = gt.models.smallest_trial(0.04602, ratio=2).game
    assert (game.n_control, game.n_treated) == (5, 10)


@pytest.mark.parametrize(("regret", "ratio"), [(0.1, 1e-5), (0.07, 0.2), (0.05, 2.5)])
def test_the_smallest_trial_is_the_first_in_a_scan(regret, ratio):
    games = (gt.models.binary_trial(n, math.ceil(n * ratio)) for n in range(1, 30))
    first = next(game for game in games if gt.solve(game).value < regret)
    assert gt.models.smallest_trial(regret, ratio).game.title == first.title


def test_a_size_left_in_doubt_is_reported(monkeypatch):
    hasty = partial(solve_quietly, max_iterations=1)
    monkeypatch.setattr("gametheory_sd.models.trial.solve_quietly", hasty)
    with pytest.warns(gt.ConvergenceWarning, match="was counted as too small"):
        gt.models.smallest_trial(0.0461, ratio=2)


def test_a_short_run_is_saved_and_resumed(tmp_path):
    with pytest.warns(gt.ConvergenceWarning):
        gt.solve(gt.models.binary_trial(5, 10), max_iterations=1).save(tmp_path / "trial.json")
    loaded = gt.load(tmp_path / "trial.json")
    assert loaded.certificate.lower < 0.046019 < loaded.certificate.upper
    assert loaded.decide((0, 9)) == 1
    assert gt.solve(loaded.game, start=loaded).value == pytest.approx(0.046019, abs=1e-6)


def test_the_curves():
    game = gt.models.binary_trial(3, 3)
    solution = gt.solve(game)
    assert game.risk_curve(solution).y.max() == pytest.approx(solution.value, abs=1e-5)
    assert game.decision_curve(solution).y == pytest.approx([0.5, 1.5, 2.5, 3.5], abs=1e-3)


@pytest.mark.parametrize("data", [(3, 0), (0, 4), (-1, 0), (0.5, 1), (np.nan, 1), 1, (1, 1, 1)])
def test_impossible_data_is_refused(data):
    with pytest.raises(gt.InputError, match="impossible|must be a pair"):
        gt.solve(gt.models.binary_trial(2, 3), 0.01).decide(data)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gt.models.binary_trial(0, 3), "n_control must be at least 1"),
        (lambda: gt.models.binary_trial(3, 2.5), "n_treated must be a whole number"),
        (lambda: gt.models.binary_trial(10**5, 10**5), "too large"),
        (lambda: gt.models.smallest_trial(0), "regret must be positive"),
        (lambda: gt.models.smallest_trial(1e-300), "too large"),
        (lambda: gt.models.smallest_trial(0.2, 1e9), "too large"),
        (lambda: gt.models.binary_trial(1, 1).worst_case_regret([[0, 2], [0, 0]]), "a rule must"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(gt.InputError, match=cause):
        call()
