"""A text file's lines."""

from collections.abc import Iterator
from io import BytesIO

from .source import decode

_HEAD = 100_000  # characters


class Text:
    """A decoded file. Plain ASCII is decoded a line at a time, which saves a copy of it all.

    Attributes
    ----------
    head
        Its start, which is enough to tell its format.
    """

    def __init__(self, content: bytes, encoding: str | None) -> None:
        plain = encoding is None and b"\0" not in content[:_HEAD] and content.isascii()
        self._content = content if plain else decode(content, encoding)
        head = self._content[:_HEAD]
        self.head = head if isinstance(head, str) else head.decode()

    def __iter__(self) -> Iterator[str]:
        if isinstance(self._content, str):
            return _lines(self._content)
        return (line for run in BytesIO(self._content) for line in _lines(run.decode()))

    def __str__(self) -> str:
        return self._content if isinstance(self._content, str) else self._content.decode()


def _lines(text: str) -> Iterator[str]:
    """Yield the lines with their ends, of whichever kind."""
    start, feed = 0, -1
    while start < len(text):
        if feed < start:
            feed = text.find("\n", start) % (len(text) + 1)
        back = text.find("\r", start, max(feed - 1, start))
        end = (feed if back < 0 else back) + 1
        yield text[start:end]
        start = end
