"""The work that a run has done, and the limits on it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...core.result import Status
from .target import Options

_OVERTIME = 0.4  # seconds, beyond an eighth of the limit, after which a run is cut off


class Budget:
    """Counts iterations, and tells when a limit is reached.

    Attributes
    ----------
    deadline, cutoff
        When to stop, and when to abandon what has not stopped, on the clock of `time.monotonic`.
    cut_off
        Whether some work was abandoned.
    status
        Why the run must end; None while it may go on.
    """

    def __init__(self, options: Options, began: float) -> None:
        self._began, self._most = began, options.max_iterations or math.inf
        self.deadline = self._began + (options.time_limit or math.inf)
        self.cutoff = self.deadline + (options.time_limit or 0) / 8 + _OVERTIME
        self.iterations, self.cut_off = 0, False
        self.status: Status | None = None

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.monotonic() - self._began

    @property
    def left(self) -> float:
        """The number of iterations that may still begin."""
        return self._most - self.iterations

    @property
    def late(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() >= self.deadline

    @contextmanager
    def at_most(self, iterations: int) -> Iterator[None]:
        """Allow a `with` block no more than so many iterations. Using them up ends no run."""
        most, self._most = self._most, min(self._most, self.iterations + iterations)
        try:
            yield
        finally:
            self._most = most
            if self.status is Status.ITERATION_LIMIT and self.left > 0:
                self.status = None

    def exhausted(self) -> bool:
        """Tell whether a limit is reached, and set the status if so. One iteration always runs."""
        if self.left <= 0:
            self.status = Status.ITERATION_LIMIT
        elif self.iterations and self.late:
            self.status = Status.TIME_LIMIT
        return self.status is not None
