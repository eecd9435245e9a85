"""What `solve` returns: a `Result` that prints, exports and saves."""

import math
import os
from dataclasses import dataclass
from typing import Any

from . import report
from .core.result import Result
from .files import write_atomically
from .numerics import clock
from .report import export, printing
from .saved import writer


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Solution(Result):
    __doc__ = Result.__doc__

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution as JSON. `gt.load` reads it back."""
        write_atomically(path, writer.dumps(self).encode())

    def comparisons(self) -> dict[str, Any]:
        """Return the rows under "For comparison", however long they take. Print then shows all."""
        with clock.until(math.inf):
            return printing.comparisons(self)

    def to_frame(self) -> Any:
        """Return the rule and the prior as a pandas DataFrame."""
        return export.to_frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rule and the prior as CSV."""
        export.to_csv(self, path)

    def to_latex(self) -> str:
        """Return the solution as a LaTeX table."""
        return export.to_latex(self)

    def __repr__(self) -> str:
        return report.text(self)

    def _repr_html_(self) -> str:
        return report.html(self)
