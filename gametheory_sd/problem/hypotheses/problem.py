"""A test as two experiments on the same data. In each, the risk is the chance of a wrong choice."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...bounds.data.risk import GRAIN
from ...core.domain import Domain
from ...core.player import Effort, Response
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.rounding import average
from ..cells.experiment import DataProblem
from ..cells.worst_case import Nature, only
from ..data.data import Data
from ..data.families import Families
from ..data.listed import Listed
from ..data.unknown import Unknown
from ..functions import NoProofError, Tabled
from ..losses.choices import Choices
from ..space import Space
from ..steps import Edges, Steps
from .sides import Claim, Sides

ACTIONS = ("accept", "reject")

_GRID, _FINER, _ZOOMS, _MOST_PEAKS = 256, 12, 3, 32


class Hypothesis(Claim):
    """A claim, with the experiment on it."""

    def __init__(self, problem: DataProblem, weights: Floats | None = None) -> None:
        super().__init__(problem, weights)
        self.problem, self._nature = problem, Nature(problem)

    def error(self, test: Steps, effort: Effort) -> Response:
        """Return the test's error, where that is worst, and a bound if one is asked and proved."""
        problem = self.problem
        if self.weights is None:
            return self._nature.respond(only(test), effort)
        mean = self.weights @ problem.risks(test, problem.grid)
        response = Response(None, np.array([mean]), None, basis="its mean over the alternative")
        try:
            if effort.prove:
                highs = np.array([problem.enclosure([test], x)[1] for x in problem.grid])
                response.bound = float(average(self.weights, highs)[1][0])
        except NoProofError as error:
            response.basis += f", as {error}"
        return response

    def overall(self, test: Steps, points: Floats) -> float:
        """Return the test's worst error at these points, or with weights its mean error."""
        errors = self.problem.risks(test, points)
        return float(errors.max() if self.weights is None else self.weights @ errors)

    def peaks(self, test: Steps, atoms: Floats, effort: Effort) -> Floats:
        """Search for the points where the error is highest, starting from some atoms too."""
        problem, domain = self.problem, self.problem.domain
        if domain is not None and domain.rank == 1 and domain.bounded:
            points = _zoomed(partial(problem.risks, test), domain)
        else:
            found = self.error(test, replace(effort, prove=False))
            points = problem.points([answer.strategy for answer in (found, *found.others)])
        if domain is None or not domain.rank or not len(atoms):
            return points
        tops = domain.climb(partial(problem.risks, test), atoms, effort.tolerance or 1e-9)[0]
        return np.vstack([points, tops])

    def searched(self, test: Steps, effort: Effort) -> Response:
        """Return the highest of the peaks."""
        points = self.peaks(test, self.problem.grid[:0], effort)
        errors = self.problem.risks(test, points)
        theta = self.problem.label(points[errors.argmax()])
        return Response(theta, errors.max(keepdims=True), None, basis="a search")


class Hypotheses(Sides):
    """The null, the alternative and the level. `likelihood` is the user's function."""

    sides: Sequence[Hypothesis]

    def __init__(
        self, null: Hypothesis, alternative: Hypothesis, level: float, likelihood: Any
    ) -> None:
        super().__init__(null, alternative, level)
        self.null, self.alternative, self.likelihood = null, alternative, likelihood
        self.data = null.problem.data
        self._learnt: list[Edges] = []
        self.lattice = self.pooled([side.problem.coarse_grid for side in self.sides], False).lattice
        for side in self.sides:
            side.problem.lattice = self.lattice

    def test(self, edges: Edges, chances: Floats) -> Steps:
        """Return the test with these chances of rejecting, rounded down for the proofs."""
        chances = np.floor(chances.clip(0, 1) / GRAIN) * GRAIN
        return self.null.problem.rule(edges, np.stack([1 - chances, chances], axis=-1))

    def blind(self) -> Steps:
        """Return the test that ignores the data, and rejects as often as the level allows."""
        edges = tuple(axis[:0] for axis in self.lattice)
        return self.test(edges, np.full((1,) * len(edges), self.level))

    def pooled(self, points: Sequence[Floats], own: bool) -> DataProblem:
        """Return the finite experiment on some points of each hypothesis, in that order.

        With `own`, its numbers are those that the user's code returns.
        """
        pairs = [(side.problem, x) for side, x in zip(self.sides, points, strict=True)]
        space = Space([problem.label(point) for problem, x in pairs for point in x])
        losses = Tabled("loss", np.eye(2)[::-1].repeat(list(map(len, points)), axis=0))
        data: Data
        if isinstance(self.data, Listed | Families):
            functions: Any = [(problem.data.function, x) for problem, x in pairs]
            rows = np.vstack([f.own_rows(x) if own else f.rows(x) for f, x in functions])
            table = Tabled("likelihood", rows, max(f.roundings for f, _ in functions))
            if isinstance(self.data, Listed):
                data = Listed(table, self.data.outcomes.labels, space)
            else:
                data = Families(self.data.form, table, space)
        else:
            data = Unknown(self.likelihood, space)
        pooled = DataProblem(space, data, Choices(losses, ACTIONS))
        pooled.learnt = self._learnt
        return pooled


def _zoomed(height: Callable[[Floats], Floats], line: Domain) -> Floats:
    """Return the peaks on a bounded line, from a grid and a few finer ones around its own."""
    places = np.linspace(0, 1, _GRID + 1)
    heights = np.pad(height(line.place(places[:, None])), 1, constant_values=-np.inf)
    tops = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:]))
    places, step = places[tops[np.argsort(-heights[1 + tops])[:_MOST_PEAKS]]], 1 / _GRID
    for _ in range(_ZOOMS):
        if clock.late():
            break
        near = (places[:, None] + np.linspace(-step, step, 2 * _FINER + 1)).clip(0, 1)
        best = height(line.place(near.reshape(-1, 1))).reshape(near.shape).argmax(axis=1)
        places, step = near[np.arange(len(near)), best], step / _FINER
    return line.place(places[:, None])
