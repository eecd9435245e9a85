"""Commands under Ctrl-C, a time limit, and an output that cannot be written."""

import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main, output
from gametheory_sd.models import trial
from gametheory_sd.solvers.run import Run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


def run(line, code):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def press_before(monkeypatch, owner, name, when=lambda *_: True):
    function = getattr(owner, name)

    def pressing(*arguments, **options):
        if when(*arguments):
            signal.raise_signal(signal.SIGINT)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, pressing)


def test_a_second_ctrl_c_loses_nothing(monkeypatch):
    press_before(monkeypatch, Run, "note", lambda run: run.budget.iterations >= 2)
    press_before(monkeypatch, output, "save")
    assert "interrupted" in run("treatment --out a.json", 3).stdout
    run("verify a.json", 0)


def test_ctrl_c_skips_the_comparisons_of_a_saved_solution(monkeypatch):
    press_before(monkeypatch, trial, "worst_case", lambda *_: Path("a.json").exists())
    printed = run("trial --control 4 --treated 4 --out a.json", 0).stdout
    assert "converged" in printed and "left out" in printed


def test_ctrl_c_keeps_the_smallest_trial_so_far(monkeypatch):
    runs = itertools.count()
    press_before(monkeypatch, Run, "__init__", lambda *_: next(runs) == 3)
    found = json.loads(run("trial --regret 0.02 --json --out a.json", 3).stdout)
    assert found["upper"] == gt.load("a.json").certificate.upper < 0.02


def test_a_time_limit_covers_the_search_for_a_trial_and_the_comparisons(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: 0.1 * next(ticks))
    assert "controls are needed" in run("trial --regret 0.003 --time-limit 1", 3).stderr
    printed = run("trial --control 9 --treated 14 --time-limit 1 --json", 3).stdout
    assert json.loads(printed)["usual_regrets"] is None


def test_verify_gives_up_on_a_model_at_its_time_limit(monkeypatch):
    run("normal-mean --bound 9 --out a.json", 0)
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    assert "did not finish in time" in run("verify a.json --time-limit 1", 1).stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")
@pytest.mark.parametrize("output", ["full", "broken", "closed"])
def test_an_output_that_cannot_be_written_loses_no_work(output):
    reader, writer = os.pipe()
    os.close(reader)
    redirection = {"full": ">/dev/full", "broken": "", "closed": ">&-"}[output]
    line = f'"{sys.executable}" -m gametheory_sd binomial --n 3 --out a.json {redirection}'
    done = subprocess.run(line, shell=True, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: cannot write to standard output (")
    assert done.stderr.count("\n") == 1
    assert gt.load("a.json").converged
