"""Nature's search for the worst effects: many rough ascents at once, then a polish of the best.

The rough ascents move *anchors*: a value at some of the sources, with every other effect as high
as those allow. Any anchors give Lipschitz effects, so no step needs a projection. Effects as low
as possible need no search of their own, since −τ has the regret of τ.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Floats
from ...proofs.sites.lipschitz import upper_envelope
from ...proofs.sites.regret import Regret
from .polish import Polisher

_STEPS_PER_STAGE = 8
_STAGES = 3
_MOST_ENTRIES = 500_000  # proposals × sources × sites in one step
_MOST_FLIPS = 32


def search(
    regret: Regret,
    rng: np.random.Generator,
    tolerance: float,
    breadth: int = 1,
    deadline: float = math.inf,
) -> Floats:
    """Return a few local maxima of the regret as rows, the best first.

    The work grows in proportion to `breadth`. After `deadline` no further round is begun.
    """

    def one_sided(anchors: Floats) -> Floats:
        return regret(upper_envelope(anchors, regret.reach))

    def two_sided(anchors: Floats) -> Floats:
        return regret.relaxed(upper_envelope(anchors, regret.between))

    count = 2 + min(len(regret.sources), 16) // 4
    maxima = []
    for _ in range(breadth):
        highest = upper_envelope(_evolve(regret, one_sided, rng, 32), regret.reach)
        t = upper_envelope(_evolve(regret, two_sided, rng, 8)[0], regret.between)
        starts = np.vstack([highest, regret.with_opposite_signs(t)])
        maxima.append(refine(regret, _distinct_leaders(regret, starts, count), tolerance))
        if time.monotonic() > deadline:
            break
    return _distinct_leaders(regret, np.vstack(maxima), count * breadth)


def refine(regret: Regret, starts: Floats, tolerance: float) -> Floats:
    """Climb from each row of `starts`, and return the local maxima, the best first."""
    polisher = Polisher(regret)
    maxima = np.array([polisher.climb(_flip(regret, start), tolerance) for start in starts])
    return maxima[np.argsort(-regret(maxima))]


def _evolve(
    regret: Regret, score: Callable[[Floats], Floats], rng: np.random.Generator, richness: int
) -> Floats:
    """Improve random anchors by random changes, and return the survivors, the best first.

    After each stage the better half goes on, with twice the proposals for each member.
    """
    sources = len(regret.sources)
    members = max(2**_STAGES, min(richness * sources, _MOST_ENTRIES // regret.reach.size) // 4)
    depth = rng.random((members, 1)) * np.minimum(regret.scale / 2, 3 * regret.sigma)
    lifted = rng.random((members, sources)) < rng.random((members, 1))
    lifted[np.arange(members), rng.integers(sources, size=members)] = False
    anchors = np.where(lifted, 2 * regret.scale, -depth)
    for stage in range(_STAGES):
        rows = np.arange(len(anchors))
        for _ in range(_STEPS_PER_STAGE):
            proposals = _mutate(regret, anchors, 8 << stage, rng)
            scores = score(proposals)
            anchors = proposals[rows, scores.argmax(axis=1)]
        anchors = anchors[np.argsort(-scores.max(axis=1))[: len(anchors) // 2]]
    return anchors


def _mutate(regret: Regret, anchors: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return `count` variants of each row of anchors. The first is the row itself."""
    shape = (len(anchors), count, 1)
    shift, nudge, add, drop, swap = rng.integers(5, size=shape) == np.arange(5)[:, None, None, None]
    one, other = rng.integers(anchors.shape[1], size=(2, *shape)) == np.arange(anchors.shape[1])
    noise = regret.sigma * rng.normal(size=shape) * 10 ** rng.uniform(-1.3, 0.2, shape)
    t = upper_envelope(anchors, regret.between)[:, None]
    deep = t.min(axis=2, keepdims=True) * rng.uniform(0.5, 1, shape)
    variants = np.select(
        [shift, nudge & one, (add | swap) & one, (drop | swap) & other],
        [anchors[:, None] + noise, t + noise, deep, 2 * regret.scale],
        anchors[:, None],
    )
    variants[:, 0] = anchors
    return variants


def _flip(regret: Regret, effects: Floats) -> Floats:
    """Move one site at a time to its other extreme, dragging along the sites near it."""
    low, high, gain = regret.extremes(effects[regret.sources])
    goals = np.where(gain > 0, low, high)
    for _ in range(_MOST_FLIPS):
        promise = regret.weights * np.abs(gain) * (np.sign(goals) != np.sign(effects))
        sites = np.argsort(-promise)[:_MOST_FLIPS]
        goal, slack = goals[sites, None], regret.limits[sites]
        trials = np.clip(effects, goal - slack, goal + slack)
        values = regret(trials)
        if values.max() <= regret(effects) * (1 + 1e-9):
            break
        effects = trials[values.argmax()]
    return effects


def _distinct_leaders(regret: Regret, effects: Floats, count: int) -> Floats:
    """Return the best rows, leaving out any that is close to a better one or to its negative."""
    effects = effects[np.argsort(-regret(effects))]
    leaders: list[Floats] = []
    while len(effects) and len(leaders) < count:
        leaders.append(leader := effects[0])
        apart = np.minimum(abs(effects - leader).mean(axis=1), abs(effects + leader).mean(axis=1))
        effects = effects[apart > 0.1 * abs(leader).mean()]
    return np.array(leaders)
