"""How the bounds closed, step by step."""

from ...core.result import Step
from ...core.types import Side
from .budget import Budget
from .ledger import Ledger

_MOST_STEPS = 2000  # past this, every other one is dropped


class History:
    """The state after each iteration."""

    def __init__(self) -> None:
        self.steps: list[Step] = []

    def note(self, budget: Budget, ledger: Ledger) -> Step:
        """Record the present bounds, in place of any earlier ones of this iteration."""
        step = Step(
            budget.iterations,
            budget.seconds,
            -ledger.bound(Side.NATURE),
            ledger.bound(Side.STATISTICIAN),
            -ledger.attained(Side.NATURE),
            ledger.attained(Side.STATISTICIAN),
        )
        if self.steps and self.steps[-1].iteration == step.iteration:
            self.steps.pop()
        if len(self.steps) >= _MOST_STEPS:
            del self.steps[1::2]
        self.steps.append(step)
        return step

    def loosen(self, side: Side, loss: float) -> None:
        """Widen past bounds that were given up for a plainer mixture, so the gap only falls."""
        for at, step in enumerate(self.steps):
            if side is Side.STATISTICIAN and step.upper < loss:
                self.steps[at] = step._replace(upper=loss)
            elif side is Side.NATURE and step.lower > -loss:
                self.steps[at] = step._replace(lower=-loss)
