"""Checking what a saved solution claims, by recomputing its bounds."""

import math
import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..bounds.expression.graph import Graph
from ..core.certificate import Certificate, Guarantee
from ..core.domain import Domain
from ..core.game import UnavailableError
from ..core.player import Effort
from ..core.result import Result
from ..core.types import Side
from ..core.verify import assess, verify
from ..errors import GameError
from ..oracles.traces import Trace
from .exact import confirmed
from .format import Document, one_line

SECONDS = 300.0
"""For which a recheck of formulas or of a proof may run, unless told otherwise."""
OUT_OF_TIME = "The recheck did not finish in time; raise --time-limit."

# Shares of a bound that are put down to round-off
ROUND_OFF = 1e-11  # the most ever
_LAST_PLACES = 2e-15  # what another order of adding may change
_OF_A_MODEL = 1e-13  # the same, with a model's special functions as another processor rounds them
_MOST_ASSUMED = 1e-6  # in a file of version 0.2.0; beyond that an error is taken for cancellation

_FINEST = 1e-8  # of the first ε: how closely a recheck looks before it gives up
_CLOSER_LOOKS = 4
_SIDES = Side.NATURE, Side.STATISTICIAN  # whose mixtures give the lower and the upper bound
_OF_THE_RUN = (
    "lower_basis", "upper_basis", "epsilon", "method", "settings", "iterations", "oracle_calls",
    "seconds", "history", "assumptions",
)  # fmt: skip

Pair = tuple[float, float]  # for the lower and for the upper bound


class RoundOff(NamedTuple):
    """A `share` of each recomputed bound or, if that is larger, of the `size` of its risks.

    Neither bound counts for the other, since a file chooses both.
    """

    share: float
    size: Pair = (0.0, 0.0)

    def allowed(self, found: Certificate) -> Pair:
        """Return by how much each saved bound may miss. An infinite bound excuses nothing."""
        lower, upper = (abs(x) if math.isfinite(x) else 0.0 for x in (found.lower, found.upper))
        return self.share * max(self.size[0], lower), self.share * max(self.size[1], upper)


def last_places(solution: Result) -> RoundOff:
    """Return the round-off between two runs of a game's own code."""
    return RoundOff(_OF_A_MODEL if solution.game and solution.game.recipe() else _LAST_PLACES)


def excesses(saved: Certificate, found: Certificate, allowed: Pair) -> Pair:
    """Return by how much each bound claims more than was found, and than is allowed."""
    return saved.lower - found.lower - allowed[0], found.upper - saved.upper - allowed[1]


@dataclass
class Audit:
    """What is wrong with a saved solution; and, if it got that far, the recomputed certificate.

    `unchecked` lists the members of the file that were neither confirmed nor refuted. A file with
    formulas has those as its `problem`, and a `round_off` by which each bound may miss. For a
    table, `account` says what was read, and the bounds may be on a payoff (`maximize`) or `regret`.
    """

    problems: list[str]
    solution: Result | None = None
    certificate: Certificate | None = None
    unchecked: tuple[str, ...] = ()
    problem: dict[str, Any] | None = None
    round_off: Pair | None = None
    account: dict[str, str] = field(default_factory=dict)
    maximize: bool = False
    regret: bool = False

    def check(
        self, solution: Result, by_position: bool, document: Document | None, deadline: float
    ) -> None:
        """Recompute the bounds of a solution, and record what it claims beyond them.

        `by_position` matches the weights with a table's rows and columns, whatever their labels.
        With the file's `document`, the check is exact: in fractions, or by the checker.
        """
        saved, round_off, exact = solution.certificate, last_places(solution), bool(document)
        self.unchecked += _unchecked(solution)
        if solution.statement is None:
            if by_position:
                found = _of_table(solution, exact)
            else:
                found = recompute(solution, round_off, solution.epsilon, deadline, exact=exact)
            allowed = round_off.allowed(found)
        else:
            try:
                found, allowed = _of_formulas(solution, document, deadline)
            except UnavailableError:
                raise
            except (GameError, TimeoutError) as error:
                reason = str(error).removeprefix("prove=True, but ")
                reason = one_line(f"The bounds could not be confirmed: {reason}")
                self.problems.append(OUT_OF_TIME if time.monotonic() > deadline else reason)
                return
            self.round_off = allowed
        names = ("upper", "lower") if self.maximize else ("lower", "upper")
        faults = [
            f"The {name} bound claims {excess:.2g} more than could be confirmed."
            for name, excess in zip(names, excesses(saved, found, allowed), strict=True)
            if not excess <= 0
        ] + overstated(saved, found)
        if faults and not by_position and time.monotonic() > deadline:
            faults.insert(0, OUT_OF_TIME)
        if solution.settings.get("maximize") and not self.maximize:
            faults.append("The file says that the bounds are on a payoff, but they are on a risk.")
        self.problems += faults + contradictions(solution)
        self.solution, self.certificate = solution, found


def overstated(saved: Certificate, found: Certificate) -> list[str]:
    """Say where a certificate claims more certainty, or more digits, than the recomputed one."""
    strength, problems = list(Guarantee).index, []
    pairs = {
        "lower bound is": (saved.lower_guarantee, found.lower_guarantee),
        "upper bound is": (saved.upper_guarantee, found.upper_guarantee),
    }
    if saved.lower_guarantee is saved.upper_guarantee and len(set(pairs.values())) == 1:
        pairs = {"bounds are": (saved.guarantee, found.guarantee)}
    for words, (claimed, true) in pairs.items():
        if strength(claimed) > strength(true):
            problems.append(f"The file says {claimed}, but the {words} {true}.")
    if not problems and (saved.confidence or 0) > (found.confidence or 1):
        problems.append(
            f"The file claims a confidence of {saved.confidence}, and {found.confidence} holds."
        )
    if saved.exact and not (
        found.exact and saved.exact[0] <= found.exact[0] and found.exact[1] <= saved.exact[1]
    ):
        problems.append("The file's exact bounds claim more than could be confirmed.")
    return problems


def contradictions(solution: Result) -> list[str]:
    """Say which of a solution's claims disagree with each other. This needs no game."""
    saved, searched, problems = solution.certificate, solution.searched, []
    if solution.converged and saved.gap > solution.epsilon:
        problems.append("The file says that it converged, but its gap is wider than its epsilon.")
    fitting = {
        Guarantee.PROVED: saved.confidence == 1,
        Guarantee.PROBABILISTIC: saved.confidence is not None and saved.confidence <= 1,
        Guarantee.SEARCHED: saved.confidence is None,
    }
    if not fitting[saved.guarantee]:
        problems.append(f"A confidence of {saved.confidence} does not go with {saved.guarantee}.")
    if searched is None:
        return problems
    claims = {searched.lower_guarantee, searched.upper_guarantee, searched.confidence}
    if searched.exact or claims != {Guarantee.SEARCHED, None}:
        problems.append("The file claims more than a search for its searched bounds.")
    return problems


def _unchecked(solution: Result) -> tuple[str, ...]:
    """Return the members of a file that tell of the run, which no recheck can confirm."""
    stated = solution.statement.parameters if solution.statement else {}
    optional = {
        "risk_range": stated.get("risk_range") is not None,
        "status": not solution.converged,
        "searched": solution.searched is not None,
        "average_risk": solution.average_risk is not None,
        "queries": solution.rule.queries is not None or solution.prior.queries is not None,
    }
    return (*_OF_THE_RUN, *(name for name, present in optional.items() if present))


def recompute(
    solution: Result, round_off: RoundOff, epsilon: float, deadline: float, **options: Any
) -> Certificate:
    """Call `verify` with these options; and again, more finely, while that may confirm a bound."""
    game, saved, first = solution.game, solution.certificate, epsilon
    assert game is not None
    if saved.exact and game.tabulate:
        options["exact"] = True
    lower, upper = -math.inf, math.inf
    while True:
        seconds = None if deadline == math.inf else max(deadline - time.monotonic(), 0)
        options |= {"epsilon": epsilon or None, "time_limit": seconds}
        found = verify(game, solution.rule, solution.prior, seed=0, **options)
        if options.get("prove"):  # so the earlier bounds hold too
            lower, upper = max(lower, found.lower), min(upper, found.upper)
            found = replace(found, lower=min(lower, upper), upper=upper)
        allowed = round_off.allowed(found)
        excess, finest = max(excesses(saved, found, allowed)), max(_FINEST * first, *allowed)
        if not 0 < excess <= epsilon or epsilon <= finest or time.monotonic() > deadline:
            return found
        epsilon = max(min(epsilon / 10, excess), finest)


def _of_table(solution: Result, exact: bool) -> Certificate:
    """Verify by position; in fractions if the file has them, or if round-off could decide."""
    game, saved = solution.game, solution.certificate
    assert game is not None
    check = partial(verify, game, solution.rule.weights, solution.prior.weights)
    found = check(exact or saved.exact is not None)
    excess = max(excesses(saved, found, last_places(solution).allowed(found)))
    if found.exact or not 0 < excess <= 1e-12 * max(map(abs, game.risk_range or (0,))):
        return found
    return replace(check(exact=True), exact=None)


def _of_formulas(
    solution: Result, document: Document | None, deadline: float
) -> tuple[Certificate, Pair]:
    """Recompute the bounds from a file's formulas, and say by how much each may miss."""
    saved = solution.certificate
    if document is not None:
        found = confirmed(document, saved, deadline)
        lower, upper = (np.nan_to_num(x) for x in excesses(saved, found, (0.0, 0.0)))
        return found, (float(lower), float(upper))
    size = _sizes(solution)
    usual, most = RoundOff(_relative_error(solution, size[0]), size), RoundOff(ROUND_OFF, size)
    gap = saved.gap if math.isfinite(saved.gap) else 0.0
    epsilon = max(solution.epsilon, gap, 10 * ROUND_OFF * size[1])
    found = recompute(solution, most, epsilon, deadline, prove=True)
    found, (lower, upper) = _last_digits(solution, found, usual, most.allowed(found), deadline)
    return found, (max(lower, _assumed_error(solution, found, size, deadline)), upper)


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
    theta = given.get("theta")
    if not isinstance(theta, Domain) or "subject_to" in given:  # those are proved no more finely
        return ROUND_OFF
    for name in ("risk", "loss", "likelihood", "target"):
        if isinstance(graph := given.get(name), Graph) and graph.dimension == theta.dimension:
            trace = Trace(name, None, graph, theta)
            found = (trace(solution.prior, rule, size) for rule in (None, solution.rule))
            error += max((x.error for x in found if x), default=0.0)
    return min(_LAST_PLACES + 4 * error / max(size, 1e-300), ROUND_OFF)


def _last_digits(
    solution: Result, found: Certificate, usual: RoundOff, most: Pair, deadline: float
) -> tuple[Certificate, Pair]:
    """Look again at a bound that misses by under `ROUND_OFF`, and say by how much each may.

    So fine a proof may drown in its own round-off, so its work is limited, and what it leaves
    between the bound and an attained risk is allowed. A claim that is refuted gains nothing by it.
    """
    game, saved = solution.game, solution.certificate
    assert game is not None
    claims, bounds = (-saved.lower, saved.upper), [-found.lower, found.upper]
    allowed = list(usual.allowed(found))
    for i, (side, mixture) in enumerate(zip(_SIDES, (solution.prior, solution.rule), strict=True)):
        attained = bounds[i]
        for _ in range(_CLOSER_LOOKS):
            if not allowed[i] < (miss := bounds[i] - claims[i]) <= most[i]:
                break
            effort = Effort(tolerance=miss / 10, deadline=deadline)
            response = game.respond(side.other, mixture, effort)
            attained, closer = assess(game, side, mixture, response)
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
