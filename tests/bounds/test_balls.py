"""Upper bounds in ball arithmetic, against SciPy, mpmath's derivatives and closed forms."""

import math
import random
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from flint import arb, ctx
from scipy import special

import gametheory_sd as gt
from gametheory_sd.bounds.balls.bernstein import Patch, Subdivision
from gametheory_sd.bounds.balls.cells import Cell
from gametheory_sd.bounds.balls.claim import Claim, UnboundedError
from gametheory_sd.bounds.balls.cover import ModelCover, upper_bound
from gametheory_sd.bounds.balls.edges import at_edges
from gametheory_sd.bounds.balls.functions import FUNCTIONS, derivatives, precision, value
from gametheory_sd.bounds.balls.models import Models
from gametheory_sd.bounds.balls.polynomials import piecewise_upper_bound
from gametheory_sd.bounds.balls.spans import Span
from gametheory_sd.bounds.expression.cases import ABOVE, AT, Switches
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.tracing.function import trace
from tests.bounds.balls import exactly

UNIT, SQUARE = gt.Interval(0, 1), gt.Box([0, 0], [1, 1])


def parameters(name):
    return [
        3.0 if PRIMITIVES[name].whole else 2.5 + k for k in range(len(PRIMITIVES[name].parameters))
    ]


def test_every_primitive_has_its_line():
    assert set(FUNCTIONS) == set(PRIMITIVES)


@pytest.mark.parametrize("name", PRIMITIVES)
def test_spans_hold_the_values_and_are_no_wider_than_need_be(name):
    primitive, given = PRIMITIVES[name], parameters(name)
    ends = sorted({*np.clip([-np.inf, -7, -0.9, 0, 0.2, 0.9, 2, 7, np.inf], *primitive.domain)})
    for lo, hi in [*pairwise(ends), (ends[0], ends[-1])]:
        with precision(), np.errstate(all="ignore"):
            span = Span(arb(lo), arb(hi)).map(name, list(map(arb, given)))
            points = np.append(np.linspace(max(lo, -50), min(hi, 50), 4001), [lo, hi])
            values = primitive.function(points, *given)
        for found, seen, sign in ((span.lo, values.min(), 1), (span.hi, values.max(), -1)):
            assert float(found) == pytest.approx(seen, rel=1e-3, abs=1e-4)
            assert sign * float(found) <= sign * seen + 1e-10 * min(abs(seen), 1e300)


@pytest.mark.parametrize("shape", [0.01, 2.5, 300, 1e4])
@pytest.mark.parametrize("share", [1e-9, 0.5, 1, 1.1, 3, 1e6])
def test_the_incomplete_gamma_functions_against_mpmath(shape, share):
    for name in ("gammainc", "gammaincc"):
        with precision():
            found = value(name, arb(shape * share), [arb(shape)])
        assert found.overlaps(exactly(name, shape * share, shape)) and found.rad() < 1e-25


@pytest.mark.parametrize("name", sorted(set(PRIMITIVES) - {"floor"}))
def test_derivatives_are_those_of_the_value(name):
    given = list(map(arb, parameters(name)))

    def function(x):
        with precision(900):
            return mpmath.mpf(value(name, arb(x), given).mid())

    with precision(), mpmath.workprec(64):
        expected = mpmath.taylor(function, mpmath.mpf(0.375), 6, chop=False)[1:]
        near = derivatives(name, arb(0.375), given, 6)
        around = derivatives(name, arb(0.37, 0.01), given, 6)
    assert list(map(float, near)) == pytest.approx(list(map(float, expected)), rel=1e-13, abs=1e-15)
    assert all(wide.overlaps(point) for wide, point in zip(around, near, strict=True))


def bound(function, theta, goal=-9.0, method=upper_bound):
    graph = trace(function, theta, vectorized=False)
    with precision():
        return method(Claim(graph, theta.lows, theta.highs, goal, 1e-9, math.inf))


@pytest.mark.parametrize("method", [upper_bound, lambda claim: ModelCover(claim).upper_bound()])
@pytest.mark.parametrize(
    ("function", "theta", "most"),
    [
        (lambda t: t**13 * (1 - t) ** 26 * 3**39 / 2**26, UNIT, 1),
        (lambda t: t[0] * (1 - t[0]) / 3 + t[1] ** 2 * (1 - t[1]), SQUARE, 1 / 12 + 4 / 27),
        (lambda t: -((t - 1e6 - 0.25) ** 12), gt.Interval(1e6, 1e6 + 1), 0),
        (lambda t: np.exp(-(((t - 0.31416) / 1e-7) ** 2)), UNIT, 1),
        (lambda t: t / (1 + t * t), gt.Interval(-3, 5), 1 / 2),
        (lambda t: np.sin(t) ** 2 + np.cos(t) ** 2, gt.Interval(0, 3), 1),
        (lambda t: np.sqrt(t * (1 - t / 3)), gt.Interval(0, 3), 0.75**0.5),
        (lambda t: special.entr(t) + special.entr(1 - t), UNIT, math.log(2)),
        (lambda t: np.exp(3 * np.log(t) - t), gt.Interval(0, 9), 27 / math.e**3),
        (lambda t: (t**2 + t * (1 - t)) * (1 - t) / (t * (1 - t)) if 0 < t < 1 else 0, UNIT, 1),
        (lambda t: (1 - (1 - t) ** 3) / t if t > 0 else 0, UNIT, 3),
        (lambda t: np.sin(1 - t) / (1 - t) if t < 1 else 0, UNIT, 1),
        (lambda t: np.sin(t) / t if t > 0 else 7, UNIT, 7),
        (lambda t: -np.sqrt(t) * np.log(t) if t > 0 else 0, UNIT, 2 / math.e),
        (lambda t: -(t**2) * np.log(t / 2) / t if t > 0 else 0, UNIT, 2 / math.e),
        (lambda t: t * (t < 0.3), UNIT, 0.3),
        (lambda t: t + 5 * (t == 0.25), UNIT, 5.25),
        (lambda t: 1.0 * (t >= 0.3) + (t < 0.3), UNIT, 1),
        (lambda t: np.floor(3 * t) - t, gt.Interval(0, 0.9), 4 / 3),
        (lambda t: t[0] * t[1] * (t[0] + t[1] <= 1), SQUARE, 1 / 4),
        (lambda t: min(t[0] + t[1], 3 - 4 * t[0] ** 2 - 4 * t[1] ** 2), SQUARE, 1),
        (lambda t: t[0] * (1 - t[0]) * t[1], gt.Box([0, 2], [1, 2]), 1 / 2),
    ],
)
def test_a_upper_bound_is_true_and_tight(function, theta, most, method):
    assert most - 1e-15 <= bound(function, theta, method=method) <= most + 2e-9


@pytest.mark.parametrize(
    "function",
    [
        lambda t: 1 / (t - 0.3),
        lambda t: np.sqrt(t - 1e-9),
        lambda t: t / t,
        lambda t: -np.log(t) if t else 0,
    ],
)
def test_an_undefined_or_unbounded_graph_has_no_upper_bound(function):
    with pytest.raises(UnboundedError):
        bound(function, UNIT, goal=1e30)


@pytest.mark.parametrize("seed", range(30))
def test_powers_of_the_distance_to_a_face_hold_the_values(seed):
    rng = random.Random(seed)
    f, g, h = (composed(rng, 2) for _ in range(3))
    step = rng.choice([np.log, np.sqrt, np.expm1, lambda x: x**3, lambda x: x**-0.3])

    def function(t):
        return f(t) * step(t[0] * (2 + np.sin(g(t)))) * t[0] ** 0.5 + h(t) if t[0] > 0 else -99

    theta = gt.Box([0, 0.5], [10.0 ** -rng.randint(0, 6), 0.5])
    graph, shares = trace(function, theta, False), np.geomspace(1e-12, 1, 999)[:, None]
    with precision():
        claim = Claim(graph, theta.lows, theta.highs, 0, 0, math.inf)
        bound = at_edges(claim, Cell(theta.lows, theta.highs, {}))
    assert Formula(graph)(theta.place(shares)).max() - 1e-13 <= bound


def composed(rng, depth):
    if not depth:
        a, b, axis = rng.uniform(-2, 2), rng.uniform(-1, 1), rng.randrange(2)
        return lambda t: a * t[axis] + b
    f, g = composed(rng, depth - 1), composed(rng, rng.randrange(depth))
    step = rng.choice(
        [
            np.add, np.multiply, np.multiply, np.minimum, np.maximum, lambda x, y: x / (2 + y * y),
            lambda x, y: np.sin(3 * x) + y, lambda x, y: special.ndtr(x) * y,
            lambda x, y: np.where(x > 0.1, y, -x), lambda x, y: np.tanh(x) - y**2,
        ]
    )  # fmt: skip
    return lambda t: step(f(t), g(t))


@pytest.mark.parametrize("seed", range(20))
def test_a_claim_just_under_a_sampled_value_is_never_confirmed(seed):
    rng = random.Random(seed)
    theta = gt.Box([-1, 0], [1, seed % 2])
    graph = trace(composed(rng, 3), theta, vectorized=False)
    seen = Formula(graph)(theta.place(np.random.default_rng(seed).random((20_000, theta.rank))))
    with precision():
        claim = Claim(graph, theta.lows, theta.highs, seen.max() - 1e-9, 1e-4, math.inf)
        assert seen.max() - 1e-13 <= upper_bound(claim) <= claim.goal < seen.max() + 0.5


def test_the_users_precision_is_left_as_it_was():
    before = ctx.prec, ctx.cap
    game = gt.Game.from_risk(lambda t: [t, 1 - t], gt.Interval(0, 1))
    assert gt.verify(game, [0.5, 0.5], gt.Mixture([0.0, 1.0]), exact=True).gap < 1e-12
    assert (ctx.prec, ctx.cap) == before


@pytest.mark.parametrize("function", [np.exp, lambda t: 1 / (2 - t), lambda t: t * t * t])
def test_a_model_of_low_order_holds_the_values_by_its_remainder(function):
    graph, side = trace(function, UNIT, False), Cell(np.array([0.4]), np.array([0.6]), {})
    with precision():
        [model] = Models(side, Switches(graph), math.inf, [0], 2).run(graph)
        assert len(model.terms) == 3
        assert sum(model.terms.values()).contains(function(0.6))


def test_a_rounded_inverse_is_allowed_for():
    """At 128 bits 1/3 is rounded down or up, so one of these has a polynomial that is too low."""
    for sign in (1, -1):
        graph = trace(lambda t, sign=sign: sign * (t / 3 * 3 - t), UNIT, False)
        with precision():
            claim = Claim(graph, np.array([0.5]), np.array([1.0]), 1e-20, 0, math.inf)
            assert 0 <= piecewise_upper_bound(claim) <= 1e-20


def test_halving_rounds_the_coefficients_up():
    cover = Subdivision(np.array([arb(1)]), lambda: 0, None, 9)
    patch = Patch(np.zeros(1), np.ones(1), np.array([0, 1, 0], dtype=object))
    assert [half.counts.tolist() for half in cover.halves(patch, [0])] == [[0, 1, 1], [1, 1, 0]]


def test_a_multiplier_of_the_wrong_sign_is_not_used():
    graph = trace(lambda t: t * (t >= 0.25), UNIT, False)
    with precision():
        cover = ModelCover(Claim(graph, UNIT.lows, UNIT.highs, 0.5, -0.4, math.inf))
        assert cover.bounds(Cell(UNIT.lows, UNIT.highs, {0: AT | ABOVE}), -math.inf)[0][0] >= 1
