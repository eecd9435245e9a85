"""r(B), the minimax risk of a standard normal mean in [−B, B], as a function of B."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from ...solvers.exchange.smooth.ascent import Ascent
from ...solvers.exchange.smooth.iterate import Iterate
from .folded import folded, unfolded
from .rules import PosteriorMean, bayes_lower_bound
from .worst_risk import RiskRatio, worst_risk

_PLAIN = RiskRatio()
_MOST_HALVINGS = 12
_FLAT = 6  # past this B the risk is so flat that the atoms of two solutions need not correspond


class _Node(NamedTuple):
    """A least-favorable prior, folded and scaled to [0, 1], and r(B) over B²/(1 + B²)."""

    points: Floats
    weights: Floats
    ratio: float


class MinimaxRisk:
    """Solves the bounded normal mean at some B up to `top`, and bounds r at all B from that.

    The bounds hold whether or not the relative `tolerance` is met. `timed_out` tells whether the
    deadline came first.
    """

    def __init__(self, top: float, tolerance: float) -> None:
        self._tolerance = tolerance
        self._nodes = {0.0: _Node(np.ones(1), np.ones(1), 1.0)}
        edges = np.sinh(np.linspace(0, np.arcsinh(top / 2), 10)) * 2  # closer where r bends more
        self._index()
        for bound in [*edges[1:-1].tolist(), top]:
            self._add(bound)
            self._index()
        cells = np.column_stack([self._bounds[:-1], self._bounds[1:]]).tolist()
        for _ in range(_MOST_HALVINGS):
            timely = (cell for cell in cells if not clock.late())
            cells = [half for low, high in timely for half in self._refine(low, high)]
            self._index()
        self.timed_out = clock.late()

    def estimates(self, bounds: Floats) -> Floats:
        """Return about r, as a smooth function."""
        return self._spline(bounds) * _linear_risk(bounds)

    def upper_bound(self, bound: float) -> float:
        """Bound r from above, by the worst case of one rule."""
        tolerance = self._tolerance / 4
        if bound**2 <= tolerance:
            return bound**2 * (1 + gamma(2)) + 1e-300  # the rule that always says zero
        atoms = self._solve(bound, tolerance)
        rule = PosteriorMean(*unfolded(atoms.points[:, 0], atoms.weights), bound)
        return worst_risk([rule], np.ones(1), bound, _PLAIN, tolerance * atoms.value)[0]

    def lower_bounds(self, cells: Floats, prove: bool) -> Floats:
        """For each row (low, high), return the ends of a line that lies between 0 and r there.

        Unless `prove`, return a quick forecast of them.
        """
        if prove:  # each with a prior that suits its middle
            priors = (unfolded(*self._blend(middle)) for middle in cells.mean(axis=1).tolist())
            pairs = clock.paced(zip(priors, cells, strict=True))
            ends = np.array([minorant(*prior, *cell) for prior, cell in pairs])
        else:
            ends = self.estimates(cells) - 1.1 * _interpolation_error(*cells.T)[:, None]
        return ends * (ends.min(axis=1, keepdims=True) > 0)

    def _blend(self, bound: float) -> tuple[Floats, Floats]:
        """Mix the priors of the nodes on either side, and join the atoms that then lie close."""
        at = min(int(np.searchsorted(self._bounds, bound, "right")), len(self._bounds) - 1)
        low, high = self._bounds[at - 1], self._bounds[at]
        below, above = self._nodes[low], self._nodes[high]
        share = (bound - low) / (high - low) if bound < high else 1
        points = np.append(below.points, above.points)
        weights = np.append((1 - share) * below.weights, share * above.weights)
        order = np.argsort(points)[::-1]
        order = order[weights[order] > 0]
        points, weights = points[order], weights[order]
        close = 0.3 if bound < _FLAT else 0
        starts = np.flatnonzero(np.diff(points, prepend=np.inf) < -close / bound)
        totals = np.add.reduceat(weights, starts)
        return np.sqrt(np.add.reduceat(weights * points**2, starts) / totals).clip(0, 1), totals

    def _refine(self, low: float, high: float) -> list[list[float]]:
        """Add a node in the middle. If the old nodes were far off there, return the two halves."""
        middle = (low + high) / 2
        points, weights = self._blend(middle)
        atoms = self._add(middle)
        blended = atoms.at(middle * points[:, None], weights).value
        misses = np.array([blended, self.estimates(np.array(middle))]) / atoms.value - 1
        # The new node cuts the error about eightfold.
        return [[low, middle], [middle, high]] if abs(misses).max() > 8 * self._tolerance else []

    def _add(self, bound: float) -> Iterate:
        atoms = self._solve(bound, self._tolerance)
        points = np.minimum(atoms.points[:, 0] / bound, 1)
        self._nodes[bound] = _Node(points, atoms.weights, atoms.value / _linear_risk(bound))
        return atoms

    def _solve(self, bound: float, tolerance: float) -> Iterate:
        """Solve at one B, beginning with what the nodes suggest."""
        points, weights = self._blend(bound)
        ascent = Ascent(folded(bound, _PLAIN), bound * points[:, None], weights)
        aim = tolerance * _linear_risk(bound)
        while ascent.gap > aim and not ascent.stalled and not clock.late(clock.GRACE):
            ascent.advance(aim)
        return ascent.atoms

    def _index(self) -> None:
        self._bounds = np.array(sorted(self._nodes))
        if len(self._bounds) > 1:
            ratios = [self._nodes[bound].ratio for bound in self._bounds]
            self._spline = CubicSpline(self._bounds, ratios, bc_type=("clamped", "not-a-knot"))


def _linear_risk(bound: Any) -> Any:
    return bound**2 / (1 + bound**2)


def minorant(points: Floats, weights: Floats, low: float, high: float) -> Floats:
    """Return the two ends of a line that is below r on a cell, from a prior for U on [−1, 1].

    Let f(B) be the Bayes risk when θ = BU. Then r ≥ f. Let δ be the Bayes rule at B, with error e.
    At sB, the rule s δ(x/s) has the mean risk

        g(s) = E[e² s³ exp((1 − s²) Z²/2)],

    which touches f(sB) from above at s = 1. So f″ is at most g″(1)/B² (in the sense that f less
    a parabola of that curvature is concave), and g″(1) = E[e² (Z⁴ − 7Z² + 6)] ≤ ‖e‖₄² √30. Now
    |e| ≤ 2B; and e = Z − E[Z | X], so that ‖e‖₄² ≤ 4√3. Hence f″ ≤ K = min(22, 38/B²), and on
    a cell of width h, f is at least its linear interpolant less K h²/8.
    """
    total = weights.sum() * (1 + gamma(len(weights) + 2))
    ends = np.array([bayes_lower_bound(end * points, weights) / total for end in (low, high)])
    return ends * (1 - gamma(4)) - _interpolation_error(low, high)


def _interpolation_error(low: Floats | float, high: Floats | float) -> Floats:
    """Return K h²/8."""
    return 38 / np.maximum(low**2, 1.72) * (high - low) ** 2 / 8
