"""The two players of a matrix game."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..core.mixture import Mixture, key
from ..core.origin import by_current_player
from ..core.player import Effort, FinitePlayer, Response, asked_of, listed
from ..core.table import Table
from ..core.types import Side
from ..core.values import private
from ..errors import InputError
from ..numerics.arrays import Floats
from ..numerics.rounding import TINY, gamma


class MatrixPlayer(FinitePlayer):
    """Picks the best row, or the best column, of a table."""

    def __init__(
        self,
        side: Side,
        strategies: Sequence[Any],
        opponents: Sequence[Any],
        tabulate: Callable[[Effort], Table],
    ) -> None:
        super().__init__(strategies, _Lookup(side.other, opponents, tabulate), side)
        self._opponents, self._tabulate = opponents, tabulate
        self._opponent = side.other
        self._plain_error = 4 * gamma(2 * len(opponents) + 16)

    @by_current_player
    def best_response(self, opponent: Mixture) -> Response:
        """Return the best strategy, from one plain product where its round-off is negligible."""
        effort = asked_of(self)
        table, other = self._tabulate(effort), self._opponent
        # Each entry of the product is off by under half of this (see `Table.losses`).
        delta = self._plain_error * table.magnitude + len(self._opponents) * TINY
        if effort.tolerance is not None and delta <= effort.tolerance / 100:
            values = opponent.weights @ table.rows(other)
            best = int(values.argmax() if other is Side.STATISTICIAN else values.argmin())
            risks = table.risks_of(self.side, best)
            return Response(private(self.strategies[best]), risks, delta, basis=listed(self.side))
        losses, most = table.losses(other, opponent.weights)
        best = int(losses.argmax())
        risks = table.risks_of(self.side, best)
        return Response(
            private(self.strategies[best]), risks, bound=other.sign * most, basis=listed(self.side)
        )


@dataclass(frozen=True)
class _Lookup:
    """The risks of one of `side`'s strategies, by label.

    As a method of the player it would make a reference cycle, and so keep the table in memory.
    """

    side: Side
    labels: Sequence[Any]
    tabulate: Callable[[Effort], Table]

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {key(label): index for index, label in enumerate(self.labels)}

    def __call__(self, label: Any) -> Floats:
        if key(label) not in self._places:
            raise InputError(f"this game has no strategy {label!r}")
        return self.tabulate(Effort()).risks_of(self.side, self._places[key(label)])
