"""The best rule that does not randomise (Remark 7 of the paper)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.rounding import add_up, average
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
    """A listed rule, a bound on its worst-case risk, and what that bound rests on."""

    strategy: Any
    worst_case_risk: float
    guarantee: Guarantee


@on_current_game
def best_pure_rule(game: BaseGame) -> PureRule:
    """Find the listed rule with the least worst-case risk, up to nature's δ.

    Each θ that nature names gives a lower bound on every rule's worst case, so most rules are ruled
    out without a best response of their own.
    """
    rules = game.statistician.strategies
    if rules is None or game.nature.stochastic:
        raise InputError("the best non-random rule needs a list of rules with known risks")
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
    while lower_bounds.min() < least:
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
