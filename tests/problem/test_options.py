"""Options combine, and the paper's engine plays every game. A linear programme gives the truth."""

import itertools
import time

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import gametheory_sd as gt

LEVEL, MEAN = 0.1, (0.55, 0.65)
NULL, THETAS = np.array([0.3, 0.4]), np.array([0.1, 0.3, 0.45, 0.55, 0.7, 0.9])
ALTERNATIVE = np.array([0.1, 0.6, 0.9])
LIMITED, LIMITS = [0.2, 0.8], (0.05, 0.3)  # there, the chance of the second action is within these
PRIOR = gt.Mixture([0.1, 0.9], [0.3, 0.7])


def regret(p):
    return [max(p - 0.5, 0), 2 * max(0.5 - p, 0)]


def counts(p):
    return stats.binom(4, p)


def reversal(p):
    """Its likelihood ratio is not monotone, so that `monotone=` binds."""
    return stats.binom.pmf([0, 3, 2, 1, 4], 4, p)


def normal(p):
    return stats.norm(p, 0.25)


def sampled(p):
    return stats.norm(p, [0.5, 0.5, 0.5, 0.5 + 1e-9])  # alike, they would not be sampled


def build(kind, likelihood, monotone=False, moments=False, continuous=False, limited=False):
    options = {"moments": [(lambda p: p, *MEAN)]} if moments else {}
    options |= {"monotone": True} if monotone else {}
    if limited:
        options["subject_to"] = [gt.Constraint(lambda p: [0, 1], *LIMITS, theta=LIMITED)]
    if kind == "test":
        null = gt.Interval(*NULL) if continuous else NULL
        return gt.Game.from_test(likelihood, null, ALTERNATIVE, LEVEL, **options)
    theta = gt.Interval(0.1, 0.9) if continuous else THETAS
    loss = regret if kind == "choice" else kind
    return gt.Game.from_experiment(likelihood, loss, theta, **options)


def programme(kind, monotone, moments, limited, worst=None):
    """Return the value; or the least mean risk under `PRIOR` of rules whose worst case is `worst`.

    The variables are the second action's chances, the worst case, and two multipliers.
    """

    def risks(thetas):
        chances = np.array([reversal(p) for p in thetas])
        losses = np.array([[1, 0] if kind == "test" else regret(p) for p in thetas])
        return chances * np.diff(losses), losses[:, 0]

    thetas = ALTERNATIVE if kind == "test" else THETAS
    slopes, levels = risks(thetas)
    rows = [np.column_stack([slopes, -np.ones(len(thetas)), thetas - MEAN[0], MEAN[1] - thetas])]
    limits = [-levels]
    if kind == "test":
        rows, limits = [*rows, np.pad(-risks(NULL)[0], ((0, 0), (0, 3)))], [*limits, [LEVEL] * 2]
    if monotone:
        rows, limits = [*rows, np.eye(4, 8) - np.eye(4, 8, 1)], [*limits, np.zeros(4)]
    if limited:
        chances = np.pad([reversal(p) for p in LIMITED], ((0, 0), (0, 3)))
        rows, limits = [*rows, -chances, chances], [*limits, [-LIMITS[0]] * 2, [LIMITS[1]] * 2]
    slopes, levels = (PRIOR.weights @ x for x in risks(PRIOR.strategies))
    costs = np.eye(8)[5] if worst is None else np.pad(slopes, (0, 3))
    bounds = [(0, 1)] * 5 + [(None, worst)] + [(0, None if moments else 0)] * 2
    found = optimize.linprog(costs, np.vstack(rows), np.concatenate(limits), bounds=bounds)
    return found.fun + (0 if worst is None else levels)


FLAGS = [False, True]


@pytest.mark.parametrize("kind", ["choice", "test"])
@pytest.mark.parametrize(
    ("monotone", "moments", "limited"), list(itertools.product(FLAGS, repeat=3))
)
@pytest.mark.parametrize("method", ["auto", "bundle", "hedge"])
@pytest.mark.parametrize("prefer", [None, "sparse", PRIOR], ids=["any", "sparse", "prior"])
def test_every_option_with_every_other(kind, monotone, moments, limited, method, prefer):
    epsilon = 0.01 if kind == "choice" else 0.1
    if method == "hedge" and prefer:
        epsilon *= 20  # a preference asks for a twentieth of it
    epsilon *= 4 if method == "hedge" and limited else 1
    game = build(kind, reversal, monotone, moments, limited=limited)
    solution = gt.solve(game, epsilon, method, prefer=prefer)
    found, value = solution.certificate, programme(kind, monotone, moments, limited)
    assert solution.converged and found.guarantee == "proved"
    assert found.lower - 1e-9 <= value <= found.upper + 1e-9
    if prefer is PRIOR:
        best = programme(kind, monotone, moments, limited, found.lower + 0.8 * epsilon)
        assert solution.bayes_risk <= best + 1e-5


GAMES = [
    *itertools.product(["choice", "test"], [counts, normal], FLAGS, FLAGS),
    *itertools.product(["squared", "absolute"], [counts, normal], [False], FLAGS),
]


@pytest.mark.parametrize(("kind", "likelihood", "monotone", "moments"), GAMES)
def test_mirror_ascent_confirms_the_default_on_a_continuous_theta(
    kind, likelihood, monotone, moments
):
    game = build(kind, likelihood, monotone, moments, continuous=True)
    exchange = gt.solve(game, 1e-4)
    share = {"bundle": 0.02, "hedge": 0.3}
    others = [gt.solve(game, x * exchange.value, method) for method, x in share.items()]
    found = [solution.certificate for solution in (exchange, *others)]
    assert all(solution.converged for solution in (exchange, *others))
    assert {x.guarantee for x in found} == {"proved"}
    assert max(x.lower for x in found) <= min(x.upper for x in found)


@pytest.mark.parametrize("kind", ["choice", "squared", "absolute", "test"])
@pytest.mark.parametrize("moments", FLAGS)
def test_a_preference_on_continuous_data(kind, moments):
    game = build(kind, normal, moments=moments, continuous=True)
    plain = gt.solve(game, 3e-3, prefer=gt.Mixture([0.2]))
    preferring = gt.solve(game, plain.value / 5, prefer=gt.Mixture([0.2]))
    assert preferring.converged and preferring.certificate.guarantee == "proved"
    assert preferring.certificate.lower <= plain.certificate.upper
    assert preferring.bayes_risk < plain.bayes_risk


@pytest.mark.parametrize("kind", ["choice", "squared", "test"])
@pytest.mark.parametrize("moments", FLAGS)
@pytest.mark.parametrize("method", ["auto", "bundle"])
def test_sampled_data_agree_with_their_sufficient_statistic(kind, moments, method):
    value = gt.solve(build(kind, normal, moments=moments)).value
    solution = gt.solve(
        build(kind, sampled, moments=moments), value / 5, method, seed=0, confidence=0.999
    )
    assert solution.converged and solution.certificate.guarantee == "probabilistic"
    assert solution.certificate.lower <= value <= solution.certificate.upper


@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
@pytest.mark.parametrize(("kind", "likelihood", "monotone", "moments"), GAMES)
def test_a_run_with_no_time_has_proved_bounds(kind, likelihood, monotone, moments, monkeypatch):
    game = build(kind, likelihood, monotone, moments, continuous=True)
    value, ticks = gt.solve(game, 1e-4).certificate, itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: 1e-3 * next(ticks))  # no real proof can end
    found = gt.solve(game, time_limit=1e-3).certificate
    assert found.guarantee == "proved"
    assert found.lower <= value.upper and value.lower <= found.upper < np.inf


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("outcomes", [None, [7.5, 2.0, 3.0, 5.0, -1.0]])
def test_a_monotone_test_is_shown_applied_and_verified(way, outcomes):
    labels = np.arange(5) if outcomes is None else np.array(outcomes)
    ranks, other = labels.argsort().argsort(), 0.5 + 0.4 * way
    game = gt.Game.from_test(
        lambda p: stats.binom.pmf(ranks, 4, p), [0.5], other, LEVEL, outcomes=outcomes, monotone=way
    )
    solution = gt.solve(game)
    chances = np.array([0, 0, 0, 0.15, 1])[::way][ranks]  # 1/16 + 0.15 × 4/16 is the level
    assert solution.decide(labels.tolist()) == pytest.approx(chances, abs=1e-5)
    assert "reject with probability 0.15" in str(solution)
    assert gt.verify(game, solution.rule, solution.prior).gap < 2e-6


def test_a_monotone_test_between_two_families():
    game = gt.Game.from_test(lambda n: stats.binom(n, 0.5), [4], 12, 1 / 16, monotone=1)
    assert 1 - gt.solve(game).value == pytest.approx(stats.binom.sf(3, 12, 0.5), abs=1e-5)


def test_moments_on_an_alternative_that_touches_the_null():
    def game(start):
        alternative, moments = gt.Interval(start, 3), [(lambda t: t, 2, None)]
        return gt.Game.from_test(stats.norm, gt.Interval(-1, 0), alternative, moments=moments)

    touching = gt.solve(game(0))
    assert touching.converged and touching.value == pytest.approx(
        gt.solve(game(1e-7)).value, abs=2e-6
    )
    assert gt.verify(touching.game, touching.rule, touching.prior).gap < 2e-6


def test_a_series_of_moments_in_another_order_is_refused():
    values = pd.Series({"b": 1.0, "a": 0.0})
    with pytest.raises(gt.InputError, match="another order"):
        gt.Game.from_experiment(np.eye(2), 1 - np.eye(2), ["a", "b"], moments=[(values, 0, 0.3)])


def test_a_constant_test_that_is_a_little_too_large_is_not_proved():
    def game(level):
        return gt.Game.from_test(lambda _: sampled(0.0), [0.0], [1.0], level)

    large = gt.solve(game(0.0505), seed=0)
    assert gt.verify(game(0.05), large.rule, large.prior, seed=0).upper_guarantee == "searched"


def test_a_file_states_the_likelihood_of_both_hypotheses(tmp_path):
    def likelihood(t):
        return stats.norm(t if t < 1e-17 else 2 * t, 1e-16)

    gt.solve(gt.Game.from_test(likelihood, gt.Interval(-1e-16, 0), [1.5e-16])).save(
        tmp_path / "t.json"
    )
    value = gt.solve(gt.load(tmp_path / "t.json").game).value
    assert value == pytest.approx(stats.norm.cdf(stats.norm.isf(0.05) - 3), abs=1e-6)


@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
@pytest.mark.parametrize("monotone", FLAGS)
def test_a_first_round_on_the_whole_line_has_a_finite_risk(monotone):
    game = gt.Game.from_experiment(normal, regret, gt.Interval(-np.inf, np.inf), monotone=monotone)
    found = gt.solve(game, max_iterations=1).certificate
    assert found.lower <= gt.solve(game).value <= found.upper < 1


@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
@pytest.mark.parametrize("method", ["hedge", "bundle"])
def test_the_rule_of_a_run_with_no_time_can_be_used(method, monkeypatch):
    game, ticks = build("choice", reversal, moments=True), itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: 1e-1 * next(ticks))
    assert gt.solve(game, method=method, time_limit=1e-3).decide([0, 4]).sum() == pytest.approx(2)
