"""The exchange method's two steps where some actions would make the risk infinite."""

import numpy as np

from ...numerics.arrays import Floats
from ...problem.guarded import Guarded
from ...problem.rules import Sample
from ...problem.space import Problem
from .programme import solve_programme

_SHARES = 10.0 ** np.arange(-12, -0.9, 0.5)  # of a prior, that the guards may get


def guarded_table(
    rules: Guarded, sample: Sample, tilt: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Do as `minimax_table` does, with exact zeros for the actions that are not allowed.

    The programme sees likelihood times loss, so the huge losses beside a face do not set its scale.
    """
    costs, cells = rules.costs(sample), (np.arange(len(tilt))[:, None], rules.stand_ins)
    least = costs.min(axis=2)
    regrets = (costs - least[:, :, None]).swapaxes(1, 2)
    shares, weights = solve_programme(
        np.ones(least.shape), regrets, least.sum(axis=1), tilt[cells], tolerance / 20
    )
    table = np.zeros(tilt.shape)
    np.add.at(table, cells, shares)
    limit = rules.risks(table, sample).max() + tolerance / 2
    for dust in (1e-3, 1e-5, 1e-7, 1e-9):
        swept = np.where(table < dust * table.max(axis=1, keepdims=True), 0, table)
        if rules.risks(swept, sample).max() <= limit:
            return rules.table(swept), weights
    return table, weights


def guarded_prior(
    rules: Guarded, problem: Problem, points: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Move as much of a prior to the guards as raises its Bayes risk most."""
    joined, places = np.unique(np.vstack([points, rules.guards]), axis=0, return_inverse=True)
    sample, even = problem.sample(joined), np.full(len(rules.guards), 1 / len(rules.guards))
    priors = [
        np.bincount(places.ravel(), np.append((1 - share) * weights, share * even)).astype(float)
        for share in (0, *_SHARES)
    ]
    return joined, max(priors, key=lambda prior: rules.bayes(prior, sample)[1])
