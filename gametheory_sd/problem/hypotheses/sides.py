"""The null and the alternative as sets of θ, and nature's priors on the two."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.mixture import Mixture, unchecked
from ...errors import InputError
from ...numerics.arrays import Floats
from ..losses.loss import Prior
from ..space import Space


class Claim:
    """A set of θ, over which the worst error counts; or with `weights`, the mean error."""

    def __init__(self, space: Space, weights: Floats | None = None) -> None:
        self.space, self.weights = space, weights

    def place(self, theta: Any) -> Floats | None:
        """Return θ as a point, if it is in this hypothesis."""
        try:
            return self.space.points([theta])[0]
        except (InputError, TypeError, KeyError):
            return None


class Sides:
    """The two claims, in that order, and the level."""

    def __init__(self, null: Claim, alternative: Claim, level: float) -> None:
        self.sides: Sequence[Claim] = (null, alternative)
        self.level = level

    def split(self, prior: Mixture) -> tuple[Prior, Prior]:
        """Return a prior's two parts, each scaled to sum to one. An atom may be in both."""
        prior, parts, seen = prior.support(), [], set()
        for side, name in zip(self.sides, ("null", "alternative"), strict=True):
            if side.weights is not None:
                parts.append(Prior(side.space.grid, side.weights))
                continue
            places = {
                i: x for i, x in enumerate(map(side.place, prior.strategies)) if x is not None
            }
            if not places:
                raise InputError(f"the prior must put some weight on the {name}")
            weights = prior.weights[list(places)]
            parts.append(Prior(np.array(list(places.values())), weights / weights.sum()))
            seen |= set(places)
        for stray in set(range(len(prior))) - seen:
            where = "the null" + " and the alternative" * (self.sides[1].weights is None)
            raise InputError(f"the prior's atom {prior.strategies[stray]!r} is outside {where}")
        return parts[0], parts[1]

    def prior(self, parts: Sequence[Prior]) -> Mixture:
        """Undo `split`. If an atom is in both hypotheses, no prior is worse than it alone."""
        mixtures = [side.space.prior(*x) for side, x in zip(self.sides, parts, strict=True)]
        if self.sides[1].weights is not None:
            return mixtures[0]
        null, alternative = (mixture.support() for mixture in mixtures)
        thetas = (*null.strategies, *alternative.strategies)
        for theta in thetas:
            if all(side.place(theta) is not None for side in self.sides):
                return unchecked((theta,), np.ones(1))
        return unchecked(thetas, np.append(null.weights, alternative.weights) / 2)
