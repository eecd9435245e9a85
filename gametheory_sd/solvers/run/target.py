"""The gap that a run must reach."""

import math

import numpy as np

from ...core.game import BaseGame
from ...core.types import Side
from ...numerics.arrays import Floats
from ...numerics.rounding import TINY, UNIT
from .ledger import Ledger

_NIL = 1e-12  # of an ordinary risk: a value under this is taken for zero
_LOWER = 1e-3  # the factor by which a floor under ε falls; twice while the value may be zero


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

    def __init__(self, game: BaseGame, epsilon: float | None) -> None:
        self.game, self.ledger = game, Ledger()
        self.fixed = epsilon or (None if game.resolution else game.default_epsilon)
        self.slack = (game.statistician.delta or 0) + (game.nature.delta or 0) + 2 * game.risk_error
        self._stated = bool(self.fixed)
        self._low, self._high = game.risk_range or (math.inf, -math.inf)
        self._smallest, self._lowered = math.inf, 1.0
        self.reset()

    def reset(self) -> None:
        """Aim for the whole of ε."""
        self.share, self.search_share = 1.0, self.game.nature.search_share

    def settle(self) -> None:
        """Keep ε as it is, while the mixtures are put in the form to report."""
        self.fixed = self.fixed or self.usual

    def loosen(self, factor: float) -> None:
        """Settle for a multiple of the coarsest default ε, where digits would cost too much."""
        if not self.fixed:
            self.fixed, self._stated = factor * self.coarsest, True

    def relent(self) -> None:
        """Take a gap that is a little short of the default's digits, when no more can be had."""
        if not self._stated and self.epsilon < self.ledger.gap < math.inf:
            round_off = 1e-11 * abs(self.ledger.bound(Side.NATURE))
            allowed = max(min(5 * self.epsilon, self.coarsest), round_off)
            self.fixed = allowed if self.ledger.gap <= allowed else self.fixed

    def allow(self, gap: float) -> None:
        """Take a closed gap that round-off has then widened, if the digits are still had."""
        if not self._stated and self.epsilon < gap <= self._digits() < math.inf:
            self.fixed = gap

    @property
    def floored(self) -> bool:
        """Whether a floor has kept the default ε, and the gap, well above the value's digits."""
        if self._stated or not (digits := self._digits()) < math.inf:
            return False
        return self.ledger.gap > max(10 * (self.slack + digits), 1e-60 * self.scale)

    def lower_floor(self) -> None:
        """Let the default ε follow the value further down."""
        zero = min(self._in_play()[0]) >= 0
        self.fixed, self._lowered = None, self._lowered * (_LOWER**2 if zero else _LOWER)

    def is_refuted(self, epsilon: float | None) -> bool:
        """Tell whether an earlier ε is above a value that is now known not to be zero."""
        coarse = (epsilon or 0) > 10 * max(self._digits(), self.game.finest)
        return coarse and self.ledger.least_size > 0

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
        part = self.slack + self.share * (whole - self.slack)
        return whole if self.share == 1 else min(whole, part)

    @property
    def usual(self) -> float:
        """The gap to reach if none is stated."""
        return min(self.coarsest, self.slack + max(self._digits(), self._floor()))

    @property
    def coarsest(self) -> float:
        """The most that the default can be: the game's own, or a share of the risks' range."""
        share = 1e-2 if self.game.stochastic else 1e-6
        round_off = 16 * UNIT * (self.magnitude + self.slack) + 1e6 * TINY
        return self.game.default_epsilon or self.slack + max(share * self.scale, round_off)

    def _digits(self) -> float:
        """Return the gap at which the value's leading digits are right.

        A value near zero has none. If it is a mean of risks of both signs, their size stands in.
        No extreme risk enters this, unless it is played.
        """
        game, (losses, size) = self.game, self._in_play()
        if not game.resolution or len(losses) < 2:
            return math.inf
        gap = game.resolution * max(map(abs, losses))
        return max(gap, self._share * size if size < math.inf else 0, 2 * game.risk_error, 1e-300)

    def _floor(self) -> float:
        """Return the least that ε is for now, from the size of an ordinary risk."""
        ordinary = self.game.nature.ordinary or self._smallest
        ordinary = ordinary if ordinary < math.inf else self.scale
        nil = min(self._in_play()[0], default=0) >= -_NIL * ordinary * self._lowered
        return self._lowered * max((self._share if nil else _NIL) * ordinary, self.game.finest)

    def _in_play(self) -> tuple[list[float], float]:
        """Return what each side's best mixture loses, and the size of the risks behind that."""
        random = self.game.stochastic and (
            len(self.ledger.certified) == 2 or not self.game.constrained
        )
        entries = (self.ledger.certified if random else self.ledger.incumbent).values()
        losses = [entry.bound.loss if random else entry.attained for entry in entries]
        return losses, min((entry.mean_abs_risk for entry in entries), default=math.inf)

    @property
    def _share(self) -> float:
        return (self.game.resolution or 0) / (2 if self.game.stochastic else 100)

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
