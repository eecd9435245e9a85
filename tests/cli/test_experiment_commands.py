"""The commands `trial`, `binomial` and `network`."""

import json

import pytest
from click.testing import CliRunner

from gametheory_sd.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, edges=""):
        (tmp_path / "edges.csv").write_text(edges)
        return CliRunner().invoke(main, line)

    return invoke


def test_trial_reports_the_usual_rules_and_a_decision(run):
    report = json.loads(run("trial --control 10 --treated 10 --successes 4 4 --json").stdout)
    assert report["value"] == pytest.approx(0.038209, abs=1e-6)
    assert report["usual_regrets"]["empirical success"] == pytest.approx(0.038209, abs=1e-6)
    assert report["treatment_probability"] == pytest.approx(0.5, abs=1e-3)


def test_trial_finds_a_size_and_prints_its_rule(run):
    text = run("trial --regret 0.1").stdout
    assert "2 controls, 2 treated" in text
    assert "0: 0, 1: 0.5, 2: 1" in text


def test_the_bound_shown_for_the_smallest_trial_is_under_the_target(run):
    report = json.loads(run("trial --regret 0.12500001 --json").stdout)
    assert report["n_control"] == 1
    assert report["upper"] < 0.12500001


def test_the_smallest_trial_is_solved_again_by_the_method_asked_for(run):
    report = json.loads(run("trial --regret 0.1 --method bundle --successes 0 2 --json").stdout)
    assert (report["method"], report["n_control"]) == ("bundle", 2)
    assert report["upper"] < 0.1


def test_network_takes_a_node_in_any_spelling_of_its_number(run):
    assert run("network edges.csv --source 7.0 --target 08", "7,8\n8,9\n").exit_code == 0


def test_binomial_gives_an_estimate(run):
    report = json.loads(run("binomial --n 4 --successes 0 --json").stdout)
    assert (report["value"], report["estimate"]) == pytest.approx((1 / 36, 1 / 6))


@pytest.mark.parametrize(
    ("edges", "flags", "value"),
    [
        ("1,2\n2,3\n3,1\n", "", 1 / 2),
        ("1,2\n2,3\n3,1\n", "--directed", 1),
        ("from,to\n1,3\n1,3\n1,3\n", "", 1 / 3),
        ("x;y;chance\n1;3;0,25\n1;b;\nb;3;0,5\n", "", 1 / 5),
        ("x,y\n1,3\n", "--header", 1),
    ],
)
def test_network_reads_a_list_of_edges(run, edges, flags, value):
    result = run(f"network edges.csv --source 1 --target 3 --json {flags}", edges)
    assert json.loads(result.stdout)["value"] == pytest.approx(value)


@pytest.mark.parametrize(
    "line",
    ["trial --control 2 --treated 3", "binomial --n 3", "network edges.csv --source a --target c"],
)
def test_a_saved_solution_is_verified(run, line):
    assert run(f"{line} --out saved.json", "a,b\nb,c\na,c\n").exit_code == 0
    assert run("verify saved.json").exit_code == 0


@pytest.mark.parametrize(
    ("line", "edges", "cause"),
    [
        ("trial --control 3", "", "both --control and --treated"),
        ("trial --control 3 --treated 3 --regret 0.1", "", "or else --regret"),
        ("trial --control 3 --treated 3 --successes 4 0", "", "impossible"),
        ("binomial --n 3 --successes 4", "", "impossible"),
        ("network edges.csv --source a --target d", "a,b\nb,e\nc,d\n", "no path"),
        ("network edges.csv --source a --target b", "x,y\na,b\n", "--header or --no-header"),
        ("network edges.csv --source a --target b", "a,b,0.5\na,b,2\n", "edge 2, column 3"),
        ("network edges.csv --source a --target b", "a,b,1,1\na,b,1,1\n", "columns 1, 2, 3, 4"),
        ("network edges.csv --source a --target c", "a,b,O.5\nb,c,1\na,c,1\n", "--header or"),
        (
            "network edges.csv --source a --target b",
            f"a,b\na,{2**53}\n{2**53 + 1},b\n",
            "two nodes",
        ),
    ],
)
def test_a_mistake_gets_one_line(run, line, edges, cause):
    result = run(line, edges)
    assert result.exit_code == 2
    assert cause in result.stderr
