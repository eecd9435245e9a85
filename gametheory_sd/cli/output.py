"""What a command prints and writes, besides the solution's own table."""

import contextlib
import io
import json
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..core.certificate import Certificate
from ..core.mixture import Mixture
from ..core.result import Result, Status, cause, closing_epsilon
from ..core.types import Side
from ..errors import InputError
from ..files import is_read_only, write_atomically
from ..io.contents import distinct
from ..report.export import full_name
from ..solution import Solution
from ..text import printable_lines

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_NOT_WRITTEN = (".xlsx", ".xls", ".dta", ".npy", ".nfg", ".tsv", ".mat", ".rds", ".rda")

NOT_VERIFIED, BAD_INPUT, STOPPED_SHORT = 1, 2, 3  # exit codes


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


def as_json(members: dict[str, Any]) -> str:
    """Return strict JSON, in which a number that is not finite is null."""
    text = json.dumps(members, default=lambda array: array.tolist())
    return json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2)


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


def check_outputs(out: Path | None, plot: Path | None, file: Path | None) -> None:
    """Refuse, before any work, a file that cannot be written or must not be."""
    taken = {file: "an input"} if file else {}
    for flag, path in (("--out", out), ("--plot", plot)):
        if path is None:
            continue
        for other, role in taken.items():
            if _same_file(path, other):
                raise InputError(f"{flag} {path} would overwrite {role}; choose another name")
        if problem := _obstacle(path):
            raise InputError(f"{flag} {path} cannot be written: {problem}")
        taken[path] = f"the file of {flag}"
    if out and out.suffix.lower() in _NOT_WRITTEN:
        raise InputError(f"--out {out}: the name must end in .json, .csv or .tex")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: the name must end in one of {', '.join(_PICTURES)}")


def save(solution: Solution, path: Path) -> None:
    """Write a solution in the format that the file's name asks for."""
    if path.suffix.lower() == ".csv":
        solution.to_csv(path)
    elif path.suffix.lower() == ".tex":
        write_atomically(path, solution.to_latex().encode())
    else:
        solution.save(path)


def draw(solution: Solution, path: Path, figure: Callable[[Solution], Any] | None) -> None:
    """Write a picture of a solution, without a window."""
    import matplotlib.pyplot as plt

    from .. import plot

    plt.switch_backend("agg")
    drawn = (figure or plot.overview)(solution).figure  # a figure's `figure` is itself
    buffer = io.BytesIO()
    drawn.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    plt.close(drawn)
    write_atomically(path, buffer.getvalue())


def _same_file(first: Path, second: Path) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def _obstacle(path: Path) -> str | None:
    if is_read_only(path):
        return "it is read-only"
    if os.path.exists(path) and not path.is_file():  # a pipe
        return None
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        return f"there is no folder {path.parent}"
    return None if os.access(folder, os.W_OK) else "its folder is read-only"
