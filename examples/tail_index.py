"""The tail index of twelve insurance claims above 1, which is known to lie between 1 and 3."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_experiment(
    lambda index: [stats.pareto(index)] * 12, "squared", gt.Interval(1, 3)
)
solution = gt.solve(game, 1e-6)
print(solution)

claims = [1.04, 1.07, 1.12, 1.16, 1.21, 1.30, 1.33, 1.45, 1.58, 1.71, 2.06, 3.12]
print(f"\nFrom these claims, the minimax estimate is {solution.decide(claims):.2f}.")
print(f"Maximum likelihood gives {1 / np.log(claims).mean():.2f}.")
