"""Our errors and warnings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .text import printable_lines


class GameError(Exception):
    """The base class of this package's errors.

    Attributes
    ----------
    solution
        The best solution found before the error, if it interrupted `solve`; else None.
    """

    solution: Any = None

    def __str__(self) -> str:
        return printable_lines(super().__str__())


class InputError(GameError, ValueError):
    """An argument or a file has a value that cannot be used."""


class UnknownRisksError(InputError):
    """A mixture holds a strategy whose risks the game has no way to compute."""


class UnboundedRiskError(InputError):
    """A rule's risk is still rising at the furthest θ that was tried, where it is `risk`."""

    def __init__(self, message: str, theta: Any = None, risk: float = 0.0) -> None:
        super().__init__(message)
        self.theta, self.risk = theta, risk


class OutOfTimeError(InputError):
    """The time limit came before there was anything to return."""


class InputTypeError(GameError, TypeError):
    """An argument has a type that cannot be used."""


class OracleError(GameError, ValueError):
    """Your function or player failed, gave a bad answer, or contradicted what you declared."""


class BrokenPromiseError(OracleError):
    """Something that was declared is false, so no bound that may rest on it stands.

    `against` is the side whose mixtures have such bounds; None for both.
    """

    def __init__(self, message: str, against: str | None = None) -> None:
        super().__init__(message)
        self.against = against


class ConvergenceWarning(UserWarning):
    """A solver stopped, or is likely to stop, short of the requested gap."""


@dataclass(frozen=True, repr=False, slots=True)
class At:
    """A value of θ, as an error message names it."""

    theta: Any

    def __repr__(self) -> str:
        theta = self.theta.tolist() if isinstance(self.theta, np.ndarray) else self.theta
        return f"theta = {theta!r}"
