"""The one interface that the statistician and nature share."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, InputTypeError, OracleError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rounding import average
from ..numerics.workers import Workers
from . import checks
from .mixture import Mixture, detached, key, places_on, same_strategies, unchecked
from .origin import Origin, by_current_player
from .types import Side
from .values import isolated, private

_Function = TypeVar("_Function", bound=Callable[..., Any])
LOOSEN = "ask for a larger epsilon"
"""The advice that goes with `Response.needs_room`."""


@dataclass(slots=True)
class Response:
    """What `Player.best_response` returns: a strategy, and a promise of how good it is.

    Attributes
    ----------
    strategy
        A rule, or a value of θ.
    risks
        The risk of `strategy` against each of `opponent.strategies`. It may be left out if the game
        has a risk function or the opponent is a `FinitePlayer`.
    delta
        No strategy does better against the opponent's mixture by more than this. None promises
        nothing.
    bound
        In place of `delta`: the most (for nature) or the least (for the statistician) risk that any
        strategy reaches against the mixture, with round-off allowed for.
    basis
        What the promise rests on, in words, for the certificate.
    confidence
        The least probability that the promise holds.
    others
        More responses that a solver may use. Their promises are ignored.

    Examples
    --------
    >>> gt.Response("storm", risks=[2, 0], delta=0.01).delta  # within 0.01 of the best
    0.01
    """

    strategy: Any
    risks: Any = None
    delta: float | None = 0.0
    bound: float | None = field(default=None, kw_only=True)
    basis: str = field(default="", kw_only=True)
    confidence: float = field(default=1.0, kw_only=True)
    others: Sequence["Response"] = field(default=(), kw_only=True)

    # The rest is internal.
    # Whether a proof that was asked for would go further, if it were asked for again.
    unfinished: bool = field(default=False, kw_only=True)
    # With `delta=None`, by how much a search may have stopped short. It widens the bound.
    margin: float = field(default=0.0, kw_only=True)
    # Whether a proof failed because the tolerance was too small. `verify` then tries a larger.
    needs_room: bool = field(default=False, kw_only=True)


@dataclass(slots=True)
class AttainingResponse(Response):
    """A response whose `risks` do not tell what it attains, since they are random or infinite.

    Against the mixture, its strategy does at least as well as a risk of `reached`, with probability
    `certainty`. If it is `searched`, that and its bound rest on a search or an approximation.
    """

    reached: float = field(kw_only=True)
    certainty: float = field(default=1.0, kw_only=True)
    searched: bool = field(default=False, kw_only=True)


class InfeasibleError(InputError):
    """A rule breaks a constraint, as `found` shows. `restored()` gives one that should meet it."""

    def __init__(self, message: str, found: Any = None, restored: Any = None) -> None:
        super().__init__(message)
        self.found, self.restored = found, restored


@dataclass(frozen=True, slots=True, kw_only=True)
class Effort:
    """What a solver asks of a `SearchingPlayer`: how hard to try, and with what.

    Attributes
    ----------
    prove
        False asks only for a good answer, soon. True asks for the best promise the player has.
    tolerance
        The δ to aim for. None leaves it to the player, and infinity asks for any bound at once.
    deadline
        When to return with what is known, on the clock of `time.monotonic`.
    rng
        The only source of randomness a player may use.
    confidence
        The probability with which a promise that rests on random draws must hold.
    insist
        The `prove` of `solve`, for a player who can read a proof off the user's code. None asks
        for one that is cheap, True for one at any cost, and False for none.
    memory
        Where a player may keep what it has learnt, for the length of one `solve`.
    revisable
        Whether the solver can still change its mixture. A proof that finds it clearly worse than
        the search did may then return at once.
    report
        During `solve`, a function that a long proof may call with its `Response` so far, for the
        progress bar and for Ctrl-C.

    Examples
    --------
    >>> gt.Effort().prove  # what a player is asked outside a solver
    True
    """

    prove: bool = True
    tolerance: float | None = None
    deadline: float = math.inf
    workers: Workers = field(default_factory=Workers)  # internal: runs costly evaluations
    rng: np.random.Generator = field(default_factory=np.random.default_rng)
    confidence: float = 0.975
    insist: bool | None = None
    memory: dict[Any, Any] = field(default_factory=dict)
    revisable: bool = False
    report: Callable[[Response], None] | None = None


class Player(ABC):
    """The statistician or nature. Subclass it and write `best_response`.

    Attributes
    ----------
    strategies
        All the player's strategies, if they can be listed; else None. The opponent of a player
        who lists them always gets a mixture over the whole list, in its order.
    opening
        Where neither player has a list, any one strategy from which a solver may begin.
    delta
        The most by which an answer falls short of the best, if its `Response` does not say. `solve`
        needs ε above it.
    stochastic
        Whether `Response.risks` are unbiased estimates, and not the risks themselves.

    Examples
    --------
    >>> class Guesser(gt.Player):  # under squared loss, the best guess is the prior mean
    ...     def best_response(self, prior):
    ...         return gt.Response(float(prior.weights @ prior.strategies))
    ...
    ...     def merge(self, own):  # the mean guess is never worse than a random one
    ...         return gt.Mixture([own.weights @ own.strategies])
    ...
    ...     def check(self, own):
    ...         if not np.isfinite(own.strategies).all():
    ...             raise gt.InputError("a guess must be finite")
    >>> Guesser().best_response(gt.Mixture([0, 1], [0.25, 0.75])).strategy
    0.75
    """

    strategies: Sequence[Any] | None = None
    opening: Any = None
    delta: float | None = 0.0
    stochastic: bool = False

    # The rest is internal.
    assumptions: Sequence[str] = ()  # what its promises take on trust, as sentences
    spread: float = 0.0  # the widest difference among the risks that it has met
    ordinary: float = 0.0  # for nature, the size of an ordinary risk, for the default ε
    search_share: float = 0.7  # for nature, the part of ε that may be open when a proof begins
    origin: Origin | None = None  # these two are set by the constructor of our own players' game
    is_nature = False
    opposing: Sequence[Any] | None = None  # the opponent's list, if it reads weights by position

    @abstractmethod
    def best_response(self, opponent: Mixture) -> Response:
        """Find the strategy that does best against the opponent. You must write this method.

        Parameters
        ----------
        opponent
            The other player's `Mixture`: a prior for the statistician, a randomised rule for
            nature.

        Returns
        -------
        Response
            The strategy, and how near to the best it is.
        """

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Answer with a given effort. Only a `SearchingPlayer` has a use for that."""
        return ask(self, opponent, effort)

    def check(self, own: Mixture) -> None:  # noqa: B027
        """Optional: raise `InputError` if `own` holds a strategy that this player may not use.

        It is called on a `Mixture` that comes from outside, such as one given to `verify`.
        """

    def most_loss(self, opponent: Mixture) -> float:
        """Return what `opponent` cannot lose more than, with no search or call of a user's code.

        A run that stops before its search is finished reports this. A prior loses minus its risk.
        """
        return math.inf

    def evidence(self, opponent: Mixture) -> Any:
        """Return, as JSON, what a file must hold for a recheck of the bound on `opponent`."""
        return None

    def recall(self, opponent: Mixture, bound: float, epsilon: float, evidence: Any) -> None:  # noqa: B027
        """Take note of what a file claims of `opponent`. None of it may be trusted."""

    def merge(self, own: Mixture) -> Mixture:
        """Optional: return the `Mixture` to report in place of `own`, such as one rule for many.

        Unless it keeps the same `strategies` object and weights, the result is certified anew.
        """
        return own


def to_any_mixture(best_response: _Function) -> _Function:
    """Let a user call one of our players with a part of the opponent's list, in any order."""

    @wraps(best_response)
    def call(player: Player, opponent: Mixture) -> Response:
        if is_answering():
            return best_response(player, opponent)
        if not isinstance(opponent, Mixture):
            raise InputTypeError("best_response takes a gt.Mixture(strategies, weights)")
        if player.opposing is None or same_strategies(opponent.strategies, player.opposing):
            return best_response(player, opponent)
        places = places_on(opponent.strategies, player.opposing)
        weights = np.bincount(places, opponent.weights, len(player.opposing)).astype(float)
        found = best_response(player, unchecked(player.opposing, weights))
        risks = None if found.risks is None else np.asarray(found.risks)[places]
        return replace(found, risks=risks, others=())

    return call  # type: ignore[return-value]


class SearchingPlayer(Player):
    """A `Player` whose good answers are cheap and whose proofs are costly. Write `respond`.

    Examples
    --------
    >>> class Hider(gt.SearchingPlayer):  # θ in [0, 1], against a guess with squared loss
    ...     def respond(self, rule, effort):
    ...         far_end = 1.0 if rule.weights @ rule.strategies < 0.5 else 0.0
    ...         return gt.Response(far_end, delta=0.0 if effort.prove else None)
    >>> Hider().best_response(gt.Mixture([0.2])).strategy
    1.0
    """

    @to_any_mixture
    @by_current_player
    def best_response(self, opponent: Mixture) -> Response:
        """Answer with the effort that a solver asks for; outside a solver, with full effort."""
        return self.respond(opponent, asked_of(self))

    @abstractmethod
    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Search for a good strategy or, if `effort.prove`, prove how good it is.

        Parameters
        ----------
        opponent
            The other player's `Mixture`.
        effort
            The `Effort` that the solver asks for.

        Returns
        -------
        Response
            After a search alone it has `delta=None`. After a proof it has a `delta` or a `bound`.
        """


class FinitePlayer(Player):
    """A player who tries every strategy on a list.

    Parameters
    ----------
    strategies
        The number of strategies, or their labels.
    risks
        `risks(s)` gives the risk of each listed strategy against the opponent's strategy `s`.
    side
        "statistician" or "nature".

    Examples
    --------
    >>> guesser = gt.FinitePlayer([0, 0.5, 1], lambda t: (np.array([0, 0.5, 1]) - t) ** 2)
    >>> guesser.best_response(gt.Mixture([0, 1])).strategy
    0.5
    """

    strategies: Sequence[Any]

    def __init__(
        self, strategies: Any, risks: Callable[[Any], Any], side: str = "statistician"
    ) -> None:
        checks.function("risks", risks)
        self.side = checks.side(side)
        self.strategies = checks.labels("strategies", strategies)
        self.risks = risks

    def risks_against(self, opponents: Sequence[Any]) -> Floats:
        """Return a row of risks for each of the opponent's strategies."""
        size, others = len(self.strategies), clock.paced(opponents)
        return np.array([risk_vector(isolated(self.risks, x), size, x) for x in others])

    @to_any_mixture
    @by_current_player
    def best_response(self, opponent: Mixture) -> Response:
        """Return the best strategy on the list."""
        risks = self.risks_against(opponent.strategies)
        gains, upper_bounds = average(opponent.weights, risks, -self.side.sign)
        best = int(gains.argmax())
        bound = -self.side.sign * float(upper_bounds.max())
        return Response(
            private(self.strategies[best]), risks[:, best], bound=bound, basis=listed(self.side)
        )


_PACKAGE = __name__.partition(".")[0] + "."
_ASKED: ContextVar[tuple[Player, Effort] | None] = ContextVar("asked", default=None)
_KEPT: ContextVar[dict[int, dict[Hashable, Any]]] = ContextVar("kept")


def ask(player: Player, opponent: Mixture, effort: Effort) -> Response:
    """Call `best_response`, which is the one way in which solvers and `verify` reach a player.

    The effort travels beside the call, so that whatever wraps or overrides the method needs no
    more than its one argument. Its deadline becomes that of `numerics.clock`.
    """
    clock.checkpoint()
    token = _ASKED.set((player, effort))
    try:
        with clock.until(effort.deadline):
            if is_ours(player, "best_response"):
                return player.best_response(opponent)
            response = _taken(player.best_response(detached(opponent)))
    finally:
        _ASKED.reset(token)
    kept = _KEPT.get({}).get(id(player))
    if kept is not None and isinstance(response, Response):
        for answer in (response, *response.others):
            kept[key(answer.strategy)] = private(answer.risks)
    return response


@contextmanager
def keeping_answers(players: Iterable[Player]) -> Iterator[None]:
    """Within a `with` block, keep the risks that come with these players' answers."""
    token = _KEPT.set(_KEPT.get({}) | {id(player): {} for player in players})
    try:
        yield
    finally:
        _KEPT.reset(token)


def kept_risks(player: Player, strategies: Sequence[Any], size: int) -> Floats | None:
    """Return the risks that came with each of these answers, as rows; None if some are not kept."""
    kept = _KEPT.get({}).get(id(player), {})
    rows = [kept.get(key(strategy)) for strategy in strategies]
    if any(row is None for row in rows):
        return None
    return np.array([risk_vector(row, size, x) for row, x in zip(rows, strategies, strict=True)])


def is_ours(player: Player, method: str) -> bool:
    """Tell whether a method is this package's. A user's may change or keep what it handles."""
    return type(player).__module__.startswith(_PACKAGE) and method not in vars(player)


def _taken(response: Any) -> Any:
    """Return a copy of a user's response."""
    if not isinstance(response, Response):
        return response  # for the game to refuse
    taken = object.__new__(Response) if type(response) is Response else copy.copy(response)
    for name in Response.__slots__:  # far faster than a copy
        setattr(taken, name, getattr(response, name))
    taken.strategy, taken.risks = private(response.strategy), private(response.risks)
    taken.others = tuple(map(_taken, response.others))
    return taken


def is_answering() -> bool:
    """Tell whether some player is at work on a best response."""
    return _ASKED.get() is not None


def asked_of(player: Player) -> Effort:
    """Return the effort that is being asked of this player; full effort if none is."""
    asked = _ASKED.get()
    return asked[1] if asked is not None and asked[0] is player else Effort()


def listed(side: Side) -> str:
    """Describe a bound that rests on trying all of `side`'s strategies."""
    return "every rule was tried" if side is Side.STATISTICIAN else "every theta was tried"


def risk_vector(raw: Any, size: int, strategy: Any, finite: bool = True) -> Floats:
    """Check that a user's code gave `size` risks for `strategy`, and finite ones if `finite`."""
    risks = raw
    if type(raw) is not np.ndarray or raw.dtype != np.float64 or not raw.ndim:
        try:
            risks = np.atleast_1d(checks.floats("the answer", raw))
        except (TypeError, ValueError) as error:
            raise OracleError(f"the risks at {strategy!r} are not numbers: {error}") from None
    if risks.shape != (size,):
        raise OracleError(
            f"the risks at {strategy!r} have the wrong length: "
            f"expected {size} numbers, and got shape {risks.shape}"
        )
    if finite and not np.abs(risks).max() <= checks.LARGEST_RISK:
        index = int(np.argmin(np.abs(risks) <= checks.LARGEST_RISK))
        raise OracleError(
            f"the risk at {strategy!r} is {checks.flaw(risks[index])} (entry {index})"
        )
    return risks
