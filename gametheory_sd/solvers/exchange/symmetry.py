"""Symmetric rules. If a problem is invariant, a rule's mean with its mirror image is no worse.

We do not prove that the problem is. We try each reflection and exchange of the data that nearly
maps a rule to itself and keeps its risks, and the caller checks the result like any other rule.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.lagrangian import Part
from ...problem.problem import Problem
from ...problem.steps import Edges, Steps

_ALIKE, _SAME = 0.1, 1e-6  # chances that a rule and its image act differently
_CELLS = 0.03  # the same, that cells in a plane account for


def symmetrised(
    problem: Problem, rule: Steps, masses: Callable[[Edges], Floats],
    good: Callable[[Steps], bool],
) -> Steps:  # fmt: skip
    """Average a rule on listed actions with each of its images, if the mean is `good`."""
    experiment: Any = problem.experiment
    least = _SAME if len(rule.edges) == 1 else _CELLS
    for mirror in _mirrors([part.experiment for part in problem.parts]):
        image = mirror(rule)
        edges = steps.union([rule.edges, image.edges]) if len(rule.edges) == 1 else rule.edges
        own, other = (x.on(edges).reshape(-1, rule.table.shape[-1]) for x in (rule, image))
        weights = masses(edges)
        names = (own.T * weights @ other).argmax(axis=1)  # the image may have to rename its actions
        if len(set(names)) < len(names):
            continue
        differences = np.abs(own - other[:, names]).sum(axis=1) / 2
        listed = experiment.data.outcomes and differences.max() > _SAME
        if (listed or least < weights @ differences) and weights @ differences < _ALIKE:
            edges = steps.union([rule.edges, image.edges])
            own, other = rule.on(edges), image.on(edges)[..., names]
            with suppress(InputError):  # the image of a monotone rule need not be one
                mean = experiment.rule(edges, (own + other) / 2)
                if good(mean) and all(
                    _as_risky(x, rule, Steps(edges, other)) for x in problem.parts
                ):
                    rule = mean
    return rule


def symmetries(dimension: int) -> list[tuple[tuple[int, ...], int, int]]:
    """List those worth trying: the data to reverse (none, one or all), and two to exchange."""
    axes = range(dimension)
    flips = dict.fromkeys([(), tuple(axes), *((axis,) for axis in axes)])
    swaps = [(0, 0), *itertools.combinations(axes, 2)]
    return [(flip, i, j) for flip in flips for i, j in swaps if flip or i != j]


def _as_risky(part: Part, rule: Steps, image: Steps) -> bool:
    """Compare by ratio. Where a risk is tiny, even a rule that is no true image may be `good`."""
    own = part.experiment
    first, second = (
        part.prior.weights @ own.risks(x, part.prior.points)
        if part.prior
        else own.risks(x, own.grid).max()
        for x in (rule, image)
    )
    return math.isclose(first, second, rel_tol=_ALIKE)


def _mirrors(experiments: list[Any]) -> Iterator[Callable[[Steps], Steps]]:
    """Yield each of the `symmetries` as a map of rules."""
    outcomes, lattice = experiments[0].data.outcomes, experiments[0].lattice
    if outcomes and (not outcomes.are_numbers or (numbers := outcomes.grid).min() < 0):
        return
    if not outcomes:
        points = (own.domain.extremes() if own.domain else own.grid for own in experiments)
        each = [
            own.data.quantiles(x, np.array([0.5]))
            for own, x in zip(experiments, points, strict=True)
        ]
        medians = np.concatenate(each, axis=1)[..., 0]
        centres = (medians.min(axis=1) + medians.max(axis=1)).round(9)  # twice the centre

    def mirror(rule: Steps, flip: tuple[int, ...], i: int, j: int) -> Steps:
        if outcomes:
            table = np.empty_like(rule.table)
            table[numbers] = rule.table[np.flip(numbers, flip).swapaxes(i, j)]
            return Steps(rule.edges, table)
        edges = [centres[k] - x[::-1] if k in flip else x for k, x in enumerate(rule.edges)]
        edges[i], edges[j] = edges[j], edges[i]
        return Steps(tuple(edges), np.flip(rule.table, flip).swapaxes(i, j))

    for flip, i, j in symmetries(numbers.ndim if outcomes else len(lattice)):
        if not outcomes or numbers.shape[i] == numbers.shape[j]:
            yield partial(mirror, flip=flip, i=i, j=j)
