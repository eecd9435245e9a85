"""The two players of a matrix game, and a table that a risk function fills in on first use."""

import math
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core import sizes
from ..core.mixture import Mixture, key
from ..core.origin import by_current_player
from ..core.player import Effort, FinitePlayer, Response, asked_of, listed, to_any_mixture
from ..core.table import Table
from ..core.types import Side
from ..core.values import private
from ..errors import InputError
from ..numerics import clock
from ..numerics.arrays import Floats, Indices
from ..numerics.rounding import TINY, gamma
from .evaluation import RiskFunction

_GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo one, spread evenly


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

    @to_any_mixture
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


class LazyTable:
    """A risk function on finitely many values of θ. Call it to get the table.

    Each θ is evaluated once, even across failed attempts.
    """

    def __init__(self, function: RiskFunction, rules: Sequence[Any], theta: Sequence[Any]) -> None:
        sizes.require_table(len(rules), len(theta), "rules by values of theta")
        self.function, self._rules, self._theta = function, rules, theta
        self.known: dict[Hashable, Floats] = {}
        self._table: Table | None = None

    @property
    def unfinished(self) -> bool:
        """Whether some θ is still to be evaluated."""
        return self._table is None

    def __call__(self, effort: Effort) -> Table:
        if self._table is None:
            self._evaluate(self._missing(), effort)
            columns = [self.known[key(point)] for point in self._theta]
            self._table = Table(np.array(columns).T, self._rules, self._theta)
            self.known.clear()
        return self._table

    def fill(self, effort: Effort) -> bool:
        """Evaluate θ from all over the list, up to the deadline. Tell whether that was all."""
        if self._table is not None or effort.deadline == math.inf:
            return True
        missing, began, done = self._missing(), time.monotonic(), 0
        order = np.argsort(np.arange(len(missing)) * _GOLDEN % 1)
        size = 1 if effort.workers.executor is None else 8
        while done < len(missing) and size > 0:
            self._evaluate([missing[at] for at in order[done : done + size]], effort)
            done, now = done + size, time.monotonic()
            pace = (now - began) / done + 1e-9
            size = int(min(2 * size, (effort.deadline + clock.GRACE - now) / pace))
        return done >= len(missing)

    def part(self) -> tuple[Table, Indices]:
        """Return the columns that are known, and their places."""
        places = [at for at, point in enumerate(self._theta) if key(point) in self.known]
        columns = [self.known[key(self._theta[at])] for at in places]
        return Table(np.array(columns).T), np.array(places)

    def _missing(self) -> list[Any]:
        return list({key(x): x for x in self._theta if key(x) not in self.known}.values())

    def _evaluate(self, points: list[Any], effort: Effort) -> None:
        def keep(first: int, rows: Floats) -> None:
            self.known.update(zip(map(key, points[first : first + len(rows)]), rows, strict=True))

        self.function.evaluate(points, effort.workers, keep)
