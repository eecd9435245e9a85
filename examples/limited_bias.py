"""A binomial proportion, estimated with a bias of at most 0.02 whatever it is."""

from scipy import stats

import gametheory_sd as gt

unit = gt.Interval(0, 1)
bias = gt.Constraint(lambda p, estimate: estimate - p, low=-0.02, high=0.02)
game = gt.Game.from_experiment(
    lambda p: stats.binom(10, p), "squared", unit, actions=unit, subject_to=[bias]
)
solution = gt.solve(game, 1e-6)
print(solution)
print("\nEstimates after 0, 3 and 10 successes:", solution.decide([0, 3, 10]).round(3))
print("\nThe sample proportion, which has no bias:")
print(gt.worst_case(game, lambda successes: successes / 10))
