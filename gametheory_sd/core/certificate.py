"""Bounds on the value of a game, and what they rest on."""

from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction

from ..numerics.rounding import add_up


class Guarantee(StrEnum):
    """How far a bound can be trusted, from the weakest to the strongest. Equal to its string."""

    SEARCHED = "searched"
    PROBABILISTIC = "probabilistic"
    PROVED = "proved"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, slots=True)
class Bound:
    """The most that a mixture can lose: its risk for a rule, minus its risk for a prior."""

    loss: float
    guarantee: Guarantee
    basis: str
    confidence: float = 1.0


@dataclass(frozen=True)
class Certificate:
    """A lower and an upper bound on the value of a game, which is its minimax risk.

    Attributes
    ----------
    lower
        No rule has a Bayes risk under the prior below this.
    upper
        The rule's risk is at most this, at every θ.
    lower_guarantee, upper_guarantee
        "proved", "probabilistic" or "searched". See docs/background/certificates.md.
    lower_basis, upper_basis
        What each bound rests on, in words.
    confidence
        The least probability that both bounds hold: 1 if proved, None if searched.
    exact
        From `verify(..., exact=True)`, the two bounds as fractions.
    assumptions
        What the bounds take on your word, as sentences. Empty if nothing.

    Examples
    --------
    >>> game = gt.Game.from_matrix([[0, 2], [1, 0]])
    >>> found = gt.solve(game).certificate
    >>> found.lower <= 2 / 3 <= found.upper, found.gap < 1e-5, found.guarantee
    (True, True, 'proved')
    """

    lower: float
    upper: float
    lower_guarantee: Guarantee
    upper_guarantee: Guarantee
    lower_basis: str = field(repr=False)
    upper_basis: str = field(repr=False)
    confidence: float | None
    exact: tuple[Fraction, Fraction] | None = field(default=None, repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def gap(self) -> float:
        """`upper − lower`. Neither the rule nor the prior is further than this from optimal."""
        return add_up(self.upper, -self.lower)

    @property
    def guarantee(self) -> Guarantee:
        """The weaker of the two bounds' guarantees."""
        return min(self.lower_guarantee, self.upper_guarantee, key=list(Guarantee).index)


def certify(rule: Bound, prior: Bound) -> Certificate:
    """Join the bounds on the two players' losses."""
    searched = Guarantee.SEARCHED in (rule.guarantee, prior.guarantee)
    # The chances of failure add up; 12 digits drop the round-off in sums like 0.975 + 0.975 − 1.
    confidence = None if searched else round(rule.confidence + prior.confidence - 1, 12)
    return Certificate(
        lower=0.0 - float(prior.loss),
        upper=0.0 + float(rule.loss),
        lower_guarantee=prior.guarantee,
        upper_guarantee=rule.guarantee,
        lower_basis=prior.basis,
        upper_basis=rule.basis,
        confidence=confidence,
    )
