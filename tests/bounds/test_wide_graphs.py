"""Upper bounds on graphs with long sums, and the parts into which a long interval is cut."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

import gametheory_sd as gt
from gametheory_sd.bounds.expression import localization
from gametheory_sd.bounds.expression.attempt import Attempt, Budget
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.bounds.expression.intervals import Enclosure
from gametheory_sd.bounds.expression.upper_bound import upper_bound
from gametheory_sd.tracing.function import trace

EDGES = np.linspace(-40, 40, 6000)


def attempt_on(function, low, high, tolerance=1e-7, work=1e10):
    graph = trace(lambda t: [function(t)], gt.Interval(-np.inf, np.inf), False)
    return Attempt(graph, *np.array([[low], [high]], float), -np.inf, tolerance, Budget(work))


def bumps(t):
    return special.ndtr(3 * t - np.arange(8)) @ np.cos(np.arange(8.0))


def spiked(t):
    return bumps(t) + 5 / (1 + (1e4 * (t - 2.3)) ** 2)


def waves(t):
    return special.ndtr(EDGES - t) @ np.cos(EDGES) / 75


@pytest.mark.parametrize(
    "function",
    [bumps, lambda t: bumps(8 * t), lambda t: bumps(t) - 9 * abs(t - 2.3), spiked],
)
def test_an_upper_bound_is_close_above_the_values(function):
    attempt = attempt_on(function, 0, 3)
    top = Formula(attempt.graph)(np.append(np.linspace(0, 3, 20001), 2.3)).max()
    assert top <= upper_bound(attempt)[0] <= attempt.goal


@pytest.mark.parametrize("function", [spiked, lambda t: np.abs(t - np.arange(40) / 13).sum()])
def test_a_bound_holds_when_the_work_runs_out(function):
    attempt = attempt_on(lambda t: function(t) + bumps(t), 0, 3, work=1)
    assert Formula(attempt.graph)([0, 2.3, 3]).max() <= upper_bound(attempt)[0] < np.inf


@pytest.mark.parametrize(
    "hole", [lambda x: 0 * np.sqrt(x * x - 1e-12), lambda x: x / x, lambda x: 0 * np.log(abs(x))]
)
@pytest.mark.parametrize("wide", [bumps, waves])
def test_no_bound_where_a_step_may_be_undefined(wide, hole):
    attempt = attempt_on(lambda t: wide(t) + hole(t - 1.234), -20, 20, work=3e8)
    assert upper_bound(attempt)[0] == np.inf


def test_a_very_wide_graph_has_few_cells_at_a_time():
    shifts = np.append(1.234, np.linspace(4, 5, 1 << 14))
    attempt = attempt_on(lambda t: np.expm1(-np.abs(t - shifts)).sum(), 0, 3, 1e-3, 1e8)
    tracemalloc.start()
    upper_bound(attempt)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * shifts.nbytes


def test_the_parts_cover_the_interval_and_hold_the_values(monkeypatch):
    monkeypatch.setattr(localization, "_FLAT", 1e-3)
    monkeypatch.setattr(localization, "_LONG", 1500)
    attempt = attempt_on(waves, -30, 30, 1.0)
    parts, crude = zip(*localization.parts(attempt), strict=True)
    assert [-30, *(x.highs[0] for x in parts)] == [*(x.lows[0] for x in parts), 30]
    assert len(parts) > 2 and max(x.graph.entries for x in parts) < attempt.graph.entries / 3
    for part, bound in zip(parts, crude, strict=True):
        thetas = np.linspace(part.lows[0], part.highs[0], 9)
        values = Formula(attempt.graph)(thetas)
        low, high = (
            Formula(part.graph)(np.c_[thetas, np.tile(ends[1:], (9, 1))])
            for ends in (part.lows, part.highs)
        )
        assert np.all((low <= values) & (values <= high)) and values.max() <= bound


@pytest.mark.parametrize("peak", [-25, 0.1, 25])
def test_the_highest_part_counts(peak):
    attempt = attempt_on(lambda t: waves(t) - (t - peak) ** 2 / 50, -30, 30)
    top = Formula(attempt.graph)(peak + np.linspace(-4, 4, 401)).max()
    assert top <= upper_bound(attempt)[0] <= attempt.goal < top + 1e-4
    assert Formula(attempt.graph)(attempt.point) == pytest.approx(attempt.attained, abs=1e-9)


def test_a_tiny_chance_of_a_huge_loss_is_not_left_out():
    attempt = attempt_on(lambda t: special.ndtr(EDGES - t) @ (EDGES < -38) * 1e9, -30, 30)
    assert upper_bound(attempt)[0] <= attempt.goal


def test_the_terms_left_out_allow_for_the_rounding_of_all():
    terms, ones = np.array([[1.0, 2.0**-60]]), np.ones((2, 1))
    low, high = localization._rest(Enclosure(terms, terms), 0, ones, np.array([0]))[:, 0]
    assert low <= terms.sum() - 1 < Fraction(1, 2**60) <= high


def test_the_parts_that_are_not_reached_count():
    attempt = attempt_on(lambda t: waves(t) + 1e3 * (t > 20), -30, 30, work=2e7)
    assert 1e3 <= upper_bound(attempt)[0] < np.inf
