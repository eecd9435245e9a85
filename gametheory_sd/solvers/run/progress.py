"""Progress bars that show on long runs in a terminal or a notebook, and never in a pipe."""

import math
import shutil
import sys
import warnings
from typing import Any

from ...core.result import Step
from ...errors import InputTypeError

_QUIET_SECONDS = 1.0


def is_watched() -> bool:
    """Tell whether a person is likely to see standard error."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def new_bar(**options: Any) -> Any:
    """Return a tqdm bar that suits the front end."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # in a notebook without widgets, a text bar will do
        from tqdm.auto import tqdm

    if "ipykernel" not in sys.modules:  # tqdm shows nothing in a terminal that gives its size as 0
        columns, lines = shutil.get_terminal_size()
        options |= {"ncols": columns - 1, "nrows": lines}
    return tqdm(leave=False, **options)


class GapBar:
    """Shows the gap, and how far it has come on a logarithmic scale.

    `progress` is None (show if watched, after a second), True, False, or a function of a `Step`.
    """

    def __init__(self, progress: Any) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputTypeError(f"progress must be True, False, None or a function: {progress!r}")
        self._progress = progress
        self._bar: Any = None
        self._first_gap = math.inf

    def update(self, step: Step, epsilon: float, name: str = "gap") -> None:
        if callable(self._progress):
            self._progress(step)
            return
        gap = min(step.upper - step.lower, step.searched_upper - step.searched_lower)
        if self._first_gap == math.inf:
            self._first_gap = gap
        due = self._progress is None and step.seconds > _QUIET_SECONDS and is_watched()
        if self._bar is None and (self._progress or due):
            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = new_bar(total=1.0, bar_format=layout, miniters=0)
        if self._bar is not None:
            self._bar.set_description_str(
                f"{name} {gap:.1e}, aiming for {epsilon:.1e}", refresh=False
            )
            self._bar.n = 1.0 if gap <= epsilon else 0.0
            if epsilon < gap < self._first_gap < math.inf:
                self._bar.n = math.log(self._first_gap / gap) / math.log(self._first_gap / epsilon)
            self._bar.update(0)

    def proving(self, step: Step, epsilon: float) -> None:
        """Show the proved gap within an iteration. A function hears only of whole iterations."""
        if not callable(self._progress):
            self.update(step, epsilon, "proved gap")
        if self._bar is not None:  # tqdm would not redraw a bar that has gone back
            self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
