"""Games with squared loss, as the moving-atoms solver sees them."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.domain import Domain
from ...core.mixture import Mixture
from ...numerics.arrays import Floats


class Terms(NamedTuple):
    """The risk of a rule δ at each of n points: `offsets + Σ masses × (δ − targets)²`.

    `masses` (not negative) and `targets` broadcast to the shape (n, *δ.shape), and `offsets` to
    (n,). To estimate θ itself, they are the likelihood (n, outcomes, 1) and θ (n, 1, d).
    """

    masses: Floats
    targets: Floats
    offsets: Any = 0.0

    def flat(self) -> "Terms":
        """Return the same terms as arrays of shapes (n, m), (n, m) and (n,)."""
        masses, targets = np.broadcast_arrays(self.masses, self.targets)
        n = len(masses)
        return Terms(masses.reshape(n, -1), targets.reshape(n, -1), np.zeros(n) + self.offsets)

    def risks(self, estimates: Floats) -> Floats:
        """Return a rule's risk at each point. The terms must be flat."""
        errors = estimates - self.targets
        return np.einsum("ij,ij,ij->i", self.masses, errors, errors) + self.offsets


class SquaredLoss(ABC):
    """What `moving_atoms` needs to know of a game. No bound rests on any of it.

    Points of Θ are the rows of an array (n, d). No derivatives are needed.

    Attributes
    ----------
    grid
        Points close enough together to show every peak of a rule's risk; all of a finite Θ.
    domain
        The set in which atoms may move. None if Θ is finite.
    """

    grid: Floats
    domain: Domain | None

    @abstractmethod
    def terms(self, points: Floats) -> Terms:
        """Return the risk at these points, as a function of the rule."""

    @abstractmethod
    def mixtures(self, atoms: "Atoms") -> tuple[Mixture, Mixture]:
        """Return the atoms' Bayes rule, and the atoms, as the game's rule and prior."""

    def points(self, thetas: Any) -> Floats:
        """Return some of nature's strategies as points."""
        return np.array(thetas, dtype=float).reshape(len(thetas), -1)

    @cached_property
    def grid_terms(self) -> Terms:
        """The flat terms on the grid."""
        return self.terms(self.grid).flat()


class Atoms:
    """A prior on finitely many points, with its Bayes rule.

    Attributes
    ----------
    problem, points, weights, terms
        The game, where the atoms are, their probabilities, and the flat terms there.
    marginal
        The prior mean of the masses.
    estimates
        The Bayes rule, flat. After an impossible outcome it is the prior mean of the target.
    risks, value
        The Bayes rule's risk at each atom, and their mean: the Bayes risk.
    """

    def __init__(
        self, problem: SquaredLoss, points: Floats, weights: Floats, terms: Terms | None = None
    ) -> None:
        self.problem, self.points, self.weights = problem, points, weights / weights.sum()
        self.terms = terms = terms or problem.terms(points).flat()
        marginal = self.weights @ terms.masses
        self.marginal = np.maximum(marginal, 1e-290)
        self.estimates = np.where(
            marginal > 1e-290,
            self.weights @ (terms.masses * terms.targets) / self.marginal,
            self.weights @ terms.targets,
        )
        self.risks = terms.risks(self.estimates)
        self.value = float(self.weights @ self.risks)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def excess(self) -> float:
        """How far the highest risk at an atom is above the Bayes risk."""
        return float(self.risks.max()) - self.value

    def reweighted(self, weights: Floats) -> "Atoms":
        """Return the same points with other weights, less those of weight zero."""
        if weights.all():
            return Atoms(self.problem, self.points, weights, self.terms)
        kept = weights > 0
        terms = Terms(*(part[kept] for part in self.terms))
        return Atoms(self.problem, self.points[kept], weights[kept], terms)

    def replaced(self, points: Floats, weights: Floats) -> "Atoms":
        """Return other atoms, with the terms found anew only at the points that are new."""
        same = (points[:, None] == self.points).all(axis=2)
        terms, new = Terms(*(x[same.argmax(axis=1)] for x in self.terms)), ~same.any(axis=1)
        if new.any():
            for part, found in zip(terms, self.problem.terms(points[new]).flat(), strict=True):
                part[new] = found
        return Atoms(self.problem, points, weights, terms)

    def pulls(self, terms: Terms) -> Floats:
        """Return rows F such that more weight w at point j lowers the risk at i by w Fᵢ·Fⱼ.

        That weight moves δ by −w massesⱼ (δ − targetsⱼ) / marginal, to first order.
        """
        return terms.masses * (self.estimates - terms.targets) * np.sqrt(2 / self.marginal)

    def risks_if_dropped(self) -> Floats:
        """Return the risk at each atom of the rule that is Bayes for the other atoms."""
        masses, targets, offsets = self.terms
        others = np.maximum(1 - self.weights[:, None] * masses / self.marginal, 1e-16)
        errors = np.where(others > 1e-12, (self.estimates - targets) / others, np.ptp(targets))
        return (masses * errors**2).sum(axis=1) + offsets
