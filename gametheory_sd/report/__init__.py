"""Solutions as text, HTML, tables and LaTeX."""

from .printing import bounds, html, label, shown, text

__all__ = ["bounds", "html", "label", "shown", "text"]
