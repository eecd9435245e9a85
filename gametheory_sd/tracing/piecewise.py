"""NumPy's functions that act entry by entry and are not ufuncs."""

from functools import reduce

import numpy as np

from .arrays import full
from .elementwise import where
from .expression import TRANSLATIONS, X, lift
from .refusal import CannotTraceError
from .tape import Tape


def _clip(tape: Tape, x: X, a_min: X = None, a_max: X = None, *, min: X = None, max: X = None) -> X:
    x, low, high = (
        lift(tape, x).copy(),
        a_min if min is None else min,
        a_max if max is None else max,
    )
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _interp(tape: Tape, x: X, xp: X, fp: X) -> X:
    knots = lift(tape, xp).plain("the knots of `interp` must not depend on theta").astype(float)
    if not np.all(np.diff(knots) > 0):
        raise CannotTraceError("the knots of `interp` must rise")
    past = np.clip(lift(tape, x)[..., None], knots[:-1], knots[1:]) - knots[:-1]
    heights = lift(tape, fp).astype(float)
    return heights[0] + (past / np.diff(knots)) @ np.diff(heights)


def _select(tape: Tape, condlist: X, choicelist: X, default: X = 0) -> X:
    pairs = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda rest, pair: where(pair[0], pair[1], rest), pairs, default)


def _isclose(tape: Tape, a: X, b: X, rtol: float = 1e-5, atol: float = 1e-8) -> X:
    return abs(lift(tape, a) - b) <= atol + rtol * abs(lift(tape, b))


def _polyval(tape: Tape, p: X, x: X) -> X:
    return reduce(lambda y, c: y * x + c, p, full(tape, lift(tape, x).shape, 0.0))


def _linspace(tape: Tape, start: X, stop: X, num: int = 50) -> X:
    return start + np.multiply.outer(np.linspace(0, 1, num), lift(tape, stop) - start)


TRANSLATIONS |= {
    np.where: lambda tape, condition, true, false: where(condition, true, false),
    np.select: _select,
    np.clip: _clip,
    np.isclose: _isclose,
    np.allclose: lambda *given, **options: np.all(_isclose(*given, **options)),
    np.interp: _interp,
    np.polyval: _polyval,
    np.linspace: _linspace,
}
