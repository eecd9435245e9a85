"""Show that a new treatment's rate is less than 0.1 below the control's, with 40 in each arm."""

from scipy import stats

import gametheory_sd as gt

# The triangle where p[1] <= p[0] - 0.1, p[0] <= 1 and p[1] >= 0.
inferior = gt.Polytope([[-1, 1], [1, 0], [0, -1]], [-0.1, 1, 0])
game = gt.Game.from_test(
    lambda p: [stats.binom(40, p[0]), stats.binom(40, p[1])],
    null=inferior,
    alternative=gt.Mixture([(0.8, 0.8)]),
    level=0.025,
)
solution = gt.solve(game)
print(solution)
rates = [(0.7, 0.7), (0.9, 0.9), (0.8, 0.9)]
print(f"\nPower at {rates}:", game.power(solution.rule, rates).round(3))
