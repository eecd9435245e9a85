"""`Game.from_test`: check the arguments, and read the likelihood on each hypothesis."""

import reprlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.graph import Graph
from ..bounds.expression.interpreter import Formula
from ..core import checks
from ..core.domain import Box, Domain, Interval
from ..core.mixture import Mixture, key
from ..errors import GameError, InputError
from ..numerics.arrays import Floats
from ..problem.cells.experiment import CellExperiment
from ..problem.data import reading
from ..problem.data.data import Data
from ..problem.data.families import Families
from ..problem.data.unknown import Unknown
from ..problem.experiment import Experiment
from ..problem.losses.choices import Thresholds
from ..problem.moments import Moments
from ..problem.problem import ACTIONS, Part, Problem
from ..problem.space import Space
from ..report.printing import shown
from ..tracing.function import MODEST, trace
from ..tracing.refusal import CannotTraceError
from .experiment_arguments import cell_experiment, direction, is_sampled, refuse, sampled_experiment
from .labels import column_names, distinct_labels
from .likelihood import Likelihood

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
        vectorized: bool, monotone: Any, moments: Any,
    ) -> None:  # fmt: skip
        self._monotone, self._moments = direction(monotone), moments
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
        self._sampled = self._arrays and is_sampled(likelihood, [self.null, self.alternative])
        if self._sampled:
            refuse({"outcomes=": outcomes is not None, "monotone=": self._monotone})
        if moments and self.weights is not None:
            raise InputError("moments= restricts the priors on an alternative that is a set")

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

    def problem(self) -> Problem:
        """Return the two experiments, which must have the same kind of data, as one problem."""
        null, alternative = self._experiment(self.null, 0), self._experiment(self.alternative, 1)
        if isinstance(null, CellExperiment) and isinstance(alternative, CellExperiment):
            if _kind(null.data) != _kind(alternative.data):
                null.data, alternative.data = _of_two_families(self._function, null, alternative)
                for own in (null, alternative):
                    own.exact = False
                    if isinstance(own.loss, Thresholds):
                        own.loss.order = slice(None, None, self._monotone)
            null.partner, alternative.partner = alternative, null
        else:
            null.limit = self.level  # type: ignore[attr-defined]
        moments = Moments(self._moments, alternative, self._vectorized) if self._moments else None
        problem = Problem(Part(alternative, None, self.weights), [Part(null, self.level)], moments)
        problem.elsewhere = partial(self.experiment_at, problem=problem, right=1)
        return problem

    def experiment_at(self, thetas: Any, problem: Problem, right: int) -> Experiment:
        """Return the experiment on any points, whose risk is the chance of not choosing `right`."""
        own, found = (
            problem.experiment,
            self._experiment(self.theta("list of theta", thetas), right),
        )
        if isinstance(own, CellExperiment) and isinstance(found, CellExperiment):
            if isinstance(own.data, Unknown):
                found.data = Unknown(self._function, found)
            if _kind(found.data) != _kind(own.data):
                raise InputError("at these values of theta, the data are of another kind")
        return found

    @property
    def _function(self) -> Any:
        return partial(_on_arrays, self.likelihood) if self._arrays else self.likelihood

    def _is_one(self, given: Any) -> bool:
        """Tell whether this is one value of θ. A tuple is, if it names a row of the table."""
        if isinstance(given, tuple):
            return key(given) in self._rows
        bare = isinstance(given, str) or not np.iterable(given)
        return bare and given is not None and not isinstance(given, Domain)

    def _experiment(self, theta: Theta, right: int) -> Experiment:
        """Return the experiment on `theta` whose risk is the chance of not choosing `right`."""
        space, losses = Space(theta), 1 - np.eye(2)[right]
        loss: Any = np.tile(losses, (len(space.grid), 1))
        if isinstance(theta, Domain):
            builder = Builder(theta.dimension)
            loss = Formula(builder.graph(builder.constant(losses)))
        if self._sampled:
            return sampled_experiment(self.likelihood, loss, theta, ACTIONS, None, True)
        given = self._likelihood(space)
        return cell_experiment(given, loss, space, ACTIONS, None, self._monotone, True, False)

    def stated(self, problem: Problem) -> dict[str, Any] | None:
        """Return the arguments as plain data, with one formula for both hypotheses; or None."""
        experiments: Any = [part.experiment for part in problem.parts]
        data = experiments[1].data if not self._sampled else None
        if data is None or data.function is None:
            return None
        if (graph := self._one_formula(experiments)) is None:
            return None
        stated: dict[str, Any] = {
            "null": self.null,
            "alternative": self.alternative,
            "level": self.level,
        }
        if self.weights is not None:
            stated["alternative"] = Mixture(self.alternative, self.weights)
        if self._monotone:
            stated["monotone"] = self._monotone
        if problem.moments:
            if not (moments := problem.moments.stated()):
                return None
            stated["moments"] = moments
        if data.outcomes:
            return stated | {"likelihood": graph, "outcomes": tuple(data.outcomes.labels)}
        return stated | {"likelihood": (*data.form, graph)}

    def _one_formula(self, experiments: Any) -> Graph | None:
        """Take the null's graph if it is right at all of a finite alternative; or trace anew."""

        def agrees(graph: Graph, rtol: float, atol: float) -> bool:
            for own in experiments:
                points = own.picks if own.domain else own.grid
                rows = own.data.rows(points, own=True)
                found = Formula(graph)(np.array(list(map(own.label, points)), dtype=float))
                if rows.shape != found.shape or not np.allclose(found, rows, rtol, atol):
                    return False
            return True

        alternative, null = experiments
        known = None if alternative.domain or not null.domain else null.data.stated()
        known = known[-1] if isinstance(known, tuple) and not isinstance(known, Graph) else known
        with suppress(CannotTraceError, GameError):
            if known and agrees(known, 1e-11 if null.data.outcomes else 0, 0):
                return known
            return graph if agrees(graph := self._trace(null.data, null), 1e-11, 1e-15) else None
        return None

    def _trace(self, data: Any, null: CellExperiment) -> Any:
        """Trace the likelihood on a box that holds both hypotheses."""
        if isinstance(self.likelihood, tuple):
            return self.likelihood[-1].graph
        ends = [_ends(theta) for theta in (self.null, self.alternative)]
        lows, highs = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
        scalar = not np.ndim(null.label(null.grid[0]))
        box = Interval(lows[0], highs[0]) if scalar else Box(lows, highs)
        given = self._null_likelihood
        if data.outcomes:
            return trace(given.given, box, given.vectorized, MODEST)
        return trace(partial(reading.parameters, data.form, given.given), box, False, MODEST)

    def _likelihood(self, space: Space) -> Likelihood:
        finite = self._arrays and space.domain is None
        function = partial(_on_arrays, self.likelihood) if finite else self.likelihood
        given = Likelihood(function, space, self._outcomes, self._vectorized)
        self._null_likelihood = self._null_likelihood or given
        return given

    _null_likelihood: Any = None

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


def _of_two_families(
    function: Any, null: CellExperiment, alternative: CellExperiment
) -> list[Data]:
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
    if data.outcomes:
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
