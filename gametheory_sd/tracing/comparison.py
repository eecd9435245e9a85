"""Comparing a finished graph with the function itself, on both sides of each comparison.

A function can differ from its graph on a sliver of Θ, which no grid meets. Code marks a sliver out
by comparing θ with something, so we look just beside the places at which a comparison turns,
whether or not the graph came to use it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.cases import enclose
from ..bounds.expression.graph import Graph
from ..bounds.expression.interpreter import Formula
from ..core.domain import Domain
from ..errors import At
from ..numerics import clock
from ..numerics.arrays import Floats, Indices
from ..numerics.frames import space_filling
from .refusal import CannotTraceError

_KNOTS = 64  # of the path through Θ along which comparisons are seen to turn
_MOST_SWITCHES = 4096
_MOST_TURNS = 32
_ROUNDS = 10
_BESIDE = 2.0**-30  # of a piece of that path
_ROUND_OFF = 1e-9  # of a value's size


def value_at(
    function: Callable[[Any], Any], vectorized: bool, domain: Domain, point: Floats
) -> Floats:
    """Return a user's function at one point, unchecked and without NumPy's warnings."""
    theta: Any = domain.argument(point[None].copy())
    theta = theta if vectorized else theta[0] if theta.ndim > 1 else theta.item()
    with np.errstate(all="ignore"):
        return np.array(function(theta), dtype=float).ravel()


def compare(
    function: Callable[[Any], Any], vectorized: bool, graph: Graph, domain: Domain, points: Floats
) -> None:
    """Raise `CannotTraceError` if the two differ at a point at which the function has values."""
    own = np.full((len(points), graph.size), np.nan)
    for row, point in zip(own, clock.paced(points), strict=True):
        try:
            values = value_at(function, vectorized, domain, point)
        except Exception:  # the search reports it, if it matters
            continue
        if len(values) != graph.size:
            raise CannotTraceError("the number of values depends on theta")
        row[:] = values
    sizes = np.max(np.abs(own), where=np.isfinite(own), initial=0, axis=0)
    require_agreement(graph, domain, points, own, _ROUND_OFF * sizes)


@np.errstate(all="ignore")
def require_agreement(
    graph: Graph, domain: Domain, points: Floats, own: Floats, allowed: Any, defined: bool = False
) -> None:
    """Raise `CannotTraceError` unless a function's `own` values are about those of its graph.

    They may lie outside the graph's enclosures by `allowed`. With `defined`, it must not be NaN.
    """
    if own.shape[1] != graph.size:
        raise CannotTraceError("it gives another number of values when it is traced")
    values, excess = Formula(graph)(points), np.zeros(own.shape)
    rows = np.flatnonzero((np.abs(values - own) > allowed + 1e-200).any(axis=1))
    if len(rows):  # the graph's own round-off may explain it, or a tie that it breaks
        found = enclose(graph, points[rows], points[rows])
        excess[rows] = found.excess(own[rows])
    if (wrong := ((excess > allowed) | (np.isnan(values) & defined)).any(axis=1)).any():
        raise CannotTraceError(
            "what was traced differs from the function's own value at "
            f"{At(domain.label(points[wrong.argmax()]))}; it must depend on its arguments alone"
        )


def beside_turns(builder: Builder, switches: Indices, domain: Domain) -> Floats:
    """Return points just on either side of places where these slots change sign."""
    switches = np.unique(switches[~builder.constants(switches)])
    if not len(switches) or not domain.rank:
        return np.empty((0, domain.dimension))
    values = Formula(builder.graph(switches[:: 1 + len(switches) // _MOST_SWITCHES]))
    unit = space_filling(_KNOTS, domain.rank)
    knots = domain.truncated(16.0).place(np.sort(unit, axis=0) if domain.rank == 1 else unit)
    at_knots = np.nan_to_num(values(knots), posinf=1e300, neginf=-1e300)
    turning = np.diff(at_knots > 0, axis=0)
    if domain.rank > 1:  # the path crosses the same surface many times
        turning &= turning.cumsum(axis=0) == 1
    pieces, columns = np.nonzero(turning)
    heights = np.column_stack([at_knots[pieces, columns], at_knots[pieces + 1, columns]])
    chosen = _narrowest(pieces + _secant(heights))
    pieces, columns, heights = pieces[chosen], columns[chosen], heights[chosen]
    rows, ends = np.arange(len(pieces))[:, None], np.tile([0.0, 1.0], (len(pieces), 1))

    def points(shares: Floats) -> Floats:
        start, step = knots[pieces, None], (knots[pieces + 1] - knots[pieces])[:, None]
        return (start + shares[..., None] * step).reshape(-1, domain.dimension)

    for _ in range(_ROUNDS):  # the secant method, kept in hand by bisection
        if not (np.diff(ends) > 3 * _BESIDE).any():
            break
        root = ends[:, :1] + np.diff(ends) * _secant(heights)[:, None]
        tried = np.hstack([root - _BESIDE, root + _BESIDE, ends.mean(axis=1, keepdims=True)])
        tried = np.sort(tried.clip(ends[:, :1], ends[:, 1:]))
        found = values(points(tried)).reshape(*tried.shape, -1)[rows[:, 0], :, columns]
        found = np.nan_to_num(found, posinf=1e300, neginf=-1e300)
        tried, found = (np.c_[x[:, 0], y, x[:, 1]] for x, y in ((ends, tried), (heights, found)))
        pair = np.diff(found > 0).argmax(axis=1)[:, None] + [0, 1]
        ends, heights = tried[rows, pair], found[rows, pair]
    return np.unique(domain.inside(points(ends)), axis=0)


def _secant(heights: Floats) -> Floats:
    return heights[:, 0] / (heights[:, 0] - heights[:, 1])


def _narrowest(places: Floats) -> Indices:
    """Choose distinct places along the path; if there are many, those with a near neighbour."""
    places, first = np.unique(places.round(12), return_index=True)
    gaps = np.diff(places, prepend=-np.inf, append=np.inf)
    return first[np.argsort(np.minimum(gaps[:-1], gaps[1:]), kind="stable")[:_MOST_TURNS]]
