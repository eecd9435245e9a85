"""The priors of μ that the model accepts, and how they are saved."""

import contextlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...core import checks
from ...core.mixture import Mixture
from ...errors import InputError, InputTypeError
from ...numerics import distributions
from ...report import shown
from . import spelling

_LONGEST_NAME = 80


class Distribution:
    """A prior with a `cdf`.

    Attributes
    ----------
    law
        The distribution. If there are `data` it is built from them, and so is not the user's own.
    data
        What a file holds, or None for a distribution with code of its own.
    """

    def __init__(self, given: Any) -> None:
        self.data = given if isinstance(given, Mapping) else None
        self.law = given if self.data is None else spelling.built(given)
        _check(self.law)
        if self.data is None:
            with contextlib.suppress(Exception):  # it is then used as it is, and not saved
                data = spelling.spelt(given)
                if _same(given, law := spelling.built(data)):
                    self.data, self.law = data, law

    def draw(self, rng: np.random.Generator) -> float:
        """Draw one μ."""
        law, loc = self._parts
        return (
            float(law.rvs(random_state=rng) if hasattr(law, "rvs") else law.sample(rng=rng)) + loc
        )

    @cached_property
    def _parts(self) -> tuple[Any, float]:
        if not distributions.is_discrete(self.law):
            return self.law, 0.0
        return distributions.unshifted(self.law), float(distributions.shift(self.law))


def checked(prior: Any) -> Mixture | Distribution:
    """Return a `Mixture` of numbers, or a distribution."""
    if isinstance(prior, Mixture):
        support = prior.support()
        points = [checks.number("a point of the prior", point) for point in support.strategies]
        return Mixture(points, support.weights)
    spelt = isinstance(prior, Mapping) and {"distribution", "variable"} & set(prior)
    if not spelt and not hasattr(prior, "cdf"):
        raise InputTypeError(
            "prior must be gt.Mixture(points, weights) or a scipy.stats distribution, "
            f"not {type(prior).__name__}"
        )
    return Distribution(prior)


def name(prior: Mixture | Distribution) -> str:
    """Describe the prior in a few words."""
    if isinstance(prior, Mixture):
        return f"{len(prior):,}-point prior"
    data, words = prior.data, ""
    if data is not None and "variable" in data:
        mixed = data["variable"] == "Mixture"
        words = f"mixture of {len(data['of'])} distributions" if mixed else str(prior.law)
    elif data is not None and "table" not in data:
        keywords = (f"{keyword}={shown(value)}" for keyword, value in data["keywords"].items())
        words = f"{data['distribution']}({', '.join([*map(shown, data['args']), *keywords])})"
    if 0 < len(words) <= _LONGEST_NAME:
        return f"prior {words}"
    return "discrete prior" if distributions.is_discrete(prior.law) else "continuous prior"


def _check(law: Any) -> None:
    try:
        probe = np.asarray(law.support()[0] if hasattr(law, "support") else law.cdf(0.0))
    except TypeError as error:
        raise InputError(f"the prior needs its parameters, as in stats.t(df=5): {error}") from None
    if probe.shape != () or np.isnan(probe):
        raise InputError("the prior must be one distribution on the line, with valid parameters")


def _same(given: Any, law: Any) -> bool:
    """Compare two distributions at their ends, and at places of many sizes."""
    ends = np.array([given.support(), law.support()], dtype=float)
    places = np.append(np.outer([-1, 1], 3.0 ** np.arange(-3, 4)), 0)
    places = np.append(places, ends[0, np.isfinite(ends[0])] + 1)
    with np.errstate(all="ignore"):
        one, other = (
            (x.pmf if distributions.is_discrete(x) else x.pdf)(places) for x in (given, law)
        )
    return np.allclose(ends[0], ends[1], 1e-12, 0) and np.allclose(one, other, 1e-9, 1e-300, True)
