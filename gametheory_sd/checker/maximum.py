"""The proof that a formula is nowhere positive on a box, by branch and bound.

    If boxes cover the box, and on each an enclosure of the formula is at most zero, so is it.

Where a formula branches on the sign of s, each sign is a case. In the case s ≤ 0 the formula is at
most itself less λ s, for any λ ≥ 0. With Lagrange's λ that is level across the edge s = 0, so a
peak on that edge does not rise on the far side of it.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from flint import arb, ctx, fmpq

from . import progress
from .formulas import Cell, EmptyError, Formula
from .growth import Growth
from .intervals import NOUGHT, ZERO, Interval, UndefinedError
from .taylor import EXACT, Taylor, positive_place

Box = dict[int, tuple[fmpq, Any]]
"""The ends of each variable. One may run from a positive number to infinity, which is None."""

_ORDERS = (14, 14, 9, 6, 4, 3, 2)  # by the number of variables
_MOST_DEGREE, _MOST_TERMS = 1200, 300_000  # of a polynomial that is kept whole
_NARROWEST, _FURTHEST = 2.0**-200, 2**200


class PositiveError(Exception):
    """The formula is positive at the `point`, if that is `sure`; or else it may be, near there."""

    def __init__(self, point: dict[int, fmpq], sure: bool) -> None:
        self.point, self.sure = point, sure


def sides(box: Box) -> list[int]:
    """Return the variables that vary. Their places in this list are those in a Taylor model."""
    return [index for index, (lo, hi) in box.items() if lo != hi]


def cell_of(box: Box, order: int | None = None) -> Cell:
    """Return a box as a cell, with `Growth` if it is endless and else with `Taylor` models."""
    if endless := sum(hi is None for _, hi in box.values()):
        assert endless == 1, "`Growth` has one variable"
        values = {
            i: Growth(_interval(lo, hi)) if hi is not None else _term(NOUGHT, 1, lo)
            for i, (lo, hi) in box.items()
        }
        return Cell(values, Growth)
    places = sides(box)
    order = order or _ORDERS[min(len(places), len(_ORDERS) - 1)]
    models = {
        i: Taylor.coordinate(order, places.index(i), *ends)
        if i in places
        else Taylor(order, _interval(*ends))
        for i, ends in box.items()
    }
    return Cell(models, partial(Taylor, order))


def faces(box: Box, whole: Box) -> Iterator[tuple[Cell, Cell]]:
    """For each face that a box shares with the whole, yield that face and the rest of the box."""
    for i, end in itertools.product(sides(box), (0, 1)):
        if (edge := box[i][end]) == whole[i][end] and all(hi is not None for _, hi in box.values()):
            values = {j: Growth(_interval(*ends)) for j, ends in box.items()}
            values[i] = _term(_interval(edge, edge), -1, box[i][1 - end] - edge)
            yield cell_of(box | {i: (edge, edge)}), Cell(values, Growth)


def halves(box: Box, i: int) -> list[Box]:
    """Cut a box across one side."""
    lo, hi = box[i]
    cut = 4 * lo if hi is None else (lo + hi) / 2
    return [box | {i: (lo, cut)}, box | {i: (cut, hi)}]


def value_at(x: Formula, point: dict[int, fmpq]) -> Interval:
    """Enclose a formula at one point."""
    return cell_of({i: (place, place) for i, place in point.items()})(x).range


def _interval(lo: fmpq, hi: fmpq) -> Interval:
    return Interval.around(arb(lo), arb(hi))


def _term(level: Interval, order: int, factor: fmpq) -> Growth:
    return Growth(level, fmpq(order), _interval(factor, factor))


class Prover:
    """Shows that a formula is nowhere positive on the `whole` of a box."""

    def __init__(self, excess: Formula, whole: Box, order: int | None = None) -> None:
        self._excess, self._order = excess, order
        self._whole = {i: x if i in excess.variables else (x[0], x[0]) for i, x in whole.items()}
        self._sides = sides(self._whole)

    def prove(self, name: str) -> None:
        """Return if that is so, and else raise `PositiveError`. The highest box is cut first."""
        waiting: list[tuple[float, int, Box, int]] = []
        boxes, tried, height = [self._whole], 0, math.inf
        while True:
            for box in boxes:
                tried += 1
                if (found := self._bound(box, height)) is not None:
                    heapq.heappush(waiting, (-found[0], -tried, box, found[1]))
            if not waiting:
                return
            progress(f"{name}; {tried:,} parts of theta tried, and {len(waiting):,} open")
            depth, _, box, side = heapq.heappop(waiting)
            boxes, height = halves(box, side), -depth

    def _bound(self, box: Box, before: float) -> tuple[float, int] | None:
        """Return None if a box is settled; and else about its bound, and the side to cut.

        `before` is that of the box that it was cut from.
        """
        widths, degree = self._widths(box), self._excess.degree
        widest = max(widths.values(), default=0.0)
        whole = 0 < degree <= _MOST_DEGREE and (degree <= 12 or degree * widest > 4)
        whole = whole and math.comb(int(degree) + len(widths), len(widths)) <= _MOST_TERMS
        with ctx.workprec(ctx.prec + (4 * int(degree) if whole else 0)):  # powers of t cancel
            cell = cell_of(box, EXACT if whole else self._order)
            cell.tolerance = before * 1e-5 if widths else 0.0
            found = self._unsettled(cell, box, widest)
        if found is None:
            return None
        height, guide = found
        if height == math.inf and any(
            all(self._unsettled(part, None, 0) is None for part in pair)
            for pair in faces(box, self._whole)
        ):
            return None
        if widest < _NARROWEST or any(hi is None and lo > _FURTHEST for lo, hi in box.values()):
            raise PositiveError({i: lo for i, (lo, _) in box.items()}, sure=False)
        needs = _needs(guide, len(widths), 1 if cell.undecided else 2)
        choices = [(need, widths[i], i) for need, i in zip(needs, self._sides, strict=True)]
        return height, max(choice for choice in choices if choice[1] >= widest / 16)[2]

    def _widths(self, box: Box) -> dict[int, float]:
        """Return each side's length, as a share of the whole or, far out, of its distance."""
        widths = {}
        for i in self._sides:
            (lo, hi), (start, end) = box[i], self._whole[i]
            if hi is None:
                widths[i] = 1 / lo.height_bits()
            else:
                widths[i] = float((hi - lo) / (hi if end is None else end - start))
        return widths

    def _unsettled(self, cell: Cell, box: Box | None, widest: float) -> tuple[float, Any] | None:
        """Return None if no case is positive; else about a bound, and a guide to cutting."""
        try:
            value = cell(self._excess)
            height = float(value.range.hi)
            if value.range.hi <= ZERO or (box is not None and self._is_settled(value, cell, box)):
                return None
        except EmptyError:
            return None
        except UndefinedError:
            value, height = None, math.inf
        if not cell.undecided:
            return height, value
        switch, cases = next(iter(cell.undecided.items()))
        if len({*cell.assumed, *cell.undecided}) > 2 + len(self._sides) + 6 * (widest < 1e-9):
            return height, cell(switch)
        for signs in cases:
            if (found := self._unsettled(cell.assuming(switch, signs), box, widest)) is not None:
                return height, found[1]
        return None

    def _is_settled(self, value: Any, cell: Cell, box: Box) -> bool:
        """Bound a polynomial closely. Where the claim seems false, try the formula itself."""
        shares = [fmpq(1, 2)] * len(self._sides)
        if not isinstance(value, Taylor):
            return False
        if not value.constant and value.error < value.range.width / 4:
            most = 100 * len(shares) * (100 if value.order == EXACT else 1)
            place = positive_place(value, len(shares), most)
            if place is None:
                return True
            relaxed = _relaxed(value, cell, len(shares))
            if relaxed is not value and positive_place(relaxed, len(shares), most) is None:
                return True
            shares = place
        if value.terms and _polynomial_at(value, shares) > value.error:
            moved = dict(zip(self._sides, shares, strict=True))
            point = {i: lo + (hi - lo) * moved.get(i, 0) for i, (lo, hi) in box.items()}
            if value_at(self._excess, point).lo > ZERO:
                raise PositiveError(point, sure=True)
        return False


def _relaxed(value: Taylor, cell: Cell, places: int) -> Taylor:
    """Take off multiples of the switches whose signs allow it."""
    for switch, signs in cell.assumed.items():
        if (s := cell(switch)).constant or not s.values.contains(0):
            continue
        along, own = value.slopes(places), s.slopes(places)
        factor = (_dot(along, own) / _dot(own, own)).mid()
        if factor.is_finite() and factor != 0 and (1 if factor > 0 else -1) not in signs:
            value += s.times(-factor)
    return value


def _dot(first: Sequence[arb], second: Sequence[arb]) -> arb:
    return sum((x * y for x, y in zip(first, second, strict=True)), ZERO)


def _polynomial_at(value: Taylor, shares: list[fmpq]) -> arb:
    t, places = [arb(2 * share - 1) for share in shares] or [ZERO], max(len(shares), 1)
    return sum((c * math.prod(map(pow, t, powers)) for powers, c in value.monomials(places)), ZERO)


def _needs(guide: Any, places: int, least: int) -> list[float]:
    """Say how much of a polynomial's terms of some least degree is due to each side."""
    needs = [0.0] * places
    for powers, c in guide.monomials(places) if isinstance(guide, Taylor) and places > 1 else ():
        if sum(powers) >= least:
            for place, power in enumerate(powers):
                needs[place] += abs(float(c)) * power**2
    return needs
