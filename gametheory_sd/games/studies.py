"""Evidence from many normal studies: how `from_experiment` recognises it, and its game."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from ..bounds.expression.affine import ONE, pieces, ratio, rounded
from ..bounds.expression.interpreter import Formula
from ..bounds.studies import Noise
from ..core import checks, sizes
from ..core.domain import Box, Domain
from ..core.game import BaseGame
from ..core.mixture import Mixture, unchecked
from ..core.player import Effort
from ..core.result import Result, prior_of, rule_of
from ..core.types import Side
from ..errors import GameError, InputError, OracleError
from ..numerics.arrays import Floats
from ..numerics.frames import space_filling
from ..problem.answers import action_table, answers
from ..problem.data import reading
from ..problem.functions import NoProofError, Traced
from ..problem.sampled.rules import Posterior
from ..problem.studies import IndexRule, Nature, Statistician, Studies
from ..report.printing import shown
from ..report.view import Curve, View
from ..saved.problem import STUDIES
from ..solvers.hardest_pair import hardest_pair
from ..tracing.comparison import compare
from ..tracing.function import trace
from ..tracing.refusal import CannotTraceError
from .call import Call
from .labels import column_names

_FEWEST = 3  # studies; the cells of other experiments suit one or two
_MOST_ROWS = 24


def recognised(likelihood: Any, loss: Any, theta: Any, vectorized: bool) -> Studies | None:
    """Return the problem, if the means and the regrets are exactly affine, and Θ has both signs.

    A file or the command states the data as `STUDIES`, their spread, and the means' `Formula`.
    """
    stated = isinstance(likelihood, tuple) and len(likelihood) == 3 and likelihood[0] == STUDIES
    found = None
    if isinstance(theta, Domain) and theta.rank and theta.members == (theta,) and callable(loss):
        with suppress(NoProofError, OracleError):
            data = _stated(likelihood, theta) if stated else _probed(likelihood, theta, vectorized)
            found = data and _studies(*data, Traced("loss", loss, theta, vectorized), theta)
    if stated and not found:
        raise InputError("studies need linear means, and two actions with linear regrets")
    return found


def _stated(likelihood: Any, theta: Domain) -> tuple[Traced, list[Floats]] | None:
    spread, means = checks.floats("the studies' spread", likelihood[1]), likelihood[2]
    if not isinstance(means, Formula) or spread.shape not in ((n := means.graph.size,), (n, n)):
        return None
    sizes.require("studies", n)
    return Traced("likelihood", means, theta, True), [spread]


def _probed(likelihood: Any, theta: Domain, vectorized: bool) -> tuple[Traced, list[Floats]] | None:
    """Return the means as a function, if the data are enough normals; and their spreads."""
    spreads: list[Floats] = []
    function = partial(_means, likelihood, vectorized, spreads)
    point = theta.centre
    try:
        means = function(theta.argument(point[None].copy())[0])
    except np.linalg.LinAlgError:  # SciPy refuses the covariance, and a trace shows why
        with suppress(CannotTraceError):
            trace(function, theta, False)
        if sum(map(len, spreads)) >= _FEWEST:
            Noise(_joined(spreads))
        return None
    except Exception:  # the general way says what is wrong
        return None
    if not _FEWEST <= len(means) <= sizes.LIMITS["studies"]:
        return None
    traced = Traced("likelihood", function, theta, False)
    traced.learn(point[None], [means])  # SciPy is slow, so few points check the graph
    return traced, spreads


def _means(likelihood: Any, vectorized: bool, spreads: list[Floats], theta: Any) -> list[Any]:
    """Return the means. The first call fills in `spreads`, which later ones must agree with."""
    given = likelihood(np.expand_dims(theta, 0) if vectorized else theta)
    means, own = [], []
    for name, (*centres, spread) in reading.parts(given) or [reading.Part("", (0,))]:
        if name not in ("norm", "correlated"):
            raise InputError("the data are not normal")
        means += centres
        size = len(centres)
        own.append(
            np.reshape(spread, (size, size)) if size > 1 else np.array([reading.plain(spread)])
        )
    if spreads and [x.tobytes() for x in own] != [x.tobytes() for x in spreads]:
        raise InputError("the covariance depends on theta")
    spreads[:] = own
    return means


def _joined(spreads: list[Floats]) -> Floats:
    """Return the standard errors of independent studies, or else the covariance matrix."""
    if all(x.ndim == 1 for x in spreads):
        return np.concatenate(spreads)
    return linalg.block_diag(*(x if x.ndim > 1 else np.diag(x * abs(x)) for x in spreads))


def _studies(means: Traced, spreads: list[Floats], loss: Traced, theta: Domain) -> Studies | None:
    if loss.own_rows(theta.centre[None]).shape[1] != 2:
        return None
    loss.prepare(Effort())
    switch, cases = pieces(loss.traced())
    below, at, above = ([ratio(form, switch) for form in case] for case in cases)
    if None in (*below, *at, *above):
        return None
    wrong = int(not above[0])  # the action that loses where the switch is positive
    if above[1 - wrong] or below[wrong] or not above[wrong] > 0 > below[1 - wrong]:  # type: ignore[operator]
        return None
    means.prepare(Effort())
    forms, *others = pieces(means.traced())[1]
    if None in forms or others != [forms, forms]:
        return None
    regrets = [cases[2 if action == wrong else 0][action] for action in (0, 1)]
    found = Studies(theta, forms, Noise(_joined(spreads)), regrets, [means, loss])
    return found if all(found.regions) else None


class StudiesGame(View):
    """Its rules are thresholds in an index. `general` builds the game that samples, for any others.

    `names` are those of the studies, in print.
    """

    constrained = True  # a mixture of index rules is none, so only our own method suits

    def __init__(self, studies: Studies, actions: Any, general: Callable[[], BaseGame]) -> None:
        count, spread = studies.noise.size, studies.noise.spread
        title = f"Experiment: {count:,} normal stud{'ies' if count > 1 else 'y'}, 2 actions"
        title += f", theta in {studies.domain}"
        super().__init__(Statistician(studies), Nature(studies), title=title)
        self._studies, self._build, self.domain = studies, general, studies.domain
        self.actions = column_names("actions", actions, "loss", None, 2)
        self.names = [f"x[{study}]" for study in range(count)]
        self.methods["hardest-pair"] = partial(hardest_pair, studies=studies)
        means, loss = (function.traced() for function in studies.functions)
        rows = tuple(map(tuple, spread.tolist()) if spread.ndim > 1 else spread.tolist())
        functions: Any = partial(dict, likelihood=(STUDIES, rows, means), loss=loss)
        self.call = Call("from_experiment", functions, theta=self.domain, actions=self.actions)

    def suited_to(self, rule: Any = None, prior: Any = None, method: Any = "auto") -> BaseGame:
        """Sample for a rule that is no index rule, a prior on more than two points, or a method."""
        rule = rule_of(rule)
        prior = prior_of(prior)
        rules = rule.strategies if isinstance(rule, Mixture) else [rule]
        other = any(
            len(x) == len(Posterior._fields)
            if isinstance(x, tuple)
            else callable(x) and not self._read_off(x)
            for x in rules
        )
        other |= isinstance(prior, Mixture | Mapping) and len(prior) > 2
        other |= method in (None, "importance-sampling", "bundle", "hedge")
        return self._general.suited_to(rule, prior, method) if other and self._general else self

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. One rule may come bare."""
        if side is Side.NATURE:
            return super().mixture(side, given)
        rules = super().mixture(side, given if isinstance(given, Mixture) else Mixture([given]))
        return unchecked(tuple(map(self._checked, rules.strategies)), rules.weights)

    def with_rule(self, function: Any) -> tuple[BaseGame, Mixture]:
        """Return this game, and a function of the data as one of its rules."""
        return self, self.mixture(Side.STATISTICIAN, function)

    def preferred(self, prior: Any) -> Mixture:
        """Refuse."""
        raise InputError("these studies cannot be sampled, which a preferred prior needs")

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Return the risk of each rule (rows) at each θ (columns)."""
        return self._studies.risks(rules, thetas)

    def risk_margins(self, rules: Sequence[Any], theta: Any, risks: Floats) -> Floats:
        """Bound the errors in those."""
        return 1e-11 * risks + np.where(risks < 1e-100, risks, 0)

    def decide(self, rule: Mixture, data: Any) -> Floats:
        """Return the chances of the two actions, after the studies' estimates or rows of those."""
        x, size = checks.floats("the data", data), len(self.names)
        if x.shape[-1:] != (size,) or not np.isfinite(x).all():
            raise InputError(
                f"an observation is {size} finite numbers; the data have shape {x.shape}"
            )
        return np.sum(
            [share * own(x) for own, share in self.mixture(Side.STATISTICIAN, rule)], axis=0
        )

    def label(self, side: Side, strategy: Any) -> str | None:
        """Put a rule on one line. In θ, leave out what the search did not quite bring to zero."""
        if side is Side.NATURE:
            return shown(
                np.where(np.abs(strategy) < 1e-6 * np.abs(strategy).max(), 0, strategy).tolist()
            )
        return "; ".join(" ".join(row).strip() for row in self._rows(self._checked(strategy)))

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Return the threshold, and the weight of each study."""
        return [] if len(solution.rule) > 1 else self._rows(solution.rule.strategies[0])

    def decisions(self, solution: Result) -> dict[str, float]:
        """Return the numbers of the rule."""
        weights, threshold, noise = solution.rule.strategies[0]
        named = {f"weight of {x}": y for x, y in zip(self.names, weights.tolist(), strict=True)}
        return {} if len(solution.rule) > 1 else named | {"threshold": threshold, "noise": noise}

    def rule_table(self, solution: Result) -> Any:
        """Refuse."""
        raise InputError("this game's rules are no table; use solution.to_frame() or decide")

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the chance of the second action against the index."""
        if len(solution.rule) > 1:
            return None
        weights, threshold, noise = solution.rule.strategies[0]
        x = threshold + np.linspace(-3, 3, 2001) * (
            self._studies.noise.deviation(weights, noise) or 1
        )
        y = IndexRule(np.ones(1), threshold, noise)(x[:, None])[:, 1]
        name = f"probability of {self._action(1)}"
        return Curve(x=x, y=y, xlabel="weighted sum of the estimates", ylabel=name)

    @cached_property
    def _general(self) -> BaseGame | None:
        try:
            game = self._build()
        except InputError:  # it is too large, or came from a file
            return None
        game.origin = self.origin
        return game

    def _checked(self, given: Any) -> IndexRule:
        size = len(self.names)
        if isinstance(given, IndexRule) and isinstance(given.threshold, Fraction):
            return given  # it was read off, exactly
        if callable(given) and not isinstance(given, tuple) and (found := self._read_off(given)):
            return found
        if isinstance(given, tuple | list) and len(given) in (2, 3):
            weights, rest = (
                checks.floats("the weights", given[0]),
                checks.floats("a rule", given[1:]),
            )
            every = np.abs(np.append(weights, rest))
            fits = weights.shape == (size,) and rest.ndim == 1 and rest[1:].sum() >= 0
            if fits and np.all((every == 0) | ((every > 1e-50) & (every < 1e50))):
                return IndexRule(weights.copy(), *rest.tolist())
        raise InputError(
            f"a rule here is (weights, threshold) or (weights, threshold, noise), with {size} "
            "weights and every number zero or between 1e-50 and 1e50 in size; or a function that "
            "compares a weighted sum of the data with a number, such as lambda x: x @ weights > 0"
        )

    def _read_off(self, function: Any) -> IndexRule | None:
        """Return a function of the data as a rule, if it is constant on each side of a plane."""
        size = len(self.names)
        space = Box([-np.inf] * size, [np.inf] * size)
        with suppress(CannotTraceError, GameError):
            switch, cases = pieces(graph := trace(function, space, False))
            if switch and all(x is not None and x.keys() <= {ONE} for x in cases[0] + cases[2]):
                compare(function, False, graph, space, 8 * space_filling(32, size) - 4)
                normal, offset = np.split(rounded(switch, size), [size])
                data = (
                    (np.array([[-1], [1]]) * (1 + abs(offset)) - offset)
                    * normal
                    / (normal @ normal)
                )
                chances = action_table(answers(function, data), self.actions)[:, 1].tolist()
                if sorted(chances) == [0, 1]:
                    exact = [
                        switch.get(i, Fraction()) * (1 if chances[1] else -1)
                        for i in range(ONE, size)
                    ]
                    return IndexRule(np.array(exact[1:], dtype=object), -exact[0])
        return None

    def _action(self, index: int) -> str:
        return name if isinstance(name := self.actions[index], str) else f"action {shown(name)}"

    def _rows(self, rule: IndexRule) -> list[tuple[str, str]]:
        """Name the action that the greater part of the weight speaks for."""
        weights, sign = rule.weights.astype(float), 1 if rule.weights.sum() >= 0 else -1
        if not weights.any():
            chance = rule(weights)[1]
            return [(self._action(1), f"with probability {chance:.4f}, whatever the data")]
        threshold = shown(sign * float(rule.threshold), 4)
        text = f"the weighted sum of the estimates{' + noise' * bool(rule.noise)} > {threshold}"
        rows = [(f"{self._action(sign > 0)} if", text)]
        rows += [("noise", f"normal, with mean 0 and sd {rule.noise:.4g}")] * bool(rule.noise)
        count = len(weights) if len(weights) <= _MOST_ROWS else int(np.count_nonzero(weights))
        top, rest = np.split(np.argsort(-np.abs(weights), kind="stable"), [min(count, _MOST_ROWS)])
        rows += [(f"weight of {self.names[i]}", shown(sign * weights[i], 4)) for i in np.sort(top)]
        return rows + [(f"{len(rest):,} more", shown(sign * weights[rest].sum(), 4))] * bool(
            len(rest)
        )
