"""Checking a saved solution against the formulas that it holds."""

import time
from dataclasses import replace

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

Pair = tuple[float, float]


def recheck(solution: Result, exact: bool, deadline: float) -> Audit:
    """Recompute both bounds of a solution whose game was rebuilt from its `statement`."""
    saved, problem = solution.certificate, solution.statement
    try:
        size = _sizes(solution)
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


def _sizes(solution: Result) -> Pair:
    """Return the size of the risks in play, for the lower and for the upper bound.

    It is the mean |risk| between the bound's own mixture and the answer to it, so that the file's
    other mixture cannot sway it.
    """
    game, sizes = solution.game, []
    assert game is not None
    for side, mixture in ((Side.NATURE, solution.prior), (Side.STATISTICIAN, solution.rule)):
        risks = game.respond(side.other, mixture, Effort(prove=side is Side.NATURE)).risks
        sizes.append(0.0 if risks is None else float(mixture.weights @ np.abs(risks)))
    return sizes[0], sizes[1]


def _round_off(found: Certificate, size: Pair) -> Pair:
    lower, upper = finite_size(found.lower), finite_size(found.upper)
    return ROUND_OFF * max(size[0], lower), ROUND_OFF * max(size[1], upper)


def _in_doubles(solution: Result, size: Pair, deadline: float) -> Certificate:
    """Verify; and look closer while a bound may be wider only for want of precision."""
    assert solution.game is not None
    saved, epsilon = solution.certificate, solution.epsilon or solution.certificate.gap
    lower, upper = -np.inf, np.inf
    for _ in range(_CLOSER_LOOKS + 1):
        found = verify(
            solution.game, solution.rule, solution.prior, epsilon=epsilon or None, seed=0,
            prove=True, time_limit=max(deadline - time.monotonic(), 0),
        )  # fmt: skip
        lower, upper = max(lower, found.lower), min(upper, found.upper)  # all looks are proved
        found = replace(found, lower=min(lower, upper), upper=upper)
        below, above = _round_off(found, size)
        excess = max(found.upper - saved.upper - above, saved.lower - found.lower - below)
        round_off = max(below, above)
        if not 0 < excess <= epsilon or epsilon <= round_off or time.monotonic() > deadline:
            break
        epsilon = max(min(epsilon / 100, excess), round_off)
    return found


def _in_balls(solution: Result, size: Pair, deadline: float) -> Certificate:
    game, problem, saved = solution.game, solution.statement, solution.certificate
    assert game is not None and game.call is not None and problem is not None
    goal = saved.upper + ROUND_OFF / 2 * max(size[1], abs(saved.upper))
    effort = Effort(tolerance=solution.epsilon / 10, deadline=deadline)
    return certify(*game.call.in_balls(problem, solution.rule, solution.prior, goal, effort))
