"""Checking what a saved solution claims against its game."""

import math
from dataclasses import dataclass, replace

from ..core.certificate import Certificate, Guarantee
from ..core.game import Recipe
from ..core.result import Result
from ..core.verify import verify

_FINEST = 1e-6  # of the saved ε: how closely a search is resolved before we give up


@dataclass(frozen=True)
class Audit:
    """What is wrong with a saved solution; and, if it got that far, the recomputed certificate.

    Attributes
    ----------
    problem, round_off
        For a file that holds formulas: those, and by how much each bound may miss its recheck.
    """

    problems: list[str]
    solution: Result | None = None
    certificate: Certificate | None = None
    maximize: bool = False
    problem: Recipe | None = None
    round_off: tuple[float, float] | None = None
    regret: bool = False


def confirm(solution: Result, by_position: bool, exact: bool, maximize: bool) -> Audit:
    """Recompute the bounds of a solution, and compare them with those that it states.

    `by_position` matches the weights with a table's rows and columns, whatever their labels.
    """
    certificate = _recompute(solution, by_position, exact)
    excesses = _excesses(solution.certificate, certificate)
    return Audit(judge(solution, certificate, excesses, maximize), solution, certificate, maximize)


def judge(
    solution: Result, found: Certificate, excesses: tuple[float, float], maximize: bool = False
) -> list[str]:
    """Say what a solution claims beyond what was found. `excesses` are those of its two bounds."""
    saved, names = solution.certificate, ("upper", "lower") if maximize else ("lower", "upper")
    problems = [
        f"The {name} bound claims {excess:.2g} more than could be confirmed."
        for name, excess in zip(names, excesses, strict=True)
        if excess > 0
    ]
    strength = list(Guarantee).index
    if strength(saved.guarantee) > strength(found.guarantee):
        problems.append(f"The file says {saved.guarantee}, but the bounds are {found.guarantee}.")
    if solution.converged and saved.gap > solution.epsilon:
        problems.append("The file says that it converged, but its gap is wider than its epsilon.")
    return problems


def finite_size(bound: float) -> float:
    """Return the size that sets a bound's round-off. An infinite bound excuses nothing."""
    return abs(bound) if math.isfinite(bound) else 0.0


def _recompute(solution: Result, by_position: bool, exact: bool) -> Certificate:
    """Verify; and look closer if a bound is wider than the saved one for want of precision."""
    game, rule, prior = solution.game, solution.rule, solution.prior
    assert game is not None
    if by_position:
        certificate = verify(game, rule.weights, prior.weights, exact)
        noise = 1e-12 * max(map(abs, game.risk_range or (0,)))
        if not 0 < max(_excesses(solution.certificate, certificate)) <= noise:
            return certificate
        return replace(
            verify(game, rule.weights, prior.weights, exact=True), exact=certificate.exact
        )
    epsilon, finest = solution.epsilon, _FINEST * solution.epsilon
    while True:
        certificate = verify(game, rule, prior, exact, epsilon=epsilon or None, seed=0)
        excess = max(_excesses(solution.certificate, certificate))
        if not 0 < excess <= epsilon or epsilon <= finest:
            return certificate
        epsilon = max(min(epsilon / 10, excess), finest)


def _excesses(saved: Certificate, found: Certificate) -> tuple[float, float]:
    """Return by how much the lower and the upper bound claim more than was found."""
    # Another machine adds in another order, and rounds its special functions otherwise.
    size = max(finite_size(found.lower), finite_size(found.upper))
    round_off = 1e-15 * size + min(1e-13 * size, found.gap / 100)
    return saved.lower - found.lower - round_off, found.upper - saved.upper - round_off
