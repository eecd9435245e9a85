"""Rules that estimate θ from X = θ + Z, with Z standard normal, and enclosures of their risk.

Throughout, e = δ(X) − θ is the error of a rule δ, R(θ) = E e² is its risk, and ‖·‖ₚ is the Lᵖ norm
over Z. Round-off follows `numerics.rounding`, with exp, log and Φ taken to be good to a few ulps.

A `Rule` is made ready for |θ| ≤ `limit`. It is a function of an array of observations, and it has:

- `risks(thetas)`: R at each θ, and the most by which each may be wrong;
- `size`: at least ‖e‖₄, at every such θ;
- `odd`: whether δ(−x) = −δ(x) exactly, so that the risk is even.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.rounding import UNIT, gamma

WIDEST = 200.0
"""The largest |θ|, in standard deviations, for which time and memory stay modest."""

_TRUNCATION = 11  # of the quadrature, in standard deviations to either side of θ
_COARSE = 0.25  # the step of the lattice from which the rule's slope is bounded
_BLOCK = 1 << 16  # entries handled at a time
_LARGEST = 1e50  # of an entry or a slope; the sums below then cannot overflow


class PosteriorMean:
    """The Bayes rule for a prior on some points. Its weights lie in [0, 1], with any sum.

    The rule's slope is the posterior variance, which is at most V = `_slope`. So δ rises, and
    ‖e‖₄ ≤ |δ(θ) − θ| + V ‖Z‖₄, where ‖Z‖₄ < 1.32.
    """

    def __init__(self, points: Floats, weights: Floats, limit: float) -> None:
        order = np.argsort(points)
        order = order[weights[order] > 0]
        self._points, self._logs, self._limit = points[order], np.log(weights[order]), limit
        self._widest = float(np.abs(self._points).max())
        self.odd = np.array_equal(self._points, -self._points[::-1]) and np.array_equal(
            weights[order], weights[order[::-1]]
        )
        x = _lattice(limit + 4, _COARSE)
        posteriors = self._posteriors(x)[0]
        self._slope = _largest_variance(self._points, posteriors)
        offsets = np.abs(posteriors @ self._points - x)[np.abs(x) <= limit + _COARSE]
        offset = float(offsets.max()) + _COARSE
        self.size = 1.001 * min(offset + 1.32 * self._slope, limit + self._widest)

    def __call__(self, x: Floats) -> Floats:
        """Return the posterior mean. It keeps its accuracy however large x is."""
        points = self._points

        def means(x: Floats) -> Floats:
            logs = self._logs + points * (x[:, None] - points / 2)
            odds = np.exp(logs - logs.max(axis=1, keepdims=True))
            return odds @ points / odds.sum(axis=1)

        estimates = _in_blocks(means, x, points.size)
        return (estimates - _in_blocks(means, -x, points.size)) / 2 if self.odd else estimates

    def risks(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Integrate by the trapezoid rule.

        *Step.* At x + iy, the rule is δ(x) + E[t exp(iyt)] / E[exp(iyt)], where t is the posterior
        deviation from δ(x). For |y| ≤ a ≤ V^(−1/2), the denominator is at least 1 − a²V/2 ≥ 1/2 in
        size, and the numerator at most aV ≤ √V. So e² φ is analytic in that strip, and with a ≤ 2
        its integral along any line there is at most M = exp(2) (`size` + 2√V)². A step h then errs
        by at most 2M / (exp(2πa/h) − 1) (Trefethen and Weideman, *The exponentially convergent
        trapezoidal rule*, 2014, theorem 5.1). With 2πa/h ≥ 56, that is under 1e-23 (...)².

        *Tails.* The nodes left out are over 11 from θ, and h < 1/4, so their weights sum to less
        than 2 Φ(−10.75) < 1e-26.

        *Round-off.* The nodes are exact. The rule is off by at most η at each (see `_table`), which
        moves the root of the sum by at most 1.001 η. The sum's m terms are positive, and each has
        an exponent under 70 in size, so it is computed to a relative γ(m + 300).
        """
        step, estimates, eta = self._table
        half = math.ceil(_TRUNCATION / step) + 1
        windows = sliding_window_view(estimates, 2 * half + 1)

        def sums(thetas: Floats) -> Floats:
            clock.checkpoint()
            centres = np.rint(thetas / step)[:, None]
            errors = windows[centres[:, 0].astype(int) + len(windows) // 2] - thetas[:, None]
            z = (centres + np.arange(-half, half + 1)) * step - thetas[:, None]
            return np.einsum("ij,ij,ij->i", errors, errors, np.exp(z * z / -2))

        values = _in_blocks(sums, thetas, 2 * half) * (step / math.sqrt(math.tau))
        quadrature = 1e-23 * (self.size + 2 * math.sqrt(self._slope)) ** 2
        tails = 1e-26 * (self._limit + self._widest) ** 2
        round_off = gamma(2 * half + 301) * values + 2.01 * eta * (np.sqrt(values) + eta)
        return values, round_off + (quadrature + tails + 1e-300)

    @cached_property
    def _table(self) -> tuple[float, Floats, float]:
        """The trapezoid rule's step, the estimates at its nodes, and their error η.

        An atom's log odds is a sum of two terms of one sign. Let T be the least size that it has
        among the atoms, at the node where that is greatest. For an atom within 50 of the leader,
        the odds are then good to a relative ε = γ(12) (T + 50), and such errors move the mean by at
        most 1.001 ε √V. The other atoms have less than n exp(−49) of the weight, and the two sums
        over n atoms add γ(2n) of the largest |θ|.
        """
        strip = min(self._slope**-0.5, 2)
        fraction, exponent = math.frexp(math.tau * strip / 56.01)
        step = math.ldexp(math.floor(32 * fraction), exponent - 5)  # of five bits
        peaks = []

        def means(x: Floats) -> Floats:
            posteriors, peak = self._posteriors(x)
            peaks.append(peak)
            return posteriors @ self._points

        n = len(self._points)
        estimates = _in_blocks(means, _lattice(self._limit + _TRUNCATION + 3 * step, step), n)
        eta = gamma(13) * (max(peaks) + 50) * math.sqrt(self._slope)
        return step, estimates, eta + gamma(2 * n + 8) * self._widest

    def _posteriors(self, x: Floats) -> tuple[Floats, float]:
        """Return the posterior after each x, in rows, and the T of `_table`."""
        logs = self._logs - np.square(x[:, None] - self._points) / 2
        leaders = logs.max(axis=1, keepdims=True)
        odds = np.exp(logs - leaders)
        return odds / odds.sum(axis=1, keepdims=True), -float(leaders.min())


def bayes_lower_bound(points: Floats, weights: Floats) -> float:
    """Bound from below the least that Σ weights × R(points) can be, over all rules.

    Weights lie in [0, 1]. The bound still holds if each point is off by a rounding error.

    The posterior mean attains the least. Let each point θ move at a speed of at most |θ|. The
    least risk is touched from above by the risk of the present Bayes rule, which changes at a rate
    of at most E[|θ| (e² |Z| + 2 |e|)] ≤ ‖θ‖₂ (‖e‖₈² ‖Z‖₄ + 2 ‖e‖₈), where means and norms are over
    the prior too. There e = Z − E[Z | X], so ‖e‖₈ ≤ 2 ‖Z‖₈ < 3.6; and |e| is at most twice the
    largest |θ|.
    """
    widest = float(np.abs(points).max())
    values, errors = PosteriorMean(points, weights, widest).risks(points)
    size = min(3.6, 2 * widest)
    shift = 1.01 * UNIT * math.sqrt(weights @ points**2 / weights.sum()) * (1.32 * size + 2) * size
    least = float(weights @ np.maximum(values - errors - shift, 0))
    return least * (1 - gamma(len(points) + 4))


def _in_blocks(function: Callable[[Floats], Floats], x: Floats, width: int) -> Floats:
    """Apply a function that needs `width` numbers for each entry of x, a few entries at a time."""
    step = max(1, _BLOCK // width)
    blocks = [function(x[start : start + step]) for start in range(0, max(len(x), 1), step)]
    return np.concatenate(blocks, axis=-1)


def _lattice(end: float, step: float) -> Floats:
    count = math.ceil(end / step)
    return np.arange(-count, count + 1) * step


def _largest_variance(points: Floats, posteriors: Floats) -> float:
    """Bound the posterior variance at every x, given the posteriors at some x in rising order.

    The posterior moves up as x does, from the first point at −∞ to the last at +∞. Between two
    x, the variance is at most E(θ − c)², for any c. The part of that from above c is greatest at
    the higher x, and the part from below at the lower. The last factor covers round-off.
    """
    ends = np.zeros((2, len(points)))
    ends[0, 0] = ends[1, -1] = 1
    posteriors = np.vstack([ends[0], posteriors, ends[1]])
    means = posteriors @ points
    gaps = points - (means[:-1, None] + means[1:, None]) / 2
    worst = np.where(gaps > 0, posteriors[1:], posteriors[:-1])
    return 1.001 * float(np.einsum("ij,ij,ij->i", worst, gaps, gaps).max()) + 1e-300


class Interpolated:
    """A rule that is linear between the points of a table, and constant beyond its ends.

    The table's two rows are observations in rising order, and the estimate after each.
    """

    def __init__(self, table: Floats, limit: float) -> None:
        if table.ndim != 2 or len(table) != 2 or not table.size:
            raise InputError(f"a rule's table must be two rows, not of shape {table.shape}")
        if not np.all(np.abs(table) <= _LARGEST):
            raise InputError(f"a rule's table must hold finite numbers, up to {_LARGEST:g} sigma")
        self._x, self._y = x, y = table
        if np.any(np.diff(x) <= np.abs(np.diff(y)) / _LARGEST):
            raise InputError("the observations in a rule's table must be in rising order")
        self._slopes = np.pad(np.diff(y) / np.diff(x), 1)
        self.odd = np.array_equal(table, -table[:, ::-1])
        # P(|Z| > 8)^(1/4) < 2e-4, and a piecewise-linear rule is largest at a knot or an end.
        end = limit + 8
        nearby = np.abs(self(np.append(x.clip(-end, end), [-end, end]))).max()
        self.size = 1.001 * float(limit + nearby + 2e-4 * np.abs(y).max())

    def __call__(self, x: Floats) -> Floats:
        return np.interp(x, self._x, self._y)

    def risks(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Integrate each piece in closed form.

        Where e = α + βz, the integral of e² φ is (α² + β²) Φ(z) − (2αβ + β²z) φ(z). Pieces right
        of θ use Φ(z) − 1, so that their terms are small too. Let A be the sum of the sizes of α's
        terms, and z the point of the piece nearest to zero. At either end, each term above is at
        most s = (A + |β|)² (2 + z²)² exp(−z²/2), even once multiplied by the 1 + z² by which it
        magnifies an error in its argument. So a piece errs by less than γ(100) s.

        That is much for a piece as steep as a jump. But such a piece is narrow, and any piece lies
        between zero and 0.4 times its width times the largest e².
        """
        edges = np.concatenate([[-np.inf], self._x, [np.inf]])
        anchors, heights = np.append(self._x[0], self._x), np.append(self._y[0], self._y)
        beta, widths, highest = self._slopes, np.diff(edges), np.abs(self._y).max() + 1e-100

        def sums(thetas: Floats) -> Floats:
            theta = thetas[:, None]
            rise = beta * (theta - anchors)
            alpha = heights + rise - theta
            z = (edges - theta).clip(-40, 40)
            tails, density = ndtr(-np.abs(z)), np.exp(z * z / -2) / math.sqrt(math.tau)
            mass = np.diff(np.where(z > 0, -tails, tails)) + np.diff(z > 0)
            pieces = (alpha**2 + beta**2) * mass - 2 * alpha * beta * np.diff(density)
            pieces -= beta**2 * np.diff(z * density)
            nearest = np.square(np.clip(0, z[:, :-1], z[:, 1:]))
            sizes = (np.abs(heights) + np.abs(rise) + np.abs(theta) + np.abs(beta)) * (2 + nearest)
            errors = gamma(100) * sizes**2 * np.exp(np.maximum(nearest / -2, -700))
            most = 0.4 * widths * (highest + np.abs(theta)) ** 2
            pieces = pieces.clip(0, most)
            errors = np.minimum(errors, most) + gamma(len(edges)) * pieces
            return np.array([pieces.sum(axis=1), errors.sum(axis=1)])

        values, errors = _in_blocks(sums, thetas, len(edges))
        return values, errors + 1e-300


Rule = PosteriorMean | Interpolated
