"""Each size has a stated limit, and a refusal that comes before the memory is spent."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse, stats

import gametheory_sd as gt
from gametheory_sd.cli import main
from gametheory_sd.core.sizes import LIMITS
from gametheory_sd.core.table import Table
from gametheory_sd.saved.format import checksum
from gametheory_sd.solvers.preference.admissible import dominators

Game, UNIT, HUGE = gt.Game, gt.Interval(0, 1), 10**24


def never(*_):
    pytest.fail("the refusal must come first")


def in_space(theta):
    return stats.multivariate_normal(np.array([1, 1, -1]) * theta)


TOO_LARGE = [
    ("labels on a list", lambda: Game.from_oracle(never, HUGE)),
    ("labels on a list", lambda: gt.Mixture(range(HUGE))),
    ("labels on a list", lambda: Game.from_matrix(sparse.coo_array((10**12, 10**12)))),
    ("to fill in", lambda: Game.from_risk(never, range(10**5), 10**7)),
    ("to fill in", lambda: Game.from_matrix(np.broadcast_to(1.0, (10**6, 10**6)))),
    ("to fill in", lambda: gt.solve(Game.from_matrix(sparse.eye_array(10**5)), method="simplex")),
    ("to fill in", lambda: Game.from_experiment(lambda p: np.ones(10**6), "squared", UNIT)),
    ("to fill in", lambda: Game.from_experiment(lambda p: stats.binom(10**5, p), "squared", UNIT)),
    ("to fill in", lambda: gt.models.robust_bayes(1, 2, gt.Mixture(range(10**4)), 10**6)),
    ("to simulate", lambda: Game.from_simulation(never, range(10**5), 10**7, (0, 1))),
    ("rules on a continuous", lambda: Game.from_risk(never, UNIT, 10**7)),
    ("thresholds", lambda: gt.models.treatment_choice(1, 2, 1e9)),
    ("coordinates", lambda: gt.Box([0] * 500, [1] * 500)),
    ("coordinates", lambda: gt.Ball([0] * 500, 1)),
    ("coordinates", lambda: gt.Simplex(HUGE)),
    ("coordinates", lambda: gt.Polytope(np.eye(500), np.ones(500))),
    ("inequalities", lambda: gt.Polytope(np.ones((10**5, 2)), np.ones(10**5))),
    ("actions", lambda: Game.from_experiment(stats.norm, lambda t: np.ones(10**5), UNIT)),
    ("continuous data", lambda: Game.from_experiment(stats.norm, "squared", range(10**5 + 1))),
    ("sampled data", lambda: Game.from_experiment(in_space, "squared", range(10**5))),
    ("sampled data", lambda: Game.from_test(in_space, range(-(10**4), 0), [1])),
    ("restrictions", lambda: Game.from_risk(lambda t: t, UNIT, moments=[(never, 0, 1)] * 101)),
    ("sweep", lambda: gt.sweep(never, {"a": range(HUGE), "b": range(HUGE)})),
]


@pytest.mark.parametrize(("what", "call"), TOO_LARGE)
def test_a_size_past_its_limit_is_refused(what, call):
    with pytest.raises(gt.InputError, match=f"{what}.*, and the limit is"):
        call()


@pytest.mark.parametrize("digits", [24, 400])
@pytest.mark.parametrize(
    "line",
    [
        "treatment --thresholds {}",
        "robust-bayes --points 0 --thresholds {}",
        "binomial --n {}",
        "binomial --n 3 --successes {}",
        "trial --control {} --treated 1",
        "trial --control 1 --treated 1 --successes 1 {}",
        "normal-mean --bound {}",
        "interval binomial --n {}",
        "interval binomial --n 3 --observed {}",
        "interval poisson --range 0 {}",
        "interval poisson --range 0 1 --background {}",
        "adaptive --rho 0.5 --max-bias {}",
        "sites --example --experimental all --lipschitz 1 --sigma 1 --choose {}",
    ],
)
def test_a_huge_number_on_the_command_line_gets_one_line(line, digits):
    result = CliRunner().invoke(main, line.format(10**digits), catch_exceptions=False)
    assert result.exit_code == 2
    assert re.fullmatch(r"Error: .*\n", result.output) and "memory" not in result.output


def test_a_saved_size_is_refused_too(tmp_path):
    gt.solve(gt.models.treatment_choice(1, 2, 3)).save(path := tmp_path / "a.json")
    document = json.loads(path.read_text())
    document["game"]["parameters"]["thresholds"] = 1e9
    path.write_text(json.dumps(document | {"checksum": checksum(document)}))
    with pytest.raises(gt.InputError, match="the limit is 1,000,000"):
        gt.load(path)


def test_a_sparse_table_is_not_made_dense_to_find_dominated_rules():
    risks = sparse.vstack([sparse.eye_array(10**6).tocsr()[: 10**5], np.eye(1, 10**6) / 2])
    everyone = np.ones(10**5 + 1, dtype=bool)
    assert dominators(Table(risks), np.array([0, 1]), everyone).tolist() == [10**5, 1]


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[2] / "docs/reference/sizes.md").read_text("utf-8")
    for what, most in LIMITS.items():
        assert f"| {what.replace('theta', 'θ')} | {most:,} |" in page
