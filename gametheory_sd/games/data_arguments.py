"""`Game.from_experiment` with a distribution for its data, or an interval for its actions."""

import inspect
import math
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..core import checks
from ..core.domain import Domain, Interval
from ..errors import At, InputError, InputTypeError, OracleError
from ..experiment.data import reading
from ..experiment.data.calls import users_loss
from ..experiment.data.data import Data, Listed, Unknown
from ..experiment.data.families import Families
from ..experiment.data.functions import Followed, of_theta
from ..experiment.data.losses import Choices, Loss, Prior, Squared, Thresholds
from ..experiment.data.problem import DataProblem
from ..experiment.data.ranges import named_loss
from ..experiment.data.steps import Edges, Steps
from ..experiment.problem import Space
from ..follow.distributions import FAMILIES
from ..numerics.arrays import Floats
from ..numerics.frames import space_filling
from ..proofs.expression.builder import Builder
from ..proofs.expression.interpreter import Formula
from .labels import column_names

_MOST_CONTINUOUS, _MOST_AXES = 2, 4
_LOSS_FORMS = (
    "with a list of actions it is loss(theta), which returns the loss of each; "
    "with actions=gt.Interval(low, high) it is loss(theta, a), which returns one number"
)


class Likelihood:
    """What a user gave as the likelihood, and what a few calls of it showed.

    Attributes
    ----------
    given, vectorized, outcomes
        If `listed`, a source of rows of probabilities and their labels. Binomial and multinomial
        distributions are turned into that.
    listed
        Whether the outcomes are finitely many.
    """

    def __init__(self, given: Any, space: Space, outcomes: Any, vectorized: bool) -> None:
        self.given, self.outcomes, self.vectorized = given, outcomes, vectorized
        self.listed, self.converted = not _is_stated(given), False
        self._form: reading.Form | None = None
        if reading.is_distribution(given) and not callable(given):
            raise InputTypeError(
                "the likelihood must be a function of theta, such as "
                "lambda theta: stats.norm(theta, 1)"
            )
        if not callable(given):
            return
        check_arguments("likelihood", given, 1, reading.FORM)
        function = partial(_alone, given) if vectorized else given
        picks = space.grid[np.linspace(0, len(space.grid) - 1, 5).astype(int)[[0, 2, 1, 3, 4]]]
        first = _value(function, space.argument(picks[0]))
        if not reading.is_distribution(first):
            if not isinstance(first, Real | Iterable) or isinstance(first, str | Mapping):
                raise InputTypeError(f"{reading.FORM}; it returned a {type(first).__name__}")
            return
        if outcomes is not None:
            raise InputError("a distribution names its own outcomes, so leave out outcomes=")
        found = [reading.parts(_value(function, space.argument(x))) for x in picks]
        self.given, self.vectorized, self.listed = function, False, False
        if found[0] is not None and reading.is_finite(found[0]):
            trials = [each and reading.is_finite(each) and reading.trials(each) for each in found]
            if trials.count(trials[0]) == len(trials):
                self.given = partial(reading.chances, reading.trials(found[0]), function)
                self.outcomes, self.listed, self.converted = reading.outcomes(found[0]), True, True
                return
        forms = {each and reading.form(each) for each in found}
        self._form = forms.pop() or None if len(forms) == 1 else None

    def data(self, space: Space) -> Data:
        """Return the data's distribution."""
        given, form = self.given, self._form
        if self.listed:
            chances = _function("likelihood", given, space, self.vectorized)
            size = chances.own_rows(space.grid[:1]).shape[1]
            return Listed(
                chances, column_names("outcomes", self.outcomes, "likelihood", given, size), space
            )
        if _is_stated(given):
            form, given = _stated(*given[:2]), given[2]
        elif form is None:
            return _within_limits(Unknown(given, space))
        else:
            given = partial(reading.parameters, form, given)
        if not set(form.families) <= set(FAMILIES):
            raise InputError(
                "a multinomial can be joined only by binomials and multinomials, and correlated "
                "normals must be two, and stand alone"
            )
        function = _function("likelihood", given, space, isinstance(given, Formula))
        return _within_limits(Families(form, function, space))


def data_problem(
    likelihood: Likelihood, loss: Any, space: Space, actions: Any, target: Any, monotone: bool,
    vectorized: bool,
) -> DataProblem:  # fmt: skip
    """Join the parts. On an unbounded Θ, searches stop short of where the user's code overflows."""
    data = likelihood.data(space)
    problem = DataProblem(space, data, _loss(loss, space, actions, target, vectorized))
    if monotone:
        own = problem.loss
        if not isinstance(own, Choices) or len(own.labels) != 2 or len(data.counts) != 1:
            raise InputError(
                "monotone=True needs exactly two actions, and data that are one number"
            )
        problem.loss = Thresholds(own.stakes, own.labels)
    if problem.domain is not None:
        edges = tuple(np.zeros(1) for _ in data.counts)

        def evaluate(points: Any) -> Any:
            return np.column_stack([*data.masses(points, edges), problem.loss.least(points)])

        problem.theta = problem.domain.within_reach(evaluate)
    return problem


def scale_and_epsilon(problem: DataProblem) -> tuple[float, float]:
    """Return the worst regret of a diffuse prior's rule, and a power of ten near a millionth of it.

    Continuous data cost more in two dimensions; and with a kink in the loss or a jump in the
    density, the prior may need a continuum of atoms. There ε is a hundred times larger.
    """
    points, loss = problem.sketch, problem.loss
    risks, least = _diffuse(problem, problem.lattice, points), loss.least(points)
    blind = _diffuse(problem, tuple(axis[:0] for axis in problem.lattice), points)
    sizes = (risks - least).max(), 1e-3 * (blind - least).max(), 1e-3 * np.abs(risks).max(), 1e-100
    scale = float(max(sizes))
    data = problem.data
    jumps = max(map(len, data.support_ends(points))) > 2 and not isinstance(loss, Choices)
    hard = data.counts.count(False) + (jumps or loss.rough(points)) * (not all(data.counts)) > 1
    power = math.floor(math.log10(scale) - 0.3) - (3 if hard else 5)
    return scale, float(f"1e{power}")


def _diffuse(problem: DataProblem, edges: Edges, points: Floats) -> Floats:
    """Return the risks of the rule that is best, on these cells, for a prior all over Θ."""
    sketch = problem.sketch
    prior = Prior(sketch, np.full(len(sketch), 1 / len(sketch)))
    table = problem.loss.bayes(problem.data.masses(sketch, edges), prior, np.inf).table
    return problem.risks(Steps(edges, table), points)


def check_arguments(name: str, function: Any, count: int, forms: str = _LOSS_FORMS) -> None:
    """Raise an error that shows the `forms`, if a function cannot take so many arguments."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a built-in that does not say
        return
    try:
        signature.bind(*range(count))
    except TypeError:
        wanted = "theta" if count == 1 else "theta and a"
        raise InputTypeError(
            f"the {name} takes {signature}, but it is called with {wanted}: {forms}"
        ) from None


def _loss(loss: Any, space: Space, actions: Any, target: Any, vectorized: bool) -> Loss:
    if isinstance(actions, Domain) and not (isinstance(actions, Interval) and actions.rank):
        raise InputError(f"actions must be labels, a count or an Interval with a length: {actions}")
    if isinstance(loss, str):
        return _named(loss, _target(target, space, vectorized), space, actions)
    if not isinstance(actions, Interval):
        losses = _function("loss", loss, space, vectorized)
        size = losses.own_rows(space.grid[:1]).shape[1]
        return Choices(losses, column_names("actions", actions, "loss", loss, size))
    if not callable(loss):
        raise InputTypeError(f"the loss must be 'squared', 'absolute' or a function: {_LOSS_FORMS}")
    if not actions.bounded:
        raise InputError("with a loss of your own, the interval of actions needs finite ends")
    return users_loss(loss, space, actions, vectorized)


def _named(name: str, target: Followed, space: Space, actions: Any) -> Loss:
    if not isinstance(actions, Interval | None):
        raise InputError(
            f"with loss={name!r} the actions are an Interval, or are left out to allow every "
            "estimate; to allow only some, give their losses as a table"
        )
    if (domain := space.domain) is not None and not domain.bounded:
        domain = domain.within_reach(target.own_rows)
        corners = space_filling(16 * domain.rank, domain.rank).round()
        near, far = (np.ptp(target.own_rows(x)) for x in (space.grid, domain.place(corners)))
        if far > 100 * near:
            raise InputError(
                "what is estimated must be bounded, since a rule is constant far out in the data; "
                "give theta finite ends, or pass a bounded target="
            )
    met, allowed = target.own_rows(space.grid), actions or Interval(-np.inf, np.inf)
    if name == "squared" and (
        actions is None or allowed.lo <= met.min() <= met.max() <= allowed.hi
    ):
        return Squared(target, met.shape[1], actions)
    if met.shape[1] > 1:
        raise InputError(f"loss={name!r} with these actions estimates one number; pass target=")
    margin = 0.0 if actions or np.ptp(met) else 1.0
    ends = np.clip([met.min() - margin, met.max() + margin], allowed.lo, allowed.hi)
    return named_loss(
        name, target, allowed if allowed.bounded else Interval(*ends.tolist()), allowed
    )


def _target(target: Any, space: Space, vectorized: bool) -> Followed:
    if target is None and space.domain is not None:
        builder = Builder(space.domain.dimension)
        target, vectorized = Formula(builder.graph(builder.theta())), True
    return _function(
        "target", estimated(space.theta) if target is None else target, space, vectorized
    )


def estimated(theta: Any) -> Any:
    """Return a finite Θ as the numbers to estimate."""
    try:
        return checks.floats("theta", theta)
    except (InputError, InputTypeError):
        raise InputError(
            "a loss that is given by name estimates theta, which must then be numbers; "
            "or pass target=, the number to estimate at each theta"
        ) from None


def _function(name: str, given: Any, space: Space, vectorized: bool) -> Followed:
    if space.domain is not None and not callable(given):
        raise InputTypeError(f"on a continuous theta, the {name} must be a function of theta")
    return of_theta(name, given, space, vectorized)


def _is_stated(given: Any) -> bool:
    """A saved solution states a distribution as its families, its covariance and its parameters."""
    return isinstance(given, tuple) and len(given) == 3 and isinstance(given[2], Formula)


def _stated(families: Any, covariance: Any) -> reading.Form:
    names = families if isinstance(families, tuple) else ()
    if not names or not all(isinstance(name, str) and name in FAMILIES for name in names):
        raise InputError(f"the families must be among {', '.join(FAMILIES)}")
    if covariance is not None:
        covariance = checks.floats("the covariance", covariance)
        if covariance.shape != (4,) or tuple(families) != ("norm", "norm"):
            raise InputError("a covariance is four numbers, for two normals")
        covariance = tuple(covariance.tolist())
    return reading.Form(tuple(families), covariance)


def _within_limits(data: Data) -> Data:
    if data.counts.count(False) > _MOST_CONTINUOUS or len(data.counts) > _MOST_AXES:
        raise InputError(
            f"the data may be up to {_MOST_AXES} numbers, {_MOST_CONTINUOUS} of them continuous; "
            f"reduce your {len(data.counts)} to a sufficient statistic, such as a mean"
        )
    return data


def _alone(function: Any, theta: Any) -> Any:
    """Call a vectorized function on one θ."""
    return function(theta[None] if hasattr(theta, "shape") else np.array([theta]))


def _value(function: Any, theta: Any) -> Any:
    try:
        return function(theta)
    except Exception as error:
        kind = type(error).__name__
        raise OracleError(f"the likelihood raised {kind} at {At(theta)}: {error}") from error
