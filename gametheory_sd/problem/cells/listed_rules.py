"""A risk function for listed rules, as an experiment with no data: each rule is an action."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...bounds.expression.builder import Builder
from ...bounds.expression.graph import Graph
from ...bounds.expression.interpreter import Formula
from ...core.mixture import Mixture, key, unchecked
from ...core.player import Effort, Response, listed
from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import average
from ..data.listed import Listed
from ..data.outcomes import Outcomes
from ..experiment import Approximate
from ..functions import Traced, of_theta
from ..losses.choices import Choices
from ..space import Prior, Space
from .experiment import CellExperiment


class ListedRules(CellExperiment):
    """A solver sees one cell with a chance for each rule. The players see the rules' labels."""

    strategies: Sequence[Any]

    def __init__(self, space: Space, risks: Traced, labels: Sequence[Any]) -> None:
        sure: Any = np.ones((len(space.grid), 1))
        if space.domain is not None:
            builder = Builder(space.domain.dimension)
            sure = Formula(builder.graph(builder.constant(np.ones(1))))
        data = Listed(of_theta("likelihood", sure, space, True), Outcomes(range(1)), space, False)
        super().__init__(space, data, Choices(risks, labels, grained=False))
        self.strategies, self._function = labels, risks
        self._indices_of_rules = {key(label): index for index, label in enumerate(labels)}

    def only(self, rule: Any) -> Mixture:
        """Return the chances as weights on the labels."""
        return unchecked(self.strategies, rule.table[0].copy())

    def merge(self, rules: Mixture) -> Mixture:
        """Keep the labels, and add up the weights of each."""
        if rules.strategies is self.strategies:
            return rules
        weights = np.zeros(len(self.strategies))
        np.add.at(weights, np.arange(len(weights))[self._places(rules.strategies)], rules.weights)
        return unchecked(self.strategies, weights)

    def table_of(self, rule: Any) -> Floats:
        """Return the table that takes this rule for sure."""
        return np.eye(1, len(self.strategies), self._indices_of_rules[key(rule)])

    def span(self, rules: Sequence[Any] = ()) -> tuple[float, float]:
        """Take the limits over all rules."""
        return super().span()

    def risk_table(self, rules: Sequence[Any], points: Floats) -> Floats:
        """Call the risk function, or its graph."""
        return self._function.rows(points)[:, self._places(rules)]

    def enclosure(self, rules: Sequence[Any], points: Floats, insist: bool = True) -> Floats:
        """The function's own values are the risks."""
        return np.array([self._function.own_rows(points)[:, self._places(rules)]] * 2)

    def graphs(self, rules: Sequence[Any]) -> tuple[Graph, Graph]:
        """Return what was traced."""
        builder = Builder(self.grid.shape[1])
        graph = builder.graph(self._function.slots(builder)[self._places(rules)])
        return graph, graph

    def bayes_rule(
        self, prior: Prior, effort: Effort, start: Approximate | None = None
    ) -> Response:
        """Try every rule."""
        risks = self._function.own_rows(prior.points)
        gains, highs = average(prior.weights, risks, -1)
        best, basis = int(gains.argmax()), listed(Side.STATISTICIAN)
        return Response(
            self.strategies[best], risks[:, best], bound=-float(highs.max()), basis=basis
        )

    def _places(self, rules: Sequence[Any]) -> Indices | slice:
        if rules is self.strategies:
            return slice(None)
        return np.array([self._indices_of_rules[key(rule)] for rule in rules])
