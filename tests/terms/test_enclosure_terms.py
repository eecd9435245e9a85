"""Bounds on cells and on tails, each on a case that one of its terms decides."""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import gametheory_sd as gt
from gametheory_sd.bounds.data.minorant import LinearMinorant
from gametheory_sd.bounds.data.windows import Stairs, WindowCover
from gametheory_sd.bounds.expression import polynomial
from gametheory_sd.bounds.expression.attempt import Attempt, Budget
from gametheory_sd.bounds.expression.growth import Growth
from gametheory_sd.bounds.expression.intervals import Enclosure
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.bounds.expression.series import Ball, Series
from gametheory_sd.bounds.expression.upper_bound import TaylorCover
from gametheory_sd.bounds.global_bound import GlobalBound
from gametheory_sd.bounds.smoothness import Sides, Smoothness
from gametheory_sd.oracles.cache import RiskCache
from gametheory_sd.oracles.evaluation import RiskFunction
from gametheory_sd.problem.lagrangian import Lagrangian
from gametheory_sd.tracing.function import trace

RAY = gt.Interval(0, math.inf)


def point(value):
    return Enclosure(*np.full((2, 1, 1), float(value)))


def test_a_cone_rises_above_the_corners_of_a_square():
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    values = -np.linalg.norm(corners - [0.5, 0.0], axis=1)
    rise = Smoothness(lipschitz=1).rise(values[None], Sides(np.ones((1, 2)), square=True))
    assert values.max() + rise[0] >= 0


def test_the_sides_of_a_slanted_cell_may_add_up():
    # Here θ = x + y on the unit square.
    cone = -np.abs(np.array([[0, 1, 1, 2]]) - 0.5)
    assert cone.max() + Smoothness(lipschitz=1).rise(cone, Sides(np.ones((1, 2))))[0] >= 0


def test_the_slope_on_a_ball_is_not_seen_on_its_axes():
    def risk(t):  # zero at the centre and at both ends of each axis
        return (t * (np.abs(t) - 1)).sum(axis=1) / 2

    ball = gt.Ball(np.zeros(9), 1)
    cache = RiskCache(RiskFunction(risk, 1, vectorized=True), ball)
    assert Smoothness(curvature=1).on_ball(cache, ball, np.ones(1), gt.Effort()).slope >= 1.5


@pytest.mark.parametrize(
    "function",
    [
        lambda t: special.expit(-t),
        lambda t: special.gammaincc(0.5, 2 * t),
        lambda t: special.stdtr(3, -t),
        lambda t: np.log(t),
        lambda t: t * t + 5 * t,
        lambda t: 1 / (1 + 1 / t),
    ],
)
def test_an_asymptote_holds_the_values(function):
    with np.errstate(all="ignore"):
        found = Growth(point(0), point(2)).run(trace(function, gt.Interval(2, math.inf), False))
    for u in (1, 1.5, 7, 100):
        low = found.level.lo + u**found.order * found.factor.lo
        high = found.level.hi + u**found.order * found.factor.hi
        assert low - 1e-14 * abs(low) <= function(2 * u) <= high + 1e-14 * abs(high)


def global_bound(function, attained, tolerance):
    return GlobalBound(
        trace(function, RAY, False), RAY, attained, tolerance, Budget(1e9)
    ).upper_bound()


def test_a_risk_that_is_highest_at_infinity():
    assert 1 <= global_bound(lambda t: 1 - 1 / (1 + t), 0.9, 0.2) <= 1.1


def test_a_peak_beyond_the_first_reach():
    assert global_bound(lambda t: 1 / (1 + (t - 40) ** 2), 0.0, 0.01) >= 1


@pytest.mark.parametrize("steepness", [20, 50, 150])
@pytest.mark.parametrize("peak", [0.51, 0.52, 0.53, 0.55, 0.6])
def test_the_margins_that_are_cut_off_a_cell_still_count(peak, steepness):
    def risk(t):  # its peak is cut off in favour of a higher part, where the branch is not taken
        s = (t - peak) * steepness
        return np.where(s > -0.7, -s * s * (s + 1), -1.0)

    graph = trace(risk, RAY, False)
    attempt = Attempt(graph, np.zeros(1), np.ones(1), -1e-3, 0.1, Budget(1e9))
    cover = TaylorCover(attempt)
    cover._fewest = 1
    assert 0 <= cover.upper_bound() <= 0.1


def test_sums_and_multiples_of_a_series_are_rounded():
    tenth = Series(lambda j: Ball(np.array([[0.1]]), np.zeros((1, 1))), 1)
    for ball, exact in [
        ((tenth + 0.7)[0], Fraction(0.7) + Fraction(0.1)),
        ((tenth * 3)[0], 3 * Fraction(0.1)),
    ]:
        assert 0 < abs(Fraction(ball.middle.item()) - exact) <= ball.radius.item()


def test_a_radius_is_rounded_up():
    for lo, hi in np.random.default_rng(0).random((50, 2)) * [-1e-3, 1]:
        middle, radius = map(Fraction, Enclosure(lo, hi).centred())
        assert middle - radius <= lo < hi <= middle + radius


def test_a_function_that_crosses_zero_has_an_absolute_error():
    root = 1.4616321449683623
    with mp.workdps(40):
        for x in root + np.arange(-4, 5) * np.spacing(root):
            found = PRIMITIVES["digamma"].enclose(point(x))
            assert found.lo.item() <= mp.digamma(x) <= found.hi.item()


@pytest.mark.parametrize("offset", [0, -4])
def test_the_lagrangian_bound_with_rounded_weights(offset):
    # The first atom of the prior is the constraint's, and the second is told from it for sure.
    for seed in range(60):
        weights, level = np.random.default_rng(seed).dirichlet(np.ones(2)), 0.01
        prior = gt.Mixture([0, 1], weights)
        cap = gt.Constraint([[0, 1]], high=level, theta=[0])
        losses = np.array([[1, 0]] * 2) + offset
        problem = gt.Game.from_experiment(np.eye(2), losses, prior, subject_to=[cap])._problem
        first, second = (part.first_prior for part in problem.parts)
        lagrangian = Lagrangian(problem.parts, [first, second.times(weights[0])], own=True)
        shares = list(map(Fraction, lagrangian.prior.weights))
        least = (min(shares[0], shares[2]) + offset * sum(shares[:2])) / sum(shares)
        given = list(map(Fraction, prior.weights))
        exact = given[0] / sum(given) * (1 - Fraction(level)) + offset
        assert exact - 1e-14 <= lagrangian.bound(least) <= exact


def test_bernstein_coefficients_are_rounded_up():
    terms = np.random.default_rng(0).random((1, 20))
    found = polynomial.Polynomial(terms, 0 * terms, np.array([[19]])).upper_bounds()
    assert all(Fraction(x) * math.comb(19, k) >= terms[0, k] for k, x in enumerate(found))


def test_a_power_of_a_polynomial_may_use_all_of_its_stated_error(monkeypatch):
    monkeypatch.setattr(polynomial, "ELEMENTARY", 0.01)
    arithmetic = polynomial.Polynomials(np.zeros(1), np.ones(1), [0], None, Budget(1e99))
    assert (
        arithmetic.function("power", arithmetic.theta(0), np.array([3.0])).upper_bounds()[-1]
        >= 1.01
    )


@pytest.mark.parametrize(
    ("chance", "distortion", "highest"),
    [
        (lambda t: t / 2, 0, 0.5),
        (lambda t: t * t, 0, 1),
        (lambda t: 0 * t + 0.5, 0.1, 0.6),
        (lambda t: 0 * t + 0.25, 0, 0.25),
    ],
)
def test_the_risk_outside_a_window(chance, distortion, highest):
    # The loss is the action. The first of two steps has this chance, and takes the higher one.
    for low, high in np.sort(np.random.default_rng(0).random((8, 2))):
        stairs = Stairs(np.zeros(1), np.arange(2), np.ones(2), np.array([high, low]))
        loss = trace(lambda row: row[1], gt.Box([0, 0], [1, 1]), False)
        cover = WindowCover(
            np.array([[0.0, 1, 1, 2]]),
            stairs,
            loss,
            trace(chance, RAY, False),
            distortion,
            lambda _: 9,
        )
        assert cover.upper_bound() >= Fraction(low) + (Fraction(high) - Fraction(low)) * Fraction(
            highest
        )


def test_the_ends_of_a_chord_are_rounded_down():
    chords = LinearMinorant(trace(lambda t: t, RAY, False), np.array([0.1, 0.7]))
    chords.split(np.array([100]))
    assert np.all(chords.values[0] <= chords.knots)
