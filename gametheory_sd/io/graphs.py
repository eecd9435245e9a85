"""GraphML, and the edge lists that networkx writes, as a table of edges.

networkx's own readers drop parts of valid files: defaults, nested graphs and names with a #.
"""

import ast
import re
from typing import Any
from xml.etree import ElementTree

from ..errors import InputError
from .rows import Cells, collect_values
from .source import Text, reading_as

Edges = list[tuple[str, str, dict[str, Any]]]


def read_graph(content: bytes, encoding: str | None) -> tuple[Cells, bool | None] | None:
    """Return the edges of a file in one of these formats, and any direction that it states."""
    start, directed, facts = content[:5000].replace(b"\0", b""), None, {}
    if re.search(rb"<(\w+:)?graphml[\s>]", start):
        with reading_as("GraphML"):
            edges, directed = _graphml(ElementTree.fromstring(content))
    elif mark := re.search(rb"([ ,;\t])\{('.*)?\}\s*?$", start, re.M):
        text = Text(content, encoding)
        with reading_as("an edge list of networkx"):
            edges, facts = _edge_list(text, mark[1].decode()), {"Encoding": text.encoding}
    else:
        return None
    names = list(dict.fromkeys(name for *_, data in edges for name in data))
    rows = ([u, v, *map(data.get, names)] for u, v, data in edges)
    return Cells(collect_values([["from", "to", *names], *rows]), None, True, facts=facts), directed


def _graphml(root: ElementTree.Element) -> tuple[Edges, bool]:
    if (count := len(root.findall("{*}graph"))) != 1:
        raise InputError(f"this GraphML file holds {count} graphs; keep one")
    for tag in ("hyperedge", "locator"):
        if root.find(f".//{{*}}{tag}") is not None:
            raise InputError(f"this GraphML file has a {tag}, which is not read; list plain edges")
    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in ("edge", "all")]
    names = {key.get("id"): key.get("attr.name") or key.attrib["id"] for key in keys}
    defaults = {key.get("id"): key.findtext("{*}default") for key in keys}
    edges: Edges = []
    directions = set()
    for graph in root.iterfind(".//{*}graph"):  # with those within nodes
        usual = str(graph.get("edgedefault") == "directed").lower()
        for edge in graph.findall("{*}edge"):
            data = defaults | {x.get("key"): x.text for x in edge.findall("{*}data") if not len(x)}
            given = {names[key]: value for key, value in data.items() if value is not None}
            edges.append((edge.attrib["source"], edge.attrib["target"], given))
            directions.add(edge.get("directed", usual) in ("true", "1"))
    if len(directions) > 1:
        raise InputError("this GraphML file mixes directed and undirected edges; use one kind")
    return edges, True in directions


def _edge_list(text: Text, delimiter: str) -> Edges:
    edges: Edges = []
    for number, line in enumerate(text, start=1):
        found = re.fullmatch(r"(.*?)(?:[ ,;\t](\{(?:'.*)?\}))?(\s+#[^{}]*)?", line.strip())
        ends = found[1].split(delimiter.strip(" ") or None) if found else []
        if not found or not ends or (ends[0][:1] == "#" and not (found[2] and len(ends) == 2)):
            continue  # a comment
        if len(ends) != 2:
            advice = "If their names hold spaces, write it with another delimiter, or as GraphML"
            raise InputError(f"line {number} of the list does not begin with two nodes. {advice}")
        # NumPy's numbers are written as calls.
        data = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", found[2] or "{}"))
        edges.append((ends[0], ends[1], dict(data)))
    return edges
