"""What kind of data a likelihood gives, and the checks of its form."""

import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..bounds.expression.interpreter import Formula
from ..core import checks, sizes
from ..errors import At, InputError, InputTypeError, OracleError
from ..problem.data import counts, reading
from ..problem.data.counted import Counted
from ..problem.data.data import Data
from ..problem.data.families import Families
from ..problem.data.listed import Listed
from ..problem.data.outcomes import Outcomes
from ..problem.data.unknown import Unknown
from ..problem.functions import Traced, of_theta
from ..problem.space import Space
from ..problem.values import Values
from ..tracing.distributions import FAMILIES
from .labels import column_names

_MOST_CONTINUOUS, _MOST_AXES = 2, 4
TOO_MANY = _MOST_CONTINUOUS + 1, _MOST_AXES + 1
"""Continuous observations, and counts, for cells."""


class Likelihood:
    """What a user gave as the likelihood, and what a few calls of it showed.

    Attributes
    ----------
    given, vectorized, outcomes
        If `listed`, a source of rows of probabilities and their labels. Binomial and multinomial
        distributions are turned into that, unless they are to be read `as_family`.
    listed
        Whether the outcomes are finitely many.
    counts
        If they are those of binomials and multinomials, these.
    """

    def __init__(
        self, given: Any, space: Space, outcomes: Any, vectorized: bool, as_family: bool = False
    ) -> None:
        self.given, self.outcomes, self.vectorized = given, outcomes, vectorized
        self.listed = not _is_stated(given)
        self.counts: counts.Counts | None = None
        self._form: reading.Form | None = None
        self._found: list[Any] = []
        if reading.is_distribution(given) and not callable(given):
            raise InputTypeError(
                "the likelihood must be a function of theta, such as "
                "lambda theta: stats.norm(theta, 1)"
            )
        if not callable(given) or isinstance(given, Values):
            return
        if isinstance(given, Formula) and space.domain is not None:
            self.counts = counts.recognised(given.graph, outcomes, space.domain)
        check_arguments("likelihood", given, 1, reading.FORM)
        function = partial(_alone, given) if vectorized else given
        picks = space.picks
        first = _value(function, space.argument(picks[0]))
        if not reading.is_distribution(first):
            if not isinstance(first, Real | Iterable) or isinstance(first, str | Mapping):
                raise InputTypeError(f"{reading.FORM}; it returned a {type(first).__name__}")
            return
        if outcomes is not None:
            raise InputError("a distribution names its own outcomes, so leave out outcomes=")
        found = self._found = [reading.parts(first)]  # before the next call can reuse an array
        found += (reading.parts(_value(function, space.argument(x))) for x in picks[1:])
        self.given, self.vectorized, self.listed = function, False, False
        kinds = set(map(counts.kinds, found))
        if not as_family and len(kinds) == 1 and (kind := kinds.pop()):
            self.counts = counts.Counts(kind, function)
            self.given, self.outcomes = self.counts.likelihood(), self.counts.outcomes()
            self.listed = True
            return
        forms = {each and reading.form(each) for each in found}
        if len(forms) > 1 and any(form and form.covariance for form in forms):
            raise InputError("the covariance of correlated normals must not depend on theta")
        self._form = forms.pop() or None if len(forms) == 1 else None

    def data(self, space: Space, scaled: bool) -> Data:
        """Return the data's distribution. `scaled` is as for `Listed`."""
        given, form = self.given, self._form
        if self.counts and space.domain is not None:
            return Counted(self.counts, Outcomes(self.outcomes), space, self._found)
        if self.listed:
            chances = source("likelihood", given, space, self.vectorized)
            size = chances.own_rows(space.grid[:1]).shape[1]
            sizes.require_table(len(space.grid), size, "values of theta by outcomes")
            labels = column_names("outcomes", self.outcomes, "likelihood", given, size)
            impossible = () if scaled or space.domain else _impossible(chances.rows(space.grid))
            return Listed(chances, Outcomes(labels, impossible), space, scaled)
        sizes.require("values of theta with continuous data", len(space.grid))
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
        function = source("likelihood", given, space, isinstance(given, Formula))
        if space.domain is not None and not isinstance(given, Formula):
            function.learn(space.picks, [reading.flat(form, found) for found in self._found])
        return _within_limits(Families(form, function, space))


def is_table(given: Any) -> bool:
    """Tell whether a likelihood or a target is an array, with a row for each θ."""
    return not (callable(given) or _is_stated(given) or reading.is_distribution(given))


def check_arguments(name: str, function: Any, count: int, forms: str) -> None:
    """Raise an error that shows the `forms`, if a function cannot take so many arguments."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a built-in that does not say
        return
    try:
        signature.bind(*range(count))
    except TypeError:
        wanted = "theta alone (an array, if it has several parts)" if count == 1 else "theta and a"
        raise InputTypeError(
            f"the {name} takes {signature}, but it is called with {wanted}: {forms}"
        ) from None


def source(name: str, given: Any, space: Space, vectorized: bool) -> Traced:
    if space.domain is not None and not callable(given):
        raise InputTypeError(f"on a continuous theta, the {name} must be a function of theta")
    return of_theta(name, given, space, vectorized)


def _impossible(likelihood: Any) -> list[int]:
    """Return the outcomes that no θ can give. In a table that underflows, a zero is no proof."""
    if likelihood.min(where=likelihood > 0, initial=1) < 1e-200:
        return []
    return np.flatnonzero(~likelihood.any(axis=0)).tolist()


def _is_stated(given: Any) -> bool:
    """A saved solution states a distribution as its families, its covariance and its parameters."""
    return isinstance(given, tuple) and len(given) == 3 and isinstance(given[2], Formula | Values)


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
    return function(np.expand_dims(theta, 0).copy())


def _value(function: Any, theta: Any) -> Any:
    try:
        return function(theta)
    except Exception as error:
        kind = type(error).__name__
        raise OracleError(f"the likelihood raised {kind} at {At(theta)}: {error}") from error
