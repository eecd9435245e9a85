"""A rule's risk over Θ, and its action as a function of the data."""

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import report
from ..core.mixture import key
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from ..report.view import Curve
from ..solution import Solution
from . import style


def risk(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the rule's risk over Θ, and on it the prior's atoms, with areas like their weights.

    At a solution, every atom lies on a highest peak.

    Parameters
    ----------
    solution
        A solution of a game whose Θ is finite or a line.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    curve = style.game_of(solution).risk_curve(solution)
    if curve is None:
        raise InputError("the risk can be drawn only where theta is finite or one-dimensional")
    return draw_risk(solution, curve, style.axes(ax))


def decision_rule(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the rule's action against the data, beside the exact rule where that is known.

    Parameters
    ----------
    solution
        A solution of a game whose rules act on one number.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    curve = style.game_of(solution).decision_curve(solution)
    if curve is None:
        raise InputError("this game's rules do not act on one number; draw them with plot.weights")
    return draw_rule(curve, style.axes(ax))


def draw_risk(solution: Solution, curve: Curve, ax: Axes) -> Axes:
    """Draw a game's risk curve."""
    sign, quantity = style.units(solution)
    heights = sign * np.asarray(curve.y)
    x = _as_numbers(curve.x)
    if x is None:
        x = np.arange(len(heights), dtype=float)
        style.name_ticks(ax.xaxis, [report.label(solution, Side.NATURE, name) for name in curve.x])
        look: dict[str, Any] = {
            "color": style.COLORS[0],
            "linestyle": "",
            "marker": "o",
            "markersize": 4,
        }
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        look = style.line(0) | {"marker": "." if len(x) <= 40 else ""}
    order = np.argsort(x)
    ax.plot(x[order], heights[order], label="computed rule", **look)
    if curve.reference is not None:
        reference = sign * np.asarray(curve.reference)[order]
        ax.plot(x[order], reference, label=style.literal(curve.reference_label), **style.line(2))
    bound = "upper bound" if sign > 0 else "lower bound"
    height, bound = curve.ceiling or (sign * solution.certificate.upper, bound)
    ax.axhline(height, color=style.GREY, linestyle=":", label=bound)
    if curve.atoms is not None:
        places = dict(zip(map(key, curve.x), x, strict=True))
        weights = solution.prior.weights
        shown = np.flatnonzero(weights >= 1e-3 * weights.max())
        atoms = [places.get(key(curve.atoms[i]), curve.atoms[i]) for i in shown]
        within = (x.min() <= np.array(atoms)) & (np.array(atoms) <= x.max())
        atoms, shown = np.array(atoms)[within].tolist(), shown[within]
        ax.scatter(
            atoms,
            np.interp(atoms, x[order], heights[order]),
            s=15 + 400 * weights[shown],
            facecolors="none",
            edgecolors=style.COLORS[1],
            linewidths=1.5,
            zorder=3,
            label="prior (area: weight)",
        )
    ax.set(
        xlabel=style.literal(curve.xlabel),
        ylabel=style.literal(curve.ylabel if sign > 0 else quantity),
    )
    style.calm_axis(ax, np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines]))
    style.legend(ax)
    return ax


def draw_rule(curve: Curve, ax: Axes) -> Axes:
    """Draw a game's decision curve."""
    marker = "o" if len(curve.y) <= 40 else ""
    ax.plot(curve.x, curve.y, marker=marker, markersize=4, label="computed rule", **style.line(0))
    if curve.reference is not None:
        ax.plot(
            curve.x, curve.reference, label=style.literal(curve.reference_label), **style.line(1)
        )
    ax.set(xlabel=style.literal(curve.xlabel), ylabel=style.literal(curve.ylabel))
    style.legend(ax)
    return ax


def _as_numbers(labels: Any) -> Floats | None:
    """Return labels as places on a line, if they are many, and are numbers or spell them."""
    if (
        len(labels) <= 10
        or isinstance(labels, range)
        or not all(isinstance(x, Real | str) for x in labels)
    ):
        return None
    try:
        x = np.array(labels, float)
    except ValueError:
        return None
    return x if np.isfinite(x).all() else None
