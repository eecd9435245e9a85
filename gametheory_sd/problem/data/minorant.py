"""Piecewise-linear minorants of the densities at a prior's atoms, for the lower bound."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...bounds.data.lower_bound import knot_masses
from ...bounds.data.minorant import LinearMinorant
from ...numerics import clock
from ...numerics.arrays import Floats, Indices, piece_counts, subdivided
from ...tracing.distributions import FAMILIES
from ..functions import NoProofError
from ..steps import Edges
from . import formulas
from .data import Under

FEW_ATOMS = 32

_MOST_KNOTS = {1: 1 << 19, 2: 1 << 12}  # along an axis, by the number of continuous axes
_MOST_COUNTS = 1 << 20
_MOST_CUTS = 24
_MOST_BANDS, _BAND_ATOMS = 64, 16  # so few atoms are all in one band
_LEVELS = special.ndtr([-np.inf, -7.5, 7.5, np.inf])  # of the quantiles at which the knots end


class Minorant(Under):
    """For each axis, a minorant of the densities; or the probabilities of counts, rounded down.

    `axes` gives each family's name, and its parameters at the atoms.
    """

    def __init__(self, axes: list[tuple[str, Floats]], weights: Floats, lattice: Edges) -> None:
        self._axes = axes
        self._densities = {
            axis: _Densities(name, rows, weights, lattice[axis])
            for axis, (name, rows) in enumerate(axes)
            if not FAMILIES[name].discrete
        }

    def masses(self, tolerance: float) -> list[Floats]:
        """Return masses that leave out about `tolerance` of the probability."""
        for densities in self._densities.values():
            densities.refine(tolerance / len(self._densities), _MOST_KNOTS[len(self._densities)])
        return [
            self._densities[axis].masses() if axis in self._densities else _counts(name, rows)
            for axis, (name, rows) in enumerate(self._axes)
        ]


class _Band(NamedTuple):
    """Atoms whose data fall in about the same range, and minorants under their densities there."""

    atoms: Indices
    minorant: LinearMinorant


class _Densities:
    """Minorants on common knots. Outside its band an atom's is zero, which saves most work."""

    def __init__(self, name: str, rows: Floats, weights: Floats, edges: Floats) -> None:
        self._name, self._rows, self._weights = name, rows, weights
        ends = formulas.quantiles(name, rows, _LEVELS)
        lows, highs = ends[:, 1].copy(), ends[:, 2].copy()
        if len(rows) > FEW_ATOMS:  # the tails of the outermost will do
            ends[:, 1], ends[:, 2] = lows.min(), highs.max()
        knots = np.union1d(edges, ends[np.isfinite(ends)])
        if len(knots) < 2:
            raise NoProofError("the data vary too little for doubles to tell them apart")
        if len(rows) <= FEW_ATOMS:  # more Taylor models then cost next to nothing
            knots = subdivided(knots, np.full(len(knots) - 1, 4))
        self._knots, self._bands = knots, list[_Band]()
        for atoms in (groups := _neighbours(lows, highs)):
            first, last = np.searchsorted(knots, [lows[atoms].min(), highs[atoms].max()])
            own = knots[max(first - 2, 0) : last + 3] if len(groups) > 1 else knots
            minorant = LinearMinorant(formulas.density(name, rows[atoms]), own, least=0.0)
            self._bands.append(_Band(atoms, minorant))

    def refine(self, tolerance: float, most: int) -> None:
        """Add knots, up to `most`, where the most probability is left out."""
        for _ in range(_MOST_CUTS):
            areas = [self._areas(band) for band in self._bands]
            ends = (self._chances(band, band.minorant.knots[[0, -1]])[0] for band in self._bands)
            if sum(ends) - sum(map(np.sum, areas)) <= tolerance or clock.late():
                return
            missed = np.zeros(len(self._knots) - 1)
            for band, own in zip(self._bands, areas, strict=True):
                missed[self._cells(band)] += self._chances(band, band.minorant.knots) - own
            pieces = piece_counts(missed, 0.9 * tolerance, 128)
            knots = subdivided(self._knots, pieces)
            if pieces.sum() > most or len(knots) == len(self._knots):
                return
            for band in self._bands:
                band.minorant.split(pieces[self._cells(band)])
            self._knots = knots

    def masses(self) -> Floats:
        """Return the masses (atoms, knots).

        A knot's hat reaches to both its neighbours, so where a band ends, its last knot gets none.
        """
        masses = np.zeros((len(self._rows), len(self._knots)))
        for band in self._bands:
            cells, own = self._cells(band), knot_masses(band.minorant)
            own[:, 0] *= cells.start == 0
            own[:, -1] *= cells.stop == len(self._knots) - 1
            own *= formulas.safety(self._rows[band.atoms, :-2])
            masses[band.atoms, cells.start : cells.stop + 1] = own
        return masses

    def _cells(self, band: _Band) -> slice:
        first = int(np.searchsorted(self._knots, band.minorant.knots[0]))
        return slice(first, first + len(band.minorant.knots) - 1)

    def _areas(self, band: _Band) -> Floats:
        heights = self._weights[band.atoms] @ band.minorant.values
        return (heights[1:] + heights[:-1]) * np.diff(band.minorant.knots) / 2

    def _chances(self, band: _Band, knots: Floats) -> Floats:
        masses = formulas.masses(self._name, self._rows[band.atoms], knots)
        return self._weights[band.atoms] @ masses[:, 1:-1]


def _neighbours(lows: Floats, highs: Floats) -> list[Indices]:
    """Group the atoms whose ranges begin within a third of a range's usual length."""
    with np.errstate(all="ignore"):
        step = max(np.median(highs - lows) / 3, np.ptp(lows) / _MOST_BANDS)
    if len(lows) <= _BAND_ATOMS or not 0 < step < np.inf:
        return [np.arange(len(lows))]
    groups = (lows - lows.min()) // step
    return [np.flatnonzero(groups == group) for group in np.unique(groups)]


def _counts(name: str, rows: Floats) -> Floats:
    ends = formulas.quantiles(name, rows, np.array([1e-14, 1 - 1e-14]))
    if np.ptp(ends) * len(rows) > 16 * _MOST_COUNTS:
        raise NoProofError("the counts take too many values")
    return formulas.chances(name, rows, np.arange(ends.min(), ends.max() + 2))
