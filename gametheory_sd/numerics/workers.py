"""Spreading calls of a user's function over an executor or a Dask client."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from ..errors import GameError, InputTypeError
from . import clock

_POLL = 0.05  # seconds


@dataclass
class Failure:
    """What a task raised, returned as a value so that it differs from the executor's errors."""

    error: Exception


def _attempt(task: Callable[[Any], Any], item: Any, remote: bool = False) -> Any:
    try:
        clock.checkpoint()
        return task(item)
    except Exception as error:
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
        if hasattr(executor, "get_executor"):  # Dask: by default it would merge equal calls
            executor = executor.get_executor(pure=False)
        if executor is not None and not hasattr(executor, "submit"):
            raise InputTypeError(
                "executor must be a concurrent.futures.Executor or a Dask client, "
                f"not {type(executor).__name__}"
            )
        self.executor: Executor | None = executor

    def attempt(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Yield `task(item)` for each item in order, or a `Failure` where that raises."""
        if self.executor is None:
            yield from (_attempt(task, item) for item in items)
            return
        futures: list[Future[Any]] = []
        try:
            self._submit(self.executor, task, items, futures)
            for future in futures:
                while not wait([future], _POLL).done and not future.cancelled():
                    clock.checkpoint()
                try:
                    result = future.result()
                except Exception as error:
                    result = Failure(_broken(error))
                yield result
        finally:
            for future in futures:
                future.cancel()

    def map(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Yield `task(item)` for each item in order, and raise at the first that fails."""
        for result in self.attempt(task, items):
            if isinstance(result, Failure):
                raise result.error
            yield result

    @staticmethod
    def _submit(
        executor: Executor,
        task: Callable[[Any], Any],
        items: Sequence[Any],
        futures: list[Future[Any]],
    ) -> None:
        try:
            if isinstance(executor, ProcessPoolExecutor):  # it would fail later, in a thread
                pickle.dumps(task)
            futures.extend(executor.submit(_attempt, task, item, True) for item in items)
        except (BrokenExecutor, RuntimeError) as error:
            raise _broken(error) from error
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputTypeError(
                f"the function cannot be sent to the workers, as it cannot be pickled ({error}). "
                "Define it at the top level of a module, or use a ThreadPoolExecutor."
            ) from error


def _broken(cause: Exception) -> GameError:
    error = GameError(f"the executor failed: {type(cause).__name__}: {cause}")
    error.__cause__ = cause
    return error
