"""A rule that is given as a function of the data, where the outcomes are finitely many."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..core import checks
from ..core.game import BaseGame
from ..core.mixture import Mixture, key
from ..core.types import Side
from ..errors import InputError, InputTypeError, OracleError
from ..experiment.actions import Actions
from ..numerics.arrays import Floats
from ..numerics.rounding import NEGLIGIBLE, gamma
from .experiment import Experiment


class AssessedExperiment(Experiment):
    """An experiment with what `worst_case` and `bayes_risk` ask of it."""

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[BaseGame, Mixture]:
        """Return the game, and the table of what a function does after each outcome."""
        given = answers(function, self._outcomes.labels)
        if self._actions is None:
            table = checks.floats("what the rule returns", given)
        else:
            table = action_table(given, self._actions)
        return self, self.mixture(Side.STATISTICIAN, table)

    def risk_margins(self, rules: Sequence[Floats], theta: Any, risks: Floats) -> Floats:
        """Bound how far above the truth `Rules.risks` lies: by twice what it adds for round-off."""
        problem = self._problem
        sample = problem.sample(problem.points([theta]))
        largest, size = float(np.abs(sample.stakes).max()), sample.likelihood.size
        relative = 2.1 * gamma(size + 2 * sample.stakes.size + sample.roundings + 16)
        flushed = 8 * size * sample.stakes.size**2 * NEGLIGIBLE
        if isinstance(problem.rules, Actions):
            return np.full(len(rules), relative * largest + flushed * (1 + largest))
        reach = np.array([np.abs(rule).max() + largest for rule in rules])
        return relative * risks + flushed * (1 + reach**2)


def answers(function: Callable[[Any], Any], data: Iterable[Any]) -> list[Any]:
    """Call a rule on each value of the data."""
    result = []
    for value in data:
        try:
            answer = function(value)
        except Exception as error:
            kind = type(error).__name__
            raise OracleError(f"the rule raised {kind} on the data {value!r}: {error}") from error
        result.append(answer.tolist() if hasattr(answer, "tolist") else answer)
    return result


def action_table(given: Sequence[Any], actions: Sequence[Any]) -> Floats:
    """Turn a rule's answers into rows of probabilities.

    If all are labels, they are actions. Otherwise each is a row, or with two actions the chance of
    the second; True counts as that.
    """
    places = {key(label): place for place, label in enumerate(actions)}
    flags = len(actions) == 2 and not isinstance(actions[0], bool)
    if all(key(answer) in places and not (flags and isinstance(answer, bool)) for answer in given):
        return np.eye(len(actions))[[places[key(answer)] for answer in given]]
    try:
        table = checks.floats("the answers", given)
    except (InputError, InputTypeError):
        table = np.empty(0)
    if table.shape == (len(given),) and len(actions) == 2:
        table = np.column_stack([1 - table, table])
    if table.shape != (len(given), len(actions)) or not table.min() >= 0:
        odd = next((answer for answer in given if key(answer) not in places), given[0])
        raise InputError(
            f"the rule must return one of the actions {reprlib.repr(list(actions))}, or the chance "
            f"of each{', or that of the second' * (len(actions) == 2)}, and keep to one of these "
            f"forms; it returned {reprlib.repr(odd)}"
        )
    return table
