"""Each primitive and operator against ball arithmetic, on random and extreme intervals."""

import math
import operator

import numpy as np
import pytest
from flint import arb, ctx
from scipy import special

import gametheory_sd as gt
from gametheory_sd.bounds.expression.intervals import UNDERFLOW, Enclosure
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.bounds.expression.series import Series
from tests.bounds.balls import EXACT, exactly, outside

EXTREMES = [0, 5e-324, 1e-310, 1e-160, 2**-53, 0.5, 1 - 2**-53, 1, 1 + 2**-52, math.pi / 2, 2, 3]
EXTREMES += [math.pi, 1 / math.e, 1.4616321449683623, 27, 37.6, 38.5, 709.8, 745, 1e6, 1e160]
EXTREMES += [1e-290, 1.7e308]


@pytest.fixture(autouse=True)
def quietly():
    with np.errstate(all="ignore"):
        yield


def numbers(rng, count, infinite=False):
    kinds = [
        rng.choice(EXTREMES + [np.inf] * 2 * infinite, count),
        10 ** rng.uniform(-300, 300, count),
        10 ** rng.uniform(-3, 3, count),
        rng.uniform(0, 40, count),
        rng.uniform(0, 3, count),
        1 - 10 ** rng.uniform(-16, 0, count),
    ]
    return np.choose(rng.integers(len(kinds), size=count), kinds) * rng.choice([-1, 1], count)


def intervals(rng, first, infinite=False):
    """Return intervals with `first` as one end, and some points of each."""
    near = first * (1 + rng.normal(size=len(first)) * 10 ** rng.uniform(-17, 0, len(first)))
    second = np.where(rng.random(len(first)) < 0.6, near, numbers(rng, len(first), infinite))
    lo, hi = np.fmin(first, second), np.fmax(first, second)
    shares = rng.random((2, len(lo)))
    inner = np.nan_to_num(lo * shares + hi * (1 - shares), posinf=9.0, neginf=-9.0)
    points = np.vstack([inner, numbers(rng, len(lo)), 0 * shares[0]]).clip(lo, hi)
    return Enclosure.of(lo[None], hi[None]), np.vstack([lo, hi, points]) + 0.0


def arguments(rng, name, count):
    """Return x in a primitive's domain, often where its mass is, and its parameters."""
    primitive, x = PRIMITIVES[name], numbers(rng, count)
    x = np.where(x < primitive.domain[0], -x, x)
    x = np.where(abs(x) > primitive.domain[1], 1 / x, x).clip(*primitive.domain)
    parameters = []
    for low, high in primitive.parameters:
        size = 10 ** rng.uniform(-2, min(math.log10(high), 4), count)
        size = np.where(rng.random(count) < 0.3, np.round(2 * size) / 2, size)
        given = (size * (rng.choice([-1, 1], count) if low < 0 else 1)).clip(low, high)
        parameters.append(given.round() if primitive.whole else given)
    if name == "zeta":  # whose derivatives raise the parameter
        parameters[0] += rng.integers(0, 9, count)
    if "inc" in name:
        mean = parameters[0] / (sum(parameters) if name == "betainc" else 1)
        typical = mean * np.exp(rng.normal(size=count) * 8 / np.sqrt(1 + parameters[0]))
        x = np.where(rng.random(count) < 0.6, typical.clip(*primitive.domain), x)
    return x, parameters


@pytest.mark.hunt(1, 40)
@pytest.mark.parametrize("name", PRIMITIVES)
def test_the_accuracy_that_we_assume(name, batch):
    primitive = PRIMITIVES[name]
    x, parameters = arguments(np.random.default_rng(batch), name, 60)
    compared = 0
    for value, *given in zip(primitive.function(x, *parameters), x, *parameters, strict=True):
        truth = exactly(name, *given)
        if truth.is_finite() and abs(truth) < 1e308 and not 0 < abs(given[0]) < UNDERFLOW:
            allowed = primitive.accuracy * abs(truth) + primitive.absolute + UNDERFLOW
            assert abs(truth - float(value)) <= allowed, given
            assert primitive.absolute or not truth * float(value) < 0, given
            compared += 1
    assert compared > 20


def far_out(rng, name, count):
    """Return arguments at which a distribution function is near underflow."""
    logs, a = -rng.uniform(550, 760, count), rng.integers(40, 10_000, count) * 1.0
    return {
        "betainc": (np.exp(logs / a), a, rng.integers(2, 90, count) / 2),
        "gammainc": (-a * special.lambertw(-np.exp(logs / a - 1)).real, a),
        "gammaincc": (-a * special.lambertw(-np.exp(logs / a - 1), -1).real, a),
        "stdtr": (-np.sqrt(a * np.expm1(-2 * logs / a)), a),
        "ndtr": (-np.sqrt(-2 * logs),),
        "log_ndtr": (np.sqrt(-2 * logs),),
        "erfc": (np.sqrt(-logs),),
    }[name]


@pytest.mark.hunt(1, 20)
@pytest.mark.parametrize(
    "name", ["betainc", "gammainc", "gammaincc", "stdtr", "ndtr", "log_ndtr", "erfc"]
)
def test_the_far_tails(name, batch):
    x, *parameters = far_out(np.random.default_rng(batch), name, 100 if name == "betainc" else 10)
    y = PRIMITIVES[name].enclose(Enclosure(x[None], x[None]), *parameters)
    for lo, hi, *given in zip(y.lo[0], y.hi[0], x, *parameters, strict=True):
        assert not outside(exactly(name, *given), lo, hi), given


def test_a_value_that_scipy_lets_underflow_is_not_proved_small():
    game = gt.Game.from_risk(
        lambda t: [1e247 * special.betainc(9000, 39, t)], gt.Interval(0.9, 0.9239)
    )
    assert 1e247 * exactly("betainc", 0.9239, 9000, 39) > 5
    with pytest.raises(gt.InputError, match="underflow"):
        gt.solve(game, 1e-2)


@pytest.mark.hunt(1, 40)
@pytest.mark.parametrize("name", PRIMITIVES)
def test_enclosures(name, batch):
    rng, primitive = np.random.default_rng(batch), PRIMITIVES[name]
    first, parameters = arguments(rng, name, 24)
    x, points = intervals(rng, first, infinite=True)
    y, computed = primitive.enclose(x, *parameters), primitive.function(points, *parameters)
    defined = np.flatnonzero(~np.isnan(y.lo[0]))
    assert len(defined) > 4
    for i in defined:
        for point, value in zip(points[:, i], computed[:, i], strict=True):
            given = [point, *(each[i] for each in parameters)]
            assert not outside(value, y.lo[0, i], y.hi[0, i]), given
            if math.isfinite(point):
                assert not outside(exactly(name, *given), y.lo[0, i], y.hi[0, i]), given


@pytest.mark.hunt(1, 20)
@pytest.mark.parametrize("name", [name for name, entry in PRIMITIVES.items() if entry.slope])
def test_taylor_coefficients(name, batch):
    """Against divided differences, with so small a step that their own error is negligible."""
    rng, (low, high) = np.random.default_rng(batch), PRIMITIVES[name].domain
    lo = rng.uniform(max(low, -4), min(high, 4), 2)
    hi = np.minimum(lo + np.array([0, 0.05 * rng.random()]), high)
    parameters = [each.clip(-9, 9) for each in arguments(rng, name, 2)[1]]
    series = Series.variable(Enclosure(lo[None], hi[None])).map(name, *parameters)
    with ctx.workprec(1300):
        step = arb(2) ** -80
        for i, point in enumerate(rng.uniform(lo, hi)):
            given = [arb(float(each[i])) for each in parameters]
            values = [EXACT[name](point + k * step, *given) for k in range(12)]
            for j in range(12):
                parts = series[j].middle, series[j].radius
                middle, radius = (float(np.broadcast_to(part, (1, 2))[0, i]) for part in parts)
                error = abs(values[0] - middle)
                assert not error > radius + 1e-18 * (1 + abs(middle)), (point, j)
                assert i or j > 7 or max(error, radius) < 1e-6 * (1 + abs(middle))
                values = [(b - a) / step / (j + 1) for a, b in zip(values, values[1:])]  # noqa: B905, RUF007


@pytest.mark.hunt(1, 200)
@pytest.mark.parametrize("step", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_operators(step, batch):
    rng = np.random.default_rng(batch)
    (x, xs), (y, ys) = (intervals(rng, numbers(rng, 150, True), True) for _ in range(2))
    z = step(x, y)
    for i in np.flatnonzero(~np.isnan(z.lo[0])):
        for a in xs[:, i]:
            for b in ys[:, i]:
                assert not outside(step(a, b), z.lo[0, i], z.hi[0, i]), (a, b)
                with ctx.workprec(2200):
                    assert not outside(step(arb(a), arb(b)), z.lo[0, i], z.hi[0, i]), (a, b)


@pytest.mark.hunt(2, 200)
def test_matrix_products(batch):
    rng = np.random.default_rng(batch)
    for _ in range(60):
        x, points = intervals(rng, numbers(rng, 3, True), True)
        matrix = numbers(rng, 6).reshape(3, 2)
        z = x @ matrix
        z = z.unless(np.isnan(z.size))
        point = points[rng.integers(len(points), size=3), range(3)]
        for column, lo, hi in zip(matrix.T, z.lo[0], z.hi[0], strict=True):
            assert not outside(point @ column, lo, hi)
            with ctx.workprec(4400):
                assert not outside(sum(map(operator.mul, map(arb, point), column)), lo, hi)
