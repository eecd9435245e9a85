"""Weights on the rows of a smooth restricted game, with their Bayes rule."""

from collections.abc import Callable
from typing import NamedTuple

from ....core.domain import Domain
from ....numerics.arrays import Floats
from ..rows import Rows
from .rules import Fit, Rules, Terms


class Smooth(NamedTuple):
    """A game as Newton's method sees it. No derivatives are needed.

    Attributes
    ----------
    rules, terms
        The kind of loss, and the function that gives its terms at points (n, d).
    grid
        Points close enough together to show every peak of a rule's risk; all of a finite Θ.
    domain
        The set in which atoms may move, or None.
    """

    rules: Rules
    terms: Callable[[Floats], Terms]
    grid: Floats
    domain: Domain | None


class Iterate:
    """Without `rows`, each point is a row, and the weights are a prior.

    Attributes
    ----------
    fit
        The Bayes rule.
    risks
        Its risk in each row, less the row's limit.
    value
        The weighted sum of those: the Bayes risk.
    """

    def __init__(
        self, game: Smooth, points: Floats, weights: Floats, terms: Terms | None = None,
        start: Floats | None = None, rows: Rows | None = None,
    ) -> None:  # fmt: skip
        self.game, self.points, self.rows = game, points, rows
        self.weights = weights = weights / (weights.sum() if rows is None else 1)
        self.terms = terms = terms or game.terms(points)
        self.point_weights = weights if rows is None else rows.by_point(weights)
        self.fit: Fit = game.rules.bayes(terms, self.point_weights, start)
        risks = game.rules.risks(terms, self.fit)
        self.risks = risks if rows is None else rows.by_row(risks) - rows.limits
        self.value = float(weights @ self.risks)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def excess(self) -> float:
        """How far the highest risk at an atom is above the Bayes risk."""
        return float(self.risks.max()) - self.value

    def risks_at(self, terms: Terms) -> Floats:
        """Return the rule's risk at other points."""
        return self.game.rules.risks(terms, self.fit)

    def gradients(self, terms: Terms | None = None) -> Floats:
        """Return `Rules.gradients` for the rows, or at other points."""
        found = self.game.rules.gradients(terms or self.terms, self.fit)
        return found if terms or self.rows is None else self.rows.by_row(found)

    def reweighted(self, weights: Floats) -> "Iterate":
        """Return the same points with other weights, less those of weight zero."""
        if weights.all():
            return Iterate(self.game, self.points, weights, self.terms, self.fit.rule, self.rows)
        kept = weights > 0
        return self.at(self.points[kept], weights[kept], self.terms.take(kept))

    def at(self, points: Floats, weights: Floats, terms: Terms | None = None) -> "Iterate":
        """Return another prior."""
        return Iterate(self.game, points, weights, terms, self.fit.rule)

    def replaced(self, points: Floats, weights: Floats) -> "Iterate":
        """Do the same, with the terms found anew only at the points that are new."""
        same = (points[:, None] == self.points).all(axis=2)
        terms, new = self.terms.take(same.argmax(axis=1)), ~same.any(axis=1)
        if new.any():
            for part, found in zip(terms, self.game.terms(points[new]), strict=True):
                part[new] = found
        return self.at(points, weights, terms)
