"""Tests of two binomials that do not randomise, beside Boschloo's test."""

import bisect
from typing import Any

import numpy as np
from scipy import stats

import gametheory_sd as gt

from .harness import heading, in_a_new_process, peak_megabytes, row, timed

LEVEL = 0.025
EQUAL = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 1, 0])
Sizes, Rates = tuple[int, int], list[tuple[float, float]]
CASES: list[tuple[Sizes, Rates, float]] = [  # the last is the target, in seconds
    ((25, 25), [(0.1, 0.4), (0.3, 0.6), (0.5, 0.8)], 1),
    ((100, 100), [(0.3, 0.5)], 60),
    ((100, 100), [(0.1, 0.25), (0.3, 0.48), (0.5, 0.68)], 60),
    ((60, 120), [(0.2, 0.4), (0.5, 0.7)], 60),
]


def boschloo(sizes: Sizes, alternatives: Rates, level: float = LEVEL) -> float:
    """Return the mean power of Boschloo's one-sided test, with its size on 2,001 points."""
    first, second = np.ogrid[: sizes[0] + 1, : sizes[1] + 1]
    fisher = stats.hypergeom.sf(second - 1, sum(sizes), sizes[1], first + second).round(13)

    def chances(cut: float, rates: np.ndarray) -> np.ndarray:
        rows = stats.binom.pmf(first.T, sizes[0], rates[:, :1])
        return (rows @ (fisher < cut) * stats.binom.pmf(second, sizes[1], rates[:, 1:])).sum(axis=1)

    cuts, null = np.unique(fisher), np.linspace([0, 0], [1, 1], 2001)
    count = bisect.bisect(cuts, level, key=lambda cut: chances(cut, null).max())
    return float(chances(cuts[count - 1], np.array(alternatives)).mean())


def measure(sizes: Sizes, alternatives: Rates) -> tuple[float, float, float, float]:
    """Return the seconds, the megabytes, the power and the power given up. The size is proved."""

    def work() -> Any:
        game = gt.Game.from_test(
            lambda p: [stats.binom(sizes[0], p[0]), stats.binom(sizes[1], p[1])],
            EQUAL, gt.Mixture(alternatives), LEVEL,
        )  # fmt: skip
        return gt.best_pure_rule(game)

    seconds, test = timed(work)
    assert test.guarantee == "proved"
    return seconds, peak_megabytes(), test.power, test.power_lost


def main() -> None:
    """Print the table."""
    heading("Tests that do not randomise")
    for sizes, alternatives, target in CASES:
        seconds, megabytes, power, lost = in_a_new_process(measure, sizes, alternatives)
        usual = boschloo(sizes, alternatives)
        row(
            f"{sizes[0]} against {sizes[1]}, at {', '.join(map(str, alternatives))}",
            f"{seconds:.2f} s, {megabytes:.0f} MB; power {power:.6f}, {lost:.6f} given up; "
            f"Boschloo's {usual:.6f}",
            f"Boschloo's power, in {target} s and 1 GB",
            power >= usual and seconds <= target and megabytes <= 1024,
        )


if __name__ == "__main__":
    main()
