"""Bounds by interpolation, on cases in which one term of the bound decides."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import gametheory_sd as gt
from gametheory_sd.bounds.expression import chebyshev_cover, interpolation
from gametheory_sd.bounds.expression.attempt import Attempt, Budget
from gametheory_sd.bounds.expression.cases import Cells, Switches
from gametheory_sd.bounds.expression.chebyshev_cover import ChebyshevCover
from gametheory_sd.bounds.expression.graph import Graph, Node
from gametheory_sd.bounds.expression.interpolation import Interpolants
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.bounds.expression.lattice import highest, horner
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.bounds.expression.upper_bound import upper_bound
from gametheory_sd.tracing.function import trace

ANYWHERE = gt.Interval(-np.inf, np.inf)
ONES, PLACES = np.ones(8), np.linspace(-1, 1, 2001)


def graph_of(function):
    return trace(lambda t: [function(t)], ANYWHERE, False)


def fitted(graph, low, high, accuracy):
    switches = Switches(graph)
    cells = Cells.boxes(np.array([[low]], float), np.array([[high]], float), switches)
    return Interpolants(graph, cells, switches, 0, accuracy)


def check(graph, low, high, accuracy):
    fit = fitted(graph, low, high, accuracy)
    values = Formula(graph)((fit.middles[0] + fit.radii[0] * PLACES).clip(low, high))[:, 0]
    assert np.abs(horner(fit.terms, PLACES[None]) - values).max() <= fit.errors[0] < np.inf
    assert values.max() <= fit.upper_bounds[0] < np.inf
    return fit


def attempt_on(function, low, high, tolerance=1e-7, work=1e9):
    ends = np.array([[low], [high]], dtype=float)
    return Attempt(graph_of(function), *ends, -np.inf, tolerance, Budget(work))


def test_lebesgues_constant_holds_for_nodes_that_are_off():
    for count in range(2, interpolation._MOST_NODES + 1):
        nodes = np.cos((np.arange(count) + 0.5) * np.pi / count)
        nodes[[0, -1]] *= 1 - interpolation._SHIFT
        basis = np.polynomial.chebyshev.chebvander
        weights = np.linalg.solve(basis(nodes, count - 1).T, basis(PLACES, count - 1).T)
        assert np.abs(weights).sum(axis=0).max() <= interpolation._LEBESGUE


@pytest.mark.parametrize("power", [2, 3, 7, 12])
def test_the_rest_of_a_power_that_is_just_beyond_the_degree(power):
    accuracy = 1.01 * power * 4.0**power * interpolation._RESTS[power]
    graph = graph_of(lambda t: math.prod([t] * (power - 1), start=t))
    assert check(graph, -1, 1, accuracy / power).terms.size == power


def test_noise_that_alternates_at_the_nodes(monkeypatch):
    def noisy(x):
        wave = np.sin(count * np.arccos(np.clip(x * 1e6, -1, 1)))
        return np.exp(x) * (1 + 0.01 * np.where(wave > 0.5, 1, -1))

    graph, count = graph_of(np.exp), 22
    entry = replace(PRIMITIVES["exp"], function=noisy, accuracy=0.01)
    monkeypatch.setitem(PRIMITIVES, "exp", entry)
    assert check(graph, -1e-6, 1e-6, 0.05 * interpolation._RESTS[count]).terms.size == count


def test_the_solver_is_not_trusted(monkeypatch):
    monkeypatch.setattr(np.linalg, "solve", lambda matrix, values: 0 * values)
    check(graph_of(lambda t: t), -1, 1, 1e-9)


def test_a_jump_between_the_nodes():
    check(graph_of(lambda t: np.where(abs(t - 0.01) > 0.002, 0.0, 1.0)), -1, 1, 1e-3)


@pytest.mark.parametrize(("part", "accuracy"), [(lambda t: -t * t, 1e3), (lambda t: t, 1e-9)])
def test_a_difference_is_known_from_its_nodes(part, accuracy):
    def function(t):
        return ((100 * t + part(t)) * ONES - 100 * t * ONES)[0]

    assert check(graph_of(function), -1, 1, accuracy).upper_bounds[0] < 150


def test_a_difference_with_a_jump_between_the_nodes():
    def function(t):
        return ((100 * t + np.where(abs(t - 0.01) > 0.002, 0.0, 1.0)) * ONES - 100 * t * ONES)[0]

    assert check(graph_of(function), -1, 1, 1e-9).upper_bounds[0] < 50


def test_nodes_that_doubles_cannot_place():
    ulp = 2.0**-52  # the formula is 0 at both doubles of the cell, and 1/4 between them
    fit = fitted(graph_of(lambda t: (t - 1) / ulp * ((1 + ulp - t) / ulp)), 1, 1 + ulp, 1e-9)
    assert not fit.errors[0] < 0.25 and fit.upper_bounds[0] >= 0.25 and not fit.coarse[0]


def test_steps_that_do_not_depend_on_theta():
    nodes = [Node("theta", (), 1, [0]), Node("constant", (), 8, ONES), Node("exp", (1,), 8)]
    nodes += [Node("subtract", (2, 2), 8), Node("dot", (3,), 1, ONES[:, None])]
    attempt = Attempt(Graph(1, nodes), np.zeros(1), np.ones(1), -np.inf, 1e-9, Budget(1e9))
    assert 0 <= upper_bound(attempt)[0] <= 1e-9


@pytest.mark.parametrize("slack", [1.0, 1e-3, 1e-12])
def test_the_highest_of_some_polynomials(slack):
    terms, errors = np.array([[-0.0009, 0.06, -1], [-3, 1, 0]]), np.array([0.5, 0.25])
    bounds, row, place = highest(terms, errors, -np.inf, slack)
    assert 0.5 <= bounds[0] <= 0.5 + 2 * slack and -1.75 <= bounds[1] <= 0.5
    assert row == 0 and (place - 0.03) ** 2 <= slack


@pytest.mark.parametrize(
    ("low", "high"),
    [(-1, 2), (0.3, 0.3 + 2e-16), (1e15, 1e15 + 1), (-1.7e308, 1.7e308), (0, 1.5e-323)],
)
def test_the_cells_cover_the_interval(low, high):
    attempt = attempt_on(lambda t: np.abs(t - np.linspace(0.3, 0.8, 8)).sum(), low, high)
    cover = ChebyshevCover(attempt, Switches(attempt.graph))
    whole = cover.whole()
    for cells in whole, *cover.halves(whole, np.arange(len(whole.lows))):
        assert [low, *cells.highs.ravel()] == [*cells.lows.ravel(), high]
        assert (cells.lows <= cells.highs).all()


def bumps(t):
    return special.ndtr(3 * t - np.arange(8)) @ np.cos(np.arange(8.0))


def spiked(t):
    return bumps(t) + 5 / (1 + (1e4 * (t - 2.3)) ** 2)


@pytest.mark.parametrize(
    ("function", "method"),
    [
        (bumps, "interpolation"),
        (lambda t: bumps(8 * t), "interpolation"),
        (lambda t: bumps(t) + abs(t - 1.1), "interpolation"),
        (lambda t: bumps(t) - 9 * abs(t - 2.3), "Taylor models"),
        (spiked, "Taylor models"),
        (lambda t: spiked(t) - 4.9 / (1 + (1e4 * (t - 2.3)) ** 2), None),
    ],
)
def test_a_upper_bound_is_close_above_the_values(function, method):
    attempt = attempt_on(function, 0, 3)
    bound, name = upper_bound(attempt)
    top = Formula(attempt.graph)(np.append(np.linspace(0, 3, 20001), 2.3)).max()
    assert top <= bound <= attempt.goal and method in (name, None)


def test_a_peak_between_two_nodes():
    attempt = attempt_on(lambda t: -((t - 0.5) ** 2 * ONES).sum(), 0, 8, 1e4)
    assert ChebyshevCover(attempt, Switches(attempt.graph)).upper_bound() >= 0


def test_the_settled_cells_count_when_others_are_left():
    attempt = attempt_on(lambda t: bumps(t) - t + 1e-3 * np.sqrt(3 - t), 0, 3)
    attempt.attained = Formula(attempt.graph)(np.linspace(0, 3, 2001)).max()
    assert attempt.attained <= upper_bound(attempt)[0] <= attempt.goal


@pytest.mark.parametrize("function", [spiked, lambda t: np.abs(t - np.arange(40) / 13).sum()])
def test_a_bound_holds_when_the_work_runs_out(function):
    attempt = attempt_on(lambda t: function(t) + bumps(t), 0, 3, work=1)
    assert Formula(attempt.graph)([0, 2.3, 3]).max() <= upper_bound(attempt)[0]


def test_what_is_left_keeps_its_loose_bound():
    for kinks in np.array([1.2, 1.3]), np.arange(40) / 13:
        attempt = attempt_on(lambda t, k=kinks: bumps(t) - np.abs(t - k).sum(), 0, 3, work=1)
        assert Formula(attempt.graph)(kinks).max() <= upper_bound(attempt)[0] < 20


@pytest.mark.parametrize(
    "hole", [lambda x: 0 * np.sqrt(x * x - 1e-12), lambda x: x / x, lambda x: 0 * np.log(abs(x))]
)
def test_no_bound_where_a_step_may_be_undefined(hole):
    assert (
        upper_bound(attempt_on(lambda t: bumps(t) + hole(t - 1.234), 0, 3, work=1e8))[0] == np.inf
    )


def test_a_very_wide_graph_has_few_cells_at_a_time(monkeypatch):
    monkeypatch.setattr(chebyshev_cover, "_MOST_ENTRIES", 1 << 19)
    shifts = np.append(1.234, np.linspace(4, 5, 1 << 14))
    attempt = attempt_on(lambda t: np.expm1(-np.abs(t - shifts)).sum(), 0, 3, 1e-3, 1e8)
    tracemalloc.start()
    upper_bound(attempt)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * shifts.nbytes
