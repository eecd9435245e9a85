"""The set of probability vectors."""

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.frames import Frames
from .. import checks, sizes
from ..domain import Domain
from ..values import read_only

_WHOLE = 2.0**53  # multiples of its inverse add without round-off, as far as one


class Simplex(Domain):
    """The parameter space of all vectors of `k` probabilities.

    The entries of each θ sum to exactly one, in whatever order they are added. Your functions get θ
    as an array of shape (k,) or, if they are vectorized, (n, k).

    Parameters
    ----------
    k
        The number of probabilities.

    Examples
    --------
    >>> game = gt.Game.from_risk(lambda p: 1 - p, gt.Simplex(4))  # guess the outcome
    >>> round(gt.solve(game).value, 3)
    0.75
    """

    _keywords = ("k",)

    def __init__(self, k: int) -> None:
        self.k = checks.count("k, the number of probabilities,", k)
        sizes.require("coordinates of theta", self.k)
        self.lows, self.highs, self.rank = np.zeros(self.k), np.ones(self.k), self.k - 1
        read_only(self.lows, self.highs)

    @property
    def centre(self) -> Floats:
        return self.inside(np.ones(self.k))

    def inside(self, points: Floats) -> Floats:
        """Scale the positive parts to sum to one, and round them so that they do so exactly."""
        shares = points.clip(0, 1e300 / self.k)
        shares = np.where(shares.any(axis=-1, keepdims=True), shares, 1)
        counts = np.rint(shares / shares.sum(axis=-1, keepdims=True) * _WHOLE).astype(np.int64)
        largest = np.arange(self.k) == counts.argmax(axis=-1)[..., None]
        return (counts + largest * (int(_WHOLE) - counts.sum(axis=-1, keepdims=True))) / _WHOLE

    def place(self, unit: Floats) -> Floats:
        """Cut [0, 1] at the coordinates, and take the lengths of the parts."""
        return self.inside(np.diff(np.sort(unit), prepend=0, append=1))

    def frames(self, points: Floats) -> Frames:
        """Move every probability but the largest, which takes up the rest."""
        order = np.argsort(points, axis=1, kind="stable")

        def place(unit: Floats) -> Floats:
            shares = np.concatenate([unit, 1 - unit.sum(axis=-1, keepdims=True)], axis=-1)
            return self.inside(np.take_along_axis(shares, np.argsort(order)[:, None], axis=-1))

        return Frames(np.take_along_axis(points, order[:, :-1], axis=1), place)
