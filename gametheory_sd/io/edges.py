"""Networks: a table with a row for each edge, GraphML, or an edge list that networkx wrote.

networkx's own readers drop parts of valid files: defaults, nested graphs and names with a #.
"""

import ast
import html
import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import product
from typing import Any
from xml.etree import ElementTree

from ..errors import InputError, InputTypeError
from . import words
from .ambiguity import stem
from .body import read_numbers
from .contents import Cells, Table, collect_values, counted, listed
from .delimited import unmarked
from .formats import as_cells, read_format
from .layout import find_table, is_index, split_header, without_remarks
from .numbers import is_missing, is_number, is_word, parse
from .source import FilePath, Options, Text, naming, note, question, read_bytes, reading_as

Edge = tuple[str, str]

_COLUMNS = "--columns FROM,TO[,DETECTION] (columns= in Python)"
_PUNCTUATION = re.compile(r"(?!(?<=\d)\S\d|-\d)[\W_]")  # but for that of numbers
_OPTIONS = {"header", "labels", "decimal", "encoding", "sheet", "variable", "hidden", "margins"}
_HEADERS = [("from", "to"), ("source", "target"), ("origin", "destination"), ("tail", "head")]
_NOT_GIVEN = ("NA", "NaN", "nan", "<NA>")  # how R, pandas and Stata write an empty cell
_SAID = {"yes": 1, "no": 0, "directed": 1, "undirected": 0}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d{1,2})?")
Edges = list[tuple[str, str, dict[str, Any]]]


def read_network(
    path: FilePath,
    *,
    columns: Sequence[str | int] | None = None,
    directed: bool | None = None,
    evasion: bool | None = None,
    nodes: Collection[str] = (),
    **given: Any,
) -> Any:
    """Read a list of edges as a networkx graph, for `models.network_inspection`.

    `columns` has the headings, or numbers from 1, of the two nodes and of any probability. That
    is one of detection, or with `evasion` of passing unseen. Edges are `directed` by default only
    if the file says so. `nodes` are names even if, like NA, they could mark a missing value. The
    other options are those of `read_game`. ``graph["account"]`` says what was read.
    """
    import networkx as nx

    options = Options(given, columns=columns, evasion=evasion)
    with naming(path):
        if unknown := set(given) - _OPTIONS:
            raise InputTypeError(f"read_network has no argument {unknown.pop()!r}")
        if options.margins:
            raise InputError("a list of edges has no margins to skip")
        written = read_graph(content := read_bytes(path), options.encoding)
        cells, stated = written or (as_cells(read_format(path, content, options)), None)
        if stated is not None and directed not in (None, stated):
            raise InputError(f"this GraphML file's edges are {'un' * (not stated)}directed")
        table = find_table(cells)
        if cells.labels if options.labels is None else options.labels:
            table = table.keep(table.columns[1:] or table.columns)
        if options.header is None and cells.header is None:
            options["header"] = _has_header(table, columns)
        table = split_header(table, options)
        chosen = _find(table, columns) if columns else _choose(table, bool(written), evasion)
        edges = _edges(table, chosen[:2], nodes, bool(written))
        directed = _is_directed(table, edges) if directed is stated is None else directed or stated
        chances = _chances(table, chosen[2:], options)
        graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
        graph.add_edges_from((*e, {"detection": p}) for e, p in zip(edges, chances, strict=True))
        tail, head, chance, *_ = *map(table.title, chosen), "1 on every edge"
        facts = {"Nodes": counted(list(graph))}
        facts["Edges"] = f"{len(edges):,}, {'un' * (not directed)}directed, from {tail} to {head}"
        facts["Detection"] = "1 minus " * bool(evasion) + chance
        graph.graph["account"] = table.keep(chosen).account(facts)
    parallel = any(key for *_, key in graph.edges)
    return graph if parallel else nx.DiGraph(graph) if directed else nx.Graph(graph)


def node_name(cell: str) -> str:
    """Return a node's name: text as it is, and a number in its shortest form."""
    if not _PLAIN_NUMBER.fullmatch(cell) or re.fullmatch(r"\d+,\d{3}", cell):
        return cell
    return repr(float(cell.replace(",", "."))).removesuffix(".0")


def _has_header(table: Table, columns: Sequence[str | int] | None) -> bool:
    top, *rest = map(table.across, table.rows)
    sizes = {str(len(rest)), str(len({cell for row in rest for cell in row[:2]}))}
    if set(filter(None, top)) == sizes and len(rest) > 2:
        raise question("the first row may be a size line, not an edge", "header")
    if columns:
        if not all(str(name).strip().isdigit() for name in columns):
            return True
        places = [table.columns.index(j) for j in _find(table, columns)]
        top, *rest = ([row[j] for j in places] for row in (top, *rest))
    numeric = any(map(is_number, top))
    ends = set(map(node_name, top[:2]))
    recurs = any(node_name(cell) in ends for row in rest for cell in row[:2])
    named = any(map(words.TAIL.name, top)) and any(map(words.HEAD.name, top))
    named = named and not recurs and not numeric and (len(top) > 2 or not ends & {"start", "Start"})
    titled, usual = any(map(is_word, top[2:])), tuple(map(str.lower, top[:2])) in _HEADERS
    header = usual or named or (len(top) > 2 and not top[0]) or (titled and not recurs)
    if not header and (titled or (len(top) == 2 and not recurs)):
        raise question("the first row may be a header or an edge", "header")
    return header


def _find(table: Table, columns: Sequence[str | int]) -> list[int]:
    chosen = [table.find(name) for name in columns]
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise InputError(f"name two or three different columns: {_COLUMNS}")
    return chosen


def _choose(table: Table, attributes: bool, evasion: bool | None) -> list[int]:
    """Return the columns of the two nodes, and of any probability."""
    table = without_remarks(table)
    if len(table.columns) > 2 and is_index(table):
        table = table.without(table.columns[0])
    names, columns = table.headings, table.columns
    ends = [[j for j in names if kind.name(names[j])] for kind in (words.TAIL, words.HEAD)]
    named = attributes or all(len(found) == 1 for found in ends)
    nodes = [found[0] for found in ends] if named and not attributes else columns[:2]
    others = [j for j in columns if j not in nodes and not words.DIRECTION.name(names.get(j, ""))]
    kinds = words.DETECTION.says, words.DETECTION.occur, words.PROBABILITY.occur, words.CHANCE.name
    if len(set(nodes)) == 2 and (named or len(others) < 2):
        for kind in kinds[bool(evasion) :]:
            if len(found := [j for j in others if kind(names.get(j, ""))]) == 1:
                return nodes + found
            if found:
                break
        if len(others) < 2:
            return nodes + others
    problem = "a list of edges has two columns of nodes, and may have a third of probabilities"
    shown = listed([table.title(j).removeprefix("column ") for j in columns], 12)
    raise InputError(f"{problem}; this has the columns {shown}. Choose with {_COLUMNS}")


def _edges(table: Table, columns: list[int], known: Collection[str], ids: bool) -> list[Edge]:
    """Return each edge's nodes, after a look at names that are nearly the same."""
    names: dict[str, str] = {}
    for row, j in product(table.rows, columns):
        cell, place = row.cell(j), f"row {row.number} lacks a node in column {j + 1}"
        is_name = cell.isalpha() and cell not in (*_NOT_GIVEN, "NULL", "null")
        if is_missing(cell) and not is_name and not (cell and (ids or cell in known)):
            raise InputError(f"{place}: the cell is empty, or marks a missing value as NA does")
        names[cell] = cell if row.stored and not row.is_stored(j) else node_name(cell)  # typed text
    present, spellings, alike = {*names.values(), *known}, dict[str, str](), dict[str, str]()
    for cell, name in names.items():
        other = spellings.setdefault(name, cell)
        if (other != cell and "." in name) or (name != cell and abs(float(name)) >= 2**53):
            problem = f"{cell!r} and {name if other == cell else other!r} may be two nodes or one"
            raise InputError(f"{problem} number; spell them alike, or put a letter before each")
        if (bare := unmarked(" ".join(html.unescape(name).split()))) != name and bare in present:
            names[cell] = name = bare
            note(f"{cell!r} was read as the node {name!r}.")
        loose = _PUNCTUATION.sub("", unicodedata.normalize("NFKC", name).casefold())
        if (other := alike.setdefault(loose, name)) != name:
            note(f"{other!r} and {name!r} were read as two nodes. If they are one, spell them so.")
    return [(names[row.cell(columns[0])], names[row.cell(columns[1])]) for row in table.rows]


def _is_directed(table: Table, edges: list[Edge]) -> bool:
    """Return what a column says of the edges' direction. Stop if that is ambiguous."""
    advice = "Pass --directed or --undirected (directed=True or False in Python)"
    for j, name in table.headings.items():
        told = table.rows[0].cell(j).lower() in ("directed", "undirected")  # as Gephi writes it
        if not told and not words.DIRECTION.name(name):
            continue
        said = {_SAID.get(cell.lower(), parse(cell)) for cell in table.down(j)}
        if (told or words.DIRECTED.name(name)) and said in ({0}, {1}):
            return said == {1}
        problem = f"{table.title(j)} may give each edge a direction, but all must be of one kind"
        raise InputError(f"{problem}. {advice}; in a directed list, give a two-way edge twice")
    arcs = {(u, v) for u, v in edges if u != v}
    if len(arcs) > 2 and 2 * sum((v, u) in arcs for u, v in arcs) > len(arcs):
        raise InputError(f"most edges are listed in both directions, so may count twice. {advice}")
    return False


def _chances(table: Table, column: list[int], options: Options) -> list[float]:
    """Return each edge's chance of detection, from the `column` if there is one."""
    if not column:
        if options.evasion:
            raise InputError(f"--evasion needs a column of probabilities; choose with {_COLUMNS}")
        return [1.0] * len(table.rows)
    numbers = read_numbers(table.keep(column), options.decimal)
    cells, chances = numbers.down(column[0]), numbers.values[:, 0].tolist()
    for i, (cell, chance) in enumerate(zip(cells, chances, strict=True)):
        if not cell or cell in _NOT_GIVEN:
            chances[i] = 1.0
        elif (exact := parse(cell, numbers.decimal)) is None:
            raise numbers.bad_cell(i, 0)
        elif not 0 <= chance <= 1:
            problem = f"edge {i + 1}, {table.title(*column)}: {cell!r} is not a probability"
            raise InputError(f"{problem}. To read other columns, pass {_COLUMNS}")
        elif options.evasion:
            chances[i] = float(1 - exact)
    if marks := [cell for cell in cells if cell in _NOT_GIVEN]:
        note(f"A detection of {marks[0]!r} was read as 1, as an empty cell is.")
    name, node = (table.headings.get(j, "") for j in (column[0], table.columns[0]))
    clear = stem(name) == stem(node) or words.CHANCE.says(name) or words.DETECTION.says(name)
    clear = clear or not name or (options.columns and not words.MISS.search(name))
    if options.evasion is None and not clear and set(chances) != {0.5}:
        problem = f"{table.title(*column)} may be the chance of detection, or that of a miss"
        raise InputError(f"{problem}. Pass --detection or --evasion (evasion=False or True)")
    return chances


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
