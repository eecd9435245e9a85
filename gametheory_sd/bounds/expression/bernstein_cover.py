"""Branch and bound with Bernstein coefficients, for a graph that is a polynomial piece by piece.

Each set of signs of the switches gives one polynomial. It is bounded on the cells in which some θ
may give those signs, and the greatest of these bounds holds on the whole box.
"""

from typing import Any

import numpy as np

from ...numerics.arrays import Flags, Floats
from ..bernstein import Patches, Subdivision
from .attempt import Attempt
from .cases import Cells, Intervals, Switches
from .graph import OPERATORS
from .intervals import Enclosure
from .polynomial import NotPolynomialError, Polynomial, Polynomials

_MOST_PIECES = 100
_ALLOWED = {"theta", "constant", "take", "dot", "power", *OPERATORS}


def bernstein_upper_bound(attempt: Attempt, switches: Switches) -> float:
    """Return a bound on the graph, or raise `NotPolynomialError`."""
    pieces = [(x.upper_bounds(), signs) for x, signs in polynomial_pieces(attempt, switches)]
    if not all(np.isfinite(coefficients).all() for coefficients, _ in pieces):
        raise NotPolynomialError
    return max(Piece(attempt, switches, *piece).upper_bound() for piece in pieces)


def polynomial_pieces(attempt: Attempt, switches: Switches) -> list[tuple[Polynomial, Floats]]:
    """Return a graph's distinct pieces, each with the sets of signs that give it, as rows.

    The entries of a piece all have the same degrees.
    """
    graph = attempt.graph
    if not attempt.axes or any(node.primitive not in _ALLOWED for node in graph.nodes):
        raise NotPolynomialError
    polynomials = Polynomials(attempt.lows, attempt.highs, attempt.axes, switches, attempt.budget)
    pieces: dict[Any, tuple[Polynomial, list[Floats]]] = {}
    for polynomials.signs in _cases(attempt, switches):
        piece = polynomials.levelled(polynomials.run(graph))
        if not np.isfinite(piece.coefficients + piece.radii).all():
            raise NotPolynomialError
        name = piece.radii.shape, piece.coefficients.tobytes(), piece.radii.tobytes()
        pieces.setdefault(name, (piece, []))[1].append(polynomials.signs)
    return [(piece, np.array(signs)) for piece, signs in pieces.values()]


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


class Piece(Subdivision):
    """One polynomial, which counts only where the switches have one of its sets of signs."""

    def __init__(
        self, attempt: Attempt, switches: Switches, coefficients: Floats, signs: Floats
    ) -> None:
        super().__init__(coefficients, attempt.attained, attempt.tolerance)
        self._attempt, self._switches, self._signs = attempt, switches, signs
        self._everywhere = not switches.count  # whether it counts on the whole box

    def bounds(self, cells: Patches, closed: float) -> tuple[Floats, Flags]:
        bounds, cut = super().bounds(cells, closed)
        # A cell with no corner too high is likely to close anyway, which costs less than asking.
        corners = cells.coefficients[self._corners].reshape(len(cut), -1)
        asked = cut & (corners.max(axis=1) > self.attained + self._attempt.tolerance / 4)
        if self._switches.count and asked.any():
            empty = np.flatnonzero(asked)[self._empty(cells.lows[asked], cells.widths)]
            bounds[empty], cut[empty] = -np.inf, False
        if self._everywhere:  # no cut takes a bound below a corner, with its round-off
            cut &= bounds > corners.max(axis=1) + self._attempt.tolerance / 8
        self._attempt.budget.spend(60, 12 * cells.coefficients.size)
        return bounds, cut & (not self._attempt.budget.exhausted)

    def meet(self, values: Floats, points: Floats) -> None:
        """Try the highest corners on the graph itself, as they may belong to another piece."""
        highest = np.argsort(-values)[:16]
        highest = highest[values[highest] > self._attempt.attained + self._attempt.tolerance / 4]
        self._attempt.meet(self._thetas(points[highest]).lo)
        self.attained = self._attempt.attained

    def _empty(self, lows: Floats, widths: Floats) -> Flags:
        signs, lows = np.tile(self._signs, (len(lows), 1)), lows.repeat(len(self._signs), axis=0)
        cells = Cells(self._thetas(lows).lo, self._thetas(lows + widths).hi, signs)
        intervals = Intervals(cells, self._switches)
        intervals.run(self._attempt.graph, until=max(self._switches.made))
        self._attempt.budget.spend(40 * max(self._switches.made), 0)
        return np.all(intervals.empty.reshape(-1, len(self._signs)), axis=1)

    def _thetas(self, shares: Floats) -> Enclosure:
        """Enclose the θ that points of the unit box stand for."""
        lows, highs = self._attempt.lows[None], self._attempt.highs[None]
        t = np.zeros((len(shares), lows.size))
        t[:, self._attempt.axes] = shares
        low, high = Enclosure(lows, lows), Enclosure(highs, highs)
        with np.errstate(all="ignore"):
            thetas = low + (high - low) * Enclosure(t, t)
        return Enclosure(thetas.lo.clip(lows, highs), thetas.hi.clip(lows, highs))
