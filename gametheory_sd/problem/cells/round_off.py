"""How far the round-off in a user's loss, target or likelihood may move a mean risk R.

A lower bound starts from the doubles that these return at a prior's atoms. Each is within a radius
r of the exact value of its graph (see `oracles.traces`, which covers listed actions).

- With the loss |a − target|ᵖ, Minkowski's inequality says that R^(1/p) moves by at most r.
- Probabilities that move by a share s of themselves move R by at most s times the mean regret.
  Whatever they move by beyond that share costs at most the range of the loss. Counts are taken try
  by try. Other families are judged by the change in the probabilities of cells between their
  quantiles; that is an estimate, and has a safety factor.

Moments, and a loss on an interval of actions, are enclosed by the proofs that use them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from ...core.mixture import Mixture
from ...core.round_off import RoundOff
from ...numerics.arrays import Floats
from ...oracles.traces import SHARE, enclosed, listed_errors
from ..data.counted import Counted
from ..data.families import Families
from ..data.listed import Listed
from ..space import Prior, Space
from .risks import Cells

_SAFETY = 2
_LEVELS = special.ndtr(np.arange(-7.0, 8))  # of the quantiles


@np.errstate(all="ignore")
def round_off(experiment: Cells, prior: Prior, rule: Mixture | None, risk: float) -> list[RoundOff]:
    """Return what each function may add to `risk`: the mean risk of `rule`, or the least of all.

    The weights may be multipliers, by which the errors are then scaled.
    """
    data, inputs = experiment.data, experiment.loss.loss_inputs
    chances = data._shares if isinstance(data, Counted) else data.function
    (points, weights), found = prior.support(), []
    for function in (inputs, chances):
        if function is None or function.graph is None or not len(points):
            continue
        values, radii = enclosed(function.graph, points)
        if not radii.any():
            continue
        if function is chances:
            errors = _of_likelihood(experiment, Prior(points, weights), values, radii, risk)
        elif power := experiment.loss.power:
            radius = np.linalg.norm(radii, axis=1).max()
            error = power * (abs(risk) ** (1 / power) + radius) ** (power - 1) * radius
            errors = np.full(len(radii), error)
        else:
            errors = listed_errors(function.name, values, radii, weights, rule, risk)
        size = float(np.abs(values).max()) * (function.name in ("risk", "loss"))
        theta = experiment.label(points[(weights * errors).argmax()])
        found.append(RoundOff(float(weights @ errors), function.name, theta, size))
    return found


def _of_likelihood(
    experiment: Cells, prior: Prior, values: Floats, radii: Floats, risk: float
) -> Floats:
    """Charge each atom, by the best of s = 0, s = ρ, and an s that leaves no excess."""
    least, (low, high) = _extent(experiment, prior.points)
    regret = abs(risk - prior.weights @ least / prior.weights.sum())
    tries, *arrays = zip(*_changes(experiment, prior.points, values, radii), strict=True)
    counts = np.repeat(tries, [x.shape[1] for x in arrays[0]])
    masses, changes = map(np.hstack, arrays)
    shares = np.where(changes > 0, changes / masses, 0)
    # A row that the user lists need not keep its sum, and then pays the least loss too.
    summed = np.abs(least) * (changes @ counts) * (type(experiment.data) is Listed)
    excesses = (np.where(shares > s, changes - s * masses, 0) @ counts for s in (0, SHARE))
    costs = [*(np.where(x > 0, x * (high - low), 0) for x in excesses), 0]
    ways = [
        summed + share * sum(tries) * regret + cost
        for share, cost in zip((0, SHARE, shares.max()), costs, strict=True)
    ]
    return min(ways, key=lambda x: np.nan_to_num(prior.weights @ x, nan=np.inf))


def _changes(
    experiment: Cells, points: Floats, values: Floats, radii: Floats
) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield probabilities and what they may be off by, each with how many times it counts."""
    data = experiment.data
    if isinstance(data, Counted):
        ends = np.cumsum([kind.cells or 1 for kind in data.kinds])[:-1]
        parts = zip(data.kinds, np.hsplit(values, ends), np.hsplit(radii, ends), strict=True)
        for kind, p, r in parts:
            sides = [p] if kind.cells else [p, 1 - p]
            yield kind.tries, np.hstack(sides), np.tile(r, len(sides))
    elif isinstance(data, Families):
        edges, space = tuple(data.quantiles(points, _LEVELS)), Space(range(len(points)))
        before = data.masses(points, edges)
        for column in np.eye(values.shape[1])[radii.any(axis=0)]:
            moved = values + column * np.where(values > radii, -radii, radii)  # so as to stay valid
            after = data.from_rows(moved, space, 0).masses(space.grid, edges)
            yield from ((_SAFETY, x, np.abs(y - x)) for x, y in zip(before, after, strict=True))
    else:
        yield 1, values, radii


def _extent(experiment: Cells, points: Floats) -> tuple[Floats, tuple[float, float]]:
    """Return the least loss at each atom, and limits on a Bayes rule's. No user's code runs."""
    loss: Any = experiment.loss
    if None in loss.graphs().values():
        span = experiment.span()
        return np.full(len(points), np.nan_to_num(span[0], neginf=0)), span
    inputs = loss.loss_inputs.rows(points)
    actions = None if loss.labels else inputs if loss.power else np.c_[list(loss.ends)]
    return loss.least(points), loss.span(inputs, actions)
