"""A ceiling on the risk of a rule for binomial counts whose chances are coordinates of θ.

The risk is Σₐ Fₐ(θ) Gₐ(θ). Fₐ is the mean of a *feature* of the rule, such as its chance of taking
action a, so the feature's table is already Fₐ's Bernstein coefficients on the unit box. The
*factor* Gₐ, such as that action's loss, must be a polynomial piece by piece. Each piece of the risk
then takes a few passes over the table, however many the tries.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce

import numpy as np

from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rounding import NEGLIGIBLE, TINY, add_up, gamma
from . import bernstein
from .expression.attempt import Attempt, Budget
from .expression.bernstein_cover import Piece, polynomial_pieces
from .expression.cases import Switches
from .expression.graph import Graph
from .expression.intervals import FLOOR
from .expression.polynomial import NotPolynomialError, Polynomial

_MOST_RESTRICTED = 3000  # tries, where the chance does not range over all of [0, 1]
_MOST_WORK = 1e8  # to find the factors' pieces
_MOST_TERMS = 4096  # in a factor


@dataclass
class _Goal(Attempt):
    """An attempt whose graph is the factors, and whose function is `height`."""

    order: Sequence[int] = ()
    height: Callable[[Floats], Floats] = field(default=np.ravel)

    @property
    def axes(self) -> list[int]:
        return list(self.order)

    def meet(self, points: Floats) -> None:
        if len(points) and (values := self.height(points)).max() > self.attained:
            self.attained, self.point = float(values.max()), points[values.argmax()]


class Factors:
    """The values of a graph as polynomials on a box, or `NotPolynomialError`.

    Parameters
    ----------
    graph, lows, highs
        The factors, and the box.
    arms, tries
        Each count's coordinate of θ, and its number of tries.
    exact
        Whether the coefficients are known to come out without round-off.
    """

    def __init__(
        self,
        graph: Graph,
        lows: Floats,
        highs: Floats,
        arms: Sequence[int],
        tries: Sequence[int],
        exact: bool = False,
    ) -> None:
        self._graph, self._box, self._switches = graph, (lows, highs), Switches(graph)
        self._ranges = [(float(lows[axis]), float(highs[axis])) for axis in arms]
        for n, (low, high) in zip(tries, self._ranges, strict=True):
            if not 0 <= low < high <= 1 or (n > _MOST_RESTRICTED and (low, high) != (0, 1)):
                raise NotPolynomialError
        self._axes = [*arms, *(x for x in graph.axes if x not in arms and lows[x] < highs[x])]
        goal = _Goal(graph, lows, highs, 0, 0, Budget(_MOST_WORK), order=self._axes)
        self._pieces = polynomial_pieces(goal, self._switches)
        if exact:
            self._pieces = [(x._replace(radii=0 * x.radii), signs) for x, signs in self._pieces]
        if any(factors.radii[0].size > _MOST_TERMS for factors, _ in self._pieces):
            raise NotPolynomialError

    def ceiling(
        self,
        features: Floats,
        doubts: Floats,
        height: Callable[[Floats], Floats],
        attained: float,
        tolerance: float,
        budget: Budget,
    ) -> tuple[float, Floats | None]:
        """Bound the risk. Return the θ where `height` was highest too, if that beat `attained`.

        `features` is (factors, n₀ + 1, n₁ + 1, …), and feature a is off by at most `doubts[a]`.
        The bound is within `tolerance` of a height, unless round-off or the budget forbids it.
        """
        for axis, ends in enumerate(self._ranges, start=1):
            if ends != (0, 1):
                features, doubts = restricted(features, doubts, axis, *ends)
        features = features.reshape(*features.shape, *[1] * (len(self._axes) - len(self._ranges)))
        goal = _Goal(
            self._graph, *self._box, attained, tolerance, budget, order=self._axes, height=height
        )
        bound = -math.inf
        for factors, signs in self._pieces:
            coefficients, error = product(features, doubts, factors)
            goal.tolerance = max(tolerance, 4 * error)
            top = Piece(goal, self._switches, coefficients, signs).ceiling()
            bound = max(bound, add_up(top, error))
        return bound, goal.point


def restricted(
    features: Floats, doubts: Floats, axis: int, low: float, high: float
) -> tuple[Floats, Floats]:
    """Return the coefficients for chances from `low` to `high` along an axis, and their doubts.

    They are means of the old ones, so a doubt does not grow but by round-off and flushed weights.
    """
    n = features.shape[axis] - 1
    result = np.tensordot(features, _restriction(n, low, high), axes=(axis, 1))
    slip = gamma(bernstein.roundings(n) + 2 * n + 8) + 4 * n * NEGLIGIBLE
    return np.moveaxis(result, -1, axis), doubts + slip * _sizes(features) + n * TINY


def product(features: Floats, doubts: Floats, factors: Polynomial) -> tuple[Floats, float]:
    """Return the Bernstein coefficients of Σₐ Fₐ Gₐ, and the most that its value is off by.

    Along an axis, a term tᵏ (1 − t)ᵐ⁻ᵏ of a factor turns basis polynomial i of degree n into
    C(n, i)/C(n + m, i + k) times polynomial i + k of degree n + m. Times C(m, k), the multiples
    that meet in a coefficient sum to one. So each error of a term counts over C(m, k), and the
    greatest bounds their total. A hundredth more covers the round-off of the errors themselves,
    and `FLOOR` covers underflow.
    """
    terms, degrees = factors.coefficients, factors.degrees[0]
    result = np.zeros(features.shape[1:] + degrees)
    places = np.argwhere(terms.any(axis=0))
    for place in clock.paced(places):
        block = np.tensordot(terms[:, *place], features, axes=1)
        for axis, (size, m, k) in enumerate(zip(block.shape, degrees, place, strict=True)):
            block *= _multiples(size - 1, m, k).reshape(-1, *[1] * (block.ndim - axis - 1))
        result[*map(slice, place, place + block.shape)] += block
    slip = gamma(len(terms) + 2 * degrees.sum() + len(places) - 1)  # a sum, the multiples, a sum
    sizes = _sizes(features)
    errors = np.tensordot(doubts + slip * sizes, np.abs(terms), axes=1)
    errors += np.tensordot(sizes + doubts, factors.radii, axes=1)
    ways = ([float(math.comb(m, k)) for k in range(m + 1)] for m in degrees.tolist())
    most = float((errors / reduce(np.multiply.outer, map(np.array, ways))).max())
    return result, 1.01 * most + FLOOR


def _sizes(features: Floats) -> Floats:
    rows = features.reshape(len(features), -1)
    return np.maximum(rows.max(axis=1), -rows.min(axis=1))


def _multiples(n: int, m: int, k: int) -> Floats:
    """Return C(n, i)/C(n + m, i + k) for each i, as a product of m ratios: 2m − 1 roundings."""
    i, steps = np.arange(n + 1), np.arange(1, m + 1)[:, None]
    return (np.where(steps <= k, i + steps, n - i + steps - k) / (n + steps)).prod(axis=0)


@lru_cache(maxsize=2)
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
