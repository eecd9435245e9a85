"""From a function of θ to its graph."""

import math
import sys
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from ..bounds.expression.graph import Graph
from ..bounds.expression.interpreter import Formula
from ..core.domain import Domain
from ..numerics.arrays import Flags, Floats, Indices
from .carrier import expression
from .comparison import beside_turns, compare
from .expression import Expression, lift
from .refusal import RANDOM, CannotTraceError, Unwind, failure, home, located
from .substitution import Substitution
from .tape import Fork, Limits, Tape
from .tracer import Tracer
from .watch import watching

MODEST = Limits(paths=2048, entries=1 << 25, steps=200_000)
"""What a trace may take by default: some six seconds."""

GENEROUS = MODEST._replace(steps=5_000_000)
"""What it may take if the user insists on a proof."""

_VARIES = "the function differs from one call to the next; it must depend on theta alone"


def trace(
    function: Callable[[Any], Any], domain: Domain, vectorized: bool, limits: Limits = MODEST
) -> Graph:
    """Return the graph of a user's function, for use on this domain, or raise `CannotTraceError`.

    The function is run on a tracer once for each path through its `if`s, and on the first path once
    more. Then it is run on numbers beside the places where its comparisons turn.
    """
    if isinstance(function, Formula):
        return function.graph
    tape = Tape(domain, limits, home(function))
    substitution, tape.caller = Substitution(function, tape), sys._getframe()
    with tape, substitution.in_place() as entry, watching(tape, substitution.codes):
        paths = _Paths(entry, vectorized, tape)
        try:
            try:
                slots = paths.merged()
            finally:
                if substitution.has_drawn():
                    tape.abandon(CannotTraceError(RANDOM))
        except (Unwind, Exception) as error:
            if isinstance(error, Exception):
                frames = traceback.walk_tb(error.__traceback__)
                places = [(frame.f_code.co_filename, line) for frame, line in frames]
                tape.abandon(failure(error), *places[::-1])
    if tape.error is not None:
        raise tape.error
    builder, graph = tape.builder, tape.builder.graph(slots)
    switches = [builder.slots(x.arguments[0]) for x in builder.nodes if x.primitive == "select"]
    try:
        if switches and len(points := beside_turns(builder, np.concatenate(switches), domain)):
            compare(function, vectorized, graph, domain, points)
    except CannotTraceError as error:
        raise CannotTraceError(located(str(error), tape.home)) from None
    return graph


def graph_of(formula: Callable[[Any], Any], domain: Domain) -> Graph:
    """Return the graph of a formula of ours, which takes an `Expression` and has no `if` on it."""
    tape = Tape(domain, GENEROUS, [])
    theta = Expression(domain.argument(tape.builder.theta()[None])[0])  # type: ignore[arg-type]
    with tape, np.errstate(all="ignore"):
        return tape.builder.graph(np.ravel(lift(formula(theta)).slots))


class _Paths:
    """Runs a function down each side of each fork, and joins the results with `select`."""

    def __init__(self, function: Any, vectorized: bool, tape: Tape) -> None:
        self._function, self._vectorized, self._tape = function, vectorized, tape

    def merged(self) -> Indices:
        """Return the slots of the function's values."""
        domain = self._tape.domain
        shares = 0.2 + 0.6 * (np.arange(1, domain.rank + 1) * math.e % 1)
        start, again = domain.truncated(16.0).place(np.array([shares, shares + 1e-6]))
        forks, others, first = self._run([], start)
        result = self._joined(0, forks, others, first)
        if not np.array_equal(self._run(forks, again)[2], first):
            raise CannotTraceError(_VARIES)
        return result

    def _joined(
        self, begun: int, forks: list[Fork], others: list[Flags], result: Indices
    ) -> Indices:
        """Join a run's result with those of the runs that leave it after its first forks."""
        for depth in reversed(range(begun, len(forks))):
            switch, signs, choice = forks[depth]
            turned = [*forks[:depth], Fork(switch, signs, not choice)]
            other = self._joined(depth + 1, *self._run(turned, self._tape.point(others[depth])))
            if other.shape != result.shape:
                raise CannotTraceError("the number of values depends on theta")
            sides = (result, other) if choice else (other, result)
            chosen = self._tape.choose(np.array(switch), signs, *sides)
            result = np.where(result == other, result, chosen)
        return result

    def _run(self, expected: list[Fork], point: Floats) -> tuple[list[Fork], list[Flags], Indices]:
        tape = self._tape
        tape.begin([fork.choice for fork in expected], point)
        given: Any = point, tape.builder.theta()
        theta: Any
        theta, slots = (tape.domain.argument(x[None].copy()) for x in given)
        if not self._vectorized:
            theta, slots = theta[0] if theta.ndim > 1 else theta.item(), slots[0]
        values = expression(self._function(Tracer(tape, theta, slots)))
        if tape.error is not None:
            raise tape.error
        if tape.forks[: len(expected)] != expected:
            raise CannotTraceError(_VARIES)
        return tape.forks, tape.others, tape.end(lift(values).slots.flatten())
