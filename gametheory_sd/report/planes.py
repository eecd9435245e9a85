"""A rule on two data, as values on a grid."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..numerics.arrays import Floats
from ..problem.data.data import Data
from ..problem.data.listed import Listed
from ..problem.steps import Steps
from ..report.view import Plane

_SIDE = 400  # points


def on_outcomes(labels: Sequence[Any], values: Floats, actions: Any) -> Plane | None:
    """Lay out a row of values for each outcome, if the first two numbers of each tell it apart."""
    if not all(
        isinstance(x, tuple) and len(x) > 1 and all(isinstance(n, Real) for n in x) for x in labels
    ) or len({x[:2] for x in labels}) < len(labels):
        return None
    (x, i), (y, j) = (np.unique([x[n] for x in labels], return_inverse=True) for n in (0, 1))
    if len(x) * len(y) > 100 * len(labels):
        return None
    grid = np.full((len(x), len(y), values[0].size), np.nan)
    grid[i, j] = values.reshape(len(labels), -1)
    return Plane(x, y, grid, actions)


def on_cells(data: Data, rule: Steps, spans: Floats, actions: Any) -> Plane | None:
    """Apply a rule all over a range of each datum."""
    if isinstance(data, Listed):
        labels = data.outcomes.labels
        return on_outcomes(labels, rule.at([np.arange(len(labels) + 0.0)]), actions)
    if len(data.counts) != 2:
        return None
    x, y = (
        np.unique(axis.round()) if whole else axis
        for axis, whole in zip(
            np.linspace(spans[:, 0], spans[:, 1], _SIDE).T, data.counts, strict=True
        )
    )
    values = rule.at(data.coordinates(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)))
    return Plane(x, y, values.reshape(len(x), len(y), -1), actions)
