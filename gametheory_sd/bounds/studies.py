"""Both bounds for a choice between two actions after X ~ N(μ(θ), Σ), where μ is affine.

The loss of an action is the positive part of an affine function g, its *regret*. The two regrets
have opposite signs. Affine functions are held in fractions, and so carry no round-off.

**The upper bound.** A rule takes an action if an index w·X, plus normal noise, is past a threshold.
That has the chance Φ(z), where z is an affine function of θ over the standard deviation of the
noisy index. So the risk g Φ(z) sees θ only through the point (g, z). `Sides` finds a half-plane
p g + m z ≤ β that holds all those points at which g ≥ 0. Take any z₀, and m = φ(z₀)/Φ(z₀). As
log Φ is concave, Φ(z) ≤ Φ(z₀) exp(m (z − z₀)); and as x ≤ exp(x − 1), p g ≤ exp(p g − 1). So

    g Φ(z) ≤ Φ(z₀) exp(β − m z₀ − 1) / p.

This is tight if the risk is highest at (1/p, z₀). With z₀ = ∞ and m = 0 it bounds g alone.

**The lower bound.** Let a prior have two atoms, whose weights times their regrets are A and B, for
opposite actions. Their likelihood ratio is a function of one index, which is normal with unit
variance and with means that lie d apart, where d² = δᵀΣ⁻¹δ for the difference δ of the two μ. By
the Neyman–Pearson lemma, the least mean risk of all rules on all the data is

    A Φ(−d/2 − k) + B Φ(−d/2 + k),  where k d = log(A/B).

It rises with A and B, and falls with d. Further atoms can only add to it.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from ..core.domain import Domain
from ..core.shapes import Ball, Polytope, Simplex
from ..errors import InputError
from ..numerics.arrays import Floats
from ..numerics.highs import linear_programme
from ..numerics.rounding import gamma
from .expression.affine import ONE, Affine, affine, combined, rounded, value
from .expression.intervals import UNDERFLOW
from .expression.primitives import SPECIAL

_WORST_CONDITION = 1e8  # a study's variance, over what is left of it given those before it
_CERTAIN = 8.0  # a z₀ past which Φ is taken for one


class Noise:
    """The studies' errors, from their standard errors or their covariance matrix.

    `whitening` is a W for which the eigenvalues of W Σ Wᵀ are proved to be at least ½. A variance
    may be off by a rounding, which the two bounds allow for.
    """

    def __init__(self, spread: Floats) -> None:
        self.spread, self.size = spread, len(spread)
        with np.errstate(invalid="ignore"):
            self.errors = spread if spread.ndim == 1 else np.sqrt(spread.diagonal())
        for study in np.flatnonzero(~((self.errors > 1e-100) & (self.errors < 1e100))):
            raise InputError(
                f"the study x[{study}] has no standard error: it must be a positive number, "
                f"and is {self.errors[study]:g}"
            )
        matrix = np.diag(spread**2) if spread.ndim == 1 else np.tril(spread) + np.tril(spread, -1).T
        self._rows = [affine(row, 0) for row in np.nan_to_num(matrix)]
        factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
        left = np.where(np.arange(self.size) + 1 == failed, 0, factor.diagonal() / self.errors)
        for study in np.flatnonzero(~(left**2 > 1 / _WORST_CONDITION)):
            raise InputError(
                f"the covariance matrix is singular, or no covariance: the study x[{study}] has no "
                "error of its own, given those before it; leave it out, or correct the matrix"
            )
        self.whitening = w = linalg.solve_triangular(factor, np.eye(self.size), lower=True)
        errors = np.abs(w @ matrix @ w.T - np.eye(self.size))
        errors += gamma(2 * self.size + 2) * (np.abs(w) @ np.abs(matrix) @ np.abs(w.T))
        if not errors.sum(axis=1).max() <= 0.4:
            raise InputError("the covariance matrix is too nearly singular; leave out a study")

    def deviation(self, weights: Any, noise: float = 0.0) -> float:
        """Return the standard deviation of a noisy index, to within a few roundings."""
        variance = value(combined(zip(weights, self._rows, strict=True)), weights)
        return math.sqrt(variance + Fraction(noise) ** 2)

    def distance(self, difference: list[Fraction]) -> float:
        """Return at least d, for this difference δ of two means.

        For any w, δ = Σw + r. The norm of the first part is the deviation of w·X, and that of r is
        at most √2 ‖W r‖.
        """
        weights = self.whitening.T @ (self.whitening @ np.array(difference, dtype=float))
        rest = [x - value(row, weights) for x, row in zip(difference, self._rows, strict=True)]
        excess = 2 * (np.abs(self.whitening) @ np.abs(np.array(rest, dtype=float))).sum()
        return self.deviation(weights) * (1 + gamma(8)) + float(excess) + 1e-100


def least_risk(first: float, second: float, distance: float) -> float:
    """Return the lower bound, for A and B that may be off by a few roundings.

    The k that is computed is exact for an A and a B that are less by a share under 1e-12. A term
    whose argument is above −40 has a relative error under 2e-12, and any other is negligible.
    """
    if min(first, second) < UNDERFLOW:
        return 0.0
    k = (math.log(first) - math.log(second)) / distance
    risk = first * special.ndtr(-distance / 2 - k) + second * special.ndtr(-distance / 2 + k)
    return max(float(risk) * (1 - 8 * SPECIAL) - UNDERFLOW * (1 + first + second), 0.0)


def inequalities(domain: Domain) -> tuple[Floats, Floats]:
    """Return A and b, where a polytope, a box or a simplex is {θ: A θ ≤ b}."""
    if isinstance(domain, Polytope):
        return domain.A, domain.b
    axes, total = np.eye(domain.dimension), float(isinstance(domain, Simplex))
    rows = np.vstack([axes, -axes, np.outer([total, -total], np.ones(domain.dimension))])
    limits = np.concatenate([domain.highs, -domain.lows, [total, -total]])
    return rows[limits < np.inf], limits[limits < np.inf]


class Sides:
    """Half-planes for the part of Θ where one `regret` is positive. `unit` is a scale for θ."""

    def __init__(self, domain: Domain, regret: Affine, unit: float) -> None:
        self._domain, self._regret, self._unit = domain, regret, unit
        self._rounded = rounded(regret, domain.dimension)

    def worst_risk(self, index: Affine, deviation: float, regret: float, score: float) -> float:
        """Return the upper bound, or ∞, for z = `index`/`deviation`, from g and z near the peak.

        The deviation, log Φ(z₀) and m are each off by a share under δ = 2e-12 (1 + z₀²). That moves
        the logarithm of the bound by under 4 δ (1 + |β − m z₀|).
        """
        for z in (max(score, -1e4), math.inf) if score < _CERTAIN else (math.inf,):
            level, z = float(special.log_ndtr(z)), z if z < math.inf else 0.0
            slope = math.exp(-z * z / 2 - level) / math.sqrt(math.tau) if level else 0.0
            tilt = combined([(slope / deviation, index)])
            p, limit = self._side(1 / regret, tilt)
            if p * regret > 1e-6 and (rise := limit - slope * z) < 100:
                error = 8 * SPECIAL * (1 + z * z) * (1 + abs(rise))
                return (math.exp(level + rise - 1 + error) + UNDERFLOW) / p + UNDERFLOW
        return math.inf

    def _side(self, p: float, tilt: Affine) -> tuple[float, float]:
        """Return a number near p, and a β, for which p g + `tilt` ≤ β but for a rounding of each.

        A linear programme proposes multipliers y ≥ 0. On Θ, the function is then at most itself
        plus y·(b − Aθ), which is exactly a constant plus r·θ for a tiny r. `_sizes` bounds that.
        """
        domain, size = self._domain, self._domain.dimension
        form = combined([(p, self._regret), (1, tilt)])
        direction = rounded(form, size)[:-1]
        if isinstance(domain, Ball):
            length = math.hypot(*direction) * (1 + gamma(4)) + UNDERFLOW
            return p, float(value(form, domain.center) + Fraction(length) * Fraction(domain.radius))
        rows, limits, lengths = self._slab(2 / p)
        scale = 100 / (np.abs(direction).max() or 1)
        found = linear_programme(-scale * direction, rows, limits / self._unit, bounds=(None, None))
        if found.status:
            return 0.0, math.inf
        (a, b), y = inequalities(domain), np.maximum(-found.ineqlin.marginals, 0) / scale / lengths
        p += y[-1] - y[-2]
        sides = ((-y[i], affine(a[i], -b[i])) for i in np.flatnonzero(y[:-2]))
        form = combined([(p, self._regret), (1, tilt), *sides])
        axes = [axis for axis in form if axis != ONE]
        rest = np.abs(rounded(form, size))[axes] + UNDERFLOW
        base, growth = rest @ self._sizes[axes] if axes else (0.0, 0.0)
        return float(p - growth), float(form.get(ONE, 0)) + float(base)

    def _slab(self, most: float) -> tuple[Floats, Floats, Floats]:
        """Return the inequalities of Θ, then g ≤ `most` and g ≥ 0; and what each is divided by."""
        (a, b), slopes, constant = inequalities(self._domain), self._rounded[:-1], self._rounded[-1]
        rows, limits = np.vstack([a, slopes, -slopes]), np.append(b, [most - constant, constant])
        lengths = np.ldexp(1.0, np.frexp(np.abs(rows).max(axis=1))[1])
        return rows / lengths[:, None], limits / lengths, lengths

    @cached_property
    def _sizes(self) -> Floats:
        """Return for each axis K and L, which may be ∞, such that |θ| ≤ K + L g wherever g ≥ 0.

        Take the rows Bθ ≤ e of the slab that g(θ) closes, and the slacks s = e − Bθ ≥ 0. Some have
        multipliers y > 0 for which ρ = Bᵀy is tiny. Keep those rows, and the axes that they read.
        Then y·s = y·e − ρ·θ, and for any matrix P, θ = Pe − Ps + (I − PB)θ. With κ the greatest
        |P|/y in a row, |θ| ≤ (|P| + κ y)·|e| + (κ ‖ρ‖₁ + ‖I − PB‖₁) max |θ|. If each of these last
        factors is under ½, max |θ| is at most twice the greatest first term. A further factor of
        two covers all round-off in sums of positive numbers, and `rounding` that in g's own row.
        """
        (rows, limits, lengths), sizes = self._slab(0), np.full((self._domain.dimension, 2), np.inf)
        count, table = len(rows), sparse.csr_array(rows.T)
        found = linear_programme(  # y is a part that is at most one, and counts, plus any more
            np.repeat([-1.0, 0.0], count), None, None, A_eq=sparse.hstack([table, table]),
            b_eq=np.zeros(len(sizes)), bounds=[(0, 1)] * count + [(0, None)] * count,
        )  # fmt: skip
        y = np.zeros(count) if found.status else found.x[:count] + found.x[count:]
        ends = np.column_stack([np.abs(limits), (np.arange(count) == count - 2) / lengths])
        axes = rows[y > 0.5].any(axis=0)
        rows, ends, y = rows[y > 0.5][:, axes], ends[y > 0.5], y[y > 0.5]
        inverse, rounding = np.linalg.pinv(rows), gamma(len(y) + 2)
        kappa = (np.abs(inverse) / y).max(axis=1, initial=0)
        weights = np.abs(inverse) + np.outer(kappa, y)
        factors = np.abs(inverse @ rows - np.eye(len(inverse))).sum(axis=1)
        factors += kappa * np.abs(y @ rows).sum() + rounding * weights @ np.abs(rows).sum(axis=1)
        if factors.max(initial=0) < 0.4:
            first = weights @ ends
            sizes[axes] = 2 * (first + np.outer(2 * factors, first.max(axis=0, initial=0)))
        return sizes
