"""Data from any other of SciPy's distributions."""

import contextlib
import copy
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ...bounds.expression.builder import Builder
from ...core.values import private
from ...errors import At, InputError, OracleError
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.copying import preserve_distributions
from ...numerics.distributions import is_discrete, is_whole
from ...oracles.evaluation import call
from ..functions import NoProofError
from ..space import Space
from ..steps import Edges
from .data import Data, Under, cell_masses, invalid
from .reading import FORM

_QUANTILE = ("ppf", "icdf")


def _own(part: Any) -> Any:
    """Return a distribution with parameters of its own, as the likelihood may refill them."""
    preserve_distributions()
    own = copy.copy(part)
    getattr(own, "__dict__", {}).update(private(getattr(own, "__dict__", {})))
    return own


class Unknown(Data):
    """Distributions for which we have no formulas. We call their methods, and prove nothing."""

    def __init__(self, likelihood: Callable[[Any], Any], space: Space) -> None:
        self._likelihood, self._space = likelihood, space
        self._parts = lru_cache(maxsize=2048)(self._call)
        first = self._parts(tuple(space.grid[len(space.grid) // 2]))
        self.counts = tuple(map(is_discrete, first))
        self.words = f"{' and '.join(map(_name, first))} data"

    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Take differences of the distribution functions, from the nearer tail."""
        # Between whole numbers, a discrete cdf may interpolate or be NaN.
        edges = tuple(
            np.floor(x) if whole else x for x, whole in zip(edges, self.counts, strict=True)
        )
        return [
            cell_masses(*np.stack([self._tails(x, axis, places) for x in clock.paced(points)], 1))
            for axis, places in enumerate(edges)
        ]

    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Ask SciPy."""
        return [
            np.array([self._quantiles(point, axis, levels) for point in clock.paced(points)])
            for axis in range(len(self.counts))
        ]

    def support_ends(self, points: Floats) -> Edges:
        """Ask for them by name, as SciPy's quantiles at 0 and 1 may fail."""
        ends = np.array(
            [[x.support() for x in self._parts(tuple(point))] for point in points], float
        )
        return tuple(np.unique(axis[np.isfinite(axis)]) for axis in ends.swapaxes(0, 1))

    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Raise `NoProofError`."""
        raise self._refusal()

    def under(self, points: Floats, weights: Floats) -> Under:
        """Raise `NoProofError`."""
        raise self._refusal()

    def rows(self, points: Floats, own: bool) -> Floats:
        """Return no numbers, since θ itself fixes the distribution."""
        return np.empty((len(points), 0))

    def from_rows(self, rows: Floats, space: Space, roundings: int) -> Data:
        """Return the same likelihood on that Θ."""
        return Unknown(self._likelihood, space)

    def _refusal(self) -> NoProofError:
        return NoProofError(f"we have no formulas for {self.words}; see docs/how-to/experiments.md")

    def _call(self, point: tuple[float, ...]) -> list[Any]:
        theta = self._space.argument(np.array(point))
        value = call("likelihood", self._likelihood, At(theta), theta)
        found = list(value) if isinstance(value, list | tuple) else [value]
        for part in found:
            if not hasattr(part, "support") or np.ndim(part.support()[0]):
                raise InputError(
                    f"{FORM}, each of one number; at {At(theta)} it gave a {type(part).__name__}"
                )
            if is_discrete(part) and not is_whole(part):
                raise InputError(
                    f"at {At(theta)} the data are discrete, with values that are not whole "
                    "numbers; return their probabilities as a row, and name them in outcomes="
                )
        if hasattr(self, "counts") and tuple(map(is_discrete, found)) != self.counts:
            raise InputError(
                f"the likelihood changes its kind of data at {At(theta)}; at every theta it must "
                "give as many numbers, and each must stay a count or stay continuous"
            )
        return list(map(_own, found))

    def _tails(self, point: Floats, axis: int, places: Floats) -> Floats:
        """Return the probabilities (2, places) below and above.

        SciPy's formula for one may fail where the other holds: far out in a noncentral t, or in a
        noncentral F that is central. It is then one less the other.
        """
        found = np.array([self._ask(point, axis, x, places) for x in (("cdf",), ("sf", "ccdf"))])
        good = np.abs(found - 0.5) <= 0.5 + 1e-6
        if not (known := good.any(axis=0)).all():
            self._check_parameters(point, axis)
            raise InputError(
                f"at {At(self._space.label(point))}, the cdf of the {self.words} is "
                f"{found[0, known.argmin()]:g} at {places[known.argmin()]:g}, "
                "which is no probability"
            )
        return np.where(good, found, 1 - found[::-1])

    def _quantiles(self, point: Floats, axis: int, levels: Floats) -> Floats:
        """Where SciPy fails far out, take the quantile at the nearest level at which it does not.

        Quantiles only say where to put cells, and the outer cells have no end.
        """
        with contextlib.suppress(OracleError):
            if not np.isnan(found := self._ask(point, axis, _QUANTILE, levels)).any():
                return found
        found = np.full(len(levels), self._check_parameters(point, axis))
        for index in np.argsort(np.abs(levels - 0.5)):
            with contextlib.suppress(OracleError):
                value = self._ask(point, axis, _QUANTILE, levels[[index]])[0]
                if not np.isnan(value):
                    beyond = np.sign(levels[index] - 0.5) * (levels - levels[index]) > 0
                    found[beyond] = found[index] = value
        return found

    def _check_parameters(self, point: Floats, axis: int) -> float:
        """Return the median, which is NaN only for parameters that a family does not allow."""
        if np.isnan(median := self._ask(point, axis, _QUANTILE, np.array([0.5]))[0]):
            raise invalid(_name(self._parts(tuple(point))[axis]), self._space.label(point))
        return float(median)

    def _ask(self, point: Floats, axis: int, names: tuple[str, ...], places: Floats) -> Floats:
        """Call a method by its classical name, or by its new one."""
        part = self._parts(tuple(point))[axis]
        method = names[0] if hasattr(part, names[0]) else names[-1]
        name, where = f"{method} of the {_name(part)} distribution", At(self._space.label(point))
        with np.errstate(all="ignore"):
            return call(name, lambda: np.asarray(getattr(part, method)(places), float), where)


def _name(part: Any) -> str:
    return str(getattr(getattr(part, "dist", None), "name", type(part).__name__))
