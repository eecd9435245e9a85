"""What a rule that is a function of the data returns, as numbers."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..core import checks
from ..core.mixture import key
from ..core.values import isolated
from ..errors import InputError, InputTypeError, OracleError
from ..numerics.arrays import Floats


def answers(function: Callable[[Any], Any], data: Iterable[Any]) -> list[Any]:
    """Call a rule on each value of the data."""
    result = []
    for value in data:
        try:
            answer = isolated(function, value)
        except Exception as error:
            kind = type(error).__name__
            raise OracleError(f"the rule raised {kind} on the data {value!r}: {error}") from error
        result.append(answer.tolist() if hasattr(answer, "tolist") else answer)
    return result


def action_table(given: Sequence[Any], actions: Sequence[Any]) -> Floats:
    """Turn a rule's answers into rows of probabilities.

    If all are labels, they are actions. Otherwise each is a row, or with two actions the chance of
    the second; True counts as that.
    """
    places = {key(label): place for place, label in enumerate(actions)}
    flags = len(actions) == 2 and not isinstance(actions[0], bool)
    if all(key(answer) in places and not (flags and isinstance(answer, bool)) for answer in given):
        return np.eye(len(actions))[[places[key(answer)] for answer in given]]
    try:
        table = checks.floats("the answers", given)
    except (InputError, InputTypeError):
        table = np.empty(0)
    if table.shape == (len(given),) and len(actions) == 2:
        table = np.column_stack([1 - table, table])
    if table.shape != (len(given), len(actions)) or not table.min() >= 0:
        odd = next((answer for answer in given if key(answer) not in places), given[0])
        raise InputError(
            f"the rule must return one of the actions {reprlib.repr(list(actions))}, or the chance "
            f"of each{', or that of the second' * (len(actions) == 2)}, and keep to one of these "
            f"forms; it returned {reprlib.repr(odd)}"
        )
    return table
