"""The statistician's rules: the sets of sites where the experiment may run, and their regrets."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...core import checks
from ...errors import InputError
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from .bounds.regret import Regret, normal_density

_LENIENCY = 1e-12  # the share by which a θ from outside may exceed a limit
_TIE = 1e-9  # distances that differ by less than this share are equally near
_GRID = 4096


@dataclass(frozen=True)
class Designs:
    """A checked problem in arrays. A design is a set of `choose` candidates.

    Attributes
    ----------
    sites
        The names of the candidates and the policy sites, in the order of the user's table.
    distances : (sites, sites)
    candidates, policy
        Positions among the sites.
    sigma : (candidates,)
    population : (policy,)
        The policy sites' weights, in any unit.
    """

    sites: tuple[Any, ...]
    distances: Floats
    candidates: Indices
    policy: Indices
    sigma: Floats
    population: Floats
    lipschitz: float
    choose: int

    @cached_property
    def limits(self) -> Floats:
        """The most by which two sites' effects may differ."""
        return self.lipschitz * self.distances

    @cached_property
    def weights(self) -> Floats:
        """Each policy site's share of the regret."""
        return self.population / self.population.sum()

    @cached_property
    def members(self) -> Indices:
        """The candidates in each design: (designs, choose)."""
        return np.array(list(combinations(range(len(self.candidates)), self.choose)))

    @cached_property
    def labels(self) -> tuple[Any, ...]:
        """Each design's name: its site, or the tuple of its sites."""
        names = [tuple(self.sites[i] for i in row) for row in self.candidates[self.members]]
        return tuple(names if self.choose > 1 else (name for (name,) in names))

    @cached_property
    def followed(self) -> Indices:
        """The candidate that each policy site follows under each design: (designs, policy)."""
        distances = self.distances[np.ix_(self.candidates, self.policy)]
        nearest = (
            distances[row] <= distances[row].min(axis=0) * (1 + _TIE) for row in self.members
        )
        return np.take_along_axis(self.members, np.array([n.argmax(axis=0) for n in nearest]), 1)

    @cached_property
    def upper_bounds(self) -> Floats:
        """Bound each design's regret, by letting every policy site meet its own worst case."""
        worst = worst_regret(self.limits[np.ix_(self.candidates, self.policy)], self.sigma[:, None])
        return np.take_along_axis(worst, self.followed, axis=0) @ self.weights + self.round_off

    @cached_property
    def round_off(self) -> float:
        """Bound the error in a regret, and the change that makes an accepted θ feasible.

        Let S be the largest limit plus the largest σ. A regret is a sum of terms ≥ 0 and is at most
        S. Dividing θ by 1 + `_LENIENCY` makes it feasible, and the derivative of the regret in the
        log of θ's scale is at most 2 S. The relative error in a mixture's `Regret.follow` is at
        most γ(2 × designs).
        """
        chain = gamma(len(self.sites) + 2 * len(self.members) + 64)
        return float((3 * _LENIENCY + 2 * chain) * (self.limits.max() + self.sigma.max()))

    def risks(self, effects: Floats) -> Floats:
        """Return each design's regret at feasible effects."""
        scores, policy_effects = effects[self.candidates] / self.sigma, effects[self.policy]
        refused, adopted = ndtr(-scores)[self.followed], ndtr(scores)[self.followed]
        wrong = np.where(policy_effects > 0, refused, adopted)
        return wrong @ (np.abs(policy_effects) * self.weights)

    def checked(self, theta: Any) -> Floats:
        """Return θ as an array, unless it is not a feasible vector of effects."""
        effects = checks.floats("the effects", theta)
        if effects.shape != (len(self.sites),) or not (np.abs(effects) < 1e150).all():
            raise InputError(f"theta must be {len(self.sites)} finite effects, one for each site")
        broken = effects[:, None] - effects > self.limits * (1 + _LENIENCY)
        if broken.any():
            i, j = np.argwhere(broken)[0]
            raise InputError(
                f"theta is not feasible: the effects at {self.sites[i]!r} and {self.sites[j]!r} "
                f"differ by {effects[i] - effects[j]:.6g}, and the limit is {self.limits[i, j]:.6g}"
            )
        return effects

    def regret(self, probabilities: Floats) -> Regret:
        """Return the regret of a random design."""
        used = np.flatnonzero(probabilities)
        follow = np.zeros((len(self.policy), len(self.candidates)))
        places = np.arange(len(self.policy)), self.followed[used]
        np.add.at(follow, places, probabilities[used, None])
        follow /= follow.sum(axis=1, keepdims=True)  # The proof needs τ and −τ to fare alike.
        sources = np.flatnonzero(follow.any(axis=0))
        # Other sites have no weight, so any row that sums to one will do for them.
        everywhere = np.tile(follow[0, sources], (len(self.sites), 1))
        everywhere[self.policy] = follow[:, sources]
        weights = np.zeros(len(self.sites))
        weights[self.policy] = self.weights
        return Regret(
            self.limits, weights, self.candidates[sources], self.sigma[sources], everywhere
        )


def worst_regret(limit: Floats, sigma: Floats) -> Floats:
    """Bound the regret at one site that follows a source whose effect is within `limit` of its own.

    That regret is at most σ max (x + k) Φ(−x) over x, with k = limit / σ. The product is
    log-concave, so bisection on the sign of its derivative brackets the peak; on the bracket each
    factor is monotone. The peak is below 0.76, and above −40 for any k that a double holds.

    As a maximum of linear functions of k it is convex, so for very many k its chords serve.
    """
    k = limit / sigma
    if k.size > 50 * _GRID and k.max() > 0:
        grid = np.append(np.expm1(np.linspace(0, np.log1p(k.max()), _GRID))[:-1], k.max())
        return sigma * np.interp(k, grid, worst_regret(grid, np.ones(1)))
    left, width = np.full(k.shape, -40.0), 41.0
    for _ in range(36):
        width /= 2
        x = left + width
        left = np.where(ndtr(-x) > (x + k) * normal_density(x), x, left)
    return sigma * (left + 2 * width + k) * ndtr(width - left)
