"""The baseline for problems in which all rules are allowed: plain mirror ascent on a grid."""

import math
import time
from functools import cache

import numpy as np

EPOCHS = 100_000


def mirror_ascent(epochs: int = EPOCHS) -> tuple[float, float]:
    """Return the two bounds that mirror ascent reaches on the normal mean in [−4, 4].

    Nature mixes 201 values of θ, and the statistician answers with the posterior mean. Risks come
    from quadrature at step 0.1, and the step is Theorem 1's for M = 64 and ε = 0.001. The lower
    bound is the Bayes risk of the mean prior, and the upper one the worst case of the mean rule.
    """
    thetas = np.linspace(-4, 4, 201)[:, None]
    x = np.linspace(-12, 12, 241)
    likelihood = 0.1 * np.exp(-((x - thetas) ** 2) / 2) / math.sqrt(math.tau)
    moments = thetas * likelihood
    step = 0.001 / 64**2

    def bayes_risks(prior: np.ndarray) -> np.ndarray:
        estimates = (prior @ moments) / (prior @ likelihood)
        return (likelihood * (estimates - thetas) ** 2).sum(axis=1)

    gains, priors = np.zeros((2, len(thetas)))
    for _ in range(epochs):
        prior = np.exp(step * (gains - gains.max()))
        prior /= prior.sum()
        priors += prior
        gains += bayes_risks(prior)
    mean_prior = priors / epochs
    return float(mean_prior @ bayes_risks(mean_prior)), float(gains.max() / epochs)


@cache
def baseline() -> tuple[float, tuple[float, float]]:
    """Return the seconds that all the epochs take, and the bounds. It runs once in a process."""
    began = time.perf_counter()
    bounds = mirror_ascent()
    return time.perf_counter() - began, bounds


def baseline_seconds() -> float:
    """Return the seconds that all the epochs take."""
    return baseline()[0]
