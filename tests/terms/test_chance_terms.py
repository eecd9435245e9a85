"""Probabilistic bounds: their margins, and how they share the chance of being wrong."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.core.certificate import Bound, Guarantee
from gametheory_sd.core.types import Side
from gametheory_sd.numerics.confidence import RunningMean
from gametheory_sd.oracles.function import StochasticOracle
from gametheory_sd.oracles.simulation import Estimates, Simulator
from gametheory_sd.solvers.run.referee import Chances

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")


def coins(theta, rng, count, rules=3):
    return rng.random((count, rules)) < 0.5


def test_the_chances_that_any_bet_wins_add_up_to_alpha():
    mean = RunningMean((0, 1), 1)
    mean.add(1.0 * coins(None, np.random.default_rng(0), 1000, 1))
    bets = 0.9 / 2.0 ** np.arange(24)
    # The log of each bet's wealth if the mean were a margin off; Ville's inequality does the rest.
    wealth = bets * 1000 * mean.margin(0.1)[0] + (np.log1p(-bets) + bets) * 250
    needed = np.log(len(bets) / 0.1)
    assert needed <= wealth.max() <= needed + 1e-6


def test_a_margin_allows_for_the_rounding_of_the_mean():
    mean = RunningMean((2.0**53, 2.0**53 + 4), 1)
    mean.add(2.0**53 + np.tile([[0.0], [2.0]], (5000, 1)))
    assert abs(Fraction(mean.mean[0]) - (2**53 + 1)) <= mean.margin(0.1)[0]


def test_all_entries_of_a_simulated_table_are_enclosed_at_once():
    simulator = Simulator(lambda *args: coins(*args, 2000), 2000, (0.0, 1.0), True)
    effort = gt.Effort(confidence=0.5, rng=np.random.default_rng(0))
    estimates = Estimates(simulator, [0, 1], effort)
    for _ in range(10):
        estimates.refine([0, 1])
        assert estimates.lower.max() <= 0.5 <= estimates.upper.min()


def noisy(weights, rng):
    return 0, rng.random(3)


def drawn():
    return gt.Game.from_experiment(
        lambda t: stats.norm(t, [1, 1, 1 + 1e-9]), lambda t: [t, 4 - t], range(5)
    )


@pytest.mark.parametrize(
    ("game", "method", "tables"),
    [
        (lambda: gt.Game.from_simulation(coins, range(4), 3, (0, 1), True), "auto", 4),
        (
            lambda: gt.Game.from_oracle(noisy, rules=3, stochastic=True, risk_range=(0, 1)),
            "hedge",
            1,
        ),
        (drawn, "auto", 1),
    ],
)
def test_the_margins_of_one_bound_share_its_half_of_the_chance(game, method, tables, monkeypatch):
    spent, margin = [], RunningMean.margin

    def counted(self, alpha):
        spent.append(alpha * len(self.mean) * tables)
        return margin(self, alpha)

    monkeypatch.setattr(RunningMean, "margin", counted)
    found = gt.solve(game(), 0.3, method, seed=0, confidence=0.9)
    gt.worst_case(found.game, found.rule, epsilon=0.3, seed=0, confidence=0.95)
    assert 0 < max(spent) <= 0.05 + 1e-12


def test_a_stochastic_oracle_promises_more_than_its_mean():
    oracle = StochasticOracle(lambda w, rng: (0, rng.random(1)), Side.NATURE, 0.0, (0, 1))
    for seed in range(8):
        effort = gt.Effort(prove=True, tolerance=0.1, rng=np.random.default_rng(seed))
        response = oracle.respond(gt.Mixture([0]), effort)
        assert response.reached <= 0.5 <= response.risks[0] + response.delta


@pytest.mark.parametrize("listed", [[0], None])
def test_a_random_answer_keeps_its_slack(listed):
    class Only(gt.Player):
        strategies = listed

        def best_response(self, prior):
            return gt.Response(0)

    class Lazy(gt.Player):
        stochastic, delta = True, 0.5

        def best_response(self, rule):
            return gt.Response(0.5, [0.5])

    game = gt.Game(Only(), Lazy(), lambda rule, theta: theta, risk_range=(0, 2))
    assert gt.verify(game, {0: 1}, {0.5: 1}, epsilon=0.2).upper >= 1


def test_many_bounds_share_one_chance():
    chances, spent = Chances(0.9), 0.0
    for _ in range(100):
        spent += 1 - chances.needed
        bound = chances.charge(Bound(0.0, Guarantee.PROBABILISTIC, "", chances.needed))
        assert (bound.guarantee, bound.confidence) == (Guarantee.PROBABILISTIC, 0.9)
    assert spent <= 0.1
    assert chances.charge(Bound(0.0, Guarantee.PROBABILISTIC, "", 0.9)).guarantee == "searched"


def test_hedge_adds_a_margin_to_its_running_means():
    game = gt.Game.from_oracle(noisy, rules=3, stochastic=True, risk_range=(0, 1))
    for seed in range(8):
        found = gt.solve(game, 0.3, "hedge", seed=seed).certificate
        assert found.lower <= 0.5 <= found.upper
