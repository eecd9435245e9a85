"""A problem of several parts as plain data, for a file: each function as one formula."""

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
from ..problem.functions import NoProofError
from ..problem.problem import Problem
from ..problem.space import Space
from .likelihood import Likelihood
from .reader import Reader


def stated(reader: Reader, problem: Problem, loss: Any = None) -> dict[str, Any] | None:
    """Return all the arguments but the objective's sets of θ; None if one has no formula."""
    experiments: Any = [part.experiment for part in problem.parts]
    if reader.sampled or (data := experiments[-1].data).function is None:
        return None
    with suppress(GameError, NoProofError):
        found = {"likelihood": _likelihood(reader, [*experiments, *(x for x, _ in reader.stated)])}
        if data.outcomes:
            found["outcomes"] = tuple(data.outcomes.labels)
        if reader.monotone:
            found["monotone"] = reader.monotone if reader.monotone[1:] else reader.monotone[0]
        if moments := problem.objective.moments:
            found["moments"] = moments.stated()
        if loss is not None:
            found["loss"] = _loss(reader, problem.experiment, loss, found)
        if reader.stated:
            found["subject_to"] = tuple(
                (_loss(reader, own, x.loss, found), x.low, x.high, _set(reader, x.theta))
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

    continuous = [own for own in experiments if own.domain]
    if len({repr(own.domain.arguments) for own in continuous}) == 1:
        known = (data := continuous[0].data).stated()
        if known and agrees(known, 1e-11 if data.outcomes else 0, 0):
            return known
    space, effort = _around(reader), Effort()
    data = Likelihood(reader.likelihood, space, reader.outcomes, reader.vectorized).data(
        space, True
    )
    known = data.traced_anywhere(effort)
    return known if known and agrees(known, 1e-11, 1e-15) else None


def _loss(reader: Reader, experiment: Any, given: Any, found: dict[str, Any]) -> Any:
    """Return a loss's name or formula. Put any target's formula among those `found`."""
    if isinstance(given, str) and reader.target is None:
        return given
    loss, points = experiment.loss, experiment.grid
    if isinstance(given, str) or not experiment.domain:
        loss = reader.loss(_around(reader), given)
    loss.prepare(Effort())
    if not experiment.domain:
        loss.confirm(_numbers(experiment, points), experiment.diffuse.table)
    ((name, graph),) = loss.graphs().items()
    if graph is None:
        raise NoProofError(name)
    if isinstance(given, str):
        found[name] = graph
    return given if isinstance(given, str) else graph


def _set(reader: Reader, given: Any) -> Any:
    """Return a constraint's θ: None, a `Domain`, points, or points with their weights."""
    return given if given is None else reader.weighted(*reader.points("theta", given))


def _around(reader: Reader) -> Space:
    """Return the one continuous set, if it holds all the others; or else a box that does."""
    domains = [theta for theta in reader.sets if isinstance(theta, Domain)]
    listed = [x for theta in reader.sets if not isinstance(theta, Domain) for x in theta]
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
