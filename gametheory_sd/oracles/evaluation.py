"""Calling a user's risk function on many values of θ, here or on workers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import checks
from ..core.player import risk_vector
from ..core.values import private
from ..errors import At, OracleError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.workers import Workers
from .buffers import Buffers

_MOST_TASKS = 32  # a batch is cut the same way for any number of workers
_MOST_ENTRIES = 1 << 16  # in one vectorised call, so that its temporaries stay in the cache
_MOST_POINTS = 256  # in one task of scalar calls, so that little is lost to an error


@dataclass(frozen=True)
class RiskFunction:
    """A user's function from θ to the risks of `size` rules, with its answers checked."""

    function: Callable[[Any], Any]
    size: int
    vectorized: bool
    _buffers: Buffers = field(default_factory=Buffers, init=False, compare=False)

    def batches(self, thetas: Any, workers: Workers) -> Iterator[Floats]:
        """Yield the rows of risks for consecutive runs of `thetas`."""
        step = max(1, _MOST_ENTRIES // self.size) if self.vectorized else _MOST_POINTS
        if workers.executor is not None:
            step = min(step, max(1, -(-len(thetas) // _MOST_TASKS)))
        return workers.map(self, [thetas[at : at + step] for at in range(0, len(thetas), step)])

    def __call__(self, thetas: Any) -> Floats:
        """Return one row of risks for each θ."""
        if not self.vectorized:
            return np.array([self._at(theta) for theta in _each(thetas)])
        if len(thetas) == self.size > 1:  # a square answer would hide swapped axes
            return np.vstack([self(thetas[:1]), self(thetas[1:])])
        try:
            raw = self.function(np.array(thetas))
        except Exception as error:
            for index in range(len(thetas) if len(thetas) > 1 else 0):  # find the θ to blame
                self(thetas[index : index + 1])
            raise raised(error, _each(thetas)[0]) from error
        return self._rows(self._buffers.taken(raw), thetas)

    def _at(self, theta: Any) -> Floats:
        clock.checkpoint()
        try:
            raw = self.function(private(theta))
        except Exception as error:
            raise raised(error, theta) from error
        raw = self._buffers.taken(raw)
        raw = raw[()] if isinstance(raw, np.ndarray) else raw  # one number, from np.where
        return risk_vector(raw, self.size, At(theta))

    def _rows(self, raw: Any, thetas: Any) -> Floats:
        where = At(_each(thetas[:1])[0])
        try:
            rows = checks.floats("the answer", raw)
        except (TypeError, ValueError) as error:
            raise OracleError(f"the risks from {where!r} on are not numbers: {error}") from None
        if rows.shape == (len(thetas),) and self.size == 1:
            rows = rows[:, None]
        if rows.shape != (len(thetas), self.size):
            raise OracleError(
                "a vectorized risk function must return a row for each theta and a column for "
                f"each rule: expected shape {(len(thetas), self.size)} for the batch that starts "
                f"at {where!r}, and got {rows.shape}"
            )
        if not max(rows.max(), -rows.min()) <= checks.LARGEST_RISK:
            for theta, row in zip(_each(thetas), rows, strict=True):
                risk_vector(row, self.size, At(theta))
        return rows


def raised(error: Exception, theta: Any) -> OracleError:
    """Return the error to raise when a user's function fails at θ."""
    return OracleError(f"the risk function raised {type(error).__name__} at {At(theta)}: {error}")


def count_rules(function: Callable[[Any], Any], theta: Any, vectorized: bool) -> Floats:
    """Evaluate one θ to learn the number of rules, and return its risks."""
    theta = theta.item() if isinstance(theta, np.floating) else theta
    try:
        raw = function(np.array([theta]) if vectorized else private(theta))
    except Exception as error:
        raise raised(error, theta) from error
    size = checks.floats(f"the answer at {At(theta)}", raw).size
    if not size:
        raise OracleError(f"the risk function returned nothing at {At(theta)}")
    return RiskFunction(lambda _: raw, size, vectorized)([theta])[0]


def _each(thetas: Any) -> Any:
    return thetas.tolist() if isinstance(thetas, np.ndarray) and thetas.ndim == 1 else thetas
