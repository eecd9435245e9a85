"""Advice for the ramp bound: the multipliers for a box, what to trim, and where to cut."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....numerics import clock
from ....numerics.arrays import Floats
from ....numerics.workers import Workers
from ..bounds.ramps import CELLS, Box, Grid, Multipliers, Ramps
from ..bounds.regret import Regret, upper_envelope
from ..bounds.tree import Advice, Incumbent, Verdict
from .growth import Adviser, Step, depth_for, grow
from .program import Mix, Program, Start

_MOST_ROUNDS = 6  # of new ramps
_LEAST_GAIN = 0.4  # of what is left to the goal, for a round to be followed by another
_SHRINKAGE = 0.75  # a box that is trimmed to less than this is not cut
_PRODUCT_SHARE = 0.3  # of the gap, past which an offset is cut
_SIGN_WEIGHT, _SOURCE_WEIGHT = 2.0, 0.5  # in the score by which a site is chosen for a cut
_LEVELS = 6  # quantiles of the solution, at which that score is taken


def cover_by_ramps(best: Incumbent, workers: Workers) -> Iterator[tuple[float, float]]:
    """Branch on boxes."""
    yield from grow(BoxAdviser(best.regret, best.value), best, workers, Start())


class BoxAdviser(Adviser):
    """Solves a linear programme for each box."""

    relaxation: Ramps

    def __init__(self, regret: Regret, value: float) -> None:
        centre = (regret.limits @ regret.weights).argmin()
        self.relaxation = Ramps(regret, np.array([depth_for(regret, value), centre]))
        self.chunk = max(1, 100 // len(regret.limits))

    def steps(self, goal: float, value: float, regions: list[tuple[Box, Any]]) -> Iterator[Step]:
        """Take a step in each box."""
        program = Program(self.relaxation)
        for box, start in regions:
            if (grid := self.relaxation.grid(box)) is None:
                yield Step(_advice(), Verdict(-np.inf, -np.inf, []), 1e-4)
            else:
                yield self._step(program, grid, start, goal, value)

    def _step(self, program: Program, grid: Grid, start: Start, goal: float, value: float) -> Step:
        ramps, regret = self.relaxation, self.relaxation.regret
        program.load(grid, start)
        last, enough, mix = np.inf, goal - (goal - value) / 4, None
        for _ in range(_MOST_ROUNDS):
            relaxed, multipliers = program.solve(enough)
            if relaxed <= enough:
                if (bounds := ramps.cell_bounds(grid, multipliers)).max() <= goal:
                    break
                relaxed, multipliers = program.solve(enough := -np.inf)
            mix = program.mix()
            slow = last - relaxed < _LEAST_GAIN * (relaxed - goal)
            if not program.separate(mix) or slow or relaxed <= goal or clock.late():
                break
            last = relaxed
        if relaxed > enough:
            bounds = ramps.cell_bounds(grid, multipliers)
        if mix is None or bounds.max() <= goal:
            advice = _advice(*multipliers)
            return Step(advice, ramps.verdict(grid, bounds, *advice[3:]), program.work)

        above = bounds > goal
        kept = np.array([above.argmax(axis=1), CELLS - above[:, ::-1].argmax(axis=1)])
        box = Box(*grid.points[np.arange(len(bounds)), kept])
        gap, unseen = bounds.max() - value, bounds.max() - relaxed
        widths = np.array([box.high - box.low, grid.points[:, -1] - grid.points[:, 0]])
        after, before = widths[:, : ramps.sites] @ regret.importance
        misplaced = unseen > gap / 2 and np.abs(mix.a - start.a).max() > 0.02
        cut: tuple[Any, ...] = ()
        if after >= _SHRINKAGE * before and not misplaced:  # else the same box is worth a new try
            cut = self._offset(box, mix, gap) or self._site(box, mix, multipliers, unseen)
        advice = _advice(*multipliers, kept, *cut)
        unconstrained = np.array([mix.means, *mix.quantiles(2)])
        effects = upper_envelope(unconstrained, regret.limits)
        verdict = ramps.verdict(grid, bounds, *advice[3:])
        return Step(advice, verdict, program.work, program.start(mix), effects)

    def _offset(self, box: Box, mix: Mix, gap: float) -> tuple[int, float] | None:
        """Cut a group's offset, if the products owe much of the gap to their range."""
        ramps = self.relaxation
        errors = ramps.shares * (mix.a * mix.m - mix.product)
        if errors.sum() <= _PRODUCT_SHARE * gap:
            return None
        side = ramps.sites + int(group := errors.argmax())
        low, high = box.low[side], box.high[side]
        offset = np.clip(mix.m[group] - ramps.slopes[group] * mix.a[group], low, high)
        return side, (2 * offset + low + high) / 4

    def _site(
        self, box: Box, mix: Mix, multipliers: Multipliers, unseen: float
    ) -> tuple[int, float]:
        """Cut a site's range at its mean.

        The solution mixes high effects with low ones, and gains by the covariance of a and m. A cut
        clips them, at the site and near it. We take the one that costs the most on both sides.
        """
        ramps, regret = self.relaxation, self.relaxation.regret
        sources, weights, mean = regret.sources, regret.weights, mix.means
        low, high = box.low[: ramps.sites], box.high[: ramps.sites]
        spread = _deviation(mix.atoms, mix.weights) + 1e-12
        chances = _deviation(ndtr(mix.atoms[sources] / regret.sigma[:, None]), mix.weights[sources])
        mixed = (np.abs(mix.atoms) * mix.weights).sum(axis=1) - np.abs(mean)
        mixed, follows = np.maximum(mixed, 0) / (2 * spread), regret.follow * weights[:, None]
        loadings = follows @ chances / 4 + _SIGN_WEIGHT * weights * mixed
        loadings[sources] += _SOURCE_WEIGHT * chances / spread[sources] * (spread @ follows) / 4
        alpha, mu = multipliers.prices * ramps.shares

        def gain(effects: Floats) -> Floats:
            treated = ndtr(effects[..., sources] / regret.sigma) @ (mu @ ramps.mixes)
            return np.maximum(effects, 0) @ weights - effects @ (alpha @ ramps.loadings) - treated

        levels, score = mix.quantiles(_LEVELS)[:, None], np.ones(ramps.sites)
        for clip, sign in ((np.minimum, 1), (np.maximum, -1)):
            clipped = clip(levels, mean[:, None] + sign * regret.limits)
            losses = np.maximum(gain(levels) - gain(clipped), 0)
            losses += sign * (levels - clipped) @ loadings
            score *= np.sqrt(losses.mean(axis=0) + 1e-12 * (high - low))
        curvature = regret.influence * np.minimum((high - low)[sources] / regret.sigma, 30) ** 2
        score[sources] += max(unseen, 0) * curvature / (curvature.sum() + 1e-300)
        site = int(score.argmax())
        if weights[site] > 0 and low[site] < 0 < high[site] and mixed[site] > 0.3:
            return site, 0.0
        quarter = (high[site] - low[site]) / 4
        return site, np.clip(mean[site], low[site] + quarter, high[site] - quarter)


def _advice(*parts: Any) -> Advice:
    """Put the parts in the form that a file holds. Those left out are empty."""
    whole = (*parts, *[()] * (len(Ramps.TYPES) - len(parts)))
    return tuple(
        np.array(part, kind).ravel() for part, kind in zip(whole, Ramps.TYPES, strict=True)
    )


def _deviation(values: Floats, weights: Floats) -> Floats:
    mean = (values * weights).sum(axis=1, keepdims=True)
    return np.sqrt(((values - mean) ** 2 * weights).sum(axis=1))
