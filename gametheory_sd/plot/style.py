"""What all our pictures share. They stay readable in grey print and with colour-blindness."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection
from matplotlib.ticker import MaxNLocator
from scipy.cluster.hierarchy import fclusterdata

from ..errors import InputError, InputTypeError, UnknownRisksError
from ..numerics.arrays import Floats, Indices
from ..report import tex
from ..report.view import View, view_of
from ..solution import Solution
from ..text import printable_lines

# Okabe and Ito's palette. Series also differ in dashes, markers or hatching, never in hue alone.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
HATCHES = ("", "///", "...", "xx", "\\\\\\", "++", "oo")
GREY = "#666666"
_MOST_RUNS = 1000  # about the pixels across a picture


def axes(ax: Axes | None) -> Axes:
    """Return the user's axes, or else those of a new figure, without the top and right lines."""
    if ax is None:
        _, ax = plt.subplots(figsize=(6.4, 4.0), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def line(series: int) -> dict[str, Any]:
    """Return the colour and dashes of a series, as keywords for `Axes.plot`."""
    return {"color": COLORS[series % len(COLORS)], "linestyle": DASHES[series % len(DASHES)]}


def literal(label: object) -> str:
    """Return a user's label such that matplotlib prints it as it is, even in a legend."""
    text = printable_lines(str(label))
    if plt.rcParams["text.usetex"]:
        return tex.escape(text, defined=False)
    # A legend leaves out a label that starts with an underscore.
    text = " " * text.startswith("_") + text
    return text.replace("$", r"\$") if plt.rcParams["text.parse_math"] else text


def name_axes(ax: Axes, x: object, y: object) -> None:
    ax.set(xlabel=literal(x), ylabel=literal(y))


def legend(ax: Axes) -> None:
    """Put the legend above the axes, where it hides nothing."""
    labels = ax.get_legend_handles_labels()[1]
    columns = 3 if len(labels) == 3 and len("".join(labels)) <= 48 else 2
    place: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "borderaxespad": 0.3,
    }
    tight: dict[str, Any] = {"fontsize": "small", "columnspacing": 1.2, "handletextpad": 0.5}
    for handle in ax.legend(ncols=columns, frameon=False, **place, **tight).legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([50])


def count_ticks(axis: Axis, places: Floats) -> None:
    """Keep the ticks to whole numbers, if the data are such."""
    if np.all(np.mod(places, 1) == 0):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def areas(weights: Floats) -> Floats:
    """Return the areas of markers, in proportion to weights and smaller if those are many."""
    heaviest = weights.max(initial=1e-300)
    return weights / heaviest * np.clip(1000 * heaviest, 8, 200)


def pooled(points: Floats, weights: Floats) -> tuple[Indices, Floats]:
    """Join atoms that the eye cannot tell apart. `points` (n, d) are in widths of the picture.

    Return the index of the heaviest in each group, and the group's total weight.
    """
    if not 1 < len(points) <= _MOST_RUNS:
        return np.arange(len(points)), weights
    groups = fclusterdata(points, 0.005, "distance", method="complete")
    order = np.argsort(-weights, kind="stable")
    heaviest = np.sort(order[np.unique(groups[order], return_index=True)[1]])
    return heaviest, np.bincount(groups, weights)[groups[heaviest]]


def visible(heights: Floats) -> Indices:
    """Return the places of a curve that can be seen: of each run, its first, lowest and highest."""
    if (run := len(heights) // _MOST_RUNS) < 4:
        return np.arange(len(heights))
    runs = np.pad(heights, (0, -len(heights) % run), mode="edge").reshape(-1, run)
    starts = np.arange(0, runs.size, run)
    picks = [*starts, *starts + runs.argmin(axis=1), *starts + runs.argmax(axis=1)]
    return np.unique([*picks, len(heights) - 1])


def name_ticks(
    axis: Axis, labels: Sequence[Any], named: Callable[[list[Any]], Iterable[str]] = list
) -> None:
    """Write names at 0, 1, 2, ... along an axis: at most 20 of them, and long ones cut short."""
    places = range(0, len(labels), -(-len(labels) // 20))
    lines = 3 if axis is axis.axes.yaxis and len(labels) <= 6 else 1
    short = [_shortened(name, lines) for name in named([labels[place] for place in places])]
    crowded = axis is axis.axes.xaxis and len(short) * max(map(len, short)) > 55
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(places, [literal(name) for name in short], **(slant if crowded else {}))


def _shortened(name: str, lines: int) -> str:
    room = 30 * lines
    name = name if len(name) <= room else name[: room - 1] + "…"
    return textwrap.fill(name, 30) if len(name) > 30 else name


def calm_axis(ax: Axes, heights: Floats, epsilon: float) -> None:
    """Show a curve that is flat but for the solver's tolerance as flat."""
    ax.margins(y=0.1)
    heights = heights[np.isfinite(heights)]
    level = float(np.mean(heights)) if heights.size else 0.0
    if level and np.ptp(heights) < 1e-5 * abs(level):
        ax.set_ylim(level - 0.05 * abs(level), level + 0.05 * abs(level))
    elif np.abs(heights).max(initial=0) < epsilon / 1000:
        ax.set_ylim(-epsilon, epsilon)


def units(solution: Solution) -> tuple[int, str]:
    """Return the sign that turns a risk into what the user's table holds, and its name."""
    if is_test(solution):
        return 1, "type II error"
    return (-1, "payoff") if solution.settings.get("maximize") else (1, "risk")


def is_test(solution: Solution) -> bool:
    """Tell whether a solution is of `Game.from_test`."""
    return hasattr(solution.game, "power")


def checked(solution: Solution) -> Solution:
    """Refuse anything but a solution."""
    if not isinstance(solution, Solution):
        raise InputTypeError(f"expected what gt.solve returns, not {type(solution).__name__}")
    return solution


def game_of(solution: Solution) -> View:
    """Return the game of a solution, for a picture that needs more than its weights."""
    if (game := view_of(checked(solution))) is None:
        raise InputError("this picture needs the game: load the solution with gt.load(path, game)")
    return game


@contextmanager
def needing_risks() -> Iterator[None]:
    """Say why a `with` block cannot draw a game whose risks are random, or come with answers."""
    try:
        yield
    except UnknownRisksError:
        raise InputError(
            "this picture needs a function that gives exact risks, and this game has none; "
            "Game takes one as risk=, and Game.from_oracle as risks="
        ) from None
