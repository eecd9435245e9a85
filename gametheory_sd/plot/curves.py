"""A rule's risk over Θ, its action as a function of the data, and the bounds as they close."""

from dataclasses import replace
from functools import partial
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from .. import report
from ..core.domain import Domain
from ..core.mixture import key
from ..core.types import Side
from ..errors import InputError
from ..games.pure import PrintedRule, PureTest
from ..numerics.arrays import Floats
from ..report.view import Curve, Plane
from ..solution import Solution, on_solved_game
from . import style

_MOST_DOTS = 200_000


@on_solved_game
def risk(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the rule's risk as a function of θ, with the upper bound and the prior.

    Each support point of the prior is a circle on the curve, whose area is in proportion to its
    weight. At a minimax solution the circles lie on the highest peaks.

    Parameters
    ----------
    solution
        What `gt.solve` returns.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If Θ is neither finite nor one-dimensional, or the game has no function that gives risks.

    Examples
    --------
    >>> ax = gt.plot.risk(gt.solve(gt.models.bounded_normal_mean(2)))
    >>> ax.figure.savefig("risk.png")
    >>> ax.get_ylabel()
    'mean squared error'
    """
    with style.needing_risks():
        curve = style.game_of(solution).risk_curve(solution)
    if curve is None:
        raise InputError("the risk can be drawn only where theta is finite or one-dimensional")
    return draw_risk(solution, curve, style.axes(ax))


@on_solved_game
def constraint(solution: Solution | PrintedRule, ax: Axes | None = None, *, index: int = 0) -> Axes:
    """Draw the expected loss of one constraint as a function of θ, with its limits.

    Circles mark the values of θ at which a limit binds, and their areas grow with the Lagrange
    multipliers. For a confidence set, the curve is the coverage probability.

    Parameters
    ----------
    solution
        What `gt.solve` returns; or `gt.best_pure_rule`, for a test or a confidence set.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.
    index
        The position of the constraint in the game's `subject_to`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is no such constraint, its Θ is not one-dimensional, or the data are sampled.

    Examples
    --------
    >>> cap = gt.Constraint("squared", high=0.04)
    >>> game = gt.Game.from_experiment(
    ...     lambda p: stats.binom(4, p), "squared", gt.Interval(0, 1), subject_to=[cap]
    ... )
    >>> gt.plot.constraint(gt.solve(game, 1e-3)).get_ylabel()
    'constrained mean loss'
    """
    solution = _with_its_rule(solution)
    for curve in style.game_of(solution).constraint_curves(solution):
        if curve.constraint == f"subject_to[{index}]":
            return draw_risk(solution, curve, style.axes(ax))
    raise InputError(
        f"subject_to[{index}] is no constraint on a line of theta that a rule could break"
    )


@on_solved_game
def decision_rule(solution: Solution | PrintedRule, ax: Axes | None = None) -> Axes:
    """Draw the rule's action as a function of the data.

    For one observation this is a curve, beside the exact rule if a model knows one. For two, it is
    a shaded map of the action, or contours of the estimate. For a confidence set, it is the
    confidence belt.

    Parameters
    ----------
    solution
        What `gt.solve` returns; or `gt.best_pure_rule`, for a test or a confidence set.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the rules are not functions of one or two numbers.

    Examples
    --------
    >>> ax = gt.plot.decision_rule(gt.solve(gt.models.binomial_mean(4)))
    >>> ax.lines[0].get_ydata().round(2).tolist()  # the estimates after 0 to 4 successes
    [0.17, 0.33, 0.5, 0.67, 0.83]
    """
    game = style.game_of(solution := _with_its_rule(solution))
    if (curve := game.decision_curve(solution) or game.decision_plane(solution)) is None:
        raise InputError("the rules do not act on one number, or on two; draw with plot.weights")
    return draw_rule(curve, style.axes(ax))


def draw_risk(solution: Solution, curve: Curve, ax: Axes) -> Axes:
    """Draw a game's risk curve."""
    sign, quantity = style.units(solution)
    heights = sign * np.asarray(curve.y)
    x = _as_numbers(curve.x)
    if x is None:
        x = np.arange(len(heights), dtype=float)
        style.name_ticks(ax.xaxis, curve.x, partial(report.labels, solution, Side.NATURE))
        look: dict[str, Any] = style.line(0) | {"linestyle": "", "marker": "o", "markersize": 4}
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        look = style.line(0) | {"marker": "." if len(x) <= 40 else ""}
        ax.ticklabel_format(axis="x", scilimits=(-3, 6))
    order = np.argsort(x)
    dots = not look["linestyle"] and len(x) <= _MOST_DOTS  # thinning would change their density
    seen = order if dots else order[style.visible(heights[order])]
    line = _broken_at_gaps(x[seen], heights[seen], style.game_of(solution).domain)
    ax.plot(*line, label="computed rule", rasterized=len(seen) > 5000, **look)
    if curve.reference is not None:
        reference = sign * np.asarray(curve.reference)[seen]
        ax.plot(x[seen], reference, label=style.literal(curve.reference_label), **style.line(2))
    bound = "upper bound" if sign > 0 else "lower bound"
    height, bound = curve.upper_bound or (sign * solution.certificate.upper, bound)
    game = style.game_of(solution)
    if game.constrained and not (game.stochastic or curve.upper_bound):
        # Under known moments the risk at one θ may pass the bound, which is on its mean.
        bound += " on its mean" * bool(heights.max() > height + solution.epsilon)
    if not curve.span:
        _zoom(ax, x[order], heights[order])
    loose = not curve.upper_bound and solution.certificate.gap > solution.epsilon
    for index, limit in enumerate(curve.limits):
        ax.axhline(limit, color=style.GREY, linestyle=":", label=None if index else "limit")
    if curve.limits:
        pass
    elif loose and abs(height) > 10 * np.abs(heights[np.isfinite(heights)]).max(initial=0):
        ax.plot([], [], " ", label=f"{bound}: {height:.3g}")  # its line would flatten the curve
    else:
        ax.axhline(height, color=style.GREY, linestyle=":", label=bound)
    if curve.atoms is not None:
        weights = solution.prior.weights if curve.weights is None else curve.weights
        places, weights = _atoms(curve, x, weights)
        kept, weights = style.pooled(places[:, None] / np.ptp(ax.get_xlim()), weights)
        places = places[kept]
        label = "binds (area: multiplier)" if curve.limits else "prior (area: weight)"
        rings: dict[str, Any] = {"facecolors": "none", "edgecolors": style.COLORS[1], "lw": 1.5}
        peaks = np.interp(places, x[order], heights[order])
        ax.scatter(places, peaks, style.areas(weights), zorder=3, label=label, **rings)
    style.name_axes(ax, curve.xlabel, curve.ylabel if sign > 0 else quantity)
    if curve.span:
        ax.set_ylim(curve.span)
    else:
        drawn = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines])
        style.calm_axis(ax, drawn, solution.epsilon)
    style.legend(ax)
    return ax


def _broken_at_gaps(x: Floats, y: Floats, domain: Domain | None) -> tuple[Floats, Floats]:
    """Put NaN between neighbours that lie on the two sides of a gap in a union."""
    if domain is None or domain.dimension > 1 or len(domain.members) == 1:
        return x, y
    middles = (x[:-1] + x[1:]) / 2
    held, between = (domain.inside(at[:, None])[:, 0] == at for at in (x, middles))
    gaps = np.flatnonzero(held[:-1] & held[1:] & ~between)
    return np.insert(x, gaps + 1, middles[gaps]), np.insert(y, gaps + 1, np.nan)


def _atoms(curve: Curve, x: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the places and the weights of the atoms that can be seen on a curve drawn over `x`."""
    assert curve.atoms is not None
    shown = np.flatnonzero(weights >= 1e-3 * weights.max())
    shown = shown[style.visible(weights[shown])]
    if curve.atoms is curve.x:
        return x[shown], weights[shown]
    known = dict(zip(map(key, curve.x), x, strict=True))
    places = np.array([known.get(key(curve.atoms[i]), curve.atoms[i]) for i in shown])
    within = (x.min() <= places) & (places <= x.max())
    return places[within], weights[shown[within]]


def draw_rule(curve: Curve | Plane, ax: Axes) -> Axes:
    """Draw a game's decision curve, or its plane."""
    if isinstance(curve, Plane):
        return _draw_plane(curve, ax)
    marker = "o" if len(curve.y) <= 40 else ""
    seen = style.visible(np.asarray(curve.y))
    x, y = np.asarray(curve.x)[seen], np.asarray(curve.y)[seen]
    ax.plot(x, y, marker=marker, markersize=4, label="computed rule", **style.line(0))
    if curve.reference is not None:
        label = style.literal(curve.reference_label)
        ax.plot(curve.x, curve.reference, label=label, **style.line(1))
        style.legend(ax)
    style.name_axes(ax, curve.xlabel, curve.ylabel)
    style.count_ticks(ax.xaxis, x)
    if curve.ylabel.startswith("probability"):
        ax.set_ylim(-0.05, 1.05)
    if curve.actions:
        style.name_ticks(ax.yaxis, list(map(report.shown, curve.actions)))
    ax.ticklabel_format(axis="x", scilimits=(-3, 6))
    return ax


def _draw_plane(plane: Plane, ax: Axes) -> Axes:
    """Shade the chance of the second of two actions, or the likeliest of more; or draw contours."""
    x, y, values, actions, names = plane
    values = np.ma.masked_invalid(values.T)
    if actions is None:
        for axis, heights in enumerate(values):
            color, dashes = style.line(axis).values()
            if min(heights.shape) > 1 and np.ptp(heights.compressed()) > 0:
                ax.clabel(ax.contour(x, y, heights, colors=color, linestyles=dashes), fontsize=8)
            label = "estimate" + f" {axis + 1}" * (len(values) > 1)
            ax.plot([], [], label=label, color=color, linestyle=dashes)
        style.legend(ax)
    elif len(actions) == 2:
        shades = LinearSegmentedColormap.from_list("second", ["#F4F4F4", style.COLORS[0]])
        mesh = ax.pcolormesh(x, y, values[1], cmap=shades, vmin=0, vmax=1, rasterized=True)
        name = actions[1] if isinstance(actions[1], str) else f"action {report.shown(actions[1])}"
        ax.figure.colorbar(mesh, ax=ax, label=style.literal(f"probability of {name}"))
    else:
        likeliest = np.ma.array(values.argmax(axis=0), mask=np.ma.getmaskarray(values)[0])
        colors, last = colormaps["viridis"].resampled(len(actions)), len(actions) - 0.5
        mesh = ax.pcolormesh(x, y, likeliest, cmap=colors, vmin=-0.5, vmax=last, rasterized=True)
        bar = ax.figure.colorbar(mesh, ax=ax, label="likeliest action")
        style.name_ticks(bar.ax.yaxis, list(map(report.shown, actions)))
    ax.set(xlabel=names[0], ylabel=names[1])
    style.count_ticks(ax.xaxis, x)
    style.count_ticks(ax.yaxis, y)
    return ax


def _zoom(ax: Axes, x: Floats, heights: Floats) -> None:
    """Where a curve is level but for a sliver of the axis, show that sliver."""
    heights = np.nan_to_num(heights, posinf=0, neginf=0)
    left, right = (x[np.abs(heights - end) > 1e-3 * np.ptp(heights)] for end in heights[[0, -1]])
    if len(left) and len(right) and 0 < 10 * (width := right[-1] - left[0]) < np.ptp(x):
        ax.set_xlim(max(left[0] - width / 2, x[0]), min(right[-1] + width / 2, x[-1]))


def _as_numbers(labels: Any) -> Floats | None:
    """Return labels as places on a line, if they are many, and are numbers or spell them."""
    few = len(labels) <= 10 or isinstance(labels, range)
    if few or not all(isinstance(x, Real | str) for x in labels):
        return None
    try:
        x = np.array(labels, float)
    except ValueError:
        return None
    return x if np.isfinite(x).all() else None


def power(solution: Solution | PureTest, ax: Axes | None = None) -> Axes:
    """Draw a test's probability of rejecting as a function of θ, with its level.

    Circles mark the support points of the least-favorable distribution. If θ has several
    coordinates, the curve follows the line from the heaviest point of the null to that of the
    alternative.

    Parameters
    ----------
    solution
        What `gt.solve` or `gt.best_pure_rule` returns for a game from `Game.from_test`.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the solution is not that of a test.

    Examples
    --------
    >>> game = gt.Game.from_test(lambda p: stats.binom(10, p), null=[0.5], alternative=[0.8])
    >>> gt.plot.power(gt.solve(game)).get_ylabel()
    'probability of rejecting'
    """
    return risk(_of_a_test(solution), ax)


def rejection_region(solution: Solution | PureTest, ax: Axes | None = None) -> Axes:
    """Draw a test's probability of rejecting as a function of the data.

    Parameters
    ----------
    solution
        What `gt.solve` or `gt.best_pure_rule` returns for a game from `Game.from_test`.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the solution is not that of a test, or the data are not one or two numbers.

    Examples
    --------
    >>> game = gt.Game.from_test(lambda p: stats.binom(10, p), null=[0.5], alternative=[0.8])
    >>> ax = gt.plot.rejection_region(gt.solve(game))
    >>> ax.lines[0].get_ydata()[7:].round(2).tolist()  # after 7 to 10 successes
    [0.0, 0.89, 1.0, 1.0]
    """
    return decision_rule(_of_a_test(solution), ax)


def _with_its_rule(found: Solution | PrintedRule) -> Solution:
    """Put a pure rule in its game's solution, for a picture that shows no bound."""
    return replace(found.best_random, rule=found.rule) if isinstance(found, PrintedRule) else found


def _of_a_test(solution: Solution | PureTest) -> Solution:
    style.game_of(solution := _with_its_rule(solution))
    if not style.is_test(solution):
        raise InputError("this is drawn for a solution of Game.from_test")
    return solution


def bounds(solution: Solution, ax: Axes | None = None, *, gap: bool = False) -> Axes:
    """Draw the upper and lower bounds on the minimax risk, iteration by iteration.

    A solver may search for many iterations and prove only its last rule. Thin lines then show what
    the search had found; only the thick lines and the markers are certified.

    Parameters
    ----------
    solution
        What `gt.solve` returns.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.
    gap
        If true, draw the difference between the bounds instead, on a logarithmic scale.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> solution = gt.solve(gt.Game.from_matrix([[1, 2], [4, 0]], rules=["take", "leave"]))
    >>> gt.plot.bounds(solution, gap=True).get_yscale()
    'log'
    """
    certificate, ax = style.checked(solution).certificate, style.axes(ax)
    ends = attrgetter("iteration", "lower", "upper", "searched_lower", "searched_upper")
    steps = list(map(ends, solution.history))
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
