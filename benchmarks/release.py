"""Speed and reach beside an earlier commit: `python -m benchmarks.release [PART ...]`.

The earlier package is taken from git's history. Each version has a process of its own, and they
take turns at each case, so that drift in the machine's speed cancels. A time covers building the
game and solving it. It counts only if the gap is closed and both bounds are proved.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from multiprocessing import TimeoutError as OverdueError
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from .families import ZERO_VALUE
from .harness import heading, row

# Nothing above imports gametheory_sd: each worker imports this module before it picks a version.

ROOT = Path(__file__).resolve().parents[1]
EARLIER = "b3561a4"
_LIMIT = 60.0  # seconds for one solve, unless a part has its own limit
_ORDINARY_LIMIT = 12.0
_OVERRUN = 45.0  # seconds past its limit, after which a worker is taken to hang
_REPEATS, _BUDGET = 7, 3.0  # a case is timed so often, or until its solves have taken so long
_SPEED_UPS = {"J": 5, "N": 2, "O": 2, "P": 2, "R": 2}


@dataclass(frozen=True)
class Outcome:
    """What one version made of one case."""

    seconds: float = math.inf
    status: str = "not run"
    guarantee: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    megabytes: float = math.nan

    @property
    def proved(self) -> bool:
        """Whether both bounds are finite and proved."""
        return self.guarantee == "proved" and math.isfinite(self.upper - self.lower)

    @property
    def closed(self) -> bool:
        """Whether a proved gap reached ε."""
        return self.proved and self.status == "converged"

    @property
    def time(self) -> float:
        """The seconds to a proved gap of ε; after a failure NaN, which meets no target."""
        return self.seconds if self.closed else math.nan

    def __str__(self) -> str:
        if self.closed:
            return f"{self.seconds:.3g} s"
        if not self.guarantee:
            return self.status
        gap = self.upper - self.lower
        return f"{self.status} after {self.seconds:.3g} s, {self.guarantee} gap {gap:.2g}"


def _measure(root: str, *case: Any) -> dict[str, Any]:
    if sys.path[0] != root:
        sys.path.insert(0, root)
    from . import release_cases

    assert Path(release_cases.gt.__file__).is_relative_to(root)
    return release_cases.measure(*case)


class Version:
    """The package under `root`, in a process that lasts from case to case."""

    def __init__(self, root: Path) -> None:
        self._root, self._pool = str(root), None

    def solve(self, *case: Any, limit: float) -> Outcome:
        """Solve a case once: a function of `release_cases`, by name, and its arguments."""
        self._pool = self._pool or get_context("spawn").Pool(1)
        task = self._pool.apply_async(_measure, (self._root, case[0], case[1:], limit))
        try:
            return Outcome(**task.get(limit + _OVERRUN))
        except OverdueError:
            self.close()
            return Outcome(status="no answer")

    def close(self) -> None:
        """End the process. The next case starts a new one, with its own peak of memory."""
        if self._pool is not None:
            self._pool.terminate()
            self._pool = None


class Comparison:
    """The parts of the benchmark. Pairs of figures are today's, and then the earlier commit's."""

    def __init__(self, versions: list[Version], options: argparse.Namespace) -> None:
        self._versions, self._options = versions, options

    def run(self, *case: Any, limit: float = _LIMIT, repeats: int = _REPEATS) -> list[Outcome]:
        """Return both versions' outcomes, each with its median time."""
        runs: list[list[Outcome]] = [[] for _ in self._versions]
        for _ in range(repeats):
            for version, past in zip(self._versions, runs, strict=True):
                if sum(one.seconds for one in past) < _BUDGET and all(one.closed for one in past):
                    past.append(version.solve(*case, limit=limit))
        today, earlier, *_ = [
            replace(past[-1], seconds=statistics.median(one.seconds for one in past))
            for past in runs
        ] + [Outcome()]
        apart = max(today.lower - earlier.upper, earlier.lower - today.upper)
        if today.proved and earlier.proved and apart > 0:
            row(f"{case}", f"the proved bounds are {apart:.2g} apart", "they overlap", False)
        return [today, earlier]

    def gallery(self) -> None:
        """The gallery's problems, A to R."""
        shares = {}
        for letter in self._options.letters:
            today, earlier = self.run("gallery", letter)
            shares[letter] = share = today.time / earlier.time
            most = 1 / _SPEED_UPS[letter] if letter in _SPEED_UPS else 3
            measured = f"{today} against {earlier}: {share:.2f}× the time"
            row(letter, measured, f"at most {most:.2g}×", share <= most)
        mean = math.exp(statistics.fmean(map(math.log, shares.values())))
        row("geometric mean", f"{mean:.2f}× the time", "at most 1×", mean <= 1)
        worst = max(shares, key=lambda letter: (math.isnan(shares[letter]), shares[letter]))
        row(f"the worst, {worst}", f"{shares[worst]:.2f}×", "at most 3×", shares[worst] <= 3)

    def absolute(self) -> None:
        """A binomial proportion under absolute loss."""
        for trials in (80, 150, 300, 1000):
            today, earlier = self.run("absolute", trials, repeats=1)
            row(f"{trials:,} trials", f"{today} against {earlier}", "closes", today.closed)

    def stopped(self) -> None:
        """Rough problems under a time limit."""
        from .release_cases import ROUGH

        # The second ε is out of reach, so that the limit is met however quick the solver is.
        for epsilon, limit in ((None, _ORDINARY_LIMIT), (1e-10, 3.0)):
            for name in ROUGH:
                today, earlier = self.run("rough", name, epsilon, limit=limit, repeats=1)
                work = f"{name}, ε = {epsilon or 'default'}, {limit:g} s"
                row(work, f"{today} against {earlier}", "proved bounds", today.proved)

    def normal_mean(self) -> None:
        """A normal mean within 20, against within 2."""
        outcomes = []
        for bound in (2, 20):
            for version in self._versions:
                version.close()
            outcomes.append(self.run("normal_mean", bound))
        self._growth("time", *outcomes, most=15)
        pairs = [(a.megabytes, b.megabytes) for a, b in zip(*outcomes, strict=True)]
        measured = " against ".join(f"{a:.0f} → {b:.0f} MB ({b / a:.2f}×)" for a, b in pairs)
        met = outcomes[1][0].closed and pairs[0][1] <= 2 * pairs[0][0]
        row("the process's peak memory", measured, "at most 2×", met)

    def sparse(self) -> None:
        """Sparse tables whose value is zero: 10,000 rows against 1,000."""
        for name in ZERO_VALUE:
            small, large = (
                self.run("sparse", name, rows, self._options.seed, limit=_ORDINARY_LIMIT)
                for rows in (1000, 10_000)
            )
            self._growth(name, small, large, most=20)

    def random(self) -> None:
        """Random ordinary problems, with 12 seconds for each."""
        from .random_problems import draw

        seed, count, outcomes = self._options.seed, self._options.count, []
        for index in range(count):
            today, earlier = self.run("random", seed, index, limit=_ORDINARY_LIMIT, repeats=1)
            outcomes.append((today, earlier))
            if not (today.closed and (earlier.closed or self._options.alone)):
                row(f"{index}: {draw(seed, index)}", f"{today} against {earlier}")
        now, then = (sum(one.closed for one in side) for side in zip(*outcomes, strict=True))
        row(f"closed, of {count}", f"{now} against {then}", "98%", 100 * now >= 98 * count)
        if shares := [a.time / b.time for a, b in outcomes if a.closed and b.closed]:
            row("where both close", f"{statistics.geometric_mean(shares):.2f}× the time")

    def _growth(self, work: str, small: list[Outcome], large: list[Outcome], most: int) -> None:
        pairs = zip(small, large, strict=True)
        measured = " against ".join(f"{a} → {b} ({b.time / a.time:.1f}×)" for a, b in pairs)
        row(work, measured, f"at most {most}×", large[0].time <= most * small[0].time)


PARTS = ["gallery", "absolute", "stopped", "normal_mean", "sparse", "random"]


def _extract(commit: str, folder: Path) -> Path:
    """Write the package, as it was at a commit, into a folder."""
    command = ["git", "archive", commit, "gametheory_sd"]
    archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(
            f"{commit} is not in git's history here; a shallow clone needs `git fetch --unshallow`"
        )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def main() -> None:
    """Print a table for each part."""
    parser = argparse.ArgumentParser("python -m benchmarks.release", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--against", default=EARLIER, metavar="COMMIT")
    parser.add_argument("--alone", action="store_true", help="do not run the earlier commit")
    parser.add_argument("--letters", default="ABCDEFGHIJKLMNOPQR", help="of the gallery")
    parser.add_argument("--count", type=int, default=100, help="of random problems")
    parser.add_argument("--seed", type=int, default=0, help="of random problems and tables")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder:
        roots = [ROOT] if options.alone else [ROOT, _extract(options.against, Path(folder))]
        versions = [Version(root) for root in roots]
        try:
            for name in options.parts or PARTS:
                part = getattr(Comparison(versions, options), name)
                heading(f"{part.__doc__} Today against {options.against}")
                part()
        finally:
            for version in versions:
                version.close()


if __name__ == "__main__":
    main()
