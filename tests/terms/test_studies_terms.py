"""The terms of both bounds for many studies, against mpmath and exact fractions."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.bounds import studies
from gametheory_sd.bounds.expression.affine import affine

SEEDS = range(12)


@pytest.fixture(autouse=True)
def digits():
    with mp.workdps(40):
        yield


def peak(shift):
    """Return the place and the height of the peak of g Φ(shift − g)."""
    g = mp.findroot(lambda g: mp.ncdf(shift - g) - g * mp.npdf(shift - g), 1)
    return g, g * mp.ncdf(shift - g)


def misled(monkeypatch, change):
    """Let the linear programmes answer wrongly. They only propose."""
    real = studies.linear_programme

    def programme(*given, **named):
        change(found := real(*given, **named), "A_eq" in named)
        return found

    monkeypatch.setattr(studies, "linear_programme", programme)


def worst_risk(shift):
    """θ is the effect and a study's effect, which is within `shift` of it."""
    theta = gt.Polytope([[1, -1], [-1, 1]], [shift, shift])
    sides, (g, risk) = studies.Sides(theta, affine(np.array([1, 0]), 0), 1), peak(shift)
    return sides.worst_risk(affine(np.array([0, -1]), 0), 1, float(g), float(shift - g)), risk


def test_the_upper_bound_allows_for_its_own_round_off():
    for shift in np.linspace(0.1, 1, 12).tolist():
        bound, risk = worst_risk(shift)
        assert risk <= bound < risk * (1 + 1e-9)


def test_a_side_allows_for_wrong_multipliers(monkeypatch):
    def change(found, sizes):
        found.ineqlin.marginals *= 0.999

    misled(monkeypatch, change)
    regret, tilt = affine(np.array([1, 0]), 0), affine(np.array([0, -1]), 0)
    box, strip = gt.Box([-1e-6, -1], [1e-6, 1]), gt.Polytope([[1, -1], [-1, 1]], [1, 1])
    for theta, (g, other) in (box, (1e-6, -1)), (strip, (1e9, 1e9 - 1)):
        p, limit = studies.Sides(theta, regret, 1)._side(1.1, tilt)
        assert p > 0.9 and p * g - other <= limit < 1.1


@pytest.mark.parametrize("noise", [0, 0.01, 0.1, 1])
def test_the_sizes_hold_every_vertex(monkeypatch, noise):
    rng = np.random.default_rng(0)

    def change(found, sizes):
        found.x *= 1 + noise * rng.random(len(found.x))

    misled(monkeypatch, change)
    for width in 2, 32, 1024:  # a long triangle, of which two sides pass through the origin
        theta = gt.Polytope([[-1, 0, 0], [1, -1, 0], [1 / width - 1, 1, 0]], [0, 0, 1])
        sizes = studies.Sides(theta, affine(np.array([0, 0, 1]), 0), 1)._sizes
        assert sizes[0, 0] >= width and sizes[1, 0] >= width and sizes[2, 1] >= 1
        assert noise or np.isfinite(sizes).all()


def test_a_set_without_end_has_no_size(monkeypatch):
    def change(found, sizes):
        found.x[:] = 1

    misled(monkeypatch, change)
    for rows in [[0, 1, 1], [0, -1, -1]], [[0, 1, 0], [0, 0, 1]]:  # a strip, and a corner
        theta = gt.Polytope(rows, [1, 1])
        assert np.isinf(studies.Sides(theta, affine(np.array([1, 0, 0]), 0), 1)._sizes[1:]).all()


def test_the_side_of_a_great_ball_is_rounded_outward():
    for seed in SEEDS:
        row = np.random.default_rng(seed).random(3)
        centre = -1e12 * row / np.linalg.norm(row)
        sides = studies.Sides(gt.Ball(centre, 1e12), affine(row, 0), 1)
        assert sides._side(1, {})[1] >= mp.fdot(row, centre) + 1e12 * mp.norm(row.tolist())


def test_the_lower_bound_allows_for_its_own_round_off():
    for seed in SEEDS:
        a, b, d = np.random.default_rng(seed).random(3).tolist()
        k = mp.log(mp.mpf(a) / b) / d
        risk = a * mp.ncdf(-k - d / 2) + b * mp.ncdf(k - d / 2)
        assert risk * (1 - 1e-10) < studies.least_risk(a, b, d) <= risk


def test_a_distance_is_rounded_up():
    noise = studies.Noise(np.ones(3))
    for seed in SEEDS:
        apart = list(map(Fraction, np.random.default_rng(seed).random(3)))
        assert Fraction(noise.distance(apart)) ** 2 >= sum(x * x for x in apart)


def test_a_distance_allows_for_an_index_that_is_not_sufficient():
    noise = studies.Noise(np.array([[2.0, 1.0], [1.0, 1.0]]))
    noise.whitening *= 0.9
    assert noise.distance([Fraction(1), Fraction(3)]) ** 2 >= 13


def test_a_whitening_is_checked(monkeypatch):
    monkeypatch.setattr(studies.linalg, "solve_triangular", lambda *_, **__: np.eye(2) / 2)
    with pytest.raises(gt.InputError, match="singular"):
        studies.Noise(np.ones(2))


def test_what_was_traced_is_compared_at_the_atoms():
    def likelihood(theta):
        return stats.norm([theta + (1 if hidden and abs(float(theta)) > 0.1 else 0)] * 3, 1)

    hidden = []
    game = gt.Game.from_experiment(
        likelihood, lambda t: [max(t, 0), max(-t, 0)], gt.Interval(-3, 3)
    )
    hidden.append(True)
    with pytest.raises(gt.InputError, match="differs"):
        game.statistician.respond(gt.Mixture([-1.0, 1.0]), gt.Effort())
