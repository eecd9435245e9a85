"""The worst case of a rule on cells: a search of Θ, and the choice among the proofs.

On a finite Θ the risk is enclosed at every point. On a continuous one it is bounded by branch and
bound: from a declared constant, from special structure, or from its formula.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...bounds.expression.attempt import Budget
from ...bounds.expression.builder import Builder
from ...bounds.expression.cases import enclose
from ...bounds.expression.compose import compact, copy
from ...bounds.expression.graph import Graph
from ...bounds.expression.interpreter import Formula
from ...core.grid_search import GridSearch, ranked
from ...core.mixture import Mixture
from ...core.player import Effort, Response, listed
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import add_up, average, gamma
from ...numerics.workers import Workers
from ...oracles.cache import RiskCache
from ...oracles.continuous import ContinuousNature
from ...oracles.evaluation import RiskFunction
from ...oracles.prover import Prover
from ..experiment import ROOM, Penalty, points_of
from ..functions import NOT_ASKED, NoProofError
from ..source import OVER_ONE
from ..steps import Sampled, Steps
from .polynomial import Polynomials
from .risks import Cells
from .windows import Windows

_CHECKS = 8  # peaks at which what was traced is compared with the user's functions
_WORK = 4e10  # that a proof may take unless the user insists: about half a minute
_MOST_PEAKS = 24  # on the grid, from which to climb
_MOST_LISTED = 96  # answers, on a finite Θ
_MOST_POINTS = 2048  # points of the grid, where the risk has a peak for each count
_MOST_KEPT = 1 << 19  # probabilities on the grid


class WorstCase:
    """Finds and bounds the worst case of the rules of a `CellExperiment`."""

    def __init__(self, experiment: Cells) -> None:
        self._experiment = experiment
        self._last: tuple[Any, ContinuousNature | None] = None, None  # a proof resumes that search
        self._masses: tuple[Any, Any] = (), None

    def peaks(
        self, rules: Mixture, starts: Floats, tolerance: float, penalty: Penalty | None
    ) -> tuple[Floats, Floats]:
        """Return the peaks near a grid's and near `starts`, highest first, and their heights."""
        domain = self._experiment.domain

        def height(points: Floats) -> Floats:
            return self._risks(rules.strategies, penalty, points) @ rules.weights

        if form := not penalty and Polynomials.of(self._experiment):
            points = np.vstack([form.peaks(rules), starts])
            return ranked(*self._experiment.continuum.climb(height, points, tolerance))
        heights = self._on_grid(rules) + (penalty(self._grid) if penalty else 0)
        if domain:
            most = len(starts) + _MOST_PEAKS
            return self._grid_search.peaks(height, heights, tolerance, most, starts)
        points, heights = ranked(self._grid, heights)
        most = min(
            len(starts) + _MOST_LISTED, np.sum(heights >= heights[0] - 0.9 * np.ptp(heights))
        )
        return points[:most], heights[:most]

    def respond(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None, peaks: Floats | None
    ) -> Response:
        """Return the worst θ found and other peaks, with a bound if one is proved."""
        experiment, why = self._experiment, NOT_ASKED
        experiment.prepare(effort)
        domain = experiment.domain
        effort = replace(effort, workers=Workers())  # the graphs and the caches are here
        if effort.tolerance == math.inf:
            risks = self._risks(rules.strategies, penalty, experiment.grid[:1])[0]
            first = Response(experiment.label(experiment.grid[0]), risks, None, margin=math.inf)
            return self._capped(first, rules, replace(effort, tolerance=None), penalty)
        try:
            if domain is None and (effort.prove or experiment.exact):
                return self._listed(rules, effort, penalty, prove=True)
            if effort.prove and experiment.smoothness:
                return self._declared(rules, effort)
            if effort.prove and effort.insist is not False:
                return self._proved(rules, effort, penalty, peaks)
        except NoProofError as error:
            why = str(error)
        if domain is None:
            response = self._listed(rules, effort, penalty, prove=False)
        elif not effort.prove and not penalty and (form := Polynomials.of(experiment)):
            response = form.respond(rules, effort, peaks)
        else:
            response = self._search(rules, penalty, effort).respond(rules, effort)
        general = "a global search" if domain else "every theta"
        response.basis = f"{general}, as {why}" + _afterword(response.basis) * bool(domain)
        if effort.insist and effort.prove and domain and clock.late():
            return self._capped(response, rules, effort, penalty)
        return response

    def _listed(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None, prove: bool
    ) -> Response:
        experiment, grid = self._experiment, self._experiment.grid
        response = experiment.ranked(grid, self._risks(rules.strategies, penalty, grid), rules, 16)
        if prove:
            highs = experiment.enclosure(rules.strategies, grid, bool(effort.insist))[1]
            highs = average(rules.weights, highs.T)[1]
            if penalty:
                highs = np.nextafter(highs + penalty.upper_bounds(grid), np.inf)
            response.bound, response.basis = float(highs.max()), listed(Side.NATURE)
        return response

    def _declared(self, rules: Mixture, effort: Effort) -> Response:
        """The constant covers every rule whose estimates lie among the targets."""
        experiment = self._experiment
        if not experiment.loss.labels:
            tables = np.vstack([rule.table for rule in rules.strategies])
            if not np.array_equal(tables, tables.clip(*experiment.target_range)):
                raise NoProofError("the rule's estimates leave the target's range")

        def highs(thetas: Floats) -> Floats:
            return experiment.enclosure(rules.strategies, thetas.reshape(len(thetas), -1))[1]

        function = RiskFunction(highs, len(rules), vectorized=True)
        nature = ContinuousNature(function, experiment.continuum, experiment.smoothness)
        return self._capped(nature.respond(rules, effort), rules, effort, None)

    def _proved(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None, peaks: Floats | None
    ) -> Response:
        """Try special structure first. If that leaves the bound open, take the risk's formula."""
        experiment, tolerance, special = self._experiment, effort.tolerance, None
        if not penalty and self not in effort.memory:
            kind: Any = Polynomials.of(experiment, proving=True)
            if not kind and (kind := Windows.of(experiment)):
                experiment.data.prepare_proof(effort)
            special = kind and kind.respond(rules, effort, peaks)
        if special and not (special.unfinished and not clock.late()):
            response = special
        else:
            if special:  # once is enough in a run
                effort.memory[self] = None
            experiment.data.prepare_proof(effort)
            prover = _FormulaProver(experiment, rules.strategies, penalty)
            nature = self._search(rules, penalty, effort)
            nature.peaks, nature.proof = peaks, prover
            response = nature.respond(rules, effort)
            response.basis = response.basis.replace(_DECLARE * (not experiment.exact), "")
            if special and effort.insist and special.bound < (response.bound or math.inf):
                response.bound, response.basis = special.bound, special.basis
        response.unfinished = False
        if response.bound is not None:
            found = points_of(experiment, response)[: 1 + _CHECKS]
            experiment.loss.confirm(found, experiment.table_of(rules.strategies[0]))
            experiment.data.confirm(found)
            if not special and not experiment.exact:
                attained = float(rules.weights @ response.risks)
                response.bound = max(response.bound, attained + ROOM.upper * (tolerance or 0))
        elif effort.insist and not clock.late():
            return response
        return self._capped(response, rules, effort, penalty)

    def _capped(
        self, response: Response, rules: Mixture, effort: Effort, penalty: Penalty | None
    ) -> Response:
        """Let no proof that was left unfinished end above the rule's worst loss."""
        attained = float(average(rules.weights, response.risks[:, None])[1][0])
        bound = math.inf if response.bound is None else response.bound
        near = attained + max(2 * (effort.tolerance or 0), abs(attained) / 100)
        if bound <= near or effort.insist is False or (bound == math.inf and not effort.insist):
            return response
        if (worst := max(self._worst_loss(rules, penalty, effort), attained)) < bound:
            response.bound, response.basis = worst, "the rule's worst loss over all theta"
        return response

    @np.errstate(all="ignore")
    def _worst_loss(self, rules: Mixture, penalty: Penalty | None, effort: Effort) -> float:
        """Bound the loss of a mixture of rules over Θ and the data; infinite if we cannot.

        A risk is a mean of losses over the data, so it is no greater. The losses, or the targets of
        an estimate, are enclosed by interval arithmetic on the steps of the user's function.
        """
        experiment, loss = self._experiment, self._experiment.loss
        try:
            ends, domain, extra = experiment.loss_ranges(effort), experiment.domain, 0.0
            loss.confirm(experiment.picks, experiment.table_of(rules.strategies[0]))
            if penalty and domain:
                extra = float(
                    enclose(penalty.graph(), domain.lows[None], domain.highs[None]).hi[0, 0]
                )
            elif penalty:
                extra = float(penalty.upper_bounds(experiment.grid).max())
        except NoProofError:
            return math.inf
        spans = np.array([loss.span(ends, experiment.table_of(x)) for x in rules.strategies])
        if Sampled in map(type, rules.strategies):  # the function may take any action
            spans = np.array([loss.span(ends, None)])
        worst = float(spans[:, 1].max())
        worst += gamma(2 * ends.shape[1] + 8) * (abs(worst) + 2 * max(-float(spans.min()), 0))
        worst += OVER_ONE * abs(worst)
        return add_up(worst, extra) if math.isfinite(worst + extra) else math.inf

    def _search(self, rules: Mixture, penalty: Penalty | None, effort: Effort) -> ContinuousNature:
        """Return a search of Θ: the last one, if that was for these rules and without a proof."""
        experiment, (last, nature) = self._experiment, self._last
        if nature is None or last is not rules.strategies or penalty:
            risks = partial(self._risks, rules.strategies, penalty)
            nature = ContinuousNature(RiskFunction(risks, len(rules), True), experiment.continuum)
            nature.look_at(experiment.seed_points)
        self._last = (None, None) if effort.prove or penalty else (rules.strategies, nature)
        return nature

    def _risks(self, rules: Sequence[Any], penalty: Penalty | None, thetas: Floats) -> Floats:
        points = thetas.reshape(len(thetas), -1)
        risks = self._experiment.risk_table(rules, points)
        return risks + penalty(points)[:, None] if penalty else risks

    def _on_grid(self, rules: Mixture) -> Floats:
        """Rules that follow one another often have the same few cells."""
        experiment, grid, rule = self._experiment, self._grid, rules.strategies[0]
        if len(rules) > 1 or not isinstance(rule, Steps):
            return experiment.risk_table(rules.strategies, grid) @ rules.weights
        if sum(experiment.data.shape(rule.edges)) * len(grid) > _MOST_KEPT:
            return experiment.risks(rule, grid)
        if self._masses[0] is not rule.edges:
            self._masses = rule.edges, experiment.data.masses(grid, rule.edges)
        return experiment.risks_from(self._masses[1], grid, rule)

    @cached_property
    def _grid(self) -> Floats:
        experiment, domain = self._experiment, self._experiment.domain
        if experiment.many_peaks and domain and domain.bounded and domain.rank == 1:
            count = min(4 * len(experiment.lattice[0]), _MOST_POINTS)  # so as to see each
            return np.vstack([experiment.grid, domain.place(np.linspace(0, 1, count)[:, None])])
        halved = domain and domain.rank == 1 and not experiment.data.outcomes
        return np.vstack([experiment.grid[:: 2 if halved else 1], experiment.seed_points])

    @cached_property
    def _grid_search(self) -> GridSearch:
        return GridSearch(self._grid, self._experiment.domain)


_DECLARE = ", or pass lipschitz= or curvature="


def _afterword(basis: str) -> str:
    """Keep what a search says of faces that are left out, and of a risk that grows."""
    return basis.removeprefix(ContinuousNature.UNPROVED).removeprefix("a global search")


class _FormulaProver(Prover):
    """Proves a risk whose formula we have built. A proof is what such a game is asked for."""

    def __init__(self, experiment: Cells, rules: Sequence[Any], penalty: Penalty | None) -> None:
        graphs, self._patient = list(experiment.graphs(rules)), not experiment.exact
        if penalty:
            graphs = [_sum(graph, penalty.graph()) for graph in graphs]
        self._bare, self._raised = graphs
        function = RiskFunction(Formula(self._raised), len(rules), True)
        data = experiment.data
        slack = gamma(6 * (data.roundings + getattr(data.function, "roundings", 0)))
        super().__init__(experiment.continuum, function, slack)

    def _trace(self, effort: Effort) -> Graph:
        return self._raised

    def _compact(self, graph: Graph) -> Graph:
        return graph if self._patient else compact(graph)  # the first was built in arrays

    def _suspects(self, graph: Graph, cache: RiskCache) -> Indices:
        return np.empty(0, np.intp)  # the search ran on our own formulas

    def _check(
        self, graph: Graph, cache: RiskCache, weights: Floats, rows: Indices
    ) -> tuple[float, float]:
        """The computed risks, to compare with, have no allowances."""
        return super()._check(self._bare, cache, weights, rows)

    def _budget(self, graph: Graph, effort: Effort) -> Budget:
        if effort.insist or not self._patient:
            return super()._budget(graph, effort)
        return Budget(_WORK, effort.deadline)


def _sum(first: Graph, second: Graph) -> Graph:
    builder = Builder(first.dimension)
    return builder.graph(builder.apply("add", copy(builder, first), copy(builder, second)))
