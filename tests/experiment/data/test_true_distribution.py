"""Cases in which a bound could be proved about something other than what the user stated."""

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.follow.distributions import FAMILIES

experiment = gt.Game.from_experiment


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("edge", [-3, 0, 0.5, 1, 2, 40])
def test_every_family_has_its_own_distribution_function(name, edge):
    shapes = [0.25 if shape == "p" else 3 for shape in FAMILIES[name].shapes]
    member = getattr(stats, name)(*shapes)
    game = experiment(lambda theta: [member, stats.norm()], [[1, 0]], 1)
    found = gt.worst_case(game, ([[edge], []], [[[1, 0]], [[0, 1]]]))
    assert found.guarantee == "proved"
    assert found.lower - 1e-15 <= member.cdf(edge) <= found.upper + 1e-15 < found.lower + 1e-9


def test_parameters_are_broadcast_as_scipy_does():
    def likelihood(p):
        return stats.binom([[1], [2]], [p, p])

    assert likelihood(0.5).rvs(random_state=0).size == 4  # of six trials in all
    found = gt.solve(experiment(likelihood, "squared", gt.Interval(0, 1))).certificate
    assert found.lower <= 1 / (2 + 2 * 6**0.5) ** 2 <= found.upper


def test_each_row_of_shares_is_a_multinomial():
    def likelihood(p):
        return stats.multinomial([1, 3], [[p, 1 - p], [p, 1 - p]])

    def twice(p):
        return stats.multinomial(1, [[p, 1 - p]] * 2)

    for function, trials in (twice, 2), (likelihood, 4):
        found = gt.solve(experiment(function, "squared", gt.Interval(0, 1))).certificate
        assert found.guarantee == "proved"
        assert found.lower <= 1 / (2 + 2 * trials**0.5) ** 2 <= found.upper


def test_a_subclass_of_a_frozen_distribution_is_not_taken_for_scipys():
    class Noisier(type(stats.norm())):
        def cdf(self, x):
            return super().cdf(x / 3 + 2 * self.mean() / 3)

        def sf(self, x):
            return 1 - self.cdf(x)

    solution = gt.solve(experiment(lambda t: Noisier(stats.norm, t), 1 - np.eye(2), [-1, 1]), 1e-3)
    assert solution.certificate.guarantee == "searched"
    assert solution.value == pytest.approx(stats.norm.cdf(-1 / 3), abs=1e-3)


@pytest.mark.parametrize("method", ["bundle", "cutting-planes", "hedge"])
def test_the_general_methods_do_not_call_approximate_risks_proved(method):
    unknown = experiment(lambda theta: stats.cauchy(theta), 1 - np.eye(2), [-1, 1])
    assert gt.solve(unknown, 1e-2, method=method).certificate.upper_guarantee == "searched"
    known = experiment(lambda theta: stats.norm(theta), [[0, 1], [2, 0]], [-1, 1])
    solution = gt.solve(known, 1e-2, method=method)
    assert solution.converged and solution.certificate.guarantee == "proved"
