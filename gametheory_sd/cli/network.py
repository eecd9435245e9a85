"""`gametheory-sd network`: the inspection game on a list of edges."""

from pathlib import Path
from typing import Any

import click

from .. import models
from ..io.edges import node_name, read_network
from .common import FILE, Options, examples, solve_and_report, solver_options
from .lists import split_names
from .reading import reading_options


@click.command(
    "network",
    short_help="Choose a random path through an inspected network.",
    epilog=examples(
        "network roads.csv --source Farm --target Market",
        "network roads.csv --source Farm --target Market --directed --out routes.json",
        "network links.xlsx --source 1 --target 9 --columns start,end,p_seen",
    ),
)
@click.argument("edges", type=FILE)
@click.option("--source", required=True, metavar="NODE", help="Where the path begins.")
@click.option("--target", required=True, metavar="NODE", help="Where it ends.")
@click.option("--directed", is_flag=True, help="Edges lead only from the first node to the second.")
@click.option(
    "--columns",
    callback=split_names,
    metavar="FROM,TO[,DETECTION]",
    help="The columns to read, by heading or by number.",
)
@reading_options
@solver_options
def command(
    edges: Path,
    source: str,
    target: str,
    directed: bool,
    columns: list[str] | None,
    reading: dict[str, Any],
    options: Options,
) -> None:
    """Choose a random path through a network in which one edge is inspected.

    EDGES is a table with a row for each edge: its two nodes and, in an optional third column, the
    probability that an inspection there detects the traveller (1 if empty). Repeated rows are
    parallel edges. GraphML and the edge lists of networkx are read too.
    """
    ends = [node_name(name.strip()) for name in (source, target)]
    graph = read_network(edges, columns=columns, directed=directed, nodes=ends, **reading)
    solve_and_report(models.network_inspection(graph, *ends), options, inputs=[edges])
