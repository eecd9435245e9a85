"""The upper bound of a graph that is a polynomial piece by piece.

Each set of signs that decides every `select` gives one polynomial. It is bounded on the patches in
which some θ may give those signs, and the greatest of these bounds holds on the whole box.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import arb

from ...numerics.arrays import Floats
from ..expression.graph import OPERATORS
from .bernstein import Patch, Subdivision, coefficients, upward
from .cells import Cell, EmptyCellError, OnCell
from .claim import Claim
from .functions import BITS, precision
from .polynomials import Polynomial, Polynomials, TooLargeError

_ALLOWED = {"theta", "constant", "take", "dot", "power", *OPERATORS}
_MOST_CASES = 200
_MOST_PATCHES = 200_000
_MOST_STRAYS = 400  # patches on a piece's edge, along which Taylor models do better


def piecewise_upper_bound(claim: Claim) -> float:
    """Return a bound, which is infinite if the graph is not of this kind."""
    if not claim.axes or any(node.primitive not in _ALLOWED for node in claim.graph.nodes):
        return math.inf
    bound = -math.inf
    try:
        for cell in list(_pieces(claim)):
            with contextlib.suppress(EmptyCellError):
                [x] = Polynomials(cell, claim.switches, claim.deadline, claim.axes).run(claim.graph)
                bound = max(bound, _Piece(claim, cell).upper_bound(x))
            if bound > claim.goal:
                return math.inf
    except TooLargeError:
        return math.inf
    return bound


def _pieces(claim: Claim) -> Iterator[Cell]:
    waiting = [Cell(claim.lows, claim.highs, {})]
    for _ in range(_MOST_CASES):
        spans = OnCell(cell := waiting.pop(), claim.switches, claim.deadline)
        with contextlib.suppress(EmptyCellError):
            spans.run(claim.graph, until=max(claim.switches.read, default=0))
            if len(spans.undecided) > 8:
                break
            if spans.undecided:
                waiting += cell.by_sign(spans.undecided)
            else:
                yield cell
        if not waiting:
            return
    raise TooLargeError


class _Piece:
    """One polynomial, which counts only where the switches have the signs of a cell."""

    def __init__(self, claim: Claim, cell: Cell) -> None:
        self._claim, self._cell, self._strays = claim, cell, 0

    def upper_bound(self, x: Polynomial) -> float:
        if x.exact is None or not x.span.finite or (balls := self._coefficients(x)) is None:
            return math.inf
        self._cover = Subdivision(balls, self._claim.current_goal, self._above, _MOST_PATCHES)
        return self._cover.upper_bound()

    def _coefficients(self, x: Polynomial) -> Any:
        """Return them with the error added. Powers of θ cancel, so they may take many bits."""
        claim = self._claim
        sides = [(float(claim.lows[axis]), float(claim.highs[axis])) for axis in claim.axes]
        for bits in (2 * BITS, 8 * BITS, 24 * BITS):
            with precision(bits):
                balls = coefficients(x.exact.to_dict(), sides)
            largest = max(map(arb.abs_lower, balls.flat))
            if max(map(arb.rad, balls.flat)) <= largest * 2.0**-90:
                return balls + x.error if x.error.is_finite() else None
        return None

    def _above(self, patch: Patch, corner: Floats, height: float) -> bool:
        claim = self._claim
        if self._cell.signs and self._empty(patch):
            return True
        claim.meet(claim.place(claim.lows, claim.highs, corner))
        self._strays += height > claim.goal
        if self._strays > _MOST_STRAYS:
            self._cover.most = 0
        return False

    def _empty(self, patch: Patch) -> bool:
        claim, lows, highs = self._claim, self._claim.lows.copy(), self._claim.highs.copy()
        for axis, first, last in zip(claim.axes, patch.lows, patch.highs, strict=True):
            start, width = arb(lows[axis]), arb(highs[axis]) - lows[axis]
            lows[axis], highs[axis] = -upward(-start - width * first), upward(start + width * last)
        box = (np.clip(corner, claim.lows, claim.highs) for corner in (lows, highs))
        spans = OnCell(Cell(next(box), next(box), self._cell.signs), claim.switches, claim.deadline)
        try:
            spans.run(claim.graph, until=max(claim.switches.made))
        except EmptyCellError:
            return True
        return False
