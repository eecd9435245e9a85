"""The game on cells with squared loss.

Moving atoms solves it on coarse cells, where a step is cheap. Each θ's risk there is corrected by
what fine cells would change for the last prior's Bayes rule. That correction hardly depends on the
prior, so a few rounds give the solution on the fine cells (this is defect correction).
"""

import numpy as np

from ...core.mixture import Mixture
from ...experiment.data import steps
from ...experiment.data.losses import Prior, totals
from ...experiment.data.players import only
from ...experiment.data.problem import DataProblem
from ...experiment.data.steps import Edges, Steps
from ...numerics.arrays import Floats
from ...proofs.data.floor import joint
from ..atoms import Atoms, SquaredLoss, Terms
from ..atoms.method import Ascent
from .restricted import Restricted

_MOST_ADVANCES = 12  # in a round
_MOST_COARSE = 1 << 13  # cells


class Corrected(Restricted):
    """If a round fails to halve the gap, the coarse cells are halved."""

    def __init__(self, problem: DataProblem, start: Prior | None) -> None:
        self._problem, self._prior = problem, start
        self._coarse = self._fine = problem.lattice
        self._found, self._gap, self._coarseness = problem.grid[:0], np.inf, np.inf
        self._ascent: Ascent | None = None

    def solve(self, tolerance: float, coarseness: float) -> tuple[Steps, Prior]:
        """Advance the atoms, and return their Bayes rule on the fine cells."""
        problem, last = self._problem, self._prior
        if last is None:
            game = _Cells(problem, self._coarse, self.lean)
        else:
            fine = problem.bayes(blend := self.blended(last), coarseness, self._kept(coarseness))
            game, self._fine = _Cells(problem, self._coarse, self.lean, blend, fine), fine.edges
        self._coarseness = coarseness
        ascent = self._ascent = Ascent(game, *(last or ()))
        if len(self._found):
            ascent.consider(self._found)
        for _ in range(_MOST_ADVANCES):
            ascent.advance(tolerance)
            if ascent.gap <= tolerance:
                break
        prior = self._prior = Prior(ascent.atoms.points, ascent.atoms.weights)
        blend = self.blended(prior)
        masses = problem.data.masses(blend.points, self._fine)
        return problem.rule(self._fine, problem.loss.bayes(masses, blend, 0).table), prior

    def challenge(self, rule: Steps, found: Floats) -> float:
        """Keep the points for the next round."""
        assert self._prior is not None
        points, weights = self._prior
        risks = self._problem.risks(rule, np.vstack([points, found]))
        gap = float(risks.max() - weights @ risks[: len(points)])
        if gap > max(self._gap / 2, self._coarseness):
            halved = tuple(
                steps.cut(axis, np.full(max(len(axis) - 1, 0), 2), whole)
                for axis, whole in zip(self._coarse, self._problem.data.counts, strict=True)
            )
            if np.prod(steps.shape(halved)) <= _MOST_COARSE:
                self._coarse = halved
        self._found, self._gap = found, gap
        return float(risks.max())

    def thinned(self, rule: Steps, loss: float) -> Prior:
        """Leave that to the ascent."""
        assert self._ascent is not None
        atoms = self._ascent.thinned(loss)
        return Prior(atoms.points, atoms.weights)

    def _kept(self, coarseness: float) -> Edges | None:
        """Once the fine cells are as fine as they need be, they stay, so that the rounds settle."""
        return self._fine if coarseness == self._coarseness else None


class _Cells(SquaredLoss):
    """The experiment whose outcomes are coarse cells, corrected by a prior's `fine` rule."""

    def __init__(
        self,
        problem: DataProblem,
        edges: Edges,
        lean: Prior | None,
        prior: Prior | None = None,
        fine: Steps | None = None,
    ) -> None:
        self._problem, self.grid, self.domain = problem, problem.grid, problem.domain
        self._edges, self._fine = edges, fine
        self._lean: tuple[Floats, Floats] | None = None  # its mass in each cell, and its mean there
        if lean is not None:
            masses = problem.data.masses(lean.points, edges)
            means = problem.loss.bayes(masses, lean, 0).table
            self._lean = (
                totals(masses, lean.weights[:, None]).ravel(),
                means.reshape(-1, means.shape[-1]),
            )
        if prior is not None:
            self._table = problem.loss.bayes(
                problem.data.masses(prior.points, edges), prior, 0
            ).table

    def terms(self, points: Floats) -> Terms:
        problem, offsets = self._problem, np.zeros(len(points))
        masses = problem.data.masses(points, self._edges)
        if self._fine is not None:
            offsets = problem.risks(self._fine, points) - problem.loss.risks(
                masses, points, self._table
            )
        chances, targets = np.hstack(list(joint(masses))), problem.loss.stakes.rows(points)[:, None]
        if self._lean is not None:  # a sum of two squares in the estimate is one square
            extra, means = self._lean
            shares = extra / np.maximum(chances + extra, 1e-300)
            offsets = offsets + (chances * shares * np.square(means - targets).sum(axis=2)).sum(
                axis=1
            )
            chances, targets = chances + extra, targets + shares[:, :, None] * (means - targets)
        return Terms(chances[:, :, None], targets, offsets)

    def mixtures(self, atoms: Atoms) -> tuple[Mixture, Mixture]:
        problem, table = self._problem, atoms.estimates.reshape(*steps.shape(self._edges), -1)
        return only(Steps(self._edges, table)), problem.prior(atoms.points, atoms.weights)
