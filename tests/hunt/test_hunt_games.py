"""Random awkward games, through every method and from both sides, against exact rational values."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import gametheory_sd as gt
from tests.truth import exact_risks, exact_value, spread_out

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")

GAMES_A_BATCH = 25
SIDES = ("statistician", "nature")


def awkward(rng):
    shape = rng.integers(1, 8, size=2)
    risk = [
        rng.normal(size=shape),
        rng.integers(-1, 2, size=shape).astype(float),
        np.outer(rng.normal(size=shape[0]), rng.normal(size=shape[1])),
        rng.normal(size=shape) * 10.0 ** rng.integers(-9, 10, size=shape),
        rng.normal(size=shape) * 10.0 ** rng.integers(-6, 7, size=(shape[0], 1)),
        rng.random(shape) * (rng.random(shape) < 0.4),
    ][rng.integers(6)]
    if rng.random() < 0.4:  # near-duplicate rows or columns
        axis = rng.integers(2)
        copies = risk.take(rng.integers(risk.shape[axis], size=2), axis)
        noise = rng.choice([0, 1e-15, 1e-12, 1e-8]) * rng.normal(size=copies.shape)
        risk = np.concatenate([risk, copies * (1 + noise)], axis)
    if rng.random() < 0.3:
        risk = risk + rng.choice([-1, 1]) * 10.0 ** rng.integers(1, 14)
    if rng.random() < 0.5:
        risk = risk * 10.0 ** rng.choice([-150, -12, -6, 6, 12, 150])
    return risk


def lazy_oracle(risk, side, delta):
    """Answers with the worst strategy that its delta allows, judged exactly."""
    gains = risk if side == "statistician" else -risk.T

    def oracle(weights):
        values = exact_risks(weights, gains)
        least = max(values) - Fraction(delta)
        _, answer = min((value, j) for j, value in enumerate(values) if value >= least)
        return answer, (risk[:, answer] if side == "statistician" else risk[answer])

    listed = {"rules" if side == "statistician" else "theta": len(gains)}
    return gt.Game.from_oracle(oracle, delta=delta, **listed)


class Unlisted(gt.Player):
    opening = 0

    def __init__(self, gains):
        self.gains = gains

    def best_response(self, opponent):
        values = exact_risks(opponent.weights, self.gains[list(opponent.strategies)])
        return gt.Response(values.index(max(values)))


def runs(risk, rng):
    """Yield a game, the options to solve it with, and whether it must converge."""
    width = np.ptp(risk) or abs(risk.max()) or 1
    matrix = gt.Game.from_matrix(sparse.csr_array(risk) if rng.random() < 0.2 else risk)
    for method in ("auto", "double-oracle", "first-order", "interior-point", "simplex"):
        yield matrix, {"method": method}, True
        tight = {"epsilon": width * 10.0 ** -rng.integers(8, 18)}
        limited = {"max_iterations": int(rng.integers(1, 4))}
        yield matrix, {"method": method, **(tight if rng.random() < 0.6 else limited)}, False
    for side in SIDES:
        delta = width * rng.choice([1e-9, 1e-3, 0.2])
        short = {"method": "hedge", "max_iterations": int(rng.integers(1, 40))}
        yield matrix, {"method": "cutting-planes", "side": side}, True
        yield matrix, {**short, "side": side, "epsilon": width / 10}, False
        yield lazy_oracle(risk, side, 0.0), {}, True
        yield lazy_oracle(risk, side, delta), {}, True
        yield lazy_oracle(risk, side, delta), {"method": "cutting-planes"}, True
        yield lazy_oracle(risk, side, delta), {**short, "early_stop": rng.random() < 0.5}, False
    prior = gt.Mixture(risk.shape[1], rng.dirichlet(np.ones(risk.shape[1])))
    prefer = {"prefer": ["spread", "sparse", prior][rng.integers(3)]}
    yield matrix, prefer, True
    yield matrix, {"method": "bundle", "side": SIDES[rng.integers(2)]}, True
    yield lazy_oracle(risk, "nature", 0.0), prefer, True
    yield gt.Game(Unlisted(-risk.T), Unlisted(risk), lambda i, j: risk[i, j]), {}, True


def check(risk, value, game, options, must_converge):
    solution = gt.solve(game, **options)
    rule = spread_out(solution.rule, risk.shape[0])
    prior = spread_out(solution.prior, risk.shape[1])
    bayes_risk, worst_risk = min(exact_risks(prior, risk.T)), max(exact_risks(rule, risk))
    certificate = solution.certificate
    assert certificate.guarantee == "proved"
    assert certificate.lower <= bayes_risk <= value <= worst_risk <= certificate.upper
    for weights in (rule, prior):
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert solution.converged == (certificate.gap <= solution.epsilon)
    if must_converge and not solution.converged:  # huge risks may cancel to a tiny value
        assert abs(value) < 1e-9 * np.ptp(risk)
        assert certificate.gap <= 1e-12 * np.ptp(risk)
    assert all(step.lower <= value <= step.upper for step in solution.history)
    if must_converge and game.statistician.strategies is not None:
        assert np.count_nonzero(prior) <= len(risk)
    return solution


@pytest.mark.hunt(4, 400)
def test_no_proved_interval_excludes_the_value(batch):
    for seed in range(batch * GAMES_A_BATCH, (batch + 1) * GAMES_A_BATCH):
        check_every_run(seed)


@pytest.mark.parametrize("seed", [884, 6538, 6885, 7961])
def test_a_default_epsilon_that_moves_in_the_last_step_is_still_reached(seed):
    check_every_run(seed)


def test_the_round_off_of_an_offset_does_not_reopen_a_gap():
    check_every_run(2719)
    risk = awkward(np.random.default_rng(2719))
    game = gt.Game.from_matrix(risk)
    assert gt.solve(game, 1e-6 * np.ptp(risk), method="interior-point").converged


def check_every_run(seed):
    rng = np.random.default_rng(seed)
    risk = awkward(rng)
    value = exact_value(risk)
    for number, (game, options, must_converge) in enumerate(runs(risk, rng)):
        try:
            solution = check(risk, value, game, options, must_converge)
            if number % 7 == seed % 7:
                check(risk, value, game, {**options, "start": solution}, must_converge)
        except (AssertionError, gt.GameError) as error:
            error.add_note(f"seed {seed}, run {number}: {options}")
            raise
