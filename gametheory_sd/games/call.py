"""The call that built a game from a user's functions, kept so that a file can hold it."""

from typing import Any

from ..core.game import Recipe


class Call:
    """A constructor of `Game`, and all its arguments but the functions and `risk_error`.

    They must be plain data, or domains. A constructor that takes more has no `Call`.
    """

    def __init__(self, constructor: str, **arguments: Any) -> None:
        self._constructor, self._arguments = constructor, arguments

    def recipe(self, game: Any) -> Recipe | None:
        """Return the call, with each function as the last proof followed it; or None."""
        if not game.graphs:
            return None
        arguments = {**self._arguments, "risk_error": game.risk_error, **game.graphs}
        return Recipe(self._constructor, arguments)
