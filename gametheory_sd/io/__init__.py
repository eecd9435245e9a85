"""Reading tables and saved solutions."""

from .solutions import load
from .tables import read_game, read_table

__all__ = ["load", "read_game", "read_table"]
