"""A prior on a two-dimensional Θ: the outline of Θ, and a dot for each support point."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial.distance import pdist

from ..core.domain import Domain
from ..core.shapes import Ball, Polytope, Simplex
from ..core.types import Side
from ..numerics.arrays import Floats
from ..report.view import view_of
from ..solution import Solution
from . import style

_MOST_WEIGHTS_WRITTEN = 6
_MOST_POINTS = 200_000  # of a finite Θ, to be drawn


class PlanarPrior(NamedTuple):
    """What is drawn.

    Attributes
    ----------
    theta
        Θ, or a test's null: a continuous set, the points (n, 2) of a list, or None if unknown.
    name, axes
        What to call that set, and its two coordinates.
    atoms
        The points (n, 2) and weights of the prior, and of each constraint's multipliers, by name.
    """

    theta: Domain | Floats | None
    name: str
    axes: tuple[str, str]
    atoms: dict[str, tuple[Floats, Floats]]


def planar_prior(solution: Solution) -> PlanarPrior | None:
    """Return the prior as points of a plane, or None if θ is not a pair of numbers.

    Three probabilities that sum to one are drawn by the first two.
    """
    game, prior = view_of(solution), solution.prior.support()
    theta: Any = game and game.domain
    axes, size = ("θ₁", "θ₂"), 3 if isinstance(theta, Simplex) and theta.k == 3 else 2
    recipe = game and game.recipe()
    model, arguments = recipe or ("", {})
    if model == "treatment_choice":
        theta = Polytope([[1, -1], [-1, 1]], [arguments["k"]] * 2)
        axes = "effect in the study μ", "true effect μ*"
    elif model == "binary_trial":
        axes = "control rate", "treated rate"
    elif size == 3:
        axes = "θ₁", "θ₂  (θ₃ = 1 − θ₁ − θ₂)"

    groups: dict[str, list[tuple[float, ...]]] = {}
    for atom, weight in prior:
        name, point = "prior", atom
        if game and game.constrained and _is_multiplier(atom):
            name, point = f"{atom[0]} binds", atom[1]
        # Without its game, a pair of whole numbers may well be a name, as that of an edge is.
        if not _is_point(point, size, Real if game else float):
            return None
        if theta is None and point is atom and game and game.label(Side.NATURE, atom):
            return None
        groups.setdefault(name, []).append((point[0], point[1], weight))
    if theta is None and game and (listed := game.nature.strategies) is not None:
        if not all(_is_point(x, 2, Real) for x in listed[:_MOST_POINTS]):
            return None
        theta = np.array(listed, float) if len(listed) <= _MOST_POINTS else None
    tables = {name: np.array(rows, float) for name, rows in groups.items()}
    atoms = {name: (rows[:, :2], rows[:, 2] / rows[:, 2].sum()) for name, rows in tables.items()}
    return PlanarPrior(theta, "null" if style.is_test(solution) else "Θ", axes, atoms)


def draw_prior(prior: PlanarPrior, ax: Axes) -> Axes:
    """Draw Θ, and on it the support points, with areas in proportion to their weights."""
    low, high = window = _window(prior)
    if isinstance(prior.theta, Domain):
        # An unbounded set is cut outside the window, so that the cut is not taken for an edge.
        frame = np.array([2 * low - high, 2 * high - low])
        for index, member in enumerate(prior.theta.members):
            corners, label = _outline(member, frame), None if index else prior.name
            look: dict[str, Any] = {"color": style.GREY, "label": label}
            if member.rank == 2:
                ax.fill(*corners.T, facecolor="#EEEEEE", edgecolor=style.GREY, label=label)
            else:
                ax.plot(*corners.T, "-" if member.rank else "s", zorder=2, **look)
    elif prior.theta is not None:
        many = len(prior.theta) > 400
        look = {"markersize": 1 if many else 4, "rasterized": many, "zorder": 2}
        ax.plot(*prior.theta.T, "+", color=style.GREY, label=prior.name, **look)

    for index, (name, (points, weights)) in enumerate(prior.atoms.items()):
        seen = ((low <= points) & (points <= high)).all(axis=1)
        label = f"{name} (area: {'weight' if name == 'prior' else 'multiplier'})"
        label = style.literal(label)
        if not seen.all():
            label += f"; {weights[~seen].sum():.2g} lies far out"
        kept, shown = style.pooled(points[seen] / (high - low), weights[seen])
        points, areas = points[seen][kept], style.areas(shown)
        color, marker = style.COLORS[(index + 1) % 7], style.MARKERS[index % 7]
        look = {"linewidths": 0, "alpha": 0.8, "zorder": 3, "clip_on": False}
        ax.scatter(points[:, 0], points[:, 1], areas, color, marker=marker, label=label, **look)
        if len(prior.atoms) == 1:
            _write_weights(ax, points, shown, high - low)
    ax.set(xlim=window[:, 0], ylim=window[:, 1])
    if 0.75 < np.divide(*(high - low)) < 2.5:  # equal scales leave enough of the panel
        ax.set_aspect("equal")
    style.name_axes(ax, *prior.axes)
    style.legend(ax)
    return ax


def _is_multiplier(atom: Any) -> bool:
    """Tell a pair of a constraint's name and a θ."""
    return isinstance(atom, tuple) and len(atom) == 2 and isinstance(atom[0], str)


def _is_point(theta: Any, size: int, kind: type) -> bool:
    theta = theta.tolist() if isinstance(theta, np.ndarray) else theta
    return (
        isinstance(theta, tuple | list)
        and len(theta) == size
        and all(isinstance(x, kind) and not isinstance(x, bool) for x in theta)
        and all(abs(x) < 1e300 for x in theta)
    )


def _window(prior: PlanarPrior) -> Floats:
    """Return two corners that hold the atoms, and as much of Θ as is finite.

    An atom that stands for a limit at an infinite end is left outside.
    """
    theta, marks = prior.theta, np.vstack([points for points, _ in prior.atoms.values()])
    margins = np.full((2, 2), 0.1)
    if isinstance(theta, Domain):
        if not theta.bounded:
            far = max(theta.horizon / 64, theta.near)
            marks = marks[np.abs(marks - theta.centre).max(axis=1) <= far]
            margins[np.isinf([theta.lows, theta.highs])] = 0.6
        for member in theta.members:
            ends = np.array([member.lows, member.highs])
            inner = member.grid(coarse=True) if member.bounded else member.centre[None]
            marks = np.vstack(
                [marks, inner[:, :2], np.where(np.isinf(ends), inner[0], ends)[:, :2]]
            )
    elif theta is not None:
        marks = np.vstack([marks, theta])
    widths = np.ptp(marks, axis=0)
    # Along an unbounded axis, do not magnify the small errors in the atoms' places.
    narrow = widths <= 0.01 * widths.max() * (margins > 0.1).any(axis=0)
    widths = np.where(narrow, widths.max() or 1 + np.abs(marks[0]), widths)
    return np.array([marks.min(axis=0), marks.max(axis=0)]) + [[-1], [1]] * margins * widths


def _outline(member: Domain, frame: Floats) -> Floats:
    """Return the corners of the part of a convex set that lies between two corners, in order."""
    if isinstance(member, Ball):
        angles = np.linspace(0, 2 * np.pi, 181)
        return member.center + member.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    if isinstance(member, Simplex):
        return np.eye(member.k)[:, :2]
    (left, bottom), (right, top) = frame.clip(member.lows, member.highs)
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    if isinstance(member, Polytope):
        for row, limit in zip(member.A, member.b, strict=True):
            corners = _cut(corners, row, limit)
    return corners


def _cut(corners: Floats, row: Floats, limit: float) -> Floats:
    """Return the part of a convex polygon where row · θ ≤ limit (Sutherland and Hodgman)."""
    excess = corners @ row - limit
    excess[np.abs(excess) <= 1e-12 * (np.abs(corners) @ np.abs(row)).max(initial=0)] = 0
    following, next_excess = np.roll(corners, -1, axis=0), np.roll(excess, -1)
    crosses = np.sign(excess) * np.sign(next_excess) < 0
    shares = excess / np.where(crosses, excess - next_excess, 1)
    crossings = corners + shares[:, None] * (following - corners)
    return np.stack([corners, crossings], axis=1)[np.column_stack([excess <= 0, crosses])]


def _write_weights(ax: Axes, points: Floats, weights: Floats, widths: Floats) -> None:
    """Write each weight beside its dot, if they are few and far apart."""
    points, weights = points[weights >= 0.005], weights[weights >= 0.005]
    if 1 < len(points) <= _MOST_WEIGHTS_WRITTEN and pdist(points / widths).min() > 0.15:
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        for point, weight in zip(points, weights, strict=True):
            place: dict[str, Any] = {"xytext": (7, 7), "textcoords": "offset points"}
            ax.annotate(f"{weight:.2f}", tuple(point), fontsize="small", bbox=backing, **place)
