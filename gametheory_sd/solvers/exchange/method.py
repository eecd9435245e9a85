"""The exchange method: the solver for finitely many actions.

It is a double oracle in which the statistician has all rules from the start. Each round solves the
game on a few atoms, moves copies of them to the peaks of the rule's risk, and adds nature's answer.
"""

from functools import partial
from typing import Any

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Response
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.actions import Actions
from ...problem.guarded import Guarded
from ...problem.rules import Sample
from ...problem.space import Problem, single
from ..run import Run, prove
from ..thinning import fewer_atoms, merged_prior, without_dust
from .guarded import guarded_prior, guarded_table
from .screening import minimax_table

_FIRST_ATOMS = 96  # of the grid, where there is no rule to begin with
_GRID_STARTS = 6  # points of the grid from which to climb, beside the atoms
_LONG_ROUND = 1 << 24  # products of an outcome, an action and an atom
_PATIENCE = 25  # rounds without a narrower gap


def exchange(run: Run, problem: Problem) -> None:
    """Find the minimax table of actions. Begin at the peaks of the opening rule's risk, if any."""
    atoms = _Atoms(run, problem)
    if run.start:
        atoms.add(problem.points(run.start[Side.NATURE].support().strategies))
    if (opening := problem.opening()) is not None:
        atoms.challenge(single(opening))
    else:
        picks = np.linspace(0, len(problem.grid) - 1, min(len(problem.grid), _FIRST_ATOMS))
        atoms.add(problem.grid[picks.round().astype(int)])
    atoms.secure()
    least, waited = np.inf, 0
    while run.proceed():
        atoms.solve()
        gap = run.ledger.searched_gap
        least, waited = (gap, 0) if gap < 0.95 * least else (least, waited + 1)
        # A gap well under ε leaves room for a prior on fewer atoms, and for the proof.
        if run.ready and (gap <= run.aim / 3 or waited):
            atoms.thin()
            if proof := prove(run).get(Side.STATISTICIAN):
                atoms.add(atoms.found(proof))
        if waited > _PATIENCE:
            atoms.thin()
            return


class _Atoms:
    """The values of θ on which the game is solved, with the last prior on them."""

    def __init__(self, run: Run, problem: Problem) -> None:
        assert isinstance(problem.rules, Actions)
        self._run, self._problem, self._rules = run, problem, problem.rules
        self._widest = float(problem.rules.reference.max(axis=1).sum())
        self._points = problem.grid[:0]
        self._weights: Floats = np.empty(0)
        self._idle = np.empty(0, dtype=int)
        self._tolerance, self._pull, self._idle_limit = np.inf, 1.0, 3

    def add(self, points: Floats) -> None:
        """Add the points that are new."""
        joined = np.vstack([self._points, points])
        first = np.unique(joined, axis=0, return_index=True)[1]
        new = np.sort(first[first >= len(self._points)])
        self._points = np.vstack([self._points, joined[new]])
        self._weights, self._idle = (np.pad(x, (0, len(new))) for x in (self._weights, self._idle))

    def found(self, response: Response) -> Floats:
        """Return the points in nature's response."""
        return self._problem.points([answer.strategy for answer in (response, *response.others)])

    def secure(self) -> None:
        """If a round will be long, record a rough pair first, for a time limit or Ctrl-C."""
        run, (outcomes, actions) = self._run, self._rules.reference.shape
        if outcomes * actions * len(self._points) > _LONG_ROUND and not run.start:
            points = self._points[: max(2, _LONG_ROUND // 4 // outcomes)]
            bayes = run.ask(Side.NATURE, self._prior(points, np.full(len(points), 1 / len(points))))
            if run.ledger.best(Side.STATISTICIAN) is None:
                run.ask(Side.STATISTICIAN, single(bayes.strategy))

    def solve(self) -> None:
        """Solve the game on the atoms, record both mixtures, and exchange atoms."""
        run, sample = self._run, self._problem.sample(self._points)
        self._confront(sample)
        scale = float(np.ptp(sample.loss_inputs)) or run.target.scale
        scale = self._rules.span if isinstance(self._rules, Guarded) else scale
        wanted = min(self._tolerance, 1e-3 * scale, run.ledger.searched_gap / 30)
        self._tolerance = max(wanted if self._problem.domain else 0, run.aim / 30)
        rule, weights = self._minimax(sample, self._tolerance)
        self._weights = without_dust(weights, min(self._tolerance / scale / 2, 1e-3))
        run.ask(Side.NATURE, self._prior(self._points, _basic(self._weights, sample)))

        level = float(self._rules.risks(rule, sample).max())
        if len(sample.loss_inputs) < len(self._problem.grid) or self._problem.domain:
            rule = self._steadier(rule, sample, level)
        risks = self._rules.risks(rule, sample)
        self._prune(risks < level - 4 * self._tolerance)
        self.challenge(single(rule), level, float(risks.max()))

    def challenge(self, rule: Mixture, level: float = -np.inf, known: float = -np.inf) -> None:
        """Record a rule whose risk reaches `known`, and add the peaks that are above `level`."""
        run, problem = self._run, self._problem
        height = partial(problem.risks, rule.strategies[0])
        points, heights = problem.grid, height(problem.grid)
        if problem.domain is not None:
            tops = np.argsort(-heights)[: min(_GRID_STARTS, np.sum(heights > level))]
            starts = np.vstack([self._points[self._weights > 0], points[tops]])
            points, heights = problem.domain.climb(height, starts, self._tolerance / 10)
        response = run.ask(Side.STATISTICIAN, rule, known=heights.max(initial=known))
        found = self.found(response)
        points, heights = np.vstack([points, found]), np.append(heights, height(found))
        order = np.argsort(-heights, kind="stable")[: _FIRST_ATOMS + len(self._points)]
        self.add(self._apart(points[order[heights[order] > level]]))

    def thin(self) -> None:
        """Put the best prior on as few atoms as the gap has room for."""
        run, problem = self._run, self._problem
        if problem.domain is None:
            return
        best = run.ledger.incumbent[Side.NATURE].mixture
        gap = max(0.69 * run.aim, 1.02 * run.ledger.searched_gap)
        lower_bound = run.ledger.attained(Side.STATISTICIAN) - gap
        fewest = None
        low, high = 0, len(best)
        while high - low > 1 and not clock.late():
            middle = min(2 * low + 2, (low + high) // 2)
            points = problem.points(best.strategies)
            points = merged_prior(points, best.weights, middle, self._unit)[0]
            points = problem.domain.inside(points)
            sample = problem.sample(points)
            weights = self._minimax(sample, run.aim / 30)[1]
            if isinstance(self._rules, Guarded):
                points, weights = guarded_prior(self._rules, problem, points, weights)
                sample = problem.sample(points)
            if self._rules.bayes(weights, sample)[1] >= lower_bound:
                fewest, high = self._prior(points, weights), middle
            else:
                low = middle
        if fewest is not None:
            self._confront(problem.sample(problem.points(fewest.strategies)))
            run.ledger.forget(Side.NATURE)
            run.ask(Side.NATURE, fewest)

    def _minimax(self, sample: Sample, tolerance: float, pull: float = 0) -> tuple[Floats, Floats]:
        """Solve the game on these values of θ, to about `tolerance`. Return a rule and a prior.

        The objective is the worst risk plus `pull` times the mean risk under the reference prior.
        Even without a pull, as much of that is added as the tolerance allows: of the many rules
        that are nearly minimax, we want one that is sensible after every outcome.
        """
        tilt = self._rules.reference * max(pull, tolerance / 2 / max(self._widest, tolerance))
        if isinstance(self._rules, Guarded):
            return guarded_table(self._rules, sample, tilt, tolerance)
        table, weights = minimax_table(sample, tilt, tolerance)
        return self._rules.rule(table), weights

    def _steadier(self, rule: Floats, sample: Sample, level: float) -> Floats:
        """Give up a little at the atoms, for a rule that is better between and beyond them.

        As in a level method, we may exceed the atoms' value by a share of the gap. That room goes
        to lowering the mean risk under the reference prior.
        """
        run = self._run
        gap = min(run.ledger.attained(Side.STATISTICIAN) - level, 30 * self._tolerance)
        room = max(gap / 4, run.aim / 5)
        while self._pull * run.target.scale > self._tolerance:
            steadier = self._minimax(sample, self._tolerance, self._pull)[0]
            if self._rules.risks(steadier, sample).max() <= level + room:
                return steadier
            self._pull /= 8
        return rule

    def _confront(self, sample: Sample) -> None:
        """Show the recorded rules some values of θ that their searches may have missed."""
        for entry in self._run.ledger.entries(Side.STATISTICIAN):
            risks = [self._rules.risks(rule, sample) for rule in entry.mixture.strategies]
            self._run.referee.confront(entry, float((entry.mixture.weights @ risks).max()))

    def _prune(self, slack: Any) -> None:
        """Drop slack atoms that were long idle; ever more rarely, so that we cannot cycle."""
        self._idle = np.where(slack & (self._weights == 0), self._idle + 1, 0)
        kept = self._idle <= self._idle_limit
        if np.sum(~kept) > max(8, len(kept) // 4):
            self._points, self._weights = self._points[kept], self._weights[kept]
            self._idle, self._idle_limit = self._idle[kept], self._idle_limit + 1

    @property
    def _unit(self) -> Floats:
        widths = np.ptp(self._problem.grid, axis=0)
        return np.where(widths > 0, widths, 1)

    def _prior(self, points: Floats, weights: Floats) -> Mixture:
        if isinstance(self._rules, Guarded):
            points, weights = guarded_prior(self._rules, self._problem, points, weights)
        return self._problem.prior(points[weights > 0], weights[weights > 0])

    def _apart(self, points: Floats) -> Floats:
        """Of points that climbed to one peak, keep the first."""
        if self._problem.domain is None or not len(points):
            return points
        distances = np.abs((points[:, None] - points) / self._unit).max(axis=2)
        moves = np.abs((points[:, None] - self._points) / self._unit).max(axis=2)
        reach = moves.min(axis=1, initial=1e-2, keepdims=True) / 4
        return points[~np.tril(distances <= reach, -1).any(axis=1)]


def _basic(weights: Floats, sample: Sample) -> Floats:
    """Return a prior as good, on no more atoms than there are pairs of outcome and action."""
    likelihood, losses, _ = sample
    if np.count_nonzero(weights) <= likelihood.shape[1] * losses.shape[1]:
        return weights
    return fewer_atoms(weights, (likelihood[:, :, None] * losses[:, None]).reshape(len(losses), -1))
