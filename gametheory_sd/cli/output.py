"""What a command prints, besides the solution's own table."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..core.certificate import Certificate
from ..core.mixture import Mixture
from ..core.result import Result, Status, cause, closing_epsilon
from ..core.types import Side
from ..errors import InputError
from ..io.rows import distinct
from ..report.export import full_name
from ..text import printable_lines


def bounds(certificate: Certificate, maximize: bool) -> dict[str, Any]:
    """Return a certificate's members for --json, in the units of the user's table."""
    lower, upper = certificate.lower, certificate.upper
    return {
        "units": "payoff" if maximize else "risk",
        "lower": 0.0 - upper if maximize else lower,
        "upper": 0.0 - lower if maximize else upper,
        "gap": certificate.gap,
        "guarantee": certificate.guarantee,
        "confidence": certificate.confidence,
        "assumptions": certificate.assumptions,
    }


def summary(solution: Result, maximize: bool) -> dict[str, Any]:
    """Return a solution's members for --json."""
    return {
        "value": 0.0 - solution.value if maximize else solution.value,
        **bounds(solution.certificate, maximize),
        "epsilon": solution.epsilon,
        "converged": solution.converged,
        "status": solution.status,
        "method": solution.method,
        "iterations": solution.iterations,
        "oracle_calls": solution.oracle_calls,
        "seconds": solution.seconds,
        "rule": _weights(solution, Side.STATISTICIAN, solution.rule),
        "prior": _weights(solution, Side.NATURE, solution.prior),
    }


def as_json(members: Mapping[str, Any]) -> str:
    """Return strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(members), indent=2, allow_nan=False)


def echo(text: str) -> None:
    """Print to standard output, or raise an error that says why that cannot be done."""
    if sys.stdout is None:
        raise InputError("cannot write to standard output (it is closed)")
    try:
        click.echo(printable_lines(text))
    except OSError as error:
        raise unwritable(error) from None


def unwritable(error: OSError) -> InputError:
    """Give up on standard output, and return the error to show."""
    _discard(sys.stdout)
    return InputError(f"cannot write to standard output ({error.strerror or error})")


def note(text: str) -> None:
    """Print to standard error, if that can be done."""
    try:
        click.echo(printable_lines(text), err=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: Any) -> None:
    """Send what a stream still holds nowhere, or it would fail again as Python exits."""
    with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def shortfall(solution: Result, out: Path | None) -> str:
    """Say why the solver stopped short, and what to do about it."""
    gap, epsilon, text = solution.certificate.gap, solution.epsilon, f"{cause(solution)}."
    if epsilon < gap < math.inf:
        text = f"the gap is {gap:.2g}, not {epsilon:.2g}: {text}"
    if enough := closing_epsilon(solution):
        text += f" --epsilon {enough:g} would close."
    if solution.status in (Status.UNPROVED, Status.STALLED):
        return text
    if out and out.suffix.lower() not in (".csv", ".tex"):
        return f"{text} To go on, run again with --start {out}"
    return f"{text} A run that is saved with --out can be resumed with --start."


def _weights(solution: Result, side: Side, mixture: Mixture) -> dict[str, float]:
    names = distinct(str(full_name(solution, side, strategy)) for strategy in mixture.strategies)
    return dict(zip(names, mixture.weights.tolist(), strict=True))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
