"""An AR(1) coefficient from 20 observations. The data are handled by importance sampling."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

LAGS = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))


def series(rho):
    """Return the distribution of a stationary series with shocks of variance one."""
    return stats.multivariate_normal(np.zeros(20), rho**LAGS / (1 - rho**2))


game = gt.Game.from_experiment(series, "squared", np.linspace(0, 0.9, 10))
solution = gt.solve(game, seed=0)
print(solution)
print("\nThe estimate from one series at 0.6:", solution.decide(series(0.6).rvs(random_state=1)))
