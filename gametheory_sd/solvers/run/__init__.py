"""One call of `solve`. A `Run` hands mixtures to its `Referee`, and bounds to its `Ledger`."""

from .proving import propose, prove
from .run import Run

__all__ = ["Run", "propose", "prove"]
