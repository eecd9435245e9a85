"""What each kind of loss gives the method: a way to solve the game on some cells and some θ."""

from abc import ABC, abstractmethod

import numpy as np

from ...numerics.arrays import Floats
from ...problem.cells.experiment import DataProblem
from ...problem.losses.loss import Prior
from ...problem.steps import Steps
from ..thinning import merged_prior, without_dust
from .grid import Grid

_GRID_STARTS = 8  # points of the grid from which to climb, beside the atoms
MANY_ATOMS = 64  # a prior with more stands for one with a density
_MOST_ATOMS = 640
_MOST_NEW = 48  # atoms in a round


class Restricted(ABC):
    """The game on a few atoms, with rules on cells that are fine enough for a tolerance.

    Attributes
    ----------
    lean
        Points, with weights. The weighted sum of a rule's risks there is added to its worst case.
    full
        Whether there are so many atoms that further rounds would take too long.
    finer
        How many times less than usual the cells should lose.
    climbs
        Whether `challenge` searches all of Θ by itself.
    """

    lean: Prior | None = None
    full = False
    finer = 1.0
    climbs = False

    def blended(self, prior: Prior) -> Prior:
        """Return the prior for which the rule is Bayes: nature's, and the lean."""
        if self.lean is None:
            return prior
        weights = np.append(prior.weights, self.lean.weights)
        return Prior(np.vstack([prior.points, self.lean.points]), weights / weights.sum())

    @abstractmethod
    def solve(self, tolerance: float, coarseness: float) -> tuple[Steps, Prior]:
        """Return a rule and a prior, within `tolerance` on cells that lose about `coarseness`."""

    @abstractmethod
    def challenge(self, rule: Steps, found: Floats) -> float:
        """Take in nature's answers to the rule. Return the highest risk that is known of it."""

    @abstractmethod
    def thinned(self, rule: Steps, loss: float) -> Prior:
        """Return the last prior on fewer atoms, at a cost of about `loss` in Bayes risk."""


class Programmes(Restricted):
    """Solves a linear programme on the atoms, and adds the peaks of its rule's risk to them."""

    spare = 0  # idle atoms that cost too little to be worth dropping

    def __init__(self, problem: DataProblem, start: Prior | None) -> None:
        self.problem = problem
        coarse_grid = problem.coarse_grid
        self._prior = start or Prior(coarse_grid, np.full(len(coarse_grid), 1 / len(coarse_grid)))
        self._points = np.unique(np.vstack([coarse_grid, self._prior.points]), axis=0)
        self._idle = np.zeros(len(self._points), dtype=int)
        self._level, self._tolerance, self._idle_limit = -np.inf, np.inf, 1.0
        self._grid, domain = Grid(problem), problem.domain
        self.climbs = domain is not None and domain.rank > 1 and domain.bounded

    @abstractmethod
    def programme(
        self, points: Floats, last: Prior, tolerance: float, coarseness: float
    ) -> tuple[Steps, Floats]:
        """Return the minimax rule for these points and their weights, on cells that suit `last`."""

    def solve(self, tolerance: float, coarseness: float) -> tuple[Steps, Prior]:
        """Solve, and drop atoms that were long idle: ever more rarely, so as not to cycle."""
        points = self._points
        rule, weights = self.programme(points, self.blended(self._prior), tolerance, coarseness)
        risks = self.problem.risks(rule, points)
        weights = self._undusted(weights, risks, points, tolerance)
        self._prior = Prior(points[weights > 0], weights[weights > 0])
        self._level, self._tolerance = float(risks.max()), tolerance
        self._idle = np.where(
            (weights == 0) & (risks < self._level - 4 * tolerance), self._idle + 1, 0
        )
        kept = self._idle <= self._idle_limit
        kept |= np.sum(~kept) <= self.spare
        self._points, self._idle = points[kept], self._idle[kept]
        self._idle_limit += 0.1
        return rule, self._prior

    def challenge(self, rule: Steps, found: Floats) -> float:
        """Climb from the atoms too, and add the peaks that are above the atoms' risks."""
        problem, domain = self.problem, self.problem.domain

        def height(points: Floats) -> Floats:
            return problem.risks(rule, points)

        points, heights = found, height(found) if len(found) else found[:, 0]
        if domain is not None and domain.rank:
            starts = self._prior.points
            if domain.rank > 1:
                starts = np.vstack([starts, self._grid.peaks(rule)[0][:_GRID_STARTS]])
            tops, more = domain.climb(height, starts, self._tolerance / 4)
            points, heights = np.vstack([points, tops]), np.append(heights, more)
        order = np.argsort(-heights, kind="stable")
        new = self._apart(points[order[heights[order] > self._level]])[:_MOST_NEW]
        self._points, self._idle = np.vstack([self._points, new]), np.pad(self._idle, (0, len(new)))
        self.full = len(self._points) > _MOST_ATOMS
        return max(float(heights.max()), self._level)

    def thinned(self, rule: Steps, loss: float) -> Prior:
        """Join neighbours, which stand on either side of one peak."""
        problem, best = self.problem, self._prior
        if problem.domain is None or len(best.points) > MANY_ATOMS:
            return best
        lower_bound, low, high = self._bayes_risk(best, loss) - loss, 0, len(best.points)
        while high - low > 1:
            middle = min(2 * low + 2, (low + high) // 2)
            points, weights = merged_prior(*self._prior, middle, self._grid.unit)
            prior = Prior(problem.domain.inside(points), weights)
            if self._bayes_risk(prior, loss) >= lower_bound:
                best, high = prior, middle
            else:
                low = middle
        return best

    def _bayes_risk(self, prior: Prior, tolerance: float) -> float:
        rule = self.problem.bayes(prior, tolerance)
        return float(prior.weights @ self.problem.risks(rule, prior.points))

    def _undusted(self, weights: Floats, risks: Floats, points: Floats, tolerance: float) -> Floats:
        scale = max(float(risks.max() - self.problem.loss.least(points).min()), tolerance)
        return without_dust(weights, min(tolerance / scale / 2, 1e-3))

    def _apart(self, points: Floats) -> Floats:
        """Of points that climbed to one peak, keep the first; and none that is an atom already."""
        distances = np.abs((points[:, None] - points) / self._grid.unit).max(axis=2, initial=0)
        moves = np.abs((points[:, None] - self._points) / self._grid.unit).max(axis=2)
        reach = moves.min(axis=1, initial=1e-2 if self.problem.domain else 1e-9, keepdims=True) / 4
        return points[~np.tril(distances <= reach, -1).any(axis=1) & (reach[:, 0] > 0)]
