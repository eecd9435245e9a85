"""One figure of everything that can be drawn for a solution."""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ..core import report
from ..core.solution import Solution
from . import style
from .convergence import bounds
from .curves import draw_risk, draw_rule
from .mixtures import weights
from .sgame import risk_set


def overview(solution: Solution) -> Figure:
    """Draw four panels: the rule, its risk or the prior, the bounds, and the gap or the risk set.

    This is the picture of the command line's ``--plot``.
    """
    figure, grid = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")
    left, right, lower_left, lower_right = map(style.axes, grid.flat)
    game = solution.game
    if game and (curve := game.decision_curve(solution)):
        draw_rule(curve, left)
    else:
        weights(solution, left)
    if game and (curve := game.risk_curve(solution)):
        draw_risk(solution, curve, right)
    else:
        weights(solution, right, prior=True)
    bounds(solution, lower_left)
    if game and game.tabulate and len(solution.rule) == 2:
        risk_set(solution, lower_right)
    else:
        bounds(solution, lower_right, gap=True)
    sign, quantity = style.units(solution)
    lower, upper = report.bounds(solution.certificate, payoff=sign < 0)
    title = f"{style.literal(game.title)}\n" if game else ""
    value = f"{'minimax' if sign > 0 else 'maximin'} {quantity}"
    figure.suptitle(f"{title}{value} from {lower} to {upper} ({solution.certificate.guarantee})")
    return figure
