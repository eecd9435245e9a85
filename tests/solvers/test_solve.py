"""Limits, errors, resuming and users' own players, for every kind of solver."""

import itertools
import time

import numpy as np
import pytest

import gametheory_sd as gt
from tests.truth import assert_encloses, lp_value, oracle_game

RISK = np.random.default_rng(5).random((40, 50))
VALUE = lp_value(RISK)
both_methods = pytest.mark.parametrize("method", ["auto", "hedge"])


def failing_game(error, after):
    calls = itertools.count()

    def oracle(weights):
        if next(calls) == after:
            raise error
        column = np.argmax(weights @ RISK)
        return column, RISK[:, column]

    return gt.Game.from_oracle(oracle, rules=40)


@pytest.mark.parametrize("side", ["statistician", "nature"])
@pytest.mark.parametrize(("method", "ran"), [("auto", "bundle"), ("cutting-planes",) * 2])
def test_methods_with_a_memory_from_either_side(side, method, ran):
    solution = gt.solve(oracle_game(RISK, side), 1e-9, method)
    assert (solution.converged, solution.method) == (True, ran)
    assert_encloses(solution, VALUE, 1e-9)
    gaps = [step.upper - step.lower for step in solution.history]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] == pytest.approx(solution.certificate.gap)


@both_methods
def test_an_iteration_limit_returns_a_valid_certificate(method):
    with pytest.warns(gt.ConvergenceWarning, match="max_iterations"):
        solution = gt.solve(oracle_game(RISK), 1e-6, method, max_iterations=3)
    assert (solution.status, solution.converged, solution.iterations) == (
        "iteration_limit",
        False,
        3,
    )
    assert_encloses(solution, VALUE)


@both_methods
def test_a_time_limit_returns_a_valid_certificate(method):
    with pytest.warns(gt.ConvergenceWarning, match="time_limit"):
        solution = gt.solve(
            oracle_game(RISK), 1e-6, method, time_limit=0.02, progress=lambda _: time.sleep(0.01)
        )
    assert solution.status == "time_limit"
    assert_encloses(solution, VALUE)


def test_an_epsilon_below_round_off_stalls():
    with pytest.warns(gt.ConvergenceWarning, match="would close"):
        solution = gt.solve(oracle_game(RISK), 1e-18)
    assert solution.status == "stalled"
    assert solution.certificate.gap < 1e-9


@both_methods
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_propagates_with_a_solution_to_resume_from(method, kind):
    with pytest.raises(kind) as caught:
        gt.solve(failing_game(kind(), after=25), 0.01, method)
    partial = caught.value.solution
    assert partial.status == "interrupted"
    assert_encloses(partial, VALUE)
    resumed = gt.solve(oracle_game(RISK), 0.01, method, start=partial)
    assert resumed.converged
    assert resumed.history[0].upper <= partial.certificate.upper + 1e-12
    assert resumed.history[0].lower >= partial.certificate.lower - 1e-12


def test_an_exception_in_the_first_call_has_no_solution():
    with pytest.raises(KeyError) as caught:
        gt.solve(failing_game(KeyError(), after=0))
    assert caught.value.solution is None


def test_a_start_from_another_game_is_only_a_hint():
    start = gt.solve(gt.Game.from_matrix(RISK))
    assert gt.solve(gt.Game.from_matrix(RISK), start=start).iterations == 0
    assert_encloses(gt.solve(gt.Game.from_matrix(1 - RISK), start=start), lp_value(1 - RISK), 1e-9)
    start = gt.solve(oracle_game(RISK))
    assert_encloses(gt.solve(oracle_game(1 - RISK), start=start), lp_value(1 - RISK), 1e-9)


@both_methods
def test_an_oracle_that_breaks_its_promise_is_caught(method):
    columns = itertools.cycle([0, 1])
    risk = np.array([[1.0, 0.0], [0.9, 0.1]])

    def careless(weights):
        column = next(columns)
        return column, risk[:, column]

    with pytest.raises(gt.OracleError, match="promise"):
        gt.solve(gt.Game.from_oracle(careless, rules=2), 1e-3, method)


@both_methods
def test_no_promise_gives_a_searched_bound(method):
    solution = gt.solve(oracle_game(RISK, delta=None), 0.02, method)
    certificate = solution.certificate
    assert solution.converged
    assert (certificate.lower_guarantee, certificate.guarantee) == ("proved", "searched")
    assert certificate.confidence is None


@both_methods
def test_an_oracle_may_reuse_its_buffers_and_its_label(method):
    buffer = np.empty(40)

    def oracle(weights):
        buffer[:] = RISK[:, np.argmax(weights @ RISK)]
        weights[:] = 0
        return None, buffer

    solution = gt.solve(gt.Game.from_oracle(oracle, rules=40), 0.02, method)
    assert_encloses(solution, VALUE)
    fresh = gt.verify(gt.Game.from_oracle(oracle, rules=40), solution.rule, solution.prior)
    assert fresh.gap == pytest.approx(solution.certificate.gap)


@both_methods
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (("x", [1, 2, 3]), "wrong length"),
        (("x", [1, np.nan]), "NaN"),
        (("x", [1, np.inf]), "infinite"),
        (("x", [0, 1.5]), "risk_range"),
        (("x", ["a", "b"]), "not numbers"),
        (np.zeros(2), "pair"),
    ],
)
def test_bad_answers(method, answer, cause):
    with pytest.raises(gt.OracleError, match=cause):
        gt.solve(gt.Game.from_oracle(lambda _: answer, rules=2, risk_range=(0, 1)), 0.1, method)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"epsilon": 0}, "positive"),
        ({"epsilon": np.nan}, "finite"),
        ({"epsilon": 0.01}, "delta"),
        ({"method": "simplex"}, "'hedge'"),
        ({"max_iterations": 0}, "at least 1"),
        ({"time_limit": -1}, "positive"),
        ({"confidence": 1}, "between"),
        ({"seed": "x"}, "seed"),
        ({"executor": 4}, "Executor"),
        ({"early_stop": False}, "hedge"),
        ({"side": "nature"}, "list"),
        ({"start": ([1, 0], [1])}, "start does not fit"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(gt.GameError, match=cause):
        gt.solve(oracle_game(RISK, delta=0.01), **options)


class Guesser(gt.Player):
    def best_response(self, prior):
        return gt.Response(float(prior.weights @ prior.strategies))


class Hider(gt.Player):
    opening = 0.0

    def best_response(self, rule):
        return gt.Response(float(rule.weights @ rule.strategies < 0.5))


def squared_error(guess, theta):
    return (guess - theta) ** 2


def test_two_players_without_lists():
    solution = gt.solve(gt.Game(Guesser(), Hider(), squared_error), 1e-8)
    assert (solution.converged, solution.method) == (True, "double-oracle")
    assert_encloses(solution, 0.25)


@both_methods
def test_an_own_player_against_a_list(method):
    points = np.array([0, 0.3, 1])
    nature = gt.FinitePlayer(points, lambda guess: squared_error(guess, points), side="nature")
    solution = gt.solve(gt.Game(Guesser(), nature), 1e-2, method)
    assert solution.converged
    assert solution.prior.strategies == (0, 0.3, 1)
    assert_encloses(solution, 0.25)


def test_games_that_lack_a_part_say_which():
    with pytest.raises(ValueError, match="risk="):
        gt.solve(gt.Game(Guesser(), Hider()))
    with pytest.raises(ValueError, match="opening"):
        gt.solve(gt.Game(Guesser(), Guesser(), squared_error))
    with pytest.raises(TypeError, match="gt.Player"):
        gt.Game(Guesser(), squared_error)
    with pytest.raises(ValueError, match="exactly one"):
        gt.Game.from_oracle(squared_error)


def test_the_bar_is_silent_in_a_pipe_unless_asked_for(capsys, monkeypatch):
    monkeypatch.setattr("gametheory_sd.solvers.run.progress._QUIET_SECONDS", 0)
    gt.solve(oracle_game(RISK), 0.1)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    gt.solve(oracle_game(RISK), 0.1)
    assert "%|" in capsys.readouterr().err
