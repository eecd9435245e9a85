"""Estimate a population's rate when a fifth of it never answers, under squared loss."""

from scipy import stats

import gametheory_sd as gt

ANSWERS = 10

# theta is (p, q): the rates among those who answer, and among those who do not.
game = gt.Game.from_experiment(
    lambda theta: stats.binom(ANSWERS, theta[0]),
    "squared",
    gt.Box([0, 0], [1, 1]),
    target=lambda theta: 0.8 * theta[0] + 0.2 * theta[1],
)
solution = gt.solve(game, 1e-7)
print(solution)
midpoint = gt.worst_case(game, lambda yes: 0.8 * yes / ANSWERS + 0.1)
print(f"\nThe midpoint of the estimated bounds has a worst risk of {midpoint.upper:.4f}.")
