"""The two sides of a game."""

from enum import StrEnum


class Side(StrEnum):
    """One of the two players. Each minimises its *loss*, which is `sign` times the risk."""

    STATISTICIAN = "statistician"
    NATURE = "nature"

    @property
    def sign(self) -> int:
        """+1 for the statistician, who wants a low risk, and −1 for nature."""
        return 1 if self is Side.STATISTICIAN else -1

    @property
    def other(self) -> "Side":
        return Side.NATURE if self is Side.STATISTICIAN else Side.STATISTICIAN

    @property
    def mixture_name(self) -> str:
        return "rule" if self is Side.STATISTICIAN else "prior"
