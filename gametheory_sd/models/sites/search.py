"""Nature's search for the worst effects: annealing from many starts, then a local ascent.

The worst effects often mix signs, and the patterns of signs are many. So the annealing begins with
a smoothed regret and soft limits, under which a site changes its sign freely, and sharpens both.
The best results then climb to local maxima by successive linear programming.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.highs import DEVEX, new_highs, run_simplex
from .bounds.regret import Regret, lower_envelope, normal_density, upper_envelope

_STAGES, _STEPS_PER_STAGE = 12, 5  # of the annealing
_MOST_ANNEALED = 160  # sites; of more, a sample is taken
_MOST_FLIPS = 32  # changes of sign that are tried at once, and rounds of them
_MOST_KNOWN = 400  # local maxima that are kept as starts
_MOST_STEPS = 60  # of one ascent
_MOST_ROUNDS = 8  # of adding violated limits to one linear programme
_MOST_PIVOTS = 20_000
_MANY_SITES, _FEW_SOURCES = 150, 4  # where moving the sources alone beats a programme
_BLOCK = 1 << 16  # limits at a time, so that their sums stay in the cache
_VIOLATION = 1e-7  # of a limit, as a share of the effects' scale, below which it gets no row
_MOST_ROWS_A_SITE = 8  # past this, the programme is begun afresh


class Search:
    """Searches against one rule after another, and starts from what earlier ones found.

    `known` holds the latest local maxima, as rows.
    """

    def __init__(self, limits: Floats) -> None:
        self._ascent = _LocalAscent(limits)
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
            climbed.append(self._ascent.climb(regret, _flip(regret, start), tolerance))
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
    return lower_envelope(np.outer([0.0, 0.75, 1.5], regret.sigma), regret.source_limits)


def _rough_maxima(regret: Regret, rng: np.random.Generator, count: int) -> Floats:
    """Return Lipschitz effects near local maxima, from `count` random starts."""
    if len(regret.limits) <= _MOST_ANNEALED:
        return _anneal(regret, rng, count)
    sample, sites = _sample(regret, rng)
    found = _leaders(sample, _anneal(sample, rng, count), 6)
    limits, t = regret.limits[sites], found[:, sample.sources]
    ends = upper_envelope(found, limits), lower_envelope(found, limits)
    extremes = upper_envelope(t, limits[sample.sources]), lower_envelope(t, limits[sample.sources])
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
            down = np.sqrt(heights * (1 / heights @ kernel))
            up = np.sqrt(heights @ kernel / heights)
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


class _LocalAscent:
    """A linear programme over the Lipschitz effects, which learns the pairs of sites that bind.

    Nothing rests on the programme's accuracy: each step is made feasible and then evaluated.
    """

    def __init__(self, limits: Floats) -> None:
        self._limits, self._sites = limits, np.arange(len(limits), dtype=np.int32)
        self._highs, self._unit = new_highs(**DEVEX), 0.0

    def climb(self, regret: Regret, effects: Floats, tolerance: float) -> Floats:
        """Return effects with at least the regret of `effects`, near a local maximum.

        The regret is convex in the effects outside the sources, so only the sources need a limit
        on their step. Each one's limit shrinks when it turns back, and all do when a step fails.
        """
        sites, sources = len(self._sites), regret.sources
        if sites > _MANY_SITES and len(sources) <= _FEW_SOURCES and _side(regret, effects):
            effects = _climb_envelope(regret, _side(regret, effects) * effects, tolerance)
            if _side(regret, effects):
                return effects
        if not self._unit or self._highs.getNumRow() > _MOST_ROWS_A_SITE * sites:
            self._unit = regret.scale
            self._highs.clearModel()
            self._highs.addVars(sites, *np.zeros((2, sites)))
        value, last_move = regret(effects), np.zeros(len(sources))
        radius = regret.sigma / 8
        for _ in range(_MOST_STEPS):
            if clock.late():
                break
            gradient, t = regret.gradient(effects), effects[sources]
            trial = self._maximize(regret, gradient, t - radius, t + radius)
            if gradient @ (trial - effects) <= tolerance:
                break
            if (trial_value := regret(trial)) <= value:
                radius /= 3
                continue
            move = trial[sources] - t
            radius *= np.where(move * last_move < 0, 0.4, 1.5)
            effects, value, last_move = trial, trial_value, move
        return effects

    def _maximize(self, regret: Regret, gradient: Floats, low: Floats, high: Floats) -> Floats:
        """Return Lipschitz effects that nearly maximise a linear function while low ≤ t ≤ high."""
        highs, sites, unit = self._highs, self._sites, self._unit
        low = lower_envelope(low, regret.source_limits)
        high = upper_envelope(high, regret.source_limits)
        highs.changeColsCost(len(sites), sites, -len(sites) * gradient)
        highs.changeColsBounds(len(sites), sites, low / unit, high / unit)
        for _ in range(_MOST_ROUNDS):
            run_simplex(highs, _MOST_PIVOTS)
            point = np.array(highs.getSolution().col_value) * unit
            blocks = np.array_split(self._limits, 1 + self._limits.size // _BLOCK)
            binding = np.concatenate([(point + block).argmin(axis=1) for block in blocks])
            feasible = point[binding] + self._limits[sites, binding]
            violated = np.flatnonzero(point > feasible + _VIOLATION * unit)
            if not len(violated) or clock.late():
                break
            self._add_limits(violated, binding[violated])
        return feasible

    def _add_limits(self, above: Indices, below: Indices) -> None:
        count = len(above)
        self._highs.addRows(
            count,
            np.full(count, -np.inf),
            self._limits[above, below] / self._unit,
            2 * count,
            np.arange(0, 2 * count, 2, dtype=np.int32),
            np.column_stack([above, below]).ravel().astype(np.int32),
            np.tile([1.0, -1.0], count),
        )


def _side(regret: Regret, effects: Floats) -> int:
    """Return the sign that all policy sites but the sources share, or 0 if they share none."""
    signs = np.delete(np.sign(effects * regret.weights), regret.sources)
    return int(np.sign(signs.sum())) if signs.min() * signs.max() >= 0 else 0


def _climb_envelope(regret: Regret, effects: Floats, tolerance: float) -> Floats:
    """Climb among effects that are as high as the sources allow, by moving sets of sources."""
    moves = np.array(list(product([0, 1, -1], repeat=len(regret.sources))))
    t, radius = effects[regret.sources], regret.sigma.max() / 8
    for _ in range(_MOST_STEPS):
        trials = upper_envelope(t + radius * moves, regret.source_limits)
        values = regret(trials)
        t = trials[values.argmax(), regret.sources]
        if values.max() <= values[0] + tolerance / 10:
            radius /= 3
        if np.ptp(values) <= tolerance or clock.late():
            break
    return max(effects, trials[values.argmax()], key=lambda one: float(regret(one)))
