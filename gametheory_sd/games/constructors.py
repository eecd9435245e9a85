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

    Most games come from one of the `from_...` constructors. Call `Game` itself to give your own two
    players.

    Parameters
    ----------
    statistician, nature
        The two `Player` objects.
    risk
        `risk(rule, theta)`, a number. It is needed if neither player lists its strategies, or if a
        response leaves out its risks.
    risk_range
        `(low, high)`: a range that holds every risk. A risk outside it raises an error.
    risk_error
        The most by which a computed risk differs from the true one. It widens both bounds.
    default_epsilon
        The gap that `solve` aims for unless told otherwise.
    decide
        `decide(rule, data)`, the action that a randomised rule (a `Mixture`) takes on the data.
    title
        The heading of a printed solution.

    Examples
    --------
    Nature hides a number at 0 or 1, and the statistician guesses it with squared loss.

    >>> class Guesser(gt.Player):
    ...     def best_response(self, prior):
    ...         return gt.Response(prior.weights @ prior.strategies)
    >>> hider = gt.FinitePlayer([0, 1], lambda guess: [guess**2, (1 - guess) ** 2], "nature")
    >>> round(gt.solve(gt.Game(Guesser(), hider)).value, 3)
    0.25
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

        Returns
        -------
        Game
            Its solution is a probability for each row, and a prior on the columns.

        Examples
        --------
        >>> gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]], rules=["wait", "act"])).rule
        Mixture('wait': 0.3333, 'act': 0.6667)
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
            The parameter space Θ: an `Interval`, a `Box`, a `Simplex`, a `Ball`, a `Polytope`, a
            `Union` of those, or a sequence of points.
        rules
            The number of rules, or their labels. If omitted, `risk` is called once to count them.
        lipschitz, curvature
            Either constant allows a proof where none can be read off the code of `risk` (see
            docs/background/proofs.md). For every rule, `|R(θ) − R(θ′)| ≤ lipschitz ‖θ − θ′‖`; or,
            along each axis, `R″ ≥ −curvature`. A finite Θ needs neither. If Θ is not a box,
            `curvature` must promise more: see docs/how-to/parameter-spaces.md.
        vectorized
            If True, `risk` takes n values of θ as an array, and returns shape (n, rules).
        risk_range, risk_error
            As for `Game`.
        moments
            Triples `(g, low, high)`. Nature may use only priors with low ≤ E g(θ) ≤ high for each.

        Returns
        -------
        Game
            Its solution is a probability for each rule, and a prior on Θ.

        Examples
        --------
        >>> game = gt.Game.from_risk(lambda t: [t**2, (1 - t) ** 2], gt.Interval(0, 1))
        >>> round(gt.solve(game).value, 3)
        0.5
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
        """Build a game from one player's best response to weights on the other's strategies.

        Parameters
        ----------
        oracle
            `oracle(weights)` returns `(strategy, risks)`: its best response, and the risk of that
            response against each of the other player's strategies.
        rules, theta
            The other player's strategies, as a number or as labels. Give `rules` if the oracle
            plays nature, and `theta` if it plays the statistician.
        delta
            Each answer is within `delta` of the best. None promises nothing.
        risk_range
            `(low, high)`: a range that holds every risk. A stochastic oracle needs one, which must
            hold every estimate too.
        stochastic
            If True, the call is `oracle(weights, rng)`, and the risks are unbiased estimates.
        risks
            `risks(strategy)` returns the exact risks of any strategy of the oracle's side. It lets
            `verify` check a mixture of strategies that the oracle did not give.

        Returns
        -------
        Game
            The bound that comes from the oracle rests on your `delta`.

        Examples
        --------
        Here θ is any unit vector, and the risk of rule i is θ[i]. The value is 1/√4.

        >>> def nature(weights):
        ...     theta = weights / np.linalg.norm(weights)
        ...     return tuple(theta), theta
        >>> round(gt.solve(gt.Game.from_oracle(nature, rules=4)).value, 3)
        0.5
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
            bound assumes that no rule does better.
        risk
            `risk(rule, theta)`, a number; it may be +∞.
        theta
            As in `from_risk`. On a finite Θ, a prior lists all its points in order.
        lipschitz, curvature
            As in `from_risk`, for the risk of every rule.
        risk_error, decide
            As for `Game`.

        Returns
        -------
        Game
            The rules of its solution are among those that `bayes` returned.

        Examples
        --------
        >>> def mean(prior):
        ...     return prior.weights @ prior.strategies
        >>> game = gt.Game.from_bayes_rule(mean, lambda a, t: (a - t) ** 2, gt.Interval(0, 1))
        >>> round(gt.solve(game).value, 3)
        0.25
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

        Parameters
        ----------
        simulate
            `simulate(theta, rng)` returns one draw of each rule's loss. Draws must be independent,
            and take all their randomness from `rng`.
        theta
            A sequence of points, or any bounded set that `from_risk` takes.
        rules
            The number of rules, or their labels.
        risk_range
            `(low, high)`: a range that holds every simulated loss. Without one, the bounds come
            from the normal approximation, once the variance has settled.
        vectorized
            If True, the call is `simulate(theta, rng, n)`, and returns shape (n, rules).

        Returns
        -------
        Game
            Its bounds are "probabilistic" on a finite Θ with a `risk_range`, and otherwise
            "searched". See docs/how-to/simulation.md.

        Examples
        --------
        >>> def losses(p, rng):  # call heads, or call tails; a wrong call costs 1
        ...     heads = rng.random() < p
        ...     return [not heads, heads]
        >>> game = gt.Game.from_simulation(losses, [0.2, 0.9], 2, risk_range=(0, 1))
        >>> found = gt.solve(game, epsilon=0.2, seed=1).certificate
        >>> found.guarantee, found.lower < 0.5 < found.upper
        ('probabilistic', True)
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
        """Build a game from a likelihood and a loss.

        Every rule is allowed, unless `monotone` or `subject_to` restricts them.

        Parameters
        ----------
        likelihood
            A function of θ that returns a `scipy.stats` distribution, or a list of independent
            ones, or a row of probabilities; or an array [θ, outcome]. Risks are estimated by Monte
            Carlo if there are more than two continuous observations, or if the function returns
            another object with `logpdf` and `rvs`. A choice between two actions after many normal
            studies is an exception: see docs/how-to/studies.md.
        loss
            A function of θ that returns each action's loss, or an array [θ, action]; or
            `loss(θ, a)` for an interval of actions; or "squared" or "absolute".
        theta
            The number of values of θ, or their labels; or a continuous Θ, as in `from_risk`, which
            needs functions. Or a `Mixture`, for the least Bayes risk under that prior.
        actions, outcomes
            Labels. By default a DataFrame's columns, or 0, 1, 2, ... The actions may be an
            `Interval`.
        target
            With "squared" or "absolute" loss, what to estimate at each θ: an array or a function.
            By default θ.
        monotone
            With two actions, True allows only rules in which the probability of the second rises
            with the outcome: with its value if outcomes are numbers, and otherwise in their order.
            Directions may also be given as in `from_test`.
        moments
            As in `from_risk`. On a finite Θ, g may be an array of its values.
        subject_to
            A list of `Constraint`, all of which the rule must meet.
        lipschitz, curvature
            As in `from_risk`, for the risk of every rule (with squared loss, of every rule whose
            estimates lie in the target's range). To derive them, see docs/how-to/experiments.md.
        vectorized
            If True, the functions take an array of θ, and return a row for each.
        risk_error
            As for `Game`.

        Returns
        -------
        Game
            With finitely many outcomes, a rule is a table [outcome, action] of probabilities or,
            with squared loss, an array of estimates. With other data, or an interval of actions, it
            is a pair (edges, table): the edges cut the data into cells, and the table says what to
            do in each.

        Examples
        --------
        The minimax risk of estimating p from n binomial trials is 1 / (4 (1 + √n)²).

        >>> unit = gt.Interval(0, 1)
        >>> game = gt.Game.from_experiment(lambda p: stats.binom(4, p), "squared", unit)
        >>> round(1 / gt.solve(game).value, 1)
        36.0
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

        Parameters
        ----------
        likelihood, outcomes, vectorized
            As in `from_experiment`. If the likelihood is a table, the hypotheses name its rows.
        null
            A continuous Θ, or a sequence of points. The size is at most `level` at every one.
        alternative
            A `Mixture`, to maximise the weighted average power; or a set of θ, to maximise the
            least power over that set.
        level
            A number between 0 and 1.
        monotone
            For each observation: +1 if the chance of rejecting must rise with it, −1 if it must
            fall, and 0 if it is free. At most two may have a direction.
        moments
            As in `from_risk`, for the priors on an alternative that is a set.
        subject_to
            A list of `Constraint`, all of which the test must meet too.

        Returns
        -------
        Game
            Its risk is the type II error, so the best power is one minus the value. The solution's
            `decide` gives the probability of rejecting. See docs/how-to/tests.md.

        Examples
        --------
        The one-sided z-test at 5% has the power Φ(2 − 1.645) against a mean of 2.

        >>> game = gt.Game.from_test(lambda mean: stats.norm(mean, 1), [0], [2])
        >>> round(1 - gt.solve(game).value, 3)
        0.639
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

        Parameters
        ----------
        likelihood
            A function of θ that returns a `scipy.stats` distribution of one number.
        theta
            A bounded `Interval`.
        coverage
            The set must contain the true θ with at least this probability, at every θ.
        prior
            A `Mixture`, to minimise the mean length under it. By default the greatest expected
            length over Θ is minimised.
        nonempty
            If True, an empty set is replaced by the one point of Θ that fits the data best, which
            adds no length.

        Returns
        -------
        Game
            Its risk is the expected length. The solution's `decide(x, u)` gives the set as a list
            of (low, high), where `u` is a uniform draw that only discrete data need. See
            docs/how-to/confidence-sets.md.

        Examples
        --------
        >>> game = gt.Game.from_confidence_set(lambda p: stats.binom(5, p), gt.Interval(0, 1))
        >>> [(low, high)] = gt.solve(game, epsilon=0.02).decide(2, u=0.5)
        >>> round(low, 1), round(high, 1)
        (0.1, 0.8)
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
