import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import linprog

import gametheory_sd as gt
from gametheory_sd import Ball, Polytope, Simplex
from tests.spaces import SPACES, allowance, excess, polygon


@pytest.mark.parametrize("name", SPACES)
def test_every_point_that_a_space_gives_is_exactly_in_it(name):
    space, rng = SPACES[name], np.random.default_rng(0)
    pulled = space.inside(rng.normal(0, 2, (60, space.dimension)))
    moved = space.frames(pulled).place(rng.uniform(-0.5, 1.5, (60, 2, space.rank)).clip(0, 1))
    points = np.vstack([pulled, space.grid()[::7], space.centre, *moved])
    assert max(excess(space, point) for point in points) <= allowance(name)
    assert np.all((space.lows <= points) & (points <= space.highs))
    assert all(np.array_equal(space.point(space.label(point)), point) for point in points)
    if isinstance(space, Polytope):
        for point in points[::9]:
            assert excess(space, space.exact(point)) <= 0
            assert np.array_equal(space.exact(point).astype(float), point)
    unit, place = space.frames(pulled)
    assert place(unit[:, None])[:, 0] == pytest.approx(pulled, abs=1e-8)
    again = type(space)(**space.arguments)
    assert np.array_equal(again.grid(), space.grid())


@pytest.mark.parametrize("size", [2, 3, 5, 11])
def test_climbs_end_at_the_edge(size):
    rng = np.random.default_rng(size)
    slope, rows = rng.normal(size=size), rng.normal(size=(2 * size, size))
    polytope = Polytope(np.vstack([rows, np.eye(size), -np.eye(size)]), np.ones(4 * size))
    for space, top in [
        (Simplex(size), slope.max()),
        (Ball(np.ones(size), 2), slope.sum() + 2 * np.linalg.norm(slope)),
        (polytope, -linprog(-slope, polytope.A, polytope.b, bounds=(None, None)).fun),
    ]:
        heights = space.climb(
            lambda points: points @ slope, space.place(rng.random((2, space.rank))), 1e-12
        )[1]
        assert heights.max() == pytest.approx(top, abs=1e-7), space


def test_a_theta_is_forgiven_round_off_and_no_more():
    assert excess(Simplex(3), Simplex(3).point([1 / 3] * 3)) == 0
    disc = Ball([0, 0], 1.5)
    assert excess(disc, disc.point(1.5 * np.array([np.cos(1), np.sin(1)]) * (1 + 1e-15))) <= 0
    for space, theta in [
        (Simplex(3), [0.5, 0.5, 1e-9]),
        (disc, [1.5, 1e-4]),
        (polygon(5), [2, 0]),
        (SPACES["slanted line"], [0, 0.43]),
        (SPACES["half-line"], np.inf),
    ]:
        with pytest.raises(gt.InputError, match="outside"):
            space.point(theta)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Simplex(0), "at least 1"),
        (lambda: Ball(0, 1), "for each coordinate"),
        (lambda: Ball([0, np.nan], 1), "finite"),
        (lambda: Ball([0], -1), "negative"),
        (lambda: Polytope([[1], [-1]], [0, -1]), "empty"),
        (lambda: Polytope([[0, 0]], [-1]), "empty"),
        (lambda: Polytope([[1, 1], [-1, 0], [0, -1]], [0.3, -0.1, -0.2]), "empty.*round-off"),
        (lambda: Polytope([[0.1, 0.3], [-1, -3], [1, 0], [-1, 0]], [0, 0, 0, 1]), "negative"),
        (lambda: Polytope([[1, 0]], [1, 2]), "shapes"),
        (lambda: Polytope([[np.inf]], [1]), "finite"),
        (lambda: gt.Interval(np.inf, np.inf), "no finite theta"),
        (lambda: gt.Box([0], [np.nan]), "no finite theta"),
    ],
)
def test_bad_spaces_are_refused(build, message):
    with pytest.raises(gt.InputError, match=message):
        build()


def test_a_subclass_with_other_arguments_prints_its_corners():
    class Cube(gt.Box):
        def __init__(self, size):
            super().__init__([0] * size, [1] * size)

    with pytest.raises(gt.InputError, match=r"outside Cube\(\[0.0\], \[1.0\]\)"):
        Cube(1).point([2])


def crowded(sides, size, seed=0):
    return Polytope(np.random.default_rng(seed).normal(size=(sides, size)), np.ones(sides))


def slanted_box(size):
    rows = np.eye(size) + np.eye(size, k=1) / 2
    return Polytope(np.vstack([rows, -rows]), np.ones(2 * size))


def margins(size):
    """The tables of probabilities whose rows and columns all have the same sum."""
    sums = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    limits = np.repeat([1, -1, 0], [2 * size, 2 * size, size**2])
    return Polytope(np.vstack([sums, -sums, -np.eye(size**2)]), limits)


LARGE = {
    "crowded": lambda: crowded(300, 40),
    "slanted box": lambda: slanted_box(60),
    "flat": lambda: margins(10),
    "unbounded": lambda: Polytope(np.abs(crowded(300, 30).A), np.ones(300)),
    "strip": lambda: Polytope(np.pad(crowded(300, 30).A, ((0, 0), (0, 1))), np.ones(300)),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_large_polytope_takes_few_programmes_and_its_points_are_in_it(name, monkeypatch):
    calls = []
    monkeypatch.setattr(optimize, "linprog", lambda *x, **y: calls.append(0) or linprog(*x, **y))
    space = LARGE[name]()
    assert 0 < len(calls) <= 25
    assert space.bounded == (name not in ("unbounded", "strip"))
    assert space.rank == (81 if name == "flat" else space.dimension)
    rng = np.random.default_rng(0)
    pulled = space.inside(rng.normal(size=(3, space.dimension)))
    points = np.vstack([pulled, space.place(rng.random((3, space.rank))), space.centre])
    assert max(excess(space, space.exact(point)) for point in points) <= 0
    assert np.array_equal(space.inside(points), points)


@pytest.mark.parametrize("name", ["crowded", "slanted box", "flat"])
def test_a_game_on_a_large_polytope_has_the_value_of_its_programme(name):
    space = margins(5) if name == "flat" else LARGE[name]()
    slopes = np.random.default_rng(1).normal(size=(space.dimension, 3))
    rows = np.block([[space.A, np.zeros((len(space.A), 1))], [-slopes.T, np.ones((3, 1))]])
    costs = -np.eye(space.dimension + 1)[-1]
    value = -linprog(costs, rows, np.append(space.b, [0, 0, 0]), bounds=(None, None)).fun
    game = gt.Game.from_risk(lambda t: t @ slopes, space, vectorized=True)
    solution = gt.solve(game, 1e-3, prove=False)
    assert solution.converged
    assert solution.certificate.lower - 1e-9 <= value <= solution.certificate.upper + 1e-9


def test_a_climb_in_a_large_polytope_finds_a_peak_inside():
    space = crowded(100, 20)
    peak, start = space.place(np.random.default_rng(0).random((2, 20))) * [[0.5], [1]]
    ends, _ = space.climb(lambda x: -np.square(x - peak).sum(axis=1), start[None], 1e-12)
    assert ends[0] == pytest.approx(peak, abs=1e-4)
