"""The one reader of tables, whatever their format."""

import json
from collections.abc import Sequence
from dataclasses import replace
from decimal import localcontext
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..games.constructors import Game
from .ambiguity import check_orientation, odd_lines, settle
from .body import Numbers, read_numbers
from .compound import without_pairs
from .contents import EXACT_DIGITS, Matrix, distinct
from .formats import as_cells, read_format
from .headings import split_header, split_labels
from .layout import Table, counted, find_table, without_remarks
from .long import WIDEST, averaged, find_columns, pivot, refuse_long
from .margins import find_margins
from .source import FilePath, Options, naming, read_bytes


def read_game(
    path: FilePath,
    *,
    maximize: bool = False,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    exact: bool = False,
    regret: bool = False,
    long: Sequence[Any] | Literal[False] | None = None,
    margins: bool | None = None,
    variable: str | None = None,
    hidden: bool | None = None,
    transpose: bool | None = None,
    columns: Sequence[str | int] | None = None,
    average: bool = False,
) -> Game:
    """Read a risk table: a row for each rule, and a column for each θ.

    The game's `account` says what was read and what was left out. An ambiguous file raises an
    `InputError` that names the argument which settles it; None leaves a matter to the reader.

    Parameters
    ----------
    path
        A CSV, TSV, Markdown, Excel, Stata, R, MATLAB, NumPy (.npy) or Gambit (.nfg) file.
    maximize
        The table holds the row player's payoffs, as an .nfg file and pairs such as (3, -3) always
        do. The game's risk, and so its value, is then minus the payoff.
    header, labels, transpose
        Whether the first row has names, whether the first column has, and whether each column
        is a rule.
    decimal, encoding, sheet, variable
        The decimal mark; an encoding such as "cp1251"; a workbook's sheet; a MATLAB or R variable.
    exact
        Keep decimals such as 0.1 as fractions, for `verify` with ``exact=True``. An .nfg file
        and a table that holds a fraction are always read so.
    regret
        Take as the risk by how much each loss or payoff falls short of the best at its θ.
    columns, long
        The headings, or numbers from 1, of the columns of risks. Or, for a table with a row for
        each rule and θ, those of the rule, θ (one or a list) and the risk; False denies that.
    average
        Take the mean of the rows that repeat a label or, with `long`, a rule and θ.
    margins, hidden
        Whether to skip outer lines named like Total, and whether to read a sheet's hidden cells.
    """
    return read_problem(**locals())[0]


def read_problem(path: FilePath, **options: Any) -> tuple[Game, bool]:
    """Return a table's game, and whether it holds payoffs. The game remembers how it was read."""
    matrix, given = read_matrix(path, **options), Options(options)
    payoffs = bool(given.maximize or matrix.payoffs)
    game = matrix.game(payoffs, given.regret)
    game.reading, game.account = to_remember(options, payoffs), matrix.account
    return game, payoffs


def to_remember(options: dict[str, Any], payoffs: bool) -> dict[str, Any]:
    """Return the options that a saved solution keeps, to read its table again."""
    kept = options | dict.fromkeys(["maximize", "exact", "regret", "ask"])
    kept |= {"regret": True, "maximize": payoffs} if options.get("regret") else {}
    kept["average"] = options.get("average") or None
    return json.loads(json.dumps({k: v for k, v in kept.items() if v is not None}, default=str))


def read_matrix(path: FilePath, **given: Any) -> Matrix:
    """Read the numbers and labels of a game. The options are those of `read_game`.

    With `regret`, the numbers keep all their digits, so that they can be subtracted. `ask` is
    True to stop at every ambiguous line, even one that does not change the value; False keeps it.
    """
    options = Options(given)
    with naming(path), localcontext(prec=EXACT_DIGITS), np.errstate(all="ignore"):
        if options.long and (options.columns or options.transpose):
            raise InputError("--long names every column's role; omit --columns and --transpose")
        matrix = read_format(path, read_bytes(path), options)
        chosen = options.long or options.columns or options.average
        if not isinstance(matrix, Matrix) or (chosen and not matrix.payoffs):
            matrix = _from_table(find_table(as_cells(matrix)), options)
        elif matrix.values.dtype != object and not np.isfinite(matrix.values).all():
            i, j = np.argwhere(~np.isfinite(matrix.values))[0]
            raise InputError(f"row {i + 1}, column {j + 1} does not hold a finite number")
        elif chosen:
            raise InputError("a Gambit file takes no --long, --columns or --average")
        elif options.exact and options.regret:
            matrix = replace(matrix, values=np.frompyfunc(Fraction, 1, 1)(matrix.values))
        if options.transpose and matrix.payoffs:
            raise InputError("the file holds the row player's payoffs, so it cannot be transposed")
    sides = zip((matrix.rules, matrix.theta), matrix.values.shape, matrix.places, strict=True)
    said = [counted(names or range(count), where) for names, count, where in sides]
    if options.transpose:
        matrix = Matrix(matrix.values.T, matrix.theta, matrix.rules, False, matrix.account)
        said.reverse()
    return replace(matrix, account={"Rules": said[0], "States": said[1]} | matrix.account)


def _from_table(table: Table, options: Options) -> Matrix:
    narrow = len(table.rows) > 2 and len(table.columns) <= WIDEST
    if options.long is None and not options.columns and narrow:
        refuse_long(split_header(table, options, long=True))
    table, keys = split_header(table, options, long=bool(options.long)), []
    if options.long:
        *keys, order = find_columns(table, options.long)
    else:
        order = list(dict.fromkeys(map(table.find, options.columns or ())))
        table = split_labels(without_remarks(table, order), options, order, game=True)
    table = table.keep(order) if order else table
    paid = bool(pairs := without_pairs(table, options.decimal))
    numbers = read_numbers(pairs or table, options.decimal)
    numbers.read_dashes()
    if not keys:
        numbers = _without_margins(numbers, options, paid or options.maximize)
    numbers.check()
    fractions = options.exact or any("/" in cell for cell in numbers.unusual_cells())
    exact = fractions or options.regret
    values = numbers.exactly(fractions) if exact or options.average else numbers.values
    if keys:
        values, rules, states = pivot(numbers, keys[0], keys[1], values, options.average)
        places = [" and ".join(map(table.title, key)) for key in keys]
    else:
        values, rules = averaged(numbers, values, options)
        values = values[:, np.searchsorted(numbers.columns, order)] if order else values
        states = [table.headings[j] for j in order or numbers.columns if table.header]
        places = [table.title(table.label), f"row {table.header.number}" if table.header else ""]
        check_orientation(numbers, options)
    facts = {"Risks": table.title(order[0])} if keys else {}
    account = numbers.account(facts, [j for key in keys for j in key])
    values = values if exact else values.astype(float, copy=False)
    return Matrix(values, distinct(rules) or None, distinct(states) or None, paid, account, places)


def _without_margins(numbers: Numbers, options: Options, payoffs: bool) -> Numbers:
    """Drop the margins, and see that no ambiguity in the other lines matters."""

    def game(values: Any) -> Game:
        return Matrix(values.T if options.transpose else values).game(payoffs, options.regret)

    names = numbers.row_names, [] if options.columns else list(numbers.headings.values())
    kept, unsure = find_margins(numbers.values, names, options.margins, bool(options.transpose))
    numbers = numbers.part(*kept)
    if options.ask is not False and (unsure := unsure + list(odd_lines(numbers, options))):
        settle(unsure, numbers.values, None if options.ask else game)
    return numbers
