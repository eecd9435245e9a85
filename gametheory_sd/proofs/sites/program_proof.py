"""Branch and bound over the effects at all sites, with a linear program for each box.

A box costs a thousand times what it does in `envelope_proof`. But the program sees every limit at
once and may branch on averages, so it needs far fewer boxes when the sources are many.
"""

import heapq
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ...numerics.arrays import Floats
from .envelope_proof import Cover
from .incumbent import Incumbent
from .lipschitz import upper_envelope
from .program_bound import ProgramBound, WarmStart
from .relaxation import Relaxation


@dataclass(frozen=True, order=True)
class _Box:
    minus_bound: float  # so that the heap yields the worst box first
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)
    start: WarmStart = field(compare=False)


def bound_by_programs(best: Incumbent, cover: Cover, programs: float) -> None:
    """Lower the bound on the hull of a cover's boxes, solving at most so many programs."""
    regret, relaxation = best.regret, Relaxation(best.regret)
    program, sources = ProgramBound(relaxation), len(regret.sources)
    low, high = cover.low.min(axis=0)[:sources], cover.high.max(axis=0)[:sources]
    boxes = [_Box(-np.inf, *relaxation.box(low, high), WarmStart())]
    elsewhere = cover.elsewhere
    for solved in count():
        best.record(max(elsewhere, -boxes[0].minus_bound) if boxes else elsewhere)
        if solved + 1 > programs or best.bound <= best.target or best.finished:
            break
        box = heapq.heappop(boxes)
        low, high = relaxation.tighten(box.low, box.high)
        if (low > high).any():
            continue
        bound, x, start = program(low, high, box.start, best.target)
        if bound <= best.target:
            elsewhere = max(elsewhere, bound)
            continue
        effects = upper_envelope(relaxation.tau @ x, regret.limits)
        if regret(effects) > best.value:
            best.climb(effects[None])
        side, point = relaxation.split(x, low, high)
        is_side, minus_bound = np.arange(len(low)) == side, max(box.minus_bound, -bound)
        heapq.heappush(boxes, _Box(minus_bound, low, np.where(is_side, point, high), start))
        heapq.heappush(boxes, _Box(minus_bound, np.where(is_side, point, low), high, start))
