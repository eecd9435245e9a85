"""Reading a table as a game; and reading it again, in the way that gave a saved solution."""

import json
import shlex
import warnings
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import islice
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..games.constructors import Game
from ..saved.format import Document, is_table_of
from .ambiguity import check_orientation, find_margins, odd_lines, settle
from .body import Numbers, read_numbers, without_pairs
from .contents import Matrix, Table, counted, distinct
from .formats import as_cells, read_format
from .layout import find_table, split_header, split_labels, without_remarks
from .long import WIDEST, averaged, find_columns, pivot, refuse_long
from .source import AmbiguousError, FilePath, Options, naming, note, read_bytes

_EXACT_DIGITS = 4000  # enough for the difference of any two cells: 1,000 digits, 3 in the exponent
_SWITCHES = ("header", "labels", "margins", "regret", "maximize", "hidden", "transpose", "average")
_TYPES: dict[str, Any] = dict.fromkeys(_SWITCHES, bool) | {"long": list | bool, "columns": list}
_TYPES |= dict.fromkeys(["decimal", "encoding", "sheet", "variable"], str)
_LAYOUT = ("long", "margins", "transpose", "columns", "average")
_MOST_WAYS = 40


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

    An ambiguous file raises an `InputError` that names the argument which settles it. An argument
    that is None is inferred from the file. Each of the command line's flags for reading has its
    keyword here. See docs/reference/file-formats.md.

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
        each rule and θ, those of the rule, θ (one or a list) and the risk; `long=False` says that
        the table is not of that kind.
    average
        Take the mean of the rows that repeat a label or, with `long`, a rule and θ.
    margins, hidden
        Whether to skip outer lines named like Total, and whether to read a sheet's hidden cells.

    Returns
    -------
    Game
        Its `account` says what was read and what was left out.

    Examples
    --------
    >>> np.savetxt("risks.csv", ["rule,calm,storm", "wait,0,2", "act,1,0"], fmt="%s")
    >>> gt.solve(gt.read_game("risks.csv")).rule
    Mixture('wait': 0.3333, 'act': 0.6667)
    """
    return read_problem(**locals())[0]


def read_problem(path: FilePath, **options: Any) -> tuple[Game, bool]:
    """Return a table's game, and whether its risk is minus a payoff."""
    return _game(read_matrix(path, **options), options)


def _game(matrix: Matrix, options: dict[str, Any]) -> tuple[Game, bool]:
    """Return the same of a matrix. The game remembers the options, for a saved solution to keep."""
    payoffs, regret = bool(options.get("maximize") or matrix.payoffs), bool(options.get("regret"))
    game = _game_of(matrix, payoffs, regret)
    kept = options | dict.fromkeys(["maximize", "exact", "regret", "ask"])
    kept |= {"regret": True, "maximize": payoffs} if regret else {}
    kept["average"] = options.get("average") or None
    kept = {name: value for name, value in kept.items() if value is not None}
    game.reading, game.account = json.loads(json.dumps(kept, default=str)), matrix.account
    return game, payoffs and not regret


def _game_of(matrix: Matrix, payoffs: bool, regret: bool) -> Game:
    """Return the game whose risks are the losses, minus the payoffs, or else the regrets."""
    with localcontext(prec=_EXACT_DIGITS), np.errstate(over="ignore"):
        risk = -matrix.values if payoffs else matrix.values
        # Decimals are subtracted exactly and rounded afterwards. So each regret is the float
        # nearest to the true one, as certificates assume, however many digits cancel.
        risk = risk - risk.min(axis=0) if regret else risk
    if regret and risk.max() > 10**308:
        raise InputError("the regrets are too large to compute with; scale the table down")
    risk = risk.astype(float) if isinstance(risk.flat[0], Decimal) else risk
    game = Game.from_matrix(risk, rules=matrix.rules, theta=matrix.theta)
    game.title += ", with regret as the risk" * bool(regret)
    return game


def read_matrix(path: FilePath, **given: Any) -> Matrix:
    """Read the numbers and labels of a game. The options are those of `read_game`.

    With `regret`, the numbers keep all their digits, so that they can be subtracted. `ask` is
    True to stop at every ambiguous line, even one that does not change the value; False keeps it.
    """
    options = Options(given)
    with naming(path), localcontext(prec=_EXACT_DIGITS), np.errstate(all="ignore"):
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
        return _game_of(Matrix(values.T if options.transpose else values), payoffs, options.regret)

    names = numbers.row_names, [] if options.columns else list(numbers.headings.values())
    kept, unsure = find_margins(numbers.values, names, options.margins, bool(options.transpose))
    numbers = numbers.part(*kept)
    if options.ask is not False and (unsure := unsure + list(odd_lines(numbers, options))):
        settle(unsure, numbers.values, None if options.ask else game)
    return numbers


def saved_reading(document: Document) -> dict[str, Any]:
    """Return the options with which the solved table was read."""
    saved = document["game"].get("reading", {})
    if not isinstance(saved, dict) or saved.get("long") is True:
        raise InputError("the file is damaged: its `reading` is not a set of options")
    for name in (name for name in saved if not isinstance(saved[name], _TYPES.get(name, object))):
        raise InputError(f"the file is damaged: `{name}` in its `reading` has the wrong type")
    return {name: value for name, value in saved.items() if name in _TYPES}


def reread(
    document: Document, saved: dict[str, Any], table: FilePath, exact: bool, given: dict[str, Any]
) -> tuple[Matrix, Game | None, bool]:
    """Read a table with the `given` options, and with the `saved` ones where they still apply.

    Return it; its game, if that was the one solved; and whether its risk is minus a payoff.
    """
    saved, given = dict(saved), {name: value for name, value in given.items() if value is not None}
    regret = bool(given.pop("regret", False)) | saved.pop("regret", False)
    senses = [saved.pop("maximize")] if "maximize" in saved else [False, True]
    # The same table may now be in another format. And the file may come from a version that
    # took every line for a part of the game, or that settled an ambiguity without asking.
    layout, whole = {name: saved[name] for name in _LAYOUT if name in saved}, {"margins": False}
    ways = [saved, layout, {}, whole | saved, whole | {"labels": False} | saved]
    fixed = {"exact": exact, "regret": regret, "ask": True}
    outcomes: list[Matrix | InputError] = []
    for way in islice((way for i, way in enumerate(ways) if way not in ways[:i]), _MOST_WAYS):
        try:
            with warnings.catch_warnings(record=True, action="always") as notes:
                matrix = read_matrix(table, **fixed | way | given)
        except InputError as error:
            outcomes.append(error)
            if isinstance(error, AmbiguousError):  # the fingerprint will tell which answer is right
                answers = () if error.option in way | given else error.ways
                ways += [way | {"ask": False}, *(way | {error.option: x} for x in answers)]
            continue
        for maximize in [True] if matrix.payoffs else senses:
            game, payoff = _game(matrix, way | given | {"regret": regret, "maximize": maximize})
            if is_table_of(document, game):
                for said in notes or ():
                    warnings.warn(said.message, stacklevel=2)
                if shown := " ".join(_flag(x, way[x]) for x in way if x not in given | fixed):
                    note(f"The table was read as it was for the solution: {shown}")
                return matrix, game, payoff
        outcomes.append(matrix)
    asked = [x for x in outcomes if isinstance(outcomes[0], AmbiguousError) and type(x) is Matrix]
    if isinstance(first := (asked or outcomes)[0], InputError):
        raise first
    return first, None, False


def _flag(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "--wide" if name == "long" else f"--{'no-' * (not value)}{name}"
    parts = [x if isinstance(x, list) else [x] for x in (value if name == "long" else [value])]
    return f"--{name} {shlex.join(','.join(map(str, part)) for part in parts)}"
