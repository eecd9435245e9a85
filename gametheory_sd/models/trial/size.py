"""How large a trial must be."""

import math

from ...core import checks
from ...core.errors import InputError
from ...core.solution import Solution
from ...solvers.solve import solve_quietly
from .game import binary_trial, fits

_FINEST = 1e-8  # the narrowest gap that is tried, as a share of the target


def smallest_trial(regret: float, ratio: float = 1.0) -> Solution:
    """Find the smallest trial whose minimax regret is under a target, and solve it.

    More subjects never raise the minimax regret, since a rule may ignore them. So two certificates
    settle it: this trial's upper bound is under the target, and the next smaller trial's lower
    bound is not. A regret within 1e-8 of the target, relatively, may count as not under it.

    Parameters
    ----------
    regret
        The target: the most success rate that may be lost, such as 0.01.
    ratio
        Treated subjects for each control. Their number is rounded up.

    Returns
    -------
    Solution
        Its `game.n_control` and `game.n_treated` are the sizes.
    """
    regret, ratio = checks.positive("regret", regret), checks.positive("ratio", ratio)
    enough: dict[int, Solution] = {}
    too_few = 0
    # In a large trial, regret is near 0.17 standard errors of the estimated effect.
    guess = (1 + 1 / ratio) * min(0.085 / regret, 1e9) ** 2
    while too_few + 1 not in enough:
        n = math.ceil(min(max(guess, too_few + 1), min(enough, default=1e18) - 1))
        treated = max(1, math.ceil(min(round(n * ratio, 9), 1e18)))
        if not fits(n, treated):
            raise InputError(
                f"a regret under {regret:g} needs about {n:,} controls and {treated:,} treated, "
                "which is too large a trial to solve"
            )
        solution = _compared(n, treated, regret)
        if solution.certificate.upper < regret:
            enough[n] = solution
        else:
            too_few = n
        guess = n * (solution.value / regret) ** 2
    return enough[too_few + 1]


def _compared(n_control: int, n_treated: int, regret: float) -> Solution:
    """Solve a trial finely enough to tell on which side of the target its value lies."""
    game = binary_trial(n_control, n_treated)
    solution = solve_quietly(game)
    while solution.converged and solution.epsilon > _FINEST * regret:
        if not solution.certificate.lower < regret <= solution.certificate.upper:
            break
        solution = solve_quietly(game, solution.epsilon / 30, start=solution)
    return solution
