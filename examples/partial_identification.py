"""Treat or refuse, when a study measures an effect that may be 2 away from the one that matters."""

from scipy import stats

import gametheory_sd as gt

K = 2

# theta is (the study's effect, the true one): the first within 8 of zero, and K of the second.
theta = gt.Polytope([[1, 0], [-1, 0], [1, -1], [-1, 1]], [8, 8, K, K])
game = gt.Game.from_experiment(
    lambda effects: stats.norm(effects[0], 1),
    lambda effects: [max(effects[1], 0), max(-effects[1], 0)],
    theta,
    actions=["refuse", "treat"],
)
solution = gt.solve(game, 1e-6)
print(solution)
usual = gt.worst_case(game, lambda x: x > 0)
print(f"\nTreating if x > 0 has a worst regret of {usual.upper:.4f}.")
