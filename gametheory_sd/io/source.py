"""A file's bytes and text, and the limits on its size."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO, TextIOWrapper
from typing import Any

from ..errors import GameError, InputError, InputTypeError
from ..text import printable

FilePath = str | os.PathLike[str]

MAX_BYTES, MAX_CELLS, MAX_SIDE = 2**30, 100_000_000, 2_000_000
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_NAME_IT = "name the encoding with --encoding (encoding= in Python), such as cp1251 or gbk"


class Options(dict[str, Any]):
    """The keywords of a reader, as attributes that are None where not given."""

    def __getattr__(self, name: str) -> Any:
        return self.get(name)


class ReadingWarning(UserWarning):
    """A file was read in the likelier of two ways; the message says how to ask for the other."""


class AmbiguousError(InputError):
    """A file has two readings. `ways` holds the values of the `option` that ask for each."""

    option = ""
    ways: Sequence[Any] = (True, False)


def question(problem: str, option: str, advice: str = "", ways: Any = None) -> AmbiguousError:
    """Return the error for an ambiguity. Without `advice`, it names the option's two flags."""
    error = AmbiguousError(f"{problem}. {advice or f'Pass {flags(option)}'}")
    error.option, error.ways = option, ways or error.ways
    return error


def flags(option: str) -> str:
    return f"--{option} or --no-{option} ({option}=True or False in Python)"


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
        limit = f"{MAX_CELLS:,} cells, and {MAX_SIDE:,} rows or columns"
        raise InputError(f"the table is too large: the limit is {limit}")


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


class Text:
    """A text file: its `encoding`, its lines, and its `head`, which tells its format."""

    def __init__(self, content: bytes, encoding: str | None = None) -> None:
        self._content, self.encoding = content, encoding or _encoding(content)
        try:
            if encoding:
                content.decode(encoding)
            self.head = iter(self).read(100_000)
        except LookupError:
            raise InputError(f"{encoding!r} is not the name of a text encoding") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"line {line} is not {self.encoding} text; {_NAME_IT}") from None

    def __iter__(self) -> TextIOWrapper:
        lines = TextIOWrapper(BytesIO(self._content), self.encoding)
        if lines.read(1) != "\ufeff":
            lines.seek(0)
        return lines


def decode(content: bytes, encoding: str | None = None) -> str:
    """Return a file's text."""
    return iter(Text(content, encoding)).read()


def _encoding(content: bytes) -> str:
    from charset_normalizer import from_bytes

    if content.isascii():  # its start tells all, but for an odd length, which rules out UTF-16
        content = content[: 4096 + len(content) % 2]
    matches = from_bytes(content, threshold=math.inf, cp_isolation=_ENCODINGS)
    # The library ranks by the looks of prose, and puts "Â±" before "±". A table is mostly ASCII.
    match = max(matches, key=lambda match: _ascii_share(str(match)), default=None)
    if match is None or _ascii_share(str(match)) < 0.02:
        raise InputError(f"the file is not text in Unicode or Windows-1252; {_NAME_IT}")
    if match.encoding == "cp1252":
        note(f"The file was read as Windows-1252. If its labels look wrong, {_NAME_IT}.")
    return match.encoding.replace("_", "-")


def _ascii_share(text: str) -> float:
    return len(text.encode("ascii", "ignore").replace(b"\0", b"")) / (len(text) or 1)
