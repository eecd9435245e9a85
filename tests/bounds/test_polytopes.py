"""The risk of a rule for binomial counts on a polytope, with no search to find the peak."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import binom

import gametheory_sd as gt
from gametheory_sd.bounds.bernstein import Patches
from gametheory_sd.bounds.counts import CountRisk
from gametheory_sd.bounds.expression.attempt import Attempt, Budget
from gametheory_sd.bounds.polytopes import PolytopePiece, relaxed
from gametheory_sd.numerics.rational import fractions
from gametheory_sd.tracing.function import trace


def in_the_cube(rows, limits):
    eye = np.eye(len(rows[0]))
    return gt.Polytope(np.vstack([rows, eye, -eye]), [*limits, *[1] * len(eye), *[0] * len(eye)])


def bounded(table, loss, space, work=1e9):
    """Return a bound on mean(table) × loss, and that risk. The arms are the first coordinates."""

    def risk(points):
        means = np.broadcast_to(table, (len(points), *table.shape))
        for chances, size in zip(points.T, table.shape, strict=False):
            masses = binom.pmf(np.arange(size), size - 1, chances[:, None])
            means = np.einsum("ki...,ki->k...", means, masses)
        return means * loss(points.T)

    box, tries = (space.lows, space.highs), np.subtract(table.shape, 1).tolist()
    graph = trace(loss, space, False)
    form = CountRisk(graph, box, range(table.ndim), tries, squared=False, polytope=space)
    return *form.upper_bound(table[None], np.zeros(1), risk, -math.inf, 1e-7, Budget(work)), risk


@pytest.mark.parametrize("loss", [lambda p: 1.0, lambda p: abs(p[0] - 0.4) + p[1] ** 2])
@pytest.mark.parametrize(
    ("shape", "rows", "limits"),
    [
        ((9, 7), [[-1, 1]], [-0.1]),
        ((2, 3), [[3, 7], [-1, 0.3]], [5, -0.1]),
        ((9, 7), [[-1, 1], [1, -1]], [-0.1, 0.1]),  # a segment
        ((9,), [[1, 1]], [0.7]),  # only the polytope may read the second coordinate
        ((4, 5, 3), [[1, -1, 0], [0, 1, -1]], [0, 0]),
    ],
)
def test_a_bound_is_close_above_the_values(shape, rows, limits, loss):
    space = in_the_cube(rows, limits)
    for rng in map(np.random.default_rng, range(2)):
        bound, point, risk = bounded(rng.random(shape), loss, space)
        points = space.inside(rng.uniform(-0.5, 1.5, (1000, space.dimension)))
        assert risk(points).max() <= bound <= risk(space.point(point)[None])[0] + 2e-7


def test_a_risk_that_is_nearly_flat_along_a_slanted_side_takes_little_work():
    table = np.exp(np.subtract.outer(np.arange(51.0), np.arange(51.0)) / -50)
    space = in_the_cube([[-1, 1]], [-0.1])
    bound, point, risk = bounded(table, lambda p: 1.0, space, work=1e8)
    assert 0 <= bound - risk(point[None])[0] <= 2e-7


def test_the_relaxed_coefficients_are_rounded_up():
    for rng in map(np.random.default_rng, range(12)):
        coefficients, slacks, multipliers = rng.random(4), rng.normal(size=2), rng.random(2)
        found = relaxed(coefficients, slacks[None], multipliers)
        for t in map(Fraction, (0, 0.3, 1)):
            basis = [math.comb(3, k) * t**k * (1 - t) ** (3 - k) for k in range(4)]
            penalty = (fractions(slacks) @ [1 - t, t]) * (fractions(multipliers) @ [1 - t, t])
            assert 0 <= (fractions(found) - fractions(coefficients)) @ basis - penalty < 1e-13


def test_the_slacks_are_rounded_up():
    space, graph = in_the_cube([[0.3]], [0.1]), trace(lambda p: p, gt.Interval(0, 1), False)
    attempt = Attempt(graph, np.array([0.1]), np.array([0.7]), 0.0, 1.0, Budget(1e9))
    piece = PolytopePiece(attempt, np.ones(2), np.empty((1, 0)), space)
    found = piece._slacks(Patches(np.ones((1, 2)), np.zeros((1, 1)), 0))[0, 0]
    assert all(found >= Fraction(0.1) - Fraction(0.3) * fractions(np.array([0.1, 0.7])))
