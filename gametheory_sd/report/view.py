"""How a game shows its solutions: names, rows for comparison, and curves."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.game import BaseGame
from ..core.player import Effort, FinitePlayer
from ..core.result import Result
from ..core.types import Side
from ..numerics import clock
from ..numerics.arrays import Floats
from ..oracles.simulated_player import SimulatedPlayer

Section = tuple[str, list[tuple[str, str]]]

_MOST_RISKS = 1 << 25  # of single rules, that go into one curve
_DRAWS_ON_A_LINE = 1 << 14  # of a simulation, at each point of its curve


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A function to draw.

    Attributes
    ----------
    x, y
        Its points. `x` holds numbers, or the labels of a finite Θ.
    xlabel, ylabel
        The names of the axes.
    atoms, weights
        For a risk curve, the places on the x axis of a prior's atoms, and their weights. By default
        those are the solution's.
    constraint, limits
        For the curve of a constraint, its name and the heights that it must keep within.
    span
        The range of the y axis, for a curve whose ripples do not matter.
    reference, reference_label
        A second function at the same `x`, such as the exact rule.
    upper_bound
        For a risk curve, a height to mark in place of the upper bound, and its name.
    actions
        For a rule with more than two actions, their names. Then `y` is the number of the action.
    """

    x: Any
    y: Floats
    xlabel: str
    ylabel: str
    atoms: Any = None
    weights: Floats | None = None
    constraint: str = ""
    limits: Sequence[float] = ()
    span: tuple[float, float] | None = None
    reference: Floats | None = None
    reference_label: str = ""
    upper_bound: tuple[float, str] | None = None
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
    names: tuple[str, str] = ("x1", "x2")


class View(BaseGame):
    """A game that can show its solutions. A model overrides what it has words or pictures for.

    No solver and no verifier calls any of this.
    """

    criterion = "minimax"  # what its value and its rule are called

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
        rule, atoms, domain = solution.rule, solution.prior.strategies, self.domain
        if self.tabulate is None and not isinstance(self.statistician, FinitePlayer):
            rule = rule.support()
        thetas: Any = self.nature.strategies
        name = "risk"
        if isinstance(self.nature, SimulatedPlayer):
            if domain is not None:
                if domain.dimension > 1:
                    return None
                atoms = np.ravel(atoms).tolist()
                thetas = np.union1d(domain.grid(coarse=True), atoms)
            draws, name = _DRAWS_ON_A_LINE if domain else None, "risk (estimated)"
            risks = self.nature.mean_losses(solution.rule.weights, thetas, draws)
        elif self.tabulate is not None:
            risks = self.tabulate(Effort()).losses(Side.STATISTICIAN, rule.weights)[0]
        elif thetas is not None:
            risks = rule.weights @ self.cross_risks(rule.strategies, thetas)
        elif domain is not None and domain.dimension == 1:

            def height(places: Floats) -> Floats:
                labels = [domain.label(place) for place in places[:, None]]
                return rule.weights @ self.cross_risks(rule.strategies, labels)

            atoms, marks = np.ravel(atoms).tolist(), np.ravel(solution.prior.support().strategies)
            thetas, risks = along(np.asarray(domain.line(marks)), marks, height, len(rule))
        else:
            return None
        return Curve(x=thetas, y=risks, xlabel="θ", ylabel=name, atoms=atoms)

    def constraint_curves(self, solution: Result) -> Iterator[Curve]:
        """Yield a curve for each constraint that can be drawn."""
        return iter(())

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the rule's action as a function of one-dimensional data."""
        return None

    def decision_plane(self, solution: Result) -> Plane | None:
        """Return the rule's action as a function of two data."""
        return None


def along(
    line: Floats, atoms: Any, height: Callable[[Floats], Floats], rules: int
) -> tuple[Floats, Floats]:
    """Return points of a line, and there the `height`, which is a mean over so many rules.

    The atoms and the ends come first, then ever finer points, for as long as that is quick.
    """
    places = np.arange(len(line))
    spacing = np.where(np.isin(line, [*atoms, *line[[0, -1]]]), len(line), places & -places)
    order = np.argsort(-spacing, kind="stable")[: max(_MOST_RISKS // rules, 40)]
    heights = np.empty(0)
    while (done := len(heights)) < len(order) and not (done and clock.late()):
        batch = order[done : done + 1 + min(done // 4, _MOST_RISKS // 8 // rules)]
        heights = np.append(heights, height(line[batch]))
    rising = np.argsort(order[:done])
    return line[order[rising]], heights[rising]


def view_of(solution: Result) -> View | None:
    """Return what shows a solution: its game, unless it was loaded without one."""
    return solution.game if isinstance(solution.game, View) else None
