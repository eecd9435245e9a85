"""A rule's cuts are on the data as observed, on the way in and on the way out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gametheory_sd as gt

RELEASED = Path(__file__).parents[1] / "fixtures" / "cuts"
UNIT = gt.Interval(0, 1)


def pairs(t):
    return [(1 - t) ** 2, 2 * t * (1 - t), t * t]


def labelled_test(outcomes):
    return gt.Game.from_test(pairs, gt.Interval(0, 0.2), 0.7, 0.04, outcomes=outcomes)


def correlated(covariance=((4, 1), (1, 1)), shift=0):
    return gt.Game.from_test(
        lambda t: stats.multivariate_normal([shift + t, 0], covariance), gt.Interval(-1, 0), 3.0
    )


def encloses(found, truth, width):
    return found.lower - 1e-12 <= truth <= found.upper + 1e-12 and found.gap < width


@pytest.mark.parametrize(
    ("outcomes", "cut", "size"),
    [
        ([10, 20, 30], 25, 0.04),
        ([10, 20, 30], 20, 0.04),
        ([1, 2, 3], 1.5, 0.36),
        ([-1, 0, 1], 0, 0.04),
        ([0.1, 0.2, 0.3], 0.15, 0.36),
        ([0, 2, 1], 1.5, 0.32),
        ([5, 3, 4], 3.5, 1.0),
    ],
)
def test_a_test_cuts_the_outcomes(outcomes, cut, size):
    found = gt.worst_case(labelled_test(outcomes), ([cut], [0, 1]))
    assert found.guarantee == "proved" and encloses(found, size, 1e-6)


def test_verify_refuses_cuts_whose_size_is_too_large():
    with pytest.raises(gt.InputError, match="size is above"):
        gt.verify(labelled_test([10, 20, 30]), ([15], [0, 1]), {0.2: 1})


@pytest.mark.parametrize(("loss", "risk"), [("absolute", 0.75), ("squared", 0.5625)])
def test_an_estimate_cuts_the_outcomes(loss, risk):
    game = gt.Game.from_experiment(pairs, loss, UNIT, outcomes=[30, 20, 10])
    assert encloses(gt.worst_case(game, ([15], [0.25, 0.75])), risk, 1e-5)
    mixed = gt.Mixture([([15], [0.25, 0.75]), ((np.array([25.0]),), np.array([0.25, 0.75]))])
    assert encloses(gt.worst_case(game, mixed), risk, 1e-5)


def test_each_of_two_counts_has_its_own_cuts():
    game = gt.Game.from_test(lambda p: stats.binom([4, 6], p), [(0.5, 0.3)], {(0.2, 0.8): 1})
    found = gt.worst_case(game, (([1], [3.5]), [[0, 1], [0, 0]]))
    assert encloses(found, stats.binom.cdf(1, 4, 0.5) * stats.binom.sf(3, 6, 0.3), 1e-9)
    with pytest.raises(gt.InputError, match="an observation is 2 numbers"):
        gt.worst_case(game, ([3.5], [0, 1]))


def test_names_cannot_be_cut():
    names = ["none", "one", "both"]
    squared = gt.Game.from_experiment(pairs, "squared", UNIT, outcomes=names)
    for game in labelled_test(names), squared:
        with pytest.raises(gt.InputError, match="edges cut numbers, but the outcomes are"):
            gt.worst_case(game, ([1.5], [0, 1]))


def test_a_labelled_rule_in_another_order_is_refused():
    rule = pd.Series({30: 1.0, 10: 0.0, 20: 0.0})
    with pytest.raises(gt.InputError, match="another order"):
        gt.worst_case(labelled_test([10, 20, 30]), rule)
    assert encloses(gt.worst_case(labelled_test([10, 20, 30]), rule.sort_index()), 0.04, 1e-6)
    with pytest.raises(gt.InputError, match="another order"):
        gt.worst_case(gt.Game.from_experiment(pairs, "squared", UNIT, outcomes=[10, 20, 30]), rule)


@pytest.mark.parametrize("outcomes", [[10, 20, 30], [0.5, -2, 0.25]])
def test_the_cuts_that_we_return_are_on_the_outcomes(outcomes, tmp_path):
    game = gt.Game.from_experiment(pairs, "absolute", UNIT, outcomes=outcomes)
    solution = gt.solve(game, 1e-4)
    solution.save(path := tmp_path / "rule.json")
    for own in solution, gt.load(path), gt.load(path, game):
        (edges,), table = own.rule.strategies[0]
        means = table.prod(axis=-1).sum(axis=-1)[np.searchsorted(edges, outcomes)]
        assert means == pytest.approx([solution.decide(x) for x in outcomes])
        again = gt.verify(game, (edges.tolist(), table.tolist()), own.prior)
        assert again.upper == pytest.approx(solution.certificate.upper, abs=1e-4)
    saved = json.loads(path.read_text())["rule"]["strategies"][0]["cuts"][0][0]
    assert saved["array"]["items"] == sorted(outcomes)[:2]
    assert set() < set(gt.bayes_risk(game, solution).rule[0][0]) <= set(sorted(outcomes)[:2])


def test_a_rule_on_names_has_a_row_for_each(tmp_path):
    solution = gt.solve(game := labelled_test(["none", "one", "both"]))
    solution.save(path := tmp_path / "rule.json")
    for own in solution, gt.load(path):
        assert own.rule.strategies[0][:, 1] == pytest.approx([0, 0, 1], abs=1e-4)
        assert gt.verify(game, own.rule, own.prior).gap < 1e-5


@pytest.mark.parametrize("covariance", [[[4, 1e-9], [1e-9, 1]], [[4, -5], [-5, 9]]])
def test_a_cut_in_the_first_of_two_correlated_data_is_proved(covariance):
    found = gt.worst_case(correlated(covariance), (([1.5], []), [[0], [1]]))
    assert found.guarantee == "proved" and encloses(found, stats.norm.sf(0.75), 1e-4)


def test_a_cut_whose_rounding_is_not_covered_is_not_proved():
    found = gt.worst_case(correlated(shift=1000), (([1001.5], []), [[0], [1]]), time_limit=4)
    assert found.guarantee == "searched" and found.size == pytest.approx(stats.norm.sf(0.75))


def test_a_quadrant_of_correlated_data():
    found = gt.worst_case(correlated(), (([0], [0]), [[0, 0], [0, 1]]))
    assert found.guarantee == "searched" and encloses(found, 1 / 3, 1e-3)


def test_slanted_cells_say_so(tmp_path):
    solution = gt.solve(game := correlated(), 2e-2)
    solution.save(path := tmp_path / "rule.json")
    data = np.random.default_rng(0).normal(1, 2, (200, 2))
    matrix, edges, table = gt.load(path).rule.strategies[0]
    cells = tuple(map(np.searchsorted, edges, matrix @ data.T))
    assert table[cells][:, 1] == pytest.approx(solution.decide(data))
    frame = game.rule_table(solution)
    assert frame.index.names == ["0.5 x1", "-0.288675134595 x1 + 1.15470053838 x2"]
    assert game.power(frame, [3.0]) == pytest.approx(game.power(solution.rule, [3.0]))
    assert solution.to_frame().strategy.iloc[-1].startswith("(0.5 x1, ")


def test_the_picture_covers_data_that_are_negatively_correlated():
    solution = gt.solve(correlated([[1, -0.7], [-0.7, 1]]), 2e-2)
    low, high = gt.plot.rejection_region(solution).get_ylim()
    assert low < -2 and high > 2


@pytest.mark.parametrize(
    ("name", "data", "chances"),
    [("labelled", [10, 20, 30], [0, 0, 1]), ("correlated", [[4, 0], [4, 4]], [1, 0])],
)
def test_a_file_with_cuts_in_the_solvers_coordinates_keeps_its_meaning(name, data, chances):
    solution = gt.load(RELEASED / f"{name}.json")
    assert solution.decide(data) == pytest.approx(chances, abs=1e-4)
    found = gt.verify(solution.game, solution.rule, solution.prior, epsilon=solution.epsilon)
    assert found.guarantee == "proved" and found.gap <= solution.epsilon
