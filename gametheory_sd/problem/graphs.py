"""The risks of an experiment's rules as a graph, from the graphs of its likelihood and its loss."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.compose import copy
from ..bounds.expression.graph import Graph
from ..numerics.arrays import Floats, Indices
from ..numerics.rounding import gamma


def risk_graph(rules: Sequence[Floats], graphs: Mapping[str, Graph], roundings: int = 0) -> Graph:
    """Return each rule's risk. `graphs` has a "likelihood", and a "loss" or a "target".

    If the likelihood has a relative error of γ(`roundings`), each loss is raised by that share.
    """
    builder = Builder(graphs["likelihood"].dimension)
    slots = {name: copy(builder, graph) for name, graph in graphs.items()}

    def raised(x: Indices) -> Indices:
        if not roundings:
            return x
        less, more = (builder.constant(1 + sign * gamma(roundings + 4)) for sign in (-1, 1))
        factors = builder.apply("select", x, less, more, more) if "loss" in slots else more
        return builder.apply("multiply", x, factors)

    likelihood = slots["likelihood"]
    tables = [np.reshape(rule, (len(likelihood), -1)) for rule in rules]
    if "loss" in slots:
        losses = raised(slots["loss"])
        return builder.graph(
            np.array([_of_actions(builder, x, likelihood, losses) for x in tables])
        )
    risks = [_of_estimates(builder, x, likelihood, slots["target"]) for x in tables]
    return builder.graph(raised(np.array(risks)))


def _of_actions(builder: Builder, table: Floats, likelihood: Indices, losses: Indices) -> Indices:
    """A row of the table stands for the probabilities that it gives when scaled to sum to one."""
    scaled = builder.apply("divide", likelihood, builder.sum(builder.constant(table)))
    return builder.sum(builder.apply("multiply", builder.dot(scaled, table), losses))


def _of_estimates(builder: Builder, table: Floats, likelihood: Indices, target: Indices) -> Indices:
    errors = builder.apply("subtract", builder.constant(table), target)
    losses = builder.sum(builder.apply("multiply", errors, errors))
    return builder.sum(builder.apply("multiply", likelihood, losses))
