"""The worst case of a function of continuous data, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

experiment, MEANS = gt.Game.from_experiment, gt.Interval(-2, 2)


@pytest.mark.parametrize(("noise", "variance"), [(stats.norm, 1), (lambda m: stats.t(3, m), 3)])
def test_the_bounds_hold_the_variance_of_the_datum(noise, variance):
    found = gt.worst_case(experiment(noise, "squared", [-1.0, 2.0]), lambda x: x)
    assert found.lower < variance < found.upper < found.lower + 1e-4


@pytest.mark.parametrize("freedom", [1, 2])
def test_an_infinite_variance_is_said_to_be_so(freedom):
    game = experiment(lambda m: stats.t(freedom, m), "squared", [-1.0, 2.0])
    found = gt.worst_case(game, lambda x: x)
    assert found.upper == np.inf and "infinite" in found.upper_basis


def test_picking_the_larger_of_two_estimates_is_not_biased_by_ties():
    game = experiment(stats.norm, lambda m: max(m) - m, gt.Box([-2, -2], [2, 2]))
    found = gt.worst_case(game, lambda x: x[1] > x[0])
    assert found.lower < 2**0.5 * 0.16997121 < found.upper < found.lower + 2e-3


def test_a_solution_stands_for_its_rule_or_its_prior():
    game = experiment(stats.norm, "squared", gt.Interval(-1, 1))
    solution = gt.solve(game, 1e-4)
    for assess in gt.worst_case, gt.bayes_risk:
        assert assess(game, solution).upper == pytest.approx(0.44959951, abs=1e-4)


@pytest.mark.parametrize(
    ("likelihood", "loss", "actions", "form"),
    [
        (stats.norm, lambda theta: None, None, "the loss of each action"),
        (stats.norm, lambda theta: {"no": theta, "yes": 0}, None, "the loss of each action"),
        (stats.norm, lambda theta, a: None, MEANS, "must return one number"),
        (lambda theta: map(stats.norm, [theta] * 2), "squared", None, "a list of independent"),
        (lambda theta: theta, "squared", None, "a distribution such as"),
    ],
)
def test_the_wrong_kind_of_value_is_answered_with_the_form(likelihood, loss, actions, form):
    with pytest.raises(gt.InputError, match=form):
        experiment(likelihood, loss, MEANS, actions)


def test_columns_joined_by_numpy_are_traced():
    def regret(theta):
        return np.c_[np.maximum(theta, 0), np.maximum(-theta, 0)]

    certificate = gt.solve(experiment(stats.norm, regret, MEANS, vectorized=True)).certificate
    assert certificate.guarantee == "proved"
    assert certificate.lower < 0.16997121 < certificate.upper


@pytest.mark.parametrize("rule", [([0.0], ["no", "yes"]), ([0.0], [0, 1]), "table"])
def test_a_threshold_may_be_given_as_labels_chances_or_the_rule_table(rule):
    game = experiment(stats.norm, lambda t: [max(t, 0), max(-t, 0)], MEANS, ["no", "yes"])
    found = gt.worst_case(game, game.rule_table(gt.solve(game)) if rule == "table" else rule)
    assert found.guarantee == "proved" and found.upper == pytest.approx(0.16997121, abs=1e-6)
    assert gt.worst_case(game, "yes").upper == pytest.approx(2)


def test_a_list_gives_an_action_for_each_outcome():
    game = experiment(lambda p: stats.binom(1, p), "absolute", gt.Interval(0, 1))
    assert gt.worst_case(game, [0.25, 0.75]).upper == pytest.approx(0.25, abs=1e-6)
    with pytest.raises(gt.InputError, match="another order"):
        gt.worst_case(game, game.rule_table(gt.solve(game))[::-1])


def test_a_negative_count_is_refused():
    solution = gt.solve(experiment(stats.poisson, "squared", gt.Interval(0, 0.5)), 1e-3)
    with pytest.raises(gt.InputError, match="not negative"):
        solution.decide([1, -1])
