"""A rule's risk over Θ, and its action as a function of the data."""

from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from .. import report
from ..core.mixture import key
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from ..report.view import Curve, Plane
from ..solution import Solution, on_solved_game
from . import style

_MOST_DOTS = 200_000


@on_solved_game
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
    with style.needing_risks():
        curve = style.game_of(solution).risk_curve(solution)
    if curve is None:
        raise InputError("the risk can be drawn only where theta is finite or one-dimensional")
    return draw_risk(solution, curve, style.axes(ax))


@on_solved_game
def decision_rule(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the rule's action against the data, beside the exact rule where that is known.

    Parameters
    ----------
    solution
        A solution of a game whose rules act on one number, or on two.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    game = style.game_of(solution)
    if (curve := game.decision_curve(solution) or game.decision_plane(solution)) is None:
        raise InputError(
            "this game's rules do not act on one number, or on two; draw them with plot.weights"
        )
    return draw_rule(curve, style.axes(ax))


def draw_risk(solution: Solution, curve: Curve, ax: Axes) -> Axes:
    """Draw a game's risk curve."""
    sign, quantity = style.units(solution)
    heights = sign * np.asarray(curve.y)
    x = _as_numbers(curve.x)
    if x is None:
        x = np.arange(len(heights), dtype=float)
        style.name_ticks(ax.xaxis, curve.x, partial(report.labels, solution, Side.NATURE))
        look: dict[str, Any] = {
            "color": style.COLORS[0],
            "linestyle": "",
            "marker": "o",
            "markersize": 4,
        }
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        look = style.line(0) | {"marker": "." if len(x) <= 40 else ""}
        ax.ticklabel_format(axis="x", scilimits=(-3, 6))
    order = np.argsort(x)
    dots = not look["linestyle"] and len(x) <= _MOST_DOTS  # thinning would change their density
    seen = order if dots else order[style.visible(heights[order])]
    ax.plot(x[seen], heights[seen], label="computed rule", rasterized=len(seen) > 5000, **look)
    if curve.reference is not None:
        reference = sign * np.asarray(curve.reference)[seen]
        ax.plot(x[seen], reference, label=style.literal(curve.reference_label), **style.line(2))
    bound = "upper bound" if sign > 0 else "lower bound"
    height, bound = curve.upper_bound or (sign * solution.certificate.upper, bound)
    loose = not curve.upper_bound and solution.certificate.gap > solution.epsilon
    if loose and abs(height) > 10 * np.abs(heights[np.isfinite(heights)]).max(initial=0):
        ax.plot([], [], " ", label=f"{bound}: {height:.3g}")  # its line would flatten the curve
    else:
        ax.axhline(height, color=style.GREY, linestyle=":", label=bound)
    if curve.atoms is not None:
        weights = solution.prior.weights
        shown = np.flatnonzero(weights >= 1e-3 * weights.max())
        shown = shown[style.visible(weights[shown])]
        if curve.atoms is curve.x:
            atoms = x[shown].tolist()
        else:
            places = dict(zip(map(key, curve.x), x, strict=True))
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
    _zoom(ax, x[order], heights[order])
    drawn = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines])
    style.calm_axis(ax, drawn, solution.epsilon)
    style.legend(ax)
    return ax


def draw_rule(curve: Curve | Plane, ax: Axes) -> Axes:
    """Draw a game's decision curve, or its plane."""
    if isinstance(curve, Plane):
        return _draw_plane(curve, ax)
    marker = "o" if len(curve.y) <= 40 else ""
    seen = style.visible(np.asarray(curve.y))
    x, y = np.asarray(curve.x)[seen], np.asarray(curve.y)[seen]
    ax.plot(x, y, marker=marker, markersize=4, label="computed rule", **style.line(0))
    if curve.reference is not None:
        ax.plot(
            curve.x, curve.reference, label=style.literal(curve.reference_label), **style.line(1)
        )
    ax.set(xlabel=style.literal(curve.xlabel), ylabel=style.literal(curve.ylabel))
    if curve.actions:
        style.name_ticks(ax.yaxis, list(map(report.shown, curve.actions)))
    ax.ticklabel_format(axis="x", scilimits=(-3, 6))
    style.legend(ax)
    return ax


def _draw_plane(plane: Plane, ax: Axes) -> Axes:
    """Shade the chance of the second of two actions, or the likeliest of more; or draw contours."""
    x, y, values, actions = plane
    values = np.ma.masked_invalid(values.T)
    if actions is None:
        for axis, heights in enumerate(values):
            color, dashes = style.line(axis).values()
            if min(heights.shape) > 1 and np.ptp(heights.compressed()) > 0:
                ax.clabel(ax.contour(x, y, heights, colors=color, linestyles=dashes), fontsize=8)
            ax.plot(
                [], [], label="estimate" + f" {axis + 1}" * (len(values) > 1), **style.line(axis)
            )
        style.legend(ax)
    elif len(actions) == 2:
        shades = LinearSegmentedColormap.from_list("second", ["#F4F4F4", style.COLORS[0]])
        mesh = ax.pcolormesh(x, y, values[1], cmap=shades, vmin=0, vmax=1, rasterized=True)
        name = actions[1] if isinstance(actions[1], str) else f"action {report.shown(actions[1])}"
        ax.figure.colorbar(mesh, ax=ax, label=style.literal(f"probability of {name}"))
    else:
        likeliest, count = (
            np.ma.array(values.argmax(axis=0), mask=np.ma.getmaskarray(values)[0]),
            len(actions),
        )
        colors = colormaps["viridis"].resampled(count)
        mesh = ax.pcolormesh(
            x, y, likeliest, cmap=colors, vmin=-0.5, vmax=count - 0.5, rasterized=True
        )
        bar = ax.figure.colorbar(mesh, ax=ax, label="likeliest action")
        style.name_ticks(bar.ax.yaxis, list(map(report.shown, actions)))
    ax.set(xlabel="x1", ylabel="x2")
    return ax


def _zoom(ax: Axes, x: Floats, heights: Floats) -> None:
    """Where a curve is level but for a sliver of the axis, show that sliver."""
    heights = np.nan_to_num(heights, posinf=0, neginf=0)
    left, right = (x[np.abs(heights - end) > 1e-3 * np.ptp(heights)] for end in heights[[0, -1]])
    if len(left) and len(right) and 0 < 10 * (width := right[-1] - left[0]) < np.ptp(x):
        ax.set_xlim(max(left[0] - width / 2, x[0]), min(right[-1] + width / 2, x[-1]))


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


@on_solved_game
def power(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw a test's chance of rejecting against θ, with the level and the least-favorable atoms.

    Where θ has several coordinates, the curve runs from the heaviest atom of the null to that of
    the alternative.

    Parameters
    ----------
    solution
        A solution of `Game.from_test`.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    return draw_risk(solution, _test_of(solution).risk_curve(solution), style.axes(ax))


@on_solved_game
def rejection_region(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw a test's chance of rejecting against data of one or two numbers.

    Parameters
    ----------
    solution
        A solution of `Game.from_test`.
    ax
        The axes to draw on. By default, those of a new figure.
    """
    game = _test_of(solution)
    if (curve := game.decision_curve(solution) or game.decision_plane(solution)) is None:
        raise InputError("a rejection region can be drawn only for data of one or two numbers")
    return draw_rule(curve, style.axes(ax))


def _test_of(solution: Solution) -> Any:
    game = style.game_of(solution)
    if not style.is_test(solution):
        raise InputError("this is drawn for a solution of Game.from_test")
    return game
