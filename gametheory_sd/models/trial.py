"""The minimax-regret choice between two treatments after a trial, and how large it must be."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..core import checks
from ..core.domain import Box
from ..core.game import BaseGame, Recipe
from ..core.mixture import Mixture
from ..core.result import Result, Status
from ..core.types import Side
from ..errors import ConvergenceWarning, InputError, OutOfTimeError
from ..games.assessment import worst_case
from ..games.constructors import ExperimentGame
from ..numerics import clock
from ..numerics.arrays import Floats
from ..problem.answers import action_table, answers
from ..problem.cells.experiment import formulated
from ..problem.data.outcomes import Outcomes
from ..problem.lagrangian import Part
from ..problem.losses.choices import Choices
from ..problem.problem import Problem
from ..problem.steps import Steps
from ..report.rules import CellView
from ..report.view import Curve, along
from ..solution import Solution
from ..solvers.solve import solve_quietly

_MOST_OUTCOMES = 5_000_000
_LARGEST_ARM = 20_000
_LIMITS = f"the limits are {_MOST_OUTCOMES:,} pairs of counts, and {_LARGEST_ARM:,} in one arm"
_FINEST = 1e-8  # the narrowest gap that `smallest_trial` tries, as a share of the target


def binary_trial(n_control: int, n_treated: int) -> "BinaryTrial":
    """Choose between two treatments after a trial in which each subject succeeds or fails.

    θ is the pair of success rates (p_control, p_treated), anywhere in the unit square. The risk is
    regret: the success rate lost by choosing the worse treatment. Every rule is allowed. The
    default ε is 1e-6, or 5e-5 of the value if that is less.

    Parameters
    ----------
    n_control, n_treated
        The subjects in each arm. There may be 5,000,000 pairs of counts, and 20,000 in one arm.

    Returns
    -------
    BinaryTrial
        A rule is an array of the probabilities of treating, indexed by the successes in the two
        arms. `solution.decide((control_successes, treated_successes))` gives one.

    Examples
    --------
    With equal arms, choosing the arm with more successes is minimax.

    >>> game = gt.models.binary_trial(1, 1)
    >>> solution = gt.solve(game)
    >>> round(solution.value, 4), round(game.worst_case_regret(game.empirical_success_rule()), 4)
    (0.125, 0.125)
    >>> game.successes_needed(solution).round(2).tolist()
    [0.5, 1.5]
    >>> round(game.worst_case_regret(game.test_rule(level=0.05)), 4)  # this test never rejects
    1.0
    """
    sizes = checks.count("n_control", n_control), checks.count("n_treated", n_treated)
    if not _fits(*sizes):
        raise InputError(f"a trial of {sizes[0]:,} and {sizes[1]:,} is too large: {_LIMITS}")
    return BinaryTrial(*sizes)


def _fits(n_control: int, n_treated: int) -> bool:
    outcomes = (n_control + 1) * (n_treated + 1)
    return outcomes <= _MOST_OUTCOMES and max(n_control, n_treated) <= _LARGEST_ARM


class BinaryTrial(ExperimentGame):
    """The game that `binary_trial` returns.

    Attributes
    ----------
    n_control, n_treated
        The number of subjects in each arm.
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
        table = np.column_stack([1 - chances.ravel(), chances.ravel()])
        return super()._checked(Steps(self._lattice, table))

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
        return Recipe("binary_trial", {"n_control": self.n_control, "n_treated": self.n_treated})

    def comparisons(self, solution: Result) -> Iterator[tuple[str, Any]]:
        return ((f"worst-case regret, {name}", x) for name, x in self._usual_regrets())

    def label(self, side: Side, strategy: Any) -> str:
        if side is Side.NATURE:
            return "control {:.4f}, treated {:.4f}".format(*strategy)
        changed = np.abs(self._merged(strategy) - self.empirical_success_rule()) > 0.005
        if not changed.any():
            return "empirical success: pick the higher rate, toss for a tie"
        return f"a table, unlike empirical success in {changed.sum():,} of {changed.size:,} cells"

    def risk_curve(self, solution: Result) -> Curve:
        """Return the regret at each effect, with the worst control rate for it."""
        rule = self._checked(self._merged(solution.rule))
        atoms = np.array(solution.prior.strategies)
        marks = atoms[:, 1] - atoms[:, 0]
        widest = min(1.0, 2.5 * (1 / self.n_control + 1 / self.n_treated) ** 0.5)
        effects = np.union1d(np.linspace(-widest, widest, 161), marks)
        shares = np.sin(np.linspace(0, np.pi / 2, 61)) ** 2

        def worst(effect: float) -> float:
            controls = np.append(max(-effect, 0) + shares * (1 - abs(effect)), atoms[:, 0])
            points = np.column_stack([controls, controls + effect])
            return self._experiment.risks(rule, points[np.abs(points[:, 1] - 0.5) <= 0.5]).max()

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


def smallest_trial(
    regret: float, ratio: float = 1.0, *, time_limit: float | None = None
) -> Solution:
    """Find the smallest trial whose minimax regret is under a target, and solve it.

    More subjects never raise the minimax regret, since a rule may ignore them. So two certificates
    settle it: this trial's upper bound is under the target, and the next smaller trial's lower
    bound is not. A regret within 1e-8 of the target, relatively, may count as not under it;
    if the solver stalls at a wider gap than that, a `ConvergenceWarning` says so.

    Parameters
    ----------
    regret
        The target: the most success rate that may be lost, such as 0.01.
    ratio
        Treated subjects for each control. Their number is rounded up.
    time_limit
        Seconds after which to warn, and return the smallest trial that is known to be enough.
        Its status is then "time_limit".

    Returns
    -------
    Solution
        Its `game.n_control` and `game.n_treated` are the sizes.

    Raises
    ------
    InputError
        If no trial within the limits is enough, or none was shown to be in the time.
    KeyboardInterrupt
        With the smallest trial so far as its `solution`, or None.

    Examples
    --------
    >>> gt.models.smallest_trial(regret=0.1).game.n_control
    2
    """
    regret, ratio = checks.positive("regret", regret), checks.positive("ratio", ratio)
    time_limit = None if time_limit is None else checks.positive("time_limit", time_limit)

    def sizes(n: int) -> tuple[int, int]:
        return n, max(1, math.ceil(min(round(n * ratio, 9), 1e18)))

    most = bisect_left(range(1, _LARGEST_ARM + 1), True, key=lambda n: not _fits(*sizes(n)))
    too_few, enough, best = 0, most + 1, None
    guess, stride = 1.0, 1 / 32
    deadline = clock.after(time_limit)
    while enough - too_few > 1 and (best or guess <= 2 * most):
        # The least step doubles, so that poor guesses end in bisection.
        step = min(math.ceil(stride), (enough - too_few) // 2)
        n = math.ceil(min(max(min(guess, 16 * too_few), too_few + step), enough - step))
        try:
            with clock.until(deadline):
                solution, late = clock.attempt(partial(_compared, *sizes(n), regret)), clock.late()
        except KeyboardInterrupt as interrupt:
            interrupt.solution = best and replace(best, status=Status.INTERRUPTED)  # type: ignore[attr-defined]
            raise
        if solution is not None:
            found = solution.certificate
            if found.upper < regret and found.guarantee == "proved":
                enough, best = n, solution
            elif not late or found.lower >= regret:
                too_few = n
            # Regret falls about as 1/√n.
            guess, stride = n * min(solution.value / regret, 1e9) ** 2, 2 * stride
        if late and enough - too_few > 1:
            known = f"more than {too_few:,} controls are needed, and about {math.ceil(guess):,}"
            if best is None:
                raise OutOfTimeError(f"the time limit came before any trial was enough: {known}")
            text = f"stopped at the time limit, so a smaller trial may do: {known}"
            warnings.warn(text, ConvergenceWarning, stacklevel=2)
            return replace(best, status=Status.TIME_LIMIT)
    if best is None:
        raise InputError(
            f"a regret under {regret:g}, with {ratio:g} treated for each control, needs too large "
            f"a trial to solve: {_LIMITS}"
        )
    return best


def _compared(n_control: int, n_treated: int, regret: float) -> Solution:
    """Solve a trial finely enough to tell on which side of the target its value lies."""
    game = binary_trial(n_control, n_treated)
    solution = solve_quietly(game, time_limit=clock.time_limit())
    while solution.certificate.lower < regret <= solution.certificate.upper:
        if solution.certificate.gap <= _FINEST * regret or clock.late():
            break
        if not solution.converged:
            warnings.warn(
                f"a trial of {n_control:,} and {n_treated:,} was counted as too small, but its "
                f"regret may be under the target by up to {solution.certificate.gap:.2g}",
                ConvergenceWarning,
                stacklevel=4,
            )
            break
        finer = solution.epsilon / 30
        solution = solve_quietly(game, finer, start=solution, time_limit=clock.time_limit())
    return solution
