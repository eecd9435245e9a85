"""Piecewise-linear functions that lie under the values of a graph in one variable."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices, subdivided
from ...numerics.rounding import gamma
from ..expression.attempt import Budget
from ..expression.cases import Cells, Switches
from ..expression.graph import Graph
from ..expression.intervals import UNDERFLOW
from ..expression.taylor import Taylor

_ORDER = 7
_SHARE = 32  # cells to a new patch, at the first try
_ENTRIES = 1 << 13  # in a batch, so that it stays in the cache
# Relative to a polynomial's size: s is off by under eight units, which costs that for each order,
# and Horner's scheme costs four more. `third` is at most 35 sizes, and takes under 32 roundings.
_ROUNDING = gamma(12 * _ORDER + 35 * 32)
_THIRDS = np.array([math.comb(j, 3) for j in range(_ORDER + 1)], dtype=float)


class _Patches(NamedTuple):
    """Taylor models (values, patches) in s, where the variable is `middle` + `radius` × s.

    For s in [−1, 1] a value is within `error` of Σ `terms`[j] sʲ, and is at least `least`. A sixth
    of the polynomial's third derivative is at most `third` in size. `rounding` covers round-off.
    """

    middle: Floats
    radius: Floats
    terms: Floats
    error: Floats
    least: Floats
    third: Floats
    rounding: Floats


class LinearMinorant:
    """Between the first and last knots, value i of the graph is at least the line through row i.

    A Taylor model costs far more than a line, so the pieces of a cell share its model for as long
    as that is good enough.

    Parameters
    ----------
    graph, knots
        The functions, and at least two places that rise.
    least
        A number that the functions are known not to be below. No minorant is below it either.
    """

    def __init__(self, graph: Graph, knots: Floats, least: float = -math.inf) -> None:
        self._graph, self._switches, self._least = graph, Switches(graph), least
        self.knots, self._owners = knots, np.arange(len(knots) - 1)
        self._patches = self._expanded(knots[:-1], knots[1:])
        self._ends = self._lines(self._owners)[0]

    @property
    def ends(self) -> Floats:
        """An array (2, values, cells): the two ends of each cell's own line."""
        return self._ends

    @property
    def values(self) -> Floats:
        """An array (values, knots). Where two cells' lines meet, we take the lower end."""
        left, right = self._ends
        return np.minimum(np.hstack([left, right[:, -1:]]), np.hstack([left[:, :1], right]))

    def split(self, pieces: Indices) -> bool:
        """Cut each cell into so many. Return whether any was cut."""
        old, knots = self.knots, subdivided(self.knots, pieces)
        parents = np.searchsorted(old, knots[:-1], side="right") - 1
        new = np.flatnonzero((old[parents] != knots[:-1]) | (old[parents + 1] != knots[1:]))
        if not len(new):
            return False
        self.knots, self._owners = knots, self._owners[parents]
        self._ends = self._ends.take(parents, axis=-1)
        for share in (_SHARE, 1):
            self._ends[..., new], errors, bends = self._lines(new)
            usual = np.median(np.nan_to_num(bends, posinf=0))
            if not len(new := new[~(errors < (bends + usual) / 8)]):
                return True
            self._patch(new, share)
        self._ends[..., new] = self._lines(new)[0]
        return True

    def _patch(self, cells: Indices, share: int) -> None:
        """Give these cells new patches. Up to so many neighbours share one."""
        apart = (np.diff(cells // share) > 0) | (np.diff(cells) > 1)
        apart |= np.diff(self._owners[cells]) != 0
        firsts, lasts = cells[np.append(True, apart)], cells[np.append(apart, True)]
        self._owners[cells] = self._patches.middle.size + np.append(0, apart.cumsum())
        new = self._expanded(self.knots[firsts], self.knots[lasts + 1])
        self._patches = _joined([self._patches, new])

    def _batches(self, cells: int) -> list[slice]:
        step = max(_ENTRIES // self._graph.size, 16)
        return [slice(at, at + step) for at in range(0, cells, step)]

    def _expanded(self, lows: Floats, highs: Floats) -> _Patches:
        batches = self._batches(len(lows))
        return _joined([self._models(lows[at, None], highs[at, None]) for at in batches])

    def _models(self, lows: Floats, highs: Floats) -> _Patches:
        switches, shape = self._switches, (len(lows), self._graph.size)
        taylor = Taylor(Cells.boxes(lows, highs, switches), switches, _ORDER, Budget(math.inf))
        model = taylor.run(self._graph)
        terms = np.zeros((_ORDER + 1, *shape))
        for monomial, term in model.expansion.terms.items():
            terms[len(monomial)] = term
        with np.errstate(all="ignore"):
            error = np.where(np.isnan(model.range.size), np.nan, model.expansion.error)
            third, size = np.tensordot(_THIRDS, np.abs(terms), 1), np.abs(terms).sum(axis=0)
            rounding = _ROUNDING * (size + error) + UNDERFLOW
        least = np.fmax(model.range.lo, self._least)
        error, least = np.broadcast_to(error, shape), np.broadcast_to(least, shape)
        parts = taylor.middles, taylor.radii, terms, error, least, third, rounding
        return _Patches(*(part.swapaxes(-1, -2) for part in parts))

    def _lines(self, cells: Indices) -> tuple[Floats, Floats, Floats]:
        parts = [self._batch(cells[at]) for at in clock.paced(self._batches(len(cells)))]
        ends, errors, bends = zip(*parts, strict=True)
        return np.concatenate(ends, axis=-1), np.concatenate(errors), np.concatenate(bends)

    def _batch(self, cells: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the two ends (2, values, cells) of lines; what patches lose, and what lines must.

        On a cell s is c + d u, for u in [−1, 1]. There the polynomial is within third × d³ of
        c₀ + c₁ u + c₂ u², and so above c₀ + min(c₂, 0) + c₁ u, less that. At a kink, a jump or a
        pole the plain interval gives a level line.
        """
        patch = _Patches(*(part.take(self._owners[cells], axis=-1) for part in self._patches))
        with np.errstate(all="ignore"):
            low, high = ((self.knots[cells + end] - patch.middle) / patch.radius for end in (0, 1))
            c, d = (low + high) / 2, (high - low) / 2
            terms = patch.terms
            for first in range(3):  # Horner's scheme, for the value and two derivatives
                for j in reversed(range(first, _ORDER)):
                    terms[j] += terms[j + 1] * c
            level, slope, bend = terms[0], terms[1] * d, terms[2] * (d * d)
            rest = patch.error + patch.third * (d * d * d) + patch.rounding
            middle = level + np.minimum(bend, 0) - rest
            ends = np.array([middle - slope, middle + slope])
            sloped = (middle > patch.least) & (middle - np.abs(slope) >= self._least)
            losses = patch.error.sum(axis=0), (np.abs(bend) + 32 * patch.rounding).sum(axis=0)
        return np.where(sloped & np.isfinite(middle), ends, patch.least), *losses


def _joined(patches: list[_Patches]) -> _Patches:
    """Lay the arrays out by rows, or `take` would copy all of each for every batch."""
    whole = (np.concatenate(parts, axis=-1) for parts in zip(*patches, strict=True))
    return _Patches(*map(np.ascontiguousarray, whole))
