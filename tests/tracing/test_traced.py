"""What can be traced gives the function's own values, and is enclosed."""

import functools
import math
import pickle
from collections import namedtuple
from dataclasses import dataclass
from math import erf
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
from scipy import special, stats
from scipy.stats import norm

import gametheory_sd as gt
from gametheory_sd.bounds.expression.cases import enclose
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.tracing.elementwise import UFUNCS
from gametheory_sd.tracing.function import trace

CUTS = np.linspace(-1, 1, 5)
MATRIX = np.arange(15.0).reshape(3, 5) - 4
LINE, CUBE = gt.Interval(-2, 2), gt.Box([0, 0, 0], [1, 1, 1])


def assert_traced(function, domain, vectorized=False, rtol=1e-12):
    graph = pickle.loads(pickle.dumps(trace(function, domain, vectorized)))
    shares = np.random.default_rng(0).random((24, domain.dimension))
    shares[:12] = (shares[:12] * 4).round() / 4  # edges, ties and jumps
    shares[:3] = [[0], [0.5], [1]]
    points = domain.lows + (domain.highs - domain.lows) * shares
    thetas = domain.argument(points)
    with np.errstate(all="ignore"):
        if vectorized:
            truth = function(thetas.copy())
        else:
            truth = [function(t.copy() if t.ndim else float(t)) for t in thetas]
    truth = np.reshape(truth, (len(points), -1)).astype(float)
    np.testing.assert_allclose(Formula(graph)(thetas), truth, rtol=rtol, atol=1e-14)
    enclosure, finite = enclose(graph, points, points), np.isfinite(truth)
    np.testing.assert_allclose(enclosure.hi[finite], truth[finite], rtol=1e-8, atol=1e-9)


def normal_cdf(x, scale=2**0.5):
    return (1 + erf(x / scale)) / 2


def ladder(t):  # noqa: RET503
    if t < -1:
        return [1, t]
    if t >= -1 and t != 0.0:
        return [t * t, 2]
    if t == 0:
        return [7, 7]


def checked(t):
    assert -2 <= t <= 2
    if t > 5:
        raise ValueError
    return math.exp(t)


def halvings(t):
    x, count = abs(t), 0
    while x > 0.3:
        x, count = x / 2, count + 1
    return count + x


def filled(t):
    out = np.zeros((2, 5))
    row, total = out[1], np.ones(5)
    for i, cut in enumerate(CUTS):
        out[0, i] = cut * t
    row += t  # a view
    total *= out[0]
    out[out > 1] = 1
    return out.sum(axis=0) + total


def aliased(t):
    number = other = t * 2
    array = same = np.asarray(t * 2)
    other += 1
    same += 1
    return [number, array, other]


def reused_buffer(t):
    buffer, results = np.array([1.0, 2.0]), []
    for _ in range(2):
        results.append(buffer * t)
        buffer += 1
    return np.concatenate(results)


def importing(t):
    import math as m

    from scipy.stats import logistic

    return m.cos(t) * logistic.sf(t)


def quietly(t):
    with np.errstate(all="ignore"):
        return np.where(t > 0, t * np.log(t), np.sqrt(-t))


@dataclass(frozen=True)
class Model:
    sigma: float

    def power(self, t):
        return norm.sf(1.645 - t / self.sigma)

    @staticmethod
    def half(t):
        return t / 2

    @classmethod
    def bell(cls, t):
        return math.exp(-t * t)

    def __call__(self, t):
        return math.fabs(t) * self.power(t)


MODEL, PAIR = Model(1.0), namedtuple("Pair", "family scale")(norm, 2)
SETTINGS = SimpleNamespace(noise=stats.t(4), links={"probit": norm.cdf, "log": math.log1p})

# fmt: off
ON_A_LINE = [
    lambda t: abs(t) * norm.cdf(np.sign(t) * (CUTS - t)),
    lambda t: [max(t, 0), 3 * max(-t, 0), min(t, 1, -t), max([t, 0.5]), max(t * c for c in CUTS)],
    lambda t: [t**2, t**3, 2**t, (t + 3) ** -2, (t + 2) ** 1.5, (t + 3) ** t, (t + 2) ** 0.5, t**0],
    lambda t: (t > CUTS) * t + (t <= CUTS) * 2 + ((t > 0) & (t < CUTS)) - ~(t == CUTS),
    lambda t: [t if -1 < t < 1 else 0, not t, 1 - (t > 0), (t > 0) - (t < 0), sum([t > 0, t > 1])],
    lambda t: [abs(t - cut) if t > cut else cut for cut in np.linspace(-1, 1, 9)],
    lambda t: sorted([t, -t, 0.5])[1],
    lambda t: np.exp([t, 2 * t]) @ np.array([[t, 1], [2, t]]),
    lambda t: MATRIX @ (CUTS * t) + (t * CUTS) @ MATRIX.T + np.dot(MATRIX * t, CUTS + t),
    lambda t: np.hstack([np.cumsum(CUTS * t), np.cumprod(CUTS + t), np.prod(CUTS + t), t]),
    lambda t: np.diff(norm.cdf([-np.inf, -1, 0, np.inf], t)),
    lambda t: np.diff(norm(t, 2).cdf(CUTS), prepend=0, append=1),
    lambda t: np.clip(t, CUTS, 1) + (t * CUTS).clip(min=0) + np.interp(t, CUTS, CUTS**2),
    lambda t: [np.mean(t * CUTS**2), np.var(t * CUTS), np.std(t * CUTS), np.linalg.norm(t + CUTS)],
    lambda t: np.select([t < -1, t < CUTS], [t, -t], 9) + np.polyval([1, 2, 3], t),
    lambda t: np.append(special.softmax(t * CUTS), special.logsumexp(t * CUTS)),
    lambda t: np.divide(CUTS, t, out=np.zeros(5), where=t > 0.1),
    lambda t: [np.any(t > CUTS), np.all(t > CUTS), np.isclose(t, 1), np.isnan(t), np.isfinite(t)],
    lambda t: np.full(2, t) + np.full_like(CUTS[:2], t) + np.ones_like(t) + np.zeros_like(CUTS[:2]),
    lambda t: [math.log(t + 3, 2), math.hypot(t, 1), math.floor(t), math.fsum([t, math.atan(t)])],
    lambda t: math.comb(80, 40) * math.pow(t / 4, 40) + math.prod([t, t]) + math.gamma(t + 3),
    lambda t: scipy.stats.norm.pdf(t, loc=1, scale=2) + normal_cdf(t),
    lambda t: SETTINGS.noise.cdf(t) + SETTINGS.links["probit"](t) + SETTINGS.links["log"](t + 2),
    lambda t: [float(t > 0) * t, int(t < 1), (1, 3)[t < 0], CUTS[t < CUTS].sum(), math.isnan(t)],
    lambda t: np.r_[t, 1, np.linspace(0, t, 3), np.average(CUTS * t, weights=CUTS + 3 + t)],
    lambda t: np.trapezoid(norm.pdf(CUTS, t), CUTS) + np.broadcast_arrays(t, CUTS)[0],
    lambda t: PAIR.family.cdf(t) + Model(1.0).half(t) + MODEL.bell(t) + MODEL.half(t),
    lambda t: t * stats.multivariate_normal([0, 0]).pdf([1, 1]),
    lambda t: [1, 2],
    lambda t: [any(t > c for c in CUTS), all(t > c for c in CUTS), *tuple(t * c for c in CUTS)],
    ladder, checked, halvings, filled, aliased, reused_buffer, importing, quietly,
    Model(2.0), Model(3.0).power, functools.partial(normal_cdf, scale=3), norm.cdf, np.tanh,
]
ON_A_CUBE = [
    lambda p: max(p) - p,
    lambda p: np.kron(p, [1, 2]) + np.inner(p, p) + np.trace(np.outer(p, p)) + np.split(p, 3)[1],
    lambda p: np.prod(np.meshgrid(p, p[:2]), axis=0) + np.average(np.outer(p, p), 0, [1, 2, 3]),
    lambda p: [np.linalg.norm(p - 0.3, order) for order in (1, 2, np.inf)],
    lambda p: np.sum(p > 0.5, dtype=float) + stats.bernoulli.pmf([0, 1, 2], p),
    lambda p: p.max() - p[::-1] + p.min(),
    lambda p: np.einsum("i,j,k->kji", *(stats.binom.pmf(range(3), 2, x) for x in p)).ravel(),
    lambda p: np.einsum("ij,j->i", np.outer(p, CUTS), CUTS) + np.diag(p) @ p,
    lambda p: np.multiply.outer(p, p).T.reshape(-1) + np.tile(p, 3) + np.add.reduce(p),
    lambda p: np.convolve([1 - p[0], p[0]], [p[1], p[2], 1]),
    lambda p: p[p > 0.5].sum() + np.column_stack([p, p**2]).mean(axis=0, keepdims=True),
    lambda p: special.rel_entr(p, 0.3) + special.xlogy(p, p / 0.2) + special.kl_div(p, 0.5),
    lambda p: (np.stack([p, p * p])[:, None] @ (MATRIX * p[0])).flatten().tolist(),
]
# fmt: on


@pytest.mark.parametrize("function", ON_A_LINE)
def test_on_a_line(function):
    assert_traced(function, LINE)


@pytest.mark.parametrize("function", ON_A_CUBE)
def test_on_a_cube(function):
    assert_traced(function, CUBE)


def masked(t):
    out = np.empty((len(t), 2))
    out[t > 0] = np.sqrt(t[t > 0])[:, None]
    out[t <= 0, :] = CUTS[:2]
    return out


def test_vectorized():
    assert_traced(lambda t: np.abs(t)[:, None] * norm.cdf(CUTS - t[:, None]), LINE, True)
    assert_traced(lambda p: p.max(axis=1, keepdims=True) - p, CUBE, True)
    assert_traced(masked, LINE, True)


@pytest.mark.parametrize("ufunc", [f for f in UFUNCS if isinstance(f, np.ufunc)], ids=str)
def test_each_ufunc(ufunc):
    constants = [3.0, 2.5][: ufunc.nin - 1]
    assert_traced(lambda t: ufunc(*constants, t), gt.Interval(0.125, 0.875))


METHODS = ["pdf", "cdf", "sf", "logpdf", "logcdf", "logsf"]
CONTINUOUS = [
    *[(name, ()) for name in ("norm", "logistic", "laplace", "uniform", "expon")],
    *[("t", (3,)), ("gamma", (2.5,)), ("gamma", (1,)), ("chi2", (4,)), ("beta", (2, 3.5))],
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "shapes"), CONTINUOUS)
def test_continuous_families(name, shapes, method):
    family, box = getattr(stats, name), gt.Box([-1, 0.5], [1, 2])
    assert_traced(lambda t: getattr(family(*shapes, *t), method)(2 * CUTS), box, rtol=1e-11)


@pytest.mark.parametrize("method", [method.replace("pdf", "pmf") for method in METHODS])
def test_discrete_families(method):
    counts, unit = np.array([-1, 0, 1, 2.5, 6, 7, 20]), gt.Interval(0, 1)
    assert_traced(lambda p: getattr(stats.binom, method)(counts, 6, p), unit)
    assert_traced(lambda p: getattr(stats.binom(n=[[3], [7]], p=p), method)(counts), unit)
    assert_traced(lambda p: getattr(stats.binom, method)(counts, 600, p / 50), unit, rtol=1e-10)
    assert_traced(lambda p: getattr(stats.binom, method)(1, 2, [p, 1 - p]), unit)
    assert_traced(lambda p: getattr(stats.bernoulli, method)(counts, p), unit)
    assert_traced(lambda m: getattr(stats.poisson, method)(counts, 9 * m, loc=1), unit)


def test_a_shape_may_depend_on_theta_in_a_density():
    assert_traced(lambda t: [stats.gamma.pdf(2, t), stats.t.pdf(1, t)], gt.Interval(1, 5))


def test_a_parameter_out_of_range_is_undefined():
    graph = trace(lambda t: [norm.cdf(1, 0, t), stats.binom.pmf(1, 2, t)], LINE, False)
    assert np.isnan(Formula(graph)([-0.5, 0.5, 1.5])).tolist() == [[1, 1], [0, 0], [0, 1]]


def test_none_may_be_tested_for():
    assert_traced(lambda t, scale=None: t * (scale is None) + (scale is not None), LINE)


def test_a_repeated_factor_of_a_logarithm_keeps_its_shape():
    assert_traced(lambda p: np.sum(np.full(3, p) * np.log(p)), gt.Interval(1, 2))
    assert_traced(lambda p: np.sum(special.xlogy(np.full(3, p), p)), gt.Interval(0, 2))


def test_a_huge_count_is_not_cut_down():
    graph = trace(lambda mean: stats.poisson.pmf(4e9, mean), gt.Interval(0, 5e9), False)
    assert Formula(graph)([4e9])[0, 0] == pytest.approx((2 * math.pi * 4e9) ** -0.5, rel=1e-3)
