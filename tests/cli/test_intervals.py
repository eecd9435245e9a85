import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from gametheory_sd.cli import main


def run(line, *more, code=0):
    result = CliRunner().invoke(main, ["interval", *line.split(), *map(str, more)])
    assert result.exit_code == code, result.output
    return result


def test_a_binomial_rate_gets_a_table_or_one_interval():
    assert "x = 10  0.6066 to 1" in run("binomial --n 10").stdout
    text = run("binomial --n 10 --observed 3").stdout
    assert "After observing 3, the 95% confidence interval is 0.08726 to 0.6067." in text
    assert "x = 10" not in text
    found = json.loads(run("binomial --n 10 --json").stdout)
    assert (found["guarantee"], found["coverage"]) == ("proved", 0.95)
    assert 0.5339 < found["length"] <= found["upper"] < 0.53425
    assert [row["x"] for row in found["table"]] == list(range(11))


def test_the_written_table_of_a_poisson_signal_covers(tmp_path):
    out, plot = tmp_path / "table.csv", tmp_path / "belt.png"
    run("poisson --background 3 --range 0 10 --coverage 0.9", "--out", out, "--plot", plot)
    x, low, high = np.loadtxt(out, delimiter=",", skiprows=1).T
    etas = np.concatenate([np.linspace(0, 10, 2001), low - 1e-12, high + 1e-12]).clip(0, 10)[
        :, None
    ]
    coverages = (stats.poisson.pmf(x, 3 + etas) * ((low <= etas) & (etas <= high))).sum(axis=1)
    assert 0.9 <= coverages.min() < 0.9001
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_normal_mean_gets_the_shortest_interval():
    found = json.loads(run("normal --range -6 6 --sigma 2 --observed -1 --json").stdout)
    assert found["length"] == pytest.approx(2 * 3.250605, rel=1e-3)
    assert (found["guarantee"], found["observed"], found["length_lost"]) == ("proved", -1, 0)
    assert found["intervals"] == [pytest.approx([-1 - 3.29, -1 + 3.29], abs=0.02)]


def test_data_that_fit_no_value_get_the_nearest_and_a_note():
    result = run("poisson --background 20 --range 0 5 --observed 0 --json")
    assert json.loads(result.stdout)["intervals"] == [[0, 0]]
    assert "unlikely at every value in the range" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gamma", "is not one of"),
        ("binomial", "binomial needs --n"),
        ("binomial --n 0", "--n"),
        ("binomial --n 5 --sigma 1", "--sigma is for normal"),
        ("binomial --n 5 --range 0 2", "from 0 to 1"),
        ("binomial --n 5 --observed 6", "no count is above 5"),
        ("binomial --n 5 --observed 0.4", "must be a count"),
        ("binomial --n 5 --observed -1", "must be a count"),
        ("binomial --n 5 --coverage 95", "such as 0.95"),
        ("binomial --n 5 --time-limit 0", "must be positive"),
        ("binomial --n 5 --out table.json", "must end in .csv"),
        ("poisson --background 3", "poisson needs --range"),
        ("poisson --background -1 --range 2 3", "must not be negative"),
        ("poisson --range 0 inf", "--range must be finite"),
        ("normal --range 1 1", "LOW under HIGH"),
        ("normal --range 0 1 --sigma 0", "--sigma must be positive"),
        ("normal --range 0 1 --observed nan", "--observed must be finite"),
    ],
)
def test_mistakes_are_explained(line, message):
    assert message in run(line, code=2).stderr
