"""The weights of a rule or of a prior."""

import numpy as np
from matplotlib.axes import Axes

from .. import report
from ..core.types import Side
from ..solution import Solution
from . import style

_MOST_BARS = 15


def weights(solution: Solution, ax: Axes | None = None, *, prior: bool = False) -> Axes:
    """Draw a bar for each rule that the solution uses. Past 15, the lightest share one bar.

    A rule that is spread over a list of numbers is drawn against those numbers.

    Parameters
    ----------
    solution
        What `solve` returned.
    ax
        The axes to draw on. By default, those of a new figure.
    prior
        Draw the prior instead of the rule.
    """
    style.check(solution)
    ax = style.axes(ax)
    if not prior and report.is_spread(solution):
        places = np.array(solution.rule.strategies, dtype=float)
        order = np.argsort(places)
        order = order[style.visible(solution.rule.weights[order])]
        ax.fill_between(
            places[order], solution.rule.weights[order], step="mid", color=style.COLORS[0]
        )
        ax.set(xlabel="rule", ylabel="probability in the rule", ylim=(0, None))
        return ax
    side, mixture = (Side.NATURE, solution.prior) if prior else (Side.STATISTICIAN, solution.rule)
    if len(mixture) > _MOST_BARS:
        mixture = mixture.support()
    heaviest, rest = np.split(np.argsort(-mixture.weights, kind="stable"), [_MOST_BARS])
    heaviest.sort()
    names = report.labels(solution, side, [mixture.strategies[index] for index in heaviest])
    lengths = mixture.weights[heaviest].tolist()
    if len(rest):
        names.append(f"{len(rest):,} more")
        lengths.append(mixture.weights[rest].sum())
    bars = ax.barh(range(len(names)), lengths, height=0.7, color=style.COLORS[prior])
    ax.bar_label(bars, fmt="%.3f", padding=3)
    style.name_ticks(ax.yaxis, names)
    ax.set(xlabel=f"probability in the {side.mixture_name}", xlim=(0, 1.15 * max(lengths)))
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax
