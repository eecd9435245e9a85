"""The labels of θ, outcomes and actions, checked against the tables that they name."""

from collections.abc import Sequence
from typing import Any

from ..core import checks
from ..errors import InputError


def distinct_labels(name: str, given: Any) -> Sequence[Any]:
    """Return labels that all differ, be they lists or arrays."""
    return checks.distinct(name, checks.labels(name, given))


def check_rows(theta: Sequence[Any], **tables: Any) -> None:
    """Rows are matched by position, so refuse pandas labels that would match them otherwise."""
    known = {"theta": theta}
    for name, table in tables.items():
        if hasattr(table, "iloc"):
            for other, labels in known.items():
                checks.in_order(f"the rows of the {name}", table.index, other, labels)
            known[f"those of the {name}"] = table.index


def column_names(name: str, given: Any, owner: str, table: Any, size: int) -> Sequence[Any]:
    """Return the labels of a table's columns: those given, a DataFrame's, or 0, 1, 2, ..."""
    labels = distinct_labels(name, getattr(table, "columns", size) if given is None else given)
    if len(labels) != size:
        raise InputError(
            f"the shapes do not match: {len(labels)} {name} were given, "
            f"and the {owner} has {size} columns"
        )
    checks.in_order(f"the columns of the {owner}", getattr(table, "columns", ()), name, labels)
    return labels
