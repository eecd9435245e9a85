"""The deadline of the work in hand, which any long loop can consult.

Work that is valid when cut short, such as a search or a proof, asks `late` and returns what it
has. Work that is all or nothing calls `check`, and whoever can do without it uses `attempt`.
Whatever outlives the call, such as a cache, must not keep a result that was cut short.

Behind the deadline stands a cutoff, for work that neither asks nor ends. The steps that all long
work is made of, such as a call of a user's function, are each a `checkpoint`. Past the cutoff they
unwind the run as Ctrl-C would, and it reports what it has on record.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Value = TypeVar("_Value")
_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)
_CUTOFFS: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("cutoffs", default=())

GRACE = 0.25
"""The seconds past a deadline in which a search still does the least that makes it one."""


class _CutOff(BaseException):
    """Like `KeyboardInterrupt`, it passes the handlers of a user's errors."""


class until:
    """Set the deadline within a `with` block, on the clock of `time.monotonic`.

    It replaces the one outside, so that a `solve` in a user's oracle has its own limit alone.
    """

    __slots__ = ("_deadline", "_token")

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline

    def __enter__(self) -> None:
        self._token = _DEADLINE.set(self._deadline)

    def __exit__(self, *_: object) -> None:
        _DEADLINE.reset(self._token)


def after(seconds: float | None) -> float:
    """Return the deadline that is so far off. None is no limit."""
    return math.inf if seconds is None else time.monotonic() + seconds


def deadline() -> float:
    """Return the present deadline, which is infinite if there is none."""
    return _DEADLINE.get()


def share(part: float) -> until:
    """Give a `with` block this part of the time that is left."""
    now = time.monotonic()
    return until(now + part * (_DEADLINE.get() - now))


def time_limit() -> float | None:
    """Return the time that is left, as the `time_limit` of `solve` or `worst_case`."""
    left = _DEADLINE.get() - time.monotonic()
    return None if left == math.inf else max(left, 1e-6)


def late(by: float = 0.0) -> bool:
    """Tell whether the deadline has passed, by so many seconds."""
    return time.monotonic() >= _DEADLINE.get() + by


def check() -> None:
    """Raise `TimeoutError` if the deadline has passed."""
    if late():
        raise TimeoutError("the time limit has passed")


def attempt(work: Callable[[], _Value]) -> _Value | None:
    """Return the result of some work, or None if it ran out of time. It is cut off soon after."""
    try:
        with within(GRACE / 5):
            return work()
    except TimeoutError:
        if not late():  # a user's function has timed out, for reasons of its own
            raise
    return None


@contextmanager
def cutoff(due: Callable[[], bool] | None) -> Iterator[None]:
    """Leave a `with` block at the first `checkpoint` at which `due()` is true.

    Those around it stay in force, since work that is abandoned gives no result to mislead.
    """
    token = _CUTOFFS.set(_CUTOFFS.get() if due is None else (due, *_CUTOFFS.get()))
    try:
        yield
    except _CutOff as cut:
        if cut.args[0] is not due:
            raise
    finally:
        _CUTOFFS.reset(token)


def within(grace: float) -> AbstractContextManager[None]:
    """Cut a `with` block off so many seconds after the present deadline."""
    end = deadline() + grace
    return cutoff(None if end == math.inf else lambda: time.monotonic() >= end)


def checkpoint() -> None:
    """Mark a place at which work may be abandoned."""
    for due in _CUTOFFS.get():
        if due():
            raise _CutOff(due)


def paced(items: Iterable[_Value]) -> Iterator[_Value]:
    """Yield the items, with a `checkpoint` before each."""
    for item in items:
        checkpoint()
        yield item
