"""Branch and bound with Bernstein coefficients, for a graph that is a polynomial piece by piece.

Each set of signs of the switches gives one polynomial. It is bounded on the cells in which some θ
may give those signs, and the greatest of these bounds holds on the whole box.
"""

import numpy as np

from ...numerics.arrays import Flags, Floats
from ..bernstein import Patches, Subdivision
from .attempt import Attempt
from .cases import Cells, Intervals, Switches
from .graph import OPERATORS
from .intervals import Enclosure
from .polynomial import NotPolynomialError, Polynomials

_MOST_PIECES = 100
_ALLOWED = {"theta", "constant", "take", "dot", "power", *OPERATORS}


def bernstein_ceiling(attempt: Attempt, switches: Switches) -> float:
    """Return a bound on the graph, or raise `NotPolynomialError`."""
    graph = attempt.graph
    if not attempt.axes or any(node.primitive not in _ALLOWED for node in graph.nodes):
        raise NotPolynomialError
    polynomials = Polynomials(attempt.lows, attempt.highs, attempt.axes, switches, attempt.budget)
    pieces = []
    for polynomials.signs in _cases(attempt, switches):
        coefficients = polynomials.run(graph).ceilings()
        if not np.isfinite(coefficients).all():
            raise NotPolynomialError
        pieces.append((coefficients, polynomials.signs))
    return max(_Piece(attempt, switches, *piece).ceiling() for piece in pieces)


def _cases(attempt: Attempt, switches: Switches) -> Floats:
    """Return sets of signs that cover the box. Under each, the graph is finite and never forks."""
    cells = Cells.boxes(attempt.lows[None], attempt.highs[None], switches)
    while len(cells.lows) <= _MOST_PIECES:
        intervals = Intervals(cells, switches)
        finite = np.isfinite(intervals.run(attempt.graph).size[:, 0])
        attempt.budget.spend(60 * len(attempt.graph.nodes), 0)
        live = ~intervals.empty
        cells, undecided = (
            cells._replace(signs=intervals.signs).take(live),
            intervals.undecided[live],
        )
        if not undecided.any() and (finite | ~live).all():
            return cells.signs
        if not 0 < undecided.sum(axis=1).max() <= 8:
            break
        cells = cells.by_sign(undecided)[0]
    raise NotPolynomialError


class _Piece(Subdivision):
    """One polynomial, which counts only where the switches have its signs."""

    def __init__(
        self, attempt: Attempt, switches: Switches, coefficients: Floats, signs: Floats
    ) -> None:
        super().__init__(coefficients, attempt.attained, attempt.tolerance)
        self._attempt, self._switches, self._signs = attempt, switches, signs

    def bounds(self, cells: Patches, closed: float) -> tuple[Floats, Flags]:
        bounds, cut = super().bounds(cells, closed)
        if self._switches.count and cut.any():
            empty = np.flatnonzero(cut)[self._empty(cells.lows[cut], cells.widths)]
            bounds[empty], cut[empty] = -np.inf, False
        self._attempt.budget.spend(60, 12 * cells.coefficients.size)
        return bounds, cut & (not self._attempt.budget.exhausted)

    def meet(self, values: Floats, points: Floats) -> None:
        """Try the highest corners on the graph itself, as they may belong to another piece."""
        highest = np.argsort(-values)[:16]
        highest = highest[values[highest] > self._attempt.attained + self._attempt.tolerance / 4]
        self._attempt.meet(self._thetas(points[highest]).lo)
        self.attained = self._attempt.attained

    def _empty(self, lows: Floats, widths: Floats) -> Flags:
        signs = np.tile(self._signs, (len(lows), 1))
        cells = Cells(self._thetas(lows).lo, self._thetas(lows + widths).hi, signs)
        intervals = Intervals(cells, self._switches)
        intervals.run(self._attempt.graph, until=max(self._switches.made))
        self._attempt.budget.spend(40 * max(self._switches.made), 0)
        return intervals.empty

    def _thetas(self, shares: Floats) -> Enclosure:
        """Enclose the θ that points of the unit box stand for."""
        lows, highs = self._attempt.lows[None], self._attempt.highs[None]
        t = np.zeros((len(shares), lows.size))
        t[:, self._attempt.axes] = shares
        low, high = Enclosure(lows, lows), Enclosure(highs, highs)
        with np.errstate(all="ignore"):
            thetas = low + (high - low) * Enclosure(t, t)
        return Enclosure(thetas.lo.clip(lows, highs), thetas.hi.clip(lows, highs))
