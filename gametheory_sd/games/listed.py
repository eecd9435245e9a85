"""The games in which one player has a list. The arguments are those of `Game`'s constructors."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..bounds.smoothness import Smoothness
from ..core import checks, sizes
from ..core.assumptions import promise
from ..core.domain import Domain, Rectangle
from ..core.draws import bounded
from ..core.game import FIVE_DIGITS, BaseGame
from ..core.mixture import key
from ..core.player import Effort, FinitePlayer
from ..core.table import Table
from ..core.types import Side
from ..errors import At, InputError, InputTypeError, OracleError, UnboundedRiskError
from ..oracles.continuous import ContinuousNature, open_risk
from ..oracles.evaluation import RiskFunction, count_rules
from ..oracles.faces import Given, corners, ruled_out
from ..oracles.function import Oracle, StochasticOracle
from ..oracles.matrix import LazyTable, MatrixPlayer
from ..oracles.prover import Prover
from ..oracles.simulated_player import SimulatedPlayer
from ..oracles.simulation import Simulator
from ..problem.values import Values
from ..solvers.sampling import adaptive_sampling
from .call import Call
from .stated import stated_risk, stated_table

GameT = TypeVar("GameT", bound=BaseGame)


def from_matrix(kind: type[GameT], risk: Any, rules: Any, theta: Any) -> GameT:
    """Return the game of a table."""
    table = Table(risk, rules, theta)
    checks.distinct("the rules", table.rules)
    checks.distinct("theta", table.theta)
    game = _matrix_game(kind, partial(_given, table), table.rules, table.theta)
    game.risk_range = (table.low, table.high)
    return game


def from_risk(
    kind: type[GameT], risk: Callable[[Any], Any], theta: Any, rules: Any,
    smoothness: Smoothness | None, vectorized: bool, unrestricted: bool, **options: Any,
) -> GameT:  # fmt: skip
    """Return the game of a risk function. `unrestricted` says that every prior is allowed."""
    checks.function("risk", risk)
    vectorized = vectorized and not isinstance(risk, Values)
    if isinstance(theta, Domain):
        centre = theta.centre[None, :]
        probe = theta.argument(centre.copy())[0]
    else:
        theta = points(theta)
        if len(theta) == 2 and smoothness is not None:
            warnings.warn(
                "theta is taken as two points, which need no lipschitz or curvature; "
                "for all that lies between them, pass a gt.Interval or a gt.Box",
                stacklevel=3,
            )
        probe = theta[0]
    first = count_rules(risk, probe, vectorized) if rules is None else None
    rules = _rules(rules if first is None else len(first))
    function = RiskFunction(risk, len(rules), vectorized)
    if not isinstance(theta, Domain):
        table = LazyTable(function, rules, theta)
        if first is not None:
            table.known[key(probe)] = first
        game = _matrix_game(kind, table, rules, theta, **options)
        game.call = _call(game, partial(stated_table, table), tuple(theta), rules)
        return game
    sizes.require("rules on a continuous theta", len(rules))
    finite, barred = True, {}
    known = {} if first is None else {tuple(theta.centre): first}
    if smoothness is None and unrestricted and isinstance(theta, Rectangle):
        try:
            ends = corners(theta)
            known |= zip(map(tuple, ends), function(theta.argument(ends.copy())), strict=True)
        except OracleError:
            finite, barred = False, ruled_out(theta, Given(risk, vectorized))
    words = _barred_words(rules, barred)
    if barred:
        kept = [index for index in range(len(rules)) if index not in barred]
        rules, known = tuple(rules[index] for index in kept), {}
        function = RiskFunction(partial(_entries, risk, kept, vectorized), len(kept), vectorized)
    theta = theta if finite else open_risk(function, theta)
    if not theta.bounded:  # the scale is that of the risks nearby
        argument = theta.argument
        near = function(argument(theta.grid()))
        theta = theta.truncated_for(lambda x: function(argument(x)))
        if theta.near > Domain.near:
            near = function(argument(theta.grid()))
        scale = float(np.ptp(near) or np.abs(near).max())
        options["default_epsilon"] = 1e-6 * scale + 4 * options["risk_error"] or None
    nature = ContinuousNature(function, theta, smoothness or Prover(theta, function))
    if known:
        nature.cache.store(np.array(list(known)), np.array(list(known.values())))
    title = f"{len(rules):,} rules against theta in {theta}{words}"
    game = kind(FinitePlayer(rules, nature.risks), nature, title=title, **options)
    game.domain, game.resolution = theta, FIVE_DIGITS
    game.call = _call(game, partial(stated_risk, nature), theta, rules)
    return game


def _call(game: BaseGame, risk: Callable[[], Any], theta: Any, rules: Sequence[Any]) -> Call:
    options = {"risk_range": game.risk_range, "risk_error": game.risk_error}
    return Call("from_risk", risk, theta=theta, rules=rules, **options)


def _barred_words(rules: Sequence[Any], barred: dict[int, Any]) -> str:
    """Return what a title says of the rules that are ruled out. Some rule must remain."""
    if not barred:
        return ""
    index, theta = min(barred.items())
    if len(barred) == len(rules):
        raise UnboundedRiskError(
            f"the minimax risk is infinite, as each rule's risk is somewhere on the edge of theta: "
            f"that of {rules[index]!r} at {At(theta)}",
            theta,
            math.inf,
        )
    others = f" and {len(barred) - 1:,} more" * (len(barred) > 1)
    return f"; ruled out by an infinite risk: {rules[index]!r} (at {At(theta)}){others}"


def _entries(risk: Callable[[Any], Any], kept: list[int], vectorized: bool, theta: Any) -> Any:
    risks = risk(theta)
    if not vectorized and isinstance(risks, list | tuple):
        return [risks[index] for index in kept]
    return np.take(risks, kept, axis=int(vectorized))


def from_oracle(
    kind: type[GameT], oracle: Callable[..., Any], rules: Any, theta: Any, delta: float | None,
    risk_range: Any, stochastic: bool, risks: Callable[[Any], Any] | None,
) -> GameT:  # fmt: skip
    """Return the game of one player's best response."""
    checks.function("oracle", oracle)
    if (rules is None) == (theta is None):
        raise InputError(
            "give exactly one of rules= (the oracle is nature) "
            "and theta= (the oracle is the statistician)"
        )
    side = Side.NATURE if rules is None else Side.STATISTICIAN
    listed = checks.labels("theta", theta) if rules is None else _rules(rules)
    if delta is not None:
        delta = checks.nonnegative("delta", delta)
    player: Oracle | StochasticOracle
    if stochastic:
        player = StochasticOracle(oracle, side.other, delta, bounded(risk_range))
    else:
        player = Oracle(oracle, len(listed), delta)
    if delta is not None:
        player.assumptions = [promise("your oracle", player)]
    finite = FinitePlayer(listed, risks or player.risks, side)
    if side is Side.STATISTICIAN:
        return kind(finite, player, risk_range=risk_range)
    return kind(player, finite, risk_range=risk_range)


def from_simulation(
    kind: type[GameT], simulate: Callable[..., Any], theta: Any, rules: Any, risk_range: Any,
    vectorized: bool,
) -> GameT:  # fmt: skip
    """Return the game of simulated losses."""
    checks.function("simulate", simulate)
    domain = theta if isinstance(theta, Domain) else None
    if domain and not domain.bounded:
        raise InputError(
            f"a simulation needs a bounded theta, and {domain} is not: draws cannot show what the "
            "risk does far out. Give it finite limits"
        )
    theta, rules = domain or points(theta), _rules(rules)
    risk_range = None if risk_range is None else checks.interval("risk_range", risk_range)
    count = len(domain.grid() if domain else theta)
    sizes.require("pairs of a rule and a theta to simulate", len(rules) * count)
    simulator = Simulator(simulate, len(rules), risk_range, vectorized)
    statistician, nature = (SimulatedPlayer(side, simulator, rules, theta) for side in Side)
    where = f"theta in {domain}" if domain else f"{count:,} values of theta"
    title = f"{len(rules):,} rules against {where}, simulated"
    game = kind(statistician, nature, risk_range=risk_range, title=title)
    game.domain = domain
    game.assumptions = [
        "Your simulation's draws are independent, with the risks as their means.",
        *["Losses too rare to have been drawn add little to any risk."] * (risk_range is None),
        *["The risk has no peak too narrow to show at the points tried."] * (domain is not None),
    ]
    game.methods["sampling"] = partial(adaptive_sampling, start=nature.estimates)
    return game


def _matrix_game(
    kind: type[GameT],
    tabulate: Callable[[Effort], Table],
    rules: Sequence[Any],
    theta: Sequence[Any],
    **options: Any,
) -> GameT:
    game = kind(
        MatrixPlayer(Side.STATISTICIAN, rules, theta, tabulate),
        MatrixPlayer(Side.NATURE, theta, rules, tabulate),
        title=f"Matrix game, {len(rules):,} x {len(theta):,}",
        **options,
    )
    game.tabulate = tabulate
    return game


def _given(table: Table, effort: Effort) -> Table:
    return table


def _rules(rules: Any) -> Sequence[Any]:
    return checks.distinct("the rules", checks.labels("rules", rules))


def points(theta: Any) -> Sequence[Any]:
    """Return a finite Θ, checked."""
    if isinstance(theta, np.ndarray) and theta.ndim > 1:
        return checks.labels("theta", list(theta))
    if isinstance(theta, int | float | Domain):
        raise InputTypeError(f"theta must be a sequence of points here, not {theta!r}")
    return checks.labels("theta", theta)
