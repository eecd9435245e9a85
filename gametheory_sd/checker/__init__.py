"""Proves the two bounds of a saved solution again, with python-flint and the standard library.

Copy this folder anywhere, and run `python checker FILE`. It rests on one inequality. For any rule
that meets the constraints, and any prior,

    the least Bayes risk under the prior  ≤  the value  ≤  the worst risk of the rule.

It takes the problem, the rule and the prior from the file, and bounds both sides in ball arithmetic
(Johansson, "Arb: efficient arbitrary-precision midpoint-radius interval arithmetic", 2017).

| read | for |
|---|---|
| `check`, `problem` | What is claimed, and of what |
| `reader`, `graphs` | How the file is read |
| `upper`, `lower`, `estimates`, `sets` | The two bounds; and both for a confidence set |
| `data`, `regions` | The distributions, and Θ |
| `maximum` | The proof that a formula is nowhere positive on a box |
| `formulas`, `intervals`, `taylor`, `growth` | Formulas, and three ways to enclose their values |
| `statement`, `notation` | The problem in print. No bound rests on them. |

Numbers that are only floats steer the work, and no bound rests on one.
"""

import sys
import time

CONFIRMED, NOT_CONFIRMED, NOT_COVERED = range(3)
"""The exit codes."""

_QUIET = 3.0  # seconds between two lines of progress
_spoken = time.monotonic()


class NotConfirmedError(Exception):
    """A claim of the file is false, or could not be proved."""


class NotCoveredError(Exception):
    """The file is damaged, or is not of a kind that can be checked."""


def round_off(bound: float, epsilon: float) -> float:
    """Return by how much a bound may miss, since its author found it in doubles.

    That is a few units in its last place; or up to 1e-13 of it, if that is far under its ε.
    """
    return max(2e-15 * abs(bound), min(1e-13 * abs(bound), epsilon / 10))


def progress(words: str) -> None:
    """Say what is being done, if nothing has been said for a while."""
    global _spoken
    if time.monotonic() > _spoken + _QUIET:
        _spoken = time.monotonic()
        print(f"  working: {words}", file=sys.stderr, flush=True)
