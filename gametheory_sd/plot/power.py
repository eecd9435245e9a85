"""A test's power curve, and its rejection region."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from ..errors import InputError
from ..solution import Solution
from . import style
from .curves import draw_risk, draw_rule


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
    if (curve := game.decision_curve(solution)) is not None:
        return draw_rule(curve, style.axes(ax))
    if (grid := game.region_grid(solution)) is None:
        raise InputError("a rejection region can be drawn only for data of one or two numbers")
    ax, (x, y, chances) = style.axes(ax), grid
    shades = LinearSegmentedColormap.from_list("rejects", ["white", style.COLORS[0]])
    mesh = ax.pcolormesh(x, y, chances.T, cmap=shades, vmin=0, vmax=1, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="probability of rejecting")
    ax.set(xlabel="x1", ylabel="x2")
    return ax


def _test_of(solution: Solution) -> Any:
    game = style.game_of(solution)
    if not hasattr(game, "region_grid"):
        raise InputError("this is drawn for a solution of Game.from_test")
    return game
