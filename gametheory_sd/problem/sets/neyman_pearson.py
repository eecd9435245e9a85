"""Many Neyman-Pearson tests at once, one in each row of a table of cells."""

from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats


class Tests(NamedTuple):
    """For each cell, the shares of its mass and of its cost that are accepted; and each row's
    critical ratio of cost to mass."""

    chances: Floats
    shares: Floats
    critical: Floats


def neyman_pearson(costs: Floats, masses: Floats, wanted: Any) -> Tests:
    """Accept, in each row, the cells of least cost for their mass, until that mass is `wanted`."""
    logs, rows = _log_ratios(costs, masses, 1e-10), np.arange(len(masses))
    order = np.argsort(logs, axis=1, kind="stable")  # which is quick on long runs
    totals = np.take_along_axis(masses, order, axis=1).cumsum(axis=1)
    last = np.minimum((totals < wanted).sum(axis=1), masses.shape[1] - 1)
    critical = logs[rows, order[rows, last]][:, None]
    below, tied = logs < critical, logs == critical
    missing = wanted - (masses * below).sum(axis=1, keepdims=True)
    share = missing / ((masses * tied).sum(axis=1, keepdims=True) + 1e-300)
    chances = np.where(tied, share.clip(0, 1), below)
    return Tests(chances, chances, np.exp(critical[:, 0].clip(max=100)))


def within_cells(costs: Floats, masses: Floats, wanted: float) -> Tests:
    """Do the same for a continuous datum, as if the log of the ratio were linear in each cell."""
    logs, rows = _log_ratios(costs, masses, 1e-4), np.arange(len(masses))
    rises = np.abs(np.diff(logs, axis=1))
    spreads = np.minimum(np.hstack([rises[:, :1], rises]), np.hstack([rises, rises[:, -1:]]))
    spreads = spreads.clip(1e-7, 4)
    ends = np.hstack([logs - spreads / 2, logs + spreads / 2])
    order, rates = np.argsort(ends, axis=1, kind="stable"), masses / spreads
    slopes = np.take_along_axis(np.hstack([rates, -rates]), order, axis=1).cumsum(axis=1)
    ends = np.take_along_axis(ends, order, axis=1)
    totals = (slopes[:, :-1].clip(0) * np.diff(ends, axis=1)).cumsum(axis=1)
    last = np.minimum((totals < wanted).sum(axis=1), totals.shape[1] - 1)
    excess = (totals[rows, last] - wanted) / np.maximum(slopes[rows, last], 1e-300)
    critical = ends[rows, last + 1] - excess
    chances = (0.5 + (critical[:, None] - logs) / spreads).clip(0, 1)
    shares = np.expm1(spreads * chances) / np.expm1(spreads)
    return Tests(chances, shares, np.exp(critical.clip(max=100)))


def _log_ratios(costs: Floats, masses: Floats, tilt: float) -> Floats:
    """The `tilt` puts the more central first, of cells that tie. Cells of no mass come last."""
    central = np.square(masses.cumsum(axis=1) - masses / 2 - 0.5)
    logs = np.log((costs + 1e-200) / (masses + 1e-300)).clip(-100, 100)
    return np.where(masses > 0, logs + tilt * central, 200)
