"""The best exact test for two arms of 15 that does not randomise, beside two that are in use."""

from scipy import stats

import gametheory_sd as gt

equal_rates = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 1, 0])
game = gt.Game.from_test(
    lambda p: [stats.binom(15, p[0]), stats.binom(15, p[1])],
    null=equal_rates,
    alternative=gt.Mixture([(0.2, 0.6)]),
    monotone=(-1, 1),
)
solution = gt.best_pure_rule(game)
print(solution)

# Both reject if Fisher's one-sided p is small. Boschloo raises the cut as far as the size allows.
for name, cut in [("Boschloo", 0.1), ("Fisher", 0.05)]:
    print(f"\n{name}'s test:")
    print(gt.worst_case(game, lambda x, cut=cut: stats.hypergeom.cdf(x[0], 30, 15, sum(x)) <= cut))
