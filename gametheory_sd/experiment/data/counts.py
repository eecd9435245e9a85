"""Binomial and multinomial data as finitely many outcomes, with their probabilities."""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from ...errors import InputError
from ...follow.distributions import FAMILIES, MOST_TRIES, evaluate
from ...numerics.arrays import Indices
from ...numerics.rounding import UNIT
from ..likelihood import rounded
from .formulas import safety
from .reading import Part, parts, plain

_MOST_OUTCOMES = 1 << 20


def is_finite(found: list[Part]) -> bool:
    """Tell whether the data are binomial or multinomial counts."""
    return all(part.name in ("binom", "multinomial") for part in found)


def outcomes(found: list[Part]) -> list[Any]:
    """List the values of finite data: whole numbers or, for several counts, tuples of them."""
    sizes = [math.comb(_tries(part) + _cells(part) - 1, _cells(part) - 1) for part in found]
    if math.prod(sizes) > _MOST_OUTCOMES:
        raise InputError(f"the data have {math.prod(sizes):,} outcomes, which is too many to list")
    rows = [sum(row, ()) for row in itertools.product(*map(_counts, found))]
    return [row[0] for row in rows] if len(rows[0]) == 1 else rows


def likelihood(found: list[Part], function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return the map from θ to the probability of each of the `outcomes`.

    With few trials those are polynomials, whose coefficients are the nearest doubles. With many
    they go through logarithms of factorials, whose errors `safety` bounds.
    """
    many = [_tries(x) for x in found for _ in range(_cells(x) - 1) if _tries(x) > MOST_TRIES]
    error = 1 - float(safety(np.array([many]), 1e-11)[0, 0]) if many else 0
    return rounded(partial(_joint_chances, trials(found), function), math.ceil(error / UNIT))


def _joint_chances(tries: list[int], function: Callable[[Any], Any], theta: Any) -> Any:
    found = parts(function(theta))
    if found is None or not is_finite(found) or list(map(_tries, found)) != tries:
        raise InputError("its families, or its numbers of trials, change with theta")
    result = _chances(found[0])
    for part in found[1:]:
        result = (result[:, None] * _chances(part)).ravel()
    return result


def trials(found: list[Part]) -> list[int]:
    """Return the number of trials of each part of finite data."""
    return list(map(_tries, found))


def _tries(part: Part) -> int:
    tries = plain(part.parameters[0])
    if not (tries >= 0 and tries % 1 == 0):
        raise InputError(f"the number of trials must be a whole number, not {tries}")
    return int(tries)


def _cells(part: Part) -> int:
    return 2 if part.name == "binom" else len(part.parameters) - 1


def _counts(part: Part) -> list[tuple[int, ...]]:
    if part.name == "binom":
        return [(count,) for count in range(_tries(part) + 1)]
    return _compositions(_tries(part), _cells(part))


def _compositions(total: int, size: int) -> list[tuple[int, ...]]:
    end = total + size - 1
    bars = itertools.combinations(range(end), size - 1)
    return [tuple(b - a - 1 for a, b in itertools.pairwise((-1, *at, end))) for at in bars]


def _chances(part: Part) -> Any:
    tries, shares = _tries(part), part.parameters[1:]
    with np.errstate(all="ignore"):
        if part.name == "binom":
            return evaluate(
                FAMILIES["binom"], "pdf", np.arange(tries + 1), [tries, shares[0]], 0, 1
            )
        counts, result = _ways(tries, len(shares))
        for share, powers in zip(shares, counts.T, strict=True):
            if tries > MOST_TRIES:
                result = result + special.xlogy(powers, share)
            else:
                result = result * share**powers
        return np.exp(result) if tries > MOST_TRIES else result


@lru_cache(maxsize=8)
def _ways(tries: int, cells: int) -> tuple[Indices, Any]:
    """Return a multinomial's counts, and its coefficients; for many trials, their logarithms."""
    counts = np.array(_compositions(tries, cells))
    if tries > MOST_TRIES:
        return counts, special.gammaln(tries + 1) - special.gammaln(counts + 1).sum(axis=1)
    ways = (math.factorial(tries) // math.prod(map(math.factorial, row)) for row in counts.tolist())
    return counts, np.array(list(map(float, ways)))
