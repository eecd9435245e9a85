"""Options combine, and the paper's engine plays every game. A linear programme gives the truth."""

import itertools
import time

import numpy as np
import pytest
from scipy import optimize, stats

import gametheory_sd as gt

LEVEL, MEAN = 0.1, (0.55, 0.65)
NULL, THETAS = np.array([0.3, 0.4]), np.array([0.1, 0.3, 0.45, 0.55, 0.7, 0.9])
ALTERNATIVE = np.array([0.1, 0.6, 0.9])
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
    return stats.norm(np.full(4, p), 0.5)


def build(kind, likelihood, monotone=False, moments=False, continuous=False):
    options = {"moments": [(lambda p: p, *MEAN)]} if moments else {}
    options |= {"monotone": True} if monotone else {}
    if kind == "test":
        null = gt.Interval(*NULL) if continuous else NULL
        return gt.Game.from_test(likelihood, null, ALTERNATIVE, LEVEL, **options)
    theta = gt.Interval(0.1, 0.9) if continuous else THETAS
    loss = regret if kind == "choice" else kind
    return gt.Game.from_experiment(likelihood, loss, theta, **options)


def programme(kind, monotone, moments, worst=None):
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
    slopes, levels = (PRIOR.weights @ x for x in risks(PRIOR.strategies))
    costs = np.eye(8)[5] if worst is None else np.pad(slopes, (0, 3))
    bounds = [(0, 1)] * 5 + [(None, worst)] + [(0, None if moments else 0)] * 2
    found = optimize.linprog(costs, np.vstack(rows), np.concatenate(limits), bounds=bounds)
    return found.fun + (0 if worst is None else levels)


FLAGS = [False, True]


@pytest.mark.parametrize("kind", ["choice", "test"])
@pytest.mark.parametrize(("monotone", "moments"), list(itertools.product(FLAGS, FLAGS)))
@pytest.mark.parametrize("method", ["auto", "bundle", "hedge"])
@pytest.mark.parametrize("prefer", [None, "sparse", PRIOR], ids=["any", "sparse", "prior"])
def test_every_option_with_every_other(kind, monotone, moments, method, prefer):
    epsilon = 0.01 if kind == "choice" else 0.1
    if method == "hedge" and prefer:
        epsilon *= 20  # a preference asks for a twentieth of it
    solution = gt.solve(build(kind, reversal, monotone, moments), epsilon, method, prefer=prefer)
    found, value = solution.certificate, programme(kind, monotone, moments)
    assert solution.converged and found.guarantee == "proved"
    assert found.lower - 1e-9 <= value <= found.upper + 1e-9
    if prefer is PRIOR:
        best = programme(kind, monotone, moments, found.lower + 0.8 * epsilon)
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
    plain = gt.solve(game, 3e-3, prefer=gt.Mixture([0.8]))
    preferring = gt.solve(game, plain.value / 5, prefer=gt.Mixture([0.8]))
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
