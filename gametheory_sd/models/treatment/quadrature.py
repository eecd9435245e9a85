"""Expectations under a prior that is known through its distribution function F alone.

The line is cut into cells [a, b] of length h and mass m. On each, a function f is replaced by its
linear interpolant. That has the integral α f(a) + β f(b), where β = F(b) − (the mean of F over the
cell) and α = m − β.

- If |f″| ≤ K in the cell, f is within K h²/8 of the interpolant: an error of at most m K h²/8.
- The mean of F comes from the trapezoid rule on s pieces. F is monotone, so that is within m/(2s),
  and β with it. If |f′| ≤ L, this adds an error of at most L h m/(2s).
- If F is computed to within `_CDF_ERROR`, α and β are within twice that. With |f| ≤ M, each cell
  adds at most 4 M times it.

The first bound holds from above for a maximum of such functions too, since adding K x²/2 makes
each convex; and a maximum keeps the Lipschitz constant. Nothing is assumed of the prior's density.

A cell holds its right end. If the prior is `Atoms` and each is a node, only the last error is left.
"""

import contextlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from .laws import ADVICE, Atoms

_CDF_ERROR = 1e-14
_MOST_FALL = 1e-9  # of a computed distribution function, before it is refused
_MOST_EVALUATIONS = 2e8
_FIRST_STAGE = 5e5
_BATCH = 1 << 16


@dataclass(frozen=True)
class Quadrature:
    """Cells between `nodes`, with the weights of their `left` and `right` ends."""

    prior: Any
    nodes: Floats
    pieces: Indices
    left: Floats
    right: Floats

    @classmethod
    def on(cls, prior: Any, nodes: Floats, pieces: Indices, timed: bool = False) -> "Quadrature":
        """Compute the weights, with `pieces` trapezoids in each cell; if `timed`, in time."""
        levels = _levels(prior, nodes)
        if _is_exact(prior, nodes):
            return cls(prior, nodes, pieces, np.zeros(len(pieces)), np.diff(levels))
        means = (levels[:-1] + levels[1:]) / 2
        for count in np.unique(pieces[pieces > 1]):
            cells = np.flatnonzero(pieces == count)
            shares = np.arange(1, count) / count
            for batch in np.array_split(cells, min(len(cells), 1 + len(cells) * count // _BATCH)):
                if timed:
                    clock.check()
                inner = nodes[batch, None] + np.diff(nodes)[batch, None] * shares
                means[batch] = (means[batch] + _levels(prior, inner).sum(axis=1)) / count
        masses = np.diff(levels).clip(min=0)
        right = (levels[1:] - means).clip(0, masses)
        return cls(prior, nodes, pieces, masses - right, right)

    @classmethod
    def within(
        cls,
        error: float,
        prior: Any,
        nodes: Floats,
        curvature: float,
        slope: float,
        most_cells: int,
    ) -> "Quadrature":
        """Refine `nodes` until the error is about `error`, for K = `curvature` and L = `slope`.

        Each cell also gets L h m under `error`, which limits what a switch inside it can gain.
        """
        if isinstance(prior, Atoms) and len(prior.points) <= most_cells:
            nodes = np.union1d(nodes, prior.points)
            return cls.on(prior, nodes, np.ones(len(nodes) - 1, dtype=np.intp))
        levels = _levels(prior, nodes)
        while len(nodes) <= most_cells:
            spans = np.diff(levels).clip(min=0) * np.diff(nodes)
            terms = spans * np.diff(nodes) * curvature / 8
            worst = np.flatnonzero(spans * slope > error)
            if terms.sum() > 0.3 * error:
                worst = np.argsort(-terms)[: max(1, min(len(terms) // 4, np.count_nonzero(terms)))]
            worst = worst[np.diff(nodes)[worst] > 4 * np.spacing(np.abs(nodes).max())]
            if not len(worst):
                break
            middles = (nodes[worst] + nodes[worst + 1]) / 2
            nodes = np.insert(nodes, worst + 1, middles)
            levels = np.insert(levels, worst + 1, _levels(prior, middles))
        _check_rising(prior, nodes)
        # For a given total, Σ h m / s is least when s is in proportion to √(h m).
        roots = np.sqrt(np.diff(levels).clip(min=0) * np.diff(nodes))
        total = min(roots.sum() ** 2 * slope / (1.4 * error), _MOST_EVALUATIONS)

        def using(evaluations: float, timed: bool = False) -> Quadrature:
            wanted = np.maximum(evaluations * roots / (roots.sum() or 1), 1)
            pieces = np.ceil(2 ** (np.ceil(4 * np.log2(wanted)) / 4))  # few sizes, to batch by size
            return cls.on(prior, nodes, pieces.astype(np.intp), timed)

        # Under a deadline, go by stages and keep the last that was completed.
        stage = total if clock.time_limit() is None else min(total, _FIRST_STAGE)
        cells = using(stage)
        while stage < total and not clock.late():
            stage = min(6 * stage, total)
            cells = clock.attempt(partial(using, stage, True)) or cells
        return cells

    def with_nodes(self, extra: Floats) -> "Quadrature":
        """Cut cells at more points. Each part keeps its cell's pieces, so no error term grows."""
        nodes = np.union1d(self.nodes, extra)
        parents = np.searchsorted(self.nodes, nodes[:-1], side="right") - 1
        return Quadrature.on(self.prior, nodes, self.pieces[parents])

    def error(self, curvature: float, slope: float, size: float) -> float:
        """Bound the error where |f″| ≤ `curvature`, |f′| ≤ `slope` and |f| ≤ `size`."""
        lengths, masses = np.diff(self.nodes), self.left + self.right + 2 * _CDF_ERROR
        each = masses * lengths * (curvature * lengths / 8 + slope / (2 * self.pieces))
        each *= not _is_exact(self.prior, self.nodes)
        # Room for twice the cells, as `with_nodes` may add some; and for the round-off of sums.
        return float(each.sum()) * (1 + 1e-6) + 9 * size * _CDF_ERROR * (len(lengths) + 1000)


def _is_exact(prior: Any, nodes: Floats) -> bool:
    return isinstance(prior, Atoms) and bool(np.isin(prior.points, nodes).all())


def _check_rising(prior: Any, nodes: Floats) -> None:
    """Refuse a distribution function that falls.

    SciPy finds some by integrating the density, and far from a narrow peak that can miss it. So
    the nodes are compared with a few quantiles, which lie where the mass is.
    """
    inverse = getattr(prior, "ppf", None) or getattr(prior, "icdf", None)
    quantiles: Floats = np.empty(0)
    if inverse is not None:
        with contextlib.suppress(ArithmeticError, RuntimeError, TypeError, ValueError):  # SciPy's
            quantiles = np.asarray(inverse(np.array([0.01, 0.5, 0.99])), dtype=float)
    points = np.union1d(nodes, quantiles[np.isfinite(quantiles)])
    levels = _levels(prior, points)
    falls = np.maximum.accumulate(levels) - levels
    at = int(falls.argmax())
    if falls[at] > _MOST_FALL:
        raise InputError(
            f"the prior's cdf falls by {falls[at]:.3g} on the way up to {points[at]:g}, so it is "
            f"computed too roughly for a proof. {ADVICE}"
        )


def _levels(prior: Any, points: Floats) -> Floats:
    levels = np.asarray(prior.cdf(points), dtype=float)
    valid = (levels >= -_CDF_ERROR) & (levels <= 1 + _CDF_ERROR)
    if not valid.all():
        at = np.argmin(valid)
        raise InputError(
            f"the prior's cdf is {levels.flat[at]} at {points.flat[at]:g}, which is no "
            f"probability. {ADVICE}"
        )
    return levels
