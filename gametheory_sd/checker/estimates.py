"""The least posterior loss over an interval of actions, for each row of masses v.

    Σ wᵢ vᵢ Lᵢ(a)  ≥  c₀ + c₁ t + c₂ t²,  as t runs over [−1, 1] and a over a part of the interval,

where the c are the same sums of each loss's own quadratic minorant. A part is halved for the rows
whose least it may still hold. For squared loss the least is the posterior variance.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, arb_mat, arb_poly, fmpq

from . import NotConfirmedError, progress
from .formulas import Formula, variable
from .intervals import EITHER_WAY, INFINITY, ONE, ZERO, Interval, UndefinedError
from .maximum import Box, cell_of, faces, halves
from .taylor import Taylor

Block = list[list[arb]]
_ORDER, _DEEPEST = 4, 100
_MOST_UNBOUNDED = 200  # parts at a time, on which some loss has no minorant
_STEEP = 1e20  # a remainder so many times a loss's least value makes a polynomial useless
_HUGE = arb(2) ** 2000  # stands for the spread of a loss that has no upper bound


def posterior_variances(blocks: Iterable[Block], weights: Sequence[arb], targets: Block) -> arb:
    """Return the sum of S₂ − |S₁|²/S₀ over the rows, where Sₙ = Σ w v tⁿ. None is negative."""
    pairs = zip(weights, targets, strict=True)
    powers = arb_mat([[w * x for x in (ONE, sum(t * t for t in row), *row)] for w, row in pairs])
    found = ZERO
    for block in blocks:
        for mass, second, *firsts in (arb_mat(block) * powers).tolist():
            if mass > 0 and (part := second - sum([x * x for x in firsts]) / mass) > 0:
                found += part
    return found


class _Minorant(NamedTuple):
    """A loss is at least this quadratic in t, and about `spread` above it at most."""

    quadratic: arb_poly
    spread: arb


class _Part:
    """The actions `way` × x, for x in a box; with a minorant of each loss, or None."""

    def __init__(self, owner: "Estimates", way: int, box: Box, known: Sequence[Any] = ()) -> None:
        self._owner, self._way, self._box = owner, way, box
        cell, losses = cell_of(box, _ORDER), owner.losses[way]
        self._minorants: list[Any] = [
            kept or self._minorant(cell, x)
            for x, kept in zip(losses, known or [None] * len(losses), strict=True)
        ]

    @cached_property
    def matrix(self) -> Any:
        """Each atom's c₀, c₁, c₂ and spread; None if one has no minorant."""
        if None in self._minorants:
            return None
        return arb_mat([[q[0], q[1], q[2], spread] for q, spread in self._minorants])

    @cached_property
    def halves(self) -> list["_Part"]:
        """A loss that is a quadratic here is so on each half, and is not enclosed again."""
        exact = [
            x if x and x.spread < abs(x.quadratic[0]) * 1e-25 else None for x in self._minorants
        ]
        exact = [] if self._box[0][1] is None else exact
        moves = (arb_poly([middle, 0.5]) for middle in (-0.5, 0.5))
        return [
            _Part(self._owner, self._way, box, [x and _Minorant(x[0](move), x[1]) for x in exact])
            for box, move in zip(halves(self._box, 0), moves, strict=True)
        ]

    def _minorant(self, cell: Any, loss: Formula) -> _Minorant | None:
        try:
            value = cell(loss)
            if isinstance(value, Taylor) and not value.constant:
                rest = (abs(value.terms[0].right_shift(3)(EITHER_WAY)) + value.error).upper()
                if not 0 < value.range.lo * _STEEP < rest:
                    return _Minorant(value.terms[0].truncate(3) - rest, 2 * rest)
            if value.range.lo.is_finite():
                return _level(value.range)
        except UndefinedError:
            pass
        for pair in faces(self._box, self._owner.wholes[self._way]):
            try:
                lo = min(part(loss).range.lo for part in pair)
            except UndefinedError:
                continue
            if lo.is_finite():
                return _level(Interval(lo, INFINITY))
        return None


def _level(values: Interval) -> _Minorant:
    return _Minorant(arb_poly([values.lo]), min(values.width, _HUGE))


class Estimates:
    """The losses of some atoms, for actions between two ends, which are None if infinite."""

    def __init__(self, atoms: Sequence[Any], ends: tuple[Any, Any]) -> None:
        self._weights = [x.weight for x in atoms]
        own = [(x.part.sign, x.part.loss.at(x.theta)) for x in atoms]
        self.losses = {way: [sign * at([way * variable(0)]) for sign, at in own] for way in (1, -1)}
        lo, hi = ends
        far = 1 + max(abs(x or 0) for x in ends)
        lo, hi = fmpq(-far if lo is None else lo), fmpq(far if hi is None else hi)
        self.wholes = {1: {0: (lo, hi)}, -1: {0: (-hi, -lo)}}
        self._roots = [_Part(self, 1, self.wholes[1])]
        self._roots += [
            _Part(self, way, {0: (fmpq(far), None)})
            for way, end in zip((-1, 1), ends, strict=True)
            if end is None
        ]

    def least_losses(self, tolerance: float) -> list[arb]:
        """Return a lower bound on each atom's loss."""
        places = range(len(self._weights))
        rows = [[ONE if i == j else ZERO for j in places] for i in places]
        return [low for low, _ in self._least(rows, tolerance)]

    def least_sum(self, blocks: Iterable[Block], tolerance: float) -> tuple[arb, float]:
        """Return a lower bound on the sum of the rows' least losses, and about what it loses."""
        weighted = ([list(map(arb.__mul__, row, self._weights)) for row in x] for x in blocks)
        pairs = [pair for block in weighted for pair in self._least(block, tolerance)]
        return sum(low for low, _ in pairs), float(sum(high - low for low, high in pairs))

    def _least(self, rows: Block, tolerance: float) -> list[tuple[arb, arb]]:
        """Return for each row a lower bound, and about a loss that is attained."""
        lows, highs = [INFINITY] * len(rows), [INFINITY] * len(rows)
        allowed = [sum(row) * tolerance for row in rows]
        waiting = [(part, list(range(len(rows)))) for part in self._roots]
        for levels_left in reversed(range(_DEEPEST)):
            progress("the lower bound")
            go_on = levels_left and sum(x.matrix is None for x, _ in waiting) < _MOST_UNBOUNDED
            bounded = [(part, own, _bounds(part, rows, own, highs)) for part, own in waiting]
            waiting = []
            for part, own, bounds in bounded:
                still = []
                for i, bound in zip(own, bounds, strict=True):
                    if go_on and (bound + allowed[i]).mid() < highs[i]:
                        still.append(i)
                    else:
                        lows[i] = min(lows[i], bound.lower())
                waiting += [(half, still) for half in part.halves] if still else []
        if not all(map(arb.is_finite, lows)):
            raise NotConfirmedError("a loss could not be bounded below over the actions")
        return list(zip(lows, highs, strict=True))


def _bounds(part: _Part, rows: Block, own: list[int], highs: list[arb]) -> list[arb]:
    """Return the least of some rows' quadratics, and lower the `highs` by them."""
    if part.matrix is None:
        return [-INFINITY] * len(own)
    found = []
    sums = (arb_mat([rows[i] for i in own]) * part.matrix).tolist()
    for i, (c0, c1, c2, spread) in zip(own, sums, strict=True):
        if (slope := abs(c1)) >= c2 + c2:
            least = c0 - slope + c2
        else:
            least = c0 - c1 * c1 / (4 * c2) if c2 > ZERO else c0 - slope - abs(c2)
        found.append(least.lower() if least.is_finite() else -INFINITY)
        highs[i] = min(highs[i], (least + spread).mid())
    return found
