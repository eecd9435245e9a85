"""The record of one function, and the way that each `if` on θ goes in the present run."""

import threading
from types import FrameType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..numerics.arrays import Floats, Indices
from ..numerics.frames import Ranges
from ..proofs.expression.builder import Builder
from ..proofs.expression.cases import ABOVE, ANY_SIGN, BELOW, SIGNS, enclose, possible_signs
from ..proofs.expression.intervals import Enclosure
from .refusal import Abort, CannotFollowError, Place, TooLargeError, located, stack

_TILES = 256  # on which conditions are tried, so that a path that no θ takes is not run


class Limits(NamedTuple):
    """The most paths through a function, nodes in its record, and entries in those."""

    paths: int
    nodes: int
    entries: int


class Fork(NamedTuple):
    """A condition that can go both ways: the slot of a switch, and the signs that make it true."""

    switch: int
    signs: int


class Tape:
    """A `Builder`, with what is known of the signs of its slots on a box.

    Attributes
    ----------
    home
        The line to blame if no other can be: that on which the function begins, if it is known.
    error
        Why the function was refused, if it was.
    caller
        The frame that calls the function, while a run lasts.
    numbers
        The slot and the type of each step on single numbers, by its function and arguments.
    doubts, blanks
        Why an array of this run may not have the type that it has here; and those that surely do.
    run, forks
        The number of the present run, and the forks that it has come to.
    """

    def __init__(self, lows: Floats, highs: Floats, limits: Limits, home: list[Place]) -> None:
        self.home = home
        self.builder, self.limits = Builder(len(lows), fold=True), limits
        self.error: CannotFollowError | None = None
        self.caller: FrameType | None = None
        self.numbers: dict[Any, tuple[Any, Any]] = {}
        self._tiles = _tiles(lows, highs)
        self._ranges: dict[bytes, Enclosure] = {}
        self._thread = threading.get_ident()
        self.run = 0
        self.begin([])

    def begin(self, choices: list[bool]) -> None:
        """Start a run, in which the first forks go as told, and later ones go to true."""
        self.run += 1
        self.forks: list[Fork] = []
        self.doubts: set[str] = set()
        self.blanks: list[Indices] = []
        self._choices, self._signs = choices, dict[int, int]()
        self._doubtful: dict[int, None] = {}
        self._live = np.ones(len(self._tiles[0]), dtype=bool)

    def end(self, result: Indices) -> Indices:
        """Return a run's result, made undefined wherever a condition on its way is."""
        for switch in self._doubtful:
            result = self.choose(np.array(switch), ANY_SIGN, result, result)
        return result

    def refuse(self, reason: str, kind: type[CannotFollowError] = CannotFollowError) -> NoReturn:
        """Stop. The reason is kept here, so the user's code cannot swallow it."""
        self.error = self.error or kind(located(reason, stack(self.caller) + self.home))
        raise Abort

    def admit(self, run: int) -> None:
        """Refuse a value from another run or thread, and a record that has grown too large."""
        if run != self.run:
            self.refuse("a value is kept from an earlier call; compute it from theta each time")
        if threading.get_ident() != self._thread:
            self.refuse("the work is handed to another thread; pass executor= to solve instead")
        builder, limits = self.builder, self.limits
        if len(builder.nodes) > limits.nodes or builder.entries > limits.entries:
            self.refuse("the function takes too many steps", TooLargeError)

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
        return not (possible_signs(self._on_tiles(switch)) & ~signs).any()

    def decide(self, condition: Indices) -> bool:
        """Return the way that an `if` goes in this run."""
        switch, signs = self.switch(condition.reshape(1))
        slot, values = int(switch[0]), self._on_tiles(switch)
        if np.isnan(values.lo[self._live]).any():
            self._doubtful[slot] = None
        possible = possible_signs(values)[:, 0] & self._signs.get(slot, ANY_SIGN)
        true, false = (self._live & (possible & side != 0) for side in (signs, ~signs))
        choice = bool(true.any())
        if choice and false.any():
            if len(self.forks) >= self.limits.paths:
                self.too_many_paths()
            choice = (
                self._choices[len(self.forks)] if len(self.forks) < len(self._choices) else True
            )
            self.forks.append(Fork(slot, signs))
        self._live = true if choice else false
        self._signs[slot] = self._signs.get(slot, ANY_SIGN) & (signs if choice else ~signs)
        return choice

    def too_many_paths(self) -> NoReturn:
        """Refuse a function that forks too often."""
        reason = "too many branches or turns of a loop depend on theta; use np.where on arrays"
        self.refuse(reason, TooLargeError)

    def _on_tiles(self, switch: Indices) -> Enclosure:
        key = switch.tobytes()
        if key not in self._ranges:
            self._ranges[key] = enclose(self.builder.graph(switch), *self._tiles)
        return self._ranges[key]


def _tiles(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    count = int(_TILES ** (1 / len(lows)) + 1e-9)
    shares = np.linspace(0, 1, count + 1)[:, None]
    knots = np.maximum.accumulate(Ranges(lows, highs, 2.0**24).place(shares)).clip(lows, highs)
    knots[0], knots[-1] = lows, highs  # which may be infinite
    places = np.arange(count ** len(lows))[:, None] // count ** np.arange(len(lows)) % count
    return np.take_along_axis(knots, places, 0), np.take_along_axis(knots, places + 1, 0)
