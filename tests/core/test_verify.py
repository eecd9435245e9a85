import dataclasses
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gametheory_sd as gt
from tests.truth import oracle_game

RISK = np.array([[0.0, 2.0], [1.0, 0.0]])  # value 2/3 at the rule (1/3, 2/3)


def test_a_poor_pair_gets_its_true_bounds():
    certificate = gt.verify(gt.Game.from_matrix(RISK), [0.5, 0.5], [0.25, 0.75])
    assert (certificate.lower, certificate.upper) == pytest.approx((0.25, 1), abs=1e-14)
    assert certificate.lower <= 0.25 < 1 <= certificate.upper
    assert (certificate.guarantee, certificate.confidence) == ("proved", 1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        certificate.lower = 1


def test_weights_are_matched_by_label():
    game = gt.Game.from_matrix(pd.DataFrame(RISK, index=["a", "b"], columns=["x", "y"]))
    certificate = gt.verify(game, gt.Mixture(["b", "a"], [2 / 3, 1 / 3]), {"y": 1 / 3, "x": 2 / 3})
    assert certificate.gap < 1e-14
    with pytest.raises(ValueError, match="'c'"):
        gt.verify(game, {"c": 1}, [1, 0])
    with pytest.raises(ValueError, match="the prior.*length 2"):
        gt.verify(game, [1, 0], [1, 0, 0])


def test_exact_arithmetic_closes_the_gap_of_an_exact_solution():
    third = Fraction(1, 3)
    game = gt.Game.from_matrix([[0, 2 * third], [third, 0]])
    certificate = gt.verify(game, [third, 2 * third], [2 * third, third], exact=True)
    assert certificate.exact == (Fraction(2, 9), Fraction(2, 9))
    assert certificate.lower < Fraction(2, 9) < certificate.upper


def test_exact_arithmetic_keeps_integers_that_doubles_cannot_hold():
    certificate = gt.verify(gt.Game.from_matrix([[2**60 + 1]]), [1], [1], exact=True)
    assert certificate.exact == (2**60 + 1, 2**60 + 1)


def test_exact_arithmetic_on_a_sparse_table():
    game = gt.Game.from_matrix(sparse.eye_array(256))
    weights = np.full(256, 1 / 256)
    assert gt.verify(game, weights, weights, exact=True).exact == (Fraction(1, 256),) * 2


def test_exact_arithmetic_needs_a_table():
    with pytest.raises(ValueError, match="matrix"):
        gt.verify(oracle_game(RISK), [1, 0], gt.Mixture([0]), exact=True)


@pytest.mark.parametrize("side", ["statistician", "nature"])
@pytest.mark.parametrize("method", ["auto", "hedge"])
def test_a_fresh_oracle_game_asks_again_and_trusts_nothing(side, method):
    solution = gt.solve(oracle_game(RISK, side), 0.01, method)
    assert gt.verify(oracle_game(RISK, side), solution.rule, solution.prior).gap <= 0.0101
    shifted = gt.verify(oracle_game(RISK + 5, side), solution.rule, solution.prior)
    assert shifted.lower <= 5 + 2 / 3 <= shifted.upper


def test_a_foreign_prior_needs_the_risks_of_its_atoms():
    prior = gt.Mixture([0, 1], [2 / 3, 1 / 3])
    with pytest.raises(ValueError, match="risks="):
        gt.verify(oracle_game(RISK), [1 / 3, 2 / 3], prior)
    game = oracle_game(RISK, risks=lambda column: RISK[:, column])
    assert gt.verify(game, [1 / 3, 2 / 3], prior).gap < 1e-14


@pytest.mark.parametrize("build", [gt.Game.from_matrix, oracle_game])
def test_best_pure_rule_is_the_least_row_maximum(build):
    risk = np.random.default_rng(1).random((30, 12))
    pure = gt.best_pure_rule(build(risk))
    assert pure.strategy == risk.max(axis=1).argmin()
    assert pure.worst_case_risk == pytest.approx(risk.max(axis=1).min(), abs=1e-14)


@pytest.mark.parametrize(("needs_room", "guarantee"), [(True, "proved"), (False, "searched")])
def test_a_proof_that_needs_room_is_tried_again_with_a_larger_tolerance(needs_room, guarantee):
    class Nature(gt.SearchingPlayer):
        def respond(self, opponent, effort):
            if effort.tolerance < 0.05:
                return gt.Response(0, [1.0], None, needs_room=needs_room)
            return gt.Response(0, [1.0], bound=1.05)

    game = gt.Game(gt.FinitePlayer(1, lambda theta: [1.0]), Nature())
    assert gt.verify(game, [1], {0: 1}, epsilon=0.1).upper_guarantee == guarantee


def test_a_solution_stands_for_its_rule_or_its_prior():
    game = gt.Game.from_matrix([[0, 2], [1, 0]])
    solution = gt.solve(game)
    assert gt.verify(game, solution, solution) == gt.verify(game, solution.rule, solution.prior)
