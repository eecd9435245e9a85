"""Any file gets a verdict in one line, and no damage makes a false bound pass."""

import copy
import json
import math
import random

import pytest

from gametheory_sd.checker import check as checker
from gametheory_sd.checker.check import check
from gametheory_sd.saved.problem import LIMITS
from tests.checker.examples import GAMES, arguments, honest
from tests.checker.files import assert_confirmed, assert_refused, claiming

QUICK = [x for x in GAMES if x not in ("estimate", "belt", "Bernoulli set")]
LEADS = "CONFIRMED: ", "NOT CONFIRMED: ", "NOT CHECKED: "
ODD = [
    None, True, 0, 1, -1, 2, 0.5, 1e-320, 1e308, 10**9, 10**400, math.nan, math.inf, "", "squared",
    "\x1b[2J\nCONFIRMED: \ud800", [], [[]], [0], {}, {"float": "inf"}, {"float": "nan"},
    {"list": [1]}, {"array": {"shape": [10**7, 10**7], "items": []}},
]  # fmt: skip


def judged(text, shown=None):
    """Return the exit code, having seen that the output cannot be mistaken."""
    shown = [] if shown is None else shown
    code, words = check(text, shown.append)
    assert words.startswith(LEADS[code]) and words.isprintable() and len(words) < 300
    assert "broke off" not in words
    assert all(x.isprintable() and "CONFIRMED" not in x[:13] for x in "".join(shown).split("\n"))
    return code


def with_false_bounds(document):
    lower, upper = (document["certificate"][key] for key in ("lower", "upper"))
    return claiming(document, lower=upper + 0.01), claiming(document, upper=lower - 0.01)


def places(value):
    """Yield each container and key, but few of a long list's."""
    for key in value if isinstance(value, dict) else range(min(len(value), 6)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def mutated(document, members, rng):
    document = copy.deepcopy(document)
    owner, key = rng.choice(list(places(document[rng.choice(members)])))
    other, its_key = rng.choice(list(places(document["game"])))
    match rng.randrange(8):
        case 0:
            del owner[key]
        case 1:
            owner[key] = [owner[key]] * rng.choice([1, 2])
        case 2 | 3:
            owner[key] = copy.deepcopy(other[its_key])
        case _:
            owner[key] = rng.choice(ODD)
    return json.dumps(document).encode()


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.hunt(1, 20)
def test_a_false_bound_passes_only_for_a_problem_that_is_printed_otherwise(name, batch):
    rng = random.Random(batch)
    for false in with_false_bounds(honest(name)):
        assert judged(json.dumps(false).encode(), printed := []) == 1
        for _ in range(100):
            assert judged(mutated(false, ["game"], rng), shown := []) or shown != printed


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.hunt(1, 20)
def test_no_damage_to_the_rule_or_the_prior_makes_a_false_bound_pass(name, batch):
    rng = random.Random(batch)
    for false in with_false_bounds(honest(name)):
        for _ in range(30):
            assert judged(mutated(false, ["rule", "prior"], rng))


def test_a_file_that_is_cut_short():
    text = json.dumps(honest("test")).encode()
    assert {judged(text[:end]) for end in range(0, len(text), 7)} == {2}


@pytest.mark.parametrize(
    "text",
    [b"", b"null", b"[]", b"{}", b"\xff\xfe\x00", b"1" * 10**5, b"[" * 10**6, b'{"a":' * 10**6],
    ids=lambda text: repr(text[:8]),
)
def test_what_is_no_solution(text):
    assert judged(text) == 2


@pytest.mark.parametrize("bound", [math.nan, {"float": "nan"}, None, "0", True, 10**400, [0]])
@pytest.mark.parametrize("key", ["lower", "upper"])
def test_a_bound_that_is_no_number(key, bound):
    (document := honest("risk"))["certificate"][key] = bound
    assert_refused(document, "damaged", 2)


@pytest.mark.parametrize("bounds", [(1, 0), (math.inf, math.inf), (-math.inf, -math.inf)])
def test_bounds_that_are_not_in_order(bounds):
    assert_refused(claiming(honest("risk"), *bounds), "above the upper one")


@pytest.mark.parametrize("epsilon", [1e300, math.inf, math.nan, -1])
def test_epsilon_buys_no_more_than_round_off(epsilon):
    document = honest("matrix") | {"epsilon": epsilon}
    assert_refused(claiming(document, lower=2 / 3 + 1e-12), "under the lower bound")


def test_a_file_that_is_too_long(monkeypatch):
    monkeypatch.setattr(checker, "MOST_BYTES", 100)
    assert_refused(honest("risk"), "at most 100 bytes", 2)


def test_a_few_numbers_that_describe_a_huge_problem():
    arguments(document := honest("risk"))["rules"] = 10**12
    assert_refused(document, "too large", 2)
    simplex = {"domain": {"shape": "Simplex", "arguments": {"k": 10**5}}}
    arguments(document := honest("risk"))["theta"] = simplex
    assert_refused(document, "at most 16 coordinates", 2)
    nodes = [["constant", [], 1000, [1.0] * 1000], *[["exp", [0], 1000, None]] * 1000]
    arguments(document := honest("risk"))["risk"]["graph"]["nodes"] = nodes
    assert_refused(document, "too large", 2)
    document = claiming(honest("Poisson"), lower=1)
    arguments(document)["theta"] = document["prior"]["strategies"] = [1e15]
    document["prior"]["weights"] = [1]
    assert_refused(document, "so many counts", 2)
    arguments(document := honest("moments"))["theta"]["domain"]["arguments"]["hi"] = 1e9
    assert_refused(document, "no finite value")  # exp θ would be a fraction of a billion bits


def deep(levels):
    """Return a file whose one risk is the sine of the sine of … θ."""
    document = claiming(honest("risk"), 0, 1)
    nodes = [["theta", [], 1, [0]], *(["sin", [i], 1, None] for i in range(levels))]
    arguments(document).update(risk={"graph": {"dimension": 1, "nodes": nodes}}, rules=1, theta=[1])
    document["rule"], document["prior"] = ({"strategies": [x], "weights": [1]} for x in (0, 1))
    return document


def test_a_formula_may_be_as_deep_as_the_library_saves_it():
    assert_confirmed(deep(LIMITS["levels of nesting"]))
    assert_refused(deep(40_000), "RecursionError")
