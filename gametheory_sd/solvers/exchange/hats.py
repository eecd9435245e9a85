"""A least-favorable prior with a density, as with absolute loss or a support that moves with θ.

On a few atoms the minimax rule has a step for each, and its risk a tooth between each two, so the
exchange of atoms crawls. Here nature mixes *hats* too: triangular densities, each made of many
light atoms. A rule whose mean risk is level under every hat has a level risk, but for small teeth.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...numerics.arrays import Floats, midpoint
from ...problem import steps
from ...problem.cells.experiment import CellExperiment
from ...problem.experiment import Penalty
from ...problem.space import Prior
from .atoms import MANY_ATOMS, Atoms, Round
from .placing import apart
from .restricted import SHARES, Proposal
from .rows import Block

_MOST_POINTS = 4096
_POOLED = 3  # points of the hats that make one atom of the prior
_MOST_PEAKS = 24  # that become atoms in a round, beside hats
_FINER = 3.0  # cells beside hats, since the teeth of a cell are higher than what it loses
_MOST_COUNTS, _PER_COUNT = 400, 2  # with more counts there are hats, on so many points for each
_TEETH = 4.0  # times the risks' size, over the number of counts: the gap that those can reach


class HatAtoms(Atoms):
    """Once a prior on a bounded line has many atoms, hats take the place of all but its ends."""

    experiment: CellExperiment
    _count = 0.0  # the number of points in the hats
    _gap = _coarseness = math.inf

    def first_points(self, experiment: Any) -> Floats:
        """Many counts tell values of θ apart more finely than the coarse grid does."""
        return experiment.grid if experiment.teeth else experiment.coarse_grid

    def advance(self, aim: float, gap: float) -> Proposal:
        """Teeth fall with the square of the number of points, and with what the cells lose."""
        experiment, self._aim = self.experiment, aim
        if not self._count:
            self._begin(len(self.priors[0].points))
        elif SHARES.stop * aim < self._gap < 6 * aim:  # what is left is teeth
            share = max(0.8 * SHARES.stop * aim / self._gap, 1 / 2)
            if experiment.rough and (wanted := share * self._coarseness):
                self.finer = SHARES.cells * aim / wanted
                self.respond(self.priors, wanted)
            else:
                self._count /= math.sqrt(share)
        if self._count and experiment.rough and self.bayes and self.bayes.excess:
            self._count *= math.sqrt(self._coarseness / self.bayes.excess)
            self._coarseness = self.bayes.excess
        proposal = super().advance(aim, gap)
        self._gap = proposal.gap
        self.exhausted = self._count > 1.5 * _MOST_POINTS if self._count else self.exhausted
        return proposal

    def blocks(self, points: list[Floats] | None = None) -> list[Block]:
        """Return a row for each atom, and one for each hat."""
        if not self._count or points:
            return super().blocks(points)
        size, atoms = min(self._count, _MOST_POINTS), self.points[0]
        spaces = int(4 * math.sqrt(size))
        places = np.arange(0.5, spaces * (each := math.ceil(size / spaces))) / each
        heights = np.maximum(1 - np.abs(places - np.arange(spaces + 1)[:, None]), 0)
        shares = block_diag(np.eye(len(atoms)), heights / heights.sum(axis=1, keepdims=True))
        more = self.experiment.continuum.place(places[:, None] / spaces)
        return [Block(self.experiment, np.vstack([atoms, more]), shares)]

    def peaks(
        self, index: int, rules: Any, penalty: Penalty | None, level: float
    ) -> tuple[Floats, Floats]:
        """Beside hats, only a peak that stands above the teeth gets an atom."""
        if not self._count:
            return super().peaks(index, rules, penalty, level)
        experiment, teeth = self.experiment, self._teeth
        effort = replace(self.effort, tolerance=self.tolerance)
        found = experiment.peaks(rules, teeth[:0], effort, penalty)[0]
        found = np.vstack([found, teeth, midpoint(teeth[:-1], teeth[1:])])
        heights = experiment.risks(rules.strategies[0], found) + (penalty(found) if penalty else 0)
        order = np.argsort(-heights, kind="stable")[: 8 * _MOST_PEAKS]
        high = found[order[heights[order] > level + max(2 * self._coarseness, self._aim / 5)]]
        self.add(0, apart(experiment, high, self.points[0])[:_MOST_PEAKS])
        return found[order], heights[order]

    def without_negligible(self, last: Round, tolerance: float) -> list[Prior]:
        """A lower bound needs far fewer atoms than a level risk does, and costs their square."""
        (prior,), moments = super().without_negligible(last, tolerance), self.problem.moments
        if last.rows.blocks[0].mixing is None:
            return [prior]
        self._teeth, pooled = np.unique(prior.points, axis=0), self._pooled(prior)
        return [(moments.restored(pooled) or prior).support() if moments else pooled]

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Leave the atoms of hats as they are."""
        return proposal if self._count else super().finished(proposal, allowance)

    def _begin(self, atoms: int) -> None:
        """Lay the first hats, if it is time. With counts, they leave the teeth as they are."""
        experiment, line = self.experiment, self.experiment.domain
        counts, needed = steps.shape(experiment.lattice)[0] * experiment.teeth, experiment.rough
        if counts > _MOST_COUNTS:
            enough = float(f"{_TEETH * experiment.scale / counts:.0e}")
            self.loosening, needed = enough / experiment.precision.epsilon, self._aim > enough / 2
        elif counts > _MOST_COUNTS / 2:
            self.loosening = 1.0
        if not (needed and self.bayes and atoms > MANY_ATOMS):
            return
        self.loosening = self.loosening or 1.0
        if line and line.bounded and line.rank == 1:
            self._count, self.finer = max(atoms, _PER_COUNT * counts), _FINER
            self._coarseness = self.bayes.excess * experiment.rough
            self.points[0], self._idle[0] = experiment.coarse_grid[[0, -1]], np.zeros(2, int)

    def _pooled(self, prior: Prior) -> Prior:
        """Put each run of a few of the hats' points at its mean. The atoms stay as they are."""
        own = (prior.points[:, None] == self.points[0]).all(axis=2).any(axis=1)
        runs = np.where(own, -1 - np.arange(len(own)), np.arange(len(own)) // _POOLED)
        members = np.unique(runs, return_inverse=True)[1]
        weights = np.bincount(members, prior.weights).astype(float)
        shares = prior.weights / weights[members]
        means = np.column_stack([np.bincount(members, shares * x) for x in prior.points.T])
        return Prior(self.experiment.continuum.inside(means.astype(float)), weights)
