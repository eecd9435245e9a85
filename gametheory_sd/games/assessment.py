"""`worst_case` and `risk` of a rule, and `bayes_risk` of a prior."""

import math
import reprlib
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..core import checks
from ..core.assumptions import with_assumptions
from ..core.bracket import bracket
from ..core.certificate import Bound, Certificate, Guarantee, certify
from ..core.domain import Domain
from ..core.game import BaseGame, refined
from ..core.mixture import Mixture
from ..core.origin import on_current_game
from ..core.player import Effort
from ..core.result import Result, prior_of, rule_of
from ..core.rivals import challenge
from ..core.types import Side
from ..core.values import private
from ..core.verify import assess, require_proof, respond_in_time
from ..errors import InputError, InputTypeError, UnboundedRiskError, UnknownRisksError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.workers import Workers
from ..oracles.prover import Prover
from ..oracles.simulated_player import SimulatedPlayer
from ..problem.steps import Sampled, depth
from ..report.printing import assumed, bounds, digits_apart, shown
from ..report.view import View
from ..text import printable

_SIMULATED_DRAWS = 1 << 15  # at each θ, for `risk`


@dataclass(frozen=True, repr=False)
class _Assessment(Certificate):
    """Bounds that print as a short table. `name` is the opponent's answer in words."""

    name: str = field(kw_only=True)
    _words: ClassVar[tuple[str, str]]

    def __repr__(self) -> str:
        finite = math.isfinite(self.gap)
        lower, upper = bounds(self) if finite else (shown(self.lower), shown(self.upper))
        width = max(len(lower), len(upper))
        rows = {
            "at least": f"{lower:<{width}}  {self.lower_guarantee}: {self.lower_basis}",
            "at most": f"{upper:<{width}}  {self.upper_guarantee}: {self.upper_basis}",
            self._words[1]: self.name if len(self.name) <= 80 else self.name[:77] + "...",
        }
        if self.guarantee is Guarantee.PROBABILISTIC:
            rows["confidence"] = f"{self.confidence:g}"
        lines = [*rows.items(), *assumed(self)]
        return "\n".join([self._words[0], *(f"  {name:<11}  {row}" for name, row in lines)])


@dataclass(frozen=True, repr=False)
class WorstCase(_Assessment):
    """What `worst_case` returns: a `Certificate` that bounds a rule's highest risk.

    Attributes
    ----------
    theta
        The worst θ that was found. The rule's risk there is at least `lower`.
    """

    theta: Any = field(kw_only=True, compare=False)
    _words = ("Worst-case risk", "worst theta")


@dataclass(frozen=True, repr=False)
class BayesRisk(_Assessment):
    """What `bayes_risk` returns: a `Certificate` that bounds a prior's least mean risk.

    Attributes
    ----------
    rule
        The Bayes rule that was found. Its mean risk is at most `upper`.
    """

    rule: Any = field(kw_only=True, compare=False)
    _words = ("Bayes risk", "Bayes rule")


@on_current_game
def worst_case(
    game: BaseGame,
    rule: Any,
    *,
    epsilon: float | None = None,
    prove: bool | None = None,
    time_limit: float | None = None,
    seed: Any = None,
    confidence: float = 0.95,
    executor: Any = None,
) -> WorstCase:
    """Bound a rule's highest risk over Θ, and say where it is reached.

    No solver runs: this takes one best response of nature (see docs/how-to/assessing.md).

    Parameters
    ----------
    game
        The game.
    rule
        As in `verify`; or the label of one listed rule; or a function of the data, which returns
        an estimate, an action, the chance of the second of two actions, or the chance of each.
    epsilon
        Where it takes a search or a simulation, the distance to aim for between the two bounds.
    prove, time_limit, seed, confidence, executor
        As in `solve`.

    Returns
    -------
    WorstCase
        A `Certificate` with the worst `theta`. It has more members for a game with constraints
        (`ConstrainedCase`), for a confidence set (`CoverageAudit`), and for a test (`SizeAudit`),
        where the bounds are on the size.

    Examples
    --------
    The sample mean of 4 trials has the risk p (1 − p) / 4.

    >>> found = gt.worst_case(gt.models.binomial_mean(4), lambda successes: successes / 4)
    >>> round(found.upper, 4), round(found.theta, 2)
    (0.0625, 0.5)
    """
    game, effort = _prepared(
        game, epsilon, prove, time_limit, seed, confidence, executor, rule=rule
    )
    if hasattr(game, "audit"):
        how = {"seed": seed, "confidence": confidence, "executor": executor}
        rule = rule_of(rule)
        return game.audit(rule, epsilon=epsilon, prove=prove, time_limit=time_limit, **how)
    game, mixture = _rule(game, rule)
    try:
        found, theta = _enclosed(game, Side.STATISTICIAN, mixture, effort)
        found = _allowing_for_cells(game, mixture.strategies[0], theta, found)
    except UnboundedRiskError as error:
        if prove:
            raise
        basis, theta = "the risk seems to grow without bound", error.theta
        least = Bound(-error.risk, Guarantee.SEARCHED, "the risk as far out as the search goes")
        found = certify(Bound(math.inf, Guarantee.SEARCHED, basis), least)
    return WorstCase(**vars(found), theta=theta, name=_name(game, Side.NATURE, theta))


@on_current_game
def bayes_risk(
    game: BaseGame,
    prior: Any,
    *,
    epsilon: float | None = None,
    prove: bool | None = None,
    time_limit: float | None = None,
    seed: Any = None,
    confidence: float = 0.95,
    executor: Any = None,
) -> BayesRisk:
    """Bound the least mean risk that any rule has under a prior, and give a Bayes rule.

    Parameters
    ----------
    game
        The game.
    prior
        As in `verify`; or the label of one listed θ.
    epsilon, prove, time_limit, seed, confidence, executor
        As in `worst_case`.

    Returns
    -------
    BayesRisk
        A `Certificate` with the Bayes `rule`.

    Examples
    --------
    >>> game = gt.Game.from_matrix([[0, 2], [1, 0]], rules=["wait", "act"])
    >>> found = gt.bayes_risk(game, [0.9, 0.1])
    >>> found.rule, round(found.lower, 4)
    ('wait', 0.2)
    """
    game, effort = _prepared(
        game, epsilon, prove, time_limit, seed, confidence, executor, prior=prior
    )
    how = {"seed": seed, "confidence": confidence, "executor": executor, "time_limit": time_limit}
    prior = prior_of(prior)
    if hasattr(game, "least_risk") and (
        own := game.least_risk(prior, epsilon=epsilon, prove=prove, **how)
    ):
        return own
    game.prepare(effort)  # the graphs show the round-off in the user's code
    if isinstance(prover := getattr(game.nature, "proof", None), Prover):
        prover.trace(effort)
    found, rule = _enclosed(game, Side.NATURE, _mixture(game, Side.NATURE, prior), effort)
    rule = game.reported(rule)
    return BayesRisk(**vars(found), rule=rule, name=_name(game, Side.STATISTICIAN, rule))


@on_current_game
def risk(game: BaseGame, rule: Any, theta: Any) -> Floats:
    """Compute a rule's risk at chosen values of θ.

    Parameters
    ----------
    game
        The game.
    rule
        As in `worst_case`. It need not meet `subject_to=`.
    theta
        One point of Θ, or a sequence or an array of them. For a test, or where a prior takes the
        place of Θ, the points may lie anywhere.

    Returns
    -------
    numpy.ndarray
        The risk at each point, as a computed value and not a bound. A test's risk is its type II
        error, which is one minus its power.

    Examples
    --------
    >>> gt.risk(gt.models.binomial_mean(4), lambda x: x / 4, [0.2, 0.5]).round(4).tolist()
    [0.04, 0.0625]
    """
    game = _prepared(game, None, None, None, 0, 0.95, None, rule=rule)[0]
    if not hasattr(game, "risks") or not callable(rule) or game.statistician.strategies:
        game, rule = _rule(game, rule)
    if not (thetas := _thetas(game, theta)):
        return np.empty(0)
    if hasattr(game, "risks"):
        return game.risks(rule, thetas)
    simulated = game.nature if isinstance(game.nature, SimulatedPlayer) else None
    if game.stochastic and not simulated:
        raise UnknownRisksError("this game's risks are only simulated; gt.worst_case bounds them")
    for point in thetas:
        try:
            game.mixture(Side.NATURE, Mixture([point]))
        except InputError:
            raise InputError(f"in the list of theta, {point!r} is not one of this game's") from None
    if simulated:
        return simulated.mean_losses(rule.weights, thetas, _SIMULATED_DRAWS)
    return rule.weights @ game.cross_risks(rule.strategies, thetas)


def _thetas(game: BaseGame, given: Any) -> list[Any]:
    """Return a list of points, from one or from several."""
    if isinstance(given, Domain | Mixture):
        raise InputTypeError(
            f"theta must be points, such as np.linspace(0, 1, 11), and cannot be {given!r}"
        )
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, list | tuple | range) and not given:
        return []
    usual = game.domain.label(game.domain.centre) if game.domain else game.nature.opening
    usual = getattr(game, "some_theta", (game.nature.strategies or [usual])[0])
    bare = isinstance(given, str) or not np.iterable(given) or _listed(game, Side.NATURE, given)
    points = [given] if bare or 0 < depth(given) <= depth(usual) else checks.labels("theta", given)
    points = [x.tolist() if hasattr(x, "tolist") else x for x in points]
    return [tuple(x) if isinstance(x, list) and depth(usual) else x for x in points]


def _rule(game: BaseGame, rule: Any) -> tuple[BaseGame, Mixture]:
    """Return a rule from outside, checked, and the game in which a function of the data is one."""
    if not callable(rule) or _listed(game, Side.STATISTICIAN, rule):
        return game, _mixture(game, Side.STATISTICIAN, rule)
    if not hasattr(game, "with_rule"):
        raise InputTypeError(
            "this game does not know the distribution of the data, so a rule cannot be a "
            "function of them; give weights on its rules, or use Game.from_experiment"
        )
    return game.with_rule(rule)


def _prepared(
    game: Any, epsilon: Any, prove: Any, time_limit: Any, seed: Any, confidence: Any, executor: Any,
    **strategy: Any,
) -> tuple[BaseGame, Effort]:  # fmt: skip
    if not isinstance(game, BaseGame):
        raise InputTypeError(f"game must be a gt.Game, not {type(game).__name__}")
    game = game.suited_to(**strategy)
    deadline = clock.after(
        None if time_limit is None else checks.positive("time_limit", time_limit)
    )
    if epsilon is not None:
        game = refined(game, checks.positive("epsilon", epsilon), deadline)
    epsilon = epsilon or game.default_epsilon
    return game, Effort(
        tolerance=epsilon and epsilon / (10 if game.stochastic else 2),
        deadline=deadline,
        workers=Workers(executor),
        rng=checks.generator(0 if seed is None and not game.stochastic else seed),
        confidence=checks.one_sided(confidence),
        insist=checks.optional_flag("prove", prove),
    )


def _enclosed(
    game: BaseGame, side: Side, mixture: Mixture, effort: Effort
) -> tuple[Certificate, Any]:
    if game.tabulate is not None:
        game.tabulate(effort).check_unchanged()
    response = respond_in_time(game, side.other, mixture, effort)
    found = with_assumptions(game, bracket(game, side, mixture, response, effort))
    challenge(game, side, mixture, assess(game, side, mixture, response)[1], effort)
    if effort.insist:
        require_proof(found)
    return found, private(response.strategy)


def _allowing_for_cells(game: BaseGame, rule: Any, theta: Any, found: Certificate) -> Certificate:
    """Widen the bounds for a function that was read off on cells, by what coarser cells change."""
    if not isinstance(rule, Sampled) or rule.rough is None:
        return found
    prior = theta if isinstance(theta, Mixture) else Mixture([theta])
    fine, rough = game.cross_risks([rule, rule.rough], prior.strategies) @ prior.weights
    if fine - rough > abs(rough) / 4 + (game.nature.ordinary or math.inf):
        basis = "the risk seems to be infinite, as it grows with the range of the data"
        return replace(found, upper=math.inf, upper_basis=basis)
    margin = float(abs(fine - rough)) / (2 if len(rule.edges) == 1 else 1)
    return replace(found, lower=found.lower - margin, upper=found.upper + margin)


def _listed(game: BaseGame, side: Side, given: Any) -> bool:
    """Tell whether this is the label of one strategy. A tuple that could be weights is not."""
    labels = game.player(side).strategies
    if labels is None or not isinstance(given, Hashable) or _weights(given, len(labels)):
        return False
    return any(isinstance(label, Hashable) and label == given for label in labels)


def _weights(given: Any, size: int) -> bool:
    numbers = isinstance(given, tuple) and all(isinstance(x, int | float) for x in given)
    return numbers and len(given) == size and min(given) >= 0 and abs(sum(given) - 1) < 1e-5


def _mixture(game: BaseGame, side: Side, given: Any) -> Mixture:
    if isinstance(given, Result):
        given = given.rule if side is Side.STATISTICIAN else given.prior
    if _listed(game, side, given):
        return game.mixture(side, Mixture([given]))
    if np.isscalar(given) and game.player(side).strategies is not None:
        raise InputError(f"{reprlib.repr(given)} is not among the labels of the {side} player")
    return game.mixture(side, given)


def _name(game: BaseGame, side: Side, strategy: Any) -> str:
    name = game.label(side, strategy) if isinstance(game, View) else None
    domain = game.domain if side is Side.NATURE else None
    ends = [domain.label(end) for end in (domain.lows, domain.highs)] if domain else []
    return printable(name or shown(strategy, digits_apart(ends)))
