"""Choose the best of three treatments, after ten patients on each."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

PATIENTS = 10

game = gt.Game.from_experiment(
    lambda rates: [stats.binom(PATIENTS, rate) for rate in rates],
    lambda rates: np.max(rates) - rates,
    gt.Box([0, 0, 0], [1, 1, 1]),
    actions=["first", "second", "third"],
)
solution = gt.solve(game, 1e-5, prove=True)
print(solution)
print("\nThe chance of each arm after 4, 7 and 5 successes:", solution.decide((4, 7, 5)))
