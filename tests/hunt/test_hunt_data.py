"""Random families, losses, rules and priors, against quadrature and forty-digit arithmetic."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.problem.losses.loss import Prior

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def t_cdf(z, df):
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + z * z), regularized=True) / 2
    return 1 - tail if z > 0 else tail


def gamma_cdf(z, a):
    return mp.gammainc(a, 0, max(z, 0), regularized=True)


def binomial_cdf(k, n, p):
    return mp.fsum(mp.binomial(n, i) * p**i * (1 - p) ** (n - i) for i in range(min(k, n) + 1))


# The shapes to draw, and the standard distribution function.
CONTINUOUS = {
    "norm": ([], mp.ncdf),
    "logistic": ([], lambda z: 1 / (1 + mp.exp(-z))),
    "laplace": ([], lambda z: 1 - mp.exp(-z) / 2 if z > 0 else mp.exp(z) / 2),
    "t": ([(1, 9)], t_cdf),
    "uniform": ([], lambda z: min(max(z, 0), 1)),
    "expon": ([], lambda z: gamma_cdf(z, 1)),
    "gamma": ([(0.6, 9)], gamma_cdf),
    "chi2": ([(1.2, 9)], lambda z, df: gamma_cdf(z / 2, df / 2)),
    "beta": (
        [(0.8, 5)] * 2,
        lambda z, a, b: mp.betainc(a, b, 0, min(max(z, 0), 1), regularized=True),
    ),
}
NAMES = [*CONTINUOUS, "poisson", "binom"]


@pytest.fixture(autouse=True)
def forty_digits():
    with mp.workdps(40):
        yield


def family(rng, name):
    """Return a likelihood for θ in [0, 1], and its exact distribution function."""
    if name == "poisson":
        base, rate = rng.choice([0, 0.5, 25]), rng.uniform(1, 9)
        return (
            lambda t: stats.poisson(base + rate * t),
            lambda x, t: (
                mp.gammainc(mp.floor(x) + 1, base + rate * t, regularized=True) if x >= 0 else 0
            ),
        )
    if name == "binom":
        n = int(rng.integers(1, 12))
        return lambda t: stats.binom(n, t), lambda x, t: binomial_cdf(int(mp.floor(x)), n, t)
    ranges, cdf = CONTINUOUS[name]
    shapes, unit = [rng.uniform(*ends) for ends in ranges], 10.0 ** rng.integers(-3, 4)
    loc, shift, growth = unit * rng.normal(0, 5), unit * rng.normal(), unit * rng.choice([0, 1.5])
    return (
        lambda t: getattr(stats, name)(*shapes, loc=loc + shift * t, scale=unit + growth * t),
        lambda x, t: cdf((x - (loc + shift * t)) / (unit + growth * t), *map(mp.mpf, shapes)),
    )


def losses(rng):
    """Return a loss of θ and a in [0, 1] that takes arrays, and doubles or exact numbers."""
    c, offset = rng.uniform(0.5, 4), rng.choice([0, -3.0])

    return [
        lambda t, a: (a - t) ** 2 + offset,
        lambda t, a: abs(a - t) + (c - 2) / 4 * (a - t) + offset,
        lambda t, a: 2.0 ** (c * (a - t)) / c - (a - t),
        lambda t, a: offset - 2.0 ** (-8 * c * (a - t) ** 2),
        lambda t, a: ((a + 1) / (t + 1) - 1) ** 2 * c,
    ][rng.integers(5)]


def draw(batch, kind, axes=1):
    """Return a game, its data's parts, and its loss and actions in a form for the truth."""
    rng = np.random.default_rng([batch, len(kind), axes])
    parts = [family(rng, NAMES[(batch + 4 * axis) % len(NAMES)]) for axis in range(axes)]
    loss, actions = losses(rng), None

    def likelihood(t):
        return [part[0](t) for part in parts]

    if kind == "listed":
        actions = np.sort(rng.random(rng.integers(2, 5)))
        game = gt.Game.from_experiment(likelihood, lambda t: loss(t, actions), gt.Interval(0, 1))
    elif kind == "squared":
        loss, game = (
            (lambda t, a: (a - t) ** 2),
            gt.Game.from_experiment(likelihood, kind, gt.Interval(0, 1)),
        )
    else:
        game = gt.Game.from_experiment(likelihood, loss, gt.Interval(0, 1), gt.Interval(0, 1))
    return rng, game, parts, loss, actions


def quadrature(members, panels):
    """Return each member's probability near each node, from Gauss's rule between quantiles."""
    if hasattr(members[0], "pmf"):
        return np.array([member.pmf(np.arange(150)) for member in members])
    tails = np.geomspace(1e-12, 1 / panels, 40 if panels > 100 else 8)
    levels = np.concatenate([np.linspace(0, 1, panels + 1), tails, 1 - tails])
    ends = np.concatenate([member.ppf(levels) for member in members])
    ends = np.unique(ends[np.isfinite(ends)])
    x = (ends[:-1, None] + np.diff(ends)[:, None] * (NODES + 1) / 2).ravel()
    densities = np.nan_to_num([member.pdf(x) for member in members], posinf=0)
    return densities * np.outer(np.diff(ends), WEIGHTS / 2).ravel()


def least_costs(joint, thetas, loss, actions):
    if actions is not None:
        return (joint.T @ loss(thetas[:, None], actions)).min(axis=1)
    grid = np.union1d(np.linspace(0, 1, 101), thetas)
    best, step = grid[(joint.T @ loss(thetas[:, None], grid)).argmin(axis=1)], 0.01
    for _ in range(12):
        trials = (best + step * np.array([[0], [-1], [1]])).clip(0, 1)
        costs = (joint[:, None] * loss(thetas[:, None, None], trials)).sum(axis=0)
        best, step = np.take_along_axis(trials, costs.argmin(axis=0)[None], 0)[0], step / 2
    return costs.min(axis=0)


def check_lower_bound(batch, kind, axes, epsilon, accuracy):
    rng, game, parts, loss, actions = draw(batch, kind, axes)
    thetas = rng.random(rng.integers(2, 6 if axes == 1 else 3))
    thetas[0] = rng.choice([0, 1, thetas[0]])
    weights = rng.dirichlet(np.ones(len(thetas)))
    joint = weights[:, None]
    for likelihood, _ in parts:
        more = quadrature([likelihood(t) for t in thetas], 400 if axes == 1 else 12)
        joint = (joint[:, :, None] * more[:, None]).reshape(len(thetas), -1)
    truth = least_costs(joint, thetas, loss, actions).sum()
    found = gt.bayes_risk(game, gt.Mixture(thetas.tolist(), weights), epsilon=epsilon)
    assert found.guarantee == "proved", found
    assert (
        found.lower <= truth + accuracy and truth - accuracy <= found.upper <= found.lower + epsilon
    )
    # `bayes_risk` gives up some of its tolerance, which would hide a lower bound that is a little
    # high.
    if hasattr(problem := game._experiment, "lower_bound"):
        game.prepare(gt.Effort())
        lower_bound = problem.lower_bound(
            Prior(thetas[:, None], weights), found.upper, epsilon, np.inf
        )
        assert truth - epsilon - accuracy <= lower_bound <= truth + accuracy


@pytest.mark.hunt(4, 220)
@pytest.mark.parametrize("kind", ["listed", "squared", "interval"])
def test_lower_bounds(batch, kind):
    batch += 4 * (len(kind) - 6)  # so that the default slice meets every family
    check_lower_bound(batch, kind, 1, 10.0 ** -(2 + batch % 4), 2e-7)


@pytest.mark.hunt(1, 33)
@pytest.mark.parametrize("kind", ["listed", "squared", "interval"])
def test_lower_bounds_of_two_data(batch, kind):
    check_lower_bound(batch + len(kind), kind, 2, 3e-3, 2e-4)


@pytest.mark.hunt(4, 220)
@pytest.mark.parametrize("kind", ["listed", "squared", "interval"])
def test_worst_cases(batch, kind):
    batch += 4 * (len(kind) - 6)
    rng, game, parts, loss, actions = draw(batch, kind, 1 + (batch % 3 == 0))
    edges = [np.unique(part[0](rng.random()).ppf(rng.random(rng.integers(1, 7)))) for part in parts]
    shape = tuple(len(axis) + 1 for axis in edges)
    if kind == "squared":
        taken, chances = rng.random((*shape, 1)), np.ones((*shape, 1))
    else:
        taken = rng.random((*shape, 2)) if actions is None else np.tile(actions, (*shape, 1))
        chances = rng.multinomial(4, np.ones(taken.shape[-1]) / taken.shape[-1], shape) / 4
    table = {"squared": taken, "listed": chances, "interval": np.stack([taken, chances], -1)}[kind]

    def risk(theta):
        theta, total = mp.mpf(theta), 0
        below = [
            [0, *(cdf(mp.mpf(x), theta) for x in own), 1]
            for (_, cdf), own in zip(parts, edges, strict=True)
        ]
        for cell in np.ndindex(shape):
            mass = mp.fprod(axis[i + 1] - axis[i] for axis, i in zip(below, cell, strict=True))
            pairs = zip(taken[cell].tolist(), chances[cell].tolist(), strict=True)
            total += mass * mp.fsum(chance * loss(theta, mp.mpf(a)) for a, chance in pairs)
        return total

    found = gt.worst_case(game, (edges, table), epsilon=1e-6)
    assert found.guarantee == "proved", found
    assert found.lower - 1e-11 <= risk(found.theta) <= found.upper <= found.lower + 1e-6
    grid = np.linspace(0, 1, 20001)
    game.prepare(gt.Effort())  # SciPy is slow to make so many distributions
    dense = game.cross_risks([(edges, table)], grid)[0]
    for index in [dense.argmax(), *rng.integers(len(grid), size=3)]:
        assert abs((exact := risk(grid[index])) - dense[index]) < 1e-9 and exact <= found.upper
