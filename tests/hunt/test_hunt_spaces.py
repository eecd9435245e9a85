"""Risks with a peak that is planted on a random Θ, and enclosures of random tails."""

import flint
import numpy as np
import pytest
from scipy.optimize import linprog

import gametheory_sd as gt
from gametheory_sd.bounds.expression.builder import Builder
from gametheory_sd.bounds.expression.growth import Growth
from gametheory_sd.bounds.expression.intervals import Enclosure
from tests.spaces import excess

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")


def space_with_points(rng, kind):
    """A random Θ, and points of it that are made without the package: most are on its edge."""
    size = int(rng.integers(2, 4))
    if kind == "ball":
        center, radius, rays = (
            rng.normal(size=size),
            rng.uniform(0.3, 2),
            rng.normal(size=(400, size)),
        )
        lengths = np.minimum(rng.uniform(0, 3, (400, 1)), 1) / np.linalg.norm(rays, axis=1)[:, None]
        return gt.Ball(center, radius), center + radius * lengths * rays
    if kind == "simplex":
        return gt.Simplex(size + 1), rng.dirichlet(np.full(size + 1, 0.2), 400)
    rows = rng.uniform(-0.8, 0.8, (size, size)) + 2 * np.eye(size)
    a, b = np.vstack([rows, -rows]), rng.uniform(0.5, 2, 2 * size)
    if kind == "polytope":
        a, b = np.vstack([a, rng.normal(size=(2, size))]), np.append(b, [0.3, 0.3])
    if kind == "flat":
        row = rng.normal(size=size)
        a, b = np.vstack([a, row, -row]), np.append(b, [0.01, -0.01])
    corners = [linprog(rng.normal(size=size), a, b, bounds=(None, None)).x for _ in range(8)]
    return gt.Polytope(a, b), rng.dirichlet(np.full(8, 0.1), 400) @ corners


@pytest.mark.hunt(7, 200)
def test_a_planted_peak(batch):
    rng = np.random.default_rng(batch)
    kind = ["ball", "simplex", "slanted box", "polytope", "flat"][batch % 5]
    space, points = space_with_points(rng, kind)
    how = ["traced", "curvature", "lipschitz", "traced"][batch % 4]
    width = 10 ** rng.uniform(-3.5 if how == "traced" else -1.2, -1)
    slopes, phases = rng.normal(size=(space.dimension, 3)), rng.uniform(0, 6, 3)
    called = []

    def risk(thetas):
        if how != "traced":
            called.extend(thetas[:: 1 + len(thetas) // 4])
        peak = np.exp(-((thetas - points[0]) ** 2).sum(axis=1) / (2 * width**2))
        return np.sin(thetas @ slopes + phases) + 3 * peak[:, None]

    steepest = np.linalg.norm(slopes, axis=0).max()
    constants = {"curvature": steepest**2 + 3 / width**2, "lipschitz": steepest + 1.82 / width}
    declared = {how: constants[how]} if how in constants else {}
    game = gt.Game.from_risk(risk, space, vectorized=True, **declared)
    epsilon = 0.5 if how == "lipschitz" else 10 ** rng.uniform(-6, -2)
    solution = gt.solve(game, epsilon, prove=True)
    certificate, prior = solution.certificate, solution.prior
    missed = 1e-15 * (kind == "flat")
    assert all(excess(space, theta) <= missed for theta in [*called, *prior.strategies])
    assert solution.converged
    assert (risk(points) @ solution.rule.weights).max() <= certificate.upper + 1e-9
    assert certificate.lower <= (prior.weights @ risk(np.array(prior.strategies))).min() + 1e-14


@pytest.mark.hunt(3, 60)
def test_a_peak_far_out_is_found_or_is_outside_the_claim(batch):
    rng = np.random.default_rng(batch)
    place = rng.choice([-1, 1], 2) * 10 ** rng.uniform(0, 9 if batch % 2 else 3, 2)
    size = 1 + batch % 4 // 2
    place, width = place[:size], 0.01 * np.abs(place[:size]).max()
    start = place - np.sign(place) * np.abs(place) * rng.uniform(0.5, 1.5, size)
    lows = np.where((place > 0) & (rng.random(size) < 0.5), start, -np.inf)

    def risk(theta):
        return [2 * np.exp(-(((theta - place) / width) ** 2).sum()) + np.exp(-(theta**2).sum())]

    found = gt.worst_case(gt.Game.from_risk(risk, gt.Box(lows, [np.inf] * size)), 0, epsilon=1e-3)
    assert found.upper >= 2 or found.guarantee == "searched"
    assert found.guarantee == "proved" or size > 1 or abs(place[0]) > 1e3


FUNCTIONS = {
    "exp": lambda x: x.exp(),
    "expm1": lambda x: x.expm1(),
    "expit": lambda x: 1 / (1 + (-x).exp()),
    "ndtr": lambda x: (-x / flint.arb(2).sqrt()).erfc() / 2,
    "tanh": lambda x: x.tanh(),
    "erf": lambda x: x.erf(),
    "erfc": lambda x: x.erfc(),
    "log": lambda x: x.log(),
    "log1p": lambda x: x.log1p(),
    "sqrt": lambda x: x.sqrt(),
    "arctan": lambda x: x.atan(),
    "negative": lambda x: -x,
}
OPERATORS = {
    "add": lambda x, y: x + y,
    "subtract": lambda x, y: x - y,
    "multiply": lambda x, y: x * y,
    "divide": lambda x, y: x / y,
}


def random_steps(rng, builder, thetas):
    """Slots of random formulas, each with its values at some θ in ball arithmetic."""
    made = [(slot, column) for slot, column in zip(builder.theta(), thetas, strict=True)]
    for value in rng.choice([0, 1, -1, 0.3, -7.5], 2):
        made.append((builder.constant(value), np.full(thetas.shape[1], flint.arb(value))))
    x, a = np.array(made[0][0]), made[0][1]  # two terms of different orders
    made.append((builder.apply("add", builder.apply("multiply", x, x), x), a * a + a))
    for _ in range(14):
        (x, a), (y, b), (z, c), (w, d) = (made[i] for i in rng.integers(len(made), size=4))
        name = rng.choice(
            [
                *FUNCTIONS,
                "gammainc",
                "gammaincc",
                "stdtr",
                *list(OPERATORS) * 4,
                *["power", "dot", "select"] * 2,
            ]
        )
        name, x, y, z, w = str(name), *map(np.array, (x, y, z, w))
        if name in FUNCTIONS:
            made.append((builder.apply(name, x), np.array([FUNCTIONS[name](v) for v in a])))
        elif name in OPERATORS:
            made.append((builder.apply(name, x, y), OPERATORS[name](a, b)))
        elif name == "power":
            n = int(rng.integers(4))
            made.append((builder.apply(name, x, builder.constant(n)), a**n))
        elif name.startswith("gammainc"):
            shape = float(rng.choice([0.5, 4]))
            tails = np.array([v.gamma_upper(shape, regularized=1) for v in a])
            slot = builder.apply(name, x, builder.constant(shape))
            made.append((slot, tails if name == "gammaincc" else 1 - tails))
        elif name == "stdtr":  # with two degrees of freedom, it has a closed form
            chances = np.array([(1 + v / (2 + v * v).sqrt()) / 2 for v in a])
            made.append((builder.apply(name, x, builder.constant(2.0)), chances))
        elif name == "dot":
            p, q = rng.choice([0, 1, -2.5], 2).tolist()
            made.append((builder.dot(np.array([x, y]), np.array([[p], [q]]))[0], a * p + b * q))
        else:
            chosen = np.select([a < 0, a == 0, a > 0], [b, c, d], flint.arb("nan"))
            made.append((builder.apply(name, x, y, z, w), chosen))
    return made


@pytest.mark.hunt(2, 100)
def test_orders_of_growth(batch):
    rng, checked = np.random.default_rng(batch), 0
    scales = [flint.arb(u) for u in (1, 1.03, 2, 37, 1e4, 1e30)]
    for _ in range(40):
        offsets = np.sort(rng.choice([0, 0.7, -3], (2, 2)), axis=0)
        slopes = np.sort([[rng.choice([-16, 1.5, 64])] * 2, rng.choice([0, 0.2, -4, 9], 2)]).T
        picks = rng.integers(2, size=(2, len(scales)))
        thetas = np.array(
            [
                [
                    u * slopes[j, axis] + offsets[i, axis]
                    for u, i, j in zip(scales, *picks, strict=True)
                ]
                for axis in range(2)
            ]
        )
        builder = Builder(2)
        made = random_steps(rng, builder, thetas)
        graph = builder.graph(np.array([slot for slot, _ in made]))
        level, orders, factor = Growth(
            Enclosure(*offsets[:, None]), Enclosure(*slopes[:, None])
        ).run(graph)
        for entry, (_, values) in enumerate(made):
            for u, value in zip(scales, values, strict=True):
                size = u ** flint.arb(orders[0, entry])
                low = size * factor.lo[0, entry] + level.lo[0, entry]
                high = size * factor.hi[0, entry] + level.hi[0, entry]
                assert not (value < low or value > high), (entry, u, graph.nodes)
                checked += bool(low < value < high)
    assert checked > 500
