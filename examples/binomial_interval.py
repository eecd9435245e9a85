"""The shortest 95% interval for a binomial rate, beside Clopper-Pearson's, Blaker's and Wald's."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_confidence_set(lambda p: stats.binom(10, p), gt.Interval(0, 1), coverage=0.95)
solution = gt.best_pure_rule(game)
print(solution)


def clopper_pearson(x):
    return stats.binomtest(x, 10).proportion_ci(0.95)


def blaker(x, step=1e-4):
    """Keep p if counts whose smaller tail is at most x's have a chance over 5%. Round outwards."""
    rates, counts = np.arange(0, 1 + step / 2, step), np.arange(11)[:, None]
    data = stats.binom(10, rates)
    tails = np.minimum(data.cdf(counts), data.sf(counts - 1))
    kept = rates[(data.pmf(counts) * (tails <= tails[x])).sum(axis=0) > 0.05]
    return kept[0] - step, kept[-1] + step


def wald(x):
    reach = 1.96 * np.sqrt(x * (10 - x) / 10**3)
    return x / 10 - reach, x / 10 + reach


others = {"Clopper-Pearson": clopper_pearson, "Blaker": blaker, "Wald": wald}
for name, interval in others.items():
    print(f"\n{name}'s interval:")
    print(gt.worst_case(game, interval))
