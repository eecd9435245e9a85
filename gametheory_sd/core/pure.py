"""The best rule that does not randomise (Remark 7 of the paper)."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, InputTypeError
from ..numerics import clock
from ..numerics.rounding import add_up, average
from . import checks
from .certificate import Guarantee
from .game import BaseGame
from .mixture import unchecked
from .origin import on_current_game
from .player import Effort
from .types import Side
from .values import private
from .verify import assess


@dataclass(frozen=True)
class PureRule:
    """What `best_pure_rule` returns.

    Attributes
    ----------
    strategy
        The rule.
    worst_case_risk
        An upper bound on its risk at every θ.
    guarantee
        Whether that bound is "proved", "probabilistic" or "searched".
    """

    strategy: Any
    worst_case_risk: float
    guarantee: Guarantee


@on_current_game
def best_pure_rule(
    game: BaseGame, *, time_limit: float | None = None, any_shape: bool = False
) -> PureRule:
    """Find the best rule that does not randomise: among listed rules, tests or confidence sets.

    Parameters
    ----------
    game
        A game with a list of rules; a game of `from_test` (see docs/how-to/tests.md); or a game of
        `from_confidence_set` whose data are a count (see docs/how-to/confidence-sets.md).
    time_limit
        Seconds after which the best rule so far is returned. For a test or a set it is under a
        minute by default, and the proof of its size or coverage may take five seconds more.
    any_shape
        For a test, True seeks power alone. The rejection region may then have holes and stray
        points, and need not be symmetric. Intervals need not be symmetric either.

    Returns
    -------
    PureRule
        For a test it is a `PureTest`, and for a confidence set a `PureSet`, with an interval for
        each count.

    Examples
    --------
    >>> best = gt.best_pure_rule(gt.Game.from_matrix([[0, 2], [1, 0]], rules=["wait", "act"]))
    >>> best.strategy, round(best.worst_case_risk, 4)
    ('act', 1.0)
    """
    if not isinstance(game, BaseGame):
        raise InputTypeError(f"game must be a gt.Game, not {type(game).__name__}")
    time_limit = None if time_limit is None else checks.positive("time_limit", time_limit)
    any_shape = bool(checks.optional_flag("any_shape", any_shape))
    if hasattr(game, "pure_rule"):
        return game.pure_rule(time_limit, any_shape)
    return _best_listed(game, clock.after(time_limit))


def _best_listed(game: BaseGame, deadline: float) -> PureRule:
    """Find the listed rule with the least worst-case risk, up to nature's δ.

    Each θ that nature names gives a lower bound on every rule's worst case, so most rules are ruled
    out without a best response of their own.
    """
    rules = game.statistician.strategies
    if rules is None or game.nature.stochastic:
        raise InputError(
            "the best non-random rule needs a test, or a list of rules with known risks, "
            "or a confidence set; for an experiment, list the rules with Game.from_risk"
        )
    effort = Effort(tolerance=game.default_epsilon and game.default_epsilon / 10)
    if game.tabulate is not None:
        lower_bounds = game.tabulate(effort).worst_losses(Side.STATISTICIAN)
        index = int(lower_bounds.argmin())
        upper_bound = average(np.ones(1), lower_bounds[None, [index]])[1][0]
        return PureRule(
            private(rules[index]), add_up(float(upper_bound), game.risk_error), Guarantee.PROVED
        )

    lower_bounds = np.full(len(rules), -np.inf)
    best: PureRule | None = None
    least = np.inf
    while lower_bounds.min() < least and (best is None or time.monotonic() < deadline):
        index = int(lower_bounds.argmin())
        pure = unchecked(rules, np.eye(1, len(rules), index)[0])
        response = game.respond(Side.NATURE, pure, effort)
        attained, bound = assess(game, Side.STATISTICIAN, pure, response)
        if best is None or bound.loss < best.worst_case_risk:
            best, least = PureRule(private(rules[index]), bound.loss, bound.guarantee), attained
        np.maximum(lower_bounds, game.risks_of(Side.NATURE, response, pure), out=lower_bounds)
        lower_bounds[index] = np.inf
    assert best is not None
    return best
