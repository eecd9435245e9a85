"""Branch and bound on the advice of someone who need not be trusted.

`bounds.branch` cuts cells by a rule of its own. Here an adviser says how to bound and how to cut
each region, which is costly to find out and cheap to follow. So the advice is kept, and `replay`
follows it again with no solver, no tuning and no choice of its own.
"""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ....numerics import clock
from ....numerics.arrays import Floats
from ....numerics.workers import Workers
from .regret import Regret

Search = Callable[[Regret, Floats, float], Floats]
"""Climbs from rows of effects, to a tolerance, and returns local maxima with the best first."""
Advice = tuple[Any, ...]
"""Flat arrays, of a relaxation's `TYPES`."""

_MOST_TASKS = 16  # for workers, at a time


class Incumbent:
    """The state that the ways to prove share, for a `Regret.reduced`.

    They aim for `goal`. Once effects are known whose regret is within `room` of that, they aim
    for half the `gap` above those.

    Attributes
    ----------
    effects, value
        The worst effects known, and their regret. They steer the proof; no bound rests on them.
    bound, evidence
        The least bound on the regret of all effects that has been shown, and what shows it.
    """

    def __init__(
        self, regret: Regret, search: Search, effects: Floats, goal: float, room: float, gap: float
    ) -> None:
        self.regret, self._search = regret, search
        self._goal, self._room, self._gap = goal, room, gap
        self.effects, self.value = effects, float(regret(effects))
        self.bound = math.inf
        self.evidence: Any = None

    @property
    def on_course(self) -> bool:
        """Whether the goal still stands."""
        return self.value < self._goal - self._room

    @property
    def target(self) -> float:
        """A region whose bound is at most this needs no more work."""
        return self._goal if self.on_course else self.value + self._gap / 2

    @property
    def aim(self) -> float:
        """The gap that the proof works towards."""
        return self.target - self.value

    def record(self, bound: float, evidence: Any) -> None:
        """Take note of a bound on the regret of all effects."""
        if bound < self.bound:
            self.bound, self.evidence = bound, evidence

    def consider(self, effects: Floats) -> None:
        """Climb from the worst row of `effects`, if it is clearly worse than what is known."""
        if (values := self.regret(effects)).max() > self.value + self.aim / 50:
            self.climb(effects[[values.argmax()]])

    def climb(self, starts: Floats) -> None:
        """Search from each row of `starts`, and keep the result if it is the worst so far."""
        effects = self._search(self.regret, starts, self.aim / 100)[0]
        if (value := float(self.regret(effects))) > self.value:
            self.effects, self.value = effects, value


class Verdict(NamedTuple):
    """A bound on a region; a bound on all of it but the `parts`; and those smaller regions."""

    bound: float
    closed: float
    parts: list[Any]


class Step(NamedTuple):
    """Advice and its verdict; the work; where the parts begin; and effects to try, as rows."""

    advice: Advice
    verdict: Verdict
    work: float
    start: Any = None
    effects: Floats | None = None


class Relaxation(ABC):
    """A way to bound a `Regret.reduced` on regions. Any finite numbers give valid bounds.

    Attributes
    ----------
    settings
        The `depth` of `Regret.radii`, the site whose sign is fixed, and any more that it needs.
    """

    NAME: ClassVar[str]
    TYPES: ClassVar[tuple[str, ...]]

    def __init__(self, regret: Regret, settings: Floats) -> None:
        self.regret, self.settings, self.sites = regret, settings, len(regret.limits)
        self.radii, self.tail = regret.radii(settings[0]), regret.tail(settings[0])
        self.centre = int(settings[1]) % self.sites

    def advice(self, *parts: Any) -> Advice:
        """Put the parts in the form that a file holds. Those left out are empty."""
        padded = (*parts, *[()] * (len(self.TYPES) - len(parts)))
        return tuple(np.array(x, kind).ravel() for x, kind in zip(padded, self.TYPES, strict=True))

    @abstractmethod
    def whole(self) -> Any:
        """Return a region that holds τ or −τ, unless their regret is at most `tail`."""

    @abstractmethod
    def judge(self, region: Any, advice: Advice) -> Verdict:
        """Bound a region and cut it, as advised."""

    @abstractmethod
    def shortened(self, advice: Advice, closes: bool) -> Advice:
        """Return what is needed of some advice: to close its region, or else to find its parts."""


class Tree:
    """Open regions, each with a bound, and one bound for all that is closed.

    A region leaves only by a `Verdict`, which accounts for all of it. So `bound` holds after every
    step, and a proof may stop at any time.

    Attributes
    ----------
    open
        By its number, each region's bound and the region.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        self.open: dict[int, tuple[float, Any]] = {0: (math.inf, relaxation.whole())}
        self._steps: dict[int, tuple[Advice, float, range]] = {}
        self._closed, self._count = relaxation.tail, 1

    @property
    def bound(self) -> float:
        """A bound on the regret of all effects."""
        return max([self._closed, *(bound for bound, _ in self.open.values())])

    def settle(self, number: int, advice: Advice, verdict: Verdict) -> range:
        """Replace a region by its parts, and return their numbers. A NaN counts as no bound."""
        inherited = self.open[number][0]
        bound, closed = (new if new < inherited else inherited for new in verdict[:2])
        numbers = range(self._count, self._count + len(verdict.parts))
        self._steps[number] = advice, bound, numbers
        self.open.update(zip(numbers, ((bound, part) for part in verdict.parts), strict=True))
        self._closed, self._count = max(self._closed, closed), numbers.stop
        del self.open[number]
        return numbers

    def advice(self, goal: float) -> Iterator[Advice]:
        """Yield what `replay` needs to reach a finite `bound` that this tree has had."""
        waiting = [0]
        while waiting:
            advice, bound, parts = self._steps[waiting.pop()]
            yield self.relaxation.shortened(advice, bound <= goal)
            waiting += parts if bound > goal else ()


def depth_for(regret: Regret, value: float) -> float:
    """Return the least depth at which `Regret.tail` is below a regret that is attained."""
    return next((depth / 8 for depth in range(8, 72) if regret.tail(depth / 8) < value), 9.0)


def grow(
    relaxation: Relaxation,
    advise: Callable[[float, float, list[Any]], list[Step]],
    start: Any,
    best: Incumbent,
    workers: Workers,
    chunk: int = 1,
) -> Iterator[tuple[float, float]]:
    """Lower the incumbent's bound, worst region first. Yield each task's work, and the bound.

    `advise(goal, value, regions)` takes a step in each pair of a region and its start. A bound of
    `goal` is enough, and a regret of `value` is attained. Up to `chunk` regions make a task.
    """
    tree, bound = Tree(relaxation), math.inf
    heap: list[tuple[float, int, Any]] = [(-math.inf, 0, start)]
    while heap and -heap[0][0] > best.target:
        count = min(1 + (len(heap) + 2) // 4, _MOST_TASKS * chunk)
        batch = [heapq.heappop(heap) for _ in range(count) if -heap[0][0] > best.target]
        size = -(-len(batch) // _MOST_TASKS)
        groups = [batch[first : first + size] for first in range(0, len(batch), size)]
        tasks = [[(tree.open[number][1], start) for _, number, start in group] for group in groups]
        task = partial(advise, best.target, best.value)
        results = workers.map(task, tasks) if len(tasks) > 1 else map(task, tasks)
        for group, steps in zip(groups, results, strict=True):
            for (_, number, _), step in zip(group, steps, strict=True):
                for part in tree.settle(number, step.advice, step.verdict):
                    heapq.heappush(heap, (-tree.open[part][0], part, step.start))
                if step.effects is not None:
                    best.consider(step.effects)
            if group is groups[-1] or clock.late():
                best.record(bound := tree.bound, tree)
            yield sum(step.work for step in steps), bound


def replay(relaxation: Relaxation, steps: Iterable[Advice]) -> float:
    """Return a bound on the regret of all effects. It is infinite if a region is left open."""
    closed, waiting = relaxation.tail, [relaxation.whole()]
    for advice in steps:
        if not waiting or clock.late():
            break
        verdict = relaxation.judge(waiting.pop(), advice)
        closed = math.inf if math.isnan(verdict.closed) else max(closed, verdict.closed)
        waiting += verdict.parts
    return math.inf if waiting else closed
