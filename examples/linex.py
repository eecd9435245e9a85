"""A bounded normal mean under LINEX loss: too high an estimate costs more than too low a one."""

import numpy as np
from scipy import stats

import gametheory_sd as gt


def linex(theta, estimate):
    """Return a loss that is exponential above theta, and linear far below it."""
    return np.exp(estimate - theta) - (estimate - theta) - 1


means = gt.Interval(-2, 2)
game = gt.Game.from_experiment(lambda theta: stats.norm(theta, 1), linex, means, actions=means)
solution = gt.solve(game, 1e-6)
print(solution)
print("\nEstimates at x = -1, 0 and 1:", solution.decide([-1, 0, 1]).round(3))
