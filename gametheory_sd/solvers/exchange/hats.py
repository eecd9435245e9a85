"""A least-favorable prior with a density, as with absolute loss or a support that moves with θ.

On a few atoms the minimax rule has a step for each, and its risk a peak between each two, so the
exchange of atoms crawls. Here nature mixes *hats* too: triangular densities, each made of many
light atoms. A rule whose mean risk is level under every hat has a level risk, but for a ripple.
"""

import math
from dataclasses import replace
from functools import cached_property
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
_FINER = 3.0  # cells beside hats, since the ripple of a cell is higher than what it loses
_MOST_COUNTS, _PER_COUNT = 400, 2  # with more counts there are hats, on so many points for each
_RIPPLE = 4.0  # times the risks' size, over the number of counts: the gap that those can reach


class HatAtoms(Atoms):
    """Once a prior on a bounded line has many atoms, hats take the place of all but its ends."""

    experiment: CellExperiment
    _count = 0.0  # the number of points in the hats
    _gap = _coarseness = math.inf

    @cached_property
    def _index(self) -> int:
        """The part that gets the hats: the first that is a worst case over a continuous Θ."""
        free = (i for i, x in enumerate(self.problem.parts) if x.experiment.domain and not x.prior)
        return next(free, 0)

    @property
    def _own(self) -> Any:
        return self.problem.parts[self._index].experiment

    def first_points(self, experiment: Any) -> Floats:
        """Many counts tell values of θ apart more finely than the coarse grid does."""
        return experiment.grid if experiment.many_peaks else experiment.coarse_grid

    def advance(self, aim: float, gap: float) -> Proposal:
        """The ripple falls with the square of the number of points, and as the cells get finer."""
        experiment, self._aim = self._own, aim
        if not self._count:
            self._begin(len(self.priors[self._index].points))
        elif SHARES.stop * aim < self._gap < 6 * aim:  # what is left is ripple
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

    def block(self, index: int, points: Floats | None = None) -> Block:
        """Return a row for each atom, and one for each hat."""
        block = super().block(index, points)
        if not self._count or index != self._index or points is not None:
            return block
        size, atoms = min(self._count, _MOST_POINTS), block.points
        spaces = int(4 * math.sqrt(size))
        places = np.arange(0.5, spaces * (each := math.ceil(size / spaces))) / each
        heights = np.maximum(1 - np.abs(places - np.arange(spaces + 1)[:, None]), 0)
        shares = block_diag(np.eye(len(atoms)), heights / heights.sum(axis=1, keepdims=True))
        more = self._own.continuum.place(places[:, None] / spaces)
        return block._replace(points=np.vstack([atoms, more]), mixing=shares)

    def peaks(
        self, index: int, rules: Any, penalty: Penalty | None, level: float
    ) -> tuple[Floats, Floats]:
        """Beside hats, only a peak that stands above the ripple gets an atom."""
        if not self._count or index != self._index:
            return super().peaks(index, rules, penalty, level)
        experiment, atoms, price = self._own, self._atoms, self.prices[index]
        effort = replace(self.effort, tolerance=self.tolerance / price)
        found = experiment.peaks(rules, atoms[:0], effort, penalty)[0]
        between = experiment.continuum.inside(midpoint(atoms[:-1], atoms[1:]))
        found = np.vstack([found, atoms, between])
        heights = experiment.risks(rules.strategies[0], found) + (penalty(found) if penalty else 0)
        order = np.argsort(-heights, kind="stable")[: 8 * _MOST_PEAKS]
        high = found[
            order[heights[order] > level + max(2 * self._coarseness, self._aim / 5) / price]
        ]
        self.add(index, apart(experiment, high, self.points[index])[:_MOST_PEAKS])
        return found[order], heights[order]

    def without_negligible(self, last: Round, tolerance: float) -> list[Prior]:
        """A lower bound needs far fewer atoms than a level risk does, and costs their square."""
        priors, block = super().without_negligible(last, tolerance), last.rows.blocks[self._index]
        if self._count and block.mixing is not None:
            prior, moments = priors[self._index], not self._index and block.moments
            self._atoms, pooled = np.unique(prior.points, axis=0), self._pooled(prior)
            priors[self._index] = (
                (moments.restored(pooled) or prior).support() if moments else pooled
            )
        return priors

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Leave the atoms of hats as they are."""
        return proposal if self._count else super().finished(proposal, allowance)

    def _begin(self, atoms: int) -> None:
        """Lay the first hats, if it is time. With counts, they leave the ripple as it is."""
        experiment, line, index = self._own, self._own.domain, self._index
        counts, needed = (
            steps.shape(experiment.lattice)[0] * experiment.many_peaks,
            experiment.rough,
        )
        if counts > _MOST_COUNTS:
            enough = float(f"{_RIPPLE * experiment.scale / counts:.0e}")
            self.coarsening, needed = enough / experiment.precision.epsilon, self._aim > enough / 2
        elif counts > _MOST_COUNTS / 2:
            self.coarsening = 1.0
        if not (needed and self.bayes and atoms > MANY_ATOMS):
            return
        self.coarsening = self.coarsening or 1.0
        if line and line.bounded and line.rank == 1:
            self._count, self.finer = max(atoms, _PER_COUNT * counts), _FINER
            self._coarseness = self.bayes.excess * experiment.rough
            self.points[index], self._idle[index] = (
                experiment.coarse_grid[[0, -1]],
                np.zeros(2, int),
            )

    def _pooled(self, prior: Prior) -> Prior:
        """Put each run of a few of the hats' points at its mean. The atoms stay as they are."""
        own = (prior.points[:, None] == self.points[self._index]).all(axis=2).any(axis=1)
        runs = np.where(own, -1 - np.arange(len(own)), np.arange(len(own)) // _POOLED)
        members = np.unique(runs, return_inverse=True)[1]
        weights = np.bincount(members, prior.weights).astype(float)
        shares = prior.weights / weights[members]
        means = np.column_stack([np.bincount(members, shares * x) for x in prior.points.T])
        return Prior(self._own.continuum.inside(means.astype(float)), weights)
