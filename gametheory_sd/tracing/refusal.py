"""Saying which line of the user's code cannot be traced, and what to write instead."""

import inspect
import linecache
import os
import sys
from functools import partial
from types import CodeType, FrameType
from typing import Any

from ..numerics.ownership import is_library, is_ours

Place = tuple[str, int]
"""A file and a line."""

RANDOM = "it draws random numbers; draw them once outside, or use from_simulation"
BY_TYPE = "it could branch on the type of theta; leave the test out, or move it out of the function"
BY_IDENTITY = "`is` could tell the tracer for theta from a number; use ==, or a plain `if`"


class CannotTraceError(Exception):
    """The function cannot be recorded. The message says where, why, and what to do."""


class TooLargeError(CannotTraceError):
    """The record would be larger than was allowed."""


class Unwind(BaseException):
    """Leaves a refused call that has not begun, or that may never end. Only `trace` sees it."""


def failure(error: Exception) -> CannotTraceError:
    """Return the refusal for an error that was met while a function was traced."""
    if isinstance(error, CannotTraceError):
        return error
    return CannotTraceError(
        f"on a tracer for theta it raises {type(error).__name__} ({error!s:.80}); "
        "docs/background/proofs.md lists what is traced"
    )


def located(reason: str, places: list[Place]) -> str:
    """Put the line to blame before a reason. `places` are files and lines, innermost first."""
    foreign = [place for place in places if not is_ours(place[0])]
    for filename, line in [place for place in foreign if not is_library(place[0])] or foreign[-1:]:
        text = linecache.getline(filename, line).strip()
        text = f", `{text if len(text) <= 60 else text[:57] + '...'}`" if text else ""
        return f"line {line} of {os.path.basename(filename)}{text}: {reason}"
    return reason


def home(function: Any) -> list[Place]:
    """Return the line on which a function begins, if it has one."""
    function = inspect.unwrap(function.func if isinstance(function, partial) else function)
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    return [(code.co_filename, code.co_firstlineno)] if isinstance(code, CodeType) else []


def stack(outermost: FrameType | None) -> list[Place]:
    """Return the files and lines that are being run, innermost first, inside one frame."""
    places = []
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame is not outermost:
        places.append((frame.f_code.co_filename, frame.f_lineno))
        frame = frame.f_back
    return places
