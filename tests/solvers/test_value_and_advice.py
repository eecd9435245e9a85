"""`value` is the minimax risk whichever rule is preferred, and advice names the real cause."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.core.result import Status, shortfall

TABLE = np.array([[0, 7], [2, 0.0], [1.7, 1.7]])


def regret(t):
    return [max(t, 0), max(-t, 0)]


GAMES = {
    "table": (lambda: gt.Game.from_matrix(TABLE), 14 / 9, {0: 1}, 0.3),
    "risk": (
        lambda: gt.Game.from_risk(lambda t: TABLE @ [1 - t, t], gt.Interval(0, 1)),
        14 / 9,
        {0.0: 0.9, 1.0: 0.1},
        0.3,
    ),
    "estimates": (
        lambda: gt.Game.from_experiment(lambda p: stats.binom(4, p), "squared", gt.Interval(0, 1)),
        1 / 36,
        {0.1: 0.5, 0.3: 0.5},
        0.01,
    ),
    "normal": (
        lambda: gt.Game.from_experiment(stats.norm, regret, gt.Interval(-3, 3)),
        0.1699712,
        {1.0: 1},
        0.05,
    ),
}


def headline(solution):
    return float(re.search(r"minimax risk +(\S+)", str(solution))[1])


@pytest.mark.parametrize(("build", "value", "prior", "epsilon"), GAMES.values(), ids=GAMES)
def test_the_value_under_a_preferred_prior(build, value, prior, epsilon, tmp_path):
    solution = gt.solve(game := build(), epsilon, prefer=prior)
    assert solution.certificate.upper > value + epsilon / 2
    solution.save(path := tmp_path / "preferred.json")
    for own in solution, gt.load(path), gt.load(path, game):
        assert [own.value, headline(own)] == pytest.approx([value] * 2, rel=1e-4)
        assert f"{solution.bayes_risk:.6g} under the prior" in str(own)


def test_the_bayes_risk_is_that_of_the_rule():
    solution = gt.solve(gt.Game.from_matrix(TABLE), 0.3, prefer=[0.9, 0.1])
    assert solution.bayes_risk == pytest.approx(solution.rule.weights @ TABLE @ [0.9, 0.1])
    assert gt.solve(gt.Game.from_matrix(TABLE)).bayes_risk is None


@pytest.mark.parametrize("prefer", ["sparse", "spread"])
def test_the_value_under_another_preference(prefer):
    solution = gt.solve(gt.Game.from_matrix(TABLE), 0.3, prefer=prefer)
    assert [solution.value, headline(solution)] == pytest.approx([14 / 9] * 2, rel=1e-5)


def test_a_sweep_has_the_minimax_risk():
    table = gt.sweep(
        lambda c: gt.Game.from_matrix(c * TABLE), {"c": [1, 2]}, epsilon=1, prefer={0: 1}
    )
    assert table.value.tolist() == pytest.approx([14 / 9, 28 / 9])


def short(game, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gt.ConvergenceWarning)
        return gt.solve(game, *arguments, **options)


@pytest.mark.parametrize("status", [Status.TIME_LIMIT, Status.ITERATION_LIMIT])
def test_an_unfinished_proof_is_named(status):
    solved = gt.solve(gt.Game.from_matrix(TABLE), max_iterations=1)
    text = shortfall(replace(solved, status=status))
    assert "the proof was unfinished" in text
    assert "above epsilon" not in text and "would close" not in text


@pytest.mark.parametrize("options", [{}, {"max_iterations": 1}])
def test_an_error_in_the_risks_is_named(options):
    game = gt.Game.from_risk(lambda t: TABLE[:, t], [0, 1], risk_error=0.01)
    advice = short(game, 0.001, **options).advice
    assert "known only to 0.01 (risk_error)" in advice and "raise" not in advice


def test_round_off_is_named():
    assert "round-off" in short(gt.Game.from_matrix(TABLE + 1e9), 1e-12).advice


def test_a_limit_is_named_only_if_it_was_set(monkeypatch):
    game = gt.Game.from_matrix(1e6 * np.eye(3)[:, :2] + TABLE)
    assert "raise max_iterations" in short(game, 1e-9, "hedge", max_iterations=3).advice
    monkeypatch.setattr("gametheory_sd.solvers.sampling._MOST_ROUNDS", 1)
    noisy = gt.Game.from_simulation(
        lambda t, rng, n: rng.random((n, 3)) * TABLE[:, t], [0, 1], 3, (0, 1e5), vectorized=True
    )
    advice = short(noisy, seed=0).advice
    assert "state epsilon or a limit" in advice and "max_iterations" not in advice
