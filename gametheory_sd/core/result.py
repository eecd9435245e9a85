"""What a solver found. `Solution` adds the ways to print and to save it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Context
from enum import StrEnum
from typing import Any, NamedTuple

from ..errors import InputError
from .certificate import Certificate
from .game import BaseGame, Recipe
from .mixture import Mixture

MINIMAX_UPPER, BAYES_RISK = "minimax_upper", "bayes_risk"
"""The names in `settings` of what `prefer=` finds."""

CUT_OFF = "cut_off"
"""In `settings` if the run ended before a full search, so that its searched pair is no bound."""

_ROUND_OFF = 1e-11  # of the value: a gap under this is put down to round-off


class Status(StrEnum):
    """Why a solver stopped. Equal to its string."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    UNPROVED = "unproved"
    STALLED = "stalled"
    UNSETTLED = "unsettled"
    INTERRUPTED = "interrupted"

    def __repr__(self) -> str:
        return repr(self.value)


class Step(NamedTuple):
    """An entry of `Solution.history`: the bounds after an iteration.

    Attributes
    ----------
    iteration, seconds
        The iterations and the time so far.
    lower, upper
        The certified bounds, which are infinite until there is one. A bound that was later given up
        is widened, so the gap never grows.
    searched_lower, searched_upper
        What the best responses found so far attain. These move while a proof is still to come.
    """

    iteration: int
    seconds: float
    lower: float
    upper: float
    searched_lower: float
    searched_upper: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """A rule, a prior, and the certificate that says how near to optimal both are.

    Attributes
    ----------
    rule, prior
        The minimax rule and the least-favorable prior, each a `Mixture`.
    certificate
        The `Certificate`, with the bounds on the game's value.
    status
        Why the solver stopped: "converged", "iteration_limit", "time_limit", "unproved", "stalled",
        "unsettled" or "interrupted". See docs/background/certificates.md.
    epsilon
        The gap that was asked for.
    method
        The solver that ran.
    iterations, oracle_calls, seconds
        The solver's iterations, the best responses that it asked for, and its time.
    history
        A `Step` for each iteration. A long run keeps a thinned sample of its steps.
    searched
        Where a proof fell short of the search, a `Certificate` with the narrower bounds that the
        search suggests. Otherwise None.
    average_risk
        From the method "hedge", v̄^ε of the paper: the mean over the epochs of the risk against the
        oracle's answer.
    settings
        The other arguments of `solve`, and for Hedge its `step`, `epochs` and `risk_bound`. With
        `prefer=`, `minimax_upper` is the upper bound from before the rule was chosen.
    game
        The game. None for a loaded solution of a game that the file does not hold.

    Examples
    --------
    >>> solution = gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]], theta=["calm", "storm"]))
    >>> solution.prior, round(solution.value, 4), solution.status
    (Mixture('calm': 0.6667, 'storm': 0.3333), 0.6667, 'converged')
    """

    rule: Mixture
    prior: Mixture
    certificate: Certificate
    status: Status
    epsilon: float
    method: str
    iterations: int
    oracle_calls: int
    seconds: float
    history: tuple[Step, ...] = ()
    searched: Certificate | None = None
    average_risk: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    game: BaseGame | None = None
    statement: Recipe | None = None  # internal: the problem as it was traced for a proof

    @property
    def value(self) -> float:
        """The minimax risk, as the midpoint of `searched` if there is one, else of `certificate`.

        With `prefer=`, the upper bound from before the rule was chosen is used if it is lower.
        """
        found = narrowest(self)
        middle = (found.lower + found.upper) / 2
        return min(max(middle, self.certificate.lower), self.certificate.upper)

    @property
    def bayes_risk(self) -> float | None:
        """The rule's mean risk under the prior in `prefer=`, as computed; or None."""
        risk = self.settings.get(BAYES_RISK)
        return risk if isinstance(risk, float) else None

    @property
    def advice(self) -> str:
        """Why the solver stopped, and what to try next."""
        enough = closing_epsilon(self)
        parts = cause(self), _remedy(self), f"epsilon={enough:g} would close" if enough else ""
        return "; ".join(filter(None, parts))

    @property
    def converged(self) -> bool:
        """Whether the certified gap is within `epsilon`."""
        return self.status is Status.CONVERGED

    def decide(self, data: Any, u: Any = None) -> Any:
        """Apply the rule to data.

        Parameters
        ----------
        data
            One observation, or an array of many.
        u
            For a confidence set from discrete data, a uniform draw between 0 and 1.

        Returns
        -------
        object
            An estimate, the probability of treating or of rejecting, or the probability of each
            action. A confidence set is a list of (low, high).

        Examples
        --------
        >>> round(float(gt.solve(gt.models.binomial_mean(16)).decide(4)), 3)  # (4 + 2) / (16 + 4)
        0.3
        """
        if self.game is None:
            raise InputError("this solution was loaded without its game, so it cannot act on data")
        if u is None:
            return self.game.decide(self.rule, data)
        return self.game.decide_with_draw(self.rule, data, u)


def rule_of(given: Any) -> Any:
    """Return a solution's rule, or anything else as it is."""
    return given.rule if isinstance(given, Result) else given


def prior_of(given: Any) -> Any:
    """Return a solution's prior, or anything else as it is."""
    return given.prior if isinstance(given, Result) else given


def narrowest(result: Result) -> Certificate:
    """Return the narrowest bounds on the minimax risk that were found, certified or not.

    A preferred rule may be up to ε worse than minimax, so its bound gives way to the earlier one.
    """
    found = result.searched or result.certificate
    upper = result.settings.get(MINIMAX_UPPER)
    if isinstance(upper, float) and found.lower <= upper < found.upper:
        return replace(found, upper=upper, exact=None)
    return found


def shortfall(result: Result) -> str:
    """Say how a solution falls short, and why."""
    gap, epsilon = result.certificate.gap, result.epsilon
    if gap <= epsilon:
        return f"the gap of {gap:.3g} is not certified: {result.advice}"
    if not gap < math.inf:
        return f"no finite gap is certified: {result.advice}"
    return f"the certified gap is {gap:.3g}, above epsilon = {epsilon:.3g}: {result.advice}"


def cause(result: Result) -> str:
    """Say why the solver stopped, in words that suit a function and a command alike."""
    status, game, found = result.status, result.game, result.searched or result.certificate
    if status is Status.CONVERGED:
        return "the gap is within epsilon"
    if status is Status.INTERRUPTED:
        return "stopped by an error, by Ctrl-C or by a signal"
    if _lost_to_errors(result):
        assert game is not None
        return (
            f"the risks are known only to {game.risk_error:.3g} (risk_error), "
            "which widens each bound by that much"
        )
    if status is Status.UNPROVED:
        return "the search closed the gap, but the proof did not; the bounds are valid"
    if status is Status.UNSETTLED:
        return "the variance of the simulated losses has not settled, and may be infinite"
    if status is Status.STALLED:
        round_off = _ROUND_OFF * max(abs(found.lower), abs(found.upper))
        if result.certificate.gap <= round_off < math.inf:
            return "round-off keeps the gap open"
        return "the solver can narrow the gap no further"
    if _gave_up(result):
        return f"this slow method gave up on further digits after {result.iterations:,} iterations"
    limit = "time limit" if status is Status.TIME_LIMIT else "limit on iterations"
    if found.gap <= result.epsilon:
        search = "a first search" if CUT_OFF in result.settings else "the search"
        return f"{search} closed the gap, but the proof was unfinished at the {limit}"
    return f"stopped at the {limit}"


def closing_epsilon(result: Result) -> float | None:
    """Return a round ε that a run which fell short would have reached, with room to spare."""
    gap, stopped = result.certificate.gap, result.status is Status.INTERRUPTED
    if stopped or CUT_OFF in result.settings or not result.epsilon < gap < math.inf:
        return None
    return float(Context(prec=1, rounding=ROUND_CEILING).create_decimal(2 * gap))


def _remedy(result: Result) -> str:
    if result.status is Status.INTERRUPTED:
        return "resume with start="
    if result.status is Status.UNSETTLED:
        return "cap the loss, or state a limit to go on"
    if result.status not in (Status.TIME_LIMIT, Status.ITERATION_LIMIT) or _lost_to_errors(result):
        return ""
    if _gave_up(result):
        return "state epsilon or a limit to go on"
    if result.status is Status.TIME_LIMIT:
        return "raise time_limit, or resume with start="
    if result.settings.get("max_iterations") == result.iterations:
        return "raise max_iterations, or resume with start="
    return "resume with start="


def _lost_to_errors(result: Result) -> bool:
    """Tell whether the error in the risks is alone more than ε, so that no work would help."""
    return result.game is not None and 2 * result.game.risk_error >= result.epsilon


def _gave_up(result: Result) -> bool:
    """Tell whether a method stopped at a number of iterations that the user did not choose."""
    chosen = result.settings.get("max_iterations") or not result.settings.get("early_stop", True)
    return result.status is Status.ITERATION_LIMIT and not chosen
