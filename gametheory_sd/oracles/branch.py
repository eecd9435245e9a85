"""Branch and bound: a proved ceiling on a random rule's risk over a whole box."""

import numpy as np

from ..core.errors import OracleError
from ..core.player import Effort
from ..core.rounding import average
from ..core.types import Floats, Indices
from .cache import RiskCache
from .evaluation import At
from .search import midpoint
from .smoothness import Smoothness

_FEWEST_CELLS = 32  # split this far in any case, to put the declared constants to the test
_MOST_CORNERS = 1 << 23  # of all open cells together


def ceiling(
    cache: RiskCache, smoothness: Smoothness, weights: Floats, tolerance: float, effort: Effort
) -> tuple[float, int]:
    """Return a bound on the risk over the domain, and the row of the worst θ met.

    The open and the closed cells always cover the domain, and `Smoothness.rise` bounds the risk on
    each from its corners, so the greatest of those bounds is valid whenever we stop. A cell closes
    once its bound is within `tolerance` of a risk attained. We stop early, with a looser bound, at
    the deadline or when the cache is full.
    """
    domain = cache.domain
    # Corner c is at the high end of axis i if bit i of c is set.
    bits = (np.arange(2**domain.dimension)[:, None] >> np.arange(domain.dimension)) & 1
    cells = cache.rows(np.where(bits, domain.highs, domain.lows), effort)[None, :]
    if domain.dimension == 1:
        cells = _between_neighbours(cache, smoothness)
    values = np.empty(0)
    closed, made = -np.inf, len(cells)
    while True:
        if len(values) < len(cache):
            values = np.append(values, average(weights, cache.risks[len(values) :].T)[1])
        lows, highs = cache.points[cells[:, 0]], cache.points[cells[:, -1]]
        corners = values[cells]
        bounds = np.nextafter(corners.max(axis=1) + smoothness.rise(corners, lows, highs), np.inf)
        axes = (highs - lows).argmax(axis=1)
        low, high = (np.take_along_axis(ends, axes[:, None], 1)[:, 0] for ends in (lows, highs))
        cuts = midpoint(low, high)
        wanted = (bounds > values.max() + tolerance) | (made < _FEWEST_CELLS)
        split = np.flatnonzero(wanted & (low < cuts) & (cuts < high))
        room = min(cache.room(effort.deadline) * 2, _MOST_CORNERS // 2) // len(bits)
        if len(split) > room:
            split = split[np.argsort(-bounds[split])[:room]]
        closed = max(closed, np.delete(bounds, split).max(initial=-np.inf))
        if not len(split) or bounds[split].max() <= closed > values.max() + tolerance:
            closed = max(closed, bounds.max())
            break
        cells = _halves(cache, smoothness, cells[split], axes[split], cuts[split], bits, effort)
        made += len(split)
    worst = int(values.argmax())
    if values[worst] > closed + smoothness.noise(cache):
        theta = At(domain.label(cache.points[worst]))
        raise OracleError(f"the risk at {theta} contradicts the declared lipschitz or curvature")
    return float(max(closed, values[worst])), worst


def _between_neighbours(cache: RiskCache, smoothness: Smoothness) -> Indices:
    """On a line, every point evaluated so far can be the end of a cell."""
    order = np.argsort(cache.points[:, 0])
    smoothness.check(cache, order[:-2], order[1:-1], order[2:])
    return np.column_stack([order[:-1], order[1:]] if len(order) > 1 else [order, order])


def _halves(
    cache: RiskCache,
    smoothness: Smoothness,
    cells: Indices,
    axes: Indices,
    cuts: Floats,
    bits: Indices,
    effort: Effort,
) -> Indices:
    """Cut each cell across its axis, and return the corners of the halves."""
    high_end = bits.T[axes].astype(bool)
    first, last = cells[~high_end], cells[high_end]  # the edges along the axis, cell by cell
    edges = len(bits) // 2
    points = cache.points[first]
    points[np.arange(len(first)), axes.repeat(edges)] = cuts.repeat(edges)
    middle = cache.rows(points, effort)
    smoothness.check(cache, first, middle, last)
    lower, upper = cells.copy(), cells.copy()
    lower[high_end], upper[~high_end] = middle, middle
    return np.vstack([lower, upper])
