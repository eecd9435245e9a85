"""`Simplex`: estimate the probabilities of three categories from ten draws, with squared loss."""

import numpy as np
from scipy.special import factorial

import gametheory_sd as gt

DRAWS = 10
counts = [(i, j, DRAWS - i - j) for i in range(DRAWS + 1) for j in range(DRAWS + 1 - i)]
ways = factorial(DRAWS) / factorial(counts).prod(axis=1)


def likelihood(p):
    """Return the multinomial probability of each triple of counts."""
    return ways * np.prod(p ** np.array(counts), axis=1)


game = gt.Game.from_experiment(likelihood, "squared", gt.Simplex(3), outcomes=counts)
solution = gt.solve(game, 1e-7)
print(solution)
print("\nEstimate after (7, 3, 0):", solution.decide((7, 3, 0)).round(3))
print("\nThe observed shares:", gt.worst_case(game, lambda x: np.array(x) / DRAWS), sep="\n")
