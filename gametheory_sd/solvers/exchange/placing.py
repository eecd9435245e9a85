"""Where to put atoms: at and near the peaks of a risk; and in the end, fewer in their place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.space import Prior, Space
from ..thinning import merged_prior

_FEW_ATOMS = 30  # with no more, points on the way to the peaks are added too


def apart(space: Space, peaks: Floats, atoms: Floats) -> Floats:
    """Of points that climbed to one peak, keep the first; and none that is an atom already."""
    between, moves = (_distances(space, peaks, x) for x in (peaks, atoms))
    radius = moves.min(axis=1, initial=1e-2, keepdims=True) / 4
    return peaks[~np.tril(between <= radius, -1).any(axis=1) & (radius[:, 0] > 0)]


def towards(space: Space, prior: Prior, peaks: Floats) -> Floats:
    """Return points on the way from each atom to its nearest peak, where it may belong.

    On a line, k of them bring an atom k times nearer. So if the heavy ones are few, take more.
    """
    (atoms, weights), pieces = prior, 2
    heavy = atoms[weights > weights.max(initial=0) / 100]
    if space.continuum.rank == 1 and 8 * len(heavy) <= _FEW_ATOMS:
        atoms, pieces = heavy, 8
    if not 0 < len(atoms) <= _FEW_ATOMS or not len(peaks):
        return peaks[:0]
    nearest = peaks[_distances(space, atoms, peaks).argmin(axis=1)]
    shares = np.arange(1, pieces)[:, None, None] / pieces
    return space.continuum.inside(np.vstack(atoms + shares * (nearest - atoms)))


def join(space: Space, prior: Prior, most: int, taken: Callable[[Prior], Any]) -> None:
    """Try a prior on under `most` atoms, by bisection. The last that is `taken` has the fewest."""
    low, high = 0, min(len(prior.points), most)
    while high - low > 1 and not clock.late():
        middle = min(2 * low + 2, (low + high) // 2)
        points, weights = merged_prior(*prior, middle, _unit(space))
        near = _distances(space, points, prior.points) <= 1e-7  # then the heaviest such atom stays
        heaviest = prior.points[(near * prior.weights).argmax(axis=1)]
        points = space.continuum.inside(np.where(near.any(axis=1, keepdims=True), heaviest, points))
        low, high = (low, middle) if taken(Prior(points, weights)) else (middle, high)


def _unit(space: Space) -> Floats:
    widths = np.ptp(space.grid, axis=0)
    return np.where(widths > 0, widths, 1)


def _distances(space: Space, first: Floats, second: Floats) -> Floats:
    return np.abs((first[:, None] - second) / _unit(space)).max(axis=2)
