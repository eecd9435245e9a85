"""Rules that are vectors of numbers, in which the risk is smooth. No bound rests on them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ....numerics.arrays import Floats
from ....problem.losses.ranges import Range

_STEP = 2e-5  # of a finite difference, as a share of the range of the actions
_MOST_STEPS = 40  # of Newton's method, for a Bayes action
_RARE = 1e-290


class Terms(NamedTuple):
    """What the risk at each of n points depends on.

    Attributes
    ----------
    masses : (n, m) array
        For each of the rule's numbers, the probability of the data on which it is used.
    inputs
        What the loss takes, with a row for each point.
    offsets : (n,) array
        What no rule can change.
    """

    masses: Floats
    inputs: Floats
    offsets: Floats

    def take(self, rows: Any) -> "Terms":
        """Return the terms at some of the points."""
        return Terms(*(part[rows] for part in self))

    def joined(self, other: "Terms") -> "Terms":
        """Return the terms at the points of both."""
        return Terms(*map(np.concatenate, zip(self, other, strict=True)))


class Fit(NamedTuple):
    """A Bayes rule. `roots` are those of the inverse of its Bayes risk's second derivatives."""

    rule: Floats
    roots: Any


class Rules(ABC):
    """One kind of loss."""

    @abstractmethod
    def bayes(self, terms: Terms, weights: Floats, start: Floats | None) -> Fit:
        """Return the Bayes rule. `start` is a rule near it."""

    @abstractmethod
    def risks(self, terms: Terms, fit: Fit) -> Floats:
        """Return a rule's risk at each point."""

    @abstractmethod
    def gradients(self, terms: Terms, fit: Fit) -> Floats:
        """Return rows G such that more weight w at point j lowers the risk at i by w Gᵢ·Gⱼ.

        They are the gradients of the risks in the rule, times the fit's `roots`.
        """


class Estimates(Rules):
    """Squared loss. The inputs (n, m) are the targets of the rule's numbers."""

    def bayes(self, terms: Terms, weights: Floats, start: Floats | None) -> Fit:
        """Take the posterior mean; after an impossible outcome, the prior mean."""
        marginal = weights @ terms.masses
        sums = np.einsum("i,ij,ij->j", weights, terms.masses, terms.inputs)
        rule, roots = sums / np.maximum(marginal, _RARE), np.sqrt(2 / np.maximum(marginal, _RARE))
        if (rare := marginal <= _RARE).any():
            rule[rare] = weights @ terms.inputs[:, rare] / weights.sum()
        return Fit(rule, roots)

    def risks(self, terms: Terms, fit: Fit) -> Floats:
        """Return the mean squared errors."""
        errors = fit.rule - terms.inputs
        return np.einsum("ij,ij,ij->i", terms.masses, errors, errors) + terms.offsets

    def gradients(self, terms: Terms, fit: Fit) -> Floats:
        """Return the errors, weighted."""
        result = fit.rule - terms.inputs
        result *= terms.masses
        result *= fit.roots
        return result


class Actions(Rules):
    """A smooth loss on an interval of actions, differentiated numerically."""

    def __init__(self, loss: Range) -> None:
        self._loss, self._step = loss, _STEP * (loss.ends[1] - loss.ends[0])

    def bayes(self, terms: Terms, weights: Floats, start: Floats | None) -> Fit:
        """Run Newton's method in each cell, and bisect where a step leaves its bracket."""
        assert start is not None
        (first, last), joint = self._loss.ends, weights[:, None] * terms.masses
        rule, lows, highs = start, np.full(len(start), first), np.full(len(start), last)
        for _ in range(_MOST_STEPS):
            slopes, bends = (
                np.einsum("kc,kc->c", joint, x) for x in self._derivatives(terms, rule)
            )
            lows, highs = np.where(slopes < 0, rule, lows), np.where(slopes > 0, rule, highs)
            bends = np.maximum(bends, np.abs(slopes) * (4 / (last - first)) + _RARE)
            before, rule = rule, (rule - slopes / bends).clip(first, last)
            rule = np.where((lows <= rule) & (rule <= highs), rule, lows / 2 + highs / 2)
            if np.abs(rule - before).max() <= self._step / 10:
                break
        return Fit(rule, np.where((first < rule) & (rule < last), bends**-0.5, 0))

    def risks(self, terms: Terms, fit: Fit) -> Floats:
        """Return the mean losses."""
        return np.einsum("kc,kc->k", terms.masses, self._loss.values(terms.inputs, fit.rule))

    def gradients(self, terms: Terms, fit: Fit) -> Floats:
        """Return the losses' slopes, weighted."""
        return terms.masses * self._derivatives(terms, fit.rule)[0] * fit.roots

    def _derivatives(self, terms: Terms, actions: Floats) -> tuple[Floats, Floats]:
        (first, last), step = self._loss.ends, self._step
        middles = actions.clip(first + step, last - step)
        values = self._loss.values(terms.inputs, middles + np.array([[-step], [0], [step]]))
        low, level, high = values.swapaxes(0, 1)
        bends = (low + high - 2 * level) / step**2
        return (high - low) / (2 * step) + (actions - middles) * bends, bends


class Softened(Rules):
    """Listed actions, each with a chance in proportion to exp(−posterior loss / `softness`).

    That is the Bayes rule once `softness` times its entropy is taken off the loss. The inputs are
    the losses, and a rule is an array (actions, cells).
    """

    def __init__(self, softness: float) -> None:
        self._softness = softness

    def bayes(self, terms: Terms, weights: Floats, start: Floats | None) -> Fit:
        """Return the chances. Only the cells that are in doubt respond to the prior."""
        sums = (weights[:, None] * np.insert(terms.inputs, 0, 1.0, axis=1)).T @ terms.masses
        marginal = sums[0].clip(_RARE)
        costs = sums[1:] / marginal
        costs -= costs.min(axis=0)
        chances = np.exp(costs / -self._softness)
        chances /= (total := chances.sum(axis=0))
        entropy = -self._softness * np.log(total) - (chances * costs).sum(axis=0)
        mixed = np.flatnonzero(total > 1 + 1e-9)
        return Fit(np.vstack([chances, entropy]), (mixed, costs[:, mixed], marginal[mixed]))

    def risks(self, terms: Terms, fit: Fit) -> Floats:
        """Return the mean losses, less what the entropy is worth."""
        means = terms.masses @ fit.rule.T
        return (means[:, :-1] * terms.inputs).sum(axis=1) + means[:, -1]

    def gradients(self, terms: Terms, fit: Fit) -> Floats:
        """Return the roots of the covariance of each point's losses, beside the posterior's."""
        cells, costs, marginal = fit.roots
        chances, differences = fit.rule[:-1, cells], terms.inputs[:, :, None] - costs
        differences -= (differences * chances).sum(axis=1, keepdims=True)
        differences *= terms.masses[:, None, cells] * np.sqrt(chances / marginal / self._softness)
        return differences.reshape(len(differences), -1)


def estimate_terms(masses: Floats, targets: Floats) -> Terms:
    """Return the terms for estimating targets (n, d) from data with these masses (n, cells)."""
    (count, cells), size = masses.shape, targets.shape[1]
    if size == 1:
        return Terms(masses, np.broadcast_to(targets, masses.shape), np.zeros(count))
    return Terms(masses.repeat(size, axis=1), np.tile(targets, cells), np.zeros(count))
