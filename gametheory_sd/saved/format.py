"""The name and version of the format, and the digests that a file holds."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.table import Table

Document = dict[str, Any]

FORMAT = "gametheory_sd solution"
VERSION = 1
CLAIMS = ("game", "certificate", "status", "epsilon", "rule", "prior")
"""The members of a file that its checksum covers."""


def checksum(document: Mapping[str, Any]) -> str:
    """Return a digest of a file's claims. It shows an edit; only `verify` shows they are true."""
    claims = _as_doubles([document[name] for name in CLAIMS])
    text = json.dumps(claims, sort_keys=True, separators=(",", ":"), check_circular=False)
    return hashlib.sha256(text.encode()).hexdigest()


def _as_doubles(value: Any) -> Any:
    """Make every number a double, as another program may write 1.0 as 1, and -0.0 as 0."""
    if isinstance(value, (list, tuple)):
        return [
            x + 0.0 if type(x) is float or (type(x) is int and abs(x) < 1e308) else _as_doubles(x)
            for x in value
        ]
    if isinstance(value, dict):
        return {name: _as_doubles(item) for name, item in value.items()}
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return float(value if abs(value) < 1e308 else str(value)) + 0.0


def fingerprint(table: Table) -> dict[str, Any]:
    """Return a table's shape, and a digest of its numbers that ignores how they are stored."""
    table.check_unchanged()
    digest = hashlib.sha256()
    for places, risks in _nonzeros(table):
        digest.update(np.rec.fromarrays([places, risks], formats="<i8,<f8").tobytes())
    return {"shape": list(table.shape), "sha256": digest.hexdigest()}


def _nonzeros(table: Table) -> Iterator[tuple[Any, Any]]:
    """Yield the entries other than zero, and their places, row after row in small batches."""
    rows, columns = table.shape
    if table.sparse:
        entries = table.risks.sorted_indices().tocoo()
        kept = entries.data != 0
        yield (entries.row.astype(np.int64) * columns + entries.col)[kept], entries.data[kept]
        return
    step = max(1, (1 << 18) // columns)
    for row in range(0, rows, step):
        risks = table.risks[row : row + step].ravel()
        places = np.flatnonzero(risks)
        yield places + row * columns, risks[places]
