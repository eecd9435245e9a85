"""Is a normal mean within one of zero? The best test, and an audit of two that are in use."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_test(
    lambda theta: stats.norm(theta, 1), null=gt.Interval(-1, 1), alternative=gt.Mixture([-3, 3])
)
solution = gt.solve(game)
print(solution)
for cut in (1.96, 2.96):
    print(f"\nReject if |x| > {cut}:")
    print(gt.worst_case(game, lambda x, cut=cut: abs(x) > cut))
