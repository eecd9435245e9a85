"""A risk function on finitely many values of θ: a table, filled in when first needed."""

import math
import time
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..core import sizes
from ..core.mixture import key
from ..core.player import Effort
from ..core.table import Table
from ..numerics import clock
from ..numerics.arrays import Floats, Indices
from .evaluation import RiskFunction

_GOLDEN = (5**0.5 - 1) / 2


class LazyTable:
    """Call it to get the table. Each θ is evaluated once, even across failed attempts."""

    def __init__(self, function: RiskFunction, rules: Sequence[Any], theta: Sequence[Any]) -> None:
        sizes.require_table(len(rules), len(theta), "rules by values of theta")
        self._function, self._rules, self._theta = function, rules, theta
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

        self._function.evaluate(points, effort.workers, keep)
