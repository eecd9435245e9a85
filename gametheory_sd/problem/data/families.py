"""Data from the families that can be traced, with parameters that are functions of θ."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...bounds.expression.builder import Builder
from ...bounds.expression.graph import Graph
from ...errors import InputError
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from ...tracing.distributions import FAMILIES
from ..functions import NoProofError, Tabled, Traced
from ..space import Space
from ..steps import Edges
from . import formulas
from .data import Data, Under, invalid
from .minorant import FEW_ATOMS, Minorant
from .reading import Form

_WORST_CONDITION = 1e8  # of a correlation matrix
_MOST_CALLS = 16
_FAR_APART = 40  # ranges between the quartiles


class Families(Data):
    """`function` gives each family's shapes, location and scale in a row.

    Correlated normals are multiplied by `whitening`, and `function` gives only their means. That
    leaves a covariance I + E, where E is round-off. For ‖E‖ under ½ the divergence from the
    standard normal is under ‖E‖²/2, so by Pinsker's inequality the total variation is under ‖E‖/2.
    `distortion` is at least twice that.
    """

    function: Traced

    def __init__(self, form: Form, function: Traced, space: Space) -> None:
        self.form, self.function, self._space = form, function, space
        self.counts = tuple(FAMILIES[name].discrete for name in form.families)
        names = " and ".join(dict.fromkeys(form.families))
        self.words = f"{names} data" + f" in {len(self.counts)} dimensions" * (len(self.counts) > 1)
        ends = np.cumsum([0, *(len(FAMILIES[name].shapes) + 2 for name in form.families)])
        self._columns = [slice(*pair) for pair in itertools.pairwise(ends.tolist())]
        if form.covariance is not None:
            self.whitening, self.distortion = _whitening(np.reshape(form.covariance, (2, 2)))

    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Take differences of the distribution functions, from the nearer tail."""
        axes = zip(self._axes(self.function.rows(points), points), edges, strict=True)
        return [formulas.masses(*axis, places) for axis, places in axes]

    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Ask SciPy."""
        axes = self._axes(self.function.rows(points), points)
        return [formulas.quantiles(*axis, levels) for axis in axes]

    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return each family's distribution function."""
        slots = self.function.slots(builder, point)
        if self.whitening is not None:
            slots = np.insert(builder.dot(slots, self.whitening.T), [1, 2], builder.constant(1.0))
        axes = zip(self.form.families, self._columns, edges, strict=True)
        return [formulas.cumulative(builder, name, slots[own], x) for name, own, x in axes]

    def from_the_top(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return the survival function of one continuous datum."""
        if self.counts != (False,) or not self._far_apart:
            return []
        slots = self.function.slots(builder, point)
        return [formulas.cumulative(builder, self.form.families[0], slots, edges[0][::-1], "sf")]

    def stated(self) -> Any:
        """Return the families, any covariance, and the graph of the parameters."""
        return self.function.graph and (*self.form, self.function.graph)

    def from_rows(self, rows: Floats, space: Space, roundings: int) -> Data:
        """Return these families with a table of their parameters."""
        return Families(self.form, Tabled("likelihood", rows), space)

    def distribution_function(self, standard: bool = False) -> Graph:
        """Return that of one continuous datum, as a graph in one θ and the datum.

        The `standard` one has location 0 and scale 1, and is a graph in the datum alone.
        """
        builder = Builder(1 if standard else 2)
        slots = self.function.slots(builder).copy()
        if standard:
            if not builder.is_constant(slots[:-2]):
                raise NoProofError("a shape of the distribution depends on theta")
            slots[-2:] = builder.constant(np.array([0.0, 1.0]))
        slots[-2] = builder.apply("subtract", slots[-2], builder.theta()[-1])
        return builder.graph(
            formulas.cumulative(builder, self.form.families[0], slots, np.zeros(1))[:1]
        )

    def confirm_atoms(self, points: Floats, weights: Floats) -> None:
        """Raise `NoProofError` if the traced parameters differ from the user's code at the atoms.

        SciPy is slow to make a distribution, so of many atoms only the heaviest are put to it.
        """
        self.function.confirm(points[np.argsort(-weights)[:_MOST_CALLS]])

    def under(self, points: Floats, weights: Floats) -> Under:
        """Return minorants of the densities, at the parameters that the user's code gives.

        For many atoms they come from its formula, once that is confirmed.
        """
        if many := len(points) > _MOST_CALLS:
            self.confirm_atoms(points, weights)
        rows = self.function.rows(points) if many else self.function.own_rows(points)
        lattice = self.lattice(self._unlike(points))
        under = Minorant(list(self._axes(rows, points)), weights, lattice)
        if self.whitening is not None:  # a mean that is off by δ is under δ away in total variation
            under.distortion = (
                self.distortion + gamma(4) * (abs(rows) @ abs(self.whitening.T)).max()
            )
        return under

    def coordinates(self, data: Any) -> list[Floats]:
        """Return the data, made independent."""
        columns = super().coordinates(data)
        for name, x in zip(self.form.families, columns, strict=True):
            family = FAMILIES[name]
            if family.discrete and np.any(x < (low := family.ends[0])):
                least = f"a {name} count is at least {low}" if low else "a count is not negative"
                raise InputError(f"the data {data!r} is impossible: {least}")
        return columns if self.whitening is None else list(np.tensordot(self.whitening, columns, 1))

    def observations(self, coordinates: Floats) -> list[Any]:
        """Undo `coordinates`."""
        if self.whitening is not None:
            coordinates = np.linalg.solve(self.whitening, coordinates.T).T
        return super().observations(coordinates)

    def spans(self, points: Floats, tail: float) -> Floats:
        """Return ranges of the data as observed."""
        if self.whitening is None:
            return super().spans(points, tail)
        means = self.function.rows(points)
        radius = -special.ndtri(tail) * np.sqrt(self.form.covariance[::3])
        return np.column_stack([means.min(axis=0) - radius, means.max(axis=0) + radius])

    def _unlike(self, points: Floats) -> Floats:
        """Of many points, return some whose distributions resemble those at all the others."""
        if len(points) <= FEW_ATOMS:
            return points
        kinds = []
        for axis in self.quantiles(points, np.array([0.25, 0.5, 0.75])):
            spread = 2.0 ** np.frexp(axis[:, 2] - axis[:, 0])[1]
            kinds += [spread, np.rint(2 * axis[:, 1] / spread)]
        return points[np.unique(np.transpose(kinds), axis=0, return_index=True)[1]]

    @cached_property
    def _far_apart(self) -> bool:
        """Whether, at some θ, a chance may be too small to be found as one less another."""
        if (domain := self._space.domain) is None or not domain.bounded:
            return True
        low, middle, high = self.quantiles(self._space.picks, np.array([0.25, 0.5, 0.75]))[0].T
        return bool(np.ptp(middle) > _FAR_APART * (high - low).min())

    def _axes(self, rows: Floats, points: Floats) -> Iterator[tuple[str, Floats]]:
        """Yield each family's name and its parameters (k, n), checked."""
        if rows.shape[1] != (self._columns[-1].stop if self.whitening is None else 2):
            raise InputError(f"{self.words} cannot have {rows.shape[1]} parameters")
        if self.whitening is not None:
            rows = np.insert(rows @ self.whitening.T, [1, 2], 1.0, axis=1)
        for name, own in zip(self.form.families, self._columns, strict=True):
            if not (good := formulas.allowed(name, rows[:, own])).all():
                raise invalid(name, self._space.label(points[good.argmin()]))
            yield name, rows[:, own]


def _whitening(covariance: Floats) -> tuple[Floats, float]:
    """Return a matrix W, and a bound on the Frobenius norm of W Σ Wᵀ − I."""
    lopsided = abs(covariance[0, 1] - covariance[1, 0]) > 1e-12 * abs(covariance[1, 0])
    covariance = np.tril(covariance) + np.tril(covariance, -1).T  # as SciPy reads it
    with np.errstate(all="ignore"):
        sizes = np.sqrt(covariance.diagonal())
        correlation = covariance[0, 1] / sizes[0] / sizes[1]
    if lopsided or not abs(correlation) < 1 - 1 / _WORST_CONDITION:
        raise InputError("the covariance matrix must be symmetric, and far from singular")
    matrix = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    errors = np.abs(matrix @ covariance @ matrix.T - np.eye(2))
    errors += gamma(8) * (np.abs(matrix) @ np.abs(covariance) @ np.abs(matrix.T))
    return matrix, float(errors.sum())
