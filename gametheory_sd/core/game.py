"""Two players and a risk: the game as solvers and the verifier see it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import BrokenPromiseError, InputError, InputTypeError, OracleError, UnknownRisksError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.copying import preserve_distributions
from ..text import printable
from . import checks
from .certificate import Certificate, Guarantee
from .domain import Domain
from .draws import averaged, made_exact
from .mixture import Mixture, detached, places_on, same_strategies, unchecked
from .origin import Origin, as_built
from .player import (
    Effort,
    FinitePlayer,
    Player,
    Response,
    SearchingPlayer,
    ask,
    is_ours,
    kept_risks,
    risk_vector,
)
from .round_off import ROUND_OFF, RoundOff
from .table import Table
from .types import Side
from .values import isolated

FIVE_DIGITS = 1e-5


class Recipe(NamedTuple):
    """How to build a game again: a function of `gt.models` or of `Game`, and its arguments."""

    name: str
    parameters: dict[str, Any]


class UnavailableError(InputError):
    """A recheck in ball arithmetic cannot be tried, which says nothing against the bounds."""


class Stated(Protocol):
    """What a game knows of the call that built it from a user's functions."""

    def recipe(self, game: Any) -> Recipe | None:
        """Return that call, with each function as the last proof traced it; or None."""

    def in_balls(
        self, problem: Recipe, rule: Mixture, prior: Mixture, claimed: Certificate, deadline: float
    ) -> Certificate:
        """Have the checker prove a certificate again, or raise `InputError`."""


class BaseGame:
    """A zero-sum game in which the statistician minimises the risk and nature maximises it.

    `gametheory_sd.Game` describes the parameters, and adds the constructors.
    """

    domain: Domain | None = None  # Θ, where it is continuous
    assumptions: Sequence[str] = ()  # what was declared, as sentences for the certificate
    finest = 0.0  # the least default ε, where proofs have an error of their own

    # What solvers may use.
    tabulate: Callable[[Effort], Table] | None = None  # gives the table of a matrix game
    constrained = False  # a player may use only some mixtures, so only `methods` can solve it
    exact_risks = True  # a response's risks, with `risk_error`, bound the true ones

    # For `prefer=` with a prior: the game's own way to that rule; or the same game on a list of
    # rules, with a map from their weights to its own rule.
    restricted_bayes: Callable[[Any, Mixture], bool] | None = None
    as_a_list: "Callable[[], tuple[BaseGame, Callable[[Mixture], Mixture]]] | None" = None

    # If it was built from a user's functions: what saves that call, and what repeats it.
    call: Stated | None = None
    origin: Origin | None = None

    def __init__(
        self,
        statistician: Player,
        nature: Player,
        risk: Callable[[Any, Any], float] | None = None,
        *,
        risk_range: tuple[float, float] | None = None,
        risk_error: float = 0.0,
        default_epsilon: float | None = None,
        decide: Callable[[Mixture, Any], Any] | None = None,
        title: str = "Decision game",
    ) -> None:
        for side, player in zip(Side, (statistician, nature), strict=True):
            _check_player(side, player)
        for own, other in (statistician, nature), (nature, statistician):
            if own.opposing is None and type(own) is not FinitePlayer and is_ours(own, "respond"):
                own.opposing = other.strategies
        if risk is not None:
            checks.function("risk", risk)
        if default_epsilon is not None:
            default_epsilon = checks.positive("default_epsilon", default_epsilon)
        self.statistician, self.nature, self.risk = statistician, nature, risk
        self.risk_range = None if risk_range is None else checks.interval("risk_range", risk_range)
        self.risk_error = checks.nonnegative("risk_error", risk_error)
        self.default_epsilon = default_epsilon
        # The share of the value that the default ε may be. None if `default_epsilon` is final.
        self.resolution = None if default_epsilon else 2e-2 if self.stochastic else FIVE_DIGITS
        self.title = title
        self.reading: dict[str, Any] = {}  # for a table from a file, the options that read it
        self.account: dict[str, str] = {}  # and what was read from it
        self.methods: dict[str, Callable[[Any], None]] = {}  # its own solvers; "auto" is the first
        self._decide, self.first_players = decide, (statistician, nature)

    def __repr__(self) -> str:
        return f"<Game: {printable(str(self.title))}>"

    def __getstate__(self) -> Any:
        preserve_distributions()
        return super().__getstate__()

    @property
    def stochastic(self) -> bool:
        """Whether the risks are known only through random draws."""
        return self.statistician.stochastic or self.nature.stochastic

    @property
    def sources(self) -> list[Player]:
        """The players whose answers are the only way to learn exact risks."""
        players = [self.statistician, self.nature]
        if self.risk is not None or any(isinstance(one, FinitePlayer) for one in players):
            return []
        if type(self).cross_risks is not BaseGame.cross_risks:
            return []
        return [one for one in players if not (one.stochastic or is_ours(one, "best_response"))]

    def player(self, side: Side) -> Player:
        return self.statistician if side is Side.STATISTICIAN else self.nature

    def prepare(self, effort: Effort) -> None:
        """Get ready for a run, before anything else is asked."""

    def round_off(
        self, prior: Mixture, rule: Mixture | None, effort: Effort, risk: float
    ) -> list[RoundOff]:
        """Say how far round-off in the user's code may move `risk`, a mean under the prior.

        It is the mean risk of `rule`, or else the least of any rule.
        """
        return [trace(prior, rule, risk) for trace in effort.memory.get(ROUND_OFF, {}).values()]

    def respond(self, side: Side, opponent: Mixture, effort: Effort) -> Response:
        """Return `side`'s checked response. It has `risks` unless it states its `bound`.

        One random answer promises nothing. So a promise takes the mean of many or, where neither
        player has a list, the game's own risks of the answer.
        """
        player, response = self.player(side), self._answer(side, opponent, effort)
        drawn = player.stochastic and response.bound is None and response.confidence == 1
        if not drawn or isinstance(player, SearchingPlayer):
            return response
        if self.statistician.strategies is None and self.nature.strategies is None:
            risks = self.risks_of(side, Response(response.strategy), opponent)
            return made_exact(response, risks, side, opponent)
        if not effort.prove:
            return response
        draw = partial(self._answer, side, opponent, effort)
        return averaged(draw, side, opponent, self.risk_range, effort)

    def _answer(self, side: Side, opponent: Mixture, effort: Effort) -> Response:
        player = self.player(side)
        response = self.checked(side, ask(player, opponent, effort))
        if player.stochastic and response.delta == 0:
            response.delta = player.delta
        for answer in (response, *response.others):
            if answer.risks is not None or answer.bound is None:
                answer.risks = self.risks_of(side, answer, opponent)
        return response

    @staticmethod
    def checked(side: Side, response: Any) -> Response:
        """Return what a player returned, which must be a `Response`."""
        if not isinstance(response, Response):
            raise OracleError(
                f"best_response of the {side} player must return a gt.Response, not {response!r}"
            )
        return response

    def risks_of(self, side: Side, answer: Response, opponent: Mixture) -> Floats:
        """Return the checked risks of `side`'s answer against each strategy of `opponent`."""
        if answer.risks is not None:
            risks = risk_vector(answer.risks, len(opponent), answer.strategy)
        elif side is Side.NATURE:
            risks = self.cross_risks(opponent.strategies, [answer.strategy])[:, 0]
        else:
            risks = self.cross_risks([answer.strategy], opponent.strategies)[0]
        self.check_range(risks, answer.strategy)
        return risks

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Return the risk of each rule (rows) at each θ (columns).

        Without a risk function or a `FinitePlayer`, they must have come with this run's answers.
        """
        sides = (Side.STATISTICIAN, rules, thetas), (Side.NATURE, thetas, rules)
        for side, own, opposing in sides:
            player = self.player(side)
            if isinstance(player, FinitePlayer) and same_strategies(own, player.strategies):
                return _by_rule(side, player.risks_against(opposing))
        if (risk := self.risk) is not None:
            columns = (([isolated(risk, rule, θ) for rule in rules], θ) for θ in thetas)
            return np.array([risk_vector(column, len(rules), θ) for column, θ in columns]).T
        for side, own, opposing in sides:
            if isinstance(player := self.player(side), FinitePlayer):
                rows = player.risks_against(opposing)
                return _by_rule(side, rows[:, places_on(own, player.strategies)])
        for side, own, opposing in sides:
            if (listed := self.player(side).strategies) is not None:
                kept = kept_risks(self.player(side.other), opposing, len(listed))
                if kept is not None:
                    return _by_rule(side, kept[:, places_on(own, listed)])
        raise UnknownRisksError(
            "this game needs the risk of a rule at a theta: "
            "pass risk=lambda rule, theta: ... to gt.Game"
        )

    def check_range(self, risks: Floats, strategy: Any) -> None:
        """Raise `OracleError` if a risk is outside the declared range by more than round-off."""
        if self.risk_range is None:
            return
        low, high = self.risk_range
        slack = self.risk_error + 1e-12 * (high - low) + 1e-15 * max(abs(low), abs(high))
        for risk in (risks.min(), risks.max()):
            if not low - slack <= risk <= high + slack:
                raise BrokenPromiseError(
                    f"the risk {float(risk)!r} at {strategy!r} is outside "
                    f"the declared risk_range ({low:g}, {high:g})"
                )

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside: a `Mixture`, a mapping to weights, or a weight vector."""
        player, name = self.player(side), side.mixture_name
        if hasattr(given, "items"):
            if hasattr(given, "columns"):
                raise InputTypeError(f"the {name} must be weights, not a table; pass one column")
            given = Mixture(*zip(*given.items(), strict=True)) if len(given) else Mixture(())
        if not isinstance(given, Mixture):
            if player.strategies is None:
                raise InputTypeError(
                    f"the {name} must be a gt.Mixture(strategies, weights) here, or a dict of "
                    "weights, since this player's strategies are not a list"
                    + "; for a distribution, take gt.Mixture(its.ppf((np.arange(n) + 0.5) / n))"
                    * hasattr(given, "ppf")
                )
            try:
                given = Mixture(player.strategies, given)
            except InputError as error:
                raise InputError(f"the {name}: {error}") from None
        if player.strategies is None:
            given = given.support()
        else:
            given = unchecked(player.strategies, _in_order(given, player.strategies, name))
        player.check(detached(given))
        return given

    def preferred(self, prior: Any) -> Mixture:
        """Check a prior of `prefer=`."""
        return self.mixture(Side.NATURE, prior)

    def mean_risk(self, rule: Mixture, prior: Mixture) -> float:
        """Return a rule's mean risk under such a prior."""
        return float(
            rule.weights @ self.cross_risks(rule.strategies, prior.strategies) @ prior.weights
        )

    def in_full(self, side: Side, mixture: Mixture) -> Mixture:
        """Return a mixture over `side`'s whole list, in its order; as it is, if there is none."""
        return mixture if self.player(side).strategies is None else self.mixture(side, mixture)

    def statement(self, certificate: Certificate) -> Recipe | None:
        """Return, as plain data, the problem that a certificate which was just found is about.

        Ask at once, since a later call traces the user's functions anew.
        """
        proved = certificate.upper_guarantee is Guarantee.PROVED
        return self.call.recipe(self) if self.call and proved and as_built(self) else None

    # What a model may override.

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the action that `rule` takes on `data`."""
        if self._decide is None:
            raise InputError(
                "this game's rules are only labels, and do not act on data; "
                "use solution.rule.draw(seed) to pick one"
            )
        return self._decide(detached(rule), data)

    def decide_with_draw(self, rule: Mixture, data: Any, u: Any) -> Any:
        """Return what `rule` does on `data` after a uniform draw, if the game takes one."""
        raise InputError("u= is for a confidence set; this rule gives its chances instead")

    def reported(self, rule: Any) -> Any:
        """Return one of the statistician's strategies in the form that a user gets."""
        return rule

    def suited_to(self, rule: Any = None, prior: Any = None, method: Any = "auto") -> "BaseGame":
        """Return this game, or the same problem with players that are able to answer these."""
        return self

    def at_precision(self, epsilon: float) -> "BaseGame":
        """Return this game with `risk_error` small enough for a gap of `epsilon`."""
        return self

    def recipe(self) -> Recipe | None:
        """Say how to build this game again, if it is one of `gt.models`."""
        return None


def refined(game: BaseGame, epsilon: float, deadline: float = math.inf) -> BaseGame:
    """Return `game.at_precision(epsilon)`, unless that would drop a user's changes to players.

    It gets half the time to the deadline, and may then be coarser.
    """
    with clock.until(deadline), clock.share(1 / 2):
        return game.at_precision(epsilon) if as_built(game) else game


def reported(game: BaseGame, rule: Mixture) -> Mixture:
    """Return a rule, which is ours to change, in the form that a user gets."""
    if game.statistician.strategies is None:
        rule.strategies = tuple(map(game.reported, rule.strategies))
    return rule


def _check_player(side: Side, player: Any) -> None:
    if not isinstance(player, Player):
        raise InputTypeError(
            f"the {side} must be a gt.Player, not {type(player).__name__}; "
            "for a table or a function, see Game.from_matrix, from_risk and from_oracle"
        )
    if isinstance(player, FinitePlayer) and player.side is not side:
        raise InputError(f"a FinitePlayer that plays {side} needs side={side.value!r}")
    if player.strategies is not None and not len(player.strategies):
        raise InputError(f"the {side} player's list of strategies is empty")


def _by_rule(side: Side, risks: Floats) -> Floats:
    """Turn a table with `side`'s strategies in columns into one with the rules in rows."""
    return risks.T if side is Side.STATISTICIAN else risks


def _in_order(mixture: Mixture, listed: Sequence[Any], name: str) -> Floats:
    if same_strategies(mixture.strategies, listed):
        return mixture.weights
    used = mixture.support()
    refusal = f"the {name} puts weight on {{!r}}, which this game does not have"
    places = places_on(used.strategies, listed, refusal)
    return np.bincount(places, used.weights, len(listed)).astype(float)
