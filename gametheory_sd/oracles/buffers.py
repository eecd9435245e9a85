"""Taking the answers of a function that may refill one buffer."""

import threading
from typing import Any

import numpy as np

from ..core.values import key, private
from ..errors import BrokenPromiseError


class Buffers:
    """Copies each answer. That is too late if another thread refills it, so watch for that."""

    def __init__(self) -> None:
        self._home = threading.get_ident()  # it runs the function only while no worker does
        self._last: dict[int, tuple[Any, Any]] = {}  # by thread: an answer, and its copy

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffers, ()

    def taken(self, answer: Any) -> Any:
        """Return a copy of an answer."""
        own = private(answer)
        if own is answer or (thread := threading.get_ident()) == self._home:
            return own
        self._last[thread] = answer, own
        for other, (theirs, kept) in self._last.copy().items():
            if other != thread and _overlap(answer, theirs) and key(kept) != key(own):
                raise BrokenPromiseError(
                    "the function refills one array, and two threads ran it at once; "
                    "return a new array each time, or use a ProcessPoolExecutor"
                )
        return own


def _overlap(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return bool(first.__array_interface__ == second.__array_interface__)
    return first is second
