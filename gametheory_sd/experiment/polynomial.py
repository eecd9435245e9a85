"""Nature in an experiment with binomial data, where every rule's risk is made of polynomials."""

import math
from abc import abstractmethod

import numpy as np

from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.player import Effort, Response, SearchingPlayer
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rounding import TINY, add_up, gamma
from ..proofs import bernstein
from .problem import Problem

_MOST_PEAKS = 12


class PolynomialProblem(Problem):
    """A problem on the unit box in which a rule's risk is the larger of a few polynomials."""

    theta: Domain

    @abstractmethod
    def pieces(self, rule: Floats) -> tuple[Floats, float]:
        """Return their Bernstein coefficients, stacked, and the most that any is off by.

        Which piece is the largest at a θ must not depend on the rule, so that the pieces of a
        mixture of rules are the means of theirs.
        """


class PolynomialNature(SearchingPlayer):
    """Climbs from the peaks on a lattice, and proves by the Bernstein coefficients."""

    def __init__(self, problem: PolynomialProblem) -> None:
        self._problem = problem
        self.opening = problem.theta.label(problem.theta.highs / 2)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found and other peaks; with `effort.prove`, a bound over all θ."""
        problem, rules = self._problem, [np.asarray(rule, float) for rule in opponent.strategies]

        def risks(points: Floats) -> Floats:
            return np.column_stack([problem.risks(rule, points) for rule in rules])

        pieces, error = self._pieces(rules, opponent.weights)
        # A proof that is finer than was asked for costs little more.
        tolerance = max((effort.tolerance or 1e-8) / 8, 4 * error)
        points, heights = problem.theta.climb(
            lambda points: risks(points) @ opponent.weights, _peaks(pieces), tolerance / 4
        )
        points, attained, bound = points[np.argsort(-heights)], float(heights.max()), -math.inf
        for piece in pieces if effort.prove else ():
            top, attained, point = bernstein.ceiling(piece, attained, tolerance)
            bound = max(bound, add_up(top, error))
            points = points if point is None else np.vstack([point, points])
        response, *others = (
            Response(problem.theta.label(point), row, None)
            for point, row in zip(points, risks(points), strict=True)
        )
        response.others = others
        if effort.prove:
            response.bound, response.basis = bound, "Bernstein coefficients over all theta"
        return response

    def _pieces(self, rules: list[Floats], weights: Floats) -> tuple[Floats, float]:
        """Return the pieces of a mixture of rules, and the most that a coefficient is off by."""
        total, error, size = np.zeros(()), 0.0, 0.0
        for rule, weight in zip(rules, weights / weights.sum(), strict=True):
            pieces, slip = self._problem.pieces(rule)
            total = total + weight * pieces
            error, size = max(error, slip), max(size, float(np.abs(pieces).max()))
        return total, error + gamma(2 * len(rules) + 4) * size + 4 * len(rules) * TINY


def _peaks(pieces: Floats) -> Floats:
    """Return the highest local maxima on a lattice that is even in the data's standard errors."""
    sizes = np.minimum(pieces.shape[1:], 9 * min(pieces.shape[1:]) + 200)  # the noisier arm blurs
    counts = [17 + 2 * math.ceil(4 * math.sqrt(size)) for size in sizes]
    axes = [np.sin(np.linspace(0, math.pi / 2, count)) ** 2 for count in counts]
    values = np.max([bernstein.on_lattice(piece, axes) for piece in clock.paced(pieces)], axis=0)
    window = (3,) * values.ndim
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 1, "edge"), window)
    places = np.argwhere(values >= around.reshape(*values.shape, -1).max(axis=-1))
    places = places[np.argsort(-values[tuple(places.T)], kind="stable")[:_MOST_PEAKS]]
    return np.column_stack([axis[place] for axis, place in zip(axes, places.T, strict=True)])
