"""One step of a user's function: taken on the numbers first, and then recorded.

Its formula is held to what Python or NumPy made of it. Three things must agree: the type, the
numbers, and which arrays share memory.
"""

import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import carrier
from .carrier import ATOMS, Carrier, called, carrying, dtype_of, narrow_of, take_constants, value_of
from .expression import Expression, lift
from .refusal import CannotTraceError
from .tape import current

_ARITHMETIC = {
    operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, operator.neg,
    operator.pos, operator.abs, operator.invert,
}  # fmt: skip
_GROWING = {operator.mul, operator.pow, np.multiply, np.power, np.square, np.prod, np.cumprod}
_DIFFERS = "our formula for this step differs from its own result; write it with simpler steps"
_BY_TYPE_OF_EXTREME = (
    "the result depends on whether max or min gave a whole number; write max(x, 0.0) for max(x, 0)"
)


def step(function: Any, translation: Any, /, *given: Any, **options: Any) -> Any:
    """Return `function` of the arguments' numbers, with the formula that `translation` gives.

    That takes the same arguments, with an `Expression` for each tracer.
    """
    tracers = list(carrier.tracers_in((*given, *options.values())))
    if carrier.tape_of(tracers) is None:
        return called(function, value_of, given, options)
    watcher = sys.gettrace()
    sys.settrace(None)  # none of the user's code runs here, and watching doubles the time
    try:
        with np.errstate(all="ignore"):
            return _Step(function, translation, given, options, tracers).take()
    finally:
        sys.settrace(watcher)


class _Step:
    def __init__(
        self, function: Any, translation: Any, given: Any, options: Any, tracers: list[Carrier]
    ) -> None:
        self._tape, self._function, self._translation = current(), function, translation
        self._given, self._options, self._tracers = given, options, tracers

    def take(self) -> Any:
        """Take the step on the numbers, and then record it."""
        tape, tracers = self._tape, self._tracers
        for x in tracers if tape.escaped else ():
            carrier.slots_of(x)  # before the step changes their numbers
        result = self._result(value_of)
        with carrier.Recording(tape):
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
            if any(np.ndim(x) for x in carrier.numbers(self._given)):
                raise
            return math.nan
        return math.nan if type(result) is complex else result

    def _recorded(self, result: Any) -> Any:
        tape = self._tape
        target = self._given[0] if self._function is operator.setitem else self._options.get("out")
        if (target := target[0] if type(target) is tuple else target) is not None:
            return self._stored(target, result)
        varies = any(x._narrow is not x._value for x in self._tracers)
        narrow = self._result(narrow_of) if varies else result
        if (name := self._name(result)) in tape.known:  # loops and further runs repeat most steps
            slot = tape.known[name]
            tape.example.keep(slot, result)
            return carrying(self._tracers[0], result, slot, narrow)
        formula = self._formula(value_of, result)
        if varies and not _same(formula, self._formula(narrow_of, narrow)):
            raise CannotTraceError(_BY_TYPE_OF_EXTREME)
        traced = self._traced(result, formula, narrow)
        if name is not None and isinstance(traced, Carrier) and result == result:
            tape.known[name] = traced._slots
        return traced

    def _name(self, result: Any) -> Any:
        """Return what tells one step on single numbers from another, or None for any other."""
        if self._options or type(result) in (np.ndarray, list, tuple):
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
        """Python's arithmetic takes True as 1, where NumPy's may not."""
        counted = self._function in _ARITHMETIC and type(result) in (int, float)

        def expression(x: Carrier) -> Expression:
            dtype = dtype_of(pick(x))
            return Expression(x._slots, int if counted and dtype.kind == "b" else dtype)

        return called(self._translation, expression, self._given, self._options)

    def _traced(self, result: Any, formula: Any, narrow: Any) -> Any:
        if type(result) in (list, tuple):
            parts = zip(result, formula, narrow, strict=True)
            return type(result)(self._traced(*part) for part in parts)
        self._check(result, x := lift(formula))
        if (slots := self._laid_out(result, x)) is None:
            return result
        self._keep(slots, result)
        return carrying(self._tracers[0], result, slots, narrow)

    def _stored(self, target: Any, result: Any) -> Any:
        """Record a step that writes into an array."""
        if not isinstance(target, Carrier) or carrier.has_escaped(target):
            raise CannotTraceError(
                "it changes a plain array in place; write x = x + y, not x += y, or use np.zeros"
            )
        if target._narrow is not target._value:
            raise CannotTraceError(_BY_TYPE_OF_EXTREME)
        self._formula(value_of, result)
        if self._function is not operator.setitem:  # which is the same indexing on both
            self._check(result, carrier.expression(target))
            self._keep(target._slots, result)
        return None if result is None else target

    def _keep(self, slots: Any, result: Any) -> None:
        self._tape.example.keep(slots, result)
        if type(result) is np.ndarray:
            take_constants(self._tape.builder, slots, result)

    def _check(self, result: Any, x: Expression) -> None:
        """Refuse a formula unless it has the type and the numbers of the result."""
        tape, dtype = self._tape, dtype_of(result)
        if x.shape != np.shape(result) or not np.can_cast(x.dtype, dtype):
            raise CannotTraceError(_DIFFERS)
        own, found = np.asarray(result, dtype=float), tape.example.values(np.asarray(x.slots))
        errors = np.abs(found - own) - 1e-7 * np.abs(own)
        # Where either is not finite, only the finished graph is compared.
        if (errors > 0).any() and ((errors > 1e-11 * self._size() ** 2) & (errors < np.inf)).any():
            raise CannotTraceError(_DIFFERS)
        wraps = dtype.kind == "i" and self._function in _GROWING and type(result) is not int
        if wraps and x.constant is None and not tape.always(np.asarray((abs(x) < 2.0**62).slots)):
            raise CannotTraceError("whole numbers may overflow here; use 1.0 * x")

    def _laid_out(self, result: Any, x: Expression) -> Any:
        """Return slots that share memory as the result does; None for a plain array's view."""
        if type(result) is not np.ndarray:
            return np.asarray(x.slots)[()]
        for y in self._tracers:
            if type(y._value) is np.ndarray and np.may_share_memory(result, y._value):
                if not np.may_share_memory(x.slots, y._slots):
                    raise CannotTraceError("it makes a view that we cannot; add .copy()")
                return x.slots
        if any(type(y) is np.ndarray and np.may_share_memory(result, y) for y in self._given):
            return None
        slots = np.empty_like(result, dtype=np.intp)
        slots[...] = x.slots
        return slots

    def _size(self) -> float:
        sizes = [np.abs(x._value, dtype=float) for x in self._tracers]
        sizes += [np.abs(x) for x in self._given if type(x) in (np.ndarray, float)]
        return float(max(np.max(x, where=np.isfinite(x), initial=1) for x in sizes))


def _same(one: Any, other: Any) -> bool:
    """Tell whether two formulas, or nested lists of them, have the same slots."""
    if type(one) in (list, tuple):
        return all(_same(*pair) for pair in zip(one, other, strict=True))
    return np.array_equal(lift(one).slots, lift(other).slots)
