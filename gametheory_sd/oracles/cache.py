"""The risks at every θ evaluated so far."""

import math
import time

import numpy as np

from ..core import sizes
from ..core.domain import Domain
from ..core.player import Effort
from ..numerics import clock
from ..numerics.arrays import Floats, Indices
from .evaluation import RiskFunction

_MOST_POINTS = 1 << 21
_MOST_ENTRIES = 1 << 26  # 512 MB


class RiskCache:
    """Evaluates each point of a domain once, and numbers the points as they come."""

    def __init__(self, function: RiskFunction, domain: Domain) -> None:
        sizes.require("rules on a continuous theta", function.size)
        self.function, self.domain = function, domain
        self.capacity = min(_MOST_POINTS, _MOST_ENTRIES // (function.size + domain.dimension))
        self.low, self.high = math.inf, -math.inf
        self.clear()

    def clear(self) -> None:
        """Forget every point."""
        self._rows: dict[bytes, int] = {}
        self._points: Floats = np.empty((16, self.domain.dimension))
        self._risks: Floats = np.empty((16, self.function.size))
        self._seconds, self._timed = 0.0, 0
        self.fork: RiskCache | None = None

    def forked(self) -> "RiskCache":
        """Return a copy, whose new points do not join ours. They are still evaluated only once."""
        self.fork = RiskCache(self.function, self.domain)
        self.fork.store(self.points, self.risks)
        return self.fork

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def points(self) -> Floats:
        return self._points[: len(self)]

    @property
    def risks(self) -> Floats:
        """The risks of the rules at each point, (n, I)."""
        return self._risks[: len(self)]

    def ranked(self, rows: Indices, weights: Floats) -> Indices:
        """Sort rows by a random rule's risk there, highest first."""
        return rows[np.argsort(-self.risks[rows] @ weights, kind="stable")]

    def room(self, deadline: float) -> int:
        """Estimate how many more points fit in memory and before the deadline."""
        pace = self._seconds / max(self._timed, 1) + 1e-6
        return int(max(0, min(self.capacity - len(self), (deadline - time.monotonic()) / pace)))

    def rows(self, points: Floats, effort: Effort) -> Indices:
        """Return the row of each point, after evaluating the new ones."""
        keys = _keys(points)
        new = list({name: i for i, name in enumerate(keys) if name not in self._rows}.values())
        if self.fork is not None and any(keys[i] in self.fork._rows for i in new):
            rows = self.fork.rows(points[new], effort)
            self.store(points[new], self.fork.risks[rows])
        elif new:
            fresh, began = points[new], time.monotonic()

            def keep(first: int, risks: Floats) -> None:
                self.store(fresh[first : first + len(risks)], risks)

            self.function.evaluate(self.domain.argument(fresh), effort.workers, keep)
            self._seconds += time.monotonic() - began
            self._timed += len(new)
        return np.array([self._rows[name] for name in keys], dtype=np.intp)

    def mean_risks(self, points: Floats, weights: Floats, effort: Effort) -> Floats:
        """Return a random rule's risk at points (..., d)."""
        rows = self.rows(points.reshape(-1, points.shape[-1]), effort)  # this may move `risks`
        return self.risks[rows.reshape(points.shape[:-1])] @ weights

    def affordable(self, points: Floats, effort: Effort) -> int:
        """Return about how many of these points there is room and time for, evaluating a few."""
        most = min(len(points), self.capacity // 2)
        if effort.deadline == math.inf:
            return most
        self.rows(points[[0, -1]], effort)
        return max(min(most, self.room(effort.deadline + clock.GRACE)), 3)

    def store(self, points: Floats, risks: Floats) -> None:
        """Add new, distinct points with their risks."""
        start, end = len(self), len(self) + len(points)
        if end > len(self._points):
            self._points = _grown(self.points, 2 * end)
            self._risks = _grown(self.risks, 2 * end)
        self._points[start:end], self._risks[start:end] = points, risks
        self._rows.update(zip(_keys(points), range(start, end), strict=True))
        self.low, self.high = min(self.low, float(risks.min())), max(self.high, float(risks.max()))


def _keys(points: Floats) -> list[bytes]:
    canonical = np.ascontiguousarray(points + 0.0)  # −0.0 becomes 0.0
    return canonical.view(f"V{8 * points.shape[1]}").ravel().tolist()


def _grown(array: Floats, length: int) -> Floats:
    result = np.empty((length, array.shape[1]))
    result[: len(array)] = array
    return result
