"""How large a trial must be."""

import math
import warnings
from bisect import bisect_left
from dataclasses import replace
from functools import partial

from ...core import checks
from ...core.result import Status
from ...errors import ConvergenceWarning, InputError, OutOfTimeError
from ...numerics import clock
from ...solution import Solution
from ...solvers.solve import solve_quietly
from .choice import LARGEST_ARM, LIMITS, binary_trial, fits

_FINEST = 1e-8  # the narrowest gap that is tried, as a share of the target


def smallest_trial(
    regret: float, ratio: float = 1.0, *, time_limit: float | None = None
) -> Solution:
    """Find the smallest trial whose minimax regret is under a target, and solve it.

    More subjects never raise the minimax regret, since a rule may ignore them. So two certificates
    settle it: this trial's upper bound is under the target, and the next smaller trial's lower
    bound is not. A regret within 1e-8 of the target, relatively, may count as not under it;
    if the solver stalls at a wider gap than that, a `ConvergenceWarning` says so.

    Parameters
    ----------
    regret
        The target: the most success rate that may be lost, such as 0.01.
    ratio
        Treated subjects for each control. Their number is rounded up.
    time_limit
        Seconds after which to warn, and return the smallest trial that is known to be enough.
        Its status is then "time_limit".

    Returns
    -------
    Solution
        Its `game.n_control` and `game.n_treated` are the sizes.

    Raises
    ------
    InputError
        If no trial within the limits is enough, or none was shown to be in the time.
    KeyboardInterrupt
        With the smallest trial so far as its `solution`, or None.
    """
    regret, ratio = checks.positive("regret", regret), checks.positive("ratio", ratio)

    def sizes(n: int) -> tuple[int, int]:
        return n, max(1, math.ceil(min(round(n * ratio, 9), 1e18)))

    most = bisect_left(range(1, LARGEST_ARM + 1), True, key=lambda n: not fits(*sizes(n)))
    too_few, enough, best = 0, most + 1, None
    guess, stride = 1.0, 1 / 32
    deadline = clock.after(
        None if time_limit is None else checks.positive("time_limit", time_limit)
    )
    while enough - too_few > 1 and (best or guess <= 2 * most):
        # The least step doubles, so that poor guesses end in bisection.
        step = min(math.ceil(stride), (enough - too_few) // 2)
        n = math.ceil(min(max(min(guess, 16 * too_few), too_few + step), enough - step))
        try:
            with clock.until(deadline):
                solution, late = clock.attempt(partial(_compared, *sizes(n), regret)), clock.late()
        except KeyboardInterrupt as interrupt:
            interrupt.solution = best and replace(best, status=Status.INTERRUPTED)  # type: ignore[attr-defined]
            raise
        if solution is not None:
            found = solution.certificate
            if found.upper < regret and found.guarantee == "proved":
                enough, best = n, solution
            elif not late or found.lower >= regret:
                too_few = n
            # Regret falls about as 1/√n.
            guess, stride = n * min(solution.value / regret, 1e9) ** 2, 2 * stride
        if late and enough - too_few > 1:
            known = f"more than {too_few:,} controls are needed, and about {math.ceil(guess):,}"
            if best is None:
                raise OutOfTimeError(f"the time limit came before any trial was enough: {known}")
            text = f"stopped at the time limit, so a smaller trial may do: {known}"
            warnings.warn(text, ConvergenceWarning, stacklevel=2)
            return replace(best, status=Status.TIME_LIMIT)
    if best is None:
        raise InputError(
            f"a regret under {regret:g}, with {ratio:g} treated for each control, needs too large "
            f"a trial to solve: {LIMITS}"
        )
    return best


def _compared(n_control: int, n_treated: int, regret: float) -> Solution:
    """Solve a trial finely enough to tell on which side of the target its value lies."""
    game = binary_trial(n_control, n_treated)
    solution = solve_quietly(game, time_limit=clock.time_limit())
    while solution.certificate.lower < regret <= solution.certificate.upper:
        if solution.certificate.gap <= _FINEST * regret or clock.late():
            break
        if not solution.converged:
            warnings.warn(
                f"a trial of {n_control:,} and {n_treated:,} was counted as too small, but its "
                f"regret may be under the target by up to {solution.certificate.gap:.2g}",
                ConvergenceWarning,
                stacklevel=4,
            )
            break
        solution = solve_quietly(
            game, solution.epsilon / 30, start=solution, time_limit=clock.time_limit()
        )
    return solution
