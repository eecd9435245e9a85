"""Formulas for the functions on a finite Θ, which a referee would rather read than their values.

The bounds rest on the values. So a formula takes their place only if it is shown to give them, in
exact arithmetic, to within far less than the round-off that a check allows.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from ..bounds.expression.cases import Intervals
from ..bounds.expression.compose import compact
from ..bounds.expression.graph import Graph
from ..core.domain import Box, Interval
from ..core.game import Recipe
from ..errors import GameError
from ..numerics.arrays import Floats
from ..problem.values import Values, coordinates
from ..tracing.function import trace
from ..tracing.refusal import CannotTraceError

_NEAR = 2e-14  # of the largest value
_BATCH = 1 << 21  # entries in one enclosure
_MOST_ENTRIES = 1 << 26  # and in all


def with_formulas(problem: Recipe, excused: float) -> Recipe:
    """Trace the code behind each list of values, and put its graph there if that is as good.

    A check lets a bound miss by `excused`, so no risk or loss may be further off than half that.
    """

    def stated(value: Any, most: float) -> Any:
        if type(value) is tuple:
            return tuple(stated(x, most) for x in value)
        return (isinstance(value, Values) and _graph(value, most)) or value

    most = {"likelihood": np.inf}
    given = problem.parameters.items()
    return Recipe(problem.name, {name: stated(x, most.get(name, excused / 2)) for name, x in given})


def _graph(values: Values, most: float) -> Graph | None:
    code, points = values.function, coordinates(values.points)
    if code is None or points is None or isinstance(code.function, Values):
        return None
    with suppress(CannotTraceError, GameError):
        lows, highs = points.min(axis=0), points.max(axis=0)
        tuples = isinstance(values.points[0], tuple)
        around = Box(lows, highs) if tuples else Interval(lows[0], highs[0])
        graph = compact(trace(code.function, around, code.vectorized))
        return graph if _gives(graph, points, values.rows, most) else None
    return None


@np.errstate(all="ignore")
def _gives(graph: Graph, points: Floats, rows: Floats, most: float) -> bool:
    """Tell whether a graph is near these rows, by branches that round-off does not decide.

    A large offset that all the values share excuses nothing, as it may cancel in the risk.
    """
    if graph.size != rows.shape[1] or len(points) * graph.entries > _MOST_ENTRIES:
        return False
    allowed = min(_NEAR * min(np.abs(rows).max(), 4 * np.ptp(rows)), most)
    step = max(1, _BATCH // graph.entries)
    for start in range(0, len(points), step):
        part, own = points[start : start + step], rows[start : start + step]
        intervals = Intervals.on_boxes(graph, part, part)
        found = intervals.run(graph)
        if (
            intervals.undecided.any()
            or not np.maximum(found.hi - own, own - found.lo).max() <= allowed
        ):
            return False
    return True
