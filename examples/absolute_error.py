"""A probability from two trials, under absolute loss."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_experiment(lambda p: stats.binom(2, p), "absolute", gt.Interval(0, 1))
solution = gt.solve(game, 1e-6)
print(solution)
print("\nThe observed share:", gt.worst_case(game, lambda successes: successes / 2), sep="\n")
