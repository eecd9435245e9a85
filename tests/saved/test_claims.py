"""`verify` on files that were edited, and given a checksum to match."""

import json
from dataclasses import fields, replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main
from gametheory_sd.saved.format import checksum

RISK = [[0, 2], [1, 0]]  # the value is 2/3


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solution.json"


def edit(path, **changes):
    document = json.loads(path.read_text())
    for name, value in changes.items():
        merge = isinstance(value, dict) and document[name]
        document[name] = document[name] | value if merge else value
    document["checksum"] = checksum(document)
    path.write_text(json.dumps(document))


def verified(path, table=None):
    arguments = ["verify", str(path), "--json"]
    if table is not None:
        (file := path.with_name("table.csv")).write_text(table)
        arguments.append(str(file))
    result = CliRunner().invoke(main, arguments)
    members = json.loads(result.stdout)
    assert result.exit_code == (not members["verified"])
    return members


def refusal(path, table=None):
    return " ".join(verified(path, table)["problems"])


def fractions(*texts):
    return [{"fraction": text} for text in texts]


def test_a_useless_rule_excuses_no_lower_bound(path):
    solution = gt.solve(gt.models.binomial_mean(1))
    replace(solution, rule=gt.Mixture([solution.rule.strategies[0] + 1e9])).save(path)
    edit(path, status="stalled", certificate={"lower": 1 / 16 - 1e-9, "upper": 2e18})
    assert verified(path)["verified"]
    edit(path, certificate={"lower": 900})
    assert "lower bound claims 9e+02" in refusal(path)


@pytest.mark.parametrize("name", ["lower", "upper"])
def test_nor_does_one_bound_of_a_table_excuse_the_other(path, name):
    gt.solve(gt.Game.from_matrix([[0, -1e18], [1e18, 0]])).save(path)  # the value is 0
    first, second = {"weights": [1, 0]}, {"weights": [0, 1]}
    both = second if name == "upper" else first
    bounds = {"lower": -2e18, "upper": -500} if name == "upper" else {"lower": 500, "upper": 2e18}
    rule = first if name == "upper" else second
    edit(path, status="stalled", rule=rule, prior=both, certificate=bounds)
    assert f"{name} bound claims 5e+02" in refusal(path, "0,-1e18\n1e18,0\n")


def test_a_useless_prior_excuses_no_upper_bound_of_a_formula(path):
    game = gt.Game.from_risk(lambda theta: [1 - 1e15 * theta], gt.Interval(0, 1))
    gt.solve(game, 1e3, prove=True).save(path)
    prior = {"strategies": [1.0], "weights": [1]}
    edit(
        path, status="stalled", epsilon=1, prior=prior, certificate={"lower": -2e15, "upper": -900}
    )
    assert "upper bound claims" in refusal(path)


def test_a_files_risk_range_bounds_nothing(path):
    def risk(theta):
        return [theta / 2 + 50 * np.exp(-1e12 * (theta - 0.3137) ** 2)]

    gt.solve(gt.Game.from_risk(risk, gt.Interval(0, 1)), prove=True).save(path)
    arguments = json.loads(path.read_text())["game"]["arguments"] | {"risk_range": [0, 0.5]}
    edit(path, game={"arguments": arguments}, prior={"strategies": [1.0], "weights": [1]})
    edit(path, epsilon=1e9, certificate={"lower": 0.4, "upper": 0.6})
    members = verified(path)
    assert "upper bound claims" in members["problems"][0] and "risk_range" in members["unchecked"]


def test_searched_bounds_cannot_move_the_value_out_of_the_proved_ones(path):
    gt.solve(gt.models.binomial_mean(1)).save(path)
    searched = {"lower": 900, "upper": 900, "confidence": None}
    searched |= {"lower_guarantee": "searched", "upper_guarantee": "searched"}
    edit(path, searched=json.loads(path.read_text())["certificate"] | searched)
    assert gt.load(path).value == pytest.approx(1 / 16)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"certificate": {"exact": fractions("2/3", str(Fraction(2, 3) - Fraction(1, 10**30)))}},
            "exact bounds",
        ),
        ({"certificate": {"exact": fractions("900", "900")}}, "exact bounds"),
        ({"certificate": {"confidence": 7}}, "confidence"),
        ({"certificate": {"confidence": 0.5}}, "confidence"),
        ({"certificate": {"confidence": None}}, "confidence"),
        ({"certificate": {"upper_guarantee": "searched"}}, "confidence"),
        ({"settings": {"maximize": True}}, "payoff"),
        ({"epsilon": 1e-30}, "converged"),
        ({"rule": {"strategies": [1, 0]}}, "has 1 where the table has 0"),
        ({"prior": {"strategies": [1.0, 0.0]}}, "has 1.0 where"),
        ({"prior": {"strategies": ["1", "0"]}}, "has '1' where"),
        ({"prior": {"strategies": [0, 0]}}, "one name to two"),
    ],
)
def test_each_false_claim_is_named(path, changes, words):
    gt.solve(gt.Game.from_matrix(RISK)).save(path)
    assert verified(path, "0,2\n1,0\n")["verified"]
    edit(path, **changes)
    assert words in refusal(path, "0,2\n1,0\n")


def test_true_fractions_are_confirmed_for_a_table_and_for_nothing_else(path):
    solution = gt.solve(game := gt.Game.from_matrix(RISK))
    exact = gt.verify(game, solution.rule, solution.prior, exact=True)
    replace(solution, certificate=exact).save(path)
    assert Fraction(verified(path, "0,2\n1,0\n")["exact"][0]) <= Fraction(2, 3)
    assert not refusal(path, "0,2\n1,0\n")
    gt.solve(gt.models.binomial_mean(1)).save(path)
    edit(path, certificate={"exact": fractions("1/16", "1/16")})
    assert "exact bounds" in refusal(path)


def test_searched_bounds_claim_no_proof(path):
    gt.solve(gt.models.binomial_mean(1)).save(path)
    edit(path, searched=json.loads(path.read_text())["certificate"])
    assert "more than a search" in refusal(path)
    with pytest.warns(UserWarning, match="more than a search"):
        gt.load(path)


@pytest.mark.parametrize(
    "labels",
    [
        [10, 20], [0.5, -0.5], [True, False], [("<", 1), (">", 1)], [2**60, 2**60 + 1],
        list(pd.date_range("2024-01-01", periods=2)), list(pd.interval_range(0, 2)),
    ],
    ids=str,
)  # fmt: skip
def test_labels_of_any_type_are_held_to_the_table(path, labels):
    frame = pd.DataFrame(RISK, pd.Index(labels, tupleize_cols=False, name="rule"), ["a", "b"])
    gt.solve(gt.Game.from_matrix(frame)).save(path)
    members = verified(path, frame.to_csv())
    assert members["verified"] and "strategies" not in members["unchecked"]
    edit(path, rule={"strategies": json.loads(path.read_text())["rule"]["strategies"][::-1]})
    assert "where the table has" in refusal(path, frame.to_csv())


def test_names_that_only_one_side_has_are_marked(path):
    for rules, table in ((["x", "y"], "0,2\n1,0\n"), (None, ",a,b\nx,0,2\ny,1,0\n")):
        gt.solve(gt.Game.from_matrix(RISK, rules=rules)).save(path)
        members = verified(path, table)
        assert members["verified"] and "strategies" in members["unchecked"]


def test_every_member_is_checked_or_marked(path):
    with pytest.warns(gt.ConvergenceWarning):
        solution = gt.solve(gt.Game.from_matrix(RISK), 1e-3, "hedge", max_iterations=5)
    searched = gt.Certificate(0.6, 0.7, "searched", "searched", "", "", None)
    replace(solution, searched=searched).save(path)
    checked = {"rule", "prior", "certificate", "game", "statement"}
    checked |= {"lower", "upper", "lower_guarantee", "upper_guarantee", "confidence", "exact"}
    names = {field.name for field in (*fields(gt.Solution), *fields(gt.Certificate))}
    assert set(verified(path, "0,2\n1,0\n")["unchecked"]) == names - checked
    printed = CliRunner().invoke(main, ["verify", str(path), str(path.with_name("table.csv"))])
    assert "history" in printed.stdout.partition("Unchecked")[2]
