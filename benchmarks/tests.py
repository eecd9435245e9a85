"""Most powerful tests, beside the methods that are in use. Those prove nothing about the size."""

import math

import numpy as np
from scipy import stats
from scipy.optimize import linprog

import gametheory_sd as gt

from .harness import heading, row, timed
from .problems import ALTERNATIVE, COVARIANCE, GALLERY, SHARES


def power(letter: str, epsilon: float) -> float:
    """Return the best power in a problem of the gallery, which must be proved."""
    solution = gt.solve(GALLERY[letter][0](), epsilon, prove=True)
    assert solution.converged
    return 1 - solution.value


def mirror_descent(epochs: int, level: float = 0.1, epsilon: float = 0.1) -> None:
    """Run stochastic mirror descent on N's multipliers, with a draw from each of 200 nulls."""
    rng, means = np.random.default_rng(0), np.linspace(-5, 0, 200)
    step, multipliers = level * epsilon / (2 * (1 - level) ** 2), np.full(200, 1 / math.e)
    for _ in range(epochs):
        x = rng.normal(means)
        null = np.exp(-0.5 * (x[:, None] - means) ** 2) @ multipliers
        multipliers *= np.exp(step * ((np.exp(-0.5 * (x - 2) ** 2) > null) - level))
        multipliers *= min(1, 1 / (level * multipliers.sum()))


def on_a_grid() -> float:
    """Solve P on 2,001 points of the null, with HiGHS."""
    counts = np.arange(11)
    arm = stats.binom.pmf(counts, 10, np.linspace(0, 1, 2001)[:, None])
    null = (arm[:, :, None] * arm[:, None]).reshape(2001, -1)
    alternative = np.outer(stats.binom.pmf(counts, 10, 0.2), stats.binom.pmf(counts, 10, 0.7))
    return float(-linprog(-alternative.ravel(), null, np.full(2001, 0.05), bounds=(0, 1)).fun)


def multiplier_iteration(draws: int = 100_000, rounds: int = 600) -> float:
    """Solve Q on 25 nulls: raise each log multiplier by twice its excess size, on shared draws."""
    rng, whiten = np.random.default_rng(0), np.linalg.inv(np.linalg.cholesky(COVARIANCE)).T
    nulls = np.column_stack([np.zeros(25), np.linspace(0, 12, 25)]) @ whiten
    x = nulls[np.arange(draws) % 25] + rng.normal(size=(draws, 2))

    def densities(means: np.ndarray) -> np.ndarray:  # at the latest draws
        return np.exp(means @ x.T - 0.5 * np.square(means).sum(axis=1, keepdims=True))

    null = densities(nulls)
    proposal = null.mean(axis=0)
    null, alternative = null / proposal, SHARES @ densities(ALTERNATIVE @ whiten) / proposal
    logs = np.full(25, -2.0)
    for _ in range(rounds):
        rejects = alternative > np.exp(logs) @ null
        logs += 2 * (null @ rejects / draws - 0.05)
    x = rng.choice(ALTERNATIVE @ whiten, draws, p=SHARES) + rng.normal(size=(draws, 2))
    return float(
        np.mean(SHARES @ densities(ALTERNATIVE @ whiten) > np.exp(logs) @ densities(nulls))
    )


def main() -> None:
    """Print the table."""
    heading("Most powerful tests")
    ours, value = timed(lambda: power("N", 1e-6))
    epochs = math.ceil(4 * 0.9**2 / (0.1 * 0.1) ** 2 * math.log(200))  # for an error of 0.1
    theirs = timed(lambda: mirror_descent(1000))[0] * epochs / 1000
    row(
        f"N, proved 1e-6, against {epochs:,} epochs of stochastic mirror descent, scaled",
        f"{ours:.3f} s against {theirs:.0f} s: {theirs / ours:,.0f}x; power {value:.6f}",
        "1,000x",
        theirs >= 1000 * ours,
    )
    for work, own, other in (
        (
            "P, proved 1e-6, against linprog on 2,001 null points",
            lambda: power("P", 1e-6),
            on_a_grid,
        ),
        (
            "Q, proved 1e-3, against 600 multiplier steps on 100,000 draws",
            lambda: power("Q", 1e-3),
            multiplier_iteration,
        ),
    ):
        (ours, value), (theirs, rough) = timed(own), timed(other)
        measured = f"{ours:.3f} s against {theirs:.3f} s; power {value:.6f} and {rough:.6f}"
        row(work, measured, "faster, and under 30 s", ours < min(theirs, 30))


if __name__ == "__main__":
    main()
