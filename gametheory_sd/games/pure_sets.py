"""`best_pure_rule` for a confidence set: a search proposes intervals, and nature proves them."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

import numpy as np

from ..core.certificate import Bound, certify
from ..core.player import Effort
from ..core.types import Side
from ..core.values import private
from ..core.verify import assess, respond_in_time
from ..numerics import clock
from ..problem.sets.counts import CountSets
from ..problem.sets.experiment import Sets
from ..problem.space import Prior
from ..report.printing import bounds, rounded
from ..report.rule_words import ticks
from ..report.sets import SetView
from ..solvers.pure.intervals import best_intervals
from ..solvers.solve import solve_quietly
from .pure import OVERTIME, SECONDS, PrintedRule

_MOST_ROWS = 31


@dataclass(frozen=True, repr=False)
class PureSet(PrintedRule):
    """A confidence set that does not randomise. `worst_case_risk` bounds its `length`.

    Attributes
    ----------
    length, best_length
        Its worst expected length, or its mean under the game's prior; and that of the best
        randomised set.
    coverage
        A lower bound on its coverage at every θ, with the same `guarantee`.
    shape
        Which sets were searched, in words.
    """

    length: float
    best_length: float
    coverage: float
    shape: str

    @property
    def length_lost(self) -> float:
        """How much longer the set is than the best randomised set."""
        return self.length - self.best_length

    def words(self, datum: float) -> str:
        """Return the set for one datum in words, rounded outward so that it still covers."""
        return self._rounded(self.decide(datum))

    def _rounded(self, intervals: list[tuple[float, float]]) -> str:
        game: Any = self.best_random.game
        ends = game.domain.lo, game.domain.hi
        digits = 4 + int(np.log10(max(np.abs(ends).max() / (self.length or 1), 1)))
        found = [
            f"{_outward(low, digits, ROUND_FLOOR)} to {_outward(high, digits, ROUND_CEILING)}"
            for low, high in intervals
        ]
        return ", ".join(found) or "empty"


def _outward(end: float, digits: int, way: str) -> str:
    """An end that is the double nearest to a short decimal, such as one of Θ's, stays as it is."""
    short = f"{end + 0.0:.{digits}g}"
    return short if float(short) == end else rounded(end, digits, way)


def pure_set(
    game: Any, sets: Sets, view: SetView, prior: Prior | None, seconds: float | None, free: bool
) -> PureSet:
    """Find intervals for a count, of any symmetry if `free`. Other data need only the solution."""
    deadline = clock.after(seconds or SECONDS)
    if counts := isinstance(sets, CountSets):
        with clock.until(deadline), clock.share(0.5):
            sets.support  # noqa: B018 - too many counts are refused before any work
            game.prepare(Effort(deadline=deadline))
            ends, shape = best_intervals(sets, prior, free)
        rules = sets.only(sets.of_intervals(ends))
        effort = Effort(tolerance=1e-6 * sets.scale, deadline=max(deadline, clock.after(OVERTIME)))
        response = respond_in_time(game, Side.NATURE, rules, effort)
        length, bound = assess(game, Side.STATISTICIAN, rules, response)
    with clock.until(deadline):
        best = solve_quietly(game, time_limit=clock.time_limit(), progress=False)
    found = best.certificate
    if not counts:
        rules, shape = game.mixture(Side.STATISTICIAN, best.rule), "all sets"
        length, bound = best.value, Bound(found.upper, found.upper_guarantee, found.upper_basis)
    rule = view.one(rules)
    plain = PureSet(
        strategy=private(rule),
        worst_case_risk=bound.loss,
        guarantee=bound.guarantee,
        length=length,
        best_length=min(best.value, length),
        coverage=sets.coverage,
        shape=shape,
        best_random=best,
    )
    least = max(found.lower, 0.0)
    lower, upper = bounds(certify(bound, Bound(-least, bound.guarantee, "")))
    lost = f"{plain.length_lost:.3g}" if best.converged else f"at most {length - least:.3g}"
    summary = [
        ("mean length" if prior else "worst expected length", f"{length:.5g}"),
        ("this set has", f"{upper} or less; {bound.guarantee}: {bound.basis}"),
        ("no set is under", f"{lower}, random or not; {found.lower_guarantee}"),
        ("length given up", f"{lost} beside the best random set"),
        ("coverage", f"at least {sets.coverage:g} at every theta, {bound.guarantee}"),
        *view.remarks(rule),
        ("searched", shape),
    ]
    low, high = span = sets.data.spans(sets.coarse_grid, 1e-4 if counts else 0.005)[0]
    every = counts and high - low < _MOST_ROWS
    data = np.arange(low, high + 1) if every else ticks(span, _MOST_ROWS, counts)
    table = [(f"x = {x:.15g}", plain._rounded(view.sets(rules, x, None))) for x in data.tolist()]
    table += game.statistic_rows()
    sections = [(f"{game.title}; not randomised", summary), ("Intervals, rounded outward", table)]
    return replace(plain, _sections=sections)
