"""`Game`, with a constructor for each way in which a problem can be stated."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..bounds.smoothness import declared
from ..core import checks
from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.origin import rebuildable
from ..oracles.bayes_rule import BayesProblem
from ..problem.cells.experiment import CellExperiment
from ..problem.losses.monotone import Monotone
from ..problem.testing import ACTIONS
from ..report.view import View
from . import listed
from .bayes_rule import BayesRuled
from .confidence import ConfidenceGame, confidence_game
from .constrained import ConstrainedGame
from .experiment import ProblemGame
from .experiment_arguments import experiment_game, with_moments
from .reader import Reader
from .studies import StudiesGame, recognised
from .testing import Testing
from .testing_arguments import testing_game

_GameT = TypeVar("_GameT", bound="Game")


class Game(View):
    """A statistical decision problem: the statistician minimises the risk, nature maximises it.

    Use a `from_...` constructor, or give your own two players.

    Parameters
    ----------
    statistician, nature
        The two `Player` objects.
    risk
        `risk(rule, theta)`, a number. Needed if neither player lists its strategies, or if a
        response leaves out its risks.
    risk_range
        `(low, high)`: every risk lies in it. One that does not is an error.
    risk_error
        The most by which a computed risk differs from the true one. It widens both bounds.
    default_epsilon
        The gap that `solve` aims for unless told otherwise.
    decide
        `decide(rule, data)`, the action that a random rule takes on data.
    title
        The heading of a printed solution.
    """

    @staticmethod
    def from_matrix(risk: Any, *, rules: Any = None, theta: Any = None) -> "Game":
        """Build a game from a table with rules in rows and values of θ in columns.

        Parameters
        ----------
        risk
            An array, nested lists, a SciPy sparse matrix or a DataFrame. An array of doubles with
            over 2²² entries is used in place; if it is then changed, the game raises an error.
        rules, theta
            Distinct labels. By default those of the DataFrame, or 0, 1, 2, ...
        """
        return listed.from_matrix(Game, risk, rules, theta)

    @staticmethod
    @rebuildable
    def from_risk(
        risk: Callable[[Any], Any],
        theta: Any,
        rules: Any = None,
        lipschitz: float | None = None,
        curvature: float | None = None,
        vectorized: bool = False,
        *,
        risk_range: tuple[float, float] | None = None,
        risk_error: float = 0.0,
        moments: Any = (),
    ) -> "Game":
        """Build a game from a function that gives each rule's risk at θ.

        Parameters
        ----------
        risk
            `risk(theta)` returns one risk for each rule.
        theta
            An `Interval`, a `Box`, a `Simplex`, a `Ball`, a `Polytope`, a `Union` of those, or a
            sequence of points.
        rules
            A count or labels. If omitted, `risk` is called once to count them.
        lipschitz, curvature
            For a proof where `risk` cannot be traced (docs/background/proofs.md); either will do.
            For every rule, |R(θ) − R(θ′)| is at most `lipschitz` ‖θ − θ′‖; along each axis, R″ is
            at least −`curvature` (docs/how-to/parameter-spaces.md says what more a Θ that is no
            box asks of it). A finite Θ needs neither.
        vectorized
            `risk` takes n values of θ as an array, and returns shape (n, rules).
        risk_range, risk_error
            As for `Game`.
        moments
            Triples `(g, low, high)`. Nature keeps to priors with low ≤ E g(θ) ≤ high for each.
        """
        smoothness = declared(lipschitz, curvature, risk_error, theta)
        game = listed.from_risk(
            Game, risk, theta, rules, smoothness, vectorized, _unrestricted(moments),
            risk_range=risk_range, risk_error=risk_error,
        )  # fmt: skip
        if not _unrestricted(moments):
            return with_moments(ExperimentGame, game, moments, vectorized)
        return _declaring(game, theta, lipschitz, curvature)

    @staticmethod
    @rebuildable
    def from_oracle(
        oracle: Callable[..., Any],
        rules: Any = None,
        delta: float | None = 0.0,
        risk_range: tuple[float, float] | None = None,
        stochastic: bool = False,
        *,
        theta: Any = None,
        risks: Callable[[Any], Any] | None = None,
    ) -> "Game":
        """Build a game from one player's best response to weights on the other's list.

        Parameters
        ----------
        oracle
            `oracle(weights)` returns `(strategy, risks)`: its answer, and the risk when that
            answer meets each listed strategy.
        rules, theta
            A count or labels. Give `rules` if the oracle is nature, `theta` if the statistician.
        delta
            Each answer is within `delta` of the best. None promises nothing.
        risk_range
            `(low, high)`: every risk lies in it. A stochastic oracle needs one, for its draws.
        stochastic
            The call is `oracle(weights, rng)`, and the risks are unbiased estimates.
        risks
            `risks(strategy)` returns the exact risks of any strategy of the oracle's side. It lets
            `verify` check a mixture of strategies that the oracle did not give.
        """
        return listed.from_oracle(Game, oracle, rules, theta, delta, risk_range, stochastic, risks)

    @staticmethod
    @rebuildable
    def from_bayes_rule(
        bayes: Callable[[Mixture], Any],
        risk: Callable[[Any, Any], Any],
        theta: Any,
        *,
        lipschitz: float | None = None,
        curvature: float | None = None,
        risk_error: float = 0.0,
        decide: Callable[[Mixture, Any], Any] | None = None,
    ) -> "Game":
        """Build a game from your own Bayes rule. A rule may be any object.

        Parameters
        ----------
        bayes
            `bayes(prior)` returns a rule of least mean risk under a `Mixture` on Θ. The lower
            bound rests on its being exact.
        risk
            `risk(rule, theta)`, a number; it may be +∞.
        theta
            As in `from_risk`. On a finite Θ, a prior lists all its points in order.
        lipschitz, curvature
            As in `from_risk`, for the risk of every rule.
        risk_error, decide
            As for `Game`.
        """
        checks.function("bayes", bayes)
        checks.function("risk", risk)
        risk_error = checks.nonnegative("risk_error", risk_error)
        smoothness = declared(lipschitz, curvature, risk_error, theta)
        if not isinstance(theta, Domain):
            theta = (
                checks.labels("theta", theta) if isinstance(theta, int) else listed.points(theta)
            )
            checks.distinct("theta", theta)
        problem = BayesProblem(bayes, risk, theta)
        game = BayesRuleGame(problem, smoothness, risk_error=risk_error, decide=decide)
        game.assumptions = ["No rule has a lower mean risk under the prior than your Bayes rule."]
        return _declaring(game, theta, lipschitz, curvature)

    @staticmethod
    @rebuildable
    def from_simulation(
        simulate: Callable[..., Any],
        theta: Any,
        rules: Any,
        risk_range: tuple[float, float] | None = None,
        vectorized: bool = False,
    ) -> "Game":
        """Build a game whose risks are the means of simulated losses.

        The bounds are "probabilistic" on a finite Θ with a `risk_range`, and otherwise "searched".

        Parameters
        ----------
        simulate
            `simulate(theta, rng)` returns one draw of each rule's loss. Draws must be independent,
            and take all their randomness from `rng`.
        theta
            A sequence of points, or any bounded set that `from_risk` takes.
        rules
            A count or labels.
        risk_range
            `(low, high)`: every simulated loss lies in it. Without one, the bounds come from the
            normal approximation, once the variance has settled.
        vectorized
            The call is `simulate(theta, rng, n)`, and returns shape (n, rules).
        """
        return listed.from_simulation(Game, simulate, theta, rules, risk_range, vectorized)

    @staticmethod
    @rebuildable
    def from_experiment(
        likelihood: Any,
        loss: Any,
        theta: Any,
        actions: Any = None,
        *,
        outcomes: Any = None,
        target: Any = None,
        monotone: Any = False,
        moments: Any = (),
        subject_to: Any = (),
        lipschitz: float | None = None,
        curvature: float | None = None,
        vectorized: bool = False,
        risk_error: float = 0.0,
    ) -> "ExperimentGame":
        """Build the game in which every rule is allowed.

        With finitely many outcomes, a rule is a table [outcome, action] of probabilities or, with
        squared loss, an array of estimates. With other data, or an interval of actions, it is a
        pair (edges, table): cells of the data, and what to do in each.

        Parameters
        ----------
        likelihood
            A function of θ that returns a `scipy.stats` distribution, or a list of independent
            ones, or a row of probabilities; or an array [θ, outcome]. Data of more than two
            continuous numbers, and any object with `logpdf` and `rvs`, are sampled; but see
            docs/how-to/studies.md for a choice between two actions after many normal studies.
        loss
            A function of θ that returns each action's loss, or an array [θ, action]; or
            `loss(θ, a)` for an interval of actions; or "squared" or "absolute".
        theta
            A count or labels; or a continuous Θ, as in `from_risk`, which needs functions. Or a
            `Mixture`, for the least Bayes risk under that prior.
        actions, outcomes
            Labels. By default a DataFrame's columns, or 0, 1, 2, ... The actions may be an
            `Interval`.
        target
            With a loss by name, what to estimate at each θ: an array or a function. By default θ.
        monotone
            Two actions, and only rules in which the chance of the second rises with the outcome:
            by value if the outcomes are numbers, and else in their order. Or as in `from_test`.
        moments
            As in `from_risk`. On a finite Θ, g may be an array of its values.
        subject_to
            A list of `Constraint`, all of which the rule must meet.
        lipschitz, curvature
            As in `from_risk`, for the risk of every rule (with squared loss, of every rule whose
            estimates lie in the target's range). docs/how-to/experiments.md derives them.
        vectorized
            The functions take an array of θ, and return a row for each.
        risk_error
            As for `Game`.
        """
        moments = None if _unrestricted(moments) else moments
        reader = Reader(
            likelihood, actions, outcomes=outcomes, monotone=monotone, subject_to=subject_to,
            vectorized=vectorized, target=target,
        )  # fmt: skip
        build = partial(
            experiment_game, (ExperimentGame, ConstrainedExperiment), reader, loss, theta,
            moments=moments, lipschitz=lipschitz, curvature=curvature, risk_error=risk_error,
        )  # fmt: skip
        plain = lipschitz is None and curvature is None and moments is None and not subject_to
        bare = outcomes is None and target is None and monotone is False and risk_error == 0
        bare = bare and plain and not isinstance(actions, Domain)
        if bare and (studies := recognised(likelihood, loss, theta, vectorized)):
            return ManyStudies(studies, actions, build)  # type: ignore[return-value]
        return _declaring(build(), theta, lipschitz, curvature)

    @staticmethod
    @rebuildable
    def from_test(
        likelihood: Any,
        null: Any,
        alternative: Any,
        level: float = 0.05,
        *,
        outcomes: Any = None,
        vectorized: bool = False,
        monotone: Any = None,
        moments: Any = (),
        subject_to: Any = (),
    ) -> "Game":
        """Build the game whose solution is the most powerful test of a given level.

        The risk is the type II error, so the best power is one less the value. The solution's
        `decide` gives the chance of rejecting, and its prior is least favorable.

        Parameters
        ----------
        likelihood, outcomes, vectorized
            As in `from_experiment`. If the likelihood is a table, the hypotheses name its rows.
        null
            A continuous Θ, or a sequence of points. The size is at most `level` at every one.
        alternative
            A `Mixture`, for the greatest mean power; or a Θ, for the greatest least power.
        level
            A number between 0 and 1.
        monotone
            For each datum: +1 if the chance of rejecting must rise with it, −1 if it must fall, and
            0 if it is free. At most two may have a direction.
        moments
            As in `from_risk`, for the priors on an alternative that is a set.
        subject_to
            A list of `Constraint`, all of which the test must meet too.
        """
        reader = Reader(
            likelihood, ACTIONS, outcomes=outcomes, monotone=monotone, subject_to=subject_to,
            vectorized=vectorized,
        )  # fmt: skip
        moments = None if _unrestricted(moments) else moments
        return testing_game(HypothesisGame, reader, null, alternative, level, moments)

    @staticmethod
    @rebuildable
    def from_confidence_set(
        likelihood: Any,
        theta: Any,
        coverage: float = 0.95,
        *,
        prior: Any = None,
        nonempty: bool = False,
    ) -> "Game":
        """Build the game whose solution is the shortest confidence set with a given coverage.

        The risk is the expected length. The solution's `decide(x, u)` gives the set as a list of
        (low, high), where `u` is a uniform draw that only counts need.

        Parameters
        ----------
        likelihood
            A function of θ that returns a `scipy.stats` distribution of one number.
        theta
            A bounded `Interval`.
        coverage
            The least chance that the set holds θ, at every θ.
        prior
            A `Mixture`, for the least mean length under it. By default the worst case counts.
        nonempty
            A set that would be empty is about the likeliest θ. That costs no length.
        """
        return confidence_game(SetGame, likelihood, theta, coverage, prior, nonempty)


class SetGame(ConfidenceGame, Game):
    """A `Game` whose rules are the confidence sets of a given coverage."""


class HypothesisGame(Testing, Game):
    """A `Game` whose rules are the tests of a given level."""


class ExperimentGame(ProblemGame, Game):
    """A `Game` in which every rule is allowed, or nature keeps to priors with given moments."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        own: Any = self._experiment
        one = isinstance(own.loss, Monotone) and len(own.loss.ways) == 1
        if one and own.exact and not self.constrained:
            self.as_a_list = partial(_thresholds, own, own.loss)


class ConstrainedExperiment(ConstrainedGame, Game):
    """A `Game` whose rules must meet constraints, or whose objective is a Bayes risk."""


class ManyStudies(StudiesGame, Game):
    """A `Game` of two actions with linear regrets, after normal data with linear means."""


class BayesRuleGame(BayesRuled, Game):
    """A `Game` that is known through the user's Bayes rule."""


def _thresholds(own: CellExperiment, loss: Monotone) -> tuple[Game, Callable[[Mixture], Mixture]]:
    """Return the game over the thresholds, of which a monotone rule is a mixture."""

    def risks(thetas: Any) -> Any:
        points = own.points(thetas)
        chances = own.data.rows(points, own=False)
        costs = chances[:, :, None] * loss.loss_inputs.rows(points)[:, None]
        return loss.sums(costs, costs.shape[1:2])[:, 0, 0]

    def rule(found: Mixture) -> Mixture:
        every, cells = np.arange(len(found))[None, :, None], [len(found) - 1]
        return own.only(own.rule(own.lattice, loss.mixed(every, found.weights[None], cells)))

    return Game.from_risk(risks, own.theta, vectorized=True), rule


def _declaring(game: _GameT, theta: Any, lipschitz: Any, curvature: Any) -> _GameT:
    """List the constants among a game's assumptions. A finite Θ does not use them."""
    if isinstance(theta, Domain) and lipschitz is not None:
        said = f"Every rule's risk is Lipschitz in theta, with the constant {lipschitz:g}."
        game.assumptions = [*game.assumptions, said]
    if isinstance(theta, Domain) and curvature is not None:
        said = f"The second derivative in theta of every rule's risk is at least {-curvature:g}"
        game.assumptions = [*game.assumptions, f"{said} (curvature)."]
    return game


def _unrestricted(moments: Any) -> bool:
    return moments is None or (isinstance(moments, list | tuple) and not moments)
