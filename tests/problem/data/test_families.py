"""Every family is SciPy's in each table, and its problems are proved, saved and checked."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import gametheory_sd as gt
from gametheory_sd.checker.statement import _FAMILIES
from gametheory_sd.problem.data import formulas
from gametheory_sd.tracing.distributions import FAMILIES, evaluate

CHECKER = Path(gt.__file__).parent / "checker"
# Each with a null of two ends and an alternative, and the way that the likelihood ratio goes.
ORDERED = {
    "lognorm": (lambda t: stats.lognorm(0.8, scale=np.exp(t)), -1, 0, 1, 1),
    "weibull_min": (lambda t: stats.weibull_min(1.5, scale=t), 1, 2, 3, 1),
    "a pole": (lambda t: stats.weibull_min(0.6, scale=t), 1, 2, 3, 1),
    "pareto's index": (stats.pareto, 0.3, 0.5, 3, -1),
    "a jump": (lambda t: stats.pareto(2, scale=t), 1, 1.5, 2, 1),
    "gumbel_r": (stats.gumbel_r, -1, 0, 1, 1),
    "gumbel_l": (stats.gumbel_l, -1, 0, 1, 1),
    "geom": (stats.geom, 0.01, 0.1, 1, -1),
    "nbinom": (lambda p: stats.nbinom(2.5, p), 0.1, 0.3, 0.8, -1),
}


def shapes_of(name):
    own = {"p": 0.25, "n": 7 if name == "binom" else 0.6, "c": 0.6}
    return [own.get(shape, 2.5) for shape in FAMILIES[name].shapes]


def assert_proved(solution, value, error=1e-9):
    found = solution.certificate
    assert solution.converged and found.guarantee == "proved"
    assert found.lower - error <= value <= found.upper + error


def assert_confirmed(solution, path):
    solution.save(path)
    assert gt.load(path).certificate.guarantee == "proved"
    pytest.importorskip("flint")
    done = subprocess.run([sys.executable, CHECKER, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", FAMILIES)
def test_the_three_tables_are_scipys(name):
    pytest.importorskip("flint")
    from flint import fmpq

    from gametheory_sd.checker import data
    from gametheory_sd.checker.formulas import Cell, formula

    assert set(FAMILIES) == set(data.FAMILIES) == set(_FAMILIES)
    family, shapes, dist = FAMILIES[name], shapes_of(name), getattr(stats, name)
    assert list(family.shapes) == (dist.shapes or "").replace(",", "").split()
    assert family.discrete == data.FAMILIES[name].discrete == hasattr(dist, "pmf")
    assert family.free_shapes == data.FAMILIES[name].free
    assert family.support(*shapes) == dist.support(*shapes)
    place = (0, 1) if family.discrete else (-0.5, 2)
    law = dist(*shapes) if family.discrete else dist(*shapes, *place)
    x = np.array([0, 1, 2, 7, 40] if family.discrete else [-3, -0.25, 0.75, 1.25, 1.75, 6, 9.0])
    checked = data.Law(name, list(map(formula, (*shapes, *place))))
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        with np.errstate(all="ignore"):
            truth = getattr(law, method.replace("pdf", "pmf") if family.discrete else method)(x)
            found = evaluate(family, method, x, list(np.array(shapes)), *place)
        assert found == pytest.approx(truth, rel=1e-9, abs=1e-14 if "log" in method else 1e-300)
        if method in ("pdf", "cdf"):
            exact = (int(y) if family.discrete else fmpq(*y.as_integer_ratio()) for y in x.tolist())
            balls = [float(Cell({})(getattr(checked, method)(y)).ball) for y in exact]
            assert balls == pytest.approx(truth, rel=1e-9, abs=1e-14)
    if family.discrete:
        likely = checked.likely_counts(Cell({}))
        assert law.cdf(likely[0] - 1) + law.sf(likely[-1]) < 1e-14


@pytest.mark.filterwarnings("ignore:divide by zero encountered in log1p")  # in SciPy's geom(1)
@pytest.mark.parametrize("name", ORDERED)
def test_the_most_powerful_test_is_karlin_and_rubins(name, tmp_path):
    family, low, edge, other, way = ORDERED[name]
    null, alternative = family(edge), family(other)
    if name in ("geom", "nbinom"):
        counts = np.arange(2000)
        power = np.interp(0.05, null.cdf(counts - 1), alternative.cdf(counts - 1))
    else:
        power = alternative.sf(null.isf(0.05)) if way > 0 else alternative.cdf(null.ppf(0.05))
    solution = gt.solve(gt.Game.from_test(family, gt.Interval(low, edge), other))
    assert_proved(solution, 1 - power)
    assert_confirmed(solution, tmp_path / "test.json")


@pytest.mark.parametrize("family", [stats.cauchy, stats.weibull_min, stats.lognorm])
def test_a_likelihood_ratio_that_turns_back(family, tmp_path):
    """The least total error of two hypotheses is the integral of the less of their densities."""
    first, second = family(0.8), family(2)
    x = np.union1d(*(law.ppf(np.linspace(1e-6, 1 - 1e-6, 999)) for law in (first, second)))

    def ratio(x):
        return first.logpdf(x) - second.logpdf(x)

    turns = np.flatnonzero(np.diff(ratio(x) > 0))
    edges = [-np.inf, *(optimize.brentq(ratio, x[i], x[i + 1]) for i in turns), np.inf]
    truth = np.minimum(np.diff(first.cdf(edges)), np.diff(second.cdf(edges))).sum() / 2
    game = gt.Game.from_experiment(family, 1 - np.eye(2), gt.Mixture([0.8, 2]))
    assert_proved(solution := gt.solve(game, 1e-6), truth)
    assert_confirmed(solution, tmp_path / "choice.json")


@pytest.mark.parametrize("family", [stats.weibull_min, stats.lognorm, stats.pareto])
def test_a_shape_is_estimated(family):
    solution = gt.solve(gt.Game.from_experiment(family, "squared", gt.Interval(0.7, 2.5)), 1e-6)
    atoms, weights = np.array(solution.prior.strategies), solution.prior.weights
    edges = np.union1d(0, family(atoms[:, None]).ppf(np.linspace(0, 1, 20_001)))
    joint = weights[:, None] * np.diff(family(atoms[:, None]).cdf(edges))
    means = atoms @ joint / joint.sum(axis=0).clip(1e-300)
    assert_proved(solution, (joint * (means - atoms[:, None]) ** 2).sum(), 1e-8)
    assert (
        gt.risk(solution.game, solution, np.linspace(0.7, 2.5, 19)).max() <= solution.value + 1e-6
    )


def test_a_bounded_cauchy_location():
    game = gt.Game.from_experiment(stats.cauchy, "squared", gt.Interval(-1.5, 1.5))
    assert_proved(gt.solve(game, 1e-6), 1.2480755, 5e-8)


def test_a_geometric_count_starts_at_one():
    """After a first success estimate 3/4, and else 1/4: the risk is 1/16 everywhere."""
    solution = gt.solve(gt.Game.from_experiment(stats.geom, "squared", gt.Interval(0.1, 1)), 1e-6)
    assert_proved(solution, 1 / 16)
    assert solution.decide(1) == pytest.approx(0.75, abs=2e-3)
    with pytest.raises(gt.InputError, match="a geom count is at least 1"):
        solution.decide(0)
    with pytest.raises(gt.InputError, match="parameters are not allowed"):
        gt.Game.from_experiment(stats.geom, "squared", gt.Interval(0, 1))


@pytest.mark.parametrize("row", [[1e-9, 0.3], [0.6, 1.0], [2.5, 0.01], [4000.5, 0.9]])
def test_a_negative_binomials_chances_are_rounded_down(row):
    flint = pytest.importorskip("flint")
    counts = np.unique(np.append([0, 1], stats.nbinom(*row).ppf([1e-9, 0.5, 1 - 1e-9]))) + 0.0
    found = formulas.chances("nbinom", np.array([[*row, 0, 1]]), counts)[0]
    with flint.ctx.workprec(200):
        n, p = map(flint.arb, row)
        for k, chance in zip(counts.astype(int).tolist(), found.tolist(), strict=True):
            truth = n.rising(k) / flint.arb.fac_ui(k) * p**n * (1 - p) ** k
            assert truth * (1 - 1e-7) <= chance <= truth


@pytest.mark.parametrize("name", ["lognorm", "a pole", "a jump", "gumbel_l", "geom", "nbinom"])
def test_a_confidence_set_covers(name):
    family, _, low, high, _ = ORDERED[name]
    solution = gt.solve(gt.Game.from_confidence_set(family, gt.Interval(low, high), 0.9), 2e-3)
    assert solution.converged and solution.certificate.guarantee == "proved"
    levels = (np.arange(500) + 0.5) / 500
    for theta in low + (high - low) * np.array([0.03, 0.61]):
        law = family(theta)
        x = law.ppf(levels)
        draws = (levels - law.cdf(x - 1)) / law.pmf(x) if name in ("geom", "nbinom") else None
        sets = solution.decide(x, draws if draws is None else draws.clip(0, 1))
        covered = np.mean([any(a <= theta <= b for a, b in own) for own in sets])
        assert covered == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("family", [stats.weibull_min, stats.gamma])
def test_the_checker_confirms_a_set_where_a_density_starts_with_a_root(family, tmp_path):
    game = gt.Game.from_confidence_set(lambda t: family(1.5, scale=t), gt.Interval(1, 2))
    assert_confirmed(gt.solve(game, 0.05), tmp_path / "set.json")


def test_a_plain_interval_falls_as_the_wait_grows():
    plain = gt.best_pure_rule(gt.Game.from_confidence_set(stats.geom, gt.Interval(0.2, 1), 0.9))
    counts, thetas = np.arange(1, 150), np.linspace(0.2, 1, 801)[:, None]
    ends = np.array([(own or [(0, 0)])[0] for own in plain.decide(counts)])
    inside = (ends[:, 0] <= thetas) & (thetas <= ends[:, 1])
    assert (inside * stats.geom.pmf(counts, thetas)).sum(axis=1).min() >= 0.9
    assert plain.guarantee == "proved" and ends[0, 1] == 1 > ends[4, 1]
    assert plain.length == pytest.approx(0.8)  # no theta may reject a count of one


def test_a_confidence_set_for_a_shape_is_only_searched():
    game = gt.Game.from_confidence_set(stats.pareto, gt.Interval(1, 3))
    found = gt.solve(game, 1e-2).certificate
    assert found.upper_guarantee == found.lower_guarantee == "searched"
    assert "a shape of the distribution depends on theta" in found.upper_basis
