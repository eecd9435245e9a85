"""Worker processes for a command."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

MOST_PROCESSES = 61  # Windows allows no more


@contextmanager
def processes(count: int) -> Iterator[Executor | None]:
    """Give an executor, or None for one process. Leaving the block ends its workers at once."""
    if count == 1:
        yield None
        return
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # or they would fight for the cores
        os.environ.setdefault(name, "1")
    before = set(multiprocessing.active_children())
    deaf = signal.SIGINT, signal.SIG_IGN  # Ctrl-C is the command's to answer
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), signal.signal, deaf)
    try:
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - before:
            worker.terminate()
        pool.shutdown(cancel_futures=True)
