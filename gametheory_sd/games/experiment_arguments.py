"""`Game.from_experiment`: check the arguments, and join the parts."""

import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..bounds.expression.interpreter import Formula
from ..bounds.smoothness import declared
from ..core import checks
from ..core.domain import Domain
from ..core.game import FIVE_DIGITS
from ..core.player import Player
from ..errors import GameError, InputError, InputTypeError
from ..numerics.arrays import ordinary_size
from ..numerics.rounding import gamma
from ..oracles.faces import Given, opened
from ..oracles.prover import Prover
from ..problem.cells.experiment import DataProblem
from ..problem.counted import Counted, CountedProblem
from ..problem.data.listed import Listed
from ..problem.data.outcomes import Outcomes
from ..problem.data.reading import is_distribution
from ..problem.guarded import Guarded, guard
from ..problem.losses.choices import Choices
from ..problem.monotone import Monotone
from ..problem.players import listed_nature
from ..problem.polynomial import PolynomialNature
from ..problem.rules import Sample
from ..problem.source import Source, UserProblem
from ..problem.space import Space
from ..problem.worst_loss import CappedNature
from .call import Call
from .data import DataExperiment
from .data_arguments import LOSS_FORMS, data_problem, estimated
from .data_likelihood import Likelihood, check_arguments
from .drawn import Sampling
from .drawn_arguments import drawn_experiment, is_drawn, refuse
from .experiment import Experiment
from .labels import check_rows, column_names, distinct_labels

GameT = TypeVar("GameT", bound=Experiment)
DataGameT = TypeVar("DataGameT", bound=DataExperiment)
DrawnT = TypeVar("DrawnT", bound=Sampling)


def experiment_game(
    kinds: tuple[type[GameT], type[DataGameT], type[DrawnT]],
    likelihood: Any,
    loss: Any,
    theta: Any,
    actions: Any,
    *,
    outcomes: Any,
    target: Any,
    monotone: bool,
    lipschitz: float | None,
    curvature: float | None,
    vectorized: bool,
    risk_error: float,
) -> GameT | DataGameT | DrawnT:
    """Return one of the `kinds`. The other arguments are those of `Game.from_experiment`."""
    theta = _theta(theta)
    if not isinstance(theta, Domain):
        check_rows(theta, likelihood=likelihood, loss=loss, target=target)
    _check_loss(loss, actions, target)
    if not vectorized and is_drawn(likelihood, [theta]):
        unusual = {
            "outcomes=": outcomes is not None,
            "monotone=": monotone,
            "risk_error=": risk_error,
        }
        unusual["a declared constant"] = lipschitz is not None or curvature is not None
        unusual["an interval of actions"] = isinstance(actions, Domain)
        refuse(**unusual, **{"absolute loss": isinstance(loss, str) and loss == "absolute"})
        loss_inputs = _loss_inputs(loss, target, actions, theta, vectorized)
        return drawn_experiment(kinds[2], likelihood, loss_inputs, theta, actions, loss)
    space = Space(theta)
    given = Likelihood(likelihood, space, outcomes, vectorized)
    if not _is_tabular(given, loss, actions):
        if lipschitz is not None or curvature is not None:
            raise InputError(
                "lipschitz= and curvature= are for finitely many outcomes with listed actions or "
                "squared loss; here the proof is read off your code, so leave them out"
            )
        stated = data_problem(given, loss, space, actions, target, monotone, vectorized)
        return _data_game(kinds[1], stated, loss, actions, monotone, risk_error)
    outcomes = given.outcomes
    loss_inputs = _loss_inputs(loss, target, actions, theta, vectorized)
    squared = loss_inputs.name == "target"
    problem, sources = _tabular_problem(given, loss_inputs, theta)
    theta = problem.theta
    chances, losses, _ = problem.coarse_sample
    outcomes = column_names("outcomes", outcomes, "likelihood", likelihood, chances.shape[1])
    options: dict[str, Any] = {"risk_error": risk_error}
    if not squared:
        actions = column_names("actions", actions, "loss", loss, losses.shape[1])
    if isinstance(theta, Domain) and theta.left_out:
        guard(problem, theta, monotone)
    if monotone:
        problem.rules = Monotone(problem.rules, outcomes)
    nature: Player
    if isinstance(theta, Domain):
        smoothness = declared(lipschitz, curvature, risk_error, theta)
        functions = {source.name: source.function for source in sources}
        proof = smoothness or Prover(theta, functions, problem.slack)
        nature = general = CappedNature(problem, proof, loss_inputs.function)
        if isinstance(problem, CountedProblem) and smoothness is None:
            nature = PolynomialNature(problem, general)
        data = Outcomes(outcomes)
    else:
        nature = listed_nature(problem)
        data = Outcomes(outcomes, _impossible(chances))
        options["risk_range"] = None if squared else _risk_range(problem.coarse_sample)
    choice = "squared loss" if squared else f"{len(actions):,} actions"
    choice = f"monotone rules, {choice}" if monotone else choice
    options["title"] = f"Experiment: {len(outcomes):,} outcomes, {choice}, {_words(theta)}"
    options["default_epsilon"], nature.ordinary = _default_epsilon(problem, squared, risk_error)
    game = kinds[0](problem, nature, data, actions, **options)
    game.resolution = FIVE_DIGITS
    if isinstance(theta, Domain):
        stake = {"loss": "squared"} if squared else {"actions": actions}
        game.call = Call(
            "from_experiment", theta=theta, outcomes=outcomes, monotone=bool(monotone), **stake
        )
    return game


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
    return rest if given and _is_tabular(given, loss, actions) else None


def _tabular_problem(
    given: Likelihood, loss_inputs: Source, theta: Domain | Sequence[Any]
) -> tuple[UserProblem, tuple[Source, Source]]:
    """Return the problem, and the sources of its likelihood and its loss inputs."""
    squared = loss_inputs.name == "target"
    sources = _source("likelihood", given.given, theta, given.vectorized), loss_inputs
    if not isinstance(theta, Domain):
        return UserProblem(*sources, theta, squared), sources
    argument = theta.argument
    theta = theta.within_reach(lambda x: np.hstack([s.rows(argument(x)) for s in sources]))
    if given.counts is None:
        return UserProblem(*sources, theta, squared), sources
    counted = Counted(given.counts, theta)
    return CountedProblem(counted, loss_inputs, theta, squared), (counted, loss_inputs)


def _chances_or_nan(likelihood: Any, theta: Any) -> Any:
    """SciPy's new distributions have no support at the edge of their parameters' range."""
    value = likelihood(theta)
    if not is_distribution(value):
        return value
    parts = value if isinstance(value, list | tuple) else [value]
    return np.nan if any(np.isnan(x.support()).any() for x in parts if hasattr(x, "icdf")) else 0.0


def _is_tabular(given: Likelihood, loss: Any, actions: Any) -> bool:
    """Tell whether a rule is a table of listed actions, or a list of estimates."""
    named = isinstance(loss, str) and loss != "squared"
    return given.listed and not isinstance(actions, Domain) and not named


def _data_game(
    kind: type[DataGameT],
    problem: DataProblem,
    loss: Any,
    actions: Any,
    monotone: bool,
    error: float,
) -> DataGameT:
    title = f"Experiment: {problem.data.words}, {problem.loss.words}, {_words(problem.theta)}"
    game = kind(problem, risk_error=error, title=title)
    if problem.domain is not None:
        named: dict[str, Any] = {"loss": loss} if isinstance(loss, str) else {}
        if isinstance(problem.data, Listed):
            named["outcomes"] = problem.data.outcomes.labels
        actions = problem.loss.labels if isinstance(problem.loss, Choices) else actions
        game.call = Call(
            "from_experiment",
            theta=problem.domain,
            actions=actions,
            monotone=bool(monotone),
            **named,
        )
    return game


def _words(theta: Domain | Sequence[Any]) -> str:
    return f"theta in {theta}" if isinstance(theta, Domain) else f"{len(theta):,} values of theta"


def _check_loss(loss: Any, actions: Any, target: Any) -> None:
    if isinstance(loss, str):
        if loss not in ("squared", "absolute"):
            raise InputError(
                f"loss must be 'squared', 'absolute', a table or a function of theta, not {loss!r}"
            )
    elif target is not None:
        raise InputError("target= says what to estimate, so it needs loss='squared' or 'absolute'")
    elif callable(loss) and not isinstance(loss, Formula):
        check_arguments("loss", loss, 1 + isinstance(actions, Domain), LOSS_FORMS)


def _theta(theta: Any) -> Domain | Sequence[Any]:
    if isinstance(theta, Domain):
        return theta
    return distinct_labels("theta", theta)


def _loss_inputs(loss: Any, target: Any, actions: Any, theta: Any, vectorized: bool) -> Source:
    """Return the source of the loss or, with squared loss, of what is estimated."""
    if not isinstance(loss, str):
        return _source("loss", loss, theta, vectorized)
    if actions is not None:
        raise InputError(
            "with loss='squared' every estimate is allowed, so leave out actions; "
            "to allow only some, give their losses as a table"
        )
    if target is not None:
        return _source("target", target, theta, vectorized)
    if isinstance(theta, Domain):
        return Source("target", np.asarray, vectorized=True)
    return Source("target", estimated(theta), vectorized)


def _source(name: str, given: Any, theta: Any, vectorized: bool) -> Source:
    if isinstance(theta, Domain) and not callable(given):
        raise InputTypeError(f"on a continuous theta, the {name} must be a function of theta")
    return Source(name, given, vectorized)


def _impossible(likelihood: Any) -> list[int]:
    """Return the outcomes that no θ can give. In a table that underflows, a zero is no proof."""
    if likelihood[likelihood > 0].min() < 1e-200:
        return []
    return np.flatnonzero(~likelihood.any(axis=0)).tolist()


def _risk_range(sample: Sample) -> tuple[float, float]:
    """Return the range of the losses, widened for round-off and for rows that miss a sum of one."""
    low, high = float(sample.loss_inputs.min()), float(sample.loss_inputs.max())
    margin = float(np.abs(sample.likelihood.sum(axis=1) - 1).max()) + _round_off(sample)
    return low - margin * max(high, -low) - 1e-300, high + margin * max(high, -low) + 1e-300


def _round_off(sample: Sample) -> float:
    return gamma(
        4 * (sum(sample.likelihood.shape) + sample.loss_inputs.shape[1] + sample.roundings + 8)
    )


def _default_epsilon(problem: UserProblem, squared: bool, risk_error: float) -> tuple[float, float]:
    """Return the most that ε is by default, and the size of an ordinary risk.

    The first is a millionth of the losses' range, or of the worst risk of a diffuse prior's rule.
    """
    sample = problem.coarse_sample
    size, scale = float(np.abs(sample.loss_inputs).max()), float(np.ptp(sample.loss_inputs))
    if isinstance(problem.rules, Guarded):
        size, scale = problem.rules.size, problem.rules.span
    rule = problem.rules.bayes(
        np.full(len(sample.loss_inputs), 1 / len(sample.loss_inputs)), sample
    )[0]
    risks, noise = problem.rules.risks(rule, sample), _round_off(sample) * size
    ordinary = ordinary_size(risks[:, None] if squared else sample.loss_inputs)
    if squared:
        ordinary = max(ordinary, 1e8 * noise**2)  # where the data leave no doubt
        scale, noise = float(risks.max()), noise * (scale + noise)
    elif size > (enough := 100 * max(abs(float(risks.max())), ordinary)) > 0:
        scale, noise = min(scale, enough), _round_off(sample) * enough
    error = checks.nonnegative("risk_error", risk_error)
    return 4 * error + max(1e-6 * scale, 4 * noise, 1e-290), ordinary
