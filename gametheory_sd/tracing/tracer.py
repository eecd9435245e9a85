"""What a user's function gets in place of a number or an array that depends on θ.

A tracer carries the number that it stands for, and every operation on it is first done on that. It
never raises an error of its own. Whatever cannot be recorded abandons the tape, and from then on,
as after the trace, a tracer simply is its number.
"""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from . import carrier
from .carrier import Carrier, Recording, mapped, numbers, plain, slots_of, tape_of
from .elementwise import call_ufunc
from .expression import METHODS, MOVES, TRANSLATIONS
from .refusal import BY_TYPE, CannotTraceError
from .step import step

_NUMBER = (
    "it turns theta into a plain number; leave out float(), use NumPy's functions, and store it "
    "only in an array from np.zeros"
)
_ARRAY = "it turns theta into a plain array; put lists in np.array"
_WHOLE = "it makes a whole number of theta; use np.where or np.floor"
_TEXT = "it turns theta into text; leave that out, or use print"


class Tracer(Carrier):
    """A `Carrier` that answers to Python's and NumPy's protocols as its number would."""

    __slots__ = ()
    __array_priority__ = __pandas_priority__ = 10_000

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
            return step(operator.attrgetter(name), operator.attrgetter(name), self)
        if name in METHODS or name in MOVES or name in ("astype", "tolist"):
            return partial(step, _Method(name), _Method(name), self)
        return getattr(plain(self, f"`.{name}` is not traced; see docs/background/proofs.md"), name)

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
        if tape_of([self]) is None:
            return value
        return carrier.carrying(self, value, slots_of(self)[index], self._narrow[index])

    def __setitem__(self, index: Any, given: Any) -> None:
        masks = type(index) is Tracer and carrier.kind_of(index._value) == (np.ndarray, bool)
        if not (masks and index.shape == self.shape and not np.ndim(numbers(given))):
            index = _index(index)
        step(operator.setitem, operator.setitem, self, index, given)

    def __bool__(self) -> bool:
        truth = bool(self._value)
        if (tape := tape_of([self])) is None or tape.builder.is_constant(slots := slots_of(self)):
            return truth
        with Recording(tape):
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


def _define(name: str, ufunc: np.ufunc, reflects: bool) -> None:
    """Give tracers one of Python's operators, which acts on their numbers as it does in Python."""
    function = getattr(operator, f"__{name}__", divmod)
    translation = partial(call_ufunc, ufunc, "__call__")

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
    if method == "at":
        return untraced(ufunc.at, f"{ufunc.__name__}.at", *given)
    function = ufunc if method == "__call__" else getattr(ufunc, method)
    return step(function, partial(call_ufunc, ufunc, method), *given, **options)


def untraced(function: Any, name: str, /, *given: Any, **options: Any) -> Any:
    """Call a function that has no translation on plain numbers."""
    settle = partial(
        plain, reason=f"`{name}` is not traced; docs/background/proofs.md lists what is"
    )
    return carrier.called(function, settle, given, options)


def ask_type(question: Callable[[Any], Any], subject: Any) -> Any:
    """Answer a question about a value's type, which must not depend on θ."""
    answer = question(numbers(subject))
    tape = tape_of(list(carrier.tracers_in([subject])))
    if tape is not None and answer != question(mapped(carrier.narrow_of, subject)):
        tape.abandon(CannotTraceError(BY_TYPE))
    return answer


def _index(index: Any) -> Any:
    """Return an index in plain numbers. A mask is decided, but nothing keeps it."""

    def decided(x: Carrier) -> Any:
        if type(x._value) is np.ndarray and (tape := tape_of([x])) is not None:
            with Recording(tape):
                return carrier.expression(x).plain(_WHOLE)
        return plain(x, _WHOLE)

    return mapped(decided, index)
