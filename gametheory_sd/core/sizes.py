"""The sizes that a problem may have, checked before memory is spent (docs/reference/sizes.md)."""

from decimal import Decimal
from typing import Any

from scipy import sparse

from ..errors import InputError
from ..numerics.arrays import Floats

LIMITS = {
    "labels on a list": 10_000_000,
    "numbers in a table to fill in": 100_000_000,
    "pairs of a rule and a theta to simulate": 10_000_000,
    "rules on a continuous theta": 1_000_000,
    "thresholds": 1_000_000,
    "coordinates of theta": 400,
    "inequalities of a polytope": 20_000,
    "studies": 400,
    "sets in a union": 100,
    "actions with continuous data": 10_000,
    "values of theta with continuous data": 100_000,
    "values of theta with sampled data": 1_000,
    "restrictions on the prior": 100,
    "constraints": 100,
    "data with a direction in monotone=": 2,
    "counts of a confidence set": 20_001,
    "games in a sweep": 100_000,
}


def require(what: str, count: int, of: str = "") -> int:
    """Return a count that is within its limit. `of` says, for the refusal, what it comes from."""
    if count > LIMITS[what]:
        figure = f"{count:,}" if count < 10**15 else f"{Decimal(count):.2g}"
        raise InputError(
            f"there are {figure} {what}{f' ({of})' if of else ''}, "
            f"and the limit is {LIMITS[what]:,}"
        )
    return count


def require_table(rows: int, columns: int, of: str) -> None:
    """Refuse a dense table that is too large to hold."""
    require("numbers in a table to fill in", rows * columns, f"{rows:,} x {columns:,}: {of}")


def dense(risks: Any, purpose: str) -> Floats:
    """Return a table as an array, if it fits in one."""
    if not sparse.issparse(risks):
        return risks
    require_table(risks.shape[0], risks.shape[1], f"a dense copy of the risks, for {purpose}")
    return risks.toarray()
