"""The three promises of a disc, step by step, against complex and real balls."""

import itertools
import operator
import sys
from dataclasses import replace

import numpy as np
import pytest
from flint import acb, arb

from gametheory_sd.bounds.expression.cases import ABOVE, AT, BELOW, Switches
from gametheory_sd.bounds.expression.discs import _STEEPEST, Disc, Discs
from gametheory_sd.bounds.expression.graph import Graph, Node
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from tests.bounds.balls import EXACT

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as a graph's run does

STEPS = Discs(None, None, None, None)  # for the steps that need no cell
TURNS = [acb(1), acb(-1), *(acb(arb(k) / 8).exp_pi_i() for k in range(1, 8))]


def stdtr(z, df):
    scale = ((df + 1) / 2).gamma() / (df / 2).gamma() / (df * acb.pi()).sqrt()
    return 0.5 + z * scale * (-z * z / df).hypgeom_2f1(0.5, (df + 1) / 2, 1.5)


COMPLEX = EXACT | {name: getattr(acb, name) for name in _STEEPEST if hasattr(acb, name)}
COMPLEX |= {
    "power": operator.pow,
    "arctan": acb.atan,
    "gammaln": acb.lgamma,
    "gammainc": lambda z, a: z.gamma_lower(a, regularized=True),
    "gammaincc": lambda z, a: z.gamma_upper(a, regularized=True),
    "betainc": lambda z, a, b: z.beta_lower(a, b, regularized=True),
    "stdtr": stdtr,
}
PARAMETERS = {
    "power": [[0], [2], [5]],
    "real_power": [[-2.5], [0.3], [7.1]],
    "gammainc": [[0.3], [4.5]],
    "gammaincc": [[2.5]],
    "betainc": [[0.4, 3]],
    "stdtr": [[1], [4.5]],
}


def disc(middle, radius=0.0, slip=0.0):
    return Disc(*(np.array(x, dtype=float, ndmin=2) for x in (middle, radius, slip)))


def promises(y):
    return np.isfinite(y.reach).all()


def check(step, exact, doubles, *arguments):
    """Try each argument's model on its rim, and its values at either end of its real part."""
    y = step(*(disc(*x) for x in arguments))
    if not promises(y):
        return False
    middle, radius, slip = y.middle.item(), y.radius.item(), y.slip.item()
    for turns in itertools.product(TURNS[: 9 if len(arguments) < 3 else 2], repeat=len(arguments)):
        value = exact(*(m + r * turn for (m, r, _), turn in zip(arguments, turns, strict=True)))
        assert value.is_finite() and not abs(value - middle) > radius, arguments
    for sides in itertools.product((-1, 1), repeat=len(arguments)):
        ends = [m + side * r for (m, r, _), side in zip(arguments, sides, strict=True)]
        ends = [
            end if abs(arb(end) - m) <= r else float(np.nextafter(end, m))
            for end, (m, r, _) in zip(ends, arguments, strict=True)
        ]
        model = exact(
            *(acb(x) - k * s for x, k, (*_, s) in zip(ends, sides, arguments, strict=True))
        )
        for value in exact(*map(acb, ends)), acb(float(doubles(*map(np.float64, ends)))):
            assert not (abs(value - middle) > radius or abs(value - model) > slip), arguments
    return True


@pytest.mark.parametrize("name", _STEEPEST)
def test_a_primitive(name):
    middles = [-800, -30, -3, -0.5, 0, 1e-70, 0.01, 0.5, 1, 3, 30, 700]
    kept = 0
    for given in PARAMETERS.get(name, [[]]):
        for middle, radius in itertools.product(middles, [0, 1e-80, 2e-16, 1e-3, 0.4, 2.4, 3.1, 9]):
            kept += check(
                lambda x, given=given: STEPS.function(name, x, *np.array(given)[:, None]),
                lambda z, given=given: COMPLEX[name](z, *map(acb, given)),
                lambda x, given=given: PRIMITIVES[name].function(x, *map(float, given)),
                (middle, radius, radius / 1024),
            )
    assert kept >= 12


@pytest.mark.parametrize("step", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_an_operator(step):
    discs = [(0.1, 0, 0), (3, 0, 0), (-0.7, 0.5, 1e-3), (1e-200, 0, 0), (0, 2, 0), (1.3, 3e-16, 0)]
    assert sum(check(step, step, step, *pair) for pair in itertools.product(discs, repeat=2)) >= 24


def test_a_reciprocal():
    for x in (3, 0, 0), (0.7, 0.5, 1e-3):
        assert check(Disc.reciprocal, lambda z: 1 / z, lambda x: 1 / x, x)
    assert not promises(disc(1, 2).reciprocal())
    assert not promises(disc(1e200).reciprocal())


@pytest.mark.parametrize(
    ("weights", "entries"),
    [
        ([1, -2, 0.5], [(1, 0.5, 1e-3), (2, 0.25, 1e-4), (0, 1, 0)]),
        ([0.1, 0.3, -1], [(3, 0, 0), (1e-5, 0, 0), (0.3, 0, 0)]),
        ([1e-200] * 3, [(1e-200, 0, 0)] * 3),
    ],
)
def test_a_dot(weights, entries):
    def step(*parts):
        return STEPS.dot(STEPS.take(parts, np.arange(3)), np.array(weights, dtype=float)[:, None])

    def total(*x):
        return sum(map(operator.mul, x, weights))

    assert check(step, total, total, *entries)


@pytest.mark.parametrize(("name", "given"), [("exp", []), ("power", [np.array([2.0])])])
@pytest.mark.parametrize(("relative", "absolute"), [(0.01, 0), (0, 0.01)])
def test_a_primitive_may_use_all_of_its_stated_error(monkeypatch, name, given, relative, absolute):
    entry = PRIMITIVES[name]

    def worst(x, *_):
        value = entry.function(x, *np.ravel(given))
        return value + (relative * value + absolute) * np.where(x == 1, -1, 1)

    stated = {"accuracy": relative + 1e-15, "absolute": absolute}
    monkeypatch.setitem(PRIMITIVES, name, replace(entry, function=worst, **stated))
    exact = (lambda z: z * z) if given else acb.exp
    for radius in 1e-9, 0.5:
        assert check(lambda x: STEPS.function(name, x, *given), exact, worst, (1, radius, 0))


@pytest.mark.parametrize(
    ("name", "x", "given"),
    [
        ("real_power", (-1,), [2]),
        ("gammaln", (-0.5,), []),
        ("gammaln", (-0.5, 0.1), []),
        ("gammainc", (1e-310,), [0.01]),  # here no accuracy is assumed
        ("log", (0,), []),
        ("sqrt", (0, 1e-300), []),
        ("expit", (0, 3.2), []),
        ("arctan", (0, 1), []),
        ("stdtr", (0, 2), [4]),
        ("exp", (-np.inf, np.nan), []),
        ("power", (0, np.inf), [0]),
    ],
)
def test_nothing_is_promised_outside_a_domain_or_over_a_pole(name, x, given):
    assert not promises(disc(*x).map(name, *np.array(given, dtype=float)[:, None]))


def test_nothing_is_promised_where_a_sum_may_overflow():
    most, step = sys.float_info.max, 0.4 * 2.0**971  # two such steps round up to infinity
    assert not promises(disc(-most) - disc(step, step) + most)
    assert not promises(STEPS.dot(-Disc.constant([step, most, step]), np.ones((3, 1))))


def select(signs, x, below, at, above):
    given = [x, below, at, above]
    places = tuple(next(k for k, y in enumerate(given) if y is z) for z in given)
    graph = Graph(1, [*[Node("theta", (), 1, [0])] * 4, Node("select", places, 1)])
    return Discs(Switches(graph), np.array([[signs]]), None, None).select(4, *given)


@pytest.mark.parametrize("signs", range(1, 8))
def test_a_select_holds_each_branch_that_may_be_taken(signs):
    options = {BELOW: (0, 1), AT: (5, 0.5), ABOVE: (-2, 0.25)}
    y = select(signs, disc(0, 1), *(disc(*option) for option in options.values()))
    ends = np.array([[m - r, m + r] for sign, (m, r) in options.items() if sign & signs])
    assert np.abs(ends - y.middle).max() <= y.radius < 8
    assert np.abs(ends[1:, :, None] - ends[0]).max(initial=0) <= y.slip


def test_a_select_needs_its_switch_and_the_branches_that_it_takes():
    x, one, undefined = disc(0, 1), disc(1), disc(np.nan, np.nan, np.nan)
    assert promises(select(ABOVE, x, undefined, undefined, one))
    assert not promises(select(AT | BELOW, x, one, undefined, undefined))
    assert not promises(select(BELOW | AT | ABOVE, undefined, one, one, one))


def test_a_switch_that_is_zero_is_exactly_so():
    x = disc(0.5, 1, 1e-9)
    assert select(AT, x, x, x, x).map("sqrt").size < 1e-280
    assert select(AT | ABOVE, x, x, x, x).size >= 1.5
    assert select(AT, x, x, disc(2), x).middle == 2
