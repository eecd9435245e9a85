"""Approximate confidence bounds on a mean, for draws with no known range. They prove nothing.

The margin of a mean of n draws, at the level α, is

    z × (standard error) + log(1/α) × (distance to the most extreme value seen) / n.

The first term is the normal approximation. Its z is that of α / log₂ n, since the draws are looked
at again as they double. The second has the form of the range's term in Bernstein's inequality. It
exceeds the Cornish–Fisher correction for skewness, (2z² + 1)/6 × skewness × standard error / √n,
on the side of the longer tail. It also covers an extreme value that is too rare to be among these
n draws, as a chance over log(1/α)/n shows itself with probability 1 − α.

Neither term can be trusted while one draw makes up much of the sum of squares (Noether's
condition). If the variance is infinite, that stays so however many draws are taken.
"""

import numpy as np
from scipy import special

from .arrays import Floats

SIGNS = np.array([1.0, -1.0])[:, None]
"""For the upper end and the lower one, which is the upper end for minus the draws."""

_SETTLES, _UNSETTLES = 0.03, 0.3  # one draw's share of the sum of squares
_CLIPPED = 0.05  # the share of the first draws that is beyond each clip


class SampleMoments:
    """The means and the spread of random arrays, of `size` entries each.

    Attributes
    ----------
    mean, error
        Means and their standard errors, in three rows: of the draws; of the draws with the low ones
        raised; and with the high ones lowered. Clipping moves a mean one way only, so one long tail
        does not spoil the bound on the other side.
    extremes
        The largest draw, and minus the least.
    settled
        For each of those two, whether it is a small part of the variance.
    """

    def __init__(self, size: int) -> None:
        self.count = 0
        self.mean, self.error = np.zeros((2, 3, size))
        self.extremes, self.settled = np.full((2, size), -np.inf), np.zeros((2, size), dtype=bool)

    def add(self, draws: Floats) -> None:
        """Take in draws, one a row."""
        rows, new, count = draws.T.copy(), len(draws), self.count + len(draws)
        if not self.count:
            self._clips = np.sort(rows)[:, [at := int(_CLIPPED * new), -1 - at]]
        low, high = self._clips.T[..., None]
        extremes = np.maximum(self.extremes, [rows.max(axis=1), -rows.min(axis=1)])
        width = extremes.sum(axis=0)
        unit = np.where(width > 0, width, 1)  # so that no square overflows
        versions = np.array([rows, np.maximum(rows, low), np.minimum(rows, high)])
        own = versions.mean(axis=2).clip(-extremes[1], extremes[0])
        versions = (versions - own[..., None]) / unit[:, None]
        shift = (own - self.mean) / unit * (self.count * new / count) ** 0.5 if self.count else 0
        squares = np.einsum("ijk,ijk->ij", versions, versions)
        squares += np.square(self.error * self.count / unit) + np.square(shift)
        mean = self.mean + (own - self.mean) * (new / count)
        most = np.where(self.settled, _UNSETTLES, _SETTLES) * squares[0]
        settled = np.square((extremes - SIGNS * mean[0]) / unit) <= most
        # One statement, so that Ctrl-C cannot leave these at odds.
        self.count, self.mean, self.error, self.extremes, self.settled = (
            count, mean, unit * np.sqrt(squares) / count, extremes, settled,
        )  # fmt: skip


def upper_end(mean: Floats, error: Floats, count: Floats, largest: Floats, alpha: float) -> Floats:
    """Return the upper bounds on some means, where no draw was above `largest`."""
    z = -special.ndtri(alpha / np.log2(count + 2))
    margin = z * error - np.log(alpha) * (largest - mean) / np.maximum(count, 1)
    return np.where(count > 0, np.minimum(mean + margin, largest), largest)
