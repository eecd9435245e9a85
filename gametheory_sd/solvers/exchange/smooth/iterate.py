"""Weights on the rows of a smooth restricted game, with their Bayes rule."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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
    preferred
        Terms and weights of a further prior, whose Bayes risk is added to the worst case.
    """

    rules: Rules
    terms: Callable[[Floats], Terms]
    grid: Floats
    domain: Domain | None
    preferred: tuple[Terms, Floats] | None = None


class Iterate:
    """Without `rows`, each point is a row, and the weights are a prior.

    Attributes
    ----------
    fit
        The Bayes rule.
    risks
        Its risk in each row, less the row's limit.
    value, dual
        The weighted sum of those: the Bayes risk. And the same, with the preferred prior's.
    """

    def __init__(
        self, game: Smooth, points: Floats, weights: Floats, terms: Terms | None = None,
        start: Floats | None = None, rows: Rows | None = None,
    ) -> None:  # fmt: skip
        self.game, self.points, self.rows = game, points, rows
        self.weights = weights = weights / (weights.sum() if rows is None else 1)
        self.terms = terms = terms or game.terms(points)
        if rows is not None:
            pairs = zip(rows.blocks, rows.split(weights), strict=True)
            weights = np.concatenate([block.spread(own) for block, own in pairs])
        if game.preferred is not None:
            terms, weights = terms.joined(game.preferred[0]), np.append(weights, game.preferred[1])
        self.point_weights = weights
        self.fit: Fit = game.rules.bayes(terms, weights, start)
        risks, count = game.rules.risks(terms, self.fit), len(self.terms.offsets)
        self.risks = self.by_row(risks[:count]) - (0 if rows is None else rows.limits)
        self.value = float(self.weights @ self.risks)
        self.dual = self.value + float(weights[count:] @ risks[count:])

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
        return found if terms else self.by_row(found)

    def by_row(self, values: Floats) -> Floats:
        """Return values at the points as values of the rows."""
        if self.rows is None:
            return values
        ends = np.cumsum([len(block.points) for block in self.rows.blocks])
        return self.rows.stacked(np.split(values, ends[:-1]))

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
