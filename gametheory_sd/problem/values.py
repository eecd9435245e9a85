"""A function on finitely many values of θ, as the list of its values that a file can hold."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core.mixture import key
from ..errors import InputError
from ..numerics.arrays import Floats
from ..oracles.evaluation import RiskFunction


class Values:
    """A row of numbers for each of the `points`. It stands in for a function of one θ.

    `function` is the code that gave them, if any. It is not pickled, as it may not travel.
    """

    def __init__(
        self, points: Sequence[Any], rows: Floats, function: RiskFunction | None = None
    ) -> None:
        self.points, self.rows, self.function = points, rows, function

    def __reduce__(self) -> tuple[Any, ...]:
        return Values, (self.points, self.rows)

    def __call__(self, theta: Any) -> Floats:
        """Return the row of one θ."""
        if key(theta) not in self._places:
            raise InputError(f"the file holds no values for theta = {theta!r}")
        return self.rows[self._places[key(theta)]]

    @property
    def size(self) -> int:
        """The number of values at each θ."""
        return int(self.rows.shape[1])

    def distinct(self) -> "Values":
        """Return each point once, or raise `InputError` if its rows differ."""
        if len(self._places) == len(self.points):
            return self
        if not np.array_equal(self.rows, list(map(self, self.points))):
            raise InputError("a function has two different values at one theta")
        kept = list(self._places.values())
        return Values([self.points[at] for at in kept], self.rows[kept], self.function)

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {key(theta): at for at, theta in enumerate(self.points)}


def coordinates(points: Sequence[Any]) -> Floats | None:
    """Return points as rows of doubles, if all are numbers, or tuples of as many numbers each."""
    rows = [x if isinstance(x, tuple) else (x,) for x in points]
    shapes = {isinstance(x, tuple) and len(x) for x in points}
    if len(shapes) > 1 or not rows[0] or not all(_is_double(x) for row in rows for x in row):
        return None
    return np.array(rows, dtype=float)


def _is_double(number: Any) -> bool:
    if isinstance(number, int | np.integer):
        return not isinstance(number, bool) and abs(int(number)) <= 2**53
    return isinstance(number, float | np.float32) and bool(np.isfinite(number))
