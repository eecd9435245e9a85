"""A user's distribution as a distribution function that `quadrature` can rest on.

A discrete distribution is its `pmf`, and a continuous one its `cdf`. Each is compared with the
other function that SciPy offers. That is a test and no proof; but the *discrepancy* that it finds,
a distance in total variation, is returned. It moves the mean of f by at most that times max |f|.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics import distributions
from ...numerics.arrays import Floats
from ...numerics.rounding import gamma

ADVICE = "Pass stochastic=True, which only draws from the prior, or a gt.Mixture of points."
_MOST_ATOMS = 1 << 20
_MOST_DISCREPANCY = 1e-6
_MOST_OPEN = 1 << 15  # cells in which a density is still being integrated
_COMPARED = 65  # values at which a discrete cdf is compared with the sums of the pmf
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


@dataclass(frozen=True)
class Atoms:
    """Masses at rising points. They are those in a window, so they may add up to less than one."""

    points: Floats
    masses: Floats

    def cdf(self, places: Floats) -> Floats:
        """Return the mass up to and including each place."""
        return self._levels[np.searchsorted(self.points, places, side="right")]

    @cached_property
    def _levels(self) -> Floats:
        return np.append(0, self.masses.cumsum()).clip(max=1)


@dataclass(frozen=True)
class _Floored:
    """A discrete distribution with too many values to list."""

    standard: Any
    loc: float

    def cdf(self, places: Floats) -> Floats:
        return self.standard.cdf(np.floor(places - self.loc))


def within(prior: Any, end: float) -> tuple[Any, float]:
    """Return a true `cdf` with the prior's masses from −`end` to `end`; and the discrepancy."""
    if not distributions.is_discrete(prior):
        return prior, 0.0
    standard, loc = distributions.unshifted(prior), float(distributions.shift(prior))
    if distributions.is_listed(prior):
        listed = distributions.family(prior)
        values, masses, discrepancy = listed.xk, listed.pk, abs(listed.pk.sum() - 1)
    else:
        low, high = standard.support()
        low, high = max(low, np.floor(-end - loc)), min(high, np.ceil(end - loc))
        if high - low > _MOST_ATOMS:
            return _Floored(standard, loc), 0.0
        values = np.arange(low, high + 1.0)
        masses = np.asarray(standard.pmf(values), dtype=float)
        discrepancy = _accepted(_against_sums(standard, values, masses), "pmf")
    points = values + loc
    kept = (masses > 0) & (-end < points) & (points <= end)
    return Atoms(points[kept], masses[kept]), float(discrepancy) + gamma(len(values))


def _against_sums(standard: Any, values: Floats, masses: Floats) -> float:
    """Compare the cdf with sums of the masses, over stretches of about equal mass."""
    if not (masses >= 0).all():
        at = np.argmin(masses >= 0)
        raise InputError(f"the prior's pmf is {masses[at]} at {values[at]:g}")
    if not len(values):
        return 0.0
    sums = np.append(0, masses.cumsum())
    ends = np.searchsorted(sums, np.linspace(0, sums[-1], _COMPARED))
    ends = np.union1d(ends, [len(values)])
    levels = standard.cdf(values[0] - 1 + ends)
    return 2 * float(np.abs(np.diff(levels - sums[ends])).sum())


def against_density(prior: Any, nodes: Floats, tolerance: float) -> float:
    """Return the discrepancy in the masses that the cdf gives to the cells between `nodes`.

    SciPy finds many a cdf by integrating the density, which is rough and can miss a peak. We
    integrate it too, and halve the cells where the two differ until they are within `tolerance` in
    all. A difference that is ours, from a jump or a spike of the density, vanishes that way. One
    that stays in a cell too short to halve is an atom; one that so slight a shift of the cell would
    explain is round-off in the places.
    """
    if not _has_own_density(prior):
        return 0.0
    tolerance = min(tolerance, _MOST_DISCREPANCY / 4)
    shortest, levels = 4 * np.spacing(np.abs(nodes).max()), prior.cdf(nodes)
    cells = np.array([nodes[:-1], nodes[1:], levels[:-1], levels[1:]])
    owners, totals = np.arange(len(nodes) - 1), np.zeros(len(nodes) - 1)
    while len(owners):
        low, high, below, above = cells
        half = (high - low) / 2
        with np.errstate(all="ignore"):
            found = half * (prior.pdf((low + half)[:, None] + half[:, None] * _PLACES) @ _WEIGHTS)
        gaps = np.where(half > shortest, np.nan_to_num(found - (above - below), nan=1, posinf=1), 0)
        gaps *= np.abs(gaps) * half > (above - below) * shortest
        wide = np.abs(gaps) > max(tolerance / len(totals), 1e-14)
        wide &= wide.sum() <= _MOST_OPEN
        totals += np.bincount(owners[~wide], gaps[~wide], len(totals))
        low, high, below, above = cells[:, wide]
        middle = (low + high) / 2
        level = prior.cdf(middle) if wide.any() else middle
        cells = np.hstack([[low, middle, below, level], [middle, high, level, above]])
        owners = np.tile(owners[wide], 2)
    return _accepted(2 * float(np.abs(totals).sum()), "pdf")


def _has_own_density(prior: Any) -> bool:
    """A histogram needs no test, and SciPy's default density only differentiates the cdf."""
    if not hasattr(prior, "pdf"):
        return False
    method = getattr(type(distributions.family(prior)), "_pdf", None)
    return getattr(method, "__qualname__", "") not in ("rv_continuous._pdf", "rv_histogram._pdf")


def _accepted(discrepancy: float, other: str) -> float:
    if not discrepancy <= _MOST_DISCREPANCY:
        raise InputError(
            f"the prior's cdf and its {other} differ by a probability of {discrepancy / 2:.2g}, "
            f"so one of them is wrong, or too rough for a proof. {ADVICE}"
        )
    return discrepancy
