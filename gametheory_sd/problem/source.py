"""A user's likelihood and loss, as arrays or as functions of θ, with their numbers checked."""

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from functools import partial
from typing import Any

import numpy as np

from ..core import checks, sizes
from ..core.mixture import key
from ..core.origin import note
from ..core.values import private
from ..errors import At, InputError, OracleError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..oracles.evaluation import RiskFunction

SUM_TOLERANCE = 1e-6
"""How far from one a row of probabilities may sum."""

OVER_ONE = 1.001 * SUM_TOLERANCE
"""By this share, a mean under such a row may lie outside the range of the losses."""

_MEMORY = 1 << 22  # numbers kept from one function, so that it is not called twice at a θ
FORMS = {
    "likelihood": (
        "the likelihood must return a row of probabilities, a distribution such as "
        "stats.norm(theta, 1), or a list of independent distributions"
    ),
    "loss": "the loss must return a list of numbers, the loss of each action",
}


def rounded(formula: "partial[Any]", roundings: int) -> "partial[Any]":
    """Mark our own formula for what a user stated as being off by a relative γ(`roundings`)."""
    vars(formula)["roundings"] = roundings
    return formula


class Source:
    """Gives a row of numbers for each θ: the likelihood, the loss or the target."""

    def __init__(self, name: str, given: Any, vectorized: bool) -> None:
        self.name, self._given, self._vectorized = name, given, vectorized
        self.roundings: int = vars(given).get("roundings", 0) if type(given) is partial else 0
        self._width: int | None = None
        self._known: dict[Any, Floats] = {}

    def rows(self, thetas: Any) -> Floats:
        """Return an array (k, width). An array that was given must have these θ as its rows."""
        if not callable(self._given):
            return self._checked(self._given, thetas)
        if self._vectorized:
            return self._checked(self._call(np.array(thetas), "a batch of theta"), thetas)
        if len(self._known) * ((self._width or 0) + 32) > _MEMORY:
            self._known.clear()
        thetas = thetas.tolist() if isinstance(thetas, np.ndarray) and thetas.ndim == 1 else thetas
        width = self._width or len(self._row(thetas[0]))
        sizes.require_table(len(thetas), width, f"the {self.name} at the values of theta")
        return np.array([self._row(theta) for theta in thetas])

    def learn(self, thetas: Any, rows: Sequence[Any]) -> None:
        """Take values that the function has already given."""
        for theta, row in zip(thetas.tolist() if thetas.ndim == 1 else thetas, rows, strict=True):
            self._keep(theta, row)

    @property
    def function(self) -> RiskFunction:
        """The function that was given, once it has been called."""
        assert self._width is not None
        return RiskFunction(self._given, self._width, self._vectorized)

    def _row(self, theta: Any) -> Floats:
        if (name := key(theta)) not in self._known:
            self._keep(theta, self._call(private(theta), At(theta)))
        return self._known[name]

    def _keep(self, theta: Any, raw: Any) -> None:
        self._known[key(theta)] = row = self._checked([raw], [theta])[0]
        note(self._given, False, theta, row)

    def _call(self, argument: Any, where: Any) -> Any:
        clock.checkpoint()
        try:
            value = self._given(argument)
        except Exception as error:
            kind = type(error).__name__
            raise OracleError(f"the {self.name} raised {kind} at {where}: {error}") from error
        if not is_numeric(value):
            form = FORMS.get(self.name, f"the {self.name} must return numbers")
            raise InputError(f"{form}; at {where} it returned {reprlib.repr(value)}")
        return value

    def _checked(self, raw: Any, thetas: Any) -> Floats:
        """Return a copy, since the caller may go on to change or reuse the array."""
        rows = checks.floats(f"the {self.name}", raw).copy()
        if rows.ndim == 1 and (self.name == "target" or callable(self._given)):
            rows = rows[:, None]
        if rows.ndim != 2 or len(rows) != len(thetas) or not rows.size:
            raise InputError(
                f"the {self.name} must have one row of numbers for each theta: "
                f"expected shape ({len(thetas)}, n), and got shape {rows.shape}"
            )
        self._width = self._width or rows.shape[1]
        if rows.shape[1] != self._width:
            raise InputError(
                f"the {self.name} changes its shape: it has length {rows.shape[1]} at "
                f"{At(thetas[0])}, and {self._width} elsewhere"
            )
        if not np.abs(rows).max() <= 1e100:
            i, j = np.argwhere(~(np.abs(rows) <= 1e100))[0]
            flaw = checks.flaw(rows[i, j])
            raise InputError(f"the {self.name} at {At(_plain(thetas[i]))} is {flaw} (entry {j})")
        return rows


def is_numeric(value: Any) -> bool:
    """Tell whether a value could be numbers. NumPy would read None as NaN."""
    if type(value) in (float, list):
        return type(value) is float or not any(x is None for x in value)
    return not (value is None or callable(value) or isinstance(value, Mapping | Set | Iterator))


def check_probabilities(likelihood: Floats, where: Callable[[int], At]) -> None:
    """Raise `InputError` unless each row is a distribution. `where(row)` names its θ."""
    if likelihood.min() < 0:
        row, outcome = np.argwhere(likelihood < 0)[0]
        raise InputError(
            f"the likelihood at {where(row)} is negative: "
            f"{likelihood[row, outcome]:g} for outcome {outcome}; {FORMS['likelihood']}"
        )
    totals = likelihood.sum(axis=1)
    row = int(np.abs(totals - 1).argmax())
    if abs(totals[row] - 1) > SUM_TOLERANCE:
        hint = "; for continuous data, return a distribution such as stats.norm(theta, 1)"
        hint *= bool(abs(totals[row] - 1) > 0.01)
        if len(likelihood) > 1 and np.allclose(likelihood.sum(axis=0), 1):
            hint = "; its columns do, so transpose it"
        raise InputError(
            f"each row of the likelihood must sum to one, and that at {where(row)} "
            f"sums to {totals[row]:.10g}{hint}"
        )


def _plain(theta: Any) -> Any:
    return theta.item() if isinstance(theta, np.generic) else theta
