"""A scheduler's SIGTERM, a lost terminal's SIGHUP and an error save as Ctrl-C does."""

import os
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main, output
from gametheory_sd.cli.processes import process_pool
from gametheory_sd.solvers.run import Run

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
NAMES = ["SIGTERM", "SIGHUP"]
COMMANDS = [
    "solve risks.csv --method hedge --epsilon 1e-7",
    "treatment",
    "trial --control 6 --treated 9",
    "sites --example --experimental Ohio,Texas,Utah --lipschitz 1 --sigma 4",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "risks.csv").write_text("0,3,1\n2,0,4\n1,2,0\n")


def before(monkeypatch, owner, name, action, when=lambda *_: True):
    function = getattr(owner, name)

    def acting(*arguments):
        if when(*arguments):
            action()
        return function(*arguments)

    monkeypatch.setattr(owner, name, acting)


def send(stop):
    assert signal.getsignal(stop) is not signal.SIG_DFL  # it would end the tests
    signal.raise_signal(stop)


def run(line):
    return CliRunner().invoke(main, f"{line} --out a.json", catch_exceptions=False)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("line", COMMANDS)
def test_a_signal_saves_and_a_second_one_loses_nothing(monkeypatch, line, name):
    stop = signal.Signals[name]
    usual = signal.signal(stop, signal.SIG_DFL)
    try:
        before(monkeypatch, Run, "note", lambda: send(stop), lambda run: run.budget.iterations)
        before(monkeypatch, output, "save", lambda: send(stop))
        assert run(line).exit_code == 3
        assert signal.getsignal(stop) is signal.SIG_DFL
    finally:
        signal.signal(stop, usual)
    assert gt.load("a.json").status == "interrupted"


def test_under_nohup_a_hangup_changes_nothing(monkeypatch):
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        before(monkeypatch, Run, "note", lambda: send(signal.SIGHUP))
        assert run("treatment").exit_code == 0
    finally:
        signal.signal(signal.SIGHUP, usual)


def test_an_error_in_a_run_saves_the_best_so_far(monkeypatch):
    def fail():
        raise MemoryError("no room")

    before(monkeypatch, Run, "note", fail, lambda run: run.budget.iterations > 3)
    result = run(COMMANDS[0])
    assert result.exit_code == 3 and "MemoryError: no room" in result.stderr
    assert gt.load("a.json").iterations > 3


def test_workers_leave_a_signal_to_the_command():
    with process_pool(2) as pool:
        for name in ["SIGINT", *NAMES]:
            assert pool.submit(signal.raise_signal, signal.Signals[name]).result() is None


def test_workers_do_not_outlive_a_command_that_is_killed():
    script = (
        "import os, signal\n"
        "from gametheory_sd.cli.processes import process_pool\n"
        "with process_pool(2) as pool:\n"
        "    print(pool.submit(abs, -1).result(), flush=True)\n"
        "    os.kill(os.getpid(), signal.SIGKILL)\n"
    )
    root = os.path.dirname(gt.__path__[0])
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, timeout=120, cwd=root
    )
    assert done.stdout == b"1\n"  # the pipe is read until no worker holds it
