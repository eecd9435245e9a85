"""Each way to prove, and its saved evidence, against brute force."""

import copy
import json
import tracemalloc
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.models.sites.bounds import evidence
from gametheory_sd.models.sites.bounds.envelopes import envelope_bound, residual_range
from gametheory_sd.models.sites.bounds.ramps import Ramps
from gametheory_sd.models.sites.bounds.regret import Regret, chord_errors, make_feasible, peak
from gametheory_sd.models.sites.bounds.tree import Tree, Verdict, replay
from gametheory_sd.models.sites.designs import worst_regret
from tests.site_truth import SMALL, WAYS, blind_proof, sample_effects


@pytest.mark.parametrize("case", SMALL)
def test_nature_matches_brute_force(small_problem, case):
    problem = small_problem(*case)
    truth, game = problem.worst(problem.rule), problem.game
    rule = gt.Mixture(game.statistician.strategies, problem.rule)
    response = game.nature.respond(rule, gt.Effort(tolerance=1e-4, rng=np.random.default_rng(0)))
    assert truth <= response.bound <= truth + 1.1e-4
    for answer in (response, *response.others):
        theta = np.array(answer.strategy)
        assert (theta[:, None] - theta <= problem.limits).all()
        assert answer.risks == pytest.approx(problem.risks(theta), abs=1e-13)

    # Told to prove what is false, each way gets close to the truth and stays above it.
    regret, _, unit = game._designs.regret(problem.rule).reduced
    for way, closeness in WAYS.items():
        best = blind_proof(regret, way, 0.997 * truth / unit, 0.12)
        slow = way == "ramps" and len(regret.groups[0]) > 3
        assert truth <= best.bound * unit <= truth * (2 if slow else 1 + closeness), way
        saved = json.loads(json.dumps(evidence.packed(best.evidence, best.bound)))
        assert truth / unit <= evidence.recheck(regret, saved, best.bound) <= best.bound + 1e-14


@pytest.fixture(scope="module", params=list(WAYS))
def proved(request):
    points = np.random.default_rng(0).normal(size=(6, 2))
    game = gt.models.site_selection(points, range(3), None, 1.5, [0.5, 1, 1])
    regret = game._designs.regret(np.array([0.5, 0.3, 0.2])).reduced[0]
    best = blind_proof(regret, request.param, 0, 0.1)
    return regret, evidence.packed(best.evidence, best.bound), best.bound


def test_evidence_holds_up_under_other_round_off_but_not_for_another_problem(proved):
    regret, saved, bound = proved
    noise = np.random.default_rng(0).uniform(-4e-16, 4e-16, regret.limits.shape)
    for factor, confirmed in ((1 + noise + noise.T, True), (1.5, False)):
        other = Regret(
            regret.limits * factor, regret.weights, regret.sources, regret.sigma, regret.follow
        )
        claim = bound + regret.round_off
        assert (evidence.recheck(other, saved, claim) <= claim) == confirmed


def test_damaged_evidence_proves_nothing_false(proved):
    regret, saved, bound = proved
    rng = np.random.default_rng(0)
    attained = regret(sample_effects(regret, rng, 20_000, 0.3)).max()
    assert attained > 0.6 * bound
    for junk in (None, [], "text", {"method": "other"}, {"method": saved["method"]}):
        assert evidence.recheck(regret, junk, bound) == np.inf
    for name, junk in product(saved, [None, -1, "", [], [-1] * 9, [1e300] * 40, [float("nan")]]):
        assert evidence.recheck(regret, saved | {name: junk}, 0.9 * attained) >= attained
    kinds = evidence._RELAXATIONS[saved["method"]].TYPES if "advice" in saved else ()
    for (field, kind), scale in product(enumerate(kinds), (0, -1, 3)):
        damaged, numbers = copy.deepcopy(saved), evidence._array(saved["advice"][field], kind)
        changed = np.where(rng.random(len(numbers)) < 0.5, numbers, scale * numbers.astype(int))
        damaged["advice"][field] = evidence._text(changed, kind)
        assert evidence.recheck(regret, damaged, bound) >= attained


def one_step(method, settings, *advice):
    kinds = evidence._RELAXATIONS[method].TYPES
    advice = [*advice, *[np.zeros(0)] * (len(kinds) - len(advice))]
    return {
        "method": method,
        "settings": settings,
        "lengths": evidence._text(np.array(list(map(len, advice))), "<u4"),
        "advice": list(map(evidence._text, advice, kinds)),
    }


TWO_SITES = Regret(
    0.3 * (1 - np.eye(2)), np.array([0, 1.0]), np.array([0]), np.array([0.4]), np.ones((2, 1))
)


@pytest.mark.parametrize("unit", [5e-324, 2e-307, 1e-250, 1, 16, 8e307, 1e308])
@pytest.mark.parametrize("spacing", [5e-324, 1, 1e308])
def test_settings_at_the_ends_of_the_doubles_prove_nothing_false(unit, spacing):
    saved = one_step("pairs", [9, 0, unit, 1, 1, *[spacing] * 4], np.zeros(24))
    shown = evidence.recheck(TWO_SITES, saved, 0)
    assert shown > TWO_SITES(np.array([0, 0.3])) == 0.15
    assert shown < 10 or unit != 1 or spacing != 1


@pytest.mark.parametrize("method", ["ramps", "pairs", "text"])
def test_short_evidence_cannot_ask_for_much_memory(method):
    if method == "pairs":
        saved = one_step(method, [9, 0, 1, 2_000_000, 1, 1, 1], np.zeros(8_000_012, "<f2"))
    else:
        ramps = 200_000 if method == "ramps" else 10_000_000
        saved = one_step(
            "ramps", [9, 0], np.zeros(2), np.zeros(4 * ramps, "<u2"), np.zeros(200_000)
        )
    tracemalloc.start()
    shown = evidence.recheck(TWO_SITES, saved, 0)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shown == np.inf and most < 100e6


def test_a_tree_counts_what_is_open_what_is_closed_and_the_tails():
    regret = Regret(
        np.zeros((1, 1)), np.ones(1), np.zeros(1, int), np.full(1, 0.5), np.ones((1, 1))
    )
    ramps = Ramps(regret, np.array([1.5, 0]))
    tree = Tree(ramps)
    first, second = tree.settle(0, (), Verdict(9.0, 2.0, ["a", "b"]))
    tree.settle(first, (), Verdict(1.0, 1.0, []))
    assert tree.bound == 9
    (third,) = tree.settle(second, (), Verdict(np.nan, -np.inf, ["c"]))
    assert tree.bound == 9
    tree.settle(third, (), Verdict(1.0, 1.0, []))
    assert tree.bound == 2

    tree, empty = Tree(ramps), Verdict(-np.inf, -np.inf, [])
    tree.settle(0, (), empty)
    assert replay(ramps, []) == np.inf
    ramps.judge = lambda *_: empty
    assert tree.bound == replay(ramps, [()]) >= regret(np.array([0.75])) > 0.05
    ramps.judge = lambda *_: Verdict(np.nan, np.nan, [])
    assert replay(ramps, [()]) == np.inf


@pytest.mark.parametrize("depth", [-3, 0.2, 1, 2.5])
def test_effects_past_the_radii_have_little_regret(depth):
    limits = np.array([[0, 0.3, 0.5], [0.3, 0, 0.2], [0.5, 0.2, 0]])
    weights, follow = np.array([0, 0, 1.0]), np.tile([0.99, 0.01], (3, 1))
    regret = Regret(limits, weights, np.array([0, 1]), np.array([0.4, 0.1]), follow)
    shapes = np.array([limits[0], 0 * limits[0], -limits[0]])
    effects = (np.linspace(-4, 4, 8001)[:, None, None] + shapes).reshape(-1, 3)
    outside = (np.abs(effects) > regret.radii(depth)).any(axis=1)
    assert 0.95 * regret.tail(depth) < regret(effects[outside]).max() <= regret.tail(depth)


@pytest.mark.parametrize("case", SMALL)
def test_the_envelope_bound_holds_throughout_a_box(small_problem, case):
    problem, rng = small_problem(*case), np.random.default_rng(0)
    regret = problem.game._designs.regret(problem.rule)
    effects = sample_effects(regret, rng, 4000, spread=3)
    t = effects[:, regret.sources]
    width = 10 ** rng.uniform(-4, 1, (len(t), 1)) * rng.random(t.shape)
    low = t - width * rng.choice([0, 1, 0.3], t.shape)
    bounds = envelope_bound(regret, low, low + width)
    assert (regret(effects) <= regret.relaxed(t) + 1e-13).all()
    assert (regret.relaxed(t) <= bounds + 1e-13).all()
    assert (bounds <= regret.relaxed(t) + 10 * width.max(axis=1)).all()


def test_the_normal_distribution_function_stays_near_its_chords():
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(2000, 1)) * 2 + [0, 1] * 10 ** rng.uniform(-2, 1.5, (2000, 1))
    t = np.linspace(0, 1, 201)[1:-1]
    excess = ndtr(cells @ [1 - t, t]) - ndtr(cells) @ [1 - t, t]
    for errors, sign in zip(chord_errors(cells), (-1, 1), strict=True):
        assert (sign * excess <= 4 * t * (1 - t) * errors + 1e-15).all()
        assert (sign * excess / (errors + 1e-9)).max() > 0.99


def test_the_peak_of_a_bent_chord():
    start, end, bulge = np.random.default_rng(0).random((3, 500)) * [[1], [1], [0.2]]
    t = np.linspace(0, 1, 2001)[:, None]
    truth = (start + t * (end - start) + 4 * t * (1 - t) * bulge).max(axis=0)
    assert peak(start, end, bulge) == pytest.approx(truth, abs=1e-7)
    assert peak(start, start, 0 * bulge).tolist() == start.tolist()
    assert peak(0, 0, np.float64(2e307)) == pytest.approx(2e307)


def test_the_lines_enclose_the_normal_distribution_function():
    rng = np.random.default_rng(0)
    low, high = np.sort(rng.normal(size=(2, 300)) * 4, axis=0)
    sigma, slope = 10 ** rng.uniform(-1, 1, 300), rng.random(300) ** 3
    t = np.linspace(low, high, 4001)
    residuals = ndtr(t / sigma) - slope * (t - (low + high) / 2)
    least, most = residual_range(low, high, sigma, slope)
    assert (
        0
        <= (residuals.min(axis=0) - least + 1e-14).min()
        <= (residuals.min(axis=0) - least).max()
        < 1e-4
    )
    assert (
        0
        <= (most - residuals.max(axis=0) + 1e-14).min()
        <= (most - residuals.max(axis=0)).max()
        < 1e-4
    )


@pytest.mark.parametrize("k", [0, 0.1, 3, 1e3, 1e12])
def test_the_worst_regret_at_one_site(k):
    x = np.linspace(-12, 2, 140_001)
    truth = 2 * ((x + k) * ndtr(-x)).max()
    assert truth <= worst_regret(np.array([2.0 * k]), np.array([2.0]))[0] <= truth * (1 + 1e-7)


def test_feasibility_is_exact_even_for_sites_that_nearly_coincide():
    rng = np.random.default_rng(0)
    points = np.repeat(rng.random(8), 3) + np.tile([0, 0, 1e-13], 8)
    limits = np.abs(points[:, None] - points) / 3
    wishes = 1e3 + points / 3
    effects = make_feasible(wishes, limits)
    assert effects == pytest.approx(wishes, abs=1e-10)
    for i, j in product(range(len(points)), repeat=2):
        assert Fraction(effects[i]) - Fraction(effects[j]) <= Fraction(limits[i, j])


def test_the_worst_regret_at_very_many_sites():
    limits, sigma = np.random.default_rng(0).exponential(3, (600, 400)), np.full((600, 1), 2.0)
    ratios = worst_regret(limits, sigma)[:5] / worst_regret(limits[:5], sigma[:5])
    assert 1 - 1e-9 <= ratios.min() <= ratios.max() < 1 + 1e-6
