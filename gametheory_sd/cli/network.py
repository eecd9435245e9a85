"""`gametheory-sd network`: the inspection game on a list of edges."""

from pathlib import Path
from typing import Any

import click

from .. import models
from ..io.edges import node_name, read_network
from .options import FILE, Options, examples, reading_options, solver_options, split_names
from .solving import solve_and_report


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
@click.option(
    "--directed/--undirected",
    default=None,
    help="Whether edges lead only from the first node to the second.",
)
@click.option(
    "--evasion/--detection",
    default=None,
    help="Whether the probabilities are those of passing unseen, or of detection.",
)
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
    directed: bool | None,
    evasion: bool | None,
    columns: list[str] | None,
    reading: dict[str, Any],
    options: Options,
) -> None:
    """Choose a random path through a network in which one edge is inspected.

    EDGES is a table with a row for each edge: its two nodes and, in an optional third column, the
    probability that an inspection there detects the traveller (1 if empty). Repeated rows are
    parallel edges. GraphML and the edge lists of networkx are read too.
    """
    names = [source.strip(), target.strip()]
    graph = read_network(
        edges, columns=columns, directed=directed, evasion=evasion, nodes=names, **reading
    )
    ends = [name if name in graph else node_name(name) for name in names]
    game = models.network_inspection(graph, *ends)
    game.account = graph.graph["account"]
    solve_and_report(game, options, inputs=[edges], keys=lambda _: {"read": game.account})
