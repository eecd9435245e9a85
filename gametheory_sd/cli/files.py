"""The files that a command writes."""

import io
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import is_read_only, write_atomically
from ..solution import Solution

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_NOT_WRITTEN = (".xlsx", ".xls", ".dta", ".npy", ".nfg", ".tsv", ".mat", ".rds", ".rda")


def check_outputs(out: Path | None, plot: Path | None, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a file that cannot be written or must not be."""
    taken = dict.fromkeys(map(Path, inputs), "an input")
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
