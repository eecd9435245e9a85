"""The common families of `scipy.stats`, as formulas that can be traced.

Outside the range of its parameters each is undefined, as SciPy's is. A new family is one entry of
`FAMILIES`: it can then be traced, be the data of an experiment, and be saved.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..bounds import confidence_sets
from ..numerics.arrays import Floats
from .elementwise import provided, where
from .expression import X, has_expression

MOST_TRIES = 500  # up to here a binomial coefficient is far from overflow
_FEW = 16  # up to this count, Poisson probabilities are powers
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


def _all_positive(*shapes: X) -> list[X]:
    return [shape > 0 for shape in shapes]


class Count(NamedTuple):
    """How a count depends on its *rate*: the last shape, which alone may depend on θ.

    Attributes
    ----------
    information, speed
        Functions of the shapes, for `confidence_sets.count_errors`, which says what they must meet.
    most_rate
        The rate runs from zero to this.
    direction
        +1 if the count rises with the rate, and −1 if it falls.
    summed
        So many of the first probabilities are smooth at a rate of zero, where the tails' formulas
        are not, and so are added up.
    """

    information: Callable[..., Floats]
    speed: Callable[..., Any]
    most_rate: float = 1.0
    direction: int = 1
    summed: int = 0


class Statistic(NamedTuple):
    """What is sufficient for one parameter, in independent observations y of one distribution.

    Attributes
    ----------
    words
        What it is. {y} stands for y less its location, {z} for that over its scale, and {0} for
        the first shape, as far as those are known.
    of
        Its value, from y along the last axis and the parameters.
    law
        Its family and that family's parameters, from the number of observations and theirs.
    """

    words: str
    of: Callable[..., Any]
    law: Callable[..., tuple[Any, ...]]


class Family(NamedTuple):
    """All that the tracer, the search and the proofs know of a family.

    Attributes
    ----------
    shapes
        SciPy's names for its parameters other than `loc` and `scale`.
    formulas
        By SciPy's name for a method, functions of the standardised value and the shapes, which hold
        on the closed `support`. Missing logarithms are derived, as is the density from its own.
        "ppf" is only ever called on numbers; without it, SciPy is asked.
    valid
        The conditions on the shapes.
    counts
        What is known of it, if it is of counts.
    symmetric
        Whether it is so about zero.
    inexact
        Whether its tails are incomplete gamma or beta functions, which have only ten digits.
    free_shapes
        Whether its tails can be traced in the shapes too, so that those may depend on θ.
    between_jumps
        For rows of parameters, masses as described in `confidence_sets`; or None if there are none.
    statistics
        By SciPy's name for a parameter, what is sufficient if θ moves no other.
    """

    shapes: tuple[str, ...]
    formulas: dict[str, Callable[..., X]]
    support: Callable[..., tuple[Any, Any]] = lambda *shapes: (-np.inf, np.inf)
    valid: Callable[..., list[X]] = _all_positive
    counts: Count | None = None
    symmetric: bool = False
    inexact: bool = False
    free_shapes: bool = False
    between_jumps: Callable[[Floats], Floats | None] = lambda rows: None
    statistics: Mapping[str, Statistic] = {}

    @property
    def discrete(self) -> bool:
        """Whether it is of counts."""
        return self.counts is not None

    @property
    def ends(self) -> tuple[float, float]:
        """The ends of the standard support, but for a count's upper end, which a shape may move."""
        return self.support(*[1.0] * len(self.shapes))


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
    few = np.minimum(k, _FEW)
    powers = mu**few / special.gamma(few + 1) * np.exp(-mu)
    return powers if np.all(k == few) else where(k == few, powers, np.exp(_poisson_logpdf(k, mu)))


def _negative_binomial_logpdf(k: X, n: X, p: X) -> X:
    ways = special.gammaln(k + n) - special.gammaln(n) - special.gammaln(k + 1)
    return ways + n * np.log(p) + special.xlog1py(k, -p)


def _waiting_information(n: X, p: X) -> X:
    return n / (p * p * (1 - p))


def _waiting_speed(n: X, p: X) -> X:
    """Return that of the failures before the nth success, where n need not be whole.

    Let G be their generating function, and H that of the tries up to one success. In p, G′ is
    (n/p) G (1 − H), and G″ is (n/p²) G (n − 1 − 2n H + (n + 1) H²). A test feels half the sum of
    the coefficients' sizes: n/p, and n max(2n, n + 1)/p².
    """
    return np.maximum(n, 1) / p


def _cauchy_cdf(z: X) -> X:
    """It is Student's with one degree of freedom, whose graph needs no rounded π."""
    return special.stdtr(1.0, z) if has_expression(z) else np.arctan2(1, -z) / np.pi


def _cauchy_ppf(level: X) -> X:
    return np.sin(np.pi * (level - 0.5)) / np.sin(np.pi * np.minimum(level, 1 - level))


def _lognormal_logpdf(z: X, s: X) -> X:
    score = np.log(z) / s
    return -score * (score / 2 + s) - np.log(s) - _LOG_ROOT_2PI  # a product, to be −∞ at zero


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


def _sum(law: Callable[..., tuple[Any, ...]]) -> Statistic:
    return Statistic("the sum of {y}", lambda y, *own: (y - own[-2]).sum(axis=-1), law)


# fmt: off
FAMILIES = {
    "norm": _symmetric(
        (), logpdf=lambda z: z * z * -0.5 - _LOG_ROOT_2PI,
        cdf=special.ndtr, logcdf=special.log_ndtr, ppf=special.ndtri,
    )._replace(statistics={
        "loc": Statistic(
            "the mean of y", lambda y, *_: y.mean(axis=-1),
            lambda n, loc, scale: ("norm", loc, scale / math.sqrt(n)),
        ),
        "scale": Statistic(
            "the sum of {y}^2", lambda y, loc, _: np.square(y - loc).sum(axis=-1),
            lambda n, loc, scale: ("chi2", n, 0, scale**2),
        ),
    }),
    "logistic": _symmetric(
        (), logpdf=lambda z: special.log_expit(z) + special.log_expit(-z),
        cdf=special.expit, logcdf=special.log_expit, ppf=special.logit,
    ),
    "laplace": _symmetric(
        (), logpdf=lambda z: -abs(z) - math.log(2), cdf=_laplace_cdf, ppf=_laplace_ppf
    )._replace(statistics={"scale": Statistic(
        "the sum of |{y}|", lambda y, loc, _: np.abs(y - loc).sum(axis=-1),
        lambda n, loc, scale: ("gamma", n, 0, scale),
    )}),
    "t": _symmetric(("df",), True, logpdf=_t_logpdf, cdf=lambda z, df: special.stdtr(df, z)),
    "cauchy": _symmetric(
        (), True, logpdf=lambda z: -np.log1p(z * z) - math.log(math.pi), cdf=_cauchy_cdf,
        ppf=_cauchy_ppf,
    ),
    "gumbel_r": Family((), {
        "logpdf": lambda z: -z - np.exp(-z), "cdf": lambda z: np.exp(-np.exp(-z)),
        "sf": lambda z: -np.expm1(-np.exp(-z)), "logcdf": lambda z: -np.exp(-z),
        "ppf": lambda level: -np.log(-np.log(level)),
    }),
    "gumbel_l": Family((), {
        "logpdf": lambda z: z - np.exp(z), "cdf": lambda z: -np.expm1(-np.exp(z)),
        "sf": lambda z: np.exp(-np.exp(z)), "logsf": lambda z: -np.exp(z),
        "ppf": lambda level: np.log(-np.log1p(-level)),
    }),
    "uniform": Family((), {
        "logpdf": lambda z: np.zeros(z.shape), "cdf": lambda z: z, "sf": lambda z: 1 - z,
        "ppf": lambda level: level,
    }, _unit, between_jumps=confidence_sets.uniform_masses),
    "expon": Family((), {
        "logpdf": lambda z: -z, "cdf": lambda z: -np.expm1(-z), "sf": lambda z: np.exp(-z),
        "logsf": lambda z: -z, "ppf": lambda level: -np.log1p(-level),
    }, _positive, between_jumps=confidence_sets.exponential_masses,
    statistics={"scale": _sum(lambda n, loc, scale: ("gamma", n, 0, scale))}),
    "lognorm": Family(("s",), {
        "logpdf": _lognormal_logpdf, "ppf": lambda level, s: np.exp(s * special.ndtri(level)),
        "cdf": lambda z, s: special.ndtr(np.log(z) / s),
        "sf": lambda z, s: special.ndtr(-np.log(z) / s),
        "logcdf": lambda z, s: special.log_ndtr(np.log(z) / s),
        "logsf": lambda z, s: special.log_ndtr(-np.log(z) / s),
    }, _positive, free_shapes=True, statistics={
        "scale": Statistic(
            "the mean of log {y}", lambda y, s, loc, _: np.log(y - loc).mean(axis=-1),
            lambda n, s, loc, scale: ("norm", np.log(scale), s / math.sqrt(n)),
        ),
        "s": Statistic(
            "the sum of (log {z})^2",
            lambda y, _, loc, scale: np.square(np.log((y - loc) / scale)).sum(axis=-1),
            lambda n, s, loc, scale: ("chi2", n, 0, s**2),
        ),
    }),
    "weibull_min": Family(("c",), {
        "logpdf": lambda z, c: special.xlogy(c - 1, z) - z**c + np.log(c),
        "cdf": lambda z, c: -np.expm1(-z**c), "sf": lambda z, c: np.exp(-z**c),
        "logsf": lambda z, c: -z**c, "ppf": lambda level, c: (-np.log1p(-level)) ** (1 / c),
    }, _positive, free_shapes=True, statistics={"scale": Statistic(
        "the sum of {y}^{0}", lambda y, c, loc, _: ((y - loc) ** c).sum(axis=-1),
        lambda n, c, loc, scale: ("gamma", n, 0, scale**c),
    )}),
    "pareto": Family(("b",), {
        "logpdf": lambda z, b: np.log(b) - (b + 1) * np.log(z),
        "cdf": lambda z, b: -np.expm1(-b * np.log(z)), "sf": lambda z, b: np.exp(-b * np.log(z)),
        "ppf": lambda level, b: (1 - level) ** (-1 / b),
    }, lambda b: (1, np.inf), free_shapes=True, between_jumps=confidence_sets.pareto_masses,
    statistics={"b": Statistic(
        "the sum of log {z}", lambda y, _, loc, scale: np.log((y - loc) / scale).sum(axis=-1),
        lambda n, b, loc, scale: ("gamma", n, 0, 1 / b),
    )}),
    "gamma": Family(("a",), {
        "logpdf": _gamma_logpdf, "ppf": lambda level, a: special.gammaincinv(a, level),
        "cdf": lambda z, a: special.gammainc(a, z), "sf": lambda z, a: special.gammaincc(a, z),
    }, _positive, inexact=True,
    statistics={"scale": _sum(lambda n, a, loc, scale: ("gamma", n * a, 0, scale))}),
    "chi2": Family(("df",), {
        "logpdf": lambda z, df: _gamma_logpdf(z / 2, df / 2) - math.log(2),
        "cdf": lambda z, df: special.chdtr(df, z), "sf": lambda z, df: special.chdtrc(df, z),
        "ppf": lambda level, df: 2 * special.gammaincinv(df / 2, level),
    }, _positive, inexact=True,
    statistics={"scale": _sum(lambda n, df, loc, scale: ("chi2", n * df, 0, scale))}),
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
    }, lambda n, p: (0, n), lambda n, p: [n >= 0, n % 1 == 0, p >= 0, p <= 1],
    Count(lambda n, p: n / (p * (1 - p)), lambda n, p: n),
    statistics={"p": _sum(lambda n, tries, p, *_: ("binom", n * tries, p, 0, 1))}),
    "bernoulli": Family(("p",), {
        "pdf": lambda k, p: where(k == 1, p, 1 - p),
        "cdf": lambda k, p: where(k == 1, 1.0, 1 - p), "sf": lambda k, p: where(k == 1, 0.0, p),
    }, _unit, lambda p: [p >= 0, p <= 1], Count(lambda p: 1 / (p * (1 - p)), lambda p: 1),
    statistics={"p": _sum(lambda n, p, *_: ("binom", n, p, 0, 1))}),
    "poisson": Family(("mu",), {
        "pdf": _poisson_pdf, "logpdf": _poisson_logpdf, "cdf": special.pdtr, "sf": special.pdtrc,
    }, _positive, lambda mu: [mu >= 0],
    Count(lambda mu: 1 / mu, lambda mu: 1, most_rate=np.inf, summed=_FEW + 1),
    statistics={"mu": _sum(lambda n, mu, *_: ("poisson", n * mu, 0, 1))}),
    "geom": Family(("p",), {
        "pdf": lambda k, p: p * (1 - p) ** (k - 1),
        "logpdf": lambda k, p: np.log(p) + special.xlog1py(k - 1, -p),
        "cdf": lambda k, p: 1 - (1 - p) ** k, "sf": lambda k, p: (1 - p) ** k,
    }, lambda p: (1, np.inf), lambda p: [p > 0, p <= 1],
    Count(partial(_waiting_information, 1), partial(_waiting_speed, 1), direction=-1),
    statistics={"p": Statistic(
        "the sum of (y - 1)", lambda y, *_: (y - 1).sum(axis=-1),
        lambda n, p, *_: ("nbinom", n, p, 0, 1),
    )}),
    "nbinom": Family(("n", "p"), {
        "logpdf": _negative_binomial_logpdf, "cdf": lambda k, n, p: special.betainc(n, k + 1, p),
        "sf": lambda k, n, p: special.betainc(k + 1, n, 1 - p),
    }, _positive, lambda n, p: [n > 0, p > 0, p <= 1],
    Count(_waiting_information, _waiting_speed, direction=-1),
    statistics={"p": _sum(lambda n, size, p, *_: ("nbinom", n * size, p, 0, 1))}),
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
