"""A test's power curve, and its rejection region."""

from typing import Any

from matplotlib.axes import Axes

from ..errors import InputError
from ..solution import Solution, on_solved_game
from . import style
from .curves import draw_risk, draw_rule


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
