"""Growing a proof's tree, worst region first, with an adviser that may run on many workers."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from ....numerics import clock
from ....numerics.arrays import Floats
from ....numerics.workers import Workers
from ..bounds.regret import Regret
from ..bounds.tree import Advice, Incumbent, Relaxation, Tree, Verdict

_MOST_TASKS = 16  # at a time


class Step(NamedTuple):
    """Advice and its verdict; the work; where the parts begin; and effects to try, as rows."""

    advice: Advice
    verdict: Verdict
    work: float
    start: Any = None
    effects: Floats | None = None


class Adviser(ABC):
    """Says how to bound and cut the regions of a relaxation.

    Attributes
    ----------
    chunk
        The number of regions that are worth a task.
    """

    relaxation: Relaxation
    chunk = 1

    @abstractmethod
    def steps(self, goal: float, value: float, regions: list[tuple[Any, Any]]) -> Iterator[Step]:
        """Take a step in each region, from its start. A bound of `goal` is enough."""


def depth_for(regret: Regret, value: float) -> float:
    """Return the least depth at which `Regret.tail` is below a regret that is attained."""
    return next((depth / 8 for depth in range(8, 72) if regret.tail(depth / 8) < value), 9.0)


def grow(
    adviser: Adviser, best: Incumbent, workers: Workers, start: Any
) -> Iterator[tuple[float, float]]:
    """Lower the incumbent's bound. Yield each task's work, and the tree's bound."""
    tree, bound = Tree(adviser.relaxation), math.inf
    heap: list[tuple[float, int, Any]] = [(-math.inf, 0, start)]
    while heap and -heap[0][0] > best.target:
        count = min(1 + (len(heap) + 2) // 4, _MOST_TASKS * adviser.chunk)
        batch = [heapq.heappop(heap) for _ in range(count) if -heap[0][0] > best.target]
        size = -(-len(batch) // _MOST_TASKS)
        chunks = [batch[first : first + size] for first in range(0, len(batch), size)]
        tasks = [[(tree.open[number][1], start) for _, number, start in chunk] for chunk in chunks]
        task = partial(_steps, adviser, best.target, best.value)
        results = workers.map(task, tasks) if len(tasks) > 1 else map(task, tasks)
        for chunk, steps in zip(chunks, results, strict=True):
            for (_, number, _), step in zip(chunk, steps, strict=True):
                for part in tree.settle(number, step.advice, step.verdict):
                    heapq.heappush(heap, (-tree.open[part][0], part, step.start))
                _try(best, step.effects)
            if chunk is chunks[-1] or clock.late():
                best.record(bound := tree.bound, tree)
            yield sum(step.work for step in steps), bound


def _steps(adviser: Adviser, goal: float, value: float, regions: list[Any]) -> list[Step]:
    return list(adviser.steps(goal, value, regions))


def _try(best: Incumbent, effects: Floats | None) -> None:
    if effects is not None and (values := best.regret(effects)).max() > best.value + best.aim / 50:
        best.climb(effects[[values.argmax()]])
