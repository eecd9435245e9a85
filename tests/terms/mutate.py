"""Take each term of a bound out of a copy of the package, and see that its test fails.

    python tests/terms/mutate.py [WORDS]    # only the terms whose file or name has these words

The terms are in the TOML files here, one for each folder of the package, under their source file:

    name = [text that stands once in the file, what replaces it, a test that must then fail]

A comment there lists the terms that no test is known to miss, as another allowance is larger.
"""

import contextlib
import importlib.util
import multiprocessing
import os
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
SECONDS = 120  # for one test


class Term(NamedTuple):
    file: str
    name: str
    text: str
    replacement: str
    test: str


def terms():
    paths = sorted(Path(__file__).parent.glob("*.toml"))
    table = tomllib.loads("\n".join(path.read_text(encoding="utf-8") for path in paths))
    return [Term(file, name, *row) for file, rows in table.items() for name, row in rows.items()]


class Failures:
    """Sends the first test that fails by an assertion. A crash may be the replacement's fault."""

    def __init__(self, pipe):
        self.pipe = pipe

    def pytest_runtest_makereport(self, item, call):
        if call.excinfo and call.excinfo.errisinstance((AssertionError, pytest.fail.Exception)):
            self.pipe.send(item.nodeid)
            os._exit(1)


def _child(copy, tests, pipe):
    os.chdir(copy / "tests")
    sys.path.insert(0, str(copy))
    with open(os.devnull, "w") as quiet, contextlib.redirect_stdout(quiet):
        options = ["-p", "no:cacheprovider", "--assert=plain", "--tb=no"]
        sys.exit(pytest.main([*options, *tests], plugins=[Failures(pipe)]))


def run(copy, tests, seconds=SECONDS):
    """Run tests in a fork, which has the libraries loaded. Return its status, and what failed."""
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=_child, args=(copy, tests, theirs))
    child.start()
    child.join(seconds)
    child.kill()
    return child.exitcode, ours.recv() if ours.poll() else None


@contextlib.contextmanager
def copied():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for library in ("scipy.stats", "mpmath", "networkx"):
        importlib.import_module(library)
    with tempfile.TemporaryDirectory() as folder:
        for part in ("gametheory_sd", "tests", "benchmarks", "examples"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "pyproject.toml", folder)
        yield Path(folder)


@contextlib.contextmanager
def without(copy, term):
    path = copy / "gametheory_sd" / term.file
    source = path.read_text(encoding="utf-8")

    def write(text):
        path.write_text(text, encoding="utf-8")
        Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)

    write(source.replace(term.text, term.replacement))
    try:
        yield
    finally:
        write(source)


def main(words=""):
    chosen = [term for term in terms() if words in f"{term.file} {term.name}"]
    missed = 0
    with copied() as copy:
        status, failed = run(copy, sorted({term.test for term in chosen}), 10 * SECONDS)
        if status != 0 or not chosen:
            sys.exit(f"the tests must first pass as they are: {failed or f'status {status}'}")
        for term in chosen:
            with without(copy, term):
                if run(copy, [term.test])[1] is None:
                    missed += 1
                    print(f"{term.test} does not fail without {term.name!r} in {term.file}")
    print(f"{len(chosen) - missed} of {len(chosen)} terms are noticed")
    sys.exit(missed > 0)


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]))
