"""An upper bound on the risk of a rule for binomial counts whose chances are coordinates of θ.

The risk is Σₐ Fₐ(θ) Gₐ(θ). Fₐ is the mean of a *feature* of the rule, such as its chance of taking
action a, so the feature's table is already Fₐ's Bernstein coefficients on the unit box. The
*factor* Gₐ, such as that action's loss, must be a polynomial piece by piece. Each piece of the risk
then takes a few passes over the table, however many the tries.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..core.shapes import Polytope
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rounding import NEGLIGIBLE, TINY, add_up, gamma
from . import bernstein
from .expression.attempt import Attempt, Budget
from .expression.builder import Builder
from .expression.compose import copy
from .expression.graph import Graph
from .expression.interpreter import Formula
from .expression.intervals import UNDERFLOW
from .expression.polynomial import NotPolynomialError, Piece, Polynomial, polynomial_pieces
from .polytopes import PolytopePiece

_MOST_RESTRICTED = 3000  # tries, where the chance does not range over all of [0, 1]
_MOST_WORK = 1e8  # to find the factors' pieces
_MOST_TERMS = 4096  # in a factor


class CountRisk:
    """The risks of a problem's rules, or `NotPolynomialError`.

    For actions, the features and the factors are the chances and the losses. For an estimate d of
    a target t, both measured from a centre so that little cancels, they are (‖d‖², −2d, 1) and
    (1, t, ‖t‖²).

    Parameters
    ----------
    loss_inputs, box
        The losses or, if `squared`, the target; and the low and the high corner of Θ.
    arms, tries
        Each count's coordinate of θ, and its number of tries.
    exact
        Whether the factors' coefficients are known to come out without round-off.
    polytope
        Θ, if it is only a part of the box.
    """

    def __init__(
        self, loss_inputs: Graph, box: Any, arms: Sequence[int], tries: Sequence[int], *,
        squared: bool, exact: bool = False, polytope: Polytope | None = None,
    ) -> None:  # fmt: skip
        self.box, self.arms, self.shape = np.array(box, dtype=float), arms, np.add(tries, 1)
        for n, (low, high) in zip(tries, self.box.T[list(arms)].tolist(), strict=True):
            if not 0 <= low < high <= 1 or (n > _MOST_RESTRICTED and (low, high) != (0, 1)):
                raise NotPolynomialError
        self._centre = Formula(loss_inputs)(self.box.mean(axis=0)[None])[0] if squared else None
        self.factors = loss_inputs if self._centre is None else _powers(loss_inputs, self._centre)
        lows, highs = self.box
        self.polytope, used = polytope, range(len(lows)) if polytope else loss_inputs.axes
        self._axes = [*arms, *(x for x in used if x not in arms and lows[x] < highs[x])]
        attempt = Attempt(self.factors, lows, highs, 0, 0, Budget(_MOST_WORK), order=self._axes)
        self._pieces = polynomial_pieces(attempt)
        if exact:
            self._pieces = [(x._replace(radii=0 * x.radii), signs) for x, signs in self._pieces]
        if any(factors.radii[0].size > _MOST_TERMS for factors, _ in self._pieces):
            raise NotPolynomialError

    def features(self, tables: Sequence[Floats], weights: Floats) -> tuple[Floats, Floats]:
        """Return the mean of some rules' features, and the most that each is off by.

        A chance took a rounding for each action, to scale its row to sum to one. A distance takes
        one, and a sum of m squares m + 2. A mean of several rules takes two for each.
        """
        total, sizes = np.zeros(()), np.zeros(())
        for table, weight in zip(tables, weights / weights.sum(), strict=True):
            own = np.ascontiguousarray(table.reshape(self.shape.prod(), -1).T)
            if self._centre is not None:
                own = own - self._centre[:, None]
                own = np.vstack([(own * own).sum(axis=0), -2 * own, np.ones(own.shape[1])])
            total, sizes = total + weight * own, np.maximum(sizes, _sizes(own))
        steps = np.full(len(total), len(total))
        if self._centre is not None:
            steps[1:-1], steps[-1] = 1, 0
        relative = np.array([gamma(own + 2 * len(tables) * (len(tables) > 1)) for own in steps])
        underflow = 4 * len(tables) * len(total) * TINY
        return total.reshape(-1, *self.shape), 1.01 * relative * sizes + underflow

    def upper_bound(
        self,
        features: Floats,
        radii: Floats,
        height: Callable[[Floats], Floats],
        attained: float,
        tolerance: float,
        budget: Budget,
    ) -> tuple[float, Floats | None]:
        """Bound the risk. Return the θ where `height` was highest too, if that beat `attained`.

        The bound is within `tolerance` of a height, unless round-off or the budget forbids it.
        """
        lows, highs = self.box
        for place, arm in enumerate(self.arms, start=1):
            if (lows[arm], highs[arm]) != (0, 1):
                features, radii = restricted(features, radii, place, lows[arm], highs[arm])
        features = features.reshape(*features.shape, *[1] * (len(self._axes) - len(self.arms)))
        inside = self.polytope.inside if self.polytope else np.asarray
        attempt = Attempt(self.factors, lows, highs, attained, tolerance, budget, order=self._axes)
        attempt.height = lambda points: height(inside(points))
        bound = -math.inf
        for factors, signs in self._pieces:
            coefficients, error = product(features, radii, factors)
            if not np.isfinite(coefficients.sum() + error):
                raise NotPolynomialError
            attempt.tolerance = max(tolerance, 2 * error)
            piece = attempt, coefficients, signs
            cover = PolytopePiece(*piece, self.polytope) if self.polytope else Piece(*piece)
            bound = max(bound, add_up(cover.upper_bound(), error))
        return bound, None if attempt.point is None else inside(attempt.point)


def restricted(
    features: Floats, radii: Floats, axis: int, low: float, high: float
) -> tuple[Floats, Floats]:
    """Return the coefficients for chances from `low` to `high` along an axis, and their radii.

    They are means of the old ones, so an error does not grow but by round-off and flushed weights.
    """
    n = features.shape[axis] - 1
    result = np.tensordot(features, _restriction(n, low, high), axes=(axis, 1))
    rounding = gamma(bernstein.roundings(n) + 2 * n + 8) + 4 * n * NEGLIGIBLE
    return np.moveaxis(result, -1, axis), radii + rounding * _sizes(features) + n * TINY


@np.errstate(over="ignore", invalid="ignore")
def product(features: Floats, radii: Floats, factors: Polynomial) -> tuple[Floats, float]:
    """Return the Bernstein coefficients of Σₐ Fₐ Gₐ, and the most that its value is off by.

    Along an axis, a term tᵏ (1 − t)ᵐ⁻ᵏ of a factor turns basis polynomial i of degree n into
    C(n, i)/C(n + m, i + k) times polynomial i + k of degree n + m. Times C(m, k), the multiples
    that meet in a coefficient sum to one. So each error of a term counts over C(m, k), and the
    greatest bounds their total. A hundredth more covers the round-off of the errors themselves,
    and `UNDERFLOW` covers underflow.
    """
    terms, degrees = factors.coefficients, factors.degrees[0]
    result = np.zeros(features.shape[1:] + degrees)
    places = np.argwhere(terms.any(axis=0))
    for place in clock.paced(places):
        block = np.tensordot(terms[:, *place], features, axes=1)
        for axis, (size, m, k) in enumerate(zip(block.shape, degrees, place, strict=True)):
            block *= _multiples(size - 1, m, k).reshape(-1, *[1] * (block.ndim - axis - 1))
        result[*map(slice, place, place + block.shape)] += block
    # A sum over the features, the multiples, and a sum over the places.
    rounding = gamma(len(terms) + 2 * degrees.sum() + len(places) - 1)
    sizes = _sizes(features)
    errors = np.tensordot(radii + rounding * sizes, np.abs(terms), axes=1)
    errors += np.tensordot(sizes + radii, factors.radii, axes=1)
    ways = ([float(math.comb(m, k)) for k in range(m + 1)] for m in degrees.tolist())
    most = float((errors / reduce(np.multiply.outer, map(np.array, ways))).max())
    return result, 1.01 * most + UNDERFLOW


def _powers(target: Graph, centre: Floats) -> Graph:
    builder = Builder(target.dimension)
    t = builder.apply("subtract", copy(builder, target), builder.constant(centre))
    square = builder.sum(builder.apply("multiply", t, t))
    return builder.graph(np.hstack([builder.constant(1.0), t, square]))


def _sizes(features: Floats) -> Floats:
    rows = features.reshape(len(features), -1)
    return np.maximum(rows.max(axis=1), -rows.min(axis=1))


def _multiples(n: int, m: int, k: int) -> Floats:
    """Return C(n, i)/C(n + m, i + k) for each i, as a product of m ratios: 2m − 1 roundings."""
    i, steps = np.arange(n + 1), np.arange(1, m + 1)[:, None]
    return (np.where(steps <= k, i + steps, n - i + steps - k) / (n + steps)).prod(axis=0)


@lru_cache(maxsize=4)
def _restriction(n: int, low: float, high: float) -> Floats:
    """Return the matrix that takes Bernstein coefficients on [0, 1] to those on [low, high].

    Let each try have the chance `high` with probability t, and else `low`. Row k is the
    distribution of the successes, given that k tries have the former.
    """
    matrix = np.zeros((n + 1, n + 1))
    for k in clock.paced(range(n + 1)):
        pair = [bernstein.binomial(m, np.array([p]))[0] for m, p in ((n - k, low), (k, high))]
        spans = [np.flatnonzero(row) for row in pair]
        sums = np.convolve(*(row[at[0] : at[-1] + 1] for row, at in zip(pair, spans, strict=True)))
        matrix[k, spans[0][0] + spans[1][0] :][: len(sums)] = sums
    return matrix
