"""Branch and bound with Taylor models in balls."""

import math

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices, midpoint
from ..branch import Cover
from ..expression.cases import ABOVE, BELOW
from .bernstein import Patch, Subdivision, coefficients, upward
from .cells import Cell, EmptyCellError
from .claim import Claim, UnboundedError
from .edges import at_edges
from .models import Model, Models, exponents, monomial
from .polynomials import piecewise_upper_bound
from .spans import ZERO, Span

_ORDERS = {1: 10, 2: 7, 3: 5, 4: 3, 5: 3}  # by the number of axes
_MOST_COEFFICIENTS = 1 << 22  # in the models of one cell
_MOST_AXES = 6  # in which a polynomial is bounded by its Bernstein coefficients
_NARROWEST = 2.0**-100  # of the box's width


def upper_bound(claim: Claim) -> float:
    """Return a bound on the graph. It is at most the claim's goal if that could be shown."""
    bound = piecewise_upper_bound(claim)
    return bound if bound <= claim.goal else ModelCover(claim).upper_bound()


class ModelCover(Cover[Cell]):
    """A cell's bound is the least of its span's and of its polynomials'. A batch is one cell."""

    def __init__(self, claim: Claim) -> None:
        self._claim, axes = claim, len(claim.axes)
        self._order, most = _ORDERS.get(axes, 2), _MOST_COEFFICIENTS / claim.graph.entries
        while self._order > 1 and math.comb(axes + self._order, axes) > most:
            self._order -= 1
        self._parts: list[Cell] = []

    def whole(self) -> Cell:
        return Cell(self._claim.lows, self._claim.highs, {})

    def bounds(self, cells: Cell, closed: float) -> tuple[Floats, Flags]:
        claim = self._claim
        claim.goal = max(claim.goal, closed)
        models = Models(cells, claim.switches, claim.deadline, claim.axes, self._order)
        try:
            [risk] = models.run(claim.graph)
            bound = upward(risk.range().hi)
        except EmptyCellError:
            return np.array([-np.inf]), np.array([False])
        if bound == math.inf and (bound := at_edges(claim, cells)) > claim.goal:
            claim.meet(midpoint(cells.lows, cells.highs))
        if bound > claim.goal and risk.terms:
            bound = min(bound, self._peak(risk, cells))
            if bound > claim.goal and (other := self._relaxed(risk, models)) is not risk:
                bound = min(bound, self._peak(other, cells))
        self._parts = self._cut(cells, models.undecided) if bound > claim.goal else []
        if bound == math.inf and not self._parts:
            raise UnboundedError(midpoint(cells.lows, cells.highs))
        return np.array([bound]), np.array([bool(self._parts)])

    def halves(self, cells: Cell, chosen: Indices) -> list[Cell]:
        return self._parts

    def _peak(self, model: Model, cell: Cell) -> float:
        """Bound a polynomial on the box. Where it says that the claim is false, try the graph."""
        claim, axes = self._claim, len(self._claim.axes)
        if not 0 < axes <= _MOST_AXES or not all(x.is_finite() for x in model.terms.values()):
            if model.terms[0] > claim.goal:
                claim.meet(midpoint(cell.lows, cell.highs))
            return upward(model.polynomial_range().hi)

        def above(patch: Patch, corner: Floats, height: float) -> bool:
            if height - 2 * float(model.terms[0].rad()) > claim.goal:
                claim.meet(claim.place(cell.lows, cell.highs, corner))
            if height > claim.goal:
                cover.most = 0
            return False

        terms = {exponents(key, axes): term for key, term in model.terms.items()}
        balls = coefficients(terms, [(-1.0, 1.0)] * axes)
        cover = Subdivision(balls, claim.current_goal, above, 100 * axes)
        return cover.upper_bound()

    def _relaxed(self, risk: Model, models: Models) -> Model:
        """Subtract multiples λ s of the switches that are never positive on the cell.

        The result is no lower there. With Lagrange's λ it is level across the edge s = 0, so that
        a peak on that edge does not rise on the far side of it.
        """
        slopes = [monomial(place) for place in range(len(self._claim.axes))]
        for switch, s in models.restricted.items():
            if not s.terms or not (values := s.polynomial_range()).lo < ZERO < values.hi:
                continue
            along = sum((risk.terms.get(k, ZERO) * s.terms.get(k, ZERO) for k in slopes), ZERO)
            length = sum((s.terms[k] * s.terms[k] for k in slopes if k in s.terms), ZERO)
            factor, signs = (along / length).mid(), models.cell.signs[switch]
            if factor.is_finite() and not signs & (ABOVE if factor > ZERO else BELOW):
                risk = risk + -(s * models.lift(Span(factor, factor)))
        return risk

    def _cut(self, cell: Cell, undecided: dict[int, list[int]]) -> list[Cell]:
        """Split by a sign if few are open, and else halve the widest side that can be halved."""
        claim, axes = self._claim, self._claim.axes
        lows, highs = cell.lows[axes], cell.highs[axes]
        shares, cuts = (highs - lows) / (claim.highs - claim.lows)[axes], midpoint(lows, highs)
        shares *= (lows < cuts) & (cuts < highs) & (shares > _NARROWEST)
        widest = shares.max(initial=0)
        if undecided and (not widest or len(undecided) <= (1 if widest > 0.1 else 2 + len(axes))):
            return cell.by_sign(undecided)
        return cell.halves(axes[shares.argmax()]) if widest else []
