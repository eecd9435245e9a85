"""Constraints on the rule, beside CVXPY: `python -m benchmarks.constraints [LETTER ...]`."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from scipy import stats

import gametheory_sd as gt

from . import cvxpy_baselines as baselines
from .harness import heading, ratio, row, timed
from .problems import Interval, experiment, normal, proportion, regret, test

_CAP = 20.0  # seconds for one run of a baseline
_SIZES = [round(2 ** (step / 2)) for step in range(4, 27)]

# The quickest of Clarabel, ECOS, SCS, HiGHS and SciPy for each kind of programme.
_CONES = {"solver": "ECOS"}
_LINEAR = {"solver": "HIGHS", "presolve": "off", "simplex_scale_strategy": 0}


def _limited_bias() -> gt.Game:
    bias = gt.Constraint(lambda p, a: a - p, low=-0.02, high=0.02)
    return proportion(10, "squared", actions=Interval(0, 1), subject_to=[bias])


def _best_at_zero() -> gt.Game:
    cap = gt.Constraint("squared", high=1.2, theta=Interval(-8, 8))
    return experiment(normal, "squared", gt.Mixture([0]), Interval(-8, 8), subject_to=[cap])


def _chance_of_harm() -> gt.Game:
    harm = gt.Constraint(lambda theta: [0, 1], high=0.05, theta=Interval(-6, -0.5))
    return experiment(normal, regret, Interval(-6, 6), subject_to=[harm])


def _known_mean_with_a_cap() -> gt.Game:
    cap = gt.Constraint("squared", high=0.018)
    return proportion(10, "squared", moments=[(lambda p: p, 0.3, 0.3)], subject_to=[cap])


def _equivalence() -> gt.Game:
    return test(normal, gt.Union(Interval(-6, -2), Interval(2, 6)), 0)


def non_inferiority(trials: int, edge: bool = False) -> gt.Game:
    """Return the test of p₂ ≤ p₁ − 0.1, or of that null's edge alone."""
    sides, limits = [[-1, 1], [1, 0], [0, -1]], [-0.1, 1, 0]
    null = gt.Polytope([*sides, [1, -1]], [*limits, 0.1]) if edge else gt.Polytope(sides, limits)
    return test(
        lambda p: [stats.binom(trials, p[0]), stats.binom(trials, p[1])],
        null,
        gt.Mixture([(0.8, 0.8)]),
        0.025,
    )


class Case(NamedTuple):
    """A problem, stated twice. `value` is a risk, or for a test the power."""

    game: Callable[[], gt.Game]
    model: Callable[[Any, int], Any]
    options: dict[str, Any]
    value: float
    epsilon: float = 1e-6


CASES = {
    "S": Case(_limited_bias, baselines.limited_bias, _CONES, 0.01972341),
    "T": Case(_best_at_zero, baselines.best_at_zero, _CONES, 0.404763, 1e-5),
    "U": Case(_chance_of_harm, baselines.chance_of_harm, _LINEAR, 0.57361311),
    "V": Case(_known_mean_with_a_cap, baselines.known_mean_with_a_cap, _CONES, 0.01274873),
    "W": Case(_equivalence, baselines.equivalence, _LINEAR, 0.32930201),
    "X": Case(partial(non_inferiority, 40), baselines.non_inferiority, _LINEAR, 0.195704),
}


def proved(build: Callable[[], gt.Game], epsilon: float) -> gt.Solution:
    """Build a game and close its gap, which must be proved."""
    solution = gt.solve(build(), epsilon)
    assert solution.converged and solution.certificate.guarantee == "proved"
    return solution


def attempt(case: Case, size: int) -> tuple[float, float]:
    """Return the seconds to state and solve the CVXPY model of this size, and its error."""
    import cvxpy

    seconds, value = timed(lambda: case.model(cvxpy, size).solve(**case.options), 9, 0.3)
    return seconds, abs(value - case.value)


def baseline(case: Case) -> tuple[float, str]:
    """Time CVXPY on the coarsest grids whose error is within ε.

    That may be luck, which a user who lacks the answer cannot tell. So the words also give the
    size from which the error stays within ε, as far as four times that size.
    """
    first: tuple[float, int, float] | None = None
    steady: tuple[float, int, float] | None = None
    for size in _SIZES:
        seconds, error = attempt(case, size)
        steady = (steady or (seconds, size, error)) if error <= case.epsilon else None
        first = first or steady
        if seconds > _CAP or (steady and size >= 4 * steady[1]):
            break
    if first is None:
        return float("inf"), f"still an error of {error:.1e} after {seconds:.2g} s at size {size}"
    words = "{:.2g} s at size {}, error {:.1e}"
    later = f" (steadily from {words.format(*steady)})" if steady and steady != first else ""
    return first[0], words.format(*first) + later


def against_cvxpy(letter: str) -> None:
    """Print the rows of one problem."""
    case = CASES[letter]
    ours = timed(lambda: proved(case.game, case.epsilon), 9)[0]
    row(f"{letter}, proved {case.epsilon:g}", f"{ours:.2g} s", "a second or two", ours < 2)
    theirs, words = baseline(case)
    measured = f"{words}; we take {ours / theirs:.2g}× as long"
    row(f"{letter}, CVXPY with {case.options['solver']}", measured, "we are faster", ours < theirs)


def against_the_edge() -> None:
    """Print the cost of proving the size on a whole null, and not only where it is greatest."""
    whole, edge = (partial(proved, partial(non_inferiority, 50, on), 1e-6) for on in (False, True))
    (ours, solution), (theirs, on_edge) = timed(whole), timed(edge)
    times = ratio(whole, edge)
    row(
        "non-inferiority, 50 an arm, proved 1e-6: the whole null against its edge",
        f"{ours:.2g} s against {theirs:.2g} s: {times:.2g}×; "
        f"power {1 - solution.value:.6f} and {1 - on_edge.value:.6f}",
        "within 3×",
        times <= 3,
    )


def main() -> None:
    """Print the table."""
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # we measure the error
    heading("Constraints on the rule")
    for letter in sys.argv[1:] or CASES:
        against_cvxpy(letter)
    against_the_edge()


if __name__ == "__main__":
    main()
