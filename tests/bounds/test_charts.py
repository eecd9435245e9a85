import numpy as np
import pytest
from scipy.optimize import least_squares

from gametheory_sd.bounds.charts import charts
from gametheory_sd.core.shapes import Polytope
from tests.spaces import SPACES, excess, slabs


def reaches(chart, point, rng):
    lows, highs = chart.lows, np.maximum(chart.highs, chart.lows + 1e-300)
    for _ in range(4):
        start = rng.uniform(lows.clip(-1), highs.clip(max=1))
        fit = least_squares(lambda t: chart.thetas(t[None])[0] - point, start, bounds=(lows, highs))
        if fit.cost < 1e-8:
            return True
    return False


@pytest.mark.parametrize("name", SPACES)
def test_charts_cover_a_space_and_stay_in_it(name):
    space, rng = SPACES[name], np.random.default_rng(1)
    atlas = charts(space)
    for chart in atlas:
        places = rng.uniform(chart.lows.clip(-9), chart.highs.clip(max=9), (20, len(chart.lows)))
        assert max(excess(space, theta) for theta in chart.thetas(places)) < 1e-14
    for point in space.inside(rng.normal(0, 1, (4, space.dimension))):
        assert any(reaches(chart, point, rng) for chart in atlas)


@pytest.mark.parametrize("seed", range(12))
def test_the_pieces_of_a_polytope_have_its_volume(seed):
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    rng = np.random.default_rng(seed)
    size = 2 + seed % 3
    rows = rng.integers(-1, 2, (6, size)) if seed % 2 else rng.normal(size=(6, size))
    rows = np.vstack([rows[rows.any(axis=1)], np.eye(size), -np.eye(size)])
    corners = HalfspaceIntersection(np.column_stack([rows, -np.ones(len(rows))]), np.zeros(size))
    volume = 0
    for vertices, edges, _, _ in Polytope(rows, np.ones(len(rows))).pieces:
        sides = np.array(edges or np.subtract(vertices[1:], vertices[0]), dtype=float)
        volume += abs(np.linalg.det(sides)) / (1 if edges else np.prod(range(1, size + 1)))
    assert volume == pytest.approx(ConvexHull(corners.intersections).volume, rel=1e-9)


def test_a_slanted_box_is_one_chart():
    assert len(charts(slabs([[1, 0, -1], [0, 1, -1], [0, 0, 1]], [0.3, 0.6, 5]))) == 1
