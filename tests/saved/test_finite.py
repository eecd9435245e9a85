"""A solution on a finite Θ is saved with its problem: as formulas, as values or as a table."""

import datetime as dt
import json
import math
import pickle
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import gametheory_sd as gt
from gametheory_sd import Constraint, Game, Mixture
from gametheory_sd.io.solutions import audit
from gametheory_sd.saved.format import checksum
from gametheory_sd.saved.problem import LIMITS
from tests.saved.test_traced import claim, forge, run

pytestmark = pytest.mark.filterwarnings("error")

UNIT, STATES, GRID = gt.Interval(0.0, 1.0), ["dry", "wet"], [0.0, 0.25, 0.5, 0.75, 1.0]
CHANCES, WRONG = np.array([[0.8, 0.2], [0.3, 0.7]]), 1 - np.eye(2)
THREE = np.array([[0.8, 0.2], [0.3, 0.7], [0.1, 0.9]])
TABLE, SHIFT, PAIRS = [[0, 2], [1, 0]], {"dry": -1.0, "wet": 1.0}, [(0.8, 0.2), (0.3, 0.7)]
TAIL, POWER = stats.norm.cdf(-1), stats.norm.sf(stats.norm.isf(0.05) - 2)
experiment, risk, of_test = Game.from_experiment, Game.from_risk, Game.from_test


def opaque(function):
    """Return a function of a number that cannot be traced."""
    return lambda t: function(float(repr(float(t))))


def normal(t):
    return stats.norm(t, 1)


def coin(p):
    return [1 - p, p]


# Each with the form of each of its functions, and its value in closed form.
PROBLEMS = {
    "matrix": (lambda: Game.from_matrix(TABLE, rules=["a", (1, 2)], theta=STATES), "", 2 / 3),
    "matrix-sparse": (lambda: Game.from_matrix(sparse.eye(200, format="csr")), "", 1 / 200),
    "matrix-fractions": (lambda: Game.from_matrix(np.array(TABLE) * Fraction(1, 3)), "", 2 / 9),
    "risk-formula": (lambda: risk(lambda t: [t**2, (1 - t) ** 2], GRID), "g", 1 / 2),
    "risk-one-point": (lambda: risk(lambda t: [t, 2 * t], [3]), "g", 3),
    "risk-repeats": (lambda: risk(opaque(coin), [0, 1, 0], risk_error=1e-9), "v", 1 / 2),
    "risk-tuples": (lambda: risk(lambda t: [t[0], t[1]], [(0, 1), (2, 0)]), "g", 2 / 3),
    "risk-vectorized": (
        lambda: risk(lambda t: np.stack([t, 1 - t], axis=1), range(2), vectorized=True), "g", 1 / 2,
    ),
    "risk-labels": (lambda: risk(lambda t: TABLE[STATES.index(t)], STATES), "", 2 / 3),
    "risk-arrays": (lambda: risk(lambda t: t, np.array(TABLE)), "", 2 / 3),
    "risk-rounded-jump": (  # in doubles 3 × (1/3) is 1, and exactly it is less
        lambda: risk(lambda t: (1 - t) * (3 * t >= 1), [0, 1 / 3, 1]), "", 2 / 3,
    ),
    "risk-cancellation": (lambda: risk(lambda t: (1e8 + t) - 1e8, [0, 0.1]), "", 1e8 + 0.1 - 1e8),
    "risk-moments": (
        lambda: risk(lambda t: t**2, GRID, moments=[(lambda t: t, 0.3, 0.3)]), "gg", 0.3,
    ),
    "risk-moments-labels": (
        lambda: risk(lambda t: SHIFT[t], STATES, moments=[([0, 1], None, 0.25)]), "vv", -0.5,
    ),
    "arrays": (lambda: experiment(CHANCES, WRONG, 2), "vv", 3 / 11),
    "frames": (
        lambda: experiment(
            pd.DataFrame(CHANCES, STATES, ["sun", "cloud"]),
            pd.DataFrame(WRONG, STATES, ["walk", "drive"]), STATES,
        ),
        "vv", 3 / 11,
    ),
    "dates": (
        lambda: experiment(CHANCES, WRONG, [dt.date(2024, 1, 1), (1, "a")], risk_error=1e-9),
        "vv", 3 / 11,
    ),
    "monotone": (lambda: experiment(CHANCES[:, ::-1], WRONG, 2, monotone=True), "vv", 1 / 2),
    "tuples": (lambda: experiment(lambda t: t, WRONG, PAIRS), "gv", 3 / 11),
    "binomial": (lambda: experiment(lambda p: stats.binom(1, p), "squared", GRID), "g", 1 / 16),
    "binomial-many": (
        lambda: experiment(lambda p: stats.binom(2000, p), WRONG, [0.49, 0.51]), "vv",
        stats.binom.cdf(999, 2000, 0.51) + stats.binom.pmf(1000, 2000, 0.51) / 2,
    ),
    "fractions": (lambda: experiment(coin, "squared", [*map(Fraction, GRID)]), "vv", 1 / 16),
    "target": (lambda: experiment(coin, "squared", GRID, target=lambda p: 2 * p), "gg", 1 / 4),
    "target-array": (
        lambda: experiment([[1], [1]], "squared", STATES, target=[[0, 0], [2, 2]]), "vv", 2,
    ),
    "absolute": (lambda: experiment(normal, "absolute", [-1, 1]), "g", 2 * TAIL),
    "normal-labels": (lambda: experiment(lambda t: normal(SHIFT[t]), WRONG, STATES), "vv", TAIL),
    "normal-formulas": (lambda: experiment(normal, lambda t: [t > 0, t < 0], [-1, 1]), "gg", TAIL),
    "poisson": (
        lambda: experiment(opaque(stats.poisson), WRONG, [0.001, 1], monotone=True), "vv",
        1 / (1 + math.exp(0.999)),
    ),
    "correlated": (
        lambda: experiment(
            lambda t: stats.multivariate_normal([SHIFT[t], 0], [[1, 0.6], [0.6, 1]]), WRONG, STATES
        ),
        "vv", stats.norm.cdf(-1.25),
    ),
    "interval": (lambda: experiment(coin, lambda t, a: (t - a) ** 2, GRID, UNIT), "gg", 1 / 16),
    "interval-counts": (
        lambda: experiment([[1], [1]], lambda t, a: (t - 4 * a) ** 2, [1, 3], UNIT), "vg", 1,
    ),
    "interval-tuples": (
        lambda: experiment([[1], [1]], lambda t, a: (t[0] - a) ** 2, PAIRS, UNIT), "vg", 1 / 16,
    ),
    "moments": (
        lambda: experiment([[1]] * 5, "squared", GRID, moments=[(GRID, 0.2, 0.2)]), "vv", 0.16,
    ),
    "mixture": (lambda: experiment(CHANCES, WRONG, Mixture(STATES, [0.5, 0.5])), "vv", 0.25),
    "constraint": (
        lambda: experiment(
            CHANCES, WRONG, STATES, subject_to=[Constraint([[0, 1]], high=0.1, theta=["dry"])]
        ),
        "vvv", 0.65,
    ),
    "constraint-continuous": (
        lambda: experiment(
            coin, [[1, 0]], Mixture([0.7]),
            subject_to=[Constraint(lambda p: [0, 1], high=0.1, theta=gt.Interval(0, 0.2))],
        ),
        "gvg", 0.65,
    ),
    "constraint-finite": (
        lambda: experiment(
            coin, lambda p: [1, 0], gt.Interval(0.7, 1.0),
            subject_to=[Constraint([[0, 1]], high=0.1, theta=[0.2])],
        ),
        "ggv", 0.65,
    ),
    "test-table": (lambda: of_test(THREE, [0], [1, 2], 0.1), "v", 0.65),
    "test-frame": (lambda: of_test(pd.DataFrame(CHANCES, STATES), "dry", "wet", 0.1), "v", 0.65),
    "test-binomial": (
        lambda: of_test(lambda p: stats.binom(1, p), [0.1, 0.2], [0.7, 0.9], 0.1, monotone=1),
        "g", 0.65,
    ),
    "test-normal": (lambda: of_test(normal, [-1, 0], Mixture([2])), "g", 1 - POWER),
    "test-labels": (lambda: of_test(lambda t: normal(SHIFT[t]), ["dry"], ["wet"]), "v", 1 - POWER),
    "test-moments": (
        lambda: of_test(THREE, [0], [1, 2], 0.1, moments=[([0, 1], 0.5, None)]), "vv", 0.6,
    ),
    "test-constraint": (
        lambda: of_test(THREE, 0, 1, 0.1, subject_to=[Constraint([[0, 1]], high=0.18, theta=[2])]),
        "vv", 59 / 70,
    ),
}  # fmt: skip


@cache
def solved(name):
    return gt.solve(PROBLEMS[name][0](), 1e-3 if name == "correlated" else 1e-6)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solution.json"


def forms(member):
    """Return a letter for each function in some JSON: a graph, or values."""
    if isinstance(member, dict) and member.keys() & {"graph", "values"}:
        return next(iter(member))[0]
    parts = member.values() if isinstance(member, dict) else member
    return "".join(forms(x) for x in parts if isinstance(x, dict | list))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_file_alone_confirms_its_bounds_and_none_past_the_value(path, name):
    (_, expected, value), solution = PROBLEMS[name], solved(name)
    solution.save(path)
    members = json.loads(path.read_text())["game"]
    assert sorted(forms(members)) == sorted(expected)
    assert ("risks" in members) is (not expected)
    result = audit(path, None, False, {})
    assert result.problems == []
    assert result.certificate.lower - 1e-12 <= value <= result.certificate.upper + 1e-12
    assert run(path).exit_code == 0
    loaded = gt.load(path)
    assert loaded.game.title == solution.game.title
    loaded.save(again := path.with_name("again.json"))
    assert again.read_bytes() == path.read_bytes()
    claim(path, lower=value + 2 * solution.epsilon, upper=9)
    assert ["lower bound" in text for text in audit(path, None, False, {}).problems] == [True]
    claim(path, lower=-9, upper=value - 2 * solution.epsilon)
    assert ["upper bound" in text for text in audit(path, None, False, {}).problems] == [True]


def test_values_are_the_doubles_that_were_given(path):
    solved("test-table").save(path)
    values = json.loads(path.read_text())["game"]["arguments"]["likelihood"]["values"]
    assert dict(zip(values["points"], values["rows"], strict=True)) == dict(
        enumerate(THREE.tolist())
    )


def test_a_loaded_rule_decides(path):
    solved("frames").save(path)
    assert gt.load(path).decide("cloud") == pytest.approx([0, 1], abs=1e-5)


def test_a_loss_of_labels_on_an_interval_of_actions_is_left_out(path):
    game = experiment([[1], [1]], lambda t, a: (SHIFT[t] - a) ** 2, STATES, UNIT)
    with pytest.warns(UserWarning, match="without its problem"):
        gt.solve(game).save(path)
    assert gt.load(path).game is None


def test_only_saving_traces_and_it_changes_nothing(path):
    calls = []
    game = risk(lambda t: calls.append(t) or coin(t), GRID)
    solution = gt.solve(game)
    assert sorted(calls) == GRID
    solution.save(path)
    assert forms(json.loads(path.read_text())["game"]) == "g"
    calls_so_far = len(calls)
    assert gt.verify(game, solution.rule, solution.prior, exact=True).exact
    assert len(calls) == calls_so_far


def test_a_function_that_has_changed_is_saved_as_it_was_solved(path):
    height = [1.0]
    game = risk(lambda t: [height[0] * t, 1 - t], GRID)
    solution, height[0] = gt.solve(game), 3.0
    solution.save(path)
    assert gt.solve(gt.load(path).game).value == pytest.approx(1 / 2)
    assert gt.solve(game).value == pytest.approx(3 / 4)


def test_a_solution_that_has_travelled_without_its_game_keeps_the_values(path):
    pickle.loads(pickle.dumps(replace(solved("target"), game=None))).save(path)
    assert forms(json.loads(path.read_text())["game"]) == "vv"
    assert run(path).exit_code == 0


def test_values_stand_in_for_a_formula_that_is_past_a_limit(path, monkeypatch):
    monkeypatch.setitem(LIMITS, "nodes", 1)
    solved("target").save(path)
    assert forms(json.loads(path.read_text())["game"]) == "vv"


def test_a_prior_may_list_all_of_a_large_theta(path):
    gt.solve(experiment(coin, "squared", np.linspace(0, 1, 3001)), 1e-4).save(path)
    assert run(path).exit_code == 0


def values(points, rows):
    return {"values": {"points": points, "rows": rows}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"loss": values([0], [[0, 1]])}, "no values for theta = 1"),
        ({"loss": values([0, 1, 1], [[0, 1]] * 3)}, "no point twice"),
        ({"loss": values([0, 1], [[0, 1]])}, "one row for each point"),
        ({"loss": values([0, 1], [[0, 1], [1]])}, "one length"),
        ({"loss": values([0, 1], [[0, 1], [1, "0"]])}, "finite numbers"),
        ({"loss": values([0, 1], [[0, 1], [1, True]])}, "finite numbers"),
        ({"loss": values([0, 1], [[0, 1], [1, math.inf]])}, "finite numbers"),
        ({"loss": values([0, 1], [[0] * 10_001] * 2)}, "10,001 values"),
        (dict.fromkeys(["loss", "likelihood"], values([0, 1], [[0] * 501] * 2)), "251,001 pairs"),
        ({"likelihood": values([0, 1], [[0.5, 0.6]] * 2)}, "sum to one"),
        (
            {"theta": {"domain": {"shape": "Interval", "arguments": {"lo": 0, "hi": 1}}}},
            "continuous",
        ),
        ({"actions": {"limits": [0, 1]}}, "from a formula"),
        ({"theta": [0] * 5001}, "5,001 points"),
    ],
)
def test_values_that_make_no_problem_are_refused(path, change, message):
    solved("arrays").save(path)
    forge(path, lambda file: file["game"]["arguments"].update(change))
    with pytest.raises(gt.InputError, match=message):
        gt.load(path)


def test_all_the_values_in_a_file_share_one_limit(path, monkeypatch):
    solved("arrays").save(path)
    monkeypatch.setitem(LIMITS, "listed values", 7)
    with pytest.raises(gt.InputError, match="8 listed values"):
        gt.load(path)


def test_risks_that_are_not_those_of_the_fingerprint_are_named(path, tmp_path):
    (table := tmp_path / "table.csv").write_text("0,2\n1,0\n")
    gt.solve(gt.read_game(table)).save(path)
    assert run(path, "--exact").exit_code == run(path, str(table)).exit_code == 0
    forge(path, lambda file: file["game"].update(risks=[[0, 2], [1, 1e-30]]))
    for result in (run(path), run(path, str(table))):
        assert result.exit_code == 1
        assert "do not match its table's fingerprint" in result.output
    with pytest.raises(gt.InputError, match="fingerprint"):
        gt.load(path)


def test_a_table_of_payoffs_is_verified_as_one_without_its_file(path, tmp_path):
    (table := tmp_path / "table.csv").write_text("0,2\n1,0\n")
    solution = gt.solve(gt.read_game(table, maximize=True))
    replace(solution, settings={"maximize": True}).save(path)
    assert json.loads(path.read_text())["game"]["risks"] == [[0, -2], [-1, 0]]
    assert json.loads(run(path, "--json").output)["lower"] == pytest.approx(2 / 3)
    document = json.loads(path.read_text())
    assert document["checksum"] == checksum(document)


@pytest.mark.parametrize(("columns", "held"), [(125_000, True), (125_001, False)])
def test_a_large_table_keeps_only_its_fingerprint(path, columns, held):
    gt.solve(Game.from_matrix(np.eye(2, columns))).save(path)
    assert ("risks" in json.loads(path.read_text())["game"]) is held
    assert held or "name that too" in run(path).stderr
