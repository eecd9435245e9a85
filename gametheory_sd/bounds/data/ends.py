"""Lower bounds under the losses of the actions that no minorant reaches.

Those lie towards an infinite end, or beside an end at which the loss is not finite. All the actions
of such a stretch count as one more action, whose loss at each atom is a lower bound for the
stretch. None of them costs less than that one under any posterior, so the argument in `lower_bound`
holds as it is.
"""

import math

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from ..expression.cases import enclose
from ..expression.graph import Graph
from ..expression.growth import Approach, Growth
from ..expression.interpreter import Formula
from ..expression.intervals import Enclosure

_DOUBLINGS = 48


def beyond(graph: Graph, last: float, end: float, width: float) -> tuple[Floats, Floats]:
    """Return more knots past `last`, and each value's lower bound from the last knot to `end`.

    The knots go on until the lower bounds are as high as the values at `last`, if they ever are. A
    finite end is an action too, at the atoms where its loss is defined.
    """
    side, powers = 1 if end > last else -1, 2.0 ** np.arange(_DOUBLINGS)
    knots = last + side * width * powers
    with np.errstate(all="ignore"):
        if math.isinf(end):
            knots = knots[knots != last]  # a width may be lost in the sum
            slopes = (knots[:, None] - last) * (1 - gamma(4))  # u = 1 falls short of the knot
            start = np.full(slopes.shape, last)
            growth = Growth(Enclosure(start, start), Enclosure(slopes, slopes))
            lower_bounds = growth.run(graph).range.lo
        else:
            knots = np.append(last, knots[side * (end - knots) > width])
            knots = np.append(knots, end + (knots[-1] - end) / powers[1:])
            knots = knots[knots != end]
            lower_bounds = _beside(graph, knots, end, side)
        spans = np.sort([knots, np.full(len(knots), end)], axis=0)[:, :, None]
        lower_bounds = np.fmax(lower_bounds, enclose(graph, *spans).lo)
        lower_bounds = np.broadcast_to(lower_bounds, (len(knots), graph.size))
        values = Formula(graph)(np.array([[last]]))
        short = np.nan_to_num((values - lower_bounds).max(axis=1), nan=np.inf)
    best = int(short.clip(1e-7 * np.abs(values).max()).argmin())
    return knots[: best + 1], lower_bounds[best]


def _beside(graph: Graph, knots: Floats, end: float, side: int) -> Floats:
    """Return lower bounds from each knot to a finite end, where intervals may see only 0 × ∞."""
    lows, highs = np.sort([knots, np.full(len(knots), end)], axis=0)[:, :, None]
    off = Approach(lows, highs, 0, end, -side).run(graph).range.lo
    at_the_end = Formula(graph)(np.array([[end]]))
    return np.where(at_the_end < off, at_the_end, off)
