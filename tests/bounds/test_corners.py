"""The bounds alone, with no search to find the peak for them."""

import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.bounds import corners
from gametheory_sd.bounds.charts import charts
from gametheory_sd.bounds.regions import core, shell
from gametheory_sd.bounds.smoothness import Smoothness
from gametheory_sd.oracles.cache import RiskCache
from gametheory_sd.oracles.evaluation import RiskFunction
from tests.spaces import SPACES


def upper_bound(risk, space, tolerance=10.0, **constants):
    cache = RiskCache(RiskFunction(risk, 1, vectorized=True), space)
    return corners.upper_bound(
        cache, Smoothness(**constants), np.ones(1), tolerance, gt.Effort(), 16
    )[0]


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("lipschitz", [None, 1.0])
def test_a_line_rises_between_corners_on_a_sphere(size, lipschitz):
    slope = np.random.default_rng(size).normal(size=size)
    slope /= np.linalg.norm(slope) * (1 + 1e-12)
    ball = gt.Ball(np.zeros(size), 3)
    bound = upper_bound(lambda t: t @ slope, ball, 1e-3, curvature=0, lipschitz=lipschitz)
    assert 3 - 1e-11 <= bound <= 3.001


def test_the_slope_on_a_ball_grows_with_the_curvature():
    ball = gt.Ball([0, 0], 2)
    cache = RiskCache(RiskFunction(lambda t: t[:, 0] * t[:, 1], 1, vectorized=True), ball)
    assert Smoothness(curvature=1).on_ball(cache, ball, np.ones(1), gt.Effort()).slope >= 2


@pytest.mark.parametrize("name", ["simplex", "disc", "strip", "pentagon", "ordered", "rod"])
def test_peaks_between_corners(name):
    space = SPACES[name]
    for peak in space.inside(np.random.default_rng(0).normal(0.3, 0.6, (4, space.dimension))):

        def distance(t, peak=peak):
            return np.linalg.norm(t - peak, axis=1)

        assert upper_bound(lambda t: -distance(t), space, lipschitz=1) >= 0
        assert upper_bound(lambda t: -(distance(t) ** 2), space, curvature=2) >= 0


def test_a_corner_that_is_moved_into_the_set_is_allowed_for():
    triangle = gt.Polytope([[3, 7], [-1, 0], [0, -1]], [1, 0, 0])
    for constants in {"curvature": 0}, {"curvature": 0, "lipschitz": 1}:
        assert upper_bound(lambda t: t[:, 0], triangle, **constants) > 1 / 3


def test_the_core_and_its_shells_cover_the_next_core():
    (chart,) = charts(gt.Box([-np.inf, 3, 0], [np.inf, np.inf, 1]))
    boxes = [core(chart, 16), *shell(chart, 16, 64)]
    points = np.random.default_rng(0).uniform(*core(chart, 64), (500, 3))
    counts = sum(((lows <= points) & (points <= highs)).all(axis=1) for lows, highs in boxes)
    assert np.all(counts == 1)
