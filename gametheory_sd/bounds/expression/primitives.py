"""The table of functions that a graph may use. A new primitive is one entry.

The tracer finds an entry by its `function`, and every arithmetic works from the entry alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...numerics.arrays import Floats
from .intervals import UNDERFLOW, Enclosure, short

# The relative errors that we assume of NumPy and SciPy. The hunt tests them in ball arithmetic.
ELEMENTARY = 2e-15
SPECIAL = 1e-12
INCOMPLETE = 1e-10

# For a whole b under 40, SciPy's betainc multiplies xᵃ, which underflows at a(1 − x) ≈ 708, by a
# sum of up to 708³⁸/38! ≈ 1e64. So values as large as 1e-244 lose digits, or become zero.
_LOST_BETA = 1e-230

_LINE, _POSITIVE, _UNIT, _SYMMETRIC = (-np.inf, np.inf), (0, np.inf), (0, 1), (-1, 1)
_ANGLES = (-1e6, 1e6)  # here a crest is placed well enough that its height is exact to 1e-19
_SHAPES = (1e-2, 1e4)


@dataclass(frozen=True)
class Primitive:
    """A function of one variable x, and perhaps of constant parameters.

    Attributes
    ----------
    function
        `function(x, *parameters)` on arrays of doubles.
    slope
        `slope(x, y, *parameters)` is the derivative, written with a `Series` for x and for the
        function's value y. It must fail to be finite where the function is not smooth. None for a
        function that only jumps.
    domain
        The closed range of x on which the function is defined, if perhaps infinite.
    image
        A closed range that holds its values.
    turns
        `turns(lo, hi)` lists points among which are its greatest and least values on [lo, hi], if
        those are not at the ends.
    accuracy, absolute
        `function` errs by at most `accuracy` × |value| + `absolute` + `UNDERFLOW`, unless x is
        nearer to zero than `UNDERFLOW`. If `absolute` is zero, the sign is right too.
    exact
        `exact(x, y, *parameters)` marks computed values y that have no error.
    parameters
        The closed range of each parameter.
    whole
        Whether the parameters must be whole numbers.
    """

    function: Callable[..., Any]
    slope: Callable[..., Any] | None
    domain: tuple[float, float] = _LINE
    image: tuple[float, float] = _LINE
    turns: Callable[[Floats, Floats], list[Any]] = lambda lo, hi: []
    accuracy: float = ELEMENTARY
    absolute: float = 0.0
    exact: Callable[..., Any] = lambda x, y, *_: False
    parameters: tuple[tuple[float, float], ...] = ()
    whole: bool = False

    def allows(self, *parameters: Floats) -> bool:
        """Tell whether these parameters are ones for which the entry holds."""
        return len(parameters) == len(self.parameters) and all(
            np.all((low <= given) & (given <= high) & ((given % 1 == 0) | (not self.whole)))
            for given, (low, high) in zip(parameters, self.parameters, strict=True)
        )

    def enclose(self, x: Enclosure, *parameters: Floats) -> Enclosure:
        """Enclose the function's values, exact and computed, on each interval.

        The exact ones lie between those at the ends and the turns. We allow the error twice: from
        our computed values to the exact ones, and from those to the ones computed in between.
        """
        turns = [np.clip(turn, x.lo, x.hi) for turn in self.turns(x.lo, x.hi)]
        points = np.array([x.lo, x.hi, *turns]) + 0.0
        tiny = (np.abs(points) < UNDERFLOW) & (points != 0)
        if tiny.any():  # try the points around them
            around = [np.where(tiny, np.sign(points) * far, points) for far in (0, UNDERFLOW)]
            points = np.vstack(around) + 0.0
        values = self.function(points, *parameters)
        exact = self.exact(points, values, *parameters)
        y = Enclosure.around(values, 2.25 * self.accuracy, exact)
        if self.absolute:
            y = Enclosure(y.lo - 2.25 * self.absolute, y.hi + 2.25 * self.absolute)
        if self.image != _LINE:
            y = Enclosure(np.maximum(y.lo, self.image[0]), np.minimum(y.hi, self.image[1]))
        return y.unless(~((x.lo >= self.domain[0]) & (x.hi <= self.domain[1])))


def _at(*points: float) -> Callable[..., Any]:
    return lambda x, y, *_: (x == points[0]) | (x == points[-1])


def _crests(phase: float) -> Callable[[Floats, Floats], list[Any]]:
    """List the first crest and trough of a wave, with the one before in case of round-off."""
    return lambda lo, hi: [(np.floor(lo / np.pi - phase) + phase + k) * np.pi for k in range(4)]


def _bell(x: Any, rate: float) -> Any:
    return (x.square() * -rate).map("exp")


def _gamma_density(x: Any, y: Any, a: Floats) -> Any:
    return ((x.constant(a) - 1) * x.map("log") - x - x.constant(a).map("gammaln")).map("exp")


def _beta_density(x: Any, y: Any, a: Floats, b: Floats) -> Any:
    p, q = x.constant(a), x.constant(b)
    scale = (p + q).map("gammaln") - p.map("gammaln") - q.map("gammaln")
    return ((p - 1) * x.map("log") + (q - 1) * (-x).map("log1p") + scale).map("exp")


def _zeta(x: Floats, s: Floats) -> Floats:
    """Below zero, where it is not needed, SciPy's own takes |x| steps."""
    return special.zeta(s, np.where(x < 0, np.nan, x))


def _t_cdf(x: Floats, df: Floats) -> Floats:
    """With one degree of freedom, SciPy's own has only eight digits near zero."""
    return np.where(df == 1, np.arctan2(1, -x) / np.pi, special.stdtr(df, x))


def _t_density(x: Any, y: Any, df: Floats) -> Any:
    n, half = x.constant(df), (x.constant(df) + 1) * 0.5
    scale = half.map("gammaln") - (n * 0.5).map("gammaln") - (n * math.pi).map("log") * 0.5
    return (scale - half * (x.square() / n).map("log1p")).map("exp")


_ROOT_2PI, _ERF = math.sqrt(2 * math.pi), 2 / math.sqrt(math.pi)
_P = Primitive

# fmt: off
PRIMITIVES: dict[str, Primitive] = {
    "power": _P(
        np.power, lambda x, y, n: x.constant(n) * x.map("power", np.maximum(n - 1, 0)),
        turns=lambda lo, hi: [0.0], parameters=((0, 1e9),), whole=True,
        exact=lambda x, y, n: (x == 0) | (abs(x) == 1) | (n == 0) | (short(x) & (n <= 2)),
    ),
    "real_power": _P(
        np.power, lambda x, y, a: x.constant(a) * y / x, _POSITIVE, _POSITIVE, exact=_at(0, 1),
        parameters=((-1e9, 1e9),),
    ),
    "sqrt": _P(
        np.sqrt, lambda x, y: 0.5 / y, _POSITIVE, exact=lambda x, y: short(y) & (y * y == x)
    ),
    "floor": _P(np.floor, None, exact=lambda x, y: True),
    "exp": _P(np.exp, lambda x, y: y, exact=_at(0)),
    "expm1": _P(np.expm1, lambda x, y: x.map("exp"), image=(-1, np.inf), exact=_at(0)),
    "log": _P(np.log, lambda x, y: 1 / x, _POSITIVE, exact=_at(1)),
    "log1p": _P(np.log1p, lambda x, y: 1 / (x + 1), (-1, np.inf), exact=_at(0)),
    "entr": _P(
        special.entr, lambda x, y: -1 - x.map("log"), _POSITIVE,
        turns=lambda lo, hi: [1 / math.e], exact=_at(0, 1),
    ),
    "sin": _P(np.sin, lambda x, y: x.map("cos"), _ANGLES, _SYMMETRIC, _crests(0.5), exact=_at(0)),
    "cos": _P(np.cos, lambda x, y: -x.map("sin"), _ANGLES, _SYMMETRIC, _crests(0)),
    "tan": _P(np.tan, lambda x, y: 1 + y.square(), (-np.pi / 2, np.pi / 2), exact=_at(0)),
    "arcsin": _P(
        np.arcsin, lambda x, y: 1 / (1 - x.square()).map("sqrt"), _SYMMETRIC, exact=_at(0)
    ),
    "arccos": _P(np.arccos, lambda x, y: -1 / (1 - x.square()).map("sqrt"), _SYMMETRIC),
    "arctan": _P(np.arctan, lambda x, y: 1 / (1 + x.square()), exact=_at(0)),
    "sinh": _P(np.sinh, lambda x, y: x.map("cosh"), exact=_at(0)),
    "cosh": _P(np.cosh, lambda x, y: x.map("sinh"), image=(1, np.inf), turns=lambda lo, hi: [0.0]),
    "tanh": _P(np.tanh, lambda x, y: 1 - y.square(), image=_SYMMETRIC, exact=_at(0)),
    "arcsinh": _P(np.arcsinh, lambda x, y: 1 / y.map("cosh"), exact=_at(0)),
    "arctanh": _P(np.arctanh, lambda x, y: 1 / (1 - x.square()), _SYMMETRIC, exact=_at(0)),
    "expit": _P(special.expit, lambda x, y: y * (1 - y), image=_UNIT),
    "log_expit": _P(special.log_expit, lambda x, y: (-x).map("expit"), image=(-np.inf, 0)),
    "erf": _P(
        special.erf, lambda x, y: _bell(x, 1) * _ERF, image=_SYMMETRIC, accuracy=SPECIAL,
        exact=_at(0),
    ),
    "erfc": _P(special.erfc, lambda x, y: _bell(x, 1) * -_ERF, image=(0, 2), accuracy=SPECIAL),
    "ndtr": _P(
        special.ndtr, lambda x, y: _bell(x, 0.5) * (1 / _ROOT_2PI), image=_UNIT, accuracy=SPECIAL
    ),
    "log_ndtr": _P(
        special.log_ndtr, lambda x, y: (x.square() * -0.5 - y).map("exp") * (1 / _ROOT_2PI),
        image=(-np.inf, 0), accuracy=SPECIAL,
    ),
    "ndtri": _P(special.ndtri, lambda x, y: _bell(y, -0.5) * _ROOT_2PI, _UNIT, accuracy=SPECIAL),
    "gammaln": _P(
        special.gammaln, lambda x, y: x.map("digamma"), _POSITIVE,
        turns=lambda lo, hi: [1.4616321449683623], accuracy=1e-14, absolute=1e-14,
    ),
    "digamma": _P(
        special.digamma, lambda x, y: x.map("zeta", 2), (UNDERFLOW, np.inf),  # at −0.0 it is +∞
        accuracy=1e-14, absolute=1e-14,
    ),
    "zeta": _P(
        _zeta, lambda x, y, s: x.constant(-s) * x.map("zeta", s + 1),
        (0, 1e7), accuracy=SPECIAL, parameters=((2, 12),), whole=True,
    ),
    "gammainc": _P(
        lambda x, a: special.gammainc(a, x), _gamma_density, _POSITIVE, _UNIT,
        accuracy=INCOMPLETE, exact=_at(0), parameters=(_SHAPES,),
    ),
    "gammaincc": _P(
        lambda x, a: special.gammaincc(a, x), lambda x, y, a: -_gamma_density(x, y, a), _POSITIVE,
        _UNIT, accuracy=INCOMPLETE, exact=_at(0), parameters=(_SHAPES,),
    ),
    "betainc": _P(
        lambda x, a, b: special.betainc(a, b, x), _beta_density, _UNIT, _UNIT,
        accuracy=INCOMPLETE, absolute=_LOST_BETA, exact=_at(0, 1), parameters=(_SHAPES, _SHAPES),
    ),
    "stdtr": _P(
        _t_cdf, _t_density, image=_UNIT, accuracy=INCOMPLETE, absolute=1e-150,
        parameters=((1, 1e4),),
    ),
}
# fmt: on
