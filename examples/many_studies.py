"""Treat or refuse after fourteen studies, whose effects are Lipschitz in a covariate."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

# theta is the effect at each place. The first place is the target, and each other has a study.
places = np.append(0, (-1) ** np.arange(14) * np.linspace(0.2, 1, 14))
axes = np.eye(len(places))
i, j = np.nonzero(1 - axes)
theta = gt.Polytope(axes[i] - axes[j], 0.5 * np.abs(places[i] - places[j]))
game = gt.Game.from_experiment(
    lambda effects: stats.norm(effects[1:], 1),
    lambda effects: [max(effects[0], 0), max(-effects[0], 0)],
    theta,
    actions=["refuse", "treat"],
)
solution = gt.solve(game, 1e-6)
print(solution)
usual = gt.worst_case(game, lambda x: x.mean() > 0)
print(f"\nTreating if the plain mean is positive has a worst regret of {usual.upper:.4f}.")
