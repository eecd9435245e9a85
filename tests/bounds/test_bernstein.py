"""Binomial probabilities and polynomial upper bounds, against high precision and closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy.stats import binom

from gametheory_sd.bounds import bernstein
from gametheory_sd.numerics import clock
from gametheory_sd.numerics.rounding import NEGLIGIBLE, gamma


@pytest.mark.parametrize("n", [1, 7, 300])
@pytest.mark.parametrize("p", [0, 5e-324, 1e-20, 0.1, 0.5, 1 - 2**-53, 1])
def test_probabilities_are_within_their_stated_error(n, p):
    computed = bernstein.binomial(n, np.array([p], dtype=float))[0]
    with mpmath.workdps(60):
        for k, value in enumerate(computed.tolist()):
            true = math.comb(n, k) * mpmath.mpf(p) ** k * (1 - mpmath.mpf(p)) ** (n - k)
            assert abs(value - true) <= gamma(bernstein.roundings(n)) * true + NEGLIGIBLE


@pytest.mark.parametrize(
    "places", [[(5, 2)], [(700, 123)], [(3, 1), (200, 151)], [(150, 7), (4, 4)]]
)
def test_the_upper_bound_of_a_basis_polynomial_is_its_mode(places):
    coefficients = np.zeros([n + 1 for n, _ in places])
    coefficients[tuple(k for _, k in places)] = 1
    peak = math.prod(binom.pmf(k, n, k / n) for n, k in places)
    assert peak <= bernstein.Subdivision(coefficients, -1.0, 1e-10).upper_bound() <= peak + 1.1e-10


def test_the_upper_bound_holds_when_time_is_up():
    coefficients = np.random.default_rng(0).random((30, 40))
    grid = np.linspace(0, 1, 400)[:, None]
    values = binom.pmf(range(30), 29, grid) @ coefficients @ binom.pmf(range(40), 39, grid).T
    with clock.until(-math.inf):
        assert values.max() <= bernstein.Subdivision(coefficients, 0.0, 1e-3).upper_bound() <= 1.001


def test_a_lattice_of_high_degree_leaves_out_only_unlikely_counts():
    coefficients = np.random.default_rng(0).random((3001, 4))
    axes = [np.linspace(0, 1, 101) ** 2, np.array([0.0, 0.3, 1.0])]
    exact = bernstein.binomial(3000, axes[0]) @ coefficients @ bernstein.binomial(3, axes[1]).T
    assert np.abs(bernstein.on_lattice(coefficients, axes) - exact).max() < 1e-10


@pytest.mark.parametrize("n", [4001, 300_000])
def test_many_tries_leave_out_only_negligible_probabilities(n):
    chances = np.array([0, 1e-200, 1e-6, 0.003, 0.5, 0.9, 1 - 1e-9, 1])
    truth = binom.pmf(np.arange(n + 1), n, chances[:, None])
    assert np.allclose(bernstein.binomial(n, chances), truth, rtol=1e-8, atol=1e-70)
    means = bernstein.on_lattice(np.arange(n + 1) / n, [line := np.linspace(0, 1, 3000)])
    assert means == pytest.approx(line, abs=1e-9)
