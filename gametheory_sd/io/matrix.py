"""The numbers of a game as a file gives them, and the risks or regrets that they stand for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..games.constructors import Game

EXACT_DIGITS = 4000  # enough for the difference of any two cells: 1,000 digits, 3 in the exponent


@dataclass(frozen=True)
class Matrix:
    """A file's numbers; `payoffs` if it says they are. `places` say where the names stood."""

    values: NDArray[Any]
    rules: list[str] | None = None
    theta: list[str] | None = None
    payoffs: bool = False
    account: dict[str, str] = field(default_factory=dict)
    places: Sequence[str] = ("", "")

    def game(self, maximize: bool, regret: bool = False) -> Game:
        """Return the game whose risks are the losses, minus the payoffs, or else the regrets."""
        with localcontext(prec=EXACT_DIGITS):
            risk = -self.values if maximize or self.payoffs else self.values
            risk = _regrets(risk) if regret else risk
        game = Game.from_matrix(risk, rules=self.rules, theta=self.theta)
        if regret:
            game.title = f"{game.title}, with regret as the risk"
        return game


def _regrets(losses: NDArray[Any]) -> NDArray[Any]:
    """Return each loss less the least in its column.

    Decimals are subtracted exactly and rounded afterwards. So each regret is the float nearest to
    the true one, as certificates assume of a table, however many digits cancel.
    """
    with np.errstate(over="ignore"):
        regrets = losses - losses.min(axis=0)
    if regrets.max() > 10**308:
        raise InputError("the regrets are too large to compute with; scale the table down")
    return regrets.astype(float) if isinstance(regrets.flat[0], Decimal) else regrets
