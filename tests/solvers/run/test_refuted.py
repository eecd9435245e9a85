"""What is left of a certificate once a declaration fails, and what a start may claim."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import gametheory_sd as gt

RISK = np.array([[0.0, 2.0], [1.0, 0.0]])  # the value is 2/3


def lazy(table, side, lies):
    """Return a game whose oracle claims to be exact, but gives its worst answer on some calls."""
    calls, rows = iter(range(10**6)), table if side == "rules" else -table.T

    def oracle(weights):
        best = (np.argmin if next(calls) in lies else np.argmax)(weights @ rows)
        return int(best), table[:, best] if side == "rules" else table[best]

    return gt.Game.from_oracle(oracle, **{side: len(rows)})


@pytest.mark.parametrize("side", ["rules", "theta"])
@pytest.mark.parametrize("method", ["bundle", "cutting-planes"])
def test_a_refuted_bound_is_no_longer_proved(side, method):
    rng, attached = np.random.default_rng(0), 0
    for lie in range(30):
        table = rng.random((5, 5))
        value = gt.solve(gt.Game.from_matrix(table), 1e-9).value
        try:
            gt.solve(lazy(table, side, {lie % 4}), 1e-6, method)
        except gt.OracleError as error:
            if error.solution is None:
                continue
            found, attached = error.solution.certificate, attached + 1
            if side == "rules":
                assert found.upper_guarantee == "searched" and found.lower <= value + 1e-9
                assert all(step.upper == np.inf for step in error.solution.history)
            else:
                assert found.lower_guarantee == "searched" and found.upper >= value - 1e-9
            assert "proved" in (found.lower_guarantee, found.upper_guarantee)
    assert attached


def test_a_refuted_range_takes_back_the_confidence():
    calls = iter(range(10**9))

    def simulate(theta, rng):
        return RISK[:, theta] + 100 * (next(calls) == 500)

    game = gt.Game.from_simulation(simulate, [0, 1], 2, (0, 2))
    with pytest.raises(gt.OracleError, match="risk_range") as raised:
        gt.solve(game, 1e-2, seed=0)
    found = raised.value.solution.certificate
    assert (found.lower_guarantee, found.upper_guarantee) == ("searched", "searched")


def test_an_ordinary_failure_leaves_the_proof():
    calls = [1, 2]

    def oracle(weights):
        calls.pop()
        return (worst := int((weights @ RISK).argmax())), RISK[:, worst]

    with pytest.raises(IndexError) as raised:
        gt.solve(gt.Game.from_oracle(oracle, 2), 1e-9, "hedge")
    assert raised.value.solution.certificate.guarantee == "proved"


@pytest.mark.parametrize("iterations", [10**9, 10**17, 10**30])
def test_a_start_cannot_claim_too_many_epochs(iterations):
    game = gt.Game.from_matrix(RISK)
    with warnings.catch_warnings(action="ignore"):
        start = replace(gt.solve(game, 1e-3, "hedge", max_iterations=2), iterations=iterations)
    solution = gt.solve(game, 0.05, "hedge", max_iterations=50_000, start=start)
    assert solution.converged
    assert solution.certificate.lower <= 2 / 3 <= solution.certificate.upper


@pytest.mark.parametrize("iterations", [-1, np.nan, np.inf, "many"])
def test_a_start_with_no_count_is_refused(iterations):
    game = gt.Game.from_matrix(RISK)
    with pytest.raises(gt.GameError, match="iterations of start"):
        gt.solve(game, start=replace(gt.solve(game), iterations=iterations))


def test_an_oracle_is_not_asked_about_weights_that_are_no_probabilities():
    with pytest.raises(gt.InputError, match="in a query, weights must not be negative"):
        gt.Mixture([0], queries=[[5, -4]])
