"""Checking what a saved solution claims against its game."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

from ..core.certificate import Certificate, Guarantee
from ..core.game import Recipe
from ..core.result import Result
from ..core.verify import verify

LAST_PLACES = 2e-15
"""The share of a bound that another order of adding may change."""

_OF_A_MODEL = 1e-13  # the same, with a model's special functions as another processor rounds them
_FINEST = 1e-6  # of the saved ε: how closely a search is resolved before we give up
_OF_THE_RUN = (
    "lower_basis", "upper_basis", "epsilon", "method", "settings", "iterations", "oracle_calls",
    "seconds", "history", "assumptions",
)  # fmt: skip


@dataclass(frozen=True)
class Audit:
    """What is wrong with a saved solution; and, if it got that far, the recomputed certificate.

    Attributes
    ----------
    problem, round_off
        For a file that holds formulas: those, and by how much each bound may miss its recheck.
    unchecked
        The members of the file that were neither confirmed nor refuted.
    account
        What was read from the table.
    """

    problems: list[str]
    solution: Result | None = None
    certificate: Certificate | None = None
    maximize: bool = False
    problem: Recipe | None = None
    round_off: tuple[float, float] | None = None
    regret: bool = False
    unchecked: tuple[str, ...] = ()
    account: dict[str, str] | None = None


def confirm(
    solution: Result, by_position: bool, exact: bool, maximize: bool, deadline: float = math.inf
) -> Audit:
    """Recompute the bounds of a solution, and compare them with those that it states.

    `by_position` matches the weights with a table's rows and columns, whatever their labels.
    """
    found = (
        _of_table(solution, exact) if by_position else recompute(solution, exact, None, deadline)
    )
    problems = judge(solution, found, excesses(solution, found), maximize)
    return Audit(problems, solution, found, maximize)


def judge(
    solution: Result, found: Certificate, excesses: tuple[float, float], maximize: bool = False
) -> list[str]:
    """Say what a solution claims beyond what was found. `excesses` are those of its two bounds."""
    names = ("upper", "lower") if maximize else ("lower", "upper")
    problems = [
        f"The {name} bound claims {excess:.2g} more than could be confirmed."
        for name, excess in zip(names, excesses, strict=True)
        if not excess <= 0
    ]
    if solution.settings.get("maximize") and not maximize:
        problems.append("The file says that the bounds are on a payoff, but they are on a risk.")
    return problems + overstated(solution.certificate, found) + contradictions(solution)


def overstated(saved: Certificate, found: Certificate) -> list[str]:
    """Say where a certificate claims more certainty, or more digits, than the recomputed one."""
    strength, problems = list(Guarantee).index, []
    pairs = {
        "lower bound is": (saved.lower_guarantee, found.lower_guarantee),
        "upper bound is": (saved.upper_guarantee, found.upper_guarantee),
    }
    if saved.lower_guarantee is saved.upper_guarantee and len(set(pairs.values())) == 1:
        pairs = {"bounds are": (saved.guarantee, found.guarantee)}
    for words, (claimed, true) in pairs.items():
        if strength(claimed) > strength(true):
            problems.append(f"The file says {claimed}, but the {words} {true}.")
    if not problems and (saved.confidence or 0) > (found.confidence or 1):
        problems.append(
            f"The file claims a confidence of {saved.confidence}, and {found.confidence} holds."
        )
    if saved.exact and not (
        found.exact and saved.exact[0] <= found.exact[0] and found.exact[1] <= saved.exact[1]
    ):
        problems.append("The file's exact bounds claim more than could be confirmed.")
    return problems


def contradictions(solution: Result) -> list[str]:
    """Say which of a solution's claims disagree with each other. This needs no game."""
    saved, searched, problems = solution.certificate, solution.searched, []
    if solution.converged and saved.gap > solution.epsilon:
        problems.append("The file says that it converged, but its gap is wider than its epsilon.")
    fitting = {
        Guarantee.PROVED: saved.confidence == 1,
        Guarantee.PROBABILISTIC: saved.confidence is not None and saved.confidence <= 1,
        Guarantee.SEARCHED: saved.confidence is None,
    }
    if not fitting[saved.guarantee]:
        problems.append(f"A confidence of {saved.confidence} does not go with {saved.guarantee}.")
    if searched is None:
        return problems
    claims = {searched.lower_guarantee, searched.upper_guarantee, searched.confidence}
    if searched.exact or claims != {Guarantee.SEARCHED, None}:
        problems.append("The file claims more than a search for its searched bounds.")
    return problems


def unchecked(solution: Result) -> tuple[str, ...]:
    """Return the members of a file that tell of the run, which no recheck can confirm."""
    stated = solution.statement.parameters if solution.statement else {}
    optional = {
        "risk_range": stated.get("risk_range") is not None,
        "status": not solution.converged,
        "searched": solution.searched is not None,
        "average_risk": solution.average_risk is not None,
        "queries": solution.rule.queries is not None or solution.prior.queries is not None,
    }
    return (*_OF_THE_RUN, *(name for name, present in optional.items() if present))


def finite_size(bound: float) -> float:
    """Return the size that sets a bound's round-off. An infinite bound excuses nothing."""
    return abs(bound) if math.isfinite(bound) else 0.0


def recompute(
    solution: Result, exact: bool = False, prove: bool | None = None, deadline: float = math.inf
) -> Certificate:
    """Verify; and look closer if a bound is wider than the saved one for want of precision."""
    game, rule, prior = solution.game, solution.rule, solution.prior
    assert game is not None
    exact = exact or (solution.certificate.exact is not None and game.tabulate is not None)
    epsilon, finest = solution.epsilon, _FINEST * solution.epsilon
    while True:
        seconds = None if deadline == math.inf else max(deadline - time.monotonic(), 0)
        certificate = verify(
            game, rule, prior, exact, epsilon=epsilon or None, seed=0, prove=prove,
            time_limit=seconds,
        )  # fmt: skip
        excess = max(excesses(solution, certificate))
        if not 0 < excess <= epsilon or epsilon <= finest or time.monotonic() > deadline:
            return certificate
        epsilon = max(min(epsilon / 10, excess), finest)


def _of_table(solution: Result, exact: bool) -> Certificate:
    """Verify by position; in fractions if the file has them, or if round-off could decide."""
    game, saved = solution.game, solution.certificate
    assert game is not None
    check = partial(verify, game, solution.rule.weights, solution.prior.weights)
    certificate = check(exact or saved.exact is not None)
    noise = 1e-12 * max(map(abs, game.risk_range or (0,)))
    if certificate.exact or not 0 < max(excesses(solution, certificate)) <= noise:
        return certificate
    return replace(check(exact=True), exact=None)


def excesses(solution: Result, found: Certificate) -> tuple[float, float]:
    """Return by how much the lower and the upper bound claim more than was found.

    Round-off is allowed for by the size of the bound itself, since a file chooses the other one.
    """
    saved, game = solution.certificate, solution.game
    share = _OF_A_MODEL if game is not None and game.recipe() else LAST_PLACES
    lower, upper = share * finite_size(found.lower), share * finite_size(found.upper)
    return saved.lower - found.lower - lower, found.upper - saved.upper - upper
