"""The minimax-regret choice between two treatments, after a trial with binary outcomes."""

from .choice import binary_trial
from .size import smallest_trial

__all__ = ["binary_trial", "smallest_trial"]
