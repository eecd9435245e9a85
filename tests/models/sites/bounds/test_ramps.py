"""The ramp bound, term by term, with multipliers that no solver chose."""

import mpmath
import numpy as np
import pytest
from scipy.special import ndtr

from gametheory_sd.models.sites.bounds.ramps import CELLS, Box, Multipliers, Ramps
from gametheory_sd.models.sites.bounds.regret import Regret
from tests.site_truth import SMALL, sample_effects


def bound_for(small_problem, case):
    problem = small_problem(*case)
    return Ramps(problem.game._designs.regret(problem.rule).reduced[0], np.array([3.0, 0]))


def coordinates(ramps, effects):
    a = ndtr(effects[ramps.regret.sources] / ramps.regret.sigma) @ ramps.mixes.T
    return np.r_[effects, effects @ ramps.loadings.T - ramps.slopes * a]


def box_around(point, rng, width):
    return Box(*(point + sign * width * rng.random(len(point)) for sign in (-1, 1)))


def random_multipliers(ramps, rng, size):
    count = 2 * ramps.sites
    named = np.c_[rng.integers(ramps.sites, size=(count, 2)), rng.integers(33, size=(count, 2))]
    prices = rng.normal(size=(2, len(ramps.shares)))
    return Multipliers(prices, named, size * rng.normal(size=count))


@pytest.mark.parametrize("case", SMALL)
def test_each_cell_bounds_the_effects_in_it_and_no_cut_loses_them(small_problem, case):
    ramps, rng = bound_for(small_problem, case), np.random.default_rng(0)
    for effects in sample_effects(ramps.regret, rng, 60, 0.3):
        point, width = coordinates(ramps, effects), 10 ** rng.uniform(-6, 0.5)
        grid, regret = ramps.grid(box_around(point, rng, width)), ramps.regret(effects)
        bounds = ramps.cell_bounds(grid, random_multipliers(ramps, rng, rng.choice([0, 1])))
        inside = (grid.points[:, :-1] <= point[:, None]) & (point[:, None] <= grid.points[:, 1:])
        assert inside.any(axis=1).all() and bounds[inside].min() >= regret
        assert (
            ramps.cell_bounds(grid, random_multipliers(ramps, rng, 0)).max() < regret + 60 * width
        )

        kept = np.array([[0], [CELLS]]).repeat(len(point), axis=1)
        kept[:, rng.integers(len(point))] = rng.integers(CELLS + 1, size=2)
        side = rng.integers(len(point), size=rng.integers(2))
        verdict = ramps.verdict(
            grid, bounds, kept.ravel(), side, point[side] + width * rng.normal()
        )
        held = any((low <= point).all() and (point <= high).all() for low, high in verdict.parts)
        assert held or verdict.closed >= bounds[inside].min()


@pytest.mark.parametrize("case", SMALL[:4])
def test_a_sites_cells_bound_its_function_closely(small_problem, case):
    ramps, rng = bound_for(small_problem, case), np.random.default_rng(1)
    regret, t = ramps.regret, np.linspace(0, 1, 41)
    for width in (0.1, 1, 3, 15) * 5:
        grid = ramps.grid(box_around(coordinates(ramps, np.zeros(ramps.sites)), rng, width))
        (alpha, mu), named, weights = random_multipliers(ramps, rng, 0.3)
        points = grid.points[: ramps.sites]
        x = points[:, :-1, None] * (1 - t) + points[:, 1:, None] * t
        values = regret.weights[:, None, None] * x.clip(0)
        values -= (ramps.shares * alpha @ ramps.loadings)[:, None, None] * x
        for source, sigma, pull in zip(
            regret.sources, regret.sigma, ramps.shares * mu @ ramps.mixes, strict=True
        ):
            values[source] -= pull * ndtr(x[source] / sigma)
        for (i, j, start, end), y in zip(named, np.abs(weights), strict=True):
            ends = points[i, start], max(points[j, end] + regret.limits[i, j], points[i, start])
            values[i] -= y * x[i].clip(*ends)
            values[j] += y * (x[j] + regret.limits[i, j]).clip(*ends)
        excess = ramps._sites(grid, np.array([alpha, mu]), named, np.abs(weights)) - values.max(2)
        assert -1e-13 < excess.min() <= excess.max() < 0.03 * width**2


def test_a_groups_cells_are_the_exact_maxima_of_its_function(small_problem):
    ramps, rng = bound_for(small_problem, SMALL[2]), np.random.default_rng(2)
    for middle in ([[0.5], [0]], [[2], [2]], [[-1], [-2]]) * 8:
        grid = ramps.grid(box_around(coordinates(ramps, np.zeros(ramps.sites)), rng, 0.5))
        alpha, mu = prices = rng.normal(middle, rng.choice([0.1, 1]))
        a, m = np.meshgrid(*(np.linspace(*ends[:, 0], 400) for ends in (grid.a, grid.m)))
        cell = np.searchsorted(grid.points[-1], m - ramps.slopes * a)
        truth = np.full(CELLS + 2, -np.inf)
        np.maximum.at(truth, cell.ravel(), (alpha * m + mu * a - a * m).ravel())
        excess = ramps._groups(grid, prices)[0] - truth[1:-1]
        assert -1e-13 < excess.min() <= np.median(excess) < 5e-3


def test_round_off_is_allowed_for_where_the_bound_is_exact():
    """On a box that is one point, large multipliers cancel in exact arithmetic only."""
    rng, limits = np.random.default_rng(3), np.array([[0, 0.25], [0.25, 0]])
    regret = Regret(limits, np.array([0, 1.0]), np.array([0]), np.array([0.5]), np.ones((2, 1)))
    ramps = Ramps(regret, np.array([3.0, 0]))
    ramps._padding = 0
    for t in np.round(rng.uniform(-0.2, 1, 40) * 2**20) / 2**20:
        grid = ramps.grid(Box(np.array([t, t + 0.25, -9]), np.array([t, t + 0.25, 9])))
        prices, weights = rng.normal(size=(2, 1)) * rng.choice([1, 1e6]), rng.random(1) * 1e7
        for y in (0 * weights, weights):
            bounds = ramps.cell_bounds(grid, Multipliers(prices, np.array([[1, 0, 0, 0]]), y))
            with mpmath.workdps(40):
                truth = (t + 0.25) * mpmath.ncdf(-2 * t)
                assert truth <= bounds.min() <= truth + 1e-2


def test_shrinking_a_box_loses_no_effects_to_round_off():
    rng = np.random.default_rng(4)
    for limit, t in rng.random((200, 2)) / 2:
        limits = limit * (1 - np.eye(2))
        regret = Regret(
            limits, np.array([0.3, 0.7]), np.array([0]), np.ones(1) / 2, np.ones((2, 1))
        )
        ramps = Ramps(regret, np.array([3.0, 0]))
        grid = ramps.grid(Box(np.array([t, -9, -9]), np.array([t, 9, 9])))
        with mpmath.workdps(40):
            low, high = (mpmath.mpf(t) + sign * mpmath.mpf(limit) for sign in (-1, 1))
            a, m = mpmath.ncdf(2 * t), 0.3 * mpmath.mpf(t) + 0.7 * high
            assert grid.points[1, 0] <= low and high <= grid.points[1, -1]
            assert grid.a[0, 0] <= a <= grid.a[1, 0] and m <= grid.m[1, 0]
            assert m - ramps.slopes[0] * a <= grid.points[2, -1]
