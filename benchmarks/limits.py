"""Whether `time_limit` and Ctrl-C hold, printing and saving included, for every model and command.

Each case runs twice, in a fork of this process: under a limit, and until a SIGINT. A command's
time has that of starting Python added. `python -m benchmarks.limits [--cpu] [WORD ...]` runs the
cases whose names hold a word; `--cpu` counts processor time, for a machine that is busy.
"""

import contextlib
import io
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from gametheory_sd.cli import main
from gametheory_sd.errors import OutOfTimeError

from .harness import heading, row
from .limit_cases import CALLS, COMMANDS, Case, write_inputs

LIMIT, ALLOWED = 1.0, 1.2 * 1.0 + 1
PRESS, PATIENCE = 0.7, 2.0  # when Ctrl-C comes, and how long its answer may take
CPU = "--cpu" in sys.argv


def under_a_limit(case: Case) -> tuple[float, str]:
    """Return the seconds to a printed result, and its status."""
    work, began = case(), time.monotonic()
    try:
        result = work(LIMIT)
    except OutOfTimeError:
        result = "no result"
    repr(result)
    return time.monotonic() - began, described(result)


def interrupted(case: Case) -> tuple[float, str]:
    """Return the seconds from Ctrl-C to a printed result, and what that is."""
    work = case()
    timer, alarm = (
        (signal.ITIMER_PROF, signal.SIGPROF) if CPU else (signal.ITIMER_REAL, signal.SIGALRM)
    )
    signal.signal(alarm, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.setitimer(timer, PRESS)
    pressed = time.monotonic() + PRESS
    try:
        result = work(None)
    except KeyboardInterrupt as stop:
        result = getattr(stop, "solution", None) or "no result"
    signal.setitimer(timer, 0)
    repr(result)
    return max(time.monotonic() - pressed, 0), described(result)


def described(result: Any) -> str:
    """Return a word or two for what came back."""
    certificate = getattr(result, "certificate", result)
    guarantee = getattr(certificate, "guarantee", result)
    return guarantee if isinstance(guarantee, str) else "a table"


def command(line: str, start: float) -> Case:
    """Return the case of a command, which took `start` seconds to load."""

    def work(limit: float | None) -> str:
        Path("out.json").unlink(missing_ok=True)
        options = [] if line.startswith("verify") else ["--out", "out.json"]
        options += ["--time-limit", str(limit)] if limit else []
        sys.stdout = sys.stderr = io.StringIO()
        with contextlib.suppress(SystemExit):
            main([*line.split(), *options], obj=start)
        return "saved" if Path("out.json").exists() else "nothing saved"

    return lambda: work


def forked(measure: Callable[[Case], tuple[float, str]], case: Case) -> tuple[float, str]:
    """Measure in a process of its own, which no earlier case has warmed or disturbed."""
    context = get_context("fork")
    results = context.SimpleQueue()
    child = context.Process(target=lambda: results.put(measure(case)))
    child.start()
    child.join(60)
    child.kill()
    return (float("inf"), "failed") if results.empty() else results.get()


def starting() -> float:
    """Return the seconds that a command takes to load."""
    cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": "cache"}  # as if installed
    line, seconds = [sys.executable, "-c", "import gametheory_sd.cli"], []
    spent = (lambda: sum(os.times()[2:4])) if CPU else time.monotonic
    for _ in range(3):
        began = spent()
        subprocess.run(line, check=True, env=os.environ | cached)
        seconds.append(spent() - began)
    return min(seconds)


def report() -> None:
    """Print a row for each case."""
    words, start = [word for word in sys.argv[1:] if word != "--cpu"], starting()
    cases = {name: (case, 0.0) for name, case in CALLS.items()}
    cases |= {f"`{line}`": (command(line, start), start) for line in COMMANDS}
    heading(f"A time limit of {LIMIT:g} s, and Ctrl-C")
    for name, (case, before) in cases.items():
        if not words or any(word in name for word in words):
            seconds, result = forked(under_a_limit, case)
            delay, kept = forked(interrupted, case)
            share = (before + seconds) / ALLOWED
            measured = f"{share:.2f} of the allowance ({result}); Ctrl-C in {delay:.2f} s ({kept})"
            target = f"{ALLOWED:g} s; {PATIENCE:g} s"
            row(name, measured, target, share <= 1 and delay <= PATIENCE)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    if CPU:
        time.monotonic = time.process_time
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["PYTHONPATH"] = os.pathsep.join(sys.path)
        write_inputs()
        report()
