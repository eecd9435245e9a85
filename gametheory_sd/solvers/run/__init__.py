"""One call of `solve`: its target, its limits, and the way from mixtures to a certificate."""

from .proving import propose, prove
from .run import Run

__all__ = ["Run", "propose", "prove"]
