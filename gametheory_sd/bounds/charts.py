"""Θ as the union of the images of boxes, under smooth maps that are graphs.

A bound on a function composed with each chart, over that chart's box, is a bound over Θ. An edge of
Θ is the image of a side of a box, so nothing is lost where it is slanted or curved. Read as exact
formulas, the charts cover Θ and never leave it.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..core.domain import Domain, Rectangle
from ..core.shapes import Ball, Polytope, Simplex, Union
from ..core.shapes.vertices import Piece
from ..numerics.arrays import Floats, Indices
from ..numerics.rational import fractions, whole_numbers
from .expression.builder import Builder
from .expression.compose import copy
from .expression.graph import Graph
from .expression.interpreter import Formula

_HALF_TURN = 3.142  # a little more than π


class Chart(NamedTuple):
    """θ = `graph`(t), for t between `lows` and `highs`, which may be infinite.

    Without a graph, θ = t. Except on a ball, θ is an affine function of each coordinate of t.
    """

    graph: Graph | None
    lows: Floats
    highs: Floats

    def composed(self, function: Graph) -> Graph:
        """Return a function of θ as a function of t."""
        if self.graph is None:
            return function
        builder = Builder(self.graph.dimension)
        return builder.graph(copy(builder, function, theta=copy(builder, self.graph)))

    def thetas(self, places: Floats) -> Floats:
        """Return θ at each row of t, but for round-off."""
        return places if self.graph is None else Formula(self.graph)(places)

    def spans(self, lows: Floats, highs: Floats, unit: Floats) -> Floats:
        """Return about how far θ goes along each side of some cells, with a `unit` for each θᵢ.

        Where a chart collapses a side, as at a vertex or the center, cutting that gains nothing.
        """
        count, size = lows.shape
        steps = np.array([-0.5, 0, 0.5])[:, None, None, None] * np.eye(size)
        places = (lows + highs)[:, None] / 2 + steps * (highs - lows)[:, None]
        thetas = self.thetas(places.reshape(-1, size)).reshape(3, count, size, -1)
        return np.abs(np.diff(thetas, axis=0) / unit).max(axis=3).sum(axis=0)


def charts(domain: Domain) -> list[Chart]:
    """Return charts that cover Θ, or none if a polytope in it has too many vertices."""
    if isinstance(domain, Union):
        each = [charts(member) for member in domain.members]
        return [chart for own in each for chart in own] if all(each) else []
    if isinstance(domain, Rectangle):
        return [Chart(None, domain.lows, domain.highs)]
    if isinstance(domain, Ball):
        return [_polar(domain)]
    if isinstance(domain, Simplex):
        return [_multilinear(Piece(list(fractions(np.eye(domain.k))), [], [], []))]
    assert isinstance(domain, Polytope)
    return list(map(_multilinear, domain.pieces))


def _polar(ball: Ball) -> Chart:
    """The radius and d − 1 angles, of which the last makes a whole turn."""
    size = ball.dimension
    builder = Builder(size)
    rest, *angles = builder.theta()
    offsets = []
    for angle in angles:
        offsets.append(builder.apply("multiply", rest, builder.apply("cos", angle)))
        rest = builder.apply("multiply", rest, builder.apply("sin", angle))
    theta = np.array([*offsets, rest])
    if ball.center.any():
        theta = builder.apply("add", theta, builder.constant(ball.center))
    lows, highs = np.zeros(size), np.full(size, _HALF_TURN)
    highs[0], lows[-1] = ball.radius, -_HALF_TURN if angles else -ball.radius
    return Chart(builder.graph(theta), lows, highs)


def _multilinear(piece: Piece) -> Chart:
    """Each vertex in turn takes a share of the weight that is left; then add the directions."""
    vertices, edges, rays, lines = piece
    ranges = [(0.0, 1.0)] * (len(vertices) - 1 + len(edges))
    ranges += [(0.0, math.inf)] * len(rays) + [(-math.inf, math.inf)] * len(lines)
    builder = Builder(max(len(ranges), 1))
    t, one = builder.theta(), builder.constant(1.0)
    weights, rest = [], one
    for share in t[: len(vertices) - 1]:
        parts = np.array([share, builder.apply("subtract", one, share)])
        weight, rest = parts if rest == one else builder.apply("multiply", rest, parts)
        weights.append(weight)
    terms = np.array([*weights, rest, *t[len(vertices) - 1 : len(ranges)]])
    theta = [
        _combination(builder, terms, x) for x in np.array([*vertices, *edges, *rays, *lines]).T
    ]
    lows, highs = np.array(ranges or [(0.0, 0.0)]).T
    return Chart(builder.graph(np.array(theta)), lows, highs)


def _combination(builder: Builder, terms: Indices, factors: Any) -> Indices:
    """Return the sum of terms times fractions."""
    terms, factors = terms[factors != 0], factors[factors != 0]
    if factors.tolist() == [1]:
        return terms[0]
    if all(float(factor) == factor for factor in factors):
        return builder.dot(terms, factors.astype(float)[:, None])[0]
    *numerators, denominator = whole_numbers([*factors, 1])
    unit = Fraction(1, 1 << denominator.bit_length())
    parts = [
        (term, x) for term, n in zip(terms, numerators, strict=True) for x in _doubles(n * unit)
    ]
    slots, matrix = (np.array(column) for column in zip(*parts, strict=True))
    total = builder.dot(slots, matrix[:, None])[0]
    return builder.apply(
        "divide", total, builder.sum(builder.constant(_doubles(denominator * unit)))
    )


def _doubles(value: Fraction) -> list[float]:
    """Return doubles that sum to a dyadic fraction, but for a rest that underflows."""
    first = float(value)
    return [first, *_doubles(value - Fraction(first))] if first else []
