"""The game of a `Problem`: its two players, its solvers, and a view of its rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core.game import BaseGame
from ..core.mixture import Mixture, unchecked
from ..core.player import Effort, Response
from ..core.result import Result, rule_of
from ..core.round_off import RoundOff
from ..core.types import Side
from ..errors import InputError, InputTypeError
from ..numerics.arrays import Floats
from ..numerics.rounding import gamma
from ..oracles.traces import Trace
from ..problem.cells.risks import Cells
from ..problem.cells.round_off import round_off
from ..problem.data.data import Data
from ..problem.data.samples import Sample
from ..problem.losses.squared import Squared
from ..problem.players import Nature, Statistician
from ..problem.problem import Problem
from ..problem.sampled.experiment import SampledExperiment, spread
from ..problem.sampled.rules import Posterior, ignores_the_data
from ..problem.steps import Steps, depth
from ..report.printing import shown
from ..report.rules import RuleView
from ..report.view import Curve, Plane, View
from ..solvers.exchange.feasible import find_slater_point
from ..solvers.exchange.preferred import restricted_bayes
from ..solvers.exchange.solve import open_with_a_pair, solve_problem
from ..solvers.mirror_descent.growing_list import over_a_growing_list
from ..solvers.run import Run
from ..solvers.solve import solve_quietly

CLOSE = 0.5
"""Of the default ε: how well sampled risks are estimated for a picture or a printed row."""


class ProblemGame(View):
    """A game in which every rule is allowed that meets the problem's constraints.

    Attributes
    ----------
    sample
        If the problem's datum is the sufficient statistic of a sample, that sample.
    """

    exact_risks = False
    sample: Sample | None = None

    def __init__(self, problem: Problem, view: RuleView, **options: Any) -> None:
        nature = Nature(problem, partial(find_slater_point, problem))
        super().__init__(Statistician(problem), nature, **options)
        self._problem, self._experiment, self._view = problem, problem.experiment, view
        self.domain = problem.parts[bool(problem.hypotheses)].experiment.domain
        if self.default_epsilon is None and not self.statistician.strategies:
            del self.default_epsilon
        self.constrained = not problem.is_plain or self.stochastic
        if self.stochastic:
            self.assumptions = [
                "The data's rvs draws independently from the density of its logpdf."
            ]
            self.resolution = self.resolution and self._experiment.precision.resolution
        name = "importance-sampling" if self.stochastic else "exchange"
        self.methods[name] = partial(solve_problem, problem=problem)
        if isinstance(self._experiment.loss, Squared) and not self.constrained:
            self.methods["moving-atoms"] = partial(solve_problem, problem=problem, first=True)
        for method in ("bundle", "hedge") if self.constrained or self.domain else ():
            self.methods[method] = partial(self._mirror_ascent, method=method)
        self.restricted_bayes = partial(restricted_bayes, problem=problem)

    @cached_property
    def default_epsilon(self) -> float | None:  # type: ignore[override]
        """The most that ε is by default. With it comes all else that depends on the risks' size.

        It waits until it is asked for, as it costs far less once the user's code is traced.
        """
        epsilon, self.resolution, self.finest, self.nature.ordinary = self._experiment.precision
        return epsilon + 4 * self.risk_error

    def take_sample(self, sample: Sample | None, unreduced: Any = None) -> None:
        """Let rules act on a sample's statistic. `unreduced()` gives the game of the whole."""
        if sample:
            self.sample, self._build = sample, unreduced
            words = f"{sample.size:,} {sample.family} observations"
            self.title = self.title.replace(self._data.words, words, 1)

    def suited_to(self, rule: Any = None, prior: Any = None, method: Any = "auto") -> BaseGame:
        """A rule that needs all of a sample, or a method that draws it, has a game of its own."""
        rule = rule_of(rule)
        rules = rule.strategies if isinstance(rule, Mixture) else [rule]
        whole = method == "importance-sampling" or any(map(self._needs_the_sample, rules))
        return self._unreduced if self.sample and whole else self

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        self._problem.prepare(effort)

    def round_off(
        self, prior: Mixture, rule: Mixture | None, effort: Effort, risk: float
    ) -> list[RoundOff]:
        """Charge the objective; and for the least risk, each constraint at its multipliers.

        The proofs allow for round-off in a moment, but it may have misled a search all the same.
        """
        problem = self._problem
        priors = problem.multipliers(prior) if rule is None else [problem.in_objective(prior)]
        estimates = [
            found
            for part, own, level in zip(
                problem.parts, priors, [risk, *problem.limits[1:]], strict=False
            )
            if isinstance(part.experiment, Cells)
            for found in round_off(part.experiment, own, rule, level)
        ]
        moments, domain = problem.objective.moments, self._experiment.domain
        for g in moments.functions if moments else ():
            if g.graph and domain and priors[0].weights.any():
                atoms = self._experiment.prior(*priors[0])
                estimates.append(Trace(g.name, g, g.graph, domain)(atoms, rule, risk))
        return estimates

    def respond(self, side: Side, opponent: Mixture, effort: Effort) -> Response:
        """Return `side`'s checked response. Rules may come in the form that a user gets."""
        if (
            side is Side.NATURE
            and (own := self._own(opponent.strategies)) is not opponent.strategies
        ):
            opponent = unchecked(tuple(own), opponent.weights)
        return super().respond(side, opponent, effort)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Return the risk of each rule (rows) at each θ (columns); or under each prior."""
        experiment, own = self._experiment, self._own(rules)
        if isinstance(thetas[0], Mixture):
            return np.column_stack(
                [self.cross_risks(own, x.strategies) @ x.weights for x in thetas]
            )
        return experiment.risk_table(own, experiment.points(thetas)).T

    def risk_margins(self, rules: Sequence[Any], theta: Any, risks: Floats) -> Floats | None:
        """Bound the errors in the risks at θ, or in their means under one of nature's answers.

        Those are to be means under a prior that meets the restrictions exactly.
        """
        experiment, moments = self._experiment, self._problem.objective.moments
        if self._problem.constraints or self.stochastic:
            return None
        rules = self._own(rules)
        if not isinstance(theta, Mixture):
            found = experiment.margins(rules, experiment.points([theta]), risks[None])
            return None if found is None else found[0]
        points = experiment.points(theta.strategies)
        if (added := moments.top_up(points, theta.weights) if moments else []) is None:
            return None
        points = np.vstack([points, *(point for _, point in added)])
        own = experiment.risk_table(rules, points)
        if (errors := experiment.margins(rules, points, own)) is None:
            return None
        share = 3 * float(sum((weight for weight, _ in added), Fraction())) + gamma(
            4 * len(own) + 8
        )
        return errors.max(axis=0) + share * np.abs(own).max(axis=0)

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. One rule may come bare, or as a function of the data."""
        if side is Side.NATURE or self.statistician.strategies:
            return super().mixture(side, given)
        bare = not isinstance(given, Mixture | Mapping)
        rules = super().mixture(side, Mixture([given]) if bare else given)
        return unchecked(tuple(map(self._checked, rules.strategies)), rules.weights)

    def preferred(self, prior: Any) -> Mixture:
        """Check a prior of `prefer=`, which need not be one that nature may use."""
        if getattr(self._experiment.loss, "guards", None) is not None:
            raise InputError(
                "prefer= with a prior needs a bounded loss, and this one grows without bound "
                "towards the edge of theta; keep theta away from that edge"
            )
        if not self._problem.is_plain:
            listed = self.nature.strategies and not isinstance(prior, Mixture | Mapping)
            prior = Mixture(self.nature.strategies, prior) if listed else prior
            prior = prior if isinstance(prior, Mixture) else Mixture(prior)
        else:
            prior = self.mixture(Side.NATURE, prior)
        self._problem.preferred(prior)
        return prior

    def mean_risk(self, rule: Mixture, prior: Mixture) -> float:
        """Return about a rule's mean risk under a prior of `prefer=`."""
        prior = prior.support()
        return float(prior.weights @ self.risks(rule, prior.strategies))

    def risks(self, rule: Any, thetas: Sequence[Any]) -> Floats:
        """Return about a rule's risk at each θ. A function is read where their data may fall."""
        if (game := self.suited_to(rule)) is not self:
            return game.risks(rule, thetas)  # type: ignore[attr-defined]
        experiment, points = self._problem.at(thetas)
        if not callable(rule) or self.statistician.strategies:
            rules = self._rules(rule)
        elif experiment is self._experiment:
            rules = self.with_rule(rule)[1]
        else:
            rules = experiment.only(experiment.checked(rule))
        return self._risks(rules, experiment, points)

    @property
    def some_theta(self) -> Any:
        """One value of θ, which shows what form they take."""
        return self._experiment.label(self._experiment.grid[0])

    def reported(self, rule: Any) -> Any:
        """Return a rule in the form that a user gets."""
        return self._view.reported(rule)

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[BaseGame, Mixture]:
        """Return this game, and a function of the data as one of its rules."""
        if self.statistician.strategies:
            raise InputTypeError("this game's rules are listed, so give weights on them")
        return self, self.mixture(Side.STATISTICIAN, function)

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the actions' probabilities or the action, for an observation or each of many.

        Where a rule draws from an interval of actions at random, its answer is a `Mixture`. For a
        test, it is the chance of rejecting.
        """
        return self._view.decide(self._rules(rule), self._datum(data))

    def check_data(self, data: Any) -> None:
        """Raise `InputError`, before any solving, if `decide` would refuse the data."""
        self._view.check_data(self._datum(data))

    def rule_table(self, solution: Result) -> Any:
        """List the rule of an experiment or a test.

        Parameters
        ----------
        solution
            A solution of this game, or what `best_pure_rule` returned.

        Returns
        -------
        pandas.DataFrame
            A row for each outcome, or for each cell of continuous data.

        Examples
        --------
        >>> game = gt.models.binomial_mean(4)
        >>> game.rule_table(gt.solve(game)).to_numpy().round(3).ravel().tolist()
        [0.167, 0.333, 0.5, 0.667, 0.833]
        """
        return self._view.frame(self._rules(solution.rule))

    def decisions(self, solution: Result) -> dict[str, float]:
        """Return the entries of `rule_table`."""
        return self._view.cells(self._rules(solution.rule))

    def describe(self, solution: Result) -> dict[str, Any]:
        """Return the prior's moments beside their limits."""
        if not (moments := self._problem.objective.moments):
            return {}
        (points, weights), rows = self._problem.split(solution.prior)[0], {}
        for i, (g, (low, high)) in enumerate(zip(moments.functions, moments.limits, strict=True)):
            mean = round(float(weights @ g.own_rows(points)[:, 0]), 14)
            rows[f"moments[{i}] under that prior"] = (
                f"{shown(mean)} (allowed: {shown(low)} to {shown(high)})"
            )
        return rows

    def label(self, side: Side, strategy: Any) -> str | None:
        """Say what a rule does. Under known moments, one of nature's answers is a prior."""
        if side is Side.STATISTICIAN:
            return self._view.label(strategy, self._spans(None))
        if isinstance(strategy, Mixture):
            return "the prior " + ", ".join(f"{shown(x)}: {weight:.3g}" for x, weight in strategy)
        return None

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Return a sentence, or a short table. A model has words of its own."""
        if self.recipe():
            return []
        rows = self._view.rows(self._rules(solution.rule), self._spans(solution))
        return rows + self.statistic_rows()

    def statistic_rows(self) -> list[tuple[str, str]]:
        """Say what the datum x of a printed rule is, if that is a statistic."""
        if not self.sample:
            return []
        return [("where x is", f"{self.sample.words} over the {self.sample.size:,} observations y")]

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the decision against one datum."""
        curve = self._view.curve(self._rules(solution.rule), self._spans(solution))
        return replace(curve, xlabel=self.sample.words) if curve and self.sample else curve

    def decision_plane(self, solution: Result) -> Plane | None:
        """Return the decision against two data."""
        return self._view.plane(self._rules(solution.rule), self._spans(solution))

    def risk_curve(self, solution: Result) -> Curve | None:
        """Return the risk, where Θ is finite or a line. With sampled data it is an estimate."""
        experiment, domain = self._experiment, self.domain
        if not isinstance(experiment, SampledExperiment):
            return super().risk_curve(solution)
        if domain is not None and domain.dimension > 1:
            return None
        points, rules = spread(experiment, 1), self._rules(solution.rule)
        if domain is not None:
            more = np.append(self._highest(experiment, rules), solution.prior.strategies)
            points = np.union1d(np.asarray(domain.line(more))[::8], more)[:, None]
        y = experiment.estimated(rules, at := experiment.at(points), self._close)
        atoms = solution.prior.strategies
        return Curve(x=list(at.thetas), y=y, xlabel="θ", ylabel="risk (estimated)", atoms=atoms)

    @property
    def _close(self) -> float:
        return CLOSE * (self.default_epsilon or 0)

    def _highest(self, experiment: SampledExperiment, rules: Mixture) -> Floats:
        effort = Effort(rng=np.random.default_rng(0), tolerance=self._close / 2)
        return experiment.highest(rules, effort)[0]

    def _risks(self, rules: Mixture, experiment: Any, points: Floats) -> Floats:
        if self.stochastic and not all(map(ignores_the_data, rules.strategies)):
            return experiment.estimated(rules, experiment.at(points), self._close)
        return experiment.risk_table(rules.strategies, points) @ rules.weights

    def _mirror_ascent(self, run: Run, method: str) -> None:
        if not run.options.early_stop:
            raise InputError(
                "early_stop=False needs a finite theta, and no test, prior, subject_to= or moments="
            )
        open_with_a_pair(run, self._problem)
        over_a_growing_list(run, self._problem, method, solve_quietly)

    @property
    def _data(self) -> Data:
        on_cells: Any = self._experiment
        return on_cells.data

    def _datum(self, data: Any) -> Any:
        return self.sample.statistic(data) if self.sample else data

    def _needs_the_sample(self, rule: Any) -> bool:
        """Tell a function, a Bayes rule of draws, and a table for all the outcomes of binomials."""
        if not self.sample or callable(rule):
            return callable(rule)
        if isinstance(rule, tuple) and len(rule) == len(Posterior._fields):
            return True
        outcomes, size = self._data.outcomes, self.sample.size
        if not (outcomes and depth(rule)):
            return False
        return len(rule) == ((outcomes.size - 1) // size + 1) ** min(size, 64)

    @cached_property
    def _unreduced(self) -> BaseGame:
        why = "a file or a confidence set holds only the statistic"
        try:
            if self._build:
                game = self._build()
                game.origin = self.origin
                return game
        except InputError as error:
            why = str(error)
        raise self._only_the_statistic(why)

    def _only_the_statistic(self, why: str) -> InputError:
        ((_, words),) = self.statistic_rows()
        return InputError(
            f"this game's rules act on {words}, and it cannot take one of all the observations "
            f"({why}). For a function of that statistic, give its distribution as the likelihood"
        )

    def _checked(self, rule: Any) -> Any:
        if self.sample and callable(rule):
            raise self._only_the_statistic("only worst_case, verify, risk and power do")
        return self._experiment.checked(rule)

    def _own(self, rules: Sequence[Any]) -> Sequence[Any]:
        """Return rules on the experiment's own cells; the same ones, if they are."""
        experiment = self._experiment
        if experiment.strategies or not isinstance(experiment, Cells):
            return rules
        outcomes = experiment.data.outcomes
        own = (
            isinstance(x, Steps) and (not outcomes or len(x.table) == outcomes.size) for x in rules
        )
        return rules if all(own) else list(map(self._checked, rules))

    def _rules(self, rule: Any) -> Mixture:
        return self.mixture(Side.STATISTICIAN, rule)

    def _spans(self, solution: Result | None) -> Callable[[float], Floats]:
        """Return what gives a range for each datum: under the prior, or else all over Θ."""

        def spans(tail: float) -> Floats:
            parts: Any = [(x.experiment, x.experiment.coarse_grid) for x in self._problem.parts]
            if solution is not None and not self._problem.constraints:
                points, weights = self._problem.split(solution.prior)[0]
                parts = [(self._experiment, points[weights >= 1e-3 * weights.max()])]
            ends = np.array([own.data.spans(points, tail) for own, points in parts])
            return np.column_stack([ends.min(axis=0)[:, 0], ends.max(axis=0)[:, 1]])

        return spans
