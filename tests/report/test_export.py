"""A solution as a DataFrame, as CSV and as LaTeX."""

import numpy as np
import pandas as pd
import pytest

import gametheory_sd as gt


def solved(rules):
    """Solve a game whose rule and prior are both uniform."""
    return gt.solve(gt.Game.from_matrix(np.eye(len(rules)), rules=rules))


def test_a_rule_that_is_a_table_is_exported_cell_by_cell():
    frame = gt.solve(gt.models.binomial_mean(4)).to_frame()
    cells = frame[frame.mixture == "decision"]
    assert cells.strategy.iloc[1] == "outcome 1: estimate"
    assert list(cells.weight) == pytest.approx([(x + 1) / 6 for x in range(5)])


def test_frame():
    frame = gt.solve(gt.Game.from_matrix([[3, 0], [0, 1]], rules=["a", "b"])).to_frame()
    assert frame[["mixture", "strategy"]].values.tolist() == [
        ["rule", "a"], ["rule", "b"], ["prior", 0], ["prior", 1],
    ]  # fmt: skip
    assert frame.weight.tolist() == pytest.approx([0.25, 0.75, 0.25, 0.75])


def test_csv_keeps_exact_weights_and_runs_no_formula(tmp_path):
    solution = solved(["=1+1", "@SUM(A1)", "-2+3", "\t+A1", "-0.5", 'é, "x"', (1 / 3, 0.5)])
    solution.to_csv(tmp_path / "out.csv")
    read = pd.read_csv(tmp_path / "out.csv", dtype=str).query("mixture == 'rule'")
    assert read.strategy.tolist() == [
        "'=1+1", "'@SUM(A1)", "'-2+3", "'\t+A1", "-0.5", 'é, "x"', "(0.3333333333333333, 0.5)",
    ]  # fmt: skip
    assert list(map(float, read.weight)) == solution.rule.weights.tolist()


def test_latex_runs_no_label():
    lines = solved([r"\input{x}", "50% & $1_a", "[θ]^\n"]).to_latex().splitlines()
    assert (lines[0], lines[-1]) == (r"\begin{tabular}{lr}", r"\end{tabular}")
    assert r"\textbackslash{}input\{x\} & 0.3333 \\" in lines
    assert r"50\% \& \$1\_a & 0.3333 \\" in lines
    assert r"{[}$\theta$]\textasciicircum{}  & 0.3333 \\" in lines
    lower, upper = (float(line.split()[3]) for line in lines if line.startswith("at "))
    assert lower < 1 / 3 < upper < lower + 1e-5


def test_a_spread_rule_fits_a_page():
    lines = gt.solve(gt.models.treatment_choice(1, 2)).to_latex().splitlines()
    runs = [line.split() for line in lines if "rules)" in line]
    assert len(lines) < 30
    assert sum(int(words[-5].lstrip("(")) for words in runs) == 500
    assert abs(sum(float(words[-2]) for words in runs) - 1) < 1e-3
