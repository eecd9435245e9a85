"""Solutions as text, HTML, tables and LaTeX."""

from .printing import bounds, html, is_spread, label, labels, shown, text

__all__ = ["bounds", "html", "is_spread", "label", "labels", "shown", "text"]
