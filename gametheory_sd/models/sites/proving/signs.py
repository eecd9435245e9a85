"""Advice for the pair bound: where the knots lie, functions for a region, and the next sign."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....numerics.arrays import Floats, Indices
from ....numerics.workers import Workers
from ..bounds.incumbent import Incumbent
from ..bounds.pairs import Pairs
from ..bounds.regret import Regret
from ..bounds.tree import Tree
from .growth import Adviser, Step, depth_for, grow
from .tuning import SoftBound, State

_ROUGH_KNOTS, _KNOTS = 10, 18
_ROUGH_HEATS = np.geomspace(0.1, 0.008, 16)  # as shares of the regret
_FIRST_HEATS = np.geomspace(0.02, 0.004, 20)
_LATER_HEATS = np.geomspace(0.01, 0.004, 3)
_COLDEST = 5e-4
_ODD, _EVEN = 3.5, 1.2  # components of g for each site


class _Start(NamedTuple):
    """Where the tuning stands, and the temperatures that are still to come."""

    state: State
    heats: Floats


def cover_by_pairs(best: Incumbent, workers: Workers) -> Iterator[tuple[float, float]]:
    """Tune on a few knots, to see where more are needed; then branch on signs."""
    rough = SignAdviser(best.regret, best.value, _even_knots(best.regret, best.value))
    tree, start = Tree(rough.relaxation), _Start(rough.soft.opening(), _ROUGH_HEATS)
    for number in range(len(_ROUGH_HEATS)):
        (step,) = rough.steps(best.target, best.value, [(rough.relaxation.whole(), start)])
        tree.settle(number, step.advice, step.verdict)
        best.record(tree.bound, tree)
        yield step.work, tree.bound
        start = step.start
    fine, state = rough.refined(start.state)
    for work, bound in grow(fine, best, workers, _Start(state, _FIRST_HEATS)):
        yield work, min(bound, tree.bound)


class SignAdviser(Adviser):
    """Tunes the functions at length for all effects, and briefly after each sign that is fixed."""

    relaxation: Pairs

    def __init__(self, regret: Regret, value: float, knots: Floats) -> None:
        sites, centre = len(regret.limits), (regret.limits @ regret.importance).argmax()
        settings = [
            depth_for(regret, value),
            centre,
            value,
            int(_ODD * sites),
            int(_EVEN * sites) + 1,
        ]
        spacing = np.ceil(np.diff(knots, axis=0) / knots[-1] * 1e4).clip(min=1)
        self.relaxation = Pairs(regret, np.concatenate([settings, spacing.ravel()]))
        self.soft = SoftBound(self.relaxation)

    def steps(
        self, goal: float, value: float, regions: list[tuple[Indices, Any]]
    ) -> Iterator[Step]:
        """Tune at one temperature in each region. After the last, fix the least certain sign."""
        pairs, soft = self.relaxation, self.soft
        for signs, (state, heats) in regions:
            # The tuning misses the peaks within a line's pieces, so it may stop too soon.
            enough = 0 if signs.all() else goal / pairs.unit - 3e-3
            state, count, doubts = soft.tune(state, signs, float(heats[0]), enough)
            site, start = pairs.centre, _Start(state, heats[1:])
            if len(heats) == 1 and signs.all():  # only a colder tuning can help
                start = _Start(state, np.maximum(0.8 * heats, _COLDEST))
            elif len(heats) == 1:
                site = int(np.where(signs == 0, doubts, -np.inf).argmax())
                start = _Start(State(state.numbers), _LATER_HEATS)
            advice = state.numbers.astype(Pairs.TYPES[0]), np.array([site], Pairs.TYPES[1])
            yield Step(advice, pairs.judge(signs, advice), (count + 3) * soft.work, start)

    def refined(self, state: State) -> tuple["SignAdviser", State]:
        """Return an adviser whose knots crowd where the maxima lie, and these functions on them."""
        old = self.relaxation
        shares, widths = self.soft.shares(state, _ROUGH_HEATS[-1]), np.diff(old.knots, axis=0)
        crowded = (shares[1:] + shares[:-1]) ** 0.7 * widths**0.3
        graded = widths / (old.knots[1:] + 0.3 * old.knots[_ROUGH_KNOTS // 2])  # for the tails
        need = 0.7 * crowded / crowded.sum(axis=0) + 0.3 * graded / graded.sum(axis=0)
        sums = np.concatenate([0 * need[:1], need]).cumsum(axis=0)
        levels = np.linspace(0, sums[-1], _KNOTS)
        knots = np.transpose(list(map(np.interp, levels.T, sums.T, old.knots.T)))
        fine = SignAdviser(old.regret, old.unit, knots)
        weights = [
            [np.interp(new, known, one) for one in np.eye(len(known))]
            for new, known in zip(fine.relaxation.knots.T, old.knots.T, strict=True)
        ]
        parts = [np.einsum("sab,asc->bsc", weights, part) for part in old.functions(state.numbers)]
        return fine, State(np.concatenate([part.ravel() for part in parts], dtype=np.float32))


def _even_knots(regret: Regret, value: float) -> Floats:
    """Space the knots evenly where the worst effects are likely, and widely past that."""
    steps, radii = np.linspace(0, 1, _ROUGH_KNOTS)[:, None], regret.radii(depth_for(regret, value))
    likely = regret.influence @ regret.sigma + 0.65 * regret.limits @ regret.importance
    core = np.minimum(likely, radii)
    return core * steps + (radii - core) * steps**10
