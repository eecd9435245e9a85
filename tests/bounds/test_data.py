"""Each term of the bounds on continuous data, where it decides the matter."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from gametheory_sd.bounds.data import lower_bound, risk
from gametheory_sd.bounds.data.minorant import LinearMinorant
from gametheory_sd.bounds.expression.builder import Builder
from gametheory_sd.bounds.expression.cases import enclose
from gametheory_sd.bounds.expression.interpreter import Doubles, Formula
from gametheory_sd.core.domain import Interval
from gametheory_sd.numerics.arrays import subdivided
from gametheory_sd.problem.data import formulas
from gametheory_sd.problem.data.families import _whitening
from gametheory_sd.problem.data.minorant import Minorant
from gametheory_sd.tracing.distributions import FAMILIES
from gametheory_sd.tracing.function import trace


def exact(array):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(array, dtype=float))


def chords(function, knots, **options):
    graph = trace(function, Interval(-np.inf, np.inf), False)
    return graph, LinearMinorant(graph, np.array(knots, dtype=float), **options)


@pytest.mark.parametrize("knots", [[-1, 0.1, 1], np.linspace(-1, 1, 12)])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: 9 * x - x * x,  # the bend
        lambda x: 9 * x + x * x,
        lambda x: 9 * x + x**3,  # the model's error
        lambda x: abs(x - 0.3),
        lambda x: np.where(x > 0.1, 1.0, 0.0) + x,  # a jump, where the lower end must be taken
        lambda x: np.where(x > 0.1, 0.0, 1.0) + x,
        lambda x: np.exp(-200 * (x - 0.37) ** 2) * np.array([1, -1]),
    ],
)
def test_chords_lie_below_and_close_in(function, knots):
    graph, lines = chords(function, knots)
    x, missed = np.linspace(-1, 1, 4001), []
    for _ in range(3):
        gaps = Formula(graph)(x).T - [np.interp(x, lines.knots, row) for row in lines.values]
        assert gaps.min() >= 0
        missed.append(gaps.mean())
        assert lines.split(np.full(len(lines.knots) - 1, 6))
    assert missed[2] < missed[0] / 10


def test_a_chord_allows_for_the_rounding_of_a_cells_middle():
    knots = 1 + np.array([0, 3, 8, 15]) * 2.0**-52
    for sign in (1, -1):
        far = 1 + np.array([0, 3001, 8004, 15005]) * 2.0**-52
        for places in (knots, far):
            values = chords(lambda x, sign=sign: sign * (x - 1), places)[1].values[0]
            assert np.all(values <= sign * (places - 1))


def test_a_chord_under_a_density_is_not_negative_and_not_raised():
    x, lines = np.linspace(0, 1, 1001), chords(lambda x: x**2, [0, 1], least=0.0)[1]
    assert lines.values.min() >= 0 and np.all(np.interp(x, lines.knots, lines.values[0]) <= x**2)


def test_where_a_function_is_undefined_nothing_is_promised():
    assert chords(lambda x: np.sqrt(x), [-1, 1, 2])[1].values[0, 0] == -np.inf


def test_knot_masses_are_rounded_down():
    lines = chords(lambda x: x + 0.3, np.geomspace(1e-3, 1, 200))[1]
    widths = np.pad(np.diff(exact(lines.knots)), 1)
    hats = exact(lines.values) * (widths[:-1] + widths[1:]) / 2
    assert np.all(exact(lower_bound.knot_masses(lines)) <= hats)


def random_prior(seed):
    rng = np.random.default_rng(seed)
    masses = [rng.dirichlet(np.ones(size), 3) * 0.999 for size in (4, 3)]
    first, second = map(exact, masses)
    return rng, masses, (first[:, :, None] * second[:, None]).reshape(3, -1), rng.random(3)


@pytest.mark.parametrize("offset", [0, 1e6, -1e6])
def test_the_lower_bound_of_a_choice_in_fractions(offset):
    for seed in range(20):
        rng, masses, joint, weights = random_prior(seed)
        losses = rng.random((3, 2)) * np.eye(3, 2) + offset
        w, least = exact(weights), exact(losses).min(axis=1)
        costs = joint.T @ (w[:, None] * (exact(losses) - least[:, None]))
        truth = (costs.min(axis=1).sum() + w @ least) / w.sum()
        assert truth - 1e-8 <= lower_bound.choice_lower_bound(masses, weights, losses)[0] <= truth


def test_the_lower_bound_of_squared_loss_in_fractions():
    for seed in range(20):
        rng, masses, joint, weights = random_prior(seed)
        masses[0][:] = np.eye(3, 4) + 1e-13  # the data all but tell the atoms apart
        joint = (exact(masses[0])[:, :, None] * exact(masses[1])[:, None]).reshape(3, -1)
        targets = rng.normal(size=(3, 1))
        shares, t = joint * exact(weights)[:, None], exact(targets)
        total = (shares * (t - (shares * t).sum(axis=0) / shares.sum(axis=0)) ** 2).sum()
        truth = total / exact(weights).sum()
        assert truth - 1e-13 <= lower_bound.squared_lower_bound(masses, weights, targets) <= truth


def test_what_the_masses_leave_out_cannot_raise_a_negative_lower_bound():
    found = lower_bound.choice_lower_bound(
        [np.array([[0.25, 0.25]])], np.ones(1), np.array([[-4.0, -1.0]])
    )[0]
    assert found == pytest.approx(-4) and found <= -4


def test_lower_bounds_allow_for_distortion():
    # Data that say nothing, and true data that are a tenth away from them.
    same, true = [np.full((2, 2), 0.5)], [np.array([[0.6, 0.4], [0.4, 0.6]])]
    weights, losses, targets = np.full(2, 0.5), 1 - np.eye(2), np.array([[0.0], [1.0]])
    assert (
        lower_bound.choice_lower_bound(same, weights, losses, 0.1)[0]
        <= lower_bound.choice_lower_bound(true, weights, losses)[0] + 1e-12
    )
    assert lower_bound.squared_lower_bound(
        same, weights, targets, 0.1
    ) <= lower_bound.squared_lower_bound(true, weights, targets)


def test_the_lower_bound_of_monotone_rules_tries_every_threshold():
    weights, losses = np.full(2, 0.5), 1 - np.eye(2)
    rising = np.array([[0.6, 0.3, 0.1], [0.1, 0.3, 0.6]])

    def found(masses, weights):
        return lower_bound.monotone_lower_bound(
            [masses], weights, losses, lambda costs: lower_bound.threshold_sums(costs).min()
        )

    assert found(rising, weights) == pytest.approx(0.25)
    assert found(rising[::-1], weights) == pytest.approx(0.5)
    for share in (0.01, 0.99):  # always one action, and always the other
        assert found(rising, np.array([share, 1 - share])) == pytest.approx(0.01)


def bounds(builder, slots):
    zero = np.zeros((1, 1))
    found = enclose(builder.graph(slots), zero, zero)
    return found.lo[0, 0] - found.hi[0, 1], found.hi[0, 0] + found.hi[0, 1]


class Fractions(Doubles):
    def constant(self, values):
        return exact(values)[None]

    def dot(self, x, matrix):
        return super().dot(x, exact(matrix))


@pytest.mark.parametrize(("cells", "tries"), [(2, 400), (603, 1)])
def test_the_risk_of_an_estimate_allows_for_its_rounded_table(cells, tries):
    """Two cells show the rounding of the table, and many that of its differences."""
    rng, below = np.random.default_rng(0), np.append(np.zeros(cells - 1), 1.0)
    for _ in range(tries):
        cycles = np.append([-1, 0, 0], np.tile([1, 2.0**-27.5, 0], 200))  # 1 − 2⁻⁵⁵ rounds up
        estimates = (rng.normal(size=2) if cells == 2 else cycles)[:, None]
        chances = below if cells == 2 else np.ones(cells)
        target, builder = estimates.min(axis=0) / 2 + estimates.max(axis=0) / 2, Builder(1)
        slots = risk.squared_risk(
            builder, [builder.constant(chances)], estimates, builder.constant(target), 0
        )
        found, error = Fractions(np.zeros((1, 1))).run(builder.graph(slots))[0]
        truth = (exact(estimates[int(chances.argmax())]) - exact(target))[0] ** 2
        assert abs(found - truth) <= error < 1e-10


def test_the_risk_of_an_estimate_allows_for_its_rounded_length():
    estimate = np.append(1.0, np.full(127, 0.99 * 2.0**-26.5))  # each square is lost beside 1
    builder = Builder(1)
    below, target = [builder.constant([1.0, 1.0])], builder.constant(0 * estimate)
    slots = risk.squared_risk(builder, below, np.array([estimate, -estimate]), target, 0)
    found, error = Fractions(np.zeros((1, 1))).run(builder.graph(slots))[0]
    assert abs(found - (exact(estimate) ** 2).sum()) <= error < 1e-10


def test_risks_allow_for_distortion():
    builder, table = Builder(1), np.eye(2)
    below = [builder.constant([0.5, 1.0])]  # and the true chance of the first cell is 0.6
    low, high = bounds(
        builder, risk.choice_risk(builder, below, table, builder.constant([-1.0, 1.0]), 0.1)
    )
    assert low <= -0.2 + 1e-12 and high >= 0.2 - 1e-12
    slots = risk.squared_risk(
        builder, below, np.array([[1.0], [0.0]]), builder.constant([0.0]), 0.1
    )
    assert bounds(builder, slots)[1] >= 0.6


@pytest.mark.parametrize("target", [0.5, 1.0, 30.0])
def test_distortion_counts_for_more_far_from_the_estimates(target):
    builder, estimates = Builder(1), np.array([[-1.0], [1.0]])
    below = [builder.constant([0.5, 1.0])]  # and the true chance of the first cell is 0.6
    slots = risk.squared_risk(builder, below, estimates, builder.constant([target]), 0.1)
    assert bounds(builder, slots)[1] >= 0.6 * (target + 1) ** 2 + 0.4 * (target - 1) ** 2


def test_whitening_bounds_what_it_leaves():
    covariance = np.array([[3.0, 1.7], [1.7, 1.0]])
    matrix, distortion = _whitening(covariance)
    errors = exact(matrix) @ exact(covariance) @ exact(matrix).T - exact(np.eye(2))
    assert 0 < np.abs(errors).sum() <= distortion < 1e-11


def test_the_chances_of_counts_are_rounded_down():
    with mp.workdps(40):
        for mean in (0.3, 40.0, 5000.5):
            counts = np.arange(int(mean), int(mean) + 30.0)
            found = formulas.chances("poisson", np.array([[mean, 0, 1]]), counts)[0]
            truth = [mp.exp(k * mp.log(mean) - mean - mp.loggamma(k + 1)) for k in counts]
            assert all(t * (1 - 1e-7) <= x <= t for x, t in zip(found, truth, strict=True))


def test_safety_covers_a_densitys_constant():
    with mp.workdps(40):
        for shape in (0.01, 3.3, 171.7, 9999.9):
            error = abs(mp.loggamma(shape) - float(special.gammaln(shape)))
            assert mp.exp(error) * formulas.safety(np.array([[shape]])).item() <= 1
    under = Minorant([("gamma", np.array([[9999.9, 0, 1]]))], np.ones(1), (np.array([1e4]),))
    total, (band,) = under.masses(1e-3)[0].sum(), under._densities[0]._bands
    assert total < lower_bound.knot_masses(band.minorant).sum() * (1 - 1e-9)


@pytest.mark.parametrize("name", ["norm", "uniform", "expon"])
def test_minorants_in_bands_lie_below_the_densities_and_leave_out_little(name):
    rows, edges = np.column_stack([np.linspace(0, 90, 40), np.ones(40)]), np.linspace(-8, 130, 200)
    under = Minorant([(name, rows)], np.full(40, 1 / 40), (edges,))
    masses, densities = under.masses(1e-3)[0], under._densities[0]
    knots, widths = densities._knots, np.pad(np.diff(densities._knots), 1)
    assert len(densities._bands) > 5 and 1 - 1.01e-3 < masses.sum() / 40 < 1
    x = subdivided(knots, np.full(len(knots) - 1, 3))
    for row, heights in zip(rows, masses / (widths[:-1] + widths[1:]) * 2, strict=True):
        assert np.all(np.interp(x, knots, heights) <= getattr(stats, name).pdf(x, *row))
    for band in densities._bands[1:-1]:
        assert not masses[band.atoms][:, np.isin(knots, band.minorant.knots[[0, -1]])].any()


@pytest.mark.parametrize("name", ["norm", "logistic", "laplace", "uniform", "expon"])
def test_a_long_row_of_masses_leaves_out_only_far_tails(name):
    rows, edges = (
        np.array([[-500, 1], [0, 2], [199.9, 0.5], [500, 1]]),
        np.linspace(-200, 200, 3001),
    )
    law = getattr(stats, name)(rows[:, :1], rows[:, 1:])
    below, above = (
        np.diff(law.cdf(edges), prepend=0, append=1),
        -np.diff(law.sf(edges), prepend=1, append=0),
    )
    truth = np.where(np.append(edges, np.inf) < law.median(), below, above)
    assert formulas.masses(name, rows, edges) == pytest.approx(truth, rel=1e-9, abs=1e-40)


@pytest.mark.parametrize("name", [name for name in FAMILIES if not FAMILIES[name].discrete])
def test_the_quantiles_are_those_of_scipy(name):
    row, levels = (
        [2.5] * len(FAMILIES[name].shapes) + [1, 3],
        np.array([0, 1e-12, 0.3, 0.5, 0.9, 1]),
    )
    found = formulas.quantiles(name, np.array([row]), levels)[0]
    truth = getattr(stats, name).ppf(levels, *row)
    if name == "cauchy":  # SciPy 1.14 has only five digits there
        truth[1] = 1 - 3 / np.tan(np.pi * levels[1])
    assert found == pytest.approx(truth, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "row"), [("norm", [0, -1]), ("poisson", [-1, 0, 1]), ("binom", [3, 1.5, 0, 1])]
)
def test_bad_parameters_make_the_risk_undefined(name, row):
    builder = Builder(1)
    slots = formulas.cumulative(builder, name, builder.constant(row), np.ones(1))
    assert np.isnan(Formula(builder.graph(slots))([0.0])[0, 0])


def test_pieces_of_a_cell_allow_for_the_third_derivative():
    for sign in (1, -1):
        graph, lines = chords(lambda x, sign=sign: 50 * x + sign * x**3, [-1, 1])
        lines.split(np.array([3]))
        x = np.linspace(-1, 1, 601)
        gaps = Formula(graph)(x)[:, 0] - np.interp(x, lines.knots, lines.values[0])
        assert gaps.min() >= 0 and gaps.max() < 0.5


def test_thinning_many_actions_keeps_the_best_of_each_outcome():
    rng, actions = np.random.default_rng(0), np.linspace(-1, 1, 900)
    atoms, data = np.array([[-1.0], [0.2], [1]]), np.linspace(-3, 3, 700)
    masses, weights = np.exp(-((data - atoms) ** 2) / 2) / 300, np.array([0.3, 0.3, 0.4])
    losses = (atoms - actions) ** 2 + 0.01 * rng.random((3, 900))
    losses -= losses.min(axis=1, keepdims=True)
    found, usage = lower_bound.choice_lower_bound([masses], weights, losses)
    assert found == pytest.approx((masses.T @ (weights[:, None] * losses)).min(axis=1).sum(), 1e-11)
    assert usage.sum(axis=1) == pytest.approx(masses.sum(axis=1))
    assert len(lower_bound._contenders(masses[:, :50], losses)) < 300


@pytest.mark.parametrize("cells", [(600,), (3, 609)])
def test_the_errors_of_many_inexact_masses_do_not_add_up(cells):
    builder, edges = Builder(1), np.linspace(0.01, 12, cells[-1] - 1)
    below = formulas.cumulative(builder, "gamma", builder.constant([3, 0, 1]), edges)
    losses = np.broadcast_to(np.append(edges, 12) + 100, cells)
    axes = [builder.constant([0.25, 0.5, 1])] * (len(cells) - 1) + [below]
    mean = risk.mean_loss(builder, axes, builder.constant(losses), by_parts=False)
    low, high = bounds(builder, np.append(mean, builder.constant(0.0)))
    truth = np.diff(stats.gamma.cdf(edges, 3), prepend=0, append=1) @ (np.append(edges, 12) + 100)
    assert low <= truth <= high < low + 3e-6
