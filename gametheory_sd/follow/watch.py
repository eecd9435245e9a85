"""Watching for code that could tell the stand-in for θ from a number, and so take another path.

Such a path might differ only on a sliver of Θ, where no comparison of values would find it. So each
function is read as it is entered, and refused if it asks for a type or catches an error.
"""

import dis
import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

from numpy.lib import mixins

from .copies import Copies
from .libraries import REPLACED
from .refusal import (
    BY_IDENTITY,
    BY_TYPE,
    Abort,
    CannotFollowError,
    Place,
    is_library,
    is_ours,
    located,
    stack,
)
from .tape import Tape
from .traced import find_tape

_ERROR = "it could swallow an error; leave out the `try` or `with`, and test for the case with `if`"
_NAMES = dict.fromkeys(
    ("isinstance", "type", "hasattr", "getattr", "id", "dir", "eval", "exec", "globals"), BY_TYPE
)
_NAMES |= {"suppress": _ERROR}
_NAMES |= (_BY_NAME := dict.fromkeys(("attrgetter", "methodcaller"), BY_TYPE))
_ATTRIBUTES = _BY_NAME | {"__class__": BY_TYPE, "isinstance": BY_TYPE, "suppress": _ERROR}
_OPERATIONS = dict.fromkeys(("MATCH_CLASS", "MATCH_SEQUENCE"), BY_TYPE)
_HARMLESS = ("__init__", "__post_init__", "__call__", "__setattr__", "__name__")


@contextmanager
def watching(tape: Tape, copies: Copies) -> Iterator[None]:
    """Read each function that this thread enters. A debugger's own hook is put back afterwards."""
    originals: list[Place] = []

    def entered(frame: FrameType, event: str, _: Any) -> None:
        code = frame.f_code
        if is_ours(code.co_filename) or code.co_filename == mixins.__file__:
            return
        copied = copies.owns(frame.f_globals)
        if not copied and (is_library(code.co_filename) or code.co_filename == "<string>"):
            # NumPy's dispatchers only list the arguments, on the way to our version of a function.
            if "dispatcher" in code.co_name or _called_by_us(frame):
                return
            if find_tape(list(frame.f_locals.values())) is None or not _suspect(code, False):
                return
            tape.refuse("it hands theta to a function that is not followed; see docs/proofs.md")
        if not copied:
            originals.append((code.co_filename, code.co_firstlineno))
        if suspect := _suspect(code, copied) or _prying(code):
            places = [(code.co_filename, suspect[0]), *stack(tape.caller), *tape.home]
            tape.error = tape.error or CannotFollowError(located(suspect[1], places))
            raise Abort

    previous = sys.gettrace()
    sys.settrace(entered)
    try:
        yield
    finally:
        sys.settrace(previous)
    if originals and copies.changed():  # those functions did not see the change
        reason = "it may read state that the call changes; pass values as arguments"
        raise CannotFollowError(located(reason, originals))


def _called_by_us(frame: FrameType) -> bool:
    return frame.f_back is not None and is_ours(frame.f_back.f_code.co_filename)


@lru_cache(maxsize=1024)
def _suspect(code: CodeType, copied: bool) -> tuple[int, str] | None:
    """Return a line that asks for a type or catches an error, and the reason to give."""
    line = code.co_firstlineno
    if code.co_name == "__exit__":
        return line, _ERROR
    for previous, step in itertools.pairwise(dis.get_instructions(code)):
        line = (step.positions and step.positions.lineno) or line
        if step.opname in _OPERATIONS:
            return line, _OPERATIONS[step.opname]
        if previous.opname == "PUSH_EXC_INFO" and step.opname != "WITH_EXCEPT_START":  # a `try`
            return line, _ERROR
        names = _NAMES if step.opname == "LOAD_GLOBAL" else _ATTRIBUTES
        replaced = copied and step.opname == "LOAD_GLOBAL" and step.argval in REPLACED
        if step.opcode in dis.hasname and step.argval in names and not replaced:
            return line, names[step.argval]
    return None


@lru_cache(maxsize=1024)
def _prying(code: CodeType) -> tuple[int, str] | None:
    """Return a line of the user's that asks for an object's identity or for a special attribute."""
    line = code.co_firstlineno
    for previous, step in itertools.pairwise(dis.get_instructions(code)):
        line = (step.positions and step.positions.lineno) or line
        if step.opname == "IS_OP" and (previous.opname, previous.argval) != ("LOAD_CONST", None):
            return line, BY_IDENTITY
        name = step.argval if step.opname in ("LOAD_ATTR", "LOAD_METHOD") else ""
        if name.startswith("__") and name not in _HARMLESS:
            return line, BY_TYPE
    return None
