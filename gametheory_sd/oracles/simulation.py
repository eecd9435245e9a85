"""Risks on a finite Θ that are known only through simulated losses."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import checks
from ..core.mixture import Mixture
from ..core.player import AttainingResponse, Effort, Response, SearchingPlayer, risk_vector
from ..core.types import Side
from ..core.values import private
from ..errors import At, BrokenPromiseError, OracleError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.confidence import RunningMean
from ..numerics.rounding import average
from .evaluation import Buffers, raised

_FIRST_DRAWS = 32
_TASK_DRAWS = 1024  # the draws of one task, which has a random stream of its own
_SHOWN_DRAWS, _SHOWN_LOSSES = 4096, 1 << 19  # enough for a picture: at one θ, or in all


@dataclass(frozen=True)
class Simulator:
    """A user's function that draws the rules' losses at θ, with its draws checked."""

    function: Callable[..., Any]
    size: int
    risk_range: tuple[float, float]
    vectorized: bool
    _buffers: Buffers = field(default_factory=Buffers, init=False, compare=False)

    def __call__(self, task: tuple[Any, np.random.SeedSequence, int]) -> Floats:
        """Return `count` draws at θ, one a row, from the stream that `seed` starts."""
        theta, seed, count = task
        rng = np.random.default_rng(seed)
        take = self._buffers.taken
        try:
            if self.vectorized:
                raw = take(self.function(private(theta), rng, count))
            else:
                raw = [
                    np.array(take(self.function(private(theta), rng)), ndmin=1)
                    for _ in range(count)
                ]
            draws = checks.floats("the losses", raw)
        except BrokenPromiseError:
            raise
        except Exception as error:
            raise raised("risk function", At(theta), error) from error
        if draws.shape != (count, self.size):
            raise OracleError(
                f"{count} draws of the losses at {At(theta)} must have shape "
                f"{(count, self.size)}, not {draws.shape}"
            )
        for loss in risk_vector(np.array([draws.min(), draws.max()]), 2, At(theta)):
            if not self.risk_range[0] <= loss <= self.risk_range[1]:
                raise BrokenPromiseError(
                    f"the loss {loss:g} at {At(theta)} is outside "
                    f"the declared risk_range {self.risk_range}"
                )
        return draws


class Estimates:
    """Two tables that enclose the risks, at all times at once, and narrow as draws come in.

    Each of the I × J entries has a confidence sequence from each side that fails with probability
    (1 − `effort.confidence`) / (I J). So all the upper ends hold together with probability
    `effort.confidence`, as do all the lower ends, wherever the draws were spent. A rule or a prior
    picked after seeing the draws is therefore bounded too, and so is a maximum over θ.
    """

    def __init__(self, simulator: Simulator, theta: Sequence[Any], effort: Effort) -> None:
        self._simulator, self._theta, self.effort = simulator, theta, effort
        self._seeds = np.random.SeedSequence(effort.rng.integers(2**63)).spawn(len(theta))
        self._means = [RunningMean(simulator.risk_range, simulator.size) for _ in theta]
        shape = (simulator.size, len(theta))
        self._alpha = (1 - effort.confidence) / (shape[0] * shape[1])
        self.lower, self.upper = (np.full(shape, end) for end in simulator.risk_range)
        self.sizes: Floats = np.zeros(shape)
        self.refine(range(len(theta)))

    @property
    def draws(self) -> list[int]:
        """The number of draws at each θ."""
        return [mean.count for mean in self._means]

    @property
    def means(self) -> Floats:
        """The mean of each rule's losses (rows) at each θ; NaN where there is no draw."""
        return np.column_stack([x.mean + (0 if x.count else np.nan) for x in self._means])

    def losses(self, side: Side) -> Floats:
        """Return the most that `side` can lose, with its own strategies in rows."""
        return self.upper if side is Side.STATISTICIAN else -self.lower.T

    def gains(self, weights: Floats) -> Floats:
        """Say how much one more draw at each θ narrows an average with these weights."""
        return weights * (self.upper - self.lower).max(axis=0) / np.maximum(self.draws, 1)

    def refine(self, columns: Iterable[int]) -> None:
        """Add half as many draws again at each of these θ."""
        columns, owners, tasks = list(columns), [], []
        for column in columns:
            wanted = min(max(_FIRST_DRAWS, self._means[column].count // 2), 64 * _TASK_DRAWS)
            for done in range(0, wanted, _TASK_DRAWS):
                seed = self._seeds[column].spawn(1)[0]
                owners.append(column)
                tasks.append((self._theta[column], seed, min(_TASK_DRAWS, wanted - done)))
        results = self.effort.workers.map(self._simulator, tasks)
        for column, draws in zip(owners, results, strict=True):
            self._means[column].add(draws)
            change = np.abs(draws).sum(axis=0) - len(draws) * self.sizes[:, column]
            self.sizes[:, column] += change / self._means[column].count
            if time.monotonic() > self.effort.deadline:
                break
        for column in columns:
            if (mean := self._means[column]).count:
                margin = mean.margin(self._alpha)
                self.lower[:, column] = np.clip(mean.mean - margin, *self._simulator.risk_range)
                self.upper[:, column] = np.clip(mean.mean + margin, *self._simulator.risk_range)

    def response(self, side: Side, strategies: Sequence[Any], opponent: Mixture) -> Response:
        """Return `side`'s best answer on the table that is least kind to the opponent."""
        upper_bounds = average(opponent.weights, self.losses(side.other))[1]
        best = int(upper_bounds.argmax())
        own = average(opponent.weights, self.losses(side)[best, :, None])[1]
        return AttainingResponse(
            strategies[best],
            bound=side.other.sign * float(upper_bounds.max()),
            basis=f"confidence bounds from {sum(self.draws):,} simulated draws",
            confidence=self.effort.confidence,
            reached=side.sign * float(own[0]),
            certainty=self.effort.confidence,
        )


class SimulatedPlayer(SearchingPlayer):
    """Answers from fresh simulations, spent on the θ that decide the answer."""

    stochastic = True
    strategies: Sequence[Any]

    def __init__(
        self, side: Side, simulator: Simulator, rules: Sequence[Any], theta: Sequence[Any]
    ) -> None:
        self._side, self._simulator, self._theta = side, simulator, theta
        self.strategies = rules if side is Side.STATISTICIAN else theta

    def estimates(self, effort: Effort) -> Estimates:
        """Start a new round of simulations."""
        return Estimates(self._simulator, self._theta, effort)

    def mean_losses(self, weights: Floats) -> Floats:
        """Estimate a rule's risk at each θ from fresh draws, for a picture."""
        estimates = self.estimates(Effort(rng=np.random.default_rng(0), deadline=clock.deadline()))
        most = min(_SHOWN_DRAWS, _SHOWN_LOSSES / estimates.sizes.size)
        while estimates.draws[0] < most and not clock.late():
            estimates.refine(range(len(self._theta)))
        return weights @ estimates.means

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Simulate until the best value is known to within five tolerances, or time is up."""
        estimates, weights = self.estimates(effort), opponent.weights
        low, high = self._simulator.risk_range
        width = 5 * effort.tolerance if effort.tolerance else (high - low) / 200
        while time.monotonic() < effort.deadline:
            if self._side is Side.NATURE:
                unsettled = weights @ estimates.upper > (weights @ estimates.lower).max() + width
            else:
                uncertainty = (estimates.upper @ weights).min() - (estimates.lower @ weights).min()
                gains = estimates.gains(weights)
                unsettled = (gains >= gains.max() / 4) & (uncertainty > width)
            if not unsettled.any():
                break
            estimates.refine(np.flatnonzero(unsettled).tolist())
        return estimates.response(self._side, self.strategies, opponent)
