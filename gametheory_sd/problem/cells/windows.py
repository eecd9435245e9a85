"""Losses that are at their least in a window of actions, and level on each side of it."""

import numpy as np

from ...bounds.data.windows import Stairs, WindowCover
from ...bounds.expression.builder import Builder
from ...core.domain import Interval
from ...numerics.arrays import Floats
from ..data.families import Families
from ..data.listed import Listed
from ..losses import breaks
from ..losses.ranges import Range
from ..steps import Sampled, Steps
from .experiment import DataProblem


class Windows:
    """A problem with such a loss, for one θ in a bounded interval, and one datum.

    Attributes
    ----------
    level
        The loss in the window.
    """

    def __init__(self, problem: DataProblem, loss: Range, theta: Interval, level: float) -> None:
        self.problem, self.loss, self.level = problem, loss, level
        self.ends = float(theta.lo), float(theta.hi)

    @staticmethod
    def of(problem: DataProblem) -> "Windows | None":
        """Return None unless the problem seems to be of this kind. No bound rests on that."""
        loss, theta, data = problem.loss, problem.domain, problem.data
        if not (isinstance(loss, Range) and isinstance(theta, Interval) and theta.bounded):
            return None
        if not isinstance(data, Families | Listed) or len(data.counts) > 1 or not theta.rank:
            return None
        thetas = problem.coarse_grid
        values = loss.values(
            thetas, np.union1d(np.linspace(*loss.ends, 257), thetas.clip(*loss.ends))
        )
        changes, edges = np.diff(values) != 0, np.diff(values == values.min())
        if (
            loss.loss_inputs.name != "theta"
            or np.any(changes != edges)
            or edges.sum(axis=1).max() > 2
        ):
            return None
        windows = Windows(problem, loss, theta, float(values.min()))
        first, last = windows.actions(thetas[:, 0])
        moves = np.diff([first, last]) * np.sign(first[-1] + last[-1] - first[0] - last[0])
        return windows if np.all(moves >= 0) and moves.any() and np.all(first < last) else None

    def actions(self, thetas: Floats) -> Floats:
        """Return the ends (2, n) of the window at each θ."""
        return breaks.windows(self.loss.function, self.level, thetas, 1, self.loss.ends)

    def worst(self, rule: Steps, tolerance: float) -> tuple[Floats, float] | None:
        """Return about the worst θ and a proved upper bound; None if the rule is not monotone."""
        problem, (edges,), used = self.problem, rule.edges, rule.table[..., 1] > 0
        actions = rule.table[..., 0][used]
        changes = np.diff(actions)
        if isinstance(rule, Sampled) or changes.min(initial=0) < 0 < changes.max(initial=0):
            return None
        stairs = Stairs(
            edges, np.nonzero(used)[0], rule.table[..., 1].cumsum(axis=1)[used], actions
        )
        loss, data, builder = self.loss.function.traced(), problem.data, Builder(1)
        if isinstance(data, Families) and not data.counts[0]:
            chances = data.distribution_function()
        else:
            chances = builder.graph(data.cumulative(builder, rule.edges, None)[0])
        place, height = np.array(self.ends[:1]), -np.inf

        def goal(thetas: Floats) -> float:
            nonlocal place, height
            risks = problem.risks(rule, thetas[:, None])
            if risks.max() > height:
                place, height = thetas[[risks.argmax()]], float(risks.max())
            return height + tolerance

        goal(np.array(self.ends))
        pieces = self._pieces(actions)
        bound = WindowCover(pieces, stairs, loss, chances, data.distortion, goal).upper_bound()
        return place, bound

    def _pieces(self, actions: Floats) -> Floats:
        """Cut Θ wherever an action enters or leaves the window, and name the steps within it."""
        spans = breaks.windows(self.loss.function, self.level, actions, 0, self.ends)
        useful = np.flatnonzero(~np.isnan(spans[0]))
        cuts = np.union1d(spans[:, useful], np.linspace(*self.ends, 65)).clip(*self.ends)
        lows, highs = cuts[:-1], cuts[1:]
        way = -1 if len(useful) and spans[:, useful[0]].sum() > spans[:, useful[-1]].sum() else 1
        firsts, lasts = np.maximum.accumulate(spans[:, useful[::way]], axis=1)
        runs = np.array([np.searchsorted(lasts, highs), np.searchsorted(firsts, lows, "right")])
        runs = useful[:1].sum() + (runs if way == 1 else len(useful) - runs[::-1])
        return np.column_stack([lows, highs, runs[0], runs.max(axis=0)])
