"""An unbounded chart as a bounded core, shells around that, and tails.

A truncation *radius* says how far a box goes along each infinite side: that many units from the
side's finite end, or from zero. A unit is the size of that end, and at least one.
"""

from collections.abc import Iterator
from decimal import ROUND_CEILING, Context

import numpy as np

from ..core.domain import Domain, Rectangle
from ..numerics.arrays import Floats
from .charts import Chart, charts
from .expression.attempt import Budget
from .expression.graph import Graph
from .expression.growth import Growth
from .expression.intervals import Enclosure

_FIRST, _RATIO = 16.0, 4
_OVERLAP = 1 - 2.0**-10  # tails begin a little early, since the core's ends are rounded
_MOST_ENTRIES = 1 << 15
_MOST_ROUNDS = 12
_CALLS = 250  # of NumPy, for a node


def radii(domain: Domain) -> Iterator[float]:
    """Yield the radius of the core, and then of each shell as far as the horizon."""
    yield (radius := _FIRST)
    while not domain.bounded and radius < domain.horizon:
        yield (radius := min(radius * _RATIO, domain.horizon))


def core(chart: Chart, radius: float) -> tuple[Floats, Floats]:
    """Return the corners of the part of a chart's box that is within the radius."""
    anchors, steps = rays(chart, radius)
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


def rays(chart: Chart, radius: float) -> tuple[Floats, Floats]:
    """Return where each infinite side is measured from, and the length of a radius along it."""
    ends = np.where(np.isinf(chart.lows), chart.highs, chart.lows)
    anchors = np.where(np.isinf(ends), 0, ends)
    return anchors, radius * np.maximum(np.abs(anchors), 1)


def partly_proved(domain: Domain, radius: float, bound: float) -> str:
    """Say what is known of a risk that is proved within the radius, and no further."""
    where = f"up to {radius:.10g} along each endless direction"
    if isinstance(domain, Rectangle):
        sides = zip(*core(charts(domain)[0], radius), strict=True)
        where = "in " + " x ".join(f"[{low:.10g}, {high:.10g}]" for low, high in sides)
    most = Context(prec=9, rounding=ROUND_CEILING).create_decimal(bound)
    return f"the tails are not proved; the risk is proved to be at most {most:g} for theta {where}"


def tail_upper_bound(
    chart: Chart, graph: Graph, radius: float, goal: float, budget: Budget
) -> float:
    """Bound a graph of the chart's coordinates beyond the radius. Stop at `goal`, or give up.

    A point out there has an infinite side along which it is furthest, in units of the radius: u ≥ 1
    of them. So on the infinite sides it is anchor + u v, with v on a face of the core. Each face is
    cut into cells, as are the finite sides, until `Growth` bounds them all.
    """
    anchors, steps = rays(chart, _OVERLAP * radius)
    ends = np.array([chart.lows, chart.highs])
    endless = np.isinf(ends).any(axis=0)
    whole = np.where(endless, np.isinf(ends) * [-steps, steps], ends)
    cells = np.tile(whole, (np.isinf(ends).sum(), 1, 1))
    for cell, (end, axis) in zip(cells, np.argwhere(np.isinf(ends)), strict=True):
        cell[:, axis] = whole[end, axis]
    used = np.isin(np.arange(len(anchors)), graph.axes) / np.maximum(whole[1] - whole[0], 1e-300)
    entries, closed = graph.entries, -np.inf
    for _ in range(_MOST_ROUNDS):
        if not len(cells):
            return closed
        offsets, slopes = np.where(endless, anchors, cells), cells * endless
        growth = Growth(*(Enclosure(x[:, 0], x[:, 1]) for x in (offsets, slopes)))
        with np.errstate(all="ignore"):
            tops = np.broadcast_to(growth.run(graph).range.hi[:, 0], len(cells))
        budget.spend(_CALLS * len(graph.nodes), _CALLS * entries * len(cells))
        closed = max(closed, float(tops[tops <= goal].max(initial=-np.inf)))
        if (tops <= goal).all():
            return closed
        open_cells = cells[~(tops <= goal)]
        fixed = ~((open_cells[:, 1] - open_cells[:, 0]) * used).any(axis=1)
        if fixed.any() or budget.exhausted or len(open_cells) > max(_MOST_ENTRIES // entries, 4):
            break
        if len(open_cells) == len(cells) >= 64:  # cutting does not help
            break
        cells = _halves(_halves(_halves(open_cells, used), used), used)
    return np.inf


def _halves(cells: Floats, scales: Floats) -> Floats:
    """Halve cells (n, 2, d) across their widest sides."""
    rows, axes = np.arange(len(cells)), ((cells[:, 1] - cells[:, 0]) * scales).argmax(axis=1)
    lower, upper = cells.copy(), cells.copy()
    lower[rows, 1, axes] = upper[rows, 0, axes] = cells[rows, :, axes].mean(axis=1)
    return np.concatenate([lower, upper])
