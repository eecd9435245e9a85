"""A problem's functions as plain data, for a file; or None, if one of them has no such form.

A function that is needed on a continuous set is a graph. One that is needed at finitely many points
is the `Values` that the proof took, for which `saved.formulas` may later find a graph.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..bounds.expression.graph import Graph
from ..bounds.expression.interpreter import Formula
from ..core import checks
from ..core.domain import Box, Domain, Interval
from ..core.player import Effort
from ..errors import GameError
from ..numerics.arrays import Floats
from ..oracles.matrix import LazyTable
from ..oracles.prover import Prover
from ..problem.functions import NoProofError
from ..problem.problem import Problem
from ..problem.space import Space
from ..problem.values import Values, coordinates
from .likelihood import Likelihood
from .reader import Reader, kind

Arguments = dict[str, Any] | None

_CHECKS = 9  # actions at which two formulas of a loss are compared


def stated_risk(nature: Any) -> Arguments:
    """Return a risk function on a continuous Θ."""
    graph = nature.proof.graph if isinstance(nature.proof, Prover) else None
    return {"risk": graph} if graph else None


def stated_table(lazy: LazyTable) -> Arguments:
    """Return a risk function on a finite Θ."""
    if lazy.unfinished:
        return None
    table = lazy(Effort())
    return {"risk": Values(table.theta, table.risks.T, lazy.function)}


def stated_with_moments(problem: Problem) -> Arguments:
    """Return a risk function, and the moments."""
    experiment, moments = problem.experiment, problem.objective.moments
    risk = experiment.loss.loss_inputs.stated(experiment.theta)
    found = {"risk": risk, "moments": moments and moments.stated()}
    return found if all(found.values()) else None


def stated(reader: Reader, problem: Problem, loss: Any = None) -> Arguments:
    """Return all the arguments of an experiment or a test but the objective's sets of θ."""
    parts: Any = [part.experiment for part in problem.parts]
    losses = [(parts[0], loss)] * (loss is not None) + [(x, y.loss) for x, y in reader.stated]
    if (data := parts[-1].data).function is None:
        return None
    with suppress(GameError, NoProofError):
        if parts[0].domain and not (parts[1:] or reader.stated):  # as the proof traced it
            found = {"likelihood": data.stated()} | parts[0].loss.graphs()
            found |= {"loss": loss} if isinstance(loss, str) else {}
        else:
            found = {"likelihood": _likelihood(reader, [*parts, *(x for x, _ in reader.stated)])}
            found |= _target(reader, [pair for pair in losses if isinstance(pair[1], str)])
            found |= {} if loss is None else {"loss": _loss(reader, *losses[0])}
        if data.outcomes:
            found["outcomes"] = tuple(data.outcomes.labels)
        if reader.monotone:
            found["monotone"] = reader.monotone if reader.monotone[1:] else reader.monotone[0]
        if moments := problem.objective.moments:
            found["moments"] = moments.stated()
        if reader.stated:
            found["subject_to"] = tuple(
                (_loss(reader, own, x.loss), x.low, x.high, _set(reader, x.theta))
                for own, x in reader.stated
            )
        return found if all(found.values()) else None
    return None


def _likelihood(reader: Reader, experiments: Sequence[Any]) -> Any:
    """Take a formula that is at hand if it is right on all the sets; or else trace anew."""

    def agrees(formula: Any, rtol: float, atol: float) -> bool:
        graph = formula if isinstance(formula, Graph) else formula[-1]
        for own in experiments:
            points = own.picks if own.domain else own.grid
            rows, found = own.data.rows(points, own=True), Formula(graph)(_numbers(own, points))
            if rows.shape != found.shape or not np.allclose(found, rows, rtol, atol):
                return False
        return True

    data = experiments[0].data
    if any(kind(own.data) != kind(data) for own in experiments):
        return None
    if not (continuous := [own for own in experiments if own.domain]):
        values = _joined([own.data.function.stated(own.theta) for own in experiments])
        return values if data.outcomes else (*data.form, values)
    if len({repr(own.domain.arguments) for own in continuous}) == 1:
        known = continuous[0].data.stated()
        if known and agrees(known, 1e-11 if data.outcomes else 0, 0):
            return known
    space = _around(reader.sets)
    given = Likelihood(reader.likelihood, space, reader.outcomes, reader.vectorized)
    known = given.data(space, True).traced_anywhere(Effort())
    return known if known and agrees(known, 1e-11, 1e-15) else None


def _target(reader: Reader, named: Sequence[tuple[Any, str]]) -> dict[str, Any]:
    """Return what the losses by name estimate, unless that is θ itself."""
    if any(own.domain for own, _ in named):
        if reader.target is None:
            return {}
        loss = reader.loss(_around(reader.sets), named[0][1])
        loss.prepare(Effort())
        for own in (own for own, _ in named if not own.domain):
            loss.confirm(_numbers(own, own.grid), own.diffuse.table)
        return loss.graphs()
    if reader.target is None and all(coordinates(own.theta) is not None for own, _ in named):
        return {}
    each = [own.loss.loss_inputs.stated(own.theta) for own, _ in named]
    return {"target": _joined(each)} if each else {}


def _loss(reader: Reader, experiment: Any, given: Any) -> Any:
    """Return a loss's name, graph or values."""
    if isinstance(given, str):
        return given
    loss: Any = experiment.loss
    if loss.labels and not experiment.domain:
        return loss.loss_inputs.stated(experiment.theta)
    if not experiment.domain:
        points, inputs = _numbers(experiment, experiment.grid), loss.loss_inputs.table
        if not np.array_equal(points, inputs):  # the proof's graph takes a point's place in Θ
            loss = reader.loss(_around([experiment.theta]), given)
            loss.prepare(Effort())
            actions = np.linspace(experiment.loss.ends[0], experiment.loss.ends[1], _CHECKS)
            own = experiment.loss.values(inputs, actions)
            if np.abs(loss.values(points, actions) - own).max() > 1e-12 * np.abs(own).max():
                raise NoProofError("loss")
    if None in loss.graphs().values():
        loss.prepare(Effort())
    if (graph := loss.graphs()["loss"]) is None:
        raise NoProofError("loss")
    return graph


def _joined(each: Sequence[Values]) -> Values:
    """Return one function's values on all the sets on which it is needed."""
    points = [theta for own in each for theta in own.points]
    rows = np.vstack([own.rows for own in each]) if each[1:] else each[0].rows
    return Values(points, rows, each[0].function)


def _set(reader: Reader, given: Any) -> Any:
    """Return a constraint's θ: None, a `Domain`, points, or points with their weights."""
    return given if given is None else reader.weighted(*reader.points("theta", given))


def _around(sets: Sequence[Any]) -> Space:
    """Return the one continuous set, if it holds all the others; or else a box that does."""
    domains = [theta for theta in sets if isinstance(theta, Domain)]
    listed = [x for theta in sets if not isinstance(theta, Domain) for x in theta]
    if len(domains) == 1:
        own = Space(domains[0])
        if all(own.place(x) is not None for x in listed):
            return own
    ends = [end for theta in domains for end in (theta.lows, theta.highs)]
    points = np.vstack([*ends, *(checks.floats("theta", x).ravel() for x in listed)])
    lows, highs = points.min(axis=0), points.max(axis=0)
    first = domains[0].label(domains[0].centre) if domains else listed[0]
    return Space(Box(lows, highs) if np.ndim(first) else Interval(lows[0], highs[0]))


def _numbers(space: Space, points: Floats) -> Floats:
    return checks.floats("theta", list(map(space.label, points))).reshape(len(points), -1)
