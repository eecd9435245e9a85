"""Nature on an interval or a box, given only a risk function."""

from typing import Any

import numpy as np

from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.player import Effort, Response, SearchingPlayer
from ..numerics.arrays import Floats
from ..numerics.rounding import UNIT
from ..proofs import corners
from ..proofs.smoothness import Smoothness
from .cache import RiskCache
from .evaluation import RiskFunction
from .search import BoxSearch, LineSearch

_UNPROVED = "a global search; pass lipschitz= or curvature= to get a proof"


class ContinuousNature(SearchingPlayer):
    """Searches for the worst θ, and proves it by branch and bound if `smoothness` is given."""

    def __init__(
        self, function: RiskFunction, domain: Domain, smoothness: Smoothness | None = None
    ) -> None:
        self.cache = RiskCache(function, domain)
        self._smoothness = smoothness
        self._search = self._new_search()

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found, with other peaks of the risk as further answers."""
        cache, weights, smoothness = self.cache, opponent.weights, self._smoothness
        if len(cache) >= cache.capacity:
            cache.clear()
            self._search = self._new_search()
        if effort.tolerance is None:
            self._search.peaks(weights, np.inf, False, effort)  # to learn the scale
        tolerance = effort.tolerance or 1e-7 * (cache.high - cache.low)
        tolerance = max(tolerance, 4 * UNIT * abs(cache.high) if len(cache) else 0)
        thorough = effort.prove and smoothness is None
        rows = self._search.peaks(weights, tolerance, thorough, effort).tolist()
        bound = None
        if effort.prove and smoothness is not None:
            bound, worst = corners.ceiling(cache, smoothness, weights, tolerance, effort)
            rows = [worst, *(row for row in rows if row != worst)]
        self.spread = cache.high - cache.low
        response, *others = (
            Response(self.strategy(cache.points[row]), cache.risks[row].copy(), None)
            for row in rows[:4]
        )
        response.bound, response.others = bound, others
        if bound is not None:
            response.basis = "branch and bound over all theta"
        elif smoothness is None:
            response.basis = _UNPROVED
        return response

    def strategy(self, point: Floats) -> Any:
        """Return the θ that a point of the domain stands for."""
        return self.cache.domain.label(point)

    def risks(self, theta: Any) -> Floats:
        """Return each rule's risk at θ, which must lie in the domain."""
        row = self.cache.rows(self.cache.domain.point(theta)[None, :], Effort())[0]
        return self.cache.risks[row].copy()

    def _new_search(self) -> LineSearch | BoxSearch:
        return (LineSearch if self.cache.domain.dimension == 1 else BoxSearch)(self.cache)
