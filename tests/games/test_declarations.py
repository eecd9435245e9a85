"""What a user declares is tested against rivals, and a true declaration passes."""

import numpy as np
import pytest
from scipy import optimize, stats

import gametheory_sd as gt
from gametheory_sd.core.certificate import Bound, Guarantee
from gametheory_sd.core.player import Effort
from gametheory_sd.core.rivals import challenge
from gametheory_sd.core.types import Side
from gametheory_sd.errors import BrokenPromiseError

COUNTS = np.arange(4)
THETAS = {"list": list(np.linspace(0.1, 0.9, 5)), "interval": gt.Interval(0.1, 0.9)}


def posterior(prior, power=1):
    thetas = np.array(prior.strategies)
    joint = stats.binom.pmf(COUNTS, 3, thetas[:, None]) * prior.weights[:, None] ** power
    return thetas, joint / joint.sum(axis=0)


def mean(prior, power=1):
    return np.dot(*posterior(prior, power))


def mode(prior):
    thetas, chances = posterior(prior)
    return thetas[chances.argmax(axis=0)]


def risk(estimates, p):
    return stats.binom.pmf(COUNTS, 3, p) @ (estimates - p) ** 2


def squared(estimate, theta):
    return (estimate - theta) ** 2


SLIPS = {
    "no weights": lambda prior: mean(prior, 0),
    "mode": mode,
    "shifted": lambda prior: mean(prior) + 0.003,
    "shrunk": lambda prior: 0.5 + 0.9 * (mean(prior) - 0.5),
}


@pytest.mark.parametrize("theta", THETAS)
@pytest.mark.parametrize("slip", SLIPS)
def test_a_wrong_bayes_rule_is_refused(slip, theta):
    with pytest.raises(BrokenPromiseError):
        gt.solve(gt.Game.from_bayes_rule(SLIPS[slip], risk, THETAS[theta]))


@pytest.mark.parametrize("theta", [[0.0, 0.1, 1.0], gt.Interval(0, 1)])
def test_the_median_of_the_atoms_is_refused_and_their_mean_is_not(theta):
    wrong = gt.Game.from_bayes_rule(lambda prior: np.median(prior.strategies), squared, theta)
    with pytest.raises(BrokenPromiseError, match="Bayes rule .* is not the best"):
        gt.solve(wrong)
    right = gt.Game.from_bayes_rule(lambda prior: prior.weights @ prior.strategies, squared, theta)
    found = gt.solve(right).certificate
    assert found.lower <= 0.25 <= found.upper < found.lower + 1e-5


def test_a_bound_on_one_prior_tests_the_rule_too():
    game = gt.Game.from_bayes_rule(SLIPS["shifted"], risk, THETAS["interval"])
    with pytest.raises(BrokenPromiseError, match="is not the best"):
        gt.bayes_risk(game, {0.2: 0.3, 0.7: 0.7})
    with pytest.raises(BrokenPromiseError, match="is not the best"):
        gt.verify(game, COUNTS / 3, {0.2: 0.3, 0.7: 0.7})


def test_a_rule_from_an_optimiser_passes():
    def bayes(prior):
        def mean_risk(estimate):
            return prior.weights @ squared(estimate, np.array(prior.strategies))

        return optimize.minimize_scalar(mean_risk, bounds=(0, 1)).x

    solution = gt.solve(gt.Game.from_bayes_rule(bayes, squared, [0.0, 0.1, 1.0]))
    assert solution.value == pytest.approx(0.25, abs=1e-6)


def test_an_approximate_rule_passes_once_its_error_is_declared():
    game = gt.Game.from_bayes_rule(SLIPS["shifted"], risk, THETAS["list"], risk_error=1e-5)
    truth = gt.solve(gt.Game.from_bayes_rule(mean, risk, THETAS["list"]), 1e-8).value
    found = gt.solve(game, 1e-3).certificate
    assert found.lower <= truth <= found.upper


class Backwards(gt.Player):
    """Nature that looks for the least risk."""

    def __init__(self, table):
        self.table = table

    def best_response(self, opponent):
        column = int((opponent.weights @ self.table).argmin())
        return gt.Response(column, self.table[:, column])


@pytest.mark.parametrize("method", ["auto", "hedge", "double-oracle"])
@pytest.mark.parametrize("as_player", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_nature_with_the_wrong_sign_is_refused(seed, as_player, method):
    nature = Backwards(table := np.random.default_rng(seed).random((5, 8)))

    def oracle(weights):
        response = nature.best_response(gt.Mixture(range(5), weights))
        return response.strategy, response.risks

    game = gt.Game.from_oracle(oracle, 5, risk_range=(0, 1))
    if as_player:
        game = gt.Game(gt.FinitePlayer(range(5), lambda j: table[:, j]), nature, risk_range=(0, 1))
    with pytest.raises(BrokenPromiseError) as caught:
        gt.solve(game, 0.02, method=method)
    assert caught.value.solution is None or caught.value.solution.certificate.guarantee != "proved"
    with pytest.raises(BrokenPromiseError):
        gt.worst_case(game, np.full(5, 0.2))


def test_code_that_fails_on_a_rival_prior_loses_no_solution():
    table = np.array([[0.0, 1], [1, 0]])

    def oracle(weights):
        assert weights.max() < 0.99
        column = int((weights @ table).argmax())
        return column, table[:, column]

    found = gt.worst_case(gt.Game.from_oracle(oracle, 2), [0.4, 0.6])
    assert found.upper == pytest.approx(0.6)


def test_a_large_offset_does_not_make_a_rival_look_better():
    risks = np.full(300, 1e12 + 1)
    game = gt.Game.from_oracle(lambda weights: (0, risks), rules=300)
    bound = Bound(risks[0], Guarantee.PROVED, "")
    for seed in range(10):
        rule = game.mixture(Side.STATISTICIAN, np.random.default_rng(seed).dirichlet(np.ones(300)))
        assert challenge(game, Side.STATISTICIAN, rule, bound, Effort())[1] == risks[0]
