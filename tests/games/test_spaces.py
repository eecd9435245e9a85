"""Every constructor and method on slanted, curved, flat and endless sets."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog, minimize_scalar
from scipy.special import comb, expit, ndtr

import gametheory_sd as gt
from gametheory_sd.errors import UnboundedRiskError
from tests.spaces import BOUNDED, SPACES, allowance, excess, slabs

LINE, HALF = gt.Interval(-np.inf, np.inf), gt.Interval(0, np.inf)
CUTS = np.linspace(-2, 2, 101)
K = np.arange(4)


def regret(theta):
    return theta[1] * ((theta[1] > 0) - ndtr(theta[0] - CUTS))


def watched(function, name):
    """The function, which fails on any θ outside the space. It cannot be traced."""

    def checked(*arguments):
        assert excess(SPACES[name], np.array(arguments[-1], dtype=float)) <= allowance(name)
        return function(*arguments)

    return checked


def score(theta):
    theta = np.atleast_1d(theta)
    return expit(theta @ np.array([1.0, -2.0, 0.5])[: len(theta)])


def likelihood(theta):
    return comb(3, K) * score(theta) ** K * (1 - score(theta)) ** (3 - K)


def encloses(solution, value, guarantee="proved"):
    certificate = solution.certificate
    assert solution.converged and certificate.guarantee == guarantee, certificate.upper_basis
    assert certificate.lower - 1e-14 <= value <= certificate.upper + 1e-14


def scores(space):
    """The range of `score`, by calculus or a linear programme."""
    slope = np.array([1.0, -2.0, 0.5])[: space.dimension]
    if isinstance(space, gt.Ball):
        ends = space.center @ slope + np.array([-1, 1]) * space.radius * np.linalg.norm(slope)
    elif isinstance(space, gt.Simplex):
        ends = slope.min(), slope.max()
    else:
        ends = [s * linprog(s * slope, space.A, space.b, bounds=(None, None)).fun for s in (1, -1)]
    return expit(np.array(ends))


@pytest.mark.parametrize("name", [name for name in BOUNDED if name not in ("octahedron", "ball")])
@pytest.mark.parametrize("loss", ["squared", "actions"])
def test_an_experiment_has_the_value_of_its_one_dimensional_twin(name, loss):
    space, (low, high) = SPACES[name], scores(SPACES[name])

    def build(likelihood, score, space):
        if loss == "squared":
            return gt.Game.from_experiment(likelihood, "squared", space, target=score)
        middle = (low + high) / 2
        return gt.Game.from_experiment(
            likelihood, lambda t: [(score(t) - middle), 2 * (middle - score(t))], space
        )

    twin = build(
        lambda p: comb(3, K) * p**K * (1 - p) ** (3 - K), lambda p: p, gt.Interval(low, high)
    )
    value = gt.solve(twin, 1e-9).value
    solution = gt.solve(build(watched(likelihood, name), score, space), 1e-4, prove=False)
    assert solution.value == pytest.approx(value, abs=1e-4)
    assert all(excess(space, theta) <= allowance(name) for theta in solution.prior.strategies)


@pytest.mark.parametrize(
    ("name", "how"),
    [
        *((name, {}) for name in ("ball", "simplex", "octahedron", "slanted line")),
        *((name, {"curvature": 3}) for name in ("disc", "slanted line")),
        ("ordered", {"lipschitz": 1.2}),
    ],
)
def test_from_bayes_rule_on_any_space(name, how):
    low, high = scores(SPACES[name])

    def risk(guess, theta):
        return (guess - score(theta)) ** 2

    game = gt.Game.from_bayes_rule(
        lambda prior: sum(weight * score(theta) for theta, weight in prior),
        watched(risk, name) if how else risk,
        SPACES[name],
        **how,
    )
    encloses(gt.solve(game, 1e-2 if "lipschitz" in how else 1e-4), (high - low) ** 2 / 4)


@pytest.mark.parametrize("method", ["bundle", "cutting-planes", "hedge"])
@pytest.mark.parametrize("rows", [[[1, 0], [1, -1]], [[1, -1]]], ids=["bounded", "endless"])
def test_the_paper_s_problem_on_its_own_theta(method, rows):
    game = gt.Game.from_risk(regret, slabs(rows, [8, 0.5][-len(rows) :]))
    value = -minimize_scalar(lambda t: -t * ndtr(0.5 - t), (0.5, 1, 2), tol=1e-10).fun
    encloses(gt.solve(game, 0.1 if method == "hedge" else 1e-6, method), value)


@pytest.mark.parametrize("space", ["disc", "ordered"])
def test_the_double_oracle(space):
    game = gt.Game.from_experiment(likelihood, lambda t: [score(t), 1 - score(t)], SPACES[space])
    encloses(gt.solve(game, 1e-3, "double-oracle"), gt.solve(game, 1e-9, prove=False).value)


@pytest.mark.parametrize("name", ["disc", "pentagon", "simplex"])
def test_a_declared_curvature_is_second_order_at_the_edge(name):
    calls = []

    def risk(thetas):
        calls.append(len(thetas))
        return thetas[:, 0] - 2 * thetas[:, 1] + (0.5 * thetas[:, 2] if name == "simplex" else 0)

    game = gt.Game.from_risk(risk, SPACES[name], curvature=1, vectorized=True)
    top = scores(SPACES[name])[1]
    encloses(gt.solve(game, 1e-9), math.log(top / (1 - top)))
    assert sum(calls) < 5000


def test_on_a_ball_a_curvature_alone_must_bound_both_ways():
    def risk(theta):
        return [math.exp(3 * theta[0])]

    with pytest.raises(gt.OracleError, match="on a ball"):
        gt.solve(gt.Game.from_risk(risk, gt.Ball([0, 0], 1), curvature=0))
    game = gt.Game.from_risk(risk, gt.Ball([0, 0], 1), curvature=0, lipschitz=61)
    encloses(gt.solve(game, 1e-5), math.exp(3))


@pytest.mark.parametrize(
    ("risk", "space", "value"),
    [
        (lambda t: [t * ((t > 0) - ndtr(t))], LINE, 0.1699712074799),
        (lambda t: [t / (1 + t), math.exp(-t)], HALF, 0.5),
        (lambda t: [t * t * np.exp(-t)], HALF, 4 / math.e**2),
        (lambda t: [t / (1 + math.exp(t))], HALF, 0.2784645427611),
        (lambda t: [t / (t + 1e4)], HALF, 1),
        (lambda t: [t * stats.poisson.cdf(1, t)], HALF, 0.8399620946572),
        (lambda t: [np.log(t) / t], gt.Interval(1, np.inf), 1 / math.e),
        (lambda t: [1 / (1 + (t + 5e3) ** 2)], gt.Interval(-np.inf, 3), 1),
        (lambda t: [np.exp(-((t - 700.3) ** 2) * 100)], LINE, 1),
        (lambda t: K**2 / 9 + (1 - K / 3) ** 2 * t * t, LINE, 1),
        (lambda t: [t[1] * (1 - t[1]) / (1 + t[0] ** 2)], SPACES["band"], 0.25),
        (lambda t: [t[0] - t[1] - t[1] ** 2], SPACES["trough"], 1),
    ],
)
def test_tails_are_proved(risk, space, value):
    certificate = gt.solve(gt.Game.from_risk(risk, space), 1e-6, prove=True).certificate
    assert certificate.lower - 1e-12 <= value <= certificate.upper + 1e-12
    assert certificate.gap <= 1e-6


@pytest.mark.parametrize(
    ("risk", "how"),
    [
        (lambda t: [2 * np.exp(-((t - 1e9) ** 2)) + np.exp(-t)], {}),
        (lambda t: [np.exp(-t) + 1e-12 * t], {}),
        (lambda t: [np.exp(-t)], {"curvature": 1}),
    ],
)
def test_a_tail_that_is_not_proved_is_searched_and_the_range_is_named(risk, how):
    game = gt.Game.from_risk(risk, HALF, **how)
    certificate = gt.solve(game, 1e-6).certificate
    assert certificate.upper_guarantee == "searched"
    assert "is proved to be at most 1.00" in certificate.upper_basis
    assert "for theta in [0, " in certificate.upper_basis
    with pytest.raises(gt.InputError, match="tails are not proved"):
        gt.solve(game, 1e-6, prove=True, time_limit=5)


@pytest.mark.parametrize("prove", [None, False, True])
@pytest.mark.parametrize(
    "build",
    [
        lambda: gt.Game.from_risk(lambda t: [t, 1 + t * t], HALF),
        lambda: gt.Game.from_risk(lambda t: [np.log1p(t)], HALF, lipschitz=1),
        lambda: gt.Game.from_risk(lambda t: [math.exp(-t)], LINE),
        lambda: gt.Game.from_risk(lambda t: [t[0] + t[1]], SPACES["endless strip"]),
        lambda: gt.Game.from_bayes_rule(
            lambda prior: prior.weights @ prior.strategies, lambda d, t: (d - t) ** 2, HALF
        ),
    ],
)
def test_a_risk_without_bound_is_an_error(build, prove):
    with pytest.raises(UnboundedRiskError, match="grow without bound"):
        gt.solve(build(), 0.01, prove=prove, max_iterations=30)


@pytest.mark.parametrize("name", ["simplex", "disc", "slanted line", "half-line", "endless strip"])
def test_a_saved_solution_verifies(name, tmp_path):
    def risk(theta):
        return [score(theta) ** 2, (1 - score(theta)) ** 2]

    game = gt.Game.from_risk(risk, SPACES[name])
    solution = gt.solve(game, 1e-5)
    solution.save(tmp_path / "solution.json")
    loaded = gt.load(tmp_path / "solution.json")
    assert loaded.prior == solution.prior
    again = gt.verify(game, loaded.rule, loaded.prior, epsilon=1e-5)
    assert again.guarantee == solution.certificate.guarantee and again.gap <= 1.2e-5
