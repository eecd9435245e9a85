"""NumPy's and SciPy's functions that act entry by entry, written with the graph's primitives."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..bounds.expression.cases import ABOVE, AT, BELOW
from ..bounds.expression.primitives import PRIMITIVES
from .expression import TRANSLATIONS, Expression, X, has_expression, lift
from .refusal import CannotTraceError
from .tape import current

_SPLITS = ("negative", 0), ("multiply", 0), ("multiply", 1), ("divide", 0)  # where factors stand


def apply(name: str, *given: X) -> Expression:
    """Record one step."""
    x, *rest = map(lift, given)
    if name in PRIMITIVES:
        reason = f"only the variable of `{name}` may depend on theta, and not its parameters"
        parameters = [each.constant for each in rest]
        if any(each is None for each in parameters):
            raise CannotTraceError(reason)
        if not PRIMITIVES[name].allows(*parameters):
            raise CannotTraceError(f"the accuracy of `{name}` is not known for these parameters")
    return Expression(current().builder.apply(name, x.slots, *(y.slots for y in rest))[()])


def where(condition: X, true: X, false: X) -> X:
    """Choose entry by entry. The side that is passed over may be undefined."""
    if not has_expression((condition, true, false)):
        return np.where(condition, true, false)
    condition, true, false = map(lift, (condition, true, false))
    tape, dtype = current(), np.result_type(true.dtype, false.dtype)
    if condition.constant is not None:
        return Expression(np.where(condition.constant, true.slots, false.slots), dtype)
    switch = tape.switch(np.asarray(condition.slots))
    return Expression(tape.choose(*switch, true.slots, false.slots), dtype)


def provided(condition: X, value: X, otherwise: X = np.nan) -> X:
    """As `where`, but leave out a condition that holds on all of Θ."""
    if isinstance(condition, Expression) and current().always(np.asarray(condition.slots)):
        condition = np.ones(condition.shape, dtype=bool)
    return where(condition, value, otherwise)


def _same(x: Expression, y: Expression) -> bool:
    return bool(np.all(x.slots == y.slots))


def _is(x: Expression, number: float) -> bool:
    return not x.ndim and x.constant == number


def _compare(signs: int, x: Expression, y: Expression) -> Expression:
    """Compare by the sign of a difference, which is the same node whichever side is first."""
    if x.constant is not None or (y.constant is None and x.slots.max() > y.slots.max()):
        x, y, signs = y, x, signs & AT | ABOVE * bool(signs & BELOW) | BELOW * bool(signs & ABOVE)
    one, zero = lift(1.0).slots, lift(0.0).slots
    return Expression(current().choose(_subtract(x, y).slots, signs, one, zero))


def _subtract(x: Expression, y: Expression) -> Expression:
    return x.like(x.slots.copy()) if _is(y, 0) else apply("subtract", x, y)


def _multiply(x: Expression, y: Expression) -> Expression:
    if x.shape == y.shape and _same(x, y):
        return apply("power", x, 2)
    for factor, other in ((x, y), (y, x)):
        for inner in _made_by(other, "log"):
            for common, product in _times_log(factor, inner):
                return where(common > 0, product, np.nan)
    return apply("multiply", x, y)


def _xlogy(x: Expression, y: Expression) -> X:
    for _, product in _times_log(x, y):
        return product
    return where(x == 0, 0.0, apply("multiply", x, np.log(y)))


def _times_log(x: Expression, y: Expression) -> Iterator[tuple[Expression, Expression]]:
    """Yield each factor f of both, and x log y in terms of f log f, which is bounded at zero."""
    for factor, rest in _factors(y, 1):
        for candidate, weight in _factors(x, 3):
            if factor.constant is None and _same(candidate, factor):
                product = -apply("entr", factor) * weight()
                if factor is not y:
                    product = product + apply("multiply", x, np.log(rest()))
                yield factor, product


def _factors(x: Expression, depth: int) -> Iterator[tuple[Expression, Callable[[], X]]]:
    """Yield factors of x, each with a function that gives what it must be multiplied by."""
    yield x, lambda: 1.0
    for primitive, place in _SPLITS if depth else ():
        if parts := _made_by(x, primitive):
            part = parts.pop(place)
            for factor, rest in _factors(part, depth - 1):
                yield factor, partial(_completed, getattr(np, primitive), rest, parts)


def _completed(ufunc: np.ufunc, rest: Callable[[], X], others: list[Expression]) -> X:
    return ufunc(rest(), *others)


def _made_by(x: Expression, primitive: str) -> list[Expression]:
    """Return the arguments of the step that made x, if it was this primitive."""
    builder = current().builder
    node, entries = builder.origin(np.asarray(x.slots)) or (None, x.slots)
    if node is None or node.primitive != primitive:
        return []
    arguments = (builder.slots(place) for place in node.arguments)
    return [Expression(slots[entries % len(slots)]) for slots in arguments]


def _power(x: Expression, y: Expression) -> X:
    exponents = y.constant
    if exponents is None:
        positive = x.constant is not None and np.all(x.constant > 0)
        return np.exp(y * np.log(x) if positive else special.xlogy(y, x))
    if np.all(exponents % 1 == 0):
        power = apply("power", x, np.abs(exponents.astype(float)))
        return where(exponents < 0, 1 / power, power) if np.any(exponents < 0) else power
    if np.any(poles := (exponents < 0) & (exponents % 2 == 1)):  # whose sign is that of the zero
        odd, others = np.where(poles, exponents, 1), np.where(poles, 0.5, exponents)
        return where(poles, x**odd, x**others)
    return np.sqrt(x) if _is(y, 0.5) else apply("real_power", x, y)


def _logaddexp(x: Expression, y: Expression) -> X:
    return where(x > y, x - special.log_expit(x - y), y - special.log_expit(y - x))


def _rel_entr(x: Expression, y: Expression) -> X:
    return provided(y >= 0, -special.entr(x) - special.xlogy(x, y), np.inf)


def _whole(k: Expression) -> Any:
    return np.floor(k.plain("the count must not depend on theta"))


UFUNCS: dict[Any, Callable[..., X]] = {
    **{entry.function: partial(apply, name) for name, entry in PRIMITIVES.items()},
    np.add: partial(apply, "add"),
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: lambda x, y: x.copy() if _is(y, 1) else apply("divide", x, y),
    np.negative: partial(apply, "negative"),
    np.positive: lambda x: x.copy(),
    np.reciprocal: lambda x: 1 / x,
    np.square: lambda x: apply("power", x, 2),
    np.power: _power,
    np.float_power: _power,
    np.less: partial(_compare, BELOW),
    np.less_equal: partial(_compare, BELOW | AT),
    np.equal: partial(_compare, AT),
    np.not_equal: partial(_compare, BELOW | ABOVE),
    np.greater_equal: partial(_compare, AT | ABOVE),
    np.greater: partial(_compare, ABOVE),
    np.logical_not: lambda x: where(x, False, True),
    np.logical_and: lambda x, y: where(x, where(y, True, False), False),
    np.logical_or: lambda x, y: where(x, True, where(y, True, False)),
    np.logical_xor: lambda x, y: where(x, where(y, False, True), where(y, True, False)),
    # A graph has no value where a NaN comes into play, so these tests never find one.
    np.isnan: lambda x: apply("select", x, 0, 0, 0),
    np.isfinite: lambda x: apply("select", x - x, 1, 1, 1),
    np.sign: lambda x: apply("select", x, -1, 0, 1),
    np.heaviside: lambda x, y: apply("select", x, 0, y, 1),
    np.absolute: lambda x: where(x < 0, -x, x),
    np.fabs: lambda x: where(x < 0, -x, x),
    np.maximum: lambda x, y: where(x < y, y, x),
    np.minimum: lambda x, y: where(x > y, y, x),
    np.fmax: lambda x, y: np.maximum(x, y),
    np.fmin: lambda x, y: np.minimum(x, y),
    np.ceil: lambda x: -np.floor(-x),
    np.exp2: lambda x: np.exp(x * math.log(2)),
    np.log2: lambda x: np.log(x) / math.log(2),
    np.log10: lambda x: np.log(x) / math.log(10),
    np.hypot: lambda x, y: np.sqrt(x * x + y * y),
    np.logaddexp: _logaddexp,
    special.logit: lambda x: np.log(x) - np.log1p(-x),
    special.xlogy: _xlogy,
    special.xlog1py: lambda x, y: where(x == 0, 0.0, x * np.log1p(y)),
    special.rel_entr: _rel_entr,
    special.kl_div: lambda x, y: _rel_entr(x, y) - x + y,
    special.erfinv: lambda x: special.ndtri((1 + x) / 2) / math.sqrt(2),
    special.gamma: lambda x: np.exp(special.gammaln(x)),
    special.betaln: lambda a, b: special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b),
    special.beta: lambda a, b: np.exp(special.betaln(a, b)),
    special.gammainc: lambda a, x: apply("gammainc", x, a),
    special.gammaincc: lambda a, x: apply("gammaincc", x, a),
    special.betainc: lambda a, b, x: apply("betainc", x, a, b),
    special.stdtr: lambda df, x: apply("stdtr", x, df),
    special.chdtr: lambda df, x: special.gammainc(df / 2, x / 2),
    special.chdtrc: lambda df, x: special.gammaincc(df / 2, x / 2),
    special.pdtr: lambda k, mean: special.gammaincc(_whole(k) + 1, mean),
    special.pdtrc: lambda k, mean: special.gammainc(_whole(k) + 1, mean),
}
"""Each takes `Expression` arguments. A primitive whose function is a ufunc needs no line here."""


_ON_TRUTH_VALUES = {
    np.add: np.logical_or,
    np.bitwise_or: np.logical_or,
    np.multiply: np.logical_and,
    np.bitwise_and: np.logical_and,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_REDUCTIONS: dict[tuple[Any, str], Any] = {
    (np.add, "reduce"): np.sum,
    (np.multiply, "reduce"): np.prod,
    (np.maximum, "reduce"): np.max,
    (np.minimum, "reduce"): np.min,
    (np.add, "accumulate"): np.cumsum,
}


def call_ufunc(ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Any:
    """Do what NumPy does around a ufunc: `out=`, `where=`, `outer` and `reduce`."""
    inputs = [lift(each) for each in given]
    if (ufunc, method) in _REDUCTIONS:
        return TRANSLATIONS[_REDUCTIONS[ufunc, method]](*inputs, **{"axis": 0} | options)
    if method == "outer":
        inputs[0] = inputs[0][(..., *[None] * inputs[1].ndim)]
    (out, *more), mask = options.pop("out", (None,)), options.pop("where", True)
    if method not in ("__call__", "outer") or options or more or (out is None and mask is not True):
        raise CannotTraceError(f"this use of `{ufunc.__name__}` is not traced; call it plainly")
    result = _result(ufunc, inputs)
    if out is None or not isinstance(out.slots, np.ndarray):
        return result  # x += y makes a new number
    out[...] = result if mask is True else where(mask, result, out)
    return out


def _result(ufunc: Any, inputs: list[Expression]) -> Any:
    if all(current().builder.is_constant(x.slots) for x in inputs):
        return lift(ufunc(*(x.constant for x in inputs)))
    if ufunc is np.matmul:
        return TRANSLATIONS[ufunc](*inputs)
    if all(x.dtype == bool for x in inputs):
        ufunc = _ON_TRUTH_VALUES.get(ufunc, ufunc)
    if ufunc not in UFUNCS:
        raise CannotTraceError(
            f"`{ufunc.__name__}` is not traced; docs/background/proofs.md lists what is"
        )
    dtype = ufunc.resolve_dtypes((*(x.dtype for x in inputs), None))[-1]
    if dtype not in (float, int, bool) or (ufunc, dtype) == (np.reciprocal, int):
        raise CannotTraceError(f"it computes with numbers of type {dtype}; keep to doubles")
    result = UFUNCS[ufunc](*(Expression(x.slots) for x in inputs))
    slots, shape = result.slots, np.broadcast(*(x.slots for x in inputs)).shape
    if slots.shape != shape:  # a product that was rewritten may have lost a repeated factor
        slots = np.broadcast_to(slots, shape).copy()
    return Expression(slots[()], dtype)


TRANSLATIONS[np.ufunc] = call_ufunc
