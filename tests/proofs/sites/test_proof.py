"""Each piece of nature's proof, against samples and against brute force."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.models.sites.search import refine
from gametheory_sd.proofs.sites import proof
from gametheory_sd.proofs.sites.envelope_bound import envelope_bound
from gametheory_sd.proofs.sites.lipschitz import lower_envelope, make_feasible, upper_envelope
from gametheory_sd.proofs.sites.probit import residual_range, worst_regret
from gametheory_sd.proofs.sites.program_bound import dual_bound
from gametheory_sd.proofs.sites.relaxation import Relaxation

# seed, dimensions, sites, candidates, choose, C, whether the candidates are policy sites
SMALL = [
    (0, 1, 6, 2, 1, 1.0, False),
    (1, 1, 5, 1, 1, 2.0, False),
    (2, 2, 7, 3, 1, 1.0, False),
    (3, 2, 7, 3, 2, 0.6, False),
    (4, 9, 7, 2, 1, 0.5, False),
    (5, 9, 4, 4, 2, 3.0, True),
    (6, 2, 5, 3, 1, 0.1, True),
]


def sample_effects(regret, rng, count, spread=1.0):
    wishes = rng.normal(size=(count, len(regret.limits))) * spread + rng.normal(size=(count, 1))
    ends = upper_envelope(wishes, regret.limits), lower_envelope(wishes, regret.limits)
    share = rng.choice([0, 1, 0.5], size=(count, 1))
    return share * ends[0] + (1 - share) * ends[1]


@pytest.mark.parametrize("case", SMALL)
def test_nature_matches_brute_force(small_problem, case, monkeypatch):
    problem = small_problem(*case)
    truth, game = problem.worst(problem.rule), problem.game
    rule = gt.Mixture(game.statistician.strategies, problem.rule)
    response = game.nature.respond(rule, gt.Effort(tolerance=1e-4, rng=np.random.default_rng(0)))
    assert truth <= response.bound <= truth + 1.1e-4
    for answer in (response, *response.others):
        theta = np.array(answer.strategy)
        assert (theta[:, None] - theta <= problem.limits).all()
        assert answer.risks == pytest.approx(problem.risks(theta), abs=1e-13)

    # Each stage alone, with no help from the search, finds the worst case and proves it.
    regret, zeros = game._designs.regret(problem.rule), np.zeros(len(problem.limits))
    for other_stage in ("_PROGRAM_WORK", "_ENVELOPE_WORK"):
        with monkeypatch.context() as patch:
            patch.setattr(proof, other_stage, 0)
            effects, bound = proof.prove(regret, refine, zeros, 5e-3, 1, 5e-3, np.inf)
        assert truth <= bound <= regret(effects) + 5.1e-3
    for budget in (0, 1e-4, 3e-3):
        assert truth <= proof.prove(regret, refine, zeros, 1e-6, budget, 1e-6, np.inf)[1]


@pytest.mark.parametrize("proof_effort", [1e-323, 0.005])
def test_a_finer_check_never_gives_a_higher_bound(ohio_game, proof_effort):
    game = ohio_game(48, lipschitz=3, proof_effort=proof_effort)
    rule = gt.Mixture(game.statistician.strategies, [0.5, 0.3, 0.2])
    bounds = [
        game.nature.respond(rule, gt.Effort(tolerance=tolerance)).bound
        for tolerance in (1, 0.1, 1.1e-3, 1e-3, 1e-7)
    ]
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[2] == bounds[4]  # Both ran out of work, at the same place.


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


@pytest.mark.parametrize("case", SMALL)
def test_feasible_effects_satisfy_every_row_of_the_relaxation(small_problem, case):
    problem, rng = small_problem(*case), np.random.default_rng(1)
    regret = problem.game._designs.regret(problem.rule)
    relaxation, sites = Relaxation(regret), range(len(regret.limits))
    pairs = np.array(list(product(range(5), sites, sites)))
    for tau in sample_effects(regret, rng, 40, spread=3):
        tau = tau if regret.influence @ ndtr(tau[regret.sources] / regret.sigma) <= 0.5 else -tau
        point = relaxation._with_groups(tau)
        a, m = point[len(tau) :].reshape(2, -1)
        x = np.r_[point, tau.clip(0), tau > 0, ndtr(tau[regret.sources] / regret.sigma), a * m, 1]
        low, high = relaxation.tighten(
            *(point + sign * rng.random(len(point)) ** 4 * 3 for sign in (-1, 1))
        )
        least, most = relaxation.bounds(low, high)
        assert relaxation.objective @ x == pytest.approx(problem.rule @ problem.risks(tau))
        assert (least - 1e-12 <= x).all() and (x <= most + 1e-12).all()
        assert (relaxation.rows(low, high) @ x).max() <= 1e-12
        assert (relaxation.pair_rows(pairs, low, high) @ x).max() <= 1e-12


def test_the_dual_bound_holds_for_any_multipliers_and_is_tight_for_the_best():
    rng = np.random.default_rng(0)
    objective, rows, ones = rng.normal(size=6), rng.normal(size=(4, 6)), np.ones(6)
    best = linprog(-objective, rows, np.zeros(4), bounds=(-1, 1))
    for multipliers in [*rng.normal(size=(50, 4)), np.array([np.nan, np.inf, -1, 1])]:
        assert dual_bound(objective, rows, multipliers, -ones, ones) >= -best.fun
    tight = dual_bound(objective, rows, -best.ineqlin.marginals, -ones, ones)
    assert tight == pytest.approx(-best.fun, abs=1e-9)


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
