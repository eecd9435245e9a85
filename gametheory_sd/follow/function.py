"""From a user's function to its graph, and the check of that graph against the function."""

import sys
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.domain import Domain
from ..numerics.arrays import Indices
from ..proofs.expression.graph import Graph
from ..proofs.expression.interpreter import Formula
from . import piecewise, products, reductions, ufuncs  # noqa: F401  (they fill in TRANSLATIONS)
from .copies import Copies
from .refusal import Abort, CannotFollowError, home, located
from .tape import Fork, Limits, Tape
from .traced import Traced, lift
from .watch import watching

MODEST = Limits(paths=64, nodes=10_000, entries=1 << 21)
GENEROUS = Limits(paths=2048, nodes=500_000, entries=1 << 25)

_VARIES = "the function differs from one call to the next; it must depend on theta alone"


def follow(
    function: Callable[[Any], Any], domain: Domain, vectorized: bool, limits: Limits = MODEST
) -> Graph:
    """Return the graph of a function of θ, for use on this domain, or raise `CannotFollowError`.

    The function is run once for each path through its `if`s, and the first path once more.
    """
    if isinstance(function, Formula):
        return function.graph
    tape = Tape(domain.lows, domain.highs, limits, home(function))
    tape.caller = sys._getframe()
    try:
        copies = Copies(tape)
        paths = _Paths(copies.entry(function), domain, vectorized, tape)
        with watching(tape, copies):
            slots = paths.merged()
    except CannotFollowError:
        raise
    except (Abort, Exception) as error:
        raise tape.error or _failure(error, tape) from None
    finally:
        tape.caller = None
    return tape.builder.graph(slots)


def _failure(error: BaseException, tape: Tape) -> CannotFollowError:
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code.co_filename, line) for frame, line in frames][::-1] + tape.home
    reason = f"on a stand-in for theta it raises {type(error).__name__} ({error!s:.80})"
    return CannotFollowError(located(f"{reason}; docs/proofs.md lists what is followed", places))


class _Paths:
    """Runs a function down each side of each fork, and joins the results with `select`."""

    def __init__(self, function: Any, domain: Domain, vectorized: bool, tape: Tape) -> None:
        self._function, self._tape = function, tape
        theta = domain.argument(tape.builder.theta()[None])  # type: ignore[arg-type]
        self._theta = theta if vectorized else theta[0]
        self._runs = 0

    def merged(self) -> Indices:
        """Return the slots of the function's values."""
        forks, first = self._run([], [])
        result = self._joined([], forks, first)
        if not np.array_equal(self._run([], forks)[1], first):
            self._tape.refuse(_VARIES)
        return result

    def _joined(self, choices: list[bool], forks: list[Fork], result: Indices) -> Indices:
        """Join a run's result with those of the runs that leave it after its given `choices`."""
        for depth in reversed(range(len(choices), len(forks))):
            turned = [*choices, *[True] * (depth - len(choices)), False]
            other = self._joined(turned, *self._run(turned, forks[: depth + 1]))
            if other.shape != result.shape:
                self._tape.refuse("the number of values depends on theta")
            switch, signs = forks[depth]
            chosen = self._tape.choose(np.array(switch), signs, result, other)
            result = np.where(result == other, result, chosen)
        return result

    def _run(self, choices: list[bool], expected: list[Fork]) -> tuple[list[Fork], Indices]:
        tape = self._tape
        tape.begin(choices)
        self._runs += 1
        if self._runs > tape.limits.paths + 1:
            tape.too_many_paths()
        slots = lift(tape, self._function(Traced(tape, self._theta.copy()))).slots
        if tape.error is not None:
            raise Abort
        if tape.forks[: len(expected)] != expected:
            tape.refuse(_VARIES)
        return tape.forks, tape.end(slots.flatten())
