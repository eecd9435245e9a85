"""The gallery against bins, grids and HiGHS; and the general route against the built-in models.

`python -m benchmarks.gallery [LETTER ... | models]` runs some rows only.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import gametheory_sd as gt

from .binned_baseline import Binned, generated, whole
from .harness import heading, row, timed

experiment, Interval = gt.Game.from_experiment, gt.Interval
_LIMIT = 60.0  # seconds for one run of a baseline
_SIZES = [int(16 * 2 ** (step / 2)) for step in range(20)]


def normal(theta: Any) -> Any:
    """Return the data of most problems."""
    return stats.norm(theta, 1)


def regret(theta: Any, cost: float = 1) -> list[Any]:
    """Return the regrets of refusing and of treating."""
    return [max(theta, 0), cost * max(-theta, 0)]


def strip(k: float) -> gt.Game:
    """Return the treatment problem with a partly identified effect, over all rules."""
    theta = gt.Polytope([[1, 0], [-1, 0], [1, -1], [-1, 1]], [8, 8, k, k])
    return experiment(lambda t: normal(t[0]), lambda t: regret(t[1]), theta)


def _studies() -> gt.Game:
    sides = np.array([[1, 0, -1], [0, 1, -1], [0, 0, 1]])
    theta = gt.Polytope(np.vstack([sides, -sides]), [0.3, 0.6, 5] * 2)
    return experiment(lambda t: [normal(t[0]), normal(t[1])], lambda t: regret(t[2]), theta)


LOSSES = {
    "B": lambda t, a: t**2 * ((t >= 0) - a) ** 2,
    "C": lambda t, a: np.exp(a - t) - (a - t) - 1,
    "D": lambda t, a: (a / t - 1) ** 2,
    "E": lambda t, a: (a - t) ** 2,
}
GAMES: dict[str, tuple[Callable[[], gt.Game], float]] = {
    "A": (lambda: experiment(normal, partial(regret, cost=3), Interval(-6, 6)), 0.28134502),
    "B": (lambda: experiment(normal, LOSSES["B"], Interval(-5, 5), Interval(0, 1)), 0.11987899),
    "C": (lambda: experiment(normal, LOSSES["C"], *[Interval(-2, 2)] * 2), 0.32380336),
    "D": (
        lambda: experiment(lambda t: stats.gamma(3, scale=t), LOSSES["D"], *[Interval(1, 4)] * 2),
        0.14127371,
    ),
    "E": (lambda: experiment(stats.poisson, "squared", Interval(0, 0.5)), 0.04792235),
    "J": (partial(strip, 2), 1.0),
    "K": (_studies, 0.238445),
    "L": (
        lambda: experiment(stats.multivariate_normal, "squared", gt.Ball([0, 0], 1.5)),
        0.97438169,
    ),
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
        case "J":
            thetas = np.vstack([np.add.outer(line(-5, 5), [0, k]) for k in (-2, 2)])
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


def baseline(
    letter: str, epsilon: float, solve: Callable[[int, float], float]
) -> tuple[float, str]:
    """Time one solve, on the coarsest grids from which two sizes in a row are within ε."""
    passed = None
    for size in _SIZES:
        began = time.perf_counter()
        try:
            error = abs(solve(size, began + _LIMIT) - GAMES[letter][1])
        except TimeoutError:
            break
        seconds = time.perf_counter() - began
        if passed and error <= epsilon:
            break
        passed = (seconds, f"{seconds:.3g} s at size {size}") if error <= epsilon else None
    return passed or (_LIMIT, f"over {_LIMIT:g} s at size {size}")


def proved(build: Callable[[], gt.Game], epsilon: float) -> float:
    """Return the seconds to build a game and close a proved gap; infinite if that fails."""
    seconds, solution = timed(lambda: gt.solve(build(), epsilon, time_limit=_LIMIT), 3)
    good = solution.converged and solution.certificate.guarantee == "proved"
    return seconds if good else np.inf


def against_bins(letter: str) -> None:
    """Print the rows of one problem."""
    epsilon, factor, most = (1e-4, 1, 60) if letter in "KL" else (1e-6, 10, 1)
    seconds = proved(GAMES[letter][0], epsilon)
    row(
        f"{letter}, proved {epsilon:g}", f"{seconds:.3g} s", f"about {most} s", seconds < 1.5 * most
    )
    ways = {
        "rows and columns added as needed": lambda size, deadline: generated(
            partial(binned, letter), size, epsilon / 2, deadline
        )[0]
    }
    if letter in "AJK":
        ways["one programme"] = lambda size, deadline: whole(binned(letter, size), deadline)
    for name, solve in ways.items():
        other, words = baseline(letter, epsilon, solve)
        measured = f"{words}; we are {other / seconds:.2g}× as fast"
        row(f"{letter}, HiGHS, {name}", measured, f"{factor}×", other >= factor * seconds)


def against_models() -> None:
    """Print, for each model that can be stated as an experiment, how much slower that is."""

    def mean(bound: float) -> gt.Game:
        return experiment(normal, "squared", Interval(-bound, bound))

    def binomial(n: int) -> gt.Game:
        return experiment(lambda p: stats.binom(n, p), "squared", Interval(0, 1))

    def trial(n: int) -> gt.Game:
        square = gt.Box([0, 0], [1, 1])
        return experiment(lambda p: stats.binom(n, p), lambda p: regret(p[1] - p[0]), square)

    def thresholds(sigma: float) -> gt.Game:
        cuts = np.linspace(-2, 2, 500)

        def risks(effects: Any) -> Any:
            sizes, signs = np.abs(effects)[:, None], np.sign(effects)[:, None]
            return sizes * special.ndtr((signs * cuts + 2 - sizes) / sigma)

        return gt.Game.from_risk(risks, Interval(-np.inf, np.inf), rules=cuts, vectorized=True)

    models = gt.models
    treatment = partial(models.treatment_choice, k=2)
    for name, general, model, argument, epsilon in [
        ("bounded normal mean, bound", mean, models.bounded_normal_mean, 4, 1e-6),
        ("bounded normal mean, bound", mean, models.bounded_normal_mean, 20, 1e-5),
        ("binomial mean, n =", binomial, models.binomial_mean, 100, 1e-8),
        ("binary trial, per arm", trial, lambda n: models.binary_trial(n, n), 10, 1e-6),
        ("binary trial, per arm", trial, lambda n: models.binary_trial(n, n), 50, 1e-6),
        (
            "treatment choice over all rules, k =",
            strip,
            partial(models.treatment_choice, 1),
            2,
            1e-6,
        ),
        ("treatment choice by from_risk, sigma =", thresholds, treatment, 1, 1e-6),
        ("treatment choice by from_risk, sigma =", thresholds, treatment, 0.001, 1e-6),
    ]:
        ours, theirs = (proved(partial(build, argument), epsilon) for build in (general, model))
        measured = (
            f"{ours:.3g} s; the model takes {theirs:.3g} s, and is {ours / theirs:.3g}× as fast"
        )
        target = (
            ("within 10×", ours <= 10 * theirs) if (general, argument) == (mean, 4) else ("", None)
        )
        row(f"{name} {argument}, proved {epsilon:g}", measured, *target)


def main() -> None:
    """Print the tables."""
    wanted = sys.argv[1:] or [*GAMES, "models"]
    if letters := [letter for letter in GAMES if letter in wanted]:
        heading("Problems as a paper states them")
        for letter in letters:
            against_bins(letter)
    if "models" in wanted:
        heading("The same route, against the built-in models")
        against_models()


if __name__ == "__main__":
    main()
