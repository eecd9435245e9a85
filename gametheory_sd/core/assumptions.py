"""What a certificate takes on the user's word, as sentences."""

from dataclasses import replace
from typing import TypeVar

from .certificate import Certificate, Guarantee
from .game import BaseGame
from .player import Player, is_ours
from .types import Side

_Certificate = TypeVar("_Certificate", bound=Certificate)

_KEPT = (
    "Your functions still have the values that an earlier call found; a few of those were checked."
)


def with_assumptions(game: BaseGame, found: _Certificate) -> _Certificate:
    """Return a certificate of this game with its assumptions listed."""
    players = {side: game.player(side) for side in Side}
    promises = {Side.NATURE: found.upper_guarantee, Side.STATISTICIAN: found.lower_guarantee}
    sentences = [*game.assumptions, *(x for one in players.values() for x in one.assumptions)]
    for side, player in players.items():
        if not is_ours(player, "best_response") and promises[side] is not Guarantee.SEARCHED:
            sentences.append(promise(f"your {side} player", player))
    if type(game).recipe is BaseGame.recipe:  # a model proves its own
        if game.risk_error:
            sentences.append(f"Each computed risk is within {game.risk_error:g} of the true one.")
        if game.risk_range and game.tabulate is None:
            low, high = game.risk_range
            if game.stochastic or found.lower <= low or found.upper >= high:
                sentences.append(f"Every risk lies between {low:g} and {high:g}.")
    if game.domain is not None and game.domain.left_out:
        faces = " or ".join(game.domain.left_out_names())
        sentences.append(f"Nature cannot choose {faces}, where your code fails.")
    origins = (game.origin, game.statistician.origin, game.nature.origin)
    sentences += [_KEPT for origin in origins if origin is not None and origin.spot_checked]
    return replace(found, assumptions=tuple(dict.fromkeys([*found.assumptions, *sentences])))


def promise(name: str, player: Player) -> str:
    """Say what a user's oracle or player promises."""
    slack = f" to within delta = {player.delta:g}" if player.delta else ""
    if not is_ours(player, "best_response"):
        slack += ", or as near as it states"
    risks = "unbiased estimates of its risks" if player.stochastic else "its true risks"
    return f"Each answer of {name} is a best response{slack}, and comes with {risks}."
