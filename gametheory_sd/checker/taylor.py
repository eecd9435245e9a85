"""Taylor models: a polynomial, and a bound on what it leaves out (Berz and Makino, 1998).

    f(x) = Σₖ<ₙ f⁽ᵏ⁾(c) (x − c)ᵏ/k!  +  f⁽ⁿ⁾(ξ) (x − c)ⁿ/n!,  for some ξ between c and x.

Each coordinate of t runs over [−1, 1] as a variable runs over its side of the box. There a
polynomial is at most the sum of its coefficients' sizes, and at most its greatest coefficient in
the Bernstein basis. Halving the box brings that down to the polynomial's maximum.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from operator import add, itemgetter, sub
from typing import Any

from flint import arb, arb_mat, arb_poly, fmpq

from .intervals import EITHER_WAY, FUNCTIONS, INFINITY, LINE, ONE, ZERO, Interval

Terms = dict[int, arb_poly]
"""Polynomials in t₀, each times a monomial. That is a number with a digit for each exponent: the
last for a spare coordinate, and then those for t₁, t₂, … So a product's is the sum of two."""

SPARE, _BASE = -1, 4096
EXACT = _BASE // 2 - 1
"""An order at which nothing is left out of a polynomial."""
_NEGLIGIBLE = arb(2) ** -110
_MOST_COEFFICIENTS = 300_000


class Taylor:
    """At each point of the cell, the value is in `bounds`, and within `error` of the polynomial.

    The polynomial's coefficients are fixed numbers in finite balls, and its degree is at most
    `order`. Elsewhere in the box it may stray from the value and from `bounds`. If there are no
    `terms`, only `bounds` is known.
    """

    def __init__(
        self, order: int, bounds: Interval, terms: Terms | None = None, error: arb = ZERO
    ) -> None:
        self.order, self.bounds, self.error = order, bounds, error.upper()
        if terms and self.error < bounds.width:
            self.terms = terms
        elif bounds.finite:
            self.terms, self.error = {0: arb_poly([(ball := bounds.ball).mid()])}, ball.rad()
        else:
            self.terms, self.error = {}, bounds.width

    @staticmethod
    def coordinate(order: int, place: int, lo: Any, hi: Any) -> "Taylor":
        """Return the variable that runs from `lo` to `hi` with one coordinate of t."""
        middle, radius = arb((lo + hi) / 2), arb((hi - lo) / 2)
        terms = {0: arb_poly([middle, radius])}
        if place:
            terms = {0: arb_poly([middle]), _BASE ** max(place, 0): arb_poly([radius])}
        return Taylor(order, Interval.around(arb(lo), arb(hi)), terms)

    @cached_property
    def values(self) -> arb:
        """A ball that holds the polynomial's values."""
        return _values(self.terms)

    @cached_property
    def range(self) -> Interval:
        """The narrowest interval that is known to hold the value."""
        if not self.terms:
            return self.bounds
        return self.bounds.within(Interval.around(self.values + self.error * EITHER_WAY))

    @property
    def signs(self) -> set[int]:
        """Those that the value may have."""
        return self.range.signs

    @property
    def constant(self) -> bool:
        """Whether the polynomial is, or there is none."""
        return not any(key or len(p) > 1 for key, p in self.terms.items())

    def within(self, other: Interval) -> "Taylor":
        """Return the same, with narrower bounds."""
        return Taylor(self.order, self.range.within(other), self.terms, self.error)

    def times(self, factor: arb, divisor: arb = ONE) -> "Taylor":
        """Multiply by a number whose sign is known, over a positive one."""
        bounds, ratio = self.bounds.times(factor, divisor), factor / divisor
        terms = {key: p * ratio for key, p in self.terms.items()}
        return Taylor(self.order, bounds, terms, self.error * abs(ratio))

    def __add__(self, other: "Taylor") -> "Taylor":
        terms = dict(self.terms) if other.terms else {}
        for key, p in other.terms.items() if terms else ():
            terms[key] = terms[key] + p if key in terms else p
        return Taylor(self.order, self.bounds + other.bounds, terms, self.error + other.error)

    def __mul__(self, other: "Taylor") -> "Taylor":
        if not (self.terms and other.terms):
            return Taylor(self.order, self.range * other.range)
        terms, error = _product(self.terms, other.terms, self.order)
        error += self.error * (abs(other.values) + other.error) + other.error * abs(self.values)
        return Taylor(self.order, self.bounds * other.bounds, terms, error)

    def apply(self, name: str, parameters: Sequence[arb]) -> "Taylor":
        """Sum a function's series about the middle, as far as the least remainder."""
        function, own = FUNCTIONS[name], self.range
        image = own.apply(name, parameters)
        if self.constant or not image.finite or image.lo == image.hi:
            return Taylor(self.order, image)
        if name == "power" and self.order == EXACT:
            return self._powers[int(parameters[0].unique_fmpz())].within(image)
        centre = min(max(self.terms[0][0].mid(), own.lo), own.hi)
        distance = max((own.hi - centre).upper(), (centre - own.lo).upper())
        far = function.coefficients(own.ball, parameters, self.order + 1) or [INFINITY]
        rests = [(abs(c) * distance**k).upper() for k, c in enumerate(far, 1)]
        enough = (image.width * _NEGLIGIBLE).upper()
        count = min(range(len(rests)), key=lambda k: max(rests[k], enough))
        if not (count and rests[count] < image.width):
            return Taylor(self.order, image)
        first = function.at(centre, parameters)
        others = function.coefficients(centre, parameters, count)
        if not (first.is_finite() and others):
            return Taylor(self.order, image)
        terms, error = self._series([first, *others], centre)
        return Taylor(self.order, image, terms, error + rests[count])

    def _series(self, coefficients: list[arb], centre: arb) -> tuple[Terms, arb]:
        """Return Σ cₖ (value − centre)ᵏ and its error, by Horner's scheme. `size` bounds it."""
        offset = self.terms | {0: self.terms[0] - centre}
        radius = (abs(_values(offset)) + self.error).upper()
        if list(offset) == [0] and len(offset[0]) == 2:  # flint does this at once
            slope = arb_poly([abs(c) for c in coefficients]).derivative()(radius)
            return {0: arb_poly(coefficients)(offset[0])}, slope * self.error
        terms, size, error = {0: arb_poly(coefficients[-1:])}, abs(coefficients[-1]), ZERO
        for c in reversed(coefficients[:-1]):
            terms, dropped = _product(terms, offset, self.order)
            terms[0] += c
            error, size = error * radius + size * self.error + dropped, size * radius + abs(c)
        return terms, error

    @cached_property
    def _powers(self) -> "_Powers":
        return _Powers({1: self})

    def by_spare_power(self) -> list["Taylor"]:
        """Return the polynomial's coefficients in the spare coordinate, without the error."""
        found: list[Terms] = [{} for _ in range(1 + max(key % _BASE for key in self.terms))]
        for key, p in self.terms.items():
            found[key % _BASE][key - key % _BASE] = p
        return [Taylor(self.order, LINE, {0: arb_poly()} | terms) for terms in found]

    @staticmethod
    def combination(models: Sequence["Taylor"], weights: Sequence[arb], error: arb) -> "Taylor":
        """Return a sum of the polynomials of some models, with an error of its own."""
        terms = Terms()
        for model, weight in zip(models, weights, strict=True):
            for key, p in model.terms.items():
                terms[key] = terms[key] + p * weight if key in terms else p * weight
        return Taylor(models[0].order, LINE, terms, error)

    @cached_property
    def bends(self) -> tuple[arb, arb]:
        """Balls that hold the second derivatives in t₀ and in t₁, for a polynomial in those."""
        powers = {key: key // _BASE for key in self.terms}
        first = {key: p.derivative().derivative() for key, p in self.terms.items()}
        second = {k - 2: self.terms[key] * (k * (k - 1)) for key, k in powers.items() if k > 1}
        return _values(first), _values(second)

    def minorant(self, first: int, second: int = 0) -> list[list[arb]]:
        """Return values on a lattice with so many steps in t₀ and t₁, whose interpolant is below.

        On a step of length h, a function is at least its chord less h²/8 of its second derivative.
        """
        if self.constant:
            return [[self.range.lo] * (second + 1) for _ in range(first + 1)]
        steps = zip(self.bends, (first, second), strict=True)
        drop = sum((max(bend.upper(), ZERO) / (2 * n * n) for bend, n in steps if n), self.error)
        terms = self.terms | {0: self.terms[0] - drop}
        rows = [[p(t) for p in terms.values()] for t in _lattice(first)]
        if not second:
            return rows
        powers = [[t ** (key // _BASE) for t in _lattice(second)] for key in terms]
        return (arb_mat(rows) * arb_mat(powers)).tolist()

    def monomials(self, places: int) -> Iterator[tuple[tuple[int, ...], arb]]:
        """Yield the exponents of t₀, t₁, … in each term, with its coefficient."""
        for key, p in self.terms.items():
            others = tuple(key // _BASE**place % _BASE for place in range(1, places))
            yield from (((power, *others), c) for power, c in enumerate(p.coeffs()))

    def slopes(self, places: int) -> list[arb]:
        """Return the gradient at the middle."""
        others = (self.terms.get(_BASE**place, arb_poly()) for place in range(1, places))
        return [self.terms[0][1], *(p[0] for p in others)]


class _Powers(dict[int, Taylor]):
    """The probabilities of a count need every power, so each is made from the one before."""

    def __missing__(self, exponent: int) -> Taylor:
        for k in range(len(self), exponent):
            self[k + 1] = self[k] * self[1]
        return self[exponent]


@lru_cache(maxsize=64)
def _lattice(steps: int) -> list[arb]:
    return [arb(fmpq(2 * k - steps, steps)) for k in range(steps + 1)]


def _values(terms: Terms) -> arb:
    return sum((p(EITHER_WAY) * (EITHER_WAY if key else ONE) for key, p in terms.items()), ZERO)


def _product(first: Terms, second: Terms, order: int) -> tuple[Terms, arb]:
    """Return the terms up to the order, and a bound on the others."""
    terms, dropped = Terms(), ZERO
    for (left, p), (right, q) in itertools.product(first.items(), second.items()):
        key = left + right
        terms[key] = terms[key] + p * q if key in terms else p * q
    for key, p in list(terms.items()):
        if len(p) > (room := max(order + 1 - key % (_BASE - 1), 0)):  # less the sum of its digits
            dropped += abs(p.right_shift(room)(EITHER_WAY))
            terms[key] = p.truncate(room)
            if not room:
                del terms[key]
    return terms, dropped


def positive_place(model: Taylor, places: int, most: int) -> list[fmpq] | None:
    """Return None if the polynomial plus its error is nowhere positive on the box.

    Otherwise return shares of the box's sides near which it may be. At most so many parts of the
    box are tried. Their Bernstein coefficients are whole numbers of one unit, rounded up.
    """
    monomials = dict(model.monomials(places))
    shape = [1 + max((powers[i] for powers in monomials), default=0) for i in range(places)]
    if math.prod(shape) > _MOST_COEFFICIENTS or not (model.values + model.error).is_finite():
        return [fmpq(1, 2)] * places
    indices = list(itertools.product(*map(range, shape)))
    balls = _bernstein([monomials.get(powers, ZERO) for powers in indices], shape)
    balls = [x + model.error for x in balls]
    if all(x <= ZERO for x in balls):
        return None
    unit = max(map(arb.abs_upper, balls)) * _NEGLIGIBLE
    counts = [int((x / unit).upper().ceil().unique_fmpz()) for x in balls]
    axes = {i: _Axis(indices, i, size) for i, size in enumerate(shape) if size > 2}
    corners = [
        (at, [int(power > 0) for power in powers])
        for at, powers in enumerate(indices)
        if all(power in (0, size - 1) for power, size in zip(powers, shape, strict=True))
    ]
    waiting: Any = [(counts, [(fmpq(0), fmpq(1))] * places)]
    while waiting:
        counts, sides = waiting.pop()
        if max(counts) <= 0:
            continue
        at, ends = max(corners, key=lambda corner: counts[corner[0]])
        if counts[at] > 0 or (most := most - 1) < 0:
            return [side[end] for side, end in zip(sides, ends, strict=True)]
        i = max(axes, key=lambda i: axes[i].concavity(counts))
        (lo, hi), halves = sides[i], axes[i].halves(counts)
        parts = (
            [*sides[:i], x, *sides[i + 1 :]] for x in ((lo, (lo + hi) / 2), ((lo + hi) / 2, hi))
        )
        waiting += sorted(zip(halves, parts, strict=True), key=lambda part: max(part[0]))
    return None


def _bernstein(balls: list[arb], shape: list[int]) -> list[arb]:
    """Change the basis along the last axis, which then becomes the first; and so on for each.

    With t = 2s − 1 and y = (1 − s)/s, the polynomial over sⁿ is Σ bₖ C(n, k) yⁿ⁻ᵏ.
    """
    for size in reversed(shape):
        ways, rows = [math.comb(size - 1, k) for k in range(size)], []
        for start in range(0, len(balls), size):
            in_s = arb_poly(balls[start : start + size])(arb_poly([-1, 2]))
            in_y = arb_poly([in_s[k] for k in reversed(range(size))])(arb_poly([1, 1]))
            rows.append([in_y[size - 1 - k] / ways[k] for k in range(size)])
        balls = [x for column in zip(*rows, strict=True) for x in column]
    return balls


class _Axis:
    """Works along one axis of a flat list of coefficients, which it puts in rows across that."""

    def __init__(self, indices: list[tuple[int, ...]], axis: int, size: int) -> None:
        order = sorted(range(len(indices)), key=lambda at: indices[at][axis])
        self._in_rows = itemgetter(*order)
        self._as_before = itemgetter(*sorted(range(len(order)), key=order.__getitem__))
        self._size, self._row = size, len(indices) // size

    def concavity(self, counts: Sequence[int]) -> int:
        """Say about how far the coefficients may stand above the polynomial, for want of a cut."""
        rows = self._in_rows(counts)
        rises = list(map(sub, rows[self._row :], rows))
        return max(map(sub, rises, rises[self._row :])) * self._size

    def halves(self, counts: Sequence[int]) -> tuple[Sequence[int], Sequence[int]]:
        """Cut by de Casteljau's algorithm. At step k the sums are 2ᵏ times the means."""
        sums, row, left, right = self._in_rows(counts), self._row, list[int](), list[int]()
        for k in range(self._size):
            left += [-(-x >> k) for x in sums[:row]]
            right[:0] = [-(-x >> k) for x in sums[-row:]]
            sums = list(map(add, sums, sums[row:]))
        return self._as_before(left), self._as_before(right)
