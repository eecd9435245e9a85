"""Networks: a table with a row for each edge, GraphML, or an edge list that networkx wrote."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from ..errors import InputError, InputTypeError
from . import words
from .body import bad_cell, read_numbers
from .formats import as_cells, read_format
from .graphs import read_networkx
from .headings import Headed, split_header, without_remarks
from .layout import Block, find_table
from .numbers import check_decimal, is_missing, is_number, is_word
from .source import FilePath, naming, note, read_bytes

_COLUMNS = "--columns FROM,TO[,DETECTION] (columns= in Python)"
_HEADERS = [("from", "to"), ("source", "target"), ("origin", "destination"), ("tail", "head")]
_NOT_GIVEN = ("NA", "NaN", "nan", "<NA>")  # how R, pandas and Stata write an empty cell
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d{1,2})?")


def read_network(
    path: FilePath,
    *,
    columns: Sequence[str | int] | None = None,
    directed: bool = False,
    nodes: Collection[str] = (),
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    margins: bool | None = None,
    **options: Any,
) -> Any:
    """Read a list of edges as a networkx graph, for `models.network_inspection`.

    Parameters
    ----------
    columns
        The headings, or numbers from 1, of the two nodes and of any detection probability.
    directed
        Edges lead only from their first node. A GraphML file says so itself.
    nodes
        Names that are nodes even if, like NA, they could mark a missing value.
    header, labels, decimal, margins, options
        As for `read_game`.
    """
    import networkx as nx

    with naming(path):
        check_decimal(decimal)
        if margins:
            raise InputError("a list of edges has no margins to skip")
        content = read_bytes(path)
        if written := read_networkx(content, options.get("encoding"), directed):
            cells, directed = written
            block = Block(cells.rows, list(range(cells.rows[0].width)))
        else:
            cells = as_cells(read_format(path, content, **options))
            block = find_table(cells.rows)
        if labels or (labels is None and cells.labels):
            block = Block(block.rows, block.columns[1:] or block.columns)
        header = header if cells.header is None else cells.header
        header = _has_header(block, columns) if header is None else header
        table = split_header(block, header, False)
        chosen = _choose(table, bool(written)) if columns is None else _find(table, columns)
        tails, heads = (list(_nodes(table, column, nodes)) for column in chosen[:2])
        chances = [1.0] * len(tails)
        if chosen[2:]:
            chances = list(_chances(table.keep(chosen[2:]), decimal, cells.delimiter))
    _note_spellings(chain(*zip(tails, heads, strict=True)))
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_weighted_edges_from(zip(tails, heads, chances, strict=True), "detection")
    if any(key for *_, key in graph.edges):
        return graph
    return nx.DiGraph(graph) if directed else nx.Graph(graph)


def node_name(cell: str) -> str:
    """Return a node's name: text as it is, and a number in its shortest form."""
    if not _PLAIN_NUMBER.fullmatch(cell) or re.fullmatch(r"\d+,\d{3}", cell):
        return cell
    return repr(float(cell.replace(",", "."))).removesuffix(".0")


def _has_header(block: Block, columns: Sequence[str | int] | None) -> bool:
    top, *rest = map(block.across, block.rows)
    if columns is not None:
        if not all(str(name).strip().isdigit() for name in columns):
            return True
        places = [block.columns.index(j) for j in _find(Headed(block, None, None), columns)]
        top, *rest = ([row[j] for j in places] for row in (top, *rest))
    numeric = any(map(is_number, top))
    ends = set(map(node_name, top[:2]))
    recurs = any(node_name(cell) in ends for row in rest for cell in row[:2])
    named = any(map(words.TAIL.name, top)) and any(map(words.HEAD.name, top))
    if tuple(map(str.lower, top[:2])) in _HEADERS or (len(top) > 2 and not top[0]):
        return True
    if named and not recurs and not numeric and (len(top) > 2 or not ends & {"start", "Start"}):
        return True
    titled = any(map(is_word, top[2:]))
    if titled and not recurs:
        return True
    if not titled and (recurs or len(top) != 2):
        return False
    raise InputError("the first row may be a header or an edge; pass --header or --no-header")


def _find(table: Headed, columns: Sequence[str | int]) -> list[int]:
    if isinstance(columns, str) or not isinstance(columns, Sequence):
        raise InputTypeError("columns must be a list of two or three headings")
    chosen = [table.find(name) for name in columns]
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise InputError(f"name two or three different columns: {_COLUMNS}")
    return chosen


def _choose(table: Headed, attributes: bool) -> list[int]:
    """Return the columns of the two nodes, and of any detection probability."""
    table = without_remarks(table)
    first = table.body.columns[0]
    if (
        table.headings.get(first, "-").lower() in ("", "index", "unnamed: 0")
        and len(table.body.columns) > 2
        and all(map(str.isdigit, table.body.down(first)))
    ):
        table = table.without(first)
    names, columns = table.headings, table.body.columns
    ends = [[j for j in names if kind.name(names[j])] for kind in (words.TAIL, words.HEAD)]
    named = attributes or all(len(found) == 1 for found in ends)
    nodes = [found[0] for found in ends] if named and not attributes else columns[:2]
    others = [j for j in columns if j not in nodes]
    if len(set(nodes)) == 2 and (named or len(others) < 2):
        for kind in (words.DETECTION.occur, words.PROBABILITY.occur, _is_chance):
            if len(found := [j for j in others if kind(names.get(j, ""))]) == 1:
                return nodes + found
            if found:
                break
        if not others or (others == columns[2:3] and not attributes):
            if others and names:
                note(f"{names[others[0]]!r} was read as the detection. If not, pass {_COLUMNS}.")
            return nodes + others
    listed = f" ({', '.join(map(repr, list(names.values())[:12]))})" * bool(names)
    raise InputError(
        "a list of edges has two columns of nodes, and may have a third of detection "
        f"probabilities; this has {len(columns)} columns{listed}. Choose with {_COLUMNS}"
    )


def _is_chance(heading: str) -> bool:
    return words.plain(heading) in ("p", "pr", "chance")


def _nodes(table: Headed, column: int, known: Collection[str]) -> Iterator[str]:
    for number, cell in enumerate(table.body.down(column), start=1):
        is_name = cell.isalpha() and cell not in (*_NOT_GIVEN, "NULL", "null")
        if is_missing(cell) and not is_name and not (cell and cell in known):
            raise InputError(
                f"edge {number} lacks a node in column {column + 1}: "
                "the cell is empty, or holds a mark for a missing value such as NA"
            )
        name = node_name(cell)
        if _PLAIN_NUMBER.fullmatch(cell) and abs(float(cell.replace(",", "."))) >= 2**53:
            raise InputError(
                f"edge {number} has a node whose number is too long to tell from its neighbours; "
                "put a letter before such names"
            )
        yield name


def _chances(table: Headed, decimal: str | None, delimiter: str | None) -> Iterator[float]:
    numbers, (column,) = read_numbers(table, decimal, delimiter), table.body.columns
    cells = table.body.down(column)
    for i, (cell, chance) in enumerate(zip(cells, numbers.values[:, 0].tolist(), strict=True)):
        if not cell or cell in _NOT_GIVEN:
            yield 1.0
        elif 0 <= chance <= 1:
            yield chance
        elif not math.isfinite(chance):
            raise bad_cell(table, table.body.rows[i], 0, numbers.decimal)
        else:
            raise InputError(f"edge {i + 1}, column {column + 1}: {cell!r} is not a probability")
    if marks := [cell for cell in cells if cell in _NOT_GIVEN]:
        note(f"A detection of {marks[0]!r} was read as 1, as an empty cell is.")


def _loosely(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _note_spellings(nodes: Iterable[str]) -> None:
    first: dict[str, str] = {}
    pairs = [
        f"{other!r} and {name!r}"
        for name in dict.fromkeys(nodes)
        if (other := first.setdefault(_loosely(name), name)) != name
    ]
    if pairs:
        note(
            "Names that differ only in case, spaces or a full stop were read as different nodes: "
            f"{'; '.join(pairs[:5])}. If they are one, spell them alike."
        )
