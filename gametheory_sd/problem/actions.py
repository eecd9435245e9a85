"""Rules that choose, perhaps at random, among finitely many actions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Floats
from ..numerics.rounding import NEGLIGIBLE, TINY, gamma
from .rules import SUM_TOLERANCE, Rules, Sample


class Actions(Rules):
    """A rule is a table (outcomes, actions) of probabilities, with each row scaled to sum to one.

    Parameters
    ----------
    reference : (outcomes, actions) array
        Likelihood times loss, averaged over a diffuse prior. It settles what to do after the
        outcomes on which a least-favorable prior is silent.
    """

    def __init__(self, reference: Floats) -> None:
        self.reference = reference - reference.min(axis=1, keepdims=True)
        self.shape = reference.shape

    def table(self, rule: Floats) -> Floats:
        """Return a rule as a table. A model may keep its rules in another form."""
        return rule / rule.sum(axis=1, keepdims=True)

    def rule(self, table: Floats) -> Floats:
        """Return a table as a rule."""
        return table

    def checked(self, given: Any) -> Floats:
        """Return a rule from outside with rows that sum to one, or raise `InputError`."""
        rule = super().checked(given)
        if rule.min() < 0 or not self._sums_to_one(rule):
            raise InputError("a rule must give the actions probabilities that sum to one")
        scaled = self.rule(self.table(rule))
        return rule if np.abs(scaled - rule).max() <= gamma(2 * rule.shape[1] + 2) else scaled

    def mean(self, rules: Sequence[Floats], weights: Floats) -> Floats:
        """Return the mean of the tables, with its rows scaled to sum to one."""
        return self.rule(self.table(super().mean(rules, weights)))

    def risks(self, rule: Floats, sample: Sample) -> Floats:
        """Return Σₐ P(action a) × loss(a) at each θ, rounded up.

        Each P(a) is a sum of terms of one sign, so the error is relative to Σₐ P(a) |loss(a)|.
        """
        chances = sample.likelihood @ self.table(np.asarray(rule, dtype=float))
        return self.mean_losses(chances, sample.loss_inputs, sample.roundings + len(self.reference))

    def mean_losses(self, chances: Floats, losses: Floats, roundings: int) -> Floats:
        """Do the same, given each P(a) as a sum that took so many roundings."""
        terms, relative = chances * losses, gamma(roundings + 2 * losses.shape[1] + 8)
        return terms.sum(axis=1) + (relative * np.abs(terms).sum(axis=1) + self._underflow(losses))

    def bayes(self, weights: Floats, sample: Sample) -> tuple[Floats, float]:
        """Take, after each outcome, the action of least posterior loss.

        Each cost is lowered by its own round-off, and its share of that in the final sum. So the
        huge costs of actions that are not taken do not loosen the lower bound.
        """
        terms = weights[:, None] * sample.loss_inputs
        relative = gamma(2 * len(weights) + self.reference.shape[0] + sample.roundings + 16)
        costs = sample.likelihood.T @ (terms - relative * np.abs(terms))
        best, least = self._least_costly(costs)
        return self.rule(best), float((least - self._underflow(sample.loss_inputs)) / weights.sum())

    def _least_costly(self, costs: Floats) -> tuple[Floats, float]:
        """Return the best table, and its cost as a sum of one entry from each row."""
        columns = np.ascontiguousarray(costs.T)  # NumPy is slow along short rows
        least = columns.min(axis=0)
        return cheapest(np.where(columns == least, self.reference.T, np.inf).T), float(least.sum())

    def _sums_to_one(self, rule: Floats) -> bool:
        return bool(np.abs(rule.sum(axis=1) - 1).max() <= SUM_TOLERANCE)

    def _underflow(self, losses: Floats) -> float:
        """Bound what flushed likelihoods, and products that underflow, can add up to."""
        largest = float(np.abs(losses).max())
        return self.reference.size * (2 * NEGLIGIBLE * largest + 4 * len(losses) * TINY)


def cheapest(costs: Floats) -> Floats:
    """Share each row's probability among its least costs, which must not be negative."""
    columns = np.ascontiguousarray(costs.T)  # NumPy is slow along short rows
    best = columns <= columns.min(axis=0) * (1 + 1e-9)
    return (best / best.sum(axis=0)).T
