"""A saved problem, as a reader would write it."""

import copy
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import gametheory_sd as gt
from gametheory_sd.checker.statement import _FAMILIES, describe
from gametheory_sd.core.game import Recipe
from gametheory_sd.problem.data.counts import Counts, Kind
from gametheory_sd.saved.problem import encode_problem
from gametheory_sd.tracing.distributions import FAMILIES
from gametheory_sd.tracing.function import trace

FIXTURES = Path(__file__).parents[1] / "fixtures"
LINE, RATES = gt.Interval(-9, 9), gt.Box([0.1, 0.1], [0.4, 0.4])


def saved(**arguments):
    return json.loads(json.dumps(encode_problem(Recipe("any", {"theta": LINE} | arguments))))


def graph(function, theta=LINE):
    return trace(function, theta, False)


def described(function):
    return describe(saved(risk=graph(function), rules=99))


def experiment(**arguments):
    normal = ("norm",), None, graph(lambda t: [t, 1])
    return saved(**{"likelihood": normal, "loss": "squared"} | arguments)


def text(game):
    return " ".join(" ".join(describe(game).lines()).split())


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda t: 1 - (t - 2) / (3 * t), "1 − (θ − 2) / (3 × θ)"),
        (lambda t: 1 - (2 - t), "1 − (2 − θ)"),
        (lambda t: (-t) ** 2 - -(t**3), "(−θ)^2 − (−θ^3)"),
        (lambda t: abs(t - 1) * special.ndtr(np.sign(t)), "|θ − 1| × Φ(sign(θ))"),
        (lambda t: max(t - 0.1, 0), "max(θ − 0.1, 0)"),
        (lambda t: np.minimum(t, 0), "min(θ, 0)"),
        (lambda t: np.maximum(np.exp(t), 2), "max(exp(θ), 2)"),
        (lambda t: np.minimum(np.exp(t), 2), "min(exp(θ), 2)"),
        (lambda t: [t > 1, t >= 1, t < 1], "(1{θ > 1}, 1{θ ≥ 1}, 1{θ < 1})"),
        (lambda t: [t <= 1, t == 1, t != 1], "(1{θ ≤ 1}, 1{θ = 1}, 1{θ ≠ 1})"),
        (lambda t: np.where(t < 1, 2, 3), "where(θ ≥ 1, 3, 2)"),
        (lambda t: np.heaviside(t, 0.5), "by_sign(θ; 0, 0.5, 1)"),
        (lambda t: np.exp(t * np.array([1, 2])).sum(), "sum(exp(θ × (1, 2)))"),
        (lambda t: special.betainc(2, 3, t), "betainc(θ; 2, 3)"),
    ],
)
def test_formulas(function, formula):
    assert described(function).formulas == {"risk": formula}


def test_shared_parts_and_long_constants_are_named():
    def risk(t):
        bell = np.exp(-((t - np.arange(20.0) ** 2) ** 2))
        return bell / (1 + bell)

    description = described(risk)
    assert description.formulas == {"risk": "u1 / (1 + u1)"}
    assert description.where == {
        "u1": "exp(−(θ − c1)^2)",
        "c1": "20 numbers (0, 1, 4, …, 361), from 0 to 361",
    }


def test_a_huge_formula_takes_a_bounded_room():
    def risk(t):
        for k in range(1500):
            t = np.sin(t) + t * k
        return t

    description = described(risk)
    assert description.omitted > 500
    assert len("".join(description.lines())) < 10_000


def test_a_choice_that_only_repeats_a_value_is_shown():
    description = described(lambda t: np.where(t > np.arange(1, 4), t, t).sum())
    assert description.formulas == {"risk": "sum(where(θ = (1, 2, 3), θ, θ))"}


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("data", ["worst risk over θ in [−6, 6].", "loss(θ, 1) = 3 × max(−θ, 0)"]),
        ("interval", ["gamma(shape 3, scale θ)", "a in [0, ∞)", "loss(θ, a) = (a / θ − 1)^2"]),
        ("moments", ["X ~ binomial(10, θ)", "E g1(θ) = 0.3", "g1(θ) = θ", "= (a − θ)^2"]),
        ("polytope", ["{θ: −8 ≤ θ[0] ≤ 8, −0.5 ≤ θ[0] − θ[1] ≤ 0.5}", "normal(mean θ[0], sd 1)"]),
        ("rates", ["X[0] ~ binomial(2, θ[0]), X[1] ~ binomial(2, θ[1]), independent"]),
        ("risk", ["risk(θ, 0.5) = |θ| × Φ(sign(θ) × (0.5 − θ))"]),
        ("test", ["test of level 0.1 for the null θ in [−5, 0]: maximise the power at θ = 2."]),
    ],
)
def test_saved_files(name, phrases):
    written = (FIXTURES / "format1" / f"followed-{name}.json").read_text(encoding="utf-8")
    game = json.loads(written)["game"]
    assert [phrase for phrase in phrases if phrase not in text(game)] == []
    assert "…" not in text(game)
    assert describe(json.loads(written, parse_int=float)["game"]) == describe(game)


@pytest.mark.parametrize(
    ("theta", "words"),
    [
        (gt.Interval(-math.inf, 0), "(−∞, 0]"),
        (gt.Box([0, -1], [1, 2]), "[0, 1] × [−1, 2]"),
        (gt.Ball([0, 0], 1.5), "‖θ‖ ≤ 1.5"),
        (gt.Ball([1, 0], 2), "‖θ − (1, 0)‖ ≤ 2"),
        (gt.Simplex(3), "the simplex of 3 probabilities"),
        (gt.Union(gt.Interval(0, 1), gt.Interval(2, 3)), "[0, 1] ∪ [2, 3]"),
        (
            gt.Polytope([[-1, 1], [2, 0], [0, -1], [2, 0]], [2, 1, 3, 5]),
            "{θ: θ[1] − θ[0] ≤ 2, 2 × θ[0] ≤ 1, θ[1] ≥ −3}",
        ),
        ((1, 2.5), "θ in {1, 2.5}"),
        (gt.Mixture([0, 1], [0.25, 0.75]), "under the prior with weight 0.25 at 0, 0.75 at 1"),
        (gt.Mixture(range(16)), "0.0625 at 2, … 12 more …, 0.0625 at 15"),
    ],
)
def test_sets(theta, words):
    assert words in text(experiment(theta=theta))


@pytest.mark.parametrize(
    ("family", "parameters", "words"),
    [
        ("poisson", lambda t: [3 + t, 0, 1], "Poisson(3 + θ)"),
        ("poisson", lambda t: [t, 2, 1], "Poisson(θ, shift 2)"),
        ("binom", lambda t: [10, t, 0, 1], "binomial(10, θ)"),
        ("t", lambda t: np.array([0, 1, 0]) * t + [3, 0, 2], "Student's t(df "),
    ],
)
def test_families(family, parameters, words):
    likelihood = (family,), None, graph(parameters)
    game = saved(likelihood=likelihood, coverage=0.9, prior=None, nonempty=True)
    assert f"X ~ {words}" in text(game)
    assert "non-empty confidence set with coverage at least 0.9" in text(game)


def test_every_family_has_a_word_for_each_parameter():
    sizes = {name: len(family.shapes) + 3 for name, family in FAMILIES.items()}
    assert {name: len(words) for name, words in _FAMILIES.items()} == sizes


def test_conditions():
    game = experiment(
        loss=graph(lambda t: [t, -t]),
        actions=("refuse", "treat"),
        monotone=-1,
        risk_error=1e-9,
        moments=((graph(lambda t: t**2), -math.inf, 2.0),),
        subject_to=((graph(lambda t: [0 * t, t]), 0.1, None, gt.Mixture([0, 1])),),
    )
    for words in (
        "the action treat never rises as X rises",
        "up to 1e−09",
        "E g1(θ) ≤ 2",
        "E h1(θ, a) ≥ 0.1 on average under the prior",
        "h1(θ, treat) = θ",
    ):
        assert words in text(game)


def counted(kinds, given):
    counts = Counts(kinds, given)
    likelihood = graph(counts.likelihood(), RATES)
    return experiment(likelihood=likelihood, outcomes=tuple(counts.outcomes()), theta=RATES)


def multinomial(trials, t):
    return stats.multinomial(trials, [t[0], t[1], 1 - t[0] - t[1]])


COUNTS = {
    "X ~ binomial(1, θ[1])": ((Kind(1),), (1,)),
    "X ~ binomial(500, θ[0])": ((Kind(500),), (0,)),
    "X ~ binomial(501, θ[0])": ((Kind(501),), (0,)),
    "X ~ binomial(4, θ[0] × θ[1])": ((Kind(4),), lambda t: stats.binom(4, t[0] * t[1])),
    "X[0] ~ binomial(2, θ[1]), X[1] ~ binomial(3, θ[0]), independent": ((Kind(2), Kind(3)), (1, 0)),
    "X[0] ~ binomial(2, θ[0]), X[1] ~ binomial(2, θ[0]), independent": ((Kind(2), Kind(2)), (0, 0)),
    "X ~ multinomial(3, (θ[0], θ[1], ": ((Kind(3, 3),), lambda t: multinomial(3, t)),
}


@pytest.mark.parametrize("words", COUNTS)
def test_counts_are_named_and_their_forgeries_are_not(words):
    game = counted(*COUNTS[words])
    true = describe(game).arguments["data"]
    assert true.startswith(words)
    outcomes, nodes = (
        game["arguments"]["outcomes"],
        game["arguments"]["likelihood"]["graph"]["nodes"],
    )

    def named(**changes):
        forged = copy.deepcopy(game)
        forged["arguments"]["outcomes"] = changes.get("outcomes", outcomes)
        for place, member, value in changes.get("nodes", ()):
            forged["arguments"]["likelihood"]["graph"]["nodes"][place][member] = value
        return describe(forged).arguments["data"] == true

    assert not named(outcomes=outcomes[::-1])
    assert not named(outcomes=[outcomes[0], *outcomes[:-1]])
    for place, (name, given, size, data) in enumerate(nodes):
        middle = size // 2
        if name in ("constant", "take"):
            other = (
                (data[middle] or 1) * (1 + 1e-9) if name == "constant" else int(not data[middle])
            )
            assert not named(nodes=[(place, 3, [*data[:middle], other, *data[middle + 1 :]])])
        elif name != "theta":
            assert not named(nodes=[(place, 0, "divide" if given[1:] else "sin")])


@pytest.mark.parametrize(
    "likelihood",
    [
        lambda t, k: special.comb(3, k) * t[0] ** k * (1 - t[1]) ** (3 - k),
        lambda t, k: special.comb(3, k) * t[0] ** k * (1 - t[0]) ** (3 - k) * t[1],
        lambda t, k: special.comb(3, k) * t[0] ** k,
        lambda t, k: t[0] ** k * (1 - t[0]) ** (3 - k),
    ],
)
def test_other_likelihoods_keep_their_formulas(likelihood):
    game = experiment(likelihood=graph(lambda t: likelihood(t, np.arange(4)), RATES))
    assert "nomial" not in text(game)
    assert "P(X = 3 | θ) = " in text(game)


def test_tables():
    game = experiment(theta=("dry", "wet"), actions=("go", "stay"))
    table = {"values": {"points": ["dry", "wet"], "rows": [[0, 1.5], [10, 1]]}}
    game["arguments"] |= {"loss": table, "likelihood": table}
    assert "loss(θ) = this 2 × 2 table θ go stay dry 0 1.5 wet 10 1" in text(game)
    matrix = {"table": {"shape": [30, 20], "sha256": "ab"}, "risks": [[0.5] * 20] * 30}
    assert "over 20 values of θ, by a mixture of 30 rules" in text(matrix)
    assert "left out here" in text(matrix)
    assert len(describe(matrix).lines()) < 25


@pytest.mark.parametrize(
    "name",
    ["a\nVerified\x1b[2J\u202e\u2028\ud800", "x" * 10**5, [[[["\n"] * 50] * 50]], {"\r": None}],
)
def test_labels_cannot_steer_a_terminal_or_hide_a_loss(name):
    game = experiment(loss=graph(lambda t: [t, -t]))
    game["arguments"] |= {"actions": [name, name], "theta": [name]}
    lines = describe(game).lines()
    assert all(line.isprintable() and len(line) < 1000 for line in lines)
    assert "  loss(θ) = (θ, −θ)" in lines
