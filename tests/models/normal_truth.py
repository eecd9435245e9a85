"""Risks in the normal model, computed without the package."""

from functools import partial

import mpmath as mp
import numpy as np
from scipy.special import softmax


def posterior_mean(prior, x):
    points = np.array(prior.strategies)
    return softmax(np.log(prior.weights) - (x[:, None] - points) ** 2 / 2, axis=1) @ points


def squared_errors(rule, thetas):
    """A rule's mean squared error, by Gauss-Legendre quadrature on short panels."""
    thetas = np.asarray(thetas, dtype=float)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(12)
    end = np.ceil(np.abs(thetas).max()) + 10
    centres = np.arange(-end, end, 0.25) + 0.125
    x = (centres[:, None] + nodes / 8).ravel()
    density = np.exp(-((x - thetas) ** 2) / 2) / np.sqrt(2 * np.pi)
    return ((rule(x) - thetas) ** 2 * density) @ np.tile(weights / 8, len(centres))


def bayes_risk(prior):
    return prior.weights @ squared_errors(partial(posterior_mean, prior), prior.strategies)


def precise_error(rule, theta, corners):
    """The mean squared error to 20 digits, of a rule that is smooth between its corners."""
    with mp.workdps(22):
        inside = [corner for corner in corners if abs(corner - theta) < 11]
        edges = sorted({*inside, *(theta + np.arange(-11, 12, 2))})
        return mp.quad(
            lambda x: (rule(x) - theta) ** 2 * mp.npdf(x, theta), edges, method="gauss-legendre"
        )


def precise_posterior_mean(points, weights, x):
    odds = [w * mp.exp(-((x - point) ** 2) / 2) for point, w in zip(points, weights, strict=True)]
    return mp.fdot(odds, points) / mp.fsum(odds)
