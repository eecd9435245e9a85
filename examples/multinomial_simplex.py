"""`Simplex`: estimate the probabilities of three categories from ten draws, with squared loss."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

DRAWS = 10

game = gt.Game.from_experiment(lambda p: stats.multinomial(DRAWS, p), "squared", gt.Simplex(3))
solution = gt.solve(game, 1e-7)
print(solution)
print("\nEstimate after (7, 3, 0):", solution.decide((7, 3, 0)).round(3))
print("\nThe observed shares:", gt.worst_case(game, lambda x: np.array(x) / DRAWS), sep="\n")
