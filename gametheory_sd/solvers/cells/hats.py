"""A least-favorable prior with a density, as with absolute loss or a support that moves with θ.

On a few atoms the minimax rule has a step for each, and its risk a tooth between each two, so the
exchange of atoms crawls. Here nature mixes *hats* too: triangular densities, each made of many
light atoms. A rule whose mean risk is level under every hat has a level risk, but for small teeth.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from ...core.domain import Domain
from ...numerics.arrays import Floats
from ...problem.cells.experiment import DataProblem
from ...problem.losses.loss import Prior
from .restricted import MANY_ATOMS

_MOST_POINTS = 4096


class Hats:
    """Hats on a line, where so many `atoms` were about enough for cells of this `coarseness`."""

    def __init__(self, line: Domain, atoms: int, coarseness: float) -> None:
        self._line, self._size, self._coarseness = line, float(atoms), coarseness

    @staticmethod
    def of(problem: DataProblem, atoms: int, coarseness: float) -> "Hats | None":
        """Return hats, if a prior on so many atoms calls for them."""
        line = problem.domain
        if line is None or not line.bounded or line.rank != 1 or atoms <= MANY_ATOMS:
            return None
        return Hats(line, atoms, coarseness) if problem.rough else None

    @property
    def full(self) -> bool:
        """Whether the hats can be no finer."""
        return self._size > 1.5 * _MOST_POINTS

    def beside(self, atoms: Floats, coarseness: float) -> tuple[Floats, Floats]:
        """Return points, and rows of weights on them: one for each atom, and one for each hat.

        Teeth fall with the square of the number of points, so that follows the cells' coarseness.
        """
        self._size *= math.sqrt(self._coarseness / coarseness)
        self._coarseness, size = coarseness, min(self._size, _MOST_POINTS)
        spaces = int(4 * math.sqrt(size))
        places = np.arange(0.5, spaces * (each := math.ceil(size / spaces))) / each
        heights = np.maximum(1 - np.abs(places - np.arange(spaces + 1)[:, None]), 0)
        shares = block_diag(np.eye(len(atoms)), heights / heights.sum(axis=1, keepdims=True))
        return np.vstack([atoms, self._line.place(places[:, None] / spaces)]), shares

    def pooled(self, prior: Prior, atoms: Floats, size: int) -> Prior:
        """Put each run of so many of the hats' points at its mean. The `atoms` stay as they are."""
        own = (prior.points[:, None] == atoms).all(axis=2).any(axis=1)
        runs = np.where(own, -1 - np.arange(len(own)), np.arange(len(own)) // size)
        members = np.unique(runs, return_inverse=True)[1]
        weights = np.bincount(members, prior.weights).astype(float)
        shares = prior.weights / weights[members]
        means = np.column_stack([np.bincount(members, shares * x) for x in prior.points.T])
        return Prior(self._line.inside(means.astype(float)), weights)
