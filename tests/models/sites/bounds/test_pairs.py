"""The pair bound, term by term, with functions that nobody tuned."""

import numpy as np
import pytest
from scipy.special import ndtr

from gametheory_sd.models.sites.bounds.pairs import Pairs
from gametheory_sd.models.sites.bounds.regret import Regret
from tests.site_truth import SMALL, sample_effects


def random_bound(regret, rng, knots, size):
    spacing = rng.uniform(0.2, 1, (knots - 1) * len(regret.limits))
    pairs = Pairs(regret, np.r_[2, 0, 0.3, 2, 1, spacing])
    return pairs, pairs.functions(size * rng.normal(size=pairs.knots.size * sum(pairs.widths)))


def pair_term(pairs, functions, j, k, x, y):
    """Return F_jk as the module states it, with the true ψ."""
    regret, pi = pairs.regret, pairs.pi
    shifts = functions.shifts - (functions.shifts @ pi)[..., None]

    def at(values, site, effects):
        return np.array(
            [np.interp(abs(effects), pairs.knots[:, site], v) for v in values[:, site].T]
        )

    def half(j, k, x, y):
        plain = regret.weights[j] * abs(x) / (2 * pi[j])
        for source in np.flatnonzero(regret.sources == j):
            follows = regret.weights[k] * regret.follow[k, source] / (pi[j] * pi[k])
            plain = plain - follows * (ndtr(x / regret.sigma[source]) - 0.5) * y
        return plain / (2 * pairs.unit) + at(shifts, j, x)[k]

    odd, even = ((at(g, j, x) * at(g, k, y)).sum(axis=0) for g in functions[:2])
    return half(j, k, x, y) + half(k, j, y, x) + even + np.copysign(1, x * y) * odd


@pytest.mark.parametrize("case", SMALL)
@pytest.mark.parametrize(("knots", "size"), [(2, 0), (3, 1), (6, 0.3)])
def test_the_bound_is_the_sum_of_each_pairs_maximum(small_problem, case, knots, size):
    problem, rng = small_problem(*case), np.random.default_rng(0)
    regret = problem.game._designs.regret(problem.rule).reduced[0]
    pairs, functions = random_bound(regret, rng, knots, size)
    signs, total = rng.integers(-1, 2, pairs.sites), 0.0
    for j, k, share in zip(pairs.first, pairs.second, pairs.shares, strict=True):
        limit, ours, theirs = regret.limits[j, k], pairs.knots[:, j], pairs.knots[:, k]
        crossings = abs(np.r_[theirs - limit, theirs + limit]).clip(max=ours[-1])
        x = np.r_[ours, crossings, np.linspace(0, ours[-1], 150)][:, None] + 1e-100
        y = np.c_[
            x + limit, x - limit, np.tile(np.r_[theirs + 1e-100, -theirs - 1e-100], (len(x), 1))
        ]
        x, y = np.broadcast_arrays(x, y)
        allowed = (abs(x - y) <= limit + 1e-15) & (abs(y) <= theirs[-1] + 1e-15)
        allowed &= (y != 0) & (y * signs[j] * signs[k] >= 0) & ((j != k) | (y > 0))
        total += share * pair_term(pairs, functions, j, k, x[allowed], y[allowed]).max()
    assert pairs.unit * total <= pairs.bound(signs, functions)

    # The terms add up to the regret and a square.
    if size == 1:
        effects = sample_effects(regret, rng, 500, 0.2)
        effects = effects[(abs(effects) <= pairs.radii).all(axis=1)]
        terms = [
            share * pair_term(pairs, functions, j, k, effects[:, j], effects[:, k])
            for j, k, share in zip(pairs.first, pairs.second, pairs.shares, strict=True)
        ]
        assert (pairs.unit * sum(terms) >= regret(effects) - 1e-13).all()


def two_sites(limit, sigma):
    limits, follow = limit * (1 - np.eye(2)), np.ones((2, 1))
    return Regret(limits, np.array([0, 1.0]), np.array([0]), np.array([sigma]), follow)


@pytest.mark.parametrize(("limit", "sigma"), [(0, 0.5), (0.1, 0.5), (0.5, 0.1), (0.7, 0.01)])
@pytest.mark.parametrize("knots", [2, 3, 5, 30])
def test_two_sites_with_the_best_shifts(limit, sigma, knots):
    """With ν moving all of the regret into the one pair, little but the knots' errors is left."""
    regret, spacing = two_sites(limit, sigma), np.ones(2 * knots - 2)
    pairs = Pairs(regret, np.r_[3, 0, 1, 1, 1, spacing])
    functions = pairs.functions(np.zeros(pairs.knots.size * 4))
    functions.shifts[:, 1, 0] = pairs.knots[:, 1]
    x = np.linspace(0, 3 * sigma + limit, 4001)
    same, opposite = x * ndtr(-x / sigma), (limit - x) * ndtr(x / sigma)
    same = np.maximum(same, np.minimum(x + limit, x[-1]) * ndtr(-x / sigma))
    for sign, truth in ((1, same.max()), (-1, opposite.max())):
        bound = pairs.bound(np.array([1, sign]), functions)
        assert truth <= bound <= truth + (0.2 if knots == 30 else 1) * (limit + sigma)


def test_round_off_is_allowed_for():
    """A shift that is the same for every partner changes nothing but the round-off."""
    rng = np.random.default_rng(0)
    limits, weights = 0.3 * (1 - np.eye(3)), np.array([0.1, 0.3, 0.6])
    regret = Regret(limits, weights, np.array([0]), np.array([0.4]), np.ones((3, 1)))
    pairs, functions = random_bound(regret, rng, 4, 0)
    plain = pairs.bound(pairs.whole(), functions)
    for _ in range(20):
        functions.shifts[:] = 1e8 * rng.normal(size=(4, 3, 1))
        assert plain <= pairs.bound(pairs.whole(), functions) <= plain + 0.01


def test_fixing_a_sign_leaves_out_no_case():
    pairs, _ = random_bound(two_sites(0.3, 0.4), np.random.default_rng(0), 4, 0)
    nothing = np.zeros(0)
    verdicts = [pairs.judge(pairs.whole(), (nothing, site)) for site in ([1], [0], [])]
    assert [np.array(v.parts).tolist() for v in verdicts] == [[[1, 1], [1, -1]], [[1, 0]], []]
    assert verdicts[2].closed == np.inf
