"""Two bounds on what one mixture can lose: a rule's worst case, or a prior's Bayes risk."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import InputError
from ..numerics.rounding import add_up, average
from .certificate import Bound, Certificate, Guarantee, certify
from .game import BaseGame
from .mixture import Mixture
from .player import AttainingResponse, Effort, Response
from .round_off import widened
from .types import Side
from .verify import assess

_BASES = {Side.STATISTICIAN: "the risk at that theta", Side.NATURE: "the mean risk of that rule"}
_UNSETTLED = "nothing, as the variance of the losses has not settled"


def bracket(
    game: BaseGame, side: Side, mixture: Mixture, response: Response, effort: Effort | None = None
) -> Certificate:
    """Enclose the risk of `side`'s mixture against the best of all opposing strategies.

    The response's promise bounds it from one side, and what its strategy attains from the other.
    """
    most, least = assess(game, side, mixture, response)[1], _attained(game, side, mixture, response)
    if effort is not None and side is Side.NATURE:
        round_off = partial(game.round_off, mixture, None, effort)
        most, least = widened(most, -1, round_off), widened(least, 1, round_off)
    elif effort is not None:
        theta = response.strategy
        prior = theta if type(theta) is Mixture else Mixture([theta])
        least = widened(least, -1, partial(game.round_off, prior, mixture, effort))
    if most.loss < -least.loss:  # a search gives way to the truth, and so does round-off
        most = replace(most, loss=-least.loss)
    return certify(most, least) if side is Side.STATISTICIAN else certify(least, most)


def _attained(game: BaseGame, side: Side, mixture: Mixture, response: Response) -> Bound:
    """Bound the opponent's loss from above, when it plays the response's strategy."""
    sign, basis = side.other.sign, _BASES[side]
    if isinstance(response, AttainingResponse):
        if response.searched:
            basis = f"{basis}, by simulation" if math.isfinite(response.reached) else _UNSETTLED
            return Bound(sign * response.reached, Guarantee.SEARCHED, basis)
        if response.certainty == 1:
            return Bound(sign * response.reached, Guarantee.PROVED, basis)
        basis += ", by a confidence bound"
        return Bound(sign * response.reached, Guarantee.PROBABILISTIC, basis, response.certainty)
    try:
        risks = game.risks_of(side.other, response, mixture)
    except InputError:
        return Bound(math.inf, Guarantee.PROVED, "nothing, as the response came without its risks")
    losses = sign * risks
    if margins := getattr(game, "risk_margins", None):
        if side is Side.STATISTICIAN:
            extra = [margins(mixture.strategies, response.strategy, risks)]
        else:
            pairs = zip(mixture.strategies, risks[:, None], strict=True)
            extra = [margins([response.strategy], *pair) for pair in pairs]
        if any(margin is None for margin in extra):
            return Bound(float(mixture.weights @ losses), Guarantee.SEARCHED, f"about {basis}")
        losses = np.nextafter(losses + np.concatenate(extra), np.inf)
    loss = add_up(float(average(mixture.weights, losses[:, None])[1][0]), game.risk_error)
    if game.player(side.other).stochastic:
        return Bound(loss, Guarantee.SEARCHED, "random draws of the risks")
    return Bound(loss, Guarantee.PROVED, basis)
