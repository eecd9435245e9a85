"""`Game.from_experiment`: check the arguments, and state the problem."""

import inspect
from functools import partial
from typing import Any

import numpy as np

from ..bounds.smoothness import Smoothness, declared
from ..core import checks
from ..core.domain import Domain, Interval
from ..core.mixture import Mixture
from ..errors import GameError, InputError
from ..numerics.rounding import gamma
from ..oracles.faces import Given, opened
from ..problem.cells.experiment import CellExperiment
from ..problem.cells.listed_rules import ListedRules
from ..problem.data.reading import is_distribution
from ..problem.functions import Tabled, Traced
from ..problem.lagrangian import Part
from ..problem.losses.ranges import Range
from ..problem.moments import Moments
from ..problem.problem import Problem
from ..problem.space import Space
from ..report.rules import CellView, PosteriorView, RuleView
from .call import Call
from .labels import check_rows, distinct_labels
from .likelihood import Likelihood, is_table
from .losses import check_loss
from .reader import Reader
from .stated import stated, stated_with_moments

_NO_CONSTANT = (
    "lipschitz= and curvature= say nothing of the functions in moments= or subject_to=; "
    "leave them out, and the proof is read off your code"
)


def experiment_game(
    kinds: tuple[Any, Any], reader: Reader, loss: Any, theta: Any, *, moments: Any,
    lipschitz: float | None, curvature: float | None, risk_error: float,
) -> Any:  # fmt: skip
    """Return a game of the first kind; with a prior or constraints, of the second."""
    unreduced = partial(
        experiment_game, kinds, reader.unreduced(), loss, theta, moments=moments,
        lipschitz=lipschitz, curvature=curvature, risk_error=risk_error,
    )  # fmt: skip
    weights, constant = None, lipschitz is not None or curvature is not None
    if isinstance(theta, Mixture):
        (theta, weights), reader.arrays = reader.points("theta", theta), True
        given = (
            x for x in (reader.likelihood, loss, reader.target) if not isinstance(x, str | None)
        )
        if any(map(is_table, given)):  # then a label must name one row
            distinct_labels("theta", theta)
    elif not isinstance(theta, Domain):
        theta = distinct_labels("theta", theta)
    if not isinstance(theta, Domain):
        check_rows(theta, likelihood=reader.likelihood, loss=loss, target=reader.target)
        reader.rows = theta
    named = [x.loss for x in reader.subject_to if isinstance(x.loss, str)]
    check_loss(loss, reader.actions, None if named else reader.target)
    if weights is not None and moments is not None:
        raise InputError("moments= restricts the priors on a set; with a prior, leave it out")
    if constant and (moments is not None or reader.subject_to) and isinstance(theta, Domain):
        raise InputError(_NO_CONSTANT)
    options: dict[str, Any] = {"risk_error": checks.nonnegative("risk_error", risk_error)}
    if isinstance(theta, Domain) and not (constant or reader.subject_to) and moments is None:
        theta = _opened(reader, loss, theta)
    problem = _problem(reader, loss, theta, weights, moments, constant, risk_error)
    experiment: Any = problem.experiment
    view = PosteriorView(experiment) if reader.sampled else CellView(experiment, bool(reader.table))
    words = (experiment.model if reader.sampled else experiment.data).words
    where = (
        f"theta in {theta}"
        if experiment.domain
        else f"{len(theta):,} value{'s' * (len(theta) > 1)} of theta"
    )
    where = "a prior on " * (weights is not None) + where
    title = f"Experiment: {words}, {experiment.loss.words}, {where}{counts(problem, reader)}"
    if constant and not reader.table:
        raise InputError(
            "lipschitz= and curvature= are for finitely many outcomes with listed actions or "
            "squared loss; here the proof is read off your code, so leave them out"
        )
    own: dict[str, Any] = {"theta": reader.weighted(experiment.domain or tuple(theta), weights)}
    if not (reader.table and isinstance(loss, str)):
        own["actions"] = experiment.loss.labels or reader.actions
    plain, own = weights is None and not reader.subject_to, own | options
    if plain and experiment.domain is None and reader.table and experiment.loss.labels:
        options["risk_range"] = _risk_range(experiment)
    game = kinds[not plain](problem, view, title=title, **options)
    game.take_sample(reader.sample, unreduced)
    if reader.sampled:
        return game
    if plain and experiment.domain is not None:
        experiment.smoothness = declared(lipschitz, curvature, risk_error, experiment.domain)
    game.call = Call("from_experiment", partial(stated, reader, problem, loss), **own)
    return game


def _problem(
    reader: Reader, loss: Any, theta: Any, weights: Any, moments: Any, constant: bool, error: float
) -> Problem:
    losses = [loss, *(x.loss for x in reader.subject_to)]
    names = [x if isinstance(x, str) else None for x in losses]
    reader.convex = all(names) and not any(x.low and x.low > 0 for x in reader.subject_to)
    reader.ranged = bool(reader.subject_to) and not (reader.convex and set(names) == {"squared"})
    interval = isinstance(reader.actions, Domain) or (names[0] and reader.ranged)
    reader.survey({"theta": theta}, **{
        "risk_error=": error, "a declared constant": constant, "absolute loss": "absolute" in names,
        "an interval of actions": interval,
    })  # fmt: skip
    while True:
        objective = reader.part(theta, weights, loss)
        parts = list(reader.constraints(theta, weights, objective.experiment))
        if len({isinstance(x.experiment.loss, Range) for x in (objective, *parts)}) == 1:
            break
        reader.ranged = True  # the actions leave out some part's targets
    first = objective.experiment
    reader.join([first, *(part.experiment for part in parts)])
    if moments is not None:
        objective = objective._replace(moments=Moments(moments, first, reader.vectorized))
    problem = Problem(objective, parts)
    if weights is not None:
        problem.elsewhere = partial(
            reader.elsewhere, loss=partial(reader.on, given=loss), like=first
        )
    return problem


def with_moments(kind: Any, free: Any, moments: Any, vectorized: bool) -> Any:
    """Return the game of a risk function, with nature kept to priors that have these moments."""
    nature = free.nature
    if isinstance(getattr(nature, "proof", None), Smoothness):
        raise InputError(_NO_CONSTANT)
    rules, space = free.statistician.strategies, Space(free.domain or nature.strategies)
    if free.domain is None:
        rows = free.cross_risks(rules, nature.strategies).T
        risks: Traced = Tabled("risk", rows, code=free.tabulate.function)
    else:
        function = nature.cache.function
        risks = Traced("risk", function.function, free.domain, function.vectorized)
    experiment = ListedRules(space, risks, rules)
    problem = Problem(Part(experiment, moments=Moments(moments, experiment, vectorized)))
    game = kind(
        problem, RuleView(), title=free.title + counts(problem), risk_range=free.risk_range,
        risk_error=free.risk_error, default_epsilon=free.default_epsilon,
    )  # fmt: skip
    arguments = free.call.arguments
    game.call = Call("from_risk", partial(stated_with_moments, problem), **arguments)
    game.resolution = free.resolution
    return game


def _opened(reader: Reader, loss: Any, theta: Domain) -> Domain:
    """Return Θ less the faces on which a function is not finite. That needs listed outcomes."""
    if isinstance(reader.actions, Interval) or (isinstance(loss, str) and loss == "absolute"):
        return theta
    given, vectorized = reader.likelihood, reader.vectorized
    chances = partial(_chances_or_nan, given) if inspect.isfunction(given) else given
    functions = {"likelihood": chances, "loss": loss, "target": reader.target}
    rest = opened(theta, [Given(f, vectorized, x) for x, f in functions.items() if callable(f)])
    try:
        return rest if rest and Likelihood(given, Space(rest), None, vectorized).listed else theta
    except GameError:  # as for data that must be sampled
        return theta


def counts(problem: Problem, reader: Reader | None = None) -> str:
    """Return what a title says of the moments and the constraints."""
    moments, given = problem.objective.moments, len(reader.subject_to) if reader else 0
    count = len(moments.functions) if moments else 0
    words = f", {count} restriction{'s' * (count > 1)} on the prior" * bool(count)
    return words + f", {given} constraint{'s' * (given > 1)}" * bool(given)


def _chances_or_nan(likelihood: Any, theta: Any) -> Any:
    """SciPy's new distributions have no support at the edge of their parameters' range."""
    value = likelihood(theta)
    if not is_distribution(value):
        return value
    parts = value if isinstance(value, list | tuple) else [value]
    return np.nan if any(np.isnan(x.support()).any() for x in parts if hasattr(x, "icdf")) else 0.0


def _risk_range(experiment: CellExperiment) -> tuple[float, float]:
    """Return the range of the losses, widened for round-off and for rows that miss a sum of one."""
    grid, data = experiment.grid, experiment.data
    chances, losses = data.rows(grid, own=True), experiment.loss.loss_inputs.own_rows(grid)
    round_off = gamma(4 * (sum(chances.shape) + losses.shape[1] + data.roundings + 8))
    margin = (float(np.abs(chances.sum(axis=1) - 1).max()) + round_off) * np.abs(losses).max()
    return float(losses.min() - margin - 1e-300), float(losses.max() + margin + 1e-300)
