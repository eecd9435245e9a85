"""A distribution as the prior of μ, and how it is saved.

A distribution of SciPy's is saved as a dict with these members:

| member | for |
|---|---|
| `distribution`, `args`, `keywords` | a classical family, by its name |
| those, and `table` | `rv_discrete(values=table)` and `rv_histogram(table)` |
| `variable`, `of`, `keywords` | a transformation in the new style, of the variables `of` |
| those, and `family` | `make_distribution` of a classical family |

SciPy keeps the parts of a distribution in private attributes. So the distribution that is decoded
from such a dict is compared with the user's before the dict is used.
"""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from ...errors import InputError, InputTypeError
from ...numerics import distributions
from ...report import shown

_LONGEST_NAME = 80
_DEEPEST = 8  # nested transformations; each may double the work of a cdf
_NAMED = ("Normal", "Uniform", "Logistic", "truncate", "order_statistic", "abs", "exp", "log")
_OPERATORS: dict[str, Callable[..., Any]] = {
    "affine": lambda x, loc, scale: x * scale + loc,
    "pow": lambda x, other: x**other,
    "rpow": lambda x, other: other**x,
    "reciprocal": lambda x: 1 / x,
}
_STEPS = {  # by SciPy's class: our name, and the parameters
    "Normal": ("Normal", "mu", "sigma"),
    "StandardNormal": ("Normal",),
    "Uniform": ("Uniform", "a", "b"),
    "Logistic": ("Logistic",),
    "TruncatedDistribution": ("truncate", "lb", "ub"),
    "OrderStatisticDistribution": ("order_statistic", "r", "n"),
    "FoldedDistribution": ("abs",),
    "ShiftedScaledDistribution": ("affine", "loc", "scale"),
}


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
        encoded = isinstance(given, Mapping) and {"distribution", "variable"} & set(given)
        if not encoded and not hasattr(given, "cdf"):
            raise InputTypeError(
                "prior must be gt.Mixture(points, weights) or a scipy.stats distribution, "
                f"not {type(given).__name__}"
            )
        self.data: Any = given if encoded else None
        self.law = _decode(given) if encoded else given
        _check(self.law)
        if not encoded:
            with contextlib.suppress(Exception):  # it is then used as it is, and not saved
                data = _encode(given)
                if _same(given, law := _decode(data)):
                    self.data, self.law = data, law
        self._drawn, self._shift = self.law, 0.0
        if distributions.is_discrete(self.law):
            self._drawn = distributions.unshifted(self.law)
            self._shift = float(distributions.shift(self.law))

    def draw(self, rng: np.random.Generator) -> float:
        """Draw one μ."""
        law = self._drawn
        drawn = law.rvs(random_state=rng) if hasattr(law, "rvs") else law.sample(rng=rng)
        return float(drawn) + self._shift

    @property
    def name(self) -> str:
        """The prior in a few words."""
        data, words = self.data, ""
        if data is not None and "variable" in data:
            mixed = data["variable"] == "Mixture"
            words = f"mixture of {len(data['of'])} distributions" if mixed else str(self.law)
        elif data is not None and "table" not in data:
            keywords = (f"{keyword}={shown(value)}" for keyword, value in data["keywords"].items())
            words = f"{data['distribution']}({', '.join([*map(shown, data['args']), *keywords])})"
        if 0 < len(words) <= _LONGEST_NAME:
            return f"prior {words}"
        return "discrete prior" if distributions.is_discrete(self.law) else "continuous prior"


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


def _encode(given: Any) -> dict[str, Any]:
    """Return a distribution as data. For one that has code of its own, this raises an error."""
    kind, family = type(given), distributions.family(given)
    if not kind.__module__.startswith("scipy.stats") and family is given:
        raise InputError("this is not one of SciPy's distributions")
    if hasattr(family, "numargs"):
        return _classical(family, getattr(given, "args", ()), getattr(given, "kwds", {}))
    if kind.__name__ == "Binomial":
        return _classical(_family("binom"), (int(given.n), given.p), {})
    if kind.__name__ == "CustomDistribution":
        methods = (getattr(method, "__self__", None) for method in vars(kind).values())
        source = next(owner for owner in methods if hasattr(owner, "numargs"))
        data = _classical(source, (), given._original_parameters)
        if distributions.is_discrete(source):
            return data
        return _step("make_distribution", [], data["keywords"]) | {"family": data["distribution"]}
    if kind.__name__ == "Mixture":
        return _step("Mixture", given.components, {"weights": given.weights})
    if kind.__name__ == "MonotonicTransformedDistribution":
        return _transformed(given._dist, given._g)
    name, *parameters = _STEPS[kind.__name__]
    inner = [given._dist] if hasattr(given, "_dist") else []
    return _step(name, inner, {key: getattr(given, key) for key in parameters})


def _decode(data: Mapping[str, Any], depth: int = 0) -> Any:
    """Return the distribution that some data stand for."""
    if "variable" not in data:
        name = data["distribution"]
        if name == "rv_discrete":
            family = stats.rv_discrete(values=data["table"])
        elif name == "rv_histogram":
            family = stats.rv_histogram(tuple(map(np.array, data["table"])), density=True)
        else:
            family = _family(name)
        return family(*data["args"], **data["keywords"])
    if depth > _DEEPEST:
        raise InputError(f"the prior is made in more than {_DEEPEST} steps")
    name, keywords = data["variable"], data["keywords"]
    inner = [_decode(part, depth + 1) for part in data["of"]]
    if name in _OPERATORS:
        return _OPERATORS[name](*inner, **keywords)
    if name not in (*_NAMED, "Mixture", "make_distribution") or not hasattr(stats, name):
        raise InputError(f"this version of scipy.stats has no {name!r}")
    if name == "make_distribution":
        return _made(data["family"])(**keywords)
    return getattr(stats, name)(*([inner] if name == "Mixture" else inner), **keywords)


def _classical(family: Any, args: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    data = {"args": tuple(map(_plain, args)), "keywords": _members(keywords)}
    if type(family) is stats.rv_histogram:
        table = _plain(family._hpdf[1:-1]), _plain(family._hbins)
        return {"distribution": "rv_histogram", "table": table} | data
    if distributions.is_listed(family) and type(family).__module__.startswith("scipy.stats"):
        table = _plain(family.xk), _plain(family.pk)
        return {"distribution": "rv_discrete", "table": table} | data
    if type(_family(family.name)) is not type(family):
        raise InputError(f"this is not SciPy's own {family.name}")
    return {"distribution": family.name} | data


def _transformed(inner: Any, function: Any) -> dict[str, Any]:
    if function in (np.exp, np.log):
        return _step(function.__name__, [inner], {})
    name = function.__qualname__.split(".")[1].strip("_")
    if name == "rtruediv":
        return _step("reciprocal", [inner], {})
    return _step(name, [inner], {"other": inspect.getclosurevars(function).nonlocals["other"]})


def _step(name: str, inner: list[Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {"variable": name, "of": tuple(map(_encode, inner)), "keywords": _members(keywords)}


def _members(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _plain(value) for name, value in keywords.items()}


def _plain(value: Any) -> Any:
    """Return a number, or a tuple that shares nothing with the user's array."""
    items = np.asarray(value).tolist()
    return tuple(items) if isinstance(items, list) else items


@cache
def _made(name: str) -> Any:
    return stats.make_distribution(_family(name))


def _family(name: Any) -> Any:
    family = getattr(stats, name, None) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution {name!r}")
    return family
