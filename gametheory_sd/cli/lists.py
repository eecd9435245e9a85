"""Options that take a list of names."""

import csv
from typing import Any

import click


def split_names(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """Split at commas, but leave the word "all". A name that holds a comma goes in quotes."""
    if text is None or text == "all":
        return text
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]
