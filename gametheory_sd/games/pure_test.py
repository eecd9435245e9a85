"""`best_pure_rule` for a test: a search proposes one, and nature bounds its size and error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..core.certificate import Bound, Guarantee, certify
from ..core.mixture import Mixture
from ..core.player import Effort, InfeasibleError
from ..core.pure import PureRule
from ..core.types import Side
from ..core.values import private
from ..core.verify import assess, respond_in_time
from ..errors import GameError, InputError
from ..numerics import clock
from ..problem.testing import TestProblem
from ..report.printing import assumed, shown
from ..report.testing import power_bounds
from ..report.view import Section
from ..solvers.pure.search import best_pure_test
from ..solvers.solve import solve_quietly
from ..text import printable

_SECONDS = 55.0  # unless there is a `time_limit`
_OVERTIME = 5.0  # seconds that the proof has in any case, as a test is of no use without it
_MOST_TRIES = 4  # each with the peaks that the last proof found


@dataclass(frozen=True, repr=False)
class PureTest(PureRule):
    """A test that does not randomise. `worst_case_risk` bounds its type II error.

    If `guarantee` is "proved", so is its size to be within the level. The rest is computed.

    Attributes
    ----------
    power, best_power
        Its mean or least power over the alternative, and that of the best random test.
    size
        The highest chance of rejecting that was found on the null.
    shape
        Which tests were searched, in words.
    searched_power
        What no such test exceeds, by HiGHS's search, which is no proof.
    """

    power: float
    best_power: float
    size: float
    shape: str
    searched_power: float
    _game: Any = field(compare=False)
    _sections: list[Section] = field(compare=False)

    @property
    def power_lost(self) -> float:
        """What the test gives up beside the best random test."""
        return max(self.best_power - self.power, 0.0)

    @property
    def rule(self) -> Mixture:
        """The test, in the form of a solution's."""
        return Mixture([self.strategy])

    def decide(self, data: Any) -> Any:
        """Return 1 to reject and 0 to accept, for an observation or each of many."""
        return self._game.decide(self.rule, data)

    def __repr__(self) -> str:
        blocks = []
        for heading, rows in self._sections:
            width = max(len(name) for name, _ in rows)
            lines = [heading, *(f"  {name:<{width}}  {value}".rstrip() for name, value in rows)]
            blocks.append("\n".join(map(printable, lines)))
        return "\n\n".join(blocks)


def pure_test(
    game: Any,
    problem: TestProblem,
    region: Callable[[Mixture], Any],
    time_limit: float | None,
    any_shape: bool,
) -> PureTest:
    """Solve the game, search from its solution, and prove the bounds of the test that is found."""
    if game.stochastic:
        raise InputError(
            "best_pure_rule needs data whose probabilities can be computed, and these are sampled; "
            "the test of gt.solve(game) randomises only very near its critical value"
        )
    seconds = time_limit or _SECONDS
    search_ends, deadline = clock.after(0.8 * seconds), clock.after(seconds)
    best = solve_quietly(game, time_limit=0.4 * seconds, progress=False)
    random, priors = game.mixture(Side.STATISTICIAN, best.rule), problem.split(best.prior)
    missed = [[part.experiment.grid[:0] for part in problem.parts]]
    for _ in range(_MOST_TRIES):
        with clock.until(search_ends):
            found = best_pure_test(problem, random.strategies[0], priors, missed, any_shape)
        if found.rules is None:
            raise InputError(
                f"among the {found.shape}, none was found that meets subject_to= without "
                "randomising; ease those limits" + ", or try any_shape=True" * (not any_shape)
            )
        effort = Effort(
            tolerance=game.default_epsilon / 10, deadline=max(deadline, clock.after(_OVERTIME))
        )
        try:
            response = respond_in_time(game, Side.NATURE, found.rules, effort)
            break
        except InfeasibleError as broken:
            missed.append(problem.points(broken.found))
    else:
        raise GameError(
            "each test that was found broke a limit at some theta that its search missed"
        )

    error, bound = assess(game, Side.STATISTICIAN, found.rules, response)
    null = problem.constraints[0].experiment
    peaks, sizes = null.peaks(found.rules, null.grid[:0], Effort(tolerance=game.level * 1e-9))
    most = 1 - min(max(found.least, best.certificate.lower), error)
    best_power, held = max(1 - best.value, 1 - error), bound.guarantee
    lower, upper = power_bounds(certify(bound, Bound(-best.certificate.lower, held, "")))
    size = f"{sizes[0]:.7g} at theta = {shown(null.label(peaks[0]))}"
    rows = [
        ("power" if problem.objective.prior else "least power", f"{1 - error:.6g}"),
        ("this test has", f"{lower} or more; {held}: {bound.basis}"),
        ("no test exceeds", f"{upper}, random or not; {best.certificate.lower_guarantee}"),
        (
            "power given up",
            f"{best_power - 1 + error:.6f} beside the best random test"
            if best.converged
            else f"at most {error - best.certificate.lower:.6f}",
        ),
        (
            "size",
            f"at most {game.level:g} over the whole null, proved; about {size}"
            if held is Guarantee.PROVED
            else f"{size}, searched",
        ),
        ("searched", f"{found.shape}; none exceeds {most:.6g}"),
        *assumed(best.certificate),
    ]
    strategy = private(game.reported(found.rules.strategies[0]))
    sections = [(f"{game.title}; not randomised", rows), ("Rejection region", region(found.rules))]
    return PureTest(
        strategy,
        bound.loss,
        held,
        1 - error,
        best_power,
        float(sizes[0]),
        found.shape,
        most,
        game,
        sections,
    )
