"""One figure of everything that can be drawn for a solution."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import report
from ..errors import UnknownRisksError
from ..numerics import clock
from ..report.printing import criterion
from ..report.testing import power_bounds
from ..report.view import view_of
from ..solution import Solution, on_solved_game
from . import style
from .curves import bounds, draw_risk, draw_rule
from .mixtures import risk_set, weights
from .priors import planar_prior

_SECONDS = 5.0  # for the numbers of one picture
_MOST_IN_RISK_SET = 100_000  # values of θ


@on_solved_game
def overview(solution: Solution) -> Figure:
    """Draw the rule, its risk, the prior and the bounds, as far as the game allows.

    This works for every game, and is the figure of the command line's `--plot`. A curve that takes
    more than five seconds is drawn at fewer points, or is left out with a note.

    Parameters
    ----------
    solution
        What `gt.solve` returns.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure of two or four panels, with the bounds in its title.

    Examples
    --------
    >>> solution = gt.solve(gt.Game.from_matrix([[1, 2], [4, 0]], rules=["take", "leave"]))
    >>> figure = gt.plot.overview(solution)
    >>> figure.savefig("overview.png")
    >>> figure.axes[0].get_xlabel()
    'probability in the rule'
    """
    panels, slow = _panels(solution)
    rows = len(panels) // 2
    figure, grid = plt.subplots(rows, 2, figsize=(11, 0.7 + 3.5 * rows), layout="constrained")
    for panel, ax in zip(panels, grid.flat, strict=False):
        panel(style.axes(ax))
    title = f"{style.literal(solution.game.title)}\n" if solution.game else ""
    figure.suptitle(f"{title}{_headline(solution)} ({solution.certificate.guarantee})")
    if slow:
        calls = " and ".join(f"plot.{name}(solution)" for name in slow)
        figure.supxlabel(f"Left out, to save time: {calls}", color=style.GREY, size="small")
    return figure


def _headline(solution: Solution) -> str:
    found, (sign, quantity) = solution.certificate, style.units(solution)
    if style.is_test(solution):
        return "best power from {} to {}".format(*power_bounds(found))
    lower, upper = report.bounds(found, payoff=sign < 0)
    return f"{criterion(solution) if sign > 0 else 'maximin'} {quantity} from {lower} to {upper}"


def _panels(solution: Solution) -> tuple[list[Callable[[Axes], Axes]], list[str]]:
    """Return two to four pictures, the most telling first; and the names of those too slow."""
    game, slow = view_of(style.checked(solution)), list[str]()
    decision = risk = limited = None
    if game is not None:
        curve, plane = game.decision_curve, game.decision_plane
        decision = _in_time(lambda: curve(solution) or plane(solution), "decision_rule", slow)
        risk = _in_time(partial(game.risk_curve, solution), "risk", slow)
        limited = _in_time(
            lambda: list(islice(game.constraint_curves(solution), 2)), "constraint", slow
        )
    in_words = risk and len(solution.rule) == 1 and game and game.rule_rows(solution)
    pair = risk and game and game.tabulate and len(solution.rule) == 2
    prior = partial(weights, solution, prior=True)
    rule = prior if in_words else partial(weights, solution)  # a lone bar would say nothing
    on_theta = risk and (decision or not in_words) and planar_prior(solution)
    closing = len(solution.history) > 1 or on_theta
    panels: list[Any] = [
        partial(draw_rule, decision) if decision else rule,
        partial(draw_risk, solution, risk) if risk else prior,
        *(partial(draw_risk, solution, curve) for curve in limited or ()),
        prior if on_theta else None,
        partial(bounds, solution) if closing else None,
        partial(risk_set, solution) if pair and len(solution.prior) <= _MOST_IN_RISK_SET else None,
        partial(bounds, solution, gap=True) if closing else prior,
    ]
    panels = [panel for panel in panels if panel][:4]
    return panels + [prior] * (len(panels) % 2) * bool(limited), slow


def _in_time(curve: Callable[[], Any], name: str, slow: list[str]) -> Any:
    """Return a curve, or None if there is none. If it takes too long, add its name to `slow`."""
    with clock.until(clock.after(_SECONDS)), clock.within(0), clock.share(2 / 3):
        try:
            return curve()
        except UnknownRisksError:
            return None
        except TimeoutError:
            if not clock.late():  # a user's function has timed out, for reasons of its own
                raise
    slow.append(name)
    return None
