"""The game of a two-armed trial, and the two usual rules to compare its solution with."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...core import checks
from ...core.domain import Box
from ...core.game import BaseGame, Recipe
from ...core.mixture import Mixture
from ...core.result import Result
from ...core.types import Side
from ...errors import InputError
from ...games.assessment import worst_case
from ...games.constructors import ExperimentGame
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.answers import action_table, answers
from ...problem.cells.experiment import formulated
from ...problem.data.outcomes import Outcomes
from ...problem.losses.choices import Choices
from ...problem.problem import Part, Problem
from ...problem.steps import Steps
from ...report.rules import CellView
from ...report.view import Curve, along

_MOST_OUTCOMES = 5_000_000
LARGEST_ARM = 20_000
LIMITS = f"the limits are {_MOST_OUTCOMES:,} pairs of counts, and {LARGEST_ARM:,} in one arm"


def binary_trial(n_control: int, n_treated: int) -> "BinaryTrial":
    """Choose between two treatments after a trial in which each subject succeeds or fails.

    θ is the pair of success rates (p_control, p_treated), anywhere in the unit square. The risk is
    regret: the success rate lost by choosing the worse treatment. Every rule is allowed. A rule is
    an array of the probabilities of treating, indexed by the successes in the two arms, and
    `solution.decide((control_successes, treated_successes))` gives one. The default ε is 1e-6,
    or 5e-5 of the value if that is less.

    Parameters
    ----------
    n_control, n_treated
        The subjects in each arm. There may be 5,000,000 pairs of counts, and 20,000 in one arm.
    """
    sizes = checks.count("n_control", n_control), checks.count("n_treated", n_treated)
    if not fits(*sizes):
        raise InputError(f"a trial of {sizes[0]:,} and {sizes[1]:,} is too large: {LIMITS}")
    return BinaryTrial(*sizes)


def fits(n_control: int, n_treated: int) -> bool:
    """Tell whether a trial is within the limits of size."""
    outcomes = (n_control + 1) * (n_treated + 1)
    return outcomes <= _MOST_OUTCOMES and max(n_control, n_treated) <= LARGEST_ARM


class BinaryTrial(ExperimentGame):
    """The game that `binary_trial` returns.

    Attributes
    ----------
    n_control, n_treated
        The subjects in each arm.
    """

    def __init__(self, n_control: int, n_treated: int) -> None:
        self.n_control, self.n_treated = n_control, n_treated
        self._shape, counts = (n_control + 1, n_treated + 1), _Counts(n_control, n_treated)
        loss = partial(_Choices, labels=(0, 1), grained=False)
        arms = formulated((n_control, n_treated), counts, Box([0, 0], [1, 1]), _regrets, loss)
        self._lattice = arms.data.lattice(arms.grid)
        super().__init__(
            Problem(Part(arms)),
            CellView(arms),
            default_epsilon=1e-6,
            title=f"Binary trial: {n_control:,} controls, {n_treated:,} treated",
        )
        self.resolution = 5e-5
        self._usual: dict[str, float] = {}

    def empirical_success_rule(self) -> Floats:
        """Return the rule that picks the arm with the higher success rate, and tosses for a tie."""
        control, treated = np.ogrid[: self.n_control + 1, : self.n_treated + 1]
        return (1 + np.sign(treated * self.n_control - control * self.n_treated)) / 2

    def test_rule(self, level: float = 0.05) -> Floats:
        """Return the rule that treats if a one-sided pooled z-test finds the treatment better."""
        n0, n1 = self.n_control, self.n_treated
        control, treated = np.ogrid[: n0 + 1, : n1 + 1]
        pooled = (control + treated) / (n0 + n1)
        error = np.sqrt(pooled * (1 - pooled) * (1 / n0 + 1 / n1))
        critical = -ndtri(checks.probability("level", level))
        return 1.0 * (treated / n1 - control / n0 > critical * error)

    def worst_case_regret(self, rule: Any, tolerance: float = 1e-8) -> float:
        """Return a proved upper bound on a rule's regret, within `tolerance` of its worst case.

        `rule` is an array of the probabilities of treating, a `Mixture` of those, or a function.
        """
        return worst_case(self, rule, epsilon=checks.positive("tolerance", tolerance)).upper

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[BaseGame, Mixture]:
        """Tabulate a function from the pair of successes to the probability of treating."""
        shape = self._shape
        chances = action_table(answers(function, np.ndindex(shape)), (0, 1))[:, 1]
        return self, self.mixture(Side.STATISTICIAN, chances.reshape(shape))

    def reported(self, rule: Steps) -> Floats:
        """Return the probabilities of treating, by the two counts."""
        return rule.table[:, 1].reshape(self._shape)

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the probability of treating, for a pair of successes or each of many."""
        chances = super().decide(rule, data)[..., 1]
        return chances if chances.ndim else float(chances)

    def decisions(self, solution: Result) -> dict[str, float]:
        """Return the entries of `rule_table`."""
        return {
            f"control successes {control}: treated successes {treated}": float(chance)
            for (control, treated), chance in np.ndenumerate(self._merged(solution.rule))
        }

    def decision_plane(self, solution: Result) -> None:
        """The curve says it better."""

    def _checked(self, rule: Any) -> Steps:
        if isinstance(rule, Steps):
            return super()._checked(rule)
        chances = checks.floats("a rule", rule)
        if chances.shape != self._shape:
            raise InputError(f"a rule must be an array of shape {self._shape}, not {chances.shape}")
        return super()._checked(
            Steps(self._lattice, np.column_stack([1 - chances.ravel(), chances.ravel()]))
        )

    def _merged(self, rule: Any) -> Floats:
        return self.reported(self._experiment.merge(self._rules(rule)).strategies[0])

    @property
    def usual_regrets(self) -> dict[str, float]:
        """The worst-case regrets of the empirical-success rule and of the 5% test."""
        return dict(self._usual_regrets())

    def _usual_regrets(self) -> Iterator[tuple[str, float]]:
        rules: dict[str, Callable[[], Floats]] = {
            "empirical success": self.empirical_success_rule,
            "one-sided 5% test": self.test_rule,
        }
        for name, rule in rules.items():
            if name not in self._usual:
                clock.check()
                found = worst_case(self, rule(), epsilon=1e-8, time_limit=clock.time_limit())
                clock.check()
                self._usual[name] = found.upper
            yield name, self._usual[name]

    def rule_table(self, solution: Result) -> Any:
        """Return the probabilities of treating as a pandas DataFrame."""
        import pandas as pd

        table = pd.DataFrame(self._merged(solution.rule))
        return table.rename_axis(index="control successes", columns="treated successes")

    def successes_needed(self, solution: Result) -> Floats:
        """Return, for each count of control successes, how many treated ones the rule asks for.

        That is the number of counts after which it does not treat; 3.4 means that it treats with
        probability 0.6 after three successes, and surely after more.
        """
        return (1 - self._merged(solution.rule)).sum(axis=1)

    def recipe(self) -> Recipe:
        """Say how to build this game again."""
        return Recipe("binary_trial", {"n_control": self.n_control, "n_treated": self.n_treated})

    def comparisons(self, solution: Result) -> Iterator[tuple[str, Any]]:
        """Compare with the two usual rules."""
        return ((f"worst-case regret, {name}", x) for name, x in self._usual_regrets())

    def label(self, side: Side, strategy: Any) -> str:
        """Name a rule, or a pair of success rates."""
        if side is Side.NATURE:
            return "control {:.4f}, treated {:.4f}".format(*strategy)
        changed = np.abs(self._merged(strategy) - self.empirical_success_rule()) > 0.005
        if not changed.any():
            return "empirical success: pick the higher rate, toss for a tie"
        return f"a table, unlike empirical success in {changed.sum():,} of {changed.size:,} cells"

    def risk_curve(self, solution: Result) -> Curve:
        """Return the regret at each effect, with the worst control rate for it."""
        rule, atoms = (
            self._checked(self._merged(solution.rule)),
            np.array(solution.prior.strategies),
        )
        reach = min(1.0, 2.5 * (1 / self.n_control + 1 / self.n_treated) ** 0.5)
        effects = np.union1d(np.linspace(-reach, reach, 161), atoms[:, 1] - atoms[:, 0])
        shares = np.sin(np.linspace(0, np.pi / 2, 61)) ** 2

        def worst(effect: float) -> float:
            controls = np.append(max(-effect, 0) + shares * (1 - abs(effect)), atoms[:, 0])
            points = np.column_stack([controls, controls + effect])
            return self._experiment.risks(rule, points[np.abs(points[:, 1] - 0.5) <= 0.5]).max()

        marks = atoms[:, 1] - atoms[:, 0]
        effects, regret = along(effects, marks, np.vectorize(worst, [float]), 1)
        return Curve(
            x=effects,
            y=regret,
            xlabel="treated rate − control rate",
            ylabel="regret, at the worst control rate",
            atoms=marks,
        )

    def decision_curve(self, solution: Result) -> Curve:
        """Return the treated successes that the rule asks for, beside the 5% test's."""
        return Curve(
            x=np.arange(self.n_control + 1),
            y=self.successes_needed(solution),
            xlabel="control successes",
            ylabel="treated successes needed to treat",
            reference=(1 - self.test_rule()).sum(axis=1),
            reference_label="one-sided 5% test",
        )


def _regrets(rates: Any) -> Any:
    effect = rates[1] - rates[0]
    return np.where(effect > 0, [effect, 0], [0, -effect])


class _Choices(Choices):
    """A rule is reported as the probabilities of treating, so those fix the table."""

    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        second = super().checked(table, cells)[..., 1].clip(0, 1)
        return np.stack([1 - second, second], axis=-1)


class _Counts(Outcomes):
    """Data are the successes in the two arms."""

    def __init__(self, n_control: int, n_treated: int) -> None:
        super().__init__(())
        self._sizes, self.size = (n_control, n_treated), (n_control + 1) * (n_treated + 1)

    def find(self, data: Any) -> Any:
        counts = checks.floats("the data", data)
        if counts.shape[-1:] != (2,):
            raise InputError(
                f"the data must be a pair (control successes, treated successes), not {data!r}"
            )
        arms = np.moveaxis(counts, -1, 0)
        for name, size, arm in zip(("control", "treated"), self._sizes, arms, strict=True):
            wrong = np.extract(arm != np.round(arm).clip(0, size), arm)
            if len(wrong):
                raise InputError(
                    f"{wrong[0]:g} successes among {size} {name} subjects is impossible: "
                    f"it must be a whole number from 0 to {size}"
                )
        return (arms[0] * (self._sizes[1] + 1) + arms[1]).astype(np.intp)
