"""What a user's function gets in place of a number or an array that depends on θ.

A tracer carries the number that it stands for, and every operation on it is first done on that. It
never raises an error of its own. Whatever cannot be recorded abandons the tape, and from then on,
as after the trace, a tracer simply is its number.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from . import steps
from .expression import METHODS, MOVES, TRANSLATIONS, Expression
from .refusal import BY_TYPE, CannotFollowError, TooLargeError, Unwind, failure
from .tape import Tape, active

Translation = Callable[..., Any]
"""Takes the tape, and a step's arguments with an `Expression` for each tracer."""

_NUMBER = (
    "it turns theta into a plain number; leave out float(), use NumPy's functions, and store it "
    "only in an array from np.zeros"
)
_ARRAY = "it turns theta into a plain array; put lists in np.array"
_WHOLE = "it makes a whole number of theta; use np.where or np.floor"
_TEXT = "it turns theta into text; leave that out, or use print"
_ATOMS = {float, int, bool, np.float64}


class Tracer:
    """A number or an array, and the slots of its formula.

    `max(θ, 0)` is a float at some θ and a whole number at others, and NumPy treats the two
    differently. So where the type varies, `_value` has the widest, and `_narrow` is some value of
    the narrowest. A step must then have the same formula for both. Else `_narrow` is `_value`.
    """

    __slots__ = ("_narrow", "_run", "_slots", "_tape", "_value")
    __array_priority__ = __pandas_priority__ = 10_000

    def __init__(self, tape: Tape, value: Any, slots: Any, narrow: Any = None) -> None:
        self._tape, self._run, self._value, self._slots = tape, tape.run, value, slots
        self._narrow = value if narrow is None or _kind(narrow) == _kind(value) else narrow

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return Tracer if self._tape.recording else type(self._value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return apply(function, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self._value, name)
        if name in ("shape", "ndim", "size") or not self._tape.recording:
            return found
        if name == "dtype":
            return ask_type(lambda x: np.asarray(x).dtype, self)
        if name in ("T", "real"):
            return step(operator.attrgetter(name), lambda _, x: getattr(x, name), self)
        if name in METHODS or name in MOVES or name in ("astype", "tolist"):
            translation = partial(_translated_method, name)
            return partial(step, _Method(name), translation, self)
        return getattr(plain(self, f"`.{name}` is not followed; see docs/proofs.md"), name)

    def __len__(self) -> int:
        return len(self._value)

    def __iter__(self) -> Iterator[Any]:
        iter(self._value)  # a number raises here
        return (self[at] for at in range(len(self._value)))

    def __contains__(self, item: Any) -> bool:
        return bool(np.any(self == item))

    def __getitem__(self, index: Any) -> Any:
        index = _index(index)
        value = self._value[index]
        if (tape := _tape_of([self])) is None:
            return value
        return _tracer(tape, value, _slots(self)[index], self._narrow[index])

    def __setitem__(self, index: Any, given: Any) -> None:
        masks = type(index) is Tracer and _kind(index._value) == (np.ndarray, bool)
        if not (masks and index.shape == self.shape and not np.ndim(numbers(given))):
            index = _index(index)
        step(operator.setitem, lambda _, x, *rest: x.__setitem__(*rest), self, index, given)

    def __bool__(self) -> bool:
        truth = bool(self._value)
        if (tape := _tape_of([self])) is None or tape.builder.is_constant(slots := _slots(self)):
            return truth
        with _Recording(tape):
            return tape.decide(np.asarray(slots))
        return truth

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(plain(self, _ARRAY), dtype=dtype, copy=copy)

    def __float__(self) -> float:
        return float(plain(self, _NUMBER))

    def __int__(self) -> int:
        return int(plain(self, _WHOLE))

    def __index__(self) -> int:
        if isinstance(self._value, np.bool_):  # NumPy 2.0 would take a mask for the index 0 or 1
            raise TypeError("a truth value of NumPy's is no index")
        operator.index(self._value)  # a float or an array raises here
        return operator.index(plain(self, _WHOLE))

    def __round__(self, digits: int | None = None) -> Any:
        return round(plain(self, _WHOLE), digits)

    def __hash__(self) -> int:
        hash(self._value)  # an array raises here
        return hash(plain(self, "it uses theta as a key, as a cache does; leave the cache out"))

    def __repr__(self) -> str:
        return repr(plain(self, _TEXT))

    def __format__(self, spec: str) -> str:
        return format(plain(self, _TEXT), spec)

    def __str__(self) -> str:
        return format(self)

    def __copy__(self, _: Any = None) -> Any:
        return self.copy() if type(self._value) is np.ndarray else self

    __deepcopy__ = __copy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        value = plain(self, "it sends theta elsewhere; pass executor= to solve instead")
        return operator.getitem, ((value,), 0)


class _Method(str):
    """Calls the method of this name."""

    def __call__(self, subject: Any, *given: Any, **options: Any) -> Any:
        return getattr(subject, self)(*given, **options)


def _translated_method(name: str, _: Tape, x: Expression, *given: Any, **options: Any) -> Any:
    return getattr(x, name)(*given, **options)


def _define(name: str, ufunc: np.ufunc, reflects: bool) -> None:
    """Give tracers one of Python's operators, which acts on their numbers as it does in Python."""
    function = getattr(operator, f"__{name}__", divmod)

    def translation(tape: Tape, *given: Any) -> Any:
        return TRANSLATIONS[np.ufunc](tape, ufunc, "__call__", *given)

    def in_place(x: Tracer, y: Any) -> Any:
        if type(x._value) is np.ndarray:
            return apply_ufunc(ufunc, "__call__", x, y, out=(x,))
        return step(function, translation, x, y)

    setattr(Tracer, f"__{name}__", lambda *given: step(function, translation, *given))
    if reflects:
        setattr(Tracer, f"__r{name}__", lambda x, y: step(function, translation, y, x))
        setattr(Tracer, f"__i{name}__", in_place)


for _name, _ufunc in {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide, "pow": np.power,
    "matmul": np.matmul, "floordiv": np.floor_divide, "mod": np.remainder, "divmod": np.divmod,
    "and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor,
}.items():  # fmt: skip
    _define(_name, _ufunc, reflects=True)
for _name, _ufunc in {
    "lt": np.less, "le": np.less_equal, "eq": np.equal, "ne": np.not_equal, "ge": np.greater_equal,
    "gt": np.greater, "neg": np.negative, "pos": np.positive, "abs": np.absolute,
    "invert": np.invert,
}.items():  # fmt: skip
    _define(_name, _ufunc, reflects=False)


def apply(function: Any, *given: Any, **options: Any) -> Any:
    """Call a function of NumPy or SciPy. One with no translation must not be given θ."""
    if function in TRANSLATIONS:
        return step(function, TRANSLATIONS[function], *given, **options)
    return untraced(function, getattr(function, "__name__", "this function"), *given, **options)


def apply_ufunc(ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Any:
    """Call a ufunc, or one of its methods."""

    def translation(tape: Tape, *given: Any, **options: Any) -> Any:
        return TRANSLATIONS[np.ufunc](tape, ufunc, method, *given, **options)

    if method == "at":
        return untraced(ufunc.at, f"{ufunc.__name__}.at", *given)
    function = ufunc if method == "__call__" else getattr(ufunc, method)
    return step(function, translation, *given, **options)


def untraced(function: Any, name: str, /, *given: Any, **options: Any) -> Any:
    """Call a function that has no translation on plain numbers."""
    settle = partial(plain, reason=f"`{name}` is not followed; docs/proofs.md lists what is")
    return _call(function, settle, given, options)


def step(function: Any, translation: Translation, /, *given: Any, **options: Any) -> Any:
    """Return `function` of the arguments' numbers, with the formula that `translation` gives."""
    tracers = list(tracers_in((*given, *options.values())))
    if (tape := _tape_of(tracers)) is None:
        return _call(function, _value, given, options)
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
        options: dict[str, Any], tracers: list[Tracer],
    ) -> None:  # fmt: skip
        self._tape, self._function, self._translation = tape, function, translation
        self._given, self._options, self._tracers = given, options, tracers
        target = given[0] if function is operator.setitem else options.get("out")
        self._target = target[0] if type(target) is tuple else target

    def take(self) -> Any:
        """Take the step on the numbers, and then record it."""
        tape, tracers = self._tape, self._tracers
        for x in tracers if tape.escaped else ():
            _slots(x)  # before the step changes their numbers
        result = self._result(_value)
        with _Recording(tape):
            tape.spend(1)
            try:
                return self._recorded(result)
            except Exception:
                if not all(tape.builder.is_constant(x._slots) for x in tracers):
                    raise
                tape.escaped += [x._value for x in tracers if type(x._value) is np.ndarray]
        return result

    def _result(self, pick: Callable[[Tracer], Any]) -> Any:
        """A path may be run at a θ that does not take it, so a step may be undefined there."""
        try:
            result = _call(self._function, pick, self._given, self._options)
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
        narrow = self._result(_narrow) if varies else result
        if (name := self._name(result)) in tape.known:  # loops and further runs repeat most steps
            slot = tape.known[name]
            tape.example.keep(slot, result)
            return _tracer(tape, result, slot, narrow)
        formula = self._formula(_value, result)
        if varies and not steps.same(tape, formula, self._formula(_narrow, narrow)):
            raise CannotFollowError(steps.BY_TYPE_OF_EXTREME)
        traced = self._traced(result, formula, narrow)
        if name is not None and type(traced) is Tracer and result == result:
            tape.known[name] = traced._slots
        return traced

    def _name(self, result: Any) -> Any:
        """Return what tells one step on single numbers from another, or None for any other."""
        if self._options or type(result) is np.ndarray or type(result) in (list, tuple):
            return None
        name = [self._function]
        for x in self._given:
            if type(x) in _ATOMS:
                name += type(x), repr(x)
            elif type(x) is Tracer and type(x._value) is not np.ndarray:
                name += type(x._value), type(x._narrow), int(x._slots)
            else:
                return None
        return tuple(name)

    def _formula(self, pick: Callable[[Tracer], Any], result: Any) -> Any:
        counted = steps.counts_truth_values(self._function, result)

        def expression(x: Tracer) -> Expression:
            dtype = steps.dtype_of(pick(x))
            return Expression(self._tape, x._slots, int if counted and dtype.kind == "b" else dtype)

        return _call(partial(self._translation, self._tape), expression, self._given, self._options)

    def _traced(self, result: Any, formula: Any, narrow: Any) -> Any:
        tape = self._tape
        if type(result) in (list, tuple):
            parts = zip(result, formula, narrow, strict=True)
            return type(result)(self._traced(*part) for part in parts)
        x = steps.checked(tape, self._function, result, formula, self._size)
        arrays = [(y._value, y._slots) for y in self._tracers if type(y._value) is np.ndarray]
        if type(result) is np.ndarray:
            arrays += [(y, None) for y in self._given if type(y) is np.ndarray]
        if (slots := steps.laid_out(tape, result, x, arrays)) is None:
            return result
        tape.example.keep(slots, result)
        if type(result) is np.ndarray:
            steps.take_constants(tape, slots, result)
        return _tracer(tape, result, slots, narrow)

    def _stored(self, result: Any) -> Any:
        """Record a step that writes into an array."""
        tape, target = self._tape, self._target
        if type(target) is not Tracer or _has_escaped(target):
            raise CannotFollowError(
                "it changes a plain array in place; write x = x + y, not x += y, or use np.zeros"
            )
        if target._narrow is not target._value:
            raise CannotFollowError(steps.BY_TYPE_OF_EXTREME)
        self._formula(_value, result)
        if self._function is not operator.setitem:  # which is the same indexing on both
            steps.checked(tape, self._function, result, expression(target), self._size)
            tape.example.keep(target._slots, result)
            steps.take_constants(tape, target._slots, result)
        return None if result is None else target

    def _size(self) -> float:
        sizes = [np.abs(x._value, dtype=float) for x in self._tracers]
        sizes += [np.abs(x) for x in self._given if type(x) in (np.ndarray, float)]
        return float(max(np.max(x, where=np.isfinite(x), initial=1) for x in sizes))


class _Recording:
    """Abandons the tape at an error of ours, so that none reaches the user's code."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> bool:
        if isinstance(error, Exception):
            self._tape.abandon(failure(error))
        if isinstance(error, TooLargeError) and self._tape.looping:
            raise Unwind
        return isinstance(error, Exception)


def blank(array: Any) -> Any:
    """Return a new array of doubles as a tracer, since the code may go on to fill it in."""
    tape = active()
    if tape is None or not tape.recording or _kind(array) != (np.ndarray, float):
        return array
    slots = np.empty_like(array, dtype=np.intp)
    slots[...] = tape.builder.constant(array)
    return Tracer(tape, array, slots)


def extreme(builtin: Callable[..., Any], translation: Translation, items: list[Any]) -> Any:
    """Take a maximum or minimum of single numbers, without forking at each comparison."""
    kinds = {type(x) for pick in (_value, _narrow) for x in _mapped(pick, items)}
    if not kinds <= {float, int, np.float64, np.int64} and kinds not in ({bool}, {np.bool_}):
        return builtin(items)
    widest = np.result_type(*kinds).type
    widest = widest if kinds - {float, int, bool} else type(widest().item())
    result = step(_Extreme((builtin, widest)), translation, *items)
    if type(result) is Tracer and len(kinds) > 1:
        result._narrow = 1 if kinds & {int, np.int64} else float(result._value)
    elif type(result) is not Tracer:
        return builtin(numbers(items))
    return result


class _Extreme(tuple[Any, Any]):
    def __call__(self, *items: Any) -> Any:
        return self[1](self[0](items))


def ask_type(question: Callable[[Any], Any], subject: Any) -> Any:
    """Answer a question about a value's type, which must not depend on θ."""
    answer = question(numbers(subject))
    tape = _tape_of(list(tracers_in([subject])))
    if tape is not None and answer != question(_mapped(_narrow, subject)):
        tape.abandon(CannotFollowError(BY_TYPE))
    return answer


def plain(given: Any, reason: str) -> Any:
    """Return a value as plain numbers. If they depend on θ, abandon the tape for this reason.

    Truth values are decided one by one, as an `if` is.
    """
    if type(given) is not Tracer:
        return given
    value = given._value
    if (tape := _tape_of([given])) is not None:
        with _Recording(tape):
            decided = expression(given).plain(reason)
            if type(value) is not np.ndarray:
                return type(value)(decided)
            if not np.array_equal(decided, value, equal_nan=True):
                value[...] = decided
            if not tape.builder.is_constant(given._slots):
                given._slots[...] = tape.builder.constant(decided)
            tape.escaped.append(value)
    return value


def expression(given: Any) -> Any:
    """Return a value with an `Expression` for each tracer, for formulas of our own."""

    def own(x: Tracer) -> Any:
        tape = _tape_of([x])
        return x._value if tape is None else Expression(tape, _slots(x), steps.dtype_of(x._value))

    return _mapped(own, given)


def numbers(given: Any) -> Any:
    """Return a value with the numbers of each tracer."""
    return _mapped(_value, given)


def released(given: Any, tape: Tape) -> Any:
    """Return the numbers of a tracer that was kept from this tape, and anything else as it is."""
    return given._value if type(given) is Tracer and given._tape is tape else given


def tracers_in(given: Any) -> Iterator[Tracer]:
    """Yield the tracers in nested lists."""
    for x in given:
        if type(x) is Tracer:
            yield x
        elif type(x) not in _ATOMS and isinstance(x, list | tuple):
            yield from tracers_in(x)


def _mapped(function: Callable[[Tracer], Any], given: Any) -> Any:
    if type(given) is Tracer:
        return function(given)
    if isinstance(given, list | tuple) and next(tracers_in(given), None) is not None:
        parts = [_mapped(function, x) for x in given]
        return parts if isinstance(given, list) else tuple(parts)
    return given


def _call(function: Any, pick: Callable[[Tracer], Any], given: Any, options: dict[str, Any]) -> Any:
    named = {name: _mapped(pick, x) for name, x in options.items()}
    return function(*[_mapped(pick, x) for x in given], **named)


def _index(index: Any) -> Any:
    """Return an index in plain numbers. A mask is decided, but nothing keeps it."""

    def decided(x: Tracer) -> Any:
        if type(x._value) is np.ndarray and (tape := _tape_of([x])) is not None:
            with _Recording(tape):
                return expression(x).plain(_WHOLE)
        return plain(x, _WHOLE)

    return _mapped(decided, index)


def _tape_of(tracers: list[Tracer]) -> Tape | None:
    """Return the tape on which to record a step of these tracers, if there is one."""
    tape = active()
    for x in tracers:
        if x._tape is not tape and x._tape.recording:
            reason = "the work is handed to another thread; pass executor= to solve instead"
            x._tape.abandon(CannotFollowError(reason))
            return None
        kept = x._tape is not tape or (
            x._run != x._tape.run and not x._tape.builder.is_constant(x._slots)
        )
        if kept and tape is not None:
            reason = "a value is kept from an earlier call; compute it from theta each time"
            tape.abandon(CannotFollowError(reason))
    return tape if tracers and tape is not None and tape.recording else None


def _tracer(tape: Tape, value: Any, slots: Any, narrow: Any) -> Any:
    """A number that does not depend on θ needs no tracer. An array may yet be filled in."""
    if type(value) is not np.ndarray and tape.builder.is_constant(slots):
        return value if _kind(narrow) == _kind(value) else Tracer(tape, value, slots, narrow)
    return Tracer(tape, value, slots, narrow)


def _slots(x: Tracer) -> Any:
    if x._tape.escaped and _has_escaped(x):
        steps.take_constants(x._tape, x._slots, x._value)
    return x._slots


def _has_escaped(x: Tracer) -> bool:
    array = type(x._value) is np.ndarray
    return array and any(np.may_share_memory(x._value, other) for other in x._tape.escaped)


def _kind(value: Any) -> Any:
    return (np.ndarray, value.dtype) if type(value) is np.ndarray else type(value)


_value, _narrow = operator.attrgetter("_value"), operator.attrgetter("_narrow")
