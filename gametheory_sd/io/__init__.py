"""Reading tables and saved solutions."""

from .edges import read_network
from .frames import read_table
from .solutions import load
from .tables import read_game

__all__ = ["load", "read_game", "read_network", "read_table"]
