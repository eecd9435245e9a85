"""The shortest confidence sets, against closed forms, linear programmes and simulation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize, sparse, stats

import gametheory_sd as gt
from gametheory_sd.problem.sets.belts import Belt

UNIT, THREE = gt.Interval(0, 1), gt.Interval(-3, 3)
Z = stats.norm.ppf(0.975)
sets = gt.Game.from_confidence_set


def tries(n):
    return lambda p: stats.binom(n, p)


def signal(theta):
    return stats.poisson(3 + theta)


CASES = {
    "normal": (stats.norm, THREE, 0.95),
    "10 tries": (tries(10), UNIT, 0.95),
    "50 tries": (tries(50), UNIT, 0.95),
    "signal": (signal, gt.Interval(0, 10), 0.9),
    "a rate that turns": (lambda t: stats.poisson(2 + t * t), gt.Interval(-1, 2), 0.8),
    "a squared rate": (lambda t: stats.binom(12, t * t), gt.Interval(-1, 1), 0.5),
    "a moving support": (lambda t: stats.uniform(0, t), gt.Interval(1, 4), 0.9),
    "scale": (lambda t: stats.gamma(3, scale=t), gt.Interval(1, 4), 0.9),
}


@cache
def solved(name):
    solution = gt.solve(sets(*CASES[name]))
    assert solution.converged and solution.certificate.guarantee == "proved"
    return solution


def holds(found, value, slack=0.0):
    return found.lower - slack <= value <= found.upper + slack


def length(intervals):
    return sum(high - low for low, high in intervals)


def covers(intervals, thetas):
    return sum(((low <= thetas) & (thetas <= high) for low, high in intervals), 0 * thetas) > 0


def band(low, high, radius):
    """Return x ± radius, as a belt."""
    ends = np.array([[[low - radius, high - radius], [low + radius, high + radius]]])
    return Belt(np.array([low, high], float), ends)


def test_a_normal_mean_has_the_closed_form():
    truth = 2 * integrate.quad(lambda eta: stats.norm.cdf(stats.norm.ppf(0.95) - eta), 0, 3)[0]
    found = solved("normal").certificate
    assert holds(found, truth) and found.gap < 1e-3 * truth
    ((low, high),) = solved("normal").decide(0.5)
    assert (low, high) == pytest.approx((0.5 - 1.645, 0.5 + 1.645), abs=0.01)


@pytest.mark.parametrize(
    ("name", "value"), [("10 tries", 0.47418), ("50 tries", 0.24301), ("signal", 6.30968)]
)
def test_counts_have_the_reference_values(name, value):
    found = solved(name).certificate
    assert holds(found, value, 2e-5) and found.gap < 1e-3 * value


@pytest.mark.parametrize("prior", [None, gt.Mixture([0.1, 0.7], [0.3, 0.7])])
def test_a_linear_programme_on_a_grid_agrees(prior):
    size, counts = 400, np.arange(5)
    masses = stats.binom.pmf(counts, 4, (np.arange(size)[:, None] + 0.5) / size)
    if prior is None:
        weights = stats.binom.pmf(counts, 4, np.linspace(0, 1, 101)[:, None])
    else:
        weights = prior.weights[None] @ stats.binom.pmf(counts, 4, np.c_[list(prior.strategies)])
    coverages = sparse.block_diag(list(masses[:, None]))
    rows = [[-coverages, None], [np.tile(weights, size) / size, -np.ones((len(weights), 1))]]
    limits = np.append(np.full(size, -0.9), np.zeros(len(weights)))
    costs = np.append(np.zeros(masses.size), 1)
    truth = optimize.linprog(costs, sparse.bmat(rows), limits, bounds=(0, 1)).fun
    found = gt.solve(sets(tries(4), UNIT, 0.9, prior=prior)).certificate
    assert found.guarantee == "proved" and holds(found, truth, 3e-5)


@pytest.mark.parametrize("name", ["10 tries", "signal", "a rate that turns"])
def test_the_sets_that_decide_gives_for_counts_are_those_that_were_proved(name):
    (likelihood, theta, coverage), solution = CASES[name], solved(name)
    counts, draws = np.arange(11 if name == "10 tries" else 40), (np.arange(400) + 0.5) / 400
    knots = solution.rule.strategies[0].etas
    thetas = np.union1d(np.linspace(theta.lo, theta.hi, 301), knots[:: 1 + len(knots) // 300])
    found = [solution.decide(np.full(len(draws), x), draws) for x in counts]
    masses = likelihood(thetas[:, None]).pmf(counts)
    chances = np.array([np.mean([covers(own, thetas) for own in row], axis=0) for row in found])
    assert (masses * chances.T).sum(axis=1).min() >= coverage - 0.5 / len(draws)
    lengths = masses @ [np.mean(list(map(length, row))) for row in found]
    assert holds(solution.certificate, lengths.max(), 1e-4 * solution.value)
    assert gt.risk(solution.game, solution, thetas) == pytest.approx(lengths, rel=2e-4)


@pytest.mark.parametrize("name", ["10 tries", "signal", "a rate that turns", "a squared rate"])
def test_the_coverage_of_counts_holds_on_a_fine_grid(name):
    (likelihood, theta, coverage), solution = CASES[name], solved(name)
    counts, etas, chances = solution.rule.strategies[0]
    thetas = np.union1d(np.linspace(theta.lo, theta.hi, 20_001), etas)
    truth = sum(
        likelihood(thetas).pmf(x) * np.interp(thetas, etas[counts == x], chances[counts == x], 0, 0)
        for x in np.unique(counts)
    )
    assert truth.min() >= coverage
    assert solution.game.coverages(solution.rule, thetas) == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("name", ["normal", "scale", "a moving support"])
def test_the_sets_that_decide_gives_for_a_continuous_datum_are_those_that_were_proved(name):
    (likelihood, theta, coverage), solution = CASES[name], solved(name)
    knots, levels = solution.rule.strategies[0].knots, (np.arange(1000) + 0.5) / 1000
    for point in (theta.lo, knots[len(knots) // 3], (theta.lo + theta.hi) / 2, theta.hi):
        found = solution.decide(likelihood(point).ppf(levels))
        assert np.mean([covers(own, point) for own in found]) >= coverage - 1.001e-3
        assert np.mean(list(map(length, found))) <= solution.certificate.upper * (1 + 5e-4)


def test_a_gap_narrower_than_a_cell_is_kept():
    """With Cauchy data, a test at 0.999 accepts both tails and rejects a sliver between them."""
    prior = gt.Mixture([0.5])
    solution = gt.solve(sets(lambda t: stats.t(1, t), gt.Interval(-2, 2), 0.999, prior=prior))
    x = stats.cauchy.ppf((np.arange(20_000) + 0.5) / 20_000)
    etas = np.linspace(-2, 2, 201)[:, None]
    ratios = np.sort(stats.cauchy.pdf(x + etas, 0.5) / stats.cauchy.pdf(x), axis=1)
    truth = integrate.trapezoid(1 - ratios[:, -20:].sum(axis=1) / 20_000, etas[:, 0])
    assert solution.converged and holds(solution.certificate, truth, 1e-5)


def test_the_coverage_of_a_belt_holds_on_a_fine_grid():
    knots, ends = solved("scale").rule.strategies[0]
    for share in np.linspace(0, 1, 41):
        thetas = knots[:-1] + share * np.diff(knots)
        below = stats.gamma.cdf(ends @ [1 - share, share], 3, scale=thetas[:, None])
        assert np.diff(below)[:, ::2].sum(axis=1).min() >= 0.9


def test_a_count_needs_a_draw_and_bad_data_are_refused():
    solution = solved("10 tries")
    assert "needs a draw" in str(solution) and "needs a draw" not in str(solved("normal"))
    assert solution.decide([2, 7], 0.3) == [solution.decide(2, 0.3), solution.decide(7, 0.3)]
    for given, words in [
        ((3,), "uniform draw"), ((11, 0.5), "above 10"), ((2.5, 0.5), "whole"),
        ((-1, 0.5), "negative"), ((3, 1.5), "from 0 to 1"), ((3, [0.1, 0.2]), "one for each"),
    ]:  # fmt: skip
        with pytest.raises(gt.InputError, match=words):
            solution.decide(*given)


def test_only_a_confidence_set_takes_a_draw():
    solution = gt.solve(gt.Game.from_experiment(tries(2), "squared", UNIT), 1e-3)
    with pytest.raises(gt.InputError, match="u= is for a confidence set"):
        solution.decide(1, u=0.5)


def test_the_printout_says_when_and_how_often_a_set_is_empty():
    prior = gt.Mixture([0, 1])
    empty, never = (
        gt.solve(sets(tries(2), UNIT, 0.3, prior=prior, nonempty=x)) for x in (False, True)
    )
    assert "if x = 0 or x = 2 (a chance of up to 0.7," in str(empty) and not empty.decide(0, 0.5)
    assert "never; it is a single point" in str(never)
    assert never.decide([0, 2], 0.5) == [[(0, 0)], [(1, 1)]]
    assert never.certificate == empty.certificate
    usual = replace(solved("normal"), rule=gt.Mixture([band(-3, 3, Z)]))
    assert "if x <= -4.96 or x >= 4.96" in str(usual) and "a chance of up to 0.025" in str(usual)


@pytest.mark.parametrize(
    ("likelihood", "datum", "point"),
    [
        (lambda t: stats.poisson(200 + t), 0, 1),
        (lambda t: stats.poisson(200 - t), 0, 5),
        (lambda t: stats.norm(0, t), -1e3, 5),
        (lambda t: stats.uniform(t, 1), 1e300, 5),
    ],
)
def test_in_place_of_an_empty_set_comes_the_likeliest_theta(likelihood, datum, point):
    game = sets(likelihood, gt.Interval(1, 5), nonempty=True)
    assert game.decide(lambda x: None, datum) == [(point, point)]


def wald(x):
    radius = Z * np.sqrt(x * (50 - x) / 50**3)
    return x / 50 - radius, x / 50 + radius


def test_the_audit_shows_how_far_walds_interval_falls_short():
    audit = gt.worst_case(sets(tries(50), gt.Interval(0.1, 0.9)), wald)
    lows, highs = wald(counts := np.arange(51))
    thetas = np.r_[lows - 1e-12, highs + 1e-12].clip(0.1, 0.9)[:, None]
    truth = (stats.binom.pmf(counts, 50, thetas) * covers([(lows, highs)], thetas)).sum(axis=1)
    assert truth.min() - 1e-6 <= audit.coverage <= truth.min()
    assert abs(audit.coverage_theta - 0.5) == pytest.approx(abs(thetas[truth.argmin(), 0] - 0.5))
    assert f"short of 0.95 by {0.95 - truth.min():.3g}" in str(audit)
    assert gt.worst_case(sets(tries(50), UNIT), wald).coverage == 0
    with pytest.raises(gt.InputError, match=r"coverage is under 0\.95"):
        gt.verify(solved("50 tries").game, wald, solved("50 tries").prior)


def test_the_audit_of_clopper_and_pearson():
    def exact(x):
        return tuple(stats.binomtest(x, 10).proportion_ci())

    audit = gt.worst_case(solved("10 tries").game, exact)
    truth = stats.binom.pmf(range(11), 10, 0.5) @ [length([exact(x)]) for x in range(11)]
    assert holds(audit, truth) and audit.gap < 1e-6 and "short" not in str(audit)
    assert audit.coverage >= 0.95 and audit.coverage_guarantee == audit.guarantee == "proved"


def test_the_audit_of_the_usual_normal_interval():
    game = solved("normal").game
    truth = integrate.quad(lambda eta: np.ptp(stats.norm.cdf([eta - Z, eta + Z])), -3, 3)[0]
    read = gt.worst_case(game, lambda x: (x - Z, x + Z))
    assert holds(read, truth) and read.coverage == pytest.approx(0.95, abs=1e-5)
    assert read.guarantee == read.coverage_guarantee == "searched"
    with pytest.raises(gt.InputError, match="can only be searched"):
        gt.worst_case(game, lambda x: (x - Z, x + Z), prove=True)
    proved = gt.worst_case(game, band(-3, 3, Z), epsilon=0.01)
    assert holds(proved, truth) and proved.guarantee == "proved" and 0.949 < proved.coverage <= 0.95


def test_other_ways_to_solve_and_assess():
    solution = solved("10 tries")
    game = solution.game
    assert holds(gt.solve(game, 0.02, method="hedge").certificate, 0.47418)
    assert gt.solve(game, start=solution).iterations < solution.iterations
    assert gt.solve(game, prove=False).certificate.upper_guarantee == "searched"
    assert 0.47 < gt.bayes_risk(game, gt.Mixture([0.5])).lower <= 0.47418
    assert list(game.rule_table(solution)) == ["x", "u", "low", "high"]
    with pytest.raises(gt.InputError, match="takes its prior"):
        gt.solve(game, prefer=gt.Mixture([0.5]))


@pytest.mark.parametrize("name", ["10 tries", "normal"])
def test_the_belt_and_the_coverage_are_drawn(name):
    plt = pytest.importorskip("matplotlib.pyplot")
    belt, risk, coverage, _ = gt.plot.overview(solved(name)).axes[:4]
    assert (belt.get_ylabel(), risk.get_ylabel()) == ("θ", "expected length")
    assert min(coverage.lines[0].get_ydata()) >= 0.95
    assert gt.plot.constraint(solved(name)).get_ylabel() == "coverage"
    plt.close("all")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ((stats.norm, UNIT, 95), "between 0 and 1"),
        ((stats.norm, UNIT, 0), "between 0 and 1"),
        ((stats.norm, gt.Interval(0, np.inf)), "bounded interval"),
        ((lambda t: stats.norm(*t), gt.Box([0, 1], [1, 2])), "nuisance"),
        ((stats.norm, [0, 1]), "gt.Interval"),
        ((lambda p: [p, 1 - p], UNIT), "one scipy.stats distribution"),
        ((lambda p: stats.binom(5 if p < 0.5 else 9, p), UNIT), "number of tries"),
        ((tries(1e24), UNIT), "normal approximation"),
    ],
)
def test_bad_problems_are_refused(given, words):
    with pytest.raises(gt.GameError, match=words):
        sets(*given)
