"""Bounds on complex discs about real cells, which say how well polynomials follow a function.

Each value has a *model*: a function that is analytic on the cell's disc, and real on the cell. It
is the formula itself, along the first branch of each `select` that the cell allows. The value's
`Disc` promises three things, unless its radius or its slip is not finite:

- all over the disc, the model is within `radius` of `middle`;
- all over the cell, so are the exact value and the one computed in doubles;
- all over the cell, those two are within `slip` of the model.

The models do not depend on the discs' size. So a wide disc and a narrow one speak of one function.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import UNIT, gamma
from .cases import AT, Switches, forks
from .expansion import SAFE
from .graph import Node
from .interpreter import Arithmetic, gathered
from .intervals import UNDERFLOW
from .primitives import PRIMITIVES, Operand


@dataclass(frozen=True, slots=True)
class Disc(Operand):
    """Arrays (cells, entries), of one shape, with the operations that a slope uses."""

    middle: Floats
    radius: Floats
    slip: Floats

    @staticmethod
    def constant(value: Any) -> "Disc":
        """Return exact numbers."""
        value = np.atleast_2d(np.asarray(value, dtype=float))
        return Disc(value, none := value - value, none)

    @property
    def size(self) -> Floats:
        """The largest absolute value."""
        return np.abs(self.middle) + self.radius

    @property
    def reach(self) -> Floats:
        """The radius; or infinity, where nothing is promised."""
        return np.where(np.isfinite(self.middle + self.radius + self.slip), self.radius, np.inf)

    def map(self, name: str, *parameters: Any) -> "Disc":
        """Apply a primitive. Across a disc, it changes by at most its steepest slope a unit."""
        primitive, (low, high) = PRIMITIVES[name], PRIMITIVES[name].domain
        slope = _STEEPEST[name](self, *parameters)
        if (low, high) != (-np.inf, np.inf):
            reach, fixed = self.radius * SAFE + UNDERFLOW, self.radius == 0
            inside = (self.middle - low > reach) & (high - self.middle > reach)
            inside |= fixed & ((self.middle == low) | (self.middle == high))
            slope = np.where(inside, np.where(fixed, 0, slope), np.nan)
        # As eʳ − 1 ≤ eʳ, the exponential changes by at most its steepest slope itself.
        spread = slope * (np.minimum(self.radius, 1) if name == "exp" else self.radius)
        middle = primitive.function(self.middle, *parameters)
        return _rounded(middle, spread, slope * self.slip, primitive.accuracy, primitive.absolute)

    def square(self) -> "Disc":
        """Return x²."""
        return self * self

    def reciprocal(self) -> "Disc":
        """Return 1/x, which takes a disc that is clear of zero to a disc."""
        near = np.abs(self.middle) - self.radius
        near = np.where((near > 1e-100) & (self.size < 1e100), near, np.nan)
        scale = 1 / (near * self.size)
        return _rounded(self.middle * scale, self.radius * scale, self.slip / near**2, gamma(6))

    def __neg__(self) -> "Disc":
        return Disc(-self.middle, self.radius, self.slip)

    def __add__(self, given: "Disc | float") -> "Disc":
        other = given if isinstance(given, Disc) else Disc.constant(given)
        return _rounded(
            self.middle + other.middle, self.radius + other.radius, self.slip + other.slip
        )

    def __mul__(self, given: "Disc | float") -> "Disc":
        other = given if isinstance(given, Disc) else Disc.constant(given)
        size, most = np.abs(self.middle), other.size
        spread = size * other.radius + self.radius * most
        slip = (size + self.radius) * other.slip + self.slip * most
        return _rounded(self.middle * other.middle, spread, slip)


def _rounded(
    middle: Floats, spread: Floats, slip: Floats, relative: float = UNIT, absolute: float = 0.0
) -> Disc:
    """Allow for a step's error in doubles: once for `middle`, and once for a θ of the cell."""
    error = np.abs(middle)
    error += spread
    error *= 1.125  # first, so that it overflows if a value may
    error *= relative
    error += 1.125 * absolute + UNDERFLOW
    return Disc(middle, (spread + 2 * error) * SAFE, (slip + error) * SAFE)


def _slope(name: str, x: Disc, *parameters: Any) -> Floats:
    """Bound the table's own slope. A function is analytic on a disc if its derivative is."""
    slope = PRIMITIVES[name].slope
    assert slope is not None
    return slope(x, None, *parameters).size


def _exp(x: Floats) -> Floats:
    """Bound the exponential, though its argument has been rounded a few times."""
    return np.exp(x) * (1 + 1e-11) + UNDERFLOW


def _normal(x: Disc) -> Floats:
    """At u + iv the density is of size exp((v² − u²)/2)/√(2π)."""
    near = np.maximum(np.abs(x.middle) - x.radius, 0)
    exponent = (x.radius - near) * (x.radius + near) / 2 + 8 * UNIT * x.radius**2
    return _exp(exponent) / math.sqrt(2 * math.pi)


def _logistic(x: Disc) -> Floats:
    """The slope is w/(1 + w)², for w = exp(±z). With |Im z| ≤ 2.5, |1 + w| ≥ sin 2.5 > 0.59."""
    slope = _exp(np.minimum(x.radius - np.abs(x.middle), 0)) / 0.59**2
    return np.where(x.radius <= 2.5, slope, np.nan)


def _real_power(x: Disc, a: Floats) -> Floats:
    return np.abs(a) * (x.map("log") * (x.constant(a) - 1)).map("exp").size


_FROM_SLOPES = (
    "expm1", "log", "log1p", "entr", "arctan", "log_expit", "erf", "erfc", "gammainc", "gammaincc",
    "betainc", "stdtr",
)  # fmt: skip
_STEEPEST: dict[str, Callable[..., Floats]] = {
    **{name: partial(_slope, name) for name in _FROM_SLOPES},
    "exp": lambda x: _exp(x.middle + x.radius),
    "ndtr": _normal,
    "expit": _logistic,
    "power": lambda x, n: n * ((x.size * SAFE) ** np.maximum(n - 1, 0) + UNDERFLOW),
    "real_power": _real_power,
    "sqrt": lambda x: 0.5 / np.sqrt(x.middle - x.radius),
    # The slope is ψ(z) = −1/z − 0.577 + Σ z/(n (n + z)), and |n + z| ≥ n right of zero.
    "gammaln": lambda x: 1 / (x.middle - x.radius) + 0.6 + 1.7 * x.size,
}


def has_discs(nodes: Sequence[Node]) -> bool:
    """Tell whether we can bound all these steps on discs."""
    return all(node.primitive in _STEEPEST for node in nodes if node.primitive in PRIMITIVES)


class Discs(Arithmetic[Disc]):
    """Each switch has one of its `signs` on the cell, and θ is within `radii` of `middles`."""

    def __init__(self, switches: Switches, signs: Indices, middles: Floats, radii: Floats) -> None:
        self._switches, self._signs, self._middles, self._radii = switches, signs, middles, radii

    def theta(self, axis: int) -> Disc:
        radii = self._radii[:, axis, None]
        return Disc(self._middles[:, axis, None], radii, 0 * radii)

    def constant(self, values: Floats) -> Disc:
        return Disc.constant(values)

    def take(self, parts: list[Disc], indices: Indices) -> Disc:
        fields = zip(*map(_parts, parts), strict=True)
        return Disc(*(gathered(arrays, indices) for arrays in fields))

    def dot(self, x: Disc, matrix: Floats) -> Disc:
        def times(array: Floats, factor: Floats) -> Floats:
            return (array.reshape(-1, len(matrix)) @ factor).reshape(len(array), -1)

        sizes, slack = np.abs(matrix), gamma(len(matrix) + 4)
        error = slack * (1.125 * times(x.size, sizes)) + UNDERFLOW
        radius, slip = (times(array, sizes) * (1 + slack) for array in (x.radius, x.slip))
        return Disc(times(x.middle, matrix), (radius + 2 * error) * SAFE, (slip + error) * SAFE)

    def select(self, index: int, x: Disc, below: Disc, at: Disc, above: Disc) -> Disc:
        """Where several branches may be taken, the values stay within the hull of their discs."""
        signs = self._signs[:, self._switches.read[index]]
        options, masks = (below, at, above), self._switches.masks[index]
        chosen = [(signs & mask) != 0 for mask in masks]
        fields = zip(*map(_parts, options), strict=True)
        middle, radius, slip = (
            np.where(chosen[0], a, np.where(chosen[1], b, c)) for a, b, c in fields
        )
        if (several := forks(signs, masks)).any():
            reaches = [
                np.where(c, abs(y.middle - middle) + y.radius, 0)
                for c, y in zip(chosen, options, strict=True)
            ]
            hull = np.max(np.broadcast_arrays(*reaches), axis=0) * SAFE
            radius, slip = np.where(several, hull, radius), np.where(several, 2 * hull, slip)
        undefined = 0 * (x.radius + x.slip)
        if at is x:  # a zero that is exact may be the edge of a primitive's domain
            middle, radius, slip = (np.where(signs == AT, 0, y) for y in (middle, radius, slip))
        return Disc(*np.broadcast_arrays(middle, radius + undefined, slip))

    def function(self, name: str, x: Disc, *parameters: Floats) -> Disc:
        if name == "power" and np.array_equal(parameters[0], [2]):
            power = PRIMITIVES[name]
            return _rounded(*_parts(x.square()), power.accuracy, power.absolute)
        return x.map(name, *parameters)


def _parts(x: Disc) -> tuple[Floats, Floats, Floats]:
    return x.middle, x.radius, x.slip
