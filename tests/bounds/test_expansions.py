"""Taylor models, lattices and polynomials, on cases in which one term of the bound decides."""

import math
import operator
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_series
from scipy import special

import gametheory_sd as gt
from gametheory_sd.bounds.expression.attempt import Budget
from gametheory_sd.bounds.expression.cases import Cells, Switches, enclose
from gametheory_sd.bounds.expression.intervals import Enclosure
from gametheory_sd.bounds.expression.polynomial import Polynomial, Polynomials
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.bounds.expression.series import Series, normal_expanded, power_expanded
from gametheory_sd.bounds.expression.taylor import Expansion, Taylor
from gametheory_sd.bounds.expression.upper_bound import Lattice
from gametheory_sd.tracing.function import trace
from tests.bounds.balls import EXACT, outside

ANYWHERE = gt.Interval(-1e9, 1e9)
NORMAL_CELLS = (-30.001, -30), (-1, 1), (-0.2, 0.3), (2, 2.5), (-9, -8.8), (-41, -37), (0.3, 0.3001)
TENTHS = np.full(300, 0.1)


def same(function):
    return function, function


def total(t):
    return sum(t * tenth for tenth in TENTHS.tolist())


# Each is what a user writes, its meaning in exact arithmetic, and a cell.
POLYNOMIALS = [
    (*same(lambda t: (t + 1e9) - 1e9), 0.1, 0.7),
    (*same(lambda t: (t * 0.1) * (t * 0.7)), 1.1, 1.3),
    (*same(lambda t: ((t + 1e9) - 1e9) * t), 0.1, 0.7),
    (*same(lambda t: (t * t * t) * ((t + 1e9) - 1e9)), 0.1, 0.7),
    (*same(lambda t: t / 3), 0.1, 0.7),
    (*same(lambda t: (t * 1e-170) * (t * 2e-170) * 1e280), 0.1, 0.7),
    (*same(lambda t: t**9), -0.7, 0.9),
    (*same(lambda t: t**2), 0.1, 0.7),
    (lambda t: np.cumsum(np.full(1, t)) @ [0.1], lambda t: t * 0.1, 0.1, 0.7),
    (lambda t: np.full(300, t) @ TENTHS, total, 0.1, 0.7),
    (lambda t: np.full(2, t + 1e9 - 1e9) @ [3, -1], lambda t: 2 * t, 0.1, 0.7),
]
SMOOTH = [
    (np.exp, arb.exp, 0, 2),
    (np.exp, arb.exp, 0.3, 0.3001),
    (lambda t: np.exp(t + 1e9 - 1e9), arb.exp, 0.3, 0.3001),
    (lambda t: np.exp(t * t * t), lambda t: (t * t * t).exp(), 0.3, 0.5),
    *((special.ndtr, EXACT["ndtr"], *cell) for cell in NORMAL_CELLS),
    (special.gammaln, arb.lgamma, 1.999999, 2.000001),
    (np.sqrt, arb.sqrt, 0.6e-47, 1.4e-47),
    (*same(lambda t: 1 / t), 1, 1.5),
    (lambda t: np.where(t > 0, t + 1e9 - 1e9, 0), lambda t: t, 0.1, 0.7),
    (lambda t: np.where(t > 0.4, t, -t), lambda t: t if t > 0.4 else -t, 0.1, 0.7),
    (lambda t: np.where(t > 0, np.exp(t), 1 + t), lambda t: t.exp() if t > 0 else 1 + t, -0.1, 0.2),
]


def model_of(function, low, high):
    graph = trace(function, ANYWHERE, False)
    switches = Switches(graph)
    cell = Cells.boxes(np.array([[low]], float), np.array([[high]], float), switches)
    taylor = Taylor(cell, switches, 6, Budget(math.inf))
    return taylor.run(graph).expansion, taylor


def points(low, high):
    return [low, high, *np.random.default_rng(0).uniform(low, high, 150).tolist()]


@pytest.mark.parametrize(("function", "exact", "low", "high"), POLYNOMIALS + SMOOTH)
def test_a_taylor_model_holds_the_exact_values_and_the_doubles(function, exact, low, high):
    model, taylor = model_of(function, low, high)
    for theta in points(low, high):
        x = (arb(theta) - taylor.middles.item()) / taylor.radii.item()
        polynomial = sum(
            c.item() * math.prod([x] * len(key), start=arb(1)) for key, c in model.terms.items()
        )
        for value in (exact(arb(theta)), float(function(theta))):
            assert abs(value - polynomial) <= model.error.item() < math.inf


def test_a_range_that_a_model_narrows_allows_for_its_error():
    graph = trace(lambda t: np.exp(t) - t, ANYWHERE, False)
    switches = Switches(graph)
    cell = Cells.boxes(np.zeros((1, 1)), np.full((1, 1), 2.0), switches)
    highest = Taylor(cell, switches, 6, Budget(math.inf)).run(graph).range.hi.item()
    assert math.exp(2) - 2 <= highest < math.exp(2) - 1.99


def test_pieces_that_meet_with_one_slope_leave_an_error_of_second_order():
    model = model_of(lambda t: np.where(t > 0, np.exp(t), 1 + t), -1e-3, 1e-3)[0]
    assert model.error.item() < 1e-6


@pytest.mark.parametrize(("function", "exact", "low", "high"), POLYNOMIALS)
@pytest.mark.parametrize("sign", [1, -1])
def test_bernstein_coefficients_are_above_both(function, exact, low, high, sign):
    graph = trace(lambda t: function(t) if sign > 0 else -function(t), ANYWHERE, False)
    arithmetic = Polynomials(np.array([low]), np.array([high]), [0], Switches(graph), Budget(1e99))
    coefficients = arithmetic.run(graph).upper_bounds().tolist()
    n = len(coefficients) - 1
    for theta in points(low, high):
        t = (arb(theta) - low) / (arb(high) - low)
        above = sum(
            math.comb(n, k) * t**k * (1 - t) ** (n - k) * c for k, c in enumerate(coefficients)
        )
        for value in (exact(arb(theta)), float(function(theta))):
            assert sign * value <= above < sign * value + 1e-5


@pytest.mark.parametrize(
    ("terms", "error", "highest"),
    [
        ({(): 0.0, (0,): 2**-8, (0, 0): -1.0}, 0.0, Fraction(1, 2**18)),  # between two knots
        ({(): 0.0, (0,): 3 * (257 / 512) ** 2, (0, 0, 0): -1.0}, 0.0, 2 * Fraction(257, 512) ** 3),
        ({(): 1.0, (0,): 2**-54}, 0.0, 1 + Fraction(1, 2**54)),  # lost in the sum
        ({(): 0.0, (0,): 1.0}, 0.5, 1.5),
    ],
)
def test_a_lattice_bounds_a_model(terms, error, highest):
    expansion = Expansion({key: np.array([[c]]) for key, c in terms.items()}, np.array([[error]]))
    assert highest <= Lattice(expansion, [0], 1, 1).upper_bounds.max().item() < highest + 1e-4


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda t: t * np.log(t + 0 * t), 0, 1),  # 0 × ∞
        (lambda t: (t - 0.5) * np.exp(1e3 * t), 0, 1),
        (lambda t: np.exp(1e3 * t) - np.exp(2e3 * t), 0, 1),  # ∞ − ∞
        (lambda t: np.sum(np.log([t, 1 - t]) * [1, -1]), 0, 1),
        (lambda t: np.log([t, t]) @ [0, 1], 0, 1),
        (lambda t: t / (t * 2), 0, 1),
        (lambda t: 1 / (t - 1), 0, 1),  # +∞ at the end, and negative before it
        (lambda t: np.sign(np.sqrt(t)), -1e-300, 1),
    ],
)
def test_what_may_be_undefined_has_no_enclosure(function, low, high):
    graph = trace(lambda t: np.tanh(function(t)), ANYWHERE, False)
    assert np.isnan(enclose(graph, np.array([[low]], float), np.array([[high]], float)).hi)


@pytest.mark.parametrize(("name", "width"), [("exp", 0.1), ("exp", 1.0), ("log", 0.1)])
def test_a_primitive_may_use_all_of_its_stated_error(monkeypatch, name, width):
    function = PRIMITIVES[name].function

    def worst(x):
        return function(x) * np.where(x == 1, 1.01, 0.99)

    entry = replace(PRIMITIVES[name], function=worst, accuracy=0.01, exact=lambda x, y: False)
    monkeypatch.setitem(PRIMITIVES, name, entry)
    model = model_of(function, 1 - width, 1 + width)[0]
    assert abs(sum(model.terms.values()) - worst(np.array(1 + width))) <= model.error


def test_a_derivative_far_outside_its_domain_is_undefined_at_once():
    assert np.isnan(model_of(special.digamma, -1e15 - 0.5, -1e15 + 0.5)[0].error)


@pytest.mark.parametrize(
    "pole", [lambda x: 1 / x, special.digamma, lambda x: (x ** np.array([-1, 0.5]))[0]]
)
def test_a_zero_may_have_either_sign_at_a_pole(pole):
    def function(t):
        return np.tanh(pole(-(t - 1)))

    enclosure = enclose(trace(function, ANYWHERE, False), np.zeros((1, 1)), np.ones((1, 1)))
    with np.errstate(divide="ignore"):
        assert not outside(function(np.float64(1)), enclosure.lo.item(), enclosure.hi.item())


def test_a_square_may_be_as_far_off_as_any_power():
    model = model_of(lambda t: t**2, 1 - 2**-30, 1 + 2**-30)[0]
    assert model.error >= PRIMITIVES["power"].accuracy


@pytest.mark.parametrize("step", ["add", "multiply", "divide"])
@pytest.mark.parametrize("radii", [(0, 0), (1e-4, 0), (0, 1e-4)])
def test_the_radii_of_coefficients(step, radii):
    x, y = (
        Polynomial(np.array([[value]]), np.array([[radius]], float), np.zeros((1, 1), int))
        for value, radius in zip((0.1, 0.7), radii, strict=True)
    )
    z = getattr(Polynomials(np.zeros(1), np.ones(1), [0], None, Budget(1e99)), step)(x, y)
    exact = {"add": operator.add, "multiply": operator.mul, "divide": operator.truediv}[step]
    truth = exact(Fraction(0.1) - Fraction(radii[0]), Fraction(0.7) - Fraction(radii[1]))
    assert 0 < abs(truth - Fraction(z.coefficients.item())) <= z.radii.item()


def test_products_allow_for_round_off_and_underflow():
    ball = (Series.constant(0.1) * Series.constant(0.7))[0]
    assert (
        0 < abs(Fraction(0.1) * Fraction(0.7) - Fraction(ball.middle.item())) < ball.radius.item()
    )
    tiny = np.array([[1e-200]])
    assert (Enclosure(tiny, tiny) @ tiny).hi > 0


def test_a_trimmed_cell_keeps_all_that_is_above_the_level():
    terms = {(): np.zeros((1, 1)), (0, 0): -np.ones((1, 1))}
    lattice = Lattice(Expansion(terms, np.zeros((1, 1))), [0], 1, 1)
    first, last = lattice.above(-(0.303**2), np.array([True]))
    assert -0.31 < first.item() <= -0.303 < 0.303 <= last.item() < 0.31


@pytest.mark.parametrize("order", [1, 4, 7, 10])
def test_the_normal_coefficients_and_the_bound_on_the_next(order):
    x = np.append(np.linspace(-45, 45, 301), np.linspace(-6, 6, 97))[None]
    terms, rest, _ = normal_expanded(x, Enclosure(x, x), order)
    for at, place in enumerate(x[0].tolist()):
        bell = (-(arb_series([place, 1], prec=order + 2) ** 2) / 2).exp() / (2 * arb.pi()).sqrt()
        *exact, last = (EXACT["ndtr"](arb(place)), *(bell[j] / (j + 1) for j in range(order + 1)))
        for term, value in zip(terms, exact, strict=True):
            assert abs(value - term.middle[0, at]) <= term.radius[0, at]
        assert abs(last) <= rest[0, at]


@pytest.mark.parametrize("order", [1, 6, 10])
def test_the_coefficients_of_powers_and_the_bound_on_the_next(order):
    n, x = np.array([0.0, 1, 3, 7, 11, 40, 300]), np.array([[0], [-0.7], [0.1], [1.3], [1e-30]])
    terms, rest, _ = power_expanded(n, x, Enclosure(x - 0.25, x + 0.125), order)
    for row, column in np.ndindex(len(x), len(n)):
        power, centre = int(n[column]), Fraction(x[row, 0])
        for j, term in enumerate(terms):
            exact = math.comb(power, j) * centre ** max(power - j, 0)
            assert abs(exact - Fraction(term.middle[row, column])) <= term.radius[row, column]
        for end in Fraction(x[row, 0] - 0.25), Fraction(x[row, 0] + 0.125):
            last = math.comb(power, order + 1) * end ** max(power - order - 1, 0)
            assert abs(last) <= rest[row, column]
