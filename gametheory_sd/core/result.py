"""What a solver found. `Solution` adds the ways to print and to save it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context
from enum import StrEnum
from typing import Any, NamedTuple

from ..errors import InputError
from .certificate import Certificate
from .game import BaseGame, Recipe
from .mixture import Mixture


class Status(StrEnum):
    """Why a solver stopped. Equal to its string."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    UNPROVED = "unproved"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def advice(self) -> str:
        """What happened, and what to try next."""
        return {
            "converged": "the gap is within epsilon",
            "iteration_limit": "stopped at max_iterations; raise it, or resume with start=",
            "time_limit": "stopped at time_limit; raise it, or resume with start=",
            "unproved": "the search closed the gap, but the proof did not; the bounds are valid",
            "stalled": "the solver can narrow the gap no further",
            "interrupted": "stopped by an error or by Ctrl-C; resume with start=",
        }[self.value]


class Step(NamedTuple):
    """The state after an iteration.

    `lower` and `upper` are the certified bounds, infinite until there is one. The searched pair
    is what the best responses found so far attain; it moves while a proof is still to come.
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
        The statistician's and nature's mixtures.
    certificate
        The bounds on the game's value.
    status
        Why the solver stopped.
    epsilon
        The gap that was asked for.
    method
        The solver that ran.
    iterations, oracle_calls, seconds
        The work it did.
    history
        How the bounds closed. A long run keeps a thinned sample of its steps.
    searched
        Where a proof fell short of the search, the narrower bounds that the search suggests.
    average_risk
        From Hedge, v̄^ε: the mean over the epochs of the risk against the oracle's answer.
    settings
        The other arguments of `solve`, and for Hedge its `step`, `epochs` and `risk_bound`.
    game
        The game. None for a loaded solution of a game that the file does not hold.
    statement
        For a proof from the user's code, the problem as it was followed. This is internal.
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
    statement: Recipe | None = None

    @property
    def value(self) -> float:
        """The midpoint of the certificate; or, within it, of `searched`, if a proof fell short."""
        likeliest = self.searched or self.certificate
        middle = (likeliest.lower + likeliest.upper) / 2
        return min(max(middle, self.certificate.lower), self.certificate.upper)

    @property
    def advice(self) -> str:
        """Why the solver stopped, and what to try next."""
        enough = closing_epsilon(self)
        return self.status.advice + (f"; epsilon={enough:g} would close" if enough else "")

    @property
    def converged(self) -> bool:
        """Whether the certified gap is within `epsilon`."""
        return self.status is Status.CONVERGED

    def decide(self, data: Any) -> Any:
        """Return what the rule does on `data`: the probability of treating, or the estimate."""
        if self.game is None:
            raise InputError("this solution was loaded without its game, so it cannot act on data")
        return self.game.decide(self.rule, data)


def closing_epsilon(result: Result) -> float | None:
    """Return a round ε that a run which fell short would have reached, with room to spare."""
    gap = result.certificate.gap
    if result.status in (Status.CONVERGED, Status.INTERRUPTED) or not 0 < gap < math.inf:
        return None
    return float(Context(prec=1, rounding=ROUND_CEILING).create_decimal(2 * gap))
