"""Checking a saved solution against the formulas that it holds."""

import time

import numpy as np

from ..core.certificate import Certificate, certify
from ..core.game import UnavailableError
from ..core.player import Effort
from ..core.result import Result
from ..core.types import Side
from ..core.verify import verify
from ..errors import GameError
from .audit import Audit, finite_size, judge
from .reader import one_line

ROUND_OFF = 1e-11
"""The share of the risks' size by which a bound may miss its recheck.

The saved lower bound rests on the doubles that the user's code returned. The formula is the same
function, but SciPy reaches a probability by other steps, and exact arithmetic by none.
"""

OUT_OF_TIME = "The recheck did not finish in time; raise --time-limit."
_CLOSER_LOOKS = 4


def recheck(solution: Result, exact: bool, deadline: float) -> Audit:
    """Recompute both bounds of a solution whose game was rebuilt from its `statement`."""
    saved, problem = solution.certificate, solution.statement
    try:
        size = _size(solution)
        found = (_in_balls if exact else _in_doubles)(solution, size, deadline)
    except UnavailableError:
        raise
    except (GameError, TimeoutError) as error:
        if time.monotonic() > deadline:
            return Audit([OUT_OF_TIME], problem=problem)
        reason = str(error).removeprefix("prove=True, but ")
        return Audit([one_line(f"The bounds could not be recomputed: {reason}")], problem=problem)
    round_off = _round_off(found, size)
    excesses = saved.lower - found.lower - round_off[0], found.upper - saved.upper - round_off[1]
    problems = judge(solution, found, excesses)
    if excesses[1] > 0 and time.monotonic() > deadline:
        problems.append(OUT_OF_TIME)
    return Audit(problems, solution, found, problem=problem, round_off=round_off)


def _size(solution: Result) -> float:
    """Return the mean |risk| of the prior's Bayes rule, which the file's rule cannot sway."""
    assert solution.game is not None
    response = solution.game.respond(Side.STATISTICIAN, solution.prior, Effort())
    return 0.0 if response.risks is None else float(solution.prior.weights @ np.abs(response.risks))


def _round_off(found: Certificate, size: float) -> tuple[float, float]:
    lower, upper = finite_size(found.lower), finite_size(found.upper)
    return ROUND_OFF * max(size, lower), ROUND_OFF * max(size, upper)


def _in_doubles(solution: Result, size: float, deadline: float) -> Certificate:
    """Verify; and look closer while a bound may be wider only for want of precision."""
    assert solution.game is not None
    saved, epsilon = solution.certificate, solution.epsilon or solution.certificate.gap
    for _ in range(_CLOSER_LOOKS + 1):
        found = verify(
            solution.game, solution.rule, solution.prior, epsilon=epsilon or None, seed=0,
            prove=True, time_limit=max(deadline - time.monotonic(), 0),
        )  # fmt: skip
        round_off = _round_off(found, size)[1]
        excess = max(found.upper - saved.upper, saved.lower - found.lower) - round_off
        if not 0 < excess <= epsilon or epsilon <= round_off or time.monotonic() > deadline:
            break
        epsilon = max(min(epsilon / 100, excess), round_off)
    return found


def _in_balls(solution: Result, size: float, deadline: float) -> Certificate:
    game, problem, saved = solution.game, solution.statement, solution.certificate
    assert game is not None and game.call is not None and problem is not None
    goal = saved.upper + ROUND_OFF / 2 * max(size, abs(saved.upper))
    effort = Effort(tolerance=solution.epsilon / 10, deadline=deadline)
    return certify(*game.call.in_balls(problem, solution.rule, solution.prior, goal, effort))
