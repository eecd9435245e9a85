"""The restricted game of an experiment with a smooth loss, whose atoms move to the risk's peaks.

It is solved on coarse cells first, where a step is cheap. Finer cells change the solution little,
so a few steps of Newton's method carry it over.
"""

from functools import partial

import numpy as np

from ....bounds.data.listed import product
from ....core.player import Effort, Response
from ....numerics import clock
from ....numerics.arrays import Floats
from ....problem import steps
from ....problem.cells.experiment import CellExperiment
from ....problem.experiment import Approximate, points_of
from ....problem.losses.ranges import Range, pure
from ....problem.losses.squared import Squared
from ....problem.players import Hint
from ....problem.problem import Problem
from ....problem.space import Prior
from ....problem.steps import Edges, Steps
from ..restricted import SHARES, Proposal, RestrictedGame
from .ascent import Ascent, if_flat
from .iterate import Iterate, Smooth
from .newton import NEAR
from .rules import Actions, Estimates, Rules, Terms, estimate_terms

_COARSE = 1e-4  # of the risks' size: the gap to reach on coarse cells
_MIDWAY = 100.0  # times what the last cells lose: with many atoms, cells that are a tenth as many
_FEW_ATOMS, _MOST_ATOMS = 8, 400
_MOST_ADVANCES = 6  # in a round
_APART = 1.6  # about how far apart, in standard errors, a least-favorable prior puts its atoms


def rules_of(experiment: CellExperiment) -> Rules:
    """Return the rules for an experiment's loss."""
    return Actions(experiment.loss) if isinstance(experiment.loss, Range) else Estimates()


def terms_of(experiment: CellExperiment, edges: Edges, points: Floats) -> Terms:
    """Return the terms of the risk at some points, for rules on these cells."""
    masses = product(experiment.data.masses(points, edges))
    inputs = experiment.loss.loss_inputs.rows(points)
    if isinstance(experiment.loss, Range):
        return Terms(masses, inputs, np.zeros(len(points)))
    return estimate_terms(masses, inputs)


def as_steps(experiment: CellExperiment, edges: Edges, numbers: Floats) -> Steps:
    """Return a rule's numbers as a table on the cells."""
    table, loss = numbers.reshape(*steps.shape(edges), -1), experiment.loss
    if isinstance(loss, Range):
        return Steps(edges, pure(table[..., 0]))
    assert isinstance(loss, Squared)
    ends = experiment.target_range if experiment.smoothness else loss.ends  # despite round-off
    return Steps(edges, table.clip(*ends))


def as_numbers(experiment: CellExperiment, rule: Steps) -> Floats:
    """Undo `as_steps`."""
    return experiment.loss.mean_decisions(rule.table).ravel()


class MovingAtoms(RestrictedGame):
    """For one experiment with no constraint and no moments."""

    def __init__(self, problem: Problem, experiment: CellExperiment, start: Prior | None) -> None:
        self._problem, self._experiment, self._start = problem, experiment, start
        self._ascent: Ascent | None = None
        self._edges, self._excess, self._watch = experiment.lattice, np.inf, experiment.exact

    def advance(self, aim: float, gap: float) -> Proposal:
        """Take the next cells, and advance the atoms until they are near a solution there."""
        experiment, tolerance = self._experiment, SHARES.programme * aim
        final, fixed = SHARES.cells * aim, experiment.data.outcomes is not None
        if self._ascent is None:
            self._ascent = ascent = self._begun()
            self._excess = 0.0 if fixed else np.inf
            self._advanced(
                tolerance
                if fixed or len(self._edges) > 1
                else max(_COARSE * experiment.scale, tolerance)
            )
        ascent = self._ascent
        while self._excess > final:
            many = len(ascent.atoms) > _FEW_ATOMS and self._excess > _MIDWAY * final
            coarseness = final * (_MIDWAY if many and len(self._edges) == 1 else 1)
            prior = Prior(ascent.atoms.points, ascent.atoms.weights)
            rule, excess = experiment.bayes(prior, coarseness)
            self._edges = rule.edges
            self._excess, self._lost = min(excess, coarseness), excess
            watch = self._watch or coarseness > final
            ascent.carry_over(self._game(), as_numbers(experiment, rule), tolerance, watch)
            self._advanced(tolerance)
        if gap < np.inf:
            self._advanced(tolerance)
        self.exhausted = ascent.stalled or len(ascent.atoms) > _MOST_ATOMS
        return self._proposal(ascent.atoms)

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Leave out the atoms that the Bayes risk hardly feels."""
        assert self._ascent is not None
        if len(self._ascent.atoms) <= 2:
            return proposal
        return self._proposal(self._ascent.thinned(allowance))

    def learn(self, response: Response) -> None:
        """From now on, watch the whole of Θ on the fine cells too."""
        assert self._ascent is not None
        self._watch = True
        self._ascent.consider(points_of(self._experiment, response))

    _lost = 0.0

    def _advanced(self, tolerance: float) -> None:
        assert self._ascent is not None
        for _ in range(_MOST_ADVANCES):
            if self._ascent.gap <= NEAR * tolerance or self._ascent.stalled or clock.late():
                break
            self._ascent.advance(4 * tolerance)

    def _proposal(self, atoms: Iterate) -> Proposal:
        """Return the ascent's rule, with these atoms as the prior."""
        assert self._ascent is not None
        experiment, ascent = self._experiment, self._ascent
        rules = experiment.only(
            experiment.rule(*as_steps(experiment, self._edges, ascent.atoms.fit.rule))
        )
        prior = experiment.prior(atoms.points, atoms.weights)
        bayes = Approximate(as_steps(experiment, self._edges, atoms.fit.rule), self._lost)
        hints = {self._problem: Hint(rules, prior, [ascent.peaks], bayes)}
        size = float(atoms.weights @ np.abs(atoms.risks))
        return Proposal(rules, ascent.worst, prior, atoms.value - self._lost, size, hints)

    def _game(self) -> Smooth:
        experiment, domain = self._experiment, self._experiment.domain
        terms, grid = partial(terms_of, experiment, self._edges), experiment.grid
        if domain and domain.rank == 1 and not experiment.data.outcomes:
            grid = grid[:: 1 + (len(experiment.lattice[0]) < len(grid) / 2)]
        return Smooth(rules_of(experiment), terms, grid, domain)

    def _begun(self) -> Ascent:
        experiment, game, diffuse = self._experiment, self._game(), self._experiment.diffuse
        if not self._start and experiment.exact:
            return if_flat(game, diffuse.table.size) or Ascent(game)
        start = as_numbers(experiment, diffuse)
        first = self._start or Prior.even(self._first_atoms(game.grid))
        return Ascent(game, *first, start=start, settle=_COARSE * experiment.scale / 4)

    def _first_atoms(self, grid: Floats) -> Floats:
        """Return the peaks of the diffuse rule's risk, or even steps from the first to the last."""
        experiment, line = self._experiment, self._experiment.domain
        rules = experiment.only(experiment.diffuse)
        points = experiment.peaks(rules, grid[:0], Effort(tolerance=np.inf))[0]
        if line and line.dimension == len(self._edges) == 1:
            roots = np.sqrt(product(experiment.data.masses(grid, self._edges)))
            lengths = np.append(0, 2 * np.linalg.norm(np.diff(roots, axis=0), axis=1).cumsum())
            ends = np.interp(points, grid[:, 0], lengths)
            spaces = np.ptp(ends) / _APART  # on a long line they lie closer: the 4/3 power law
            if 2 < (count := 1 + round(spaces * max(np.cbrt(spaces / 6), 1))) <= _MOST_ATOMS:
                even = np.linspace(ends.min(), ends.max(), count)[:, None]
                return line.inside(np.interp(even, lengths, grid[:, 0]))
        return points
