"""What a problem in a file may demand. A few numbers can describe a huge computation.

docs/file-formats.md states these limits. The writer leaves out a problem that is past one.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bounds.expression.graph import OPERATORS, Graph, Node
from ..bounds.expression.interpreter import Formula
from ..bounds.expression.primitives import ELEMENTARY, PRIMITIVES
from ..core.mixture import Mixture
from ..errors import InputError
from ..numerics.arrays import Floats

LIMITS = {
    "coordinates": 16,
    "numbers that define theta": 1_000,
    "nodes": 20_000,
    "levels of nesting": 5_000,
    "values": 10_000,
    "entries": 125_000,
    "operations": 2_500_000,
    "pairs of an outcome and an action": 250_000,
    "pairs of an outcome and a coordinate of the target": 20_000,
    "rules that are tables": 10,
    "restrictions on the prior": 16,
    "points in a hypothesis": 5_000,
    "atoms in the prior": 2_000,
    "values at the prior's atoms": 2_000_000,
    "entries for all the rule's cells": 50_000_000,
}
SECONDS = 300.0
"""For which a recheck may run, unless told otherwise."""

_BATCH = 1 << 21  # entries that a formula holds at a time


def require(what: str, count: int) -> None:
    """Refuse a count that is past its limit."""
    if count > LIMITS[what]:
        raise InputError(
            f"the problem is too large for a file: it has {count:,} {what}, "
            f"and the limit is {LIMITS[what]:,}"
        )


def check_graphs(graphs: Sequence[Graph]) -> None:
    """Refuse the graphs of one problem, if they are too large."""
    require("nodes", sum(len(graph.nodes) for graph in graphs))
    entries = operations = 0
    for graph in graphs:
        require("coordinates", graph.dimension)
        require("values", graph.size)
        depths: list[int] = []
        for node in graph.nodes:
            depths.append(1 + max((depths[place] for place in node.arguments), default=0))
            read = sum(graph.nodes[place].size for place in node.arguments)
            if node.primitive == "take":  # it lays its arguments end to end
                require("entries", read)
            entries, operations = entries + node.size, operations + _operations(node, read)
        require("levels of nesting", max(depths))
    require("entries", entries)
    require("operations", operations)


def check_table(arguments: Mapping[str, Any]) -> None:
    """Refuse an experiment whose rules are tables that are too large."""
    likelihood, loss, target = map(arguments.get, ("likelihood", "loss", "target"))
    if isinstance(likelihood, Graph) and isinstance(loss, Graph):
        require("pairs of an outcome and an action", likelihood.size * loss.size)
    elif isinstance(likelihood, Graph):
        width = target.size if isinstance(target, Graph) else likelihood.dimension
        require("pairs of an outcome and a coordinate of the target", likelihood.size * width)


def check_mixtures(graphs: Sequence[Graph], rule: Mixture, prior: Mixture, tables: bool) -> None:
    """Refuse a rule or a prior whose risks would take too much room."""
    values = sum(graph.size for graph in graphs)
    require("atoms in the prior", len(prior))
    if tables:
        require("rules that are tables", len(rule))
    stepped = [x[-1] for x in rule.strategies if isinstance(x, tuple) and len(x) > 1]
    if cells := sum(table.size for table in stepped if isinstance(table, np.ndarray)):
        entries = sum(node.size for graph in graphs for node in graph.nodes)
        require("entries for all the rule's cells", cells * max(entries, len(prior)))
    require("values at the prior's atoms", len(prior) * values)


def _operations(node: Node, read: int) -> int:
    """Count a node's work at one θ, in units of about ten nanoseconds."""
    if node.primitive in PRIMITIVES:
        return node.size * (2 if PRIMITIVES[node.primitive].accuracy == ELEMENTARY else 20)
    if node.primitive in OPERATORS:
        return node.size
    return node.size + read * (node.data.shape[1] if node.primitive == "dot" else 1) // 8


@dataclass(frozen=True)
class BoundedFormula(Formula):
    """A formula that takes θ in batches of bounded memory, and refuses to go on past a deadline."""

    deadline: float = math.inf

    def __call__(self, thetas: Any) -> Floats:
        """Return a row of values for each θ."""
        step = max(1, _BATCH // sum(node.size for node in self.graph.nodes))
        rows = np.empty((len(thetas), self.graph.size))
        for start in range(0, len(thetas), step):
            if time.monotonic() > self.deadline:
                raise TimeoutError("the time limit has passed")
            rows[start : start + step] = super().__call__(thetas[start : start + step])
        return rows
