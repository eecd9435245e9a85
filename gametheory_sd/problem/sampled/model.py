"""Calling a user's distributions, and drawing from mixtures of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...core.values import private
from ...errors import At, BrokenPromiseError, GameError, InputError, OracleError
from ...numerics import clock, distributions
from ...numerics.arrays import Floats
from ..data import reading

_MOST_CELLED = 2  # continuous numbers in the data, beyond which cells are too many
_DRAWS_LAST = ("dirichlet_frozen", "wishart_frozen", "invwishart_frozen")  # in their logpdf


def needs_draws(likelihood: Any, thetas: Sequence[Any]) -> bool:
    """Tell, from a few values of θ, whether the data can be sampled but not cut into cells."""
    try:
        parts = _parts(likelihood(_argument(thetas[0])))
        if not all(
            hasattr(x, "rvs") and (hasattr(x, "logpdf") or hasattr(x, "logpmf")) for x in parts
        ):
            return False
        if not all(map(reading.is_distribution, parts)):
            return True
        continuous = [x for x in parts if not hasattr(getattr(x, "dist", x), "logpmf")]
        if sum(np.size(x.rvs(random_state=0)) for x in continuous) > _MOST_CELLED:
            return True
        if all(hasattr(x, "support") for x in parts):
            return False
        values = (likelihood(_argument(theta)) for theta in thetas)
        forms = {found and reading.form(found) for found in map(reading.parts, values)}
        return None in forms or len(forms) > 1
    except Exception:  # the other route calls the likelihood too, and says what is wrong with it
        return False


class Model:
    """The likelihood. Data are held as rows of numbers.

    Attributes
    ----------
    shape
        That of one observation, as a user gives it.
    """

    def __init__(self, likelihood: Callable[[Any], Any], theta: Any) -> None:
        self._likelihood = likelihood
        self._shapes = self._called(theta, lambda parts: [np.shape(_first(x)) for x in parts])
        size = sum(int(np.prod(shape)) for shape in self._shapes)
        self.size, self.shape = size, self._shapes[0] if len(self._shapes) == 1 else (size,)
        self.words = f"data of {size:,} number{'s' * (size > 1)}, by importance sampling"
        self.logs([theta], self.draw([theta], np.ones(1), 3, np.random.default_rng(0)))

    def rows(self, data: Any) -> tuple[Floats, tuple[int, ...]]:
        """Return a user's observation, or an array of them, as rows; and the array's shape."""
        values = checks.floats("the data", data)
        batch = values.shape[: max(values.ndim - len(self.shape), 0)]
        if values.shape != (*batch, *self.shape) or not np.isfinite(values).all():
            raise InputError(
                f"an observation is finite numbers of shape {self.shape}; "
                f"the data have shape {values.shape}"
            )
        return values.reshape(-1, self.size), batch

    def draw(
        self, thetas: Sequence[Any], weights: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """Return independent draws from a mixture, sorted by atom."""
        blocks = []
        for theta, own in zip(thetas, rng.multinomial(count, weights / weights.sum()), strict=True):
            if own:  # SciPy drops the first axis of a single draw
                rows = self._called(theta, self._draws, max(int(own), 2), rng)
                blocks.append(rows[:own])
        return np.vstack(blocks)

    def logs(self, thetas: Sequence[Any], rows: Floats) -> Floats:
        """Return the log densities (θ, rows)."""
        padded = np.vstack([rows, rows]) if len(rows) == 1 else rows
        return np.array([self._called(x, self._logs, padded)[: len(rows)] for x in thetas])

    def _draws(self, parts: list[Any], count: int, rng: np.random.Generator) -> Floats:
        blocks = []
        for part, shape in zip(parts, self._shapes, strict=True):
            if distributions.is_discrete(part) and np.any(np.mod(distributions.shift(part), 1)):
                raise InputError(
                    "a discrete distribution's loc must be whole, or SciPy's rvs is off"
                )
            size = (count, *shape) if hasattr(part, "dist") and shape else count
            block = np.array(part.rvs(size=size, random_state=rng), dtype=float)
            if block.shape != (count, *shape) or not np.isfinite(block).all():
                raise InputError(
                    f"rvs(size={count}, random_state=rng) must return finite numbers of shape "
                    f"{(count, *shape)}, and gave shape {block.shape}"
                )
            blocks.append(block.reshape(count, -1))
        return np.hstack(blocks)

    def _logs(self, parts: list[Any], rows: Floats) -> Floats:
        total, start = np.zeros(len(rows)), 0
        for part, shape in zip(parts, self._shapes, strict=True):
            size = int(np.prod(shape))
            block = rows[:, start : start + size].reshape(len(rows), *shape).copy()
            method = part.logpmf if hasattr(getattr(part, "dist", part), "logpmf") else part.logpdf
            if type(part).__name__ in _DRAWS_LAST:
                block = np.moveaxis(block, 0, -1)
            with np.errstate(divide="ignore"):
                logs = np.asarray(method(block), dtype=float)
            if logs.shape not in ((len(rows),), block.shape) or not (logs < np.inf).all():
                raise InputError(
                    f"logpdf must return a number below infinity for each of the {len(rows)} "
                    f"observations along the first axis, and no NaN; it gave shape {logs.shape}"
                )
            total, start = total + logs.reshape(len(rows), -1).sum(axis=1), start + size
        return total

    def _called(self, theta: Any, work: Callable[..., Any], *arguments: Any) -> Any:
        clock.checkpoint()
        try:
            return work(_parts(self._likelihood(_argument(theta))), *arguments)
        except GameError as error:
            raise type(error)(f"at {At(theta)}, {error}") from None
        except Exception as error:
            raise OracleError(
                f"the likelihood raised {type(error).__name__} at {At(theta)}: {error}. Its "
                "distribution needs rvs(size=n, random_state=rng), and logpdf of n observations"
            ) from error


def ratios(logs: Floats, weights: Floats) -> Floats:
    """Return each density over the mixture's, which is at most one over its weight."""
    used = weights > 0
    top = logs[used].max(axis=0)
    if not np.isfinite(top).all():
        raise BrokenPromiseError("logpdf says that a draw of rvs is impossible; they must agree")
    scaled = np.exp(np.minimum(logs - top, 700))
    return scaled / (weights @ scaled / weights.sum())


def _argument(theta: Any) -> Any:
    numbers = isinstance(theta, tuple) and all(isinstance(x, int | float) for x in theta)
    return np.array(theta) if numbers else private(theta)


def _parts(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) and not hasattr(value, "rvs") else [value]


def _first(part: Any) -> Any:
    rng = np.random.default_rng(0)
    if reading.is_distribution(part) and hasattr(part, "dist"):
        return part.rvs(random_state=rng)
    return part.rvs(size=2, random_state=rng)[0]
