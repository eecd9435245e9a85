"""The game of an experiment: its players, its solver, and how its rules act on data."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.mixture import Mixture, unchecked
from ..core.player import Effort, Player
from ..core.result import Result
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from ..problem.actions import Actions
from ..problem.data.outcomes import Outcomes
from ..problem.guarded import Guarded
from ..problem.monotone import Monotone
from ..problem.players import Statistician
from ..problem.space import Problem, single
from ..report.view import Curve, Plane, View
from ..solvers.atoms import Atoms, SquaredLoss, Terms, moving_atoms
from ..solvers.exchange import exchange
from ..solvers.mirror_descent.bundle import bundle
from ..solvers.monotone import over_thresholds
from ..solvers.run import Run
from .planes import on_outcomes


class Experiment(View):
    """A game in which every rule is allowed.

    Parameters
    ----------
    problem, nature
        The experiment with its loss, and the player who finds a rule's worst case.
    outcomes
        The data that `decide` takes.
    actions
        Their labels. None for squared loss.
    options
        More arguments of `Game`.
    """

    def __init__(
        self,
        problem: Problem,
        nature: Player,
        outcomes: Outcomes,
        actions: Sequence[Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(Statistician(problem), nature, **options)
        self._problem, self._outcomes, self._actions = problem, outcomes, actions
        self.domain = problem.domain
        if isinstance(problem.rules, Guarded):
            self.restricted_bayes = _refuse_preference
        if isinstance(problem.rules, Monotone):
            self.methods["bundle"] = partial(over_thresholds, problem=problem, method=bundle)
        elif isinstance(problem.rules, Actions):
            self.methods["exchange"] = partial(exchange, problem=problem)
        else:
            self.methods["moving-atoms"] = partial(_moving_atoms, problem=problem)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Return the risk of each rule (rows) at each θ (columns), rounded up."""
        points = self._problem.points(thetas)
        return np.array([self._problem.risks(rule, points) for rule in rules])

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. One rule may be given as a bare array."""
        if side is Side.NATURE:
            return super().mixture(side, given)
        bare = not isinstance(given, Mixture | Mapping)
        rules = super().mixture(side, Mixture([given]) if bare else given)
        return unchecked(tuple(map(self._problem.rules.checked, rules.strategies)), rules.weights)

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the estimate, or the actions' probabilities, after an outcome or each of many."""
        result = self._merged(rule)[self._outcomes.find(data)]
        return result.copy() if np.ndim(result) else float(result)

    def check_data(self, data: Any) -> None:
        """Raise `InputError`, before any solving, if `decide` would refuse the data."""
        self._outcomes.find(data)

    def rule_table(self, solution: Result) -> Any:
        """Return the rule as a pandas DataFrame, with a row for each outcome."""
        import pandas as pd

        rule = self._merged(solution.rule)
        columns = ["estimate"] if rule.ndim == 1 else self._actions and list(self._actions)
        return pd.DataFrame(rule, list(self._outcomes.labels), columns).rename_axis("outcome")

    def decisions(self, solution: Result) -> dict[str, float]:
        """Return the cells of `rule_table`."""
        table = self.rule_table(solution)
        rows, columns = table.index.name, f"{table.columns.name or ''} ".lstrip()
        return {
            f"{rows} {row}: {columns}{column}": value
            for row, values in zip(table.index, table.to_numpy().tolist(), strict=True)
            for column, value in zip(table.columns, values, strict=True)
        }

    def label(self, side: Side, strategy: Any) -> str | None:
        """Say what a rule does after its first few outcomes."""
        if side is Side.NATURE:
            return None
        pairs = zip(self._outcomes.labels[:12], strategy, strict=False)
        text = ", ".join(f"{outcome}: {self._decision(row)}" for outcome, row in pairs)
        return text + ", ..." * (len(strategy) > 12)

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the estimate, or the probability of the second of two actions, by outcome."""
        rule, places = self._merged(solution.rule), self._outcomes.places()
        if places is None or (rule.ndim > 1 and self._actions is None):
            return None
        order = np.argsort(places)
        if self._actions is None:
            return Curve(x=places[order], y=rule[order], xlabel="outcome", ylabel="estimate")
        if len(self._actions) != 2:
            numbers = rule[order] @ np.arange(len(self._actions))
            return Curve(
                x=places[order], y=numbers, xlabel="outcome", ylabel="action", actions=self._actions
            )
        name = f"probability of action {self._actions[1]}"
        return Curve(x=places[order], y=rule[order, 1], xlabel="outcome", ylabel=name)

    def decision_plane(self, solution: Result) -> Plane | None:
        """Return the same where the outcomes are pairs."""
        return on_outcomes(self._outcomes.labels, self._merged(solution.rule), self._actions)

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        self._problem.prepare(effort)

    def _merged(self, rule: Any) -> Floats:
        """Return a mixture of rules, from outside, as one array."""
        mixture = self.mixture(Side.STATISTICIAN, rule)
        return self.statistician.merge(mixture).strategies[0]

    def _decision(self, row: Any) -> str:
        if self._actions is None:
            return "/".join(f"{value:.4g}" for value in np.atleast_1d(row))
        used = [pair for pair in zip(self._actions, row, strict=True) if pair[1] >= 0.005]
        return "/".join(f"{name}" + f" {share:.0%}" * (len(used) > 1) for name, share in used)


def _refuse_preference(run: Run, prior: Mixture) -> bool:
    """A prior's Bayes rule, which the general method mixes in, may have an infinite risk."""
    raise InputError(
        "prefer= with a prior needs a bounded loss, and this one grows without bound towards the "
        "edge of theta; keep theta away from that edge"
    )


def _moving_atoms(run: Run, problem: Problem) -> None:
    moving_atoms(run, _Squared(problem), maybe_flat=True)


class _Squared(SquaredLoss):
    """A problem as the moving-atoms solver sees it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.grid, self.domain = problem, problem.grid, problem.domain

    def terms(self, points: Floats) -> Terms:
        sample = self._problem.quick_sample(points)
        return Terms(sample.likelihood[:, :, None], sample.loss_inputs[:, None, :])

    def mixtures(self, atoms: Atoms) -> tuple[Mixture, Mixture]:
        problem = self._problem
        rule = problem.rules.bayes(atoms.weights, problem.sample(atoms.points))[0]
        return single(rule), problem.prior(atoms.points, atoms.weights)

    def points(self, thetas: Any) -> Floats:
        return self._problem.points(thetas)
