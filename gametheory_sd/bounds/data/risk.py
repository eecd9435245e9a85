"""The risk of a rule that is constant on cells, as a graph in θ. It is an identity, not a sum that
approximates an integral.

Along an axis, cell j runs from edge j − 1 up to and including edge j, and the two outer cells have
no end. `cumulative` holds, for each axis, the slots of the distribution function at the edges, and
last a one. With these Fⱼ, the mean of values Vⱼ is Σ (Fⱼ − Fⱼ₋₁) Vⱼ = Σ Fⱼ (Vⱼ − Vⱼ₊₁), where F is
zero before the first cell and V after the last. In the second form the errors allowed for in the
Fⱼ add up to the variation of V, however many cells there are.

`choice_risk` and `squared_risk` return two slots: the risk, and the most that it is off by.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from ..expression.builder import Builder
from ..expression.cases import cases
from ..expression.graph import Graph
from ..expression.interpreter import gathered
from ..expression.intervals import SAFE, Enclosure
from ..expression.primitives import INCOMPLETE, PRIMITIVES

_MOST_CASES = 100
_MANY_CELLS, _BLOCK = 128, 16
GRAIN = 2.0**-44
"""Chances are multiples of this, so that their sums and differences are exact."""


def inline(builder: Builder, graph: Graph, arguments: Sequence[Indices]) -> Indices:
    """Return a graph's values (n, size) at n points, whose coordinates are slots (n,) or (1,)."""
    values: list[Any] = []  # slots (points, entries), in which one row may stand for all
    for node in clock.paced(graph.nodes):
        given = [values[place] for place in node.arguments]
        match node.primitive:
            case "theta":
                values.append(arguments[node.data[0]][:, None])
            case "constant":
                values.append(builder.constant(node.data)[None])
            case "take":
                values.append(gathered(given, node.data))
            case "dot":
                rows = given[0].reshape(-1, len(node.data))
                values.append(builder.dot(rows, node.data).reshape(len(given[0]), -1))
            case name:
                values.append(builder.apply(name, *given))
    return np.broadcast_to(values[-1], (max(map(len, arguments)), graph.size))


def at_a_point(graph: Graph) -> Enclosure:
    """Enclose the values of a graph that does not depend on θ.

    An edge may be within round-off of the end of a support. Then each side is taken in turn.
    """
    zero = np.zeros(graph.dimension)
    for found, _, _ in cases(graph, zero, zero):
        if not np.isnan(found.lo + found.hi).any() or len(found.lo) > _MOST_CASES:
            break
    return Enclosure(found.lo.min(axis=0), found.hi.max(axis=0))


def choice_risk(
    builder: Builder,
    cumulative: Sequence[Indices],
    chances: Floats,
    losses: Indices,
    distortion: float,
) -> Indices:
    """Return Σₐ P(a) × loss(a). The true data may be `distortion` away in total variation."""
    means = _means(builder, cumulative, chances)[0]  # the differences of chances are exact
    total = builder.sum(builder.apply("multiply", means, losses))
    if not distortion:
        return np.append(total, builder.constant(0.0))
    sizes = builder.apply("select", losses, builder.apply("negative", losses), losses, losses)
    return np.append(total, builder.dot(sizes, np.full((len(losses), 1), distortion)))


def squared_risk(
    builder: Builder,
    cumulative: Sequence[Indices],
    estimates: Floats,
    target: Indices,
    distortion: float,
) -> Indices:
    """Return E|a|² − 2 t·E a + |t|², with estimates a and target t taken from a centre.

    The tables of a and |a|² are rounded, as are their differences. `slack` bounds what that and
    `distortion` can do to each mean. Its factor 2|t| is at most t²/c + c, which has no kink.
    """
    flat = estimates.reshape(-1, len(target))
    centre = flat.min(axis=0) / 2 + flat.max(axis=0) / 2
    centred = estimates - centre
    table = np.concatenate([np.square(centred).sum(axis=-1, keepdims=True), centred], axis=-1)
    means, slack = _means(builder, cumulative, table)
    sizes = np.abs(table).reshape(len(flat), -1).max(axis=0)
    slack += (gamma(len(target) + 6) + 2 * distortion) * sizes
    offset = builder.apply("subtract", target, builder.constant(centre))
    twice = builder.apply("multiply", offset, builder.constant(-2.0))
    factors, c = np.append(builder.constant(1.0), twice), np.maximum(sizes[1:], 1e-100)
    squares = builder.apply("multiply", offset, offset)
    inner = builder.sum(np.append(builder.apply("multiply", means, factors), squares))
    allowances = np.append(slack[0] + slack[1:] @ c, slack[1:] / c)[:, None] * SAFE
    return np.append(inner, builder.dot(np.append(builder.constant(1.0), squares), allowances))


def listed_risk(
    builder: Builder, chances: Indices, losses: Indices, relative: float, signed: bool = True
) -> Indices:
    """Return Σ chance × loss, where each true chance may be off by a `relative` error."""
    total = builder.sum(builder.apply("multiply", chances, losses))
    if not relative:
        return np.append(total, builder.constant(0.0))
    if signed:
        losses = builder.apply("select", losses, builder.apply("negative", losses), losses, losses)
    size = builder.sum(builder.apply("multiply", chances, losses)) if signed else total
    return np.append(total, builder.apply("multiply", size, builder.constant(relative)))


def mean_loss(
    builder: Builder, cumulative: Sequence[Indices], losses: Indices, by_parts: bool
) -> Indices:
    """Return the mean of each cell's loss, in either form. The first suits a loss with kinks."""
    for chances in reversed(cumulative):
        if by_parts:
            steps = builder.apply("subtract", losses[..., :-1], losses[..., 1:])
            losses = np.concatenate([steps, losses[..., -1:]], axis=-1)
        elif len(chances) >= _MANY_CELLS and _has_inexact_steps(builder):
            chances, losses = _in_blocks(builder, chances, losses)
        else:
            chances = _masses(builder, chances)
        losses = builder.sum(builder.apply("multiply", losses, chances))
    return losses


def _masses(builder: Builder, cumulative: Indices) -> Indices:
    return np.append(cumulative[0], builder.apply("subtract", cumulative[1:], cumulative[:-1]))


def _has_inexact_steps(builder: Builder) -> bool:
    steps = (PRIMITIVES.get(node.primitive) for node in builder.nodes)
    return any(step.accuracy >= INCOMPLETE for step in steps if step)


def _in_blocks(builder: Builder, cumulative: Indices, losses: Indices) -> tuple[Indices, Indices]:
    """Return the factors in Σ cell's mass × (its loss − R) + Σ block's mass × R.

    R is the loss of the last cell in the block. The error allowed for in each of thousands of
    masses is then multiplied by a small difference, and not by a whole loss.
    """
    cells = np.arange(len(cumulative))
    lasts = np.minimum(cells // _BLOCK * _BLOCK + _BLOCK - 1, cells[-1])
    ends, inner = np.unique(lasts), cells != lasts
    within = builder.apply("subtract", losses[..., inner], losses[..., lasts[inner]])
    masses = np.append(_masses(builder, cumulative)[inner], _masses(builder, cumulative[ends]))
    return masses, np.concatenate([within, losses[..., ends]], axis=-1)


def largest(builder: Builder, values: Indices) -> Indices:
    """Return at least the largest absolute value, by a formula that does not branch."""
    squares = builder.apply("power", values.ravel(), builder.constant(2.0))
    return builder.apply("sqrt", builder.sum(squares))


def _means(
    builder: Builder, cumulative: Sequence[Indices], table: Floats
) -> tuple[Indices, Floats]:
    """Return the mean of each column of a table (cells..., columns), and a bound on its error.

    That is the rounding of the differences, each of which is multiplied by a probability.
    """
    slack = np.zeros(table.shape[-1])
    for axis in range(len(cumulative)):
        table = -np.diff(table, axis=axis, append=0)
        slack += gamma(2) * np.abs(table).reshape(-1, len(slack)).sum(axis=0)
    table = np.moveaxis(table, -1, 1)
    rows = table.reshape(len(table), -1)
    inner = builder.dot(cumulative[0][:-1], rows[:-1])  # the last chance is one
    means = builder.apply("add", inner, builder.constant(rows[-1])).reshape(table.shape[1:])
    for chances in reversed(cumulative[1:]):
        means = builder.sum(builder.apply("multiply", means, chances))
    return means, slack
