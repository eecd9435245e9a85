"""How a game shows its solutions: names, rows for comparison, and curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.domain import Interval
from ..core.game import BaseGame
from ..core.player import Effort
from ..core.result import Result
from ..core.types import Side
from ..numerics.arrays import Floats

Section = tuple[str, list[tuple[str, str]]]


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A function to draw.

    Attributes
    ----------
    x, y
        Its points. `x` holds numbers, or the labels of a finite Θ.
    xlabel, ylabel
        The names of the axes.
    atoms
        For a risk curve, the place on the x axis of each of `solution.prior.strategies`.
    reference, reference_label
        A second function at the same `x`, such as the exact rule.
    ceiling
        For a risk curve, a height to mark in place of the upper bound, and its name.
    actions
        For a rule with more than two actions, their names. Then `y` is the number of the action.
    """

    x: Any
    y: Floats
    xlabel: str
    ylabel: str
    atoms: Any = None
    reference: Floats | None = None
    reference_label: str = ""
    ceiling: tuple[float, str] | None = None
    actions: Sequence[Any] = ()


class Plane(NamedTuple):
    """A rule on a grid of two data, `x` and `y`.

    `values` (x, y, n) holds the chance of each of the `actions` or, if there are none, the numbers
    of an estimate. It is NaN where the data are impossible.
    """

    x: Floats
    y: Floats
    values: Floats
    actions: Sequence[Any] | None


class View(BaseGame):
    """A game that can show its solutions. A model overrides what it has words or pictures for.

    No solver and no verifier calls any of this.
    """

    def describe(self, solution: Result) -> dict[str, Any]:
        """Return more rows for a printed solution: name → number or text. This must be quick."""
        return {}

    def comparisons(self, solution: Result) -> Iterator[tuple[str, Any]]:
        """Yield the rows that take work, such as a proof, the most telling first.

        Printing calls this each time, so a model caches them. It sets a deadline, past which
        `numerics.clock.check` must be let to raise; the rest is then left out.
        """
        return iter(())

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Return rows that show the rule in print, in place of its strategies and weights."""
        return []

    def arranged(self, solution: Result, sections: list[Section]) -> list[Section]:
        """Return the printed headings and rows, which a game may put in its own words."""
        return sections

    def decisions(self, solution: Result) -> dict[str, float]:
        """Where a rule is a table, return its cells for export: name → number."""
        return {}

    def label(self, side: Side, strategy: Any) -> str | None:
        """Return a strategy's name in print, or None for the default."""
        return None

    def risk_curve(self, solution: Result) -> Curve | None:
        """Return the rule's risk over Θ, where Θ is finite or a line."""
        thetas: Any = self.nature.strategies
        if thetas is None and isinstance(self.domain, Interval):
            thetas = np.asarray(self.domain.line(solution.prior.support().strategies)).tolist()
        if thetas is None:
            return None
        if self.tabulate is not None:
            risks = self.tabulate(Effort()).losses(Side.STATISTICIAN, solution.rule.weights)[0]
        else:
            risks = solution.rule.weights @ self.cross_risks(solution.rule.strategies, thetas)
        return Curve(x=thetas, y=risks, xlabel="θ", ylabel="risk", atoms=solution.prior.strategies)

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the rule's action as a function of one-dimensional data."""
        return None

    def decision_plane(self, solution: Result) -> Plane | None:
        """Return the rule's action as a function of two data."""
        return None


def view_of(solution: Result) -> View | None:
    """Return what shows a solution: its game, unless it was loaded without one."""
    return solution.game if isinstance(solution.game, View) else None
