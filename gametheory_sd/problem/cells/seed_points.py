"""Where the best decision changes with θ. If the data are precise, all the risk is there."""

import numpy as np

from ...core.domain import Domain
from ...numerics.arrays import Flags, Floats, midpoint
from ..data.data import Data
from ..losses.choices import Choices
from ..losses.loss import Loss
from ..space import Prior

_APART = 4.0  # ranges between the quartiles; data further apart than this leave no doubt
_NEAR = 0.25  # the same; cells that suit a coarse grid as fine as this suit every θ
_MOST_HALVINGS = 400
_MOST_CHANGES = 16
_SCAN = 2048  # steps along a line
_AROUND = np.arange(-2, 3.1, 0.25)[:, None]


def near_changes(domain: Domain, coarse_grid: Floats, data: Data, loss: Loss) -> Floats:
    """Return points around each change of decision that the coarse grid is too coarse to show."""

    def apart(starts: Floats, ends: Floats, far: float = _APART) -> Flags:
        axes = data.quantiles(np.vstack([starts, ends]), np.array([0.25, 0.5, 0.75]))
        low, middle, high = np.transpose(axes).reshape(3, 2, len(starts), -1)
        widths = np.maximum((high - low).max(axis=0), data.counts)
        return np.asarray((np.abs(middle[1] - middle[0]) > far * widths).any(axis=1))

    def decisions(points: Floats) -> Floats:
        prior = Prior(points, np.ones(len(points)))
        best = loss.bayes([np.eye(len(points))], prior, np.inf)
        return (best.table if best.free is None else best.free).reshape(len(points), -1)

    def change(first: Floats, second: Floats) -> Floats:
        return np.abs(first - second).sum(axis=1)

    hidden = coarse_grid[:0]
    if (
        domain.dimension == 1
        and isinstance(loss, Choices)
        and len(loss.labels) <= len(coarse_grid) / 2
    ):
        unused = len(set(loss.loss_inputs.rows(coarse_grid).argmin(axis=1))) < len(loss.labels)
        if unused or apart(coarse_grid[:-1], coarse_grid[1:], _NEAR).any():
            hidden = _hidden(domain, coarse_grid, loss)
    points = np.unique(np.vstack([coarse_grid, hidden]), axis=0) if len(hidden) else coarse_grid
    if not domain.bounded:
        reaches = np.geomspace(16, domain.horizon, 8)
        points = np.unique(
            np.vstack([points, *(domain.truncated(x).extremes() for x in reaches)]), axis=0
        )
    if len(points) < 2 or not (wide := apart(points[:-1], points[1:])).any():
        return hidden
    taken = decisions(points)
    sizes = change(taken[:-1], taken[1:]) * wide
    pairs = np.argsort(-sizes, kind="stable")[:_MOST_CHANGES]
    pairs = pairs[sizes[pairs] > 0]
    ends, taken = (
        np.array([points[pairs], points[pairs + 1]]),
        np.array([taken[pairs], taken[pairs + 1]]),
    )
    sizes, found = sizes[pairs], [hidden]
    for _ in range(_MOST_HALVINGS):
        if not len(sizes):
            break
        middles, rows = domain.inside(midpoint(*ends)), np.arange(len(sizes))
        there = decisions(middles)
        nearer = 1 * (change(there, taken[1]) < change(there, taken[0]))
        ends[nearer, rows], taken[nearer, rows] = middles, there
        sharp, wide = change(*taken) > sizes / 4, apart(*ends)  # else the decision moves smoothly
        found += [
            domain.inside(x + _AROUND * (y - x))
            for x, y in zip(*ends[:, sharp & ~wide], strict=True)
        ]
        ends, taken, sizes = ends[:, sharp & wide], taken[:, sharp & wide], sizes[sharp & wide]
    return np.vstack(found)


def _hidden(domain: Domain, coarse_grid: Floats, loss: Loss) -> Floats:
    """Return the ends and middles of intervals whose best action the coarse grid misses."""
    scan = domain.inside(np.linspace(coarse_grid[0], coarse_grid[-1], _SCAN + 1))
    points = np.union1d(scan, coarse_grid)[:, None]
    best = loss.loss_inputs.rows(points).argmin(axis=1)
    firsts = np.append(0, np.flatnonzero(np.diff(best)) + 1)
    lasts = np.append(firsts[1:], len(best)) - 1
    unseen = ~np.logical_or.reduceat(np.isin(points[:, 0], coarse_grid), firsts)
    picks = np.array([firsts, (firsts + lasts) // 2, lasts])[:, unseen][:, :_MOST_CHANGES]
    return points[np.unique(picks)]
