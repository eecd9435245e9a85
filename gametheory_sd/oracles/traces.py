"""The graphs that one call has traced, and the round-off in the user's code that they reveal.

An upper bound is about a function's graph in exact arithmetic. A lower bound starts from the
doubles that the user's code returned at the prior's atoms. To make it about the same function, we
enclose the graph at those atoms. Each double is then within a radius r of the exact value.

- A listed rule's mean risk is off by at most the mean of its r. So the Bayes risk is at least the
  least, over the rules, of the mean risk less the mean r.
- A rule's mean loss is off by at most the mean of the greatest r among the actions. Or split r into
  ρ|L| and an excess: as |L| = L + 2 L⁻, the first part is at most ρ (Bayes risk + 2 mean of L⁻).
- For a likelihood and a target, see `problem.cells.round_off`.

Where a value has no finite enclosure, or is reached by a division by zero, its double is taken.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..bounds.expression.cases import round_off
from ..bounds.expression.graph import Graph
from ..bounds.expression.interpreter import Doubles, Formula
from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.player import Effort
from ..core.round_off import ROUND_OFF, RoundOff
from ..numerics.arrays import Floats
from ..numerics.frames import space_filling

SHARE = 1e-12  # ρ
_MOST_POLES = 64
_MOST_ENTRIES = 1 << 22  # in one enclosure


class Trace(NamedTuple):
    """A user's function of θ, by the name that a message gives it, and its graph."""

    name: str
    function: Any
    graph: Graph
    domain: Domain

    def __call__(self, prior: Mixture, rule: Mixture | None, risk: float) -> RoundOff:
        """Return by how much round-off may move `risk`: that of `rule`, or the least of all.

        For any but a risk or a loss this is a rough guess, on which no bound may rest.
        """
        prior = prior.support()
        points = np.array([self.domain.point(theta) for theta in prior.strategies])
        values, radii = enclosed(self.graph, points)
        size = 0.0
        if self.name in ("risk", "loss"):
            size = float(np.abs(values).max())
            errors = listed_errors(self.name, values, radii, prior.weights, rule, risk)
        else:
            errors = 4 * abs(risk) * radii.sum(axis=1) / self._range(values)
        theta = prior.strategies[int((prior.weights * errors).argmax())]
        return RoundOff(max(float(prior.weights @ errors), 0), self.name, theta, size)

    def _range(self, values: Floats) -> float:
        points = self.domain.truncated(16.0).place(space_filling(16, self.domain.rank))
        with np.errstate(all="ignore"):
            values = np.vstack([values, np.nan_to_num(Formula(self.graph)(points), False, 0, 0, 0)])
        return max(float(np.ptp(values, axis=0).max()), 1e-3 * float(np.abs(values).max()), 1e-300)


def traced(function: Any, domain: Domain, effort: Effort, trace: Callable[[], Graph]) -> Graph:
    """Return a risk function's graph, which is traced once in a call."""
    traces, place = effort.memory.setdefault(ROUND_OFF, {}), id(domain)
    if place not in traces or traces[place].function is not function:
        traces[place] = Trace("risk", function, trace(), domain)
    graph: Graph = traces[place].graph
    return graph


def listed_errors(
    name: str, values: Floats, radii: Floats, weights: Floats, rule: Mixture | None, risk: float
) -> Floats:
    """Charge each atom for the "risk" of listed rules, or the "loss" of listed actions."""
    if name == "loss":
        shares = SHARE * (abs(risk) + 2 * np.maximum(-values, 0).max(axis=1))
        excess = np.maximum(radii - SHARE * np.abs(values), 0).max(axis=1)
        return min(radii.max(axis=1), shares + excess, key=weights.__matmul__)
    if rule is not None:
        return radii @ rule.weights if len(rule) == radii.shape[1] else radii.max(axis=1)
    means = weights @ values
    least = int((means - weights @ radii).argmin())
    return radii[:, least] - (means[least] - means.min())


def enclosed(graph: Graph, points: Floats) -> tuple[Floats, Floats]:
    """Return a graph's values and their radii. Where there is no enclosure, nothing is learnt."""
    entries = len(points) * graph.entries
    parts = np.array_split(points, min(1 + entries // _MOST_ENTRIES, len(points)))
    with np.errstate(all="ignore"):
        values = Formula(graph)(points)
        radii = np.vstack([round_off(graph, part) for part in parts])
    for at in np.flatnonzero((radii > 1e-6 * np.abs(values)).any(axis=1))[:_MOST_POLES]:
        radii[at] *= not _divides_by_zero(graph, points[at])
    return np.nan_to_num(values, posinf=1e300, neginf=-1e300), np.nan_to_num(radii, posinf=0)


def _divides_by_zero(graph: Graph, point: Floats) -> bool:
    """`ndtr(-1 / θ)` has no exact value at zero, and the double stands for its limit."""
    seen, nodes = dict[int, Floats](), graph.nodes
    Doubles(point[None]).run(graph, seen=seen)
    return any(nodes[at].primitive == "divide" and np.isinf(x).any() for at, x in seen.items())
