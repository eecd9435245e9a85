"""Nature's search for the worst effects: many rough ascents at once, then a polish of the best.

The worst effects often mix signs, and the patterns of signs are many. So the rough ascents begin
with a blurred regret and soft limits, under which a site changes its sign freely, and sharpen both.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from .bounds.lipschitz import lower_envelope, upper_envelope
from .bounds.regret import Regret, normal_density
from .polish import Polisher

_STAGES, _STEPS_PER_STAGE = 12, 5
_MOST_ANNEALED = 160  # sites; of more, a sample stands in
_MOST_FLIPS = 32
_MOST_KNOWN = 400


class Search:
    """Searches against one rule after another, and starts from what earlier ones found.

    Attributes
    ----------
    known : (maxima, sites)
        The latest local maxima.
    """

    def __init__(self, limits: Floats) -> None:
        self._polisher = Polisher(limits)
        self.known = np.zeros((0, len(limits)))

    def __call__(
        self, regret: Regret, rng: np.random.Generator, tolerance: float, breadth: int = 1
    ) -> Floats:
        """Return a few local maxima as rows, the best first. The work grows with `breadth`."""
        if clock.late() and len(self.known):
            return _leaders(regret, self.known, 1)
        sources = min(len(regret.sources), 16)
        count = 2 + sources // 4
        rough: list[Any] = [_misleading(regret) if breadth else self.known[:0]]
        for _ in range(breadth):
            rough.append(_rough_maxima(regret, rng, 12 + 4 * sources))
            if clock.late():
                break
        old = _leaders(regret, self.known, (count + 1) // 2 if breadth else count)
        new = _leaders(regret, np.vstack(rough), count + breadth - 1, old)
        starts = np.vstack([old, new])
        maxima = self.refine(regret, starts[np.argsort(-regret(starts))], tolerance)
        return _leaders(regret, maxima, len(maxima))

    def refine(self, regret: Regret, starts: Floats, tolerance: float) -> Floats:
        """Climb from each row of `starts`, and return the local maxima, the best first."""
        climbed = []
        for start in starts:
            climbed.append(self._polisher.climb(regret, _flip(regret, start), tolerance))
            if clock.late():
                break
        maxima = np.array(climbed)
        self.remember(maxima)
        return maxima[np.argsort(-regret(maxima))]

    def remember(self, effects: Floats) -> None:
        """Keep rows of effects, as starts for later searches."""
        self.known = np.vstack([effects, self.known])[:_MOST_KNOWN]


def _misleading(regret: Regret) -> Floats:
    """Return effects that are just positive at the sources, and as low as can be elsewhere.

    Where the noise is slight these are often the worst, and a blurred regret hides them.
    """
    return lower_envelope(np.outer([0.0, 0.75, 1.5], regret.sigma), regret.reach)


def _rough_maxima(regret: Regret, rng: np.random.Generator, count: int) -> Floats:
    """Return Lipschitz effects near local maxima, from `count` random starts."""
    if len(regret.limits) <= _MOST_ANNEALED:
        return _anneal(regret, rng, count)
    sample, sites = _sample(regret, rng)
    found = _leaders(sample, _anneal(sample, rng, count), 6)
    reach, t = regret.limits[sites], found[:, sample.sources]
    ends = upper_envelope(found, reach), lower_envelope(found, reach)
    extremes = upper_envelope(t, reach[sample.sources]), lower_envelope(t, reach[sample.sources])
    return np.vstack([*ends, *extremes])


def _sample(regret: Regret, rng: np.random.Generator) -> tuple[Regret, Indices]:
    """Return a problem on the main sources and on policy sites drawn by weight; and its sites."""
    draws = rng.multinomial(_MOST_ANNEALED, regret.weights)
    main = np.argsort(-regret.influence * rng.uniform(0.5, 1, len(regret.sources)))[:_MOST_ANNEALED]
    sites = np.union1d(regret.sources[main], np.flatnonzero(draws))
    follow = regret.follow[np.ix_(sites, main)] + 1e-12
    sample = replace(
        regret,
        limits=regret.limits[np.ix_(sites, sites)],
        weights=draws[sites] / _MOST_ANNEALED,
        sources=np.searchsorted(sites, regret.sources[main]),
        sigma=regret.sigma[main],
        follow=follow / follow.sum(axis=1, keepdims=True),
    )
    return sample, sites


def _anneal(regret: Regret, rng: np.random.Generator, count: int) -> Floats:
    """Ascend the regret less η Σ π_i π_j exp((τ_i − τ_j − c_ij) / η), as η falls.

    Given the others, each site's best step has a closed form, as in Sinkhorn's algorithm. The
    penalty ignores a common shift, so that gets a step of its own.
    """
    limits, sources, weights = regret.limits, regret.sources, regret.weights
    pi, follows = regret.importance + 0.1 / len(weights), regret.follow * weights[:, None]
    near, far = limits[rng.integers(len(limits), size=(2, count))]
    tilt, depth = rng.random((2, count, 1)) ** 2
    effects = (near - tilt * far) / (1 + tilt)  # from a cone to a slope
    effects += depth * rng.choice([-1, 1], (count, 1)) * regret.sigma.mean()
    effects -= (near - tilt * far) @ regret.importance[:, None] / (1 + tilt)
    least = max(limits.max(), 1e-6 * regret.scale) / 600  # so that no exponential overflows
    for eta in np.maximum(pi @ limits @ pi * np.geomspace(0.16, 0.004, _STAGES), least):
        kernel, sigma = np.exp(-limits / eta) * pi * pi[:, None], np.hypot(regret.sigma, 2 * eta)
        for _ in range(_STEPS_PER_STAGE):
            scores = effects[:, sources] / sigma
            gradient = weights * (1 + np.tanh(effects / (2 * eta))) / 2 - ndtr(scores) @ follows.T
            gradient[:, sources] -= effects @ follows * normal_density(scores) / sigma
            middle = (effects.max(axis=1) + effects.min(axis=1))[:, None] / 2
            heights = np.exp(np.minimum(np.maximum((effects - middle) / eta, -160), 160))
            down, up = (
                np.sqrt(heights * (1 / heights @ kernel)),
                np.sqrt(heights @ kernel / heights),
            )
            effects += 0.8 * eta * (np.log(up / down) + np.arcsinh(gradient / (2 * up * down)))
            effects += gradient.sum(axis=1, keepdims=True) * (sigma.min() / 2)
        if clock.late():
            break
    return (upper_envelope(effects, limits) + lower_envelope(effects, limits)) / 2


def _flip(regret: Regret, effects: Floats) -> Floats:
    """Move one site at a time to its other extreme, dragging along the sites near it."""
    if len(regret.sources) == len(effects):
        return effects
    low, high, gain = regret.extremes(effects[regret.sources])
    goals = np.where(gain > 0, low, high)
    for _ in range(_MOST_FLIPS):
        promise = regret.weights * np.abs(gain) * (np.sign(goals) != np.sign(effects))
        sites = np.argsort(-promise)[:_MOST_FLIPS]
        goal, slack = goals[sites, None], regret.limits[sites]
        trials = np.clip(effects, goal - slack, goal + slack)
        values = regret(trials)
        if values.max() <= regret(effects) * (1 + 1e-9) or clock.late():
            break
        effects = trials[values.argmax()]
    return effects


def _leaders(regret: Regret, effects: Floats, count: int, taken: Floats | None = None) -> Floats:
    """Return the best rows that, in either sign, are far from each other and from `taken`."""

    def apart(rows: Floats, one: Floats) -> Floats:
        distances = np.minimum(abs(rows - one).mean(axis=1), abs(rows + one).mean(axis=1))
        return rows[distances > 0.1 * abs(one).mean()]

    effects, leaders = effects[np.argsort(-regret(effects))], [effects[:0]]
    for one in () if taken is None else taken:
        effects = apart(effects, one)
    while len(effects) and len(leaders) <= count:
        leaders.append(effects[:1])
        effects = apart(effects[1:], effects[0])
    return np.vstack(leaders)
