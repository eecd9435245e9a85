"""Smooth restricted games on atoms that stay put: with known moments, or on draws of the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....core.player import Effort, Response
from ....errors import InputError
from ....numerics import clock
from ....numerics.arrays import Floats
from ....problem.experiment import Approximate, Penalty
from ....problem.lagrangian import Lagrangian
from ....problem.problem import Problem
from ....problem.sampled import estimates
from ....problem.sampled.experiment import SampledExperiment
from ....problem.sampled.search import Peaks
from ....problem.space import Prior
from ..atoms import Atoms, Round
from ..hats import HatAtoms
from ..restricted import Proposal
from ..rows import Rows
from .iterate import Iterate, Smooth
from .moving import as_numbers, as_steps, rules_of, terms_of
from .newton import level
from .rules import Estimates, Softened, Terms, estimate_terms

_FIRST_DRAWS, _GROWTH = 1 << 14, 3  # in the first sample, and the factor to the next
_MOST_ENTRIES = 1 << 24  # densities in a sample
_NOISE = 0.1  # of ε: the standard error to aim for, in the risks that matter


class SmoothAtoms(HatAtoms):
    """The rule is the Bayes rule of the weights, on cells that are laid anew in each round."""

    def solve(self, rows: Rows, tolerance: float) -> Round:
        """Run the interior-point method on the weights."""
        assert self.bayes is not None
        experiment, edges, (pooled, points) = self.experiment, self.bayes.rule.edges, rows.pooled
        terms, start = terms_of(pooled, edges, points), as_numbers(experiment, self.bayes.rule)
        game = Smooth(rules_of(pooled), lambda _: terms, points, None)
        weights = rows.opening(self.scale)
        atoms, y = level(Iterate(game, points, weights, terms, start, rows), tolerance / 2)
        rule = experiment.rule(*as_steps(experiment, edges, atoms.fit.rule))
        return Round(rows, rule, y, atoms.weights, atoms.risks + rows.limits)


class SampledAtoms(Atoms):
    """The cells are draws from a mixture of the atoms, with importance weights as their masses.

    A rule must extend to other data, so it is the Bayes rule of the weights. A softened choice of
    action keeps that smooth. For a test, the null's weights are the multipliers of Elliott, Müller
    and Watson. The sample grows until its noise is small.
    """

    experiment: SampledExperiment
    most_atoms, most_new, room = 256, 32, 0.3
    _draws, _noise, _seen = _FIRST_DRAWS, 0.0, b""

    def __init__(self, problem: Problem, start: list[Prior] | None, effort: Effort) -> None:
        super().__init__(problem, start, effort)
        self._halfway = (clock.after(0) + effort.deadline) / 2  # the rest is for the bounds
        own, domain = self.experiment, self.experiment.domain
        if own.loss.labels or not domain or domain.bounded:
            return
        if np.ptp(own.inputs(domain.extremes())) > 100 * np.ptp(own.inputs(own.coarse_grid)):
            raise InputError(
                "what is estimated must be bounded, since a rule is a posterior mean on finitely "
                "many values of theta; give theta finite ends, or pass a bounded target="
            )

    def advance(self, aim: float, gap: float) -> Proposal:
        """Take more draws if the last round added no atom, and its noise was not small."""
        self._aim, before = aim, sum(map(len, self.points))
        proposal = super().advance(aim, min(gap, 2 * aim))
        settled, most = sum(map(len, self.points)) == before, _MOST_ENTRIES // before
        self._searched |= settled
        self.exhausted = False
        hurried = clock.after(0) > self._halfway
        if self._noise > _NOISE * aim and self._draws < most and not hurried:
            self._draws *= _GROWTH if settled else 1
            return replace(proposal, least=min(proposal.least, proposal.worst - aim))
        if settled or hurried or before > self.most_atoms:  # the search has only noise to show
            return replace(proposal, worst=min(proposal.worst, proposal.least + 0.4 * aim))
        return proposal

    _searched = False

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Leave the prior as it is, since the rule is described by it."""
        coin = self.coin(allowance)
        return self.proposal(coin, proposal.least) if coin else proposal

    def learn(self, response: Response) -> None:
        """Add the worst θ, search with more draws, and leave more room if a size was in doubt."""
        for index, points in enumerate(self.problem.points(response)):
            self.add(index, points[:1])
        self.room *= 1.4 if response.unfinished else 1
        self._searched, self._draws = False, self._draws * _GROWTH
        self.effort.memory[Peaks] = min(2 * self.effort.memory.get(Peaks, 1), 8)

    def solve(self, rows: Rows, tolerance: float) -> Round:
        """Run the interior-point method on the weights, on the sample."""
        pooled = self.experiment.pooled([(x.experiment, x.points) for x in rows.blocks], False)
        masses, inputs = self._sample(pooled), pooled.inputs(pooled.grid)
        softness = min(self._aim / 4, self.experiment.scale / 20)
        rules = Softened(softness) if pooled.loss.labels else Estimates()
        terms = (
            Terms(masses, inputs, np.zeros(len(inputs)))
            if pooled.loss.labels
            else estimate_terms(masses, inputs)
        )
        game = Smooth(rules, lambda _: terms, pooled.grid, None)
        first = Iterate(game, pooled.grid, rows.opening(self.experiment.scale), terms, rows=rows)
        with clock.share(1 / 3):
            atoms, y = level(first, tolerance)
        weights = atoms.point_weights / atoms.point_weights.sum()
        rule = pooled.posterior(Prior(pooled.grid, weights), softness)
        decided = (
            atoms.fit.rule[:-1].T
            if pooled.loss.labels
            else atoms.fit.rule.reshape(-1, inputs.shape[1])
        )
        losses = masses * pooled.decisions.losses(decided, inputs)
        risks = rows.by_row(losses.sum(axis=1))
        losses -= losses.sum(axis=1, keepdims=True) * masses
        errors = np.linalg.norm(rows.by_row(losses), axis=1)
        self.prices = np.maximum([own.sum() for own in rows.split(atoms.weights)], self._usual)
        errors[: rows.count] *= self.prices.repeat([block.size for block in rows.blocks])
        heavy = atoms.weights[: rows.count] > 0.01 * atoms.weights[: rows.count].max()
        self._noise = float(errors[: rows.count][heavy].max())
        self._dual = float(atoms.weights @ (risks - rows.limits))
        return Round(rows, rule, y, atoms.weights, risks)

    def respond(self, priors: list[Prior], tolerance: float) -> float:
        """The rule is nearly the Bayes rule on the sample."""
        self.bayes, self.lagrangian = Approximate(None), Lagrangian(self.problem.parts, priors)
        return self._dual - self.room * self._aim * bool(self.problem.constraints)

    _dual = 0.0

    def peaks(
        self, index: int, rules: Any, penalty: Penalty | None, level: float
    ) -> tuple[Floats, Floats]:
        """Add only the peaks that are clearly higher than the atoms in the same simulation."""
        experiment, atoms = self.problem.parts[index].experiment, self.points[index]
        assert isinstance(experiment, SampledExperiment)
        if experiment.domain is None or self._searched or self.problem.parts[index].prior:
            return atoms[:0], np.empty(0)
        with clock.share(1 / 3):
            effort = replace(self.effort, tolerance=self._aim / 10)
            found = experiment.search(rules, effort, penalty, [atoms])
        top = (found.points[:, None] == atoms).all(axis=2).any(axis=1).argmax()
        rises = found.risks - found.errors - found.risks[top]
        clear = found.peaks & (rises > self._aim / 10)
        self.add(index, found.points[clear][: self.most_new])
        return found.points[clear], level + rises[clear]

    def _sample(self, pooled: SampledExperiment) -> Floats:
        """Return the masses on the draws. They are drawn anew when the atoms change."""
        seen = b"".join(points.tobytes() for points in self.points)
        if seen != self._seen:
            self._ratios, self._seen = np.empty((len(pooled.grid), 0)), seen
        wanted = min(self._draws, max(_MOST_ENTRIES // len(pooled.grid), _FIRST_DRAWS))
        if (more := wanted - self._ratios.shape[1]) > 0:
            shares = Lagrangian(self.problem.parts, list(map(Prior.even, self.points))).shares
            points = pooled.at(pooled.grid, shares)
            self._ratios = np.hstack(
                [self._ratios, estimates.sample(pooled.model, points, more, self.effort)]
            )
        return self._ratios / self._ratios.sum(axis=1, keepdims=True).clip(1e-300)
