"""Choices from data that are far more precise than Θ is wide. The value is 0.16997 σ."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import gametheory_sd as gt
from gametheory_sd import Interval
from gametheory_sd.cli import main

VALUE = 0.16997120748  # max x Φ(−x)


def regret(effect):
    return [max(effect, 0), max(-effect, 0)]


@pytest.mark.parametrize(
    ("sigma", "change", "theta"),
    [
        (1e-4, 0.3217, Interval(-1, 1)),
        (1, 1e6, Interval(-np.inf, np.inf)),
        (1, 100, Interval(0, np.inf)),
    ],
)
def test_a_change_of_action_is_found_wherever_it_is(sigma, change, theta):
    game = gt.Game.from_experiment(
        lambda t: stats.norm(t, sigma), lambda t: regret(t - change), theta
    )
    solution = gt.solve(game)
    assert solution.converged and solution.certificate.guarantee == "proved"
    assert solution.certificate.lower < VALUE * sigma < solution.certificate.upper
    searched = gt.worst_case(game, lambda x: x > change)
    assert searched.upper == pytest.approx(VALUE * sigma, rel=1e-4)


def test_so_it_is_for_a_share_to_treat():
    game = gt.Game.from_experiment(
        lambda t: stats.norm(t, 1e-3),
        lambda t, a: (t - 0.3) * ((t > 0.3) - a),
        Interval(-1, 1),
        Interval(0, 1),
    )
    solution = gt.solve(game, 1e-8)
    assert solution.converged and solution.value == pytest.approx(VALUE * 1e-3, abs=1e-8)


def test_a_solution_near_a_million_passes_the_check_of_its_file(tmp_path):
    means = Interval(1e6 - 1, 1e6 + 1)
    game = gt.Game.from_experiment(stats.norm, lambda t, a: (a - t) ** 2, means, means)
    gt.solve(game).save(tmp_path / "solution.json")
    result = CliRunner().invoke(main, ["verify", str(tmp_path / "solution.json")])
    assert result.exit_code == 0, result.output


def test_the_lower_bound_closes_where_nearly_all_the_prior_is_on_one_point():
    def misses(t):
        return [abs(t - place) for place in (-2.5, -2, -1)]

    game = gt.Game.from_experiment(stats.logistic, misses, Interval(-3.86, 3.86))
    found = gt.bayes_risk(game, {-3.86: 6e-4, 3.86: 1 - 6e-4}, epsilon=1e-6)
    assert found.guarantee == "proved" and found.gap < 1e-6
