"""Nature on a continuous Θ, given only a risk function."""

import math
from typing import Any

import numpy as np

from ..bounds import corners
from ..bounds.regions import partly_proved, radii
from ..bounds.smoothness import Smoothness
from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.player import Effort, Response, SearchingPlayer
from ..core.types import Side
from ..errors import At, BrokenPromiseError
from ..numerics import clock
from ..numerics.arrays import Floats, Indices, ordinary_size
from ..numerics.frames import space_filling
from ..numerics.rounding import UNIT
from .cache import RiskCache
from .evaluation import RiskFunction
from .faces import Given, check_faces, check_rules, growth, left_out_words, opened, rays
from .prover import Prover, Verdict
from .search import Search

# A user's constant is put to a full search, if that many points a dimension have not been seen yet
# and take under that time. Its points are kept apart from the proof's, so that the clock can decide
# whether a false constant is caught, but never a bound. A model proves its own.
_TRIAL_POINTS, _TRIAL_SECONDS = 1000, 2.0
_NOT_ASKED = "a global search; leave out prove=False, or pass lipschitz= or curvature=, for a proof"


class ContinuousNature(SearchingPlayer):
    """Searches for the worst θ, and proves it by branch and bound.

    `proof` is what was declared of the risks, or a `Prover` that traces the user's code. With
    None, it only searches.
    """

    peaks: Floats | None = None  # where the risk is thought highest; a `Prover` then begins there
    UNPROVED = _NOT_ASKED

    def __init__(
        self, function: RiskFunction, domain: Domain, proof: Smoothness | Prover | None = None
    ) -> None:
        self.cache, self.proof = RiskCache(function, domain), proof
        self._search = Search(self.cache)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found, with other peaks of the risk as further answers."""
        cache, weights = self.cache, opponent.weights
        if len(cache) >= cache.capacity:
            cache.clear()
            self._search = Search(cache)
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
            rows = cache.ranked(np.append(verdict.row, rows[rows != verdict.row]), weights)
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
            self._search.start_from(self.cache.rows(points, Effort()))

    def _scale(self, weights: Floats, effort: Effort) -> float:
        """Return the range of the risks; or less, if outliers that matter nothing set that."""
        self._peaks(weights, np.inf, False, effort)
        cache = self.cache
        size = max(abs(float((cache.risks @ weights).max())), ordinary_size(cache.risks))
        return min(cache.high - cache.low, 100 * size)

    def _prove(self, weights: Floats, tolerance: float, effort: Effort) -> tuple[Verdict, Indices]:
        """Try for a bound; failing that, search thoroughly. Return the search's peaks too."""
        cache, proof, verdict = self.cache, self.proof, Verdict(None, _NOT_ASKED)
        if isinstance(proof, Smoothness):
            return self._from_constant(proof, weights, tolerance, effort)
        if proof is not None and effort.insist is not False:
            if self.peaks is None:
                rows = self._peaks(weights, tolerance, False, effort)
            else:
                others = cache.domain.truncated(16.0).place(space_filling(16, cache.domain.rank))
                rows = cache.rows(np.vstack([self.peaks, others]), effort)[: len(self.peaks)]
                rows = cache.ranked(rows, weights)
            verdict = proof.prove(cache, weights, rows, tolerance, effort)
            if verdict.bound is not None:
                return verdict, rows
        return verdict, self._peaks(weights, tolerance / 4, True, effort)

    def _from_constant(
        self, smoothness: Smoothness, weights: Floats, tolerance: float, effort: Effort
    ) -> tuple[Verdict, Indices]:
        cache, domain, radius = self.cache, self.cache.domain, next(radii(self.cache.domain))
        rows = self._peaks(weights, tolerance, not domain.bounded, effort)
        quick = len(cache) < _TRIAL_POINTS * domain.rank < cache.room(clock.after(_TRIAL_SECONDS))
        trial, row = cache, rows[0]
        if quick and type(smoothness) is Smoothness and domain.bounded and cache.fork is None:
            Search(trial := cache.forked()).peaks(weights, tolerance, True, effort)
            row = corners.upper_bound(trial, smoothness, weights, math.inf, effort, radius)[1]
        bound, worst = corners.upper_bound(cache, smoothness, weights, tolerance, effort, radius)
        if trial is not cache and trial.risks[row] @ weights > bound + smoothness.noise(trial):
            theta = At(domain.label(trial.points[row]))
            message = f"the risk at {theta} contradicts the declared lipschitz or curvature"
            raise BrokenPromiseError(message, Side.STATISTICIAN)
        if domain.bounded:
            return Verdict(bound, "branch and bound over all theta", worst), rows
        basis = f"a global search, as {partly_proved(domain, radius, bound)}"
        return Verdict(None, basis, worst), rows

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


def open_risk(function: RiskFunction, domain: Domain) -> Domain:
    """Return Θ less the faces on which the risks are not finite, if there are any."""
    if (rest := opened(domain, [Given(function.function, function.vectorized)])) is None:
        return domain
    paths = rays(rest)
    risks = function(rest.argument(paths.reshape(-1, rest.dimension)))
    check_rules(rest, paths, risks.reshape(*paths.shape[:2], -1))
    return rest
