"""`gt.risk` gives any rule's risk at chosen points, in every kind of game."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gametheory_sd as gt

UNIT, TABLE = gt.Interval(0, 1), np.array([[0, 2, 1], [1, 0, 0.5]])
experiment = gt.Game.from_experiment


def counts(p):
    return stats.binom(5, p)


def normal(theta):
    return stats.norm(theta, 1)


def arms(p):
    return [stats.binom(1, p[0]), stats.binom(1, p[1])]


def regret(p):
    return [max(p[1] - p[0], 0), max(p[0] - p[1], 0)]


def test_a_table():
    game = gt.Game.from_matrix(pd.DataFrame(TABLE, index=["r", "s"], columns=["a", "b", "cd"]))
    assert gt.risk(game, [0.5, 0.5], ["cd", "a", "a"]).tolist() == [0.75, 0.5, 0.5]
    assert gt.risk(game, "r", "cd").tolist() == [1]
    assert gt.risk(gt.Game.from_matrix(TABLE), 0, np.array(1)).tolist() == [2]
    with pytest.raises(gt.InputError, match="'z' is not one of this game's"):
        gt.risk(game, "r", "z")


def test_a_risk_function_an_oracle_and_a_simulation():
    game = gt.Game.from_risk(lambda t: [t**2, (1 - t) ** 2], UNIT)
    assert gt.risk(game, [0.5, 0.5], [0, 0.5]).tolist() == [0.5, 0.25]
    game = gt.Game.from_oracle(lambda w: (0, TABLE[:, 0]), 2, risks=lambda t: TABLE[:, t])
    assert gt.risk(game, [0.5, 0.5], [2]).tolist() == [0.75]
    game = gt.Game.from_simulation(lambda t, rng: rng.random(2), [0, 1], 2, (0, 1))
    assert gt.risk(game, [0.5, 0.5], [0]) == pytest.approx([0.5], abs=0.01)


def test_models():
    game = gt.models.binomial_mean(4)
    assert gt.risk(game, gt.solve(game), [0, 0.3]) == pytest.approx(1 / 36, abs=1e-5)
    game = gt.models.binary_trial(1, 1)
    assert gt.risk(game, lambda x: x[1] > x[0], (0.2, 0.8)) == pytest.approx([0.6 * 0.36])
    game = gt.models.bounded_normal_mean(1)
    assert gt.risk(game, lambda x: x, [0, 1]) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "theta", [[0.1, 0.5], np.array([0.1, 0.5]), pd.Series([0.1, 0.5], [7, 8]), iter([0.1, 0.5])]
)
def test_points_in_any_form(theta):
    found = gt.risk(experiment(counts, "squared", UNIT), lambda x: x / 5, theta)
    assert found == pytest.approx([0.018, 0.05])


@pytest.mark.parametrize(
    "theta", [gt.Box([0, 0], [1, 1]), [(0.2, 0.8), (0.5, 0.1)], gt.Mixture([(0.5, 0.1)])]
)
@pytest.mark.parametrize("point", [(0.2, 0.8), [[0.2, 0.8]], np.array([0.2, 0.8])])
def test_one_point_with_two_coordinates(theta, point):
    game = experiment(arms, regret, theta)
    assert gt.risk(game, lambda x: x[1] > x[0], point) == pytest.approx([0.6 * 0.36])
    assert gt.risk(game, lambda x: x[1] > x[0], []).shape == (0,)


@pytest.mark.parametrize("theta", [UNIT, [0.1, 0.5]])
@pytest.mark.parametrize(
    "point", [2, [np.nan], None, "a", UNIT, gt.Mixture([0.5]), [[0.1], [0.2, 0.3]], {0.1}]
)
def test_a_bad_point_is_refused(theta, point):
    with pytest.raises((gt.InputError, gt.InputTypeError), match="theta"):
        gt.risk(experiment(counts, "squared", theta), lambda x: x / 5, point)


def test_a_function_is_read_wherever_the_data_may_fall():
    game = experiment(normal, "squared", gt.Mixture([0]))
    assert gt.risk(game, lambda x: x, [0, 5, 30]) == pytest.approx(1, abs=1e-5)
    game = experiment(stats.poisson, "squared", gt.Mixture([1]))
    assert gt.risk(game, lambda x: x, [1, 50]) == pytest.approx([1, 50])
    game = gt.Game.from_test(normal, gt.Interval(-1, 0), 2)
    assert gt.risk(game, lambda x: x > 20, 20) == pytest.approx([0.5])
    assert game.power(lambda x: x > 20, [21]) == pytest.approx([stats.norm.cdf(1)])


@pytest.mark.parametrize("atoms", [[0.2, 0.7], [0.2, 1.7]])
def test_points_within_the_actions_and_beyond_them(atoms):
    game = experiment(normal, "squared", gt.Mixture(atoms), UNIT)
    for theta in 0.5, 2:
        expected = stats.norm.cdf(-theta) * theta**2 + stats.norm.cdf(theta) * (1 - theta) ** 2
        assert gt.risk(game, ([0], [0, 1]), theta) == pytest.approx([expected])


def test_a_table_of_losses_under_a_prior():
    game = experiment(np.eye(2), [[0, 1], [2, 3]], gt.Mixture(["a", "b"]))
    assert gt.risk(game, lambda x: x, ["b", "a"]).tolist() == [3, 0]
    assert gt.risk(game, lambda x: x, "b").tolist() == [3]
    with pytest.raises(gt.InputError, match="'c' is not among"):
        gt.risk(game, lambda x: x, "c")
