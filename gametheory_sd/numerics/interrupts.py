"""Keeping Ctrl-C, and the signals that act like it, away from the steps that secure a result."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

STOPS = tuple(stop for stop in signal.Signals if stop.name in ("SIGINT", "SIGTERM", "SIGHUP"))
"""Ctrl-C, a scheduler's request to end, and the loss of the terminal."""


def stops_as_ctrl_c() -> AbstractContextManager[Any]:
    """In a `with` block, raise `KeyboardInterrupt` on any of `STOPS` that would end the process."""
    return _handled(signal.SIG_DFL, signal.default_int_handler)


def _handled(usual: Any, handler: Any) -> ExitStack:
    """Give `handler` to those of `STOPS` that have the `usual` one, until the stack is closed."""
    stack = ExitStack()
    if threading.current_thread() is threading.main_thread():
        for stop in STOPS:
            if signal.getsignal(stop) is usual:
                stack.callback(signal.signal, stop, signal.signal(stop, handler))
    return stack


class Interrupts:
    """Within its `with` block, Ctrl-C is only noted, except where it is `allowed`.

    That goes for each of `STOPS` whose handler is Python's own for Ctrl-C, and for no other.
    `pressed` says whether there has been one.
    """

    def __init__(self) -> None:
        self.pressed = self._allowed = False

    def __enter__(self) -> "Interrupts":
        self._handlers = _handled(signal.default_int_handler, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        self._handlers.close()

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Let one Ctrl-C raise `KeyboardInterrupt`. No second one can disturb its handling."""
        self._allowed = True
        try:
            yield
        except KeyboardInterrupt:
            self.pressed = True
            raise
        finally:
            self._allowed = False

    def _handle(self, *_: object) -> None:
        self.pressed = True
        if self._allowed:
            self._allowed = False
            raise KeyboardInterrupt
