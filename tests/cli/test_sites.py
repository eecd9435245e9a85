"""`gametheory-sd sites`, as a user runs it."""

import json
import shlex

import pytest
from click.testing import CliRunner

from gametheory_sd.cli import main

LINE = 'site,x,se,people\nwest,-1,1,0\n"east, inner",1,1,0\nfar west,-3,,5\nfar east,3,,5\n'
PROBLEM = """sites line.csv --experimental 'west, "east, inner"' --no-standardize """
PLAIN = PROBLEM + "--columns x --lipschitz 1 --sigma 1 "


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.csv").write_text(LINE)
    return lambda line: CliRunner().invoke(main, shlex.split(line))


def test_json_holds_the_whole_answer(run):
    result = run(
        PROBLEM + "--calibrate west 4 --sigma se --weights people --draw 3 --sweep 0 --json"
    )
    answer = json.loads(result.stdout)
    assert result.exit_code == 0 and answer["guarantee"] == "proved"
    assert answer["lipschitz"] == 1
    assert answer["lower"] <= 1.5 <= answer["upper"] <= 1.501
    assert answer["probabilities"] == answer["rule"]
    assert answer["draw"] in ("west", "east, inner")
    assert abs(answer["worst_effects"]["far east"]) == pytest.approx(3, abs=0.05)
    uniform, single = answer["uniform_regret"], answer["best_single"]
    assert uniform["lower"] <= 1.5 <= uniform["upper"] < single["lower"]
    assert single["lower"] <= single["upper"] <= single["lower"] + 1e-3
    assert answer["sweep"][0]["upper"] == pytest.approx(0.16997, abs=1e-3)


def test_text_a_picture_and_a_file_that_verifies(run, tmp_path):
    result = run(PLAIN + "--draw 3 --sweep 0,0.5 --plot a.svg --out a.json")
    assert result.exit_code == 0
    for words in ("1 raw covariate", "uniform selection", "far east", "Sweep", "Drawn with seed 3"):
        assert words in result.stdout
    assert "Lipschitz constant C" in (tmp_path / "a.svg").read_text()
    assert run("verify a.json").exit_code == 0


def test_the_example(run):
    line = "sites --example --experimental Ohio,Texas --policy Iowa,Ohio --lipschitz 0 --sigma 1,2"
    answer = json.loads(run(line + " --json").stdout)
    assert answer["lower"] <= 0.16997120748 <= answer["upper"]
    assert "7 standardized covariates" in answer["title"]


def test_json_for_a_choice_of_two_sites(run):
    line = "sites --example --experimental Ohio,Texas,Utah --policy Iowa --lipschitz 1 --sigma 1"
    answer = json.loads(run(line + " --choose 2 --draw 1 --json").stdout)
    assert sum(answer["probabilities"].values()) == pytest.approx(2) == len(answer["draw"])


def test_a_file_of_distances(run, tmp_path):
    (tmp_path / "d.csv").write_text(",a,b\na,0,0.5\nb,0.5,0\n")
    answer = json.loads(
        run("sites d.csv --distances --experimental a --lipschitz 1 --sigma 1 --json").stdout
    )
    assert answer["value"] == pytest.approx(0.3102645, abs=1e-3)


def test_an_unfinished_proof_exits_with_3_and_still_verifies(run):
    result = run(PLAIN + "--proof-effort 0.0001 --json --out a.json")
    answer = json.loads(result.stdout)
    assert result.exit_code == 3 and answer["status"] == "unproved"
    assert answer["searched_upper"] == pytest.approx(1.5, abs=1e-3) and answer["upper"] > 1.501
    assert run("verify a.json").exit_code == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (PLAIN + "--policy 'far est'", "did you mean 'far"),
        (PROBLEM + "--lipschitz 1 --sigma 1", "'far west' has a missing value in column 'se'"),
        (PROBLEM + "--sigma 1", "--lipschitz C or --calibrate"),
        (PLAIN + "--sigma 0", "sigma must be positive"),
        (PLAIN + "--sweep 1,-1", "--sweep must not be negative"),
        (PLAIN + "--example", "or else --example"),
    ],
)
def test_bad_input_exits_with_2(run, line, message):
    result = run(line)
    assert result.exit_code == 2 and message in result.stderr


def test_a_long_list_is_shortened_in_text_only(run, tmp_path):
    (tmp_path / "long.csv").write_text("site,x\n" + "".join(f"s{i},{i}\n" for i in range(200)))
    line = "sites long.csv --experimental s90,s120 --lipschitz 0.01 --sigma 1"
    text = run(line).stdout
    assert text.startswith("Minimax rule: selection probabilities")
    assert len(text.splitlines()) < 60 and "176 more" in text
    assert len(json.loads(run(line + " --json").stdout)["worst_effects"]) == 200


def test_what_does_not_fit_in_the_time_is_left_out(run, monkeypatch):
    monkeypatch.setattr("gametheory_sd.cli.solving.MOMENT", 0)
    answer = json.loads(run(PLAIN + "--time-limit 1e-6 --sweep 2 --json").stdout)
    assert answer["lower"] <= 1.5 <= answer["upper"]
    assert answer["best_single"] is answer["sweep"] is None
    assert "The sweep is left out" in run(PLAIN + "--time-limit 1e-6 --sweep 2").stdout


def test_processes_give_the_same_answer(run):
    line = "sites --example --experimental Ohio,Iowa,Utah,Maine,Texas --lipschitz 3 --sigma 4.5"
    line += " --policy Ohio,Iowa,Utah,Maine,Texas --proof-effort 0.003 --json --processes "
    one, two = (json.loads(run(line + count).stdout) for count in "12")
    assert (
        two["upper"] == pytest.approx(one["upper"], abs=1e-9) and one["upper"] < 1.5 * one["lower"]
    )
