"""A rule that is given as a function of the data, where the outcomes are finitely many."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core import checks
from ..core.game import BaseGame
from ..core.mixture import Mixture
from ..core.result import Result
from ..core.types import Side
from ..experiment.actions import Actions
from ..experiment.answers import action_table, answers
from ..numerics.arrays import Floats
from ..numerics.rounding import NEGLIGIBLE, gamma
from .data_words import outcome_rows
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

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Return a line for each of a few outcomes. A model has words of its own."""
        if self.recipe():
            return []
        rule = self._merged(solution.rule)
        rows = outcome_rows(self._outcomes.labels, lambda i: self._decision(rule[i]))
        return [(": ".join(row), "") for row in rows]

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
