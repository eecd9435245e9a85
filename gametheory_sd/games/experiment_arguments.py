"""`Game.from_experiment`: check the arguments, and join Θ, the data and the loss."""

import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..bounds.expression.interpreter import Formula
from ..bounds.smoothness import Smoothness, declared
from ..core import checks, sizes
from ..core.domain import Domain
from ..core.game import BaseGame
from ..errors import GameError, InputError
from ..numerics.arrays import Floats
from ..numerics.rounding import gamma
from ..oracles.faces import Given, opened
from ..problem.cells.experiment import CellExperiment
from ..problem.cells.listed_rules import ListedRules
from ..problem.data.listed import Listed
from ..problem.data.reading import is_distribution
from ..problem.experiment import Experiment
from ..problem.functions import Tabled, Traced
from ..problem.losses.choices import Choices, Thresholds
from ..problem.losses.faces import guard
from ..problem.moments import Moments
from ..problem.problem import Part, Problem
from ..problem.sampled.experiment import SampledExperiment, spread
from ..problem.sampled.model import Model, needs_draws
from ..problem.space import Space
from ..report.rules import CellView, PosteriorView, RuleView
from .call import Call
from .experiment import ProblemGame
from .labels import check_rows, distinct_labels
from .likelihood import Likelihood
from .losses import check_loss, read_loss

GameT = TypeVar("GameT", bound=ProblemGame)
_HORIZON = 2.0**20  # further out, round-off in a log density may drown the differences that matter
_NO_CONSTANT = (
    "lipschitz= and curvature= say nothing of the functions in moments=; "
    "leave them out, and the proof is read off your code"
)


def experiment_game(
    kind: type[GameT], likelihood: Any, loss: Any, theta: Any, actions: Any, *, outcomes: Any,
    target: Any, monotone: Any, moments: Any, lipschitz: float | None, curvature: float | None,
    vectorized: bool, risk_error: float,
) -> GameT:  # fmt: skip
    """Return a game of this `kind`. The other arguments are those of `Game.from_experiment`."""
    if not isinstance(theta, Domain):
        theta = distinct_labels("theta", theta)
        check_rows(theta, likelihood=likelihood, loss=loss, target=target)
    check_loss(loss, actions, target)
    constant, way = lipschitz is not None or curvature is not None, direction(monotone)
    options: dict[str, Any] = {"risk_error": checks.nonnegative("risk_error", risk_error)}
    experiment: Any
    view: RuleView
    if not vectorized and is_sampled(likelihood, [theta]):
        refuse({
            "outcomes=": outcomes is not None, "monotone=": way, "risk_error=": risk_error,
            "a declared constant": constant, "an interval of actions": isinstance(actions, Domain),
            "absolute loss": isinstance(loss, str) and loss == "absolute",
        })  # fmt: skip
        experiment = sampled_experiment(likelihood, loss, theta, actions, target, vectorized)
        view, words = PosteriorView(experiment), experiment.model.words
    else:
        space = Space(theta)
        given = Likelihood(likelihood, space, outcomes, vectorized)
        if constant and not _is_table(given, loss, actions):
            raise InputError(
                "lipschitz= and curvature= are for finitely many outcomes with listed actions or "
                "squared loss; here the proof is read off your code, so leave them out"
            )
        table = _is_table(given, loss, actions)
        experiment = cell_experiment(given, loss, space, actions, target, way, vectorized, table)
        view, words = CellView(experiment, table), experiment.data.words
        if experiment.domain is not None:
            experiment.smoothness = declared(lipschitz, curvature, risk_error, experiment.domain)
            if experiment.smoothness and moments:
                raise InputError(_NO_CONSTANT)
        elif table and experiment.loss.labels:
            options["risk_range"] = _risk_range(experiment)
    where = (
        f"theta in {experiment.domain}" if experiment.domain else f"{len(theta):,} values of theta"
    )
    title = f"Experiment: {words}, {experiment.loss.words}, {where}"
    game = _game(kind, experiment, view, moments, vectorized, title, options)
    if experiment.domain is not None and not experiment.stochastic:
        named: dict[str, Any] = {"loss": loss} if isinstance(loss, str) else {}
        if experiment.data.outcomes:
            named["outcomes"] = tuple(experiment.data.outcomes.labels)
        if not (table and isinstance(loss, str)):
            named["actions"] = experiment.loss.labels or actions
        game.call = Call(
            "from_experiment",
            theta=experiment.domain,
            monotone=way if way < 0 else bool(way),
            **named,
        )
    return game


def with_moments(kind: type[GameT], free: BaseGame, moments: Any, vectorized: bool) -> GameT:
    """Return the game of a risk function, with nature kept to priors that have these moments."""
    nature: Any = free.nature
    if isinstance(getattr(nature, "proof", None), Smoothness):
        raise InputError(_NO_CONSTANT)
    rules, space = free.statistician.strategies, Space(free.domain or nature.strategies)
    assert rules is not None
    if free.domain is None:
        risks: Traced = Tabled("risk", free.cross_risks(rules, nature.strategies).T)
    else:
        function = nature.cache.function
        risks = Traced("risk", function.function, free.domain, function.vectorized)
    options = {"risk_range": free.risk_range, "risk_error": free.risk_error}
    options["default_epsilon"] = free.default_epsilon
    game = _game(
        kind, ListedRules(space, risks, rules), RuleView(), moments, vectorized, free.title, options
    )
    game.call, game.resolution = free.call, free.resolution
    return game


def cell_experiment(
    likelihood: Likelihood, loss: Any, space: Space, actions: Any, target: Any, monotone: int,
    vectorized: bool, table: bool,
) -> CellExperiment:  # fmt: skip
    """Join the parts. On an unbounded Θ, searches stop short of where the user's code overflows."""
    data = likelihood.data(space, scaled=not table)
    own = read_loss(loss, space, actions, target, vectorized, table)
    if (grid := data.grid(smooth=not own.labels)) is not None:
        space.grid = grid
    experiment, domain = CellExperiment(space, data, own), space.domain
    edges = data.lattice(space.grid) if data.outcomes else tuple(np.zeros(1) for _ in data.counts)

    def evaluate(points: Floats) -> Floats:
        losses = own.loss_inputs.own_rows(points) if table else own.least(points)
        return np.column_stack([*data.masses(points, edges), losses])

    if isinstance(data, Listed) and own.labels:
        sizes.require_table(data.outcomes.size, len(own.labels), "outcomes by actions")
    if likelihood.counts and domain is not None:  # so that the plainest faults show at once
        data.masses(space.picks[[0, -1]], edges)
        own.loss_inputs.own_rows(domain.grid(coarse=True) if table else space.picks)
    else:
        evaluate(space.grid if table else space.picks)
    if domain is not None:
        experiment.theta = domain = domain.truncated_for(evaluate)
        if domain.near > Domain.near:
            experiment.grid = domain.grid()
        if domain.left_out and isinstance(data, Listed):
            guard(own, data, domain, bool(monotone))
    if monotone:
        if not isinstance(own, Choices) or len(own.labels) != 2 or len(data.counts) != 1:
            raise InputError("monotone= needs exactly two actions, and data that are one number")
        order = data.outcomes.order() if data.outcomes else slice(None)
        backwards = order[::-1] if isinstance(order, np.ndarray) else slice(None, None, -1)
        experiment.loss = Thresholds(own, order if monotone > 0 else backwards)
    return experiment


def sampled_experiment(
    likelihood: Any, loss: Any, theta: Any, actions: Any, target: Any, vectorized: bool
) -> SampledExperiment:
    """Join the parts. The horizon of Θ stops short of where the user's code breaks down."""
    space = Space(theta)
    sizes.require("values of theta with sampled data", len(spread(space, 1)))
    own = read_loss(loss, space, actions, target, vectorized, table=True)
    model, rng = Model(likelihood, space.label(spread(space)[0])), np.random.default_rng(0)

    def evaluate(points: Floats) -> Floats:
        thetas = list(map(space.label, points))
        model.logs(thetas, model.draw(thetas, np.ones(len(thetas)), 8 * len(thetas), rng))
        return own.loss_inputs.own_rows(points)

    if isinstance(theta, Domain) and not theta.bounded:
        space = Space(
            theta := theta.truncated(min(theta.truncated_for(evaluate).horizon, _HORIZON))
        )
    return SampledExperiment(space, model, own)


def direction(monotone: Any) -> int:
    """Return +1 if the chance of the second action must rise with the datum, −1 if fall, or 0."""
    if isinstance(monotone, list | tuple) and len(monotone) == 1:
        (monotone,) = monotone
    if monotone is not None and (np.ndim(monotone) or monotone not in (-1, 0, 1)):
        raise InputError(f"monotone must be True, or the direction +1 or -1, not {monotone!r}")
    return int(monotone or 0)


def is_sampled(likelihood: Any, thetas: Sequence[Domain | Sequence[Any]]) -> bool:
    """Tell whether the data must be sampled, from the ends of each of these sets."""
    if not callable(likelihood) or isinstance(likelihood, Formula):
        return False
    ends = ((x, np.unique(spread(x)[[0, -1]], axis=0)) for x in map(Space, thetas))
    return needs_draws(likelihood, [x.label(end) for x, own in ends for end in own])


def refuse(given: dict[str, Any]) -> None:
    """Raise `InputError` if one of these was used with sampled data."""
    for name, value in given.items():
        if value:
            raise InputError(
                f"these data are handled by importance sampling, which does not offer {name}; "
                "leave it out, or reduce the data to a sufficient statistic of one or two numbers"
            )


def open_experiment(
    likelihood: Any, loss: Any, theta: Any, actions: Any, target: Any, vectorized: bool
) -> Domain | None:
    """Return Θ less the faces on which a function is not finite, if that can help."""
    if not isinstance(theta, Domain) or isinstance(actions, Domain):
        return None
    chances = partial(_chances_or_nan, likelihood) if inspect.isfunction(likelihood) else likelihood
    functions = {"likelihood": chances, "loss": loss, "target": target}
    rest = opened(
        theta, [Given(f, vectorized, name) for name, f in functions.items() if callable(f)]
    )
    try:
        given = rest and Likelihood(likelihood, Space(rest), None, vectorized)
    except GameError:
        return None
    return rest if given and _is_table(given, loss, actions) else None


def _game(
    kind: type[GameT], experiment: Experiment, view: RuleView, moments: Any, vectorized: bool,
    title: str, options: dict[str, Any],
) -> GameT:  # fmt: skip
    known = None if moments is None else Moments(moments, experiment, vectorized)
    if known:
        count = len(known.functions)
        title += f", {count} restriction{'s' * (count > 1)} on the prior"
    return kind(Problem(Part(experiment), (), known), view, title=title, **options)


def _chances_or_nan(likelihood: Any, theta: Any) -> Any:
    """SciPy's new distributions have no support at the edge of their parameters' range."""
    value = likelihood(theta)
    if not is_distribution(value):
        return value
    parts = value if isinstance(value, list | tuple) else [value]
    return np.nan if any(np.isnan(x.support()).any() for x in parts if hasattr(x, "icdf")) else 0.0


def _is_table(given: Likelihood, loss: Any, actions: Any) -> bool:
    """Tell whether a rule is a table of listed actions, or a list of estimates."""
    named = isinstance(loss, str) and loss != "squared"
    return given.listed and not isinstance(actions, Domain) and not named


def _risk_range(experiment: CellExperiment) -> tuple[float, float]:
    """Return the range of the losses, widened for round-off and for rows that miss a sum of one."""
    grid, data = experiment.grid, experiment.data
    chances, losses = data.rows(grid, own=True), experiment.loss.loss_inputs.own_rows(grid)
    round_off = gamma(4 * (sum(chances.shape) + losses.shape[1] + data.roundings + 8))
    margin = (float(np.abs(chances.sum(axis=1) - 1).max()) + round_off) * np.abs(losses).max()
    return float(losses.min() - margin - 1e-300), float(losses.max() + margin + 1e-300)
