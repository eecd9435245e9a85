"""A choice after many studies with Lipschitz effects: `python -m benchmarks.studies`."""

from functools import partial

import numpy as np
from scipy import optimize, special, stats

import gametheory_sd as gt

from .harness import heading, in_a_new_process, peak_megabytes, row, timed

LIPSCHITZ = 0.5


def places(count: int) -> np.ndarray:
    """Return the covariate of the target, and then of each study."""
    return np.append(0, (-1) ** np.arange(count) * np.linspace(0.2, 1, count))


def closed_form(count: int) -> float:
    """Return the value. At the hardest pair, each study's effect is as near zero as it can be."""

    def gain(effect: float) -> float:
        means = np.maximum(effect - LIPSCHITZ * np.abs(places(count)[1:]), 0)
        return -effect * special.ndtr(-np.linalg.norm(means))

    return -optimize.minimize_scalar(gain, bounds=(0, 2), options={"xatol": 1e-10}).fun


def proved(count: int) -> gt.Solution:
    """Build Θ and the game, and close the gap, which must be proved."""
    x, axes = places(count), np.eye(count + 1)
    i, j = np.nonzero(1 - axes)
    game = gt.Game.from_experiment(
        lambda effects: stats.norm(effects[1:], 1),
        lambda effects: [max(effects[0], 0), max(-effects[0], 0)],
        gt.Polytope(axes[i] - axes[j], LIPSCHITZ * np.abs(x[i] - x[j])),
    )
    found = (solution := gt.solve(game, 1e-6)).certificate
    assert solution.converged and found.guarantee == "proved"
    assert found.lower <= closed_form(count) <= found.upper
    return solution


def measure(count: int) -> tuple[float, float]:
    """Return the seconds and megabytes, after a small problem has loaded the code."""
    proved(3)
    return timed(partial(proved, count), 9)[0], peak_megabytes()


def main() -> None:
    """Print the table."""
    heading("Many studies")
    small, _ = in_a_new_process(measure, 14)
    row("14 studies, proved 1e-6", f"{small:.2g} s", "about a second", small < 1.5)
    large, megabytes = in_a_new_process(measure, 100)
    measured = f"{large:.2g} s: {large / small:.0f}×"
    row("100 studies, 10,100 inequalities", measured, "within 100×", large <= 100 * small)
    row("its peak memory", f"{megabytes:.0f} MB", "under 1 GB", megabytes < 1000)


if __name__ == "__main__":
    main()
