"""The parts of a problem, and the lower bound that their Lagrangian gives (weak duality).

Give weight Pⱼ to a prior πⱼ on the Θ of each part, and let B be the Bayes risk of all together. A
rule that meets the constraints has Rⱼ(πⱼ) ≤ limitⱼ, so

    B Σ Pⱼ  ≤  Σ Pⱼ Rⱼ(πⱼ)  ≤  P₀ R₀(π₀) + Σⱼ Pⱼ limitⱼ,

which bounds its objective from below. Any weights will do, so ours are read as they were rounded.
But where πⱼ is given, or must have given moments, its atoms' weights p are only about Pⱼ πⱼ. Let ρ
be the greatest of p/πⱼ, and let no loss be under m. Then Σ p (R − m) ≤ ρ (Rⱼ(πⱼ) − m), so ρ takes
the place of Pⱼ on the right, and m (ρ − Pⱼ) joins the left.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.rational import fractions, rounded_down
from .experiment import Experiment
from .moments import Moments
from .space import Prior


class Part(NamedTuple):
    """A risk that counts: the objective, or a constraint.

    Attributes
    ----------
    prior, moments
        What counts is its mean under the `prior`; or else its worst case, over Θ or over the priors
        with these `moments`.
    limit, name
        The most that a constraint's risk may be, and what to call it.
    sign
        −1 if the risk is minus what the user limited from below.
    price
        About what a unit of its risk is worth in the objective, if that is known.
    """

    experiment: Experiment
    prior: Prior | None = None
    moments: Moments | None = None
    limit: float = 0.0
    name: str = ""
    sign: int = 1
    price: float | None = None

    @property
    def first_prior(self) -> Prior:
        """An allowed prior from all over Θ."""
        if self.moments:
            return self.moments.witness
        return self.prior or Prior.even(self.experiment.coarse_grid)


class Lagrangian:
    """The objective's prior and the constraints' multipliers, as one prior of one experiment.

    With `own`, its numbers are those that the user's code returns, as a proof needs.

    Attributes
    ----------
    shares, prices
        For each part, a row with its prior on the `points`; and its total weight.
    """

    def __init__(self, parts: Sequence[Part], priors: Sequence[Prior], own: bool = False) -> None:
        self._parts, self.prices = parts, np.array([prior.weights.sum() for prior in priors])
        self._priors = [
            (part.prior or prior).support() for part, prior in zip(parts, priors, strict=True)
        ]
        pairs = [(part.experiment, x.points) for part, x in zip(parts, self._priors, strict=True)]
        self.experiment: Any
        self.experiment, self.points = pooled(pairs, own)
        self._owners = np.arange(len(parts)).repeat([len(x.weights) for x in self._priors])
        weights = np.concatenate([x.weights / (x.weights.sum() or 1) for x in self._priors])
        self.shares = weights * (self._owners == np.c_[: len(parts)])

    @property
    def total(self) -> float:
        """The weight of all parts."""
        return float(self.prices.sum())

    @property
    def prior(self) -> Prior:
        """All the weights, scaled to sum to one."""
        return Prior(self.points, self.prices @ self.shares / self.total)

    def value(self, bayes_risk: float) -> float:
        """Return about the least objective that a Bayes risk of `prior` allows."""
        return bayes_risk * self.total - float(self.prices @ [x.limit for x in self._parts])

    def bound(self, bayes_risk: float) -> float:
        """Return the same, proved."""
        weights = fractions(self.prior.weights)
        left, prices = Fraction(bayes_risk) * weights.sum(), []
        for index, (part, prior) in enumerate(zip(self._parts, self._priors, strict=True)):
            own = weights[self._owners == index]
            price = own.sum()
            if price and (part.prior or part.moments):
                given = fractions(prior.weights)
                most, least = (
                    max(own / given) * given.sum(),
                    part.experiment.least_loss(prior.points),
                )
                if most > price and least == -np.inf:
                    return least
                left, price = left + (most > price and Fraction(least) * (most - price)), most
            left -= price * Fraction(part.limit)
            prices.append(price)
        return rounded_down(left / prices[0])


def pooled(parts: Sequence[tuple[Experiment, Floats]], own: bool = False) -> tuple[Any, Floats]:
    """Return one experiment that has these points of each of several, and its points for them."""
    if len(parts) == 1:
        return parts[0]
    experiment = parts[0][0].pooled([part for part in parts if len(part[1])], own)
    return experiment, experiment.grid
