"""Whether a solution's weights stand under the names that a table gives them."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from ..core.values import key

_PART = re.compile(r"""((?<!\w)-?\d*\.?\d+(?:[eE][-+]?\d{1,3})?(?!\w))|(\w+|[^\s()[\],'"/|;:-])""")


def same_names(saved: Sequence[Any], labels: Sequence[Any]) -> bool:
    """Tell whether two lists name the same strategies in the same order."""
    return len(saved) == len(labels) and all(map(_same, saved, labels))


def misnamed(saved: Sequence[Any], labels: Sequence[Any], renaming: bool = False) -> str | None:
    """Describe a weight that the file gives to one name, and the table to another.

    0, 1, 2, ... stand for no names, and so go with any others but a shuffle of themselves. With
    `renaming`, a new name is allowed wherever it cannot be taken for another strategy's.
    """
    if len({key(name) for name in saved}) < len(saved) == len({key(name) for name in labels}):
        return "The solution gives one name to two strategies."
    wrong = [pair for pair in zip(saved, labels, strict=False) if not _same(*pair)]
    if not wrong:
        return None
    known = set(map(_spelt, labels))
    if any(map(_are_places, (saved, labels))):
        wrong = wrong if known == set(map(_spelt, saved)) else []
    elif renaming:
        wrong = [(name, label) for name, label in wrong if _spelt(name) in known]
    return "The solution has {!r} where the table has {!r}.".format(*wrong[0]) if wrong else None


def _same(name: Any, label: Any) -> bool:
    """A file's labels are all text, so a label of another type may be spelt out."""
    if isinstance(name, str) and isinstance(label, str):
        return name.split() == label.split()
    if isinstance(name, str) or isinstance(label, str):
        return _spelt(name) == _spelt(label)
    return key(name) in {key(label)} or str(name) == str(label) == "nan"


def _are_places(names: Sequence[Any]) -> bool:
    return all(key(name) in {place} for place, name in enumerate(names))


def _spelt(name: Any) -> tuple[Any, ...]:
    """Return the numbers and the words in a label, without what joins or encloses them."""
    text = re.sub(r"(?<=\d)T(?=\d\d:)", " ", str(name)).removesuffix(" 00:00:00")
    return tuple(Decimal(number) if number else word for number, word in _PART.findall(text))
