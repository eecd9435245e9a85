"""Calling a user's risk function on many values of θ, here or on workers."""

import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import checks
from ..core.origin import note
from ..core.player import risk_vector
from ..core.values import key, private
from ..errors import At, BrokenPromiseError, OracleError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.workers import Failure, Workers

_MOST_TASKS = 32  # a batch is cut the same way for any number of workers
_MOST_ENTRIES = 1 << 16  # in one vectorised call, so that its temporaries stay in the cache
_MOST_POINTS = 256  # in one task of scalar calls
_NAME = "risk function"
_FINISHED = "finished_rows"  # the attribute in which an error carries them back from a worker


class Buffers:
    """Copies each answer. That is too late if another thread refills it, so watch for that."""

    def __init__(self) -> None:
        self._home = threading.get_ident()  # it runs the function only while no worker does
        self._last: dict[int, tuple[Any, Any]] = {}  # by thread: an answer, and its copy

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffers, ()

    def taken(self, answer: Any) -> Any:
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


@dataclass(frozen=True)
class RiskFunction:
    """A user's function from θ to the risks of `size` rules, with its answers checked."""

    function: Callable[[Any], Any]
    size: int
    vectorized: bool
    _buffers: Buffers = field(default_factory=Buffers, init=False, compare=False)

    def evaluate(self, thetas: Any, workers: Workers, keep: Callable[[int, Floats], None]) -> None:
        """Hand `keep` the rows of risks for runs of `thetas`, each with the place of its first.

        Whatever ends the work early, every row that was finished is handed over.
        """
        step = max(1, _MOST_ENTRIES // self.size) if self.vectorized else _MOST_POINTS
        if workers.executor is not None:
            step = min(step, max(1, -(-len(thetas) // _MOST_TASKS)))

        def take(task: int, result: Any) -> None:
            rows = vars(result.error).pop(_FINISHED, ()) if type(result) is Failure else result
            if len(rows) and task not in taken:
                taken.add(task)
                keep(task * step, np.asarray(rows))
                for at in {0, len(rows) // 2, len(rows) - 1}:
                    theta = _each(thetas[task * step + at :][:1])[0]
                    note(self.function, self.vectorized, theta, rows[at])

        tasks, taken = [thetas[at : at + step] for at in range(0, len(thetas), step)], set[int]()
        try:
            with closing(workers.attempt(self, tasks, take)) as results:
                for task, result in enumerate(results):
                    if type(result) is Failure:
                        raise result.error
                    take(task, result)
        except BaseException as error:
            take(len(taken), Failure(error))
            raise

    def __call__(self, thetas: Any) -> Floats:
        """Return one row of risks for each θ."""
        if not self.vectorized:
            rows: list[Floats] = []
            try:
                rows.extend(map(self._at, _each(thetas)))
            except BaseException as error:
                vars(error)[_FINISHED] = rows
                raise
            return np.array(rows)
        if len(thetas) == self.size > 1:  # a square answer would hide swapped axes
            return np.vstack([self(thetas[:1]), self(thetas[1:])])
        try:
            raw = call(_NAME, self.function, At(_each(thetas[:1])[0]), np.array(thetas))
        except OracleError:
            for index in range(len(thetas) if len(thetas) > 1 else 0):  # find the θ to blame
                self(thetas[index : index + 1])
            raise
        return self._rows(self._buffers.taken(raw), thetas)

    def _at(self, theta: Any) -> Floats:
        raw = self._buffers.taken(call(_NAME, self.function, At(theta), private(theta)))
        raw = raw[()] if isinstance(raw, np.ndarray) else raw  # one number, from np.where
        return risk_vector(raw, self.size, At(theta))

    def _rows(self, raw: Any, thetas: Any) -> Floats:
        where = At(_each(thetas[:1])[0])
        try:
            rows = checks.floats("the answer", raw)
        except (TypeError, ValueError) as error:
            raise OracleError(f"the risks from {where!r} on are not numbers: {error}") from None
        if rows.shape == (len(thetas),) and self.size == 1:
            rows = rows[:, None]
        if rows.shape != (len(thetas), self.size):
            raise OracleError(
                "a vectorized risk function must return a row for each theta and a column for "
                f"each rule: expected shape {(len(thetas), self.size)} for the batch that starts "
                f"at {where!r}, and got {rows.shape}"
            )
        if not max(rows.max(), -rows.min()) <= checks.LARGEST_RISK:
            for theta, row in zip(_each(thetas), rows, strict=True):
                risk_vector(row, self.size, At(theta))
        return rows


def call(name: str, function: Callable[..., Any], where: object, *arguments: Any) -> Any:
    """Call a user's function. If it fails, raise `OracleError` with its name and the place."""
    clock.checkpoint()
    try:
        return function(*arguments)
    except Exception as error:
        raise raised(name, where, error) from error


def raised(name: str, where: object, error: Exception) -> OracleError:
    """Return the error to raise when a user's function has failed."""
    return OracleError(f"the {name} raised {type(error).__name__} at {where}: {error}")


def count_rules(function: Callable[[Any], Any], theta: Any, vectorized: bool) -> Floats:
    """Evaluate one θ to learn the number of rules, and return its risks."""
    theta = theta.item() if isinstance(theta, np.floating) else theta
    raw = call(_NAME, function, At(theta), np.array([theta]) if vectorized else private(theta))
    size = checks.floats(f"the answer at {At(theta)}", raw).size
    if not size:
        raise OracleError(f"the risk function returned nothing at {At(theta)}")
    risks = RiskFunction(lambda _: raw, size, vectorized)([theta])[0]
    note(function, vectorized, theta, risks)
    return risks


def _each(thetas: Any) -> Any:
    return thetas.tolist() if isinstance(thetas, np.ndarray) and thetas.ndim == 1 else thetas
