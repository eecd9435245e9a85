"""Carathéodory's reduction: a mixture needs no more atoms than the opponent has strategies."""

import numpy as np

from ..core.mixture import normalised
from ..core.types import Floats


def fewer_atoms(weights: Floats, gains: Floats) -> Floats:
    """Return weights with at most n above zero, whose average of `gains` is nowhere lower.

    Parameters
    ----------
    weights : (k,) array
    gains : (k, n) array
        Row i is what atom i gains against each of the opponent's n strategies.

    Notes
    -----
    Many atoms are handled in 2n groups, of which n survive, so each pass halves their number.
    """
    size = gains.shape[1]
    atoms = np.flatnonzero(weights)
    if len(atoms) <= size:
        return weights
    weights = weights.copy()
    while len(atoms) > size:
        starts = np.linspace(0, len(atoms), min(len(atoms), 2 * size), endpoint=False).astype(int)
        block = gains[atoms] - gains[atoms[0]]
        masses = np.add.reduceat(weights[atoms], starts)
        lengths = np.diff(starts, append=len(atoms))
        shares = weights[atoms] / masses.repeat(lengths)
        means = np.add.reduceat(shares[:, None] * block, starts)
        weights[atoms] = shares * _eliminate(masses, means).repeat(lengths)
        atoms = np.flatnonzero(weights)
    return normalised(weights)


def _eliminate(weights: Floats, gains: Floats) -> Floats:
    """Move along directions that keep the total weight and raise all n averages equally.

    Those are n linear conditions on k weights, which leaves k − n directions. Each is followed
    until a weight reaches zero, and the remaining ones are then made to leave that weight alone.
    """
    differences = gains[:, 1:] - gains[:, :1]
    scale = np.abs(differences).max(axis=0, initial=0)
    conditions = np.column_stack([np.ones(len(gains)), differences / np.where(scale, scale, 1)])
    directions = np.linalg.qr(conditions, mode="complete")[0].T[gains.shape[1] :].copy()
    for index, direction in enumerate(directions):
        if direction @ gains[:, 0] < 0:
            direction = -direction
        falling = np.flatnonzero(direction < -1e-14 * np.abs(direction).max())
        first = falling[np.argmin(weights[falling] / -direction[falling])]
        weights = np.maximum(weights - weights[first] / direction[first] * direction, 0)
        weights[first] = 0
        rest = directions[index:]
        pivot = int(np.abs(rest[:, first]).argmax())
        rest[[0, pivot]] = rest[[pivot, 0]]
        rest[1:] -= np.outer(rest[1:, first] / rest[0, first], rest[0])
        rest[1:, first] = 0
    return weights
