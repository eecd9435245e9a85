"""Text that came from a user or a file, made safe to show."""

_JOINERS = "\u200c\u200d"  # Persian, Indic scripts and emoji need these, and they steer nothing


def printable(text: str) -> str:
    """Return text on one line, with a space for all that could steer a terminal or break XML.

    That covers control characters, bidirectional overrides and lone surrogates.
    """
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() or char in _JOINERS else " " for char in text)


def printable_lines(text: str) -> str:
    """Do the same, but keep the line breaks."""
    return "\n".join(map(printable, text.split("\n")))
