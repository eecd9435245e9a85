"""A proof that no Lipschitz effects have much more regret than the worst that were found.

1. **A bounded region.** Let D be the largest limit and σ the largest standard error. If some effect
   exceeds D + 9σ, every effect is between some x ≥ 9σ and x + D, and the regret is at most
   (x + D) Φ(−x/σ) < 1e-18 (D + 9σ), which is below the allowance for round-off. Since −τ has the
   regret of τ, the same holds below −D − 9σ, and we may assume that the overall probability of
   treatment is at most one half.
2. **Envelopes** cover that region with boxes. That is fast, and suffices for a few sources.
3. **Linear programs** go over what step 2 left open.

At every moment, each τ that matters lies in an open box or in one whose bound has been recorded.
So the proof may stop at any time, and the largest of those bounds holds.

The tolerance and the deadline say only when to stop, and steer nothing. So all proofs about one
rule walk the same path, and one that goes further has a bound at least as low. That is why a saved
bound can be confirmed, even if its proof ran out of work or time.
"""

import math
from dataclasses import replace
from itertools import count

from ...numerics.arrays import Floats
from .envelope_proof import cover_by_envelopes
from .incumbent import Incumbent, Search
from .program_proof import bound_by_programs
from .regret import Regret

# The budgets count work and not seconds, so that they mean the same on every machine.
_ENVELOPE_WORK = 7e7  # boxes × sources × sites
_PROGRAM_WORK = 1.8e7  # programs × (sites + 60)²
_MOST_SITES_IN_A_PROGRAM = 120
_MANY_SOURCES = 7  # from here on, programs do better than envelopes


def prove(
    regret: Regret,
    search: Search,
    effects: Floats,
    aim: float,
    budget: float,
    tolerance: float,
    deadline: float,
) -> tuple[Floats, float]:
    """Return effects at least as bad as `effects`, and a bound on the regret of all effects.

    The first round works towards a gap of `aim`, with `budget` times the usual work. Each round
    that gets there is followed by one that aims closer and may work longer. The proof stops at a
    gap of `tolerance`, at `deadline`, or when a round runs out of work.
    """
    unit = 2.0 ** math.frexp(regret.scale)[1]  # dividing by a power of two is exact
    scaled = replace(regret, limits=regret.limits / unit, sigma=regret.sigma / unit)
    best = Incumbent(scaled, search, effects / unit, aim / unit, tolerance / unit, deadline)
    for rounds in count(1):
        _work_towards(best, rounds * budget)
        if best.finished or best.bound > best.target:
            break
        best.sharpen()
    return best.effects * unit, (best.bound + best.round_off) * unit


def _work_towards(best: Incumbent, budget: float) -> None:
    sites, sources = best.regret.follow.shape
    small = sites <= _MOST_SITES_IN_A_PROGRAM
    share = 0.02 if small and sources >= _MANY_SOURCES else 1
    cover = cover_by_envelopes(best, share * budget * _ENVELOPE_WORK)
    if small and best.bound > best.target and not best.finished:
        bound_by_programs(best, cover, budget * _PROGRAM_WORK / (sites + 60) ** 2)
