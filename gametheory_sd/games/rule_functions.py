"""A rule that is given as a function of the data or by cuts, for finitely many outcomes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core import checks
from ..core.game import BaseGame
from ..core.mixture import Mixture, unchecked
from ..core.result import Result
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from ..numerics.rounding import NEGLIGIBLE, gamma
from ..problem import steps
from ..problem.actions import Actions
from ..problem.answers import action_table, answers
from .data_words import outcome_rows
from .experiment import Experiment


class AssessedExperiment(Experiment):
    """An experiment with what `worst_case` and `bayes_risk` ask of it."""

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. A rule may be a pair (edges, decisions), or have labels."""
        if side is Side.STATISTICIAN and not isinstance(given, Mapping):
            rules = given if isinstance(given, Mixture) else Mixture([given])
            given = unchecked(tuple(map(self._by_outcome, rules.strategies)), rules.weights)
        return super().mixture(side, given)

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[BaseGame, Mixture]:
        """Return the game, and the table of what a function does after each outcome."""
        table = self._table(answers(function, self._outcomes.labels))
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
        largest, size = float(np.abs(sample.loss_inputs).max()), sample.likelihood.size
        relative = 2.1 * gamma(size + 2 * sample.loss_inputs.size + sample.roundings + 16)
        flushed = 8 * size * sample.loss_inputs.size**2 * NEGLIGIBLE
        if isinstance(problem.rules, Actions):
            return np.full(len(rules), relative * largest + flushed * (1 + largest))
        reach = np.array([np.abs(rule).max() + largest for rule in rules])
        return relative * risks + flushed * (1 + reach**2)

    def _table(self, decisions: list[Any]) -> Floats:
        if self._actions is None:
            return checks.floats("what the rule returns", decisions)
        return action_table(decisions, self._actions)

    def _by_outcome(self, rule: Any) -> Any:
        if hasattr(rule, "iloc"):
            checks.in_order(
                "the rows of the rule", rule.index, "the outcomes", self._outcomes.labels
            )
            columns = getattr(rule, "columns", ())
            checks.in_order("the columns of the rule", columns, "the actions", self._actions or ())
        if not steps.is_pair(rule):
            return rule
        points = self._outcomes.points()
        edges = steps.checked_edges(rule[0], points.shape[1])
        decisions = np.array(rule[1], dtype=object)
        if decisions.shape[: len(edges)] != steps.shape(edges):
            raise InputError(f"these edges need a decision for each of {steps.shape(edges)} cells")
        return self._table(steps.Steps(edges, decisions).at(points.T).tolist())
