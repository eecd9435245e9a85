import json

import numpy as np
import pytest
from click.testing import CliRunner

from gametheory_sd.cli import main

EXAMPLE = "adaptive --unrestricted 0.0043 0.0014 --restricted 0.0026 0.0009 --correlation 0.7236"


def run(line, *more, code=0):
    result = CliRunner().invoke(main, [*line.split(), *map(str, more)])
    assert result.exit_code == code, result.output
    return result.output


def test_normal_mean_gives_the_estimate_and_the_rule():
    line = "normal-mean --bound 2 --sigma 2 --observation -1"
    found = json.loads(run(line, "--json"))
    assert found["value"] == pytest.approx(4 * 0.44959951, abs=1e-6)
    assert found["estimate"] == pytest.approx(2 * np.tanh(-0.5))
    assert found["rule_prior"] == {"-2.0": 0.5, "2.0": 0.5}
    assert "After observing -1, estimate -0.924234." in run(line)


def test_adaptive_goes_from_two_estimates_to_one():
    found = json.loads(run(EXAMPLE, "--json"))
    assert found["estimate"] == pytest.approx(0.0036, abs=5e-5)
    assert found["risk_ratio"] == found["upper"] == pytest.approx(1.44, abs=5e-3)
    assert found["guarantee"] == "proved"
    assert "The adaptive estimate is 0.00356" in run(EXAMPLE)


@pytest.mark.parametrize("line", ["normal-mean --bound 4", "adaptive --rho -0.9 --max-bias 3"])
def test_a_saved_solution_is_verified(line, tmp_path):
    run(line, "--out", tmp_path / "solution.json")
    assert "Verified" in run("verify", tmp_path / "solution.json")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("normal-mean --bound -1", "bound must be positive"),
        ("normal-mean --bound 1 --observation nan", "--observation must be finite"),
        ("adaptive", "or --rho alone"),
        (f"{EXAMPLE} --rho 0.5", "or --rho alone"),
        ("adaptive --rho 1", "strictly between -1 and 1"),
        (f"{EXAMPLE} --max-bias 1", "standard errors apart"),
    ],
)
def test_mistakes_are_named(line, message):
    assert message in run(line, code=2)
