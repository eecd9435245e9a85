"""From best responses to a certificate. No solver is involved."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import BrokenPromiseError, InputError, InputTypeError, OracleError
from ..numerics import clock
from ..numerics.rational import rounded_down
from ..numerics.rounding import add_up, average
from ..numerics.workers import Workers
from . import checks
from .assumptions import with_assumptions
from .certificate import Bound, Certificate, Guarantee, certify
from .game import BaseGame, refined
from .mixture import Mixture
from .origin import on_current_game
from .player import AttainingResponse, Effort, Player, Response, SearchingPlayer
from .result import prior_of, rule_of
from .rivals import challenge
from .round_off import widened
from .table import exact_loss, exact_weights
from .types import Side


@on_current_game
def verify(
    game: BaseGame,
    rule: Any,
    prior: Any,
    exact: bool = False,
    *,
    epsilon: float | None = None,
    seed: Any = None,
    confidence: float = 0.95,
    executor: Any = None,
    prove: bool | None = None,
    time_limit: float | None = None,
) -> Certificate:
    """Bound a game's value from any rule and any prior, whichever program found them.

    Nature's best response to the rule gives the upper bound, and the statistician's best response
    to the prior gives the lower one.

    Parameters
    ----------
    game
        The game.
    rule, prior
        Each a `Mixture`, a mapping from strategies to weights, or a `Solution`; for a player with a
        list of strategies, also a vector of weights in that order.
    exact
        For a matrix game, use rational arithmetic; the fractions are in `Certificate.exact`. For
        a game whose code can be traced, recheck both bounds in ball arithmetic (python-flint).
    epsilon
        Where a best response takes a search or a simulation, the gap that the pair is meant to
        have. Each response is then resolved to a tenth of it.
    seed, confidence, executor, prove
        As in `solve`.
    time_limit
        Seconds after which a proof ends with the bound that it has. One in ball arithmetic then
        raises `InputError`.

    Returns
    -------
    Certificate
        The two bounds. Neither the rule nor the prior is further than its `gap` from optimal.

    Examples
    --------
    >>> game = gt.Game.from_matrix([[0, 2], [1, 0]])
    >>> print(*gt.verify(game, [0.5, 0.5], [0.5, 0.5], exact=True).exact)
    1/2 1
    """
    if not isinstance(game, BaseGame):
        raise InputTypeError(f"game must be a gt.Game, not {type(game).__name__}")
    rule = rule_of(rule)
    prior = prior_of(prior)
    game = game.suited_to(rule, prior)
    deadline = clock.after(
        None if time_limit is None else checks.nonnegative("time_limit", time_limit)
    )
    if epsilon is not None:
        game = refined(game, checks.positive("epsilon", epsilon), deadline)
    epsilon = epsilon or game.default_epsilon
    effort = Effort(
        tolerance=epsilon and epsilon / 10,
        deadline=deadline,
        workers=Workers(executor),
        rng=checks.generator(seed),
        confidence=checks.one_sided(confidence),
        insist=checks.optional_flag("prove", prove),
    )
    if game.tabulate is not None:
        game.tabulate(effort).check_unchanged()
    given = {Side.STATISTICIAN: rule, Side.NATURE: prior}
    mixtures = {side: game.mixture(side, given[side]) for side in Side}
    if exact and game.call is not None and game.tabulate is None:
        certificate = _verify_in_balls(game, mixtures, effort)
    elif exact:
        certificate = _verify_exactly(game, given, mixtures, effort)
    else:
        effort = effort if game.tabulate is None else replace(effort, tolerance=None)
        certificate = _respond_to_both(game, mixtures, effort)
    if prove:
        require_proof(certificate)
    return with_assumptions(game, certificate)


def _respond_to_both(game: BaseGame, mixtures: dict[Side, Mixture], effort: Effort) -> Certificate:
    bounds = {}
    for side in (Side.NATURE, Side.STATISTICIAN):  # the prior first: it is the quicker to refuse
        response = respond_in_time(game, side.other, mixtures[side], effort)
        bounds[side] = assess(game, side, mixtures[side], response)[1]
        challenge(game, side, mixtures[side], bounds[side], effort)
    round_off = partial(game.round_off, mixtures[Side.NATURE], None, effort)
    return uncrossed(bounds[Side.STATISTICIAN], widened(bounds[Side.NATURE], -1, round_off))


def respond_in_time(game: BaseGame, side: Side, opponent: Mixture, effort: Effort) -> Response:
    """Return `side`'s response. If a proof fails for want of room, try for a looser one."""
    response = _in_time(game, side, opponent, effort)
    if effort.tolerance and response.bound is None and response.needs_room:
        looser = _in_time(game, side, opponent, replace(effort, tolerance=8 * effort.tolerance))
        return response if looser.bound is None else looser
    return response


def _in_time(game: BaseGame, side: Side, opponent: Mixture, effort: Effort) -> Response:
    """A proof that overstays the deadline gives way to a search, and a late search is no bound."""
    player = game.player(side)
    if effort.deadline == math.inf or player.stochastic or not isinstance(player, SearchingPlayer):
        return game.respond(side, opponent, effort)
    with clock.until(max(effort.deadline + clock.GRACE, clock.after(0))), clock.within(clock.GRACE):
        response = game.respond(side, opponent, effort)
        return replace(response, margin=math.inf) if clock.late() else response
    return replace(game.respond(side, opponent, replace(effort, prove=False)), margin=math.inf)


def unsearched(game: BaseGame, side: Side, mixture: Mixture, attained: float) -> Bound:
    """Return what holds of `side`'s mixture when the search for an answer to it is unfinished."""
    most = min(_edge(game, side), game.player(side.other).most_loss(mixture))
    basis = "the range of the losses" if most < math.inf else "nothing"
    most = add_up(max(most, attained), game.risk_error)
    basis += ", as the work ended before a proof or a full search"
    return Bound(most, Guarantee.SEARCHED, basis)


def _edge(game: BaseGame, side: Side) -> float:
    return max(side.sign * end for end in game.risk_range) if game.risk_range else math.inf


def require_proof(certificate: Certificate) -> None:
    """Raise `InputError`, for a caller who insists on a proof, if a bound has none."""
    for name, guarantee, basis in (
        ("upper", certificate.upper_guarantee, certificate.upper_basis),
        ("lower", certificate.lower_guarantee, certificate.lower_basis),
    ):
        if guarantee is not Guarantee.PROVED:
            raise InputError(f"prove=True, but the {name} bound is only {guarantee}: {basis}")


def assess(game: BaseGame, side: Side, mixture: Mixture, response: Response) -> tuple[float, Bound]:
    """Return what `side`'s mixture loses to the response, and the most that it can lose.

    Every other opposing strategy does at most δ better than the response, and the computed risks
    are within `game.risk_error` of the true ones. So the most is the loss to the response, rounded
    up, plus these two. Against any opposing mixture the loss is no greater, whence a bound on the
    game's value. No risk is outside the declared range, so neither is the bound.
    """
    if response.risks is None:
        assert response.bound is not None
        attained = most = side.sign * response.bound
    else:
        values, upper_bounds = average(mixture.weights, response.risks[:, None], side.sign)
        attained, most = float(values[0]), float(upper_bounds[0])
    if not 0 < response.confidence <= 1:
        raise OracleError(f"a response's confidence must lie in (0, 1], not {response.confidence}")
    guarantee = Guarantee.PROVED if response.confidence == 1 else Guarantee.PROBABILISTIC
    if isinstance(response, AttainingResponse) and response.searched:
        guarantee = Guarantee.SEARCHED
    opponent = game.player(side.other)
    delta = promised_delta(opponent, response)
    if response.bound is not None:
        most, basis = side.sign * response.bound, "the opponent's bound on its best response"
        if response.risks is not None and response.confidence == 1 and not opponent.stochastic:
            noise = 1e-9 * float(np.abs(response.risks).max()) + 2 * game.risk_error
            if attained > most + noise:
                raise BrokenPromiseError(
                    f"a response's bound is {response.bound!r}, but its own strategy "
                    f"reaches a risk of {side.sign * attained!r}",
                    side,
                )
    elif opponent.stochastic and response.confidence == 1:
        guarantee, basis = Guarantee.SEARCHED, "one random draw of the risks"
    elif delta is None and response.margin == math.inf:
        return attained, unsearched(game, side, mixture, attained)
    elif delta is None:
        most = max(most, min(most + response.margin, _edge(game, side)))
        guarantee, basis = Guarantee.SEARCHED, "a search that may have missed the best response"
    elif delta > 0:
        most = add_up(most, delta)
        basis = f"a best response declared to be within delta = {delta:.3g}"
    elif delta == 0:
        basis = "a best response declared to be exact"
    else:
        raise OracleError(f"a response's delta must be zero or more, not {delta}")
    if math.isnan(most):
        raise OracleError("a response's bound is NaN")
    basis = response.basis or basis
    edge = _edge(game, side)
    if attained <= edge < most - 1e-9 * abs(most):  # as after a proof that was cut short
        most, basis = edge, "the declared risk_range"
    return attained, Bound(
        add_up(float(most), game.risk_error), guarantee, basis, response.confidence
    )


def promised_delta(player: Player, response: Response) -> float | None:
    """Return a response's δ. One that states no slack has the slack that its player declares."""
    return player.delta if response.delta == 0 else response.delta


def uncrossed(rule: Bound, prior: Bound, slack: float | None = None) -> Certificate:
    """Join two bounds, and refuse promises that contradict each other.

    Bounds that cross by no more than `slack`, the noise in a user's own arithmetic, are swapped.
    A searched bound promises nothing, so it gives way to the other.
    """
    crossing = -(rule.loss + prior.loss)
    if crossing <= 0:
        return certify(rule, prior)
    if slack is None:
        slack = 1e-12 * abs(rule.loss)
    guarantees = (rule.guarantee, prior.guarantee)
    if crossing > slack and guarantees == (Guarantee.PROVED, Guarantee.PROVED):
        raise OracleError(
            f"the bounds cross: the lower bound {-prior.loss!r} is above the upper bound "
            f"{rule.loss!r}. An oracle broke its promise: its answers are not within its delta of "
            "the best. Declare a larger delta, or delta=None."
        )
    raised, lowered = replace(rule, loss=-prior.loss), replace(prior, loss=-rule.loss)
    if guarantees.count(Guarantee.SEARCHED) != 1:
        return certify(raised, lowered)
    return (
        certify(raised, prior) if rule.guarantee is Guarantee.SEARCHED else certify(rule, lowered)
    )


def _verify_in_balls(game: BaseGame, mixtures: dict[Side, Mixture], effort: Effort) -> Certificate:
    """Trace the code afresh for a proof in doubles, whose bounds the checker then proves."""
    assert game.call is not None
    if effort.insist is False:
        raise InputError("exact=True traces your code, so leave out prove=False")
    rough = _respond_to_both(game, mixtures, replace(effort, insist=True))
    if (problem := game.statement(rough)) is None:
        reason = "this game declares a constant, or its players were changed"
        if game.domain is not None and game.domain.left_out:
            reason = "ball arithmetic needs that code to be finite on the edge of theta too"
        if rough.upper_guarantee is not Guarantee.PROVED:
            reason = f"the upper bound rests on {rough.upper_basis}"
        raise InputError(f"exact=True needs a proof from your code, but {reason}")
    rule, prior = mixtures[Side.STATISTICIAN], mixtures[Side.NATURE]
    return game.call.in_balls(problem, rule, prior, rough, effort.deadline)


def _verify_exactly(
    game: BaseGame, given: dict[Side, Any], mixtures: dict[Side, Mixture], effort: Effort
) -> Certificate:
    if game.tabulate is None:
        raise InputError(
            "exact=True needs a matrix game, whose risks are all known as numbers, "
            "or one whose code can be traced"
        )
    table = game.tabulate(effort)
    upper, minus_lower = (
        exact_loss(table, side, exact_weights(given[side], mixtures[side])) for side in Side
    )
    most = (add_up(-rounded_down(-loss), game.risk_error) for loss in (upper, minus_lower))
    rule, prior = (Bound(loss, Guarantee.PROVED, "rational arithmetic") for loss in most)
    return replace(certify(rule, prior), exact=(-minus_lower, upper))
