"""The regret of one random choice of sites, as a function of the effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ...numerics.arrays import Floats, Indices
from .lipschitz import lower_envelope, upper_envelope


def normal_density(x: Floats) -> Floats:
    """Return the standard normal density."""
    return np.exp(-0.5 * np.minimum(np.abs(x), 40.0) ** 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Regret:
    """``Σ_j weights[j] (τ_j⁺ − a_j τ_j)``, where ``a_j`` is the probability that site j is treated.

    Write t for the effects at the sources, the sites where the experiment may run. Then
    ``a = follow @ Φ(t / sigma)``. The regret of −τ equals that of τ.

    Attributes
    ----------
    limits : (sites, sites)
        The most by which two sites' effects may differ.
    weights : (sites,)
        They sum to one, and are zero outside the policy sites.
    sources : (sources,)
        Positions among the sites.
    sigma : (sources,)
        The standard error of each source's estimate.
    follow : (sites, sources)
        The probability that a site follows the sign of a source's estimate. Rows sum to one.
    """

    limits: Floats
    weights: Floats
    sources: Indices
    sigma: Floats
    follow: Floats

    @cached_property
    def reach(self) -> Floats:
        """The limits between sources and sites: (sources, sites)."""
        return self.limits[self.sources]

    @cached_property
    def between(self) -> Floats:
        """The limits among the sources: (sources, sources)."""
        return self.reach[:, self.sources]

    @cached_property
    def influence(self) -> Floats:
        """The share of the policy weight that follows each source."""
        return self.weights @ self.follow

    @cached_property
    def scale(self) -> float:
        """The order of magnitude of the effects that matter."""
        return float(self.limits.max() + self.sigma.max())

    def treated(self, t: Floats) -> Floats:
        """Return each site's probability of treatment: (..., sources) → (..., sites)."""
        return ndtr(t / self.sigma) @ self.follow.T

    def __call__(self, effects: Floats) -> Floats:
        """Return the regret: (..., sites) → (...)."""
        treated = self.treated(effects[..., self.sources])
        return (effects * ((effects > 0) - treated)) @ self.weights

    def gradient(self, effects: Floats) -> Floats:
        """Return the gradient at one vector of effects."""
        t = effects[self.sources]
        gradient = self.weights * ((effects > 0) - self.treated(t))
        stakes = (effects * self.weights) @ self.follow
        gradient[self.sources] -= stakes * normal_density(t / self.sigma) / self.sigma
        return gradient

    def extremes(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each site's least and greatest effect given t, and the regret the least adds."""
        low, high = lower_envelope(t, self.reach), upper_envelope(t, self.reach)
        treated = self.treated(t)
        return low, high, -treated * low - (1 - treated) * high

    def relaxed(self, t: Floats) -> Floats:
        """Return the most regret given t, if only the limits that involve a source applied."""
        _, high, gain = self.extremes(t)
        return ((1 - self.treated(t)) * high + np.maximum(gain, 0)) @ self.weights

    def with_opposite_signs(self, t: Floats) -> Floats:
        """Let each site take the extreme that costs more, and settle the conflicts in both ways."""
        low, high, gain = self.extremes(t)
        wishes = np.where(gain > 0, low, high)
        return np.array([upper_envelope(wishes, self.limits), lower_envelope(wishes, self.limits)])
