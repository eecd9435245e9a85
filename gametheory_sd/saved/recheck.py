"""Checking a saved solution against the formulas that it holds."""

import time
from dataclasses import replace

import numpy as np

from ..bounds.expression.graph import Graph
from ..core.certificate import Certificate, Guarantee, certify
from ..core.game import UnavailableError
from ..core.player import Effort
from ..core.result import Result
from ..core.types import Side
from ..core.verify import assess, verify
from ..errors import GameError
from ..oracles.traces import Trace
from .audit import LAST_PLACES, Audit, finite_size, judge
from .reader import one_line

ROUND_OFF = 1e-11
"""The most that is ever put down to round-off, as a share of the risks' size."""

OUT_OF_TIME = "The recheck did not finish in time; raise --time-limit."
_CLOSER_LOOKS = 4
_MOST_ASSUMED = 1e-6  # of the risks' size; beyond that an error is taken for cancellation
_SIDES = Side.NATURE, Side.STATISTICIAN  # whose mixtures give the lower and the upper bound

Pair = tuple[float, float]


def recheck(solution: Result, exact: bool, deadline: float) -> Audit:
    """Recompute both bounds of a solution whose game was rebuilt from its `statement`."""
    saved, problem = solution.certificate, solution.statement
    try:
        size = _sizes(solution)
        share = _relative_error(solution, size[0])
        if exact:
            found = _in_balls(solution, share * size[1], deadline)
            allowed = _shares(share, found, size)
        else:
            found = _in_doubles(solution, size, deadline)
            found, allowed = _last_digits(solution, found, share, size, deadline)
            allowed = max(allowed[0], _assumed_error(solution, found, size, deadline)), allowed[1]
    except UnavailableError:
        raise
    except (GameError, TimeoutError) as error:
        if time.monotonic() > deadline:
            return Audit([OUT_OF_TIME], problem=problem)
        reason = str(error).removeprefix("prove=True, but ")
        return Audit([one_line(f"The bounds could not be recomputed: {reason}")], problem=problem)
    excesses = saved.lower - found.lower - allowed[0], found.upper - saved.upper - allowed[1]
    problems = judge(solution, found, excesses)
    if excesses[1] > 0 and time.monotonic() > deadline:
        problems.append(OUT_OF_TIME)
    return Audit(problems, solution, found, problem=problem, round_off=allowed)


def _sizes(solution: Result) -> Pair:
    """Return the size of the risks in play, for the lower and for the upper bound.

    It is the mean |risk| between the bound's own mixture and the answer to it, so that the file's
    other mixture cannot sway it.
    """
    game, sizes = solution.game, []
    assert game is not None
    for side, mixture in zip(_SIDES, (solution.prior, solution.rule), strict=True):
        risks = game.respond(side.other, mixture, Effort(prove=side is Side.NATURE)).risks
        sizes.append(0.0 if risks is None else float(mixture.weights @ np.abs(risks)))
    return sizes[0], sizes[1]


def _relative_error(solution: Result, size: float) -> float:
    """Return the share of a risk by which two ways of computing it may differ.

    The saved lower bound rests on the doubles that the author's code returned. The formulas are
    the same functions, but SciPy reaches a probability by other steps, another processor rounds
    otherwise, and exact arithmetic not at all. So we enclose the formulas at the prior's atoms.
    """
    assert solution.statement is not None
    given, error = solution.statement.parameters, 0.0
    if (theta := given.get("theta")) is None:  # a test, whose size is proved no more finely
        return ROUND_OFF
    for name in ("risk", "loss", "likelihood", "target"):
        if isinstance(graph := given.get(name), Graph) and graph.dimension == theta.dimension:
            trace = Trace(name, None, graph, theta)
            found = (trace(solution.prior, rule, size) for rule in (None, solution.rule))
            error += max((x.error for x in found if x), default=0.0)
    return min(LAST_PLACES + 4 * error / max(size, 1e-300), ROUND_OFF)


def _shares(share: float, found: Certificate, size: Pair) -> Pair:
    lower, upper = finite_size(found.lower), finite_size(found.upper)
    return share * max(size[0], lower), share * max(size[1], upper)


def _last_digits(
    solution: Result, found: Certificate, share: float, size: Pair, deadline: float
) -> tuple[Certificate, Pair]:
    """Look again at a bound that misses by under `ROUND_OFF`, and say by how much each may.

    So fine a proof may drown in its own round-off, so its work is limited, and what it leaves
    between the bound and an attained risk is allowed. A claim that is refuted gains nothing by it.
    """
    game, saved = solution.game, solution.certificate
    assert game is not None
    claims, bounds = (-saved.lower, saved.upper), [-found.lower, found.upper]
    allowed, most = list(_shares(share, found, size)), _shares(ROUND_OFF, found, size)
    for i, (side, mixture) in enumerate(zip(_SIDES, (solution.prior, solution.rule), strict=True)):
        attained = bounds[i]
        for _ in range(_CLOSER_LOOKS):
            if not allowed[i] < (miss := bounds[i] - claims[i]) <= most[i]:
                break
            effort = Effort(tolerance=miss / 10, deadline=deadline)
            attained, closer = assess(
                game, side, mixture, game.respond(side.other, mixture, effort)
            )
            attained += game.risk_error
            if closer.guarantee is not Guarantee.PROVED or closer.loss >= bounds[i]:
                break
            bounds[i] = max(closer.loss, -bounds[1 - i])
        if allowed[i] < bounds[i] - claims[i] <= most[i]:
            allowed[i] = min(allowed[i] + max(bounds[i] - attained, 0), most[i])
    return replace(found, lower=-bounds[0], upper=bounds[1]), (allowed[0], allowed[1])


def _assumed_error(solution: Result, found: Certificate, size: Pair, deadline: float) -> float:
    """Return by how much the lower bound misses, if it holds of the formulas' doubles; or zero.

    The recheck takes off the most that those doubles may err by, which is 1e-10 of an incomplete
    beta function. Files of version 0.2.0 did so only in the upper bound, and so in the gap.
    """
    game, saved, prior = solution.game, solution.certificate, solution.prior
    assert game is not None
    most = min(_MOST_ASSUMED * size[0], 100 * max(solution.epsilon, saved.gap))
    if not 0 < (miss := saved.lower - found.lower) <= most:
        return 0.0
    effort = Effort(tolerance=min(miss, solution.epsilon or miss) / 10, deadline=deadline)
    plain = assess(game, Side.NATURE, prior, game.respond(Side.STATISTICIAN, prior, effort))[1]
    holds = plain.guarantee is Guarantee.PROVED and saved.lower + plain.loss <= miss / 100
    return miss if holds else 0.0


def _in_doubles(solution: Result, size: Pair, deadline: float) -> Certificate:
    """Verify; and look closer while a bound may be wider only for want of precision."""
    assert solution.game is not None
    saved = solution.certificate
    epsilon = max(solution.epsilon, finite_size(saved.gap), 10 * ROUND_OFF * size[1])
    lower, upper = -np.inf, np.inf
    for _ in range(_CLOSER_LOOKS + 1):
        found = verify(
            solution.game, solution.rule, solution.prior, epsilon=epsilon or None, seed=0,
            prove=True, time_limit=max(deadline - time.monotonic(), 0),
        )  # fmt: skip
        lower, upper = max(lower, found.lower), min(upper, found.upper)  # all looks are proved
        found = replace(found, lower=min(lower, upper), upper=upper)
        below, above = _shares(ROUND_OFF, found, size)
        excess = max(found.upper - saved.upper - above, saved.lower - found.lower - below)
        finest = max(below, above)
        if not 0 < excess <= epsilon or epsilon <= finest or time.monotonic() > deadline:
            break
        epsilon = max(min(epsilon / 100, excess), finest)
    return found


def _in_balls(solution: Result, allowed: float, deadline: float) -> Certificate:
    game, problem, saved = solution.game, solution.statement, solution.certificate
    assert game is not None and game.call is not None and problem is not None
    goal = saved.upper + allowed / 2
    effort = Effort(tolerance=solution.epsilon / 10, deadline=deadline)
    return certify(*game.call.in_balls(problem, solution.rule, solution.prior, goal, effort))
