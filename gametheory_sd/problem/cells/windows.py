"""Losses that are at their least in a window of actions, and level on each side of it."""

import numpy as np

from ...bounds.data.windows import Stairs, WindowCover
from ...bounds.expression.builder import Builder
from ...core.domain import Interval
from ...core.mixture import Mixture
from ...core.player import Effort, Response
from ...numerics.arrays import Floats
from ..data.families import Families
from ..data.listed import Listed
from ..losses import breaks
from ..losses.ranges import Range
from ..steps import Sampled, Steps
from .risks import Cells


class Windows:
    """An experiment with such a loss, for one θ in a bounded interval, and one datum.

    Attributes
    ----------
    level
        The loss in the window.
    """

    def __init__(self, experiment: Cells, loss: Range, theta: Interval, level: float) -> None:
        self.experiment, self.loss, self.level = experiment, loss, level
        self.ends = float(theta.lo), float(theta.hi)

    @staticmethod
    def of(experiment: Cells) -> "Windows | None":
        """Return None unless the experiment seems to be of this kind. No bound rests on that."""
        loss, theta, data = experiment.loss, experiment.domain, experiment.data
        if not (isinstance(loss, Range) and isinstance(theta, Interval) and theta.bounded):
            return None
        if not isinstance(data, Families | Listed) or len(data.counts) > 1 or not theta.rank:
            return None
        thetas = experiment.coarse_grid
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
        windows = Windows(experiment, loss, theta, float(values.min()))
        first, last = windows.actions(thetas[:, 0])
        moves = np.diff([first, last]) * np.sign(first[-1] + last[-1] - first[0] - last[0])
        return windows if np.all(moves >= 0) and moves.any() and np.all(first < last) else None

    def actions(self, thetas: Floats) -> Floats:
        """Return the ends (2, n) of the window at each θ."""
        return breaks.windows(self.loss.function, self.level, thetas, 1, self.loss.ends)

    def respond(self, rules: Mixture, effort: Effort, peaks: Floats | None) -> Response | None:
        """Return the worst case of one monotone rule, if that is proved as closely as was asked."""
        rule, tolerance = rules.strategies[0], effort.tolerance
        if len(rules) > 1 or not tolerance or not (found := self.worst(rule, tolerance)):
            return None
        point, bound = found
        risks = self.experiment.risks(rule, point[None])
        if not bound <= risks[0] + tolerance:
            return None
        basis = "branch and bound over all theta, between the jumps of your loss"
        return Response(self.experiment.label(point), risks, None, bound=bound, basis=basis)

    def worst(self, rule: Steps, tolerance: float) -> tuple[Floats, float] | None:
        """Return about the worst θ and a proved upper bound; None if the rule is not monotone."""
        experiment, ((edges,), table) = self.experiment, rule.joined()
        actions = table[..., 0][used := table[..., 1] > 0]
        changes = np.diff(actions)
        if isinstance(rule, Sampled) or changes.min(initial=0) < 0 < changes.max(initial=0):
            return None
        stairs = Stairs(edges, np.nonzero(used)[0], table[..., 1].cumsum(axis=1)[used], actions)
        loss, data, builder = self.loss.function.traced(), experiment.data, Builder(1)
        if isinstance(data, Families) and not data.counts[0]:
            chances = data.distribution_function()
        else:
            chances = builder.graph(data.cumulative(builder, (edges,), None)[0])
        place, height = np.array(self.ends[:1]), -np.inf

        def goal(thetas: Floats) -> float:
            nonlocal place, height
            risks = experiment.risks(rule, thetas[:, None])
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
