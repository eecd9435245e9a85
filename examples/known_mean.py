"""A binomial proportion, when all that is known of the prior is its mean (Γ-minimax)."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_experiment(
    lambda p: stats.binom(10, p),
    "squared",
    gt.Interval(0, 1),
    moments=[(lambda p: p, 0.3, 0.3)],
)
solution = gt.solve(game)
print(solution)
print("\nEstimates after 0, 3 and 10 successes:", solution.decide([0, 3, 10]).round(3))
print("\nThe sample proportion, against the same priors:")
print(gt.worst_case(game, lambda successes: successes / 10))
