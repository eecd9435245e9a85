"""Confidence bounds from fresh draws, on a rule's risks and on a prior's Bayes risk.

Both are means of bounded, independent terms, so `numerics.confidence` bounds them at whatever time
the drawing stops. A rule's risk at θ is c + E (f/q)(loss − c) for any c, with draws from a mixture
q in which θ has weight w, so that f/q ≤ 1/w. A Bayes risk is the mean, over draws from the prior's
own mixture, of the least posterior loss. Neither uses a draw that went into choosing the rule, the
prior or c. Both take it that `rvs` draws from the density that `logpdf` gives.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.mixture import Mixture, key
from ...core.player import Effort
from ...errors import BrokenPromiseError
from ...numerics.arrays import Floats
from ...numerics.confidence import RunningMean
from .model import Model, ratios
from .rules import Decisions, Points

_FIRST, _BATCH = 1024, 8192  # draws in a task
_ENTRIES, _NUMBERS = 1 << 21, 1 << 20  # the most densities in one, and the most numbers of data
_TASKS = 4  # in a wave, whatever the number of workers, so that a seed gives one answer
_MOST_DRAWS = 1 << 24

Task = Callable[[tuple[int, int]], Floats]


class Estimate(NamedTuple):
    """Means, each with a margin on either side, and the number of draws."""

    means: Floats
    margins: Floats
    draws: int


def sample(model: Model, points: Points, count: int, effort: Effort) -> Floats:
    """Return the density ratios (θ, draws) at about `count` draws from the proposal.

    They take at most about half of the time that is left, since they serve only to choose.
    """
    task = partial(_ratios, model, points.thetas, points.proposal)
    size = _batch(model, points.thetas)
    effort = replace(effort, deadline=(time.monotonic() + effort.deadline) / 2)
    return np.hstack(list(_wave(task, [min(size, count)] * -(-count // size), effort)))


def risks(
    decisions: Decisions, points: Points, rules: Mixture, effort: Effort, limited: bool = True
) -> Iterator[Estimate]:
    """Yield ever better estimates of each row's risk. One side's margins hold for all rows at once.

    Without known limits on the loss, or `limited`, the margins rest on those of a first sample.
    """
    task, rows = partial(_terms, decisions, points, rules), len(points.mixing)
    pilot = next(_wave(partial(task, np.zeros(rows)), [_FIRST], effort))
    limits = decisions.limits(rules.strategies, points.loss_inputs) if limited else None
    centres, reach = pilot.mean(axis=0), 2 * float(np.abs(pilot).max())
    if limits is not None:
        lows, highs = limits
        centres = centres.clip(points.mixing @ lows, points.mixing @ highs)
        furthest = np.maximum(highs - centres[:, None], centres[:, None] - lows)
        reach = float((furthest * points.mixing / points.proposal).max()) * (1 + 1e-9)
    size, alpha = _batch(decisions.model, points.thetas), (1 - effort.confidence) / rows
    for found in _running(partial(task, centres), (-reach, reach), rows, size, alpha, effort):
        yield found._replace(means=found.means + centres)


def bayes_risk(
    decisions: Decisions,
    thetas: Sequence[Any],
    weights: Floats,
    loss_inputs: Floats,
    effort: Effort,
) -> Iterator[Estimate]:
    """Yield ever better estimates of a prior's Bayes risk."""
    limits = (0.0, float(np.square(np.ptp(loss_inputs, axis=0)).sum()) / 4)
    if decisions.actions is not None:  # the least cost is at most each action's, and their mean
        most = min(loss_inputs.max(axis=0).min(), loss_inputs.mean(axis=1).max())
        limits = float(loss_inputs.min()), float(most)
    task = partial(_least_costs, decisions, thetas, weights / weights.sum(), loss_inputs)
    return _running(task, limits, 1, _batch(decisions.model, thetas), 1 - effort.confidence, effort)


def _running(
    task: Task, limits: tuple[float, float], width: int, size: int, alpha: float, effort: Effort
) -> Iterator[Estimate]:
    running, sizes = RunningMean(limits, width), [16, 128, _FIRST]
    while True:
        for block in _wave(task, sizes, effort):
            running.add(block)
        yield Estimate(running.mean, running.margin(alpha), running.count)
        if running.count >= _MOST_DRAWS or time.monotonic() > effort.deadline:
            return
        sizes = [min(size, running.count)] * _TASKS


def _wave(task: Task, sizes: Sequence[int], effort: Effort) -> Iterator[Floats]:
    """Yield blocks of draws of these sizes; past the deadline, no more than the first."""
    seeds = effort.rng.integers(2**62, size=len(sizes)).tolist()
    for block in effort.workers.map(task, list(zip(seeds, sizes, strict=True))):
        yield block
        if time.monotonic() > effort.deadline:
            return


def _batch(model: Model, thetas: Sequence[Any]) -> int:
    return min(max(min(_BATCH, _ENTRIES // len(thetas)), 256), max(_NUMBERS // model.size, 16))


def _drawn(
    model: Model, thetas: Sequence[Any], weights: Floats, job: tuple[int, int]
) -> tuple[Floats, Floats]:
    rows = model.draw(thetas, weights, job[1], np.random.default_rng(job[0]))
    return rows, model.logs(thetas, rows)


def _ratios(model: Model, thetas: Sequence[Any], weights: Floats, job: tuple[int, int]) -> Floats:
    return fitting(_drawn(model, thetas, weights, job)[1], weights)


def fitting(logs: Floats, weights: Floats) -> Floats:
    """Return the density ratios, or raise `OracleError` if they cannot be those of the draws."""
    found, count = ratios(logs, weights), logs.shape[1]
    # Each ratio has mean one and is at most 1/w, so its variance is under 1/w.
    if (
        count >= _FIRST
        and (np.abs(found.mean(axis=1) - 1) * weights > _slack(weights, count)).any()
    ):
        raise BrokenPromiseError(
            "logpdf does not fit the draws of rvs: it must be their log density, with every "
            "constant that depends on theta"
        )
    return found


def _slack(weights: Floats, count: int) -> Floats:
    """By Bernstein's inequality, a mean posterior is further from its weight once in 1e13 times."""
    return np.sqrt(62 * weights / count) + 21 / count


def _terms(
    decisions: Decisions, points: Points, rules: Mixture, centres: Floats, job: tuple[int, int]
) -> Floats:
    rows, logs = _drawn(decisions.model, points.thetas, points.proposal, job)
    known, found = (
        dict(zip(map(key, points.thetas), logs, strict=True)),
        fitting(logs, points.proposal),
    )
    losses = sum(
        weight * decisions.losses(decisions.of(rule, rows, known), points.loss_inputs)
        for rule, weight in rules
    )
    return (points.mixing @ (found * losses) - centres[:, None] * (points.mixing @ found)).T


def _least_costs(
    decisions: Decisions,
    thetas: Sequence[Any],
    weights: Floats,
    loss_inputs: Floats,
    job: tuple[int, int],
) -> Floats:
    posterior = _ratios(decisions.model, thetas, weights, job) * weights[:, None]
    return decisions.least_costs(posterior, loss_inputs)[:, None]
