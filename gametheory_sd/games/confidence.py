"""`Game.from_confidence_set`: its arguments, the audit of any interval, and how a set is shown."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.interpreter import Formula
from ..core import checks
from ..core.certificate import Bound, Certificate, Guarantee, certify
from ..core.domain import Domain, Interval
from ..core.game import Recipe
from ..core.mixture import Mixture
from ..core.origin import as_built
from ..core.player import Effort
from ..core.result import Result
from ..core.round_off import RoundOff
from ..core.types import Side
from ..errors import InputError, InputTypeError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rounding import add_up, average
from ..problem.cells.experiment import CellExperiment
from ..problem.cells.round_off import round_off
from ..problem.data.families import Families
from ..problem.data.samples import sample_of
from ..problem.functions import NoProofError, Traced
from ..problem.lagrangian import Part
from ..problem.losses.choices import Choices
from ..problem.problem import Problem
from ..problem.sets.belts import Belts
from ..problem.sets.counts import CountSets
from ..problem.sets.experiment import Sets
from ..problem.space import Prior, Space
from ..report.printing import shown
from ..report.sets import SetView
from ..report.view import Curve, Section
from ..tracing.distributions import FAMILIES
from .assessment import WorstCase
from .call import Call
from .experiment import ProblemGame
from .likelihood import Likelihood
from .pure_sets import PureSet, pure_set

MOST_COUNT = 10**9  # tries, or the mean of a count; SciPy's quantiles may never end far beyond


@dataclass(frozen=True, repr=False)
class CoverageAudit(WorstCase):
    """What `worst_case` returns for a confidence set.

    Its `lower` and `upper` bound the set's greatest expected length, or its mean length under the
    game's prior.

    Attributes
    ----------
    coverage, coverage_guarantee
        A lower bound on the coverage at every θ, and whether that is "proved" or "searched".
    coverage_met, coverage_theta
        The least coverage that was found (approximately), and the θ where it was found. At a jump
        in the coverage, it is a limit from one side.
    nominal
        The coverage that the game asks for.
    """

    coverage: float = field(kw_only=True)
    coverage_guarantee: Guarantee = field(kw_only=True)
    coverage_met: float = field(kw_only=True)
    coverage_theta: float = field(kw_only=True)
    nominal: float = field(kw_only=True)
    _words = ("Expected length", "reached at")

    def __repr__(self) -> str:
        met = f"{self.coverage_met:.6g}, near theta = {shown(self.coverage_theta)}"
        if (short := self.nominal - self.coverage_met) > 1e-6:
            met += f": short of {self.nominal:g} by {short:.3g}"
        least = np.floor(1e6 * self.coverage) / 1e6
        rows = {"at least": f"{least:g}  {self.coverage_guarantee}", "falls to": met}
        lines = (f"  {name:<11}  {row}" for name, row in rows.items())
        return "\n".join([super().__repr__(), "Coverage", *lines])


def confidence_game(
    kind: Any, likelihood: Any, theta: Any, coverage: Any, prior: Any, nonempty: Any
) -> Any:
    """Return a game of this kind."""
    if not 0 < (coverage := checks.number("coverage", coverage)) < 1:
        raise InputError(
            f"coverage must lie strictly between 0 and 1, such as 0.95, not {coverage:g}"
        )
    if isinstance(theta, Domain) and theta.dimension > 1:
        raise InputError(
            f"a confidence set is for one parameter, and {theta} has {theta.dimension}; "
            "nuisance parameters are not offered"
        )
    if not isinstance(theta, Interval):
        raise InputTypeError(f"theta must be a gt.Interval(low, high), not {theta!r}")
    if not (theta.bounded and theta.rank):
        raise InputError(f"theta must be a bounded interval with two different ends, not {theta}")
    space = Space(theta)
    if sample := sample_of([likelihood], [space], (2, 2)):
        likelihood = sample.reduced(likelihood)
    given = Likelihood(likelihood, space, None, False, as_family=True)
    data = None if given.listed else given.data(space, True)
    if not isinstance(data, Families) or len(data.counts) > 1:
        raise InputError(
            "for a confidence set the likelihood must return one scipy.stats distribution of one "
            f"number, from among {', '.join(FAMILIES)}, or a sample that is reduced to one "
            "(see docs/how-to/experiments.md); reduce other data to a sufficient statistic"
        )
    builder, width = Builder(1), add_up(float(theta.hi), -float(theta.lo))
    losses = Traced(
        "loss", Formula(builder.graph(builder.constant(np.array([0, width])))), theta, True
    )
    data.masses(space.picks, (np.zeros(1),))
    rows = data.function.own_rows(space.picks)
    if data.counts[0] and np.ptp(rows[:, :-3], axis=0).any():
        raise InputError("for a confidence set, the number of tries must not depend on theta")
    if data.counts[0] and rows.max() > MOST_COUNT:
        raise InputError(
            f"the tries or the mean of a count may be at most {MOST_COUNT:,}; "
            "use the normal approximation"
        )
    lengths = CellExperiment(space, data, Choices(losses, ("out", "in")))
    sets = (CountSets if data.counts[0] else Belts)(lengths, coverage)
    if prior is not None and not isinstance(prior, Mixture | Mapping):
        raise InputTypeError(
            "prior must be a gt.Mixture(points, weights); for a distribution, take "
            "gt.Mixture(its.ppf((np.arange(n) + 0.5) / n))"
        )
    prior = prior if prior is None or isinstance(prior, Mixture) else Mixture(prior)
    weights = prior and Prior(sets.points(prior.strategies), prior.weights).support()
    nonempty = bool(checks.optional_flag("nonempty", nonempty))
    own = {"theta": theta, "coverage": coverage, "prior": prior, "nonempty": nonempty}
    game = kind(Problem(Part(sets, weights)), own)
    game.take_sample(sample)
    return game


class ConfidenceGame(ProblemGame):
    """A game whose rules are the sets with a given `coverage`, and whose risk is their length."""

    def __init__(self, problem: Problem, arguments: dict[str, Any]) -> None:
        sets = problem.experiment
        assert isinstance(sets, Sets)
        self._sets, self._arguments, self.coverage = sets, arguments, sets.coverage
        self._shown = SetView(sets, arguments["nonempty"])
        title = f"Confidence set with coverage {sets.coverage:g}: {sets.data.words}"
        super().__init__(problem, self._shown, title=f"{title}, theta in {sets.domain}")
        self.constrained, self.call, self.restricted_bayes = True, Call("from_confidence_set"), None
        self.methods = {x: partial(self._mirror_ascent, method=x) for x in ("bundle", "hedge")}
        self.criterion = "Bayes" if problem.objective.prior else "minimax"

    def statement(self, certificate: Certificate) -> Recipe | None:
        """Return the problem as plain data, if the likelihood was traced."""
        likelihood = self._sets.data.stated()
        if certificate.upper_guarantee is not Guarantee.PROVED or not (
            likelihood and as_built(self)
        ):
            return None
        sample = {"sample": self.sample.stated()} if self.sample else {}
        return Recipe("from_confidence_set", self._arguments | {"likelihood": likelihood} | sample)

    def round_off(
        self, prior: Mixture, rule: Mixture | None, effort: Effort, risk: float
    ) -> list[RoundOff]:
        """Charge every θ for its coverage, at about the most that its multiplier can be."""
        multipliers = Prior.even(self._sets.coarse_grid).times(1 / (1 - self.coverage))
        return round_off(self._sets.lengths, multipliers, None, risk)

    def preferred(self, prior: Any) -> Mixture:
        """Refuse `prefer=`."""
        raise InputError("a confidence set takes its prior as from_confidence_set(prior=...)")

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return a set that needs no draw, as a list of (low, high)."""
        return self.decide_with_draw(rule, data, None)

    def decide_with_draw(self, rule: Mixture, data: Any, u: Any) -> Any:
        """Return the set after the uniform draw `u`, which counts need."""
        return self._shown.sets(self._rules(rule), self._datum(data), u)

    def coverages(self, rule: Any, thetas: Any) -> Floats:
        """Return about a set's coverage at each θ."""
        points = self._sets.points(np.atleast_1d(thetas).tolist())[:, 0]
        etas, places = np.unique(points, return_inverse=True)
        return self._sets.coverages(self._shown.one(self._rules(rule)), etas)[places]

    def audit(self, rule: Any, **how: Any) -> CoverageAudit:
        """Bound any set's length and its least coverage. `how` is as in `worst_case`."""
        sets, prior, epsilon = self._sets, self._problem.objective.prior, how["epsilon"]
        effort = Effort(
            tolerance=(epsilon or self.default_epsilon or 0) / 2,
            insist=how["prove"],
            deadline=clock.after(how["time_limit"]),
        )
        with clock.until(effort.deadline):
            sets.prepare(effort)
            own, proved = self._shown.one(self._rules(rule)), how["prove"] is not False
            if sets.data.counts[0] and not epsilon:  # here digits cost next to nothing
                effort = replace(effort, tolerance=1e-7 * sets.scale)
            try:
                found = sets.least_coverage(own, _audited(sets), proved)
            except NoProofError:
                if how["prove"]:
                    raise InputError(
                        "prove=True, but this set's coverage can only be searched"
                    ) from None
                found, proved = sets.least_coverage(own, lambda _: 0.0, False), False
            length = sets.length(own, prior, replace(effort, prove=proved))
            if how["prove"] and length.bound is None:
                raise InputError(f"prove=True, but the length rests on {length.basis}")
            at = prior or Prior.even(sets.points([length.strategy]))
            least = most = float(length.risks[0])
            if proved := proved and length.bound is not None:
                steps = sets.step_rule(own, -1, (effort.tolerance or 0) / 2).strategies
                least = -float(
                    average(at.weights, sets.lengths.enclosure(steps, at.points)[0], -1)[1][0]
                )
        guarantee = Guarantee.PROVED if proved else Guarantee.SEARCHED
        margin = 0.0 if proved else (effort.tolerance or 0) / 2
        upper = Bound(
            length.bound if proved and length.bound else most + margin,
            guarantee,
            length.basis if proved else "a search",
        )
        lower = Bound(
            min(margin - least, 0.0), guarantee, "its mean" if prior else "its value at that theta"
        )
        theta = sets.prior(*prior) if prior else length.strategy
        return CoverageAudit(
            **vars(certify(upper, lower)), theta=theta,
            name=self.label(Side.NATURE, theta) or shown(theta),
            coverage=found.bound, coverage_guarantee=guarantee, coverage_theta=found.theta,
            coverage_met=found.least, nominal=self.coverage,
        )  # fmt: skip

    def pure_rule(self, time_limit: float | None, any_shape: bool) -> PureSet:
        """Return what `best_pure_rule` does."""
        prior = self._problem.objective.prior
        return pure_set(self, self._sets, self._shown, prior, time_limit, any_shape)

    def least_risk(self, prior: Any, **how: Any) -> None:
        """With `prior=`, the statistician answers only that."""
        if self._problem.objective.prior:
            raise InputError("this game has its own prior; leave prior= out, or solve it")

    def arranged(self, solution: Result, sections: list[Section]) -> list[Section]:
        """Speak of length and coverage."""
        (title, ((_, value), *summary)), (_, table), *rest = sections
        rule, proved = (
            self._shown.one(self._rules(solution.rule)),
            solution.certificate.upper_guarantee,
        )
        name = "mean length" if self._problem.objective.prior else "worst expected length"
        rows = [
            (name, value),
            *summary[:2],
            ("coverage", f"at least {self.coverage:g} at every theta, {proved}"),
        ]
        rows += [*self._shown.remarks(rule), *summary[2:]]
        return [
            (title, rows),
            ("Confidence sets", table),
            *rest[bool(self._problem.objective.prior) :],
        ]

    def risk_curve(self, solution: Result) -> Curve | None:
        """Return the expected length."""
        curve = super().risk_curve(solution)
        mean = (solution.value, "mean length") if self._problem.objective.prior else None
        return curve and replace(curve, ylabel="expected length", upper_bound=mean)

    def constraint_curves(self, solution: Result) -> Iterator[Curve]:
        """Yield the coverage, which is the one constraint."""
        x, nominal = np.linspace(*self._sets.ends, 2001), self.coverage
        y, room = self.coverages(solution.rule, x), (1 - nominal) / 4
        span = min(nominal, y.min()) - room, 1 + room / 10
        yield Curve(
            x=x, y=y, xlabel="θ", ylabel="coverage", constraint="subject_to[0]", limits=[nominal],
            span=span,
        )  # fmt: skip


def _audited(sets: Sets) -> Any:
    """Return the goal of an audit: the nominal coverage if that holds, and five digits or so."""
    precision = 1e-7 if sets.data.counts[0] else 1e-4

    def goal(least: float) -> float:
        return max(
            least - precision, sets.coverage if least > sets.coverage + precision / 100 else 0
        )

    return goal
