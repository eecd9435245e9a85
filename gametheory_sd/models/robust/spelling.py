"""SciPy's distributions as plain data, and back.

| member | for |
|---|---|
| `distribution`, `args`, `keywords` | a classical family, by its name |
| those, and `table` | `rv_discrete(values=table)` and `rv_histogram(table)` |
| `variable`, `of`, `keywords` | a step in the new style, on the variables `of` |
| those, and `family` | `make_distribution` of a classical family |

SciPy keeps the parts of a distribution in private attributes. So whoever spells one must check
that what is built from the data is the same.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics import distributions

_DEEPEST = 8  # steps within steps; each may double the work of a cdf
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


def spelt(given: Any) -> dict[str, Any]:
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


def built(data: Mapping[str, Any], depth: int = 0) -> Any:
    """Return the distribution that some data stand for."""
    from scipy import stats  # here, as it is slow to import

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
    inner = [built(part, depth + 1) for part in data["of"]]
    if name in _OPERATORS:
        return _OPERATORS[name](*inner, **keywords)
    if name not in (*_NAMED, "Mixture", "make_distribution") or not hasattr(stats, name):
        raise InputError(f"this version of scipy.stats has no {name!r}")
    if name == "make_distribution":
        return _made(data["family"])(**keywords)
    return getattr(stats, name)(*([inner] if name == "Mixture" else inner), **keywords)


def _classical(family: Any, args: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    from scipy import stats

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
    return {"variable": name, "of": tuple(map(spelt, inner)), "keywords": _members(keywords)}


def _members(keywords: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _plain(value) for name, value in keywords.items()}


def _plain(value: Any) -> Any:
    """Return a number, or a tuple that shares nothing with the user's array."""
    items = np.asarray(value).tolist()
    return tuple(items) if isinstance(items, list) else items


@cache
def _made(name: str) -> Any:
    from scipy import stats

    return stats.make_distribution(_family(name))


def _family(name: Any) -> Any:
    from scipy import stats

    family = getattr(stats, name, None) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution {name!r}")
    return family
