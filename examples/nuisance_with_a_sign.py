"""A test of β = 0, when a nuisance parameter δ is known not to be negative."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

# Under the alternative β is ±2, and δ is uniform on [0, 9]: here, by Gauss-Legendre quadrature.
nodes, weights = np.polynomial.legendre.leggauss(16)
points = [(beta, 4.5 * (1 + node)) for beta in (-2, 2) for node in nodes]

game = gt.Game.from_test(
    lambda theta: stats.multivariate_normal(theta, [[1, 0.7], [0.7, 1]]),
    null=gt.Box([0, 0], [0, 12]),
    alternative=gt.Mixture(points, np.tile(weights, 2) / 4),
)
solution = gt.solve(game, 1e-3)
print(solution)
