"""What is given where a list is wanted means what it seems to, or is refused."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gametheory_sd as gt

TABLE = [[0.8, 0.2], [0.3, 0.7]]
LOSS = [[0, 1], [1, 0]]
COINS = pd.DataFrame([[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]], index=["fair", "bent"])


def normal(t):
    return stats.norm(t, 1)


def power_of(likelihood, thetas):
    game = gt.Game.from_test(likelihood, [0], 1)
    return game.power(lambda x: np.sum(x) > 0, thetas)


TAKES_A_LIST = {
    "matrix rules": lambda x: gt.Game.from_matrix(LOSS, rules=x),
    "matrix theta": lambda x: gt.Game.from_matrix(LOSS, theta=x),
    "risk theta": lambda x: gt.Game.from_risk(lambda t: [np.sum(t), 1], x),
    "risk rules": lambda x: gt.Game.from_risk(lambda t: [t, 1], [0, 2], x),
    "risk range": lambda x: gt.Game.from_risk(lambda t: [t, 1], [0, 1], risk_range=x),
    "oracle rules": lambda x: gt.Game.from_oracle(lambda w: (0, [0, 1]), x),
    "oracle theta": lambda x: gt.Game.from_oracle(lambda w: (0, [0, 1]), theta=x),
    "bayes theta": lambda x: gt.Game.from_bayes_rule(lambda prior: 0, lambda a, t: 1, x),
    "simulation theta": lambda x: gt.Game.from_simulation(lambda t, rng: [0], x, 1, (0, 1)),
    "actions": lambda x: gt.Game.from_experiment(TABLE, LOSS, 2, x),
    "actions on data": lambda x: gt.Game.from_experiment(normal, LOSS, [0, 1], x),
    "outcomes": lambda x: gt.Game.from_experiment(TABLE, LOSS, 2, outcomes=x),
    "test outcomes": lambda x: gt.Game.from_test(TABLE, 0, 1, outcomes=x),
    "power": lambda x: power_of(normal, x),
    "sampled power": lambda x: power_of(lambda t: stats.norm(np.sum(t), [1, 1, 2]), x),
    "player": lambda x: gt.FinitePlayer(x, lambda t: [0, 1]),
    "strategies": lambda x: gt.Mixture(x, [0.5, 0.5]),
}


@pytest.mark.parametrize("call", TAKES_A_LIST.values(), ids=TAKES_A_LIST)
@pytest.mark.parametrize(
    "given",
    [gt.Mixture([0, 1], [0.9, 0.1]), {0: 0.9, 1: 0.1}, pd.DataFrame([[3.0, 4.0], [5.0, 6.0]])],
    ids=["Mixture", "dict", "DataFrame"],
)
def test_what_is_no_list_is_refused_by_name(call, given):
    with pytest.raises(gt.InputTypeError, match=f"must be a list.*a {type(given).__name__}"):
        call(given)


@pytest.mark.parametrize("given", [{0: 0.5, 1: 0.5}, pd.DataFrame([[0, 1]])])
def test_the_theta_of_an_experiment_is_a_list_or_a_mixture(given):
    with pytest.raises(gt.InputTypeError, match=f"must be a list.*a {type(given).__name__}"):
        gt.Game.from_experiment(TABLE, LOSS, given)


def test_a_mixture_of_a_mapping_has_its_weights():
    assert dict(gt.Mixture({"a": 0.9, "b": 0.1})) == {"a": 0.9, "b": 0.1}


def test_a_series_that_could_be_points_or_weights_is_refused():
    shares = pd.Series([2.0, 2.0, 2.0, 3.0]).value_counts(normalize=True)
    for call in gt.Mixture, lambda x: gt.Game.from_test(normal, 0, x):
        with pytest.raises(gt.InputError, match="or weights on its index"):
            call(shares)
    assert gt.Mixture(pd.Series([0.25, 0.75])).strategies == (0.25, 0.75)


def test_labels_in_another_order_are_refused():
    frame = pd.DataFrame(TABLE, index=["a", "b"], columns=["x", "y"])
    for call in (
        lambda: gt.Mixture(["a", "b"], pd.Series({"b": 0.9, "a": 0.1})),
        lambda: gt.Game.from_matrix(frame, rules=["b", "a"]),
        lambda: gt.Game.from_matrix(frame, theta=["y", "x"]),
        lambda: gt.Game.from_test(frame, "a", "b", outcomes=["y", "x"]),
    ):
        with pytest.raises(gt.InputError, match="another order"):
            call()


@pytest.mark.parametrize(
    "names",
    [
        ["fair", "bent"],
        [("coin", 1), ("coin", 2)],
        [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)],
        [np.True_, np.False_],
    ],
)
def test_a_hypothesis_by_its_name(names):
    game = gt.Game.from_test(COINS.set_axis(pd.Index(names)), *names, level=0.2)
    solution = gt.solve(game)
    assert 1 - solution.value == pytest.approx(0.6, abs=1e-6)
    assert game.power(solution.rule, names[1]) == pytest.approx([0.6], abs=1e-6)


def test_a_function_of_names():
    game = gt.Game.from_test(lambda name: normal({"off": 0, "on": 2}[name]), "off", "on")
    assert gt.solve(game).value == pytest.approx(stats.norm.cdf(stats.norm.isf(0.05) - 2), abs=1e-6)


def test_a_name_that_is_no_row_is_named():
    with pytest.raises(gt.InputError, match="'loaded' is not among .'fair', 'bent'."):
        gt.Game.from_test(COINS, "fair", "loaded")
