"""`gametheory-sd verify`: check a saved solution without solving."""

import textwrap
from pathlib import Path
from typing import Any

import click

from .. import report
from ..core import checks
from ..io.solutions import audit
from ..report.formulas import describe
from ..report.printing import READ, account_lines, assumed
from ..saved.audit import Audit
from ..saved.limits import SECONDS
from ..saved.reader import one_line
from . import output
from .options import FILE, examples, json_option, reading_options, table_options
from .output import Exit


@click.command(
    "verify",
    short_help="Check a saved solution, without solving.",
    epilog=examples(
        "verify solution.json risks.csv",
        "verify solution.json risks.csv --exact",
        "verify treatment.json",
        "verify my-problem.json --exact",
    ),
)
@click.argument("solution", type=FILE)
@click.argument("table", type=FILE, required=False)
@click.option(
    "--exact", is_flag=True, help="Check a table in fractions, and formulas in ball arithmetic."
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Give up on a model or on formulas after this long.  "
    f"[default: {SECONDS:g} for formulas and for a saved proof]",
)
@json_option
@table_options
@reading_options
def command(
    solution: Path,
    table: Path | None,
    exact: bool,
    time_limit: float | None,
    as_json: bool,
    layout: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Check a saved solution: recompute both its bounds, without solving.

    A solution of a table needs that TABLE, which is read as it was then, --regret included.
    One of a built-in model needs nothing else. Nor does
    one that was proved from its author's code: the file holds the problem as formulas, which are
    shown. The exit code is 0 if the bounds in the file are confirmed, and 1 if they are not.
    """
    if time_limit is not None:
        checks.positive("--time-limit", time_limit)
    result = audit(solution, table, exact, reading | layout, time_limit)
    if as_json:
        output.echo(output.as_json(_members(result)))
    else:
        read = [f"  {line}" for line in account_lines(result.account or {})]
        lines = _lines(result) + (["", READ, *read] if read else [])
        output.echo("\n".join(map(one_line, lines)))
    click.get_current_context().exit(Exit.NOT_VERIFIED if result.problems else Exit.DONE)


def _members(result: Audit) -> dict[str, Any]:
    members: dict[str, Any] = {"verified": not result.problems, "problems": result.problems}
    members["unchecked"] = result.unchecked
    if result.account:
        members["read"] = result.account
    if result.regret:
        members["regret"] = True
    if result.problem is not None:
        members["problem"] = describe(result.problem)._asdict()
    if result.solution is None or result.certificate is None:
        blank = dict.fromkeys(["lower", "upper", "guarantee", "rule", "prior"])
        return members | blank | {"converged": False}
    saved = output.summary(result.solution, result.maximize)
    members |= output.bounds(result.certificate, result.maximize)
    members["converged"] = saved["converged"] and not result.problems
    members["saved"] = {name: saved[name] for name in ("lower", "upper", "guarantee", "epsilon")}
    if exact := _exact(result):
        members["exact"] = exact
    if result.round_off is not None:
        members["round_off"] = dict(zip(("lower", "upper"), result.round_off, strict=True))
    return members | {"rule": saved["rule"], "prior": saved["prior"]}


def _lines(result: Audit) -> list[str]:
    lines = ["NOT VERIFIED" if result.problems else "Verified"]
    lines += [f"  {problem}" for problem in result.problems]
    if result.problem is not None:
        lines += ["", *describe(result.problem).lines()]
    if result.solution is None or result.certificate is None:
        return lines
    risk = "Minimax regret" if result.regret else "Minimax risk"
    lines += ["", "Value (payoff)" if result.maximize else risk]
    both = {"in the file": result.solution.certificate, "recomputed": result.certificate}
    for name, certificate in both.items():
        lower, upper = report.bounds(certificate, result.maximize)
        lines.append(f"  {name:<11}  {lower} to {upper}  ({certificate.guarantee})")
    if exact := _exact(result):
        lines.append(f"  {'exactly':<11}  {exact[0]} to {exact[1]}")
    if result.round_off is not None:
        basis = result.certificate.upper_basis.removesuffix(" of your code")
        lines.append(f"  {'by':<11}  {basis}")
        lines.append(
            f"  {'round-off':<11}  up to {max(result.round_off):.1g} is allowed in a bound"
        )
    if (game := result.solution.game) is not None and game.recipe():
        lines.append(f"  {'of':<11}  {game.title}")
    lines += [f"  {name:<11}  {words}" for name, words in assumed(result.certificate)]
    names = textwrap.wrap(
        ", ".join(result.unchecked), 96, initial_indent="  ", subsequent_indent="  "
    )
    return [*lines, "", "Unchecked, since only the file vouches for them", *names]


def _exact(result: Audit) -> list[str]:
    fractions = (result.certificate and result.certificate.exact) or ()
    return [str(bound) for bound in sorted(-x if result.maximize else x for x in fractions)]
