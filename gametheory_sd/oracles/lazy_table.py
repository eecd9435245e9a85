"""A risk function on finitely many values of θ: a table, filled in when first needed."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..core import sizes
from ..core.mixture import key
from ..core.player import Effort
from ..core.table import Table
from ..numerics.arrays import Floats
from .evaluation import RiskFunction


class LazyTable:
    """Call it to get the table. Each θ is evaluated once, even across failed attempts."""

    def __init__(self, function: RiskFunction, rules: Sequence[Any], theta: Sequence[Any]) -> None:
        sizes.require_table(len(rules), len(theta), "rules by values of theta")
        self._function, self._rules, self._theta = function, rules, theta
        self.known: dict[Hashable, Floats] = {}
        self._table: Table | None = None

    def __call__(self, effort: Effort) -> Table:
        if self._table is None:
            missing = {key(point): point for point in self._theta if key(point) not in self.known}
            names = iter(missing)
            for rows in self._function.batches(list(missing.values()), effort.workers):
                self.known.update((next(names), row) for row in rows)
            columns = [self.known[key(point)] for point in self._theta]
            self._table = Table(np.array(columns).T, self._rules, self._theta)
            self.known.clear()
        return self._table
