"""`best_pure_rule` for confidence sets, against SciPy's distributions and the usual intervals."""

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

UNIT = gt.Interval(0, 1)


def binomial(n):
    return lambda p: stats.binom(n, p)


def signal(theta):
    return stats.poisson(3 + theta)


def plain_rule(likelihood, theta, coverage=0.95, search=None, **options):
    game = gt.Game.from_confidence_set(likelihood, theta, coverage, **options)
    return gt.best_pure_rule(game, **search or {})


def table(plain, most):
    sets = plain.decide(list(range(most + 1)))
    assert max(map(len, sets)) == 1
    return np.array([own[0] if own else (np.nan, np.nan) for own in sets])


def truth(likelihood, theta, ends):
    """The least coverage and the worst expected length, on a grid and beside each end."""
    own = ends[np.isfinite(ends)]
    beside = [own, np.nextafter(own, -np.inf), np.nextafter(own, np.inf)]
    etas = np.concatenate([np.linspace(theta.lo, theta.hi, 4001), *beside])
    etas = etas.clip(theta.lo, theta.hi)[:, None]
    masses = likelihood(etas).pmf(np.arange(len(ends)))
    covered = (ends[:, 0] <= etas) & (etas <= ends[:, 1])
    return (masses * covered).sum(axis=1).min(), (masses @ np.nan_to_num(np.diff(ends))).max()


def clopper_pearson(n):
    return np.array([tuple(stats.binomtest(x, n).proportion_ci()) for x in range(n + 1)])


@pytest.mark.parametrize(
    ("n", "least", "most", "random"), [(10, 0.5339, 0.53425, 0.47418), (50, 0.2518, 0.255, 0.24301)]
)
def test_a_binomial_rate_gets_short_symmetric_intervals(n, least, most, random):
    plain = plain_rule(binomial(n), UNIT)
    ends = table(plain, n)
    coverage, length = truth(binomial(n), UNIT, ends)
    assert plain.guarantee == "proved"
    assert coverage >= plain.coverage == 0.95
    assert least < length <= plain.worst_case_risk < most
    assert length < 0.9 * truth(binomial(n), UNIT, clopper_pearson(n))[1]
    assert plain.length == pytest.approx(length, abs=1e-6)
    assert plain.length_lost == pytest.approx(length - random, abs=2e-4)
    assert np.diff(ends, axis=0).min() >= 0
    assert ends == pytest.approx(1 - ends[::-1, ::-1], abs=1e-9)


@pytest.mark.parametrize(
    ("likelihood", "theta", "coverage", "most", "way"),
    [
        (signal, gt.Interval(0, 10), 0.9, 60, 1),
        (lambda t: stats.poisson(1 / t), gt.Interval(0.2, 2), 0.99, 40, -1),
        (lambda t: stats.binom(12, 1 / (1 + np.exp(t))), gt.Interval(-3, 3), 0.95, 12, -1),
        (lambda p: stats.binom(15, p * p), gt.Interval(0.3, 0.7), 0.8, 15, 1),
        (lambda p: stats.bernoulli(p), UNIT, 0.95, 1, 1),
        (binomial(7), UNIT, 0.2, 7, 1),
        (binomial(7), UNIT, 0.999999, 7, 1),
    ],
)
def test_any_monotone_rate_is_covered(likelihood, theta, coverage, most, way):
    plain = plain_rule(likelihood, theta, coverage)
    ends = table(plain, most)
    least, length = truth(likelihood, theta, ends)
    assert plain.guarantee == "proved"
    assert coverage <= least < max(coverage + 1e-6, 0.28)  # one count of 7 has a chance of 0.273
    assert length <= plain.worst_case_risk < length * (1 + 1e-5)
    assert (way * np.diff(ends[np.isfinite(ends[:, 0])], axis=0)).min() >= 0


def test_a_prior_shortens_the_intervals_where_it_lies():
    points = np.array([[0.1], [0.3]])
    plain = plain_rule(binomial(20), UNIT, prior=gt.Mixture(points[:, 0]))
    marginal, ends = stats.binom.pmf(np.arange(21), 20, points).mean(axis=0), table(plain, 20)
    assert truth(binomial(20), UNIT, ends)[0] >= 0.95
    assert plain.worst_case_risk == pytest.approx(marginal @ np.diff(ends)[:, 0], abs=1e-6)
    assert plain.worst_case_risk < 0.92 * marginal @ np.diff(clopper_pearson(20))[:, 0]
    assert "mean length" in repr(plain)


def test_extreme_counts_get_an_empty_set_unless_that_is_forbidden():
    theta = gt.Interval(0, 10)
    plain, full = (plain_rule(signal, theta, 0.9, nonempty=flag) for flag in (False, True))
    assert plain.decide([40, 1000]) == [[], []]
    assert full.decide([40, 1000]) == [[(10, 10)]] * 2
    assert 6.30968 < full.worst_case_risk == plain.worst_case_risk < 6.852


def test_the_strategy_can_be_audited_and_the_printed_table_covers():
    game = gt.Game.from_confidence_set(binomial(10), UNIT)
    plain = gt.best_pure_rule(game)
    for rule in plain.strategy, plain.rule, plain.decide:
        audit = gt.worst_case(game, rule)
        assert audit.coverage >= 0.95
        assert audit.upper == pytest.approx(plain.worst_case_risk, abs=1e-6)
    rows = [line.split() for line in repr(plain).splitlines() if line.startswith("  x = ")]
    printed = np.array([(row[3], row[5]) for row in rows], float)
    assert printed == pytest.approx(table(plain, 10), abs=1e-4)
    assert truth(binomial(10), UNIT, printed)[0] >= 0.95
    assert "at least 0.95 at every theta, proved" in repr(plain)


def test_with_no_time_the_intervals_still_beat_clopper_and_pearson():
    plain = plain_rule(binomial(200), UNIT, search={"time_limit": 1e-3})
    coverage, length = truth(binomial(200), UNIT, table(plain, 200))
    assert coverage >= 0.95
    assert length <= plain.worst_case_risk < truth(binomial(200), UNIT, clopper_pearson(200))[1]


def test_any_shape_does_without_symmetry():
    plain = plain_rule(binomial(10), UNIT, search={"any_shape": True})
    assert "symmetric" not in plain.shape
    assert plain.worst_case_risk < 0.53425


def test_a_continuous_datum_gets_the_solution():
    plain = plain_rule(stats.norm, gt.Interval(-3, 3))
    assert plain.length_lost == 0
    assert 3.250605 <= plain.worst_case_risk < 3.253
    assert plain.decide(0.5) == [pytest.approx((0.5 - 1.645, 0.5 + 1.645), abs=0.01)]


@pytest.mark.parametrize(
    ("likelihood", "message"),
    [
        (lambda t: stats.binom(10, 4 * t * (1 - t)), "only rises or only falls"),
        (lambda t: stats.poisson(1e5 * t), "the limit is 20,001"),
    ],
)
def test_what_is_not_offered_is_refused(likelihood, message):
    with pytest.raises(gt.InputError, match=message):
        plain_rule(likelihood, UNIT)
