"""How an experiment's rules are shown and applied: on cells of the data, or as Bayes rules."""

import itertools
from itertools import compress
from operator import getitem
from typing import Any

import numpy as np

from ..core.mixture import Mixture
from ..errors import InputError
from ..numerics.arrays import Floats
from ..problem.cells.observed import axis_names, reported
from ..problem.cells.risks import Cells
from ..problem.sampled.experiment import SampledExperiment
from ..problem.sampled.rules import Posterior, ignores_the_data
from ..problem.steps import Steps
from .planes import on_cells
from .printing import shown
from .regions import region
from .rule_words import Words
from .view import Curve, Plane

_CURVE = 2001  # points
Rows = list[tuple[str, str]]


class RuleView:
    """Shows rules that are only labels. Each method takes a checked mixture of rules.

    Where it takes `points` of Θ, it shows the rule on the data that are likely there.
    """

    def reported(self, rule: Any) -> Any:
        """Return one rule in the form that a user gets."""
        return rule

    def decide(self, rules: Mixture, data: Any) -> Any:
        """Return the decision, for an observation or each of many."""
        raise InputError(
            "this game's rules are only labels, and do not act on data; "
            "use solution.rule.draw(seed) to pick one"
        )

    def check_data(self, data: Any) -> None:
        """Raise `InputError` if `decide` would refuse the data."""

    def frame(self, rules: Mixture) -> Any:
        """Return the rule as a pandas DataFrame."""
        raise InputError("this game's rules are no table; use solution.to_frame() or decide")

    def cells(self, rules: Mixture) -> dict[str, float]:
        """Return the entries of that frame."""
        return {}

    def label(self, rule: Any, spans: Any) -> str | None:
        """Say what one rule does."""
        return None

    def rows(self, rules: Mixture, spans: Any) -> Rows:
        """Return a sentence, or a short table."""
        return []

    def curve(self, rules: Mixture, spans: Any) -> Curve | None:
        """Return the decision against one datum."""
        return None

    def plane(self, rules: Mixture, spans: Any) -> Plane | None:
        """Return the decision against two data."""
        return None


class CellView(RuleView):
    """`spans(tail)` gives a range for each datum. A `table` has a row for each outcome."""

    def __init__(self, experiment: Cells, table: bool = False, test: bool = False) -> None:
        self._experiment, self._table, self._test = experiment, table, test
        self._data, self._loss = experiment.data, experiment.loss

    def reported(self, rule: Steps) -> Any:
        """Return the table, or the cuts on the data as observed."""
        return self._loss.decided(rule.table) if self._table else reported(self._data, rule)

    def decide(self, rules: Mixture, data: Any) -> Any:
        """Return the actions' probabilities or the action; for a test, the chance of rejecting."""
        found: Any = self._loss.decided(self._one(rules).at(self._data.coordinates(data)))
        if isinstance(found, Mixture | list):
            return found
        found = found[..., 1] if self._test else found
        return found.copy() if found.ndim else float(found)

    def check_data(self, data: Any) -> None:
        """Try to place them."""
        self._data.coordinates(data)

    def frame(self, rules: Mixture) -> Any:
        """Return a row for each outcome or cell."""
        import pandas as pd

        axes, columns, values = self._cells(rules)
        if self._data.outcomes:
            index = pd.Index(axes[0], name="outcome", tupleize_cols=False)
            return pd.DataFrame(values, index, columns)
        cells, names = list(map(pd.IntervalIndex.from_tuples, axes)), axis_names(self._data)
        if len(cells) == 1:
            return pd.DataFrame(values, cells[0].rename(names[0]), columns)
        return pd.DataFrame(values, pd.MultiIndex.from_product(cells, names=names), columns)

    def cells(self, rules: Mixture) -> dict[str, float]:
        """Name each by its outcome or cell, and its column."""
        (axes, columns, values), data = self._cells(rules), self._data
        if data.outcomes:
            names = [f"outcome {label}" for label in axes[0]]
        else:
            spans = [[f"({low!r}, {high!r}]" for low, high in axis] for axis in axes]
            lead = "x" if data.whitening is None else f"({', '.join(axis_names(data))})"
            places = np.ndindex(*map(len, axes))
            names = [f"{lead} in " + " x ".join(map(getitem, spans, at)) for at in places]
        return {
            f"{name}: {column}": value
            for name, row in zip(names, values.tolist(), strict=True)
            for column, value in zip(columns, row, strict=True)
        }

    def label(self, rule: Any, spans: Any) -> str:
        """Put the rows on one line."""
        rows = self.rows(self._experiment.only(self._experiment.checked(rule)), spans)
        if self._table and not self._loss.labels:
            return ", ".join(f"{x.removeprefix('x = ')}: {estimate}" for x, estimate in rows)
        return "; ".join(": ".join(filter(None, row)) for row in rows)

    def rows(self, rules: Mixture, spans: Any) -> Rows:
        """Say where a test rejects, or what is decided on typical data."""
        rule = self._one(rules).joined()
        if self._test:
            return region(self._data, rule, spans(0.025))
        rows = Words(self._experiment, rule, spans).rows()
        if not (self._table and self._loss.labels):
            return rows
        return [(": ".join(filter(None, row)).removeprefix("x = "), "") for row in rows]

    def curve(self, rules: Mixture, spans: Any) -> Curve | None:
        """Return the mean action, or the probability of the second of two."""
        data, labels, rule = self._data, self._loss.labels, self._one(rules)
        places = data.outcomes and data.outcomes.places()
        if len(rule.edges) > 1 or (data.outcomes and places is None):
            return None
        low, high = spans(0.002)[0]
        x = at = np.linspace(low, high, _CURVE)
        if isinstance(places, np.ndarray):
            x, at = np.sort(places), np.argsort(places).astype(float)
        elif data.counts[0]:
            x = at = np.unique(x.round())
        y = self._loss.mean_decisions(rule.at([at]))
        name = "outcome" if self._table and labels else "x"
        if not labels:
            what = "estimate" if self._loss.closed_form else "action"
            return Curve(x=x, y=y[:, 0], xlabel=name, ylabel=what) if y.shape[1] == 1 else None
        if len(labels) != 2:
            numbers = y @ np.arange(len(labels))
            return Curve(x=x, y=numbers, xlabel=name, ylabel="action", actions=labels)
        second = f"choosing {labels[1]}" if isinstance(labels[1], str) else f"action {labels[1]}"
        what = f"probability of {'rejecting' if self._test else second}"
        return Curve(x=x, y=y[:, 1], xlabel=name, ylabel=what)

    def plane(self, rules: Mixture, spans: Any) -> Plane | None:
        """Return the actions' chances, or the mean action."""
        edges, table = self._one(rules)
        labels = ("", "rejecting") if self._test else self._loss.labels
        return on_cells(
            self._data, Steps(edges, self._loss.mean_decisions(table)), spans(0.01), labels
        )

    def _one(self, rules: Mixture) -> Steps:
        return self._experiment.merge(rules).strategies[0]

    def _cells(self, rules: Mixture) -> tuple[list[Any], list[Any], Floats]:
        """Return each axis's cells, the names of the columns, and a row for each cell."""
        (edges, table), outcomes = self._one(rules), self._data.outcomes
        if outcomes:
            return [list(outcomes.labels)], *self._loss.columns(table)
        ends = [[-np.inf, *axis.tolist(), np.inf] for axis in edges]
        return [list(itertools.pairwise(axis)) for axis in ends], *self._loss.columns(table)


class PosteriorView(RuleView):
    """For sampled data, whose rules are Bayes rules or a user's functions."""

    def __init__(self, experiment: SampledExperiment, test: bool = False) -> None:
        self._experiment, self._decisions, self._test = experiment, experiment.decisions, test

    def decide(self, rules: Mixture, data: Any) -> Any:
        """Return the estimate, the actions' probabilities, or a test's chance of rejecting."""
        decisions, known = self._decisions, dict[Any, Floats]()
        rows, batch = decisions.model.rows(data)
        result = np.sum([weight * decisions.of(own, rows, known) for own, weight in rules], axis=0)
        result = result.reshape(*batch, -1)
        if self._test or (decisions.actions is None and decisions.width == 1):
            result = result[..., -1]
        return result if result.ndim else float(result)

    def label(self, rule: Any, spans: Any) -> str:
        """Say what kind of rule this is."""
        actions = self._decisions.actions
        if callable(rule):
            return "a function of the data"
        if ignores_the_data(rule):
            decided = self._decisions.decided(rule, np.ones((1, 1)))[0]
            if self._test:
                return f"reject with probability {decided[1]:.6g}, whatever the data"
            if actions is None:
                return f"estimate {shown(decided.squeeze())}, whatever the data"
            taken = map(shown, compress(actions, decided > 1e-200))
            return f"action {' or '.join(taken)}, whatever the data"
        if self._test:
            return "reject if the likelihood ratio against the distribution below is high"
        choice = "posterior mean" if actions is None else "action of least posterior loss"
        return f"the {choice}, under the prior below"

    def rows(self, rules: Mixture, spans: Any) -> Rows:
        """Say so, and for a test give the critical value."""
        text = self.label(rule := rules.strategies[int(rules.weights.argmax())], spans)
        if self._test and isinstance(rule, Posterior) and len(rule.thetas) > 1:
            alternative, null = rule.weights @ rule.loss_inputs
            text = text.replace("high", f"above about {null / alternative:.3g}")
        if len(rules) > 1:
            share = rules.weights.max()
            text = f"a draw among {len(rules):,} rules; with probability {share:.3g}, {text}"
        return [(text, "")]
