"""The sites' names and the distances between them, from covariates, a matrix or a graph."""

import difflib
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial.distance import cdist

from ...core import checks
from ...errors import InputError, InputTypeError
from ...numerics.arrays import Floats, Indices

LARGEST = 1e100
"""Beyond this size, squares and products of the inputs could overflow."""


@dataclass(frozen=True)
class Covariates:
    """Sites at Euclidean distances."""

    names: tuple[Any, ...]
    values: Floats
    standardize: bool

    def __str__(self) -> str:
        count, kind = self.values.shape[1], "standardized" if self.standardize else "raw"
        return f"{count} {kind} covariate{'s' * (count > 1)}"

    def distances(self, rows: Indices, columns: Indices) -> Floats:
        """Return the distances from some sites to some others."""
        # Dividing by a power of two is exact, and keeps the squares from underflowing.
        if self.standardize and len(self.values) > 1:
            points = self.values / _unit(np.abs(self.values).max(axis=0))
            spread = points.std(axis=0, ddof=1)
            points = (points - points.mean(axis=0)) / np.where(spread > 0, spread, 1)
            return cdist(points[rows], points[columns])
        unit = min(_unit(np.abs(self.values).max()), 1.0)
        return cdist(self.values[rows] / unit, self.values[columns] / unit) * unit

    def parameters(self, used: Indices) -> dict[str, Any]:
        """Return the arguments of `site_selection` that give these distances again."""
        return {"covariates": self.values, "names": self.names, "standardize": self.standardize}


@dataclass(frozen=True)
class Network:
    """Sites at the lengths of the shortest paths between them."""

    names: tuple[Any, ...]
    edges: Any

    def __str__(self) -> str:
        return "given distances"

    def distances(self, rows: Indices, columns: Indices) -> Floats:
        """Return the distances from some sites to some others."""
        paths = csgraph.dijkstra(self.edges, directed=False, indices=rows)[:, columns]
        if not (paths <= LARGEST).all():
            i, j = np.argwhere(~(paths <= LARGEST))[0]
            raise InputError(
                f"no path joins sites {self.names[rows[i]]!r} and {self.names[columns[j]]!r}, "
                "so nothing bounds the difference between their effects"
            )
        # A path that beats an edge by round-off alone does not replace it, so that closing a
        # closed matrix, as loading a saved solution does, changes nothing.
        edges = self.edges[rows][:, columns].tocoo()
        kept = edges.data <= paths[edges.coords] * (1 + 1e-12)
        paths[edges.row[kept], edges.col[kept]] = edges.data[kept]
        return np.minimum(paths, paths.T) if np.array_equal(rows, columns) else paths

    def parameters(self, used: Indices) -> dict[str, Any]:
        """Return the arguments of `site_selection` that give these distances again."""
        return {"distances": self.distances(used, used), "names": [self.names[i] for i in used]}


Geography = Covariates | Network


def is_graph(value: Any) -> bool:
    """Tell whether `value` is a networkx graph, without importing networkx."""
    return hasattr(value, "nodes") and hasattr(value, "is_multigraph")


def read_geography(
    covariates: Any, distances: Any, names: Any, columns: Any, standardize: bool
) -> Geography:
    """Check the arguments of `site_selection` that say where the sites are."""
    if (covariates is None) == (distances is None):
        raise InputError("give the sites either as covariates or as distances, and not both")
    source = distances if covariates is None else covariates
    if columns is not None and (covariates is None or is_graph(source)):
        raise InputError("columns chooses among covariates, and these sites have none")
    if names is not None and (is_graph(source) or hasattr(source, "to_numpy")):
        raise InputError("names is for an array; a DataFrame or a graph names its own sites")
    if is_graph(source):
        return _from_graph(source)
    if covariates is None:
        return _from_matrix(distances, names)
    cells, sites, headings = _table("covariates", covariates, names)
    chosen = locate("columns", "all" if columns is None else columns, headings, "column")
    values = np.column_stack([_numbers(cells[:, j], sites, headings[j]) for j in chosen])
    return Covariates(sites, values, bool(standardize))


def _unit(size: Any) -> Any:
    """Return the least power of two above `size`, or 1 for a size of zero."""
    return np.ldexp(1.0, np.frexp(size)[1])


def _table(argument: str, table: Any, names: Any) -> tuple[Any, tuple[Any, ...], tuple[Any, ...]]:
    """Return the cells of a DataFrame or an array, and the names of its rows and columns."""
    if isinstance(table, str | dict) or not hasattr(table, "__len__"):
        raise InputTypeError(
            f"{argument} must be a DataFrame or an array, not {type(table).__name__}; "
            "gt.read_table reads one from a file"
        )
    labelled = hasattr(table, "to_numpy")
    cells = table.to_numpy() if labelled else checks.floats(argument, table)
    if cells.ndim not in (1, 2) or not cells.size:
        raise InputError(f"{argument} needs a row for each site, and has shape {cells.shape}")
    cells = cells.reshape(len(cells), -1)
    if names is None:
        names = table.index if labelled else range(len(cells))
    if len(sites := distinct("the list of sites", names)) != len(cells):
        raise InputError(f"{len(sites)} names were given for {len(cells)} sites")
    return cells, sites, distinct("the columns", getattr(table, "columns", range(cells.shape[1])))


def _numbers(cells: Any, sites: Sequence[Any], heading: Any, largest: float = LARGEST) -> Floats:
    """Return one column as floats."""
    for site, cell in zip(sites, cells.tolist(), strict=True):
        if isinstance(cell, str) and cell.strip():
            raise InputError(
                f"column {heading!r} holds text ({cell!r} at site {site!r}); "
                "correct it, or choose the numeric columns"
            )
        if not isinstance(cell, Real | np.bool_) or cell != cell:
            raise InputError(f"site {site!r} has a missing value in column {heading!r}")
        if abs(float(cell)) > largest:
            raise InputError(f"site {site!r} has {cell} in column {heading!r}, which is too large")
    return cells.astype(float)


def _from_matrix(matrix: Any, names: Any) -> Network:
    cells, sites, headings = _table("distances", matrix, names)
    if len(sites) != len(headings):
        raise InputError(f"distances must be square, and has shape {cells.shape}")
    if set(headings) == set(sites) and hasattr(matrix, "columns"):
        cells = cells[:, locate("distances", sites, headings)]
    elif headings != tuple(range(len(sites))):
        raise InputError("the columns of distances must name the same sites as its rows")
    if cells.dtype != float or np.isnan(cells).any():
        columns = zip(cells.T, sites, strict=True)
        cells = np.column_stack([_numbers(column, sites, site, np.inf) for column, site in columns])
    for flaws, problem in [
        (cells < 0, "is negative"),
        (np.diag(cells.diagonal() != 0), "is not zero"),
        (~np.isclose(cells, cells.T, rtol=1e-9, atol=0), "differs from the distance back"),
    ]:
        if flaws.any():
            i, j = np.argwhere(flaws)[0]
            raise InputError(f"the distance from {sites[i]!r} to {sites[j]!r} {problem}")
    i, j = np.argwhere(np.isfinite(cells)).T.astype(np.int32)  # as SciPy 1.14's paths need
    return Network(sites, csr_array((cells[i, j], (i, j)), shape=cells.shape))


def _from_graph(graph: Any) -> Network:
    sites = distinct("the graph's list of nodes", list(graph.nodes))
    places = {name: place for place, name in enumerate(sites)}
    lengths = {(i, i): 0.0 for i in places.values()}
    for one, other, weight in graph.edges(data="weight", default=1):
        length = checks.nonnegative(f"the weight of the edge from {one!r} to {other!r}", weight)
        pair = places[one], places[other]
        lengths[pair] = min(length, lengths.get(pair, length))
    i, j = np.array(list(lengths), dtype=np.int32).T
    return Network(sites, csr_array((list(lengths.values()), (i, j))))


def distinct(argument: str, names: Any) -> tuple[Any, ...]:
    """Return one name, or a collection of names, as a tuple without repeats."""
    single = isinstance(names, str) or not isinstance(names, Iterable)
    listed = tuple(checks.labels(argument, [names] if single else names))
    listed = tuple(name.item() if isinstance(name, np.generic) else name for name in listed)
    if not all(isinstance(name, Hashable) for name in listed):
        raise InputTypeError(f"{argument} must be a flat list of names")
    name, times = Counter(listed).most_common(1)[0]
    if times > 1:
        raise InputError(f"the name {name!r} is repeated in {argument}")
    return listed


def locate(argument: str, wanted: Any, known: Sequence[Any], kind: str = "site") -> Indices:
    """Return the positions of the wanted names. The word "all", unless it is one, means all."""
    places = {name: place for place, name in enumerate(known)}
    if isinstance(wanted, str) and wanted == "all" and wanted not in places:
        return np.arange(len(known))
    wanted = distinct(argument, wanted)
    for name in wanted:
        if name not in places:
            raise InputError(f"unknown {kind} {name!r} in {argument}; {_hint(name, known)}")
    return np.array([places[name] for name in wanted])


def per_site(argument: str, given: Any, names: Sequence[Any]) -> Floats:
    """Return a finite number for each name, from one number, a list in order, or a mapping."""
    if hasattr(given, "items"):
        given = dict(given.items())
        for name in names:
            if name not in given:
                raise InputError(f"{argument} has no value for site {name!r}")
        return np.array([checks.number(f"{argument} of site {n!r}", given[n]) for n in names])
    values = checks.floats(argument, given)
    if values.ndim == 0:
        return np.full(len(names), checks.number(argument, given))
    if values.shape != (len(names),):
        raise InputError(f"{argument} needs {len(names)} values, and has shape {values.shape}")
    return per_site(argument, dict(zip(names, values, strict=True)), names)


def _hint(name: Any, known: Sequence[Any]) -> str:
    spellings = {str(other).casefold(): other for other in known}
    if nearest := difflib.get_close_matches(str(name).casefold(), spellings, n=1, cutoff=0.5):
        return f"did you mean {spellings[nearest[0]]!r}?"
    return f"the names are {', '.join(map(repr, known[:6]))}{', ...' * (len(known) > 6)}"
