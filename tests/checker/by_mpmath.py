"""The checker's formulas in mpmath, as the truth for its enclosures; and ways to make formulas."""

import json

import mpmath as mp
import pytest
from flint import ctx, fmpq

from gametheory_sd.checker import graphs
from gametheory_sd.checker.formulas import variable
from gametheory_sd.saved.problem import _encode
from gametheory_sd.tracing.function import trace


@pytest.fixture(autouse=True)
def precision():
    """As in a check."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = 128, 32
    with mp.workprec(400):
        yield
    ctx.prec, ctx.cap = before


def _t_cdf(x, df):
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


def _gamma_cdf(x, a):
    if x > 2 * a + 9:
        return 1 - mp.gammainc(a, x, mp.inf, regularized=True)
    return mp.gammainc(a, 0, x, regularized=True)


TRUE = {
    "inverse": lambda x: 1 / x,
    "power": mp.power,
    "real_power": mp.power,
    "entr": lambda x: -x * mp.log(x) if x else x,
    "expit": lambda x: 1 / (1 + mp.exp(-x)),
    "ndtr": mp.ncdf,
    "ndtri": lambda x: mp.sqrt(2) * mp.erfinv(2 * x - 1),
    "gammaln": mp.loggamma,
    "gammainc": _gamma_cdf,
    "betainc": lambda x, a, b: mp.betainc(a, b, 0, x, regularized=True),
    "stdtr": _t_cdf,
    **{name: getattr(mp, name) for name in ("floor", "exp", "log", "sin", "cos", "digamma")},
    **{f"arc{name}": getattr(mp, f"a{name}") for name in ("sin", "tan", "sinh")},
}


def real(x):
    """Return a fraction, or the middle of a ball."""
    if isinstance(x, fmpq):
        return mp.mpf(int(x.p)) / int(x.q)
    return mp.mpf(x.mid()) if x.is_finite() else mp.mpf(float(x))


def truth(x, point):
    """Return a formula's value, where the variables are some fractions."""
    known = {}

    def value(x):
        if x not in known:
            known[x] = step(x, *x.arguments)
        return known[x]

    def step(x, *given):
        match x.operation:
            case "number":
                return real(x.value)
            case "variable":
                return real(point[x.data[0]])
            case "sum":
                return mp.fdot(map(real, x.data), [1, *map(value, given)])
            case "product":
                return value(given[0]) * value(given[1])
            case "select":
                return value(given[2 + int(mp.sign(value(given[0])))])
            case "within":
                return value(given[0])
        return TRUE[x.operation](value(given[0]), *map(real, x.data))

    return value(x)


def holds(interval, value, slack=1e-100):
    """Tell whether a number is in an interval, but for mpmath's own round-off."""
    slack *= 1 + abs(value)
    return real(interval.lo) - slack <= value <= real(interval.hi) + slack


def traced(function, theta):
    """Return a user's function as the checker reads it from a file."""
    graph = json.loads(json.dumps(_encode(trace(function, theta, vectorized=False))))
    read = graphs.function(graph)
    return read.expand(list(map(variable, range(read.dimension))))


def composed(rng, depth, leaves):
    """Return a random formula that has a value everywhere."""
    if not depth:
        return rng.choice(leaves) * fmpq(rng.randint(-9, 9), 4) + fmpq(rng.randint(-3, 3), 3)
    x, y = composed(rng, depth - 1, leaves), composed(rng, rng.randrange(depth), leaves)
    size = x**2 + fmpq(1, rng.choice([1, 8]))
    return rng.choice(
        [
            x + y, x * y, x * y, y / size, x**3 - y, abs(x) - y, (x - y).select(x, x, y),
            (x - y).select(y, y, x), x.select(y, 1, -x), (3 * x).apply("sin") + y,
            x.apply("cos") * y, x.apply("ndtr") * y, x.apply("expit") * y, x.apply("arctan") - y,
            (-size).apply("exp") * y, size.apply("log") * y, size**0.5 + y, y * size**-0.75,
            y * size ** fmpq(1, 3), x.apply("floor") + y, abs(x).apply("entr") + y,
            x.apply("stdtr", 3) * y, (1 - size.apply("gammainc", 2.5)) * y, x.apply("arcsinh") * y,
        ]
    )  # fmt: skip
