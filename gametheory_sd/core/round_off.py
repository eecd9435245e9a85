"""Allowing for round-off in the user's own code, in a bound that starts from its doubles."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from ..errors import At, InputError
from ..numerics.rounding import add_up
from .certificate import Bound

ROUND_OFF = "round-off"
"""In `Effort.memory`: by any keys, functions of a prior, a rule and a risk that give `RoundOff`."""

_NOTABLE = 1e-9  # of the risks' size: the basis then mentions it
_SERIOUS = 1e-6  # and this, if it is above ε too, is an error
_LEAST_SIZE = 1e-6  # so that risks which are all zero do not make any round-off serious


class RoundOff(NamedTuple):
    """By how much a risk may be off; the function and the θ to blame; and its values' size."""

    error: float
    name: str
    theta: Any
    size: float


def widened(
    bound: Bound, sign: int, round_off: Callable[[float], Iterable[RoundOff]],
    epsilon: float | None = None,
) -> Bound:  # fmt: skip
    """Widen a bound on `sign` times a mean risk, by the `round_off` in that risk.

    With `epsilon`, raise `InputError` if the round-off is so large that a solver was misled.
    """
    for found in round_off(sign * bound.loss) if abs(bound.loss) < 1e300 else ():
        if not found.error > 0:
            continue
        size = max(found.size, abs(bound.loss), _LEAST_SIZE)
        if epsilon is not None and found.error > max(epsilon, _SERIOUS * size):
            raise InputError(
                f"the {found.name} loses its digits, by cancellation or underflow, at "
                f"{At(found.theta)}: round-off there may move the minimax risk by "
                f"{found.error:.2g}. Rewrite a difference of nearly equal numbers (as with "
                "np.expm1, np.log1p or sf for 1 - cdf), or keep theta away from there"
            )
        words = f", with {found.error:.1g} for round-off in the {found.name}"
        basis = bound.basis + words * (found.error > _NOTABLE * size)
        bound = replace(bound, loss=add_up(bound.loss, found.error), basis=basis)
    return bound
