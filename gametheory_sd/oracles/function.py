"""Players made of a user's oracle function."""

import hashlib
import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from ..core.draws import averaged
from ..core.mixture import Mixture, key, unchecked
from ..core.player import Effort, Player, Response, SearchingPlayer, risk_vector, to_any_mixture
from ..core.rivals import USUAL_RIVALS
from ..core.types import Side
from ..core.values import private
from ..errors import OracleError, UnknownRisksError
from ..numerics.arrays import Floats
from ..numerics.rounding import add_up


class Oracle(Player):
    """Calls `oracle(weights) -> (strategy, risks)`, and remembers each distinct answer.

    The memory stands in for a risk function: it lets the other player answer a mixture of past
    answers. It only ever holds what this oracle returned.
    """

    rivals = USUAL_RIVALS

    def __init__(self, oracle: Callable[..., Any], size: int, delta: float | None) -> None:
        self._oracle, self._size, self.delta = oracle, size, delta
        self._memory: dict[Hashable, tuple[bytes, Floats]] = {}

    @to_any_mixture
    def best_response(self, opponent: Mixture) -> Response:
        strategy, risks = _unpack(self._oracle(opponent.weights.copy()), self._size)
        content = risks.tobytes()
        known = self._remember(strategy, content, opponent.weights)
        first = np.frombuffer(known)
        if known == content:
            return Response(strategy, first, self.delta)
        drift = float(np.abs(risks - first).max())
        if drift < 1e-12 * np.ptp(first) + 8 * math.ulp(np.abs(first).max()):
            # The same answer but for round-off: its first risks stand, and the difference is slack.
            delta = None if self.delta is None else add_up(self.delta, 2 * drift)
            return Response(strategy, first, delta)
        # One label for two different answers: a digest tells them apart.
        strategy = _with_digest(strategy, content)
        self._remember(strategy, content, opponent.weights)
        return Response(strategy, np.frombuffer(content), self.delta)

    def _remember(self, strategy: Any, content: bytes, weights: Floats) -> bytes:
        """Keep a new answer with the weights that drew it. Return the risks that are kept."""
        if (name := key(strategy)) not in self._memory:
            self._memory[name] = content, weights.copy()
        return self._memory[name][0]

    def risks(self, strategy: Any) -> Floats:
        """Return the risks that came with a past answer."""
        if key(strategy) not in self._memory:
            raise UnknownRisksError(
                f"the oracle has never answered {strategy!r}, so its risks are unknown; "
                "pass risks=, a function that gives them, to Game.from_oracle"
            )
        return np.frombuffer(self._memory[key(strategy)][0])

    def check(self, own: Mixture) -> None:
        """Ask again for the answers that another copy of this game gave."""
        for strategy, query in zip(own.strategies, own.queries or (), strict=False):
            if key(strategy) not in self._memory and len(query) == self._size:
                weights = np.array(query, dtype=float)
                label, risks = _unpack(self._oracle(weights.copy()), self._size)
                content = risks.tobytes()
                if key(strategy) in (key(label), key(_with_digest(label, content))):
                    self._remember(strategy, content, weights)

    def merge(self, own: Mixture) -> Mixture:
        """Attach the query that drew each answer."""
        result = unchecked(own.strategies, own.weights)
        if all(key(strategy) in self._memory for strategy in own.strategies):
            result.queries = tuple(self._memory[key(strategy)][1] for strategy in own.strategies)
        return result


class StochasticOracle(SearchingPlayer):
    """Calls `oracle(weights, rng) -> (strategy, unbiased risks)`."""

    stochastic = True

    def __init__(
        self,
        oracle: Callable[..., Any],
        side: Side,
        delta: float | None,
        risk_range: tuple[float, float],
    ) -> None:
        self._oracle, self._side, self.delta, self._range = oracle, side, delta, risk_range

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Draw once; or, for a promise, until the mean's margin is within the tolerance."""
        draw = partial(self._draw, opponent, effort)
        return averaged(draw, self._side, opponent, self._range, effort) if effort.prove else draw()

    def _draw(self, opponent: Mixture, effort: Effort) -> Response:
        strategy, risks = _unpack(self._oracle(opponent.weights.copy(), effort.rng), len(opponent))
        return Response(strategy, risks.copy(), self.delta)

    def risks(self, strategy: Any) -> Floats:
        """Refuse: noisy answers do not tell a strategy's risks."""
        raise UnknownRisksError(
            f"a stochastic oracle gives no exact risks, so the {self._side.mixture_name}'s bound "
            "cannot be recomputed. Pass risks= to Game.from_oracle, or solve again with the seed."
        )


def _with_digest(label: Any, content: bytes) -> tuple[Any, str]:
    return label, hashlib.blake2b(content, digest_size=6).hexdigest()


def _unpack(answer: Any, size: int) -> tuple[Any, Floats]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise OracleError(f"an oracle must return a pair (strategy, risks), not {answer!r}")
    strategy, risks = answer
    return private(strategy), risk_vector(risks, size, strategy, finite=False)
