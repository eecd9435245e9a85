"""Each term in the bounds on a confidence set's length and coverage is needed."""

from decimal import Decimal, localcontext
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

import gametheory_sd as gt
from gametheory_sd.bounds import confidence_sets as bounds
from gametheory_sd.core.player import Effort
from gametheory_sd.problem.sets.belts import Belt, Belts
from gametheory_sd.problem.sets.counts import Chances
from gametheory_sd.problem.space import Prior
from gametheory_sd.tracing.distributions import FAMILIES

UNIT = gt.Interval(0, 1)
sets = gt.Game.from_confidence_set


def furthest(masses, first, last, deviations):
    """Return the most that a test's mean can be off its line: a distance in total variation."""
    return max(
        np.abs(
            masses((1 - t) * first + t * last + sign * deviations)
            - ((1 - t) * masses(first) + t * masses(last))
        ).sum()
        / 2
        for t in (0, 0.25, 0.5, 0.75, 1)
        for sign in (-1, 1)
    )


@pytest.mark.parametrize(
    ("law", "first", "last", "stray"),
    [
        (("binom", 10), 0.4, 0.5, 0), (("binom", 10), 0, 0.01, 0), (("binom", 10), 0.5, 0.5, 0.01),
        (("binom", 10), 0.9, 0.9, 0.1), (("bernoulli",), 0.5, 0.5, 0.1),
        (("poisson",), 0, 0.1, 0), (("poisson",), 20, 21, 0), (("poisson",), 1, 1, 1),
        (("geom",), 0.1, 0.11, 0), (("geom",), 0.99, 1, 0), (("geom",), 0.3, 0.3, 0.05),
        (("nbinom", 7.5), 0.5, 0.52, 0), (("nbinom", 7.5), 0.999, 1, 0),
        (("nbinom", 0.6), 0.999, 1, 0), (("nbinom", 7.5), 0.99, 0.99, 0.01),
    ],
)  # fmt: skip
def test_a_counts_distribution_is_near_its_line(law, first, last, stray):
    (name, *shapes), own = law, FAMILIES[law[0]].counts

    def masses(rate):
        return getattr(stats, name).pmf(range(999), *shapes, rate)

    functions = partial(own.information, *shapes), partial(own.speed, *shapes)
    rates = np.array([first, last])
    (found,) = bounds.count_errors(*functions, rates, np.array([stray]), own.most_rate)
    assert found / 4 < furthest(masses, first, last, stray) <= found


@pytest.mark.parametrize(
    ("reach", "last", "deviations"),
    [
        (8, (0.1, 1), (0, 0)), (8, (0, 1.01), (0, 0)), (8, (0, 1), (0.01, 0)),
        (8, (0, 1), (0, 0.01)), (8, (0, 1), (0, 0.9)), (0.01, (0.1, 1), (0, 0)),
    ],
)  # fmt: skip
def test_a_density_is_near_its_line(reach, last, deviations):
    z, first, last, deviations = (
        np.linspace(-reach, reach, 16_001),
        *np.array([(0, 1), last, deviations]),
    )
    heights = np.pad((stats.norm.pdf(z[1:-1]) - 1e-7).clip(0), 1)
    if reach < 1:  # a minorant that leaves out all
        heights *= 0
    (found,) = bounds.location_scale_errors(z, heights, np.c_[first, last], deviations[:, None])
    edges = np.linspace(-12, 12, 4001)
    assert furthest(lambda x: np.diff(stats.norm.cdf(edges, *x)), first, last, deviations) <= found


@pytest.mark.parametrize("name", ["uniform", "expon"])
@pytest.mark.parametrize(("offset", "spread"), [(0, 1), (0, 800), (1e12, 1), (-1e15, 30)])
def test_the_masses_between_jumps_are_rounded_down(name, offset, spread):
    scale, starts = 0.7, np.unique(offset + spread * np.random.default_rng(0).random(30) ** 3)
    found = FAMILIES[name].between_jumps(np.column_stack([starts, np.full(len(starts), scale)]))
    with localcontext(prec=60):
        places, scale = list(map(Decimal, starts)), Decimal(scale)
        for start, row in zip(places, found, strict=True):
            if name == "uniform":  # all its cells have one density, so the total tells
                assert sum(map(Decimal, row)) <= 1
                continue
            above = [(-max(x - start, 0) / scale).exp() for x in places] + [0]
            assert all(Decimal(x) <= y for x, y in zip(row, -np.diff(above), strict=True))
    assert found.sum(axis=1).min() > 1 - 1e-11 - 4 * np.spacing(abs(offset) + spread)


@pytest.mark.parametrize("index", [0.3, 70])
def test_the_masses_between_paretos_are_rounded_down(index):
    starts = np.sort(np.exp(8 * np.random.default_rng(0).random(30) ** 3))
    rows = np.column_stack([np.full(30, index), np.zeros(30), starts])
    found = bounds.pareto_masses(rows)
    with localcontext(prec=60):
        places = list(map(Decimal, starts))
        for start, row in zip(places, found, strict=True):
            above = [min(start / x, Decimal(1)) ** Decimal(index) for x in places] + [0]
            assert all(Decimal(x) <= y for x, y in zip(row, -np.diff(above), strict=True))
    assert found.sum(axis=1).min() > 1 - 1e-11
    for column in (0, 1):  # with another index or a shift, the ratios are not constant
        assert bounds.pareto_masses(rows + np.eye(30, 3)[:, [0]] * np.eye(3)[column]) is None


@pytest.mark.parametrize(
    ("end", "location", "deviation", "scale"),
    [
        ((0, 1), 0, 0, 1), ((0, 1e-9), 1, 0, 1), ((0, 1e-9), 0, 1, 1), ((1e12, 9), 1e12, 0, 1e-3),
        ((0, 1e-320), 0, 0, 1e-100), ((0, 1e-300), 0, 0, 1e20),
    ],
)  # fmt: skip
def test_a_standardised_end_is_rounded_inward(end, location, deviation, scale):
    rng, exact, count = np.random.default_rng(0), np.vectorize(Fraction), 100
    knots = np.arange(count + 1) * 0.7
    ends = end[0] + end[1] * np.sort(rng.normal(size=(count, 2, 2)), axis=1)
    cells = knots[:-1] + 0.7 * np.sort(rng.random((2, count)), axis=0)
    places = np.array([location + rng.normal(size=(2, count)) * (location > 0), 1 + cells / 9])
    places[1] *= scale
    deviations = np.array([deviation * rng.random(count), np.zeros(count)])
    found = bounds.standardised_ends(knots, ends, cells, places, deviations)
    knots, (start, stop), signs = exact(knots), exact(ends).T, np.array([[1], [-1]])
    for etas, mu, sigma in zip(exact(cells), *exact(places), strict=True):
        at = start + (etas - knots[:-1]) / np.diff(knots) * (stop - start)
        assert np.all(signs * exact(found.T) >= (signs * (at - mu) + exact(deviations[0])) / sigma)


def test_an_end_has_no_bound_where_the_scale_may_be_zero():
    knots, ends, places = np.arange(2.0), np.array([[[1.0, 1], [2, 2]]]), np.zeros((2, 2, 1))
    places[1] = 1
    found = bounds.standardised_ends(knots, ends, knots[:, None], places, np.array([[0], [1.5]]))
    assert np.isnan(found).all()


@pytest.mark.parametrize("family", [stats.poisson, stats.uniform, stats.norm])
@pytest.mark.parametrize("atoms", [1, 40])
def test_a_lower_bound_needs_the_users_own_parameters_at_the_atoms(family, atoms):
    shift = [0.0]
    own = sets(lambda theta: family(theta + shift[0]), gt.Interval(1, 2))._sets
    own.prepare(Effort())
    shift[0] = 0.5  # now the code is not what was traced
    prior = Prior.even(np.linspace(1.37, 1.93, atoms)[:, None])
    found = own.bayes_rule(prior, Effort(tolerance=0.05))
    assert found.bound is None and "differs from the function's own value" in found.basis


def test_the_dual_values_are_rounded_down():
    rng = np.random.default_rng(0)
    marginal, masses, (prices, misses) = rng.random(3), rng.random((200, 3)), rng.random((2, 200))
    for scale in 0, 1e3:  # so that either term is by far the larger
        found = bounds.dual_values(marginal, masses, prices, scale * misses)
        for value, row, k, miss in zip(
            found, masses, map(Fraction, prices), scale * misses, strict=True
        ):
            kept = sum(
                min(Fraction(m), k * Fraction(f)) for m, f in zip(marginal, row, strict=True)
            )
            assert value <= kept - k * Fraction(miss)


@pytest.mark.parametrize("prices", [(1, 1), (1, 9), (9, 1), (0, 1)])
@pytest.mark.parametrize("values", [(0, 1), (1, 0)])
def test_between_knots_the_dual_value_is_on_a_line_of_multipliers(prices, values):
    def value(t):
        share = t * prices[0] / (t * prices[0] + (1 - t) * prices[1])
        return (1 - share) * values[0] + share * values[1]

    found = bounds.least_length(np.arange(2.0), np.array(values, float), np.array(prices, float))
    assert found <= integrate.quad(value, 0, 1)[0]


def test_the_least_length_is_rounded_down():
    for low, high, value in np.sort(np.random.default_rng(0).random((50, 3))):
        found = bounds.least_length(np.array([low, high]), np.full(2, value), np.ones(2))
        assert found <= (Fraction(high) - Fraction(low)) * Fraction(value)


def test_a_product_may_dip_between_its_ends():
    t, rows = np.linspace(0, 1, 2001)[:, None], np.random.default_rng(0).random((3, 50))
    truth = ((1 - t) ** 2 * rows[0] + 2 * t * (1 - t) * rows[1] + t**2 * rows[2]).min(axis=0)
    assert bounds.least_of_a_product(*rows) == pytest.approx(truth, abs=1e-6)


def test_a_cell_without_a_bound_has_no_coverage():
    def on_cells(lows, highs):
        return np.array([np.where(lows == 0, np.nan, 1), np.ones(len(lows)), lows])

    assert bounds.least_coverage(np.arange(3.0), on_cells, lambda _: 1.0).bound == 0


def test_the_lower_bound_allows_for_the_error_between_knots(monkeypatch):
    monkeypatch.setattr(Belts, "errors", lambda self, knots, budget: 0 * knots[1:] + 0.05)
    monkeypatch.setattr("gametheory_sd.problem.sets.experiment.subdivided", lambda x, _: x)
    found = gt.bayes_risk(sets(stats.norm, gt.Interval(0, 3)), gt.Mixture([0]), epsilon=0.05)
    truth = integrate.quad(lambda eta: stats.norm.cdf(stats.norm.ppf(0.9) - eta), 0, 3)[0]
    assert truth - 0.05 < found.lower <= truth


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_parameter_deviates_from_its_line(sign):
    own = sets(lambda t: stats.poisson(2 + sign * t * t), UNIT)._sets
    own.prepare(Effort())
    assert own.parameters(np.array([0.0, 1.0]))[1][0, 0] >= 0.25


def test_a_counts_coverage_may_be_least_between_any_knots():
    audit = gt.worst_case(sets(lambda p: stats.binom(11, p), UNIT), lambda x: (0, 1) * (x != 5))
    assert 0 <= 1 - stats.binom.pmf(5, 11, 5 / 11) - audit.coverage < 1e-6


def test_a_belts_coverage_may_be_least_at_the_end_of_a_piece():
    game = sets(stats.norm, UNIT)
    for ends, truth in [([[-2, -2], [2, 2]], [-3, 1]), ([[-2, 0], [9, 9]], [-1, 8])]:
        audit = gt.worst_case(game, Belt(np.arange(2.0), np.array([ends], float)), epsilon=0.1)
        assert 0 <= np.ptp(stats.norm.cdf(truth)) - audit.coverage < 1e-3


@pytest.mark.parametrize(
    "likelihood",
    [lambda t: stats.norm(t * (1 - t)), lambda t: stats.norm(0, 1 + t * (1 - t))],
    ids=["location", "scale"],
)
def test_a_belts_coverage_may_be_least_where_a_parameter_leaves_its_line(likelihood):
    own, belt = sets(likelihood, UNIT)._sets, Belt(np.arange(2.0), np.array([[[-2.0, -2], [2, 2]]]))
    own.prepare(Effort())
    truth = np.ptp(likelihood(0.5).cdf([-2, 2]))
    assert truth - 0.1 < own.least_coverage(belt, lambda _: 0.0, True).bound <= truth


def test_a_set_that_is_short_by_round_off_has_no_proof():
    game = sets(stats.bernoulli, UNIT)
    for chance, guarantee in (0.95 - 1e-10, "searched"), (0.951, "proved"):
        rule = Chances(np.array([0.0, 0, 1, 1]), np.array([0.0, 1, 0, 1]), np.full(4, chance))
        assert gt.verify(game, rule, gt.Mixture([0.5])).upper_guarantee == guarantee


def test_after_a_count_beyond_those_listed_a_set_may_be_all_of_theta():
    own = sets(stats.poisson, UNIT)._sets
    assert own.length_steps(own.checked(lambda x: None), 1, 0.0)[1][-1] == 1


def test_a_belts_length_is_bounded_all_over_a_cell():
    own, belt = sets(stats.norm, UNIT)._sets, Belt(np.arange(2.0), np.array([[[-2.0, -1], [2, 3]]]))
    x = np.random.default_rng(0).uniform(-4, 4, 2000)
    truth = (x + 2).clip(0, 1) - (x - 2).clip(0, 1)
    for side in -1, 1:
        edges, lengths = own.length_steps(belt, side, 0.1)
        assert np.all(side * (lengths[np.searchsorted(edges, x)] - truth) >= 0)
