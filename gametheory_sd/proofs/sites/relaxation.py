"""Linear inequalities that all Lipschitz effects in a box satisfy, signs and products included.

The regret is Σ_j w_j u_j − Σ_g q_g in these variables:

=======  ======================================================================================
tau      the effects
a, m     for each group g, a probability of treatment and the mean effect that it multiplies
u, z     tau⁺, and 1 where tau is positive and 0 where it is negative (either, at zero)
y        Φ(t / σ)
q        the products a m
one      the constant 1
=======  ======================================================================================

If all sites follow the sources alike there is one group; otherwise there is one for each source.
A box bounds tau, a and m. Each variable is held as its row of the identity matrix, so that a
formula in them is a row r of coefficients. It stands for the inequality r·x ≤ 0.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from .lipschitz import lower_envelope, upper_envelope
from .probit import residual_range, secant_slope
from .regret import Regret, normal_density

_STEEPEST = 1e6  # the solver refuses very large coefficients


class Relaxation:
    """The inequalities for one `Regret`, whose effects must be of order one."""

    def __init__(self, regret: Regret) -> None:
        self.regret = regret
        sites, sources = regret.follow.shape
        if (regret.follow == regret.follow[0]).all():
            self._mixes, self._stakes = regret.follow[:1], regret.weights[None]
        else:
            self._mixes, self._stakes = np.eye(sources), regret.follow.T * regret.weights
        groups = len(self._mixes)
        ends = np.cumsum([sites, groups, groups, sites, sites, sources, groups])
        variables = np.split(np.eye(ends[-1] + 1), ends)
        self.tau, self.a, self.m, self.u, self.z, self.y, self.q, self.one = variables
        self.objective = regret.weights @ self.u - self.q.sum(axis=0)
        self._box_ends = ends[:2]
        self._padding = 32 * gamma(sites + 16)

    def box(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return a box of (tau, a, m) that holds all Lipschitz effects with low ≤ t ≤ high."""
        reach = self.regret.reach
        return (
            self._with_groups(lower_envelope(low, reach)) - self._padding,
            self._with_groups(upper_envelope(high, reach)) + self._padding,
        )

    def tighten(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Shrink a box by what its bounds on tau imply."""
        limits = self.regret.limits
        floor = self._with_groups(lower_envelope(low[: len(limits)], limits))
        ceiling = self._with_groups(upper_envelope(high[: len(limits)], limits))
        if len(self._mixes) == 1:
            ceiling[len(limits)] = min(ceiling[len(limits)], 0.5)  # the row `symmetry` below
        return np.maximum(low, floor - self._padding), np.minimum(high, ceiling + self._padding)

    def _with_groups(self, tau: Floats) -> Floats:
        """Append a and m, which both rise with tau."""
        return np.concatenate([tau, self._mixes @ self._probit(tau), self._stakes @ tau])

    def _probit(self, tau: Floats) -> Floats:
        return ndtr(tau[self.regret.sources] / self.regret.sigma)

    def bounds(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the range of every variable on a box."""
        (lo, a_lo, m_lo), (hi, a_hi, m_hi) = (np.split(end, self._box_ends) for end in (low, high))
        q = np.array([a_lo * m_lo, a_lo * m_hi, a_hi * m_lo, a_hi * m_hi])
        least = [low, np.maximum(lo, 0), lo > 0, self._probit(lo), q.min(axis=0), [1]]
        most = [high, np.maximum(hi, 0), hi > 0, self._probit(hi), q.max(axis=0), [1]]
        return np.concatenate(least), np.concatenate(most)

    def rows(self, low: Floats, high: Floats) -> Floats:
        """Return the inequalities that are always used: the same number for every box."""
        tau, a, m, u, z, y, q, one = (
            self.tau,
            self.a,
            self.m,
            self.u,
            self.z,
            self.y,
            self.q,
            self.one,
        )
        lo, a_lo, m_lo = np.split(low[:, None], self._box_ends)
        hi, a_hi, m_hi = np.split(high[:, None], self._box_ends)
        definitions = np.vstack([a - self._mixes @ y, m - self._stakes @ tau])
        signs = [tau - u, u - hi * z, u - tau + lo * (one - z)]
        # (a − a_lo)(m − m_lo) ≥ 0 and (a_hi − a)(m_hi − m) ≥ 0, after McCormick.
        products = [a_lo * m + m_lo * (a - a_lo * one) - q, a_hi * m + m_hi * (a - a_hi * one) - q]
        symmetry = self.regret.influence @ y - one / 2  # true of τ or of −τ
        probit = self._probit_rows(lo[self.regret.sources], hi[self.regret.sources])
        return np.vstack([definitions, -definitions, *signs, *products, symmetry, *probit])

    def _probit_rows(self, lo: Floats, hi: Floats) -> list[Floats]:
        """Enclose y between pairs of parallel lines in t, at five slopes."""
        sigma, middle = self.regret.sigma[:, None], (lo + hi) / 2
        chords = [secant_slope(a, b, sigma) for a, b in ((lo, hi), (lo, middle), (middle, hi))]
        slopes = np.array([*chords, *(normal_density(end / sigma) / sigma for end in (lo, hi))])
        slopes = np.minimum(slopes, _STEEPEST)
        least, most = residual_range(lo, hi, sigma, slopes)
        residual = self.y - slopes * (self.tau[self.regret.sources] - middle * self.one)
        return [*(residual - most * self.one), *(least * self.one - residual)]

    def pair_rows(self, pairs: Indices, low: Floats, high: Floats) -> Floats:
        """Return the inequalities named by rows (kind, i, j)."""
        kind, i, j = pairs.T
        numbers = self.regret.limits[i, j, None], low[j, None], high[j, None]
        rows = _pair_inequalities(self.tau, self.u, self.z, self.one, i, j, *numbers)
        return rows[kind, np.arange(len(pairs))]

    def violated_pairs(self, x: Floats, low: Floats, high: Floats) -> Indices:
        """Return as rows (kind, i, j) the most violated inequality of each kind at each site i."""
        j = np.arange(len(self.tau))
        values = self.tau @ x, self.u @ x, self.z @ x, 1.0
        excess = _pair_inequalities(*values, j[:, None], j, self.regret.limits, low[j], high[j])
        kind, i = np.nonzero(excess.max(axis=2) > 3e-7)
        return np.column_stack([kind, i, excess.argmax(axis=2)[kind, i]])

    def split(self, x: Floats, low: Floats, high: Floats) -> tuple[int, float]:
        """Say along which side, and where, to cut a box so as to exclude the relaxed point `x`.

        We attack the largest of the three errors at `x`. Any cut would be valid.
        """
        regret, width = self.regret, high - low
        tau, a, m = np.split(x[: len(low)], self._box_ends)
        z = self.z @ x
        signs = regret.weights * (self.u @ x - np.maximum(tau, 0))
        probits = np.maximum(m @ self._mixes * (self._probit(tau) - self.y @ x), 0)
        products = a * m - self.q @ x
        worst = max(signs.sum(), probits.sum(), products.sum(), 1e-12)
        if products.sum() == worst:
            group = products.argmax()
            a_side, m_side = self._box_ends + group
            a_span = width[a_side] * self._stakes[group].sum() * regret.limits.max()
            side = a_side if 4 * a_span > width[m_side] else m_side
        elif probits.sum() == worst:
            side = regret.sources[probits.argmax()]
            if low[side] < 0 < high[side]:
                return int(side), 0.0
        else:
            # Narrow sources settle many signs at once, which pays only while the sources are few.
            side = regret.sources[width[regret.sources].argmax()]
            nearness = np.exp(-2 * regret.limits / (regret.limits.mean() + 1e-300))
            doubt = (signs > 1e-9) * np.minimum(z, 1 - z) * (nearness @ signs)
            site = int(doubt.argmax())
            if (
                signs.sum() * len(regret.sources) ** 2 > 2 * width[side]
                and low[site] < 0 < high[site]
            ):
                return site, 0.0
            return int(side), (low[side] + high[side]) / 2
        return int(side), (low[side] + high[side] + 2 * np.clip(x[side], low[side], high[side])) / 4


def _pair_inequalities(
    tau: Floats, u: Floats, z: Floats, one: Any, i: Any, j: Any, c: Floats, lo: Floats, hi: Floats
) -> Floats:
    """Return five expressions that are at most zero if |τ_i − τ_j| ≤ c and lo ≤ τ_j ≤ hi.

    Check each with z_i = 1, where u_i = τ_i and v_i = 0, and with z_i = 0, where u_i = 0 and
    v_i = −τ_i. The arguments may be variables or their values.
    """
    v = u - tau
    return np.stack(
        [
            tau[i] - tau[j] - c * one,
            u[i] - u[j] - c * z[i],
            v[i] - v[j] - c * (one - z[i]),
            u[i] - tau[j] + lo * one - (lo + c) * z[i],
            v[i] + tau[j] - hi * one - (c - hi) * (one - z[i]),
        ]
    )
