"""A binomial proportion whose prior mean is known, with a cap on the risk in case it is not."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_experiment(
    lambda p: stats.binom(10, p),
    "squared",
    gt.Interval(0, 1),
    moments=[(lambda p: p, 0.3, 0.3)],
    subject_to=[gt.Constraint("squared", high=0.018)],
)
solution = gt.solve(game, 1e-7)
print(solution)
print("\nEstimates after 0, 3 and 10 successes:", solution.decide([0, 3, 10]).round(3))
