"""Sampled data on a continuous Θ. The mean of the data is sufficient, which gives the truth."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

Z, REGRET = stats.norm, 0.1699712  # of treating on the sign of one standard normal
UNIT = gt.Interval(-1, 1)


@dataclass
class Readings:
    """Four readings of each coordinate of theta, whose mean has this standard error."""

    error: float
    theta: float

    def rvs(self, size, random_state):
        means = np.repeat(self.theta, 4)
        return means + 2 * self.error * random_state.normal(size=(size, len(means)))

    def logpdf(self, x):
        return -np.square(x - np.repeat(self.theta, 4)).sum(axis=1) / 8 / self.error**2


def treating(error, cost=0.0, theta=UNIT):
    return gt.Game.from_experiment(
        partial(Readings, error), lambda t: [max(t - cost, 0), max(cost - t, 0)], theta
    )


def on_the_mean(solution, error, thetas):
    """Return the mean decision at each θ, by quadrature."""
    z = np.linspace(-7, 7, 1401)
    data = (np.repeat(theta + error * z[:, None], 4, axis=1) for theta in thetas)
    return np.array([Z.pdf(z) / 100 @ solution.decide(x) for x in data])


@pytest.mark.parametrize(
    ("error", "cost", "theta"),
    [(0.02, 0, UNIT), (0.001, 0.3137, UNIT), (1, 100, gt.Interval(-np.inf, np.inf))],
)
def test_peaks_that_a_grid_misses(error, cost, theta):
    solution = gt.solve(treating(error, cost, theta), error / 25, seed=1)
    found, effects = solution.certificate, error * np.linspace(-4, 4, 33)
    assert solution.converged and found.lower <= REGRET * error <= found.upper
    chances = on_the_mean(solution, error, cost + effects)[:, 1]
    assert (np.maximum(effects, 0) - effects * chances).max() <= found.upper


def test_the_default_epsilon_follows_a_small_value():
    solution = gt.solve(treating(0.02), seed=1)
    found = solution.certificate
    assert solution.converged and found.lower <= REGRET / 50 <= found.upper <= 1.12 * found.lower


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 1e-3}])
def test_a_stopped_run_holds_the_value(limit):
    with pytest.warns(gt.ConvergenceWarning):
        found = gt.solve(treating(0.002, 0.3), 1e-5, seed=0, **limit).certificate
    assert found.lower <= REGRET / 500 <= found.upper <= 1.3 + 1e-9


def test_the_worst_case_of_a_users_rule():
    found = gt.worst_case(treating(0.01, 0.3), lambda x: int(x.mean() > 0.3), epsilon=2e-3, seed=0)
    assert found.lower <= REGRET / 100 <= found.upper <= 1.5 * found.lower


def test_an_estimate_between_the_points_of_a_grid():
    game = gt.Game.from_experiment(partial(Readings, 0.05), "squared", UNIT)
    found = gt.solve(game, 0.001, seed=0).certificate
    value = 0.05**2 * gt.solve(gt.models.bounded_normal_mean(20), 1e-3).value
    assert found.lower <= value <= found.upper


def test_an_unbounded_target_is_refused():
    game = gt.Game.from_experiment(partial(Readings, 1), "squared", gt.Interval(0, np.inf))
    with pytest.raises(gt.InputError, match="what is estimated must be bounded"):
        gt.solve(game, seed=0)


def test_a_size_that_peaks_at_one_value_of_a_nuisance_parameter():
    null, alternative = gt.Box([0, -1], [0, 1]), gt.Mixture([(0.04, 0.31)])
    game = gt.Game.from_test(partial(Readings, 0.02), null, alternative, level=0.1)
    solution = gt.solve(game, 0.1, seed=0)
    found, rng = solution.certificate, np.random.default_rng(0)
    assert solution.converged and found.lower <= Z.cdf(Z.isf(0.1) - 2) <= found.upper
    for nuisance in np.linspace(0.25, 0.37, 13):
        assert solution.decide(Readings(0.02, (0, nuisance)).rvs(20_000, rng)).mean() <= 0.105


@pytest.mark.parametrize("alternative", [0.031, gt.Mixture([-0.3, 0.4]), gt.Interval(0.99, 2)])
def test_an_alternative_inside_the_null(alternative):
    solution = gt.solve(gt.Game.from_test(partial(Readings, 0.01), UNIT, alternative), seed=0)
    found = solution.certificate
    assert solution.converged and found.lower <= 0.95 <= found.upper <= 0.95 + 1e-9
    assert 0.05 - 1e-9 < solution.decide([0.031] * 4) <= 0.05
    assert "reject with probability 0.05, whatever the data" in str(solution)


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 1e-3}])
@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
def test_a_stopped_test_keeps_its_level(limit):
    game = gt.Game.from_test(partial(Readings, 0.01), UNIT, gt.Mixture([0.031, 1.02]), level=0.1)
    solution = gt.solve(game, 0.05, seed=0, **limit)
    assert solution.iterations <= 1
    assert on_the_mean(solution, 0.01, [*np.linspace(0, 0.06, 13), 1]).max() <= 0.1
