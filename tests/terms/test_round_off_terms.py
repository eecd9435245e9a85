"""The players' allowances for round-off, against the same sums in fractions."""

import itertools
import math
from fractions import Fraction
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats

import gametheory_sd as gt
from gametheory_sd.bounds import bernstein, counts
from gametheory_sd.bounds.data import listed
from gametheory_sd.bounds.expression.attempt import Budget
from gametheory_sd.bounds.expression.polynomial import Polynomial
from gametheory_sd.core.table import Table
from gametheory_sd.core.types import Side
from gametheory_sd.core.verify import assess
from gametheory_sd.numerics.rational import fractions
from gametheory_sd.numerics.rounding import NEGLIGIBLE, average
from gametheory_sd.oracles.function import Oracle
from gametheory_sd.problem.data.families import Families
from gametheory_sd.problem.data.listed import Listed
from gametheory_sd.problem.data.outcomes import Outcomes
from gametheory_sd.problem.data.reading import Form
from gametheory_sd.tracing.function import trace

SEEDS = range(12)
UNIT = gt.Interval(0, 1)
UNIT_BOX = np.array([[0.0], [1.0]])


def samples(columns):
    """Yield masses and their roundings, the exact masses, losses, a prior and a generator."""
    for seed, (roundings, scale) in itertools.product(SEEDS, [(0, 1), (2000, 1), (0, 1e-320)]):
        rng = np.random.default_rng(seed)
        likelihood = rng.dirichlet(np.ones(4), 3)
        exact = fractions(likelihood) * (1 + Fraction((-1) ** seed * roundings, 2**53))
        losses = rng.random((3, columns)) * (scale if columns > 1 else scale**0.5)
        yield ([likelihood], roundings), exact, losses, rng.dirichlet(np.ones(3)), rng


def least_sum(costs):
    return costs.min(axis=1).sum()


def test_the_risks_of_actions():
    for masses, likelihood, losses, weights, rng in samples(2):
        rule, prior = rng.dirichlet(np.ones(2), 4), fractions(weights)
        chances = fractions(rule) / fractions(rule).sum(axis=1, keepdims=True)
        risks, errors = listed.choice_risks(*masses, rule, losses)
        exact = (likelihood @ chances * fractions(losses)).sum(axis=1)
        assert all(abs(exact - fractions(risks)) <= errors)
        least = least_sum(likelihood.T @ (prior[:, None] * fractions(losses))) / prior.sum()
        assert listed.choice_lower_bound(*masses, weights, losses, least_sum) <= least


def test_a_huge_loss_that_is_avoided_does_not_loosen_the_lower_bound():
    for masses, likelihood, losses, weights, _ in itertools.islice(samples(3), 0, None, 3):
        losses[0, 0], prior = 1e15, fractions(weights)
        least = least_sum(likelihood.T @ (prior[:, None] * fractions(losses))) / prior.sum()
        assert (
            0
            <= least - Fraction(listed.choice_lower_bound(*masses, weights, losses, least_sum))
            < 1e-13
        )


def least_squares(likelihood, targets, weights):
    joint = fractions(weights)[:, None] * likelihood / fractions(weights).sum()
    t = fractions(targets[:, 0])
    return (t**2 @ joint - (t @ joint) ** 2 / joint.sum(axis=0)).sum()


def test_the_risks_of_estimates():
    for masses, likelihood, targets, weights, rng in samples(1):
        rule = rng.random(4) * targets.max()
        exact = (likelihood * (fractions(rule) - fractions(targets)) ** 2).sum(axis=1)
        risks, errors = listed.squared_risks(*masses, rule, targets)
        assert all(abs(exact - fractions(risks)) <= errors)
        least = least_squares(likelihood, targets, weights)
        assert listed.squared_lower_bound(*masses, weights, targets) <= least


def test_a_posterior_mean_is_rounded():
    for (masses, _), _, targets, weights, _ in samples(1):
        least = least_squares(fractions(masses[0]), far := targets + 2.0**45, weights)
        assert listed.squared_lower_bound(masses, 0, weights, far) <= least


def test_a_likelihood_may_be_flushed_to_zero():
    masses = [np.array([[1.0, 0.0]])]
    assert listed.choice_risks(masses, 0, np.eye(2), np.array([[0.0, 1.0]]))[1] >= NEGLIGIBLE
    assert listed.squared_risks(masses, 0, np.arange(2.0), np.zeros((1, 1)))[1] >= NEGLIGIBLE


def test_the_upper_bound_of_a_polynomial_allows_for_the_halvings():
    for n in range(3, 30):
        peak = n * Fraction(1, n) * Fraction(n - 1, n) ** (n - 1)
        assert bernstein.Subdivision(np.eye(n + 1)[1], 0.0, 0.0).upper_bound() >= peak


def chances(n, p):
    return np.array([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])


def identity():
    return trace(lambda p: p, gt.Interval(0, 1), vectorized=False)


def upper(game, rules, weights=None):
    effort = gt.Effort(prove=True, tolerance=1e-3)
    return game.respond(Side.NATURE, gt.Mixture(rules, weights), effort).bound


def test_the_risk_of_a_binomial_estimate_at_an_end():
    game = gt.models.binomial_mean(3)
    for estimate in np.random.default_rng(0).uniform(0.6, 1, 12).tolist():
        assert upper(game, [np.full(4, estimate)]) >= Fraction(estimate) ** 2


def test_the_mean_of_many_rules():
    # Each of the light rules is lost when it is added to the heavy one.
    tables = [np.full((2, 1), 1 + i * 1e-3) for i in range(400)]
    weights = np.append(1, np.full(399, 5e-17))
    risk = counts.CountRisk(identity(), UNIT_BOX, [0], [1], squared=True, exact=True)
    features, doubts = risk.features(tables, weights)
    exact = fractions(weights) @ (fractions(np.array(tables)[:, 0, 0]) - Fraction(1, 2)) ** 2
    assert abs(Fraction(features[0, 0]) - exact / fractions(weights).sum()) <= doubts[0]


def test_a_upper_bound_allows_for_the_doubts_of_the_features():
    risk = counts.CountRisk(identity(), UNIT_BOX, [0], [1], squared=False)
    found = risk.upper_bound(np.ones((1, 2)), np.full(1, 1e-9), np.ravel, 1.0, 1e-6, Budget(1e9))
    assert 1 + 1e-9 <= found[0] <= 1 + 2e-9


def test_the_regret_of_a_trial():
    game, rng = gt.models.binary_trial(2, 2), np.random.default_rng(0)
    for rule, point in zip(rng.random((12, 3, 3)), np.sort(rng.random((12, 2))), strict=True):
        control, treated = fractions(point)
        exact = (treated - control) * (
            chances(2, control) @ (1 - fractions(rule)) @ chances(2, treated)
        )
        (risk,) = game.cross_risks([rule], [tuple(point)])
        assert abs(exact - Fraction(risk[0])) <= game.risk_margins([rule], tuple(point), risk)[0]


@pytest.mark.parametrize(("doubt", "radius"), [(0, 0), (1e-9, 0), (0, 1e-9)])
def test_the_product_of_features_and_factors(doubt, radius):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        features, terms = rng.random((2, 4, 3)), rng.random((2, 3, 2))
        factors = Polynomial(terms, np.full(terms.shape, radius), np.array([[2, 1]] * 2))
        found, error = counts.product(features, np.full(2, doubt), factors)
        s, t = fractions(rng.random(2))
        means = chances(3, s) @ (fractions(features) + Fraction(doubt)) @ chances(2, t)
        values = (chances(2, s) / [1, 2, 1]) @ (fractions(terms) + Fraction(radius)) @ chances(1, t)
        miss = abs(chances(5, s) @ fractions(found) @ chances(3, t) - means @ values)
        assert miss <= error <= 1e-14 + 5 * (doubt + radius)


def test_coefficients_on_a_part_of_the_unit_interval():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        features, ends, t = rng.random((1, 6)), np.sort(rng.random(2)), Fraction(rng.random())
        found, doubts = counts.restricted(features, np.zeros(1), 1, *ends)
        exact = fractions(features[0]) @ chances(5, fractions(ends) @ [1 - t, t])
        assert abs(fractions(found[0]) @ chances(5, t) - exact) <= doubts[0] < 1e-13


def test_a_loss_that_is_a_difference_of_large_numbers():
    def loss(p):
        return [(p / 3 + 1e8) - 1e8]

    game = gt.Game.from_experiment(lambda p: stats.binom(1, p), loss, gt.Interval(0, 1))
    assert loss(1.0)[0] < Fraction(1, 3) <= upper(game, [np.ones((2, 1))])


def test_a_sample_of_counts_is_within_its_roundings():
    game = gt.Game.from_experiment(lambda p: stats.binom(300, p), "squared", gt.Interval(0, 1))
    data = game._experiment.data
    errors = fractions(data.rows(np.array([[0.3]]), True)[0]) / chances(300, Fraction(0.3)) - 1
    assert np.abs(errors[20:200]).max() <= data.roundings * 2.0**-53


def test_the_chances_on_a_network():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        detection = rng.random(5)
        game = gt.models.network_inspection(
            nx.path_graph(6), 0, 5, dict(zip(itertools.pairwise(range(6)), detection, strict=True))
        )
        prior = gt.Mixture(game.nature.strategies, rng.dirichlet(np.ones(5)))
        weights = fractions(prior.weights)
        found = weights @ fractions(detection) / weights.sum()
        assert game.statistician.best_response(prior).bound <= found

        game = gt.models.network_inspection(nx.cycle_graph(4), 0, 2, detection[0])
        rule = gt.Mixture([(0, 1, 2), (0, 3, 2)], rng.dirichlet(np.ones(2)))
        weights = fractions(rule.weights)
        found = weights.max() / weights.sum() * Fraction(detection[0])
        assert game.nature.best_response(rule).bound >= found


def test_an_answer_that_drifts_keeps_its_promise():
    answers = iter([np.array([0.0, 1.0]), np.array([1e-13, 1.0])])
    oracle, rule = Oracle(lambda weights: ("a", next(answers)), 2, 0.0), gt.Mixture([0, 1], [1, 0])
    oracle.best_response(rule)
    response = oracle.best_response(rule)
    assert response.risks[0] + response.delta >= 1e-13


@pytest.mark.parametrize("scale", [1, 1e-320])
def test_a_plain_product_with_a_table(scale):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        table = rng.random((9, 1)) * scale
        table = np.hstack([table, np.nextafter(table, rng.choice([0, 1], (9, 1)))])
        game, rule = gt.Game.from_matrix(table), gt.Mixture(range(9), rng.dirichlet(np.ones(9)))
        response = game.respond(Side.NATURE, rule, gt.Effort(tolerance=1.0))
        weights = fractions(rule.weights)
        reached = weights @ fractions(response.risks)
        assert (weights @ fractions(table)).max() <= reached + Fraction(response.delta)


@pytest.mark.parametrize("scale", [1, 1e-320])
@pytest.mark.parametrize(
    ("form", "tolerance"), [(np.array, None), (np.array, 1.0), (sparse.csr_array, None)]
)
def test_the_most_that_a_mixture_loses_in_a_table(form, tolerance, scale):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        risks, weights = rng.random((9, 1)) * np.eye(1, 2000) * scale, rng.dirichlet(np.ones(9))
        most = Table(form(risks)).losses(Side.STATISTICIAN, weights, tolerance)[1]
        assert fractions(weights) @ fractions(risks[:, 0]) / fractions(weights).sum() <= most


def test_an_average_whose_terms_cancel():
    for seed in SEEDS:
        risks, weights = np.array([0, 0.1, 0.2, -0.3]), np.random.default_rng(seed).random() / 4
        weights = np.array([1 - 3 * weights, weights, weights, weights])
        exact = fractions(weights) @ fractions(risks) / fractions(weights).sum()
        assert exact <= average(weights, risks[:, None])[1][0]
        assert -exact <= average(weights, risks[:, None], -1)[1][0]


def test_a_risk_may_have_been_a_decimal():
    decimals = 1 + np.random.default_rng(0).integers(1000, size=(2, 200)) * Fraction(1, 10**6)
    assert all(average(np.array([0.75, 0.25]), decimals.astype(float))[1] >= [3, 1] @ decimals / 4)


@pytest.mark.parametrize(("delta", "error"), [(0.0, 0.0), (0.25, 0.0), (0.0, 0.25)])
def test_a_bound_adds_what_was_declared(delta, error):
    game = gt.Game.from_matrix(np.eye(3))
    game.risk_error = error
    for risks in np.random.default_rng(0).random((12, 3)) / 2:
        response = gt.Response(0, risks, delta)
        most = assess(game, Side.STATISTICIAN, gt.Mixture(range(3)), response)[1].loss
        assert fractions(risks).sum() / 3 + Fraction(delta + error) <= most


def constant(rows):
    """A traced function with these values."""
    return SimpleNamespace(rows=lambda points: rows, own_rows=lambda points: rows, roundings=0)


def test_listed_chances_are_rounded_down():
    rows = np.random.default_rng(0).dirichlet(np.ones(9), 3)
    data = Listed(constant(rows), Outcomes(range(9)), None, scaled=True)
    (found,) = data.under(np.zeros((3, 1)), None).masses(0)
    assert (found <= fractions(rows) / fractions(rows).sum(axis=1, keepdims=True)).all()


def test_the_means_of_correlated_normals_are_rounded():
    means = np.array([[1e9 + 0.1, 2e9 + 0.3]])
    data = Families(Form(("norm", "norm"), (1, 0.5, 0.5, 2)), constant(means), None)
    exact = fractions(means) @ fractions(data.whitening.T)
    moved = abs(exact - fractions(means @ data.whitening.T)).max()
    assert 1e-9 < 0.39 * moved <= data.under(np.zeros((1, 1)), np.ones(1)).distortion


def markov(limit):
    return gt.Game.from_risk(lambda t: [t], [0, limit, 1], moments=[(lambda t: t, None, limit)])


def test_a_limit_on_a_moment_may_have_been_a_decimal():
    moments = markov(0.3)._problem.objective.moments
    assert moments.penalty_bounds(np.ones(1), moments.space.grid)[1] > 0  # the double is below it


def test_risks_under_moments_count_with_their_margins(monkeypatch):
    game = markov(0.5)
    enclosure = game._experiment.enclosure
    monkeypatch.setattr(game._experiment, "enclosure", lambda *given: enclosure(*given) + 0.01)
    assert gt.worst_case(game, [1]).upper >= 0.509


@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
@pytest.mark.parametrize(("delta", "error"), [(0, 0), (0.25, 0), (0, 0.25)])
def test_the_running_means_of_hedge(delta, error):
    for seed in SEEDS:
        risks = np.random.default_rng(seed).normal(size=3)
        game = gt.Game.from_oracle(lambda weights, risks=risks: (0, risks), rules=3, delta=delta)
        game.risk_error = error
        found = gt.solve(game, 1e-3 + delta, "hedge", max_iterations=40)
        weights = fractions(found.rule.weights)
        worst = weights @ fractions(risks) / weights.sum() + Fraction(delta + error)
        assert found.certificate.lower <= Fraction(risks.min()) - Fraction(error)
        assert worst <= found.certificate.upper


def any_bound(game, side, opponent):
    return game.respond(
        side, opponent, gt.Effort(prove=True, insist=True, tolerance=math.inf)
    ).bound


def test_the_least_loss_allows_for_a_likelihood_that_sums_to_under_one():
    game = gt.Game.from_experiment([[0.5, 0.5 - 5e-10]], [[1, 2]], 1)
    assert 0.999 < any_bound(game, Side.STATISTICIAN, gt.Mixture([0])) <= 1 - 5e-10


def test_the_worst_loss_of_an_estimate():
    game = gt.Game.from_experiment(lambda p: [1 - p, p], "squared", gt.Interval(0.1, 0.2))
    for estimate in np.random.default_rng(0).uniform(1.1, 1.5, 100).tolist():
        exact = (Fraction(estimate) - Fraction(0.1)) ** 2
        assert any_bound(game, Side.NATURE, gt.Mixture([np.full(2, estimate)])) >= exact


def test_a_bracket_takes_off_what_a_risk_was_rounded_up_by(monkeypatch):
    binomial, error = bernstein.binomial, bernstein.roundings(2000) * 2.0**-54
    monkeypatch.setattr(bernstein, "binomial", lambda *given: binomial(*given) * (1 + error))
    game = gt.Game.from_experiment(lambda p: stats.binom(2000, p), lambda p: [1.0], UNIT)
    found = gt.worst_case(game, np.ones((2001, 1)))
    assert found.lower <= 1 <= found.upper


def test_listed_chances_may_have_been_rounded():
    rows = np.array([[0.5, 0.5]])
    function = constant(rows)
    function.roundings = 100
    true = fractions(rows[0]) * [1 + Fraction(100, 2**53), 1 - Fraction(100, 2**53)]
    data = Listed(function, Outcomes(range(2)), None, scaled=True)
    assert true[0] / true.sum() - Fraction(1, 2) <= data.distortion
    assert data.under(np.zeros((1, 1)), None).masses(0)[0][0, 1] <= true[1] / true.sum()
