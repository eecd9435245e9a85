"""Proxies for the distributions of `scipy.stats`, which is never imported here."""

import sys
from functools import partial
from typing import Any

from .carrier import has_tracer
from .distributions import FAMILIES, OUTSIDE, evaluate
from .expression import has_expression, lift
from .libraries import Function, Proxy, abandon
from .refusal import RANDOM, CannotTraceError
from .step import step
from .tape import active
from .tracer import untraced

_CONSTRUCTORS = ("multivariate_normal", "multinomial", "Normal", "Uniform", "Binomial")


def proxy(given: Any) -> Any:
    """Return the proxy for one of SciPy's families, perhaps frozen; or the object itself."""
    stats = sys.modules.get("scipy.stats")
    kind = given if isinstance(given, type) else type(given)
    if stats is None or not str(kind.__module__).startswith("scipy.stats"):
        return given
    for name in _CONSTRUCTORS:
        if vars(stats).get(name) is given:
            return Function(given, partial(_construct, name))
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        return _Family(given)
    if isinstance(given, stats.distributions.rv_frozen):
        return Distribution(given.dist, given.args, given.kwds, given)
    return given


class Call(Proxy):
    """The distribution `dist(*args, **kwds)`. SciPy is slow to make one, so that is put off."""

    __slots__ = ("args", "dist", "kwds", "name")

    name: str

    def __init__(self, dist: Any, args: Any, kwds: Any, real: Any = None) -> None:
        self.dist, self.args, self.kwds, self._real = dist, args, kwds, real

    def real(self) -> Any:
        """Return SciPy's own. If its parameters depend on θ, that ends the record."""
        return self._made("this use of a distribution")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "name":
            raise AttributeError(name)
        return getattr(self._made(f"{getattr(self.dist, 'name', None) or self.name}.{name}"), name)

    def _made(self, use: str) -> Any:
        if self._real is None:
            self._real = untraced(self.dist, use, *self.args, **self.kwds)
        return self._real


class Distribution(Call):
    """A frozen member of a classical family."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if not _has_formula(self.dist, name):
            return partial(_draw, self.real().rvs) if name == "rvs" else super().__getattr__(name)

        def method(*given: Any, **named: Any) -> Any:
            datum = [*given, *named.values()]
            if len(datum) != 1 or (named and [*named] != ["k" if "pmf" in name else "x"]):
                return getattr(self.real(), name)(*given, **named)
            return _evaluate(self.dist, name, *datum, *self.args, **self.kwds)

        return method


class _Family(Proxy):
    __slots__ = ()

    def __call__(self, *args: Any, **kwds: Any) -> Any:
        if active() is None:
            return self._real(*args, **kwds)
        return Distribution(self._real, args, kwds)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._real, name)
        if name == "rvs":
            return Function(found, _draw)
        if _has_formula(self._real, name):
            return Function(found, lambda _, *x, **named: _evaluate(self._real, name, *x, **named))
        if name.startswith("_") or not callable(found):
            return found
        return Function(found, lambda _, *x, **y: untraced(found, f"{self.name}.{name}", *x, **y))


def _construct(name: str, real: Any, *args: Any, **kwds: Any) -> Any:
    if not has_tracer((*args, *kwds.values())):
        return real(*args, **kwds)
    call = Call(real, args, kwds)
    call.name = name
    return call


def _draw(rvs: Any, *given: Any, **named: Any) -> Any:
    if named.get("random_state") is None:
        abandon(RANDOM)
    return untraced(rvs, "rvs", *given, **named)


def is_known(dist: Any) -> bool:
    """Tell whether this is SciPy's own family of a name in `FAMILIES`, and not a namesake."""
    if dist.name not in FAMILIES:
        return False
    genuine = getattr(sys.modules["scipy.stats"], dist.name)
    return (type(dist), dist.a, dist.b) == (type(genuine), genuine.a, genuine.b)


def named_arguments(name: str, given: Any, named: dict[str, Any], *first: str) -> dict[str, Any]:
    """Name the arguments of a family, which come after the `first`, and fill in its defaults."""
    names = (*first, *FAMILIES[name].shapes, "loc", "scale")
    values = {"loc": 0.0, "scale": 1.0} | dict(zip(names, given, strict=False)) | named
    return {each: values[each] for each in names}


def _has_formula(dist: Any, method: str) -> bool:
    kind = method.replace("pmf", "pdf").removeprefix("log")
    return kind in OUTSIDE and is_known(dist) and hasattr(dist, method)


def _evaluate(dist: Any, method: str, /, *given: Any, **named: Any) -> Any:
    """SciPy's own call comes first, so the arguments are ones that it takes."""
    translation = partial(_formula, dist.name, method.replace("pmf", "pdf"))
    return step(getattr(dist, method), translation, *given, **named)


def _formula(name: str, kind: str, /, *given: Any, **named: Any) -> Any:
    def number(given: Any) -> Any:
        x = lift(given).astype(float)
        return x if x.constant is None else x.constant

    family = FAMILIES[name]
    values = named_arguments(name, given, named, "k" if family.discrete else "x")
    x, *shapes, loc, scale = map(number, values.values())
    if family.discrete and has_expression([x, loc, shapes[:-1]]):
        raise CannotTraceError(f"only the last parameter of `{name}` may depend on theta")
    return evaluate(family, kind, x, shapes, loc, scale)
