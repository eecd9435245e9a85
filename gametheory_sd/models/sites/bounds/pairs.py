"""The pair bound on the regret: from one pair of sites at a time, and a sum of squares.

It suits many candidates that are also the policy sites, where nature's problem is like a maximum
cut. With ψ_j(x) = Φ(x / σ_j) − ½, and W_jk the weight of site k times its chance of following j,

    regret = Σ_k w_k |τ_k| / 2 − Σ_jk W_jk ψ_j(τ_j) τ_k.

Let π > 0 sum to one. For any vector functions g_j, add ‖Σ_j π_j g_j(τ_j)‖², which is not negative.
For any functions ν_jk with Σ_k π_k ν_jk = 0, add 2 Σ_jk π_j π_k ν_jk(τ_j), which is zero. The
total is Σ_jk π_j π_k F_jk(τ_j, τ_k), where F_jk(x, y) is

    g_j(x)·g_k(y) + ν_jk(x) + ν_kj(y) + the symmetric part of
    w_j |x| / (2 π_j) − W_jk ψ_j(x) y / (π_j π_k).

So the regret is at most Σ_jk π_j π_k max F_jk, each maximum being over |x − y| ≤ c_jk.

**The maxima.** Each ν is even, and each component of g is even or odd. So F_jk depends on |x|, |y|
and on whether the signs agree. In |x|, g and ν are linear between *knots*. ψ is concave there, so
where the signs agree we lower it to its chords, and where they differ we raise those by their
error. F_jk is then bilinear on each cell of knots. Within the limit, it peaks at a pair of knots or
on a line where the limit binds. On such a line, it is a quadratic within each cell.

**A region** fixes the signs of some sites, up to reversing them all. For two such sites, only one
of the two cases remains.

**Round-off.** Effects are below 16. So the sizes of F_jk's terms add up to at most `size`, in the
mean over the pairs. A value passes through fewer than `chain` operations. A point on a line is
placed to within 128 u, so its four weights on the corners of a cell of width h are each off by at
most 256 u / h. The peak of a quadratic moves by at most 1.25 times the error in its three values.
Pairs of knots count even if they are 128 u past the limit. The `unit` is kept within `_UNITS`, so
that nothing overflows and what underflows is far below this allowance.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from ....numerics.arrays import Floats, Indices
from ....numerics.rounding import UNIT, gamma
from .regret import Regret, chord_errors, peak
from .tree import Advice, Relaxation, Verdict

MOST_SITES = 80
_MOST_KNOTS = 32
_MOST_COMPONENTS = 16  # of each kind, for each site
_UNITS = 1e-250, 16


class Functions(NamedTuple):
    """Values at the knots, in units that `Pairs.unit` sets. Any finite numbers give a valid bound.

    Attributes
    ----------
    odd, even : (knots, sites, components)
        g. An odd component may jump at zero, since an effect of zero may count as either sign.
    shifts : (knots, sites, sites)
        ν, before its mean is taken off.
    """

    odd: Floats
    even: Floats
    shifts: Floats


class Pairs(Relaxation):
    """The pair bound. A region is a sign for each site, with 0 where it is free.

    The further settings are the `unit`, the numbers of odd and of even components, and the widths
    of the cells as (knots − 1, sites). Advice is the `Functions`, if any; then the site whose sign
    is fixed next, or none to close the region. Arrays end in an axis for the pairs j ≤ k.

    Attributes
    ----------
    shares
        Each pair's weight in the bound.
    base, allowed : (2, knots, knots, pairs)
        The part of F without g and ν, for signs that agree and that differ; and where the limit
        holds.
    lines
        A matrix that takes such a table to its values at the start, the middle and the end of each
        piece of the lines: (3, pieces, pairs).
    cases : (pieces, pairs)
        Whether the signs on a piece agree (0) or differ (1); −1 pads the list.
    """

    NAME = "pairs"
    TYPES = ("<f2", "<u2")

    def __init__(self, regret: Regret, settings: Floats) -> None:
        super().__init__(regret, settings)
        sites = self.sites
        self.unit, self.widths = float(settings[2]), (int(settings[3]), int(settings[4]), sites)
        spacing = settings[5:].reshape(-1, sites)
        if not (
            _UNITS[0] <= self.unit <= _UNITS[1]
            and all(0 < width <= _MOST_COMPONENTS * sites for width in self.widths)
            and spacing.min() > 0
            and len(spacing) < _MOST_KNOTS
            and sites <= MOST_SITES
        ):
            raise ValueError("these are not the settings of a pair bound")
        sums = np.concatenate([np.zeros((1, sites)), spacing]).cumsum(axis=0)
        self.knots = sums / sums[-1] * self.radii
        self.first, self.second = first, second = np.triu_indices(sites)
        self.pi = regret.importance + 1e-6
        self.pi /= self.pi.sum()
        self.shares = self.pi[first] * self.pi[second] * np.where(first == second, 1, 2)
        self.base = self._base()
        x, y, limits = self.knots[:, first], self.knots[:, second], regret.limits[first, second]
        self.allowed = np.array([np.abs(x[:, None] - y), x[:, None] + y]) <= limits + 128 * UNIT
        self.lines, self.cases = _lines(x, y, limits)
        rows = np.arange(len(self.knots))[:, None] * sites
        self.places = (rows + first)[:, None] * self.knots.size + (rows + second)

    def whole(self) -> Indices:
        """Return the region of all effects: one sign is fixed, which reversal makes no loss."""
        return (np.arange(self.sites) == self.centre).astype(np.intp)

    def table(self, functions: Functions, base: Any) -> Any:
        """Return F at the knots, in the precision of the arguments."""
        odd, even = (
            (flat @ flat.T).take(self.places)
            for flat in (part.reshape(self.knots.size, -1) for part in functions[:2])
        )
        shifts = functions.shifts - (functions.shifts @ self.pi.astype(base.dtype))[..., None]
        even += shifts[:, None, self.first, self.second]
        even += shifts[:, self.second, self.first]
        table = base + even
        table[0] += odd
        table[1] -= odd
        return table

    def possible(self, signs: Indices) -> Any:
        """Tell whether each pair's signs may agree, and may differ: (2, pairs)."""
        product = signs[self.first] * signs[self.second]
        return np.array([product >= 0, (product <= 0) & (self.first != self.second)])

    def bound(self, signs: Indices, functions: Functions) -> float:
        """Bound the regret of all effects that have these signs, or their opposites."""
        table, possible = self.table(functions, self.base), self.possible(signs)
        corners = np.where(self.allowed, table, -np.inf).max(axis=(1, 2))
        start, middle, end = (self.lines @ table.ravel()).reshape(3, *self.cases.shape)
        peaks = peak(start, end, np.maximum(middle - (start + end) / 2, 0))
        pieces = [np.where(self.cases == case, peaks, -np.inf).max(axis=0) for case in (0, 1)]
        maxima = np.where(possible, np.maximum(corners, pieces), -np.inf).max(axis=0)
        return float(self.unit * (self.shares @ maxima + self.round_off(functions)))

    def round_off(self, functions: Functions) -> float:
        """Bound the error in a weighted sum of maxima, as the top of this file argues."""
        odd, even, shifts = functions
        squares = (odd**2).sum(axis=2) + (even**2).sum(axis=2)
        size = 32 / self.unit + squares.max() + 4 * np.abs(shifts).max()
        chain = len(self.shares) + 4 * len(self.pi) + odd.shape[2] + even.shape[2] + 128
        narrowest = np.diff(self.knots, axis=0).min()
        return float(size * (2 * gamma(chain) + 2048 * UNIT / narrowest))

    def functions(self, numbers: Any) -> Functions:
        """Return the three parts of a flat array, as views."""
        parts = np.split(numbers, np.cumsum(self.widths)[:2] * self.knots.size)
        shapes = [(*self.knots.shape, width) for width in self.widths]
        return Functions(*map(np.reshape, parts, shapes))

    def judge(self, region: Indices, advice: Advice) -> Verdict:
        """Bound a region, if functions are given. Close it, keep it, or fix one more sign."""
        numbers, site = advice
        bound = np.inf
        if len(numbers):
            bound = self.bound(region, self.functions(numbers.astype(float)))
        if not len(site):
            return Verdict(bound, bound, [])
        if region[site[0]]:
            return Verdict(bound, -np.inf, [region])
        here = np.arange(self.sites) == site[0]
        return Verdict(bound, -np.inf, [np.where(here, sign, region) for sign in (1, -1)])

    def shortened(self, advice: Advice, closes: bool) -> Advice:
        """Keep the functions of a region that closes, and the site of one that does not."""
        numbers, site = advice
        return (numbers, site[:0]) if closes else (numbers[:0], site)

    def _base(self) -> Floats:
        regret, knots, pi = self.regret, self.knots, self.pi
        sigma, follows = np.ones(len(pi)), np.zeros((len(pi), len(pi)))
        sigma[regret.sources] = regret.sigma
        follows[regret.sources] = regret.follow.T * regret.weights
        low = ndtr(knots / sigma) - 0.5
        errors = np.minimum(chord_errors((knots / sigma).T)[1].T, np.diff(low, axis=0))
        errors = np.pad(errors, ((1, 1), (0, 0)))
        psi = np.array([-low, low + np.maximum(errors[:-1], errors[1:])])

        def half(j: Indices, k: Indices) -> Floats:
            own = (knots * regret.weights / (2 * pi))[:, None, j]
            return own + follows[j, k] / (pi[j] * pi[k]) * psi[:, :, None, j] * knots[:, k]

        one, other = half(self.first, self.second), half(self.second, self.first)
        return np.ascontiguousarray((one + other.swapaxes(1, 2)) / (2 * self.unit))


def _lines(x: Floats, y: Floats, limits: Floats) -> tuple[Any, Indices]:
    """Cut the lines y = x + c, y = x − c and y = c − x where they cross a knot of x or of y."""
    knots, pairs = x.shape
    slope, height = np.array([1, 1, -1])[:, None, None], np.array([[limits], [-limits], [limits]])
    crossings = np.sort(slope * (y - height), axis=1)
    least, most = np.maximum(crossings[:, :1], 0), np.minimum(crossings[:, -1:], x[-1])
    stops = np.concatenate([crossings, np.broadcast_to(x, crossings.shape)], axis=1)
    stops = np.sort(np.minimum(np.maximum(stops, least), most), axis=1)
    pair, line, piece = np.nonzero((np.diff(stops, axis=1) > 0).transpose(2, 0, 1))
    rank = np.arange(len(pair)) - np.searchsorted(pair, pair)
    cases = np.full((rank.max(initial=0) + 1, pairs), -1)
    cases[rank, pair] = line == 2

    def locate(grid: Floats, points: Floats) -> tuple[Indices, Floats]:
        cell = np.clip((grid[:, pair] <= points[1]).sum(axis=0) - 1, 0, knots - 2)
        left, right = grid[cell, pair], grid[cell + 1, pair]
        share = np.clip((points - left) / (right - left), 0, 1)
        return np.array([cell, cell + 1])[:, None], np.array([1 - share, share])

    start, end = stops[line, piece, pair], stops[line, piece + 1, pair]
    along = np.array([start, (start + end) / 2, end])
    a, across = locate(x, along)
    b, up = locate(y, slope[line, 0, 0] * along + height[line, 0, pair])
    rows = np.arange(3)[:, None] * cases.size + rank * pairs + pair
    columns = (((line == 2) * knots + a[:, None]) * knots + b) * pairs + pair
    weights, rows, columns = map(np.ravel, np.broadcast_arrays(across[:, None] * up, rows, columns))
    return csr_array((weights, (rows, columns)), (3 * cases.size, 2 * knots**2 * pairs)), cases
