"""Taking back the bounds that rest on a declaration which has turned out false."""

import math

from ...core.certificate import Bound, Guarantee
from ...core.types import Side
from ...errors import BrokenPromiseError
from .run import Run


def retract(run: Run, error: BrokenPromiseError) -> None:
    """Leave only what was seen. An oracle that broke one promise may have broken any."""
    run.draws = None  # so that no later run goes on from them
    for side in Side:
        if error.against in (side, None):
            run.history.loosen(side, math.inf)
            for entry in run.ledger.entries(side):
                loss = max(entry.bound.loss, entry.attained)
                entry.bound = Bound(loss, Guarantee.SEARCHED, "a declaration found to be false")
