"""How strongly each cell of the data speaks against the null, and for the alternative.

Power under the alternative says nothing of data that it makes very unlikely. There a test should
follow the evidence, which we measure by an estimated p-value (Lloyd, 2008). Its statistic is the
likelihood ratio of each point of the alternative against the nearest point of the null, averaged.
Where the null lies on several sides, it is the least of the ratios against the nearest on each.
Its tail is taken at the point of the null that makes the data likeliest. No bound rests on it.
"""

from typing import Any

import numpy as np
from scipy import special

from ...bounds.data.listed import expected, product
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.lagrangian import Part
from ...problem.steps import Edges

WEAK = 2.0  # times the level: a p-value at which a test should accept
_MOST_ATOMS = 32  # of the alternative
_MOST_SIDES = 8  # of the null, around one of those
_BLOCK = 1 << 19  # probabilities that are held at a time
_BEYOND = 1e-6  # a null whose mean log ratio is above this would pass for the alternative
_RARE = 1e-100  # a smaller probability may have been flushed to zero


def p_values(alternative: Part, null: Part, edges: Edges) -> Floats:
    """Return each cell's p-value."""
    experiments: Any = alternative.experiment, null.experiment
    atoms, weights = alternative.first_prior
    picks = np.searchsorted(weights.cumsum(), (np.arange(_MOST_ATOMS) + 0.5) / _MOST_ATOMS)
    picks = np.arange(len(atoms)) if len(atoms) <= _MOST_ATOMS else np.unique(picks)
    points = null.experiment.grid
    under = product(experiments[0].data.masses(atoms[picks], edges))
    nulls, outcomes = experiments[1].data.masses(points, edges), experiments[1].data.outcomes
    nearness = expected(list(map(np.sqrt, nulls)), np.sqrt(under.T))
    logs, left = np.full(under.shape, np.inf), np.arange(len(under))
    for _ in range(_MOST_SIDES):
        nearest = nearness[:, left].argmax(axis=0)
        against = product([axis[nearest] for axis in nulls])
        logs[left] = np.minimum(logs[left], _log_ratios(under[left], against, outcomes, edges))
        beyond = expected(nulls, logs[left].T) > _BEYOND
        if not len(left := left[(more := beyond.any(axis=0))]):
            break
        nearness[:, left] = np.where(beyond[:, more], nearness[:, left], -1)
    statistic = special.logsumexp(logs.T, axis=1, b=weights[picks])
    ranks = np.unique(-statistic.round(9), return_inverse=True)[1]
    owners, likeliest = np.zeros(len(ranks), dtype=np.intp), np.zeros(len(ranks))
    for start in clock.paced(range(0, len(points), step := 1 + _BLOCK // len(ranks))):
        masses = product([axis[start : start + step] for axis in nulls])
        most = masses.max(axis=0)
        owners = np.where(most > likeliest, start + masses.argmax(axis=0), owners)
        likeliest = np.maximum(likeliest, most)
    modes = np.prod([axis.max(axis=1) for axis in nulls], axis=0)
    values = np.full(len(ranks), 0.5)  # of data that are about the likeliest, at some null
    for owner in clock.paced(np.unique(owners[likeliest < modes[owners] / 2])):
        tails = np.bincount(ranks, product([axis[[owner]] for axis in nulls])[0]).cumsum()
        values[owners == owner] = tails[ranks[owners == owner]]
    return values


def _log_ratios(under: Floats, against: Floats, outcomes: Any, edges: Edges) -> Floats:
    logs = np.log((under + _RARE) / (against + _RARE))
    if min(under.min(), against.min()) < _RARE and (not outcomes or outcomes.are_numbers):
        data = outcomes.points() if outcomes else _upper_corners(edges)
        logs = np.array([_extended(data, *own) for own in zip(logs, under, against, strict=True)])
    return logs


def _upper_corners(edges: Edges) -> Floats:
    axes = [np.append(x, x.max(initial=0) + 1) for x in edges]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _extended(data: Floats, logs: Floats, under: Floats, against: Floats) -> Floats:
    """Extend a log ratio to where a probability is lost, as a linear function of the data.

    So it is in an exponential family. If too little is known, take Fisher's linear discriminant.
    """
    known, rows = np.minimum(under, against) > 1e20 * _RARE, np.insert(data, 0, 1, axis=1)
    if not known.any() or np.linalg.matrix_rank(rows[known]) < np.linalg.matrix_rank(rows):
        high, low = under @ data, against @ data
        variances = (under @ np.square(data - high) + against @ np.square(data - low)) / 2
        return (data - (high + low) / 2) @ ((high - low) / np.maximum(variances, 1e-6))
    linear = rows @ np.linalg.lstsq(rows[known], logs[known], None)[0]
    least, most = np.where(under < _RARE, -np.inf, logs), np.where(against < _RARE, np.inf, logs)
    return linear.clip(least, most)
