"""Solving an experiment over its monotone rules, whose thresholds make a list."""

from collections.abc import Callable

from ..core.mixture import Mixture
from ..core.player import Response
from ..core.types import Side
from ..numerics.arrays import Floats
from ..problem.monotone import Monotone
from ..problem.space import Problem, single
from .answers import Answers
from .run import Run


def over_thresholds(run: Run, problem: Problem, method: Callable[[Run, Answers], None]) -> None:
    """Run a method that mixes a list of rules."""
    method(run, _Thresholds(run, problem))


class _Thresholds(Answers):
    """The players see a table of actions, and the method sees weights on the thresholds."""

    def __init__(self, run: Run, problem: Problem) -> None:
        assert isinstance(problem.rules, Monotone)
        self._problem, self._rules = problem, problem.rules
        super().__init__(run, Side.STATISTICIAN, range(problem.rules.shape[0] + 1))

    def mixture(self, weights: Floats) -> Mixture:
        return single(self._rules.of_thresholds(weights))

    def weights(self, mixture: Mixture) -> Floats:
        return mixture.weights @ [self._rules.thresholds(rule) for rule in mixture.strategies]

    def risks(self, answer: Response) -> Floats:
        problem = self._problem
        return self._rules.threshold_risks(problem.sample(problem.points([answer.strategy])))

    def tally(self, mixture: Mixture, risks: Floats) -> None:
        points = self._problem.points(mixture.strategies)
        self.run.ask(Side.NATURE, self._problem.prior(points, mixture.weights))
