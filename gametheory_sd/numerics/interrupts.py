"""Keeping Ctrl-C away from the steps that secure a result."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    """Within its `with` block, Ctrl-C is only noted, except where it is `allowed`.

    Where Ctrl-C has a handler that is not Python's own, this changes nothing.

    Attributes
    ----------
    pressed
        Whether there has been one.
    """

    def __init__(self) -> None:
        self.pressed = self._allowed = self._installed = False

    def __enter__(self) -> "Interrupts":
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if usual and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._handle)
            self._installed = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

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
