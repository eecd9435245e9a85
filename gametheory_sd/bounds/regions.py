"""An unbounded chart as a bounded core, shells around that, and tails.

A *reach* says how far a box goes along each infinite side: that many units from the side's finite
end, or from zero. A unit is the size of that end, and at least one.
"""

from collections.abc import Iterator
from decimal import ROUND_CEILING, Context

import numpy as np

from ..core.domain import Domain, Rectangle
from ..numerics.arrays import Floats
from .charts import Chart, charts

_FIRST, _RATIO = 16.0, 4


def reaches(domain: Domain) -> Iterator[float]:
    """Yield the reach of the core, and then of each shell as far as the horizon."""
    yield (reach := _FIRST)
    while not domain.bounded and reach < domain.horizon:
        yield (reach := min(reach * _RATIO, domain.horizon))


def core(chart: Chart, reach: float) -> tuple[Floats, Floats]:
    """Return the corners of the part of a chart's box that is within reach."""
    anchors, steps = rays(chart, reach)
    lows, highs = chart.lows, chart.highs
    return (
        np.where(np.isinf(lows), anchors - steps, lows),
        np.where(np.isinf(highs), anchors + steps, highs),
    )


def shell(chart: Chart, inner: float | None, outer: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield boxes that cover what is within `outer`, but for what is within `inner`."""
    corners = np.array(core(chart, outer))
    if inner is None:
        yield corners[0], corners[1]
        return
    done = np.array(core(chart, inner))
    for end, axis in np.argwhere(corners != done):
        slab = corners.copy()
        slab[1 - end, axis] = corners[end, axis] = done[end, axis]
        yield slab[0], slab[1]


def rays(chart: Chart, reach: float) -> tuple[Floats, Floats]:
    """Return where each infinite side is measured from, and the length of a reach along it."""
    ends = np.where(np.isinf(chart.lows), chart.highs, chart.lows)
    anchors = np.where(np.isinf(ends), 0, ends)
    return anchors, reach * np.maximum(np.abs(anchors), 1)


def partly_proved(domain: Domain, reach: float, bound: float) -> str:
    """Say what is known of a risk that is proved on the part of Θ within reach, and no further."""
    where = f"up to {reach:.10g} along each endless direction"
    if isinstance(domain, Rectangle):
        sides = zip(*core(charts(domain)[0], reach), strict=True)
        where = "in " + " x ".join(f"[{low:.10g}, {high:.10g}]" for low, high in sides)
    most = Context(prec=9, rounding=ROUND_CEILING).create_decimal(bound)
    return f"the tails are not proved; the risk is proved to be at most {most:g} for theta {where}"
