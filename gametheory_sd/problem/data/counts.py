"""Binomial and multinomial data as finitely many outcomes, with their probabilities."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...bounds import bernstein
from ...bounds.expression.graph import Graph
from ...bounds.expression.interpreter import Formula
from ...core.domain import Domain
from ...errors import InputError
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import UNIT
from ...tracing.carrier import expression
from ...tracing.distributions import FAMILIES, MOST_TRIES, evaluate
from ...tracing.function import graph_of
from ...tracing.refusal import CannotTraceError
from ..source import rounded
from .formulas import safety
from .reading import Part, parts, plain

MOST_OUTCOMES = 1 << 20
_MOST_STATED = 1 << 14
_POWER = 20  # roundings that cover a power and its product


class Kind(NamedTuple):
    """A multinomial with so many `cells`; with none, a binomial."""

    tries: int
    cells: int = 0

    @property
    def size(self) -> int:
        """The number of outcomes."""
        return math.comb(self.tries + (self.cells or 2) - 1, self.tries)

    @property
    def roundings(self) -> int:
        """Count the roundings in an entry of `rows`."""
        if not self.cells:
            return bernstein.roundings(self.tries)
        return _POWER * self.cells + _logarithms([self])

    def rows(self, shares: Floats) -> Floats:
        """Return the probabilities of the outcomes, a row for each row of shares."""
        if not self.cells:
            return bernstein.binomial(self.tries, shares[:, 0])
        return _chances(self, shares.T[..., None])


class Counts(NamedTuple):
    """Independent counts. Their *shares* are the chances in one try, laid end to end.

    Attributes
    ----------
    kinds
        What stays the same as θ varies.
    given
        The user's function from θ to the distributions. Or, for binomials whose shares are known
        to be distinct coordinates of θ, those *arms*.
    """

    kinds: tuple[Kind, ...]
    given: Callable[[Any], Any] | tuple[int, ...]

    @property
    def size(self) -> int:
        """The number of outcomes."""
        return math.prod(kind.size for kind in self.kinds)

    def outcomes(self) -> list[Any]:
        """List the values of the data: whole numbers or, for several counts, tuples of them."""
        if self.size > MOST_OUTCOMES:
            raise InputError(f"the data have {self.size:,} outcomes, which is too many to list")
        rows = [sum(row, ()) for row in itertools.product(*map(_counts, self.kinds))]
        return [row[0] for row in rows] if len(rows[0]) == 1 else rows

    def shares(self) -> Callable[[Any], Any]:
        """Return the map from θ to the shares."""
        return partial(_shares, self.kinds, self.given)

    def likelihood(self) -> Callable[[Any], Any]:
        """Return the map from θ to the probability of each outcome, which can be traced."""
        return rounded(partial(_joint_chances, self.kinds, self.given), _logarithms(self.kinds))

    def graph(self, domain: Domain) -> Graph | None:
        """Return the graph of the `likelihood` of arms, if a file could hold it."""
        with contextlib.suppress(CannotTraceError):
            return graph_of(self.likelihood(), domain) if self.size <= _MOST_STATED else None
        return None

    def factors(self, shares: Floats) -> list[Floats]:
        """Return the `rows` of each count."""
        return [kind.rows(shares[:, places]) for kind, places in _places(self.kinds)]


def kinds(found: list[Part] | None) -> tuple[Kind, ...] | None:
    """Return the kinds of some distributions, if all are binomial or multinomial."""
    if found is None or any(part.name not in ("binom", "multinomial") for part in found):
        return None
    cells = (0 if part.name == "binom" else len(part.parameters) - 1 for part in found)
    return tuple(map(Kind, map(_tries, found), cells))


def binomials(tries: Sequence[int], arms: Sequence[int]) -> Counts:
    """Return binomials whose chances of success are these coordinates of θ."""
    return Counts(tuple(map(Kind, tries)), tuple(arms))


def recognised(graph: Graph, outcomes: Any, domain: Domain) -> Counts | None:
    """Return the `binomials` whose likelihood is this very graph, as a file holds it."""
    last = outcomes[-1] if isinstance(outcomes, tuple) and outcomes else graph.size - 1
    tries = last if isinstance(last, tuple) else (last,)
    if not 0 < len(tries) <= graph.dimension or not all(type(n) is int and n > 0 for n in tries):
        return None
    if math.prod(n + 1 for n in tries) != graph.size or not domain.bounded or domain.left_out:
        return None
    point = np.linspace(0.3, 0.6, graph.dimension)[None]
    means = Formula(graph)(point) @ np.array(list(np.ndindex(*np.add(tries, 1)))) / tries
    arms = np.abs(means.T - point).argmin(axis=1).tolist()
    counts = binomials(tries, arms)
    return counts if len(set(arms)) == len(arms) and counts.graph(domain) == graph else None


def _shares(expected: tuple[Kind, ...], given: Any, theta: Any) -> list[Any]:
    if isinstance(given, tuple):
        return [np.ravel(theta)[axis] for axis in given]
    return shares_of(expected, parts(given(theta)))


def shares_of(expected: tuple[Kind, ...], found: list[Part] | None) -> list[Any]:
    """Return the shares in some distributions, which must be of these kinds."""
    if found is None or kinds(found) != expected:
        raise InputError("its families, or its numbers of trials, change with theta")
    pairs = zip(expected, found, strict=True)
    return [share for kind, part in pairs for share in part.parameters[1 : 1 + (kind.cells or 1)]]


def _joint_chances(expected: tuple[Kind, ...], given: Any, theta: Any) -> Any:
    shares = expression(_shares(expected, given, theta))
    result, *others = (_chances(kind, shares[places]) for kind, places in _places(expected))
    for other in others:
        result = (result[:, None] * other).ravel()
    return result


def _places(found: Sequence[Kind]) -> Iterator[tuple[Kind, slice]]:
    start = 0
    for kind in found:
        yield kind, slice(start, start := start + (kind.cells or 1))


def _logarithms(found: Sequence[Kind]) -> int:
    """Count the roundings that stand for the error of `_chances` with many trials.

    With few, the probabilities are polynomials whose coefficients are the nearest doubles. With
    many they go through logarithms of factorials, whose errors `safety` bounds.
    """
    many = [n for n, cells in found for _ in range((cells or 2) - 1) if n > MOST_TRIES]
    return math.ceil((1 - float(safety(np.array([many]), 1e-11)[0, 0])) / UNIT) if many else 0


def _tries(part: Part) -> int:
    tries = plain(part.parameters[0])
    if not (tries >= 0 and tries % 1 == 0):
        raise InputError(f"the number of trials must be a whole number, not {tries}")
    return int(tries)


def _counts(kind: Kind) -> list[tuple[int, ...]]:
    if not kind.cells:
        return [(count,) for count in range(kind.tries + 1)]
    end = kind.tries + kind.cells - 1
    bars = itertools.combinations(range(end), kind.cells - 1)
    return [tuple(b - a - 1 for a, b in itertools.pairwise((-1, *at, end))) for at in bars]


@np.errstate(all="ignore")
def _chances(kind: Kind, shares: Any) -> Any:
    tries = kind.tries
    if not kind.cells:
        p = shares[0]
        if tries > MOST_TRIES or not (isinstance(p, float) and 0 <= p <= 1):
            return evaluate(FAMILIES["binom"], "pdf", np.arange(tries + 1), [tries, p], 0, 1)
        kind, shares = Kind(tries, 2), (p, 1 - p)  # the same steps, with less to check
    counts, result = _ways(kind)
    for share, powers in zip(shares, counts.T, strict=True):
        if tries > MOST_TRIES:
            result = result + special.xlogy(powers, share)
        else:
            result = result * share**powers
    return np.exp(result) if tries > MOST_TRIES else result


@lru_cache(maxsize=8)
def _ways(kind: Kind) -> tuple[Indices, Any]:
    """Return a multinomial's counts, and its coefficients; for many trials, their logarithms."""
    counts, tries = np.array(_counts(kind)), kind.tries
    if tries > MOST_TRIES:
        return counts, special.gammaln(tries + 1) - special.gammaln(counts + 1).sum(axis=1)
    ways = (math.factorial(tries) // math.prod(map(math.factorial, row)) for row in counts.tolist())
    return counts, np.array(list(map(float, ways)))
