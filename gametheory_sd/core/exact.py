"""A mixture's worst loss in a matrix game, in rational arithmetic."""

import math
from collections.abc import Iterable
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from .mixture import Mixture
from .table import Table
from .types import Side


def exact_weights(given: Any, mixture: Mixture) -> list[Fraction]:
    """Return the weights as fractions: those of a rational vector, or else the doubles."""
    is_vector = isinstance(given, list | tuple | np.ndarray)
    if is_vector and all(isinstance(w, Rational) and int(w.numerator) >= 0 for w in given):
        return [Fraction(int(weight.numerator), int(weight.denominator)) for weight in given]
    return [Fraction(weight) for weight in mixture.weights.tolist()]


def exact_loss(table: Table, side: Side, weights: list[Fraction]) -> Fraction:
    """Return the most that `side` loses with `weights`, rescaled to sum to exactly one."""
    support = [index for index, weight in enumerate(weights) if weight]
    counts, _ = _over_one_denominator(weights[index] for index in support)
    if table.source is not None:
        block = (table.source if side is Side.STATISTICIAN else table.source.T)[support]
    else:
        block = table.rows(side)[support]
    losses = []
    for index in range(block.shape[1]):
        column = block[:, [index]].toarray().ravel() if table.sparse else block[:, index]
        numerators, denominator = _over_one_denominator(column.tolist())
        total = sum(count * entry for count, entry in zip(counts, numerators, strict=True))
        losses.append(Fraction(side.sign * total, denominator))
    return max(losses) / sum(counts)


def _over_one_denominator(values: Iterable[Any]) -> tuple[list[int], int]:
    ratios = [
        (value.item() if isinstance(value, np.generic) else value).as_integer_ratio()
        for value in values
    ]
    common = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (common // denominator) for numerator, denominator in ratios], common
