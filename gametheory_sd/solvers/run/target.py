"""What a run is asked for, and the gap that follows from it."""

import math
from dataclasses import dataclass

from ...core.game import BaseGame
from ...core.types import Side
from ...numerics.rounding import TINY, UNIT


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked arguments of `solve` that steer a solver."""

    epsilon: float | None = None
    max_iterations: int | None = None
    time_limit: float | None = None
    early_stop: bool = True
    side: Side | None = None


class Target:
    """The gap to reach. By default it follows the scale of the risks, as that becomes known.

    Attributes
    ----------
    stated
        The ε of the call or of the game, if there is one.
    slack
        The part of any gap that the players' δ and the game's `risk_error` take up.
    share
        Under one while a solver must leave room in ε for a preferred rule.
    search_share
        Lowered once a proof has shown that it needs more than the rest.
    """

    def __init__(self, game: BaseGame, options: Options) -> None:
        self.game, self.stated = game, options.epsilon or game.default_epsilon
        self.slack = (game.statistician.delta or 0) + (game.nature.delta or 0) + 2 * game.risk_error
        self._low, self._high = game.risk_range or (math.inf, -math.inf)
        self.reset()

    def reset(self) -> None:
        """Aim for the whole of ε."""
        self.share, self.search_share = 1.0, 0.7

    def observe(self, low: float, high: float) -> None:
        """Take note of risks that were met; they set the scale of the default ε."""
        self._low, self._high = min(self._low, low), max(self._high, high)

    @property
    def magnitude(self) -> float:
        """The size of the largest risk met."""
        return max(self._high, -self._low, 0.0)

    @property
    def scale(self) -> float:
        """The width of the declared range, or of the risks met so far; if that is 0, their size."""
        spread = max(self._high - self._low, self.game.statistician.spread, self.game.nature.spread)
        return spread or self.magnitude or 1.0

    @property
    def epsilon(self) -> float:
        """The certified gap to reach."""
        whole = self.stated or self.usual
        return (
            whole if self.share == 1 else min(whole, self.slack + self.share * (whole - self.slack))
        )

    @property
    def usual(self) -> float:
        """The gap to reach if none is stated."""
        share = 1e-2 if self.game.stochastic else 1e-6
        round_off = 16 * UNIT * (self.magnitude + self.slack) + 1e6 * TINY
        return self.slack + max(share * self.scale, round_off)

    @property
    def aim(self) -> float:
        """What is left of ε for the solver, once declared slack and errors are taken off."""
        return max(self.epsilon - self.slack, self.epsilon / 1000)

    @property
    def search_aim(self) -> float:
        """The part of `aim` that a search must reach, to leave the rest for a proof."""
        return self.search_share * self.aim

    @property
    def noise(self) -> float:
        """How far round-off, ours or an oracle's, can make a true promise look broken."""
        return 1e-9 * self.scale + 1e-12 * self.magnitude + 2 * self.game.risk_error
