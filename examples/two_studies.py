"""Treat or refuse after two studies, whose effects are within 0.3 and 0.6 of the true one."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

# theta is (the first study's effect, the second's, the true one), and the true one is at most 5.
sides = np.array([[1, 0, -1], [0, 1, -1], [0, 0, 1]])
theta = gt.Polytope(np.vstack([sides, -sides]), [0.3, 0.6, 5] * 2)
game = gt.Game.from_experiment(
    lambda effects: [stats.norm(effects[0], 1), stats.norm(effects[1], 1)],
    lambda effects: [max(effects[2], 0), max(-effects[2], 0)],
    theta,
    actions=["refuse", "treat"],
)
solution = gt.solve(game, 1e-4)
print(solution)
print("\nThe chances of refusing and of treating at (0.5, -0.6):", solution.decide((0.5, -0.6)))
