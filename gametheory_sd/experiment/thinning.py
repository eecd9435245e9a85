"""Fewer atoms that stand for nearly the same prior."""

import numpy as np

from ..core.types import Floats
from ..solvers.thinning import with_pair_joined


def merged_atoms(points: Floats, weights: Floats, count: int, unit: Floats) -> Floats:
    """Join atoms in pairs at their centre of mass until `count` are left, and return their places.

    A join changes the Bayes risk by about the variance that it removes, so the pair that removes
    the least goes first (Ward's rule). `unit` is the length that counts as one on each axis.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    while len(points) > count:
        costs = np.square((points[:, None] - points) / unit).sum(axis=2)
        costs *= np.outer(weights, weights) / np.add.outer(weights, weights)
        np.fill_diagonal(costs, np.inf)
        i, j = divmod(int(costs.argmin()), len(points))
        points, weights = with_pair_joined(points, weights, i, j)
    return points.clip(low, high)
