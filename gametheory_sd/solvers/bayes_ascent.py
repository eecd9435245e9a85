"""Ascent of the Bayes risk, for a game that is known through its Bayes rule.

The Bayes risk is concave in the prior's weights, and its gradient is the Bayes rule's risk at the
atoms. Each round equalises those risks by Newton's method, joins atoms that share a peak, and adds
nature's answers. That ends with one rule, where the Bayes rule is smooth in the prior. Where it
jumps, as with finitely many actions, the rule must be random, and a general method takes over.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.domain import Domain
from ..core.mixture import Mixture, key, unchecked
from ..core.types import Side
from ..numerics.arrays import Floats
from ..oracles.bayes_rule import BayesProblem
from .exchange.smooth.newton import level
from .run import Run, prove
from .thinning import cheapest_pair_joined

_FIRST_ATOMS = 17  # three times as many on a continuous Θ, or from a start
_MOST_ADDED = 8  # in a round, unless there are more atoms than that
_DIFFERENCE = 1e-5  # the relative change of a weight in a finite difference
_PROGRESS, _PATIENCE = 0.8, 6  # give up after so many rounds that leave over this share of the gap


def bayes_ascent(run: Run, problem: BayesProblem, general: Callable[[Run], None]) -> None:
    """Raise the Bayes risk until the Bayes rule's worst case meets it, or hand on to `general`."""
    start = run.start[Side.NATURE].support() if run.start else problem.diffuse
    count = _FIRST_ATOMS * (3 if run.start or isinstance(problem.theta, Domain) else 1)
    picks = np.unique(np.linspace(0, len(start) - 1, count).round().astype(int))
    atoms = _Atoms(problem, [start.strategies[i] for i in picks], start.weights[picks])
    slack = max(float(np.ptp(atoms.risks)) / 100, run.aim / 10)
    for _ in run.rounds(lambda: _PATIENCE, _PROGRESS):
        atoms, smooth = _equalised(atoms, slack)
        atoms = _thinned(atoms, slack) if smooth else atoms
        run.ask(Side.NATURE, atoms.prior)
        answers = [run.ask(Side.STATISTICIAN, unchecked((atoms.rule,), np.ones(1)))]
        if run.ready and (proof := prove(run).get(Side.STATISTICIAN)):
            answers.append(proof)
        if not smooth:
            break
        found = [found.strategy for answer in answers for found in (answer, *answer.others)]
        slack = max(min(slack, run.ledger.searched_gap / 30), run.aim / 10)
        atoms = _grown(atoms, found, slack)
    if not run.closed and not run.budget.status:
        run.start = {side: entry.mixture for side, entry in run.ledger.incumbent.items()}
        if run.ledger.searched_gap == np.inf:
            run.start[Side.STATISTICIAN] = Mixture([problem.rule(problem.diffuse)])
        general(run)


class _Atoms:
    """A prior with positive weights, its Bayes rule, and that rule's risk at each atom."""

    rows = None

    def __init__(self, problem: BayesProblem, thetas: list[Any], weights: Floats) -> None:
        self.problem, self.thetas, self.weights = problem, thetas, weights / weights.sum()
        self.prior = unchecked(tuple(thetas), self.weights)
        if not isinstance(problem.theta, Domain):
            shares = dict(zip(map(key, thetas), self.weights, strict=True))
            spread = np.array([shares.get(key(theta), 0.0) for theta in problem.theta])
            self.prior = unchecked(problem.theta, spread)
        self.rule = problem.rule(self.prior)
        self.risks = np.concatenate([problem.finite([self.rule], theta) for theta in thetas])
        self.value = float(self.weights @ self.risks)

    def __len__(self) -> int:
        return len(self.thetas)

    def gradients(self) -> Floats:
        """Return a root of minus the Bayes risk's Hessian, which is found by finite differences."""
        w = self.weights
        perturbed = [self.reweighted(w * (1 + _DIFFERENCE * axis)).risks for axis in np.eye(len(w))]
        bends = (self.risks - np.array(perturbed)) * w / _DIFFERENCE
        sizes, vectors = np.linalg.eigh((bends + bends.T) / 2 / np.sqrt(np.outer(w, w)))
        return vectors * np.sqrt(sizes.clip(min=0)) / np.sqrt(w)[:, None]

    def reweighted(self, weights: Floats) -> "_Atoms":
        kept = np.flatnonzero(weights)
        return _Atoms(self.problem, [self.thetas[i] for i in kept], weights[kept])


def _equalised(atoms: _Atoms, slack: float) -> tuple[_Atoms, bool]:
    """Bring every atom's risk to within `slack` of the Bayes risk, and tell whether that worked."""
    atoms = level(atoms, slack)[0]
    return atoms, float(atoms.risks.max()) - atoms.value <= 3 * slack


def _thinned(atoms: _Atoms, slack: float) -> _Atoms:
    """Join neighbours, and drop the atoms that only the barrier holds up, if that is no worse."""
    joined = _joined(atoms, slack / 10)
    atoms = atoms if joined is atoms else _equalised(joined, slack)[0]
    for depth in (slack, 30 * slack, 1000 * slack):
        idle = atoms.risks < atoms.value - depth
        if not idle.any():
            break
        fewer = _equalised(atoms.reweighted(atoms.weights * ~idle), slack)[0]
        if atoms.problem.risks(fewer.rule, atoms.thetas).max() <= atoms.value + 2 * slack:
            return fewer
    return atoms


def _joined(atoms: _Atoms, loss: float) -> _Atoms:
    """Join the nearest two atoms at their centre of mass, while that costs under `loss`."""
    domain = atoms.problem.theta
    while isinstance(domain, Domain) and len(atoms.thetas) > 1:
        points = np.array([np.atleast_1d(theta) for theta in atoms.thetas])
        scaled = points / np.maximum(np.ptp(points, axis=0), 1e-300)
        distances = np.abs(scaled[:, None] - scaled).max(axis=2)
        points, weights = cheapest_pair_joined(points, atoms.weights, distances)
        joined = _Atoms(atoms.problem, list(map(domain.label, domain.inside(points))), weights)
        if joined.value < atoms.value - loss:
            break
        atoms = joined
    return atoms


def _grown(atoms: _Atoms, found: list[Any], slack: float) -> _Atoms:
    """Add, with a little weight, the new values of θ at which the risk is too high."""
    problem, known = atoms.problem, set(map(key, atoms.thetas))
    candidates = found if isinstance(problem.theta, Domain) else problem.theta
    new = list({key(theta): theta for theta in candidates if key(theta) not in known}.values())
    risks = problem.risks(atoms.rule, new)
    order = np.argsort(-risks, kind="stable")[: max(_MOST_ADDED, len(known))]
    new = [new[i] for i in order if risks[i] > atoms.value + slack]
    weights = np.append(atoms.weights, np.full(len(new), 0.01 / len(atoms.weights)))
    return _Atoms(problem, atoms.thetas + new, weights)
