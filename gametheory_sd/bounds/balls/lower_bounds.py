"""The least Bayes risk under a prior with finitely many atoms, in ball arithmetic.

Each function takes the weights, which need not sum to one, and tables with a row of balls for each
atom. It returns a number that no rule's Bayes risk is below.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb, arb_mat

from ...numerics.arrays import Floats
from ..expression.cases import Switches
from ..expression.graph import Graph
from ..expression.interpreter import Formula
from .bernstein import upward
from .cells import at_point
from .claim import UnboundedError
from .functions import Ball

Table = list[list[Ball]]


def tabulate(graphs: Sequence[Graph], candidates: Sequence[Any], deadline: float) -> list[Table]:
    """Return each graph's values at each atom, which is one of some points next to each other.

    An atom often stands at a jump, where doubles and exact numbers can disagree on which side it
    is. Then take a neighbour that is on the side which the doubles meant: any prior gives a bound.
    The coordinates of a point are doubles or fractions.
    """
    switches, rows = [Switches(graph) for graph in graphs], []
    for points in candidates:
        meant, tries = np.hstack([Formula(graph)(points[:1])[0] for graph in graphs]), []
        for point in points:
            spans = [
                at_point(*pair, point, deadline) for pair in zip(graphs, switches, strict=True)
            ]
            ends = np.array([[float(x.lo), float(x.hi)] for row in spans for x in row])
            if np.isfinite(ends).all():
                tries.append((float(np.abs(ends - meant[:, None]).max()), spans))
                if tries[-1][0] <= 1e-10 * np.abs(meant).max():
                    break
        if not tries:
            raise UnboundedError(np.array(points[0], dtype=float))
        rows.append([[x.ball for x in row] for row in min(tries, key=lambda pair: pair[0])[1]])
    return [list(table) for table in zip(*rows, strict=True)]


def of_list(weights: Floats, risks: Table) -> float:
    """Try every rule."""
    totals = arb_mat([weights.tolist()]) * arb_mat(risks)
    return _mean(min(map(arb.lower, totals.entries())), weights)


def of_actions(weights: Floats, likelihood: Table, losses: Table) -> float:
    """After each outcome, take the action of least cost."""
    costs = _costs(weights, likelihood, losses)
    return _mean(sum(min(map(arb.lower, row)) for row in costs), weights)


def of_thresholds(weights: Floats, likelihood: Table, losses: Table, order: list[int]) -> float:
    """Try each threshold in this order of the outcomes. A monotone rule is a mixture of them."""
    costs = _costs(weights, likelihood, losses)
    steps = (costs[outcome][0] - costs[outcome][1] for outcome in order)
    totals = itertools.accumulate(steps, initial=sum(second for _, second in costs))
    return _mean(min(map(arb.lower, totals)), weights)


def of_estimates(weights: Floats, likelihood: Table, targets: Table) -> float:
    """Sum the posterior variances, times the chances of the outcomes. None is negative."""
    moments = [[arb(1), sum(t * t for t in row), *row] for row in targets]
    chances = [[x.nonnegative_part() for x in row] for row in likelihood]
    total = arb(0)
    for marginal, second, *firsts in _costs(weights, chances, moments):
        if marginal > 0 and (part := second - sum(x * x for x in firsts) / marginal) > 0:
            total += part
    return _mean(total, weights)


def _costs(weights: Floats, likelihood: Table, loss_inputs: Table) -> Table:
    """Return Σ weight × likelihood × loss input, for each outcome and each column of inputs."""
    scaled = [[w * x for x in row] for w, row in zip(weights.tolist(), loss_inputs, strict=True)]
    return (arb_mat(likelihood).transpose() * arb_mat(scaled)).tolist()


def _mean(total: Ball, weights: Floats) -> float:
    return -upward(-total / sum(map(arb, weights.tolist())))
