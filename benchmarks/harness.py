"""Timing and reporting that all benchmarks share."""

import compileall
import resource
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 5, budget: float = 5.0) -> tuple[float, Any]:
    """Return the median seconds of up to `repeats` calls, and the last result.

    Calls stop once `budget` seconds are spent, so slow work is run once.
    """
    seconds: list[float] = []
    while len(seconds) < repeats and sum(seconds) < budget:
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def heading(title: str) -> None:
    """Start a Markdown table of results."""
    print(f"\n## {title}\n\n| work | measured | target | met |\n|---|---|---|---|", flush=True)


def row(work: str, measured: str, target: str = "", met: bool | None = None) -> None:
    """Print one result. `met` is None where there is no target."""
    verdict = "" if met is None else "yes" if met else "NO"
    print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, `ru_maxrss` starts at the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # macOS counts bytes


def in_a_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """Return `work(*arguments)`, from a process whose peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def ratio(first: Callable[[], Any], second: Callable[[], Any], rounds: int = 7) -> float:
    """Return the median of first's time over second's, run in turns so that drift cancels."""
    return statistics.median(timed(first, 1)[0] / timed(second, 1)[0] for _ in range(rounds))


def byte_compile() -> None:
    """Compile the package, as installing it does, so that no timed start has to."""
    compileall.compile_dir(Path(__file__).parents[1] / "gametheory_sd", quiet=1)
