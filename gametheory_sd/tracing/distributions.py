"""The common families of `scipy.stats`, as formulas that can be traced.

Outside the range of its parameters each is undefined, as SciPy's is. A new family is one entry of
`FAMILIES`: it can then be traced, be the data of an experiment, and be saved.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .elementwise import provided, where
from .expression import X

MOST_TRIES = 500  # up to here a binomial coefficient is far from overflow
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


def _all_positive(*shapes: X) -> list[X]:
    return [shape > 0 for shape in shapes]


class Family(NamedTuple):
    """All that the tracer, the search and the proofs know of a family.

    Attributes
    ----------
    shapes
        SciPy's names for its parameters other than `loc` and `scale`. Of a count's, only the last
        may depend on θ: its *rate*, which runs from zero to `most_rate`.
    formulas
        By SciPy's name for a method, functions of the standardised value and the shapes, which hold
        on the closed `support`. Missing logarithms are derived, as is the density from its own.
        "ppf" is only ever called on numbers; without it, SciPy is asked.
    valid
        The conditions on the shapes.
    symmetric
        Whether it is so about zero.
    inexact
        Whether its tails are incomplete gamma or beta functions, which have only ten digits.
    """

    shapes: tuple[str, ...]
    formulas: dict[str, Callable[..., X]]
    support: Callable[..., tuple[Any, Any]] = lambda *shapes: (-np.inf, np.inf)
    valid: Callable[..., list[X]] = _all_positive
    discrete: bool = False
    most_rate: float = 1.0
    symmetric: bool = False
    inexact: bool = False


def _binomial_logpdf(k: X, n: X, p: X) -> X:
    ways = np.where((k > 0) & (k < n), -np.log1p(n) - special.betaln(k + 1, n - k + 1), 0.0)
    return ways + special.xlogy(k, p) + special.xlog1py(n - k, -p)


def _binomial_pdf(k: X, n: X, p: X) -> X:
    if np.max(n) > MOST_TRIES:
        return np.exp(_binomial_logpdf(k, n, p))
    ways = np.vectorize(lambda n, k: float(math.comb(int(n), int(k))))(n, k)
    return ways * p**k * (1 - p) ** (n - k)


def _binomial_tail(upper: bool, k: X, n: X, p: X) -> X:
    """Sum the probabilities if there are few, so that the result is seen to be a polynomial."""
    if np.ndim(n) == 0 and n <= MOST_TRIES and p.size * n <= 10_000:
        counts = np.arange(n + 1)
        chances, tail = _binomial_pdf(counts, n, p[..., None]), (counts > k[..., None]) == upper
        if p.size == 1:
            total = chances.ravel() @ tail.reshape(-1, len(counts)).T.astype(float)
            return total.reshape(np.broadcast_shapes(k.shape, p.shape))
        return np.sum(where(tail, chances, 0.0), axis=-1)
    rest = np.maximum(n - k, 1)
    tail = special.betainc(k + 1, rest, p) if upper else special.betainc(rest, k + 1, 1 - p)
    return where(k < n, tail, float(not upper))


def _poisson_logpdf(k: X, mu: X) -> X:
    return special.xlogy(k, mu) - special.gammaln(k + 1) - mu


def _poisson_pdf(k: X, mu: X) -> X:
    """For small counts use a power, which is smooth at a mean of zero."""
    few = np.minimum(k, 16)
    powers = mu**few / special.gamma(few + 1) * np.exp(-mu)
    return powers if np.all(k == few) else where(k == few, powers, np.exp(_poisson_logpdf(k, mu)))


def _gamma_logpdf(z: X, a: X) -> X:
    return special.xlogy(a - 1, z) - z - special.gammaln(a)


def _t_logpdf(z: X, df: X) -> X:
    return -special.betaln(df / 2, 0.5) - np.log(df) / 2 - (df + 1) / 2 * np.log1p(z * z / df)


def _laplace_cdf(z: X) -> X:
    return where(z > 0, 1 - np.exp(-z) / 2, np.exp(z) / 2)


def _laplace_ppf(level: X) -> X:
    return np.copysign(np.log(2 * np.minimum(level, 1 - level)), level - 0.5)


def _symmetric(shapes: tuple[str, ...], inexact: bool = False, **formulas: Any) -> Family:
    """Return a family whose upper tail is the mirror image of the lower."""
    for name in {"cdf", "logcdf"} & set(formulas):
        formulas[name.replace("cdf", "sf")] = partial(_mirrored, formulas[name])
    return Family(shapes, formulas, symmetric=True, inexact=inexact)


def _mirrored(formula: Callable[..., X], z: X, *shapes: X) -> X:
    return formula(-z, *shapes)


def _positive(*shapes: X) -> tuple[float, float]:
    return 0, np.inf


def _unit(*shapes: X) -> tuple[float, float]:
    return 0, 1


# fmt: off
FAMILIES = {
    "norm": _symmetric(
        (), logpdf=lambda z: z * z * -0.5 - _LOG_ROOT_2PI,
        cdf=special.ndtr, logcdf=special.log_ndtr, ppf=special.ndtri,
    ),
    "logistic": _symmetric(
        (), logpdf=lambda z: special.log_expit(z) + special.log_expit(-z),
        cdf=special.expit, logcdf=special.log_expit, ppf=special.logit,
    ),
    "laplace": _symmetric(
        (), logpdf=lambda z: -abs(z) - math.log(2), cdf=_laplace_cdf, ppf=_laplace_ppf
    ),
    "t": _symmetric(("df",), True, logpdf=_t_logpdf, cdf=lambda z, df: special.stdtr(df, z)),
    "uniform": Family((), {
        "logpdf": lambda z: np.zeros(z.shape), "cdf": lambda z: z, "sf": lambda z: 1 - z,
        "ppf": lambda level: level,
    }, _unit),
    "expon": Family((), {
        "logpdf": lambda z: -z, "cdf": lambda z: -np.expm1(-z), "sf": lambda z: np.exp(-z),
        "logsf": lambda z: -z, "ppf": lambda level: -np.log1p(-level),
    }, _positive),
    "gamma": Family(("a",), {
        "logpdf": _gamma_logpdf, "ppf": lambda level, a: special.gammaincinv(a, level),
        "cdf": lambda z, a: special.gammainc(a, z), "sf": lambda z, a: special.gammaincc(a, z),
    }, _positive, inexact=True),
    "chi2": Family(("df",), {
        "logpdf": lambda z, df: _gamma_logpdf(z / 2, df / 2) - math.log(2),
        "cdf": lambda z, df: special.chdtr(df, z), "sf": lambda z, df: special.chdtrc(df, z),
        "ppf": lambda level, df: 2 * special.gammaincinv(df / 2, level),
    }, _positive, inexact=True),
    "beta": Family(("a", "b"), {
        "logpdf": lambda z, a, b: (
            special.xlogy(a - 1, z) + special.xlog1py(b - 1, -z) - special.betaln(a, b)
        ),
        "cdf": lambda z, a, b: special.betainc(a, b, z),
        "sf": lambda z, a, b: special.betainc(b, a, 1 - z),
    }, _unit, inexact=True),
    "binom": Family(("n", "p"), {
        "pdf": _binomial_pdf, "logpdf": _binomial_logpdf,
        "cdf": partial(_binomial_tail, False), "sf": partial(_binomial_tail, True),
    }, lambda n, p: (0, n), lambda n, p: [n >= 0, n % 1 == 0, p >= 0, p <= 1], discrete=True),
    "bernoulli": Family(("p",), {
        "pdf": lambda k, p: where(k == 1, p, 1 - p),
        "cdf": lambda k, p: where(k == 1, 1.0, 1 - p), "sf": lambda k, p: where(k == 1, 0.0, p),
    }, _unit, lambda p: [p >= 0, p <= 1], discrete=True),
    "poisson": Family(("mu",), {
        "pdf": _poisson_pdf, "logpdf": _poisson_logpdf, "cdf": special.pdtr, "sf": special.pdtrc,
    }, _positive, lambda mu: [mu >= 0], discrete=True, most_rate=np.inf),
}
# fmt: on

OUTSIDE = {"pdf": (0.0, 0.0), "cdf": (0.0, 1.0), "sf": (1.0, 0.0)}  # below and above the support


def evaluate(family: Family, method: str, x: X, shapes: list[X], loc: X, scale: X) -> X:
    """Return a pdf, a cdf, an sf or one of their logarithms."""
    kind, formulas = method.removeprefix("log"), family.formulas
    z, (low, high) = (x - loc) / scale, family.support(*shapes)
    below, above = OUTSIDE[kind] if kind == method else np.log(OUTSIDE[kind])
    inside = z
    if family.discrete:
        z = np.floor(z) if kind != "pdf" else np.where(z % 1 == 0, z, -1)
        high = np.minimum(high, 1e300)
        inside = np.clip(z, low, high)
    if method in formulas:
        value = formulas[method](inside, *shapes)
    elif method == "pdf":
        value = np.exp(formulas["logpdf"](inside, *shapes))
    else:
        value = np.log(formulas[kind](inside, *shapes))
    if kind == "pdf" and not family.discrete:
        value = value / scale if kind == method else value - np.log(scale)
    if np.any(high < np.inf):
        value = provided(z <= high, value, above)
    if low > -np.inf:
        value = provided(z >= low, value, below)
    for condition in (scale > 0, *family.valid(*shapes)):
        value = provided(condition, value)
    return value[()]
