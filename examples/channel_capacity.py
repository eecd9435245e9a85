"""`Game.from_bayes_rule`: the forecast of a binomial count whose worst divergence is least.

The value is the capacity of the channel from p to the count. With three tries it is log(19/8).
"""

import numpy as np
from scipy.special import rel_entr
from scipy.stats import binom

import gametheory_sd as gt

TRIES = 3
counts = np.arange(TRIES + 1)


def bayes(prior):
    """Return the prior's mixture of binomials, which has the least mean divergence."""
    return sum(weight * binom.pmf(counts, TRIES, p) for p, weight in prior)


def divergence(forecast, p):
    """Return KL(binomial ‖ forecast). It is infinite if the forecast rules out a possible count."""
    return rel_entr(binom.pmf(counts, TRIES, p), forecast).sum()


game = gt.Game.from_bayes_rule(bayes, divergence, gt.Interval(0, 1))
solution = gt.solve(game, 1e-8)
print(solution)
