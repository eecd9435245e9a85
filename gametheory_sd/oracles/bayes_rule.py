"""The two players, where the user has a Bayes rule for every prior and can compute its risk."""

import contextlib
import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from ..bounds.smoothness import Smoothness
from ..core import checks
from ..core.domain import Domain
from ..core.mixture import Mixture, detached, key, unchecked
from ..core.player import (
    AttainingResponse,
    Effort,
    FinitePlayer,
    Player,
    Response,
    SearchingPlayer,
    asked_of,
    to_any_mixture,
)
from ..core.rivals import broken
from ..core.types import Side
from ..core.values import private
from ..errors import At, BrokenPromiseError, GameError, OracleError
from ..numerics.arrays import Floats
from ..numerics.rounding import average
from .continuous import ContinuousNature
from .evaluation import RiskFunction, call
from .prover import Prover

_SPREAD = 17  # atoms of the diffuse prior on a continuous Θ, at least


class InfiniteRiskError(OracleError):
    """A rule's risk is infinite at `theta`."""

    theta: Any


@dataclass(frozen=True)
class BayesProblem:
    """The user's two functions, with their answers checked. Values of θ are labels."""

    bayes: Callable[[Mixture], Any]
    risk: Callable[[Any, Any], Any]
    theta: Domain | Sequence[Any]
    _last: list[tuple[Any, list[Any], Floats]] = field(default_factory=list, compare=False)

    @property
    def diffuse(self) -> Mixture:
        """A prior with weight all over Θ."""
        if not isinstance(self.theta, Domain):
            return Mixture(self.theta)
        grid = self.theta.grid()
        count = min(_SPREAD * max(self.theta.rank, 1), len(grid))
        picks = np.linspace(0, len(grid) - 1, count).round().astype(int)
        return Mixture([self.theta.label(point) for point in grid[picks]])

    def rule(self, prior: Mixture) -> Any:
        try:
            rule = self.bayes(detached(prior))
        except Exception as error:
            kind = type(error).__name__
            raise OracleError(f"bayes raised {kind} on the prior {prior!r}: {error}") from error
        if rule is None:
            raise OracleError("bayes(prior) must return a rule, and returned None")
        self._check_unchanged(rule := private(rule), prior)
        return rule

    def _check_unchanged(self, rule: Any, prior: Mixture) -> None:
        """A function or an object cannot be copied, so see that `bayes` left the last as it was."""
        for earlier, thetas, risks in self._last:
            if not np.allclose(self.risks(earlier, thetas), risks, rtol=1e-9, atol=1e-12):
                raise BrokenPromiseError(
                    "the risk of a rule changed when bayes was called again; bayes must return a "
                    "new rule each time, which shares no buffer with the earlier ones",
                    Side.STATISTICIAN,
                )
        if not isinstance(rule, np.ndarray | Number | str):
            thetas = [prior.strategies[i] for i in sorted({0, int(prior.weights.argmax())})]
            self._last[:] = [(rule, thetas, self.risks(rule, thetas))]

    def risks(self, rule: Any, thetas: Sequence[Any]) -> Floats:
        """Return a rule's risk at each θ. It may be +∞."""
        if isinstance(self.theta, Domain):
            thetas = [np.array(theta) if isinstance(theta, tuple) else theta for theta in thetas]
        return np.array([self._at(rule, theta) for theta in thetas])

    def finite(self, rules: Sequence[Any], theta: Any) -> Floats:
        """Return each rule's risk at one θ, or raise `InfiniteRiskError`."""
        risks = np.array([self.risks(rule, [theta])[0] for rule in rules])
        if risks.max() == math.inf:
            rule = reprlib.repr(rules[int(risks.argmax())])
            error = InfiniteRiskError(f"the risk of the rule {rule} is infinite at {At(theta)}")
            error.theta = theta
            raise error
        return risks

    def _at(self, rule: Any, theta: Any) -> float:
        with np.errstate(divide="ignore"):
            name = "function risk(rule, theta)"
            raw = call(name, self.risk, At(theta), private(rule), private(theta))
        try:
            value = float(checks.floats("the risk", raw).item())
        except (GameError, ValueError):
            raise OracleError(
                f"risk(rule, theta) must return one number, and at {At(theta)} it returned "
                + reprlib.repr(raw)
            ) from None
        if not value > -math.inf:
            hint = "; for 0 log 0, use scipy.special.xlogy or rel_entr" * math.isnan(value)
            raise OracleError(f"the risk of {reprlib.repr(rule)} at {At(theta)} is {value}{hint}")
        return value


class BayesStatistician(Player):
    """Answers with the user's Bayes rule, which is taken to be exact."""

    rivals = 24

    def __init__(self, problem: BayesProblem, risk_error: float) -> None:
        self._problem, self._diffuse = problem, problem.diffuse
        self._error = 2 * risk_error

    @to_any_mixture
    def best_response(self, opponent: Mixture) -> Response:
        """Give the Bayes risk as the bound.

        A solver cannot use a rule whose risk is infinite at a θ that the prior ignores. It gets the
        Bayes rule of a prior that has a little weight everywhere.
        """
        problem, support = self._problem, opponent.support()
        rule = problem.rule(opponent)
        risks = problem.risks(rule, support.strategies)
        if np.isinf(risks).any():
            theta = At(support.strategies[int(risks.argmax())])
            raise OracleError(f"the Bayes rule's risk is infinite at {theta}, an atom of its prior")
        lower_bound = -float(average(support.weights, risks[:, None], -1)[1][0])
        basis = "your Bayes rule, taken to be exact"
        if asked_of(self).prove:
            known = len(support) == len(opponent)
            reached = float(average(support.weights, risks[:, None])[1][0])
            return AttainingResponse(
                rule, risks if known else None, bound=lower_bound, basis=basis, reached=reached
            )
        if np.isinf(problem.risks(rule, self._diffuse.strategies)).any():
            share = 1e-3 * (asked_of(self).tolerance or 1) / (np.abs(risks).max() or 1)
            rule = problem.rule(self._blended(opponent, min(max(share, 1e-12), 1e-3)))
        risks = np.concatenate([problem.finite([rule], theta) for theta in opponent.strategies])
        return Response(rule, risks, bound=lower_bound, basis=basis)

    def test_declaration(self) -> None:
        """Refuse a rule that hardly heeds the weights, and so is its own only rival.

        A prior that is almost sure of one θ must get about as good a rule as one that names no
        other θ. On a finite Θ that one keeps its length, since `bayes` may go by position.
        """
        problem, thetas = self._problem, self._diffuse.strategies
        listed, n = not isinstance(problem.theta, Domain), len(thetas)
        for i in sorted({0, n // 2, n - 1}):
            sure = 1.0 * (np.arange(n) == i)
            prior = unchecked(thetas, 0.999 * sure + 0.001 / n)
            alone = unchecked((thetas[i],) * n, sure) if listed else Mixture([thetas[i]])
            own: Floats = np.zeros(n)
            rival = own
            with np.errstate(all="ignore"), contextlib.suppress(OracleError):
                own, rival = (problem.risks(problem.rule(x), thetas) for x in (prior, alone))
            if np.isfinite([own, rival]).all():
                gain = float(prior.weights @ (own - rival))
                if gain > 1e-3 * np.ptp([own, rival]) + 1e-9 * np.abs(own).max() + self._error:
                    raise broken(Side.NATURE, gain)

    def _blended(self, prior: Mixture, share: float) -> Mixture:
        weights = {key(theta): share * weight for theta, weight in self._diffuse}
        for theta, weight in prior:
            weights[key(theta)] = weights.get(key(theta), 0) + (1 - share) * weight
        thetas = tuple(weights) if isinstance(self._problem.theta, Domain) else prior.strategies
        return unchecked(thetas, np.array([weights[key(theta)] for theta in thetas]))


class ListedNature(FinitePlayer):
    """Tries every θ of a finite Θ."""

    def __init__(self, problem: BayesProblem) -> None:
        def risks(rule: Any) -> Floats:
            return np.concatenate([problem.finite([rule], theta) for theta in self.strategies])

        super().__init__(problem.theta, risks, Side.NATURE)

    @to_any_mixture
    def best_response(self, opponent: Mixture) -> Response:
        """Return the worst θ, at which the risk may be infinite."""
        try:
            return super().best_response(opponent)
        except InfiniteRiskError as error:
            return _infinite(error)


class RuleNature(SearchingPlayer):
    """Searches and proves as `Game.from_risk` does, afresh for each rule."""

    def __init__(
        self, problem: BayesProblem, domain: Domain, smoothness: Smoothness | None
    ) -> None:
        self._problem, self._domain, self._smoothness = problem, domain, smoothness
        self.opening, self._evaluations = domain.label(domain.centre), 0

    def check(self, own: Mixture) -> None:
        """Refuse a θ outside Θ."""
        for theta in own.strategies:
            self._domain.point(theta)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found and other peaks, with a bound if one is proved."""
        problem, rules = self._problem, tuple(opponent.strategies)
        traced = RiskFunction(partial(_each, problem.risk, rules), len(rules), vectorized=False)
        prover = Prover(self._domain, traced)
        prover.evaluations = self._evaluations
        function = _Checked(partial(problem.finite, rules), len(rules), vectorized=False)
        try:
            nature = ContinuousNature(function, self._domain, self._smoothness or prover)
            return nature.respond(opponent, effort)
        except InfiniteRiskError as error:
            return _infinite(error)
        finally:
            self._evaluations = prover.evaluations


class _Checked(RiskFunction):
    """A function that makes its own checks, and whose errors need no more words."""

    def __call__(self, thetas: Any) -> Floats:
        points = thetas.tolist()
        return np.array([self.function(x if thetas.ndim == 1 else tuple(x)) for x in points])


def _each(risk: Callable[[Any, Any], Any], rules: Sequence[Any], theta: Any) -> list[Any]:
    return [risk(private(rule), theta) for rule in rules]


def _infinite(error: InfiniteRiskError) -> Response:
    return AttainingResponse(
        error.theta, bound=math.inf, basis="the risk is infinite", reached=math.inf
    )
