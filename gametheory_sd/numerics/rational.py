"""Between doubles and exact fractions."""

import math
import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from .arrays import Floats

_LARGEST = Fraction(sys.float_info.max)


def fractions(values: Floats) -> Any:
    """Return an array of the exact values of finite doubles."""
    return np.frompyfunc(Fraction, 1, 1)(values)


def rounded_down(value: Fraction) -> float:
    """Return the greatest double that is not above a fraction."""
    nearest = float(min(max(value, -_LARGEST), _LARGEST))
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def whole_numbers(values: Iterable[Fraction | float]) -> tuple[int, ...]:
    """Scale a vector by a positive number, to whole numbers with no common factor."""
    ratios = [value.as_integer_ratio() for value in values]
    common = math.lcm(*(below for _, below in ratios))
    whole = [above * (common // below) for above, below in ratios]
    factor = math.gcd(*whole) or 1
    return tuple(value // factor for value in whole)
