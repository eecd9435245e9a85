"""`solve`, for a table in a file; and `verify`, which checks a saved solution without solving."""

import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from .. import report
from ..checker.statement import describe
from ..core import checks
from ..errors import InputError
from ..io.solutions import audit, solved_table
from ..io.tables import read_problem
from ..report.printing import READ, account_lines, assumed, criterion
from ..saved.audit import SECONDS, Audit
from ..saved.format import one_line
from . import output
from .options import (
    FILE,
    Options,
    command,
    json_option,
    option,
    reading_options,
    solver_options,
    split_names,
    together,
)
from .solving import solve_and_report

_table_options = together(
    option("--regret", bool, "Use each cell's shortfall from the best in its column."),
    option("--transpose/--no-transpose", bool, "Whether the rules are in columns."),
    option("--columns A,B,...", split_names, "The columns of risks, by heading or by number."),
    option(
        "--long RULE THETA RISK",
        (str, str, str),
        "There is a row for each rule and state, in these columns. THETA may be several: n,shape.",
    ),
    option("--wide", bool, "Each row is a rule, however the table looks."),
    option("--average", bool, "Average rows that repeat a label, or with --long a rule and state."),
    reading_options,
)


def _keywords(wide: bool, long: Any, average: bool, **flags: Any) -> dict[str, Any]:
    """Return the values of `_table_options` as keywords of `read_game`."""
    if long and wide:
        raise InputError("give --long or --wide, not both")
    return flags | {"long": False if wide else long, "average": average or None}


@command(
    "solve risks.csv",
    "solve risks.xlsx --epsilon 1e-9 --out solution.json --plot solution.pdf",
    "solve payoffs.csv --maximize --regret --json",
    "solve by-state.csv --transpose --columns MLE,Shrink",
    "solve simulations.dta --long estimator n,shape loss --average",
)
@click.argument("file", type=FILE)
@option("--maximize", bool, "The table holds payoffs, which the rows maximise.")
@solver_options
@_table_options
def solve(file: Path, maximize: bool, options: Options, **flags: Any) -> None:
    """Solve a table of risks or payoffs.

    FILE has rules in rows and states in columns. It is CSV, TSV, Markdown, Excel (.xlsx), Stata
    (.dta), R (.rds, .rda), MATLAB (.mat), NumPy (.npy) or Gambit (.nfg). For an .nfg file, and with
    --maximize, the bounds are on the row player's payoff. With --regret they are on the regret.
    """
    given, regret = _keywords(**flags), flags["regret"]
    if options.start:  # its table's fingerprint answers any question about the file
        with suppress(InputError):
            given |= solved_table(options.start, file, given).reading | {"ask": False}
    game, payoff = read_problem(file, **given | {"maximize": maximize, "regret": regret})
    members = {"regret": regret, "read": game.account}
    solve_and_report(game, options, file=file, maximize=payoff, keys=lambda _: members)


@command(
    "verify solution.json risks.csv",
    "verify solution.json risks.csv --exact",
    "verify treatment.json",
    "verify my-problem.json --exact",
)
@click.argument("solution", type=FILE)
@click.argument("table", type=FILE, required=False)
@option("--exact", bool, "Check a table in fractions, and formulas in ball arithmetic.")
@option(
    "--time-limit SECONDS",
    float,
    f"Give up after this long.  [default: {SECONDS:g} for formulas and for a saved proof]",
)
@json_option
@_table_options
def verify(solution: Path, table: Path | None, exact: bool, json: bool, **flags: Any) -> None:
    """Check a saved solution, without solving.

    Both bounds are recomputed. The file holds the problem, which is shown: a built-in model, a
    table, or the formulas of its author's code. Name the TABLE to check against that instead; one
    of over 250,000 cells needs it. It is read as it was then, --regret included. The exit code is
    0 if the bounds in the file are confirmed, and 1 if they are not.
    """
    if (seconds := flags.pop("time_limit")) is not None:
        checks.positive("--time-limit", seconds)
    result = audit(solution, table, exact, _keywords(**flags), seconds)
    read = [f"  {line}" for line in account_lines(result.account)]
    if json:
        output.echo(output.as_json(_members(result)))
    else:
        output.echo("\n".join(map(one_line, _lines(result) + (["", READ, *read] if read else []))))
    if result.problems:
        raise SystemExit(output.NOT_VERIFIED)


def _members(result: Audit) -> dict[str, Any]:
    members: dict[str, Any] = {"verified": not result.problems, "problems": result.problems}
    members["unchecked"] = result.unchecked
    optional: dict[str, Any] = {"read": result.account, "regret": result.regret}
    optional["problem"] = result.problem and describe(result.problem)._asdict()
    members |= {name: value for name, value in optional.items() if value}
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
    risk = f"{criterion(result.solution).capitalize()} {'regret' if result.regret else 'risk'}"
    lines += ["", "Value (payoff)" if result.maximize else risk]
    rows = []
    both = {"in the file": result.solution.certificate, "recomputed": result.certificate}
    for name, certificate in both.items():
        lower, upper = report.bounds(certificate, result.maximize)
        rows.append((name, f"{lower} to {upper}  ({certificate.guarantee})"))
    if exact := _exact(result):
        rows.append(("exactly", " to ".join(exact)))
    if result.round_off is not None:
        rows.append(("by", result.certificate.upper_basis.removesuffix(" of your code")))
        rows.append(("round-off", f"up to {max(result.round_off):.1g} is allowed in a bound"))
    if (game := result.solution.game) is not None and game.recipe():
        rows.append(("of", game.title))
    lines += [f"  {name:<11}  {words}" for name, words in (*rows, *assumed(result.certificate))]
    names = [f"  {line}" for line in textwrap.wrap(", ".join(result.unchecked), 94)]
    return [*lines, "", "Unchecked, since only the file vouches for them", *names]


def _exact(result: Audit) -> list[str]:
    fractions = (result.certificate and result.certificate.exact) or ()
    return [str(bound) for bound in sorted(-x if result.maximize else x for x in fractions)]
