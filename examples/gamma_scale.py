"""The scale of three exponential lifetimes, known to lie between 1 and 4, under relative error."""

from scipy import stats

import gametheory_sd as gt

scales = gt.Interval(1, 4)
game = gt.Game.from_experiment(
    lambda scale: stats.gamma(3, scale=scale),  # the sum of the lifetimes
    lambda scale, estimate: (estimate / scale - 1) ** 2,
    scales,
    actions=scales,
)
solution = gt.solve(game, 1e-6)
print(solution)
usual = gt.worst_case(game, lambda total: min(max(total / 4, 1), 4))
print(f"\nA quarter of the sum, kept in range, has a worst risk of {usual.upper:.4f}.")
