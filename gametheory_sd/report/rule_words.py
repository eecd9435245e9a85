"""A rule on cells, as a person would say it."""

import itertools
import math
from collections.abc import Callable, Sequence
from numbers import Real
from operator import lt
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..problem.cells.risks import Cells
from ..problem.data.listed import Listed
from ..problem.losses.choices import Choices
from ..problem.losses.squared import Squared
from ..problem.steps import Steps

_MOST_ROWS = 9
_MOST_COMPARED = 5000  # outcomes
_SLICE = 4001  # values of one datum that are tried, beside one of the other

Rows = list[tuple[str, str]]


class Words:
    """Describes a rule over the ranges of the data that `spans(tail)` gives."""

    def __init__(self, experiment: Cells, rule: Steps, spans: Callable[[float], Floats]) -> None:
        self._data, self._loss, self._rule = experiment.data, experiment.loss, rule
        self.spans, self._wide = spans(0.025), spans(1e-4)

    def sentence(self) -> str | None:
        """Return "treat if x > 0.4114", or the like, for a rule that is so simple."""
        if not isinstance(self._loss, Choices):
            return None
        if len(self._rule.table.reshape(-1, len(self._loss.labels))) == 1:
            return f"always {self.decision(self._rule.table.ravel())}"
        return self._threshold(0, *self._rule) if self._on_a_line else None

    def rows(self) -> Rows:
        """Return a short table: stretches of the data with their actions, or typical data."""
        (edges, *_), table = self._rule
        if sentence := self.sentence():
            return [(sentence, "")]
        if isinstance(self._data, Listed):
            labels = self._data.outcomes.labels
            return outcome_rows(labels, lambda i: self.decision(self._rule.at([np.array(i)])))
        if isinstance(self._loss, Choices) and self._on_a_line and len(table) <= _MOST_ROWS:
            ends = [self._number(edge, 0) for edge in edges]
            names = [f"{low} < x <= {high}" for low, high in itertools.pairwise(ends)]
            if self._data.counts[0]:
                single = np.diff(edges) == 1
                names = [
                    f"x = {x}" if one else n
                    for n, x, one in zip(names, ends[1:], single, strict=True)
                ]
            names = [f"x <= {ends[0]}", *names, f"x > {ends[-1]}"]
            return list(zip(names, map(self.decision, table), strict=True))
        return max(self._slices(0), self._slices(1), key=_thresholds) or self._typical()

    def decision(self, entry: Floats) -> str:
        """Say what is done in one cell."""
        if isinstance(self._loss, Squared):
            numbers = ", ".join(map(self._action, entry))
            return numbers if len(entry) == 1 else f"({numbers})"
        if isinstance(self._loss, Choices):
            names = [x if isinstance(x, str) else f"action {x}" for x in self._loss.labels]
            pairs = list(zip(names, entry, strict=True))
        else:
            actions, chances = entry[entry[:, 1] > 0].T
            if len(actions) > _MOST_ROWS and chances.max() < 0.9995:
                low, high, mean = map(
                    self._action, (actions.min(), actions.max(), actions @ chances)
                )
                return f"drawn from {low} to {high}, with mean {mean}" if low != high else mean
            shares: dict[str, float] = {}
            for action, share in entry:
                shares[self._action(action)] = shares.get(self._action(action), 0) + share
            pairs = list(shares.items())
        used = [pair for pair in pairs if pair[1] >= 0.0005]
        return ", ".join(name + f" {share:.1%}" * (len(used) > 1) for name, share in used)

    @property
    def _on_a_line(self) -> bool:
        return len(self._rule.edges) == 1 and not isinstance(self._data, Listed)

    def _threshold(self, axis: int, edges: Any, table: Floats, digits: int = 4) -> str | None:
        if len(table) != 2 or table.max(axis=1).min() < 1:
            return None
        upper = table[1].argmax() > table[0].argmax()
        place = self._number(edges[0][0], axis, digits)
        name = f"x{axis + 1}" if len(self.spans) > 1 else "x"
        text = f"{self.decision(table[int(upper)])} if {name} {'>' if upper else '<='} {place}"
        return text + f", else {self.decision(table[int(not upper)])}" * (table.shape[1] > 2)

    def _slices(self, axis: int) -> Rows:
        """For two data and a choice, give the threshold in one at values of the other, `axis`."""
        if not isinstance(self._loss, Choices) or len(self.spans) != 2:
            return []
        counts, rows = self._data.counts, []
        low, high = self._wide[1 - axis]
        free = np.linspace(low, high, _SLICE)
        free = np.unique(free.round()) if counts[1 - axis] else free
        for fixed in ticks(self.spans[axis], 7, counts[axis]):
            data = self._data.coordinates(np.insert(free[:, None], axis, fixed, axis=1))
            likeliest = np.eye(len(self._loss.labels))[self._rule.at(data).argmax(axis=1)]
            line = Steps((free[:-1],), likeliest).joined()
            text = (
                self._threshold(1 - axis, *line, 2)
                if len(line.table) > 1
                else self.decision(likeliest[0])
            )
            if text is None:
                return []
            rows.append((f"x{axis + 1} = {fixed:.15g}", f"about: {text}"))
        return rows

    def _typical(self) -> Rows:
        count = _MOST_ROWS if len(self.spans) == 1 else 4 - (len(self.spans) > 2)
        axes = [
            ticks(span, count, whole)
            for span, whole in zip(self.spans, self._data.counts, strict=True)
        ]
        rows = []
        for x in np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))[:16]:
            name = ", ".join(f"{value:.15g}" for value in x)
            entry = self._rule.at(self._data.coordinates(x if len(x) > 1 else x[0]))
            rows.append((f"x = ({name})" if len(x) > 1 else f"x = {name}", self.decision(entry)))
        return rows

    def _number(self, value: float, axis: int, digits: int = 4) -> str:
        if self._data.counts[axis]:
            return str(math.floor(value))
        return _rounded(value, float(np.ptp(self.spans[axis])) / 2, digits)

    def _action(self, value: float) -> str:
        table = self._rule.table
        actions = table if isinstance(self._loss, Squared) else table[..., 0]
        return _rounded(value, float(np.ptp(actions)) / 2 or abs(value), 3)


def outcome_rows(labels: Sequence[Any], decision: Callable[[int], str]) -> Rows:
    """Say what is done after each outcome; of many, after runs that are alike, or after a few."""
    starts = np.arange(len(labels))
    rising = all(isinstance(x, Real) for x in labels) and all(map(lt, labels, labels[1:]))
    if _MOST_ROWS < len(labels) <= _MOST_COMPARED and rising:
        said = np.array([decision(i) for i in range(len(labels))])
        starts = np.flatnonzero(np.append(True, said[1:] != said[:-1]))
    if len(starts) <= _MOST_ROWS + 2:
        ends = np.append(starts[1:], len(labels)) - 1
    else:
        starts = ends = np.linspace(0, len(labels) - 1, _MOST_ROWS).round().astype(int)
    rows = [
        (f"x = {labels[i]}" + f" to {labels[j]}" * (i < j), decision(i))
        for i, j in zip(starts.tolist(), ends.tolist(), strict=True)
    ]
    left = len(labels) - int((ends - starts + 1).sum())
    return rows + [(f"{left:,} more", "see game.rule_table")] * (left > 0)


def _thresholds(rows: Rows) -> tuple[int, bool]:
    return min(sum(" if " in text for _, text in rows), 4), bool(rows)


def _rounded(value: float, scale: float, digits: int) -> str:
    """Show as many decimals as give a tenth of `scale` about so many digits."""
    decimals = digits - math.floor(math.log10(scale)) if scale > 0 else digits
    return f"{round(value, decimals) + 0.0:.15g}"


def ticks(span: Floats, most: int, whole: bool) -> Floats:
    """Return at most so many round numbers in a range."""
    low, high = span
    if not low < high:
        return np.array([low])
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in power * np.array([1, 2, 5, 10, 20]):
        places = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
        if len(places) <= most and (step >= 1 or not whole):
            return places + 0.0 if len(places) else np.array([low])
    return np.arange(low, high + 1)
