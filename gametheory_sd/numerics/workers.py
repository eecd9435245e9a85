"""Spreading calls of a user's function over an executor or a Dask client."""

import itertools
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ..errors import GameError, InputTypeError, OutOfTimeError
from . import clock
from .copying import Portable

_POLL = 0.05  # seconds
_CENSUS = 4  # polls, from one count of a cluster's workers to the next
_DESERTED = "the Dask cluster has no workers"


@dataclass
class Failure:
    """What a task raised, returned as a value so that it differs from the executor's errors."""

    error: BaseException


def _attempt(task: Callable[[Any], Any], item: Any, remote: bool = False) -> Any:
    try:
        clock.checkpoint()
        return task(item)
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        if not (remote or isinstance(error, Exception)):  # elsewhere, it would end the worker
            raise
        if remote and not _travels(error):
            return Failure(RuntimeError(f"{type(error).__name__}: {error}"))
        return Failure(error)


def _travels(value: Any) -> bool:
    try:
        pickle.loads(pickle.dumps(value))
    except Exception:
        return False
    return True


class Workers:
    """Runs tasks here, on a `concurrent.futures.Executor`, or on a Dask client."""

    def __init__(self, executor: Any = None) -> None:
        self._client, self._told = getattr(executor, "_client", None), False
        if hasattr(executor, "get_executor"):  # Dask: by default it would merge equal calls
            self._client, executor = executor, executor.get_executor(pure=False)
        if executor is not None and not hasattr(executor, "submit"):
            raise InputTypeError(
                "executor must be a concurrent.futures.Executor or a Dask client, "
                f"not {type(executor).__name__}"
            )
        self.executor: Executor | None = executor

    def attempt(
        self,
        task: Callable[[Any], Any],
        items: Sequence[Any],
        keep: Callable[[int, Any], None] | None = None,
    ) -> Generator[Any, None, None]:
        """Yield `task(item)` for each item in order, or a `Failure` where that raises.

        If that ends early, `keep` gets the place and the result of each further task that is done.
        """
        if self.executor is None:
            yield from (_attempt(task, item) for item in items)
            return
        futures: list[Future[Any]] = []
        given = 0
        try:
            _submit(self.executor, task, items, futures)
            for future in futures:
                self._await(future)
                yield _result(future)
                given += 1
        finally:
            for place, future in enumerate(futures[given:], given):
                if keep and future.done() and not future.cancelled():
                    keep(place, _result(future))
                future.cancel()

    def map(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Yield `task(item)` for each item in order, and raise at the first that fails."""
        with closing(self.attempt(task, items)) as results:
            for result in results:
                if isinstance(result, Failure):
                    raise result.error
                yield result

    def _await(self, future: Future[Any]) -> None:
        """Wait for a task; but not past the deadline, if there is no worker to take it."""
        polls = itertools.count()
        while not wait([future], _POLL).done and not future.cancelled():
            clock.checkpoint()
            if next(polls) % _CENSUS == 0 and self._deserted():
                if not self._told:
                    self._told = True
                    warnings.warn(f"{_DESERTED} yet; waiting for one", stacklevel=2)
                if clock.late():
                    raise OutOfTimeError(f"the time limit has passed, and {_DESERTED}")

    def _deserted(self) -> bool:
        client: Any = self._client
        return hasattr(client, "nthreads") and not client.nthreads()


def _submit(
    executor: Executor, task: Callable[[Any], Any], items: Sequence[Any], futures: list[Future[Any]]
) -> None:
    task = Portable(task)
    try:
        if isinstance(executor, ProcessPoolExecutor):  # it would fail later, in a thread
            pickle.dumps(task)
        futures.extend(executor.submit(_attempt, task, item, True) for item in items)
    except (BrokenExecutor, RuntimeError) as error:
        if not futures:
            raise _broken(error) from error
        failed: Future[Any] = Future()  # a worker has died already, and the rest cannot be sent
        failed.set_exception(error)
        futures += [failed] * (len(items) - len(futures))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputTypeError(
            f"the function cannot be sent to the workers, as it cannot be pickled ({error}). "
            "Define it at the top level of a module, or use a ThreadPoolExecutor."
        ) from error


def _result(future: Future[Any]) -> Any:
    try:
        return future.result()
    except Exception as error:
        return Failure(_broken(error))


def _broken(cause: Exception) -> GameError:
    error = GameError(f"the executor failed: {type(cause).__name__}: {cause}")
    error.__cause__ = cause
    return error
