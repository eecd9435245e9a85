"""Watching for code that could tell a tracer from a number without asking the tracer.

`type`, `is` and `try` are the ways. What they change may show only on a sliver of Θ, where no
comparison of values would find it. So each function is read as it is entered.
"""

import dis
import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

from ..numerics.ownership import is_library, is_ours
from .carrier import has_tracer
from .libraries import BUILTINS
from .refusal import BY_IDENTITY, BY_TYPE, CannotTraceError, Unwind
from .tape import Tape

_ERROR = "it could swallow an error; leave out the `try` or `with`, and test for the case with `if`"
_NAMES = dict.fromkeys(
    ("isinstance", "type", "hasattr", "getattr", "id", "dir", "eval", "exec", "globals"), BY_TYPE
)
_NAMES |= {"suppress": _ERROR}
_NAMES |= (_BY_NAME := dict.fromkeys(("attrgetter", "methodcaller"), BY_TYPE))
_ATTRIBUTES = _BY_NAME | {"__class__": BY_TYPE, "isinstance": BY_TYPE, "suppress": _ERROR}
_OPERATIONS = dict.fromkeys(("MATCH_CLASS", "MATCH_SEQUENCE"), BY_TYPE)
_TRUTHS = ("True", "False")
_HARMLESS = ("__init__", "__post_init__", "__call__", "__setattr__", "__name__")


@contextmanager
def watching(tape: Tape, substituted: set[CodeType]) -> Iterator[None]:
    """Read each function that this thread enters. A debugger's own hook is put back afterwards."""
    begun = False

    def entered(frame: FrameType, event: str, _: Any) -> None:
        nonlocal begun
        code = frame.f_code
        if is_ours(code.co_filename) or not tape.recording:
            return
        known = code in substituted
        if not known and (is_library(code.co_filename) or code.co_filename == "<string>"):
            # NumPy's dispatchers only list the arguments, on the way to our version of a function.
            if "dispatcher" in code.co_name or _called_by_us(frame):
                return
            if _suspect(code, False) and has_tracer(frame.f_locals.values()):
                reason = (
                    "it hands theta to a function that is not traced; see docs/background/proofs.md"
                )
                tape.abandon(CannotTraceError(reason))
        elif suspect := _suspect(code, known) or _prying(code):
            tape.abandon(CannotTraceError(suspect[1]), (code.co_filename, suspect[0]))
            if not begun:
                raise Unwind
        begun = True

    previous = sys.gettrace()
    sys.settrace(entered)
    try:
        yield
    finally:
        sys.settrace(previous)


def _called_by_us(frame: FrameType) -> bool:
    return frame.f_back is not None and is_ours(frame.f_back.f_code.co_filename)


@lru_cache(maxsize=1024)
def _suspect(code: CodeType, substituted: bool) -> tuple[int, str] | None:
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
        replaced = substituted and step.opname == "LOAD_GLOBAL" and step.argval in BUILTINS
        if step.opcode in dis.hasname and step.argval in names and not replaced:
            return line, names[step.argval]
    return None


@lru_cache(maxsize=1024)
def _prying(code: CodeType) -> tuple[int, str] | None:
    """Return a line of the user's that asks for an object's identity or for a special attribute."""
    line = code.co_firstlineno
    for previous, step in itertools.pairwise(dis.get_instructions(code)):
        line = (step.positions and step.positions.lineno) or line
        # From Python 3.14, `any(x for ...)` first asks whether `any` is the built-in one.
        kinds = previous.opname == "LOAD_COMMON_CONSTANT" and previous.argrepr not in _TRUTHS
        harmless = kinds or (previous.opname == "LOAD_CONST" and previous.argval is None)
        if step.opname == "IS_OP" and not harmless:
            return line, BY_IDENTITY
        name = step.argval if step.opname in ("LOAD_ATTR", "LOAD_METHOD") else ""
        if name.startswith("__") and name not in _HARMLESS:
            return line, BY_TYPE
    return None
