"""The statistician who may use any test of the level, and nature who holds a test to that level.

The risk is the type II error. A test has an upper bound only if its size is proved to be at most
the level, so the certificate of a solution covers its size too.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer
from ...errors import At, InputError
from ..cells.worst_case import too_far
from ..data.listed import Listed
from ..functions import NoProofError
from ..steps import Sampled, Steps
from .neyman_pearson import NeymanPearson
from .problem import Hypotheses

_ROOM = 0.7  # a lower bound gives up this share of its tolerance, so that a finer check confirms it
_NOISE = 1e-12  # in a computed size
_MOST_PROOFS = 3


class OversizedError(InputError):
    """A test rejects too often at `theta`, where its size is `size`."""

    def __init__(self, message: str, theta: Any = None, size: float = 1.0) -> None:
        super().__init__(message)
        self.theta, self.size = theta, size


class Statistician(SearchingPlayer):
    """Answers a prior with the Neyman-Pearson test, whose error is the risk at every atom."""

    def __init__(self, hypotheses: Hypotheses, epsilon: float) -> None:
        self._hypotheses, self._epsilon = hypotheses, epsilon

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return that test; with `effort.prove`, and a lower bound for all tests of the level."""
        hypotheses, tolerance = self._hypotheses, effort.tolerance or self._epsilon / 10
        parts = hypotheses.split(opponent)
        pooled = hypotheses.pooled([part.points for part in parts], effort.prove)
        lemma = NeymanPearson(pooled, parts, hypotheses.level)
        if effort.prove:
            edges, best, margin = lemma.checked(hypotheses.lattice, tolerance)
        else:
            (edges, best), margin = lemma.refined(hypotheses.lattice, tolerance), 0.0
        test, risks = hypotheses.test(edges, best.chances), np.full(len(opponent), best.error)
        response = Response(
            test, risks, None, basis="the Neyman-Pearson test on cells", margin=margin
        )
        if effort.prove:
            try:
                lower_bound = lemma.lower_bound(best, tolerance, effort.deadline)
                if best.error - lower_bound > tolerance and not effort.insist:
                    raise too_far()
                room = 0 if isinstance(hypotheses.data, Listed) else _ROOM * tolerance
                response.bound = max(min(lower_bound, best.error - room), 0.0)
                response.basis = "the Neyman-Pearson lemma, for all tests of this level"
            except NoProofError as error:
                response.basis += f", as {error}"
        return response

    def most_loss(self, opponent: Mixture) -> float:
        """No error is below zero."""
        return 0.0


class Nature(SearchingPlayer):
    """Checks a test's size over the null, and bounds its error over the alternative."""

    def __init__(self, hypotheses: Hypotheses, epsilon: float) -> None:
        self._hypotheses, self._epsilon, null = hypotheses, epsilon, hypotheses.null.problem
        if null.domain is None and hypotheses.alternative.weights is not None:
            self.strategies = null.theta  # type: ignore[assignment]

    def check(self, own: Mixture) -> None:
        """Refuse a prior with an atom outside the hypotheses."""
        self._hypotheses.split(own)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the θ where the size is reached; raise `OversizedError` if that is too large."""
        hypotheses = self._hypotheses
        effort = replace(effort, tolerance=effort.tolerance or self._epsilon / 10)
        test = hypotheses.null.problem.mean(opponent.strategies, opponent.weights)
        size = self._size(test, effort)
        if test.table.size == 2 and size.bound is not None:  # its error is one number at every θ
            miss = float(test.table.flat[0])
            risks, basis = np.full(len(opponent), miss), "the test ignores the data"
            return Response(size.strategy, risks, bound=min(miss + _NOISE, 1.0), basis=basis)
        error = hypotheses.alternative.error(test, effort)
        risks = np.full(len(opponent), error.risks[0])
        response = Response(size.strategy, risks, None, basis=f"for its size, {size.basis}")
        response.margin = error.margin if size.margin < math.inf else math.inf
        if error.strategy is not None:
            response.others = [Response(error.strategy, risks, None)]
        if size.bound is not None and size.bound > hypotheses.level:
            response.basis = f"its size is proved only to be at most {size.bound!r}"
        elif size.bound is not None and error.bound is None:
            response.basis = f"for its power, {error.basis}"
        elif size.bound is not None and error.bound is not None:
            # Another machine must be able to confirm the bound, though it rounds otherwise.
            response.bound = min(error.bound + _NOISE, 1.0)
        return response

    def most_loss(self, opponent: Mixture) -> float:
        """No error is above one."""
        return 1.0

    def _size(self, test: Steps, effort: Effort) -> Response:
        """Search; and for a proof, give that the room which the test leaves under the level."""
        null, level = self._hypotheses.null, self._hypotheses.level
        if test.table[..., 1].max() <= level and not isinstance(test, Sampled):
            theta = null.problem.label(null.problem.grid[0])
            return Response(theta, bound=level, basis="it never rejects with a greater chance")
        assert effort.tolerance is not None
        close = replace(effort, prove=False, tolerance=effort.tolerance * level / 10)
        null.problem.prepare(close)
        found = self._within_level(null.searched(test, close))
        for _ in range(_MOST_PROOFS * effort.prove):
            room = max(level - float(found.risks[0]), _NOISE)
            found = self._within_level(null.error(test, replace(effort, tolerance=0.7 * room)))
            most = found.risks[0] + found.margin if found.bound is None else found.bound
            if most <= level or most == math.inf or room == _NOISE:
                break
        return found

    def _within_level(self, found: Response) -> Response:
        size, level = float(found.risks[0]), self._hypotheses.level
        if size > level + min(_NOISE, 1e-6 * level):
            raise OversizedError(
                f"the test's size is above the level {level:g}: at {At(found.strategy)} it rejects "
                f"with probability {size:.12g}. gt.worst_case(game, test) audits any test",
                found.strategy,
                size,
            )
        return found
