"""Whether to treat, with a prior on the estimate's mean and the worst case for the rest."""

from scipy import stats

import gametheory_sd as gt

for prior in (gt.Mixture([-0.5, 0.5]), stats.norm(0, 1)):
    print(gt.solve(gt.models.robust_bayes(sigma=1, k=2, prior=prior)), end="\n\n")
