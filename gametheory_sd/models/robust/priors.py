"""The priors of μ that the model accepts, and how they are saved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import checks
from ...core.mixture import Mixture
from ...errors import InputError, InputTypeError
from ...report import shown


def checked(prior: Any) -> Any:
    """Return a `Mixture` of numbers, or a distribution with a `cdf`."""
    if isinstance(prior, Mixture):
        support = prior.support()
        points = [checks.number("a point of the prior", point) for point in support.strategies]
        return Mixture(points, support.weights)
    if isinstance(prior, Mapping) and set(prior) == {"distribution", "args", "keywords"}:
        prior = _family(prior["distribution"])(*prior["args"], **prior["keywords"])
    if not hasattr(prior, "cdf"):
        raise InputTypeError(
            "prior must be gt.Mixture(points, weights) or a scipy.stats distribution, "
            f"not {type(prior).__name__}"
        )
    try:
        level = np.asarray(prior.cdf(0.0))
    except TypeError as error:
        raise InputError(f"the prior needs its parameters, as in stats.t(df=5): {error}") from None
    if level.shape != () or not 0 <= level <= 1:
        raise InputError("the prior must be one distribution on the line, with valid parameters")
    return prior


def saved(prior: Any) -> Any:
    """Return the prior as data that `checked` turns back into it, or None if it has no name."""
    if isinstance(prior, Mixture):
        return prior
    family = getattr(prior, "dist", prior)
    name = getattr(family, "name", None)
    try:
        if type(_family(name)) is not type(family):
            return None
    except InputError:
        return None
    args, keywords = getattr(prior, "args", ()), getattr(prior, "kwds", {})
    return {"distribution": name, "args": tuple(args), "keywords": dict(keywords)}


def name(prior: Any) -> str:
    """Describe the prior in a few words."""
    if isinstance(prior, Mixture):
        return f"{len(prior):,}-point prior"
    data = saved(prior)
    if data is None:
        return "continuous prior"
    keywords = (f"{keyword}={shown(value)}" for keyword, value in data["keywords"].items())
    return f"prior {data['distribution']}({', '.join([*map(shown, data['args']), *keywords])})"


def draw(prior: Any, rng: np.random.Generator) -> float:
    """Draw one μ."""
    if isinstance(prior, Mixture):
        return float(prior.draw(rng))
    return float(prior.rvs(random_state=rng) if hasattr(prior, "rvs") else prior.sample(rng=rng))


def _family(name: Any) -> Any:
    from scipy import stats

    family = getattr(stats, name, None) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution {name!r}")
    return family
