"""The game of an experiment with continuous data, counts without end, or an interval of actions."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from operator import getitem
from typing import Any

import numpy as np

from ..core.game import FIVE_DIGITS
from ..core.mixture import Mixture, unchecked
from ..core.player import Effort
from ..core.result import Result
from ..core.types import Side
from ..numerics.arrays import Floats
from ..problem.cells.experiment import DataProblem
from ..problem.cells.observed import axis_names, reported, tabled
from ..problem.cells.read_off import sampled
from ..problem.cells.worst_case import Nature, Statistician, only
from ..problem.data.families import Families
from ..problem.data.listed import Listed
from ..problem.functions import NoProofError
from ..problem.losses.choices import Choices
from ..problem.losses.loss import Squared
from ..problem.losses.ranges import Range
from ..problem.steps import Steps
from ..report.view import Curve, Plane, View
from ..solvers.cells import refined_cells, restricted_bayes
from .data_words import Words
from .planes import on_cells

_CURVE = 801  # points


class DataExperiment(View):
    """A game in which every rule is allowed."""

    exact_risks = False

    def __init__(self, problem: DataProblem, **options: Any) -> None:
        super().__init__(Statistician(problem), Nature(problem), **options)
        if self.default_epsilon is None:
            del self.default_epsilon
        self._problem, self.domain = problem, problem.domain
        self.methods["cells"] = partial(refined_cells, problem=problem)
        self.restricted_bayes = partial(restricted_bayes, problem=problem)

    @cached_property
    def default_epsilon(self) -> float | None:  # type: ignore[override]
        """The most that ε is by default. With it comes all else that depends on the risks' size.

        It waits until it is asked for, as it costs far less once the user's code is traced.
        """
        epsilon, resolution = self._problem.precision
        self.resolution, self.finest = max(FIVE_DIGITS, resolution), epsilon / 100
        self.nature.ordinary = self._problem.scale
        return epsilon + 4 * self.risk_error

    @property
    def graphs(self) -> dict[str, Any]:
        """What was last traced of the user's code, as the constructor takes it; or nothing."""
        data, loss = self._problem.data, self._problem.loss
        if not isinstance(data, Families | Listed):
            return {}
        own = (
            loss.function
            if isinstance(loss, Range) and loss.loss_inputs.name == "theta"
            else loss.loss_inputs
        )
        likelihood: Any = data.function.graph
        if likelihood is None or own.graph is None:
            return {}
        if isinstance(data, Families):
            likelihood = (*data.form, likelihood)
        return {"likelihood": likelihood, own.name: own.graph}

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        self._problem.prepare(effort)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Return the risk of each rule (rows) at each θ (columns)."""
        problem = self._problem
        points = problem.points(thetas)
        own = (rule if isinstance(rule, Steps) else self._checked(rule) for rule in rules)
        return np.array([problem.risks(rule, points) for rule in own])

    def risk_margins(self, rules: Sequence[Steps], theta: Any, risks: Floats) -> Floats | None:
        """Bound how far some computed risks at θ are from the truth, if that can be proved."""
        try:
            lows, highs = self._problem.enclosure(rules, self._problem.points([theta])[0])
        except NoProofError:
            return None
        return np.nextafter(np.maximum(highs - risks, risks - lows), np.inf)

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. One rule may come bare, or as a function of the data."""
        if side is Side.NATURE:
            return super().mixture(side, given)
        bare = not isinstance(given, Mixture | Mapping)
        rules = super().mixture(side, Mixture([given]) if bare else given)
        return unchecked(tuple(map(self._checked, rules.strategies)), rules.weights)

    def reported(self, rule: Steps) -> Any:
        """Return a rule with its cuts on the data as observed."""
        return reported(self._problem.data, rule)

    def with_rule(self, function: Callable[[Any], Any]) -> tuple["DataExperiment", Mixture]:
        """Return this game, and a function of the data as one of its rules."""
        return self, only(self._checked(function))

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the actions' probabilities or the action, for an observation or each of many.

        Where a rule draws from an interval of actions at random, its answer is a `Mixture`.
        """
        loss, entries = (
            self._problem.loss,
            self._merged(rule).at(self._problem.data.coordinates(data)),
        )
        if isinstance(loss, Choices):
            return entries.copy()
        if isinstance(loss, Squared):
            result = entries[..., 0] if loss.size == 1 else entries
        elif (entries[..., 1].max(axis=-1) == 1).all():
            result = (entries[..., 0] * entries[..., 1]).sum(axis=-1)
        else:
            drawn = [_drawn(entry) for entry in entries.reshape(-1, *entries.shape[-2:])]
            return drawn if entries.ndim > 2 else drawn[0]
        return result.copy() if result.ndim else float(result)

    def check_data(self, data: Any) -> None:
        """Raise `InputError`, before any solving, if `decide` would refuse the data."""
        self._problem.data.coordinates(data)

    def rule_table(self, solution: Result) -> Any:
        """Return the rule as a pandas DataFrame, with a row for each cell of the data."""
        import pandas as pd

        axes, columns, values = self._cells(solution)
        if isinstance(self._problem.data, Listed):
            return pd.DataFrame(
                values, pd.Index(axes[0], name="outcome", tupleize_cols=False), columns
            )
        cells = [pd.IntervalIndex.from_tuples(axis) for axis in axes]
        names = axis_names(self._problem.data)
        if len(cells) == 1:
            return pd.DataFrame(values, cells[0].rename(names[0]), columns)
        return pd.DataFrame(values, pd.MultiIndex.from_product(cells, names=names), columns)

    def decisions(self, solution: Result) -> dict[str, float]:
        """Return the entries of `rule_table`."""
        axes, columns, values = self._cells(solution)
        if isinstance(self._problem.data, Listed):
            names = [f"outcome {label}" for label in axes[0]]
        else:
            spans = [[f"({low!r}, {high!r}]" for low, high in axis] for axis in axes]
            cells = np.ndindex(*map(len, axes))
            data = self._problem.data
            lead = "x" if data.whitening is None else f"({', '.join(axis_names(data))})"
            names = [f"{lead} in " + " x ".join(map(getitem, spans, at)) for at in cells]
        return {
            f"{name}: {column}": value
            for name, row in zip(names, values.tolist(), strict=True)
            for column, value in zip(columns, row, strict=True)
        }

    def label(self, side: Side, strategy: Any) -> str | None:
        """Say what a rule does."""
        if side is Side.NATURE:
            return None
        words = Words(self._problem, self._checked(strategy), self._problem.coarse_grid)
        return words.sentence() or "; ".join(f"{x}: {action}" for x, action in words.rows())

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Return a sentence, or a short table."""
        return Words(self._problem, self._merged(solution.rule), self._atoms(solution)).rows()

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the mean action, or the probability of the second of two, against one datum."""
        data, loss, rule = self._problem.data, self._problem.loss, self._merged(solution.rule)
        if len(rule.edges) > 1 or (isinstance(loss, Squared) and loss.size > 1):
            return None
        if isinstance(data, Listed) and data.outcomes.places() is None:
            return None
        low, high = data.spans(self._atoms(solution), 0.002)[0]
        x = at = np.linspace(low, high, _CURVE)
        if data.counts[0]:
            x = at = np.unique(x.round())
        if isinstance(data, Listed) and (places := data.outcomes.places()) is not None:
            x, at = np.sort(places), np.argsort(places).astype(float)
        entries = rule.at([at])
        if not isinstance(loss, Choices):
            y = entries[:, 0] if isinstance(loss, Squared) else entries.prod(axis=2).sum(axis=1)
            return Curve(
                x=x, y=y, xlabel="x", ylabel="estimate" if isinstance(loss, Squared) else "action"
            )
        if len(loss.labels) == 2:
            return Curve(
                x=x, y=entries[:, 1], xlabel="x", ylabel=f"probability of {loss.labels[1]}"
            )
        numbers = entries @ np.arange(len(loss.labels))
        return Curve(x=x, y=numbers, xlabel="x", ylabel="action", actions=loss.labels)

    def decision_plane(self, solution: Result) -> Plane | None:
        """Return the actions' chances, or the mean action, against two data."""
        loss, (edges, table) = self._problem.loss, self._merged(solution.rule)
        rule = Steps(edges, table.prod(axis=-1).sum(axis=-1) if isinstance(loss, Range) else table)
        spans = self._problem.data.spans(self._atoms(solution), 0.01)
        return on_cells(self._problem.data, rule, spans, getattr(loss, "labels", None))

    def _checked(self, rule: Any) -> Steps:
        return (sampled if callable(rule) else tabled)(self._problem, rule)

    def _merged(self, rule: Any) -> Steps:
        return self.statistician.merge(self.mixture(Side.STATISTICIAN, rule)).strategies[0]

    def _atoms(self, solution: Result) -> Floats:
        prior = solution.prior
        return self._problem.points(prior.strategies)[prior.weights >= 1e-3 * prior.weights.max()]

    def _cells(self, solution: Result) -> tuple[list[Any], list[Any], Floats]:
        """Return each axis's cells, the names of the columns, and a row for each cell."""
        data, loss, (edges, table) = (
            self._problem.data,
            self._problem.loss,
            self._merged(solution.rule),
        )
        ends = [[-np.inf, *axis.tolist(), np.inf] for axis in edges]
        axes: list[Any] = [list(itertools.pairwise(axis)) for axis in ends]
        if isinstance(data, Listed):
            axes, table = (
                [list(data.outcomes.labels)],
                Steps(edges, table).on(self._problem.lattice),
            )
        values = table.reshape(int(np.prod(list(map(len, axes)))), -1)
        if isinstance(loss, Choices):
            return axes, list(loss.labels), values
        if isinstance(loss, Squared):
            return (
                axes,
                ["estimate" + f" {i + 1}" * (loss.size > 1) for i in range(loss.size)],
                values,
            )
        if table.shape[-2] == 1:
            return axes, ["action"], values[:, :1]
        names = [f"{name} {i + 1}" for i in range(table.shape[-2]) for name in ("action", "chance")]
        return axes, names, values


def _drawn(entry: Floats) -> Mixture:
    actions, which = np.unique(entry[:, 0], return_inverse=True)
    return Mixture(actions.tolist(), np.bincount(which, entry[:, 1])).support()
