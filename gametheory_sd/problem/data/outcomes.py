"""The data that a rule acts on."""

import math
import reprlib
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ...core.mixture import key
from ...errors import InputError
from ...numerics.arrays import Floats, Indices

_SCATTERED = 100  # places in a grid, for each outcome


class Outcomes:
    """The labels of an experiment's outcomes, and the indices of those that no θ can give."""

    def __init__(self, labels: Sequence[Any], impossible: Iterable[int] = ()) -> None:
        self.labels, self.size = labels, len(labels)
        self._impossible = frozenset(impossible)
        self._indices: dict[Hashable, int] = {key(label): i for i, label in enumerate(labels)}

    def find(self, data: Any) -> Any:
        """Return the index of an outcome, or an array of indices for a list of outcomes."""
        data = data.tolist() if hasattr(data, "tolist") else data
        if isinstance(data, list | tuple | range) and key(data) not in self._indices:
            return np.array([self._index(outcome) for outcome in data], dtype=np.intp)
        return self._index(data)

    @cached_property
    def are_numbers(self) -> bool:
        """Whether the labels are numbers, or rows of as many numbers each."""
        rows = [x if isinstance(x, tuple | list | np.ndarray) else [x] for x in self.labels]
        numbers = all(isinstance(x, Real) and x == x for row in rows for x in row)
        return numbers and len(set(map(len, rows))) == 1

    def places(self) -> Floats | None:
        """Return the labels as points of a line, if they are numbers."""
        if all(isinstance(label, Real) for label in self.labels):
            return np.array(self.labels, dtype=float)
        return None

    @cached_property
    def grid(self) -> Indices:
        """The outcomes' numbers, with an axis for each datum as it rises, and −1 for none.

        Outcomes that are not numbers, or are too scattered for that, have one axis, as listed.
        """
        if not self.are_numbers:
            return np.arange(self.size)
        ranks = [np.unique(column, return_inverse=True)[1] for column in self.points().T]
        if math.prod(int(x.max()) + 1 for x in ranks) > _SCATTERED * self.size:
            return np.arange(self.size)
        numbers = np.full([x.max() + 1 for x in ranks], -1)
        numbers[tuple(ranks)] = np.arange(self.size)
        return numbers

    def points(self) -> Floats:
        """Return the labels as rows of numbers, for a rule's edges to cut."""
        if not self.are_numbers:
            raise InputError(
                f"a rule's edges cut numbers, but the outcomes are {reprlib.repr(self.labels)}; "
                "give a decision for each outcome, or a function of the outcome"
            )
        return np.array(self.labels, dtype=float).reshape(self.size, -1)

    def _index(self, outcome: Any) -> int:
        index = self._indices.get(key(outcome))
        if index is None:
            labels = self.labels
            known = f"0 to {labels[-1]}" if labels == range(len(labels)) else reprlib.repr(labels)
            raise InputError(f"the data {outcome!r} is impossible: the outcomes are {known}")
        if index in self._impossible:
            raise InputError(
                f"the data {outcome!r} is impossible: its likelihood is zero at every theta"
            )
        return index
