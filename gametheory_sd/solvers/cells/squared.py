"""The game on cells with squared loss.

Moving atoms solves it on coarse cells, where a step is cheap. Each θ's risk there is corrected by
what fine cells would change for the last prior's Bayes rule. That correction hardly depends on the
prior, so a few rounds give the solution on the fine cells (this is defect correction).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebinterpolate

from ...bounds.data.lower_bound import joint
from ...core.mixture import Mixture
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.cells.experiment import DataProblem
from ...problem.cells.worst_case import only
from ...problem.losses.loss import Prior, totals
from ...problem.steps import Edges, Steps
from ..atoms import Atoms, SquaredLoss, Terms
from ..atoms.method import Ascent
from .restricted import Restricted

_MOST_ADVANCES = 12  # in a round
_DEGREES = (42, 126)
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
            correction = _correction(problem, self._coarse, blend, fine, tolerance / 4)
            game, self._fine = _Cells(problem, self._coarse, self.lean, correction), fine.edges
        self._coarseness = coarseness
        ascent = self._ascent = Ascent(game, *(last or ()))
        if len(self._found):
            ascent.consider(self._found)
        for _ in range(_MOST_ADVANCES):
            ascent.advance(tolerance)
            if ascent.gap <= tolerance or clock.late():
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


def _correction(
    problem: DataProblem, edges: Edges, prior: Prior, fine: Steps, tolerance: float
) -> Callable[[Floats], Floats] | None:
    """Return by how much the risk of a prior's `fine` rule exceeds that of its coarse one.

    On a line that is usually a short Chebyshev series, which costs far less than the cells do.
    """
    if all(map(np.array_equal, edges, fine.edges)):
        return None
    coarse = Steps(
        edges, problem.loss.bayes(problem.data.masses(prior.points, edges), prior, 0).table
    )

    def exact(points: Floats) -> Floats:
        return problem.risks(fine, points) - problem.risks(coarse, points)

    line = problem.domain
    if line is None or not (line.bounded and line.dimension == line.rank == 1):
        return exact

    def on_line(places: Any) -> Any:
        return exact(line.place((1 + places[:, None]) / 2))

    for degree in _DEGREES:
        series = chebinterpolate(on_line, degree)
        if np.abs(series[-degree // 6 :]).sum() <= tolerance:
            break
    else:
        return exact

    def interpolated(points: Floats) -> Floats:
        places = (2 * (points - line.lows) / (line.highs - line.lows) - 1).clip(-1, 1)
        return np.cos(np.arccos(places) * np.arange(len(series))) @ series

    return interpolated


class _Cells(SquaredLoss):
    """The experiment whose outcomes are coarse cells, with a `correction` to each θ's risk."""

    def __init__(
        self,
        problem: DataProblem,
        edges: Edges,
        lean: Prior | None,
        correction: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._problem, self.grid, self.domain = problem, problem.grid, problem.domain
        self._edges, self._correction = edges, correction
        self._lean: tuple[Floats, Floats] | None = None  # its mass in each cell, and its mean there
        if lean is not None:
            masses = problem.data.masses(lean.points, edges)
            means = problem.loss.bayes(masses, lean, 0).table
            self._lean = (
                totals(masses, lean.weights[:, None]).ravel(),
                means.reshape(-1, means.shape[-1]),
            )

    def terms(self, points: Floats) -> Terms:
        problem, masses = self._problem, self._problem.data.masses(points, self._edges)
        offsets = self._correction(points) if self._correction else np.zeros(len(points))
        chances, targets = (
            np.hstack(list(joint(masses))),
            problem.loss.loss_inputs.rows(points)[:, None],
        )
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
