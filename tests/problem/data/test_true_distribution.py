"""Cases in which a bound could be proved about something other than what the user stated."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import gametheory_sd as gt
from gametheory_sd.problem.data import counts
from gametheory_sd.tracing import distributions
from gametheory_sd.tracing.distributions import FAMILIES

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
    unknown = experiment(lambda theta: stats.hypsecant(theta), 1 - np.eye(2), [-1, 1])
    assert gt.solve(unknown, 1e-2, method=method).certificate.upper_guarantee == "searched"
    known = experiment(lambda theta: stats.norm(theta), [[0, 1], [2, 0]], [-1, 1])
    solution = gt.solve(known, 1e-2, method=method)
    assert solution.converged and solution.certificate.guarantee == "proved"


@pytest.mark.parametrize("family", [stats.binom, lambda n, p: stats.multinomial(n, [p, 1 - p])])
def test_many_trials_are_within_their_allowance(family):
    n, p = 3000, Fraction(3, 8)
    kinds = counts.kinds(counts.parts(family(n, 0.5)))
    function = counts.Counts(kinds, lambda p: family(n, p)).likelihood()
    found = function(float(p))
    for k in (900, 1125, 1300):
        error = Fraction(found[k]) / (math.comb(n, k) * p**k * (1 - p) ** (n - k)) - 1
        assert 4 * 2.0**-53 < abs(error) < function.roundings * 2.0**-53 < 1e-8


@pytest.mark.parametrize("theta", [[0.375], gt.Interval(0.375, 0.376)])
@pytest.mark.parametrize("kind", ["listed", "squared", "interval"])
def test_both_bounds_allow_for_the_error_of_many_trials(monkeypatch, theta, kind):
    n = 600
    game = {
        "listed": lambda data: (experiment(data, lambda p: [1, 2], theta), [[1, 0]] * (n + 1)),
        "squared": lambda data: (experiment(data, "squared", theta), [1.375] * (n + 1)),
        "interval": lambda data: (
            experiment(data, lambda p, a: 1 + a, theta, gt.Interval(0, 1)),
            ([100.0], [0, 0]),
        ),
    }[kind]
    for error in (-2e-10, 2e-10):  # half of what is allowed for
        rough = vars(special) | {"betaln": lambda a, b, e=error: special.betaln(a, b) - e}
        monkeypatch.setattr(distributions, "special", SimpleNamespace(**rough))
        stated = game(lambda p: stats.binom(n, p / 2 + p / 2))  # so that the formula is needed
        found = gt.verify(*stated, {0.375: 1}, epsilon=1e-10, prove=True)
        assert found.guarantee == "proved"
        assert found.lower <= 1 <= found.upper < 1 + 1e-6


def test_correlated_normals_are_proved_with_any_loss():
    game = experiment(
        lambda t: stats.multivariate_normal([t, 0], [[1, 0.6], [0.6, 1]]),
        lambda t, a: (t - a) ** 2,
        [-1.0, 1.0],
        gt.Interval(-1, 1),
    )
    alone = gt.solve(experiment(lambda t: stats.norm(t, 0.8), "squared", [-1.0, 1.0])).value
    found = gt.solve(game, 1e-2).certificate
    assert found.guarantee == "proved" and found.lower <= alone <= found.upper


def test_the_tails_of_students_t_are_proved():
    line = gt.Interval(-np.inf, np.inf)
    game = experiment(lambda t: stats.t(2, t), lambda t: [max(t, 0), max(-t, 0)], line)
    effects = np.linspace(0, 5, 100_001)
    found = gt.solve(game, 1e-5).certificate
    assert found.guarantee == "proved"
    assert found.lower <= (effects * stats.t.sf(effects, 2)).max() <= found.upper


def test_an_action_that_is_taken_in_neither_tail_is_proved_on_the_whole_line():
    def regrets(t):
        return [max(t + 1, 0), max(abs(t) - 1, 0), max(1 - t, 0)]

    game = experiment(stats.norm, regrets, gt.Interval(-np.inf, np.inf))
    found, t = gt.worst_case(game, ([-1, 3], np.eye(3)), epsilon=1e-6), np.linspace(-9, 9, 180_001)
    chances = np.diff(stats.norm.cdf([[-1], [3]], t), axis=0, prepend=0, append=1)
    risks = (chances * np.maximum([t + 1, abs(t) - 1, 1 - t], 0)).sum(axis=0)
    assert found.guarantee == "proved" and risks.max() <= found.upper < risks.max() + 1e-5


@pytest.mark.parametrize("actions", [[0, 1, 0], [1, 0, 1], [0, 0, 0]])
def test_a_rule_that_does_the_same_in_both_tails_is_proved_on_the_whole_line(actions):
    def losses(t):
        return [1 / (1 + t * t), 2 / (1 + (t - 1) ** 2), 3 + 0 * t]

    game, table = experiment(stats.norm, losses, gt.Interval(-np.inf, np.inf)), np.eye(3)[actions]
    found, t = gt.worst_case(game, ([-1, 3], table), epsilon=1e-6), np.linspace(-9, 9, 180_001)
    chances = np.diff(stats.norm.cdf([[-1], [3]], t), axis=0, prepend=0, append=1)
    risks = (table.T @ chances * losses(t)).sum(axis=0)
    assert found.guarantee == "proved" and risks.max() <= found.upper < risks.max() + 1e-5
