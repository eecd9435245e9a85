"""What the game of a test adds: its power, its audit, and the words of power and size."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..core import checks
from ..core.game import FIVE_DIGITS
from ..core.mixture import Mixture
from ..core.origin import on_current_game
from ..core.player import Effort, Response
from ..core.result import Result
from ..core.types import Side
from ..errors import GameError, InputError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..problem.cells.risks import Cells
from ..problem.experiment import Experiment
from ..problem.sampled.experiment import SampledExperiment, spread
from ..problem.steps import Steps
from ..problem.testing import NeymanPearson, TestProblem
from ..report import printing
from ..report.printing import shown
from ..report.rules import CellView, PosteriorView
from ..report.testing import arranged, randomises
from ..report.view import Curve, Section
from ..solvers.solve import solve
from .constrained import ConstrainedCase, ConstrainedGame
from .pure import PureTest, pure_test

_CURVE, _SAMPLED_CURVE = 161, 21  # points


@dataclass(frozen=True, repr=False)
class SizeAudit(ConstrainedCase):
    """What `worst_case` returns for a test. Its `lower` and `upper` bound the test's size.

    Attributes
    ----------
    level
        The level of the game.
    power
        The test's mean power, or its least, over the alternative.
    best_power
        The power of the most powerful test of the level, to within the game's ε.
    """

    level: float = field(kw_only=True)
    power: float = field(kw_only=True)
    best_power: float = field(kw_only=True)
    _words = ("Size of the test", "reached at")

    @property
    def size(self) -> float:
        """The highest probability of rejecting that was found on the null, at `theta`."""
        return self.lower

    @property
    def power_lost(self) -> float:
        """`best_power − power`. It can be negative only if the size is above the level."""
        return self.best_power - self.power

    def __repr__(self) -> str:
        exceeds, lost = self.lower > self.level * (1 + 1e-9), round(self.power_lost, 6)
        gained = f"none; it gains {shown(-lost)} by exceeding the level"
        rows = {
            "level": shown(self.level) + ", which the test exceeds" * exceeds,
            "power": shown(self.power),
            "best power": f"{shown(self.best_power)} at that level",
            "power lost": gained if exceeds and lost < 0 else shown(max(lost, 0.0)),
        }
        return "\n".join([super().__repr__(), *(f"  {x:<11}  {row}" for x, row in rows.items())])


class Testing(ConstrainedGame):
    """A game whose risk is the type II error, so that its value is one less the best power.

    Attributes
    ----------
    level
        The most that a test's size may be.
    """

    def __init__(self, problem: TestProblem, hypotheses: str) -> None:
        self.level = problem.level
        self._null = null = problem.constraints[0].experiment
        if isinstance(null, SampledExperiment):
            view: Any = PosteriorView(null, test=True)
            epsilon, words = 0.02, null.model.words
        else:
            assert isinstance(null, Cells)
            view, words = CellView(null, test=True), null.data.words
            epsilon = 1e-3 if null.data.counts.count(False) > 1 else 1e-6
        title = f"Test at level {self.level:g}: {words}, {hypotheses}"
        super().__init__(problem, view, default_epsilon=epsilon, title=title)
        if epsilon == 1e-6:  # a small type II error then gets digits too
            self.resolution, self.finest = FIVE_DIGITS, epsilon

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. A test may be a function, or give chances of rejecting."""
        found = super().mixture(side, given)
        return found if side is Side.NATURE else self._null.merge(found)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Raise `InputError`, since a test's risk is not a function of one θ."""
        raise InputError("a test has no risk at one theta; use game.power(test, thetas)")

    @on_current_game
    def power(self, test: Any, thetas: Any) -> Floats:
        """Compute a test's probability of rejecting, in a game of `from_test`.

        Parameters
        ----------
        test
            A rule of this game, or a function of the data that says whether to reject.
        thetas
            Values of θ, in the hypotheses or outside them.

        Returns
        -------
        numpy.ndarray
            The probability at each θ.

        Examples
        --------
        >>> game = gt.Game.from_test(lambda p: stats.binom(5, p), [0.5], [0.9])
        >>> game.power(lambda heads: heads == 5, [0.5, 0.9]).round(3).tolist()
        [0.031, 0.59]
        """
        return (1 - self.risks(test, thetas)).clip(0, 1)

    def least_risk(self, prior: Any, **how: Any) -> Any:
        """With no other constraint, the statistician's own answer is the best test."""
        return super().least_risk(prior, **how) if self._problem.constraints[1:] else None

    def audit(self, rule: Any, **how: Any) -> SizeAudit:
        """Bound a test's size, and set its power beside the best. `how` is as in `worst_case`."""
        rules, (alternative, prior, *_) = self._rules(rule), self._problem.objective
        epsilon = (self.default_epsilon or 0) / (1 if self.stochastic else 10)
        how["time_limit"] = how["time_limit"] and how["time_limit"] / 3  # the powers take time too
        size = self._alone(self._problem.constraints[0], rules, how, epsilon)
        with clock.until(clock.after(how["time_limit"])):
            points = prior.points if prior else self._peaks(alternative, rules)
            errors = self._risks(rules, alternative, points)
        error, reaches = (
            float(prior.weights @ errors if prior else errors.max()),
            self._reaches(rules, how),
        )
        how["prove"] = None
        best = solve(self, progress=False, **how)
        return SizeAudit(
            **vars(size),
            level=self.level,
            power=1 - error,
            best_power=1 - best.value,
            constraints=reaches,
        )

    def pure_rule(self, time_limit: float | None, any_shape: bool) -> PureTest:
        """Return what `best_pure_rule` does."""
        assert isinstance(self._problem, TestProblem)
        region = partial(self._view.rows, spans=self._spans(None))
        return pure_test(self, self._problem, region, time_limit, any_shape)

    def arranged(self, solution: Result, sections: list[Section]) -> list[Section]:
        """Speak of power and size."""
        rules, null = self._rules(solution.rule), self._null

        def size() -> Response:
            sizes = self._risks(rules, null, points := self._peaks(null, rules))
            clock.check()  # a hurried estimate would mislead
            highest = sizes.max(keepdims=True).round(3 if self.stochastic else 300)
            return Response(null.label(points[sizes.argmax()]), highest)

        random = clock.attempt(lambda: self._randomises(rules, solution)) or "on some data"
        least = self._problem.objective.prior is None
        if limits := self._limits(solution):
            sections[2] = "", printing.weights(replace(solution, prior=self._hypotheses(solution)))
        sections = arranged(solution, sections, self.level, clock.attempt(size), random, least)
        return sections[: 2 + self._binds(solution)] + limits

    def risk_curve(self, solution: Result) -> Curve | None:
        """Return the power curve: on a line through the heaviest atoms, if θ is not one number."""
        problem, count = self._problem, _SAMPLED_CURVE if self.stochastic else _CURVE
        pairs = list(zip(problem.parts, problem.split(solution.prior), strict=True))[1::-1]
        pairs = [(part, own if own.weights.any() else part.first_prior) for part, own in pairs]
        shown_prior = self._hypotheses(solution)
        thetas = [
            part.experiment.label(x)
            for part, prior in pairs
            for x in (*prior.support().points, *part.experiment.coarse_grid)
        ]
        x: Any
        atoms, weights = shown_prior.strategies, shown_prior.weights
        try:
            points = checks.floats("theta", thetas)
            if points.ndim == 1:
                x = line = np.union1d(np.linspace(points.min(), points.max(), count), points)
                name = "θ"
            else:
                start, end = (
                    np.array(part.experiment.label(prior.points[prior.weights.argmax()]))
                    for part, prior in pairs
                )
                x, atoms = np.linspace(0, 1, count), (0.0, 1.0)[: 1 + (not problem.objective.prior)]
                weights = np.array([own.weights.max() / own.weights.sum() for _, own in pairs])
                weights = weights[: len(atoms)] / len(atoms)
                line = start + x[:, None] * (end - start)
                name = f"from θ = {shown(start.round(3))}, in the null, to {shown(end.round(3))}"
            y = self.power(solution.rule, line)
        except GameError:  # θ is a label, or the likelihood is not defined between the hypotheses
            x, name = list(dict.fromkeys(thetas)), "θ"
            atoms, weights = shown_prior.strategies, shown_prior.weights
            y = self.power(solution.rule, x)
        what = "probability of rejecting" + " (estimated)" * self.stochastic
        return Curve(
            x=x,
            y=y,
            xlabel=name,
            ylabel=what,
            atoms=atoms if self._binds(solution) else None,
            weights=weights,
            upper_bound=(self.level, "level"),
        )

    def _peaks(self, experiment: Experiment, rules: Mixture) -> Floats:
        if not isinstance(experiment, SampledExperiment):
            return experiment.peaks(
                rules, experiment.grid[:0], Effort(tolerance=self.level * 1e-9)
            )[0]
        known = np.ptp(experiment.chances(rules)) < 1
        return spread(experiment) if known else self._highest(experiment, rules)

    def _binds(self, solution: Result) -> bool:
        """Tell whether the level is shown to cost any power. If not, no null is least favorable."""
        null = self._problem.split(solution.prior)[1]
        return bool(null.weights.any() and solution.certificate.lower > 0)

    def _hypotheses(self, solution: Result) -> Mixture:
        """Return the least-favorable distribution, as it is with no other constraint."""
        problem = self._problem
        if not problem.constraints[1:]:
            return solution.prior
        pairs = zip(problem.parts[:2], problem.split(solution.prior), strict=False)
        priors = [own if own.weights.any() else part.first_prior for part, own in pairs]
        return NeymanPearson(problem.objective, problem.constraints[0], ()).prior(priors)

    def _randomises(self, rules: Mixture, solution: Result) -> str:
        """Say on what data a test draws its decision."""
        null = self._null
        if not isinstance(null, Cells):
            near = "where the likelihood ratio is very near its critical value"
            return "always" if null.chances(rules)[0] > 0 else near
        edges, table = rules.strategies[0]
        if not (mixed := table.min(axis=-1) > 0).any():
            return "never"
        test = Steps(edges, np.stack([1.0 - mixed, mixed], axis=-1))
        (points, weights), worst, *_ = self._problem.split(solution.prior)
        missed = weights @ self._experiment.risks(test, points) / weights.sum()
        if binds := self._binds(solution):
            size = worst.weights @ null.risks(test, worst.points) / worst.weights.sum()
        else:
            size = null.risks(test, null.grid).max()
        return randomises(float(size), float(1 - missed), binds)
