"""What the exchange loop works with: a restricted game, and the one division of ε."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Response
from ...numerics.arrays import Floats


@dataclass(frozen=True)
class Shares:
    """What each step may take, as a share of ε. The two proofs get what is left.

    Attributes
    ----------
    cells
        What a rule loses by being constant on cells.
    programme
        The duality gap of the restricted game.
    constraints
        What a rule gives up so that its constraints hold with room for a proof.
    stop
        The searched gap, with all of these in it, at which the rounds end.
    finish
        What a plainer rule may then add, and as much again a prior on fewer atoms. Each also gets
        a third of what the rounds have left of `stop`.
    early
        While the gap is wide, `programme` is this share of the gap and `cells` four times that.
    """

    cells: float = 0.38
    programme: float = 0.06
    constraints: float = 0.15
    stop: float = 0.55
    finish: float = 0.05
    early: float = 1 / 30

    def of_programme(self, aim: float, gap: float) -> float:
        """Return how well to solve the restricted game."""
        return max(self.early * gap, self.programme * aim)

    def of_cells(self, aim: float, gap: float) -> float:
        """Return what the cells may lose."""
        return max(4 * self.early * gap, self.cells * aim)

    def of_finish(self, aim: float, gap: float) -> float:
        """Return what a plainer rule may lose, and so may a prior on fewer atoms."""
        return self.finish * aim + (self.stop * aim - max(gap, 0)) / 3


SHARES = Shares()


@dataclass
class Proposal:
    """A rule with the highest risk that a search found, and a prior with about its Bayes risk.

    `size` is the mean size of the risks behind `least`. `hints` go into the effort's memory. A
    `provisional` rule draws at random only so as to meet a constraint, which a later one need not.
    """

    rule: Mixture
    worst: float
    prior: Mixture
    least: float
    size: float = float("inf")
    hints: dict[Any, Any] = field(default_factory=dict)
    provisional: bool = False

    @property
    def gap(self) -> float:
        """The searched gap."""
        return self.worst - self.least


class RestrictedGame(ABC):
    """The game on a few values of θ and on cells of the data, both of which it refines.

    No bound rests on it.

    Attributes
    ----------
    exhausted
        Whether further rounds would be of no use, or take too long.
    conclusive
        Whether, once it is exhausted, no other kind of restricted game would do better.
    coarsening
        If each further digit would cost ten times more, the default ε is this times its coarsest.
    prices
        What a unit of each part's risk is worth in the objective.
    """

    exhausted = conclusive = False
    coarsening = 0.0
    prices: Floats = np.ones(1)

    @abstractmethod
    def advance(self, aim: float, gap: float) -> Proposal | None:
        """Solve the restricted game, search for its rule's peaks, and take those in.

        `aim` is the gap to reach in the end, and `gap` the least so far. None means that the
        problem has turned out not to be of this kind.
        """

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Return the last proposal with a plainer rule and fewer atoms, for `allowance` each."""
        return proposal

    def learn(self, response: Response) -> None:  # noqa: B027
        """Take in nature's answer at full effort."""
