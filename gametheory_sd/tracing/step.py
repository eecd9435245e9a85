"""One step of a user's function: taken on the numbers first, and then recorded."""

import math
import operator
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import checks
from .carrier import (
    ATOMS,
    Carrier,
    Recording,
    called,
    carrying,
    expression,
    has_escaped,
    narrow_of,
    numbers,
    slots_of,
    tape_of,
    tracers_in,
    value_of,
)
from .expression import Expression
from .refusal import CannotTraceError
from .tape import Tape

Translation = Callable[..., Any]
"""Takes the tape, and a step's arguments with an `Expression` for each tracer."""


def step(function: Any, translation: Translation, /, *given: Any, **options: Any) -> Any:
    """Return `function` of the arguments' numbers, with the formula that `translation` gives."""
    tracers = list(tracers_in((*given, *options.values())))
    if (tape := tape_of(tracers)) is None:
        return called(function, value_of, given, options)
    watcher = sys.gettrace()
    sys.settrace(None)  # none of the user's code runs here, and watching doubles the time
    try:
        with np.errstate(all="ignore"):
            return _Step(tape, function, translation, given, options, tracers).take()
    finally:
        sys.settrace(watcher)


class _Step:
    def __init__(
        self, tape: Tape, function: Any, translation: Translation, given: tuple[Any, ...],
        options: dict[str, Any], tracers: list[Carrier],
    ) -> None:  # fmt: skip
        self._tape, self._function, self._translation = tape, function, translation
        self._given, self._options, self._tracers = given, options, tracers
        target = given[0] if function is operator.setitem else options.get("out")
        self._target = target[0] if type(target) is tuple else target

    def take(self) -> Any:
        """Take the step on the numbers, and then record it."""
        tape, tracers = self._tape, self._tracers
        for x in tracers if tape.escaped else ():
            slots_of(x)  # before the step changes their numbers
        result = self._result(value_of)
        with Recording(tape):
            tape.spend(1)
            try:
                return self._recorded(result)
            except Exception:
                if not all(tape.builder.is_constant(x._slots) for x in tracers):
                    raise
                tape.escaped += [x._value for x in tracers if type(x._value) is np.ndarray]
        return result

    def _result(self, pick: Callable[[Carrier], Any]) -> Any:
        """A path may be run at a θ that does not take it, so a step may be undefined there."""
        try:
            result = called(self._function, pick, self._given, self._options)
        except (ArithmeticError, ValueError):
            if any(np.ndim(x) for x in numbers(self._given)):
                raise
            return math.nan
        return math.nan if type(result) is complex else result

    def _recorded(self, result: Any) -> Any:
        tape, target = self._tape, self._target
        varies = any(x._narrow is not x._value for x in self._tracers)
        if target is not None:
            return self._stored(result)
        narrow = self._result(narrow_of) if varies else result
        if (name := self._name(result)) in tape.known:  # loops and further runs repeat most steps
            slot = tape.known[name]
            tape.example.keep(slot, result)
            return carrying(self._tracers[0], result, slot, narrow)
        formula = self._formula(value_of, result)
        if varies and not checks.same(tape, formula, self._formula(narrow_of, narrow)):
            raise CannotTraceError(checks.BY_TYPE_OF_EXTREME)
        traced = self._traced(result, formula, narrow)
        if name is not None and isinstance(traced, Carrier) and result == result:
            tape.known[name] = traced._slots
        return traced

    def _name(self, result: Any) -> Any:
        """Return what tells one step on single numbers from another, or None for any other."""
        if self._options or type(result) is np.ndarray or type(result) in (list, tuple):
            return None
        name = [self._function]
        for x in self._given:
            if type(x) in ATOMS:
                name += type(x), repr(x)
            elif isinstance(x, Carrier) and type(x._value) is not np.ndarray:
                name += type(x._value), type(x._narrow), int(x._slots)
            else:
                return None
        return tuple(name)

    def _formula(self, pick: Callable[[Carrier], Any], result: Any) -> Any:
        counted = checks.counts_truth_values(self._function, result)

        def expression(x: Carrier) -> Expression:
            dtype = checks.dtype_of(pick(x))
            return Expression(self._tape, x._slots, int if counted and dtype.kind == "b" else dtype)

        return called(
            partial(self._translation, self._tape), expression, self._given, self._options
        )

    def _traced(self, result: Any, formula: Any, narrow: Any) -> Any:
        tape = self._tape
        if type(result) in (list, tuple):
            parts = zip(result, formula, narrow, strict=True)
            return type(result)(self._traced(*part) for part in parts)
        x = checks.checked(tape, self._function, result, formula, self._size)
        arrays = [(y._value, y._slots) for y in self._tracers if type(y._value) is np.ndarray]
        if type(result) is np.ndarray:
            arrays += [(y, None) for y in self._given if type(y) is np.ndarray]
        if (slots := checks.laid_out(tape, result, x, arrays)) is None:
            return result
        tape.example.keep(slots, result)
        if type(result) is np.ndarray:
            checks.take_constants(tape, slots, result)
        return carrying(self._tracers[0], result, slots, narrow)

    def _stored(self, result: Any) -> Any:
        """Record a step that writes into an array."""
        tape, target = self._tape, self._target
        if not isinstance(target, Carrier) or has_escaped(target):
            raise CannotTraceError(
                "it changes a plain array in place; write x = x + y, not x += y, or use np.zeros"
            )
        if target._narrow is not target._value:
            raise CannotTraceError(checks.BY_TYPE_OF_EXTREME)
        self._formula(value_of, result)
        if self._function is not operator.setitem:  # which is the same indexing on both
            checks.checked(tape, self._function, result, expression(target), self._size)
            tape.example.keep(target._slots, result)
            checks.take_constants(tape, target._slots, result)
        return None if result is None else target

    def _size(self) -> float:
        sizes = [np.abs(x._value, dtype=float) for x in self._tracers]
        sizes += [np.abs(x) for x in self._given if type(x) in (np.ndarray, float)]
        return float(max(np.max(x, where=np.isfinite(x), initial=1) for x in sizes))
