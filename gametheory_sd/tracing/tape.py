"""The record of one function, and the way that each `if` on θ goes in the present run."""

import math
import threading
from functools import cached_property
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.cases import ABOVE, ANY_SIGN, AT, BELOW, SIGNS, enclose, possible_signs
from ..bounds.expression.interpreter import Doubles
from ..core.domain import Domain
from ..numerics import clock
from ..numerics.arrays import Flags, Floats, Indices
from ..numerics.frames import Ranges
from .refusal import CannotTraceError, Place, TooLargeError, located, stack

_TILES = 256  # on which conditions are tried, so that a path that no θ takes is not run
_BRANCHES = "too many branches or turns of a loop depend on theta; use np.where on arrays"
_THREAD = threading.local()


class Limits(NamedTuple):
    """The most paths through a function, entries in its record, and steps in all its runs."""

    paths: int
    entries: int
    steps: int


class Fork(NamedTuple):
    """A condition that can go both ways: the slot of a switch, and the signs that make it true."""

    switch: int
    signs: int
    choice: bool


class Tape:
    """A `Builder`, with what is known of the signs of its slots on Θ.

    Attributes
    ----------
    home
        The line to blame if no other can be: that on which the function begins, if it is known.
    error
        Why the record was abandoned, if it was.
    caller
        The frame that calls the function, while it is traced.
    known
        The slot of each step on single numbers, by its function, its arguments and their types.
    run, example
        The number of the present run, and the slots' values at its θ.
    forks, others
        The forks that this run has come to; and for each, the tiles on which it may go otherwise.
    escaped
        The arrays of this run that code which we do not see may read or write.
    """

    def __init__(self, domain: Domain, limits: Limits, home: list[Place]) -> None:
        self.domain, self.limits, self.home = domain, limits, home
        self.builder = Builder(domain.dimension, fold=True)
        self.error: CannotTraceError | None = None
        self.caller: FrameType | None = None
        self.known: dict[Any, Any] = {}
        self.example = Example(self.builder)
        self.run = self._steps = 0
        self._on_tiles: dict[bytes, tuple[Indices, Flags]] = {}

    def __enter__(self) -> None:
        self._outer, _THREAD.tape = active(), self

    def __exit__(self, *_: object) -> None:
        _THREAD.tape, self.caller = self._outer, None

    @property
    def recording(self) -> bool:
        """Whether the function is being traced, and all has gone well so far."""
        return self.caller is not None and self.error is None

    @property
    def looping(self) -> bool:
        """Whether this run has come to so many forks that its loop may have no end."""
        return len(self.forks) > 64

    def begin(self, choices: list[bool], point: Floats) -> None:
        """Start a run at a point. The first forks go as told, and later ones as they do there."""
        self.run += 1
        self.example.move_to(point)
        self.forks: list[Fork] = []
        self.others: list[Flags] = []
        self.escaped: list[Any] = []
        self._choices, self._signs = choices, dict[int, int]()
        self._maybe_undefined: dict[int, None] = {}
        self._live: Any = True
        if self.run > self.limits.paths + 1:
            raise TooLargeError(_BRANCHES)

    def end(self, result: Indices) -> Indices:
        """Return a run's result, made undefined wherever a condition on its way is."""
        for switch in self._maybe_undefined:
            result = self.choose(np.array(switch), ANY_SIGN, result, result)
        return result

    def abandon(self, error: CannotTraceError, *places: Place) -> None:
        """Stop recording, and keep the first reason with its line. The function runs on."""
        if self.recording:
            where = [*places, *stack(self.caller), *self.home]
            self.error = type(error)(located(str(error), where))

    def spend(self, steps: int) -> None:
        """Count steps of about 30 µs each, and refuse a record that takes too many."""
        self._steps += steps
        if self._steps > self.limits.steps or self.builder.entries > self.limits.entries:
            many = self.looping or self.run > 64
            raise TooLargeError(_BRANCHES if many else "the function takes too many steps")
        if self._steps > 1000 and clock.late():
            raise TooLargeError("the time limit came first; allow more time")

    def choose(self, switch: Indices, signs: int, true: Indices, false: Indices) -> Indices:
        """Return `true` where a switch has one of these signs, and else `false`."""
        return self.builder.apply("select", switch, *(true if signs & s else false for s in SIGNS))

    def switch(self, condition: Indices) -> tuple[Indices, int]:
        """Return the switch behind a condition, and the signs for which the condition is true."""
        builder = self.builder
        node, entries = builder.origin(condition) or (None, condition)
        if node is not None and node.primitive == "select":
            switch, *options = (builder.slots(place) for place in node.arguments)
            values = builder.values(np.concatenate(options))
            if values is not None and len(values) == len(SIGNS):
                return switch[entries % len(switch)], int((values != 0) @ np.array(SIGNS))
        return condition, BELOW | ABOVE

    def always(self, condition: Indices) -> bool:
        """Tell whether a condition is seen to hold on the whole box."""
        switch, signs = self.switch(condition)
        return not (self._possible(switch)[0] & ~signs).any()

    def decide(self, condition: Indices) -> bool:
        """Return the way that an `if` goes in this run."""
        self.spend(1)
        if (name := ("if", condition.item())) not in self.known:
            self.known[name] = self.switch(condition.flatten())
        switch, signs = self.known[name]
        slot, (possible, undefined) = int(switch[0]), self._possible(switch)
        if (undefined & self._live).any():
            self._maybe_undefined[slot] = None
        possible = possible[:, 0] & self._signs.get(slot, ANY_SIGN)
        true, false = (self._live & (possible & side != 0) for side in (signs, ~signs))
        choice = bool(true.any())
        if choice and false.any():
            if len(self.forks) >= self.limits.paths:
                raise TooLargeError(_BRANCHES)
            if len(self.forks) < len(self._choices):
                choice = self._choices[len(self.forks)]
            else:
                value = self.example.values(switch)[0]
                choice = bool(signs & (BELOW if value < 0 else ABOVE if value > 0 else AT))
            self.forks.append(Fork(slot, signs, choice))
            self.others.append(false if choice else true)
        self._live = true if choice else false
        self._signs[slot] = self._signs.get(slot, ANY_SIGN) & (signs if choice else ~signs)
        return choice

    def point(self, tiles: Flags) -> Floats:
        """Return a new θ on one of some tiles: a finite one, with no special value."""
        places = np.flatnonzero(tiles)
        lows, highs = (ends[places[len(places) // 2]] for ends in self._tiles)
        share = 0.1 + 0.8 * (self.run * math.sqrt(2) % 1)
        return self.domain.inside(Ranges(lows, highs, 1.0).place(np.full(len(lows), share)))

    def _possible(self, switch: Indices) -> tuple[Indices, Flags]:
        """Return the signs that some switches can have on each tile, and where one is undefined."""
        if (name := switch.tobytes()) not in self._on_tiles:
            graph = self.builder.graph(switch)
            self.spend(3 * len(graph.nodes))
            values = enclose(graph, *self._tiles)
            undefined: Any = np.isnan(values.lo).any(axis=1)
            self._on_tiles[name] = possible_signs(values), undefined
        return self._on_tiles[name]

    @cached_property
    def _tiles(self) -> tuple[Floats, Floats]:
        lows, highs = self.domain.lows, self.domain.highs
        count = int(_TILES ** (1 / len(lows)) + 1e-9)
        shares = np.linspace(0, 1, count + 1)[:, None]
        knots = np.maximum.accumulate(Ranges(lows, highs, 2.0**24).place(shares)).clip(lows, highs)
        knots[0], knots[-1] = lows, highs  # which may be infinite
        places = np.arange(count ** len(lows))[:, None] // count ** np.arange(len(lows)) % count
        return np.take_along_axis(knots, places, 0), np.take_along_axis(knots, places + 1, 0)


def active() -> Tape | None:
    """Return the tape of the function that this thread is tracing, if any."""
    return getattr(_THREAD, "tape", None)


def current() -> Tape:
    """Return that tape, where there must be one."""
    return _THREAD.tape


class Example:
    """The values of a growing record at one θ, to compare each step with NumPy's own result.

    A value that NumPy has given is kept, so round-off does not build up.
    """

    def __init__(self, builder: Builder) -> None:
        self._builder, self._visit = builder, 0
        self._values: Any = np.empty(256)
        self._visits: Any = np.zeros(256, dtype=np.intp)  # at which each value was found

    def move_to(self, point: Floats) -> None:
        """Forget all values, and take another θ."""
        self._doubles, self._visit = Doubles(point[None]), self._visit + 1

    def keep(self, slots: Indices, values: Any) -> None:
        """Take NumPy's values for some slots."""
        self._grow()
        self._values[slots], self._visits[slots] = values, self._visit

    def values(self, slots: Indices) -> Floats:
        """Return the values in some slots, from the nearest earlier ones that are known."""
        self._grow()
        builder, needed = self._builder, set[int]()
        waiting = set(builder.owners(slots[self._visits[slots] != self._visit]).tolist())
        while waiting:
            needed.add(place := waiting.pop())
            for at in builder.nodes[place].arguments:
                if at not in needed and (self._visits[builder.span(at)] != self._visit).any():
                    waiting.add(at)
        with np.errstate(all="ignore"):
            for place in sorted(needed):
                spans = map(builder.span, builder.nodes[place].arguments)
                given = [self._values[None, span] for span in spans]
                found, own = self._doubles.visit(builder.nodes, place, given), builder.span(place)
                np.copyto(self._values[own], found[0], where=self._visits[own] != self._visit)
                self._visits[own] = self._visit
        return self._values[slots]

    def _grow(self) -> None:
        if (size := self._builder.entries) > len(self._values):
            self._values, self._visits = (
                np.concatenate([old, np.zeros(size, old.dtype)])
                for old in (self._values, self._visits)
            )
