"""The integer programme: `Rows` at some values of θ, with a decision for each cell."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...core.mixture import Mixture
from ...core.player import Effort
from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.highs import new_highs
from ...problem import steps
from ...problem.players import worst
from ...problem.problem import Problem
from ...problem.space import Prior
from ...problem.steps import Edges
from ..exchange.rows import Block, Rows
from ..exchange.screening import Table
from .shape import Order

GAP = 2e-7
"""Power that is not worth a search."""
_LEAST_ROOM = 1e-10  # that a test keeps under a limit, for the proof
_TOLERANCE = 1e-7  # of HiGHS, for a row and for a whole number
_UNIT = 100.0  # a limit's size in HiGHS, whose tolerances are absolute
_OPTIONS = {
    "solver": "choose",  # "simplex" would ignore the whole numbers
    "presolve": "on",
    "mip_feasibility_tolerance": _TOLERANCE,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": _UNIT * GAP,
}


class Programme:
    """A test is given by its chance of rejecting in each cell.

    Attributes
    ----------
    limits
        For each row of a constraint, a little less than its limit; infinite for the others.
    """

    def __init__(self, problem: Problem, edges: Edges, priors: list[Prior]) -> None:
        experiment: Any = problem.experiment
        self._problem, self._edges, parts = problem, edges, problem.parts
        self._sizes = np.array([1, *(abs(x.limit) or x.experiment.scale for x in parts[1:])])
        share = 1e-8 if experiment.exact else 1e-6
        share = 1e-3 if experiment.data.counts.count(False) > 1 else share
        self._rooms = (_LEAST_ROOM / self._sizes).clip(share, 1e-3) * self._sizes
        self._points = [prior.support().points for prior in priors]
        self._masses: list[Any] = [None] * len(parts)
        self.add([x.moments.points if x.moments else x.experiment.picks for x in parts])

    def rules(self, chances: Any) -> Mixture:
        """Return a test as the statistician plays it."""
        experiment: Any = self._problem.experiment
        table = _table(chances).reshape(*steps.shape(self._edges), 2)
        return experiment.only(experiment.rule(self._edges, table))

    def add(self, points: list[Floats]) -> None:
        """Give each part these further values of θ."""
        blocks, losses = [], []
        for index, part in enumerate(self._problem.parts):
            experiment: Any = part.experiment
            own = np.unique(np.vstack([self._points[index], points[index]]), axis=0)
            self._points[index] = own = part.prior.points if part.prior else own
            if self._masses[index] is None or len(self._masses[index][0]) < len(own):
                self._masses[index] = experiment.data.masses(own, self._edges)
            mixing = part.prior and part.prior.weights[None]
            blocks.append(Block(experiment, own, mixing, part.moments, part.limit))
            losses.append(experiment.loss.loss_inputs.rows(own))
        self._rows = rows = Rows(blocks)
        self._table = Table(rows, self._masses, losses)
        self._owners = np.zeros(len(rows.limits), dtype=np.intp)  # the bounds on y get part 0
        self._owners[: rows.count] = np.arange(len(blocks)).repeat([x.size for x in blocks])
        self.limits = np.where(self._owners, rows.limits - self._rooms[self._owners], np.inf)

    def risks(self, chances: Any) -> Floats:
        """Return each row's risk."""
        return self._table.risks(_table(chances))

    def effects(self, chosen: Indices, groups: Indices) -> Floats:
        """Return what rejecting in some groups of cells adds to each row's risk (rows, chosen)."""
        cells = np.flatnonzero(np.isin(groups, chosen))
        cells = cells[np.argsort(groups[cells], kind="stable")]
        each = self._table.joint(cells) @ np.array([-1.0, 1.0])
        return np.add.reduceat(each, np.searchsorted(groups[cells], chosen), axis=1)

    def stakes(self) -> Floats:
        """Return at least what accepting in each cell can cost in any row."""
        return self._table.costs(1 / self._sizes[self._owners])[:, 0]

    def error(self, chances: Any) -> float:
        """Return the type II error, as far as the values of θ show it."""
        block, risks = self._rows.blocks[0], self._rows.split(self.risks(chances))[0]
        if block.moments:
            return float(block.moments.worst_prior(block.points, risks)[0].weights @ risks)
        return float(risks.max())

    def holds(self, chances: Any) -> bool:
        """Tell whether a test meets the constraints at the values of θ."""
        return bool((self.risks(chances) <= self.limits).all())

    def learn(self, chances: Any) -> bool:
        """Search every Θ, and add the peaks that the rows missed. Tell whether there were any."""
        rules, new = self.rules(chances), []
        known = [self.error(chances) + GAP, *(x[0] for x in self._rows.split(self.limits)[1:])]
        for part, room, most in zip(self._problem.parts, self._rooms, known, strict=True):
            experiment, effort = part.experiment, Effort(prove=False, tolerance=room / 10)
            points = experiment.grid[:0]
            if part.moments:
                found = worst(part, rules, replace(effort, tolerance=GAP))
                if found.risks[0] > most:
                    points = experiment.points(found.strategy.strategies)
            elif not part.prior:
                points, heights = experiment.peaks(rules, points, effort)
                points = points[heights > most]
                points = points[np.sort(np.unique(points.round(4), axis=0, return_index=True)[1])]
            new.append(points)
        count = self._rows.count
        self.add(new)
        return self._rows.count > count

    def solve(
        self, rejects: Flags, live: Flags, groups: Indices, order: Order, nodes: int, safe: bool
    ) -> tuple[Flags, float] | None:
        """Choose anew in the `live` groups of cells. `rejects` and `order` are about groups too.

        Return HiGHS's test and its bound on the error, if it has a test. If `safe`, that `holds` in
        spite of HiGHS's tolerances. If not, the bound covers even tests that are right at a limit.
        """
        rows, count, free = self._rows, int(live.sum()), len(self._rows.costs)
        fixed, held, scales = rejects & ~live, self._owners > 0, _UNIT / self._sizes[self._owners]
        effects = self.effects(np.flatnonzero(live), groups) * scales[:, None]
        limits = np.where(held & safe, self.limits - 2 * _TOLERANCE * _UNIT / scales, rows.limits)
        room = (limits - self.risks(fixed[groups])) * scales
        needed = ~held | (effects.clip(0).sum(axis=1) > room)
        near, unit = live[order.weak] | live[order.strong], sparse.eye(len(live), format="csr")
        pairs = unit[order.weak[near]] - unit[order.strong[near]]
        columns = -rows.columns * ~held[:, None]  # no constraint may be broken, at any price
        dense = [sparse.csr_matrix(x[needed]) for x in (effects, columns)]
        matrix = sparse.bmat([dense, [pairs[:, live], None]], "csr")
        limits = np.append(room[needed], -(pairs @ (1.0 * fixed)))

        highs = new_highs(**_OPTIONS, mip_max_nodes=nodes, time_limit=clock.time_limit() or np.inf)
        highs.addVars(count, np.zeros(count), np.ones(count))
        highs.addVars(free, np.full(free, -np.inf), np.full(free, np.inf))
        highs.changeColCost(count, 1.0)  # the first y is the error
        whole = np.arange(count, dtype=np.int32)
        highs.changeColsIntegrality(count, whole, np.full(count, highspy.HighsVarType.kInteger))
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(len(limits), np.full(len(limits), -np.inf), limits, *entries)
        highs.setSolution(count, whole, 1.0 * rejects[live])
        highs.run()
        if (info := highs.getInfo()).primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        fixed[live] = np.array(highs.getSolution().col_value[:count]) > 0.5
        return fixed, info.mip_dual_bound / _UNIT


def _table(chances: Any) -> Floats:
    return np.column_stack([1.0 - chances, chances])
