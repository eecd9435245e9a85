"""The pictures show the solution's own numbers, and run no label."""

from dataclasses import replace
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd import plot
from tests.kinds import KINDS

RISK = [[1, 2, 1], [4, 0, 0.5]]  # the rule is (0.8, 0.2), the prior (0.4, 0.6, 0), the value 1.6


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def table():
    return gt.solve(gt.Game.from_matrix(RISK, rules=["take", "leave"], theta=["a", "b", "c"]))


@pytest.fixture(scope="module")
def treatment():
    return gt.solve(gt.models.treatment_choice(1, 2, 51), 1e-4)


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_close_on_the_value(table, sign):
    solution = replace(gt.solve(table.game, 0.05, "hedge"), settings={"maximize": sign < 0})
    _, ax = plt.subplots()
    assert plot.bounds(solution, ax=ax) is ax
    lower, upper = (curves(ax)[f"{name} bound"][:, 1] for name in ("lower", "upper"))
    assert np.nanmax(lower) <= sign * 1.6 <= np.nanmin(upper)
    assert upper[-1] - lower[-1] <= 0.05 < np.nanmax(upper - lower)
    assert curves(plot.bounds(solution, gap=True))["gap"][-1, 1] == upper[-1] - lower[-1]


def test_risk_of_a_table(table):
    ax = plot.risk(table)
    assert curves(ax)["computed rule"][:, 1] == pytest.approx([1.6, 1.6, 0.9])
    assert np.array(ax.collections[0].get_offsets()) == pytest.approx(
        np.array([[0, 1.6], [1, 1.6]])
    )


def test_atoms_sit_on_the_peaks(treatment):
    effects, risks = np.array(plot.risk(treatment).collections[0].get_offsets()).T
    assert np.abs(effects) == pytest.approx(2, abs=0.1)
    assert risks == pytest.approx(1, abs=5e-3)


def test_decision_rule_beside_the_exact_one(treatment):
    ours, exact = curves(plot.decision_rule(treatment)).values()
    assert ours[:, 1] == pytest.approx(treatment.decide(ours[:, 0]))
    assert exact[:, 1] == pytest.approx(np.clip(0.5 + exact[:, 0] / 2 / 1.8797, 0, 1), abs=1e-4)


def test_risk_set(table):
    ax = plot.risk_set(table)
    assert set(map(tuple, ax.patches[0].get_xy())) == {(1, 4), (2, 0), (1, 0.5)}
    assert curves(ax)["least-favorable prior"][0] == pytest.approx([1.6, 1.6])


def test_risk_set_of_an_oracle():
    def circle(weights):
        point = weights / np.linalg.norm(weights)
        return tuple(point), point

    ax = plot.risk_set(gt.solve(gt.Game.from_oracle(circle, rules=2, delta=1e-12)))
    assert np.linalg.norm(ax.patches[0].get_xy(), axis=1) == pytest.approx(1)


def test_light_weights_share_a_bar():
    ax = plot.weights(gt.solve(gt.Game.from_matrix(np.eye(20))), prior=True)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.05] * 15 + [0.25], abs=1e-4)


def test_a_long_curve_is_thinned_and_keeps_its_extremes():
    risks = np.random.default_rng(0).random((1, 55_000))
    ax = plot.risk(gt.solve(gt.Game.from_matrix(risks, theta=np.arange(55_000.0))))
    places, heights = curves(ax)["computed rule"].T
    assert len(places) < 4000 and np.array_equal(heights, risks[0, places.astype(int)])
    assert (heights.min(), heights.max()) == (risks.min(), risks.max())
    assert ax.collections[0].get_offsets().tolist() == [[risks.argmax(), risks.max()]]


def test_a_loose_bound_does_not_flatten_the_risk(table):
    ax = plot.risk(replace(table, certificate=replace(table.certificate, upper=100.0)))
    assert ax.get_ylim()[1] < 2 and "upper bound: 100" in curves(ax)


def test_labels_stay_text():
    names = [r"$\oops{$", "_a $x^2$"]
    figure = plot.overview(gt.solve(gt.Game.from_matrix(np.eye(2), rules=names, theta=names)))
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := BytesIO(), format="svg")
    assert all(svg.getvalue().decode().count(name) >= 3 for name in names)


def test_a_picture_that_does_not_apply_says_why(table, treatment):
    with pytest.raises(gt.InputError, match="exactly two rules"):
        plot.risk_set(treatment)
    with pytest.raises(gt.InputError, match="do not act on one number"):
        plot.decision_rule(table)
    with pytest.raises(gt.InputError, match="needs the game"):
        plot.risk(replace(table, game=None))
    assert len(plot.overview(replace(table, game=None)).axes) == 2


def test_a_spread_rule_is_drawn_against_its_thresholds():
    solution = gt.solve(gt.models.treatment_choice(1, 2))
    outline = plot.weights(solution).collections[0].get_paths()[0].vertices
    assert (*outline.min(axis=0), *outline.max(axis=0)) == (-2, 0, 2, solution.rule.weights.max())


def test_counts_get_whole_ticks():
    ticks = plot.decision_rule(gt.solve(gt.models.binomial_mean(2))).get_xticks()
    assert {0, 1, 2} <= set(ticks) and not np.any(ticks % 1)


def test_a_bound_that_the_risk_may_pass_says_so():
    ax = plot.risk(gt.solve(KINDS["outcomes, moments"](), 1e-4))
    assert curves(ax)["computed rule"][:, 1].max() > curves(ax)["upper bound on its mean"][0, 1]
