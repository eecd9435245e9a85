"""The checker on the gallery, beside each problem's solve: `python -m benchmarks.checker`."""

import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gametheory_sd as gt
from gametheory_sd import checker

from . import confidence_sets, constraints, problems
from .harness import byte_compile, heading, row, timed

# A small process starts the command, since a child's peak memory starts at its parent's.
_LAUNCH = """
import resource, subprocess, sys
code = subprocess.run(sys.argv[1:], capture_output=True).returncode
unit = 2**20 if sys.platform == "darwin" else 2**10
print(code, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit)
"""

GAMES: dict[str, Callable[[], gt.Game]] = {
    **{name: build for name, (build, _) in problems.GALLERY.items()},
    **{name: case.game for name, case in constraints.CASES.items()},
    **{
        name: partial(gt.Game.from_confidence_set, x.likelihood, gt.Interval(*x.ends), x.coverage)
        for name, x in confidence_sets.CASES.items()
    },
}


def checked(path: Path) -> tuple[int, float]:
    """Run the referee's command, and return its exit code and its peak in megabytes."""
    command = [sys.executable, "-c", _LAUNCH, sys.executable, *checker.__path__, str(path)]
    code, megabytes = subprocess.run(command, capture_output=True, check=True).stdout.split()
    return int(code), float(megabytes)


def main() -> None:
    """Print the table. Each problem is at its default ε, and a check includes starting Python."""
    heading("The checker")
    byte_compile()
    ratios = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name in sys.argv[1:] or GAMES:
            solving, solution = timed(lambda name=name: gt.solve(GAMES[name]()), budget=1)
            solution.save(path := Path(folder, "solution.json"))
            seconds, (code, megabytes) = timed(partial(checked, path), 3, budget=1)
            if code == checker.NOT_COVERED:
                row(name, "not covered")
                continue
            ratios.append(seconds / solving)
            met = code == checker.CONFIRMED and seconds < 60 and megabytes < 1000
            measured = f"{seconds:.2g} s, {ratios[-1]:.0f}× its solve; {megabytes:.0f} MB"
            row(name, measured, "60 s and 1 GB", met)
    median = statistics.median(ratios)
    row("the median", f"{median:.0f}× its solve", "100×", median <= 100)


if __name__ == "__main__":
    main()
