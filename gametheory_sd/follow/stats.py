"""Stand-ins for the distributions of `scipy.stats`, which is never imported here."""

import sys
from functools import partial
from typing import Any

import numpy as np

from .distributions import FAMILIES, OUTSIDE, evaluate
from .refusal import RANDOM
from .tape import Tape
from .traced import find_tape, lift

_CONSTRUCTORS = ("multivariate_normal", "multinomial", "Normal", "Uniform", "Binomial")


def is_constructor(given: Any) -> str | None:
    """Return the name of a family whose members a function may return, though not evaluate."""
    members = vars(sys.modules.get("scipy.stats", sys))
    return next((name for name in _CONSTRUCTORS if members.get(name, ...) is given), None)


def distribution(given: Any, tape: Tape) -> Any:
    """Return the stand-in for an object, if it is one of SciPy's families, perhaps frozen."""
    if name := is_constructor(given):
        return _Constructor(name, given, tape)
    stats = sys.modules.get("scipy.stats")
    if stats is None or not type(given).__module__.startswith("scipy.stats"):
        return None
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        return Distribution(given, tape)
    if isinstance(given, stats.distributions.rv_frozen):
        return Distribution(given.dist, tape)(*given.args, **given.kwds)
    return None


class _Constructor:
    def __init__(self, name: str, real: Any, tape: Tape) -> None:
        self._name, self._real, self._tape = name, real, tape

    def __call__(self, *args: Any, **kwds: Any) -> Any:
        if find_tape([args, *kwds.values()]) is None:
            return self._real(*args, **kwds)
        return Call(self._name, args, kwds, self._tape)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class Call:
    """A member of one of the `_CONSTRUCTORS`, whose parameters depend on θ."""

    def __init__(self, name: str, args: tuple[Any, ...], kwds: dict[str, Any], tape: Tape) -> None:
        self.name, self.args, self.kwds, self._tape = name, args, kwds, tape

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        self._tape.refuse(f"`{self.name}.{method}` is not followed; docs/proofs.md lists what is")


class Distribution:
    """A family which, once it is called, is frozen at the parameters `args` and `kwds`."""

    def __init__(self, dist: Any, tape: Tape) -> None:
        self.dist, self._tape, self._frozen = dist, tape, False
        self.args: tuple[Any, ...] = ()
        self.kwds: dict[str, Any] = {}

    def __call__(self, *args: Any, **kwds: Any) -> "Distribution":
        frozen = Distribution(self.dist, self._tape)
        frozen.args, frozen.kwds, frozen._frozen = args, kwds, True
        return frozen

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.dist, name)
        if callable(found):
            return partial(self._call, name)
        return getattr(self.dist(*self.args, **self.kwds), name) if self._frozen else found

    def _call(self, method: str, *given: Any, **named: Any) -> Any:
        if method == "rvs" and named.get("random_state") is None:
            self._tape.refuse(RANDOM)
        if find_tape([given, self.args, *named.values(), *self.kwds.values()]) is None:
            real = self.dist(*self.args, **self.kwds) if self._frozen else self.dist
            return getattr(real, method)(*given, **named)
        name, kind = self.dist.name, method.replace("pmf", "pdf")
        if not self._is_known() or kind.removeprefix("log") not in OUTSIDE:
            self._tape.refuse(f"`{name}.{method}` is not followed; docs/proofs.md lists what is")
        family = FAMILIES[name]
        names = ("k" if family.discrete else "x", *family.shapes, "loc", "scale")
        values = dict(zip(names, (*given, *self.args), strict=False)) | named | self.kwds
        values = {"loc": 0.0, "scale": 1.0} | values
        x, *shapes, loc, scale = (self._plain_if_constant(values[each]) for each in names)
        if family.discrete and find_tape([x, loc, shapes[:-1]]):
            self._tape.refuse(f"only the last parameter of `{name}` may depend on theta")
        if find_tape([x, shapes, loc, scale]) is None:
            return getattr(self.dist, method)(x, *shapes, *[loc, scale][: 2 - family.discrete])
        with np.errstate(all="ignore"):
            return evaluate(family, kind, x, shapes, loc, scale)

    def _is_known(self) -> bool:
        """Tell whether this is SciPy's own family of a name that we know, and not a namesake."""
        dist = self.dist
        if dist.name not in FAMILIES:
            return False
        genuine = getattr(sys.modules["scipy.stats"], dist.name)
        return (type(dist), dist.a, dist.b) == (type(genuine), genuine.a, genuine.b)

    def _plain_if_constant(self, given: Any) -> Any:
        x = lift(self._tape, given).astype(float)
        return x if x.constant is None else x.constant
