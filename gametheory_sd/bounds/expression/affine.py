"""Affine functions of θ in exact fractions, and the graphs that are made of them."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from ...numerics.arrays import Floats, Indices
from .graph import Graph
from .interpreter import Arithmetic

Affine = dict[int, Fraction]
"""The coefficient of each axis of θ, and of `ONE`. None of them is zero."""
ONE = -1

_MOST_TERMS = 5_000_000  # some ten seconds of work
_MOST_BITS = 700  # in a numerator or a denominator, so that every coefficient fits in a double
_Entries = list[Any]  # each is an `Affine`, or None for anything else


def combined(terms: Iterable[tuple[Any, Affine]]) -> Affine:
    """Return the sum of some functions, each times a finite number."""
    total: Affine = {}
    for factor, form in ((Fraction(x), form) for x, form in terms if x):
        for axis, coefficient in form.items():
            total[axis] = total.get(axis, 0) + factor * coefficient
    return {axis: coefficient for axis, coefficient in total.items() if coefficient}


def affine(row: Floats, constant: float) -> Affine:
    """Return `row` · θ + `constant`."""
    pairs = [*enumerate(row.tolist()), (ONE, constant)]
    return {axis: Fraction(x) for axis, x in pairs if x}


def value(form: Affine, point: Any) -> Fraction:
    """Return the value at a point of doubles or fractions."""
    return sum((x if i == ONE else x * Fraction(point[i]) for i, x in form.items()), Fraction())


def rounded(form: Affine, size: int) -> Floats:
    """Return the nearest doubles to the coefficients, with the constant last."""
    row = np.zeros(size + 1)
    row[list(form)] = list(map(float, form.values()))
    return row


def ratio(form: Affine | None, other: Affine) -> Fraction | None:
    """Return the k for which `form` is k times `other`, if there is one."""
    if form is None or not other:
        return None
    factor = form.get(axis := next(iter(other)), 0) / other[axis]
    return factor if form == combined([(factor, other)]) else None


def pieces(graph: Graph) -> tuple[Affine, list[_Entries]]:
    """Return a function g, and a graph's values where g is below, at and above zero.

    g is the first thing whose sign the graph asks, or zero if it asks none. A value is None unless
    it is exactly affine in that part of the space.
    """
    arithmetic = _Exact()
    below = arithmetic.run(graph)
    if not arithmetic.switch:
        return {}, [below] * 3
    return arithmetic.switch, [below, *(_Exact(x, arithmetic.switch).run(graph) for x in (0, 1))]


class _Exact(Arithmetic[_Entries]):
    """The values where `switch` has this sign."""

    def __init__(self, sign: int = -1, switch: Affine | None = None) -> None:
        self._sign, self.switch, self._terms = sign, switch or {}, 0

    def theta(self, axis: int) -> _Entries:
        return [{axis: Fraction(1)}]

    def constant(self, values: Floats) -> _Entries:
        return [self._sum([(x, {ONE: Fraction(1)})]) if math.isfinite(x) else None for x in values]

    def take(self, parts: list[_Entries], indices: Indices) -> _Entries:
        entries = [entry for part in parts for entry in part]
        return [entries[index] for index in indices]

    def dot(self, x: _Entries, matrix: Floats) -> _Entries:
        rows = (x[start : start + len(matrix)] for start in range(0, len(x), len(matrix)))
        columns = matrix.T.tolist()
        return [self._sum(zip(column, row, strict=True)) for row in rows for column in columns]

    def select(self, index: int, *arguments: _Entries) -> _Entries:
        return [self._chosen(*entries) for entries in _broadcast(*arguments)]

    def function(self, name: str, x: _Entries, *parameters: Floats) -> _Entries:
        return [None] * max([len(x), *map(len, parameters)])

    def negative(self, x: _Entries) -> _Entries:
        return [self._sum([(-1, entry)]) for entry in x]

    def add(self, x: _Entries, y: _Entries) -> _Entries:
        return [self._sum([(1, a), (1, b)]) for a, b in _broadcast(x, y)]

    def multiply(self, x: _Entries, y: _Entries) -> _Entries:
        pairs = ((b, a) if _number(a) is None else (a, b) for a, b in _broadcast(x, y))
        return [None if _number(a) is None else self._sum([(_number(a), b)]) for a, b in pairs]

    def divide(self, x: _Entries, y: _Entries) -> _Entries:
        pairs = ((a, _number(b)) for a, b in _broadcast(x, y))
        return [self._sum([(1 / b, a)]) if b else None for a, b in pairs]

    def _chosen(self, x: Affine | None, below: Any, at: Any, above: Any) -> Affine | None:
        if (sign := _number(x)) is None:
            self.switch = self.switch or x or {}
            if (factor := ratio(x, self.switch)) is None:
                return None
            sign = factor * self._sign
        return below if sign < 0 else above if sign > 0 else at

    def _sum(self, given: Iterable[tuple[Any, Any]]) -> Affine | None:
        terms = list(given)
        self._terms += sum(len(form) for factor, form in terms if factor and form)
        if self._terms > _MOST_TERMS or any(form is None for _, form in terms):
            return None
        total = combined(terms)
        bits = (part.bit_length() for x in total.values() for part in x.as_integer_ratio())
        return total if max(bits, default=0) <= _MOST_BITS else None


def _number(form: Affine | None) -> Fraction | None:
    return form.get(ONE, Fraction()) if form is not None and form.keys() <= {ONE} else None


def _broadcast(*arguments: _Entries) -> Iterable[tuple[Any, ...]]:
    size = max(map(len, arguments))
    return zip(*(entries * (size // len(entries)) for entries in arguments), strict=True)
