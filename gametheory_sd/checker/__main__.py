"""The command. It runs the check in a second process, under a cap on time and on memory."""

import argparse
import importlib
import importlib.util
import subprocess
import sys
from pathlib import Path

_FOLDER = Path(__file__).resolve().parent
_VERDICT = 10  # added to the second process's exit code, so that a crash cannot pass for one
_CODES = """The exit code is 0 if both bounds hold, 1 if one is refuted or cannot be confirmed, and
2 if the file is damaged or is not of a kind that is covered."""


def main() -> int:
    """Print the problem and the verdict, and return the exit code."""
    parser = argparse.ArgumentParser(
        "python checker", description="Prove the bounds of a saved solution again.", epilog=_CODES
    )
    parser.add_argument("file", type=Path, help="a solution that gametheory_sd saved")
    parser.add_argument("--time-limit", type=float, default=600, metavar="SECONDS", help="600")
    parser.add_argument("--memory-limit", type=float, default=2000, metavar="MB", help="2000")
    parser.add_argument("--capped", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if not (0 < given.time_limit < 1e6 and 0 < given.memory_limit < 1e9):
        parser.error("the limits must be positive numbers of seconds and of megabytes")
    if given.capped:
        return _VERDICT + _check(given.file, given.memory_limit)
    if importlib.util.find_spec("flint") is None:
        parser.error("the checker needs python-flint: pip install python-flint")
    command = [sys.executable, "-P", "-Xutf8", str(_FOLDER / "__main__.py"), "--capped"]
    try:
        run = subprocess.run(command + sys.argv[1:], timeout=given.time_limit)
    except subprocess.TimeoutExpired:
        print(f"NOT CONFIRMED: the check took over {given.time_limit:g} s; raise --time-limit.")
        return 1
    except KeyboardInterrupt:
        return 130
    if (code := run.returncode - _VERDICT) not in (0, 1, 2):
        print("NOT CONFIRMED: the check broke off, perhaps for want of memory; see --memory-limit.")
        return 1
    return code


def _check(path: Path, megabytes: float) -> int:
    """Load this folder as a package by its path, so that no file beside it can be imported."""
    spec = importlib.util.spec_from_file_location("checker", _FOLDER / "__init__.py")
    assert spec and spec.loader
    package = sys.modules["checker"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    own = importlib.import_module("checker.check")
    sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)  # type: ignore
    if sys.platform == "linux":
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_DATA)
        if not 0 <= most < megabytes * 1e6:
            resource.setrlimit(resource.RLIMIT_DATA, (int(megabytes * 1e6), most))
    try:
        with path.open("rb") as file:
            code, verdict = own.check(file.read(own.MOST_BYTES + 1))
    except OSError as error:
        code, verdict = 2, f"NOT CHECKED: the file cannot be read: {error.strerror}."
    except MemoryError:
        code, verdict = 1, "NOT CONFIRMED: the check ran out of memory; raise --memory-limit."
    print(verdict)
    return int(code)


if __name__ == "__main__":
    sys.exit(main())
