"""The most powerful test that a normal mean is at most zero, against a mean of two."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_test(
    lambda theta: stats.norm(theta, 1),
    null=gt.Interval(-5, 0),
    alternative=gt.Mixture([2]),
    level=0.10,
)
solution = gt.solve(game)
print(solution)
print("\nThe chance of rejecting at x = 1.2 and 1.3:", solution.decide([1.2, 1.3]))
