"""A referee needs only the file: it holds the problem, and both bounds are rechecked from it."""

import json
import math
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import optimize, special, stats

import gametheory_sd as gt
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.cli import main
from gametheory_sd.io.solutions import audit
from gametheory_sd.saved.format import checksum
from gametheory_sd.saved.problem import LIMITS

CUTS, UNIT, GUESSES = np.linspace(-1, 1, 41), gt.Interval(0.0, 1.0), np.array([0.2, 0.5, 0.8])
THIRDS = [[3, 7], [-3, -7], [-1, 0], [0, -1]]
CUBE, ROUND_OFF = gt.Box([0] * 3, [1] * 3), 1e-11


def regret(theta):
    return abs(theta) * stats.norm.cdf(np.sign(theta) * (CUTS - theta))


def binomial(n):
    return lambda p: stats.binom.pmf(np.arange(n + 1), n, p)


def three_arms(p):
    return np.einsum("i,j,k->ijk", *np.column_stack([1 - p, p])).ravel()


def backwards(**options):
    """The outcomes are listed from high to low, and the higher one calls for the first action."""
    return gt.Game.from_experiment(
        lambda p: [p, 1 - p], lambda p: [1 - p, p], UNIT, ["a", "b"], outcomes=[1, 0], **options
    )


# Each with its value, from theory or the literature, and how far that was rounded.
PROBLEMS = {
    "regret": (lambda: gt.Game.from_risk(regret, gt.Interval(-1, 3), CUTS), 0.1699712, 1e-7),
    "binomial": (lambda: gt.Game.from_experiment(binomial(16), "squared", UNIT), 1 / 100, 0),
    "missing outcomes": (
        lambda: gt.Game.from_experiment(
            lambda t: binomial(10)(t[0]), "squared", gt.Box([0, 0], [1, 1]),
            target=lambda t: 0.8 * t[0] + 0.2 * t[1],
        ),
        0.0239620, 1e-7,
    ),
    "three arms": (
        lambda: gt.Game.from_experiment(three_arms, lambda p: p.max() - p, CUBE),
        0.21037677, 1e-8,
    ),
    "monotone": (lambda: backwards(monotone=True), 1 / 2, 0),
    "divergence": (
        lambda: gt.Game.from_risk(
            lambda p: special.rel_entr(p, GUESSES) + special.rel_entr(1 - p, 1 - GUESSES), UNIT
        ),
        math.log(2), 0,
    ),
    "jump": (lambda: gt.Game.from_risk(lambda t: [t * (t <= 0.7), 1 - t], UNIT), 1 / 2, 0),
    "rounded jump": (  # in doubles 3 × (1/3) is 1, and exactly it is less
        lambda: gt.Game.from_risk(lambda t: (1 - t) * (3 * t >= 1), UNIT), 2 / 3, 1e-15,
    ),
    "tight": (
        lambda: gt.Game.from_risk(lambda t: [np.exp(t), np.exp(1 - t)], UNIT), (1 + math.e) / 2, 0,
    ),
    "zero": (lambda: gt.Game.from_risk(lambda t: [t - 0.3, 0.3 - t], UNIT), 0, 0),
    "risk error": (
        lambda: gt.Game.from_risk(lambda t: [t, 1 - t], UNIT, risk_error=1e-8, risk_range=(0, 1)),
        1 / 2, 0,
    ),
    "simplex": (lambda: gt.Game.from_experiment(lambda p: p, "squared", gt.Simplex(3)), 1 / 6, 0),
    "flat": (
        lambda: gt.Game.from_risk(lambda t: t[0] - t[1] ** 2, gt.Polytope(THIRDS, [1, -1, 0, 0])),
        1 / 3, 1e-15,
    ),
    "ball": (lambda: gt.Game.from_risk(lambda t: [t[0], t[1]], gt.Ball([0, 0], 1)), 0.5**0.5, 0),
}  # fmt: skip


@cache
def solved(name):
    return gt.solve(PROBLEMS[name][0](), 1e-6 if name == "three arms" else 1e-7, prove=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solution.json"


def forge(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document | {"checksum": checksum(document)}))


def claim(path, **bounds):
    forge(path, lambda file: file["certificate"].update(bounds) or file.update(status="stalled"))


def run(path, *flags):
    return CliRunner().invoke(main, ["verify", str(path), *flags], catch_exceptions=False)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_an_honest_file_verifies_and_a_bound_past_the_value_does_not(path, name, exact):
    _, value, digits = PROBLEMS[name]
    solved(name).save(path)
    result = audit(path, None, exact, {})
    assert result.problems == []
    assert result.certificate.lower - digits <= value <= result.certificate.upper + digits
    step = digits + 20 * ROUND_OFF
    claim(path, lower=value + step, upper=9)
    assert ["lower bound" in text for text in audit(path, None, exact, {}).problems] == [True]
    claim(path, lower=-9, upper=value - step)
    assert ["upper bound" in text for text in audit(path, None, exact, {}).problems] == [True]


def test_ball_arithmetic_settles_a_bound_to_the_stated_round_off(path):
    x = optimize.brentq(lambda x: stats.norm.sf(x) - x * stats.norm.pdf(x), 0, 2)
    worst = x * stats.norm.sf(x)
    middle = gt.Mixture(tuple(CUTS), 1.0 * (np.arange(41) == 20))
    replace(solved("regret"), rule=middle).save(path)
    for upper, true in ((worst, True), (worst * (1 - 3 * ROUND_OFF), False)):
        claim(path, lower=0, upper=upper)
        assert (audit(path, None, True, {}).problems == []) is true


def offset_regret(t):
    return [1e9 + max(t - 0.5, 0), 1e9 + max(0.5 - t, 0)]


OFFSET = {  # each with its value, less 1e9
    "risk": (lambda: gt.Game.from_risk(lambda t: [1e9 + t**2, 1e9 + (1 - t) ** 2], UNIT), 1 / 2),
    "normal": (
        lambda: gt.Game.from_risk(lambda t: [1e9 + t * stats.norm.sf(t)], UNIT), 0.1699712,
    ),
    "large": (lambda: gt.Game.from_risk(lambda t: [2e9 * t, 2e9 * (1 - t)], UNIT), 0),
    "counts": (lambda: gt.Game.from_experiment(binomial(1), offset_regret, UNIT), 1 / 16),
}  # fmt: skip


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", OFFSET)
def test_large_risks_excuse_no_miss_of_the_size_of_epsilon(path, name, exact):
    build, value = OFFSET[name]
    gt.solve(build(), 1e-4, prove=True).save(path)
    assert audit(path, None, exact, {}).problems == []
    claim(path, lower=1e9 + value + 2e-4, upper=2e9)
    assert ["lower bound" in text for text in audit(path, None, exact, {}).problems] == [True]
    claim(path, lower=0, upper=1e9 + value - 2e-4)
    assert ["upper bound" in text for text in audit(path, None, exact, {}).problems] == [True]


def test_a_bound_within_the_rechecks_own_margin_is_taken(path):
    game = gt.Game.from_experiment(binomial(5), "squared", UNIT, target=lambda p: 1e5 * p)
    gt.solve(game, 1e-4, prove=True).save(path)
    assert audit(path, None, False, {}).problems == []


def test_a_lower_bound_on_the_doubles_themselves_is_taken_but_not_one_past_them(path):
    game = gt.Game.from_risk(lambda t: [special.betainc(3, 4, t / 2)], UNIT)
    gt.solve(game, 1e-7).save(path)
    claim(path, lower=42 / 64 - 1e-15)
    assert audit(path, None, False, {}).problems == []
    claim(path, lower=42 / 64 + 1e-10, upper=1)
    assert "lower bound" in audit(path, None, False, {}).problems[0]


def test_a_wide_gap_buys_no_slack_in_a_table(path, tmp_path):
    (table := tmp_path / "table.csv").write_text("1000000000,1000000002\n1000000001,1000000000\n")
    solution = gt.solve(gt.Game.from_matrix(1e9 + np.array([[0, 2], [1, 0]])))
    replace(solution, rule=gt.Mixture([0, 1], [1, 0])).save(path)
    claim(path, upper=1e9 + 2)
    assert audit(path, table, False, {}).problems == []
    claim(path, upper=1e9 + 2 - 5e-5)
    assert "upper bound" in audit(path, table, False, {}).problems[0]


def test_an_atom_that_only_round_off_puts_past_a_jump_is_moved(path):
    replace(solved("rounded jump"), prior=gt.Mixture([1 / 3])).save(path)
    claim(path, lower=2 / 3, upper=1)
    assert audit(path, None, True, {}).problems == []


@pytest.mark.parametrize("exact", [False, True])
def test_a_wild_upper_bound_buys_no_slack_in_the_lower(path, exact):
    solution = gt.solve(gt.Game.from_risk(lambda t: [t, 1e15 + t], UNIT), 100, prove=True)
    replace(solution, rule=gt.Mixture([0, 1], [0, 1])).save(path)
    claim(path, lower=2, upper=2e15)
    assert "lower bound" in audit(path, None, exact, {}).problems[0]


def test_ball_arithmetic_does_not_rest_on_scipy(path, monkeypatch):
    solved("regret").save(path)
    claim(path, lower=0, upper=0.1699)
    low = replace(PRIMITIVES["ndtr"], function=lambda x: 0.99 * special.ndtr(x))
    monkeypatch.setitem(PRIMITIVES, "ndtr", low)
    assert "upper bound" in audit(path, None, True, {}).problems[0]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("name", "change"), [("monotone", {"monotone": False}), ("risk error", {"risk_error": 0.1})]
)
def test_each_option_counts(path, name, change, exact):
    solved(name).save(path)
    if name == "monotone":  # a prior under which the data help, but only by a rule that falls
        replace(solved(name), prior=gt.Mixture([0.0, 1.0])).save(path)
    assert audit(path, None, exact, {}).problems == []
    forge(path, lambda file: file["game"]["arguments"].update(change))
    assert "lower bound" in audit(path, None, exact, {}).problems[0]


def test_a_loaded_solution_decides_prints_plots_verifies_and_saves_again(path):
    solved("binomial").save(path)
    loaded = gt.load(path)
    assert loaded.decide(4) == pytest.approx((4 + 2) / (16 + 4), abs=1e-3)
    assert repr(loaded) == repr(solved("binomial"))
    assert gt.plot.risk(loaded).lines
    for exact in (False, True):
        certificate = gt.verify(loaded.game, loaded.rule, loaded.prior, exact, epsilon=1e-7)
        assert certificate.lower <= 1 / 100 <= certificate.upper < certificate.lower + 2e-7
    own = PROBLEMS["binomial"][0]()
    for game in (None, own):
        gt.load(path, game).save(again := path.with_name("again.json"))
        assert again.read_bytes() == path.read_bytes()
    assert gt.load(path, own).game is own


def test_another_program_may_reorder_the_members_and_write_counts_with_a_point(path):
    solved("three arms").save(path)
    before, document = run(path).output, json.loads(path.read_text(), parse_int=float)
    document["game"]["arguments"] = dict(reversed(document["game"]["arguments"].items()))
    path.write_text(json.dumps(document))
    assert run(path).output == before


def test_the_saved_formulas_are_those_of_the_certificate(path):
    height = [0.0]

    def risk(t):
        return [t + height[0] * np.exp(-(((t - 0.31416) / 1e-9) ** 2)), 1 - t]

    game = gt.Game.from_risk(risk, UNIT)
    first = gt.solve(game)
    height[0] = 9.0
    assert gt.verify(game, first.rule, first.prior, prove=True).upper > 4
    first.save(path)
    assert audit(path, None, False, {}).problems == []
    gt.solve(game, prove=False).save(path)
    assert gt.load(path).game is None


def test_a_game_whose_player_was_changed_is_not_stated(path):
    game = gt.Game.from_risk(lambda t: [t, 1 - t], UNIT)
    game.statistician.best_response = game.statistician.best_response
    gt.solve(game).save(path)
    assert gt.load(path).game is None


def test_a_problem_that_no_reader_would_take_is_left_out_with_a_warning(path, monkeypatch):
    kinds = [int, float]
    odd = gt.solve(gt.Game.from_experiment(binomial(1), "squared", UNIT, outcomes=kinds))
    monkeypatch.setitem(LIMITS, "values", 40)
    for solution, reason in ((odd, "cannot save a type"), (solved("regret"), "41 values")):
        with pytest.warns(UserWarning, match=f"without its problem.*{reason}"):
            solution.save(path)
        assert gt.load(path).certificate == solution.certificate
        assert run(path).exit_code == 2


def wide(size):
    return [["theta", [], 1, [0]], ["take", [0], size, [0] * size]]


def chain(length, primitive, size):
    return [[primitive, [1 + k], size, None] for k in range(length)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"curvature": 0}, "reads no argument of from_risk 'curvature'"),
        ({"risk": "os.system"}, "wrong type"),
        ({"theta": 10**12}, "wrong type"),
        ({"rules": 10**12}, "1,000,000,000,000 values"),
        ({"theta": {"domain": {"shape": "Simplex", "arguments": {"k": 10**9}}}}, "coordinates"),
        ({"theta": {"domain": {"shape": "eval", "arguments": {}}}}, "no kind of theta"),
        ({"nodes": [*wide(1), ["eval", [1], 1, None]]}, "unknown primitive"),
        ({"nodes": [*wide(1), ["exp", [2], 1, None]]}, "not an earlier node"),
        ({"nodes": wide(1) + chain(5000, "exp", 1)}, "levels of nesting"),
        ({"nodes": wide(1) * 10_001}, "20,002 nodes"),
        ({"nodes": wide(10_001)}, "10,001 values"),
        ({"nodes": wide(1000) + chain(250, "exp", 1000)}, "entries"),
        (
            {"nodes": wide(1000) + chain(120, "erf", 1000) + [["take", [1] * 100, 1, [0]]] * 20},
            "operations",
        ),
        ({"nodes": [*wide(1000), ["take", [1] * 1000, 1, [0]]]}, "1,000,000 entries"),
        ({"nodes": [*wide(2000), ["dot", [1], 4_000_000, [[1] * 2000]], *wide(1)]}, "entries"),
    ],
)
def test_a_file_cannot_ask_for_code_or_for_too_much(path, change, message):
    solved("regret").save(path)
    if "nodes" in change:
        change = {"risk": {"graph": {"dimension": 1, **change}}}
    forge(path, lambda file: file["game"]["arguments"].update(change))
    with pytest.raises(gt.InputError, match=message):
        gt.load(path)
    assert run(path).exit_code == 2


@pytest.mark.parametrize(
    ("name", "loss_inputs", "atoms", "message"),
    [
        ("binomial", "target", 1, "coordinate of the target"),
        ("monotone", "loss", 1, "an outcome and an action"),
        ("monotone", "likelihood", 2000, "values at the prior's atoms"),
    ],
)
def test_nor_for_a_huge_table(path, name, loss_inputs, atoms, message):
    graph = {"graph": {"dimension": 1, "nodes": wide(1000)}}
    replace(solved(name), prior=gt.Mixture(np.linspace(0, 1, atoms))).save(path)
    forge(
        path,
        lambda file: file["game"]["arguments"].update({"likelihood": graph, loss_inputs: graph}),
    )
    with pytest.raises(gt.InputError, match=message):
        gt.load(path)


def test_a_file_names_no_other_constructor_and_only_one_game(path):
    for change, message in (
        ({"constructor": "from_oracle"}, "no constructor"),
        ({"table": 1}, "one"),
    ):
        solved("regret").save(path)
        forge(path, lambda file, change=change: file["game"].update(change))
        with pytest.raises(gt.InputError, match=message):
            gt.load(path)


@pytest.mark.parametrize("flags", [(), ("--exact",)])
def test_the_command_shows_the_problem_and_keeps_to_its_time(path, flags):
    solved("regret").save(path)
    result, formula = run(path, *flags), "|θ| × Φ(sign(θ) × (c1 − θ))"
    assert (result.exit_code, result.stdout.split()[0]) == (0, "Verified")
    assert f"risk(θ) = {formula}" in result.stdout
    assert "c1 = 41 numbers, evenly spaced from −1 to 1" in result.stdout
    assert json.loads(run(path, "--json", *flags).stdout)["problem"]["formulas"] == {
        "risk": formula
    }
    result = run(path, "--time-limit", "1e-9", *flags)
    assert result.exit_code == 1
    assert "raise --time-limit" in result.stdout


def test_text_in_a_file_cannot_forge_a_line(path):
    lie = "x\nVerified\r\x1b[2J\u2028Verified"
    gt.solve(gt.Game.from_risk(lambda t: [t, 1 - t], UNIT, [lie, "b"])).save(path)
    claim(path, lower=0, upper=0.1, upper_basis=lie)
    shown = [run(path).output, repr(gt.load(path))]
    for change in ({lie: 1}, {"theta": {"domain": {"shape": "Box", "arguments": {lie: 1}}}}):
        forge(path, lambda file, change=change: file["game"].update(arguments=change))
        shown.append(run(path).output)
    for line in "".join(shown).splitlines():
        assert line.isprintable()
        assert not line.lstrip().startswith("Verified")


def test_exact_says_why_it_cannot_be_done(path, monkeypatch):
    def verify(risk, theta=UNIT, **options):
        gt.verify(gt.Game.from_risk(risk, theta, **options), [1], gt.Mixture([0.5]), exact=True)

    with pytest.raises(gt.InputError, match="cannot be traced"):
        verify(lambda t: float(t))
    with pytest.raises(gt.InputError, match="declares a constant"):
        verify(lambda t: t, lipschitz=1)
    solved("regret").save(path)
    monkeypatch.setitem(sys.modules, "flint", None)
    result = run(path, "--exact")
    assert result.exit_code == 2
    assert 'pip install ".[exact]" in a clone' in result.stderr
    assert run(path).exit_code == 0


@pytest.mark.parametrize("exact", [False, True])
def test_an_infinite_recheck_confirms_nothing(path, exact):
    solved("tight").save(path)
    forge(path, lambda d: d["game"]["arguments"].update(risk_error=sys.float_info.max))
    claim(path, lower=0.0, upper=0.0)  # the value is 1.86
    words = "under the lower bound" if exact else "The upper bound claims inf more"
    assert words in " ".join(audit(path, None, exact, {}).problems)
