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
from ...numerics.rounding import add_up
from .nature import Nature


def worst_case(game: BaseGame, nature: Nature, rule: Mixture) -> Certificate:
    """Bound one rule's worst-case regret."""
    response = nature.respond(rule, Effort(tolerance=game.default_epsilon))
    return bracket(game, Side.STATISTICIAN, rule, response)


def best_design(game: BaseGame, nature: Nature, labels: Sequence[Any]) -> tuple[Any, Certificate]:
    """Find the design of least worst-case regret. The bounds hold for it, and for that least.

    Each θ found puts a floor under every design. The one with the lowest floor gets a search, and
    if it stays the lowest, a proof; either may raise it above another.
    """
    floors = np.zeros(len(labels))
    searched: set[int] = set()
    proofs: dict[int, tuple[Mixture, Response]] = {}
    rng = np.random.default_rng(0)
    while (index := int(floors.argmin())) not in proofs:
        rule = Mixture(labels, np.eye(1, len(labels), index)[0])
        if index in searched:
            response = nature.respond(rule, Effort(tolerance=game.default_epsilon))
            proofs[index] = rule, response
        else:
            response = nature.respond(rule, Effort(prove=False, rng=rng))
            searched.add(index)
        floors = np.maximum(floors, response.risks)
    found = bracket(game, Side.STATISTICIAN, *proofs[index])
    return labels[index], replace(found, lower=-add_up(-float(floors[index]), game.risk_error))
