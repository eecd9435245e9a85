"""`gametheory-sd studies`, against closed forms."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from gametheory_sd.cli import main

RAW = "--target x=0 --no-standardize --lipschitz"
FIVE = "study,estimate,se,x\nA,1,1,0.2\nB,-1,1,-0.4\nC,0.5,1,0.6\nD,0,1,-0.8\nE,-9,1,1\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, flags, code=0):
        (tmp_path / "s.csv").write_text(text, encoding="utf-8")
        result = CliRunner().invoke(main, f"studies s.csv {flags}")
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in flags else " ".join(result.output.split())

    return run


def test_the_weights_and_the_decision(run):
    found = run(FIVE, f"{RAW} 0.5 --json")
    known = np.array([0.742, 0.547, 0.353, 0.159, 0])
    assert found["value"] == pytest.approx(0.1461677, abs=1e-7) and found["guarantee"] == "proved"
    assert found["weights"] == pytest.approx(
        dict(zip("ABCDE", known / 1.801, strict=True)), abs=1e-3
    )
    assert found["probability_of_treating"] == 1
    text = run(FIVE, f"{RAW} 0.5 --cost 3 --out s.json --plot s.png")
    assert "minimax risk 0.240061" in text and "weight of A" in text and "so refuse." in text
    assert CliRunner().invoke(main, "verify s.json").exit_code == 0
    assert "so treat with probability 0.7893." in run(FIVE, f"{RAW} 10")


def test_a_file_from_a_spreadsheet(run):
    text = "Trials\n\nName;X;Error;Effect;n\nA;0,2;1,0;1,0;9\nB;-0,6;1,0;-1,5;8\nC;1,0;1,0;0,5;7\n"
    found = run(text, f"{RAW} 0.5 --estimate Effect --sigma Error --json")
    assert found["value"] == pytest.approx(0.1666411, abs=1e-7)


@pytest.mark.parametrize(
    ("rows", "constant", "value"),
    [
        ("A,1,1,0.5", 1, 0.3102645),
        ("A,1,1,2", 1, 1),
        ("A,1,1,0", 1, 0.1699712),
        ("A,1,1,3\nB,1,1,5", 0, 0.1699712 / 2**0.5),
        ("A,1,1,0.3\nB,1,1,-0.6", 1, 0.238445),
        ("A,1,2,0.5\nB,1,2,0.5\nC,0,2,0.5\nD,3,2,0.5", 1, 0.3102645),
    ],
)
def test_few_studies_and_shared_places(run, rows, constant, value):
    found = run(f"study,estimate,se,x\n{rows}\n", f"{RAW} {constant} --json --out s.json")
    assert found["value"] == pytest.approx(value, abs=1e-6) and found["guarantee"] == "proved"
    assert CliRunner().invoke(main, "verify s.json").exit_code == 0


def test_standardized_covariates(run):
    spread = np.std([0, 0.2, -0.4, 0.6, -0.8, 1], ddof=1)
    found = run(FIVE, f"--target x=0 --lipschitz {0.5 * spread} --json")
    assert found["value"] == pytest.approx(0.1461677, abs=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("B,-1,1,", "B,-1,,", "the study 'B' has no standard error: its cell in 'se' is empty"),
        ("B,-1,1,", "B,-1,0,", "the study 'B' has no standard error"),
        ("B,-1,1,", "B,-1,NR,", "the study 'B' has no standard error"),
        ("B,-1,1,", "B,,1,", "the study 'B' has no estimate"),
        ("-0.4", "", "the study 'B' has no covariate"),
        (",se,", ",sd,", "no column 'se'"),
        (",x\n", ",age\n", "no column 'x'"),
    ],
)
def test_what_is_wrong_is_named(run, old, new, said):
    assert said in run(FIVE.replace(old, new), f"{RAW} 1", 2)


@pytest.mark.parametrize("target", ["0", "x=0,x=1", "x=nan", "x=", "se=1"])
def test_a_target_names_each_covariate_once(run, target):
    assert "--target" in run(FIVE, f"--target {target} --lipschitz 1", 2)
