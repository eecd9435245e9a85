import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from tests.truth import assert_encloses, lp_value


def threshold_risks(likelihood, loss):
    outcomes = likelihood.shape[1]
    second = np.arange(outcomes) >= np.arange(outcomes + 1)[:, None]
    return ~second @ likelihood.T * loss[:, 0] + second @ likelihood.T * loss[:, 1]


@pytest.mark.parametrize("method", ["auto", "cutting-planes"])
@pytest.mark.parametrize("seed", range(8))
def test_the_value_is_that_of_the_thresholds(seed, method):
    rng = np.random.default_rng(seed)
    likelihood, loss = rng.dirichlet(np.ones(6), 5), rng.normal(size=(5, 2))
    game = gt.Game.from_experiment(likelihood, loss, 5, monotone=True)
    solution = gt.solve(game, 1e-8, method)
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
    assert_encloses(solution, lp_value(threshold_risks(likelihood, loss)), 1e-9)
    assert np.diff(solution.decide(range(6))[:, 1]).min() >= 0


def test_numeric_outcomes_rise_by_value():
    likelihood, loss = [[0.1, 0.6, 0.3], [0.6, 0.1, 0.3]], [[0, 1], [1, 0]]
    game = gt.Game.from_experiment(likelihood, loss, 2, outcomes=[5, -1, 0], monotone=True)
    assert gt.solve(game).decide([-1, 0, 5])[:, 1] == pytest.approx([0, 0.5, 1], abs=1e-5)


@pytest.mark.parametrize("prefer", ["spread", "sparse"])
def test_partial_identification_on_binned_data(prefer):
    edges = np.concatenate([[-np.inf], np.linspace(-3, 3, 11), [np.inf]])

    def likelihood(effect):
        return np.diff(stats.norm.cdf(edges - effect + 2 * np.sign(effect)))

    def regret(effect):
        return [max(effect, 0), max(-effect, 0)]

    game = gt.Game.from_experiment(likelihood, regret, gt.Interval(-8, 8), monotone=True)
    solution = gt.solve(game, 1e-6, prefer=prefer)
    assert solution.converged
    assert_encloses(solution, 1)
    steps = np.diff(solution.decide(range(12))[:, 1], prepend=0, append=1)
    assert steps.min() >= 0
    assert np.count_nonzero(steps) <= 4 if prefer == "sparse" else steps.max() < 0.25


def test_verify_refuses_a_rule_that_is_not_monotone():
    game = gt.Game.from_experiment(np.eye(2), [[1, 0], [0, 1]], 2, monotone=True)
    assert gt.solve(game).value == pytest.approx(0.5)
    with pytest.raises(gt.InputError, match="not monotone"):
        gt.verify(game, [[0, 1], [1, 0]], [0.5, 0.5])


@pytest.mark.parametrize("loss", ["squared", [[0, 1, 2], [2, 1, 0]]])
def test_it_takes_two_actions(loss):
    with pytest.raises(gt.InputError, match="two actions"):
        gt.Game.from_experiment(np.eye(2), loss, 2, monotone=True)


def test_a_rule_stays_monotone_when_it_is_made_plainer():
    game = gt.Game.from_experiment(
        lambda t: [stats.poisson(t[0]), stats.binom(3, t[1])],
        lambda t: [max(t[1] - t[0] - 0.01, 0), max(t[0] - t[1] + 0.01, 0)],
        gt.Union(gt.Box([0.08, 0], [0.31, 0.5]), gt.Ball([0.7, 0.1], 0.05)),
        monotone=(0, 1),
    )
    solution = gt.solve(game, 1e-3, seed=0)
    chances = solution.decide([(x, y) for x in range(40) for y in range(4)])[:, 1]
    assert solution.converged and np.diff(chances.reshape(40, 4)).min() >= 0
