"""A normal mean that may well be zero: do best there, and at most a fifth worse than x anywhere."""

from scipy import stats

import gametheory_sd as gt

means = gt.Interval(-8, 8)
cap = gt.Constraint("squared", high=1.2, theta=means)
game = gt.Game.from_experiment(
    lambda theta: stats.norm(theta, 1), "squared", gt.Mixture([0]), actions=means, subject_to=[cap]
)
solution = gt.solve(game, 1e-5)
print(solution)
print("\nEstimates at x = 1, 2 and 4:", solution.decide([1, 2, 4]).round(3))
print("Risks at theta = 0, 1 and 4:", gt.risk(game, solution.rule, [0, 1, 4]).round(3))
