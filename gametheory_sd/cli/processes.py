"""Worker processes for a command."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from ..numerics.interrupts import STOPS

MOST_PROCESSES = 61  # Windows allows no more


@contextmanager
def process_pool(count: int) -> Iterator[Executor | None]:
    """Give an executor, or None for one process. Leaving the block ends its workers at once."""
    if count == 1:
        yield None
        return
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # or they would fight for the cores
        os.environ.setdefault(name, "1")
    before = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin_work)
    try:
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - before:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _begin_work() -> None:
    """Leave a signal to the whole group for the command to answer, and do not outlive that."""
    for stop in STOPS:
        signal.signal(stop, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_command, daemon=True).start()


def _end_with_the_command() -> None:
    command = multiprocessing.parent_process()
    assert command is not None
    command.join()
    os._exit(1)
