"""The shortest 90% interval for a Poisson signal over a background of 3, beside Feldman-Cousins."""

import numpy as np
from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_confidence_set(lambda s: stats.poisson(3 + s), gt.Interval(0, 10), coverage=0.9)
solution = gt.best_pure_rule(game)
print(solution)

# Feldman and Cousins accept counts in the order of their likelihood ratio to the best fit in Θ.
signals, counts = np.linspace(0, 10, 10_001), np.arange(80)
chances = stats.poisson.pmf(counts, 3 + signals[:, None])
ratios = chances / chances.max(axis=0)


def feldman_cousins(x):
    kept = signals[(chances * (ratios > ratios[:, [x]])).sum(axis=1) < 0.9]
    return (kept[0] - 0.001, kept[-1] + 0.001) if len(kept) else None  # rounded outwards


others = {"Feldman-Cousins": feldman_cousins}
print("\nFeldman and Cousins's interval:")
print(gt.worst_case(game, feldman_cousins))
