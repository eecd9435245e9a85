"""`moments=`, against closed forms and a linear programme that is written out in full."""

import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats
from scipy.optimize import linprog

import gametheory_sd as gt
from gametheory_sd.bounds.moments import top_up
from gametheory_sd.io.solutions import audit
from gametheory_sd.numerics.rational import fractions

UNIT = gt.Interval(0, 1)


def same(theta):
    return theta


def binomial(*moments):
    return gt.Game.from_experiment(lambda p: stats.binom(10, p), "squared", UNIT, moments=moments)


def holds(solution, value, slack=0.0):
    found = solution.certificate
    assert solution.converged and found.guarantee == "proved"
    assert found.lower - slack <= value <= found.upper + slack


def test_known_mean_saves_and_verifies(tmp_path):
    script = Path(__file__).parents[3] / "examples" / "known_mean.py"
    solution = runpy.run_path(str(script))["solution"]
    holds(solution, 0.21 / (1 + 10**0.5) ** 2)
    assert solution.prior.weights @ solution.prior.strategies == pytest.approx(0.3, abs=1e-12)
    solution.save(path := tmp_path / "r.json")
    assert not audit(path, None, False, {}).problems
    assert gt.load(path).decide(3) == solution.decide(3)
    assert not audit(path, None, True, {}).problems


def test_a_mean_and_a_variance_give_the_linear_bayes_rule():
    within, between = (0.3 - 0.1) / 10, 0.1 - 0.09
    game = binomial((same, 0.3, 0.3), (lambda p: p * p, 0.1, 0.1))
    holds(gt.solve(game, 1e-6), within * between / (within + between), 1e-15)


def test_markovs_inequality_from_probabilities_that_sum_to_one_only_as_decimals():
    moments = [(lambda t: t <= 0.2, 0.7, 0.7), (lambda t: t > 0.2, 0.3, 0.3)]
    holds(gt.solve(gt.Game.from_risk(lambda t: [t], UNIT, moments=moments)), 0.44, 1e-15)


def test_a_spike_that_the_search_misses_is_found_by_the_proof():
    def risk(t):
        return [np.exp(-(((t - 0.61803) / 1e-6) ** 2))]

    game = gt.Game.from_risk(risk, UNIT, moments=[(same, 0.3, 0.3)])
    holds(gt.solve(game, 1e-4, prove=True), 0.3 / 0.61803, 1e-9)


def test_continuous_data_with_actions_and_with_squared_loss():
    def normal(t):
        return stats.norm(t, 1)

    ends = [(lambda t: t * t, 1, None)]  # which leaves only the two ends
    game = gt.Game.from_experiment(normal, "squared", gt.Interval(-1, 1), moments=ends)
    holds(gt.solve(game, 1e-4), 0.44959951, 1e-8)
    game = gt.Game.from_experiment(
        normal, lambda t: [t > 0, t < 0], [-1, 1], moments=[(same, 0.5, 0.5)]
    )
    cut = -np.log(3) / 2
    holds(gt.solve(game), 0.75 * special.ndtr(cut - 1) + 0.25 * special.ndtr(-1 - cut))


@pytest.mark.parametrize("seed", range(20))
def test_hunt_tables(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(3, 9), rng.integers(1, 3)
    risks, g = (
        rng.normal(size=(4, size)) * 10.0 ** rng.integers(-3, 4),
        rng.normal(size=(count, size)),
    )
    means = g @ rng.dirichlet(np.ones(size))
    lows, highs = means - rng.choice([0, 0.1], count), means + rng.choice([0, 0.1], count)
    rows = np.block([[-risks, np.ones((4, 1))], [np.vstack([g, -g]), np.zeros((2 * count, 1))]])
    truth = -linprog(
        [0] * size + [-1], rows, [*[0] * 4, *highs, *-lows], [[1] * size + [0]], [1],
        [(0, 1)] * size + [(None, None)],
    ).fun  # fmt: skip
    moments = list(zip(g, lows, highs, strict=True))
    game = gt.Game.from_risk(lambda i: risks[:, i], range(size), moments=moments)
    holds(gt.solve(game), truth, 1e-11 * np.abs(risks).max())


def test_a_prior_that_nearly_meets_the_restrictions_gains_nothing_by_missing_them():
    game = gt.Game.from_risk(lambda t: [t], UNIT, moments=[(same, 0, 0.25)])
    found = gt.verify(game, [1], {0: 0.75 - 5e-7, 1: 0.25 + 5e-7})
    assert 0.25 - 1e-6 < found.lower <= 0.25 <= found.upper and found.guarantee == "proved"
    with pytest.raises(gt.InputError, match=r"does not meet moments\[0\]"):
        gt.verify(game, [1], {0: 0.7, 1: 0.3})


def test_a_prior_that_cannot_be_made_exact_proves_nothing():
    game = gt.Game.from_risk(lambda t: [t], [0, 1], moments=[(same, 1 + 1e-12, 2)])
    assert gt.verify(game, [1], [0, 1]).lower_guarantee == "searched"


@pytest.mark.parametrize(("size", "atoms"), [(3, 4), (20, 100)])
@pytest.mark.parametrize("seed", range(10))
def test_topping_up_is_exact(seed, size, atoms):
    rng = np.random.default_rng(seed)
    g, weights = rng.normal(size=(10 * size, size)), rng.dirichlet(np.ones(atoms))
    slacks = fractions(g) - fractions(weights @ g[:atoms])
    added = top_up(np.hstack([slacks, -slacks]), weights)
    shares = fractions(weights) / sum(map(Fraction, weights))
    assert all(0 < weight < 1e-12 for weight in added.values())
    assert not any(shares @ slacks[:atoms] + sum(w * slacks[atom] for atom, w in added.items()))


def test_worst_case_is_over_the_allowed_priors():
    found = gt.worst_case(binomial((same, 0.3, 0.3)), lambda x: x / 10)
    assert found.lower <= 0.021 <= found.upper < found.lower + 1e-7
    assert found.guarantee == "proved"


@pytest.mark.parametrize(
    ("moments", "message"),
    [
        ([(same, 1.5, 2)], "no prior on Interval"),
        ([(same, 0.3, 0.3), (lambda p: p * p, 0, 0.08)], r"moments\[0\] and moments\[1\]"),
        ([(same, 0.4, 0.3)], "no prior meets"),
        ([(same, np.nan, 1)], "two numbers"),
        ([same, 0, 1], "list of triples"),
        ([(0.3, 0, 1)], "must begin with a function"),
        ([(lambda p: [p, p], 0, 1)], "one number"),
    ],
)
def test_bad_restrictions(moments, message):
    with pytest.raises(gt.GameError, match=message):
        binomial(*moments)


def test_a_declared_constant_is_refused():
    with pytest.raises(gt.InputError, match="leave them out"):
        gt.Game.from_risk(lambda t: [t], UNIT, lipschitz=1, moments=[(same, 0, 1)])
