"""The shape of a Bayes rule's risk over Θ: its slopes, its curvature and its peaks."""

from typing import Any, NamedTuple

import numpy as np

from ....core.domain import Domain
from ....core.grid_search import GridSearch
from ....numerics import clock
from ....numerics.arrays import Floats
from .iterate import Iterate, Smooth

SAME_PLACE = 0.05  # points within so many cells need only one atom
_BLOCK = 1 << 19  # probabilities that are computed at a time
_NUDGE = 2e-3  # the step of a finite difference, in cells


class Shape(NamedTuple):
    """Derivatives at n points, with a cell as the unit of length.

    Attributes
    ----------
    risks : (n,) array
    slopes : (n, d) array
        Zero along an axis where the point is held at the edge of Θ.
    bends : (n, d, d) array
        Minus the Hessian, with its eigenvalues made positive.
    gradients, turns : (n, m) and (n, d, m) arrays
        `Iterate.gradients`, and their derivatives, also zero where the point is held.
    """

    risks: Floats
    slopes: Floats
    bends: Floats
    turns: Floats
    gradients: Floats

    def climbs(self) -> Floats:
        """Return Newton's step from each point towards a peak, of at most a cell."""
        return np.linalg.solve(self.bends, self.slopes[..., None])[..., 0].clip(-1, 1)


class Landscape(GridSearch):
    """Explores Θ for one game. A *cell* is the mean spacing of its grid along each axis.

    Points move in the coordinates of the domain's frames, of which there are `rank`.
    """

    def __init__(self, game: Smooth) -> None:
        self._on_grid: tuple[Any, Any] = None, None
        super().__init__(game.grid, game.domain)

    @property
    def domain(self) -> Domain:
        """Θ, where `rank` is not zero."""
        assert self._domain is not None
        return self._domain

    def moved(self, points: Floats, steps: Floats) -> Floats:
        """Move points by so many cells, but not out of Θ."""
        unit, place = self.domain.frames(points)
        return place((unit + steps * self.step).clip(0, 1)[:, None])[:, 0]

    def snapped(self, points: Floats) -> Floats:
        """Put points that are very near to an edge of Θ on that edge."""
        if not self.rank:
            return points
        unit, place = self.domain.frames(points)
        edges = np.where(np.minimum(unit, 1 - unit) < SAME_PLACE * self.step, unit.round(), unit)
        return np.where((edges != unit).any(axis=1)[:, None], place(edges[:, None])[:, 0], points)

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Return the distance in cells from each of the first points to each of the second."""
        return np.abs((first[:, None] - second) / self.cell).max(axis=2)

    def shape(self, atoms: Iterate) -> Shape:
        """Differentiate the risk of the atoms' rule, from points inside Θ alone."""
        clock.checkpoint()
        points, n, d = atoms.points, len(atoms), self.rank
        unit, place = self.domain.frames(points)
        below, above = unit / self.step, (1 - unit) / self.step
        # Two more points on each axis, at signed distances a and b; and one in each plane.
        a = np.where(below < above, _NUDGE, -_NUDGE)
        b = np.where(np.minimum(below, above) < _NUDGE, 2 * a, -a)
        i, j = np.triu_indices(d, 1) if d > 1 else np.empty((2, 0), dtype=np.intp)
        first, second = a[:, None] * np.eye(d), b[:, None] * np.eye(d)
        steps = np.hstack([np.zeros((n, 1, d)), first, second, first[:, i] + first[:, j]])
        probes = place(unit[:, None] + steps * self.step)
        terms = atoms.game.terms(probes[:, 1:].reshape(-1, points.shape[1]))
        risks = np.column_stack([atoms.risks, atoms.risks_at(terms).reshape(n, -1)])
        own = atoms.gradients()
        change = (
            atoms.gradients(terms).reshape(n, steps.shape[1] - 1, -1)[:, : 2 * d] - own[:, None]
        )

        rises = risks[:, 1:] - risks[:, :1]
        to_a, to_b = rises[:, :d] / a, rises[:, d : 2 * d] / b
        slopes = (to_a * b - to_b * a) / (b - a)
        hessians = (2 * (to_a - to_b) / (a - b))[:, None] * np.eye(d)
        mixed = (rises[:, 2 * d :] - rises[:, i] - rises[:, j]) / (a[:, i] * a[:, j])
        hessians[:, i, j] = hessians[:, j, i] = mixed
        turns = change[:, :d] * (b / a / (b - a))[..., None]
        turns -= change[:, d : 2 * d] * (a / b / (b - a))[..., None]

        free = np.where(slopes > 0, above, below) > 0
        hessians *= free[:, None] & free[..., None]
        sizes, frames = np.linalg.eigh(hessians)
        noise = 1e-16 / _NUDGE**2 * np.abs(risks[:, :1]) + 1e-300
        bends = frames * (np.abs(sizes) + noise)[:, None] @ frames.swapaxes(1, 2)
        return Shape(risks[:, 0], slopes * free, bends, turns * free[..., None], own)

    def risk_peaks(self, atoms: Iterate) -> tuple[Floats, Floats]:
        """Return the local maxima of the risk of the atoms' rule, and the risks there."""
        game, step = atoms.game, 1 + _BLOCK // atoms.terms.masses.shape[1]

        def height(points: Floats) -> Floats:
            blocks = (points[at : at + step] for at in clock.paced(range(0, len(points), step)))
            return np.concatenate([atoms.risks_at(game.terms(block)) for block in blocks])

        if self._on_grid[0] is not game and len(game.grid) <= 8 * step:
            self._on_grid = game, game.terms(game.grid)
        heights = (
            atoms.risks_at(self._on_grid[1]) if self._on_grid[0] is game else height(game.grid)
        )
        tolerance = max(heights.max() - atoms.value, 1e-15 * abs(atoms.value))  # more adds far less
        return self.peaks(height, heights, tolerance, 8 + 2 * len(atoms))
