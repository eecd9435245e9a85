"""Proved bounds on the worst-case regrets of the rules that a minimax rule is compared with."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.bracket import bracket
from ...core.certificate import Certificate
from ...core.game import BaseGame
from ...core.mixture import Mixture
from ...core.player import Effort, Response
from ...core.types import Side
from ...numerics import clock
from ...numerics.rounding import add_up
from .nature import Nature

_SHARE = 0.08  # of the usual proof's work, since every printed solution waits for two


class Comparisons:
    """Each method raises `TimeoutError` if the deadline cuts it short."""

    def __init__(self, game: BaseGame, nature: Nature) -> None:
        self._game, self._nature = game, nature.brief(_SHARE)
        self._effort = Effort(tolerance=game.default_epsilon, rng=np.random.default_rng(0))

    def worst_case(self, rule: Mixture) -> Certificate:
        """Bound one rule's worst-case regret."""
        return bracket(self._game, Side.STATISTICIAN, rule, self._ask(rule, prove=True))

    def best_design(self, labels: Sequence[Any]) -> tuple[Any, Certificate]:
        """Find the design of least worst-case regret. The bounds hold for it, and for that least.

        Each θ found gives a lower bound for every design. The one with the lowest gets a search,
        and if it stays the lowest, a proof; either may raise it above another.
        """
        lower_bounds = np.zeros(len(labels))
        searched: set[int] = set()
        proofs: dict[int, tuple[Mixture, Response]] = {}
        while (index := int(lower_bounds.argmin())) not in proofs:
            rule = Mixture(labels, np.eye(1, len(labels), index)[0])
            response = self._ask(rule, prove=index in searched)
            if index in searched:
                proofs[index] = rule, response
            searched.add(index)
            lower_bounds = np.max(
                [lower_bounds, *(one.risks for one in (response, *response.others))], axis=0
            )
        found = bracket(self._game, Side.STATISTICIAN, *proofs[index])
        lower = -add_up(-float(lower_bounds[index]), self._game.risk_error)
        return labels[index], replace(found, lower=lower)

    def _ask(self, rule: Mixture, prove: bool) -> Response:
        clock.check()
        response = self._nature.respond(rule, replace(self._effort, prove=prove))
        clock.check()
        return response
