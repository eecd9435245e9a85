"""Risks that are known only through simulated losses: the draws, and the bounds that they give."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import checks
from ..core.mixture import Mixture
from ..core.player import AttainingResponse, Effort, Response, risk_vector
from ..core.types import Side
from ..core.values import private
from ..errors import At, BrokenPromiseError, OracleError
from ..numerics.arrays import Flags, Floats
from ..numerics.confidence import RunningMean
from ..numerics.rounding import average
from ..numerics.sample_moments import SIGNS, SampleMoments, upper_end
from .evaluation import Buffers, raised

_FIRST_DRAWS = 32
TASK_DRAWS = 1024  # the draws of one task, which has a random stream of its own
_LEAST_EACH, _LEAST_IN_ALL = 256, 1 << 16  # draws before a searched bound, so that rare losses show
_EVEN_SHARE = 0.05  # of the draws go evenly to all θ, for the same reason
_FAR_BELOW = 20  # standard errors, past which a risk is not the worst, whatever its variance

MOST_DRAWS = 3_000_000
"""At one θ, after which a variance is taken not to settle."""


@dataclass(frozen=True)
class Simulator:
    """A user's function that draws the rules' losses at θ, with its draws checked."""

    function: Callable[..., Any]
    size: int
    risk_range: tuple[float, float] | None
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
            if self.risk_range and not self.risk_range[0] <= loss <= self.risk_range[1]:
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

    With no declared range, the margins are those of `numerics.sample_moments`, in which the extreme
    losses are the rule's at any θ. They are approximate, so the bounds are only `searched`.

    Attributes
    ----------
    means, errors
        For searched bounds, each rule's mean loss (rows) at each θ, and its standard error.
    sizes
        The same means of the absolute losses.
    extremes
        For searched bounds, each rule's largest loss so far, and minus its least.
    rises
        By how much the risk of the rule that was last searched may rise beside each θ.
    """

    def __init__(
        self, simulator: Simulator, theta: Sequence[Any], effort: Effort, searched: bool = False
    ) -> None:
        self._simulator, self.effort, self.labels = simulator, effort, theta
        self.searched = searched or simulator.risk_range is None
        self._seed = np.random.SeedSequence(effort.rng.integers(2**63))
        self._columns: list[_Column] = []
        self.lower, self.upper, self.sizes = np.empty((3, simulator.size, 0))
        self.extremes = np.full((2, simulator.size), -np.inf)
        self.rises: Floats | float = 0.0
        self.refine(self._extend(theta))

    @property
    def draws(self) -> list[int]:
        """The number of draws at each θ."""
        return [column.count for column in self._columns]

    @property
    def total(self) -> int:
        return sum(self.draws)

    def losses(self, side: Side) -> Floats:
        """Return the most that `side` can lose, with its own strategies in rows."""
        return self.upper + self.rises if side is Side.STATISTICIAN else -self.lower.T

    def gains(self, weights: Floats) -> Floats:
        """Say how much one more draw at each θ narrows an average with these weights."""
        return weights * (self.upper - self.lower).max(axis=0) / np.maximum(self.draws, 1)

    def refine(self, columns: Iterable[int], least: int = 0, hurry: bool = True) -> None:
        """Add half as many draws again at each of these θ, or enough to make `least`.

        With `hurry`, stop at the deadline.
        """
        columns, owners, tasks = list(columns), [], []
        for at in columns:
            column = self._columns[at]
            wanted = max(_FIRST_DRAWS, column.count // 2, least - column.count)
            for done in range(0, wanted := min(wanted, 64 * TASK_DRAWS), TASK_DRAWS):
                owners.append(at)
                tasks.append(
                    (column.theta, column.seed.spawn(1)[0], min(TASK_DRAWS, wanted - done))
                )
        results = self.effort.workers.map(self._simulator, tasks)
        for at, draws in zip(owners, results, strict=True):
            self._columns[at].add(draws)
            change = np.abs(draws).sum(axis=0) - len(draws) * self.sizes[:, at]
            self.sizes[:, at] += change / self._columns[at].count
            if hurry and time.monotonic() > self.effort.deadline:
                break
        self._tabulate(columns)

    def top_up(self, least: int, columns: range | None = None) -> None:
        """Give each θ, or each of these, so many draws, as far as time allows."""
        columns = columns or range(len(self._columns))
        while short := [at for at in columns if self._columns[at].count < least]:
            if time.monotonic() >= self.effort.deadline:
                return
            self.refine(short, least)

    def search(self, rule: Floats, tolerance: float) -> None:
        """Look for what the tables may have missed of this rule's risk: here, for rare losses."""
        if self.searched:
            self.top_up(self._even_share(len(self._columns)))

    def waiting(self, mixtures: dict[Side, Floats]) -> list[int]:
        """Return the θ at which a variance that matters to these mixtures has not settled."""
        found = (self._unsettled(side, own, end) for side, own in mixtures.items() for end in Side)
        return sorted(set[int]().union(*found))

    def settle(self, mixtures: dict[Side, Floats]) -> bool:
        """Draw at the θ that has waited longest, and tell whether its variance may yet settle.

        So an infinite variance shows at one θ, long before all of them have had that many draws.
        """
        if not (waiting := self.waiting(mixtures)):
            return True
        first = max(waiting, key=self.draws.__getitem__)
        self.refine([first], 4 * self._columns[first].count)
        return self._columns[first].count < MOST_DRAWS

    def response(self, side: Side, strategies: Sequence[Any], opponent: Mixture) -> Response:
        """Return `side`'s best answer on the table that is least kind to the opponent."""
        upper_bounds = average(opponent.weights, self.losses(side.other))[1]
        best, most = int(upper_bounds.argmax()), float(upper_bounds.max())
        basis = f"confidence bounds from {self.total:,} simulated draws"
        if self.searched:
            best = int((self.losses(side) @ opponent.weights).argmin())
            most, basis = self._searched_bound(side.other, opponent.weights, upper_bounds)
        own = float(average(opponent.weights, self.losses(side)[best, :, None])[1][0])
        answer = np.arange(len(strategies)) == best
        if self._unsettled(side.other, opponent.weights, side, answer):
            own = math.inf
        return AttainingResponse(
            strategies[best],
            bound=side.other.sign * most,
            basis=basis,
            confidence=self.effort.confidence,
            reached=side.sign * own,
            certainty=self.effort.confidence,
            searched=self.searched,
        )

    def _searched_bound(self, side: Side, own: Floats, upper_bounds: Floats) -> tuple[float, str]:
        """Return the most that `side`'s mixture seems able to lose, and what that rests on."""
        draws, declared = self.draws, self._simulator.risk_range
        if not declared and not all(draws):
            return math.inf, "nothing, as the work ended before every theta had draws"
        if waiting := self._unsettled(side, own, side):
            at = max(waiting, key=draws.__getitem__)
            return math.inf, (
                f"nothing, as the variance of the losses at {At(self.labels[at])} "
                f"has not settled in {draws[at]:,} draws"
            )
        kind = "confidence bounds" if declared else "the normal approximation"
        basis = (
            f"{kind} at the level {self.effort.confidence:g}, from {self.total:,} simulated draws"
        )
        if side is Side.NATURE:
            return float(upper_bounds.max()), basis
        most = min(float(upper_bounds.max()), declared[1] if declared else math.inf)
        return most, basis + self._searched_where()

    def _searched_where(self) -> str:
        return ""

    def _unsettled(
        self, side: Side, own: Floats, end: Side, answers: Flags | None = None
    ) -> list[int]:
        """Return the θ at which `side`'s mixture meets a tail, that which `end` fears, unsettled.

        By default the answers are those that matter: the best by its mean and, of the rules, the
        best by its bound, or of the θ that are not far below it, those with the most draws.
        """
        if self._simulator.risk_range:
            return []
        if answers is None:
            draws = np.array(self.draws)
            if side is Side.STATISTICIAN:
                means = own @ self.means
                draws *= means + _FAR_BELOW * (own @ self.errors) >= means.max()
                answers = draws >= draws.max() / 2
            else:
                means, bounds = -self.means @ own, self.lower @ own
                answers = bounds == bounds.min()
            answers[means.argmax()] = True
        rules, thetas = (own > 0, answers) if side is Side.STATISTICIAN else (answers, own > 0)
        settled = self._settled[int(end is Side.NATURE)][rules].all(axis=0)
        return np.flatnonzero(thetas & ~settled).tolist()

    def _even_share(self, points: int) -> int:
        """Return the least number of draws at each of so many θ."""
        return max(_LEAST_EACH, int(max(_LEAST_IN_ALL, _EVEN_SHARE * self.total) / points))

    def _extend(self, theta: Sequence[Any]) -> range:
        """Add columns without draws, and return their places."""
        simulator, known = self._simulator, len(self._columns)
        seeds = self._seed.spawn(len(theta))
        new = [_Column(*own, simulator, self.searched) for own in zip(theta, seeds, strict=True)]
        low, high = simulator.risk_range or (0.0, 0.0)
        lower, upper, sizes = (
            np.hstack([table, np.full((simulator.size, len(new)), first)])
            for table, first in ((self.lower, low), (self.upper, high), (self.sizes, 0.0))
        )
        self.lower, self.upper, self.sizes, self._columns = lower, upper, sizes, self._columns + new
        return range(known, known + len(new))

    def _tabulate(self, changed: Sequence[int]) -> None:
        """Bring the tables up to date with the draws."""
        shape, declared = self.upper.shape, self._simulator.risk_range
        alpha = (1 - self.effort.confidence) / (shape[0] * shape[1])
        for at in changed:
            if declared and (mean := self._columns[at].mean) and mean.count:
                margin = mean.margin(alpha)
                self.lower[:, at] = np.clip(mean.mean - margin, *declared)
                self.upper[:, at] = np.clip(mean.mean + margin, *declared)
        if not self.searched:
            return
        moments = [
            (x.mean, x.error, x.extremes, x.settled) for c in self._columns if (x := c.moments)
        ]
        means, errors, extremes, self._settled = (
            np.moveaxis(np.array(part), 0, -1) for part in zip(*moments, strict=True)
        )
        self.means, self.errors = means[0], errors[0]
        self.extremes = np.maximum(self.extremes, extremes.max(axis=2))
        if not declared:
            versions, counts = [[0, 1], [0, 2]], np.array(self.draws, dtype=float)
            signed, largest = (
                SIGNS[..., None, None] * means[versions],
                self.extremes[:, None, :, None],
            )
            ends = upper_end(signed, errors[versions], counts, largest, alpha).min(axis=1)
            self.upper, self.lower = ends[0], -ends[1]


class _Column:
    """One θ, its stream of random numbers, and what is kept of its draws."""

    __slots__ = ("count", "mean", "moments", "seed", "theta")

    def __init__(
        self, theta: Any, seed: np.random.SeedSequence, simulator: Simulator, searched: bool
    ) -> None:
        self.theta, self.seed, self.count = theta, seed, 0
        declared = simulator.risk_range
        self.mean = RunningMean(declared, simulator.size) if declared else None
        self.moments = SampleMoments(simulator.size) if searched else None

    def add(self, draws: Floats) -> None:
        for kept in self.mean, self.moments:
            if kept is not None:
                kept.add(draws)
        self.count += len(draws)
