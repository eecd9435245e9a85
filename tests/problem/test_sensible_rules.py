"""Monotone rules in two data, tests that follow strong evidence, and symmetric rules."""

import itertools

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

SQUARE = gt.Box([0, 0], [1, 1])


def arms(n, m):
    return lambda p: [stats.binom(n, p[0]), stats.binom(m, p[1])]


def regret(p):
    return [max(p[1] - p[0], 0), max(p[0] - p[1], 0)]


def worse(margin):
    """The second chance is at most the first, less a margin."""
    return gt.Polytope([[-1, 1], [1, 0], [0, -1]], [-margin, 1, 0])


def chances(game, n, m):
    solution = gt.solve(game)
    assert solution.converged and solution.certificate.guarantee == "proved"
    return game.rule_table(solution).to_numpy()[:, -1].reshape(n + 1, m + 1)


@pytest.mark.parametrize("ways", [(1, 1), (-1, 1), (1, -1), (0, 1), (-1, 0)])
def test_the_monotone_bayes_rule_is_the_best_staircase(ways):
    rng, outcomes = np.random.default_rng(0), list(np.ndindex(3, 4))
    table, losses = rng.dirichlet(np.ones(12), 2), [[0, 1], [1, 0]]
    rules = np.array(list(itertools.product([0, 1], repeat=12)))
    for axis, way in enumerate(ways, 1):
        rules = rules[(way * np.diff(rules.reshape(-1, 3, 4), axis=axis) >= 0).all(axis=(1, 2))]
    best = (rules @ table[0] + (1 - rules) @ table[1]).min() / 2
    game = gt.Game.from_experiment(table, losses, range(2), outcomes=outcomes, monotone=ways)
    bound = game.statistician.best_response(gt.Mixture(range(2))).bound
    assert best - 1e-12 <= bound <= best + 1e-15
    assert gt.bayes_risk(game, [0.5, 0.5]).upper == pytest.approx(best)


def test_directions_against_the_evidence_leave_only_one_datum_of_use():
    def pair(theta):
        return [stats.norm(theta, 1), stats.poisson(3 - theta)]

    found = gt.solve(gt.Game.from_test(pair, [0], 1, monotone=(1, 1)), 1e-4).certificate
    assert found.guarantee == "proved" and found.gap <= 1e-4
    assert found.lower <= stats.norm.cdf(stats.norm.isf(0.05) - 1) <= found.upper


def test_a_rule_that_is_not_monotone_in_both_is_refused():
    game = gt.Game.from_experiment(arms(2, 2), regret, SQUARE, monotone=(-1, 1))
    assert gt.worst_case(game, lambda x: x[1] > x[0]).guarantee == "proved"
    with pytest.raises(gt.InputError, match="not monotone"):
        gt.worst_case(game, lambda x: x[1] + x[0] > 2)
    with pytest.raises(gt.InputError, match="a direction for each datum"):
        gt.Game.from_experiment(arms(2, 2), regret, SQUARE, monotone=True)


@pytest.mark.parametrize("monotone", [None, (-1, 1)])
@pytest.mark.parametrize(
    ("n", "m", "margin", "alternative", "level"),
    [
        (15, 15, 0, (0.2, 0.6), 0.05),
        (10, 30, 0, (0.2, 0.6), 0.005),
        (40, 40, 0.1, (0.8, 0.8), 0.05),
        (60, 60, 0, (0.1, 0.9), 0.05),
    ],
)
def test_a_test_rejects_on_strong_evidence_and_not_on_none(
    n, m, margin, alternative, level, monotone
):
    alternative = gt.Mixture([alternative])
    game = gt.Game.from_test(arms(n, m), worse(margin), alternative, level, monotone=monotone)
    test, (x, y) = chances(game, n, m), np.mgrid[: n + 1, : m + 1]
    fisher = stats.hypergeom.sf(y - 1, n + m, x + y, m)
    assert test[fisher < level / 5].min() == 1
    assert test[y / m - x / n <= -margin].max() == 0


@pytest.mark.parametrize(
    ("likelihood", "edge", "alternative", "last"),
    [
        (lambda p: stats.binom(100, p), 0.3, 0.9, 100),
        (lambda p: stats.binom(1000, p), 0.3, 0.9, 1000),
        (lambda p: stats.binom(30, p), 0.5, 1.0, 30),
        (stats.poisson, 1000, 3000, 4000),
    ],
)
def test_a_far_alternative_leaves_a_one_sided_test(likelihood, edge, alternative, last):
    solution = gt.solve(gt.Game.from_test(likelihood, gt.Interval(edge / 2, edge), alternative))
    test = np.array(solution.decide(range(last + 1)))
    tails = likelihood(edge).sf(np.arange(last + 1) - 1)
    assert test[tails < 0.01].min() == 1 and test[tails > 0.1].max() == 0


@pytest.mark.parametrize("monotone", [None, (-1, 1)])
def test_a_symmetric_trial_gets_a_symmetric_rule(monotone):
    rule = chances(gt.Game.from_experiment(arms(6, 6), regret, SQUARE, monotone=monotone), 6, 6)
    assert rule + rule.T == pytest.approx(1, abs=1e-5)
    assert rule == pytest.approx(rule[::-1, ::-1].T, abs=1e-5)


def test_a_symmetric_two_sided_test():
    null = gt.Polytope([[-1, 1], [1, -1], [1, 0], [-1, 0]], [0, 0, 1, 0])
    test = chances(
        gt.Game.from_test(arms(15, 15), null, gt.Mixture([(0.3, 0.7), (0.7, 0.3)])), 15, 15
    )
    assert test == pytest.approx(test.T, abs=1e-5)
    assert test == pytest.approx(test[::-1, ::-1], abs=1e-5)


def test_a_problem_that_is_not_symmetric_is_not_made_to_randomise():
    game = gt.Game.from_experiment(
        lambda p: stats.binom(200, p), lambda p: [p > 0.5, p < 0.5], gt.Mixture([0.2, 0.95])
    )
    assert set(game.rule_table(gt.solve(game, 1e-6)).to_numpy().flat) == {0, 1}


@pytest.mark.parametrize("find", [gt.solve, gt.best_pure_rule])
@pytest.mark.parametrize(
    ("null", "low", "high"),
    [
        ([0.35, 0.65], 35, 65),
        ([0.2, 0.8], 20, 80),
        (gt.Union(gt.Interval(0.3, 0.35), gt.Interval(0.65, 0.7)), 35, 65),
        (gt.Union(gt.Interval(0, 0.2), gt.Interval(0.8, 1)), 20, 80),
        (gt.Union(gt.Interval(0, 0.1), gt.Interval(0.65, 1)), 10, 65),
    ],
)
def test_a_test_of_equivalence_rejects_only_between_the_nulls(find, null, low, high):
    found = find(gt.Game.from_test(lambda p: stats.binom(100, p), null, 0.5))
    test = np.array(found.decide(range(101)))
    assert test[low + 10 : high - 9].all() and not test[: low + 1].any() and not test[high:].any()


@pytest.mark.parametrize(
    ("null", "alternative", "monotone", "cuts"),
    [
        (gt.Interval(-5, 0), 14, None, [1.6449]),
        (gt.Interval(-5, 0), 60, None, [1.6449]),
        (gt.Interval(-5, 0), gt.Interval(14, 20), 1, [1.6449]),
        (gt.Interval(-1, 1), gt.Mixture([-20, 20]), None, [-2.6461, 2.6461]),
    ],
)
def test_a_far_alternative_leaves_the_usual_critical_values(null, alternative, monotone, cuts):
    solution = gt.solve(gt.Game.from_test(stats.norm, null, alternative, monotone=monotone))
    assert solution.converged and solution.certificate.guarantee == "proved"
    x = np.linspace(-9, 9, 18001)
    assert x[1:][np.diff(solution.decide(x)) != 0] == pytest.approx(cuts, abs=2e-3)
