"""Taylor models, lattices and polynomials, on cases in which one term of the bound decides."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from scipy import special

import gametheory_sd as gt
from gametheory_sd.follow.function import follow
from gametheory_sd.proofs.expression.attempt import Budget
from gametheory_sd.proofs.expression.cases import Cells, Switches, enclose
from gametheory_sd.proofs.expression.lattice import Lattice
from gametheory_sd.proofs.expression.polynomial import Polynomials
from gametheory_sd.proofs.expression.taylor import Expansion, Taylor
from tests.proofs.balls import EXACT

ANYWHERE = gt.Interval(-1e9, 1e9)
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
    (special.ndtr, EXACT["ndtr"], -30.001, -30),
    (special.gammaln, arb.lgamma, 1.999999, 2.000001),
    (np.sqrt, arb.sqrt, 0.6e-47, 1.4e-47),
    (*same(lambda t: 1 / t), 1, 1.5),
    (lambda t: np.where(t > 0, t + 1e9 - 1e9, 0), lambda t: t, 0.1, 0.7),
    (lambda t: np.where(t > 0.4, t, -t), lambda t: t if t > 0.4 else -t, 0.1, 0.7),
]


def points(low, high):
    return [low, high, *np.random.default_rng(0).uniform(low, high, 150).tolist()]


@pytest.mark.parametrize(("function", "exact", "low", "high"), POLYNOMIALS + SMOOTH)
def test_a_taylor_model_holds_the_exact_values_and_the_doubles(function, exact, low, high):
    graph = follow(function, ANYWHERE, False)
    switches = Switches(graph)
    cell = Cells.boxes(np.array([[low]], float), np.array([[high]], float), switches)
    taylor = Taylor(cell, switches, 6, Budget(math.inf))
    model = taylor.run(graph).expansion
    for theta in points(low, high):
        x = (arb(theta) - taylor.middles.item()) / taylor.radii.item()
        polynomial = sum(
            c.item() * math.prod([x] * len(key), start=arb(1)) for key, c in model.terms.items()
        )
        for value in (exact(arb(theta)), float(function(theta))):
            assert abs(value - polynomial) <= model.error.item() < math.inf


@pytest.mark.parametrize(("function", "exact", "low", "high"), POLYNOMIALS)
@pytest.mark.parametrize("sign", [1, -1])
def test_bernstein_coefficients_are_above_both(function, exact, low, high, sign):
    graph = follow(lambda t: function(t) if sign > 0 else -function(t), ANYWHERE, False)
    arithmetic = Polynomials(np.array([low]), np.array([high]), [0], Switches(graph), Budget(1e99))
    coefficients = arithmetic.run(graph).ceilings().tolist()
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
    assert highest <= Lattice(expansion, [0], 1, 1).ceilings.max().item() < highest + 1e-4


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
    graph = follow(lambda t: np.tanh(function(t)), ANYWHERE, False)
    assert np.isnan(enclose(graph, np.array([[low]], float), np.array([[high]], float)).hi)
