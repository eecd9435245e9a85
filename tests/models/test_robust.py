import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from tests.truth import assert_encloses

TWO_POINTS = gt.Mixture([-0.5, 0.5])


def test_the_two_point_prior_reproduces_section_4_2():
    game = gt.models.robust_bayes(1, 2, TWO_POINTS)
    assert (game.exact_value, game.rho_star) == pytest.approx((0.9375, 1.8486), abs=5e-5)
    assert_encloses(gt.solve(game, 1e-9), 0.9375)
    hedge = gt.solve(game, 0.1, "hedge", early_stop=False)
    assert hedge.iterations == 7953
    assert hedge.average_risk == pytest.approx(0.9377, abs=5e-5)


@pytest.mark.parametrize(("mean", "k"), [(0.1, 3), (1, 1.6), (1, 1.2), (3, 1), (0.5, 0)])
def test_the_exact_value_in_both_regimes(mean, k):
    game = gt.models.robust_bayes(1, k, gt.Mixture([-mean, mean]), thresholds=101)
    assert_encloses(gt.solve(game), game.exact_value, 1e-12)


@pytest.mark.parametrize("epsilon", [1e-3, 1e-5])
def test_a_normal_prior(epsilon):
    solution = gt.solve(gt.models.robust_bayes(1, 2, stats.norm()), epsilon)
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
    assert_encloses(solution, 0.79721, 1e-6)
    coarse = gt.verify(gt.models.robust_bayes(1, 2, stats.norm()), solution.rule, solution.prior)
    assert coarse.gap <= epsilon + 1e-4


def test_a_discrete_distribution_agrees_with_its_points():
    points = gt.Mixture(np.arange(4) - 1, stats.binom(3, 0.4).pmf(np.arange(4)))
    exact = gt.solve(gt.models.robust_bayes(1, 2, points, 50), 1e-9)
    assert_encloses(
        gt.solve(gt.models.robust_bayes(1, 2, stats.binom(3, 0.4, loc=-1), 50)), exact.value
    )


@pytest.mark.parametrize(("prior", "value"), [(stats.norm(), 0.79721), (TWO_POINTS, 0.9375)])
def test_one_draw_an_epoch(prior, value):
    game = gt.models.robust_bayes(1, 2, prior, stochastic=True)
    solution = gt.solve(game, 0.1, "hedge", seed=0)
    assert (solution.converged, solution.certificate.guarantee) == (True, "probabilistic")
    assert_encloses(solution, value)


def test_an_effect_too_far_from_its_mean_is_refused():
    with pytest.raises(ValueError, match="within k"):
        gt.verify(gt.models.robust_bayes(1, 2, TWO_POINTS, 2), [1, 0], gt.Mixture([(-3, 3)]))


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ([-0.5, 0.5], "gt.Mixture"),
        (gt.Mixture(["a"]), "number"),
        (stats.t, "parameters"),
        (stats.norm(0, -1), "valid parameters"),
        (stats.norm([0, 1]), "one distribution"),
    ],
)
def test_bad_priors(prior, cause):
    with pytest.raises(gt.GameError, match=cause):
        gt.models.robust_bayes(1, 2, prior)


def test_the_exact_rule_needs_the_two_point_prior():
    with pytest.raises(ValueError, match="two opposite points"):
        gt.models.robust_bayes(1, 2, gt.Mixture([0, 1])).exact_rule(0)


def test_a_spike_finer_than_doubles_is_no_wrong_density():
    prior, cuts = stats.beta(0.1, 0.1, -1, 3), np.array([-1.0, 1.0])
    found = gt.worst_case(gt.models.robust_bayes(1, 2, prior, cuts), [0.5, 0.5])
    mu = prior.ppf(np.arange(0.5, 20_000) / 20_000)[:, None]
    sides = [abs(x) * stats.norm.cdf((cuts - mu) * np.sign(x)) for x in (mu - 2, mu + 2)]
    assert found.lower <= np.mean(sides, axis=2).max(axis=0).mean() <= found.upper


def test_a_density_that_is_not_the_cdfs_is_refused():
    class Mismatched(stats.rv_continuous):
        def _cdf(self, x):
            return stats.norm.cdf(x)

        def _pdf(self, x):
            return stats.norm.pdf(x, 1e-4)

    with pytest.raises(gt.InputError, match="cdf and its pdf differ"):
        gt.models.robust_bayes(1, 2, Mismatched()(), 5)


def test_the_quadrature_waits_for_the_epsilon():
    def evaluations(epsilon):
        counted = []

        class Counted(type(stats.norm)):
            def _cdf(self, x):
                counted.append(x.size)
                return super()._cdf(x)

        game = gt.models.robust_bayes(1, 2, Counted()(), 50)
        built, solution = sum(counted), gt.solve(game, epsilon)
        assert solution.converged
        assert_encloses(solution, 0.7972, 1e-3)
        return built, sum(counted)

    (built, rough), (_, usual) = evaluations(0.05), evaluations(None)
    assert 100 * built < usual
    assert 20 * rough < usual
