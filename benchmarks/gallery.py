"""The gallery against bins, grids and HiGHS: `python -m benchmarks.gallery [LETTER ...]`."""

import sys
import time
from collections.abc import Callable
from functools import partial
from multiprocessing import TimeoutError as OverdueError
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy import special, stats

import gametheory_sd as gt

from .binned_baseline import Binned, generated, whole
from .harness import heading, row, timed
from .problems import GALLERY, LOSSES, partial_identification

_WAYS = "rows and columns added as needed", "one programme"
_LIMIT = 60.0  # seconds for one run of a baseline
_CHECK = 10.0  # and for one that only checks a coarser run
_SIZES = [2 * int(8 * 2 ** (step / 2)) for step in range(20)]  # even, so a grid holds its centre
_VALUES = {
    "A": 0.28134502,
    "B": 0.11987899,
    "C": 0.32380336,
    "D": 0.14127371,
    "E": 0.04792235,
    "J": 1.0,
    "J½": 0.31026453,
    "K": 0.238445,
    "L": 0.97438169,
}


def _bins(means: Any, low: float, high: float, size: int) -> Any:
    below = special.ndtr(np.linspace(low, high, size) - means[:, None])
    return np.diff(below, prepend=0, append=1)


def _plane(thetas: Any, reach: float, size: int) -> Any:
    first, second = (_bins(thetas[:, axis], -reach, reach, size) for axis in (0, 1))
    return (first[:, :, None] * second[:, None]).reshape(len(thetas), -1)


def _regrets(thetas: Any, actions: Any, cost: float = 1) -> Any:
    effects = thetas[:, None] if thetas.ndim == 1 else thetas[:, -1:]
    return np.where(actions == 0, np.maximum(effects, 0), cost * np.maximum(-effects, 0))


def binned(letter: str, size: int) -> Binned:
    """Return a problem on grids of about this size, cut to the ranges that matter.

    It uses what a careful user would see: that nature keeps to the edges of Θ in J, K and L.
    """
    line, two = partial(np.linspace, num=size + 1), np.arange(2)

    def loss(thetas: Any, actions: Any) -> Any:
        return LOSSES[letter](thetas[:, None], actions)

    match letter:
        case "A":
            return Binned(
                line(-3, 3), lambda t: _bins(t, -2, 2, size), two, partial(_regrets, cost=3)
            )
        case "B":
            return Binned(line(-3, 3), lambda t: _bins(t, -3, 3, size), line(0, 1), loss)
        case "C":
            return Binned(line(-2, 2), lambda t: _bins(t, -4, 4, size), line(-2, 2), loss)
        case "D":
            edges = np.geomspace(0.5, 40, size)

            def masses(t: Any) -> Any:
                return np.diff(special.gammainc(3, edges / t[:, None]), prepend=0, append=1)

            return Binned(line(1, 4), masses, line(1, 4), loss)
        case "E":
            counts = np.arange(10)
            return Binned(
                line(0, 0.5), lambda t: stats.poisson.pmf(counts, t[:, None]), line(0, 0.5), loss
            )
        case "J" | "J½":
            k = 2 if letter == "J" else 0.5
            thetas = np.vstack([np.add.outer(line(-3 - k, 3 + k), [0, shift]) for shift in (-k, k)])
            return Binned(thetas, lambda t: _bins(t[:, 0], -3, 3, size), two, _regrets)
        case "K":
            offsets = [[a, b, 0] for a in (-0.3, 0.3) for b in (-0.6, 0.6)]
            thetas = np.vstack([np.add.outer(line(-3, 3), offset) for offset in offsets])
            return Binned(thetas, lambda t: _plane(t, 3, size), two, _regrets)
    angles, side = line(0, 2 * np.pi)[:-1], line(-1.5, 1.5)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    actions = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1).reshape(-1, 2)

    def nearest(joint: Any, atoms: Any) -> Any:
        means = joint.T @ atoms / np.maximum(joint.sum(axis=0), 1e-300)[:, None]
        return np.rint((means + 1.5) * size / 3).astype(int) @ [size + 1, 1]

    def squared(thetas: Any, actions: Any) -> Any:
        return (
            np.square(thetas).sum(axis=1)[:, None]
            - 2 * thetas @ actions.T
            + np.square(actions).sum(axis=1)
        )

    return Binned(1.5 * circle, lambda t: _plane(t, 4, size), actions, squared, nearest)


def attempt(letter: str, way: str, size: int, epsilon: float, limit: float) -> tuple[float, float]:
    """Return the seconds that a baseline takes on grids of this size, and its error."""

    def solve() -> float:
        deadline = time.perf_counter() + limit
        if way == _WAYS[0]:
            return generated(partial(binned, letter), size, epsilon / 2, deadline)[0]
        return whole(binned(letter, size), deadline)

    seconds, value = timed(solve, budget=0.5)
    return seconds, abs(value - _VALUES[letter])


def baseline(letter: str, way: str, epsilon: float) -> tuple[float, str]:
    """Time one solve, on the coarsest grids from which the error stays within ε.

    Bins raise the value and a grid of θ lowers it, so at some coarse sizes the errors cancel. A
    user who lacks the answer cannot tell which. The words also give the first such size.
    """
    runs: list[tuple[float, int]] = []  # the last ones, all within ε
    lucky = ""
    with get_context("spawn").Pool(1) as pool:  # HiGHS may run far past its own limit
        for size in _SIZES:
            limit = _CHECK if runs else _LIMIT
            try:
                task = pool.apply_async(attempt, (letter, way, size, epsilon, limit))
                seconds, error = task.get(limit + 5)
            except (TimeoutError, OverdueError, MemoryError) as stop:
                if runs:
                    break
                cause = "too large" if isinstance(stop, MemoryError) else f"over {_LIMIT:g} s"
                return np.inf, f"{cause} at size {size}{lucky}"
            if error > epsilon and runs:
                lucky = lucky or " (by luck, {:.2g} s at size {})".format(*runs[0])
            runs = [*runs, (seconds, size)] if error <= epsilon else []
            if runs and size >= 4 * runs[0][1]:
                break
    if not runs:
        return np.inf, "never"
    return runs[0][0], "{:.3g} s at size {}".format(*runs[0]) + lucky


def proved(build: Callable[[], gt.Game], epsilon: float) -> float:
    """Return the seconds to build a game and close a proved gap; infinite if that fails."""
    seconds, solution = timed(lambda: gt.solve(build(), epsilon, time_limit=_LIMIT), 9)
    good = solution.converged and solution.certificate.guarantee == "proved"
    return seconds if good else np.inf


def against_bins(letter: str) -> None:
    """Print the rows of one problem."""
    epsilon, factor, most = (1e-4, 1, 60) if letter in "KL" else (1e-6, 10, 1)
    build = partial(partial_identification, 0.5) if letter == "J½" else GALLERY[letter][0]
    seconds = proved(build, epsilon)
    row(
        f"{letter}, proved {epsilon:g}", f"{seconds:.3g} s", f"about {most} s", seconds < 1.5 * most
    )
    for way in _WAYS:
        other, words = baseline(letter, way, epsilon)
        measured = words + f"; we are {other / seconds:.2g}× as fast" * (other < np.inf)
        row(f"{letter}, HiGHS, {way}", measured, f"{factor}×", other >= factor * seconds)


def main() -> None:
    """Print the table."""
    heading("Problems as a paper states them")
    for letter in sys.argv[1:] or _VALUES:
        against_bins(letter)


if __name__ == "__main__":
    main()
