"""Nature on a continuous Θ, given only a risk function."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from ..bounds import corners
from ..bounds.expression.graph import Graph
from ..bounds.regions import partly_proved, radii
from ..bounds.smoothness import Smoothness
from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.player import Effort, Response, SearchingPlayer
from ..errors import OracleError
from ..numerics import clock
from ..numerics.arrays import Floats, Indices, ordinary_size
from ..numerics.frames import space_filling
from ..numerics.rounding import UNIT
from .cache import RiskCache
from .evaluation import RiskFunction
from .faces import Given, check_faces, check_rules, growth, left_out_words, opened, rays
from .prover import Graphs, Prover, Verdict
from .search import LineSearch, SpaceSearch

# A user's constant is put to a full search, if that many points a dimension have not been seen yet
# and take under that time. A model proves its own.
_TRIAL_POINTS, _TRIAL_SECONDS = 1000, 2.0
_NOT_ASKED = "a global search; leave out prove=False, or pass lipschitz= or curvature=, for a proof"


class ContinuousNature(SearchingPlayer):
    """Searches for the worst θ, and proves it by branch and bound.

    Parameters
    ----------
    function, domain
        The rules' risks, and Θ.
    proof
        What was declared of the risks, or a `Prover` that traces the user's code. None searches.
    risks
        Gives the graph of `function` from the prover's graphs. By default it is their "risk".

    Attributes
    ----------
    peaks
        Where the risk is thought to be highest. A `Prover` then begins without a search.
    """

    peaks: Floats | None = None
    UNPROVED = _NOT_ASKED

    def __init__(
        self,
        function: RiskFunction,
        domain: Domain,
        proof: Smoothness | Prover | None = None,
        risks: Callable[[Graphs], Graph] = itemgetter("risk"),
    ) -> None:
        self.cache = RiskCache(function, domain)
        self.proof, self._risks = proof, risks
        self._search = self._new_search()

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found, with other peaks of the risk as further answers."""
        cache, weights = self.cache, opponent.weights
        if len(cache) >= cache.capacity:
            cache.clear()
            self._search = self._new_search()
        tolerance = effort.tolerance or 1e-7 * self._scale(weights, effort)
        if len(cache) and tolerance < 4 * UNIT * abs(cache.high):
            tolerance = max(tolerance, 4 * UNIT * abs(float((cache.risks @ weights).max())))
        verdict = Verdict(None, "a global search")
        if effort.prove:
            check_faces(cache, weights, effort)
            verdict, rows = self._prove(weights, tolerance, effort)
            verdict = verdict._replace(basis=verdict.basis + left_out_words(cache.domain))
        else:
            rows = self._peaks(weights, tolerance, False, effort)
        if verdict.row is not None:
            rows = np.append(verdict.row, rows[rows != verdict.row])
            rows = rows[np.argsort(-cache.risks[rows] @ weights, kind="stable")]
        if effort.prove and verdict.bound is None:
            words = growth(cache, weights, int(rows[0]), tolerance, effort)
            verdict = verdict._replace(basis=verdict.basis + words)
        self.spread = cache.high - cache.low
        self.ordinary = self.ordinary or ordinary_size(cache.risks)
        response, *others = (
            Response(self.strategy(cache.points[row]), cache.risks[row].copy(), None)
            for row in rows
        )
        response.bound, response.basis, response.others = verdict.bound, verdict.basis, others
        response.needs_room = verdict.needs_room
        if effort.prove:
            response.margin = tolerance / 2 if self._search.complete else math.inf
        return response

    def look_at(self, points: Floats) -> None:
        """Let the search start from these points too."""
        if len(points):
            self._search.starts = self.cache.rows(points, Effort())

    def _scale(self, weights: Floats, effort: Effort) -> float:
        """Return the range of the risks; or less, if outliers that matter nothing set that."""
        self._peaks(weights, np.inf, False, effort)
        cache = self.cache
        size = max(abs(float((cache.risks @ weights).max())), ordinary_size(cache.risks))
        return min(cache.high - cache.low, 100 * size)

    def _prove(self, weights: Floats, tolerance: float, effort: Effort) -> tuple[Verdict, Indices]:
        """Try for a bound; failing that, search thoroughly. Return the search's peaks too."""
        proof, verdict = self.proof, Verdict(None, _NOT_ASKED)
        if isinstance(proof, Smoothness):
            domain = self.cache.domain
            points, users = _TRIAL_POINTS * domain.rank, type(proof) is Smoothness
            trial = users and len(self.cache) < points < self.cache.room(
                clock.after(_TRIAL_SECONDS)
            )
            rows = self._peaks(weights, tolerance, trial or not domain.bounded, effort)
            radius = next(radii(domain))
            bound, worst = corners.upper_bound(
                self.cache, proof, weights, tolerance, effort, radius
            )
            if domain.bounded:
                return Verdict(bound, "branch and bound over all theta", worst), rows
            basis = f"a global search, as {partly_proved(domain, radius, bound)}"
            return Verdict(None, basis, worst), rows
        if proof is not None and effort.insist is not False:
            if self.peaks is None:
                rows = self._peaks(weights, tolerance, False, effort)
            else:
                domain = self.cache.domain
                others = domain.truncated(16.0).place(space_filling(16, domain.rank))
                rows = self.cache.rows(np.vstack([self.peaks, others]), effort)[: len(self.peaks)]
                rows = rows[np.argsort(-self.cache.risks[rows] @ weights, kind="stable")]
            verdict = proof.prove(self._risks, self.cache, weights, rows, tolerance, effort)
            if verdict.bound is not None:
                return verdict, rows
        return verdict, self._peaks(weights, tolerance / 4, True, effort)

    def _peaks(self, weights: Floats, tolerance: float, thorough: bool, effort: Effort) -> Indices:
        known = len(self.cache)
        rows = self._search.peaks(weights, tolerance, thorough, effort)
        if isinstance(self.proof, Prover):
            self.proof.evaluations += len(self.cache) - known
            self.proof.answers.update(rows.tolist())
        return rows

    def strategy(self, point: Floats) -> Any:
        """Return the θ that a point of the domain stands for."""
        return self.cache.domain.label(point)

    def risks(self, theta: Any) -> Floats:
        """Return each rule's risk at θ, which must lie in the domain."""
        row = self.cache.rows(self.cache.domain.point(theta)[None, :], Effort())[0]
        return self.cache.risks[row].copy()

    def _new_search(self) -> LineSearch | SpaceSearch:
        return (LineSearch if self.cache.domain.dimension == 1 else SpaceSearch)(self.cache)


class OpeningNature(ContinuousNature):
    """Leaves out the faces of Θ on which the user's risk is not finite, once a search meets one.

    Attributes
    ----------
    announce
        Is called with what remains of Θ.
    """

    announce: Callable[[Domain], None] | None = None

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found."""
        try:
            return super().respond(opponent, effort)
        except OracleError:
            if (domain := open_risk(self.cache.function, self.cache.domain)) is None:
                raise
        self.cache.domain = domain
        self.cache.clear()
        self._search = self._new_search()
        if self.announce is not None:
            self.announce(domain)
        return super().respond(opponent, effort)


def open_risk(function: RiskFunction, domain: Domain) -> Domain | None:
    """Return Θ less the faces on which the risks are not finite, if there are any."""
    rest = opened(domain, [Given(function.function, function.vectorized)])
    if rest is not None:
        paths = rays(rest)
        risks = function(rest.argument(paths.reshape(-1, rest.dimension)))
        check_rules(rest, paths, risks.reshape(*paths.shape[:2], -1))
    return rest
