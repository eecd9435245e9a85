"""Ways in which a bound could come apart from the mixture or the promise that it rests on."""

import itertools
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse, stats

import gametheory_sd as gt

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")

RISK = np.array([[0.0, 2.0, 1.3], [1.0, 0.0, 0.1]])


def against(nature, **options):
    return gt.Game(gt.FinitePlayer(2, lambda theta: RISK[:, theta]), nature, **options)


def assert_holds(solution, risk=RISK):
    assert (solution.rule.weights @ risk).max() <= solution.certificate.upper
    bayes = sum(weight * risk[:, theta] for theta, weight in solution.prior)
    assert solution.certificate.lower <= bayes.min()


def laziest(weights, delta):
    risks = weights @ RISK
    theta = int(np.where(risks >= risks.max() - delta, risks, np.inf).argmin())
    return theta, RISK[:, theta]


def interrupted(solve, line):
    """Press Ctrl-C at the solver's nth line. Return the solution, and whether it came that far."""
    lines = itertools.count()

    def trace(frame, event, _):
        if not frame.f_globals.get("__name__", "").startswith("gametheory_sd.solvers"):
            return None
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        return solve(), False
    except KeyboardInterrupt as error:
        return getattr(error, "solution", None), True
    finally:
        sys.settrace(before)


@pytest.mark.parametrize("method", ["hedge", "bundle", "cutting-planes"])
def test_ctrl_c_at_any_line_leaves_valid_bounds(method):
    def solve():
        game = gt.Game.from_oracle(lambda weights: laziest(weights, 0.4), rules=2, delta=0.4)
        return gt.solve(game, 0.41, method, max_iterations=3, progress=False)

    checked = 0
    for line in itertools.count():
        solution, stopped = interrupted(solve, line)
        if solution is not None:
            assert_holds(solution)
            checked += 1
        if not stopped:
            break
    assert checked > 100


@pytest.mark.parametrize("method", ["hedge", "bundle", "cutting-planes"])
@pytest.mark.parametrize("slack", [0.4, None])
def test_a_players_delta_stands_for_responses_that_state_none(method, slack):
    class Lazy(gt.Player):
        delta = slack

        def best_response(self, opponent):
            return gt.Response(*laziest(opponent.weights, 0.4))

    solution = gt.solve(against(Lazy()), 0.5, method, max_iterations=1)
    checked = gt.verify(against(Lazy()), solution.rule, solution.prior)
    for certificate in (solution.certificate, checked):
        assert certificate.guarantee == ("proved" if slack else "searched")
        assert not slack or certificate.upper >= (solution.rule.weights @ RISK).max()


def test_round_off_in_an_oracle_does_not_rename_its_answers():
    calls = itertools.count()

    def oracle(weights):
        theta, risks = laziest(weights, 0)
        return theta, risks + 1e-17 * next(calls)

    assert set(gt.solve(gt.Game.from_oracle(oracle, rules=2)).prior.strategies) == {0, 1}


@pytest.mark.parametrize(
    "risk", [[[2**53 + 1, 0.5]], sparse.csr_array([[2**53 + 1, 0]])], ids=["mixed", "sparse"]
)
def test_exact_verification_keeps_large_integers(risk):
    certificate = gt.verify(gt.Game.from_matrix(risk), [1], [1, 0], exact=True)
    assert certificate.exact == (Fraction(2**53 + 1),) * 2


@pytest.mark.parametrize(("width", "height"), [(1e-170, 1e-40), (1e160, 1e20)])
def test_curvature_on_cells_whose_squares_leave_the_doubles(width, height):
    game = gt.Game.from_risk(
        lambda theta: [-height * (theta / width - 0.3) ** 2],
        gt.Interval(0, width),
        curvature=2.01 * height / width / width,
    )
    assert 0 <= gt.solve(game, height / 1e3).certificate.upper <= height / 1e3


@pytest.mark.parametrize("method", ["hedge", "bundle", "cutting-planes"])
def test_answers_that_use_up_the_confidence_end_as_a_search(method):
    class Unsure(gt.Player):
        def best_response(self, opponent):
            return gt.Response(*laziest(opponent.weights, 0), confidence=0.99)

    solution = gt.solve(against(Unsure()), 0.05, method, max_iterations=5000)
    assert solution.converged
    assert solution.certificate.guarantee == "searched"


@pytest.mark.parametrize(
    ("promise", "cause"), [({"bound": 0.1}, "its own strategy"), ({"confidence": 95}, "confidence")]
)
def test_a_promise_that_cannot_be_true_is_refused(promise, cause):
    class Boastful(gt.Player):
        def best_response(self, opponent):
            return gt.Response(*laziest(opponent.weights, 0), **promise)

    with pytest.raises(gt.OracleError, match=cause):
        gt.verify(against(Boastful()), [0.5, 0.5], gt.Mixture([0]))


def test_two_limits_are_not_silently_taken_as_two_points():
    with pytest.warns(UserWarning, match="two points"):
        gt.Game.from_risk(lambda theta: [theta * (1 - theta)], (0, 1), curvature=2)


def test_hedge_without_a_plan_warns_of_an_endless_run():
    game = gt.Game.from_oracle(lambda weights: laziest(weights, 0), rules=2)
    with (
        warnings.catch_warnings(action="error", category=gt.ConvergenceWarning),
        pytest.raises(gt.ConvergenceWarning, match="Hedge may need"),
    ):
        gt.solve(game, method="hedge")


def test_a_distribution_function_that_loses_its_mass_is_refused():
    class Missed:  # as from integrating a narrow density over a long range
        ppf = stats.norm(0.5, 0.01).ppf

        def cdf(self, x):
            return np.where(np.asarray(x) < 1, stats.norm.cdf(x, 0.5, 0.01), 0)

    with pytest.raises(gt.GameError, match="cdf falls by"):
        gt.models.robust_bayes(1, 2, Missed(), 5)


class Tiring(gt.SearchingPlayer):
    """Proves only while the rule is far from the best."""

    def respond(self, opponent, effort):
        theta, risks = laziest(opponent.weights, 0)
        return gt.Response(theta, risks, 0 if opponent.weights @ risks > 0.9 else None)


def test_an_early_proof_gives_way_to_a_search_that_closes_the_gap():
    solution = gt.solve(against(Tiring()), 1e-6)
    assert (solution.converged, solution.certificate.upper_guarantee) == (True, "searched")


def test_insisting_on_a_proof_that_cannot_be_had_is_an_error_that_keeps_the_solution():
    game = gt.Game.from_oracle(lambda weights: laziest(weights, 0), rules=2, delta=None)
    with pytest.raises(gt.InputError, match="upper bound is only searched") as caught:
        gt.solve(game, prove=True)
    with pytest.raises(gt.InputError, match="upper bound is only searched"):
        gt.verify(game, caught.value.solution.rule, caught.value.solution.prior, prove=True)
    with pytest.raises(gt.InputTypeError, match="True, False or None"):
        gt.solve(game, prove="yes")


def test_a_proof_that_runs_out_of_room_gets_a_narrower_search():
    axes = np.linspace(1, 2, 20)

    class Cramped(gt.SearchingPlayer):
        def respond(self, opponent, effort):
            theta = axes**2 * opponent.weights / np.linalg.norm(axes * opponent.weights)
            return gt.Response(tuple(theta), theta, 0.97e-3 if effort.prove else None)

    solution = gt.solve(gt.Game(gt.FinitePlayer(20, np.array), Cramped()), 1e-3, "cutting-planes")
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
