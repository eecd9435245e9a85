"""The worst case where the data are binomials in coordinates of θ, and the loss is polynomial."""

import math
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from ...bounds import bernstein
from ...bounds.counts import CountRisk
from ...bounds.expression.attempt import Budget
from ...bounds.expression.interpreter import Formula
from ...bounds.expression.polynomial import NotPolynomialError
from ...core.domain import Rectangle
from ...core.grid_search import GridSearch
from ...core.mixture import Mixture
from ...core.player import Effort, Response
from ...core.shapes import Polytope
from ...numerics import clock
from ...numerics.arrays import Floats
from ..data.counted import Counted
from .risks import Cells

_MOST_PEAKS = 12
_MOST_AXES = 8
_FEW = 1000  # outcomes; on a flat polytope the risk's own formula is then the quicker
_MOST_FACTORS = 64  # each takes a pass over a table
_LEAST_WORK, _WORK_PER_OUTCOME = 3e8, 3e4  # of a proof, before the general one takes over


class Polynomials:
    """Climbs from the peaks on a lattice, and proves by the Bernstein coefficients."""

    def __init__(self, experiment: Cells, form: "_Form") -> None:
        self._experiment, self._form = experiment, form

    @staticmethod
    def of(experiment: Cells, proving: bool = False) -> "Polynomials | None":
        """Return None unless what was traced of a `CellExperiment` has this form.

        The lattice suits a box alone, so a polytope has the form only for `proving`.
        """
        data, loss, domain = experiment.data, experiment.loss, experiment.domain
        graph = loss.loss_inputs.graph
        if not (isinstance(data, Counted) and data.arms and experiment.exact and graph):
            return None
        polytope = domain if proving and isinstance(domain, Polytope) else None
        if polytope and polytope.rank < polytope.dimension and data.outcomes.size < _FEW:
            return None
        if domain is None or (
            not (polytope or isinstance(domain, Rectangle))
            or graph.dimension > _MOST_AXES
            or graph.size > _MOST_FACTORS
        ):
            return None
        tries = tuple(kind.tries for kind in data.kinds)
        box = tuple(domain.lows), tuple(domain.highs)
        form = _known_form(
            graph,
            box,
            data.arms,
            tries,
            squared=not loss.labels,
            exact=loss.dyadic,
            polytope=polytope,
        )
        return Polynomials(experiment, form) if form else None

    def peaks(self, rules: Mixture) -> Floats:
        """Return the highest local maxima on the lattice."""
        return self._form.peaks(self._features(rules)[0])

    def respond(self, rules: Mixture, effort: Effort, peaks: Floats | None) -> Response:
        """Return the worst θ found. It is `unfinished` if its bound is not close enough."""
        experiment, domain = self._experiment, self._experiment.continuum

        def height(points: Floats) -> Floats:
            return experiment.risk_table(rules.strategies, points) @ rules.weights

        features, errors = self._features(rules)
        if (points := peaks) is None:
            points = experiment.grid if self._form.polytope else self._form.peaks(features)
        heights = height(points)
        # A proof that is finer than was asked for costs little more.
        asked, bound = effort.tolerance or 1e-7 * float(np.abs(heights).max()), None
        if peaks is None and self._form.polytope:
            points, heights = GridSearch(points, domain).peaks(height, heights, asked / 32)
        elif peaks is None:
            points, heights = domain.climb(height, points, asked / 32)
        points = points[np.argsort(-heights)[: 2 * _MOST_PEAKS]]
        final = experiment.loss.dyadic and not self._form.polytope  # no other proof would do better
        if effort.prove:
            work = (_LEAST_WORK + _WORK_PER_OUTCOME * features[0].size) * (
                20 if effort.insist else 1
            )
            budget = Budget(math.inf if final else work)
            bound, point = self._form.upper_bound(
                features, errors, height, float(heights.max()), asked / 8, budget
            )
            points = points if point is None else np.vstack([point, points])
        response, *others = (
            Response(domain.label(point), row, None)
            for point, row in zip(
                points, experiment.risk_table(rules.strategies, points), strict=True
            )
        )
        response.others, response.basis = others, "a global search"
        if bound is not None:
            attained = float(response.risks @ rules.weights)
            response.bound = max(bound, attained)
            response.basis = "Bernstein coefficients over all theta"
            near = max(2 * asked, 1e-12 * abs(attained))  # no other proof has less round-off
            response.unfinished = bound - attained > near and not final
        return response

    def _features(self, rules: Mixture) -> tuple[Floats, Floats]:
        tables = [rule.table for rule in rules.strategies]
        if self._experiment.loss.labels:
            tables = [table / (table @ np.ones(table.shape[1]))[:, None] for table in tables]
        return self._form.features(tables, rules.weights)


class _Form(CountRisk):
    """Adds a search, which proves nothing."""

    def peaks(self, features: Floats) -> Floats:
        """Return the highest local maxima on the lattice."""
        axes, factors = self._lattice
        means = partial(bernstein.on_lattice, axes=axes[: len(self.arms)])
        values = sum(
            (factor.T * means(feature).T).T
            for feature, factor in zip(clock.paced(features), factors, strict=True)
        )
        around = np.array(values)
        for axis in range(around.ndim):
            line = around.swapaxes(0, axis)
            line[1:] = np.maximum(line[1:], line[:-1])
            line[:-1] = np.maximum(line[:-1], line[1:])
        places = np.argwhere(values >= around)
        places = places[np.argsort(-around[*places.T], kind="stable")[:_MOST_PEAKS]]
        points = np.column_stack([axis[place] for axis, place in zip(axes, places.T, strict=True)])
        return points[:, np.argsort(self._order)]

    @cached_property
    def _order(self) -> list[int]:
        return [*self.arms, *(x for x in range(self.box.shape[1]) if x not in self.arms)]

    @cached_property
    def _lattice(self) -> tuple[list[Floats], Floats]:
        """Axes that are even in the data's standard errors, arms first; and the factors on them."""
        ends, arms = self.box.T[self._order], len(self.arms)
        sizes = np.minimum(self.shape + 1, 9 * (self.shape.min() + 1) + 200)  # the noisier blurs
        counts = np.append(17 + 2 * np.ceil(4 * np.sqrt(sizes)), 1 + 8 * (np.diff(ends[arms:]) > 0))
        share = min(1, ((2e5 if len(ends) < 3 else 3e4) / counts.prod()) ** (1 / len(ends)))
        counts = np.maximum(share * counts, counts.clip(max=2)).astype(int)
        axes = [
            bernstein.spread(low, high, count) if place < arms else np.linspace(low, high, count)
            for place, ((low, high), count) in enumerate(zip(ends, counts, strict=True))
        ]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[..., np.argsort(self._order)]
        factors = Formula(self.factors)(points.reshape(-1, len(ends)))
        return axes, np.ascontiguousarray(factors.T).reshape(-1, *counts)


@lru_cache(maxsize=4)
def _known_form(*arguments: Any, **keywords: Any) -> _Form | None:
    try:
        return _Form(*arguments, **keywords)
    except NotPolynomialError:
        return None
