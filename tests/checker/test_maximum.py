"""The checker's proof that a formula is nowhere positive, against closed forms and samples."""

import contextlib
import itertools
import math
import random

import numpy as np
import pytest
from flint import ctx, fmpq
from scipy import optimize, special

import gametheory_sd as gt
from gametheory_sd.checker import maximum
from gametheory_sd.checker.formulas import fraction, variable
from gametheory_sd.checker.maximum import PositiveError, Prover
from gametheory_sd.checker.regions import Polytope
from tests.checker.by_mpmath import composed, precision, traced, truth  # noqa: F401

UNIT, SQUARE = gt.Interval(0, 1), gt.Box([0, 0], [1, 1])
X, Y = variable(0), variable(1)


class TooLongError(Exception):
    pass


@pytest.fixture(autouse=True)
def cuts(monkeypatch):
    """Each test may cut only so many boxes."""
    left = [3000]

    def count(_):
        left[0] -= 1
        if left[0] < 0:
            raise TooLongError

    monkeypatch.setattr(maximum, "progress", count)
    return left


def confirms(excess, box):
    try:
        Prover(excess, box).prove("it")
    except PositiveError:
        return False
    return True


def on_box(function, theta):
    ends = zip(map(fraction, theta.lows), map(fraction, theta.highs), strict=True)
    return traced(function, theta)[0], dict(enumerate(ends))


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
        (lambda t: t * (t >= 0.25), UNIT, 1),
        (lambda t: t + 5 * (t == 0.25), UNIT, 5.25),
        (lambda t: 1.0 * (t >= 0.3) + (t < 0.3), UNIT, 1),
        (lambda t: np.floor(3 * t) - t, gt.Interval(0, 0.9), 4 / 3),
        (lambda t: t / 3 * 3 - t, UNIT, 0),
        (lambda t: special.betainc(2, 3, t / 3), gt.Interval(0, 3), 1),
        (lambda t: t[0] * t[1] * (t[0] + t[1] <= 1), SQUARE, 1 / 4),
        (lambda t: min(t[0] + t[1], 3 - 4 * t[0] ** 2 - 4 * t[1] ** 2), SQUARE, 1),
        (lambda t: t[0] * (1 - t[0]) * t[1], gt.Box([0, 2], [1, 2]), 1 / 2),
    ],
)
def test_a_bound_is_true_and_tight(function, theta, most):
    x, box = on_box(function, theta)
    assert confirms(x - (most + 1e-9), box) and not confirms(x - (most - 1e-9), box)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: 1 / (t - 0.3),
        lambda t: np.sqrt(t - 1e-9),
        lambda t: t / t,
        lambda t: -np.log(t) if t else 0,
        lambda t: 1 / t if t else 0,
    ],
)
def test_an_undefined_or_unbounded_formula_is_never_confirmed(function):
    x, box = on_box(function, UNIT)
    assert not confirms(x - 1e30, box)


def test_a_multiplier_of_the_wrong_sign_is_not_used():
    assert not confirms((X - 0.25).select(-1, X - 0.5, X - 0.5), {0: (fmpq(0), fmpq(1))})


def test_a_formula_may_be_a_multiple_of_its_switch():
    x = (X - 0.25).select(X * (X + 1) - X * X - 0.25, -1, -1)
    assert confirms(x, {0: (fmpq(0), fmpq(1))})


def test_a_face_and_the_rest_of_a_box_both_count():
    box, ratio = {0: (fmpq(0), fmpq(1))}, X.apply("sin") / X
    assert not confirms(X.select(0, 7, ratio) - 2, box)
    assert not confirms(X.select(0, 0, ratio) - 0.5, box)


def test_the_size_of_a_coordinate_that_is_kept_from_zero():
    rows = [([-1, 0], 0), ([0, -4], -1), ([1, 1], 3), ([-2, 1], 1), ([1, -3], 1)]
    for slack in (1e-9, -1e-9):
        assert confirms_on(rows, lambda x, y: abs(y) + abs(x), 3 + slack) == (slack > 0)


def confirms_on(rows, function, bound):
    rows = [(list(map(fmpq, a)), fmpq(b), False) for a, b in rows]
    charts = Polytope(rows, function.__code__.co_argcount).charts()
    return all(confirms(function(*theta) - bound, box) for theta, box in charts)


def peak(function):
    return -optimize.minimize_scalar(
        lambda x: -function(x), bounds=(0, 9), options={"xatol": 1e-9}
    ).fun


NORMAL = peak(lambda x: x * special.ndtr(-x))
HALF_LINE, QUADRANT = [([-1], 0)], [([-1, 0], 0), ([0, -1], 0)]


@pytest.mark.parametrize(
    ("function", "rows", "most"),
    [
        (lambda x: x * (-x).apply("ndtr"), [], NORMAL),
        (lambda x: abs(x) * x.select(*[x.apply("ndtr")] * 2, 1 - x.apply("ndtr")), [], NORMAL),
        (lambda x: x**2 * (-x).apply("exp"), HALF_LINE, 4 / math.e**2),
        (lambda x: x**2 * x.apply("exp"), [([1], 0)], 4 / math.e**2),
        (lambda x: x.apply("log") / x, [([-1], -1)], 1 / math.e),
        (lambda x: x / (1 + x), HALF_LINE, 1),
        (lambda x: x.apply("arctan"), [], math.pi / 2),
        (lambda x: x**3 - x.apply("exp"), [([-1], -5)], 125 - math.exp(5)),
        (lambda x: x * (-x).apply("expit"), [], peak(lambda x: x * special.expit(-x))),
        (lambda x: x * (-x).apply("stdtr", 3), [], peak(lambda x: x * special.stdtr(3, -x))),
        (
            lambda x: x**2 * (1 - x.apply("gammainc", 2.5)),
            HALF_LINE,
            peak(lambda x: x**2 * special.gammaincc(2.5, x)),
        ),
        (lambda x, y: x * y * (-x - y).apply("exp"), QUADRANT, math.exp(-2)),
        (lambda x, y: (x - y) / (1 + x**2 + y**2), [], 0.5**0.5),
        (lambda x, y: x * (-x * y).apply("ndtr"), [([0, -1], -1), ([0, 1], 2)], NORMAL),
    ],
)
def test_a_bound_to_infinity_is_true_and_tight(function, rows, most):
    for slack in (1e-9, -1e-9):
        assert confirms_on(rows, function, most + slack) == (slack > 0)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (1 + x).apply("log") - 1000,
        lambda x: x**4 * (-x).apply("stdtr", 3) - 1e30,
        lambda x: (-((x - 1e9) ** 2)).apply("exp") - 0.5,
        lambda x: x * x.apply("sin") - 1e30,
    ],
)
def test_a_formula_that_is_positive_only_far_out_is_not_confirmed(function, cuts):
    cuts[0], confirmed = 300, False
    with contextlib.suppress(TooLongError):
        confirmed = confirms_on(HALF_LINE, function, 0)
    assert not confirmed


@pytest.mark.hunt(30, 500)
def test_a_claim_just_under_a_sampled_value_is_never_confirmed(batch, cuts):
    rng = random.Random(batch)
    x = composed(rng, rng.randint(2, 3), [X, Y])
    box = {0: (fmpq(-1), fmpq(1) if batch % 3 else fmpq(0)), 1: (fmpq(0), fmpq(batch % 2))}
    if not batch % 3:
        box[0] = (fmpq(1, 2), None)
    shares = [fmpq(0), fmpq(1), *(fmpq(rng.randint(1, 1008), 1009) for _ in range(10))]
    sides = [
        {lo + share * (30 if hi is None else hi - lo) for share in shares}
        for lo, hi in box.values()
    ]
    points = [dict(enumerate(point)) for point in itertools.product(*map(sorted, sides))]
    best = max(points, key=lambda point: truth(x, point))
    seen, confirmed, cuts[0] = float(truth(x, best)), False, 60
    if (
        not maximum.value_at(x, best).width < 1e-9
    ):  # it is on a jump, where mpmath may round wrongly
        seen = float(maximum.value_at(x, best).lo)
    with contextlib.suppress(TooLongError):
        confirmed = confirms(x - (seen - 1e-9 * (1 + abs(seen))), box)
    assert not confirmed


def test_the_users_precision_is_left_as_it_was():
    ctx.prec, ctx.cap = 77, 7
    game = gt.Game.from_risk(lambda t: [t, 1 - t], gt.Interval(0, 1))
    assert gt.verify(game, [0.5, 0.5], gt.Mixture([0.0, 1.0]), exact=True).gap < 1e-12
    assert (ctx.prec, ctx.cap) == (77, 7)
