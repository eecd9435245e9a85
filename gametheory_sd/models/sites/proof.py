"""Branch and bound: a proof that no Lipschitz effects have much more regret than the best found.

1. **A bounded region.** Let D be the largest limit and σ the largest standard error. If a source's
   effect exceeds D + 9σ, every effect is between some x ≥ 9σ and x + D, and the regret is at most
   (x + D) Φ(−x/σ) < 1e-18 (D + 9σ), which is below the allowance for round-off. Since −τ has the
   regret of τ, the same holds below −D − 9σ, and we may assume that the overall probability of
   treatment is at most one half.
2. **Boxes of t**, bounded by `envelope_bound`. That is fast, and it closes unless the worst case of
   `Regret.relaxed` breaks a limit between two policy sites, or the sources are many.
3. **Boxes of all the effects**, bounded by `ProgramBound`, over what step 2 left open.

At every moment, each τ that matters lies in an open box or in one whose bound has been recorded.
So the proof may stop at any time, and the largest of those bounds holds.
"""

import heapq
import math
import time
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.special import ndtr

from ...core.rounding import gamma
from ...core.types import Floats
from .envelope_bound import envelope_bound
from .lipschitz import lower_envelope, upper_envelope
from .program_bound import ProgramBound, WarmStart
from .regret import Regret
from .relaxation import Relaxation
from .search import refine, with_opposite_signs

# The budgets count work and not seconds, so that a proof comes out the same when it is checked.
_ENVELOPE_WORK = 3e7  # boxes × sources × sites
_PROGRAM_WORK = 2e7  # programs × (sites + 60)²
_BATCH_ENTRIES = 100_000
_MOST_SITES_IN_A_PROGRAM = 200


def prove(
    regret: Regret, effects: Floats, tolerance: float, budget: float, deadline: float
) -> tuple[Floats, float]:
    """Return effects at least as bad as `effects`, and a bound on the regret of all effects.

    The bound is within `tolerance` of the effects' regret unless the work, `budget` times the
    usual amount, or the time until `deadline` runs out.
    """
    unit = 2.0 ** math.frexp(regret.scale)[1]  # dividing by a power of two is exact
    scaled = replace(regret, limits=regret.limits / unit, sigma=regret.sigma / unit)
    proof = _Proof(scaled, effects / unit, tolerance / unit, budget, deadline)
    bound = proof.run()
    return proof.effects * unit, bound * unit


class _Proof:
    """The state of one proof, in units that put `regret.scale` below one."""

    def __init__(
        self, regret: Regret, effects: Floats, tolerance: float, budget: float, deadline: float
    ) -> None:
        self.regret, self.budget, self.deadline = regret, budget, deadline
        # `envelope_bound` adds up fewer than 32 kinds of term, each below 32, in chains no longer
        # than the sites and twice the sources, plus a few dozen steps that include Φ itself.
        self.round_off = 1024 * gamma(len(regret.limits) + 2 * len(regret.sources) + 64)
        self.tolerance = max(tolerance - self.round_off, 8 * self.round_off)
        self.effects, self.value = effects, float(regret(effects))
        self.closed = 0.0  # the largest bound on a box that was set aside

    @property
    def target(self) -> float:
        return self.value + self.tolerance

    def run(self) -> float:
        low, high, bounds = self._branch_on_sources()
        if len(bounds) and len(self.regret.limits) <= _MOST_SITES_IN_A_PROGRAM:
            bounds = self._branch_on_sites(low.min(axis=0), high.max(axis=0), bounds.max())
        return float(bounds.max(initial=self.closed)) + self.round_off

    def _branch_on_sources(self) -> tuple[Floats, Floats, Floats]:
        """Return the boxes of t that stay open, and their bounds."""
        regret = self.regret
        high = np.full((1, len(regret.sources)), regret.limits.max() + 9 * regret.sigma.max())
        low, high, bounds = self._bounded(-high, high)
        peak, peak_value = high[0], 0.0  # the worst t for `regret.relaxed`; no bound can go lower
        batch = max(1, _BATCH_ENTRIES // regret.reach.size)
        work = self.budget * _ENVELOPE_WORK
        while work > 0 and time.monotonic() < self.deadline:
            chosen = np.flatnonzero(bounds > max(self.target, peak_value + self.tolerance / 4))
            if not len(chosen):
                break
            if len(chosen) > batch:
                chosen = chosen[np.argpartition(-bounds[chosen], batch)[:batch]]
            middles = upper_envelope((low[chosen] + high[chosen]) / 2, regret.between)
            if (values := regret.relaxed(middles)).max() > peak_value:
                peak, peak_value = middles[values.argmax()], values.max()
            halves = self._bounded(*_halves(low[chosen], high[chosen]))
            low, high, bounds = self._still_open(
                *(
                    np.concatenate([np.delete(old, chosen, axis=0), new])
                    for old, new in zip((low, high, bounds), halves, strict=True)
                )
            )
            work -= 2 * len(chosen) * regret.reach.size + low.size / 16 + 10_000
        if peak_value > self.value + self.tolerance / 2:
            self._climb(with_opposite_signs(regret, peak))
        return self._still_open(low, high, bounds)

    def _bounded(self, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
        """Shrink boxes of t to the limits, drop those that need no bound, and bound the rest."""
        regret, padding = self.regret, 32 * gamma(2)
        low = np.maximum(low, lower_envelope(low, regret.between) - padding)
        high = np.minimum(high, upper_envelope(high, regret.between) + padding)
        mirrored = ndtr(low / regret.sigma) @ regret.influence > 0.5 + self.round_off
        kept = (low <= high).all(axis=1) & ~mirrored
        return low[kept], high[kept], envelope_bound(regret, low[kept], high[kept])

    def _still_open(
        self, low: Floats, high: Floats, bounds: Floats
    ) -> tuple[Floats, Floats, Floats]:
        done = bounds <= self.target
        self.closed = bounds[done].max(initial=self.closed)
        return low[~done], high[~done], bounds[~done]

    def _branch_on_sites(self, low: Floats, high: Floats, bound: float) -> Floats:
        """Cover a box of t by linear programs, worst first; return the bounds that stay open."""
        regret, relaxation = self.regret, Relaxation(self.regret)
        program, order = ProgramBound(relaxation), count()
        boxes = [(-bound, next(order), *relaxation.box(low, high), WarmStart())]
        for _ in range(int(self.budget * _PROGRAM_WORK / (len(regret.limits) + 60) ** 2)):
            if not boxes or -boxes[0][0] <= self.target or time.monotonic() > self.deadline:
                break
            inherited, _, low, high, start = heapq.heappop(boxes)
            low, high = relaxation.tighten(low, high)
            if (low > high).any():
                continue
            bound, x, start = program(low, high, start, self.target)
            if bound <= self.target:
                self.closed = max(self.closed, bound)
                continue
            effects = upper_envelope(relaxation.tau @ x, regret.limits)
            if regret(effects) > self.value:
                self._climb(effects[None])
            side, point = relaxation.split(x, low, high)
            is_side = np.arange(len(low)) == side
            for half in (
                (low, np.where(is_side, point, high)),
                (np.where(is_side, point, low), high),
            ):
                heapq.heappush(boxes, (max(-bound, inherited), next(order), *half, start))
        return -np.array([box[0] for box in boxes])

    def _climb(self, starts: Floats) -> None:
        effects = refine(self.regret, starts, self.tolerance / 100)[0]
        if (value := float(self.regret(effects))) > self.value:
            self.effects, self.value = effects, value


def _halves(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Cut each box across its longest side."""
    longest = (high - low).argmax(axis=1)[:, None] == np.arange(low.shape[1])
    middle = (low + high) / 2
    return (
        np.vstack([low, np.where(longest, middle, low)]),
        np.vstack([np.where(longest, middle, high), high]),
    )
