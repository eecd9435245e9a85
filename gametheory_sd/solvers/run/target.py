"""What a run is asked for, and the gap that follows from it."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.game import BaseGame
from ...core.types import Side
from ...numerics.arrays import Floats
from ...numerics.rounding import TINY, UNIT
from .ledger import Ledger

_NIL = 1e-12  # of an ordinary risk: a value under this is taken for zero


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked arguments of `solve` that steer a solver."""

    epsilon: float | None = None
    max_iterations: int | None = None
    time_limit: float | None = None
    early_stop: bool = True
    side: Side | None = None


class Target:
    """The gap to reach. By default it follows the value, as the ledger pins that down.

    Attributes
    ----------
    fixed
        ε, if it is stated or settled.
    slack
        The part of any gap that the players' δ and the game's `risk_error` take up.
    share
        Under one while a solver must leave room in ε for a preferred rule.
    search_share
        Lowered once a proof has shown that it needs more than the rest.
    """

    def __init__(self, game: BaseGame, options: Options) -> None:
        self.game, self.ledger = game, Ledger()
        self.fixed = options.epsilon or (None if game.resolution else game.default_epsilon)
        self.slack = (game.statistician.delta or 0) + (game.nature.delta or 0) + 2 * game.risk_error
        self._stated = bool(self.fixed)
        self._low, self._high = game.risk_range or (math.inf, -math.inf)
        self._smallest = math.inf
        self.reset()

    def reset(self) -> None:
        """Aim for the whole of ε."""
        self.share, self.search_share = 1.0, self.game.nature.search_share

    def settle(self) -> None:
        """Keep ε as it is, while the mixtures are put in the form to report."""
        self.fixed = self.fixed or self.usual

    def relent(self) -> None:
        """Take a gap that is a little short of the default's digits, when no more can be had."""
        if not self._stated and self.epsilon < self.ledger.gap < math.inf:
            round_off = 1e-11 * abs(self.ledger.bound(Side.NATURE))
            allowed = max(min(5 * self.epsilon, self.coarsest), round_off)
            self.fixed = allowed if self.ledger.gap <= allowed else self.fixed

    def observe(self, risks: Floats) -> None:
        """Take note of risks that were met; they set the scale of the default ε."""
        self._low = min(self._low, float(risks.min()))
        self._high = max(self._high, float(risks.max()))
        if not self.fixed:
            self._smallest = float(np.abs(risks).min(where=risks != 0, initial=self._smallest))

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
        whole = self.fixed or self.usual
        return (
            whole if self.share == 1 else min(whole, self.slack + self.share * (whole - self.slack))
        )

    @property
    def usual(self) -> float:
        """The gap to reach if none is stated."""
        return min(self.coarsest, self.slack + self._for_digits())

    @property
    def coarsest(self) -> float:
        """The most that the default can be: the game's own, or a share of the risks' range."""
        share = 1e-2 if self.game.stochastic else 1e-6
        round_off = 16 * UNIT * (self.magnitude + self.slack) + 1e6 * TINY
        return self.game.default_epsilon or self.slack + max(share * self.scale, round_off)

    def _for_digits(self) -> float:
        """Return the gap at which the value's leading digits are right.

        A value near zero has none. If it is a mean of risks of both signs, their size stands in.
        If the risks in play vanish too, the size of an ordinary risk does. No extreme risk enters
        any of these, unless it is played.
        """
        game, random = self.game, self.game.stochastic
        entries = (self.ledger.certified if random else self.ledger.incumbent).values()
        if not game.resolution or len(entries) < 2:
            return math.inf
        losses = [entry.bound.loss if random else entry.attained for entry in entries]
        share = game.resolution / (2 if random else 100)
        stake = min(entry.stake for entry in entries)
        gap = game.resolution * max(map(abs, losses))
        gap = max(gap, share * stake if stake < math.inf else 0, 2 * game.risk_error, 1e-300)
        ordinary = game.nature.ordinary or self._smallest
        nil = min(losses) >= -_NIL * ordinary  # the bounds hold zero
        return max(gap, (share if nil else _NIL) * ordinary, game.finest)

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
