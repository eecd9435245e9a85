"""The checker's charts cover each set and never leave it; its simplex method agrees with HiGHS."""

import itertools
import math
import random

import mpmath as mp
import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import linprog

from gametheory_sd.checker import regions
from gametheory_sd.checker.formulas import fraction
from gametheory_sd.checker.regions import Ball, Polytope, cheapest
from tests.checker.by_mpmath import precision, real, truth  # noqa: F401


def polytope(rows, size):
    return Polytope([(list(map(fraction, a)), fraction(b), False) for a, b in rows], size)


def has(shape, point):
    return all(sum(map(fmpq.__mul__, a, point)) <= b for a, b, _ in shape.rows)


def exactly(x, t):
    """Return a coordinate of a polytope's chart, and check the limits that it claims."""
    given = [exactly(y, t) for y in x.arguments]
    if x.operation == "within":
        assert x.data[0] == -math.inf or x.data[0] <= given[0]
        assert x.data[1] == math.inf or given[0] <= x.data[1]
    if x.operation == "sum":
        return sum(map(fmpq.__mul__, x.data[1:], given), x.data[0])
    return t[x.data[0]] if x.operation == "variable" else math.prod(given) if given else x.value


def reaches(chart, point):
    """Solve for each variable in turn: its coordinate is linear in it, given those before.

    An endless variable scales others, so it is found first, from two values that are large enough.
    """
    theta, box = chart

    def solved(far):
        t = {i: far if hi is None else lo for i, (lo, hi) in box.items()}
        for i, (lo, hi) in box.items():
            if hi is not None:
                first, last = (exactly(theta[i], t | {i: end}) for end in (lo, hi))
                share = (point[i] - first) / (last - first) if last != first else 0
                t[i] = lo + (hi - lo) * min(max(share, 0), 1)
        return [exactly(x, t) for x in theta]

    for i in (i for i, (_, hi) in box.items() if hi is None):
        first, last = (solved(fmpq(far))[i] for far in (1000, 1001))
        return solved(max(1000 + (point[i] - first) / (last - first), box[i][0])) == point
    return solved(None) == point


def check_charts(shape, points, rng):
    charts = list(shape.charts())
    for theta, box in charts:
        assert sum(hi is None for _, hi in box.values()) <= 1
        for _ in range(4):
            shares = {i: rng.choice([0, 1, fmpq(rng.randint(1, 9), 10)]) for i in box}
            t = {i: lo + shares[i] * (99 if hi is None else hi - lo) for i, (lo, hi) in box.items()}
            assert has(shape, [exactly(x, t) for x in theta])
    for point in points:
        assert any(reaches(chart, point) for chart in charts) == has(shape, point)
    return charts


@pytest.mark.hunt(6, 150)
def test_the_charts_of_a_polytope_are_that_polytope(batch):
    """Rows pass near one point, so many tie. Some come twice, and some make the set flat."""
    rng = random.Random(batch)
    for _ in range(12):
        size, rows = rng.randint(1, 3), []
        centre = [rng.randint(-1, 1) for _ in range(size)]
        for _ in range(rng.randint(0, 6)):
            a = [rng.randint(-2, 2) for _ in range(size)]
            b = int(np.dot(a, centre)) + rng.choice([0, 0, 1, 2, 3, -1])
            scale = rng.choice([1, 2, 3, 4, -1])
            rows += [(a, b), ([scale * x for x in a], scale * b + (scale == 4))][
                : rng.randint(1, 2)
            ]
        shape = polytope(rows, size)
        grid = [[fmpq(x) for x in own] for own in itertools.product(range(-3, 4), repeat=size)]
        inside = [point for point in grid if has(shape, point)]
        check_charts(shape, rng.sample(inside, min(len(inside), 8)) + rng.sample(grid, 2), rng)


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [([-1, 0], 0), ([0, 1], 1)],
        [([1, 1], 1), ([-1, -1], -1)],
        [([1, -1], 0), ([-1, -1], 0), ([0, 1], 2), ([0, 2], 5)],
        [([1, 0], 1), ([-1, 0], -1), ([1, -1], 1), ([-1, -1], -1), ([0, 1], 0)],
        [([1, 1], 0), ([-1, -1], -1)],
    ],
)
def test_a_plane_a_quadrant_a_line_a_triangle_a_point_and_nothing(rows):
    grid = [[fmpq(x) for x in own] for own in itertools.product((-3, 0, 1, 2), repeat=2)]
    check_charts(polytope(rows, 2), grid, random.Random(0))


def test_a_simplex_and_a_box_are_one_chart_each():
    sides = [([way * (i == j) for j in range(6)], max(way, 0)) for way in (1, -1) for i in range(6)]
    for rows in sides, [*sides, ([1] * 6, 1), ([-1] * 6, -1)]:
        points = [[fmpq(k, 15) for k in range(6)], [fmpq(k == 2) for k in range(6)]]
        assert len(check_charts(polytope(rows, 6), points, random.Random(0))) == 1


def test_a_polygon_with_many_sides_takes_little_work(monkeypatch):
    work = []

    def counted(costs, rows, limits):
        work.append(len(rows))
        return cheapest(costs, rows, limits)

    monkeypatch.setattr(regions, "cheapest", counted)
    ways = [(math.cos(x), math.sin(x)) for x in np.arange(100) * math.pi / 50 + 0.01]
    shape = polytope([(a, 1 + 5 * a[0]) for a in ways], 2)
    points = [[fraction(5 + r * x), fraction(r * y)] for x, y in ways[::17] for r in (0.999, 1.001)]
    assert len(check_charts(shape, points, random.Random(0))) == 99 and sum(work) < 20_000


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_the_chart_of_a_ball_is_that_ball(size):
    rng, centre = np.random.default_rng(size), [fmpq(k, 3) for k in range(size)]
    [(theta, box)] = Ball(centre, fmpq(2)).charts()
    for way in [*rng.normal(size=(5, size)), *np.eye(size), *-np.eye(size)]:
        offsets = (way / np.linalg.norm(way) * rng.choice([0.3, 2 - 1e-15])).tolist()
        t = [math.hypot(*offsets) if size > 1 else offsets[0]]
        t += [math.atan2(math.hypot(*offsets[i + 1 :]), offsets[i]) for i in range(size - 2)]
        t += [math.atan2(offsets[-1], offsets[-2])] if size > 1 else []
        t = dict(enumerate(map(fraction, t)))
        assert all(lo <= t[i] <= hi for i, (lo, hi) in box.items())
        found = [float(truth(x - c, t)) for x, c in zip(theta, centre, strict=True)]
        assert found == pytest.approx(offsets)
    for corner in itertools.product(*box.values()):
        offsets = [truth(x, corner) - real(c) for x, c in zip(theta, centre, strict=True)]
        assert mp.norm(offsets) <= mp.mpf(2) + 1e-90


def test_a_point_is_moved_into_a_set_only_by_round_off():
    ball = Ball([fmpq(10**6), fmpq(0)], fmpq(1))
    triangle = polytope([([-1, 0], 0), ([0, -1], 0), ([1, 1], 1)], 2)
    for shape, point, is_inside in [
        (ball, [1e6 + 0.8, 0.6], lambda x, y: (x - 10**6) ** 2 + y**2 <= 1),
        (triangle, [0.1, 0.9], lambda x, y: has(triangle, [x, y])),
    ]:
        given = list(map(fraction, point))
        found = shape.nearest(given)
        assert not is_inside(*given) and is_inside(*found) and shape.nearest(found) == found
        assert list(map(float, found)) == pytest.approx(point, rel=1e-5)
        assert shape.nearest([given[0], given[1] + fmpq(1, 10**4)]) is None


@pytest.mark.hunt(2, 20)
def test_the_cheapest_point_is_that_of_highs(batch):
    rng = np.random.default_rng(batch)
    for _ in range(60):
        count, size = rng.integers(1, 7, 2)
        rows, limits = rng.integers(-2, 4, (count, size)), rng.integers(-2, 3, count)
        costs = rng.integers(0, 3, size)
        best = linprog(costs, -rows, -limits)
        found = cheapest(costs.tolist(), rows.tolist(), limits.tolist())
        assert (found is not None) == best.success
        if found is not None:
            assert min(found) >= 0 and all(rows.astype(object) @ found >= limits.astype(object))
            assert float(costs.astype(object) @ found) == pytest.approx(best.fun)
