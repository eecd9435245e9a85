"""A Poisson mean that is at most a half, under squared loss. The counts have no upper limit."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_experiment(lambda mean: stats.poisson(mean), "squared", gt.Interval(0, 0.5))
solution = gt.solve(game, 1e-7)
print(solution)
print("\nEstimates after 0, 1 and 1,000 events:", solution.decide([0, 1, 1000]).round(4))
