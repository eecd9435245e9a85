"""The game on cells with finitely many actions."""

from collections.abc import Iterator

import numpy as np

from ...bounds.data.lower_bound import joint
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.cells.experiment import DataProblem
from ...problem.losses.choices import Thresholds
from ...problem.losses.loss import Prior, totals
from ...problem.rules import Sample
from ...problem.steps import Steps
from ..exchange.programme import solve_programme
from ..exchange.screening import minimax_table
from ..thinning import without_dust
from .plain import pruned, unmixed
from .restricted import Programmes

_RARELY = 0.05  # a rule that randomises with less probability may stand for thresholds
_VAST = 1e4  # times the size of the risks
_FINER = 30  # on a line, cells cost so little that they may be this much better than is asked


class ChoiceProgrammes(Programmes):
    """The cells only ever get finer, and do so where the last prior's Bayes rule changes action."""

    def __init__(self, problem: DataProblem, start: Prior | None) -> None:
        super().__init__(problem, start)
        self._edges = problem.lattice
        self.spare = 256 if len(self._edges) == 1 else 32  # they keep a rule with many ties steady

    def programme(
        self, points: Floats, last: Prior, tolerance: float, coarseness: float
    ) -> tuple[Steps, Floats]:
        """Solve the finite experiment whose outcomes are the cells."""
        problem, line = self.problem, len(self._edges) == 1
        edges = self._edges = problem.bayes(
            last, coarseness / (_FINER if line else 1), self._edges
        ).edges
        masses, losses = problem.data.masses(points, edges), self._losses(points)
        tilt = self._tilt(tolerance)
        if isinstance(problem.loss, Thresholds):
            tables, weights = _over_thresholds(masses[0], losses, tilt, tolerance)
        else:
            sample = Sample(np.hstack(list(joint(masses))), losses)
            tables, weights = _over_tables(sample, tilt, tolerance)
        rules = [problem.rule(edges, x.reshape(*steps.shape(edges), -1)) for x in tables]
        limit = self._objective(rules[-1], points) + tolerance

        def good(rule: Steps) -> bool:
            return self._objective(rule, points) <= limit

        rule = next(filter(good, self._plainest_first(rules, last)))
        if line and losses.shape[1] == 2 and _turns(rule.table[:, 1]):
            # Where many rules are minimax, as they are if θ is not identified, one may be monotone.
            way = 1 if rule.table[0, 1] <= rule.table[-1, 1] else -1
            tables = _over_thresholds(masses[0], losses[:, ::way], tilt[:, ::way], tolerance)[0]
            rules = [problem.rule(edges, table[:, ::way]) for table in tables]
            rule = next(filter(good, self._plainest_first(rules, last)), rule)
        return pruned(rule, problem.data, points, good), weights

    def _losses(self, points: Floats) -> Floats:
        """Return the losses, capped where they are vast but the data leave no doubt.

        On a very wide Θ they would otherwise take all the programme's digits.
        """
        problem, losses = self.problem, self.problem.loss.loss_inputs.rows(points)
        least = losses.min(axis=1, keepdims=True)
        if (losses - least).max() <= (cap := _VAST * problem.scale):
            return losses
        sure = problem.risks(problem.diffuse, points)[:, None] - least < problem.scale / _VAST**2
        return np.where(sure, np.minimum(losses, least + cap), losses)

    def _plainest_first(self, rules: list[Steps], prior: Prior) -> Iterator[Steps]:
        """Before each rule that rarely randomises, yield one that never does."""
        for rule in rules:
            if self.problem.data.counts == (False,):
                chances = prior.weights @ self.problem.data.masses(prior.points, rule.edges)[0]
                if 0 < chances @ (rule.table.max(axis=1) < 1) < _RARELY:
                    yield self.problem.rule(*unmixed(rule, chances))
            yield rule

    def _objective(self, rule: Steps, points: Floats) -> float:
        risks, lean = self.problem.risks, self.lean
        return float(
            risks(rule, points).max() + (lean.weights @ risks(rule, lean.points) if lean else 0)
        )

    def _tilt(self, tolerance: float) -> Floats:
        """Return the lean's costs; and a little of a diffuse prior's, to settle ties sensibly."""
        costs = self._costs(Prior(self.problem.coarse_grid, np.ones(len(self.problem.coarse_grid))))
        costs *= tolerance / 2 / max(costs.max(axis=1).sum(), 1e-300)
        return costs if self.lean is None else costs + self._costs(self.lean)

    def _costs(self, prior: Prior) -> Floats:
        """Return by how much each action is worse than the best, in each cell."""
        losses = self.problem.loss.loss_inputs.rows(prior.points)
        regrets = prior.weights[:, None] * (losses - losses.min(axis=1, keepdims=True))
        costs = totals(self.problem.data.masses(prior.points, self._edges), regrets)
        return (costs - costs.min(axis=-1, keepdims=True)).reshape(-1, losses.shape[1])


def _over_tables(sample: Sample, tilt: Floats, tolerance: float) -> tuple[list[Floats], Floats]:
    """Return tables, plainest first, and the prior. All but the last may be too risky.

    Where the prior has a clear choice, the plain ones take it.
    """
    table, weights = minimax_table(sample, tilt, tolerance)
    regrets = sample.loss_inputs - sample.loss_inputs.min(axis=1, keepdims=True)
    costs = sample.likelihood.T @ (weights[:, None] * regrets) + tilt
    least = costs.min(axis=1, keepdims=True)
    kept = [np.where(costs <= ratio * least, table + 1e-30, 0) for ratio in (1.01, 2)]
    return [*(x / x.sum(axis=1, keepdims=True) for x in kept), table], weights


def _over_thresholds(
    masses: Floats, losses: Floats, tilt: Floats, tolerance: float
) -> tuple[list[Floats], Floats]:
    """Do the same, by mixing the rules that take the second action from some cell on."""
    below = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))
    risks = losses[:, 1:] + below * (losses[:, :1] - losses[:, 1:])
    leaning = np.append(0, (tilt[:, 0] - tilt[:, 1]).cumsum())
    least, ones = risks.min(axis=1), np.ones((len(risks), 1))
    shares, weights = solve_programme(
        ones, risks - least[:, None], least, (leaning - leaning.min())[None], tolerance / 20
    )
    sums = [without_dust(shares[0], mass).cumsum() for mass in (1e-2, 1e-4, 1e-6, 0)]
    return [np.column_stack([x[-1] - x[:-1], x[:-1]]) / x[-1] for x in sums], weights


def _turns(chances: Floats) -> bool:
    changes = np.diff(chances)
    return bool(changes.min(initial=0) < 0 < changes.max(initial=0))
