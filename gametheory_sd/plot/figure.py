"""One figure of everything that can be drawn for a solution."""

from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import report
from ..report.view import view_of
from ..solution import Solution
from . import style
from .convergence import bounds
from .curves import draw_risk, draw_rule
from .mixtures import weights
from .sgame import risk_set


def overview(solution: Solution) -> Figure:
    """Draw the rule, its risk, and whichever other pictures have something to show.

    This is the figure of the command line's ``--plot``.
    """
    game, panels = solution.game, _panels(solution)
    rows = len(panels) // 2
    figure, grid = plt.subplots(rows, 2, figsize=(11, 0.7 + 3.5 * rows), layout="constrained")
    for panel, ax in zip(panels, grid.flat, strict=False):
        panel(style.axes(ax))
    sign, quantity = style.units(solution)
    lower, upper = report.bounds(solution.certificate, payoff=sign < 0)
    title = f"{style.literal(game.title)}\n" if game else ""
    value = f"{'minimax' if sign > 0 else 'maximin'} {quantity}"
    figure.suptitle(f"{title}{value} from {lower} to {upper} ({solution.certificate.guarantee})")
    return figure


def _panels(solution: Solution) -> list[Callable[[Axes], Axes]]:
    """Return two to four pictures, the most telling first."""
    game = view_of(solution)
    decision = game and (game.decision_curve(solution) or game.decision_plane(solution))
    risk = game and game.risk_curve(solution)
    prior = partial(weights, solution, prior=True)
    closing = len(solution.history) > 1
    panels: list[Any] = [
        partial(draw_rule, decision) if decision else partial(weights, solution),
        partial(draw_risk, solution, risk) if risk else prior,
        partial(bounds, solution) if closing else None,
        partial(risk_set, solution) if game and game.tabulate and len(solution.rule) == 2 else None,
        partial(bounds, solution, gap=True) if closing else prior,
    ]
    return [panel for panel in panels if panel][:4]
