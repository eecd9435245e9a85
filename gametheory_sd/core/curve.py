"""What a game hands to a plot."""

from dataclasses import dataclass
from typing import Any

from ..numerics.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A function to draw.

    Attributes
    ----------
    x, y
        Its points. `x` holds numbers, or the labels of a finite Θ.
    xlabel, ylabel
        The names of the axes.
    atoms
        For a risk curve, the place on the x axis of each of `solution.prior.strategies`.
    reference, reference_label
        A second function at the same `x`, such as the exact rule.
    """

    x: Any
    y: Floats
    xlabel: str
    ylabel: str
    atoms: Any = None
    reference: Floats | None = None
    reference_label: str = ""
