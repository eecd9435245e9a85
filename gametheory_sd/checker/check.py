"""One file, from its bytes to a verdict.

A bound counts as confirmed if it holds to within `round_off`, and the verdict gives the bounds that
were proved. With a `risk_error`, the true risks are said to be that near the formulas, so the
formulas must do better than the bounds by that much. A number that is printed stands for the double
nearest to it.
"""

import math
import sys
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from typing import Any

from flint import ctx, fmpq

from . import CONFIRMED, NOT_CONFIRMED, NOT_COVERED, NotConfirmedError, NotCoveredError, round_off
from .formulas import fraction
from .graphs import double, number, require
from .intervals import UndefinedError
from .lower import prove_lower
from .reader import parsed, read
from .sets import ConfidenceSet
from .statement import describe
from .upper import prove_upper

MOST_BYTES = 100_000_000
_DEEPEST = 25_000  # calls, of which each level of a formula takes a few

_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_SCALED = "  The chances of the outcomes are divided by their sum, lest round-off keep it from one."


def check(text: bytes, show: Callable[[str], Any] = print) -> tuple[int, str]:
    """Show the problem, and return an exit code and the verdict in words."""
    before = ctx.prec, ctx.cap, sys.getrecursionlimit()
    ctx.prec, ctx.cap = 128, 32
    try:
        return CONFIRMED, _confirmed(text, show)
    except NotCoveredError as error:
        return NOT_COVERED, f"NOT CHECKED: {error}."
    except NotConfirmedError as error:
        return NOT_CONFIRMED, f"NOT CONFIRMED: {error}."
    except (UndefinedError, OverflowError):
        return NOT_CONFIRMED, "NOT CONFIRMED: a formula has no finite value where one is needed."
    except _DAMAGE as error:
        return NOT_CONFIRMED, f"NOT CONFIRMED: the check broke off ({_named(error)})."
    finally:
        ctx.prec, ctx.cap = before[:2]
        sys.setrecursionlimit(before[2])


def _named(error: Exception) -> str:
    return ascii(f"{type(error).__name__}: {error}")[1:-1][:120]


def _confirmed(text: bytes, show: Callable[[str], Any]) -> str:
    require(len(text) <= MOST_BYTES, f"there are at most {MOST_BYTES:,} bytes")
    try:
        document = parsed(text)
        sys.setrecursionlimit(_DEEPEST)
        lower, upper = (double(document["certificate"][name]) for name in ("lower", "upper"))
        epsilon = double(document["epsilon"])
        error = number(document["game"].get("arguments", {}).get("risk_error", 0))
        require(
            error >= 0 and not math.isnan(lower) and not math.isnan(upper), "bounds are numbers"
        )
        problem = read(document)
        is_set = document["game"].get("constructor") == "from_confidence_set"
        own = ConfidenceSet(problem, document) if is_set else None
        lines = describe(document["game"]).lines()
    except _DAMAGE as damage:
        words = f"the file is damaged, or is no saved solution ({_named(damage)})"
        raise NotCoveredError(words) from None
    show("\n".join([*lines, *[_SCALED] * (problem.scaled and not problem.families), ""]))
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        raise NotConfirmedError("the lower bound is above the upper one")
    lower, upper = lower - round_off(lower, epsilon), upper + round_off(upper, epsilon)
    least: fmpq | None = fraction(lower) + error if math.isfinite(lower) else None
    most: fmpq | None = fraction(upper) - error if math.isfinite(upper) else None
    if own is None:
        prove_lower(problem, least)
        prove_upper(problem, lower, most)
    else:
        own.prove_coverage()
        own.prove_lower(least)
        if most is not None:
            own.prove_upper(most, upper - lower)
    down, up = (partial(Context(17, way).create_decimal) for way in (ROUND_FLOOR, ROUND_CEILING))
    met = " The rule meets each constraint." if own or problem.parts[1:] or problem.monotone else ""
    return f"CONFIRMED: the value is at least {down(lower):g} and at most {up(upper):g}.{met}"
