"""`gametheory-sd network`: the inspection game on a list of edges."""

import contextlib
import math
from pathlib import Path
from typing import Any

import click

from .. import models
from ..errors import InputError
from ..io import read_table
from ..io.source import naming
from .common import FILE, Options, examples, reading_options, solve_and_report, solver_options

_HEADERS = [("from", "to"), ("source", "target"), ("origin", "destination"), ("tail", "head")]


@click.command(
    "network",
    short_help="Choose a random path through an inspected network.",
    epilog=examples(
        "network roads.csv --source Farm --target Market",
        "network roads.csv --source Farm --target Market --directed --out routes.json",
    ),
)
@click.argument("edges", type=FILE)
@click.option("--source", required=True, metavar="NODE", help="Where the path begins.")
@click.option("--target", required=True, metavar="NODE", help="Where it ends.")
@click.option("--directed", is_flag=True, help="Edges lead only from the first node to the second.")
@reading_options
@solver_options
def command(
    edges: Path, source: str, target: str, directed: bool, reading: dict[str, Any], options: Options
) -> None:
    """Choose a random path through a network in which one edge is inspected.

    EDGES is a table with a row for each edge: its two nodes and, in an optional third column, the
    probability that an inspection there detects the traveller (1 if empty). Repeated rows are
    parallel edges.
    """
    import networkx as nx

    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_edges_from(_read_edges(edges, reading))
    if not any(key for *_, key in graph.edges):
        graph = nx.DiGraph(graph) if directed else nx.Graph(graph)
    ends = (_given_node(graph, name) for name in (source, target))
    solve_and_report(models.network_inspection(graph, *ends), options, inputs=[edges])


def _read_edges(path: Path, reading: dict[str, Any]) -> list[tuple[str, str, dict[str, float]]]:
    cells: dict[str, Any] = {"header": False, "labels": bool(reading["labels"])}
    table = read_table(path, **reading | cells)
    with naming(path):
        if table.shape[1] not in (2, 3):
            raise InputError(
                "a list of edges has two columns of nodes, and may have a third of detection "
                f"probabilities; this has {table.shape[1]} columns"
            )
        rows = table.to_numpy().tolist()
        header = _has_header(rows) if reading["header"] is None else reading["header"]
        return [_edge(row, number) for number, row in enumerate(rows[header:], start=1)]


def _has_header(rows: list[list[Any]]) -> bool:
    first = [_node(cell) for cell in rows[0][:2]]
    if tuple(map(str.lower, first)) in _HEADERS:
        return True
    recurs = any(_node(cell) in first for row in rows[1:] for cell in row[:2])
    titled = any(isinstance(cell, str) for cell in rows[0][2:])
    if titled and not recurs:
        return True
    if not titled and (recurs or len(rows[0]) == 3):
        return False
    raise InputError("the first row may be a header or an edge; pass --header or --no-header")


def _edge(row: list[Any], number: int) -> tuple[str, str, dict[str, float]]:
    tail, head, chance = _node(row[0]), _node(row[1]), [*row, math.nan][2]
    if not tail or not head:
        raise InputError(
            f"edge {number} lacks a node in column {2 if tail else 1}: "
            "the cell is empty, or holds a mark for a missing value such as NA"
        )
    if any(not isinstance(cell, str) and abs(cell) >= 2**53 for cell in row[:2]):
        raise InputError(
            f"edge {number} has a node whose number is too long to tell from its neighbours; "
            "put a letter before such names"
        )
    if isinstance(chance, str) or chance < 0 or chance > 1:
        raise InputError(f"edge {number}, column 3: {chance!r} is not a probability")
    return tail, head, {"detection": 1.0 if math.isnan(chance) else chance}


def _node(cell: Any) -> str:
    """Return a cell as a node's name: text as it is, a number in its shortest form."""
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")


def _given_node(graph: Any, name: str) -> str:
    """Return the node that an option names. The reader takes 007 for the number 7."""
    name = name.strip()
    with contextlib.suppress(ValueError):
        if name not in graph and _node(float(name)) in graph:
            return _node(float(name))
    return name
