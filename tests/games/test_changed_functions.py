"""Each call answers for the user's functions as they are now, and finished work is kept."""

import copy
import functools
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd import plot

G, UNIT = gt.Game, gt.Interval(0, 1)
POINTS = np.linspace(0, 1, 41).tolist()
COST = 1.0


def risk(t):
    return [COST * t * t, (1 - t) ** 2]


def loss(t):
    return [max(t, 0), COST * max(-t, 0)]


@pytest.fixture
def raise_cost(monkeypatch):
    return lambda: monkeypatch.setitem(globals(), "COST", 3.0)


def coin(p):
    return [1 - p / COST, p / COST]


GAMES = {
    "list": lambda: G.from_risk(risk, [0, 0.5, 1]),
    "interval": lambda: G.from_risk(risk, UNIT),
    "curvature": lambda: G.from_risk(risk, UNIT, curvature=8),
    "untraced": lambda: G.from_risk(lambda t: risk(float(t)), UNIT),
    "moments": lambda: G.from_risk(lambda t: [t], UNIT, moments=[(lambda t: COST * t, 0, 0.5)]),
    "normal, listed": lambda: G.from_experiment(lambda t: stats.norm(t, 1), loss, [-1, 1]),
    "normal": lambda: G.from_experiment(lambda t: stats.norm(t, 1), loss, gt.Interval(-2, 2)),
    "noise": lambda: G.from_experiment(lambda t: stats.norm(t, COST), "squared", UNIT),
    "counts": lambda: G.from_experiment(
        lambda p: stats.binom(4, p), lambda p: loss(p - 0.5), UNIT
    ),
    "probabilities": lambda: G.from_experiment(coin, "squared", [0, 0.4, 1]),
    "test": lambda: G.from_test(lambda t: stats.norm(t, COST), [0], [1]),
    "bayes": lambda: G.from_bayes_rule(
        lambda prior: prior.weights @ prior.strategies, lambda a, t: COST * (a - t) ** 2, [0, 1]
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", GAMES)
def test_a_global_changes_between_two_calls(name, raise_cost):
    game = GAMES[name]()
    before = gt.solve(game)
    raise_cost()
    again, fresh = gt.solve(game), gt.solve(GAMES[name]())
    assert abs(fresh.value - before.value) > 0.01
    assert again.value == pytest.approx(fresh.value, abs=1e-9)
    assert again.certificate.guarantee == fresh.certificate.guarantee
    checked = gt.verify(game, again.rule, again.prior)
    assert checked.lower == pytest.approx(fresh.value, abs=1e-4)


def test_every_call_sees_the_change(raise_cost):
    calls = [
        lambda game: gt.worst_case(game, [1, 0]).upper,
        lambda game: gt.verify(game, [1, 0], [1, 0, 0]).upper,
        lambda game: gt.verify(pickle.loads(pickle.dumps(game)), [1, 0], [1, 0, 0]).upper,
        lambda game: gt.verify(copy.deepcopy(game), [1, 0], [1, 0, 0]).upper,
        lambda game: gt.bayes_risk(game, [0, 0, 1]).upper + COST,
        lambda game: game.nature.best_response(gt.Mixture([0, 1], [1, 0])).risks[0],
        lambda game: game.statistician.best_response(gt.Mixture([0, 0.5, 1], [1, 0, 0])).risks[2],
    ]
    games = [GAMES["list"]() for _ in calls]
    assert [call(game) for call, game in zip(calls, games, strict=True)] == pytest.approx([1] * 7)
    raise_cost()
    assert [call(game) for call, game in zip(calls, games, strict=True)] == pytest.approx([3] * 7)


class Fees:
    shared = 0.0

    def __init__(self):
        self.own = 0.0


def holders():
    fees, space, array, table = Fees(), SimpleNamespace(x=0.0), np.zeros(3), {"x": [0.0]}
    frame, fined, kind = pd.DataFrame({"x": [0.0]}), set(), type("Kind", (Fees,), {})
    fixed = functools.partial(lambda x: x, x=0.0)
    return [
        (lambda: fees.own, lambda: setattr(fees, "own", 2.0)),
        (lambda: kind().shared, lambda: setattr(kind, "shared", 2.0)),
        (lambda: space.x, lambda: setattr(space, "x", 2.0)),
        (lambda: array[1], lambda: array.fill(2.0)),
        (lambda: table["x"][0], lambda: table["x"].insert(0, 2.0)),
        (lambda: frame.x.sum(), lambda: frame.iloc.__setitem__((0, 0), 2.0)),
        (lambda: 2.0 * len(fined), lambda: fined.add("one")),
        (fixed, lambda: fixed.keywords.update(x=2.0)),
    ]


@pytest.mark.parametrize(("fee", "change"), holders())
def test_a_change_that_shows_at_one_theta_alone(fee, change, monkeypatch):
    monkeypatch.setattr("gametheory_sd.core.origin._QUICK", 0)  # as if the function were slow
    game = G.from_risk(lambda t: [t + fee() * (t == POINTS[7])], POINTS)
    assert gt.solve(game).value == pytest.approx(1)
    change()
    assert gt.solve(game).value == pytest.approx(2 + POINTS[7])


def test_a_theta_that_is_an_object_changes():
    thetas = [Fees(), Fees()]
    game = G.from_risk(lambda t: [t.own], thetas)
    gt.solve(game)
    thetas[1].own = 2.0
    assert gt.solve(game).value == pytest.approx(2)


def test_a_file_changes_at_one_theta(tmp_path):
    path = tmp_path / "cost.txt"
    path.write_text("0")
    game = G.from_risk(lambda t: [t + (t == POINTS[7] and float(path.read_text()))], POINTS)
    assert gt.solve(game).value == pytest.approx(1)
    path.write_text("2")
    with mock.patch("time.perf_counter", lambda: 0.0):  # it is quick, on any machine
        assert gt.solve(game).value == pytest.approx(2 + POINTS[7])


def test_a_slow_function_of_a_file_is_checked_at_a_few_thetas(tmp_path):
    path = tmp_path / "cost.txt"
    path.write_text("1")
    game = G.from_risk(lambda t: time.sleep(0.003) or [float(path.read_text()) * t], POINTS)
    assert not gt.solve(game).certificate.assumptions
    assert "earlier call" in gt.solve(game).certificate.assumptions[0]
    path.write_text("3")
    again = gt.solve(game)
    assert (again.value, again.certificate.assumptions) == (pytest.approx(3), ())


def test_the_arguments_and_settings_stay_as_they_were_given(raise_cost):
    thetas = [0, 0.5, 1]
    game = G.from_risk(risk, thetas, rules=iter("ab"))
    game.title = "Mine"
    thetas.append(9)
    raise_cost()
    solution = gt.solve(game)
    assert solution.value == pytest.approx(0.75)
    assert (solution.game.title, solution.rule.strategies) == ("Mine", ("a", "b"))


@pytest.mark.parametrize(
    "name", ["list", "interval", "normal", "normal, listed", "noise", "counts", "probabilities"]
)
def test_an_old_solution_is_shown_as_it_was(name, raise_cost):
    old, twin = gt.solve(GAMES[name]()), gt.solve(GAMES[name]())
    heights, rows = plot.risk(twin, plt.figure().gca()).lines[0].get_ydata(), twin.comparisons()
    raise_cost()
    shown = plot.risk(old, plt.figure().gca()).lines[0].get_ydata()
    plt.close("all")
    assert shown == pytest.approx(heights, abs=1e-9)
    assert old.comparisons().keys() == rows.keys() and "changed" not in str(old)


def test_an_old_solution_without_formulas_is_not_shown_with_new_values(raise_cost):
    game = GAMES["untraced"]()
    old = gt.solve(game)
    raise_cost()
    assert "functions have changed" in str(old)
    with pytest.raises(gt.InputError, match="functions have changed"):
        plot.risk(old)
    plt.close(plot.overview(gt.solve(game)))


def test_borrowed_players_are_refused_after_a_change(raise_cost):
    first = GAMES["interval"]()
    game = gt.Game(first.statistician, first.nature)
    assert gt.solve(game).value == pytest.approx(0.5, abs=1e-4)
    raise_cost()
    with pytest.raises(gt.InputError, match="build the game again"):
        gt.solve(game)


def test_nothing_is_evaluated_again_if_only_the_function_has_written():
    calls = []
    game = G.from_risk(lambda t: calls.append(t) or risk(t), POINTS)
    solution = gt.solve(game)
    str(solution), gt.verify(game, solution.rule, solution.prior), gt.solve(game)
    assert sorted(calls) == POINTS


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("threads", [0, 1])
def test_finished_evaluations_survive_an_error(error, threads):
    calls, thetas = [], np.linspace(0, 1, 200).tolist()

    def flaky(t):
        calls.append(t)
        if len(calls) == 190:
            raise error
        return risk(t)

    game = G.from_risk(flaky, thetas)
    with ThreadPoolExecutor(1) as pool, pytest.raises((KeyboardInterrupt, gt.OracleError)):
        gt.solve(game, executor=pool if threads else None)
    assert gt.solve(game).value == pytest.approx(0.5, abs=1e-5)
    assert len(calls) <= 201 + 20 * threads


@pytest.mark.parametrize("cost", [1.0, 3.0])
def test_after_an_error_and_a_repair_the_values_are_kept_if_they_hold(cost):
    calls, state = [], {"broken": True, "cost": 1.0}

    def flaky(t):
        calls.append(t)
        return [state["cost"] * t / (not (state["broken"] and t > 0.9))]

    game = G.from_risk(flaky, POINTS)
    with pytest.raises(gt.OracleError):
        gt.solve(game)
    state.update(broken=False, cost=cost)
    calls.clear()
    solution = gt.solve(game)
    assert solution.value == pytest.approx(cost)
    assert (len(calls) < 10) == bool(solution.certificate.assumptions) == (cost == 1)
