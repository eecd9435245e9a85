"""The call that built a game from a user's functions, kept so that a file can hold it."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from ..core.certificate import Bound, Guarantee
from ..core.game import Recipe, UnavailableError
from ..core.mixture import Mixture
from ..core.player import Effort
from ..numerics.rounding import add_up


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
        return Recipe(self._constructor, self.arguments | error | found)

    def in_balls(
        self, problem: Recipe, rule: Mixture, prior: Mixture, goal: float, effort: Effort
    ) -> tuple[Bound, Bound]:
        """Bound the losses of a rule and of a prior in ball arithmetic.

        The rule's bound is at most `goal` if that is true of its risk. If it is not, the bound is
        within the effort's tolerance of the truth. Past the deadline this raises `TimeoutError`.
        """
        if "coverage" in problem.parameters:
            raise UnavailableError(
                "ball arithmetic covers neither the coverage nor the length of a confidence set; "
                "verify it without exact"
            )
        if find_spec("flint") is None:
            raise UnavailableError(
                "ball arithmetic needs python-flint; install it, or gametheory_sd with the extra "
                "'exact': pip install 'gametheory_sd[exact]'"
            )
        from . import exact

        exact.check(problem)
        error, tolerance = problem.parameters.get("risk_error", 0.0), effort.tolerance
        least = exact.least_risk(problem, prior, effort.deadline)
        goal = -add_up(-goal, error)
        tolerance = tolerance or 1e-7 * max(abs(goal), abs(least), 1e-290)
        worst = exact.worst_risk(problem, rule, max(goal, least), tolerance, effort.deadline)
        basis = "ball arithmetic, on the formulas of your code"
        return (
            Bound(add_up(worst, error), Guarantee.PROVED, basis),
            Bound(add_up(-least, error), Guarantee.PROVED, basis),
        )
