"""Cutting the cells of the data until a prior's best rule on them is near its Bayes rule."""

import math

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, piece_counts
from .. import steps
from ..data.data import Data
from ..experiment import Approximate
from ..losses.loss import Bayes
from ..space import Prior
from ..steps import Edges, Steps
from .risks import Cells, most_cells

_LUMP = 0.4  # more probability than this is too much for one cell
_MOST_CUTS = 12
_ON_A_LINE = 8192  # cells in a check, at the least; with several data, `_IN_ALL` over as many axes
_IN_ALL = 1 << 16
_MOST_CHECKS = 4
_MOST_LEARNT = 8  # cells along an axis, in one check


def resolving(cells: Cells, edges: Edges, points: Floats) -> Edges:
    """Add the ends of these points' supports, and cells for those whose data fall in a few."""
    data, lumps = cells.data, np.zeros(len(points))
    for masses, axis, whole in zip(data.masses(points, edges), edges, data.counts, strict=True):
        wide = np.diff(axis, prepend=-np.inf, append=np.inf) > whole
        wide[[0, -1]] = not whole
        lumps = np.maximum(lumps, (masses * wide).max(axis=1))
    lattices = [edges, data.support_ends(points), *cells.learnt]
    if lumps.max() > _LUMP:
        lattices.append(data.lattice(points[lumps > _LUMP]))
    return steps.union(lattices)


def refined(cells: Cells, prior: Prior, tolerance: float, edges: Edges) -> Approximate:
    """Cut where neighbouring cells disagree, until about `tolerance` is lost. Return the rule."""
    edges = resolving(cells, edges, prior.points)
    for _ in range(_MOST_CUTS):
        found, edges = cut(cells, prior, tolerance, edges)
        if edges is found.rule.edges:
            break
    return found


def cut(cells: Cells, prior: Prior, tolerance: float, edges: Edges) -> tuple[Approximate, Edges]:
    """Return the best rule on some cells; and finer ones, or the same if those would not pay."""
    bayes = cells.loss.bayes(cells.data.masses(prior.points, edges), prior, tolerance / 8)
    errors = cell_errors(cells, edges, bayes)
    found = Approximate(Steps(edges, bayes.table), float(sum(error.sum() for error in errors)))
    if found.excess <= tolerance or clock.late(clock.GRACE):
        return found, edges
    share = 0.9 * tolerance / sum(error.any() for error in errors)
    finer = tuple(
        steps.cut(axis, piece_counts(error, share), whole) if error.any() else axis
        for axis, error, whole in zip(edges, errors, cells.data.counts, strict=True)
    )
    most = most_cells(len(edges)) // (1 if cells.loss.labels or len(edges) == 1 else 4)
    useless = (shape := steps.shape(finer)) == steps.shape(edges) or math.prod(shape) > most
    return found, edges if useless else finer


def cell_errors(cells: Cells, edges: Edges, bayes: Bayes) -> list[Floats]:
    """Estimate, for each inner cell of each axis, what is lost by not cutting it."""
    best = bayes.table if bayes.free is None else bayes.free
    own, errors = bayes.costs(best), []
    for axis, (places, whole) in enumerate(zip(edges, cells.data.counts, strict=True)):
        numbers = np.arange(len(places) + 1)
        others = (best.take(numbers + step, axis, mode="clip") for step in (-1, 1))
        regrets = (np.moveaxis(bayes.costs(other) - own, axis, 0).clip(0) for other in others)
        down, up = (x.reshape(len(numbers), -1).sum(axis=1) for x in regrets)
        across = (down[1:] + up[:-1]) / 2  # at each edge, of doing as on its other side
        sums = across[:-1] + across[1:]
        errors.append(sums * cells.loss.cell_error * (np.diff(places) > whole))
    return errors


def checked(cells: Cells, prior: Prior, rule: Steps, tolerance: float) -> tuple[Steps, float]:
    """Return a rule that is no worse for the prior, and by how much the best may still beat it.

    `refined` cannot see an action that is best inside one cell alone, as where a likelihood ratio
    peaks. So try cells that are finer everywhere. If they gain more than a third of `tolerance`,
    the experiment learns them, and we go on.
    """
    loss, count = cells.loss, (_ON_A_LINE if len(rule.edges) == 1 else _IN_ALL) // cells.loss.cost
    for _ in range(_MOST_CHECKS):
        coarse = resolving(cells, steps.union([cells.lattice, rule.edges]), prior.points)
        edges = _finer_everywhere(cells.data, prior, coarse, count)
        best = loss.bayes(cells.data.masses(prior.points, edges), prior, tolerance / 20)
        gains = best.costs(rule.on(edges)) - best.costs(best.table)
        rule, gain = Steps(edges, best.table), max(float(gains.sum()), 0.0)
        if gain <= tolerance / 3 or clock.late():
            break
        cells.learnt.append(learnt := _gaining(coarse, edges, gains))
        rule = refined(cells, prior, tolerance / 6, steps.union([coarse, learnt])).rule
    return rule, max(tolerance / 2, gain)


def _finer_everywhere(data: Data, prior: Prior, edges: Edges, cells: int) -> Edges:
    """Halve each cell if there is room, and cut the likely ones further, to about so many in all.

    What a cell can hide goes with the cube of its width. Two passes even out a heavy tail.
    """
    axes = len(edges)
    room = np.prod(steps.shape(edges), dtype=float) * 2**axes <= 2 * most_cells(axes)
    for count, least in (((cells / 8) ** (1 / axes), 1), (cells ** (1 / axes), 1 + room)):
        sizes = (np.cbrt(prior.weights @ x)[1:-1] for x in data.masses(prior.points, edges))
        edges = tuple(
            steps.cut(x, np.maximum(count * size / (size.sum() or 1), least).astype(int), whole)
            for x, size, whole in zip(edges, sizes, data.counts, strict=True)
        )
    return edges


def _gaining(coarse: Edges, fine: Edges, gains: Floats) -> Edges:
    """Return the fine edges in the few coarse cells of each axis that gain the most."""
    result = []
    for axis, (old, new) in enumerate(zip(coarse, fine, strict=True)):
        owners = np.searchsorted(old, steps.middles(new))
        sums = np.bincount(owners, np.moveaxis(gains, axis, 0).reshape(len(owners), -1).sum(1))
        best = np.argsort(-sums, kind="stable")[:_MOST_LEARNT]
        result.append(new[np.isin(owners[:-1], best[sums[best] >= sums.max() / 20])])
    return tuple(result)
