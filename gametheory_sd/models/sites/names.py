"""Finding sites and columns by name, with errors that say which name is wrong."""

import difflib
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...errors import InputError, InputTypeError
from ...numerics.arrays import Floats, Indices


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
