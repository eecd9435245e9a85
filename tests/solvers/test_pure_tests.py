"""`best_pure_rule` for tests, against brute force and against Fisher's and Boschloo's tests."""

import itertools

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.solvers.pure import programme, shape

EQUAL = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 1, 0])
LINE = np.linspace(0, 1, 4001)
THREE = [(0.1, 0.4), (0.3, 0.6), (0.5, 0.8)]


def trial(sizes, alternative, level, null=EQUAL, **options):
    def likelihood(p):
        return [stats.binom(sizes[0], p[0]), stats.binom(sizes[1], p[1])]

    alternative = gt.Mixture(alternative) if isinstance(alternative, list) else alternative
    return gt.Game.from_test(likelihood, null, alternative, level, **options)


def region(test, sizes):
    found = test.decide(list(np.ndindex(sizes[0] + 1, sizes[1] + 1))).reshape(sizes[0] + 1, -1)
    assert np.isin(found, (0, 1)).all()
    return found


def chance(regions, first, second):
    """Return the chance of each region, at each pair of rates."""
    rows, columns = (
        stats.binom.pmf(np.arange(size), size - 1, np.c_[p])
        for size, p in zip(regions.shape[-2:], (first, second), strict=True)
    )
    return np.einsum("...ij,ki,kj->...k", regions, rows, columns, optimize=True)


def power(regions, alternatives):
    return chance(regions, *np.transpose(alternatives)).mean(axis=-1)


def is_monotone(regions):
    falls, rises = np.diff(regions, axis=-2) <= 0, np.diff(regions, axis=-1) >= 0
    return falls.all(axis=(-2, -1)) & rises.all(axis=(-2, -1))


def fisher(sizes):
    first, second = np.ogrid[: sizes[0] + 1, : sizes[1] + 1]
    return stats.hypergeom.sf(second - 1, sum(sizes), sizes[1], first + second).round(13)


def boschloo(sizes, level):
    values = fisher(sizes)
    regions = 1.0 * (values <= np.unique(values[values < 4 * level])[:, None, None])
    return regions[chance(regions, LINE[::10], LINE[::10]).max(axis=1) <= level][-1]


@pytest.mark.parametrize(
    ("n", "alternatives", "level", "random", "best", "usual"),
    [
        (15, [(0.2, 0.6)], 0.05, 0.747691, 0.742853, 0.738307),
        (25, THREE, 0.025, 0.637383, 0.634839, 0.610404),
    ],
)
def test_it_is_the_best_monotone_test_and_beats_boschloos(
    n, alternatives, level, random, best, usual
):
    game, sizes = trial((n, n), alternatives, level), (n, n)
    test = gt.best_pure_rule(game)
    own = region(test, sizes)
    assert power(boschloo(sizes, level), alternatives) == pytest.approx(usual, abs=1e-6)
    assert power(1.0 * (fisher(sizes) <= level), alternatives) < usual < test.power
    assert test.power == pytest.approx(power(own, alternatives), abs=1e-12)
    assert (test.power, test.searched_power) == pytest.approx((best, best), abs=1e-6)
    assert test.power_lost == pytest.approx(random - best, abs=2e-6)
    assert test.guarantee == "proved" and 0 <= test.worst_case_risk - (1 - test.power) < 1e-9
    assert test.size - 1e-6 < chance(own, LINE, LINE).max() <= test.size + 1e-9 < level
    assert is_monotone(own) and own[fisher(sizes) < level / 5].all()

    assert gt.worst_case(game, test.strategy).upper <= level
    found = gt.verify(game, test.strategy, gt.solve(game).prior)
    assert found.guarantee == "proved" and found.gap == pytest.approx(test.power_lost, abs=2e-6)
    assert game.power(test.strategy, alternatives).mean() == pytest.approx(test.power)
    assert 1 - gt.risk(game, test.strategy, alternatives).mean() == pytest.approx(test.power)
    assert list(game.rule_table(test)["reject"]) == list(own.ravel())
    for words in ("power given up", "whole null, proved", "falls with x1", "reject if x2 >="):
        assert words in str(test)


@pytest.mark.parametrize("level", [0.05, 0.13, 0.3])
@pytest.mark.parametrize("kind", ["any shape", "monotone=", "default", "least power"])
def test_against_every_region(kind, level):
    sizes, alternatives = (2, 3), [(0.1, 0.6), (0.45, 0.9)]
    regions = np.array(list(itertools.product([0.0, 1.0], repeat=12))).reshape(-1, 3, 4)
    allowed = chance(regions, LINE[::4], LINE[::4]).max(axis=1) <= level
    allowed &= is_monotone(regions) | (kind == "any shape")
    powers = chance(regions[allowed], *np.transpose(alternatives))
    best = (powers.min(axis=1) if kind == "least power" else powers.mean(axis=1)).max()
    given = tuple(alternatives) if kind == "least power" else alternatives
    game = trial(sizes, given, level, monotone=(-1, 1) if kind == "monotone=" else None)
    test = gt.best_pure_rule(game, any_shape=kind == "any shape")
    assert (test.power, test.searched_power) == pytest.approx((best, best), abs=1e-6)


def test_any_shape_has_no_less_power():
    test = gt.best_pure_rule(trial((25, 25), THREE, 0.025), any_shape=True)
    assert 0.6348385 < test.power <= test.searched_power < 0.637
    assert test.guarantee == "proved" and test.shape == "tests of any shape"


def test_a_large_trial_with_unequal_arms():
    sizes, alternatives = (30, 60), [(0.3, 0.6)]
    test = gt.best_pure_rule(trial(sizes, alternatives, 0.025))
    own = region(test, sizes)
    assert test.guarantee == "proved" and chance(own, LINE, LINE).max() <= 0.025
    assert test.power > power(boschloo(sizes, 0.025), alternatives)
    assert is_monotone(own) and own[fisher(sizes) < 0.005].all()


def test_a_two_sided_test_is_symmetric_and_has_no_holes():
    test = gt.best_pure_rule(trial((20, 20), [(0.2, 0.6), (0.6, 0.2)], 0.05))
    own = region(test, (20, 20))
    assert (own == own.T).all() and is_monotone(np.triu(own)) and "symmetric" in test.shape
    assert chance(own, LINE, LINE).max() <= 0.05 and test.power_lost < 0.002


@pytest.mark.parametrize(
    ("sizes", "rates", "level"), [((6, 15), (0.12, 0.23), 0.1), ((3, 23), (0.39, 0.61), 0.05)]
)
def test_it_accepts_an_interval_on_each_line_even_if_the_random_test_does_not(sizes, rates, level):
    own = region(gt.best_pure_rule(trial(sizes, [rates, rates[::-1]], level)), sizes)
    for lines in (own, own.T):
        assert (np.diff(lines, prepend=1) < 0).sum(axis=1).max() == 1
    assert own[0, -1] and own[-1, 0]


def test_a_small_arm_gets_a_monotone_test_even_if_the_random_test_is_not():
    game = trial((2, 28), [(0.37, 0.99), (0.22, 0.38), (0.28, 0.97)], 0.1)
    assert is_monotone(region(gt.best_pure_rule(game), (2, 28)))


def test_non_inferiority():
    null = gt.Polytope([[-1, 1], [1, 0], [0, -1]], [-0.2, 1, 0])
    test = gt.best_pure_rule(trial((12, 12), [(0.7, 0.8)], 0.05, null))
    own, edge = region(test, (12, 12)), LINE[LINE >= 0.2]
    assert test.guarantee == "proved" and is_monotone(own)
    assert 0.045 < chance(own, edge, edge - 0.2).max() <= 0.05


@pytest.mark.parametrize(
    ("n", "null", "alternative", "options", "rejected"),
    [
        (10, [0.5], 0.8, {}, [9, 10]),  # 8 and 10 would have more power
        (40, gt.Interval(0.45, 0.55), gt.Mixture([0.25, 0.75]), {}, [*range(13), *range(28, 41)]),
        (100, [0.35, 0.65], 0.5, {}, range(44, 57)),
        (
            30,
            gt.Interval(0, 0.3),
            gt.Interval(0.4, 0.9),
            {"moments": [(abs, 0.5, 0.5)]},
            range(14, 31),
        ),
        (10, [0.5], gt.Mixture([0.2, 0.7]), {"monotone": -1}, [0, 1]),
    ],
)
def test_one_binomial(n, null, alternative, options, rejected):
    game = gt.Game.from_test(lambda p: stats.binom(n, p), null, alternative, **options)
    test = gt.best_pure_rule(game)
    assert list(np.flatnonzero(test.decide(range(n + 1)))) == list(rejected)
    assert test.guarantee == "proved" and test.searched_power == pytest.approx(test.power, abs=1e-6)


def test_a_table_of_outcomes_in_no_order():
    table = np.random.default_rng(3).dirichlet(np.ones(12), 3)
    chances = np.array(list(itertools.product([0, 1], repeat=12))) @ table.T
    test = gt.best_pure_rule(gt.Game.from_test(table, [0, 1], gt.Mixture([2]), 0.3))
    assert test.power == pytest.approx(chances[chances[:, :2].max(axis=1) <= 0.3, 2].max())


def test_a_size_right_at_the_level_cannot_be_proved_but_counts_in_the_bound():
    table = [[0.94, 0.05, 0.01], [0.4, 0.5, 0.1]]
    test = gt.best_pure_rule(gt.Game.from_test(table, [0], gt.Mixture([1]), 0.06))
    assert test.guarantee == "proved" and test.power < 0.6 <= test.searched_power + 1e-6
    assert gt.best_pure_rule(gt.Game.from_test(table, [0], gt.Mixture([1]), 0.060001)).power > 0.59


@pytest.mark.parametrize("monotone", [None, (-1, 1, 0)])
def test_a_multinomial(monotone):
    null = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 0.5, 0])
    game = gt.Game.from_test(
        lambda p: stats.multinomial(12, [p[0], p[1], 1 - p[0] - p[1]]),
        null, gt.Mixture([(0.1, 0.5)]), monotone=monotone,
    )  # fmt: skip
    test = gt.best_pure_rule(game)
    outcomes = [(i, j, 12 - i - j) for i in range(13) for j in range(13 - i)]
    rejects = dict(zip(outcomes, test.decide(outcomes), strict=True))
    assert all(rejects[i - 1, j + 1, k] >= own for (i, j, k), own in rejects.items() if i)
    for p in np.linspace(0.01, 0.49, 49):
        masses = stats.multinomial.pmf(outcomes, 12, [p, p, 1 - 2 * p])
        assert masses @ list(rejects.values()) <= 0.05
    assert test.guarantee == "proved" and test.power_lost < 0.05


def test_two_poisson_counts():
    null = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 8, -0.5])
    game = gt.Game.from_test(
        lambda m: [stats.poisson(m[0]), stats.poisson(m[1])], null, gt.Mixture([(2, 8)])
    )
    test = gt.best_pure_rule(game)
    own, masses = region(test, (60, 60)), stats.poisson.pmf(range(61), np.c_[0.5:8:300j])
    assert test.guarantee == "proved" and is_monotone(own) and test.power_lost < 0.01
    assert ((masses @ own) * masses).sum(axis=1).max() <= 0.05


def test_continuous_data_need_no_draw():
    game = gt.Game.from_test(lambda m: stats.norm(m, 1), gt.Interval(-1, 1), gt.Mixture([-3, 3]))
    test = gt.best_pure_rule(game)
    assert test.guarantee == "proved" and test.power == pytest.approx(0.638276, abs=1e-6)
    assert list(test.decide([-2.7, 2.6, 2.7])) == [1, 0, 1]


def test_a_flat_likelihood_ratio_needs_none_either():
    test = gt.best_pure_rule(gt.Game.from_test(lambda m: stats.uniform(m, 1), [0], 0.3))
    assert test.guarantee == "proved" and test.power == pytest.approx(0.35, abs=1e-4)
    assert np.isin(test.strategy.table, (0, 1)).all() and len(test.strategy.table) < 8


def test_further_constraints_are_kept():
    def game(least):
        limit = gt.Constraint(lambda p: [0, 1], low=least, theta=[(0.6, 0.95)])
        return trial((15, 15), [(0.2, 0.6)], 0.05, subject_to=[limit])

    plain, test = (region(gt.best_pure_rule(game(x)), (15, 15)) for x in (0.01, 0.78))
    assert power(plain, [(0.6, 0.95)]) < 0.78 <= power(test, [(0.6, 0.95)])
    assert chance(test, LINE, LINE).max() <= 0.05


def test_constraints_that_only_a_random_test_meets():
    limit = gt.Constraint(lambda p: [0, 1], low=0.1, theta=[0.9])
    game = gt.Game.from_test(lambda p: stats.binom(2, p), [0.5], 0.8, subject_to=[limit])
    with pytest.raises(gt.InputError, match="none was found that meets subject_to="):
        gt.best_pure_rule(game)


def test_a_peak_that_the_search_misses_is_found_by_the_proof(monkeypatch):
    monkeypatch.setattr(programme.Programme, "learn", lambda self, chances: False)
    test = gt.best_pure_rule(trial((8, 8), [(0.2, 0.7)], 0.05))
    assert test.guarantee == "proved" and chance(region(test, (8, 8)), LINE, LINE).max() <= 0.05


def test_with_no_time_the_size_is_still_held():
    test = gt.best_pure_rule(trial((15, 15), [(0.2, 0.6)], 0.05), time_limit=1e-6)
    assert chance(region(test, (15, 15)), LINE, LINE).max() <= 0.05 and test.power > 0.7
    assert test.guarantee == "proved" and test.searched_power > 0.742853


def test_the_order_of_monotone_passes_over_gaps():
    present = np.random.default_rng(0).random((1, 6, 6)) < 0.4
    layout = np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
    order, places = shape.monotone_order(layout), np.argwhere(present)
    for cell, place in zip(np.eye(len(places), dtype=bool), places, strict=True):
        assert (order.above(cell) == (places >= place).all(axis=1)).all()


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"time_limit": "1"}, {"any_shape": "no"}])
def test_bad_arguments(options):
    with pytest.raises(gt.GameError):
        gt.best_pure_rule(gt.Game.from_matrix([[0, 1], [1, 0]]), **options)


def test_sampled_data_are_refused():
    game = gt.Game.from_test(lambda m: stats.multivariate_t([m, m, m], df=5), [0], 1)
    with pytest.raises(gt.InputError, match="these are sampled"):
        gt.best_pure_rule(game)
