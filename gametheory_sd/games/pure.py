"""`best_pure_rule` for a test: a search proposes one, and nature bounds its size and error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.certificate import Bound, Guarantee, certify
from ..core.mixture import Mixture
from ..core.player import Effort, InfeasibleError
from ..core.pure import PureRule
from ..core.result import Result
from ..core.types import Side
from ..core.values import private
from ..core.verify import assess, respond_in_time
from ..errors import GameError, InputError
from ..numerics import clock
from ..problem.testing import TestProblem
from ..report.printing import assumed, shown
from ..report.testing import power_bounds
from ..report.view import Section
from ..solution import Solution
from ..solvers.pure.search import best_pure_test
from ..solvers.solve import solve_quietly
from ..text import printable

SECONDS = 55.0  # unless there is a `time_limit`
OVERTIME = 5.0  # seconds that the proof has in any case, as a rule is of no use without it
_MOST_TRIES = 4  # each with the peaks that the last proof found


@dataclass(frozen=True, repr=False)
class PrintedRule(PureRule):
    """The `PureRule` of a test or a confidence set. It acts on data, and prints as a report.

    Attributes
    ----------
    best_random
        The solution of the game, in which the rule may randomise.
    """

    best_random: Solution = field(compare=False, kw_only=True)
    _sections: Sequence[Section] = field(default=(), compare=False, kw_only=True)

    @property
    def rule(self) -> Mixture:
        """The rule as a `Mixture`, like `Solution.rule`."""
        return Mixture([self.strategy])

    def decide(self, data: Any) -> Any:
        """Act on data as `Solution.decide` does. A test gives 1 to reject, and 0 to accept."""
        game: Any = self.best_random.game
        return game.decide(self.rule, data)

    def __repr__(self) -> str:
        blocks = []
        for heading, rows in self._sections:
            width = max(len(name) for name, _ in rows)
            lines = [heading, *(f"  {name:<{width}}  {value}".rstrip() for name, value in rows)]
            blocks.append("\n".join(map(printable, lines)))
        return "\n\n".join(blocks)


@dataclass(frozen=True, repr=False)
class PureTest(PrintedRule):
    """A test that does not randomise. `worst_case_risk` bounds its type II error.

    If `guarantee` is "proved", its size is proved to be within the level too. The members below are
    computed values, and not bounds.

    Attributes
    ----------
    power, best_power
        Its mean or least power over the alternative, and that of the best randomised test.
    size
        The highest chance of rejecting that was found on the null.
    shape
        Which tests were searched, in words.
    searched_power
        A power that none of those tests exceeds, according to the solver HiGHS. It is not proved.
    """

    power: float
    best_power: float
    size: float
    shape: str
    searched_power: float

    @property
    def power_lost(self) -> float:
        """The power that the test gives up by not randomising."""
        return max(self.best_power - self.power, 0.0)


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
    seconds = time_limit or SECONDS
    search_ends, deadline = clock.after(0.8 * seconds), clock.after(seconds)
    best = solve_quietly(game, time_limit=0.4 * seconds, progress=False)
    random, priors = game.mixture(Side.STATISTICIAN, best.rule), problem.split(best.prior)
    missed = [[part.experiment.grid[:0] for part in problem.parts]]
    for _ in range(_MOST_TRIES):
        with clock.until(search_ends):
            found = best_pure_test(problem, random.strategies[0], priors, missed, any_shape)
        if (rules := found.rules) is None:
            raise InputError(
                f"among the {found.shape}, none was found that meets subject_to= without "
                "randomising; ease those limits" + ", or try any_shape=True" * (not any_shape)
            )
        deadline = max(deadline, clock.after(OVERTIME))
        effort = Effort(tolerance=game.default_epsilon / 10, deadline=deadline)
        try:
            response = respond_in_time(game, Side.NATURE, rules, effort)
            break
        except InfeasibleError as broken:
            missed.append(problem.points(broken.found))
    else:
        raise GameError("each test that was found broke a limit at a theta that the search missed")

    error, bound = assess(game, Side.STATISTICIAN, rules, response)
    null = problem.constraints[0].experiment
    peaks, sizes = null.peaks(rules, null.grid[:0], Effort(tolerance=game.level * 1e-9))
    test = PureTest(
        strategy=private(game.reported(rules.strategies[0])),
        worst_case_risk=bound.loss,
        guarantee=bound.guarantee,
        power=1 - error,
        best_power=1 - min(best.value, error),
        size=float(sizes[0]),
        shape=found.shape,
        searched_power=1 - min(max(found.least, best.certificate.lower), error),
        best_random=best,
    )
    summary = _summary(test, problem, bound, best, null.label(peaks[0]))
    rows = region(rules) + game.statistic_rows()
    sections = [(f"{game.title}; not randomised", summary), ("Rejection region", rows)]
    return replace(test, _sections=sections)


def _summary(
    test: PureTest, problem: TestProblem, bound: Bound, best: Result, peak: Any
) -> list[tuple[str, str]]:
    """Return the printed rows. The size is highest at `peak`, and `best` is the game's solution."""
    least = best.certificate.lower
    lower, upper = power_bounds(certify(bound, Bound(-least, test.guarantee, "")))
    lost = f"{test.power_lost:.6f}" if best.converged else f"at most {1 - least - test.power:.6f}"
    size = f"{test.size:.7g} at theta = {shown(peak)}"
    proved = f"at most {problem.level:g} over the whole null, proved; about {size}"
    return [
        ("power" if problem.objective.prior else "least power", f"{test.power:.6g}"),
        ("this test has", f"{lower} or more; {test.guarantee}: {bound.basis}"),
        ("no test exceeds", f"{upper}, random or not; {best.certificate.lower_guarantee}"),
        ("power given up", f"{lost} beside the best random test"),
        ("size", proved if test.guarantee is Guarantee.PROVED else f"{size}, searched"),
        ("searched", f"{test.shape}; none exceeds {test.searched_power:.6g}"),
        *assumed(best.certificate),
    ]
