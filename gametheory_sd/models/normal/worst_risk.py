"""A proved upper bound on a rule's risk over a whole interval, however flat the risk is.

On a cell of width h, the mean squared error R is within M h⁴/1944 of the cubic through its values
at four equally spaced points, where M bounds |R⁗|. Differentiating the normal density gives

    R′ = E[e² Z] − 2 E[e],    R⁗ = E[e² He₄(Z)] − 8 E[e He₃(Z)],

for any rule at all. The Hermite polynomial Heₖ has norm √k!, so with S ≥ ‖e‖₄ we have
|R′| ≤ S² + 2S and |R⁗| ≤ 4.9 S² + 19.6 S.

The risk is then at most a cubic over a positive line. Written in the Bernstein basis, both are
averages of their coefficients with the same weights, so the risk is at most the largest ratio of
two coefficients.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...bounds.branch import Cover
from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.rounding import gamma
from .rules import Rule

_THIRDS = np.array([[3, 2, 1, 0], [0, 1, 2, 3]]) / 3  # from a line's ends to its four points
_BERNSTEIN = np.array([[6, -5, 2, 0], [0, 18, -9, 0], [0, -9, 18, 0], [0, 2, -5, 6]]) / 6
_LEBESGUE = 1.64  # errors at the four points move the cubic by at most this many times as much
_MOST_CELLS = 200_000
_FEW_CELLS = 1000  # so many are allowed even after the deadline


class RiskRatio:
    """The risk is (`share` × R(θ) + `constant`) / D(|θ|). Here D is one; a subclass may change it.

    Attributes
    ----------
    share, constant
        Not negative, and each within a few rounding errors of the true one.
    basis
        What the bounds on D rest on, to end a sentence of the certificate.
    """

    basis = ""

    def __init__(self, share: float = 1.0, constant: float = 0.0) -> None:
        self.share, self.constant = share, constant

    def risks(self, errors: Floats, thetas: Floats) -> Floats:
        """Return about the risks that mean squared errors at these θ amount to."""
        return (self.share * errors + self.constant) / self.estimates(np.abs(thetas))

    def estimates(self, sizes: Floats) -> Floats:
        """Return about D at each |θ|, as a smooth function."""
        return np.ones_like(sizes)

    def upper_bounds(self, sizes: Floats) -> Floats:
        """Bound D from above at each |θ|."""
        return np.ones_like(sizes)

    def lower_bounds(self, cells: Floats, prove: bool) -> Floats:
        """For each row (low, high), return the two ends of a positive line that is below D there.

        Unless `prove`, return a quick forecast of them.
        """
        return np.ones_like(cells)


def worst_risk(
    rules: Sequence[Rule], weights: Floats, limit: float, ratio: RiskRatio, tolerance: float
) -> tuple[float, float]:
    """Return a bound on a random rule's risk over |θ| ≤ `limit`, and the worst θ that was met.

    Cells are halved until their bounds are within `tolerance` of a risk attained, or round-off, the
    deadline or their number puts an end to it.
    """
    cover = _Cubics(rules, weights / weights.sum(), limit, ratio, tolerance)
    return max(cover.upper_bound() * (1 + gamma(2 * len(rules) + 32)), cover.highest), cover.worst


@dataclass
class _Cubics(Cover[Floats]):
    """A cell is a row (low, high) within [0, `limit`], and stands for its mirror image too."""

    rules: Sequence[Rule]
    weights: Floats
    limit: float
    ratio: RiskRatio
    tolerance: float
    highest: float = -math.inf
    worst: float = 0.0
    made: int = 0

    def whole(self) -> Floats:
        edges = np.linspace(0, self.limit, math.ceil(8 * self.limit) + 2)
        return np.column_stack([edges[:-1], edges[1:]])

    def bounds(self, cells: Floats, closed: float) -> tuple[Floats, Flags]:
        ratio = self.ratio
        signs = np.array([1.0] if all(rule.odd for rule in self.rules) else [1.0, -1.0])
        thetas = signs[:, None, None] * np.minimum(cells @ _THIRDS, self.limit)
        values, coefficients, noise = _cubics(self.rules, self.weights, cells, thetas)
        risks = ratio.risks(values, thetas)
        if risks.max() > self.highest:
            self.highest, self.worst = float(risks.max()), float(thetas.flat[risks.argmax()])
        divisors, middles = ratio.lower_bounds(cells, prove=False), cells.mean(axis=1)
        cut = _ratios(coefficients - 1.5 * noise, divisors, ratio) > self.highest + self.tolerance
        cut &= (cells[:, 0] < middles) & (middles < cells[:, 1])
        self.made += len(cells)
        most = _FEW_CELLS if clock.late() else _MOST_CELLS
        cut &= self.made + 2 * cut.sum() <= most
        if not cut.all():  # the forecast stays, so that no risk that a search reports is higher
            divisors[~cut] = np.minimum(divisors[~cut], ratio.lower_bounds(cells[~cut], prove=True))
        return _ratios(coefficients, divisors, ratio), cut

    def halves(self, cells: Floats, chosen: Indices) -> list[Floats]:
        (lows, highs), middles = cells[chosen].T, cells[chosen].mean(axis=1)
        return [np.column_stack([np.append(lows, middles), np.append(middles, highs)])]


def _cubics(
    rules: Sequence[Rule], weights: Floats, cells: Floats, thetas: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return R at `thetas`, a cubic above R on each cell, and the part of it that is round-off.

    `thetas` has the shape (signs, cells, 4), and each is within γ(6) of its size of where it should
    be. Finding the coefficients from the values errs by less than γ(48) of the largest value.
    """
    enclosures = np.array([rule.risks(thetas.ravel()) for rule in clock.paced(rules)])
    values, errors = np.tensordot(weights, enclosures, 1).reshape(2, *thetas.shape)
    size = max(rule.size for rule in rules)
    misplaced = size * (size + 2) * gamma(6) * cells[:, 1]
    noise = _LEBESGUE * (errors.max(axis=(0, 2)) + misplaced)
    noise += gamma(2 * len(rules) + 48) * values.max(axis=(0, 2))
    remainder = size * (4.9 * size + 19.6) * (cells[:, 1] - cells[:, 0]) ** 4 / 1944
    coefficients = (values @ _BERNSTEIN).max(axis=0) + (remainder + noise)[:, None]
    return values, np.maximum(coefficients, 0), noise[:, None]


def _ratios(coefficients: Floats, divisors: Floats, ratio: RiskRatio) -> Floats:
    return ((ratio.share * coefficients + ratio.constant) / (divisors @ _THIRDS)).max(axis=1)
