"""Estimators of a mean from ten normal data, two of which are shifted by θ. By Monte Carlo."""

import numpy as np

import gametheory_sd as gt


def without_outliers(x):
    """Return the mean of the observations within 2 of the median."""
    kept = np.abs(x - np.median(x, axis=1, keepdims=True)) <= 2
    return (x * kept).sum(axis=1) / kept.sum(axis=1).clip(1)


ESTIMATORS = {
    "mean": lambda x: x.mean(axis=1),
    "median": lambda x: np.median(x, axis=1),
    "trimmed mean": lambda x: np.sort(x)[:, 2:-2].mean(axis=1),
    "outliers dropped": without_outliers,
}


def squared_errors(shift, rng, n):
    """Draw n samples, whose true mean is 0, and return each estimator's loss on each."""
    x = rng.standard_normal((n, 10)) + shift * (np.arange(10) < 2)
    return np.column_stack([estimate(x) ** 2 for estimate in ESTIMATORS.values()])


game = gt.Game.from_simulation(squared_errors, gt.Interval(0, 8), list(ESTIMATORS), vectorized=True)
solution = gt.solve(game, epsilon=0.01, seed=0)
print(solution, end="\n\n")
for name in ESTIMATORS:
    worst = gt.worst_case(game, name, epsilon=0.05, seed=0)
    print(f"{name}: worst risk {worst.lower:.2f} to {worst.upper:.2f}, near {worst.theta:.1f}")
