"""What `worst_case` returns for a test: its size, and the power that it gives away."""

from dataclasses import dataclass, field

from ..report.printing import shown
from .assessment import WorstCase


@dataclass(frozen=True, repr=False)
class SizeAudit(WorstCase):
    """A `Certificate` of a test's size, which is at least `lower` at `theta`.

    Attributes
    ----------
    level
        That of the game.
    power
        The test's mean power, or its least, over the alternative.
    best_power
        That of the most powerful test of the level, to within the game's ε.
    """

    level: float = field(kw_only=True)
    power: float = field(kw_only=True)
    best_power: float = field(kw_only=True)
    _words = ("Size of the test", "reached at")

    @property
    def size(self) -> float:
        """The highest chance of rejecting that was found on the null."""
        return self.lower

    @property
    def power_lost(self) -> float:
        """What the test gives away. It can be negative only if its size is above the level."""
        return self.best_power - self.power

    def __repr__(self) -> str:
        rows = {
            "level": shown(self.level)
            + ", which the test exceeds" * (self.lower > self.level * (1 + 1e-9)),
            "power": shown(self.power),
            "best power": f"{shown(self.best_power)} at that level",
            "power lost": shown(round(self.power_lost, 6)),
        }
        return "\n".join([super().__repr__(), *(f"  {x:<11}  {row}" for x, row in rows.items())])
