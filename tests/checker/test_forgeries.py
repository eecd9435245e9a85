"""A file that claims more than is true is refused, with the reason."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd import Interval, Mixture
from gametheory_sd.checker.check import check
from tests.checker.examples import EPSILON, GAMES, UNIT, arguments, graph, honest, written
from tests.checker.files import (
    assert_bounds_cannot_move_in,
    assert_confirmed,
    assert_refused,
    claiming,
)

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*/*.json"))
SETS = ("set", "Bernoulli set", "belt")


def numbers(document):
    """Return the list of all that the first rule does."""
    rule = document["rule"]["strategies"][0]
    return (rule[-1] if isinstance(rule, list) else rule)["array"]["items"]


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_a_released_file_is_confirmed_or_is_said_not_to_be_covered(path):
    document = json.loads(path.read_text())
    if "model" in document["game"]:
        assert_refused(document, f"the built-in model '{document['game']['model']}'", 2)
    elif path.stem == "table":
        assert_refused(document, "saved without its problem", 2)
    elif path.stem == "correlated":
        assert_refused(document, "several data, of which some are continuous", 2)
    else:
        assert_confirmed(document)


@pytest.mark.parametrize("name", GAMES)
def test_the_bounds_hold_and_neither_can_be_moved_in(name):
    assert_confirmed(document := honest(name))
    assert_bounds_cannot_move_in(document, 2 * document["epsilon"])


@pytest.mark.parametrize("name", [x for x in GAMES if x not in SETS])
def test_a_changed_rule(name):
    document = honest(name)
    if len(weights := document["rule"]["weights"]) > 1:
        weights[:] = [1] + [0] * (len(weights) - 1)
    elif name == "actions":  # pairs of an estimate and its chance
        numbers(document)[::2] = [0.7 * x for x in numbers(document)[::2]]
    elif name in ("counts", "Poisson", "estimate", "moments"):
        numbers(document)[:] = [0.7 * x for x in numbers(document)]
    else:  # a fair chance of the first action, whatever the data
        table = np.reshape(numbers(document), (-1, 2))
        numbers(document)[:] = (0.9 * table + [0.1, 0]).ravel().tolist()
    assert_refused(document, "the upper bound")


@pytest.mark.parametrize("name", [x for x in GAMES if x not in ("matrix", "normal")])
def test_a_prior_outside_theta(name):
    document = honest(name)
    atoms, weights = document["prior"].values()
    atoms[np.argmax(weights)] = [1.000001, 0] if name in ("ball", "monotone") else 1.000001
    assert_refused(document, "outside its set")


@pytest.mark.parametrize("name", GAMES)
@pytest.mark.parametrize("side", ["rule", "prior"])
def test_weights_that_are_no_probabilities(name, side):
    document = honest(name)
    strategies, weights = (document[side][key] for key in ("strategies", "weights"))
    weights[:] = [1.000001 * x for x in weights]
    assert_refused(document, f"the {side}'s weights are not probabilities")
    if name != "matrix":
        strategies.append(strategies[0])
        weights.append(1 - sum(weights))
        assert_refused(document, f"the {side}'s weights are not probabilities")


@pytest.mark.parametrize("chances", [[0.5, 0.499], [1.1, -0.1]])
def test_chances_that_are_no_probabilities(chances):
    numbers(document := honest("table"))[:2] = chances
    assert_refused(document, "the rule's chances are not probabilities")


@pytest.mark.parametrize("action", [-1e-9, 1.000001])
def test_an_action_that_is_not_allowed(action):
    numbers(document := claiming(honest("actions")))[0] = action
    assert_refused(document, "an action that is not allowed")


@pytest.mark.parametrize("name", ["test", "normal test"])
def test_a_size_over_the_level(name):
    arguments(document := claiming(honest(name)))["level"] -= EPSILON
    assert_refused(document, "the size is above its limit at theta")


def test_a_test_that_ignores_the_data_may_have_its_level_exactly():
    document = claiming(honest("test"), upper=0.88)
    numbers(document)[:] = [0.875, 0.125] * (len(numbers(document)) // 2)
    arguments(document)["level"] = 0.125
    assert_confirmed(document)
    arguments(document)["level"] = math.nextafter(0.125, 0)
    assert_refused(document, "the size")


def test_a_broken_constraint():
    document = claiming(honest("constraint"))
    arguments(document)["subject_to"][0][2] -= EPSILON
    assert_refused(document, "subject_to[0].high is above its limit")
    arguments(document)["subject_to"][0][1:3] = 0.05, None
    document["prior"] = {"strategies": [0.5], "weights": [1]}
    assert_refused(document, "subject_to[0].low is above its limit")


def test_a_constraint_on_a_mean():
    document = claiming(honest("constraint"))
    document["prior"] = {"strategies": [0.5], "weights": [1]}
    constraint = arguments(document)["subject_to"][0]
    constraint[3] = {"mixture": {"strategies": [0, 1], "weights": [0.95, 0.05]}}
    assert_confirmed(document)
    constraint[3]["mixture"]["weights"] = [0.85, 0.15]
    assert_refused(document, "the mean of subject_to[0].high is above its limit")


def test_a_broken_moment():
    document = honest("moments")
    arguments(document)["moments"][0][1:] = 1.31, 1.31
    assert_refused(document, "does not meet the restrictions on its moments")
    arguments(document)["moments"][0][1:] = 1.31, 1.29
    assert_refused(document, "does not meet the restrictions on its moments")
    arguments(document)["moments"][0][1:] = 1.3, 1.4  # the prior is allowed, and so are worse ones
    assert_refused(document, "the worst mean risk under the moments")


@pytest.mark.parametrize("ways", [[1, 1], [-1, -1], [1, 0], [0, -1]])
def test_a_rule_that_is_not_monotone(ways):
    arguments(document := claiming(honest("monotone")))["monotone"] = ways
    assert_refused(document, "the rule is not monotone")


@pytest.mark.parametrize("name", SETS)
def test_a_set_that_does_not_cover(name):
    arguments(document := claiming(honest(name)))["coverage"] += 0.01
    assert_refused(document, "the chance of missing theta is above its limit")


def test_a_set_that_leaves_out_an_end_of_theta():
    document = claiming(honest("set"))
    etas = document["rule"]["strategies"][0][1]["array"]["items"]
    etas[:] = [min(x, 1 - 1e-12) for x in etas]
    assert_refused(document, "the chance of missing theta is above its limit")


def test_a_set_whose_chances_are_above_one():
    numbers(document := claiming(honest("set")))[0] = 1.01
    assert_refused(document, "a chance that cannot be")


def test_a_belt_whose_ends_cross_or_that_is_too_short():
    document = claiming(honest("belt"))
    numbers(document)[:4] = numbers(document)[3::-1]
    assert_refused(document, "a belt's knots and ends rise", 2)
    arguments(document := honest("belt"))["theta"]["domain"]["arguments"]["hi"] = 1.5
    assert_refused(document, "a belt spans theta", 2)


# The problem that is checked is the one that is printed.


def test_a_table_has_the_digest_and_the_shape_that_are_printed():
    (document := claiming(honest("matrix")))["game"]["risks"][1][2] = 0.4
    assert_refused(document, "their shape and digest", 2)
    (document := honest("matrix"))["game"]["table"]["shape"] = [2, 4]
    assert_refused(document, "their shape and digest", 2)


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("risk", {"lipschitz": 1}, "the argument 'lipschitz' is not covered"),
        ("risk", {"coverage": 0.9}, "the argument 'coverage' is not covered"),
        ("counts", {"null": [0.5]}, "the argument 'null' is not covered"),
        ("normal", {"outcomes": ["a"], "monotone": 1}, "the data of a family are not listed"),
        ("table", {"outcomes": [1, 1.0]}, "has its own label"),
        ("table", {"actions": ["a", "a"]}, "has its own label"),
        ("risk", {"rules": [0, 1, [0]]}, "has its own label"),
        ("table", {"theta": ["a", "b", "c"]}, "lacks a row"),
        ("counts", {"actions": [0, 1]}, "estimates are not listed"),
        ("counts", {"monotone": 1}, "a monotone rule has two actions"),
        ("risk", {"risk_error": -0.1}, "damaged"),
    ],
)
def test_arguments_that_could_be_read_in_two_ways(name, change, reason):
    arguments(document := honest(name)).update(change)
    assert_refused(document, reason, 2)


def test_members_that_could_be_read_in_two_ways():
    text = json.dumps(document := honest("table"))
    twice = text.replace('"theta":', '"theta": ["a"], "theta":')
    assert "no member comes twice" in check(twice.encode(), print)[1]
    arguments(document)["loss"]["graph"] = arguments(honest("risk"))["risk"]["graph"]
    assert_refused(document, "a value is of one kind", 2)
    (document := honest("risk"))["game"] |= honest("matrix")["game"]
    assert_refused(document, "there is one game", 2)


def test_a_constraint_on_a_set_of_another_dimension():
    document = claiming(honest("constraint"))
    document["prior"] = {"strategies": [0.5], "weights": [1]}
    arguments(document)["subject_to"][0][3] = arguments(honest("ball"))["theta"]
    assert_refused(document, "another number of coordinates", 2)


def test_an_empty_theta_holds_no_prior():
    arguments(document := honest("risk"))["theta"]["domain"]["arguments"] = {"lo": 1, "hi": 0}
    assert_refused(document, "outside its set")


@pytest.mark.parametrize(
    ("outcomes", "by_value"),
    [
        ([1, 0], True), ([True, False], True), ([[1], [0]], True), ([2**60, 0], True),
        (["b", "a"], False), ([{"list": [1]}, {"list": [0]}], False), ([[1, 1], [0, 0]], False),
    ],
)  # fmt: skip
def test_outcomes_are_ordered_as_is_printed(outcomes, by_value):
    """The rule rises along the list, and so falls with these labels."""
    document, shown = claiming(honest("table")), []
    arguments(document).update(outcomes=outcomes, monotone=1)
    code, _ = check(json.dumps(document).encode(), shown.append)
    assert (code, "place in the list" not in shown[0]) == (by_value, by_value)


def estimating(likelihood, estimates, prior, theta=UNIT):
    given = {"likelihood": graph(likelihood), "loss": "squared", "theta": theta}
    return written("from_experiment", np.array(estimates), prior, **given)


def test_a_negative_chance_does_not_pass_for_a_small_one():
    """A wild estimate would make the risk as low as one likes."""
    document = estimating(lambda p: [1 - p, p, -1e-16], [0.25, 0.75, 0], Mixture([0.25, 0.75]))
    assert_refused(claiming(document, lower=0.04), "no probability distribution")


def test_an_atom_is_moved_from_where_round_off_made_a_chance_negative():
    prior, theta = Mixture([0, 0.9]), Interval(0, 0.9)
    document = estimating(lambda p: [1 - p - 0.1, p + 0.1], [0, 0.8], prior, theta)
    assert_confirmed(claiming(document, lower=0.036))


@pytest.mark.parametrize("likelihood", [lambda p: [1 - p, p], lambda p: [p < 1, -1e-16 * p]])
def test_no_chance_is_negative_away_from_the_prior_either(likelihood):
    """A test's size is found from their signs, and from that of their sum."""
    given = {"null": Interval(0, 2), "alternative": (0,), "level": 0.5}
    given |= {"likelihood": graph(likelihood)}
    document = written("from_test", np.array([[0.5, 0.5], [1, 0]]), Mixture([0]), **given)
    assert_refused(document, "the negative part of a chance")


def test_chances_that_do_not_sum_to_one():
    document = estimating(lambda p: [1 - p, 2 * p], [0, 1], Mixture([0.25, 0.75]))
    assert_refused(claiming(document, lower=0.01), "no probability distribution")


def test_it_is_printed_when_chances_are_divided_by_their_sum():
    for name in "test", "counts", "normal test":
        check(json.dumps(honest(name)).encode(), (shown := []).append)
        assert ("divided by their sum" in shown[0]) == (name == "test")


def test_a_lower_limit_on_the_error_of_several_estimates_is_not_covered():
    square = gt.Box([0, 0], [1, 1])
    given = {"likelihood": graph(lambda p: [1], square), "loss": "squared", "theta": square}
    given["subject_to"] = (("squared", 0.1, None, None),)
    document = written("from_experiment", np.zeros((1, 2)), Mixture([(0, 0)]), **given)
    assert_refused(document, "only upper limits on squared error", 2)
