"""The restricted game over monotone rules: a mixture of staircases in each slice.

With one direction those are all the thresholds. With two they are generated as columns (Dantzig and
Wolfe), beginning with the level sets of the best rule that is monotone in only one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...problem.losses.monotone import Monotone
from .programme import Solved, solve_programme
from .rows import Rows

_MOST_ROUNDS = 300
_LEVELS = 48  # that are taken of a rule, as columns to begin with


class Mixed(NamedTuple):
    """Thresholds (slices, k, rows), and the weight (slices, k) of each staircase."""

    thresholds: Indices
    weights: Floats


def moved(loss: Monotone, mixed: Mixed, cells: Sequence[int], wanted: Floats) -> Mixed:
    """Take the `wanted` (cells, 2) actions, as far as a monotone rule can with no other change."""
    table = loss.mixed(*mixed, cells).reshape(-1, 2)
    barred = ((wanted == 0) & (table < 1 - 1e-9)) * 2.0 * len(table)
    lowest = loss.staircases(barred * [1, 0] + [0, 1], cells)[:, None]
    highest = loss.staircases(barred * [0, 1] + [1, 0], cells)[:, None]
    return mixed._replace(thresholds=np.minimum(np.maximum(mixed.thresholds, lowest), highest))


def solve_monotone(
    rows: Rows, loss: Monotone, cells: Sequence[int], joint: Floats, tilt: Floats, tolerance: float
) -> tuple[Solved, Mixed]:
    """Solve the rows, whose risks have the terms `joint` (rows, cells, 2), as `solve_programme`."""
    sums = loss.sums(np.concatenate([joint, tilt[None]]), cells)  # the tilt is one more row
    _, slices, lines, count = sums.shape

    def solved(columns: Floats) -> Solved:
        least = columns.min(axis=2)
        *risks, own = columns - least[..., None]
        losses, offsets = np.array(risks).swapaxes(1, 2), least[:-1].sum(axis=1)
        losses = losses[..., 0] if len(own) == 1 else losses
        return solve_programme(
            rows, np.ones(least[:-1].shape), losses, offsets, own, tolerance / 10
        )

    found = solved(sums.reshape(len(sums), -1, count))
    thresholds = np.broadcast_to(np.arange(count)[:, None], (slices, count, 1))
    if lines > 1:
        chances = np.maximum.accumulate(
            found.table.reshape(slices, lines, -1).cumsum(axis=2), axis=1
        )
        levels = np.unique(chances.round(7))
        levels = levels[np.linspace(0, len(levels) - 1, _LEVELS).astype(int)].clip(2e-7, 1 - 2e-7)
        thresholds = (chances[:, None] < np.unique(levels)[:, None, None] - 1e-7).sum(axis=3)
        ends = np.zeros((slices, 2, lines), dtype=np.intp) + np.array([[0], [count - 1]])
        thresholds, centre, best = np.hstack([thresholds, ends]), found.weights, -np.inf
    for _ in range(_MOST_ROUNDS * (lines > 1)):
        places = np.arange(slices)[:, None, None], np.arange(lines), thresholds
        found = solved(columns := sums[:, *places].sum(axis=3))
        value = float(np.append(found.weights, 1) @ np.einsum("rsk,sk->r", columns, found.table))
        value -= float(found.weights @ rows.limits)
        new = []
        for share in (1, 0.5, 0.1):  # nearer the best weights so far, columns serve for longer
            weights = centre + share * (found.weights - centre)
            costs = np.tensordot(weights, joint, 1) + tilt
            new.append(own := loss.staircases(costs, cells))
            risks = sums[:, *places[:2], own[:, None]].sum(axis=(1, 2, 3))
            if (dual := float(weights @ (risks[:-1] - rows.limits) + risks[-1])) > best:
                best, better = dual, weights
        centre = better
        if value - best <= tolerance / 4 or clock.late(clock.GRACE):
            break
        used = found.table.max(axis=0) > 1e-9 * (thresholds.shape[1] > 4 * len(sums))
        last, thresholds = thresholds, np.hstack([thresholds[:, used], np.stack(new, axis=1)])
    else:
        thresholds = last if lines > 1 else thresholds
    mixed = Mixed(thresholds, found.table)
    return found._replace(table=loss.mixed(*mixed, cells).reshape(-1, 2)), mixed
