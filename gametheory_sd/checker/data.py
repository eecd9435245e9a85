"""The distributions of the data, and finite experiments that lie under them.

    f(x)  ≥  Σⱼ hatⱼ(x) vⱼ,  where the hats interpolate between knots, and no vⱼ is negative.

The numbers vⱼ ∫ hatⱼ are then the *masses* of an experiment whose outcomes are the knots. They sum
to a little under one. A count or a listed outcome is its own knot.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, fmpq

from . import NotConfirmedError, NotCoveredError
from .formulas import UNDEFINED, UNITY, Cell, Formula, formula, fraction, variable
from .intervals import POSITIVE, ZERO, UndefinedError
from .maximum import cell_of
from .problem import Problem, Theta
from .taylor import Taylor

_ORDER, _ROWS = 9, 2000  # of a density's model; knots at a time
_FEW, _MOST_COUNTS = 16, 2_000_000
_HALF, _PI = fmpq(1, 2), 4 * UNITY.apply("arctan")


class Family(NamedTuple):
    """A family, with a number of `shapes` before its location and its scale.

    Attributes
    ----------
    cdf, pdf
        Formulas in the standardised datum and the shapes. For a count, the first is a whole number
        in its support, and the last shape is a formula: its rate.
    corners
        Where the density is not smooth.
    tries
        For a count, the most that it can be, from its other shapes.
    waits
        For a count that waits for successes, how many, from those shapes. Its rate is their chance.
    free
        Whether the shapes may be formulas.
    """

    shapes: int
    cdf: Callable[..., Formula]
    pdf: Callable[..., Formula]
    corners: tuple[int, ...] = ()
    tries: Callable[..., float] | None = None
    waits: Callable[..., Any] | None = None
    free: bool = False

    @property
    def discrete(self) -> bool:
        """Whether it is of counts."""
        return self.tries is not None


def _exp(x: Formula) -> Formula:
    return x.apply("exp")


def _log_gamma(x: fmpq) -> Formula:
    return formula(x).apply("gammaln")


def _powers(exponent: Formula, *pairs: tuple[Formula, fmpq]) -> Formula:
    """Return exp(exponent) × Π xᵏ. Small powers stay so, and large ones cancel in the exponent."""
    exponent += sum((k * x.apply("log") for x, k in pairs if k > _FEW), formula(0))
    return math.prod((x**k for x, k in pairs if k <= _FEW), start=_exp(exponent))


def _from_zero(z: Formula, value: Formula) -> Formula:
    return z.select(0, value, value)


def _on_unit(z: Formula, value: Formula, beyond: int) -> Formula:
    return _from_zero(z, (z - 1).select(value, value, beyond))


def _gamma_cdf(z: Formula, a: fmpq) -> Formula:
    return _from_zero(z, z).apply("gammainc", a)


def _gamma_pdf(z: Formula, a: fmpq) -> Formula:
    return _from_zero(z, _powers(-z - _log_gamma(a), (_from_zero(z, z), a - 1)))


def _beta_pdf(z: Formula, a: fmpq, b: fmpq) -> Formula:
    return _powers(_log_gamma(a + b) - _log_gamma(a) - _log_gamma(b), (z, a - 1), (1 - z, b - 1))


def _t_pdf(z: Formula, df: fmpq) -> Formula:
    scale = _exp(_log_gamma((df + 1) / 2) - _log_gamma(df / 2)) / (df * _PI) ** _HALF
    return scale * _exp((1 + z**2 / df).apply("log") * (-(df + 1) / 2))


def _binomial_cdf(k: int, n: fmpq, p: Formula) -> Formula:
    return 1 - p.apply("betainc", k + 1, n - k)


def _binomial_pdf(k: int, n: fmpq, p: Formula) -> Formula:
    return _beta_pdf(p, fmpq(k + 1), n - k + 1) / (n + 1)


def _negative_binomial_pdf(k: int, n: fmpq, p: Formula) -> Formula:
    ways = _log_gamma(n + k) - _log_gamma(n) - _log_gamma(fmpq(k + 1))
    return _powers(ways, (p, n)) * (1 - p) ** k


def _of_log(z: Formula, function: Callable[[Formula], Formula]) -> Formula:
    return z.select(0, 0, function(_from_zero(z, z).apply("log")))


def _lognormal_pdf(y: Formula, s: Formula) -> Formula:
    return _exp(-(y / s) * (y / s / 2 + s)) / s / (2 * _PI) ** _HALF


def _from_one(z: Formula, function: Callable[[Formula], Formula]) -> Formula:
    return _from_zero(z - 1, function(z.apply("log")))


# fmt: off
FAMILIES = {
    "norm": Family(0, lambda z: z.apply("ndtr"), lambda z: _exp(z**2 / -2) / (2 * _PI) ** _HALF),
    "logistic": Family(
        0, lambda z: z.apply("expit"), lambda z: z.apply("expit") * (-z).apply("expit")
    ),
    "laplace": Family(
        0, lambda z: z.select(*[_exp(z) / 2] * 2, 1 - _exp(-z) / 2),
        lambda z: _exp(-abs(z)) / 2, (0,),
    ),
    "t": Family(1, lambda z, df: z.apply("stdtr", df), _t_pdf),
    "cauchy": Family(
        0, lambda z: z.apply("arctan") / _PI + _HALF, lambda z: (1 + z**2) ** -1 / _PI
    ),
    "gumbel_r": Family(0, lambda z: _exp(-_exp(-z)), lambda z: _exp(-z - _exp(-z))),
    "gumbel_l": Family(0, lambda z: 1 - _exp(-_exp(z)), lambda z: _exp(z - _exp(z))),
    "uniform": Family(0, lambda z: _on_unit(z, z, 1), lambda z: _on_unit(z, UNITY, 0), (0, 1)),
    "expon": Family(
        0, lambda z: 1 - _exp(-_from_zero(z, z)), lambda z: _from_zero(z, _exp(-z)), (0,)
    ),
    "lognorm": Family(
        1, lambda z, s: _of_log(z, lambda y: (y / s).apply("ndtr")),
        lambda z, s: _of_log(z, lambda y: _lognormal_pdf(y, s)), (0,), free=True,
    ),
    "weibull_min": Family(
        1, lambda z, c: _of_log(z, lambda y: 1 - _exp(-_exp(c * y))),
        lambda z, c: _of_log(z, lambda y: c * _exp((c - 1) * y - _exp(c * y))), (0,), free=True,
    ),
    "pareto": Family(
        1, lambda z, b: _from_one(z, lambda y: 1 - _exp(-b * y)),
        lambda z, b: _from_one(z, lambda y: b * _exp(-(b + 1) * y)), (1,), free=True,
    ),
    "gamma": Family(1, _gamma_cdf, _gamma_pdf, (0,)),
    "chi2": Family(
        1, lambda z, n: _gamma_cdf(z / 2, n / 2), lambda z, n: _gamma_pdf(z / 2, n / 2) / 2, (0,)
    ),
    "beta": Family(
        2, lambda z, a, b: _on_unit(z, z, 1).apply("within", 0, 1).apply("betainc", a, b),
        lambda z, a, b: _on_unit(z, _beta_pdf(_on_unit(z, z, 1).apply("within", 0, 1), a, b), 0),
        (0, 1),
    ),
    "binom": Family(2, _binomial_cdf, _binomial_pdf, tries=lambda n: n),
    "bernoulli": Family(1, lambda k, p: 1 - p, lambda k, p: p if k else 1 - p, tries=lambda: 1),
    "poisson": Family(
        1, lambda k, mean: 1 - mean.apply("gammainc", k + 1),
        lambda k, mean: _powers(-mean - _log_gamma(fmpq(k + 1)), (mean, fmpq(k))),
        tries=lambda: math.inf,
    ),
    "geom": Family(
        1, lambda k, p: 1 - (1 - p) ** k, lambda k, p: p * (1 - p) ** (k - 1) if k else formula(0),
        tries=lambda: math.inf, waits=lambda: 1,
    ),
    "nbinom": Family(
        2, lambda k, n, p: p.apply("betainc", n, k + 1), _negative_binomial_pdf,
        tries=lambda n: math.inf, waits=lambda n: n,
    ),
}
# fmt: on


class Law:
    """A family with its parameters. It is undefined where they are out of their range."""

    def __init__(self, name: str, parameters: Sequence[Formula]) -> None:
        self.family, (*shapes, self.loc, scale) = FAMILIES[name], parameters
        self.scale = scale.select(UNDEFINED, UNDEFINED, scale)
        fixed: list[Any] = [x.value for x in shapes[: len(shapes) - self.family.discrete]]
        if self.family.free:
            self._shapes: list[Any] = [x.select(UNDEFINED, UNDEFINED, x) for x in shapes]
            return
        if any(x is None for x in fixed):
            raise NotCoveredError(f"a {name} distribution whose shape varies is not covered")
        self._shapes = fixed
        if self.family.tries is None:
            valid = all(0 < x <= 10**9 for x in fixed)
        else:
            valid = (self.loc.value, scale.value) == (0, 1) and all(
                x > 0 if self.family.waits else x >= 0 and x.q == 1 for x in fixed
            )
            self.tries = float(self.family.tries(*fixed))
            rate = shapes[-1]
            rate = rate.select(UNDEFINED, UNDEFINED if self.family.waits else rate, rate)
            chance = self.tries < math.inf or self.family.waits
            self.rate = (rate - 1).select(rate, rate, UNDEFINED) if chance else rate
            self._shapes = [*fixed, self.rate]
        if not valid:
            raise NotCoveredError(f"a {name} distribution with these parameters is not covered")

    def standardised(self, x: Formula) -> Formula:
        """Return (x − loc)/scale."""
        return (x - self.loc) / self.scale

    def cdf(self, x: Formula | fmpq) -> Formula:
        """Return P(X ≤ x)."""
        if not self.family.discrete:
            return self.family.cdf(self.standardised(formula(x)), *self._shapes)
        if not 0 <= (count := int(fmpq(x).floor())) < self.tries:
            return formula(int(count >= 0))
        return self.family.cdf(count, *self._shapes)

    def pdf(self, x: Formula | int) -> Formula:
        """Return the density at a datum, or the chance of a count."""
        if not self.family.discrete:
            return self.family.pdf(self.standardised(formula(x)), *self._shapes) / self.scale
        return self.family.pdf(x, *self._shapes) if x <= self.tries else formula(0)  # type: ignore

    def masses(self, edges: Sequence[fmpq]) -> list[Formula]:
        """Return the chance of each cell."""
        return [y - x for x, y in itertools.pairwise([formula(0), *map(self.cdf, edges), UNITY])]

    def likely_counts(self, cell: Cell) -> range:
        """Return the counts whose chances are not tiny, somewhere in a cell of θ."""
        rates, size = cell(self.rate).range, 1 if self.tries == math.inf else self.tries
        low, high = size * float(rates.lo), size * float(rates.hi)
        margin = 10 * math.sqrt(min(high, self.tries - low + 1)) + 30
        if self.family.waits:
            n, least = float(self.family.waits(*self._shapes[:-1])), max(low, 1e-100)
            low, high = n / max(high, least) - n, n / least - n
            margin = (10 * math.sqrt(n) + 35) / least
        if not high - low + margin < _MOST_COUNTS:
            raise NotCoveredError("so many counts are not covered")
        return range(int(max(low - margin, 0)), int(min(high + margin, self.tries)) + 1)

    def likely_data(self, cell: Cell, tail: float) -> list[fmpq]:
        """Return places that mark off the tails, and those on both sides of each corner."""
        places = []
        for way in (-1, 1):
            z = way * fmpq(1, 4)
            while (
                abs(float(cell(self.family.cdf(formula(z), *self._shapes)).range.lo) - (way > 0))
                > tail + 1e-16
            ):
                z *= 2
                if abs(z) > 2**1000:
                    raise NotCoveredError("a distribution with such heavy tails is not covered")
            own = cell(self.loc + z * self.scale).range
            places.append(_outside(own.hi if way > 0 else own.lo, way))
        return places + [x for pair in self.corners(cell) for x in pair]

    def corners(self, cell: Cell) -> list[tuple[fmpq, fmpq]]:
        """Return short intervals that hold the density's corners, all over a cell of θ."""
        ranges = (cell(self.loc + z * self.scale).range for z in self.family.corners)
        return [(_outside(x.lo, -1), _outside(x.hi, 1)) for x in ranges]


def _outside(x: arb, way: int) -> fmpq:
    """Return a number a little beyond x, and short enough to be halved exactly."""
    return fraction(float(x)) + way * (fraction(abs(float(x))) / 2**48 + fmpq(1, 2**1000))


def laws(problem: Problem, theta: Theta) -> list[Law]:
    """Return the distribution of each datum, which are independent."""
    parameters = iter(problem.likelihood(theta))
    sizes = ((name, FAMILIES[name].shapes + 2) for name in problem.families)
    return [Law(name, list(itertools.islice(parameters, size))) for name, size in sizes]


def subdivision(curvatures: Sequence[float], loss: float) -> list[int]:
    """Return the fewest steps for some patches, if each loses its curvature over its steps²."""
    roots = [x ** (1 / 3) for x in curvatures]
    scale = math.sqrt(sum(roots) / loss)
    return [1 + int(root * scale) for root in roots]


class Experiment:
    """The distributions at some values of θ, as masses: a row for each knot, a column for each θ.

    Attributes
    ----------
    places
        The data at each row, if they are not continuous.
    """

    def __init__(self, problem: Problem, thetas: Sequence[Theta]) -> None:
        self._problem, self._thetas, self.places = problem, thetas, problem.places
        self._laws = [laws(problem, x) for x in thetas] if problem.families else []
        self.continuous = bool(self._laws) and not self._laws[0][0].family.discrete
        self._models: dict[tuple[fmpq, fmpq], list[Taylor]] = {}

    def blocks(self, weights: Sequence[float], loss: float) -> Iterator[list[list[arb]]]:
        """Yield the rows in order. Their mean under these weights leaves out about `loss`."""
        rows = self._knots(weights, loss) if self.continuous else iter(self._outcomes)
        while block := list(itertools.islice(rows, _ROWS)):
            yield block

    @cached_property
    def _outcomes(self) -> list[list[arb]]:
        columns = self._counts() if self._laws else list(map(self._listed, self._thetas))
        return list(map(list, zip(*columns, strict=True)))

    def _listed(self, theta: Theta) -> list[arb]:
        chances = self._problem.likelihood.at(theta)
        estimating = self._problem.parts[0].loss.kind != "listed"  # only then do the signs matter
        negative = estimating and any(x < 0 or not x > -1e-30 for x in chances)
        if negative or not abs((size := sum(chances)) - 1) < 1e-6:
            raise NotConfirmedError(f"the likelihood is no probability distribution at {theta}")
        return [x / size for x in chances] if self._problem.scaled else chances

    def _counts(self) -> list[list[arb]]:
        cell, axes = Cell({}), list(zip(*self._laws, strict=True))
        counts = [sorted({x for law in own for x in law.likely_counts(cell)}) for own in axes]
        if math.prod(map(len, counts)) * len(self._laws) > 2 * _MOST_COUNTS:
            raise NotCoveredError("so many counts are not covered")
        self.places = list(itertools.product(*counts))
        columns = []
        for own in self._laws:
            pairs = zip(own, counts, strict=True)
            chances = [[Cell({})(law.pdf(x)).ball for x in axis] for law, axis in pairs]
            columns.append(list(map(math.prod, itertools.product(*chances))))
        return columns

    def _knots(self, weights: Sequence[float], loss: float) -> Iterator[list[arb]]:
        patches = list(self._patches(weights, loss))
        curvatures = [
            float(hi - lo) / 3 * _weighted(weights, [x.bends[0] for x in self._models[lo, hi]])
            for lo, hi in patches
        ]
        for (lo, hi), steps in zip(patches, subdivision(curvatures, loss), strict=True):
            step = arb((hi - lo) / steps)
            columns = [_nonnegative([x for [x] in y.minorant(steps)]) for y in self._models[lo, hi]]
            for j, values in enumerate(zip(*columns, strict=True)):
                hat = step if 0 < j < steps else step / 2
                yield [x * hat for x in values]

    def _patches(self, weights: Sequence[float], loss: float) -> Iterator[tuple[fmpq, fmpq]]:
        """Cut the line until each density has a close Taylor model on each patch."""
        places = [law.likely_data(Cell({}), loss / 100) for [law] in self._laws]
        cuts = {min(x[0] for x in places), max(x[1] for x in places)}.union(
            *(x[2:] for x in places)
        )
        waiting = [(*pair, 0) for pair in itertools.pairwise(sorted(cuts))][::-1]
        while waiting:
            lo, hi, depth = waiting.pop()
            last = depth > 300 or (hi - lo) * 2**44 < abs(lo)
            if self._is_close(lo, hi, weights, math.inf if last else loss / 100 / float(hi - lo)):
                yield lo, hi
            else:
                waiting += [((lo + hi) / 2, hi, depth + 1), (lo, (lo + hi) / 2, depth + 1)]

    def _is_close(self, lo: fmpq, hi: fmpq, weights: Sequence[float], most: float) -> bool:
        """Make the models on a patch, until their mean error is seen to be above `most`."""
        models, cell = self._models.setdefault((lo, hi), []), cell_of({0: (lo, hi)}, _ORDER)
        for i, weight in enumerate(weights):
            models += [density(cell, self._densities[i])] if i == len(models) else []
            if (most := most - _weighted([weight], [models[i].error])) < 0:
                return False
        return True

    @cached_property
    def _densities(self) -> list[Formula]:
        return [law.pdf(variable(0)) for [law] in self._laws]


def density(cell: Cell, pdf: Formula) -> Taylor:
    """Enclose a density. Where it may have no value, it is still not negative."""
    try:
        return cell(pdf).within(POSITIVE)
    except UndefinedError:
        return cell.lift(POSITIVE)


def _weighted(weights: Sequence[float], balls: Sequence[arb]) -> float:
    return sum(w * min(float(x.abs_upper()), 1e300) for w, x in zip(weights, balls, strict=True))


def _nonnegative(values: list[arb]) -> list[arb]:
    """Put zero at both ends of each step on which a minorant may fall below it."""
    if all(fine := [x >= ZERO for x in values]):
        return values
    return [x if all(fine[max(j - 1, 0) : j + 2]) else ZERO for j, x in enumerate(values)]
