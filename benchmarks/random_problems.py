"""Seeded problems such as users bring: a common family on an interval, and a common loss."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import gametheory_sd as gt

# Each family is a function of θ, a unit of measurement, and a size (a shape, or a sample's).
LOCATION = {
    "normal": lambda t, unit, _: stats.norm(t, unit),
    "logistic": lambda t, unit, _: stats.logistic(t, unit),
    "Laplace": lambda t, unit, _: stats.laplace(t, unit),
    "Student": lambda t, unit, size: stats.t(size, t, unit),
    "shifted uniform": lambda t, unit, _: stats.uniform(t - unit, 2 * unit),
    "shifted exponential": lambda t, unit, _: stats.expon(t, unit),
}
SCALE = {
    "exponential": lambda t, *_: stats.expon(scale=t),
    "gamma": lambda t, _, size: stats.gamma(size / 2, scale=t),
    "chi-squared": lambda t, _, size: stats.chi2(size, scale=t / size),
    "normal scale": lambda t, *_: stats.norm(0, t),
    "uniform scale": lambda t, *_: stats.uniform(0, t),
}
COUNTS = {
    "Poisson": lambda t, *_: stats.poisson(t),
    "binomial": lambda t, _, size: stats.binom(size, t),
}
_WIDENING = "widening normal"  # its standard deviation grows with its mean

# The commonest come up twice as often.
_FAMILIES = [*LOCATION, _WIDENING, *SCALE, *COUNTS, "normal", *COUNTS]
_ESTIMATES = ["squared", "absolute", "LINEX", "quantile", "Huber", "interval", "moments"]
_CHOICES = ["two actions", "three actions", "0-1", "monotone", "preferred prior"]
_TASKS = [*_ESTIMATES, *_CHOICES, "test", "test", "squared"]
# A unit, and the origin in that unit.
_SCALES = [(1, 0), (1, 0), (1e-6, 0), (1e6, 0), (1, 1e3), (1, 1e6), (1e-3, 1e4), (250, 40)]


@dataclass(frozen=True)
class Problem:
    """One problem. `share` places a point in Θ and shapes the loss; `variant` is 0, 1 or 2."""

    family: str
    task: str
    low: float
    high: float
    unit: float
    size: int
    share: float
    variant: int
    level: float

    def __str__(self) -> str:
        return f"{self.family} on [{self.low:.8g}, {self.high:.8g}], {self.task}"

    def at(self, share: float) -> float:
        """Return the point that lies this share of the way along Θ."""
        return self.low + share * (self.high - self.low)

    def options(self) -> dict[str, Any]:
        """Return the arguments of `solve`."""
        if self.task != "preferred prior":
            return {}
        prior = gt.Mixture([self.at(0.1), self.at(0.9)], [self.share, 1 - self.share])
        return {"prefer": prior, "epsilon": (self.high - self.low) / 500}

    def game(self) -> gt.Game:
        """Return the game."""
        data, theta = self._likelihood(), gt.Interval(self.low, self.high)
        if self.task == "test":
            return gt.Game.from_test(data, *self._hypotheses(), self.level)
        if self.task in _CHOICES:
            monotone = self.task == "monotone"
            return gt.Game.from_experiment(data, self._losses(), theta, monotone=monotone)
        if self.task == "moments":
            return gt.Game.from_experiment(data, "squared", theta, moments=[self._moment()])
        if self.task in ("squared", "absolute"):
            return gt.Game.from_experiment(data, self.task, theta)
        unbounded = self.variant == 0 and self.task != "interval"
        actions = gt.Interval(-np.inf, np.inf) if unbounded else theta
        return gt.Game.from_experiment(data, self._loss(), theta, actions)

    def _likelihood(self) -> Callable[[Any], Any]:
        low, unit, size = self.low, self.unit, self.size
        if self.family == _WIDENING:
            return lambda t: stats.norm(t, unit + 0.3 * (t - low))
        family = (LOCATION | SCALE | COUNTS)[self.family]
        return lambda t: family(t, unit, size)

    def _loss(self) -> Callable[[Any, Any], Any]:
        share, width = self.share, self.high - self.low
        radius = 0.42 * share * width

        def huber(t: Any, a: Any) -> Any:
            error = abs(a - t)
            return np.where(error <= radius, error**2 / 2, radius * (error - radius / 2))

        return {
            "LINEX": lambda t, a: np.exp(2 * (a - t) / width) - 2 * (a - t) / width - 1,
            "quantile": lambda t, a: np.maximum(share * (t - a), (1 - share) * (a - t)),
            "Huber": huber,
            "interval": lambda t, a: abs(a - t) > radius,
        }[self.task]

    def _losses(self) -> Callable[[Any], list[Any]]:
        first, second = self.at(0.3), self.at(0.5)
        below, point, above = (self.at(self.share + offset) for offset in (-0.1, 0, 0.1))

        def three(t: Any) -> list[Any]:
            welfare = [0 * t, (t - first) / 2, t - second]
            best = np.maximum(welfare[0], np.maximum(welfare[1], welfare[2]))
            return [best - each for each in welfare]

        if self.task == "three actions":
            return three
        if self.task == "0-1":
            return lambda t: [1.0 * (t >= above), 3.0 * (t <= below)]
        return lambda t: [np.maximum(t - point, 0), 2 * np.maximum(point - t, 0)]

    def _moment(self) -> tuple[Callable[[Any], Any], float | None, float]:
        point, deviation = self.at(self.share), (self.high - self.low) / 5
        mean = (lambda t: t, point, point)
        variance = (lambda t: (t - point) ** 2, None, deviation**2)
        quantile = (lambda t: t <= point, 0.8, 1.0)
        return (mean, variance, quantile)[self.variant]

    def _hypotheses(self) -> tuple[Any, Any]:
        if self.variant == 2:
            ends = gt.Mixture([self.low, self.high], [self.share, 1 - self.share])
            return gt.Interval(self.at(0.4), self.at(0.55)), ends
        null, nearest = gt.Interval(self.low, self.at(self.share)), self.at(0.6 + 0.4 * self.share)
        return null, gt.Interval(nearest, self.high) if self.variant else nearest


def draw(seed: int, index: int) -> Problem:
    """Return one problem of a seed's sequence."""
    rng = np.random.default_rng([seed, index])

    def choose(*items: Any) -> Any:
        return items[rng.integers(len(items))]

    family, task = choose(*_FAMILIES), choose(*_TASKS)
    unit, origin, size = 1.0, 0.0, choose(1, 2, 3, 5, 10, 30)
    if family == "binomial":
        size = choose(1, 5, 12, 40, 150)
        low, high = choose((0, 1), (0.1, 0.6), (0, 0.2), (0.45, 0.55))
    elif family == "Poisson":
        low = choose(0, 0.5, 5, 100)
        high = low + choose(1, 3, 6) * max(low, 1) ** 0.5
    elif family in SCALE:
        unit, low = choose(1, 1, 1e-6, 1e6), choose(0.2, 1, 3)
        high = low * choose(1.5, 3, 10)
    else:
        (unit, origin), width = choose(*_SCALES), choose(0.5, 1.3, 2.2, 4.1, 8.3)
        low = -round(width * rng.random(), 2)
        high = low + width
    return Problem(
        family,
        task,
        low=float(unit * (origin + low)),
        high=float(unit * (origin + high)),
        unit=float(unit),
        size=size,
        share=round(rng.uniform(0.2, 0.8), 2),
        variant=choose(0, 1, 2),
        level=choose(0.1, 0.05, 0.01, 0.001),
    )
