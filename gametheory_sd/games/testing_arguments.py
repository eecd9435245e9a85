"""`Game.from_test`: check the arguments, and read the likelihood on each hypothesis."""

import reprlib
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.interpreter import Formula
from ..core import checks
from ..core.domain import Box, Domain, Interval
from ..core.mixture import Mixture, key
from ..errors import GameError, InputError
from ..numerics.arrays import Floats
from ..problem.cells.experiment import DataProblem
from ..problem.data import reading
from ..problem.data.data import Data
from ..problem.data.families import Families
from ..problem.data.listed import Listed
from ..problem.data.unknown import Unknown
from ..problem.hypotheses.problem import ACTIONS, Hypotheses, Hypothesis
from ..problem.space import Space
from ..report.printing import shown
from ..tracing.function import MODEST, trace
from ..tracing.refusal import CannotTraceError
from .data_arguments import data_problem
from .data_likelihood import Likelihood
from .labels import column_names, distinct_labels

Theta = Domain | Sequence[Any]


class Arguments:
    """The arguments of `Game.from_test`, checked.

    Attributes
    ----------
    null, alternative
        Each a `Domain` or labels.
    weights
        Those of the alternative, if it is a weighting.
    """

    def __init__(
        self, likelihood: Any, null: Any, alternative: Any, level: Any, outcomes: Any,
        vectorized: bool,
    ) -> None:  # fmt: skip
        self.level, self.weights = checks.number("level", level), None
        if not 0 < self.level < 1:
            raise InputError(
                f"level must lie strictly between 0 and 1, such as 0.05, not {level!r}"
            )
        if isinstance(null, Mixture | Mapping):
            raise InputError(
                "the null is a set, over all of which the size is held; give no weights"
            )
        self._rows = frozenset(map(key, likelihood.index if hasattr(likelihood, "iloc") else ()))
        checks.no_weights("the points of the alternative", alternative)
        if self._is_one(alternative):
            alternative = Mixture([alternative])
        if isinstance(alternative, Mapping) and alternative:
            alternative = Mixture(alternative)
        if isinstance(alternative, Mixture):
            alternative = alternative.support()
            alternative, self.weights = alternative.strategies, alternative.weights
        self.null = self.theta("null", null)
        self.alternative = self.theta("alternative", alternative)
        if self.weights is None and not isinstance(alternative, Domain):
            distinct_labels("the alternative", self.alternative)
        if not isinstance(self.null, Domain):
            distinct_labels("the null", self.null)
        self._check_shapes()
        self._given, self._outcomes, self._vectorized = likelihood, outcomes, vectorized
        self.likelihood = likelihood
        saved = isinstance(likelihood, tuple) and any(isinstance(x, Formula) for x in likelihood)
        if not (saved or callable(likelihood) or reading.is_distribution(likelihood)):
            self._read_table()
        self._arrays = callable(likelihood) and not vectorized

    @property
    def words(self) -> str:
        """The two hypotheses, for a title."""
        null, alternative = (
            str(x)
            if isinstance(x, Domain)
            else shown(x[0])
            if len(x) == 1
            else f"{len(x):,} points"
            for x in (self.null, self.alternative)
        )
        return f"null {null}, alternative {alternative}"

    def theta(self, name: str, given: Any) -> Theta:
        """Return a continuous Θ, or points. One point or name may come bare."""
        if isinstance(given, Domain):
            return given
        given = [given] if self._is_one(given) else given
        if hasattr(given, "__len__") and not len(given):
            raise InputError(
                f"the {name} is empty; give a set such as gt.Interval(-1, 0), or points"
            )
        labels = (x.tolist() if hasattr(x, "tolist") else x for x in checks.labels(name, given))
        return tuple(tuple(x) if isinstance(x, list) else x for x in labels)

    def hypotheses(self) -> Hypotheses:
        """Return the two experiments, which must have the same kind of data."""
        null, alternative = self._problem(self.null, 0), self._problem(self.alternative, 1)
        kinds = [_kind(problem.data) for problem in (null, alternative)]
        function = partial(_on_arrays, self.likelihood) if self._arrays else self.likelihood
        if kinds[0] != kinds[1]:
            null.data, alternative.data = _of_two_families(function, null, alternative)
        sides = Hypothesis(null), Hypothesis(alternative, self.weights)
        return Hypotheses(*sides, self.level, function)

    def problem_at(self, thetas: Any, hypotheses: Hypotheses) -> DataProblem:
        """Return the experiment on any points, whose risk is the chance of rejecting."""
        problem = self._problem(self.theta("list of theta", thetas), 0)
        if isinstance(hypotheses.data, Unknown):
            problem.data = Unknown(hypotheses.likelihood, problem)
        if _kind(problem.data) != _kind(hypotheses.data):
            raise InputError("at these values of theta, the data are of another kind")
        return problem

    def _is_one(self, given: Any) -> bool:
        """Tell whether this is one value of θ. A tuple is, if it names a row of the table."""
        if isinstance(given, tuple):
            return key(given) in self._rows
        bare = isinstance(given, str) or not np.iterable(given)
        return bare and given is not None and not isinstance(given, Domain)

    def _problem(self, theta: Theta, right: int) -> DataProblem:
        """Return the experiment on `theta` whose risk is the chance of not choosing `right`."""
        space, losses = Space(theta), 1 - np.eye(2)[right]
        loss: Any = np.tile(losses, (len(space.grid), 1))
        if isinstance(theta, Domain):
            builder = Builder(theta.dimension)
            loss = Formula(builder.graph(builder.constant(losses)))
        return data_problem(self._likelihood(space), loss, space, ACTIONS, None, False, True)

    def stated(self, hypotheses: Hypotheses) -> dict[str, Any] | None:
        """Return the arguments as plain data, with one formula for both hypotheses; or None."""
        data, problems = hypotheses.data, [side.problem for side in hypotheses.sides]
        if not isinstance(data, Listed | Families):
            return None
        try:
            graph = self._trace(data, problems[0])
            for problem in problems:
                points = problem.coarse_grid[::8] if problem.domain else problem.grid
                assert problem.data.function is not None
                own = problem.data.function.own_rows(points)
                found = Formula(graph)(np.array(list(map(problem.label, points)), dtype=float))
                if own.shape != found.shape or not np.allclose(found, own, 1e-11, 1e-15):
                    return None
        except (CannotTraceError, GameError):
            return None
        stated: dict[str, Any] = {
            "null": self.null,
            "alternative": self.alternative,
            "level": self.level,
        }
        if self.weights is not None:
            stated["alternative"] = Mixture(self.alternative, self.weights)
        if isinstance(data, Listed):
            return stated | {"likelihood": graph, "outcomes": tuple(data.outcomes.labels)}
        return stated | {"likelihood": (*data.form, graph)}

    def _trace(self, data: Listed | Families, null: DataProblem) -> Any:
        """Trace the likelihood on a box that holds both hypotheses."""
        if isinstance(self.likelihood, tuple):
            return self.likelihood[-1].graph
        ends = [_ends(theta) for theta in (self.null, self.alternative)]
        lows, highs = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
        scalar = not np.ndim(null.label(null.grid[0]))
        box = Interval(lows[0], highs[0]) if scalar else Box(lows, highs)
        given = self._likelihood(null)
        if isinstance(data, Listed):
            return trace(given.given, box, given.vectorized, MODEST)
        return trace(partial(reading.parameters, data.form, given.given), box, False, MODEST)

    def _likelihood(self, space: Space) -> Likelihood:
        finite = self._arrays and space.domain is None
        function = partial(_on_arrays, self.likelihood) if finite else self.likelihood
        return Likelihood(function, space, self._outcomes, self._vectorized)

    def _check_shapes(self) -> None:
        domains = [theta for theta in (self.null, self.alternative) if isinstance(theta, Domain)]
        if not domains:
            return
        shape = np.shape(domains[0].label(domains[0].centre))
        for name, theta in (("null", self.null), ("alternative", self.alternative)):
            for point in [theta.label(theta.centre)] if isinstance(theta, Domain) else theta:
                if checks.floats(f"a point of the {name}", point).shape != shape:
                    raise InputError(
                        f"the {name} has the point {point!r}, whose shape is not that of those in "
                        f"{domains[0]}; one point with several coordinates is gt.Mixture([(a, b)])"
                    )

    def _read_table(self) -> None:
        """A table has a row for each θ, and the hypotheses name their rows."""
        rows = checks.floats("the likelihood", self._given).copy()
        framed = hasattr(self._given, "iloc")
        labels = self._given.index if framed else range(len(rows) if rows.ndim else 0)
        table = dict(zip(map(key, labels), np.atleast_1d(rows), strict=False))
        for theta in (self.null, self.alternative):
            for label in [theta] if isinstance(theta, Domain) else theta:
                _row(table, label)
        if framed:
            self._outcomes = column_names(
                "outcomes", self._outcomes, "likelihood", self._given, rows.shape[-1]
            )
        self.likelihood, self._vectorized = partial(_row, table), False


def _ends(theta: Theta) -> Floats:
    if isinstance(theta, Domain):
        return np.array([theta.lows, theta.highs])
    points = checks.floats("theta", theta).reshape(len(theta), -1)
    return np.array([points.min(axis=0), points.max(axis=0)])


def _of_two_families(function: Any, null: DataProblem, alternative: DataProblem) -> list[Data]:
    """Return the data under each hypothesis, or say why they cannot be compared."""
    pair = null, alternative
    contrast = "under the null the likelihood gives {}, and under the alternative {}; ".format
    try:
        found: list[Data] = [Unknown(function, problem) for problem in pair]
    except GameError:
        raise InputError(
            contrast(*(problem.data.words for problem in pair))
            + "the two must have the same outcomes and the same correlation, "
            "or else be SciPy distributions of one number each"
        ) from None
    if found[0].counts != found[1].counts:
        kinds = (" and ".join("a count" if x else "a real number" for x in y.counts) for y in found)
        raise InputError(contrast(*kinds) + "a test needs the same kind of observation under both")
    found[0].words = found[1].words = "data of two families"
    return found


def _kind(data: Data) -> Any:
    if isinstance(data, Listed):
        return list(map(key, data.outcomes.labels))
    return data.form if isinstance(data, Families) else data.counts


def _on_arrays(function: Any, theta: Any) -> Any:
    """Pass a tuple of numbers as an array, as a continuous Θ does."""
    numbers = isinstance(theta, tuple) and all(isinstance(x, Real) for x in theta)
    return function(np.array(theta) if numbers else theta)


def _row(table: dict[Any, Floats], theta: Any) -> Floats:
    if key(theta) not in table:
        raise InputError(
            "with a table as the likelihood, the null and the alternative must list its rows, by "
            f"number or by a DataFrame's index; {theta!r} is not among {reprlib.repr(list(table))}"
        )
    return table[key(theta)]
