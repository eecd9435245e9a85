"""Pictures of site selection: the paper's two figures, and the sweep over C."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError, InputTypeError
from ..models.sites import SiteSelection
from ..solution import Solution
from . import style

_MOST_SERIES = len(style.COLORS)


def site_distances(problem: SiteSelection | Solution, ax: Axes | None = None) -> Axes:
    """Draw the distance from each candidate site to each policy site.

    The policy sites are in order of distance from the first candidate. Past seven candidates, the
    others are drawn in grey.

    Parameters
    ----------
    problem
        A game from `gt.models.site_selection`, or its solution.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> states, candidates = gt.models.statecrime(), ["Ohio", "Texas"]
    >>> game = gt.models.site_selection(states, candidates, ["Iowa"], lipschitz=1, sigma=4)
    >>> [line.get_label() for line in gt.plot.site_distances(game).lines]
    ['Ohio', 'Texas']
    """
    distances = _game(problem).distances()
    distances = distances.iloc[np.argsort(distances.iloc[:, 0].to_numpy(), kind="stable")]
    ax = style.axes(ax)
    places, size = np.arange(len(distances)), 5 if len(distances) <= 100 else 2
    for series, (name, column) in enumerate(distances.iloc[:, :_MOST_SERIES].items()):
        ax.plot(places, column, ls="", ms=size, label=style.literal(name), **_marks(series))
    if (rest := distances.to_numpy()[:, _MOST_SERIES:]).size:
        repeated, label = places.repeat(rest.shape[1]), f"{rest.shape[1]:,} more"
        ax.plot(repeated, rest.ravel(), ".", ms=3, c=style.GREY, zorder=1, label=label)
    names = [str(name) for name in distances.index]
    if len(names) <= 60:
        ax.set_xticks(places, list(map(style.literal, names)), rotation=90, fontsize="x-small")
    else:
        style.name_ticks(ax.xaxis, names)
    ax.set(xlabel="policy site", ylabel="distance to the candidate")
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    _legend(ax)
    return ax


def site_probabilities(
    solutions: Solution | Mapping[Any, Solution], ax: Axes | None = None
) -> Axes:
    """Draw the probability with which each candidate site is selected.

    Parameters
    ----------
    solutions
        A solution of `gt.models.site_selection`, of which the 20 likeliest sites are drawn. Or a
        mapping from labels to such solutions, each of which gets a group of bars.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> states, candidates = gt.models.statecrime(), ["Ohio", "Texas"]
    >>> game = gt.models.site_selection(states, candidates, ["Iowa"], lipschitz=1, sigma=4)
    >>> gt.plot.site_probabilities(gt.solve(game, 0.01)).get_ylabel()
    'selection probability'
    """
    ax = style.axes(ax)
    if isinstance(solutions, Mapping):
        series = _series(list(solutions.values()))
        width = 0.8 / len(series)
        for i, (name, heights) in enumerate(series):
            places = np.arange(len(solutions)) + (i + 0.5) * width - 0.4
            look: dict[str, Any] = {"color": style.COLORS[i], "hatch": style.HATCHES[i]}
            ax.bar(places, heights, width, label=name, edgecolor="white", **look)
        style.name_ticks(ax.xaxis, [str(label) for label in solutions])
        _legend(ax)
    else:
        chances = _game(solutions).probabilities(solutions)
        shown = sorted(chances, key=lambda site: -chances[site])[:20]
        bars = ax.bar(range(len(shown)), [chances[site] for site in shown], color=style.COLORS[0])
        ax.bar_label(bars, fmt="%.2f", fontsize="small", padding=2, rotation=90 * (len(shown) > 8))
        style.name_ticks(ax.xaxis, [str(site) for site in shown])
    ax.set_ylabel("selection probability")
    ax.set_ylim(top=max(1.05, ax.get_ylim()[1]))
    return ax


def site_sweep(table: Any, ax: Axes | None = None, *, regret: bool = False) -> Axes:
    """Draw the selection probabilities as functions of the Lipschitz constant C.

    Parameters
    ----------
    table
        What `gt.sweep(game.with_lipschitz, {"lipschitz": values})` returns.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.
    regret
        If true, draw the bounds on the minimax regret instead.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the game was not solved at one of the values.

    Examples
    --------
    >>> states, candidates = gt.models.statecrime(), ["Ohio", "Texas"]
    >>> game = gt.models.site_selection(states, candidates, ["Iowa"], lipschitz=1, sigma=4)
    >>> table = gt.sweep(game.with_lipschitz, {"lipschitz": [0.5, 1]})
    >>> gt.plot.site_sweep(table, regret=True).get_ylabel()
    'minimax regret'
    """
    if not {"lipschitz", "solution"} <= set(getattr(table, "columns", ())):
        raise InputTypeError("expected what gt.sweep(game.with_lipschitz, ...) returns")
    for row in table[table["status"] == "failed"].itertuples():
        raise InputError(f"C = {row.lipschitz} was not solved: {row.error}")
    table = table.sort_values("lipschitz")
    ax = style.axes(ax)
    if regret:
        series = [("at most", table["upper"]), ("at least", table["lower"])]
    else:
        series = _series(list(table["solution"]))
        ax.update_datalim([(table["lipschitz"].iloc[0], level) for level in (0, 1)])
    for i, (name, heights) in enumerate(series):
        ax.plot(table["lipschitz"], heights, label=name, **style.line(i) | _marks(i))
    ax.set_xlabel("Lipschitz constant C")
    ax.set_ylabel("minimax regret" if regret else "selection probability")
    _legend(ax)
    return ax


def _game(problem: Any) -> SiteSelection:
    game = style.game_of(problem) if isinstance(problem, Solution) else problem
    if not isinstance(game, SiteSelection):
        raise InputTypeError(f"this picture is for models.site_selection, not {game!r}")
    return game


def _series(solutions: list[Solution]) -> list[tuple[str, Any]]:
    """Return each candidate's probability in each solution. Past seven, the least are summed."""
    if not solutions:
        raise InputError("there is no solution to draw")
    chances = [_game(solution).probabilities(solution) for solution in solutions]
    sites = dict.fromkeys(site for chance in chances for site in chance)
    series = [(style.literal(s), np.array([chance.get(s, 0) for chance in chances])) for s in sites]
    if len(series) <= _MOST_SERIES:
        return series
    series.sort(key=lambda pair: -pair[1].max())
    rest = [heights for _, heights in series[_MOST_SERIES - 1 :]]
    return [*series[: _MOST_SERIES - 1], (f"{len(rest):,} more, together", np.sum(rest, axis=0))]


def _marks(series: int) -> dict[str, Any]:
    return {"color": style.COLORS[series], "marker": style.MARKERS[series]}


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0.2)
