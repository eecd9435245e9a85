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
        with localcontext(prec=EXACT_DIGITS), np.errstate(over="ignore"):
            risk = -self.values if maximize or self.payoffs else self.values
            # Decimals are subtracted exactly and rounded afterwards. So each regret is the float
            # nearest to the true one, as certificates assume, however many digits cancel.
            risk = risk - risk.min(axis=0) if regret else risk
        if regret and risk.max() > 10**308:
            raise InputError("the regrets are too large to compute with; scale the table down")
        risk = risk.astype(float) if isinstance(risk.flat[0], Decimal) else risk
        game = Game.from_matrix(risk, rules=self.rules, theta=self.theta)
        game.title += ", with regret as the risk" * bool(regret)
        return game
