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
