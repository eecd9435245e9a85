"""The restricted game for listed actions: a linear programme in the chances of each cell."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...bounds.data.listed import product
from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.cells.experiment import CellExperiment
from ...problem.losses.choices import Choices
from ...problem.losses.monotone import Monotone
from ...problem.space import Prior
from ...problem.steps import Edges, Steps
from ...problem.testing import NeymanPearson
from ..thinning import fewer_atoms, without_negligible
from .atoms import Atoms, Round, Searched
from .evidence import WEAK, p_values
from .plain import pruned, unmixed
from .programme import Solved, solve_programme
from .rows import Rows
from .screening import Table, lightest
from .staircases import Mixed, moved, solve_monotone
from .symmetry import symmetrised

_RARELY = 0.01  # a rule that departs from its likeliest action less often may stand for thresholds
_VAST = 1e4  # times the size of the risks
_FINER = 100  # on a line, cells cost so little that they may be this much better than is asked
_FIRST_ATOMS = 96  # of the grid, for listed outcomes
_LARGE = 1 << 16  # likelihoods at those; with more, we begin at the peaks of the diffuse rule
_GUARDS = 10.0 ** np.arange(-12, -0.9, 0.5)  # shares of a prior that the guards may get
_STRONG = 0.5  # times the level: a p-value at which a test should reject
_CUTS = (32,) * 3  # pieces into which the cells beside a critical value are cut, in turn
_MOST_CRITICAL = 16  # critical values; more come only from ties in the likelihood ratio
_MOST_TRIES = 3  # at a plainer rule


class _Interior(NamedTuple):
    """A solution before rounding, with its actions' costs and any weights on staircases."""

    edges: Edges
    table: Floats
    costs: Floats
    mixed: Mixed | None


class ChoiceAtoms(Atoms):
    """The cells only ever get finer, and do so where the last prior's Bayes rule changes action."""

    experiment: CellExperiment
    _pull, _vast = 1.0, False
    _p_values: Any = None, None

    def first_points(self, experiment: Any) -> Floats:
        """Return points of a grid; or if the outcomes are many, the peaks of the diffuse rule."""
        grid, domain = experiment.grid, experiment.domain
        self._vast |= bool(domain and not domain.bounded and not self.problem.hypotheses)
        if not experiment.exact:
            self.finer = _FINER if len(experiment.lattice) == 1 else 1
            self.precise = self.finer > 1 and isinstance(self.problem, NeymanPearson)
        if not experiment.exact or self.problem.constraints:
            even = domain is not None and domain.rank == 2 and domain.bounded
            return (
                np.vstack([domain.grid(coarse=True), experiment.seed_points])
                if even
                else experiment.coarse_grid
            )
        picks = np.linspace(0, len(grid) - 1, min(len(grid), _FIRST_ATOMS)).round().astype(int)
        if domain is None or self.problem.objective.moments:
            return grid[picks]
        rules = experiment.only(experiment.rule(*experiment.diffuse))
        peaks, heights = experiment.peaks(
            rules, grid[:0], replace(self.effort, tolerance=1e-9 * experiment.scale)
        )
        self._best = Searched(rules, float(heights[0]), [peaks], float(heights[0]))
        return (
            peaks
            if len(picks) * len(experiment.diffuse.table) > _LARGE
            else np.vstack([peaks, grid[picks]])
        )

    def kept_cells(self) -> Edges | None:
        """Return the last cells."""
        return self.bayes and self.bayes.rule.edges

    def solve(self, rows: Rows, tolerance: float, more: Any = 0.0) -> Round:
        """Solve the finite experiment whose outcomes are the cells, with `more` costs in each."""
        assert self.bayes is not None
        edges, loss = self.bayes.rule.edges, self._loss
        masses = [block.experiment.data.masses(block.points, edges) for block in rows.blocks]
        losses = [self._losses(block.experiment, block.points) for block in rows.blocks]
        table, tilt = Table(rows, masses, losses), self._tilt(edges, tolerance)
        tilt, mixed = tilt + more, None
        if self.problem.constraints:  # so that rounding breaks none
            tolerance /= 50
        if isinstance(loss, Monotone):
            cells = steps.shape(edges)
            found, mixed = solve_monotone(rows, loss, cells, table.joint(), tilt, tolerance)
            if self._vast:
                found = found._replace(table=_without_rare(loss, mixed, cells, 1e-3))
        elif loss.allowed is not None:
            found = self._over_allowed(rows, table.joint(), tilt, tolerance)
        else:
            found = table.solve(tilt, self._guess(edges, tilt), tolerance)
        costs = table.costs(found.weights) + tilt
        if self._vast and mixed is None:  # a vast loss would make even a tiny chance costly
            found = found._replace(table=_without_small(found.table, costs, 100, 1e-3))
        rule = self.experiment.rule(edges, found.table.reshape(*steps.shape(edges), -1))
        detail = _Interior(edges, found.table, costs, mixed)
        return Round(rows, rule, found.y, found.weights, table.risks(found.table), detail)

    def stabilised(self, last: Round, level: float, aim: float) -> Round:
        """As in a level method, spend a share of the gap on the mean risk under a diffuse prior.

        Or take the Neyman-Pearson test, if it is the better at the atoms.
        """
        if self.precise and self.bayes:
            edges, table = rule = self.experiment.rule(*self.bayes.rule)
            risks = self.risks(last.rows, rule)
            weights = 4 * last.rows.opening()
            if last.rows.objective(risks, last.y, weights) <= level:
                return last._replace(
                    rule=rule, risks=risks, detail=_Interior(edges, table, 0 * table, None)
                )
        if self.problem.hypotheses and all(self.experiment.data.counts):
            return self._following_evidence(last, level, aim)
        if self._best is None or not self.experiment.exact or not self.problem.is_plain:
            return last
        room = max(min(self._best.worst - level, 30 * self.tolerance) / 4, aim / 5)
        while (
            self._pull * self.experiment.scale > self.tolerance and self._best.worst > level + room
        ):
            steadier = self.solve(
                last.rows, self.tolerance, self._pull * self.experiment.diffuse_costs
            )
            if steadier.risks.max() <= level + room:
                return steadier
            self._pull /= 8
        return last

    def without_negligible(self, last: Round, tolerance: float) -> list[Prior]:
        """Keep no more atoms than there are pairs of outcome and action; and add any guards."""
        priors, experiment = super().without_negligible(last, tolerance), self.experiment
        (points, weights), loss = priors[0], self._loss
        if not experiment.exact or not self.problem.is_plain:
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
        if self.problem.hypotheses and len(data.counts) > 1 and not all(data.counts):
            level = last.rows.objective(last.risks, last.y, last.weights)
            last = self._following_evidence(last, level, allowance)
        limit, rule = best.worst + allowance, best.rules.strategies[0]
        idle = self.problem.hypotheses and data.counts == (False,) and best.worst <= self.tolerance
        first = list(self._by_p_values(last.detail.edges)) if idle and not data.outcomes else []
        for _ in range(_MOST_TRIES):
            good = self._judge(last, allowance / 2)
            plain = next(filter(good, chain(first, self._plainest_first(last.detail))), None)
            if plain is None:
                break
            if not data.outcomes:
                plain = self.experiment.rule(*pruned(plain, self._cell_masses, data.counts, good))
            if (found := self.searched(last, plain)).worst <= limit:
                best, rule = found, found.rules.strategies[0]
                break
        if self.experiment.strategies or clock.late():
            return best
        good = self._judge(last, allowance)
        if (mean := symmetrised(self.problem, rule, self._cell_masses, good)) is rule:
            return best
        for own in filter(good, self._pure_first(mean)):
            if (found := self.searched(last, own)).worst <= limit:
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
        if experiment.exact or self.problem.hypotheses:
            return losses
        if (losses - least).max() <= (cap := _VAST * experiment.scale):
            return losses
        risks, self._vast = experiment.risks(experiment.diffuse, points)[:, None], True
        sure = risks - least < experiment.scale / _VAST**2
        return np.where(sure, np.minimum(losses, least + cap), losses)

    def _tilt(self, edges: Edges, tolerance: float) -> Floats:
        """Return a little of a diffuse prior's costs, to settle ties."""
        experiment = self.experiment
        costs: Floats
        if self.problem.hypotheses:
            return np.zeros((math.prod(steps.shape(edges)), 2))
        if experiment.exact:
            costs = experiment.diffuse_costs
        else:
            costs = _costs(experiment, Prior.even(experiment.coarse_grid), edges) * 1e-3
        widest = float(costs.T.copy().max(axis=0).sum()) * (1 if experiment.exact else 1e3)
        return costs / (widest or 1) * (tolerance / 2)

    def _following_evidence(self, last: Round, level: float, aim: float) -> Round:
        """Reject where the p-value is small and accept where it is large, if that costs little."""
        assert self.problem.hypotheses is not None
        (edges, table, costs, _), (alternative, null) = last.detail, self.problem.hypotheses
        if self._p_values[0] is not edges:
            self._p_values = edges, p_values(alternative, null, edges)
        values, room = (
            self._p_values[1] / null.limit,
            aim * (0.2 if self.experiment.exact else 0.03),
        )
        harms, wanted = (
            (costs - (costs * table).sum(axis=1)[:, None]).clip(0),
            np.zeros(table.shape),
        )
        harms += (1 - table) * costs.min(axis=1)[:, None] / 30  # to meet the level by other cells
        for action, clear, share in (1, values < _STRONG, 0.7), (0, values > WEAK, 0.1):
            wanted[:, action] = clear & lightest(harms[:, action] * clear, share * room)
        if (found := self._forced(last, wanted, room)) or not all(self.experiment.data.counts):
            return found or last
        tilt = (wanted * (2 * harms + room / 100))[:, ::-1]
        found = self.solve(last.rows, self.tolerance / 2, tilt)
        if last.rows.objective(found.risks, found.y, last.weights) > level + room:
            return last
        return self._forced(found, wanted, room) or found

    def _by_p_values(self, edges: Edges) -> Iterator[Steps]:
        """Yield the test of the p-values on a line, for where power leaves the choice open."""
        assert self.problem.hypotheses is not None
        alternative, null = self.problem.hypotheses
        edges = steps.union([edges, self.experiment.lattice])
        for count in *_CUTS, 1:
            rejects = p_values(alternative, null, edges) <= null.limit - self.spares[1]
            rule, turns = Steps(edges, np.eye(2)[1 * rejects]).joined(), np.diff(rejects)
            if turns.sum() > _MOST_CRITICAL:
                return
            edges = (steps.cut(edges[0], np.where(turns[1:] | turns[:-1], count, 1), False),)
        if len(rule.table) == 2 or not isinstance(self._loss, Monotone):
            yield self.experiment.rule(*rule)

    def _forced(self, last: Round, wanted: Floats, room: float) -> Round | None:
        """Take the `wanted` actions, unless that costs more than `room` or breaks a constraint."""
        loss, (edges, table, costs, mixed) = self._loss, last.detail
        if isinstance(loss, Monotone):
            mixed = moved(loss, mixed, cells := steps.shape(edges), wanted)
            table = loss.mixed(*mixed, cells).reshape(-1, 2)
        else:
            table = np.where(wanted.any(axis=1, keepdims=True), wanted, table)
        rule = self.experiment.rule(edges, table.reshape(*steps.shape(edges), 2))
        risks = self.risks(last.rows, rule)
        excess = last.rows.split(risks - last.rows.limits - last.rows.columns @ last.y)
        if np.any([x.max() for x in excess] > np.append(room, self.spares[1:] / 4)):
            return None
        return last._replace(rule=rule, risks=risks, detail=_Interior(edges, table, costs, mixed))

    def _guess(self, edges: Edges, tilt: Floats) -> Floats | None:
        """Return the costs under the last priors, or those of the diffuse rule if it is good."""
        if self.experiment.exact and not self.problem.constraints:
            return tilt if tilt.any() else None
        own = self.lagrangian
        experiment: Any = own.experiment
        costs = experiment.loss.costs(experiment.data.masses(own.prior.points, edges), own.prior)
        return tilt + own.total * costs.reshape(tilt.shape)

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
        for table in self._rounded(interior):
            table = table.reshape(*steps.shape(interior.edges), -1)
            yield from self._pure_first(self.experiment.rule(interior.edges, table))

    def _pure_first(self, rule: Steps) -> Iterator[Steps]:
        """Before a rule that rarely randomises, yield one that never does."""
        if self.experiment.data.counts == (False,):
            chances = self._cell_masses(rule.edges, self.priors)
            if 0 < chances @ (1 - rule.table.max(axis=1)) < _RARELY:
                yield self.experiment.rule(*unmixed(rule, chances))
        yield rule

    def _rounded(self, interior: _Interior) -> Iterator[Floats]:
        """Yield the table less its small chances, and less actions that are clearly not Bayes."""
        loss, (edges, table, costs, mixed) = self._loss, interior
        if isinstance(loss, Monotone) and mixed is not None:
            yield from (_without_rare(loss, mixed, steps.shape(edges), 0.01**x) for x in (1, 2, 3))
            return
        for ratio, small in ((1.0001, 1e-3), (1.01, 1e-3), (1.01, 1e-5), (2, 1e-7), (np.inf, 1e-9)):
            yield _without_small(table, costs, ratio, small)

    def _judge(self, last: Round, allowance: float) -> Callable[[Steps], bool]:
        """Return a test of whether a rule is allowed, and as good as the last at atoms and peaks.

        It may use half of a constraint's spare, or as much as the last rule does at a new peak.
        """
        rows = self.rows()

        def highest(risks: Floats) -> Floats:
            return np.array([own.max() for own in rows.split(risks - rows.columns @ last.y)])

        risks = self.risks(rows, last.rule)
        allowed = np.maximum(self.problem.limits - self.spares / 2, highest(risks))
        limit = rows.objective(risks, last.y) + allowance

        def good(rule: Steps) -> bool:
            try:
                self._loss.restricted(rule.table)
            except InputError:
                return False
            own = self.risks(rows, rule)
            return not (highest(own) > allowed)[1:].any() and rows.objective(own, last.y) <= limit

        return good

    def _cell_masses(self, edges: Edges, priors: list[Prior] | None = None) -> Floats:
        """Return the cells' probabilities under some priors; by default, even ones on the atoms."""
        experiments: Any = (part.experiment for part in self.problem.parts)
        pairs = zip(experiments, priors or map(Prior.even, self.points), strict=True)
        each = [
            x.weights @ product(own.data.masses(x.points, edges))
            for own, x in pairs
            if len(x.points)
        ]
        return np.mean([masses / masses.sum() for masses in each], axis=0)


def _without_small(table: Floats, costs: Floats, ratio: float, small: float) -> Floats:
    """Drop small chances, and actions that cost over `ratio` times the least that is taken."""
    costs = np.where(table > small / table.shape[1], costs, np.inf)
    least = costs.T.copy().min(axis=0)[:, None]  # short rows are slow
    kept = np.where(costs <= (ratio * least if ratio < np.inf else 1e300), table, 0)
    return kept / (kept @ np.ones(kept.shape[1]))[:, None]


def _without_rare(loss: Monotone, mixed: Mixed, cells: tuple[int, ...], small: float) -> Floats:
    """Drop the lightest staircases."""
    weights = np.array([without_negligible(own, small) for own in mixed.weights])
    return loss.mixed(mixed.thresholds, weights, cells).reshape(-1, 2)


def _costs(experiment: Any, prior: Prior, edges: Edges) -> Floats:
    """Return each action's posterior regret in each cell, less the least."""
    costs = experiment.loss.costs(experiment.data.masses(prior.points, edges), prior)
    costs = costs.reshape(-1, costs.shape[-1])
    return costs - costs.T.copy().min(axis=0)[:, None]
