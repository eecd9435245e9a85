"""The restricted game for listed actions: a linear programme in the chances of each cell."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...bounds.data.listed import product
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.cells.experiment import CellExperiment
from ...problem.losses.choices import Choices, Thresholds
from ...problem.space import Prior
from ...problem.steps import Edges, Steps
from ..thinning import fewer_atoms, without_negligible
from .atoms import Atoms, Round, Searched
from .plain import pruned, unmixed
from .programme import Solved, solve_programme
from .rows import Rows
from .screening import Table

_RARELY = 0.01  # a rule that departs from its likeliest action less often may stand for thresholds
_VAST = 1e4  # times the size of the risks
_FINER = 100  # on a line, cells cost so little that they may be this much better than is asked
_FIRST_ATOMS = 96  # of the grid, for listed outcomes
_LARGE = 1 << 16  # likelihoods at those; with more, we begin at the peaks of the diffuse rule
_GUARDS = 10.0 ** np.arange(-12, -0.9, 0.5)  # shares of a prior that the guards may get
_MOST_TRIES = 3  # at a plainer rule


class _Interior(NamedTuple):
    """A solution before rounding, with its actions' costs and any weights on thresholds."""

    edges: Edges
    table: Floats
    costs: Floats
    shares: Floats | None


class ChoiceAtoms(Atoms):
    """The cells only ever get finer, and do so where the last prior's Bayes rule changes action."""

    experiment: CellExperiment
    _pull, _vast = 1.0, False

    def first_points(self, experiment: Any) -> Floats:
        """Return points of a grid; or if the outcomes are many, the peaks of the diffuse rule."""
        grid, domain = experiment.grid, experiment.domain
        self._vast = bool(domain and not domain.bounded and not self.problem.constraints)
        if not experiment.exact:
            self.finer = _FINER if len(experiment.lattice) == 1 else 1
            self.thorough = self.finer > 1 and bool(self.problem.constraints)
        if not experiment.exact or self.problem.constraints:
            even = domain is not None and domain.rank == 2 and domain.bounded
            return (
                np.vstack([domain.grid(coarse=True), experiment.seed_points])
                if even
                else experiment.coarse_grid
            )
        picks = np.linspace(0, len(grid) - 1, min(len(grid), _FIRST_ATOMS)).round().astype(int)
        if domain is None or self.problem.moments:
            return grid[picks]
        rules = experiment.only(experiment.rule(*experiment.diffuse))
        peaks, heights = experiment.peaks(
            rules, grid[:0], replace(self.effort, tolerance=1e-9 * experiment.scale)
        )
        self._best = Searched(rules, float(heights[0]), [peaks])
        return (
            peaks
            if len(picks) * len(experiment.diffuse.table) > _LARGE
            else np.vstack([peaks, grid[picks]])
        )

    def kept_cells(self) -> Edges | None:
        """Return the last cells."""
        return self.bayes and self.bayes.rule.edges

    def solve(self, rows: Rows, tolerance: float, pull: float = 0.0) -> Round:
        """Solve the finite experiment whose outcomes are the cells."""
        assert self.bayes is not None
        edges, loss = self.bayes.rule.edges, self._loss
        masses = [block.experiment.data.masses(block.points, edges) for block in rows.blocks]
        losses = np.concatenate(
            [self._losses(x.experiment, x.points)[: x.size] for x in rows.blocks]
        )
        table, tilt = Table(rows, masses, rows.padded(losses)), self._tilt(edges, tolerance)
        tilt, shares = tilt + pull * self.experiment.diffuse_costs if pull else tilt, None
        if isinstance(loss, Thresholds) or loss.allowed is not None:
            joint = (
                rows.stacked(list(map(product, masses)))[:, :, None] * rows.padded(losses)[:, None]
            )
            solver = self._over_thresholds if loss.allowed is None else self._over_allowed
            found = solver(rows, joint, tilt, tolerance)
        else:
            found = table.solve(tilt, self._guess(edges, tilt), tolerance, self.price)
        if isinstance(loss, Thresholds):
            shares = without_negligible(found.table[0], 1e-3 * self._vast)
            found = found._replace(table=loss.of_thresholds(shares))
        costs = table.costs(found.weights) + tilt
        if self._vast and shares is None:  # a vast loss would make even a tiny chance costly
            found = found._replace(table=_without_small(found.table, costs, 100, 1e-3))
        rule = self.experiment.rule(edges, found.table.reshape(*steps.shape(edges), -1))
        detail = _Interior(edges, found.table, costs, shares)
        return Round(rows, rule, found.y, found.weights, table.risks(found.table), detail)

    def steadied(self, last: Round, level: float, aim: float) -> Round:
        """As in a level method, spend a share of the gap on the mean risk under a diffuse prior.

        Or take the Neyman-Pearson test, if it is the better at the atoms.
        """
        if self.thorough and self.bayes and not self.preferred:
            edges, table = rule = self.experiment.rule(*self.bayes.rule)
            risks = self.risks(last.rows, rule)
            weights = last.rows.opening(4 * self.price, 1.0)
            if last.rows.objective(risks, last.y, weights) <= level:
                return last._replace(
                    rule=rule, risks=risks, detail=_Interior(edges, table, 0 * table, None)
                )
        if (
            self._best is None
            or not self.experiment.exact
            or len(last.rows.costs) > 1
            or self.preferred
        ):
            return last
        room = max(min(self._best.worst - level, 30 * self.tolerance) / 4, aim / 5)
        while (
            self._pull * self.experiment.scale > self.tolerance and self._best.worst > level + room
        ):
            steadier = self.solve(last.rows, self.tolerance, self._pull)
            if steadier.risks.max() <= level + room:
                return steadier
            self._pull /= 8
        return last

    def without_negligible(self, last: Round, tolerance: float) -> list[Prior]:
        """Keep no more atoms than there are pairs of outcome and action; and add any guards."""
        priors, experiment = super().without_negligible(last, tolerance), self.experiment
        (points, weights), loss = priors[0], self._loss
        if not experiment.exact or len(last.rows.costs) > 1:
            return priors
        if len(weights) > last.rule.table.size:
            costs = product(experiment.data.masses(points, last.rule.edges))[:, :, None]
            costs = costs * loss.loss_inputs.rows(points)[:, None]
            priors[0] = Prior(
                points, fewer_atoms(weights, costs.reshape(len(points), -1))
            ).support()
        return priors if loss.guards is None else [self._guarded(priors[0], loss.guards)]

    def plainer(self, allowance: float) -> Searched:
        """The solution is interior. Take the prior's clear choices, and drop needless pieces."""
        best, last, data = self.best, self.last, self.experiment.data
        assert last is not None
        for _ in range(_MOST_TRIES):
            good = self._judge(last, allowance / 2)
            if (rule := next(filter(good, self._plainest_first(last.detail)), None)) is None:
                break
            rule = rule if data.outcomes else pruned(rule, self._cell_masses, data.counts, good)
            found, more = self.searched(last, rule), self.preferred_risk(rule)
            if (
                found.worst <= best.worst + allowance
                and more <= self.preferred_risk(last.rule) + allowance
            ):
                return found
        return best

    @property
    def _loss(self) -> Choices:
        assert isinstance(self.experiment.loss, Choices)
        return self.experiment.loss

    def _losses(self, experiment: CellExperiment, points: Floats) -> Floats:
        """Return the losses, capped where they are vast but the data leave no doubt.

        On a very wide Θ they would otherwise take all the programme's digits.
        """
        losses = experiment.loss.loss_inputs.rows(points)
        least = losses.min(axis=1, keepdims=True)
        if experiment.exact or self.problem.constraints:
            return losses
        if (losses - least).max() <= (cap := _VAST * experiment.scale):
            return losses
        risks, self._vast = experiment.risks(experiment.diffuse, points)[:, None], True
        sure = risks - least < experiment.scale / _VAST**2
        return np.where(sure, np.minimum(losses, least + cap), losses)

    def _tilt(self, edges: Edges, tolerance: float) -> Floats:
        """Return the preferred prior's costs; and a little of a diffuse one's, to settle ties."""
        experiment = self.experiment
        costs: Floats
        if self.problem.constraints:
            costs = np.zeros((int(np.prod(steps.shape(edges))), 2))
        elif experiment.exact:
            costs = experiment.diffuse_costs
        else:
            costs = _costs(experiment, Prior.even(experiment.coarse_grid), edges) * 1e-3
        widest = float(costs.T.copy().max(axis=0).sum()) * (1 if experiment.exact else 1e3)
        costs = costs / (widest or 1) * (tolerance / 2)
        return costs if self.preferred is None else costs + _costs(*self.preferred, edges)

    def _guess(self, edges: Edges, tilt: Floats) -> Floats | None:
        """Return the costs under the last priors, or those of the diffuse rule if it is good."""
        if self.experiment.exact and not self.problem.constraints and not self.preferred:
            return tilt if tilt.any() else None
        pairs = enumerate(zip(self.problem.parts, self.priors, strict=True))
        each = (
            _costs(part.experiment, prior, edges, False) * (self.price if index else 1)
            for index, (part, prior) in pairs
        )
        return tilt + sum(each)

    def _over_thresholds(self, rows: Rows, joint: Floats, tilt: Floats, tolerance: float) -> Solved:
        """Mix the rules that take the second action from some cell on."""
        loss = self._loss
        assert isinstance(loss, Thresholds)
        risks, leaning = loss.sums(joint), loss.sums(tilt)
        least, ones = risks.min(axis=1), np.ones((len(risks), 1))
        return solve_programme(
            rows, ones, risks - least[:, None], least, (leaning - leaning.min())[None],
            tolerance / 10, self.price,
        )  # fmt: skip

    def _over_allowed(self, rows: Rows, joint: Floats, tilt: Floats, tolerance: float) -> Solved:
        """Put an allowed action in the place of each other, so that those get exact zeros."""
        allowed = self._loss.allowed
        assert allowed is not None
        actions = np.where(allowed, np.arange(allowed.shape[1]), allowed.argmax(axis=1)[:, None])
        places = np.arange(len(allowed))[:, None], actions
        costs = joint[:, *places]
        least = costs.min(axis=2)
        regrets = (costs - least[:, :, None]).swapaxes(1, 2)
        found = solve_programme(
            rows, np.ones(least.shape), regrets, least.sum(axis=1), tilt[places], tolerance / 10
        )
        table = np.zeros(tilt.shape)
        np.add.at(table, places, found.table)
        return found._replace(table=table)

    def _guarded(self, prior: Prior, guards: Floats) -> Prior:
        """Move as much of a prior to the guards as raises its Bayes risk most."""
        points, places = np.unique(np.vstack([prior.points, guards]), axis=0, return_inverse=True)
        masses, even = self.experiment.data.own_masses(points), Prior.even(guards).weights
        priors = [
            Prior(
                points,
                np.bincount(places.ravel(), np.append((1 - x) * prior.weights, x * even)) + 0.0,
            )
            for x in (0, *_GUARDS)
        ]
        return max(priors, key=lambda x: self._loss.listed_lower_bound(masses, 0, x)).support()

    def _plainest_first(self, interior: _Interior) -> Iterator[Steps]:
        """Before each rule that rarely randomises, yield one that never does."""
        experiment, edges = self.experiment, interior.edges
        for table in self._rounded(interior):
            rule = experiment.rule(edges, table.reshape(*steps.shape(edges), -1))
            if experiment.data.counts == (False,):
                chances = self._cell_masses(rule.edges, self.priors)
                if 0 < chances @ (1 - rule.table.max(axis=1)) < _RARELY:
                    yield experiment.rule(*unmixed(rule, chances))
            yield rule

    def _rounded(self, interior: _Interior) -> Iterator[Floats]:
        """Yield the table less its small chances, and less actions that are clearly not Bayes."""
        loss, (_, table, costs, shares) = self._loss, interior
        if isinstance(loss, Thresholds) and shares is not None:
            yield from (loss.of_thresholds(without_negligible(shares, 0.01**x)) for x in (1, 2, 3))
            return
        for ratio, small in ((1.0001, 1e-3), (1.01, 1e-3), (1.01, 1e-5), (2, 1e-7), (np.inf, 1e-9)):
            yield _without_small(table, costs, ratio, small)

    def _judge(self, last: Round, allowance: float) -> Callable[[Steps], bool]:
        """Return a test of whether a rule is as good as the last, at the atoms and the peaks."""
        rows = self.rows(self.blocks())
        weights = rows.opening(self.price, 1.0)

        def objective(rule: Steps) -> float:
            risks = self.risks(rows, rule)
            for part, sizes in zip(self.problem.constraints, rows.split(risks)[1:], strict=True):
                if sizes.max() > self.allowed(part) and rule is not last.rule:
                    return np.inf
            return rows.objective(risks, last.y, weights) + self.preferred_risk(rule)

        limit = objective(last.rule) + allowance
        return lambda rule: objective(rule) <= limit

    def _cell_masses(self, edges: Edges, priors: list[Prior] | None = None) -> Floats:
        """Return the cells' probabilities under some priors; by default, even ones on the atoms."""
        experiments: Any = (part.experiment for part in self.problem.parts)
        pairs = zip(experiments, priors or map(Prior.even, self.points), strict=True)
        each = (
            prior.weights @ product(own.data.masses(prior.points, edges)) for own, prior in pairs
        )
        return sum(each) / len(self.points)  # type: ignore[return-value]


def _without_small(table: Floats, costs: Floats, ratio: float, small: float) -> Floats:
    """Drop small chances, and actions that cost over `ratio` times the least that is taken."""
    costs = np.where(table > small / table.shape[1], costs, np.inf)
    least = costs.T.copy().min(axis=0)[:, None]  # short rows are slow
    kept = np.where(costs <= (ratio * least if ratio < np.inf else 1e300), table, 0)
    return kept / (kept @ np.ones(kept.shape[1]))[:, None]


def _costs(experiment: Any, prior: Prior, edges: Edges, excess: bool = True) -> Floats:
    """Return each action's posterior regret in each cell; or its `excess` over the least."""
    costs = experiment.loss.costs(experiment.data.masses(prior.points, edges), prior)
    costs = costs.reshape(-1, costs.shape[-1])
    return costs - costs.T.copy().min(axis=0)[:, None] if excess else costs
