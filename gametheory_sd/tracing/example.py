"""The values of a growing record at one θ, to compare each step with NumPy's own result."""

from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.interpreter import Doubles
from ..numerics.arrays import Floats, Indices


class Example:
    """A value for each slot. One that NumPy has given is kept, so round-off does not build up."""

    def __init__(self, builder: Builder) -> None:
        self._builder, self._visit = builder, 0
        self._values: Any = np.empty(256)
        self._visits: Any = np.zeros(256, dtype=np.intp)  # at which each value was found

    def move_to(self, point: Floats) -> None:
        """Forget all values, and take another θ."""
        self._doubles, self._visit = Doubles(point[None]), self._visit + 1

    def keep(self, slots: Indices, values: Any) -> None:
        """Take NumPy's values for some slots."""
        self._grow()
        self._values[slots], self._visits[slots] = values, self._visit

    def values(self, slots: Indices) -> Floats:
        """Return the values in some slots, from the nearest earlier ones that are known."""
        self._grow()
        builder, needed = self._builder, set[int]()
        waiting = set(builder.owners(slots[self._visits[slots] != self._visit]).tolist())
        while waiting:
            needed.add(place := waiting.pop())
            for at in builder.nodes[place].arguments:
                if at not in needed and (self._visits[builder.span(at)] != self._visit).any():
                    waiting.add(at)
        with np.errstate(all="ignore"):
            for place in sorted(needed):
                given = [
                    self._values[None, builder.span(x)] for x in builder.nodes[place].arguments
                ]
                found, own = self._doubles.visit(builder.nodes, place, given), builder.span(place)
                np.copyto(self._values[own], found[0], where=self._visits[own] != self._visit)
                self._visits[own] = self._visit
        return self._values[slots]

    def _grow(self) -> None:
        if (size := self._builder.entries) > len(self._values):
            self._values, self._visits = (
                np.concatenate([old, np.zeros(size, old.dtype)])
                for old in (self._values, self._visits)
            )
