"""A file's bytes and text, and the limits on its size."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import GameError, InputError, InputTypeError
from ..text import printable

FilePath = str | os.PathLike[str]

MAX_BYTES = 2**30
MAX_CELLS = 100_000_000
MAX_SIDE = 2_000_000

_STRAY_BYTES = re.compile("[\udc80-\udcff]+")  # how Python keeps bytes that are not UTF-8

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class ReadingWarning(UserWarning):
    """A file was read in the likelier of two ways; the message says how to ask for the other."""


def note(message: str) -> None:
    """Tell the user of a choice made in reading their file."""
    warnings.warn(printable(message), ReadingWarning, stacklevel=2)


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of any error met in reading it."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"expected the path of a file, not {type(path).__name__}")
    try:
        yield
    except InputError as error:
        error.args = (f"{os.fspath(path)}: {error}",)
        raise


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our error."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            yield
    except GameError:
        raise
    except Exception as error:
        raise InputError(f"the file is damaged, or is not {kind}: {error}") from error


def check_bytes(count: int) -> None:
    """Refuse a file that holds, or unpacks to, more than `MAX_BYTES`."""
    if count > MAX_BYTES:
        raise InputError("the file is too large: the limit is 1 GiB, unpacked")


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if max(rows, columns) > MAX_SIDE or rows * columns > MAX_CELLS:
        raise InputError(
            f"the table is too large: the limit is {MAX_CELLS:,} cells, "
            f"and {MAX_SIDE:,} rows or columns"
        )


def read_bytes(path: FilePath) -> bytes:
    """Return the content of a file or a pipe."""
    try:
        with open(path, "rb") as file:
            check_bytes(size := os.fstat(file.fileno()).st_size)
            content = file.read(size or MAX_BYTES + 1)  # a pipe has size 0
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror})") from error
    check_bytes(len(content))
    if not content:
        raise InputError("the file is empty")
    return content


def decode(content: bytes, encoding: str | None = None) -> str:
    """Decode text in the given encoding, the one it marks, UTF-8 or else Windows-1252."""
    encoding = encoding or _marked_encoding(content)
    advice = "name the encoding with --encoding (encoding= in Python), such as cp1251 or gbk"
    try:
        return content.decode(encoding or "utf-8").removeprefix("\ufeff")
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of a text encoding") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
    problem = f"line {line} is not {encoding or 'UTF-8'} text"
    text = (
        "" if encoding else _STRAY_BYTES.sub(_as_western, content.decode(errors="surrogateescape"))
    )
    if encoding or "\ufffd" in text:
        raise InputError(f"{problem}; {advice}")
    note(f"{problem}, so the file was read as Windows-1252. If its labels look wrong, {advice}.")
    return text


def _as_western(run: re.Match[str]) -> str:
    """Read bytes as Windows-1252. Three in a row are another script, and cannot be read so."""
    stray = run[0].encode(errors="surrogateescape")
    return stray.decode("cp1252", errors="replace") if len(stray) < 3 else "\ufffd"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and separators is zero.
    even, odd = content[0:1000:2].count(0), content[1:1000:2].count(0)
    if 4 * abs(even - odd) > min(len(content), 1000):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
