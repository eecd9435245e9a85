import gc
import weakref
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gametheory_sd as gt
from benchmarks import families
from gametheory_sd.solvers.lp.interior_point import has_sparse_product, interior_point
from gametheory_sd.solvers.matrix import sub_tables
from tests.truth import assert_encloses, exact_value, lp_value

METHODS = ["auto", "cutting-planes", "double-oracle", "first-order", "interior-point", "simplex"]

AWKWARD_PAYOFFS = [
    ([[0, -1, 1, 1], [1, 0, -1, -1], [-1, 1, 0, -1], [-1, 1, 1, 0]], "0"),
    (
        [[-100, 0, 0, -100], [0, 0, 0, -100], [-100, 0, 0, 0], [0, 0, 0, -33.3333333]],
        "-33333333300/1333333333",
    ),
    ([[-1, -1, -1], [0, 0, 0], [-1, -1, -10000]], "0"),
    ([[0]], "0"),
    ([[1, 0, 0, 0], [0, 0.5, 0.5, 0.5]], "1/3"),
    ([[1, 1], [2.1, 0], [0, 2]], "42/41"),
    ([[3, 1, 2]], "1"),
    ([[3], [1], [2]], "3"),
    ([[7, 7], [7, 7]], "7"),
    ([[1, 0], [1, 0], [0, 1]], "1/2"),
]


@pytest.mark.parametrize("method", [*METHODS, "hedge"])
@pytest.mark.parametrize(("payoffs", "value"), AWKWARD_PAYOFFS)
def test_awkward_games(payoffs, value, method):
    epsilon = (np.ptp(payoffs) or 1) * (0.05 if method == "hedge" else 1e-10)
    solution = gt.solve(gt.Game.from_matrix(-np.array(payoffs)), epsilon, method)
    assert solution.converged
    assert_encloses(solution, -Fraction(value))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e9), (-1, -1e12)])
def test_scale_and_offset(method, scale, offset):
    risk = offset + scale * np.random.default_rng(0).random((7, 6))
    solution = gt.solve(gt.Game.from_matrix(risk), method=method)
    assert solution.certificate.gap <= max(1e-6 * abs(scale), 2e-15 * abs(offset))
    assert_encloses(solution, exact_value(risk))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "risk",
    [
        families.dense(90, 110),
        families.dense(8, 2000),
        families.dense(2000, 8),
        families.low_rank(150, 150),
        families.treatment(80, 300, sigma=0.1),
        families.thin(140, 150, density=0.1),
        families.blotto((6, 7), 4),
        families.badly_scaled(80, 80),
    ],
    ids=["dense", "wide", "tall", "low-rank", "smooth", "sparse", "blotto", "badly-scaled"],
)
def test_families_match_a_linear_programme(risk, method):
    solution = gt.solve(gt.Game.from_matrix(risk), 1e-8, method)
    assert solution.converged
    assert len(solution.prior.support()) <= risk.shape[0]
    assert_encloses(solution, lp_value(risk.toarray() if sparse.issparse(risk) else risk), 1e-7)


def test_auto_tells_the_two_kinds_of_table_apart():
    assert gt.solve(gt.Game.from_matrix(families.dense(300, 300))).method == "first-order"
    assert gt.solve(gt.Game.from_matrix(families.treatment(300, 900))).method == "double-oracle"


@pytest.mark.parametrize("name", list(families.ZERO_VALUE)[:6])
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csr_array.toarray])
def test_a_saddle_point_of_a_sparse_table_is_found_at_once(name, form):
    risk = form(families.ZERO_VALUE[name](1500, 1))
    solution = gt.solve(gt.Game.from_matrix(risk), max_iterations=30)
    assert solution.converged
    assert -1e-12 < solution.certificate.lower <= 0 <= solution.certificate.upper < 1e-12


@pytest.mark.parametrize("rows", [12_000, 12_001])
def test_a_banded_table_too_large_to_fill_in_is_finished_by_interior_points(rows):
    rng = np.random.default_rng(0)
    risk = families.cycle(rows)[rng.permutation(rows)][:, rng.permutation(rows)]
    solution = gt.solve(gt.Game.from_matrix(risk), 1e-11, max_iterations=500)
    assert solution.converged
    assert_encloses(solution, 0)


@pytest.mark.parametrize(
    "risk",
    [
        families.skew(families.scattered(500, each=8, signed=True)),
        families.scattered(400, each=12),
        families.scattered(600, each=10)[:, :400],
        families.cycle(301),
        sparse.diags_array(np.geomspace(1e-3, 1, 300), format="csr"),
    ],
    ids=["value zero", "losses", "tall", "banded", "diagonal"],
)
def test_sparse_normal_equations_keep_all_digits(risk):
    assert has_sparse_product(risk if risk.shape[0] <= risk.shape[1] else risk.T)
    *_, (rule, prior) = interior_point(risk, 1e-14)
    assert (rule @ risk).max() - (risk @ prior).min() <= 1e-13


@pytest.mark.parametrize("seed", range(3))
def test_interior_points_follow_a_default_epsilon_that_falls(seed, monkeypatch):
    # The entries span five orders, and the simplex method would take long over the last digits.
    monkeypatch.setattr(sub_tables, "run_double_oracle", lambda *_: pytest.fail("it gave up"))
    risk = families.scattered(300, seed, each=5)
    risk.data = 1e-5**risk.data
    game = gt.Game.from_matrix(families.skew(risk) + 1e-5 * families.cycle(300))
    solution = gt.solve(game, method="first-order")
    assert solution.converged
    assert_encloses(solution, 0)


def test_a_sparse_table_whose_value_may_be_zero_is_held_to_the_digits_of_its_entries():
    risk = families.skew(families.scattered(1000, each=20, signed=True))
    solution = gt.solve(gt.Game.from_matrix(risk))
    assert solution.converged
    assert 2e-8 < solution.epsilon < 2e-7
    assert_encloses(solution, 0)


def test_a_value_of_zero_that_was_costly_is_not_solved_for_again():
    solution = gt.solve(gt.Game.from_matrix(families.scattered(1500, 3, each=15, signed=True)))
    assert solution.converged and solution.epsilon > 1e-12
    assert_encloses(solution, 0)


def test_a_start_on_thousands_of_strategies_is_taken_up():
    game = gt.Game.from_matrix(families.cycle(6001))
    solution = gt.solve(game, 1e-11, start=gt.solve(game, 1e-4), max_iterations=5)
    assert solution.converged
    assert_encloses(solution, 0)


def test_a_loose_first_order_prior_is_thinned():
    solution = gt.solve(gt.Game.from_matrix(families.dense(20, 500)), 0.05, "first-order")
    assert solution.converged
    assert len(solution.prior.support()) <= 20


def test_labels_are_kept_in_order():
    table = pd.DataFrame([[5, 5], [0, 2], [1, 0]], index=list("abc"), columns=[0.1, 0.2])
    solution = gt.solve(gt.Game.from_matrix(table))
    assert dict(solution.rule) == pytest.approx({"a": 0, "b": 1 / 3, "c": 2 / 3})
    assert solution.prior.strategies == (0.1, 0.2)


def test_a_table_is_freed_with_its_game():
    risk = np.zeros((1100, 1000))
    reference = weakref.ref(risk)
    gc.disable()
    try:
        gt.solve(gt.Game.from_matrix(risk))
        del risk
        assert reference() is None
    finally:
        gc.enable()


def test_a_small_table_is_copied():
    risk = np.eye(2)
    game = gt.Game.from_matrix(risk)
    risk[:] = 9
    assert_encloses(gt.solve(game), 0.5)


@pytest.mark.parametrize(
    ("risk", "cause"),
    [
        ([[1, 2], [3, np.nan]], "row 1, column 1 is NaN"),
        (sparse.csr_array(([np.inf], ([150], [7])), shape=(200, 200)), "row 150, column 7 is inf"),
        ([[1e308, -1e308]], "too large"),
        ([[1, None]], "NaN|missing"),
        ([], "empty"),
        (pd.DataFrame(), "empty"),
        ([[1, 2], [3]], "ragged"),
        ([1, 2], "two dimensions"),
        ([["a"]], "text"),
        ([[1j]], "complex"),
        (np.ma.masked_equal([[1, 2]], 2), "masked"),
        (pd.DataFrame(np.eye(2), index=["a", "a"]), "'a' appears 2 times"),
    ],
)
def test_bad_tables(risk, cause):
    with pytest.raises(gt.GameError, match=cause) as caught:
        gt.Game.from_matrix(risk)
    assert isinstance(caught.value, ValueError | TypeError)
