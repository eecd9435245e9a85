"""Binomial and multinomial data as finitely many outcomes, with their probabilities."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import InputError
from ...follow.distributions import FAMILIES, evaluate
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


def chances(tries: list[int], likelihood: Callable[[Any], Any], theta: Any) -> Any:
    """Return the probability of each of the `outcomes`."""
    found = parts(likelihood(theta))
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
    tries, bars = _tries(part), _cells(part) - 1
    if part.name == "binom":
        return [(count,) for count in range(tries + 1)]
    places = itertools.combinations(range(tries + bars), bars)
    return [tuple(b - a - 1 for a, b in itertools.pairwise((-1, *p, tries + bars))) for p in places]


def _chances(part: Part) -> Any:
    tries, counts = _tries(part), np.array(_counts(part))
    if part.name == "binom":
        with np.errstate(all="ignore"):
            return evaluate(
                FAMILIES["binom"], "pdf", counts[:, 0], [tries, part.parameters[1]], 0, 1
            )
    ways = (math.factorial(tries) // math.prod(map(math.factorial, row)) for row in counts.tolist())
    result: Any = np.array(list(map(float, ways)))
    for share, powers in zip(part.parameters[1:], counts.T, strict=True):
        result = result * share**powers
    return result
