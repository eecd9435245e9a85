"""Checking what a saved solution claims against its game."""

from dataclasses import dataclass, replace
from typing import Any

from ..core.certificate import Certificate, Guarantee
from ..core.solution import Solution
from ..core.verify import verify
from ..errors import InputError
from .saved import Document, is_edited, is_table_of, read_document, restore
from .source import FilePath, naming
from .tables import Matrix, read_matrix

_FINEST = 1e-6  # of the saved ε: how closely a search is resolved before we give up


@dataclass(frozen=True)
class Audit:
    """What is wrong with a saved solution; and, if it got that far, the recomputed certificate."""

    problems: list[str]
    solution: Solution | None = None
    certificate: Certificate | None = None
    maximize: bool = False


def audit(path: FilePath, table: FilePath | None, exact: bool, reading: dict[str, Any]) -> Audit:
    """Recompute the bounds of a saved solution, and compare them with those that it states."""
    with naming(path):
        document = read_document(path)
        _check_kind(document, table is not None)
    problems = ["The file was changed after it was saved."] if is_edited(document) else []
    game, matrix, maximize = None, None, False
    if table is not None:
        matrix = read_matrix(table, exact=exact, **reading)
        for maximize in (True,) if matrix.payoffs else (False, True):
            if is_table_of(document, game := matrix.game(maximize)):
                break
        else:
            rows, columns = matrix.values.shape
            return Audit(
                [*problems, f"{table} ({rows} x {columns}) is not the table that was solved."]
            )
    try:
        with naming(path):
            solution = restore(document, game)
            if matrix is not None:
                problems += _renamed(solution, matrix)
            certificate = _recompute(solution, by_position=matrix is not None, exact=exact)
    except InputError as error:
        if not problems:
            raise
        return Audit([*problems, str(error)])
    problems += _unconfirmed(solution.certificate, certificate, maximize)
    if solution.converged and solution.certificate.gap > solution.epsilon:
        problems.append("The file says that it converged, but its gap is wider than its epsilon.")
    return Audit(problems, solution, certificate, maximize)


def _check_kind(document: Document, has_table: bool) -> None:
    if "model" in document["game"]:
        if has_table:
            raise InputError("this solution holds its own model, so give no table")
    elif "table" not in document["game"]:
        raise InputError(
            "this solves a game that was defined in Python; check it there, "
            "with gt.verify(game, solution.rule, solution.prior)"
        )
    elif not has_table:
        raise InputError("this solves a table, so name that too: verify SOLUTION TABLE")


def _renamed(solution: Solution, matrix: Matrix) -> list[str]:
    """Find a weight that the file gives to one name, and the table to another."""
    return [
        f"The solution has {saved!r} where the table has {label!r}."
        for mixture, labels in ((solution.rule, matrix.rules), (solution.prior, matrix.theta))
        for saved, label in zip(mixture.strategies, labels or (), strict=False)
        if isinstance(saved, str) and saved.strip() != label
    ][:1]


def _recompute(solution: Solution, by_position: bool, exact: bool) -> Certificate:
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
    size = max(abs(found.lower), abs(found.upper))
    round_off = 1e-15 * size + min(1e-13 * size, found.gap / 100)
    return saved.lower - found.lower - round_off, found.upper - saved.upper - round_off


def _unconfirmed(saved: Certificate, found: Certificate, maximize: bool) -> list[str]:
    names = ("upper", "lower") if maximize else ("lower", "upper")
    problems = [
        f"The {name} bound claims {excess:.2g} more than could be confirmed."
        for name, excess in zip(names, _excesses(saved, found), strict=True)
        if excess > 0
    ]
    strength = list(Guarantee).index
    if strength(saved.guarantee) > strength(found.guarantee):
        problems.append(f"The file says {saved.guarantee}, but the bounds are {found.guarantee}.")
    return problems
