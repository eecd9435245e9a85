"""The draws that a simulator on an interval needs, beside an even grid with the same gap.

The grid is tuned with the exact risks in hand. Its bounds are normal ones for a number of draws
that is fixed in advance, with Bonferroni's correction, and with no noise in its means. Its gap
includes what the grid misses of the peaks, or any finer grid does. Of all sizes of grid, it has the
one that needs the fewest draws.
"""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

import gametheory_sd as gt

from .harness import heading, row

SEEDS, SIZES, TARGET = 5, np.unique(np.geomspace(3, 600, 70).astype(int)), 5
NORMAL = special.ndtri((np.arange(4000) + 0.5) / 4000)


class Case(NamedTuple):
    """`losses(theta, x)` has a column for each rule. `exact(theta)` gives data and chances."""

    losses: Callable[[float, np.ndarray], np.ndarray]
    draw: Callable[[float, np.random.Generator, int], np.ndarray]
    exact: Callable[[float], tuple[np.ndarray, np.ndarray]]
    ends: tuple[float, float]


def normal(losses: Any, ends: tuple[float, float]) -> Case:
    """One datum, N(θ, 1)."""
    chances = np.full(len(NORMAL), 1 / len(NORMAL))
    return Case(
        losses, lambda t, rng, n: rng.normal(t, 1, n), lambda t: (t + NORMAL, chances), ends
    )


def rate(added: list[float], trials: int = 20) -> Case:
    """Estimates of a binomial rate, which add so many successes and failures."""
    counts, extra = np.arange(trials + 1), np.array(added)
    return Case(
        lambda p, x: np.square((x[:, None] + extra) / (trials + 2 * extra) - p),
        lambda p, rng, n: rng.binomial(trials, p, n),
        lambda p: (counts, stats.binom.pmf(counts, trials, p)),
        (0, 1),
    )


def regret(theta: float, x: np.ndarray) -> np.ndarray:
    wrong = (x[:, None] > [0, 0.4, 0.8]) != (theta > 0)
    return wrong * max(theta, -3 * theta)


def pretests(theta: float, x: np.ndarray) -> np.ndarray:
    return np.square(x[:, None] * (np.abs(x[:, None]) > [1.645, 1.96, 2.576]) - theta)


CASES = {
    "three thresholds for treatment, θ in [−6, 6]": normal(regret, (-6, 6)),
    "three pretest estimators, θ in [−10, 10]": normal(pretests, (-10, 10)),
    "a rate from 20 trials, adding 0, ½ or 1 to each count": rate([0, 0.5, 1]),
    "the same, adding 0 or 5, so that the minimax risk is level": rate([0, 5]),
}


def moments(case: Case, thetas: np.ndarray) -> np.ndarray:
    """Return tables (rules, θ) of the losses' exact means and standard deviations."""
    found = []
    for theta in thetas.tolist():
        data, chances = case.exact(theta)
        mean = chances @ (losses := case.losses(theta, data))
        found.append([mean, np.sqrt(chances @ np.square(losses - mean))])
    return np.moveaxis(found, 0, -1)


def value(table: np.ndarray) -> float:
    return gt.solve(gt.Game.from_matrix(table)).value


def too_wide(means: np.ndarray, margins: np.ndarray, room: float, error: float) -> float:
    return value(means + error * margins) - value(means - error * margins) - room


def tuned_grid(case: Case, gap: float) -> tuple[float, int, float]:
    """Return the fewest draws of an even grid, its size, and what it may miss of the peaks."""
    dense = np.linspace(*case.ends, 2401)
    exact, best, missed = moments(case, dense), (np.inf, 0, 0.0), 0.0
    rule = gt.solve(gt.Game.from_matrix(exact[0])).rule.weights
    for size in SIZES[::-1].tolist():
        grid = np.linspace(*case.ends, size)
        means, spreads = np.array([[np.interp(grid, dense, x) for x in table] for table in exact])
        missed = max(missed, (rule @ exact[0]).max() - (rule @ means).max())
        if missed >= 0.9 * gap:
            break
        margins = -special.ndtri(0.025 / means.size) * spreads
        excess = partial(too_wide, means, margins, gap - missed)
        error = optimize.brentq(excess, 0, 0.1, rtol=1e-3)  # one over the root of the draws
        best = min(best, (size / error**2, size, missed))
    return best


def draws(case: Case, theta: Any, gap: float, seed: int) -> int:
    """Return the number of draws with which `solve` closes the gap."""
    counts = []

    def simulate(theta: float, rng: np.random.Generator, n: int) -> np.ndarray:
        counts.append(n)
        return case.losses(theta, case.draw(theta, rng, n))

    rules = case.losses(0.5, np.zeros(1)).size
    game = gt.Game.from_simulation(simulate, theta, rules, vectorized=True)
    assert gt.solve(game, gap, seed=seed).converged
    return sum(counts)


def main() -> None:
    heading("A simulator on an interval, to 2% of the value")
    for name, case in CASES.items():
        gap = 0.02 * value(moments(case, np.linspace(*case.ends, 601))[0])
        even, size, missed = tuned_grid(case, gap)
        ours, listed = (
            statistics.median(draws(case, theta, room, seed) for seed in range(SEEDS))
            for theta, room in (
                (gt.Interval(*case.ends), gap),
                (np.linspace(*case.ends, size), gap - missed),
            )
        )
        measured = (
            f"{ours / 1e6:.1f} million draws; {size} even points take {even / ours:.2g}× as many, "
            f"or {listed / ours:.2g}× as a list for `solve`"
        )
        row(name, measured, f"{TARGET}×", even >= TARGET * ours)


if __name__ == "__main__":
    main()
