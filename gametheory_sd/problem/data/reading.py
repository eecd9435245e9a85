"""Reading what a likelihood returns: SciPy's distributions, or their proxies in a traced call.

`scipy.stats` is never imported here. Whoever has made a distribution has loaded it.
"""

import math
import sys
from collections.abc import Callable, Iterable
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...tracing import carrier
from ...tracing import stats as proxies
from ...tracing.distributions import FAMILIES
from ..source import FORMS

FORM = FORMS["likelihood"]
_SIGNATURES: dict[str, dict[str, Any]] = {
    "Normal": {"mu": 0.0, "sigma": 1.0},
    "Uniform": {"a": None, "b": None},
    "Binomial": {"n": None, "p": None},
    "multinomial": {"n": None, "p": None},
    "multivariate_normal": {"mean": None, "cov": 1.0},
}


class Form(NamedTuple):
    """What stays the same as θ varies.

    Attributes
    ----------
    families
        A name in `FAMILIES` for each independent coordinate of the data.
    covariance
        For correlated normals, the entries of their covariance matrix.
    """

    families: tuple[str, ...]
    covariance: Any = None


class Part(NamedTuple):
    """One distribution: a name in `FAMILIES` with its shapes, location and scale; or another."""

    name: str
    parameters: tuple[Any, ...]


def is_distribution(value: Any) -> bool:
    """Tell whether a value is one of SciPy's distributions, or a list with one in it."""
    if isinstance(value, Part):
        return True
    if isinstance(value, list | tuple):
        return any(map(is_distribution, value))
    return any(map(_is_scipys, type(value).__mro__))


def parts(value: Any) -> list[Part] | None:
    """Return the independent parts of a distribution, or None if one is of an unknown family."""
    if isinstance(value, Part):
        return [value]
    result = []
    for given in value if isinstance(value, list | tuple) else [value]:
        name, named = _named(given)
        if name in FAMILIES:
            result += _classical(name, named)
        elif name == "multivariate_normal":
            result += _normals(**named)
        elif name == "multinomial":
            result += _multinomials(**named)
        else:
            return None
    return result


def form(found: list[Part]) -> Form:
    """Return the form of some parts."""
    if found[0].name == "correlated" and (len(found), len(found[0].parameters)) == (1, 3):
        return Form(("norm", "norm"), found[0].parameters[-1])
    return Form(tuple(part.name for part in found))


def parameters(expected: Form, likelihood: Callable[[Any], Any], theta: Any) -> list[Any]:
    """Return the parameters at θ in a row."""
    return flat(expected, parts(likelihood(theta)))


def flat(expected: Form, found: list[Part] | None) -> list[Any]:
    """Return the parameters of all parts. For correlated normals, those are the means."""
    if found is None or form(found) != expected:
        raise InputError("its families, or the correlation of its normals, change with theta")
    if expected.covariance is not None:
        return list(found[0].parameters[:-1])
    return [number for part in found for number in part.parameters]


def _is_scipys(kind: type) -> bool:
    return kind.__module__.startswith("scipy.stats")


def _named(given: Any) -> tuple[str, dict[str, Any]]:
    """Return the name of a distribution's family, if it is SciPy's own, and its arguments."""
    stats = sys.modules["scipy.stats"]
    if isinstance(given, proxies.Distribution | stats.distributions.rv_frozen):
        dist: Any = given.dist
        ours = isinstance(given, proxies.Distribution)
        if not (proxies.is_known(dist) and (ours or _is_scipys(type(given)))):
            return "", {}
        named = proxies.named_arguments(dist.name, given.args, given.kwds)
        shifted = FAMILIES[dist.name].discrete and plain(named["loc"]) != 0
        return "" if np.any(shifted) else dist.name, named
    if (
        not isinstance(given, proxies.Call)
        and getattr(stats, name := str(getattr(given, "name", "")), stats) is given
    ):
        raise InputError(f"{FORM}; stats.{name} was returned without its parameters")
    if isinstance(given, proxies.Call):
        name, signature = given.name, _SIGNATURES[given.name]
        named = signature | dict(zip(signature, given.args, strict=False)) | given.kwds
    else:
        name = type(given).__name__.removesuffix("_frozen").removeprefix("Standard")
        if name not in _SIGNATURES or not _is_scipys(type(given)):
            return "", {}
        named = {key: getattr(given, key) for key in _SIGNATURES[name]}
        if any(np.isnan(value).any() for value in named.values()):
            advice = (
                "for a chance of 0 or 1, use stats.binom"
                if name == "Binomial"
                else "keep theta in range"
            )
            raise InputError(f"SciPy does not allow the parameters of this {name}; {advice}")
    match name:
        case "Normal":
            return "norm", {"loc": named["mu"], "scale": named["sigma"]}
        case "Uniform":
            return "uniform", {"loc": named["a"], "scale": named["b"] - named["a"]}
        case "Binomial":
            return "binom", {"n": named["n"], "p": named["p"], "loc": 0.0, "scale": 1.0}
    return name, {key: named[key] for key in _SIGNATURES[name]}


def _classical(name: str, named: dict[str, Any]) -> list[Part]:
    """Parameters that are arrays stand for independent coordinates, as they do in SciPy."""
    given = [named[key] for key in (*FAMILIES[name].shapes, "loc", "scale")]
    columns = list(map(_entries, given))
    return [Part(name, tuple(map(getitem, columns, at))) for at in _places(*map(_shape, given))]


def _multinomials(n: Any, p: Any) -> list[Part]:
    tries, shares, (*rows, size) = _entries(n), _entries(p), _shape(p)
    return [
        Part("multinomial", (tries[i], *shares[row * size : (row + 1) * size]))
        for i, row in _places(_shape(n), tuple(rows))
    ]


def _places(*shapes: tuple[int, ...]) -> Iterable[tuple[Any, ...]]:
    """Broadcast arrays of these shapes. For each result, list its flat place in each array."""
    if not any(shapes):
        return [(0,) * len(shapes)]
    try:
        return np.broadcast(*(np.arange(math.prod(x)).reshape(x) for x in shapes))
    except ValueError:
        raise InputError(f"the shapes of a distribution's parameters clash: {shapes}") from None


def _shape(given: Any) -> tuple[int, ...]:
    if isinstance(given, list | tuple):
        return (len(given), *(_shape(given[0]) if given else ()))
    return tuple(np.shape(carrier.numbers(given)))


def _normals(mean: Any, cov: Any) -> list[Part]:
    entries = _entries(cov)
    means = [0.0] * max(np.shape(cov), default=1) if mean is None else _entries(mean)
    size = len(means)
    if len(entries) > size:
        across = [x for at, x in enumerate(entries) if at % (size + 1)]
        if any(plain(x) != 0 for x in across):
            return [Part("correlated", (*means, tuple(map(plain, entries))))]
        entries = entries[:: size + 1]
    return [Part("norm", (x, np.sqrt(entries[at % len(entries)]))) for at, x in enumerate(means)]


def _entries(given: Any) -> list[Any]:
    if isinstance(given, list | tuple):
        return [entry for item in given for entry in _entries(item)]
    return list(np.ravel(given).astype(float))


def plain(given: Any) -> Any:
    """Return a number that must not depend on θ."""
    given = carrier.plain(given, "only a location, a scale or a rate may depend on theta here")
    return float(given) if np.ndim(given) == 0 else np.asarray(given)
