"""Rules for two actions in which the chance of the second rises with the outcome.

Such a rule is a random threshold. Threshold t takes the second action from the tth outcome on, so
there is one more threshold than there are outcomes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Floats
from .actions import Actions
from .data.outcomes import Outcomes
from .rules import Rules, Sample


class Monotone(Actions):
    """The monotone ones among `rules`. Numeric outcomes rise by value, others as listed."""

    def __init__(self, rules: Rules, outcomes: Sequence[Any]) -> None:
        if not isinstance(rules, Actions) or rules.shape[1] != 2:
            raise InputError("monotone=True needs a loss for exactly two actions")
        super().__init__(rules.reference)
        places = Outcomes(outcomes).places()
        self._order = np.arange(len(outcomes)) if places is None else np.argsort(places)

    def rule(self, table: Floats) -> Floats:
        """Return a table that is monotone but for round-off, made exactly so."""
        rule = np.empty(self.shape)
        rule[self._order, 1] = np.maximum.accumulate(table[self._order, 1]).clip(0, 1)
        rule[:, 1] = np.ldexp(np.rint(np.ldexp(rule[:, 1], 53)), -53)  # so the complement is exact
        rule[:, 0] = 1 - rule[:, 1]
        return rule

    def checked(self, given: Any) -> Floats:
        """Return a rule from outside, or raise `InputError` if it is not monotone."""
        rule = self.rule(self.table(super().checked(given)))
        chances = self.table(np.asarray(given, dtype=float))[self._order, 1]
        if (falls := -np.diff(chances, prepend=0)).max() > 1e-9:
            raise InputError(
                "the rule is not monotone: the chance of the second action falls by "
                f"{falls.max():.3g} at outcome number {self._order[falls.argmax()]}"
            )
        return rule

    def of_thresholds(self, weights: Floats) -> Floats:
        """Return the rule that draws its threshold with these weights."""
        table = np.empty(self.shape)
        table[self._order, 1] = weights.cumsum()[:-1] / weights.cumsum()[-1]
        return self.rule(table)

    def thresholds(self, rule: Floats) -> Floats:
        """Return the weights with which a rule draws its threshold."""
        return np.diff(rule[self._order, 1], prepend=0, append=1)

    def threshold_risks(self, sample: Sample) -> Floats:
        """Return about the risk of each threshold, at a sample of one θ."""
        return self._totals(sample.likelihood.T * sample.loss_inputs)

    def _least_costly(self, costs: Floats) -> tuple[Floats, float]:
        totals = self._totals(costs)
        ties = np.where(totals == totals.min(), self._totals(self.reference), np.inf)
        return self.of_thresholds(1.0 * (ties == ties.min())), float(totals.min())

    def _totals(self, costs: Floats) -> Floats:
        """Add up, for each threshold, the costs of the actions that it takes."""
        first, second = costs[self._order].T
        return np.append(0, first.cumsum()) + np.append(second[::-1].cumsum()[::-1], 0)
