"""The peak of a concave quadratic over probability vectors.

It runs between calls of an oracle that is likely to use NumPy's BLAS, so it wakes no threads of
SciPy's (see `numerics.blas`): `dtrsv` has none.
"""

import numpy as np
from scipy.linalg.blas import dtrsv

from ....numerics.arrays import Floats, Indices


def newton_change(hessian: Floats, gradient: Floats, shares: Floats) -> Floats:
    """Return a change d that keeps `shares` probabilities, and raises gradient·d − d·H d / 2.

    Shares that would turn negative are set to zero: all at once if that does well, and else one at
    a time, moving as far as each allows, which cannot lower the quadratic.
    """
    try:
        return _across_faces(hessian, gradient, shares)
    except np.linalg.LinAlgError:
        return np.zeros(len(shares))


def _across_faces(hessian: Floats, gradient: Floats, shares: Floats) -> Floats:
    face = _Face(hessian, gradient, shares)
    target = bold = face.peak
    if target.min() >= 0:
        return target - shares
    unconstrained = face.state
    while bold.min() < 0:
        bold = face.without(np.flatnonzero(bold < 0))
    change = bold - shares
    if gradient @ change > 0.6 * (change @ hessian @ change):
        return change
    point, face.state = shares, unconstrained
    while target.min() < 0:
        lengths = np.divide(point, point - target, np.full(len(point), np.inf), where=target < 0)
        point = np.maximum(point + lengths.min() * (target - point), 0)
        target = face.without(np.flatnonzero(lengths == lengths.min()))
    return target - shares


class _Face:
    """Holds more and more shares at zero, with one factorisation of H for them all.

    A constraint c·d = b moves the peak along H⁻¹c. `state` has the shares that are held, and these
    directions: first that of the sum, and then theirs.
    """

    def __init__(self, hessian: Floats, gradient: Floats, shares: Floats) -> None:
        self._factor = np.linalg.cholesky(hessian).T
        free, direction = self._solve(gradient), self._solve(np.ones(len(shares)))
        self.peak = shares + (free - direction * (free.sum() / direction.sum()))
        self.state = np.empty(0, dtype=np.intp), direction[None]

    def without(self, more: Indices) -> Floats:
        """Hold more shares at zero, and return the peak."""
        units = np.zeros((len(more), len(self.peak)))
        units[np.arange(len(more)), more] = 1
        held = np.concatenate([self.state[0], more])
        directions = np.concatenate([self.state[1], [self._solve(unit) for unit in units]])
        self.state = held, directions
        effects = np.empty((len(directions), len(directions)))
        effects[:, 0], effects[:, 1:] = directions.sum(axis=1), directions[:, held]
        amounts = np.linalg.solve(effects, np.concatenate([[0], self.peak[held]]))
        peak = self.peak - amounts @ directions
        peak[held] = 0
        return peak

    def _solve(self, side: Floats) -> Floats:
        return dtrsv(self._factor, dtrsv(self._factor, side, trans=1))
