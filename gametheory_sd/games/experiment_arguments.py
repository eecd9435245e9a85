"""`Game.from_experiment`: check the arguments, and join the parts."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..core import checks
from ..core.domain import Domain
from ..core.mixture import key
from ..core.player import Player
from ..errors import InputError, InputTypeError
from ..experiment.likelihood import Source, UserProblem
from ..experiment.monotone import Monotone
from ..experiment.outcomes import Outcomes
from ..experiment.players import SearchingNature, listed_nature
from ..experiment.rules import Sample
from ..numerics.rounding import gamma
from ..oracles.prover import Prover
from ..proofs.smoothness import declared
from .call import Call
from .experiment import Experiment

GameT = TypeVar("GameT", bound=Experiment)


def experiment_game(
    kind: type[GameT],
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
) -> GameT:
    """Return an instance of `kind`. The other arguments are those of `Game.from_experiment`."""
    theta = _theta(theta)
    if not isinstance(theta, Domain):
        _check_rows(theta, likelihood=likelihood, loss=loss, target=target)
    stakes = _stakes(loss, target, actions, theta, vectorized)
    squared = stakes.name == "target"
    sources = _source("likelihood", likelihood, theta, vectorized), stakes
    if isinstance(theta, Domain):
        argument = theta.argument
        theta = theta.within_reach(lambda x: np.hstack([s.rows(argument(x)) for s in sources]))
    problem = UserProblem(*sources, theta, squared)
    chances, losses, _ = problem.on_grid
    outcomes = _names("outcomes", outcomes, "likelihood", likelihood, chances.shape[1])
    options: dict[str, Any] = {"risk_error": risk_error}
    if not squared:
        actions = _names("actions", actions, "loss", loss, losses.shape[1])
    if monotone:
        problem.rules = Monotone(problem.rules, outcomes)
    nature: Player
    if isinstance(theta, Domain):
        smoothness = declared(lipschitz, curvature, risk_error, theta)
        proof = smoothness or Prover(theta, {source.name: source.function for source in sources})
        nature = SearchingNature(problem, theta, proof, problem.within_range)
        data, space = Outcomes(outcomes), f"theta in {theta}"
    else:
        nature = listed_nature(problem)
        data, space = Outcomes(outcomes, _impossible(chances)), f"{len(theta):,} values of theta"
        options["risk_range"] = None if squared else _risk_range(problem.on_grid)
    choice = "squared loss" if squared else f"{len(actions):,} actions"
    choice = f"monotone rules, {choice}" if monotone else choice
    options["title"] = f"Experiment: {len(outcomes):,} outcomes, {choice}, {space}"
    options["default_epsilon"] = _default_epsilon(problem, squared, risk_error)
    game = kind(problem, nature, data, actions, **options)
    if isinstance(theta, Domain):
        kinds = {"loss": "squared"} if squared else {"actions": actions}
        game.call = Call(
            "from_experiment", theta=theta, outcomes=outcomes, monotone=bool(monotone), **kinds
        )
    return game


def _theta(theta: Any) -> Domain | Sequence[Any]:
    if isinstance(theta, Domain):
        return theta
    return _labels("theta", theta)


def _labels(name: str, given: Any) -> Sequence[Any]:
    """Return labels that all differ, be they lists or arrays."""
    labels = checks.labels(name, given)
    checks.distinct(name, list(map(key, labels)))
    return labels


def _check_rows(theta: Sequence[Any], **tables: Any) -> None:
    """Rows are matched by position, so refuse pandas labels that would match them otherwise."""
    known = {"theta": theta}
    for name, table in tables.items():
        if hasattr(table, "iloc"):
            for other, labels in known.items():
                _check_order(f"the rows of the {name}", table.index, other, labels)
            known[f"those of the {name}"] = table.index


def _check_order(name: str, labels: Any, other: str, others: Any) -> None:
    first, second = list(map(key, labels)), list(map(key, others))
    if first != second and len(first) == len(second) and set(first) == set(second):
        raise InputError(f"{name} are in another order than {other}")


def _stakes(loss: Any, target: Any, actions: Any, theta: Any, vectorized: bool) -> Source:
    """Return the source of the loss or, with squared loss, of what is estimated."""
    if not isinstance(loss, str):
        if target is not None:
            raise InputError("target= says what to estimate, so it needs loss='squared'")
        return _source("loss", loss, theta, vectorized)
    if loss != "squared":
        raise InputError(f"loss must be 'squared', a table or a function of theta, not {loss!r}")
    if actions is not None:
        raise InputError(
            "with loss='squared' every estimate is allowed, so leave out actions; "
            "to allow only some, give their losses as a table"
        )
    if target is not None:
        return _source("target", target, theta, vectorized)
    if isinstance(theta, Domain):
        return Source("target", np.asarray, vectorized=True)
    try:
        return Source("target", checks.floats("theta", theta), vectorized)
    except (InputError, InputTypeError):
        raise InputError(
            "loss='squared' estimates theta, which must then be numbers; "
            "or pass target=, the number to estimate at each theta"
        ) from None


def _source(name: str, given: Any, theta: Any, vectorized: bool) -> Source:
    if isinstance(theta, Domain) and not callable(given):
        raise InputTypeError(f"on a continuous theta, the {name} must be a function of theta")
    return Source(name, given, vectorized)


def _names(name: str, given: Any, owner: str, table: Any, size: int) -> Sequence[Any]:
    """Return the labels of a table's columns: those given, a DataFrame's, or 0, 1, 2, ..."""
    labels = _labels(name, getattr(table, "columns", size) if given is None else given)
    if len(labels) != size:
        raise InputError(
            f"the shapes do not match: {len(labels)} {name} were given, "
            f"and the {owner} has {size} columns"
        )
    _check_order(f"the columns of the {owner}", getattr(table, "columns", ()), name, labels)
    return labels


def _impossible(likelihood: Any) -> list[int]:
    """Return the outcomes that no θ can give. In a table that underflows, a zero is no proof."""
    if likelihood[likelihood > 0].min() < 1e-200:
        return []
    return np.flatnonzero(~likelihood.any(axis=0)).tolist()


def _risk_range(sample: Sample) -> tuple[float, float]:
    """Return the range of the losses, widened for round-off and for rows that miss a sum of one."""
    low, high = float(sample.stakes.min()), float(sample.stakes.max())
    margin = float(np.abs(sample.likelihood.sum(axis=1) - 1).max()) + _round_off(sample)
    return low - margin * max(high, -low) - 1e-300, high + margin * max(high, -low) + 1e-300


def _round_off(sample: Sample) -> float:
    return gamma(4 * (sum(sample.likelihood.shape) + sample.stakes.shape[1] + 8))


def _default_epsilon(problem: UserProblem, squared: bool, risk_error: float) -> float:
    """Return a millionth of the losses' range, or of the worst risk of a diffuse prior's rule."""
    sample = problem.on_grid
    size, scale = float(np.abs(sample.stakes).max()), float(np.ptp(sample.stakes))
    noise = _round_off(sample) * size
    if squared:
        rule = problem.rules.bayes(np.full(len(problem.grid), 1 / len(problem.grid)), sample)[0]
        scale, noise = float(problem.rules.risks(rule, sample).max()), noise * (scale + noise)
    return 4 * checks.nonnegative("risk_error", risk_error) + max(1e-6 * scale, 4 * noise, 1e-290)
