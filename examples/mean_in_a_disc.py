"""A normal mean in the plane, known to lie within 1.5 of the origin, under squared loss."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_experiment(
    lambda mean: stats.multivariate_normal(mean, np.eye(2)), "squared", gt.Ball([0, 0], 1.5)
)
solution = gt.solve(game, 1e-4)
print(solution)
radii = np.linalg.norm(solution.prior.strategies, axis=1)
print(f"\nThe prior lies at a mean distance of {solution.prior.weights @ radii:.3f}.")
print("The estimate at (1, 2):", solution.decide((1, 2)).round(2))
