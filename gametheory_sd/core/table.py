"""A table of risks, with rules in rows; and a mixture's worst loss, in doubles or exactly."""

from collections.abc import Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.arrays import Floats, Indices
from ..numerics.blas import product
from ..numerics.rational import whole_numbers
from ..numerics.rounding import TINY, add_up, average, gamma
from . import checks, sizes
from .mixture import Mixture
from .types import Side

_COPY_LIMIT = 1 << 22  # entries; a larger array is used in place, and watched for changes
_NEGLIGIBLE = 1e-10  # an allowance for round-off, as a share of the risks in play


class Table:
    """A validated risk matrix, dense or sparse.

    `risks` is an array of doubles or a CSR array, with entries from `low` to `high`. `source` has
    the entries as given, where doubles cannot hold them all (fractions, large integers).
    """

    def __init__(self, risk: Any, rules: Any = None, theta: Any = None) -> None:
        if framed := hasattr(risk, "columns") and hasattr(risk, "index") and risk.size:
            rules = risk.index if rules is None else rules
            theta = risk.columns if theta is None else theta
        self.risks: Any = _convert(risk)
        self.shape: tuple[int, int] = self.risks.shape
        self.sparse: bool = sparse.issparse(self.risks)
        self.rules = _labels("rules", rules, self.shape[0], "rows")
        self.theta = _labels("theta", theta, self.shape[1], "columns")
        if framed:
            checks.in_order("the rows of the table", risk.index, "rules", self.rules)
            checks.in_order("the columns of the table", risk.columns, "theta", self.theta)
        self.low, self.high = float(self.risks.min()), float(self.risks.max())
        self.magnitude = max(abs(self.low), abs(self.high))
        if not self.magnitude <= checks.LARGEST_RISK:
            self._reject()
        self.source = None if self.sparse else _beyond_doubles(risk, self.magnitude)
        self._seal = _seal(self.risks) if _is_lent(self.risks, risk) else None
        self._transposed = self.risks.T.tocsr() if self.sparse else self.risks.T

    def check_unchanged(self) -> None:
        """Raise `InputError` if the table is a user's own array, and that has been written to."""
        if self._seal is not None and self._seal != _seal(self.risks):
            raise InputError(
                f"the risk table was changed after the game was built. One of over {_COPY_LIMIT:,} "
                "entries is used in place, so build the game again, or from a copy"
            )

    def labels(self, side: Side) -> Sequence[Any]:
        return self.rules if side is Side.STATISTICIAN else self.theta

    def rows(self, side: Side) -> Any:
        """Return the matrix with `side`'s strategies in rows."""
        return self.risks if side is Side.STATISTICIAN else self._transposed

    def risks_of(self, side: Side, index: int) -> Floats:
        """Return a copy of the risks of one of `side`'s strategies."""
        rows = self.rows(side)
        if not self.sparse:
            return rows[index].copy()
        entries = slice(*rows.indptr[index : index + 2])
        return np.bincount(rows.indices[entries], rows.data[entries], rows.shape[1]).astype(float)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        """Return a dense copy of the sub-table."""
        if self.sparse:
            return self.risks[rows][:, columns].toarray()
        return self.risks[np.ix_(rows, columns)]

    def worst_losses(self, side: Side) -> Floats:
        """Return the most that each of `side`'s strategies can lose."""
        worst = self.risks.max(axis=1) if side is Side.STATISTICIAN else -self.risks.min(axis=0)
        return np.ravel(worst.toarray() if self.sparse else worst)

    def losses(
        self, side: Side, weights: Floats, tolerance: float | None = None
    ) -> tuple[Floats, float]:
        """Return what `side`'s mixture loses to each opposing strategy, and a bound on the most.

        One plain product errs by at most γ(2k + 3) times the largest risk, for k weights above
        zero: k operations for the product, k for the weights' sum, and one each for the division,
        for a decimal input and to spare. Where that is not negligible beside `tolerance` and the
        risks in play, the slower `average` is used; its bound is the tighter, as the allowance
        here is four-fold. For a sparse table, each entry's own mean size replaces the largest risk.
        """
        matrix, support = self.rows(side), np.flatnonzero(weights > 0)
        terms = 2 * len(support) + 16
        allowance = 4 * gamma(terms) * self.magnitude + terms * TINY
        negligible = tolerance is not None and allowance <= tolerance / 100
        if negligible or self.sparse:
            # Picking out rows pays if they are few; for columns, which are strided, very few.
            gain = 4 if self.sparse or matrix.flags.c_contiguous else 24
            if not self.sparse and gain * len(support) < len(weights):
                losses = product(matrix[support].T, weights[support])
            else:
                losses = product(self.rows(side.other), weights)
            losses *= side.sign / weights.sum()
            best = int(losses.argmax())
            if negligible and (
                allowance <= _NEGLIGIBLE * abs(losses[best])
                or allowance <= _NEGLIGIBLE * (weights @ np.abs(self.risks_of(side.other, best)))
            ):
                return losses, add_up(float(losses[best]), allowance)
        if self.sparse:
            sizes = abs(self.rows(side.other)) @ weights / weights.sum()
            upper_bounds = losses + (4 * gamma(terms) * sizes + terms * TINY)
        else:
            losses, upper_bounds = average(weights, matrix, side.sign)
        return losses, float(upper_bounds.max())

    def _reject(self) -> None:
        if self.sparse:
            entries = self.risks.tocoo()
            index = np.argmin(np.abs(entries.data) <= checks.LARGEST_RISK)
            row, column = entries.row[index], entries.col[index]
        else:
            index = np.argmin(np.abs(self.risks) <= checks.LARGEST_RISK)
            row, column = np.unravel_index(index, self.shape)
        raise InputError(
            f"the risk in row {self.rules[row]!r}, column {self.theta[column]!r} "
            f"is {checks.flaw(self.risks[row, column])}; every risk must be finite"
        )


def _convert(risk: Any) -> Any:
    matrix = risk if sparse.issparse(risk) else checks.floats("the risk table", risk)
    if 0 in matrix.shape:
        raise InputError(f"the risk table is empty: its shape is {matrix.shape}")
    if matrix.ndim != 2:
        raise InputError(
            "the risk table must have two dimensions, rules in rows and theta in columns, "
            f"not shape {matrix.shape}"
        )
    entries = matrix.shape[0] * matrix.shape[1]
    sizes.require("labels on a list", max(matrix.shape), "a side of the risk table")
    if not sparse.issparse(matrix):
        in_place = entries > _COPY_LIMIT and matrix.flags.forc
        if not in_place:
            sizes.require_table(
                len(matrix), matrix.shape[1], "a copy of risks that are not one block of doubles"
            )
        return matrix if in_place else matrix.copy()
    checks.floats("the risk table", np.empty(0, matrix.dtype))
    matrix = sparse.csr_array(matrix, copy=True).astype(np.float64)
    matrix.sum_duplicates()
    return matrix.toarray() if entries <= max(4 * matrix.nnz, 1 << 14) else matrix


def _is_lent(risks: Any, given: Any) -> bool:
    large = not sparse.issparse(risks) and risks.size > _COPY_LIMIT
    return large and (risks is given or not risks.flags.owndata)


def _seal(risks: Floats) -> bytes:
    """Return what any likely change alters, several times faster than a hash would.

    The sum of the entries' bits shows a change of any size; weighted sums show a move or a sign.
    """
    rows = risks if risks.flags.c_contiguous else risks.T
    with np.errstate(all="ignore"):  # not BLAS, whose sums depend on its threads
        weighted = np.einsum("ij,j->i", rows, 1 + np.random.default_rng(0).random(rows.shape[1]))
    return weighted.tobytes() + rows.view(np.uint64).sum().tobytes()


def _beyond_doubles(risk: Any, magnitude: float) -> Any:
    if sparse.issparse(risk):
        risk = risk.toarray()
    if magnitude >= 2**53 and not isinstance(risk, np.ndarray):  # integers may stand among floats
        return np.array(risk.astype(object) if hasattr(risk, "astype") else risk, dtype=object)
    source = np.asarray(risk)
    large = magnitude >= 2**53 and source.dtype.kind in "iu"
    if large or source.dtype in (object, np.longdouble):
        return source.astype(object)
    return None


def _labels(name: str, given: Any, size: int, axis: str) -> Sequence[Any]:
    labels = checks.labels(name, size if given is None else given)
    if len(labels) != size:
        raise InputError(f"{name} has {len(labels)} labels, but the table has {size} {axis}")
    return labels


def exact_weights(given: Any, mixture: Mixture) -> list[Fraction]:
    """Return the weights as fractions: those of a rational vector, or else the doubles."""
    is_vector = isinstance(given, list | tuple | np.ndarray)
    if is_vector and all(isinstance(w, Rational) and int(w.numerator) >= 0 for w in given):
        return [Fraction(int(weight.numerator), int(weight.denominator)) for weight in given]
    return [Fraction(weight) for weight in mixture.weights.tolist()]


def exact_loss(table: Table, side: Side, weights: list[Fraction]) -> Fraction:
    """Return the most that `side` loses with `weights`, rescaled to sum to exactly one."""
    support = [index for index, weight in enumerate(weights) if weight]
    counts = whole_numbers(weights[index] for index in support)
    if table.source is not None:
        block = (table.source if side is Side.STATISTICIAN else table.source.T)[support]
    else:
        block = table.rows(side)[support]
    losses = []
    for index in range(block.shape[1]):
        column = block[:, [index]].toarray().ravel() if table.sparse else block[:, index]
        entries = (x.item() if isinstance(x, np.generic) else x for x in column.tolist())
        *numerators, denominator = whole_numbers([*entries, 1])
        total = sum(count * entry for count, entry in zip(counts, numerators, strict=True))
        losses.append(Fraction(side.sign * total, denominator))
    return max(losses) / sum(counts)
