"""The weights of a rule or of a prior."""

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import ConvexHull, QhullError

from .. import report
from ..core.domain import Interval
from ..core.game import BaseGame
from ..core.mixture import Mixture
from ..core.player import Effort
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from ..solution import Solution, on_solved_game
from . import style
from .priors import draw_prior, planar_prior

_MOST_BARS = 15


def weights(solution: Solution, ax: Axes | None = None, *, prior: bool = False) -> Axes:
    """Draw the probability with which the solution uses each rule, or the prior.

    Each rule gets a bar; past 15, the lightest share one. A rule that is spread over a long list of
    numbers, such as thresholds, is drawn against those numbers.

    Parameters
    ----------
    solution
        What `gt.solve` returns.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.
    prior
        If true, draw the least-favorable prior instead of the rule. If θ is a pair of numbers, or
        three probabilities, the prior is drawn on Θ: each support point is a dot whose area is in
        proportion to its weight.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> solution = gt.solve(gt.Game.from_matrix([[1, 2], [4, 0]], rules=["take", "leave"]))
    >>> [round(float(bar.get_width()), 2) for bar in gt.plot.weights(solution).patches]
    [0.8, 0.2]
    """
    rule, ax = style.checked(solution).rule, style.axes(ax)
    if prior and (planar := planar_prior(solution)):
        return draw_prior(planar, ax)
    if not prior and report.is_spread(solution):
        order = np.argsort(places := np.array(rule.strategies, dtype=float))
        order = order[style.visible(rule.weights[order])]
        ax.fill_between(places[order], rule.weights[order], step="mid", color=style.COLORS[0])
        ax.set(xlabel="rule", ylabel="probability in the rule", ylim=(0, None))
        return ax
    side, mixture = (Side.NATURE, solution.prior) if prior else (Side.STATISTICIAN, rule)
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


@on_solved_game
def risk_set(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the pairs of Bayes risks that two rules can have, as the prior varies.

    The least-favorable prior is the point whose smaller coordinate is largest. The minimax rule is
    the line that supports the set there. If Θ is neither finite nor an interval, only the part of
    the set that nature's best responses span is drawn.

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
        If the game has not exactly two rules, or has no function that gives exact risks.

    Examples
    --------
    >>> solution = gt.solve(gt.Game.from_matrix([[1, 2], [4, 0]], rules=["take", "leave"]))
    >>> gt.plot.risk_set(solution).get_xlabel()
    'risk of rule take'
    """
    game = style.game_of(solution)
    rules = game.statistician.strategies
    if rules is None or len(rules) != 2:
        raise InputError("the risk set can be drawn only for a game with exactly two rules")
    sign, quantity = style.units(solution)
    prior = solution.prior.support()
    with style.needing_risks():
        atoms = sign * game.cross_risks(rules, prior.strategies).T
        points = np.vstack([sign * _risk_points(game), atoms])
    value, (first, second) = sign * solution.value, solution.rule.weights

    ax = style.axes(ax)
    blue, red = style.COLORS[:2]
    ax.fill(*_outline(points).T, facecolor=(blue, 0.15), edgecolor=blue, label=f"{quantity} set")
    ax.plot(*points.T, ".", color=blue, markersize=6 if len(points) <= 40 else 2)
    ax.plot(*(prior.weights @ atoms), "k*", markersize=13, label="least-favorable prior", zorder=4)
    ax.update_datalim([(value, value)])
    ax.margins(0.1)
    ax.autoscale_view()
    ax.set_autoscale_on(False)
    length, corner = np.ptp(points) or abs(value) or 1, (value, value)
    beside = value + length * second, value - length * first
    ax.axline(corner, beside, color=red, linestyle="--", label="minimax rule")
    ax.axline(corner, slope=1, color=style.GREY, linestyle=":", label=f"equal {quantity}s")
    names = (report.label(solution, Side.STATISTICIAN, rule) for rule in rules)
    style.name_axes(ax, *(f"{quantity} of rule {name}" for name in names))
    style.legend(ax)
    return ax


def _risk_points(game: BaseGame) -> Floats:
    rules, thetas = game.statistician.strategies, game.nature.strategies
    assert rules is not None
    if isinstance(game.domain, Interval):
        thetas = np.asarray(game.domain.line()).tolist()
    if thetas is not None:
        return game.cross_risks(rules, thetas).T
    effort = Effort(prove=False, rng=np.random.default_rng(0))
    mixtures = (Mixture(rules, [weight, 1 - weight]) for weight in np.linspace(0, 1, 41))
    return np.array(
        [game.risks_of(Side.NATURE, game.respond(Side.NATURE, m, effort), m) for m in mixtures]
    )


def _outline(points: Floats) -> Floats:
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:  # the points lie on one line
        return points[np.lexsort(points.T)[[0, -1]]]
