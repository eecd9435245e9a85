"""Both bounds closing."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..solution import Solution
from . import style


def bounds(solution: Solution, ax: Axes | None = None, *, gap: bool = False) -> Axes:
    """Draw the upper and the lower bound, iteration by iteration.

    Where a solver searches first and proves later, thin lines show what the search had found.

    Parameters
    ----------
    solution
        What `solve` returned.
    ax
        The axes to draw on. By default, those of a new figure.
    gap
        Draw the distance between the bounds instead, on a logarithmic scale.
    """
    style.check(solution)
    ax = style.axes(ax)
    certificate = solution.certificate
    steps = [
        (s.iteration, s.lower, s.upper, s.searched_lower, s.searched_upper)
        for s in solution.history
    ]
    if not steps or steps[-1][1:3] != (certificate.lower, certificate.upper):
        steps.append((solution.iterations, *(certificate.lower, certificate.upper) * 2))
    table = np.array(steps, float).T
    table[~np.isfinite(table)] = np.nan
    iterations, lower, upper, searched_lower, searched_upper = table
    sign, quantity = style.units(solution)
    if gap:
        series = {"gap": (upper - lower, searched_upper - searched_lower)}
        ax.axhline(solution.epsilon, color=style.GREY, linestyle=":", label="gap asked for")
        ax.set(yscale="log", ylabel="upper bound − lower bound")
    else:
        pairs = [(sign * upper, sign * searched_upper), (sign * lower, sign * searched_lower)]
        series = dict(zip(("upper bound", "lower bound"), pairs[::sign], strict=True))
        ax.set_ylabel(quantity)
        ax.ticklabel_format(axis="y", useOffset=False)  # an offset would lie under the legend
    for index, (name, (certified, searched)) in enumerate(series.items()):
        known = np.isfinite(certified)
        marker = style.MARKERS[index] if known.sum() <= 40 else ""
        look: dict[str, Any] = style.line(index) | {"drawstyle": "steps-post"}
        ax.plot(iterations, certified, marker=marker, markersize=4, label=name, **look)
        if (np.isfinite(searched) & ~known).any():
            ax.plot(iterations, searched, linewidth=0.8, label=f"{name}, searched", **look)
    if not gap:
        style.calm_axis(ax, sign * table[1:], solution.epsilon)
    ax.set_xlabel("iteration")
    if iterations[-1] > 1000:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.legend(ax)
    return ax
