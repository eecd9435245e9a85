"""What Hedge's epochs add up to: both mixtures, and a bound on each."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ....core.certificate import Bound, Guarantee
from ....core.mixture import Mixture, key, normalised, unchecked
from ....core.player import Response, listed, risk_vector
from ....core.types import Side
from ....core.verify import assess, promised_delta
from ....numerics.arrays import Floats
from ....numerics.confidence import RunningMean
from ....numerics.rounding import TINY, UNIT, add_up, gamma
from ...run import Run
from ...run.ledger import Entry

_MOST_EPOCHS, _MOST_ENTRIES = 128, 1 << 15  # in a block of epochs that are summed together


class Epochs:
    """Running sums over the epochs, in memory that does not grow with their number.

    Write pₜ for the mixer's weights, gₜ for its losses against the oracle's answer, and f(p) for
    the most that p can lose.

    - The oracle's mixture gives each answer its share of the epochs. Against it, the mixer's best
      strategy loses the least entry of the mean of the gₜ (Remark 5).
    - The mixer's mixture is the mean p̄ of the pₜ. As f is convex, f(p̄) is at most the mean of
      f(pₜ), and f(pₜ) ≤ pₜ · gₜ + δ (Remarks 3 and 8).
    - A stochastic oracle's gₜ has the true losses as its mean given the past, so each of these
      averages is off by at most a confidence sequence's margin (Remark 9).

    The sums are of differences from the first loss met, so their round-off is at most
    γ(2T + 2I) times the largest such difference. Rounding p̄ itself moves its risk by as much
    times the range of the risks; with no declared range, that of the risks met stands in for it.

    Attributes
    ----------
    block_size
        The most epochs that `add` takes at once.
    torn
        Whether Ctrl-C came while a block was half taken in. The sums then prove nothing.
    """

    def __init__(self, run: Run, side: Side, labels: Sequence[Any]) -> None:
        self.run, self._side, self._labels = run, side, labels
        self.count, self.torn = 0, False
        self._answers: dict[Hashable, list[Any]] = {}
        self._weights, self.totals = np.zeros((2, len(labels)))
        self.block_size = 1 + min(_MOST_EPOCHS, _MOST_ENTRIES // len(labels))
        self._block = np.empty((2, self.block_size, len(labels)))  # reused, as fresh pages are slow
        self._centre, self._spread = math.nan, 0.0
        self._played = 0.0  # Σ pₜ · gₜ, less the centre
        self._magnitudes = 0.0  # Σ pₜ · |gₜ|, for the default ε
        self._slack = 0.0  # Σ δₜ; infinite once an answer comes with no promise
        self._noise: tuple[RunningMean, RunningMean] | None = None
        if run.game.player(side.other).stochastic:
            assert run.game.risk_range is not None
            limits = run.game.risk_range
            self._noise = RunningMean(limits, 1), RunningMean(limits, len(labels))

    def add(self, played: Sequence[Floats], responses: Sequence[Response]) -> None:
        """Check and take in a block of epochs."""
        if not responses:
            return
        weights, risks = self._block[:, : len(responses)]
        np.concatenate(played, out=weights.ravel())
        np.concatenate([response.risks for response in responses], out=risks.ravel())
        low, high = self._checked_range(risks, responses)
        names = [key(response.strategy) for response in responses]
        slack = self._slack_of(played, responses)
        self.torn = True
        if not self.run.target.fixed:
            self._magnitudes += float(np.vdot(weights, np.abs(risks)))
        if self._noise is not None:
            self._noise[0].add(np.einsum("ti,ti->t", weights, risks)[:, None])
            self._noise[1].add(risks)
        losses, ones = self._to_losses(risks, low, high), np.ones(len(risks))
        self._weights += ones @ weights
        self.totals += ones @ losses
        self._played += float(np.einsum("ti,ti->", weights, losses))
        self.count += len(responses)
        self._slack += slack
        answers = self._answers
        for name, response in zip(names, responses, strict=True):
            answers.setdefault(name, [response.strategy, 0])[1] += 1
        self.torn = False

    def resume(self, count: int, own: Entry, answers: Mixture) -> None:
        """Count an earlier solution as `count` epochs, with its risks and its bound recomputed."""
        game, side = self.run.game, self._side
        for strategy, weight in answers.support():
            risks = game.risks_of(side.other, Response(strategy), own.mixture)
            self.totals += count * weight * self._to_losses(risks.copy(), risks.min(), risks.max())
            self._answers.setdefault(key(strategy), [strategy, 0])[1] += count * weight
        self._weights += count * own.mixture.weights
        self._played += count * (own.attained - self._centre)
        self._spread = max(self._spread, abs(own.attained - self._centre))
        proved = own.bound.guarantee is Guarantee.PROVED
        self._slack += count * (own.bound.loss - own.attained) if proved else math.inf
        self.count += count

    @property
    def average_risk(self) -> float:
        """v̄^ε of Remark 8."""
        return self._side.sign * (self._centre + self._played / self.count)

    @property
    def regret(self) -> float:
        """The gap that the averages give, before δ and the margins."""
        return (self._played - float(self.totals.min())) / self.count

    @property
    def slack(self) -> float:
        """The mean δ of the answers; zero if some came with no promise."""
        return self._slack / self.count if self._slack < math.inf else 0.0

    def known(self, own: Mixture) -> float:
        """Return what a mixture loses to the answers so far, on average. Its worst is no less."""
        return self._centre + float(own.weights @ self.totals) / self.count

    def own(self) -> Entry:
        """Return the averaged weights. Their `attained` is v̄^ε, which is all that is known."""
        mixture = unchecked(self._labels, normalised(self._weights))
        mean = self._played / self.count
        if self._slack == math.inf:
            basis = "the mean risk against answers that may not be best responses"
            bound = Bound(self._centre + mean, Guarantee.SEARCHED, basis)
            return Entry(mixture, bound.loss, bound, final=self._noise is not None)
        slack = self._slack / self.count * (1 + gamma(self.count + 2))
        basis = "the mean risk against the best responses, plus their delta"
        bound = self._bound(self._side, self._centre, mean + slack, basis, self._margins(0))
        return Entry(mixture, self._centre + mean, bound)

    def answers(self) -> Entry:
        """Return the empirical mixture of the oracle's answers."""
        strategies, counts = zip(*self._answers.values(), strict=True)
        mixture = unchecked(strategies, normalised(np.array(counts, dtype=float)))
        means = -self.totals / self.count
        bound = self._bound(
            self._side.other, -self._centre, means, listed(self._side), self._margins(1)
        )
        attained, mean_abs_risk = float(means.max()) - self._centre, self._magnitudes / self.count
        return self.run.referee.from_risks(
            Entry(mixture, attained, bound, mean_abs_risk=mean_abs_risk)
        )

    def _margins(self, which: int) -> Any:
        if self._noise is None:
            return 0.0
        size = len(self._labels) if which else 1
        return self._noise[which].margin((1 - self.run.referee.effort.confidence) / size)

    def _bound(self, side: Side, centre: float, means: Any, basis: str, margins: Any) -> Bound:
        terms = 2 * (self.count + len(self._labels)) + 16
        low, high = self.run.game.risk_range or (0, 0)
        error = (gamma(terms) + 2 * UNIT) * max(self._spread, high - low) + UNIT * abs(centre)
        error += terms * TINY * (self._spread > 0) + self.run.game.risk_error
        loss = add_up(centre, add_up(float(np.max(means + margins)), error))
        if self._noise is None:
            return Bound(loss, Guarantee.PROVED, basis)
        basis = f"a confidence sequence over {self.count:,} draws"
        most = high if side is Side.STATISTICIAN else -low
        loss = min(loss, add_up(most, self.run.game.risk_error))
        return Bound(loss, Guarantee.PROBABILISTIC, basis, self.run.referee.effort.confidence)

    def _to_losses(self, risks: Floats, low: float, high: float) -> Floats:
        """Turn risks between `low` and `high` into losses less the centre, in place."""
        sign = self._side.sign
        if math.isnan(self._centre):
            self._centre = sign * float(risks.flat[0])
        level = sign * self._centre
        self._spread = max(self._spread, float(high - level), float(level - low))
        if sign > 0:
            return np.subtract(risks, level, out=risks)
        return np.subtract(level, risks, out=risks)

    def _checked_range(self, risks: Floats, responses: Sequence[Response]) -> tuple[float, float]:
        low, high = float(risks.min()), float(risks.max())
        least, most = self.run.game.risk_range or (-1e300, 1e300)
        if not least <= low <= high <= most:
            for row, response in zip(risks, responses, strict=True):
                risk_vector(row, len(row), response.strategy)
                self.run.game.check_range(row, response.strategy)
        self.run.target.observe(np.array([low, high]) if self.run.target.fixed else risks)
        return low, high

    def _slack_of(self, played: Sequence[Floats], responses: Sequence[Response]) -> float:
        oracle, total = self.run.game.player(self._side.other), 0.0
        for weights, response in zip(played, responses, strict=True):
            delta = promised_delta(oracle, response)
            if response.confidence != 1 or (response.bound is None and delta is None):
                total = math.inf
            elif response.bound is None and delta is not None and delta >= 0:
                total += delta
            else:
                total += self._stated_slack(weights, response)
        return total

    def _stated_slack(self, weights: Floats, response: Response) -> float:
        mixture = unchecked(self._labels, weights)
        attained, bound = assess(self.run.game, self._side, mixture, response)
        if bound.guarantee is not Guarantee.PROVED:
            return math.inf
        return bound.loss - attained + 2 * UNIT * abs(attained)
