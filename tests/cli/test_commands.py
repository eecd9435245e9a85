"""The command line: solve, verify, and the treatment commands."""

import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main, solving
from gametheory_sd.saved.format import checksum
from gametheory_sd.solvers.run import Run

TABLE = "rule,rain,sun\ntake,1,2\nleave,4,0\n"  # the rule is (4/5, 1/5), and the value 8/5


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("risks.csv").write_text(TABLE)


def run(line, code=0):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def answer(line, code=0):
    return json.loads(run(f"{line} --json", code).stdout, parse_constant=pytest.fail)


def test_solve():
    found = answer("solve risks.csv")
    assert found["lower"] <= 1.6 <= found["upper"] <= found["lower"] + 1e-5
    assert (found["guarantee"], found["converged"], found["units"]) == ("proved", True, "risk")
    assert found["rule"] == pytest.approx({"take": 0.8, "leave": 0.2})
    assert found["prior"] == pytest.approx({"rain": 0.4, "sun": 0.6})
    assert "take   0.8000" in run("solve risks.csv").stdout


@pytest.mark.parametrize("source", ["payoffs.csv --maximize", "game.nfg"])
def test_payoffs_are_reported_in_their_own_units(source):
    Path("payoffs.csv").write_text("3,1\n4,2\n")
    Path("game.nfg").write_text('NFG 1 R "" { "" "" } { 2 2 } 3 7 4 6 1 9 2 8')
    assert "payoff" in run(f"solve {source} --out saved.json").stdout
    for found in (answer(f"solve {source}"), answer(f"verify saved.json {source.split()[0]}")):
        assert found["lower"] <= 2 <= found["upper"] <= found["lower"] + 1e-5
        assert (found["units"], found["rule"]) == ("payoff", {"0": 0, "1": 1})


def test_a_flag_settles_an_ambiguous_file():
    Path("doses.csv").write_text("dose,0,1\nlow,5,6\n")
    assert "--header" in run("solve doses.csv", 2).stderr
    assert answer("solve doses.csv --header")["prior"] == {"0": 0, "1": 1}


def test_notes_go_to_standard_error():
    Path("old.csv").write_text(TABLE.replace("take", "café"), encoding="cp1252")
    result = run("solve old.csv --json")
    assert "café" in json.loads(result.stdout)["rule"]
    assert result.stderr.startswith("Note: The file was read as Windows-1252")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve absent.csv", "absent.csv: cannot read"),
        ("solve .", "directory"),
        ("solve risks.csv --epsilon 0", "epsilon must be positive"),
        ("solve risks.csv --epsilon nan", "epsilon must be finite"),
        ("solve risks.csv --method magic", "'hedge'"),
        ("solve risks.csv --start risks.csv", "not a saved solution"),
        ("solve risks.csv --long 1 2 3 --wide", "not both"),
        ("verify risks.csv", "not a saved solution"),
        ("treatment --sigma -1", "sigma"),
        ("treatment --estimate nan", "--estimate"),
        ("robust-bayes", "give one prior"),
        ("robust-bayes --points 1,x", "not a list of numbers"),
        ("robust-bayes --points 1,2 --weights 1", "length 2"),
        ("robust-bayes --normal 0 0", "SD must be positive"),
    ],
)
def test_a_mistake_exits_with_2(line, message):
    result = run(line, 2)
    assert message in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out ./risks.csv", "would overwrite an input"),
        ("--out link.csv", "would overwrite an input"),
        ("--out a.png --plot a.png", "would overwrite the file of --out"),
        ("--out absent/a.json", "no folder absent"),
        ("--out a.xlsx", "must end in"),
        ("--plot a.docx", "must end in"),
    ],
)
def test_outputs_are_checked_before_solving(flags, message, monkeypatch):
    Path("link.csv").hardlink_to("risks.csv")
    monkeypatch.delattr(solving, "solve_quietly")
    assert message in run(f"solve risks.csv {flags}", 2).stderr
    assert Path("risks.csv").read_text() == TABLE


@pytest.mark.parametrize(
    ("flags", "start"),
    [("--out a.csv", b"mixture,"), ("--out a.tex", b"\\begin"), ("--plot a.PDF", b"%PDF")],
)
def test_the_files_name_chooses_its_format(flags, start):
    run(f"solve risks.csv {flags}")
    assert Path(flags.split()[1]).read_bytes().startswith(start)


def test_a_run_that_stops_short_exits_with_3_and_resumes():
    short = answer("solve risks.csv --method hedge --max-iterations 3 --out a.json", 3)
    assert not short["converged"]
    assert short["lower"] < 1.6 < short["upper"]
    run("verify a.json risks.csv")
    assert answer("solve risks.csv --start a.json --out a.json")["converged"]


def test_ctrl_c_prints_and_saves_the_best_so_far(monkeypatch):
    note = Run.note

    def interrupt(self):
        if self.budget.iterations >= 2:
            raise KeyboardInterrupt
        note(self)

    monkeypatch.setattr(Run, "note", interrupt)
    found = answer("solve risks.csv --method hedge --out a.json", 3)
    assert found["status"] == "interrupted"
    assert found["lower"] < 1.6 < found["upper"] == gt.load("a.json").certificate.upper


def test_verify_exactly():
    Path("decimals.csv").write_text("0.1,0.3\n0.7,0.9\n")
    run("solve decimals.csv --out a.json")
    found = answer("verify a.json decimals.csv --exact")
    assert found["verified"]
    assert list(map(Fraction, found["exact"])) == [Fraction(3, 10)] * 2


@pytest.mark.parametrize("seed", range(12))
def test_verify_confirms_every_method_on_a_value_of_zero(seed):
    half = np.random.default_rng(seed).normal(size=(30, 30))
    np.save("a.npy", half - half.T)
    method = ["auto", "simplex", "first-order", "cutting-planes"][seed % 4]
    run(f"solve a.npy --method {method} --epsilon 1e-11 --out a.json")
    assert answer("verify a.json a.npy")["lower"] <= 0


@pytest.mark.parametrize(
    ("member", "name", "value", "message"),
    [
        ("certificate", "upper", 1.6 - 1e-14, "upper bound claims"),
        ("certificate", "lower", 1.7, "not in order"),
        ("certificate", "lower", 1.0, "says that it converged"),
        ("rule", "weights", [0.7, 0.3], "upper bound claims 0.3 more"),
        ("prior", "weights", [0.5, 0.5], "lower bound claims 0.1 more"),
        ("prior", "weights", [0.5, 0.6], "sum to one"),
        ("rule", "strategies", ["leave", "take"], "'leave' where the table has 'take'"),
    ],
)
def test_verify_fails_on_an_edit(member, name, value, message):
    run("solve risks.csv --out a.json")
    document = json.loads(Path("a.json").read_text())
    document[member][name] = value
    Path("a.json").write_text(json.dumps(document))
    assert "changed after" in run("verify a.json risks.csv", 1).stdout
    assert not answer("verify a.json risks.csv", 1)["verified"]

    # Nothing rests on the checksum, which anyone can recompute.
    Path("a.json").write_text(json.dumps(document | {"checksum": checksum(document)}))
    result = CliRunner().invoke(main, "verify a.json risks.csv")
    assert result.exit_code in (1, 2)
    assert message in result.output


def test_verify_needs_the_right_table():
    run("solve risks.csv --out a.json")
    Path("other.csv").write_text(TABLE.replace("4", "4.000001"))
    Path("same.csv").write_text(TABLE.replace(",", ";").replace("4", "4,0"))
    assert "not the table that was solved" in run("verify a.json other.csv", 1).stdout
    assert run("verify a.json same.csv").stdout.startswith("Verified")
    assert run("verify a.json").stdout.startswith("Verified")


def test_treatment():
    found = answer("treatment --thresholds 21 --k 0.5 --estimate 0.3 --out a.json")
    assert found["lower"] - 1e-7 <= 0.3102645 <= found["upper"] + 1e-7
    assert found["treatment_probability"] == pytest.approx(1, abs=1e-2)
    assert answer("verify a.json")["verified"]
    assert "give no table" in run("verify a.json risks.csv", 2).stderr

    document = json.loads(Path("a.json").read_text())
    document["game"]["parameters"]["sigma"] = 1.001
    Path("a.json").write_text(json.dumps(document | {"checksum": checksum(document)}))
    assert "upper bound claims" in run("verify a.json", 1).stdout


def test_verify_searches_as_finely_as_the_saved_bound_needs():
    run("treatment --k 2.46842 --thresholds 21 --method hedge --epsilon 0.05 --out a.json")
    assert answer("verify a.json")["verified"]


@pytest.mark.parametrize(
    ("prior", "value"), [("--points -0.5,0.5", 0.9375), ("--normal 0 1", 0.79721)]
)
def test_robust_bayes(prior, value):
    found = answer(f"robust-bayes {prior} --epsilon 1e-3 --out a.json")
    assert found["lower"] - 1e-5 <= value <= found["upper"] + 1e-5
    run("verify a.json")


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_has_examples(command):
    assert f"gametheory-sd {command}" in run(f"{command} --help").stdout.partition("Examples:")[2]


def test_running_the_module():
    line = [sys.executable, "-m", "gametheory_sd", "--version"]
    root = Path(gt.__file__).parents[1]
    assert gt.__version__ in subprocess.check_output(line, cwd=root, text=True)
