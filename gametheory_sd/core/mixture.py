"""Probability distributions over finitely many strategies."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Floats
from ..numerics.rounding import gamma
from ..text import printable
from . import checks
from .values import key, private

__all__ = ["Mixture", "detached", "key", "normalised", "same_strategies", "unchecked"]

_SUM_TOLERANCE = 1e-5
_NEGATIVE_TOLERANCE = 1e-7  # other programs' LP solutions dip this far below zero


class Mixture:
    """A randomised rule or a prior: finitely many strategies, each with its probability.

    Iterating gives `(strategy, weight)` pairs, so `dict(mixture)` works. For a player with a list
    of strategies, a solution's mixture holds the whole list in its order, zeros included.

    Parameters
    ----------
    strategies
        Labels, points of Θ, rules: any objects. Or a mapping from them to their weights.
    weights
        One probability for each strategy. Equal if omitted.
    queries
        For the answers of an oracle of `Game.from_oracle`, the weights that led to each one. They
        let a game that has never seen these answers ask for them again, in place of trusting stored
        risks.

    Attributes
    ----------
    strategies, weights
        The strategies as a sequence, and their probabilities as an array.

    Examples
    --------
    >>> coin = gt.Mixture(["heads", "tails", "edge"], [0.5, 0.5, 0])
    >>> dict(coin.support())
    {'heads': 0.5, 'tails': 0.5}
    >>> coin.draw(seed=1) in ("heads", "tails")
    True
    """

    __slots__ = ("queries", "strategies", "weights")

    strategies: Sequence[Any]
    weights: Floats
    queries: Sequence[Floats] | None

    def __init__(
        self, strategies: Any, weights: Any = None, queries: Sequence[Floats] | None = None
    ) -> None:
        if weights is None and isinstance(strategies, Mapping):
            strategies, weights = list(strategies), list(strategies.values())
        elif weights is None:
            checks.no_weights("the strategies", strategies)
        self.strategies = checks.labels("strategies", strategies)
        if hasattr(weights, "iloc") and list(weights.index) != list(range(len(weights))):
            labels = strategies.index if hasattr(strategies, "iloc") else self.strategies
            checks.in_order("the labels of the weights", weights.index, "the strategies", labels)
        size = len(self.strategies)
        self.weights = np.full(size, 1 / size) if weights is None else _checked(weights, size)
        self.weights.flags.writeable = False
        if queries is not None and len(queries) != size:
            raise InputError(f"{len(queries)} queries were given for {size} strategies")
        self.queries = None if queries is None else tuple(map(_query, queries))

    def support(self) -> "Mixture":
        """Return the same distribution without its strategies of weight zero."""
        used = self.weights != 0
        result = unchecked(tuple(compress(self.strategies, used.tolist())), self.weights[used])
        if self.queries is not None:
            result.queries = tuple(compress(self.queries, used))
        return result

    def draw(self, seed: int | np.random.Generator | None = None) -> Any:
        """Draw one strategy. The same `seed` (an integer or a generator) gives the same draw."""
        index = checks.generator(seed).choice(len(self), p=self.weights)
        return private(self.strategies[index])

    def __len__(self) -> int:
        return len(self.weights)

    def __iter__(self) -> Iterator[tuple[Any, float]]:
        return zip(self.strategies, self.weights.tolist(), strict=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mixture):
            return NotImplemented
        return np.array_equal(self.weights, other.weights) and same_strategies(
            self.strategies, other.strategies
        )

    def __repr__(self) -> str:
        support = self.support()
        heaviest = np.sort(np.argsort(-support.weights, kind="stable")[:6])
        shown = [
            f"{reprlib.repr(support.strategies[i])}: {support.weights[i]:.4g}" for i in heaviest
        ]
        if len(support) > len(shown):
            shown.append(f"and {len(support) - len(shown)} more")
        return printable(f"Mixture({', '.join(shown)})")


def unchecked(strategies: Sequence[Any], weights: Floats) -> Mixture:
    """Return the mixture with weights that are known to be valid, without a check or a copy."""
    mixture = object.__new__(Mixture)
    mixture.strategies, mixture.weights, mixture.queries = strategies, weights, None
    return mixture


def _checked(raw: Any, size: int) -> Floats:
    weights = checks.floats("weights", raw).copy()
    if weights.shape != (size,):
        raise InputError(f"weights must have length {size}, not shape {weights.shape}")
    if not np.isfinite(weights).all():
        raise InputError("weights must be finite, and one is NaN or infinite")
    if weights.min() < -_NEGATIVE_TOLERANCE:
        raise InputError(f"weights must not be negative, and one is {weights.min():g}")
    total = weights.sum()
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"weights must sum to one, not {total:.10g}")
    settled = weights.min() >= 0 and abs(total - 1) <= gamma(2 * size)
    return weights if settled else normalised(weights)


def _query(raw: Any) -> Floats:
    """An oracle promises nothing of its answer to weights that are no probabilities."""
    try:
        return _checked(raw, max(np.size(raw), 1))
    except InputError as error:
        raise InputError(f"in a query, {error}") from None


def detached(mixture: Mixture) -> Mixture:
    """Return a copy that a user's code is free to change."""
    result = unchecked(private(mixture.strategies), mixture.weights.copy())
    result.queries = private(mixture.queries)
    return result


def normalised(weights: Floats) -> Floats:
    """Turn approximate weights into doubles that are non-negative and sum to one."""
    result = np.maximum(weights, 0, dtype=np.float64)
    result /= result.sum()
    return result


def same_strategies(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """Tell whether two lists hold equal strategies in the same order."""
    return first is second or (
        len(first) == len(second) and list(map(key, first)) == list(map(key, second))
    )


def places_on(
    labels: Sequence[Any], listed: Sequence[Any], refusal: str = "this game has no strategy {!r}"
) -> list[int]:
    """Return where each label stands on a list, or raise `InputError`."""
    found = {key(label): i for i, label in enumerate(listed)}
    for label in labels:
        if key(label) not in found:
            raise InputError(refusal.format(label))
    return [found[key(label)] for label in labels]
