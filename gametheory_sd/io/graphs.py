"""GraphML, and the edge lists that networkx writes, as a table of edges."""

import re
from io import BytesIO

from ..errors import InputError
from .formats import Cells
from .rows import collect_values
from .source import decode, reading_as


def read_networkx(
    content: bytes, encoding: str | None, directed: bool
) -> tuple[Cells, bool] | None:
    """Return the edges of a file in one of networkx's formats, and whether they are directed."""
    import networkx as nx

    start = content[:2000].replace(b"\0", b"")
    if b"<graphml" in start:
        with reading_as("GraphML"):
            graph = nx.read_graphml(BytesIO(content), force_multigraph=True)
        if directed and not graph.is_directed():
            raise InputError("this GraphML file is undirected, so its edges have no first node")
        edges, directed = list(graph.edges(data=True)), graph.is_directed()
    elif re.search(rb"^[^\s,;]+([ ,;\t])[^\s,;]+\1\{('.*)?\}\r?$", start, re.M):
        # NumPy's numbers are written as calls, which networkx does not read back.
        lines = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", decode(content, encoding)).splitlines()
        mark = re.search(rb"([ ,;\t])\{", start)
        with reading_as("an edge list of networkx"):
            delimiter = mark[1].decode().strip() if mark else ""
            graph = nx.parse_edgelist(
                lines, delimiter=delimiter or None, create_using=nx.MultiDiGraph
            )
        edges = list(graph.edges(data=True))
    else:
        return None
    default = graph.graph.get("edge_default") or {}
    names = list(dict.fromkeys([*default, *(name for *_, data in edges for name in data)]))
    rows = ([u, v, *(data.get(name, default.get(name)) for name in names)] for u, v, data in edges)
    return Cells(collect_values([["from", "to", *names], *rows]), header=True), directed
