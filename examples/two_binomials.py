"""Do two arms of ten have the same rate? The common rate is a nuisance parameter."""

from scipy import stats

import gametheory_sd as gt

equal_rates = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 1, 0])
game = gt.Game.from_test(
    lambda p: [stats.binom(10, p[0]), stats.binom(10, p[1])],
    null=equal_rates,
    alternative=gt.Mixture([(0.2, 0.7)]),
)
solution = gt.solve(game)
print(solution)
print("\nReject if the second arm leads by five or more:")
print(gt.worst_case(game, lambda x: x[1] - x[0] >= 5))
