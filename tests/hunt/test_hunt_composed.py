"""Random composed functions: traced, enclosed in each arithmetic, and compared with the truth."""

import itertools
import math
import operator

import numpy as np
import pytest
from flint import arb
from scipy import special

import gametheory_sd as gt
from gametheory_sd.bounds.expression import localization
from gametheory_sd.bounds.expression.attempt import Attempt, Budget
from gametheory_sd.bounds.expression.cases import Cells, Switches
from gametheory_sd.bounds.expression.compose import compact
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.bounds.expression.taylor import Taylor
from gametheory_sd.bounds.expression.upper_bound import upper_bound
from gametheory_sd.tracing.function import trace
from tests.bounds.balls import EXACT, outside

NAN = arb("nan")


def by_sign(x, below, at, above):
    return below if x < 0 else above if x > 0 else at if x == 0 else NAN


def side_by_side(parts):
    return np.stack([part * np.ones(np.shape(parts[0])) for part in parts], axis=-1)


# Each step is a pair: what a user would write, and its meaning in ball arithmetic.
POLYNOMIAL = [
    (2, operator.add, operator.add),
    (2, operator.sub, operator.sub),
    (2, operator.mul, operator.mul),
    (2, operator.mul, operator.mul),
    (1, lambda x: x**3, lambda x: x * x * x),
    (1, lambda x: x / 3, lambda x: x / 3),
    (3, lambda *x: np.dot(side_by_side(x), [0.1, -2, 1]), lambda x, y, z: x * 0.1 - 2 * y + z),
    (1, abs, abs),
    (2, np.maximum, lambda x, y: by_sign(x - y, y, x, x)),
    (3, lambda c, x, y: np.where(c > 0, x, y), lambda c, x, y: by_sign(c, y, y, x)),
    (2, lambda x, y: np.sign(x) * y, lambda x, y: by_sign(x, -y, 0 * y, y)),
]
OTHERS = [
    *[(2, operator.truediv, operator.truediv)] * 4,
    (1, lambda x: np.power(x, 1.7), lambda x: x**1.7),
    (1, lambda x: special.gammainc(2.5, x), lambda x: EXACT["gammainc"](x, arb(2.5))),
    (1, lambda x: special.betainc(2, 1.5, x), lambda x: EXACT["betainc"](x, arb(2), arb(1.5))),
    (1, lambda x: special.stdtr(3, x), lambda x: EXACT["stdtr"](x, arb(3))),
    *[(1, e.function, EXACT[name]) for name, e in PRIMITIVES.items() if not e.parameters],
]


class Tree:
    """A random function in which every step depends on θ."""

    def __init__(self, rng, dimension, depth, others=0.5):
        self.step, self.axis = None, int(rng.integers(dimension))
        if depth:
            steps = OTHERS if rng.random() < others else POLYNOMIAL
            count, *self.step = steps[rng.integers(len(steps))]
            self.parts = [Tree(rng, dimension, depth - 1, others)]
            for _ in range(count - 1):
                number = float(rng.choice([rng.normal(), rng.normal(), 0.5, 1, 1e-9, 1e6]))
                branch = Tree(rng, dimension, rng.integers(depth), others)
                self.parts.append(branch if rng.random() < 0.7 else number)

    def doubles(self, theta):
        if self.step is None:
            return theta[self.axis]
        return self.step[0](*[p.doubles(theta) if isinstance(p, Tree) else p for p in self.parts])

    def exact(self, theta):
        if self.step is None:
            return arb(theta[self.axis])
        return self.step[1](
            *[p.exact(theta) if isinstance(p, Tree) else arb(p) for p in self.parts]
        )


def graph_of(trees, box):
    steps = [tree.doubles for tree in trees]
    return compact(trace(lambda theta: [step(theta) for step in steps], box, False))


@pytest.mark.hunt(3, 1000)
def test_enclosures_of_a_hundred_functions(batch):
    rng, dimension = np.random.default_rng(batch), 1 + batch % 3
    trees = [Tree(rng, dimension, rng.integers(2, 5)) for _ in range(100)]
    graph = graph_of(trees, gt.Box([-9] * dimension, [9] * dimension))
    lows = rng.uniform(-0.3, 1, (4, dimension))
    lows[0] = rng.choice([0, 0.5, -0.001], dimension)
    highs = lows + 10 ** rng.uniform([[-3], [-1], [-3], [-14]], [[0], [0], [-1], [-3]], lows.shape)
    switches, order = Switches(graph), int(rng.integers(1, 11 if dimension == 1 else 8 - dimension))
    cells, boxes = Cells.boxes(lows, highs, switches), np.arange(4)
    for last in (False, True):  # the second time, with some signs fixed
        taylor = Taylor(cells, switches, order, Budget(math.inf))
        model = taylor.run(graph)
        if not last:
            undecided = taylor.intervals.undecided & (rng.random(cells.signs.shape) < 0.2)
            cells, boxes = cells._replace(signs=taylor.intervals.signs).by_sign(undecided)

    informative = 0
    for box, share in itertools.product(range(4), (0, None)):
        shares = rng.integers(2, size=dimension) if share == 0 else rng.random(dimension)
        theta = (lows[box] * (1 - shares) + highs[box] * shares).clip(lows[box], highs[box])
        rows = np.flatnonzero((boxes == box) & ~taylor.intervals.empty)
        places = zip(theta, taylor.middles[rows[0]], taylor.radii[rows[0]], strict=True)
        x = [(arb(t) - middle) / radius for t, middle, radius in places]
        terms = [
            (math.prod(x[axis] for axis in key), np.broadcast_to(c, (len(boxes), 100)).tolist())
            for key, c in model.expansion.terms.items()
        ]
        lo, hi, error = np.broadcast_arrays(model.range.lo, model.range.hi, model.expansion.error)
        informative += np.sum(error[rows[0]] < 0.1 * (hi - lo)[rows[0]])

        def holds(value, row, i, terms=terms, lo=lo, hi=hi, error=error):
            if outside(value, lo[row, i], hi[row, i]):
                return False
            rest = value - sum(power * arb(c[row][i]) for power, c in terms)
            return not abs(rest) > error[row, i]

        for i, tree in enumerate(trees):
            if np.isnan(lo[rows, i]).all():
                continue
            with np.errstate(all="ignore"):
                values = float(tree.doubles(theta)), tree.exact(theta)
            for value in values:
                assert any(holds(value, row, i) for row in rows), (i, theta, value)
    assert informative > 150


@pytest.mark.hunt(16, 1000)
def test_upper_bounds(batch):
    rng, dimension = np.random.default_rng(batch), 1 + batch % 2
    tree = Tree(rng, dimension, rng.integers(2, 6), others=0.4 * (batch % 4 > 1))
    lows = rng.choice([-1, 0, 0.1], dimension)
    box = gt.Box(lows, lows + rng.choice([0.8, 1, 2], dimension))
    check_upper_bound(rng, tree, graph_of([tree], box), box)


def check_upper_bound(rng, tree, graph, box):
    dimension = graph.dimension
    attempt = Attempt(graph, box.lows, box.highs, -np.inf, 1e-7, Budget(2e8))
    bound, _ = upper_bound(attempt)
    points = rng.uniform(box.lows, box.highs, (2000, dimension))
    points[:200] = (points[:200] * 4).round() / 4
    if attempt.point is not None:
        steps = rng.normal(size=(1000, dimension)) * 10 ** rng.uniform(-9, -1, (1000, 1))
        points[-1000:] = attempt.point + steps
    points = points.clip(box.lows, box.highs)
    with np.errstate(all="ignore"):
        values = np.array([tree.doubles(point) for point in points[::4]], dtype=float)
    assert bound == np.inf or values.max() <= bound
    assert not tree.exact(points[::4][values.argmax()]) > bound


class Wide:
    """A weighted sum of one random function at eight shifts, less another."""

    def __init__(self, rng, box):
        self.shifts, self.weights = rng.uniform(0, rng.choice([1e-6, 0.3]), 8), rng.normal(size=8)
        first = Tree(rng, 1, rng.integers(1, 4))
        self.trees = first, first if rng.random() < 0.5 else Tree(rng, 1, rng.integers(3))
        self.graph = graph_of([self], box)

    def doubles(self, theta):
        first, second = self.trees
        x = theta[0] + self.shifts
        return (first.doubles([x]) - second.doubles([x + 0.01])) @ self.weights

    def exact(self, theta):
        first, second = self.trees
        return sum(
            (first.exact([x]) - second.exact([x + 0.01])) * weight
            for x, weight in zip(arb(theta[0]) + self.shifts, self.weights.tolist(), strict=True)
        )


@pytest.mark.hunt(16, 1000)
def test_upper_bounds_of_wide_functions(batch, monkeypatch):
    monkeypatch.setattr("gametheory_sd.bounds.expression.upper_bound._WIDE", 8)
    monkeypatch.setattr(localization, "_LONG", 8)
    rng = np.random.default_rng(batch)
    low = rng.choice([-1, 0, 0.1])
    box = gt.Box([low], [low + rng.choice([0.5, 1, 3])])
    wide = Wide(rng, box)
    check_upper_bound(rng, wide, wide.graph, box)
