"""A rule on data, and its prior, in words and in pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

experiment = gt.Game.from_experiment


def regret(effect):
    return [max(effect, 0), max(-effect, 0)]


def test_numbers_near_a_million_keep_the_digits_that_differ():
    game = experiment(stats.norm, "squared", gt.Interval(1e6 - 1, 1e6 + 1))
    solution = gt.solve(game, 1e-4)
    for text in str(solution), solution.to_latex():
        assert "x = 1000001 " in text
        assert "\n  1000001 " in text or "\n1000001 &" in text
    assert "worst theta  1000001" in repr(gt.worst_case(game, ([], [1e6 - 1])))
    test = gt.Game.from_test(stats.norm, gt.Interval(1e6 - 4, 1e6), gt.Mixture([1e6 + 2]))
    assert "reject if x > 1000001.64" in str(gt.solve(test))


def test_counts_with_the_same_action_share_a_line():
    game = experiment(
        lambda p: stats.binom(31, p), lambda p: regret(p - 0.5), gt.Interval(0, 1), ["no", "yes"]
    )
    assert "  0 to 15: no\n  16 to 31: yes\n" in str(gt.solve(game))


def test_a_threshold_is_given_in_the_datum_that_matters():
    game = experiment(
        lambda mean: [stats.norm(mean), stats.poisson(3)], regret, gt.Interval(-3, 3), ["no", "yes"]
    )
    assert "about: yes if x1 > 0\n" in str(gt.solve(game, 1e-4))


def test_a_rule_on_two_counts_is_drawn_as_it_decides():
    game = experiment(
        lambda p: stats.binom([2, 3], p), lambda p: regret(p[1] - p[0]), gt.Box([0, 0], [1, 1])
    )
    solution = gt.solve(game, 1e-3)
    shades = gt.plot.decision_rule(solution).collections[0].get_array().reshape(4, 3)
    for first, second in np.ndindex(3, 4):
        assert shades[second, first] == pytest.approx(solution.decide((first, second))[1])
    plt.close("all")


def test_narrow_peaks_fill_the_picture_of_the_risk():
    game = experiment(lambda mean: stats.norm(mean, 1e-4), regret, gt.Interval(-1, 1))
    ax = gt.plot.risk(gt.solve(game))
    low, high = ax.get_xlim()
    assert -2e-3 < low < -2e-4 < 2e-4 < high < 2e-3
    assert np.sum(np.abs(ax.lines[0].get_xdata()) < 3e-4) > 100
    plt.close("all")


def tosses(p):
    return stats.binom(10, p)


def test_estimates_are_shown_alike_whatever_the_options():
    game = experiment(tosses, "squared", gt.Interval(0, 1), moments=[(lambda p: p, 0.3, 0.3)])
    solution = gt.solve(game)
    assert "\n  x = 0   0." in str(solution) and gt.plot.decision_rule(solution).get_xlabel() == "x"
    plt.close("all")


def test_a_constraint_is_shown_without_round_off_or_code():
    unit, bias = gt.Interval(0, 1), gt.Constraint(lambda p, a: a - p, -0.02, 0.02)
    game = experiment(tosses, "squared", unit, unit, subject_to=[bias])
    assert f"{gt.worst_case(game, lambda x: x / 10)}\n".count("the mean reaches 0\n") == 2
    assert gt.plot.constraint(gt.solve(game, 1e-4)).get_ylabel() == "constrained mean loss"
    plt.close("all")


def test_a_test_above_the_level_loses_no_power():
    audit = gt.worst_case(gt.Game.from_test(tosses, [0.5], 0.8), lambda x: x >= 7)
    assert f"none; it gains {round(-audit.power_lost, 6)} by exceeding the level" in str(audit)


@pytest.mark.parametrize(
    ("alternative", "limits"), [(0.8, [gt.Constraint(lambda p: [0, 1], high=0.02)]), (1.0, [])]
)
def test_no_null_is_least_favorable_if_the_level_does_not_bind(alternative, limits):
    solution = gt.solve(
        gt.Game.from_test(tosses, gt.Interval(0, 0.5), alternative, subject_to=limits)
    )
    assert "east-favorable" not in str(solution) and not gt.plot.power(solution).collections
    plt.close("all")


def test_a_test_that_does_not_randomise_is_drawn_with_the_worst_null():
    game = gt.Game.from_test(
        lambda p: stats.binom([6, 8], p), gt.Box([0.4, 0], [1, 0.4]), gt.Mixture([(0.2, 0.7)])
    )
    test = gt.best_pure_rule(game)
    shades = gt.plot.rejection_region(test).collections[0].get_array().reshape(9, 7)
    assert shades.T.ravel().tolist() == test.decide(np.array(list(np.ndindex(7, 9)))).tolist()
    ax = gt.plot.power(test)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(test.power)
    assert ax.collections[0].get_offsets()[0, 0] == 0
    plt.close("all")


def test_outcomes_that_are_not_printed_are_counted():
    game = gt.Game.from_experiment(lambda p: stats.multinomial(4, p), "squared", gt.Simplex(3))
    text = str(gt.solve(game))
    assert f"{15 - text.count('x = ')} more" in text
