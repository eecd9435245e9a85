"""Show that a normal mean is within two of zero. The null lies on both sides of the alternative."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_test(
    lambda theta: stats.norm(theta, 1),
    null=gt.Union(gt.Interval(-6, -2), gt.Interval(2, 6)),
    alternative=0,
)
solution = gt.solve(game)
print(solution)
cut = 2 - stats.norm.ppf(0.95)
print(f"\nTwo one-sided tests, which reject if |x| < {cut:.4f}:")
print(gt.worst_case(game, ([-cut, cut], [0, 1, 0])))
