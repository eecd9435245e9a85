"""The peak of a concave quadratic over probability vectors."""

import numpy as np
from scipy.linalg.blas import dtrmv
from scipy.linalg.lapack import dposv, dpotrf, dpotrs

from ...numerics.arrays import Floats, Indices
from ...numerics.blas import product


def newton_change(hessian: Floats, gradient: Floats, shares: Floats) -> Floats:
    """Return a change d that keeps `shares` probabilities, and raises gradient·d − d·H d / 2.

    Shares that would turn negative are set to zero: all at once if that does well, and else one at
    a time, moving as far as each allows, which cannot lower the quadratic. Only the upper triangle
    of H is read, and it is overwritten.
    """
    factor, singular = dpotrf(hessian, overwrite_a=1, clean=0)
    if singular:
        return np.zeros(len(shares))
    face = _Face(factor, gradient, shares)
    target = bold = face.peak
    if target.min() >= 0:
        return target - shares
    unconstrained = face.state
    while bold.min() < 0:
        bold = face.without(np.flatnonzero(bold < 0))
    root = dtrmv(factor, bold - shares)
    if gradient @ (bold - shares) > 0.6 * (root @ root):
        return bold - shares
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

    def __init__(self, factor: Floats, gradient: Floats, shares: Floats) -> None:
        sides = np.ones((2, len(shares)))
        sides[0] = gradient
        free, direction = dpotrs(factor, sides.T)[0].T
        self._factor = factor
        self.peak = shares + (free - direction * (free.sum() / direction.sum()))
        self.state = np.empty(0, dtype=np.intp), direction[None]

    def without(self, more: Indices) -> Floats:
        """Hold more shares at zero, and return the peak."""
        units = np.zeros((len(more), len(self.peak)))
        units[np.arange(len(more)), more] = 1
        held = np.concatenate([self.state[0], more])
        directions = np.concatenate([self.state[1], dpotrs(self._factor, units.T)[0].T])
        self.state = held, directions
        effects = np.empty((len(directions), len(directions)))
        effects[:, 0], effects[:, 1:] = directions.sum(axis=1), directions[:, held]
        amounts = dposv(effects.T, np.concatenate([[0], self.peak[held]]))[1]
        peak = self.peak - product(directions.T, amounts)
        peak[held] = 0
        return peak
