"""One family's probabilities: as numbers for the search, and as graphs for the proofs.

`rows` holds the shapes, the location and the scale at k values of θ. Counts are not shifted.
"""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ...bounds.data.risk import inline
from ...bounds.expression.builder import Builder
from ...bounds.expression.graph import Graph
from ...core.domain import Box, Domain, Interval
from ...numerics.arrays import Flags, Floats, Indices
from ...tracing.distributions import FAMILIES, evaluate
from ...tracing.function import graph_of
from ...tracing.refusal import CannotTraceError
from ..functions import NoProofError
from .data import cell_masses, signed_masses

_LINE = Interval(-np.inf, np.inf)
_NEGLIGIBLE = 1e-40  # a tail that a long row of masses leaves out
_MANY_COUNTS = 256
_LONG = 2048  # edges in such a row
_MANY = 1024  # edges


def allowed(name: str, rows: Floats) -> Flags:
    """Mark the rows that are parameters of the family."""
    family, (*shapes, loc, scale) = FAMILIES[name], rows.T
    placed = (loc == 0) & (scale == 1) if family.discrete else scale > 0
    return reduce(np.logical_and, family.valid(*shapes), placed)


def masses(name: str, rows: Floats, edges: Floats) -> Floats:
    """Return about the probability (k, cells) of each cell, precisely where it is tiny.

    Of very many cells, those that are far out in a tail get none, and so cost nothing.
    """
    family = FAMILIES[name]
    if edges.ndim > 1 or len(edges) < _LONG or family.shapes:
        return _masses(name, rows, edges)
    radius = -family.formulas["ppf"](_NEGLIGIBLE) if family.symmetric else np.inf
    ends = rows[:, -2:-1] + rows[:, -1:] * np.clip(family.support(), -radius, radius)
    result = np.zeros((len(rows), len(edges) + 1))
    for at, (first, last) in enumerate(np.searchsorted(edges, ends).tolist()):
        first, last = max(first - 1, 0), last + 1
        result[at, first : last + 1] = _masses(name, rows[at : at + 1], edges[first:last])[0]
    return result


def _masses(name: str, rows: Floats, edges: Floats) -> Floats:
    family, (*shapes, loc, scale) = FAMILIES[name], rows.T[:, :, None]
    if family.discrete:
        if edges.ndim == 1 and len(edges) > _MANY_COUNTS and np.all(np.diff(edges) == 1):
            return _one_by_one(name, rows, np.floor(edges))
        return cell_masses(*_counted(name, np.floor(edges), *shapes))
    z = edges - loc
    z /= scale
    with np.errstate(all="ignore"):
        if family.symmetric:
            return signed_masses(
                np.copysign(family.formulas["cdf"](-np.abs(z), *shapes), -z), ~np.signbit(z)
            )
        below = family.formulas["cdf"](z := z.clip(*family.support(*shapes)), *shapes)
        above, far = 1 - below, below > 1 - 1e-4
        above[far] = family.formulas["sf"](
            z[far], *(np.broadcast_to(s, z.shape)[far] for s in shapes)
        )
    return cell_masses(below, above)


def _one_by_one(name: str, rows: Floats, edges: Floats) -> Floats:
    """Return the masses of cells of one count each. Those cost far less than tails do."""
    outer = cell_masses(*_counted(name, edges[[0, -1]], *rows.T[:-2, :, None]))
    inner = chances(name, rows, edges[1:])
    inner *= outer[:, 1:2] / np.maximum(inner.sum(axis=1, keepdims=True), 1e-300)
    return np.hstack([outer[:, :1], inner, outer[:, 2:]])


def _counted(name: str, edges: Floats, *shapes: Floats) -> tuple[Floats, Floats]:
    return count_tail(name, "cdf", edges, *shapes), count_tail(name, "sf", edges, *shapes)


def count_tail(name: str, tail: str, edges: Floats, *shapes: Floats) -> Floats:
    """Return about P(X ≤ edge) for the tail "cdf", and P(X > edge) for "sf"."""
    low, high = FAMILIES[name].support(*shapes)
    if np.all(high < np.inf):  # a binomial's formulas are sums, which suit only a graph
        return getattr(_scipy(name), tail)(edges, *shapes)
    found = FAMILIES[name].formulas[tail](np.maximum(edges, low), *shapes)  # with no checks
    return np.where(edges >= low, found, float(tail == "sf"))


def quantiles(name: str, rows: Floats, levels: Floats) -> Floats:
    """Return about the quantiles (k, levels)."""
    family, (*shapes, loc, scale) = FAMILIES[name], rows.T[:, :, None]
    with np.errstate(all="ignore"):
        z = (family.formulas.get("ppf") or _scipy(name).ppf)(levels, *shapes)
        return np.maximum(z, family.ends[0]) if family.discrete else loc + scale * z


def log_densities(name: str, rows: Floats, datum: float) -> Floats:
    """Return about the k logarithms of the density at one datum, or of its probability."""
    with np.errstate(all="ignore"):
        if FAMILIES[name].discrete:
            return _scipy(name).logpmf(datum, *rows.T[:-2])
        return _scipy(name).logpdf(datum, *rows.T)


def cumulative(
    builder: Builder, name: str, slots: Indices, edges: Floats, tail: str = "cdf"
) -> Indices:
    """Return P(X ≤ edge) at each edge, and then one. It is undefined for bad parameters.

    For continuous data, `tail` may be "sf", which gives P(X > edge).
    """
    family, one, zero = FAMILIES[name], builder.constant(1.0), builder.constant(0.0)
    fixed = builder.values(slots[: -3 if family.discrete else -2])
    if fixed is None and not family.free_shapes:
        raise NoProofError(f"a shape of the {name} distribution depends on theta")
    shapes, undefined = None if fixed is None else tuple(fixed.tolist()), builder.constant(np.nan)
    if not len(edges):
        return one.reshape(1)
    if family.discrete:
        return np.append(_cumulative_counts(builder, name, slots, np.floor(edges)), one)
    free = [
        builder.apply("select", x, undefined, undefined, x) for x in slots[:-2, None] if not shapes
    ]
    loc, scale = slots[-2:-1], slots[-1:]
    if (values := builder.values(scale)) is None or values[0] <= 0:
        scale = builder.apply("select", scale, undefined, undefined, scale)
    z = builder.apply("subtract", builder.constant(edges), loc)
    if values is None or values[0] != 1:
        z = builder.apply("divide", z, scale)
    low, high = family.ends
    if high < np.inf:  # as a sum, so that it is seen to be at most `high` where the sign is fixed
        beyond = builder.apply("subtract", z, builder.constant(high))
        z = builder.apply(
            "add", builder.apply("select", beyond, beyond, zero, zero), builder.constant(high)
        )
    if low == 0:
        z = builder.apply("select", z, zero, z, z)
    elif low > -np.inf:
        above = builder.apply("subtract", z, builder.constant(low))
        above = builder.apply("select", above, zero, above, above)
        z = builder.apply("add", above, builder.constant(low))
    if not family.inexact or tail != "cdf" or len(edges) < _MANY:
        return np.append(inline(builder, _standard(name, tail, shapes), [z, *free])[:, 0], one)
    # Their errors are large and relative, so far up the complement is much the more precise.
    halves = zip(("cdf", "sf"), np.array_split(z, 2), strict=True)
    below, above = (inline(builder, _standard(name, own, shapes), [x])[:, 0] for own, x in halves)
    return np.concatenate([below, builder.apply("subtract", one, above), [one]])


def density(name: str, rows: Floats) -> Graph:
    """Return the k densities, as a graph in the datum. See `safety`."""
    *shapes, loc, scale = rows.T
    if (rows[:, :-2] != rows[0, :-2]).any():
        return _graph(name, lambda x: evaluate(FAMILIES[name], "pdf", x, shapes, loc, scale), _LINE)
    builder = Builder(1)

    def scaled(x: Indices) -> Indices:
        return x if (scale == 1).all() else builder.apply("divide", x, builder.constant(scale))

    z = scaled(builder.apply("subtract", builder.theta(), builder.constant(loc)))
    standard = _standard_density(name, tuple(rows[0, :-2].tolist()))
    return builder.graph(scaled(inline(builder, standard, [z])[:, 0]))


def chances(name: str, rows: Floats, counts: Floats) -> Floats:
    """Return the probabilities (k, counts), rounded down."""
    with np.errstate(all="ignore"):
        if np.ptp(rows[:, :-3], axis=0).any():
            found = np.vstack([evaluate(FAMILIES[name], "pdf", counts, x[:-2], 0, 1) for x in rows])
        else:
            found = evaluate(FAMILIES[name], "pdf", counts, [*rows[0, :-3], rows[:, -3:-2]], 0, 1)
    sizes = np.column_stack([rows[:, :-2].max(axis=1) + counts.max() + 1])
    return np.where(found > 1e-200, found, 0) * safety(sizes, 1e-11)


def safety(shapes: Floats, least: float = 1e-14) -> Floats:
    """Return a factor (k, 1) that covers what a formula computes in plain doubles.

    For a density those are its constants, such as log Γ(s) and s − 1; for counts, everything. Each
    is a term of an exponent, and errs by under 1e-14 of its size. For a shape or a count s, the
    sizes add up to under 10 (s + 1)(1 + |log s|); or, for a probability above 1e-200, to 500 more.
    (A tiny size's log Γ cancels exactly at a count of zero, and else only lowers the probability.)
    A power s ± 1 is off by u (s + 1), and multiplies the logarithm of a double, which is under 745.
    """
    sizes = ((shapes + 1) * (1 + np.abs(np.log(shapes)))).sum(axis=1, keepdims=True)
    return np.maximum(1 - least - 1e-13 * sizes, 0)


@lru_cache(maxsize=64)
def _standard(name: str, tail: str, shapes: tuple[float, ...] | None) -> Graph:
    """Return a tail as a graph in the standardised datum; without `shapes`, in those as well."""
    formula, (low, high) = FAMILIES[name].formulas[tail], FAMILIES[name].ends
    if shapes is not None:
        return _graph(name, lambda z: formula(z, *shapes), Interval(low, high))
    count = len(FAMILIES[name].shapes)
    box = Box([low] + [0] * count, [high] + [np.inf] * count)
    return _graph(name, lambda x: formula(*x), box)


@lru_cache(maxsize=64)
def _standard_density(name: str, shapes: tuple[float, ...]) -> Graph:
    return _graph(name, lambda z: evaluate(FAMILIES[name], "pdf", z, list(shapes), 0, 1), _LINE)


def _cumulative_counts(builder: Builder, name: str, slots: Indices, edges: Floats) -> Indices:
    family, shapes = FAMILIES[name], builder.values(slots[:-3])
    assert family.counts is not None and shapes is not None
    if (placed := builder.values(slots[-2:])) is None or placed.tolist() != [0, 1]:
        raise NoProofError("the counts are shifted")
    rate, most, undefined = slots[-3:-2], family.counts.most_rate, builder.constant(np.nan)
    at_zero = rate if all(family.valid(*shapes, 0.0)) else undefined
    rate = builder.apply("select", rate, undefined, at_zero, rate)
    if most < np.inf:
        excess = builder.apply("subtract", rate, builder.constant(most))
        rate = builder.apply("select", excess, rate, rate, undefined)
    low, high = family.support(*shapes, most)
    counts, first = edges.clip(low, min(high, 1e15)), low + np.arange(family.counts.summed + 0.0)

    def formula(rate: Any) -> Any:
        few, parts = counts < low + len(first), []
        if few.any():
            chances = family.formulas["pdf"](first, *shapes, rate)
            parts.append(chances @ (1.0 * (first[:, None] <= counts[few])))
        if not few.all():
            parts.append(family.formulas["cdf"](counts[~few], *shapes, rate))
        return np.concatenate(parts)

    below = inline(builder, _graph(name, formula, Interval(0.0, most)), [rate])[0]
    return np.where(edges < low, builder.constant(0.0), below)


def _graph(name: str, formula: Callable[[Any], Any], domain: Domain) -> Graph:
    try:
        return graph_of(formula, domain)
    except CannotTraceError:
        raise NoProofError(
            f"this {name} distribution is beyond the range of our formulas"
        ) from None


def _scipy(name: str) -> Any:
    from scipy import stats  # here, as it is slow to import

    return getattr(stats, name)
