"""All the rules of an experiment: what the two kinds of loss have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..errors import InputError
from ..numerics.arrays import Floats

SUM_TOLERANCE = 1e-6
"""How far from one a row of probabilities may sum."""


class Sample(NamedTuple):
    """An experiment at k values of θ.

    Attributes
    ----------
    likelihood : (k, outcomes) array
    loss_inputs : (k, m) array
        The loss of each action or, with squared loss, the coordinates of what is estimated.
    roundings
        A likelihood times a loss has a relative error of at most γ(`roundings`), beside
        `NEGLIGIBLE`. What is estimated is exact.
    """

    likelihood: Floats
    loss_inputs: Floats
    roundings: int = 0

    def take(self, rows: Any) -> "Sample":
        """Return the sample at some of its values of θ."""
        return Sample(self.likelihood[rows], self.loss_inputs[rows], self.roundings)


class Rules(ABC):
    """Every map from outcomes to decisions. A rule is an array of shape `shape`."""

    shape: tuple[int, ...]

    @abstractmethod
    def risks(self, rule: Floats, sample: Sample) -> Floats:
        """Return a rule's risk at each θ, rounded up by all that round-off can have cost."""

    @abstractmethod
    def bayes(self, weights: Floats, sample: Sample) -> tuple[Floats, float]:
        """Return the Bayes rule, and a number that no rule's Bayes risk is below."""

    def checked(self, given: Any) -> Floats:
        """Return a rule from outside as an array of our own, or raise `InputError`."""
        rule = checks.floats("a rule", given).copy()
        if rule.shape == (*self.shape, 1):  # a table with one column of estimates
            rule = rule[..., 0]
        if rule.shape != self.shape:
            raise InputError(f"a rule must be an array of shape {self.shape}, not {rule.shape}")
        if not np.abs(rule).max() <= 1e100:
            raise InputError("a rule must hold finite numbers, none larger than 1e100")
        return rule

    def mean(self, rules: Sequence[Floats], weights: Floats) -> Floats:
        """Return one rule that is as good as a mixture, since the risk is convex in the rule.

        It is summed about the heaviest rule, so that a common offset costs only one rounding.
        """
        centre = low = high = rules[int(weights.argmax())]
        total = np.zeros(self.shape)
        for rule, weight in zip(rules, weights, strict=True):
            total += weight * (rule - centre)
            low, high = np.minimum(low, rule), np.maximum(high, rule)
        return (centre + total / weights.sum()).clip(low, high)
