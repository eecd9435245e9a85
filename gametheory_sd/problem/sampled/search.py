"""Searching a continuous Θ for the peaks of a rule's risk, by simulation. It proves nothing.

Every θ gets the same random numbers, so that differences between neighbours are mostly real. If the
data are precise, the peaks are narrow and lie where the decision changes. So two neighbours are
bisected if the decisions at one would be costly at the other, or if they err on different draws.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.domain import Domain
from ...core.mixture import Mixture
from ...core.player import Effort
from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices, midpoint
from .rules import Decisions

_FRESH = 16  # random points to start from, for each dimension
_MOST_ROUNDS, _IN_A_ROUND = 32, 16
_MOST_POINTS = 200  # new ones in all rounds, for each of the first three dimensions
_ROWS = 1 << 15  # draws in a task
_PAIRED = 2048  # draws on which neighbours are compared one by one


class Peaks(NamedTuple):
    """A rule's estimated risks, with standard errors, at points that are sorted by falling risk.

    Attributes
    ----------
    peaks
        Which points have no higher neighbour.
    complete
        Whether there was time to finish.
    """

    domain: Domain
    points: Floats
    risks: Floats
    errors: Floats
    peaks: Flags
    complete: bool

    def highest(self, count: int) -> Floats:
        """Return the peaks that may be highest, and as many points that are nearly as high."""
        shortfalls, errors = self.risks[0] - self.risks, np.maximum(self.errors, self.errors[0])
        picks = np.flatnonzero(self.peaks & (shortfalls <= 5 * errors))[:count].tolist()
        places, near = _scaled(self.domain, self.points), shortfalls <= 3 * errors
        distances = np.abs(places[:, None] - places[picks]).sum(axis=2).min(axis=1) * near
        for _ in range(count):  # each as far as can be from those before it
            picks.append(pick := int(distances.argmax()))
            distances = np.minimum(distances, np.abs(places - places[pick]).sum(axis=1))
        return self.points[np.unique(picks)]


def find_peaks(
    decisions: Decisions, rules: Mixture, domain: Domain,
    loss_inputs: Callable[[Floats], Floats], penalty: Callable[[Floats], Floats] | None,
    starts: Floats, draws: int, effort: Effort,
) -> Peaks:  # fmt: skip
    """Estimate the risk at `starts` and at random points, and then wherever it may be higher."""
    rng, tolerance = effort.rng, effort.tolerance or 0.0
    task = partial(_decided, decisions, rules, draws, int(rng.integers(2**62)))
    fresh = domain.truncated(16.0).place(rng.random((_FRESH * domain.rank, domain.rank)))
    new, seen = np.unique(np.vstack([starts, fresh]), axis=0), set[bytes]()
    most, blocks = len(new) + _MOST_POINTS * min(domain.rank, 3), []
    for _ in range(_MOST_ROUNDS):
        thetas, size = [domain.label(point) for point in new], max(_ROWS // draws, 1)
        own = loss_inputs(new)
        jobs = [(thetas[i : i + size], own[i : i + size]) for i in range(0, len(new), size)]
        blocks += [
            (new, own, *map(np.concatenate, zip(*effort.workers.map(task, jobs), strict=True)))
        ]
        seen |= {point.tobytes() for point in new}
        points, own, means, variances, errors, losses = map(
            np.concatenate, zip(*blocks, strict=True)
        )
        crossed = decisions.losses(means, own) + variances  # at one θ, of the decisions at another
        crossed += penalty(points)[:, None] if penalty else 0
        risks, (first, second) = crossed.diagonal(), _neighbours(domain, points)
        top, changes = int(risks.argmax()), losses[first] - losses[second]
        apart = np.minimum(changes.clip(0).mean(axis=1), (-changes).clip(0).mean(axis=1))
        scale = losses[top].mean() - losses[top].min() + 1e-300
        bulge = apart * (np.minimum(2 * apart, scale) / scale)  # of second order, between near ones
        hopes = np.maximum(risks[first], risks[second])
        hopes += np.maximum(np.abs(risks[first] - risks[second]) / 2, bulge)
        hopes = np.max([hopes, crossed[first, second], crossed[second, first]], axis=0)
        order = np.argsort(-hopes, kind="stable")
        order = order[hopes[order] > risks[top] + min(tolerance, errors[top] / 2)]
        trials = [domain.inside(midpoint(points[first[order]], points[second[order]]))]
        if domain.rank > 1:
            trials.append(_along_ridges(domain, points, risks, rng))
        unseen = [x for group in trials for x in _unseen(group, seen)[:_IN_A_ROUND]]
        new, finished = np.array(unseen), not unseen or len(points) >= most
        if finished or clock.late():
            break
    else:
        finished = True
    peaks = np.ones(len(points), dtype=bool)
    peaks[np.where(risks[first] < risks[second], first, second)] = False
    peaks[top], order = True, np.argsort(-risks, kind="stable")
    return Peaks(domain, points[order], risks[order], errors[order], peaks[order], finished)


def _decided(
    decisions: Decisions, rules: Mixture, draws: int, seed: int, job: tuple[Sequence[Any], Floats]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return at each θ the mean decision, an estimate's variance, the risk's error, some losses."""
    thetas, loss_inputs = job
    rows = [
        decisions.model.draw([x], np.ones(1), draws, np.random.default_rng(seed)) for x in thetas
    ]
    taken = np.array([decisions.of(rule, np.vstack(rows), {}) for rule in rules.strategies])
    taken = taken.reshape(len(rules), len(thetas), draws, -1)
    mean = partial(np.tensordot, rules.weights, axes=1)
    means = mean(taken).mean(axis=1)
    if decisions.actions is not None:
        variances, losses = np.zeros(len(thetas)), (mean(taken) * loss_inputs[:, None]).sum(axis=2)
    else:
        spread, losses = (
            mean(np.square(taken - x[:, None]).sum(axis=3)) for x in (means, loss_inputs)
        )
        variances = spread.mean(axis=1)
    return means, variances, losses.std(axis=1) / draws**0.5, losses[:, :_PAIRED]


def _neighbours(domain: Domain, points: Floats) -> Indices:
    """Return pairs of points, as two rows: on a line the next, and else the nearest few."""
    if domain.rank < 2:
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
        return np.array([order[:-1], order[1:]])
    from scipy.spatial import KDTree  # here, as it would slow our import

    places = _scaled(domain, points)
    nearest = KDTree(places).query(places, min(3 * domain.rank + 1, len(points)))[1]
    pairs = np.array(np.broadcast_arrays(nearest[:, :1], nearest[:, 1:])).reshape(2, -1)
    return np.unique(np.sort(pairs, axis=0), axis=1)


def _along_ridges(
    domain: Domain, points: Floats, risks: Floats, rng: np.random.Generator
) -> Floats:
    """Move the highest points by differences of high points, as differential evolution does."""
    high = points[np.argsort(-risks, kind="stable")]
    ranks = len(high) ** (rng.random((3, _IN_A_ROUND)) * [[0.4], [0.9], [0.9]]) - 1
    bases, starts, ends = high[ranks.astype(int)]
    return domain.inside(bases + (ends - starts) * 2 ** rng.uniform(-4, 1, (_IN_A_ROUND, 1)))


def _unseen(points: Floats, seen: set[bytes]) -> list[Floats]:
    return list({name: x for x in points if (name := x.tobytes()) not in seen}.values())


def _scaled(domain: Domain, points: Floats) -> Floats:
    """Return coordinates in which Θ is about as wide one way as another."""
    widths = domain.highs - domain.lows
    return np.where(widths < np.inf, points / widths.clip(1e-300), np.arcsinh(points) / 8)
