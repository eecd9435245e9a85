"""Experiments and their three models, against exact or high-precision risks of what is returned."""

from fractions import Fraction
from itertools import pairwise

import mpmath
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom

import gametheory_sd as gt
from tests.hunt.searching import highest

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")

exact = np.vectorize(lambda x: Fraction(float(x)), otypes=[object])
precise = np.vectorize(lambda x: mpmath.mpf(float(x)), otypes=[object])


@pytest.fixture(autouse=True)
def sixty_digits():
    with mpmath.workdps(60):
        yield


def shares(weights):
    return weights / weights.sum(axis=-1, keepdims=True)


def tries(n, p):
    """The probabilities of 0, ..., n successes, to sixty digits."""
    p, ways, result = mpmath.mpf(p), mpmath.mpf(1), []
    for x in range(n + 1):
        result.append(ways * p**x * (1 - p) ** (n - x))
        ways = ways * (n - x) / (x + 1)
    return np.array(result)


def risks(rule, likelihood, loss_inputs, squared):
    """The risk at each row of `likelihood`, in the arithmetic of the arguments."""
    if not squared:
        return (likelihood @ shares(rule) * loss_inputs).sum(axis=1)
    errors = rule.reshape(len(rule), -1) - loss_inputs[:, None]
    return (likelihood * (errors**2).sum(axis=2)).sum(axis=1)


def bayes_risk(weights, likelihood, loss_inputs, squared):
    joint = likelihood.T * shares(weights)
    if not squared:
        return (joint @ loss_inputs).min(axis=1).sum()
    return sum(
        row @ ((loss_inputs - shares(row) @ loss_inputs) ** 2).sum(axis=1)
        for row in joint
        if any(row)
    )


def solutions(game, rng, methods, scale, finest=17):
    """Solve by default; then by each method, with a limit or a fine gap, and on from there."""
    solution = gt.solve(game)
    # Losses that span twenty powers of ten can leave too few digits for the value.
    assert solution.converged or solution.certificate.gap <= max(1e-6 * scale, game.default_epsilon)
    yield solution
    for method in methods:
        limit = int(rng.choice([1, 2, 5, 25]))
        epsilon = scale * 10 ** -rng.uniform(1, finest)
        solution = gt.solve(game, epsilon, method, limit)
        yield solution
        if rng.random() < 0.4:
            yield gt.solve(game, epsilon, rng.choice(methods).item(), 3, start=solution)
    yield gt.solve(game, time_limit=1e-9)


def assert_certifies(certificate, bayes, worst):
    assert certificate.guarantee == "proved"
    assert certificate.lower <= bayes
    assert worst <= certificate.upper


def awkward_tables(rng, squared):
    size, outcomes, columns = rng.integers(1, [8, 7, 3 if squared else 5])
    likelihood = rng.dirichlet(np.full(outcomes, rng.choice([0.02, 1, 1e6])), size)
    if rng.random() < 0.4:  # zeros, and entries that underflow
        likelihood[:, 1:] *= 10.0 ** -rng.choice([0, 0, 39, 71, 305, 322, 400], outcomes - 1)
        likelihood[:, 0] += 1e-3
    likelihood = shares(likelihood) * (1 + rng.choice([0, 0, 9e-7]) * rng.uniform(-1, 1, (size, 1)))
    loss_inputs = [
        rng.normal(size=(size, columns)),
        rng.integers(0, 2, (size, columns)).astype(float),
        rng.normal(size=(size, columns)) * 10.0 ** rng.integers(-9, 10, (size, columns)),
    ][rng.integers(3)]
    if rng.random() < 0.3:
        loss_inputs = loss_inputs + rng.choice([-1, 1]) * 10.0 ** rng.integers(1, 15)
    if rng.random() < 0.4:
        loss_inputs = loss_inputs * 10.0 ** rng.choice([-310, -160, -12, 12, 80])
    return likelihood, loss_inputs


@pytest.mark.hunt(8, 400)
def test_tables(batch):
    rng, squared = np.random.default_rng(batch), batch % 2
    likelihood, loss_inputs = awkward_tables(rng, squared)
    size, outcomes = likelihood.shape
    loss, target = ("squared", loss_inputs) if squared else (loss_inputs, None)
    game = gt.Game.from_experiment(likelihood, loss, size, target=target)
    scale = max(np.ptp(loss_inputs) ** (1 + squared), 1e-290)
    tables = exact(likelihood), exact(loss_inputs), squared
    possible = np.flatnonzero(likelihood.any(axis=0))
    for solution in solutions(game, rng, ["auto", "hedge", "cutting-planes"], scale):
        (rule,) = solution.rule.strategies
        assert np.array_equal(solution.decide(possible), rule[possible])
        bayes = bayes_risk(exact(solution.prior.weights), *tables)
        assert_certifies(solution.certificate, bayes, risks(exact(rule), *tables).max())

    if squared:
        rules = loss_inputs[rng.integers(size, size=(3, outcomes))].reshape(3, *rule.shape)
    else:
        rules = rng.dirichlet(np.full(loss_inputs.shape[1], 0.3), (3, outcomes))
    mixture, prior = (
        gt.Mixture(list(rules), rng.dirichlet(np.ones(3))),
        rng.dirichlet([0.05] * size),
    )
    worst = max(shares(exact(mixture.weights)) @ [risks(exact(each), *tables) for each in rules])
    assert_certifies(gt.verify(game, mixture, prior), bayes_risk(exact(prior), *tables), worst)


@pytest.mark.hunt(2, 60)
def test_an_interval_with_declared_curvature(batch):
    rng, squared = np.random.default_rng(batch), batch % 2
    n, (low, high) = int(rng.integers(1, 9)), np.sort(rng.uniform(-0.3, 1.3, 2)).clip(0, 1)
    unit = 2.0 ** rng.choice([-60, 0, 0, 60])
    actions, offset = rng.random(rng.integers(1, 5)), rng.choice([0, 0, 1000])

    def likelihood(p):
        return binom.pmf(range(n + 1), n, p[:, None])

    def loss_inputs(p):
        return unit * (p[:, None] if squared else abs(p[:, None] - actions) + offset)

    scale = unit ** (1 + squared)
    game = gt.Game.from_experiment(
        likelihood,
        "squared" if squared else loss_inputs,
        gt.Interval(low, high),
        target=loss_inputs if squared else None,
        vectorized=True,
        curvature=scale * (2 * n * (n - 1) + 8 * n),
        risk_error=scale * 1e-14 * (1 + offset),
    )

    def tables(points):
        return np.array([tries(n, p) for p in points]), loss_inputs(precise(points)), squared

    for solution in solutions(game, rng, ["auto", "double-oracle"], scale, finest=7):
        rule, prior = solution.decide(range(n + 1)), solution.prior

        def risk(p, rule=rule):
            return risks(rule, likelihood(p), loss_inputs(p), squared)

        worst = risks(precise(rule), *tables([highest(risk, low, high, 2001)]))[0]
        bayes = bayes_risk(precise(prior.weights), *tables(prior.strategies))
        assert all(low <= p <= high for p in prior.strategies)
        assert_certifies(solution.certificate, bayes, worst)


@pytest.mark.hunt(2, 40)
def test_binomial_mean(batch):
    rng = np.random.default_rng(batch)
    n = 1500 if batch == 20 else int(10 ** rng.uniform(0, 1.9))
    game, counts = gt.models.binomial_mean(n), np.arange(n + 1)

    def tables(points):
        return np.array([tries(n, p) for p in points]), precise(points)[:, None], True

    def check(certificate, rule, prior):
        def risk(p):
            return risks(rule, binom.pmf(counts, n, p[:, None]), p[:, None], True)

        worst = risks(precise(rule), *tables([0, highest(risk, 0, 1, 1001), 1])).max()
        bayes = bayes_risk(precise(prior.weights), *tables(prior.strategies))
        assert_certifies(certificate, bayes, worst)
        assert certificate.lower <= 0.25 / (1 + mpmath.sqrt(n)) ** 2 <= certificate.upper

    methods = ["auto", "moving-atoms", "double-oracle"] if n < 100 else []
    for solution in solutions(game, rng, methods, 1 / n):
        check(solution.certificate, solution.decide(counts), solution.prior)
    rule = counts / n + rng.normal(size=n + 1) * 10.0 ** rng.choice([-9, -2, 0, 90])
    prior = gt.Mixture([0, 5e-324, 1e-40, 1 - 2**-53, rng.random()], rng.dirichlet([0.3] * 5))
    check(gt.verify(game, rule, prior), rule, prior)


def worst_regret(rule):
    """The regret, to sixty digits, at the best of many climbs from a lattice."""
    n0, n1 = np.subtract(rule.shape, 1)

    def regrets(control, treated):
        chances = binom.pmf(range(n0 + 1), n0, control[:, None]) @ rule
        effects = treated - control[:, None]
        return effects * (
            (effects > 0) - chances @ binom.pmf(range(n1 + 1), n1, treated[:, None]).T
        )

    def polished(sign):
        side = np.where(sign * (axis - axis[:, None]) > 0, lattice, -1)
        start = axis[list(np.unravel_index(side.argmax(), side.shape))]
        options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 15}
        control, treated = minimize(
            lambda p: -regrets(p[:1], p[1:]).item(), start, bounds=[(0, 1)] * 2, options=options
        ).x
        effect = mpmath.mpf(treated) - control
        return effect * (int(effect > 0) - tries(n0, control) @ precise(rule) @ tries(n1, treated))

    axis = np.sin(np.linspace(0, np.pi / 2, 301)) ** 2
    lattice = regrets(axis, axis)
    return max(polished(1), polished(-1))


def bayes_regret(prior, sizes):
    points = precise(prior.strategies)
    likelihood = np.array([np.outer(*map(tries, sizes, point)).ravel() for point in points])
    loss_inputs = points.max(axis=1, keepdims=True) - points
    return bayes_risk(precise(prior.weights), likelihood, loss_inputs, False)


@pytest.mark.hunt(1, 12)
def test_a_box_with_a_declared_constant(batch):
    rng = np.random.default_rng(batch)
    sizes = rng.integers(1, 4, 2).tolist()
    n = max(sizes)

    def likelihood(p):
        control, treated = (binom.pmf(range(m + 1), m, p[:, [i]]) for i, m in enumerate(sizes))
        return (control[:, :, None] * treated[:, None]).reshape(len(p), -1)

    game = gt.Game.from_experiment(
        likelihood,
        lambda p: p.max(axis=1, keepdims=True) - p,
        gt.Box([0, 0], [1, 1]),
        vectorized=True,
        risk_error=1e-14,
        **({"lipschitz": 1.5 * (n + 1)} if batch % 3 == 2 else {"curvature": 2 * n * (n + 1)}),
    )
    epsilon = 0.03 if batch % 3 == 2 else 10 ** -rng.uniform(2, 6)
    for method, limit in [("auto", None), ("auto", 1), ("double-oracle", 6)]:
        solution = gt.solve(game, epsilon, method, limit)
        rule = solution.rule.strategies[0][:, 1].reshape(np.add(sizes, 1))
        bayes = bayes_regret(solution.prior, sizes)
        assert_certifies(solution.certificate, bayes, worst_regret(rule))
        assert solution.converged or limit


@pytest.mark.hunt(1, 36)
def test_binary_trial(batch):
    rng = np.random.default_rng(batch)
    sizes = {10: (1, 300), 20: (70, 66)}.get(batch) or rng.integers(1, 4 + batch // 2, 2).tolist()
    game = gt.models.binary_trial(*sizes)
    counts = np.moveaxis(np.indices(np.add(sizes, 1)), 0, -1)

    def check(certificate, rule, prior):
        assert 0 <= rule.min() <= rule.max() <= 1
        assert_certifies(certificate, bayes_regret(prior, sizes), worst_regret(rule))

    for solution in solutions(game, rng, ["auto", "double-oracle"], 1, finest=12):
        check(solution.certificate, solution.decide(counts), solution.prior)
    rule = rng.random(counts.shape[:2]).round(rng.choice([0, 9]))
    prior = gt.Mixture(rng.choice([0, 1, 1e-320, 1e-30, 0.5, 0.5 + 2**-53, rng.random()], (4, 2)))
    check(gt.verify(game, rule, prior), rule, prior)


@pytest.mark.hunt(8, 400)
def test_network_inspection(batch):
    rng = np.random.default_rng(batch)
    kind = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph][batch % 4]
    size = int(rng.integers(2, 14))
    graph = kind(
        [*pairwise(range(size)), *map(tuple, rng.integers(size, size=(3 * size, 2)).tolist())]
    )
    count = len(graph.edges)
    chances = [
        rng.random(count),
        rng.choice([0, 1, 1, 1, 1, 0.5], count),
        10 ** -rng.uniform(0, 20, count),
        rng.choice([5e-324, 1e-310, 1e-300, 1e-150, 1], count),
        np.zeros(count),
    ][rng.choice(5, p=[0.3, 0.2, 0.3, 0.15, 0.05])] * rng.choice([1, 1, 1e-12, 1e-280])
    detection = dict(zip(graph.edges, chances.tolist(), strict=True))
    game = gt.models.network_inspection(graph, 0, size - 1, detection)

    def check(certificate, rule, prior):
        nx.set_edge_attributes(graph, 0, "load")
        for path, share in zip(rule.strategies, shares(exact(rule.weights)), strict=True):
            steps = path if graph.is_multigraph() else list(pairwise(path))
            assert [0, *(step[1] for step in steps)] == [*(step[0] for step in steps), size - 1]
            for step in steps:
                graph.edges[step]["load"] += share
        for edge, share in zip(prior.strategies, shares(exact(prior.weights)), strict=True):
            graph.edges[edge]["length"] = share * Fraction(detection[edge])
        worst = max(graph.edges[edge]["load"] * Fraction(detection[edge]) for edge in detection)
        assert_certifies(certificate, nx.dijkstra_path_length(graph, 0, size - 1, "length"), worst)

    for solution in solutions(
        game, rng, ["auto", "hedge", "cutting-planes"], max(*chances, 1e-300)
    ):
        check(solution.certificate, solution.rule, solution.prior)
        prior = gt.Mixture(list(detection), rng.dirichlet([0.3] * count))
        check(gt.verify(game, solution.rule, prior), solution.rule, prior)
