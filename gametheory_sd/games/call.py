"""The call that built a game from a user's functions, kept so that a file can hold it."""

from collections.abc import Callable
from typing import Any

from ..core.certificate import Certificate
from ..core.game import Recipe
from ..core.mixture import Mixture
from ..saved.exact import as_document, confirmed


class Call:
    """A constructor of `Game`, and the `arguments` that are plain data or domains.

    `functions` is one of those in `stated`. It gives the other arguments as a file holds them.
    """

    def __init__(
        self, constructor: str, functions: Callable[[], dict[str, Any] | None] = dict,
        **arguments: Any,
    ) -> None:  # fmt: skip
        self._constructor, self._functions, self.arguments = constructor, functions, arguments

    def recipe(self, game: Any) -> Recipe | None:
        """Return the call, with each function as the last proof took it; or None.

        A file cannot say that a face of Θ is left out, so it does not state such a problem.
        """
        if (game.domain is not None and game.domain.left_out) or not (found := self._functions()):
            return None
        error = {"risk_error": game.risk_error} if "risk_error" in self.arguments else {}
        sample = {"sample": game.sample.stated()} if getattr(game, "sample", None) else {}
        return Recipe(self._constructor, self.arguments | error | found | sample)

    def in_balls(
        self, problem: Recipe, rule: Mixture, prior: Mixture, claimed: Certificate, deadline: float
    ) -> Certificate:
        """Have the checker prove a certificate again, or raise `InputError`."""
        return confirmed(as_document(problem, rule, prior, claimed), claimed, deadline)
