"""Testing a best response that is only declared to be one.

A player's answers to other mixtures are strategies too. If one of them does better against this
mixture than the player promised that any could, the declaration is false.
"""

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import BrokenPromiseError
from ..numerics.arrays import Floats
from ..numerics.rounding import average
from .certificate import Bound, Guarantee
from .game import BaseGame
from .mixture import Mixture, unchecked
from .player import Effort, is_ours
from .types import Side

USUAL_RIVALS = 6
"""For a user's player. One of ours that passes on a user's answers has its own `rivals`."""

_TILTS = 1.0, 1e-3  # of the log weights: for answers that jump, and for those that move smoothly


def challenge(
    game: BaseGame, side: Side, mixture: Mixture, bound: Bound, effort: Effort, noise: float = 0.0
) -> tuple[int, float]:
    """Test a proved bound on the loss of `side`'s mixture against answers to other mixtures.

    Return how many were asked for, and the most that one of them makes the mixture lose. Raise
    `BrokenPromiseError` if that is above the bound by more than round-off, or than `noise`.
    """
    player, calls, most = game.player(side.other), 0, -np.inf
    count = getattr(player, "rivals", 0 if is_ours(player, "best_response") else USUAL_RIVALS)
    if player.stochastic or bound.guarantee is not Guarantee.PROVED or bound.loss == np.inf:
        count = 0
    if not count or time.monotonic() > effort.deadline:
        return calls, most
    mixture = game.in_full(side, mixture)
    effort = replace(effort, prove=False, report=None)
    for weights in itertools.islice(_other_weights(mixture.weights), count):
        if time.monotonic() > effort.deadline:
            return calls, most
        calls += 1
        if (risks := _rival_risks(game, side, mixture, weights, effort)) is None:
            continue
        loss = float(average(mixture.weights, risks[:, None], side.sign)[0][0])
        most = max(most, loss)
        round_off = 1e-9 * np.ptp(risks) + 1e-12 * np.abs(risks).max() + game.risk_error
        if loss > bound.loss + max(round_off, noise):
            raise broken(side, loss - bound.loss)
    if own_test := getattr(player, "test_declaration", None):
        own_test()
    return calls, most


def broken(side: Side, gain: float) -> BrokenPromiseError:
    """Return the error for a rival that does better against `side`'s mixture than was promised."""
    answer, better = ("Bayes rule", "lower") if side is Side.NATURE else ("worst theta", "higher")
    mixture = side.mixture_name
    return BrokenPromiseError(
        f"the {answer} that your code gave for a {mixture} is not the best: against "
        f"that {mixture}, its answer to another has a risk that is {better} by {gain:.3g} "
        "more than is allowed for. Mend it or, if it is only approximate, declare its error: delta "
        "for an oracle or a player, risk_error for Game.from_bayes_rule",
        side,
    )


def _rival_risks(
    game: BaseGame, side: Side, mixture: Mixture, weights: Floats, effort: Effort
) -> Floats | None:
    """Return the risks of the answer to other weights, unless the user's code fails on those."""
    other = unchecked(mixture.strategies, weights)
    try:
        with np.errstate(all="ignore"):
            return game.risks_of(side.other, game.respond(side.other, other, effort), other)
    except BrokenPromiseError:
        raise
    except Exception:  # no bound rests on this answer
        return None


def _other_weights(weights: Floats) -> Iterator[Floats]:
    """Yield distinct weights, far and near; those likeliest to refute a promise come first."""
    n, seen = len(weights), {weights.tobytes()}
    order, rng = np.argsort(-weights, kind="stable"), np.random.default_rng(0)

    def near(index: int) -> Floats:
        return 1e-3 / n + (np.arange(n) == index)

    def tilted(direction: Floats) -> Iterator[Floats]:
        return (weights * np.exp(sign * t * direction) for t in _TILTS for sign in (1, -1))

    others = itertools.chain(
        [near(order[0]), near(order[-1]), np.ones(n), weights + 1 / n],
        tilted(np.linspace(-1, 1, n)),
        map(near, order[1:4]),
        *(tilted(rng.normal(size=n)) for _ in range(3)),
    )
    for other in (x / x.sum() for x in others):
        if other.tobytes() not in seen:
            seen.add(other.tobytes())
            yield other
