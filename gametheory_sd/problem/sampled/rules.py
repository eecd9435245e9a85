"""Rules that are functions of real data, and the values of θ at which they are tried."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...core import checks
from ...core.mixture import key
from ...errors import InputError
from ...numerics.arrays import Floats
from ..answers import action_table, answers
from ..losses.loss import numbers
from .model import Model


class Posterior(NamedTuple):
    """A Bayes rule. It takes the posterior mean of `loss_inputs`, which has a row for each atom.

    With squared loss that is the estimate. With actions those are their costs, and each action has
    a chance in proportion to exp(−cost / `softness`).
    """

    thetas: tuple[Any, ...]
    weights: Floats
    loss_inputs: Floats
    softness: float


Rule = Posterior | Callable[[Any], Any]


def ignores_the_data(rule: Any) -> bool:
    """Tell whether a rule is the Bayes rule of one atom."""
    return isinstance(rule, Posterior) and len(rule.thetas) == 1


class Points(NamedTuple):
    """Values of θ, and the *rows* whose risks count: each is one of them, or a mixture.

    Attributes
    ----------
    loss_inputs : (θ, m) array
        The loss of each action, or what is estimated.
    mixing : (rows, θ) array
    """

    thetas: tuple[Any, ...]
    loss_inputs: Floats
    mixing: Floats

    @property
    def proposal(self) -> Floats:
        """The mixture from which to draw."""
        return self.mixing.mean(axis=0)


class Decisions(NamedTuple):
    """The data's model, and the labels of the actions; None for squared loss."""

    model: Model
    actions: Sequence[Any] | None
    width: int

    def checked(self, given: Any) -> Rule:
        """Return a rule from outside as one of our own, or raise `InputError`."""
        if callable(given):
            return given
        if not isinstance(given, tuple | list) or len(given) != len(Posterior._fields):
            raise InputError("a rule must be a function of the data, or one that solve returned")
        thetas = tuple(checks.labels("a rule's atoms", given[0]))
        weights, loss_inputs = (checks.floats("a rule", x).copy() for x in given[1:3])
        fits = weights.shape == (len(thetas),) and loss_inputs.shape == (len(thetas), self.width)
        if not (
            fits and 0 < weights.min() <= weights.max() < np.inf and np.isfinite(loss_inputs).all()
        ):
            raise InputError("a rule needs a positive weight and finite loss inputs for each atom")
        return Posterior(
            thetas, weights, loss_inputs, checks.positive("a rule's softness", given[3])
        )

    def of(self, rule: Rule, rows: Floats, known: dict[Any, Floats]) -> Floats:
        """Return the estimates or the actions' chances. `known` keeps log densities, by θ."""
        if not isinstance(rule, Posterior):
            data = rows.reshape(len(rows), *self.model.shape).copy()
            given = answers(rule, data if self.model.shape else data.tolist())
            if self.actions is None:
                return numbers(given, self.width)
            table = action_table(given, self.actions)
            if not np.abs(table.sum(axis=1) - 1).max() <= 1e-6:
                raise InputError("a rule must give the actions probabilities that sum to one")
            return table / table.sum(axis=1, keepdims=True)
        new = [theta for theta in rule.thetas if key(theta) not in known]
        known.update(zip(map(key, new), self.model.logs(new, rows), strict=True))
        logs = (
            np.array([known[key(theta)] for theta in rule.thetas]) + np.log(rule.weights)[:, None]
        )
        logs[:, ~np.isfinite(logs).any(axis=0)] = np.log(rule.weights)[:, None]  # impossible data
        return self.decided(rule, special.softmax(logs, axis=0).T)

    def decided(self, rule: Posterior, posteriors: Floats) -> Floats:
        """Return the estimates or the actions' chances, for each row of posterior weights."""
        means = posteriors @ rule.loss_inputs
        if self.actions is None:
            return means.clip(rule.loss_inputs.min(axis=0), rule.loss_inputs.max(axis=0))
        return special.softmax(-means / rule.softness, axis=1)

    def losses(self, decided: Floats, loss_inputs: Floats) -> Floats:
        """Return the losses (θ, draws) of some decisions."""
        if self.actions is not None:
            return loss_inputs @ decided.T
        return np.square(loss_inputs[:, None] - decided).sum(axis=2)

    def limits(self, rules: Sequence[Rule], loss_inputs: Floats) -> tuple[Floats, Floats] | None:
        """Return the least and the greatest loss that these rules can have at each θ, if known."""
        if self.actions is not None:
            return loss_inputs.min(axis=1), loss_inputs.max(axis=1)
        own = [rule.loss_inputs for rule in rules if isinstance(rule, Posterior)]
        if len(own) < len(rules):
            return None
        far = np.maximum(
            np.vstack(own).max(axis=0) - loss_inputs, loss_inputs - np.vstack(own).min(axis=0)
        )
        return np.zeros(len(loss_inputs)), np.square(far).sum(axis=1)

    def least_loss(self, loss_inputs: Floats) -> float:
        """Return what no rule's loss is below, at these θ."""
        return 0.0 if self.actions is None else float(loss_inputs.min())

    def least_costs(self, posterior: Floats, loss_inputs: Floats) -> Floats:
        """Return the least posterior loss after each draw, from posteriors (θ, draws)."""
        if self.actions is not None:
            return (posterior.T @ loss_inputs).min(axis=1)
        centred = loss_inputs - loss_inputs.mean(axis=0)
        means = posterior.T @ centred
        return (np.square(centred).sum(axis=1) @ posterior - np.square(means).sum(axis=1)).clip(0)
