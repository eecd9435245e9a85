"""The risks of an experiment's rules as a graph, from the graphs of its likelihood and its loss."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..numerics.arrays import Floats, Indices
from ..proofs.expression.builder import Builder
from ..proofs.expression.compose import copy
from ..proofs.expression.graph import Graph


def risk_graph(rules: Sequence[Floats], graphs: Mapping[str, Graph]) -> Graph:
    """Return each rule's risk. `graphs` has a "likelihood", and a "loss" or a "target"."""
    builder = Builder(graphs["likelihood"].dimension)
    slots = {name: copy(builder, graph) for name, graph in graphs.items()}
    risk, stakes = (_of_actions, "loss") if "loss" in slots else (_of_estimates, "target")
    likelihood = slots["likelihood"]
    tables = (np.reshape(rule, (len(likelihood), -1)) for rule in rules)
    return builder.graph(np.array([risk(builder, x, likelihood, slots[stakes]) for x in tables]))


def _of_actions(builder: Builder, table: Floats, likelihood: Indices, losses: Indices) -> Indices:
    """A row of the table stands for the probabilities that it gives when scaled to sum to one."""
    scaled = builder.apply("divide", likelihood, builder.sum(builder.constant(table)))
    return builder.sum(builder.apply("multiply", builder.dot(scaled, table), losses))


def _of_estimates(builder: Builder, table: Floats, likelihood: Indices, target: Indices) -> Indices:
    errors = builder.apply("subtract", builder.constant(table), target)
    losses = builder.sum(builder.apply("multiply", errors, errors))
    return builder.sum(builder.apply("multiply", likelihood, losses))
