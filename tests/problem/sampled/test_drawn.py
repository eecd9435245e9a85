"""Sampled data. Four normals have a sufficient statistic, which gives the truth."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

Z = stats.norm
SIGNS = np.array([1, 1, 1, -1])  # observations that are all alike would be reduced to their mean


@dataclass
class Four:
    """Half the sum of the four is N(theta, 1)."""

    theta: float

    def rvs(self, size, random_state):
        return self.theta / 2 + random_state.normal(size=(size, 4))

    def logpdf(self, x):
        return self.theta * x.sum(axis=1) / 2 - self.theta**2 / 2


def holds(solution, value):
    found = solution.certificate
    assert solution.converged and (found.guarantee, found.confidence) == ("probabilistic", 0.95)
    assert found.lower <= value <= found.upper


def test_a_test_keeps_its_level_on_real_data(tmp_path):
    game = gt.Game.from_test(Four, [-1, -0.5, 0], 2, level=0.1)
    holds(solution := gt.solve(game, seed=1), Z.cdf(Z.isf(0.1) - 2))
    x = np.linspace(-8, 8, 16001)
    chances = solution.decide(np.tile(x[:, None] / 2, 4))
    assert 0.09 < chances @ Z.pdf(x) / 1000 <= 0.1
    assert "at most 0.1 over the whole null, probabilistic" in str(solution)
    solution.save(path := tmp_path / "test.json")
    loaded = gt.load(path, game)
    assert loaded.decide([0.6] * 4) == solution.decide([0.6] * 4)
    assert gt.verify(game, loaded.rule, loaded.prior, seed=0).guarantee == "probabilistic"


def test_scipys_distributions_and_squared_loss():
    def data(t):
        return stats.multivariate_normal(t / 2 * SIGNS)

    solution = gt.solve(gt.Game.from_experiment(data, "squared", [-1, 0, 1]), 0.03, seed=0)
    holds(solution, 0.44959951)
    assert solution.decide(SIGNS / 2) == pytest.approx(np.tanh(1), abs=0.03)
    found = gt.worst_case(solution.game, lambda x: x @ SIGNS / 2, epsilon=3, seed=0)
    assert found.lower_guarantee == found.upper_guarantee == "searched"


@pytest.mark.parametrize(
    ("family", "value"),
    [
        (lambda t: stats.dirichlet([1, t]), 1 / 2 - 1 / 8),
        (lambda t: [stats.norm(x * t / 3**0.5) for x in SIGNS[1:]], Z.cdf(-0.5)),
        (lambda t: stats.norm(t / 2 * SIGNS), Z.cdf(-0.5)),
        (lambda t: stats.multivariate_normal([0, 0], [[t, 1e-9], [1e-9, t]]), 1 / 2 - 1 / 8),
    ],
)
def test_bayes_risks_of_other_kinds_of_distribution(family, value):
    game = gt.Game.from_experiment(family, np.eye(2), [1, 2])
    found = gt.bayes_risk(game, [0.5, 0.5], epsilon=0.05, seed=0)
    assert found.guarantee == "probabilistic" and found.lower <= value <= found.upper


def test_a_continuous_theta_is_only_searched():
    game = gt.Game.from_experiment(Four, lambda t: [max(t, 0), max(-t, 0)], gt.Interval(-1, 1))
    solution = gt.solve(game, 0.02, seed=0)
    assert solution.certificate.guarantee == "searched"
    assert solution.value == pytest.approx(0.1699712, abs=0.01)


def test_draws_go_through_the_executor_and_do_not_depend_on_it():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    game = gt.Game.from_experiment(Four, np.eye(2), [0, 1])
    with Counting(2) as pool:
        shared = gt.solve(game, 0.05, seed=3, executor=pool)
    assert pool.tasks > 5 and shared.certificate == gt.solve(game, 0.05, seed=3).certificate


def test_coverage_is_sharp_enough_to_notice_a_halved_margin():
    game = gt.Game.from_experiment(Four, np.eye(2), [0, 1])
    prior, truth = [0.5, 0.5], Z.cdf(-0.5)
    rule = gt.bayes_risk(game, prior, epsilon=1, seed=0).rule
    for assess, given, epsilon in ((gt.bayes_risk, prior, 0.1), (gt.worst_case, rule, 0.3)):
        found = [assess(game, given, epsilon=epsilon, seed=i, confidence=0.1) for i in range(300)]
        errors = np.array([abs((x.lower + x.upper) / 2 - truth) / (x.gap / 2) for x in found])
        assert (errors > 1).sum() <= 2 < 6 <= (errors > 0.5).sum()


def test_a_try_that_fails_to_confirm_the_size_still_spends_its_chance(monkeypatch):
    game, asked = gt.Game.from_test(Four, [0], 2, level=0.1), []
    respond = game.nature.respond

    def unlucky_at_first(rules, effort):
        asked.append(1 - effort.confidence)
        doubt = gt.Response(0, [0.2], None, unfinished=True)
        return respond(rules, effort) if len(asked) > 1 else doubt

    monkeypatch.setattr(game.nature, "respond", unlucky_at_first)
    assert gt.solve(game, 0.05, seed=0).certificate.guarantee == "probabilistic"
    assert asked[:2] == pytest.approx([0.025 / 2, 0.025 / 6])


def test_a_users_test_is_audited_and_refused_if_it_is_too_large():
    game = gt.Game.from_test(Four, [-1, 0], 2)
    found = gt.worst_case(game, lambda x: x.sum() > 2, epsilon=0.1, seed=0)
    assert found.lower <= Z.sf(1) <= found.upper and found.theta == 0
    assert found.power == pytest.approx(Z.cdf(1), abs=0.01)
    with pytest.raises(gt.InputError, match="size is above the level"):
        gt.verify(game, lambda x: x.sum() > 2, [0, 1], seed=0)
    exact = gt.verify(game, lambda x: 0.05, [0, 1], seed=0, time_limit=0)
    assert exact.upper_guarantee == "searched"


def test_bad_distributions_and_arguments():
    class Unscaled(Four):
        def logpdf(self, x):
            return self.theta * x.sum(axis=1) / 2

    class OneAtATime(Four):
        def logpdf(self, x):
            return x.sum()

    with pytest.raises(gt.OracleError, match="does not fit the draws"):
        gt.solve(gt.Game.from_test(Unscaled, [0], 2), seed=0)
    with pytest.raises(gt.InputError, match="for each of the"):
        gt.Game.from_test(OneAtATime, [0], 2)
    with pytest.raises(gt.InputError, match="does not offer absolute loss"):
        gt.Game.from_experiment(Four, "absolute", [0, 1])
    with pytest.raises(gt.InputError, match=r"shape \(4,\)"):
        gt.Game.from_test(Four, [0], 2).decide(lambda x: 0, [1, 2, 3])
